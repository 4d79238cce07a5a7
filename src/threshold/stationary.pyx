"""The non-decimated smoothing of one series.

A short series is done in one piece, by `counts32` if it suits and otherwise by `levels`. A long one has its coarse
levels done by `coarse`, and then its fine ones by `levels`, in tiles that fit the cache. The choice and the cut
depend on the series alone, and never on the number of threads.
"""

from haarlr._kernels.runtime.series cimport MIRRORED, Run, draw_together, read_counts, view_counts, window, write
from haarlr._kernels.runtime.threads cimport allocate, floor_log2, for_each, pieces, power_of_two, release, stopped
from haarlr._kernels.runtime.vector cimport STRIP, STRIP_LEVELS, TILE_STRIPS, loops
from haarlr._kernels.threshold.coarse cimport Coarse, read_coarse, release_coarse, smooth_coarse
from haarlr._kernels.threshold.counts32 cimport smooth_counts32
from haarlr._kernels.threshold.levels cimport Levels, lay_out, scratch_for, smooth_circle, smooth_window
from haarlr._kernels.threshold.screening cimport Line, is_faint

cdef enum:
    SHORT = 4096        # a series this short is one tile
    FEW_LEVELS = 12     # so few are all done as fine ones, which keeps rounding local
    TILE = TILE_STRIPS * STRIP
    COARSE_SCRATCH = 2 * (TILE + STRIP)
    SEGMENT = 1 << 19   # with a limit on the levels, a long series is done this many bins at a time


cdef struct Job:
    const Policy* policy
    const Counts* counts
    const Series* out
    Py_ssize_t start    # the bins to write
    Py_ssize_t stop
    int fine_levels
    Py_ssize_t tile


cdef struct Segment:
    Job job
    Coarse coarse


cdef void write_estimate(const Job* job, const double* values, Py_ssize_t start, Py_ssize_t count,
                         double* spare) noexcept nogil:
    cdef double* estimate = window(job.out, start, spare)
    loops.limit(values, 0, job.policy.low, job.policy.high, estimate, count)
    write(job.out, start, count, estimate)


cdef inline Py_ssize_t span_of(const Job* job) noexcept nogil:
    return job.tile + (2 << job.fine_levels)


cdef Levels read_window(const Job* job, Py_ssize_t start, Py_ssize_t stop, double* scratch) noexcept nogil:
    """Bins that can be used where they lie are not copied."""
    cdef Py_ssize_t reach = power_of_two(job.fine_levels), length = min(stop, job.stop) - start
    cdef Levels levels = lay_out(job.policy, job.fine_levels, length, reach, span_of(job), job.counts.sized, scratch)
    cdef double* sizes = levels.sizes.finest - reach if job.counts.sized else NULL
    cdef Run run = view_counts(job.counts, start - reach, length + 2 * reach, levels.sums.finest - reach, sizes)
    levels.sums.finest = <double*> run.values + reach
    if job.counts.sized:
        levels.sizes.finest = <double*> run.sizes + reach
    return levels


