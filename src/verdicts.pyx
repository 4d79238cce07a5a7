"""Finds the rows of coarse comparisons that are sure to be all dropped or all kept, without making them.

A row is ROW neighbouring positions. While a wide block moves along one row, its sum can change only by what the two
rows at its ends hold. Three numbers for each row bound that: its total, and the least and the most by which its running
sum wanders from a straight line. So a row of comparisons is judged for the cost of a few.
"""

from libc.string cimport memset

from haarlr._kernels.prefix cimport prefix_of
from haarlr._kernels.series cimport MIRRORED
from haarlr._kernels.team cimport allocate, for_each, padded, pieces, release
from haarlr._kernels.vector cimport ALL_DROPPED, DROP, ROW, SOME_KEPT, STABILIZE, Range, loops

cdef enum:
    TILE = 128  # rows


cdef inline void record(const Rows* rows, Py_ssize_t row, double total, Range wander) noexcept nogil:
    rows.totals[row], rows.blocks[row], rows.lows[row], rows.highs[row] = total, total, wander.low, wander.high


cdef void measure_row(const Line* line, Py_ssize_t row, double* scratch) noexcept nogil:
    cdef double* sizes = scratch + ROW if line.sized else NULL
    loops.running_sums(&line.values.prefix, line.offset + row * ROW, scratch)
    if line.sized:
        loops.running_sums(&line.sizes.prefix, line.offset + row * ROW, sizes)
        record(&line.sizes.rows, row, sizes[ROW - 1], loops.wander(sizes, NULL))
    record(&line.values.rows, row, scratch[ROW - 1], loops.wander(scratch, sizes))


cdef inline void copy_row(const Rows* rows, Py_ssize_t source, bint backwards, Py_ssize_t row) noexcept nogil:
    cdef double low = rows.lows[source], high = rows.highs[source]
    record(rows, row, rows.totals[source], Range(-high, -low) if backwards else Range(low, high))


cdef void measure_lap(const Line* line, Py_ssize_t lap, Py_ssize_t start, Py_ssize_t stop,
                      double* scratch) noexcept nogil:
    """The rows that begin in an image of the bins from `start` to `stop`. Lap 0 is the bins themselves. A row of
    another lap that is one of theirs again, forwards or backwards, is copied."""
    cdef Py_ssize_t row, at, n = line.values.prefix.n, rows = line.count + 2 * line.reach
    cdef bint backwards = line.values.prefix.mirrored and lap % 2
    # Positions and rows are counted from the start of the table here.
    cdef Py_ssize_t origin = lap * n - line.offset + line.reach * ROW
    cdef Py_ssize_t first = origin + (n - stop if backwards else start)
    for row in range(pieces(max(first, 0), ROW), min(pieces(max(first + stop - start, 0), ROW), rows)):
        at = origin + n - (row + 1) * ROW if backwards else row * ROW - origin
        if lap == 0 or at % ROW or at < start:
            measure_row(line, row - line.reach, scratch)
            continue
        copy_row(&line.values.rows, at // ROW, backwards, row - line.reach)
        if line.sized:
            copy_row(&line.sizes.rows, at // ROW, backwards, row - line.reach)


cdef void measure_tile(void* context, Py_ssize_t index, double* scratch, Team* team) noexcept nogil:
    """The rows past the ends are images of those within, so each is measured while its bins are in the cache."""
    cdef const Line* line = <Line*> context
    cdef Py_ssize_t lap, start = index * TILE * ROW, stop = min(start + TILE * ROW, line.values.prefix.n)
    measure_lap(line, 0, start, stop, scratch)
    for lap in range(1, 4):
        measure_lap(line, lap, start, stop, scratch)
        measure_lap(line, -lap, start, stop, scratch)


cdef Quantity quantity_of(const Line* line, const Counts* counts, bint of_sizes, Py_ssize_t start,
                          Team* team) noexcept nogil:
    cdef Py_ssize_t rows = line.count + 2 * line.reach, room = padded(rows)
    cdef Quantity quantity
    if line.offset:
        quantity.prefix = prefix_of(counts, of_sizes, start - line.offset, rows * ROW, False, team)
    else:
        quantity.prefix = prefix_of(counts, of_sizes, 0, counts.values.length, counts.values.ends == MIRRORED, team)
    quantity.table = allocate(team, 4 * room)
    cdef double* totals = quantity.table + line.reach if quantity.table != NULL else NULL
    if totals != NULL:
        quantity.rows = Rows(totals, totals + room, totals + 2 * room, totals + 3 * room)
    return quantity


cdef Line line_of(const Counts* counts, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t reach, Team* team) noexcept nogil:
    """Check `stopped` before using the result, and release it either way."""
    cdef Line line
    line.count, line.reach, line.sized = pieces(stop - start, ROW), reach, counts.sized
    line.offset = reach * ROW if stop - start < counts.values.length else 0
    line.values = quantity_of(&line, counts, False, start, team)
    if line.sized:
        line.sizes = quantity_of(&line, counts, True, start, team)
    for_each(team, pieces(line.values.prefix.n, TILE * ROW), 1.5 * TILE * ROW, 2 * ROW, measure_tile, &line)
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
    unsigned char* verdicts


cdef void judge_tile(void* context, Py_ssize_t index, double* scratch, Team* team) noexcept nogil:
    cdef const Job* job = <Job*> context
    cdef Py_ssize_t first = index * TILE - 2 * job.k, count = min(<Py_ssize_t> TILE, job.line.count - first)
    if job.rule.action == DROP or job.rule.action == STABILIZE:
        memset(job.verdicts + first, ALL_DROPPED if job.rule.action == DROP else SOME_KEPT, count)
    else:
        loops.judge(&job.rule, &job.line.values.rows, &job.line.sizes.rows if job.line.sized else NULL, first, job.k,
                    job.verdicts + first, count)


cdef inline void double_blocks(const Line* line, const Rows* rows, Py_ssize_t k) noexcept nogil:
    cdef double* blocks = rows.blocks - line.reach
    loops.add(blocks, blocks + k, blocks, line.count + 2 * (line.reach - k))


cdef void judge_level(const Line* line, Rule rule, Py_ssize_t k, unsigned char* verdicts, Team* team) noexcept nogil:
    """Judge the comparisons between blocks of k rows that start in rows −2k to `count`. Call this for k = 1, 2, 4 …
    in turn, since it also doubles the table's blocks."""
    cdef Job job = Job(line, rule, k, verdicts)
    for_each(team, pieces(line.count + 2 * k, TILE), 8.0 * TILE, 0, judge_tile, &job)
    double_blocks(line, &line.values.rows, k)
    if line.sized:
        double_blocks(line, &line.sizes.rows, k)
