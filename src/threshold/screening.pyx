"""Finds the strips of coarse comparisons that are sure to be all dropped or all kept, without making them.

A strip is STRIP neighbouring positions. While a wide block moves along one strip, its sum can change only by what
the two strips at its ends hold. Three numbers for each strip bound that: its total, and the least and the most by
which its running sum wanders from a straight line. So a strip of comparisons is judged for the cost of a few.
"""

from libc.string cimport memset

from haarlr._kernels.runtime.series cimport MIRRORED
from haarlr._kernels.runtime.threads cimport allocate, for_each, padded, pieces, release
from haarlr._kernels.runtime.vector cimport (
    ALL_DROPPED, DROP, NEGATIVE_BINOMIAL, POISSON, SOME_KEPT, STABILIZE, STRIP, Range, loops,
)
from haarlr._kernels.threshold.prefix cimport prefix_of

cdef enum:
    TILE = 128  # strips


cdef inline void record(const Strips* strips, Py_ssize_t strip, double total, double area,
                        Range wander) noexcept nogil:
    strips.totals[strip], strips.blocks[strip], strips.areas[strip] = total, total, area
    strips.lows[strip], strips.highs[strip] = wander.low, wander.high


cdef void measure_strip(const Line* line, Py_ssize_t strip, double* scratch) noexcept nogil:
    cdef double* sizes = scratch + STRIP if line.sized else NULL
    loops.running_sums(&line.values.prefix, line.offset + strip * STRIP, scratch)
    if line.sized:
        loops.running_sums(&line.sizes.prefix, line.offset + strip * STRIP, sizes)
        record(&line.sizes.strips, strip, sizes[STRIP - 1], 0, loops.wander(sizes, NULL))
    cdef double total = scratch[STRIP - 1], area = loops.weigh(scratch, 0, STRIP).taken - total
    record(&line.values.strips, strip, total, area, loops.wander(scratch, sizes))


cdef inline void copy_strip(const Strips* strips, Py_ssize_t source, bint backwards, Py_ssize_t strip) noexcept nogil:
    cdef double total = strips.totals[source], area = strips.areas[source]
    cdef double low = strips.lows[source], high = strips.highs[source]
    if backwards:
        area, low, high = (STRIP - 1) * total - area, -high, -low
    record(strips, strip, total, area, Range(low, high))


