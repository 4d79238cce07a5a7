# haarlr from Cython, without the GIL:  from haarlr cimport capi
#
# Each function reads n contiguous doubles, writes n to `out` (which may overlap them), and returns a code.
# `out` is untouched after BAD_ARGUMENT or BAD_VALUE. The results equal those of the Python functions.
#
#   parameter   the degrees of freedom, size or trials; ignored for POISSON
#   threads     the most threads to use, or 0 for the default

cdef enum:
    OK = 0
    BAD_ARGUMENT = 1    # a null pointer, n < 1, an unknown family, or a parameter or thread count out of range
    BAD_VALUE = 2       # data that the Python function would refuse
    NO_MEMORY = 3

cdef enum:
    POISSON = 0
    CHI_SQUARED = 1
    NEGATIVE_BINOMIAL = 2
    BINOMIAL = 3

cdef enum:
    UNIVERSAL_THRESHOLD = -1  # √(2 ln n), as is any negative threshold

# Non-decimated, likelihood ratio, hard rule, clipped.
cdef int smooth(const double* x, Py_ssize_t n, double* out, int family, double parameter, double threshold,
                bint periodic, int threads) noexcept nogil

# With family=CountNoise(gain, size, sigma). `variance` may be NULL. No two of the three arrays may overlap.
cdef int estimate(const double* x, Py_ssize_t n, double* mean, double* variance, double gain, double size,
                  double sigma, bint periodic, int threads) noexcept nogil

# The decimated transforms and their inverses.
cdef int haar_fisz(const double* x, Py_ssize_t n, double* out, int family, double parameter,
                   int threads) noexcept nogil
cdef int lrh(const double* x, Py_ssize_t n, double* out, int family, double parameter,
             int threads) noexcept nogil
cdef int inverse_haar_fisz(const double* u, Py_ssize_t n, double* out, int family, double parameter,
                           int threads) noexcept nogil
cdef int inverse_lrh(const double* u, Py_ssize_t n, double* out, int family, double parameter,
                     int threads) noexcept nogil
