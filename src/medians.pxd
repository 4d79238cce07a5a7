cdef double median_deviation(double* values, Py_ssize_t count) noexcept nogil
