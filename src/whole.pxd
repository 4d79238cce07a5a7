from haarlr._kernels.levels cimport Policy
from haarlr._kernels.series cimport Counts, Series
from haarlr._kernels.team cimport Team


cdef bint smooth_whole(const Policy* policy, int levels, const Counts* counts, const Series* out,
                       Team* team) noexcept nogil
