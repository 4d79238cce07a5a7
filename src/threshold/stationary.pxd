from haarlr._kernels.runtime.series cimport Counts, Series
from haarlr._kernels.runtime.threads cimport Call
from haarlr._kernels.threshold.levels cimport Policy


cdef void smooth_stationary(const Policy* policy, int max_level, const Counts* counts, const Series* out,
                            Call* call) noexcept nogil
cdef int stationary_levels(const Series* series, int max_level) noexcept nogil
