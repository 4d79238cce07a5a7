"""Medians by selection, with partitions that have no branch to mispredict."""

from libc.math cimport fabs, sqrt
from libc.stdint cimport uint64_t

from haarlr._kernels.runtime.vector cimport Range, Sifted, loops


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


cdef inline double distance(double value, const double* centre) noexcept nogil:
    return value if centre == NULL else fabs(value - centre[0])


cdef inline double median(const double* values, Py_ssize_t count, const double* centre, double* work) noexcept nogil:
    """Of the values, or of their distances from a centre. A sample first brackets the median within three standard
    errors, so that most values are passed over only once (Floyd and Rivest)."""
    cdef Py_ssize_t i, size = min(count // 8, 1024), margin = <Py_ssize_t> (1.5 * sqrt(size))
    cdef Py_ssize_t step = count // max(size, 1)
    cdef Sifted sifted = Sifted(0, 0)
    cdef double low, high
    if size >= 64:
        for i in range(size):
            work[i] = distance(values[i * step], centre)
        high = select(work, size, size // 2 + margin)
        low = select(work, size // 2 + margin, size // 2 - margin)
        sifted = loops.sift(values, centre, Range(low, high), work, count)
    if not sifted.below < count // 2 < sifted.below + sifted.inside:
        sifted = Sifted(0, count)
        for i in range(count):
            work[i] = distance(values[i], centre)
    high, low = select(work, sifted.inside, count // 2 - sifted.below), work[0]
    if count % 2:
        return high
    for i in range(count // 2 - sifted.below):
        low = max(low, work[i])
    return (low + high) / 2


cdef double median_deviation(const double* values, Py_ssize_t count, double* work) noexcept nogil:
    """The median absolute deviation from the median, or 0 for no values. `work` can hold as many."""
    if count < 1:
        return 0
    cdef double centre = median(values, count, NULL, work)
    return median(values, count, &centre, work)
