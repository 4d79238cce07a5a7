"""Adaptive shrinkage (Stephens, 2017): fit a prior to estimates b with variances s², and take the posterior.

The prior mixes a point mass at zero with a dozen or more zero-mean normals, of which only a few get any weight. A large
sample is first fitted through the few points of `summary`. That fit also says by how many standard errors each other
component misses having a weight. The exact fit then needs only the components that have one or come close, and usually
two steps. If it moves far enough to put that choice in doubt, it is done again with them all.
"""

from libc.math cimport ceil, log2, pow, sqrt

from haarlr._kernels.bayes.summary cimport Summary, extent_of, summarize
from haarlr._kernels.bayes.likelihood cimport Likelihood, Sample, likelihood_of, take_posterior
from haarlr._kernels.bayes.newton cimport Goal, maximize, polish
from haarlr._kernels.runtime.threads cimport allocate, release, run_rows, stopped
from haarlr._kernels.runtime.vector cimport Extent, loops

cdef enum:
    FEW = 256               # so few estimates are fitted as they are
    MOST_COMPONENTS = 1100  # halves from 1e150 to 1e-151, and some to spare
    MOST_STEPS = 300

# The gains at which the fits to the cells' means, to their spreads and to the sample stop.
cdef double ROUGH = 0.3, CLOSE = 5e-3, EXACT = 1e-6
cdef double MARGIN = 0.3    # standard errors; many times the usual error of the cells


cdef struct Mixture:
    int components
    double[MOST_COMPONENTS] grid
    double[MOST_COMPONENTS] weights


cdef void choose_grid(Mixture* mixture, Extent extent, double ratio) noexcept nogil:
    """Standard deviations that fall by `ratio` from 2√max(b² − s²) until one is at or below min(s)/10."""
    cdef double smallest = sqrt(extent.least_variance) / 10
    cdef double largest = 2 * sqrt(extent.most_excess) if extent.most_excess > 0 else 8 * smallest
    cdef double steps = ceil((log2(largest / smallest) - 1e-12) / log2(ratio))
    cdef int k
    mixture.components = 2 + <int> min(max(steps, 0), MOST_COMPONENTS - 2) if extent.count else 1
    for k in range(mixture.components):
        mixture.grid[k] = pow(largest * pow(ratio, k + 1 - mixture.components), 2) if k else 0
        mixture.weights[k] = 1.0 / mixture.components


cdef bint fit_points(Sample sample, Mixture* mixture, Goal goal, Call* call, double* distances=NULL) noexcept nogil:
    cdef Likelihood likelihood = likelihood_of(sample, mixture.grid, mixture.components, call)
    cdef bint converged = maximize(&likelihood, mixture.weights, goal, call, distances)
    release(likelihood.tables)
    return converged


cdef bint fit_cells(const Sample* sample, Extent extent, Mixture* mixture, int most_steps, double* distances,
                    Call* call) noexcept nogil:
    """Returns whether the weights are close to the optimum, in which case `distances` is set as by `maximize`."""
    cdef Summary summary = summarize(sample, extent, call)
    cdef bint close = False
    if not stopped(call):
        fit_points(summary.means, mixture, Goal(ROUGH, most_steps), call)
    if summary.spreads.count:
        close = fit_points(summary.spreads, mixture, Goal(CLOSE, most_steps), call, distances)
    release(summary.means.points)
    release(summary.spreads.points)
    return close


cdef bint shrink_by_few(Sample sample, Mixture* mixture, const double* distances, Goal goal, Call* call) noexcept nogil:
    """Use only the components within the margin. Returns false, having changed nothing, if they may not be enough."""
    cdef int[MOST_COMPONENTS] chosen
    cdef Mixture few
    cdef int k
    few.components = 0
    for k in range(mixture.components):
        if not distances[k] > MARGIN:
            chosen[few.components] = k
            few.grid[few.components], few.weights[few.components] = mixture.grid[k], mixture.weights[k]
            few.components += 1
    cdef Likelihood likelihood = likelihood_of(sample, few.grid, few.components, call)
    cdef bint enough = polish(&likelihood, few.weights, goal, MARGIN / 2, call)
    if enough:
        take_posterior(&likelihood, few.weights, call)
        for k in range(few.components):
            mixture.weights[chosen[k]] = few.weights[k]
    release(likelihood.tables)
    return enough


cdef bint shrink_by_all(Sample sample, Mixture* mixture, Goal goal, Call* call) noexcept nogil:
    cdef Likelihood likelihood = likelihood_of(sample, mixture.grid, mixture.components, call)
    cdef bint converged = sample.observations == 0 or maximize(&likelihood, mixture.weights, goal, call)
    take_posterior(&likelihood, mixture.weights, call)
    release(likelihood.tables)
    return converged


