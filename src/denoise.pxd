from haarlr._kernels.team cimport Team
from haarlr._kernels.wavelets cimport Wavelet


cdef struct Denoiser:
    int method
    Wavelet wavelet
    double sigma        # NaN to estimate it
    bint soft
    int keep_levels


cdef Denoiser denoiser_of(object settings) except *
cdef bint denoise(const Denoiser* denoiser, double* values, Py_ssize_t n, Team* team) noexcept nogil
