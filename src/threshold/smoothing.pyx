"""Threshold smoothing of a batch of series, and what happens in gaps too long to bridge."""

from libc.math cimport INFINITY, NAN, sqrt

from haarlr._kernels.decimated.pyramid cimport smooth_decimated
from haarlr._kernels.runtime.series cimport (
    MIRRORED, PERIODIC, Batch, Counts, Families, Series, counts_of, describe, families_of, read, row_of, rule_for,
    view_counts, write,
)
from haarlr._kernels.runtime.threads cimport Call, power_of_two, run_rows, stopped
from haarlr._kernels.runtime.vector cimport BINOMIAL
from haarlr._kernels.threshold.stationary cimport smooth_stationary, stationary_levels

cdef enum:
    RUN = 512


cdef Policy policy_for(Rule rule, int action, double threshold, int min_level, bint clip) noexcept nogil:
    rule.action = action
    # Whole counts can hit a round threshold exactly. A hair more keeps rounding from deciding such ties.
    rule.threshold = min(threshold, 1e150) * (1 + 2e-14)
    return Policy(rule, min_level, 0 if clip else -INFINITY,
                  rule.parameter if clip and rule.family == BINOMIAL else INFINITY)


cdef bint bridge(const Series* out, Py_ssize_t before, Py_ssize_t after, Py_ssize_t width,
                 double high) noexcept nogil:
    """Mend the gap between the observed bins `before` and `after`. A bin's estimate is an average over the
    `width` top-level blocks that hold it, in which the empty ones count as zero. Leave those out. Returns
    whether some bin has none left."""
    cdef double[RUN] values
    cdef Py_ssize_t i, count, empty, start = max(before + 1, 0), stop = min(after, out.length)
    while after - before > width and start < stop:
        count = min(stop - start, <Py_ssize_t> RUN)
        read(out, start, count, values)
        for i in range(count):
            empty = max(0, min(start + i - before, width) + min(after - start - i, width) - width)
            values[i] = min(values[i] * width / (width - empty), high) if empty < width else NAN
        write(out, start, count, values)
        start += count
    return max(before + width, 0) <= min(after - width, out.length - 1)


cdef bint bridge_long_gaps(const Counts* counts, const Series* out, Py_ssize_t width, double high,
                           Call* call) noexcept nogil:
    cdef double[2 * RUN] spare
    cdef const double* sizes
    cdef Py_ssize_t i, ahead, count, n = out.length, start = 0, first = -1, last = -1
    cdef bint unfilled = False, mirrored = counts.values.ends == MIRRORED
    while start < n and not (start % (128 * RUN) == 0 and stopped(call)):
        i, count = 0, min(n - start, <Py_ssize_t> RUN)
        sizes = view_counts(counts, start, count, spare, spare + RUN).sizes
        while i < count:
            ahead = i
            if sizes[i] > 0:
                if first < 0:
                    first = start + i
                elif start + i - last > width:
                    unfilled |= bridge(out, last, start + i, width, high)
                # Go on from the farthest observed bin that leaves no long gap.
                last, ahead = start + i, min(i + width, count - 1)
                while sizes[ahead] == 0:
                    ahead -= 1
            i = max(ahead, i + 1)
        start += count
    if first < 0:
        return bridge(out, -width, n + width, width, high)
    unfilled |= bridge(out, -1 - first if mirrored else last - n, first, width, high)
    return unfilled | bridge(out, last, 2 * n - 1 - last if mirrored else first + n, width, high)


cdef struct Job:
    Batch values
    Batch exposure
    Batch out
    Families families
    const double* gains     # one for each series, or NULL
    int statistic
    int action
    double threshold
    int min_level
    int max_level
    bint decimated
    bint clip
    bint omit
    bint unfilled


cdef void smooth_row(void* context, Py_ssize_t row, double* scratch, Call* call) noexcept nogil:
    cdef Job* job = <Job*> context
    cdef Counts counts = counts_of(&job.values, &job.exposure, job.omit, row)
    cdef Series out = row_of(&job.out, row)
    cdef double threshold = job.threshold * sqrt(job.gains[row]) if job.gains != NULL else job.threshold
    cdef Policy policy = policy_for(rule_for(&job.families, row, job.statistic), job.action, threshold,
                                    job.min_level, job.clip)
    cdef bint unfilled
    if job.decimated:
        unfilled = smooth_decimated(&policy, job.max_level, &counts, &out, call)
    else:
        smooth_stationary(&policy, job.max_level, &counts, &out, call)
        unfilled = counts.sized and bridge_long_gaps(
            &counts, &out, power_of_two(stationary_levels(&counts.values, job.max_level)), policy.high, call)
    if unfilled:
        job.unfilled = True


def smooth(values, exposure, out, *, family, int statistic, int action,
           double threshold, int min_level, int max_level, bint decimated, bint clip, bint reflect, bint omit,
           int threads, const double[::1] gains=None):
    """Smooth along the last axis into `out`. A series' gain multiplies its family's variance. Returns whether some
    bins had no data within reach."""
    cdef Job job
    describe(&job.values, values, MIRRORED if reflect else PERIODIC)
    describe(&job.exposure, exposure, MIRRORED if reflect else PERIODIC)
    describe(&job.out, out)
    job.families = families_of(family)
    job.gains = &gains[0] if gains is not None and len(gains) else NULL
    job.statistic, job.action, job.threshold = statistic, action, threshold
    job.min_level, job.max_level = min_level, max_level
    job.decimated, job.clip, job.omit, job.unfilled = decimated, clip, omit, False
    run_rows(threads, job.values.rows, 500 + 20.0 * job.values.first.length, 0, smooth_row, &job)
    return job.unfilled
