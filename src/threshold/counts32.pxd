from haarlr._kernels.runtime.series cimport Counts, Series
from haarlr._kernels.runtime.threads cimport Call
from haarlr._kernels.threshold.levels cimport Policy


cdef bint smooth_counts32(const Policy* policy, int levels, const Counts* counts, const Series* out,
                          Call* call) noexcept nogil
