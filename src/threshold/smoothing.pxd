from haarlr._kernels.runtime.vector cimport Rule
from haarlr._kernels.threshold.levels cimport Policy


cdef Policy policy_for(Rule rule, int action, double threshold, int min_level, bint clip) noexcept nogil
