from haarlr._kernels.team cimport Team
from haarlr._kernels.vector cimport Moments


cdef struct Prior:
    # Room for the components' variances and weights.
    double* grid
    double* weights
    Py_ssize_t room


cdef bint shrink(Moments estimates, Py_ssize_t count, Team* team, double ratio=*, Prior* prior=*,
                 int most_steps=*) noexcept nogil
