"""Sums over circular windows of one width, a power of two, in O(n) and without subtraction.

Cut the series into blocks as wide as the window. A window is then the end of one block and the start of the
next. Windows wider than a tile also hold whole tiles in between.
"""

from haarlr._kernels.runtime.series cimport PERIODIC, Series, doubles, view
from haarlr._kernels.runtime.threads cimport allocate, for_each, pieces, release, run_rows
from haarlr._kernels.runtime.vector cimport loops

cdef enum:
    TILE = 2048


cdef struct Job:
    Series values
    Py_ssize_t width
    double* totals
    double* out


cdef double total(const double* values, Py_ssize_t count) noexcept nogil:
    """Four sums at once, for a count that four divides."""
    cdef double a = 0, b = 0, c = 0, d = 0
    cdef Py_ssize_t i
    for i in range(0, count, 4):
        a, b, c, d = a + values[i], b + values[i + 1], c + values[i + 2], d + values[i + 3]
    return (a + b) + (c + d)


cdef void total_tile(void* context, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    cdef Job* job = <Job*> context
    job.totals[index] = total(view(&job.values, index * TILE, TILE, scratch), TILE)


cdef void sum_tile(void* context, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    cdef Job* job = <Job*> context
    cdef Py_ssize_t start = index * TILE, count = min(<Py_ssize_t> TILE, job.values.length - start)
    cdef Py_ssize_t i, block = min(job.width, <Py_ssize_t> TILE), covered = pieces(count, block) * block
    cdef const double* first = view(&job.values, start, covered, scratch)
    cdef const double* last = view(&job.values, start + job.width, covered, scratch + TILE)
    cdef double* ends = scratch + 2 * TILE
    cdef double* starts = scratch + 3 * TILE
    cdef double end_sum, start_sum, between = 0
    cdef Py_ssize_t at = 0
    for i in range(index + 1, index + job.width // TILE):
        between += job.totals[i]
    while at < covered:
        end_sum, start_sum = 0, between
        for i in range(block):
            end_sum += first[at + block - 1 - i]
            ends[at + block - 1 - i] = end_sum
            starts[at + i] = start_sum
            start_sum += last[at + i]
        at += block
    loops.add(ends, starts, job.out + start, count)


cdef void sum_windows(const double* values, Py_ssize_t n, Py_ssize_t width, double* out,
                      Call* call) noexcept nogil:
    """out[i] = values[i] + … + values[i + width − 1], for a width of at most n."""
    cdef Job job = Job(doubles(values, n, PERIODIC), width, NULL, out)
    cdef Py_ssize_t tiles = pieces(n, TILE)
    if width > TILE:
        job.totals = allocate(call, tiles + width // TILE)
        for_each(call, tiles + width // TILE, 0.6 * TILE, TILE, total_tile, &job)
    for_each(call, tiles, 3.0 * min(n, <Py_ssize_t> TILE), 4 * TILE, sum_tile, &job)
    release(job.totals)


cdef void sum_row(void* context, Py_ssize_t row, double* scratch, Call* call) noexcept nogil:
    cdef Job* job = <Job*> context
    cdef Py_ssize_t n = job.values.length
    sum_windows(<const double*> job.values.data + row * n, n, job.width, job.out + row * n, call)


def sum_rows(const double[:, ::1] values, Py_ssize_t width, double[:, ::1] out, int threads):
    """`sum_windows` along each row."""
    cdef Job job
    if values.shape[0]:
        job = Job(doubles(&values[0, 0], values.shape[1], PERIODIC), width, NULL, &out[0, 0])
        run_rows(threads, values.shape[0], 200 + 3.0 * values.shape[1], 0, sum_row, &job)
