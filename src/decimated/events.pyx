"""The pass over the events: find each one's cell and add it to that cell's sums."""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t, uint64_t

ctypedef fused tick:
    int64_t
    double

cdef enum:
    PIECE = 1 << 20  # events between two looks for Ctrl-C


cdef inline double elapsed(tick start, tick stop) noexcept nogil:
    """Subtract before rounding, so that large whole numbers keep their precision."""
    if tick is double:
        return stop - start
    else:
        return <double>(<uint64_t>stop - <uint64_t>start)


cdef inline Py_ssize_t locate(tick time, const tick* edges, Py_ssize_t cells, double scale) noexcept nogil:
    """Guess the cell by arithmetic, then let the edges settle what rounding left in doubt."""
    cdef double guess = elapsed(edges[0], time) * scale
    cdef Py_ssize_t cell = <Py_ssize_t>guess if 0 <= guess < cells else cells - 1
    while time < edges[cell] and cell > 0:
        cell -= 1
    while time >= edges[cell + 1] and cell < cells - 1:
        cell += 1
    return cell


cdef inline void add_products(double* sums, const double* table, Py_ssize_t steps, double u) noexcept nogil:
    """Interpolate three tabulated functions at u in [0, 1], and add their outer product to `sums`."""
    cdef double position = u * steps
    cdef Py_ssize_t a, b, row = <Py_ssize_t>position if 0 <= position < steps else steps - 1
    cdef const double* below = table + 3 * row
    cdef double[3] values
    for a in range(3):
        values[a] = below[a] + (position - row) * (below[a + 3] - below[a])
    for a in range(3):
        for b in range(3):
            sums[3 * a + b] += values[a] * values[b]


def count(const tick[::1] times, const tick[::1] edges, double[::1] counts):
    """Add each event to the count of its cell."""
    cdef Py_ssize_t first, i, cells = counts.shape[0]
    cdef double scale = cells / elapsed(edges[0], edges[cells])
    for first in range(0, times.shape[0], PIECE):
        with nogil:
            for i in range(first, min(first + PIECE, times.shape[0])):
                counts[locate(times[i], &edges[0], cells, scale)] += 1
        PyErr_CheckSignals()


def sum_products(
    const tick[::1] times, const tick[::1] edges, const double[:, ::1] table, double[:, :, ::1] sums
):
    """Add each event, and its mirror image in the window's end, to the 3 x 3 sums of their cells.

    `table` holds three functions of the position in a cell. `sums` covers the window and then its image.
    """
    cdef Py_ssize_t first, i, cell, cells = edges.shape[0] - 1, steps = table.shape[0] - 1
    cdef double u, scale = cells / elapsed(edges[0], edges[cells])
    for first in range(0, times.shape[0], PIECE):
        with nogil:
            for i in range(first, min(first + PIECE, times.shape[0])):
                cell = locate(times[i], &edges[0], cells, scale)
                u = elapsed(edges[cell], times[i]) / elapsed(edges[cell], edges[cell + 1])
                add_products(&sums[cell, 0, 0], &table[0, 0], steps, u)
                add_products(&sums[2 * cells - 1 - cell, 0, 0], &table[0, 0], steps, 1 - u)
        PyErr_CheckSignals()
