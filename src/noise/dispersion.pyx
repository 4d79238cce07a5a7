"""Estimates the size of a negative binomial from neighbouring bins.

Given their total s, two neighbours with the same mean differ by d with E[d²] = s + ρ s(s − 1), where
ρ = 1/(2r + 1) for size r. The mean does not enter. We solve this for ρ by iterated weighted least squares,
leaving out the pairs that differ far more than the current ρ allows, which are jumps.
"""

from libc.math cimport INFINITY, fabs, log, sqrt

from haarlr._kernels.runtime.series cimport Batch, Series, describe, row_of, view
from haarlr._kernels.runtime.threads cimport Call, run_rows, stopped

cdef enum:
    RUN = 512
    MOST_ROUNDS = 60


cdef struct Sums:
    double excess       # Σ w (d² − s)
    double expected     # Σ w s(s − 1)
    double noise        # the variance of `excess` for Poisson counts


cdef Sums weigh_pairs(const Series* series, double rho, double cut, Call* call) noexcept nogil:
    cdef double[RUN + 1] spare
    cdef const double* x
    cdef Py_ssize_t i, count, start = 0
    cdef Sums sums = Sums(0, 0, 0)
    cdef double total, square, weight
    while start < series.length - 1 and not (start % (128 * RUN) == 0 and stopped(call)):
        count = min(series.length - 1 - start, <Py_ssize_t> RUN)
        x = view(series, start, count + 1, spare)
        for i in range(count):
            total, square = x[i] + x[i + 1], (x[i] - x[i + 1]) * (x[i] - x[i + 1])
            weight = 1 / (1 + rho * (total - 1))
            if total > 1 and square * weight < cut * total:  # false for a gap
                weight *= weight
                sums.excess += weight * (square - total)
                sums.expected += weight * total * (total - 1)
                # Each term has variance 2s(s − 1), and overlapping pairs add half as much again.
                sums.noise += 3 * (weight * total) * (weight * (total - 1))
        start += count
    return sums


cdef struct Job:
    Batch values
    double* sizes


cdef void estimate_row(void* context, Py_ssize_t row, double* scratch, Call* call) noexcept nogil:
    cdef Job* job = <Job*> context
    cdef Series series = row_of(&job.values, row)
    cdef double cut = max(16, 2 * log(series.length)), rho = 1, before
    cdef Sums sums
    for _ in range(MOST_ROUNDS):
        sums = weigh_pairs(&series, rho, cut, call)
        before, rho = rho, min(max(sums.excess, 0) / max(sums.expected, 1e-300), 0.999)
        if fabs(rho - before) <= 1e-3 * rho:
            break
    # An excess within three standard errors of none is none.
    job.sizes[row] = (1 / rho - 1) / 2 if rho > 0 and sums.excess > 3 * sqrt(sums.noise) else INFINITY


def estimate_sizes(values, double[::1] sizes, int threads):
    """Fill `sizes` with an estimate for each series along the last axis; infinity stands for Poisson."""
    cdef Job job
    describe(&job.values, values)
    job.sizes = &sizes[0]
    run_rows(threads, job.values.rows, min(20.0 * job.values.first.length, 1e7), 0, estimate_row, &job)