cdef void smooth_tile(void* context, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    cdef const Job* job = <Job*> context
    cdef Levels levels = read_window(job, index * job.tile, (index + 1) * job.tile, scratch)
    smooth_window(&levels, True)
    write_estimate(job, levels.estimates, index * job.tile, levels.length, levels.estimates)


cdef void add_fine_details(const Segment* segment, Py_ssize_t first, Py_ssize_t stop, double* estimate,
                           double* scratch) noexcept nogil:
    """Add what is kept below a strip, if anything is, to the estimate on some strips."""
    cdef const Job* job = &segment.job
    cdef Levels levels = read_window(job, job.start + first * STRIP, job.start + stop * STRIP, scratch)
    cdef bint detailed = job.counts.sized or loops.might_keep_fine(
        &job.policy.rule, levels.sums.finest - STRIP, levels.length + 2 * STRIP, segment.coarse.changes + first * STRIP)
    if detailed and smooth_window(&levels, False):
        loops.add(estimate, levels.estimates, estimate, levels.length)


cdef void finish_tile(void* context, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    cdef const Segment* segment = <Segment*> context
    cdef const Job* job = &segment.job
    cdef const Line* line = &segment.coarse.line
    cdef Py_ssize_t first = index * TILE_STRIPS, stop = min(first + TILE_STRIPS, line.count)
    cdef Py_ssize_t start = job.start + index * TILE
    cdef double* estimate = read_coarse(&segment.coarse, index, scratch)
    while first < stop and is_faint(line, &job.policy.rule, first):
        first += 1
    while first < stop and is_faint(line, &job.policy.rule, stop - 1):
        stop -= 1
    if first < stop:
        add_fine_details(segment, first, stop, estimate + first * STRIP - index * TILE, scratch + COARSE_SCRATCH)
    write_estimate(job, estimate, start, min(job.stop - start, <Py_ssize_t> TILE), scratch)


cdef void smooth_segment(Job job, int levels, Call* call) noexcept nogil:
    """Where it can, the output holds the coarse levels' result until the fine ones replace it."""
    cdef Segment segment = Segment(job, smooth_coarse(job.policy, levels, job.counts, job.start, job.stop,
                                                      window(job.out, job.start, NULL), call))
    for_each(call, pieces(job.stop - job.start, TILE), 4.0 * TILE,
             COARSE_SCRATCH + scratch_for(span_of(&job), STRIP_LEVELS, job.counts.sized), finish_tile, &segment)
    release_coarse(&segment.coarse)


cdef void smooth_long(Job job, int levels, Call* call) noexcept nogil:
    """The counts are read several times, so unless memory is to stay bounded, scattered ones are copied first."""
    cdef Py_ssize_t n = job.stop, segment = max(<Py_ssize_t> SEGMENT, 8 * power_of_two(levels))
    cdef Counts counts = job.counts[0]
    cdef bint in_one = n <= 2 * segment
    cdef double* values = draw_together(&counts.values, call) if in_one else NULL
    cdef double* exposure = draw_together(&counts.exposure, call) if in_one else NULL
    job.counts, job.fine_levels, job.tile = &counts, STRIP_LEVELS, TILE
    while job.start < n and not stopped(call):
        job.stop = n if in_one else min(job.start + segment, n)
        smooth_segment(job, levels, call)
        job.start = job.stop
    release(values)
    release(exposure)


cdef void smooth_short(const Job* job, Call* call) noexcept nogil:
    cdef Py_ssize_t n = job.stop, margin = 2 * n, span = 7 * n // 2 + 1
    cdef double* scratch = allocate(call, scratch_for(span, job.fine_levels, job.counts.sized))
    if scratch == NULL:
        return
    cdef Levels levels = lay_out(job.policy, job.fine_levels, n, margin, span, job.counts.sized, scratch)
    read_counts(job.counts, 0, n, levels.sums.finest, levels.sizes.finest)
    smooth_circle(&levels, job.counts.values.ends == MIRRORED or n == 1)
    write_estimate(job, levels.estimates, 0, n, levels.estimates)
    release(scratch)


cdef int stationary_levels(const Series* series, int max_level) noexcept nogil:
    """How many levels a series has. One bin alone has one, which compares it with itself."""
    return max(1, min(max_level, floor_log2(series.length * (2 if series.ends == MIRRORED else 1))))


cdef void smooth_stationary(const Policy* policy, int max_level, const Counts* counts, const Series* out,
                            Call* call) noexcept nogil:
    cdef int levels = stationary_levels(&counts.values, max_level)
    cdef Py_ssize_t n = counts.values.length
    cdef Job job = Job(policy, counts, out, 0, n, levels, min(n, max(8 * power_of_two(levels), <Py_ssize_t> TILE)))
    if smooth_counts32(policy, levels, counts, out, call):
        return
    if n <= SHORT:
        smooth_short(&job, call)
    elif levels <= FEW_LEVELS:
        for_each(call, pieces(n, job.tile), (3.0 + levels) * job.tile, scratch_for(span_of(&job), levels, counts.sized),
                 smooth_tile, &job)
    else:
        smooth_long(job, levels, call)
