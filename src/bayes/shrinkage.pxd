from haarlr._kernels.runtime.threads cimport Call
from haarlr._kernels.runtime.vector cimport Moments


cdef struct Prior:
    # Space for the components' variances and weights.
    double* grid
    double* weights
    Py_ssize_t capacity


cdef bint shrink(Moments estimates, Py_ssize_t count, Call* call, double ratio=*, Prior* prior=*,
                 int most_steps=*) noexcept nogil
