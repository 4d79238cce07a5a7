from haarlr._kernels.noise.windows cimport Windows
from haarlr._kernels.runtime.vector cimport Noise

cdef enum:
    CONSTANT, LINEAR, QUADRATIC, TERMS


cdef double mean_score(Windows windows, Noise noise, double cap) noexcept nogil
cdef double cost(Windows windows, Noise noise) noexcept nogil
cdef Noise regress(Windows windows, Noise noise, int first, int last) noexcept nogil
