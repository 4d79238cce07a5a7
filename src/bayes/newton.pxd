from haarlr._kernels.runtime.threads cimport Call


# Sets `sums` to the log-likelihood of the weights and its derivatives, laid out as by `score` in mixture.h.
ctypedef void (*Score)(void* data, const double* weights, double* sums, Call* call) noexcept nogil

cdef bint maximize(Score score, void* data, int components, double observations, double* weights,
                   int most_steps, Call* call) noexcept nogil


cdef inline Py_ssize_t row_start(Py_ssize_t component) noexcept nogil:
    """Where a component's derivative lies in `sums`. Its row of the Hessian follows."""
    return 1 + component * (component + 3) // 2
