from haarlr._kernels.series cimport Counts
from haarlr._kernels.team cimport Team
from haarlr._kernels.vector cimport Prefix


cdef Prefix prefix_of(const Counts* counts, bint of_sizes, Py_ssize_t origin, Py_ssize_t n, bint mirrored,
                      Team* team) noexcept nogil
