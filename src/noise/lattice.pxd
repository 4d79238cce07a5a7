cdef double find_step(const double* values, Py_ssize_t count) noexcept nogil
