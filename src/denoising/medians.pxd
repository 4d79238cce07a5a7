cdef double median_deviation(const double* values, Py_ssize_t count, double* work) noexcept nogil
