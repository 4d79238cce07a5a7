from haarlr._kernels.team cimport Team
from haarlr._kernels.vector cimport Moments


cdef bint shrink(Moments estimates, Py_ssize_t count, Team* team, double ratio=*, double* prior=*,
                 int most_steps=*) noexcept nogil
