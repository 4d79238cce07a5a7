from haarlr._kernels.levels cimport Policy
from haarlr._kernels.series cimport Counts, Series
from haarlr._kernels.team cimport Team


cdef void smooth_stationary(const Policy* policy, int max_level, const Counts* counts, const Series* out,
                            Team* team) noexcept nogil
cdef int stationary_levels(const Series* series, int max_level) noexcept nogil
