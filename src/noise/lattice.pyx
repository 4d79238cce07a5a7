"""Finds the step of which all values are multiples, as scaled counts are, also after they were rounded."""

from libc.math cimport INFINITY, fabs, rint
from libc.stdint cimport int64_t
from libc.stdlib cimport qsort

cdef enum:
    MOST_VALUES = 256
    MOST_PARTS = 6      # the two closest values may be this many steps apart
    FEWEST_EVENTS = 8

cdef double ROUNDING = 0.02     # of a step
cdef double SAME = 4e-7         # values this close differ only by single precision's rounding


cdef double common_divisor(const double* values, Py_ssize_t count) noexcept nogil:
    """Of whole numbers, or 0 if there are others."""
    cdef int64_t divisor = 0, other
    cdef Py_ssize_t i
    for i in range(count):
        if values[i] >= 2.0**53:  # too large to show a step
            return 0
        other = <int64_t> values[i]
        if other != values[i]:
            return 0
        while other and divisor != 1:
            divisor, other = other, divisor % other
    return divisor


cdef int compare(const void* a, const void* b) noexcept nogil:
    return ((<double*> a)[0] > (<double*> b)[0]) - ((<double*> a)[0] < (<double*> b)[0])


cdef double refined(const double* values, int count, double step) noexcept nogil:
    """A guess made exact on rising values, or 0 if they are not its multiples. Each value that fits sharpens the guess
    for the next, and the way down to zero comes last."""
    cdef double steps, gap, span = 0
    cdef int i
    for i in range(1, count + 1):
        gap = (values[i] - values[i - 1] if i < count else values[0]) / step
        steps = rint(gap)
        if fabs(gap - steps) > ROUNDING * (1 + steps / max(span, 1)):
            return 0
        span += steps
        if span > 0:
            step = (values[i] - values[0] if i < count else values[count - 1]) / span
    return step


cdef double lattice_step(const double* values, Py_ssize_t count) noexcept nogil:
    """The largest step that fits non-negative values, or 0 if there is none."""
    cdef double[MOST_VALUES] sample
    cdef double step = common_divisor(values, count), closest = INFINITY
    cdef Py_ssize_t i, positive = 0, seen = 0
    cdef int parts, size = 0
    if step:
        return step
    for i in range(count):
        positive += values[i] > 0
    for i in range(count):
        seen += values[i] > 0
        if values[i] > 0 and seen * MOST_VALUES > size * positive:
            sample[size], size = values[i], size + 1
    qsort(sample, size, sizeof(double), compare)
    for i in range(size):
        step = sample[i] - (sample[i - 1] if i else 0)
        if step > SAME * sample[i]:
            closest = min(closest, step)
    for parts in range(1, MOST_PARTS + 1 if size else 0):
        step = refined(sample, size, closest / parts)
        if step:
            return step
    return 0


cdef double lone_event(const double* values, Py_ssize_t count) noexcept nogil:
    """Where most values are 0, and a third of the rest equal the least, that is one event. Otherwise 0."""
    cdef double least = INFINITY
    cdef Py_ssize_t i, positive = 0, equal = 0
    for i in range(count):
        positive += values[i] > 0
    for i in range(count if 2 * positive < count else 0):
        if 0 < values[i] < least:
            least, equal = values[i], 0
        equal += values[i] == least
    return least if equal >= FEWEST_EVENTS and 3 * equal >= positive else 0


cdef double find_step(const double* values, Py_ssize_t count) noexcept nogil:
    """What one event adds to non-negative values, or 0 if they do not show it. Coarse rounding leaves a finer lattice
    than the events', as in 0, 14, 27, 41."""
    cdef double step = lattice_step(values, count), event = lone_event(values, count)
    return event if event > 1.5 * step else step
