"""Finds the rows of coarse comparisons that are sure to be all dropped or all kept, without making them.

A row is ROW neighbouring positions. While a wide block moves along one row, its sum can change only by what the two
rows at its ends hold. Three numbers for each row bound that: its total, and the least and the most by which its running
sum wanders from a straight line. So a row of comparisons is judged for about the cost of three.
"""

from libc.string cimport memcpy, memset

from haarlr._kernels.prefix cimport prefix_of
from haarlr._kernels.series cimport MIRRORED
from haarlr._kernels.team cimport allocate, for_each, padded, pieces, release, stopped
from haarlr._kernels.vector cimport ALL_DROPPED, DROP, ROW, SOME_KEPT, STABILIZE, Range, loops

cdef enum:
    TILE = 512  # rows


cdef void measure_row(const Line* line, Py_ssize_t row, double* scratch) noexcept nogil:
    cdef Py_ssize_t start = line.offset + row * ROW
    cdef double* sizes = scratch + ROW if line.sized else NULL
    loops.row_sums(&line.values, start, start + 1, False, scratch)
    if line.sized:
        loops.row_sums(&line.sizes, start, start + 1, False, sizes)
        line.rows.sizes[row] = sizes[ROW - 1]
    cdef Range wander = loops.wander(scratch, sizes)
    line.rows.sums[row], line.rows.lows[row], line.rows.highs[row] = scratch[ROW - 1], wander.low, wander.high


cdef bint copy_image(const Line* line, Py_ssize_t row) noexcept nogil:
    """A row past the ends of a whole series may be one of its own rows again, forwards or backwards."""
    cdef const Rows* rows = &line.rows
    cdef Py_ssize_t image, at = row * ROW, n = line.values.n, period = n * (1 + line.values.mirrored)
    while not 0 <= at < period:
        at += period if at < 0 else -period
    cdef bint backwards = at >= n
    at = period - at - ROW if backwards else at
    if line.offset or at < 0 or at % ROW:
        return False
    image = at // ROW
    rows.sums[row] = rows.sums[image]
    rows.lows[row] = -rows.highs[image] if backwards else rows.lows[image]
    rows.highs[row] = -rows.lows[image] if backwards else rows.highs[image]
    if line.sized:
        rows.sizes[row] = rows.sizes[image]
    return True


cdef void measure_inside(void* context, Py_ssize_t index, double* scratch, Team* team) noexcept nogil:
    cdef const Line* line = <Line*> context
    measure_row(line, index, scratch)


cdef void measure_outside(void* context, Py_ssize_t index, double* scratch, Team* team) noexcept nogil:
    cdef const Line* line = <Line*> context
    cdef Py_ssize_t row = index - line.reach + (line.count if index >= line.reach else 0)
    if not copy_image(line, row):
        measure_row(line, row, scratch)


cdef Line line_of(const Counts* counts, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t reach, Team* team) noexcept nogil:
    """Check `stopped` before using the result, and release it either way."""
    cdef Line line
    memset(&line, 0, sizeof(Line))
    line.count, line.reach, line.sized = pieces(stop - start, ROW), reach, counts.sized
    cdef Py_ssize_t n = stop - start, rows = line.count + 2 * reach, room = padded(rows)
    if n < counts.values.length:  # its surroundings are no image of itself
        line.offset, n = reach * ROW, rows * ROW
    cdef bint mirrored = counts.values.ends == MIRRORED and not line.offset
    line.values = prefix_of(counts, False, start - line.offset, n, mirrored, team)
    if line.sized:
        line.sizes = prefix_of(counts, True, start - line.offset, n, mirrored, team)
    cdef double* table = allocate(team, (4 + 2 * line.sized) * room)
    if table == NULL:
        return line
    table += reach
    line.rows = Rows(table, NULL, table + room, table + 2 * room, table + 3 * room, NULL)
    if line.sized:
        line.rows.sizes, line.rows.block_sizes = table + 4 * room, table + 5 * room
    for_each(team, line.count, ROW, 2 * ROW, measure_inside, &line)
    for_each(team, 2 * reach, ROW // 2, 2 * ROW, measure_outside, &line)
    if not stopped(team):
        memcpy(line.rows.block_sums - reach, line.rows.sums - reach, rows * sizeof(double))
        if line.sized:
            memcpy(line.rows.block_sizes - reach, line.rows.sizes - reach, rows * sizeof(double))
    return line


cdef void release_line(const Line* line) noexcept nogil:
    release(line.values.memory)
    release(line.sizes.memory)
    if line.rows.sums != NULL:
        release(line.rows.sums - line.reach)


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
        loops.judge(&job.rule, &job.line.rows, first, job.k, job.verdicts + first, count)


cdef void judge_level(const Line* line, Rule rule, Py_ssize_t k, unsigned char* verdicts, Team* team) noexcept nogil:
    """Judge the comparisons between blocks of k rows that start in rows −2k to `count`. Call this for k = 1, 2, 4 …
    in turn, since it also doubles the table's blocks."""
    cdef Job job = Job(line, rule, k, verdicts)
    cdef Py_ssize_t blocks = line.count + 2 * (line.reach - k)
    cdef double* sums = line.rows.block_sums - line.reach
    cdef double* sizes
    for_each(team, pieces(line.count + 2 * k, TILE), 15.0 * TILE, 0, judge_tile, &job)
    loops.add(sums, sums + k, sums, blocks)
    if line.sized:
        sizes = line.rows.block_sizes - line.reach
        loops.add(sizes, sizes + k, sizes, blocks)
