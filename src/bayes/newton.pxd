from haarlr._kernels.bayes.likelihood cimport Likelihood
from haarlr._kernels.runtime.threads cimport Call


cdef struct Goal:
    double gain     # in log-likelihood: a step that predicts less is the last, and about squares what is left
    int most_steps


cdef bint maximize(Likelihood* likelihood, double* weights, Goal goal, Call* call, double* distances=*) noexcept nogil
cdef bint polish(Likelihood* likelihood, double* weights, Goal goal, double reach, Call* call) noexcept nogil
