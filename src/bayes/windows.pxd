from haarlr._kernels.runtime.threads cimport Call


cdef void sum_windows(const double* values, Py_ssize_t n, Py_ssize_t width, double* out,
                      Call* call) noexcept nogil
