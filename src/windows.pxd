from haarlr._kernels.team cimport Team


cdef void sum_windows(const double* values, Py_ssize_t n, Py_ssize_t width, double* out,
                      Team* team) noexcept nogil
