from haarlr._kernels.levels cimport Policy
from haarlr._kernels.vector cimport Rule


cdef Policy policy_for(Rule rule, int action, double threshold, int min_level, bint clip) noexcept nogil