cdef bint shrink_sample(Sample sample, double ratio, Prior* prior, int most_steps, Call* call) noexcept nogil:
    cdef double[MOST_COMPONENTS] distances
    cdef Extent extent = extent_of(&sample, call)
    cdef Goal goal = Goal(EXACT, most_steps)
    cdef Mixture mixture
    cdef bint converged = False
    cdef Py_ssize_t k
    sample.observations = extent.count
    choose_grid(&mixture, extent, ratio)
    if min(sample.count, extent.count) > FEW and fit_cells(&sample, extent, &mixture, most_steps, distances, call):
        converged = shrink_by_few(sample, &mixture, distances, goal, call)
    if not converged:
        converged = shrink_by_all(sample, &mixture, goal, call)
    for k in range(min(mixture.components, prior.capacity) if prior != NULL else 0):
        prior.grid[k], prior.weights[k] = mixture.grid[k], mixture.weights[k]
    return converged


cdef void merge_runs(Moments estimates, Py_ssize_t count, double* repeats) noexcept nogil:
    """Move one estimate of each run to the front, and count its repeats."""
    cdef Py_ssize_t i, start = 0, run = 0
    for i in range(1, count + 1):
        if i == count or estimates.mean[i] != estimates.mean[i - 1] or (
                estimates.variance[i] != estimates.variance[i - 1]):
            estimates.mean[run], estimates.variance[run] = estimates.mean[i - 1], estimates.variance[i - 1]
            repeats[run], start, run = i - start, i, run + 1


cdef void restore_runs(Moments estimates, Py_ssize_t count, const double* repeats, Py_ssize_t runs) noexcept nogil:
    cdef Py_ssize_t i, run, start, stop = count
    cdef double mean, variance
    for run in range(runs - 1, -1, -1):
        mean, variance, start = estimates.mean[run], estimates.variance[run], stop - <Py_ssize_t> repeats[run]
        for i in range(start, stop):
            estimates.mean[i], estimates.variance[i] = mean, variance
        stop = start


cdef bint shrink(Moments estimates, Py_ssize_t count, Call* call, double ratio=2, Prior* prior=NULL,
                 int most_steps=MOST_STEPS) noexcept nogil:
    """Replace estimates and their variances by posterior means and variances. Returns whether the fit converged.

    Sparse data give long runs of equal estimates. Each run is then shrunk as one."""
    if stopped(call):
        return False
    cdef Py_ssize_t runs = loops.count_runs(estimates, count)
    if 2 * runs > count:
        return shrink_sample(Sample(count, 0, estimates, NULL, NULL), ratio, prior, most_steps, call)
    cdef double* repeats = allocate(call, runs)
    if repeats == NULL:
        return False
    merge_runs(estimates, count, repeats)
    cdef bint converged = shrink_sample(Sample(runs, 0, estimates, repeats, NULL), ratio, prior, most_steps, call)
    restore_runs(estimates, count, repeats, runs)
    release(repeats)
    return converged


cdef struct Rows:
    Moments estimates
    Py_ssize_t length
    double ratio
    double* priors
    Py_ssize_t capacity
    int most_steps
    bint converged


cdef void shrink_row(void* job, Py_ssize_t row, double* scratch, Call* call) noexcept nogil:
    cdef Rows* rows = <Rows*> job
    cdef Py_ssize_t start = row * rows.length
    cdef Moments estimates = Moments(rows.estimates.mean + start, rows.estimates.variance + start)
    cdef Prior prior = Prior(NULL, NULL, rows.capacity)
    if rows.capacity:
        prior.grid, prior.weights = rows.priors + 2 * row * rows.capacity, rows.priors + (2 * row + 1) * rows.capacity
    if not shrink(estimates, rows.length, call, rows.ratio, &prior, rows.most_steps):
        rows.converged = False


def shrink_rows(double[:, ::1] means, double[:, ::1] variances, *, int threads, double ratio=2,
                double[:, :, ::1] priors=None, int most_steps=MOST_STEPS):
    """Shrink each row in place, under a prior of its own. Returns whether every fit converged.

    `priors[row]`, if given, takes the components' variances and their weights.
    """
    if not means.shape[0]:
        return True
    cdef Rows rows = Rows(Moments(&means[0, 0], &variances[0, 0]), means.shape[1], ratio, NULL, 0, most_steps, True)
    if priors is not None:
        rows.priors, rows.capacity = &priors[0, 0, 0], priors.shape[2]
    run_rows(threads, means.shape[0], 2e4 + 40.0 * rows.length, 0, shrink_row, &rows)
    return rows.converged
