from haarlr._kernels.runtime.threads cimport Call


cdef enum:
    MOST_TAPS = 128
    SLACK = 128         # space that an array needs beyond n: each odd level adds a coefficient


cdef struct Wavelet:
    const double* low   # the orthonormal scaling filter h
    int taps


# Changes one level's details in place.
ctypedef void (*Change)(void* data, double* details, Py_ssize_t count) noexcept nogil

cdef Py_ssize_t analyse(Wavelet wavelet, const double* values, Py_ssize_t n, int levels, double* details,
                        double* work, Call* call) noexcept nogil
cdef void synthesize(Wavelet wavelet, const double* details, Py_ssize_t n, int levels, double* out,
                     double* work, Call* call) noexcept nogil
cdef void stationary_part(Wavelet wavelet, const double* values, Py_ssize_t n, int levels, Change change,
                          void* data, double* out, Call* call) noexcept nogil


cdef inline Py_ssize_t level_length(Py_ssize_t n, int level) noexcept nogil:
    return ((n - 1) >> level) + 1
