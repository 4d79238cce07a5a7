"""The log-likelihood of a mixture's weights π, for estimates b with variances s²:

    ℓ(π) = Σᵢ ln Σₖ πₖ N(bᵢ; 0, sᵢ² + gridₖ).

The densities cost far more than anything that is done with them, and do not depend on π. So they are kept in a table
for each block of points, as far as a fixed amount of memory goes. The other blocks' are made again for each pass.
"""

from libc.string cimport memset

from haarlr._kernels.runtime.threads cimport allocate, for_each, release, stopped
from haarlr._kernels.runtime.vector cimport LANES

cdef enum:
    MOST_KEPT = 1 << 21     # doubles
    SLICE = 4096            # the points are summed in slices at least this long,
    MOST_SLICES = 64        # and in no more of them than this


cdef struct Pass:
    const Likelihood* likelihood
    const double* weights
    Py_ssize_t slices
    int wanted
    double* sums            # of each slice


cdef inline Py_ssize_t table_size(int components) noexcept nogil:
    return (1 + components) * MIXTURE_BLOCK


cdef Likelihood likelihood_of(Sample sample, const double* grid, int components, Call* call) noexcept nogil:
    """Release its tables after use."""
    cdef Py_ssize_t kept = min(pieces(sample.count, MIXTURE_BLOCK), MOST_KEPT // table_size(components))
    return Likelihood(sample, grid, components, allocate(call, kept * table_size(components)), kept, False)


cdef const double* table_at(const Likelihood* likelihood, Py_ssize_t block, double* spare) noexcept nogil:
    cdef Points points
    cdef bint kept = block < likelihood.kept
    cdef double* table = likelihood.tables + block * table_size(likelihood.components) if kept else spare
    if not (kept and likelihood.filled):
        loops.likelihoods(points_at(&likelihood.sample, block, &points), likelihood.grid, likelihood.components, table)
    return table


cdef void score_slice(void* context, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    cdef const Pass* job = <Pass*> context
    cdef const Sample* sample = &job.likelihood.sample
    cdef int components = job.likelihood.components
    cdef Py_ssize_t block, i, lane, size = row_start(components)
    cdef double* lanes = scratch + table_size(components)
    cdef double total
    memset(lanes, 0, LANES * size * sizeof(double))
    for block in range(first_block(sample, index, job.slices), first_block(sample, index + 1, job.slices)):
        if components > 32 and stopped(call):
            break
        loops.score(table_at(job.likelihood, block, scratch), job.weights, components, job.wanted, lanes)
    for i in range(size):
        total = 0
        for lane in range(LANES):
            total += lanes[i * LANES + lane]
        job.sums[index * size + i] = total


cdef void score(Likelihood* likelihood, const double* weights, int wanted, double* sums, Call* call) noexcept nogil:
    """Set `sums` to ℓ and its derivatives, as far as they are `wanted`, laid out as by `score` in mixture.h."""
    cdef Py_ssize_t index, i, size = row_start(likelihood.components), count = likelihood.sample.count
    cdef Py_ssize_t slices = min(pieces(count, SLICE), <Py_ssize_t> MOST_SLICES)
    cdef Pass job = Pass(likelihood, weights, slices, wanted, allocate(call, slices * size))
    cdef double cost = 0.2 * size + (0 if likelihood.filled else 2 * likelihood.components)
    for_each(call, slices, cost * count / slices, table_size(likelihood.components) + LANES * size, score_slice, &job)
    likelihood.filled = True
    memset(sums, 0, size * sizeof(double))
    for index in range(0 if stopped(call) else slices):
        for i in range(size):
            sums[i] += job.sums[index * size + i]
    release(job.sums)


cdef void update_block(void* context, Py_ssize_t block, double* scratch, Call* call) noexcept nogil:
    cdef const Pass* job = <Pass*> context
    cdef const Likelihood* likelihood = job.likelihood
    loops.posterior(table_at(likelihood, block, scratch), likelihood.grid, job.weights, likelihood.components,
                    estimates_at(&likelihood.sample, block), block_length(&likelihood.sample, block))


cdef void take_posterior(const Likelihood* likelihood, const double* weights, Call* call) noexcept nogil:
    """Replace the sample's estimates and their variances by posterior means and variances."""
    cdef Pass job
    job.likelihood, job.weights = likelihood, weights
    for_each(call, pieces(likelihood.sample.count, MIXTURE_BLOCK), (2.0 + likelihood.components) * MIXTURE_BLOCK,
             table_size(likelihood.components), update_block, &job)
