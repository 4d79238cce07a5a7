from haarlr._kernels.denoising.wavelets cimport Wavelet
from haarlr._kernels.runtime.threads cimport Call


cdef struct Denoiser:
    int method
    Wavelet wavelet
    double sigma        # NaN to estimate it
    bint soft
    int keep_levels


cdef Denoiser denoiser_of(object settings) except *
cdef bint denoise(const Denoiser* denoiser, double* values, Py_ssize_t n, Call* call) noexcept nogil
