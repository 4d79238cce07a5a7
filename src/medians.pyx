"""Medians by selection, with partitions that have no branch to mispredict."""

from libc.math cimport fabs
from libc.stdint cimport uint64_t


cdef inline Py_ssize_t partition(double* values, Py_ssize_t count, double pivot, bint inclusive) noexcept nogil:
    """Move the values below the pivot (or equal to it, if `inclusive`) to the front, and count them."""
    cdef Py_ssize_t i, front = 0
    cdef double value
    for i in range(count):
        value = values[i]
        values[i] = values[front]
        values[front] = value
        front += value <= pivot if inclusive else value < pivot
    return front


cdef inline double middle(double a, double b, double c) noexcept nogil:
    return max(min(a, b), min(max(a, b), c))


cdef double select(double* values, Py_ssize_t count, Py_ssize_t rank) noexcept nogil:
    """The value with `rank` others before it, which are left in front of it."""
    cdef uint64_t state = 1
    cdef Py_ssize_t front, third
    cdef double pivot
    while count > 1:
        # Pivots from scattered places keep patterned input from being slow.
        state = state * 6364136223846793005ULL + 1442695040888963407ULL
        third, front = count // 3, (state >> 16) % (count - count // 3 * 2)
        pivot = middle(values[front], values[front + third], values[front + 2 * third])
        front = partition(values, count, pivot, False)
        if rank < front:
            count = front
            continue
        if front == 0:
            front = partition(values, count, pivot, True)
            if rank < front or front == 0:  # none at all only if the pivot is NaN
                return pivot
        values += front
        count -= front
        rank -= front
    return values[0]


cdef double median(double* values, Py_ssize_t count) noexcept nogil:
    cdef double upper = select(values, count, count // 2), lower = values[0]
    cdef Py_ssize_t i
    if count % 2:
        return upper
    for i in range(count // 2):
        lower = max(lower, values[i])
    return (lower + upper) / 2


cdef double median_deviation(double* values, Py_ssize_t count) noexcept nogil:
    """The median absolute deviation from the median, or 0 for no values. Overwrites the values."""
    cdef double centre = median(values, count) if count > 0 else 0
    cdef Py_ssize_t i
    for i in range(count):
        values[i] = fabs(values[i] - centre)
    return median(values, count) if count > 0 else 0