cdef void measure_lap(const Line* line, Py_ssize_t lap, Py_ssize_t start, Py_ssize_t stop,
                      double* scratch) noexcept nogil:
    """The strips that begin in an image of the bins from `start` to `stop`. Lap 0 is the bins themselves. A strip of
    another lap that is one of theirs again, forwards or backwards, is copied."""
    cdef Py_ssize_t strip, at, n = line.values.prefix.n, strips = line.count + 2 * line.reach
    cdef bint backwards = line.values.prefix.mirrored and lap % 2
    # Positions and strips are counted from the start of the table here.
    cdef Py_ssize_t origin = lap * n - line.offset + line.reach * STRIP
    cdef Py_ssize_t first = origin + (n - stop if backwards else start)
    for strip in range(pieces(max(first, 0), STRIP), min(pieces(max(first + stop - start, 0), STRIP), strips)):
        at = origin + n - (strip + 1) * STRIP if backwards else strip * STRIP - origin
        if lap == 0 or at % STRIP or at < start:
            measure_strip(line, strip - line.reach, scratch)
            continue
        copy_strip(&line.values.strips, at // STRIP, backwards, strip - line.reach)
        if line.sized:
            copy_strip(&line.sizes.strips, at // STRIP, backwards, strip - line.reach)


cdef void measure_tile(void* context, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    """The strips past the ends are images of those within, so each is measured while its bins are in the cache."""
    cdef const Line* line = <Line*> context
    cdef Py_ssize_t lap, start = index * TILE * STRIP, stop = min(start + TILE * STRIP, line.values.prefix.n)
    measure_lap(line, 0, start, stop, scratch)
    for lap in range(1, 4):
        measure_lap(line, lap, start, stop, scratch)
        measure_lap(line, -lap, start, stop, scratch)


cdef Quantity quantity_of(const Line* line, const Counts* counts, bint of_sizes, Py_ssize_t start,
                          Call* call) noexcept nogil:
    cdef Py_ssize_t strips = line.count + 2 * line.reach, spacing = padded(strips)
    cdef Quantity quantity
    if line.offset:
        quantity.prefix = prefix_of(counts, of_sizes, start - line.offset, strips * STRIP, False, call)
    else:
        quantity.prefix = prefix_of(counts, of_sizes, 0, counts.values.length, counts.values.ends == MIRRORED, call)
    quantity.table = allocate(call, 5 * spacing)
    cdef double* totals = quantity.table + line.reach if quantity.table != NULL else NULL
    if totals != NULL:
        quantity.strips = Strips(totals, totals + spacing, totals + 2 * spacing, totals + 3 * spacing,
                                 totals + 4 * spacing)
    return quantity


cdef Line line_of(const Counts* counts, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t reach, Call* call) noexcept nogil:
    """Check `stopped` before using the result, and release it either way."""
    cdef Line line
    line.count, line.reach, line.sized = pieces(stop - start, STRIP), reach, counts.sized
    line.offset = reach * STRIP if stop - start < counts.values.length else 0
    line.values = quantity_of(&line, counts, False, start, call)
    if line.sized:
        line.sizes = quantity_of(&line, counts, True, start, call)
    for_each(call, pieces(line.values.prefix.n, TILE * STRIP), 1.5 * TILE * STRIP, 2 * STRIP, measure_tile, &line)
    return line


cdef void release_line(const Line* line) noexcept nogil:
    release(line.values.prefix.memory)
    release(line.values.table)
    if line.sized:
        release(line.sizes.prefix.memory)
        release(line.sizes.table)


cdef struct Job:
    const Line* line
    Rule rule
    Py_ssize_t k
    unsigned char* outcomes


cdef void judge_tile(void* context, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    cdef const Job* job = <Job*> context
    cdef Py_ssize_t first = index * TILE - 2 * job.k, count = min(<Py_ssize_t> TILE, job.line.count - first)
    if job.rule.action == DROP or job.rule.action == STABILIZE:
        memset(job.outcomes + first, ALL_DROPPED if job.rule.action == DROP else SOME_KEPT, count)
    else:
        loops.judge(&job.rule, &job.line.values.strips, &job.line.sizes.strips if job.line.sized else NULL, first,
                    job.k, job.outcomes + first, count)


cdef void judge_level(const Line* line, Rule rule, Py_ssize_t k, unsigned char* outcomes, Call* call) noexcept nogil:
    """Judge the comparisons between the table's blocks, of k strips, that start in strips −2k to `count`."""
    cdef Job job = Job(line, rule, k, outcomes)
    for_each(call, pieces(line.count + 2 * k, TILE), 8.0 * TILE, 0, judge_tile, &job)


cdef void double_blocks(const Line* line, Py_ssize_t k) noexcept nogil:
    """Take the table's blocks, which are at first single strips, from k strips to 2k."""
    cdef double* blocks
    cdef int of_sizes
    for of_sizes in range(1 + line.sized):
        blocks = (line.sizes.strips.blocks if of_sizes else line.values.strips.blocks) - line.reach
        loops.add(blocks, blocks + k, blocks, line.count + 2 * (line.reach - k))


cdef bint is_faint(const Line* line, const Rule* rule, Py_ssize_t strip) noexcept nogil:
    """Whether a strip and its neighbours hold too few counts for any detail below a strip to be kept. For equal blocks
    with the total s, no Poisson or negative binomial statistic has a square above 2s ln 2."""
    cdef const double* totals = line.values.strips.totals + strip - 1
    if line.sized or rule.action == STABILIZE or (rule.family != POISSON and rule.family != NEGATIVE_BINOMIAL):
        return False
    return 1.3863 * (totals[1] + max(totals[0], totals[2])) < rule.threshold * rule.threshold
