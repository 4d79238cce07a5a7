from haarlr._kernels.runtime.threads cimport Call, pieces
from haarlr._kernels.runtime.vector cimport MIXTURE_BLOCK, Moments, Points, loops


cdef struct Sample:
    # What a prior is fitted to: `count` estimates, or as many points that stand for them.
    Py_ssize_t count
    double observations     # the total of the points' counts
    Moments estimates
    const double* repeats   # how often each estimate counts, or NULL for once
    Points* points          # NULL if they are to be made from the estimates


cdef struct Likelihood:
    Sample sample
    const double* grid      # the components' variances
    int components
    double* tables          # of the first `kept` blocks
    Py_ssize_t kept
    bint filled


cdef Likelihood likelihood_of(Sample sample, const double* grid, int components, Call* call) noexcept nogil
cdef void score(Likelihood* likelihood, const double* weights, int wanted, double* sums, Call* call) noexcept nogil
cdef void take_posterior(const Likelihood* likelihood, const double* weights, Call* call) noexcept nogil


cdef inline Py_ssize_t row_start(Py_ssize_t component) noexcept nogil:
    """Where a component's derivative lies in the sums of `score`. Its row of the Hessian follows."""
    return 1 + component * (component + 3) // 2


cdef inline Py_ssize_t first_block(const Sample* sample, Py_ssize_t index, Py_ssize_t slices) noexcept nogil:
    """Where one of `slices` nearly equal slices starts."""
    return index * pieces(sample.count, MIXTURE_BLOCK) // slices


cdef inline Py_ssize_t block_length(const Sample* sample, Py_ssize_t block) noexcept nogil:
    return min(sample.count - block * MIXTURE_BLOCK, <Py_ssize_t> MIXTURE_BLOCK)


cdef inline Moments estimates_at(const Sample* sample, Py_ssize_t block) noexcept nogil:
    return Moments(sample.estimates.mean + block * MIXTURE_BLOCK, sample.estimates.variance + block * MIXTURE_BLOCK)


cdef inline const Points* points_at(const Sample* sample, Py_ssize_t block, Points* spare) noexcept nogil:
    if sample.points != NULL:
        return sample.points + block
    cdef const double* repeats = sample.repeats + block * MIXTURE_BLOCK if sample.repeats != NULL else NULL
    loops.to_points(estimates_at(sample, block), repeats, spare, block_length(sample, block))
    return spare
