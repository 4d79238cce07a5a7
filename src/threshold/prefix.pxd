from haarlr._kernels.runtime.series cimport Counts
from haarlr._kernels.runtime.threads cimport Call
from haarlr._kernels.runtime.vector cimport Prefix


cdef Prefix prefix_of(const Counts* counts, bint of_sizes, Py_ssize_t origin, Py_ssize_t n, bint mirrored,
                      Call* call) noexcept nogil
