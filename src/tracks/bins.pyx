"""From a track's intervals to bins, and from bins back to intervals."""

import numpy as np

from libc.math cimport fabs, isnan
from libc.stdint cimport int64_t, uint32_t

from haarlr._kernels.text.numerals cimport Rounded, rounded


def add_to_bins(const uint32_t[:] starts, const uint32_t[:] ends, const double[:] values, double[::1] sums, *,
                int64_t origin, int64_t stop, int64_t size):
    """Add each interval's value to a bin once for each base that they share, between `origin` and `stop`.

    Differences of a running sum would be quicker to write, but would lose the small values.
    """
    cdef int64_t at, end, shared, index
    cdef Py_ssize_t i
    with nogil:
        for i in range(starts.shape[0]):
            at, end = max(<int64_t>starts[i], origin) - origin, min(<int64_t>ends[i], stop) - origin
            index = at // size
            while at < end and values[i] != 0:
                shared = min(end - at, size - (at - index * size))
                sums[index] += values[i] * shared
                at, index = at + shared, index + 1


def find_runs(const double[:] bins, const double[:] before, *, double factor, digits):
    """Return the first bin and the value of each run of bins that are equal once they are multiplied by `factor`.

    With `digits` the values are rounded to so many, and without they are compared in single precision. `before` is
    empty, or holds the value of a run that the bins may continue.
    """
    firsts, values = np.empty(len(bins), np.int64), np.empty(len(bins))
    cdef int64_t[::1] first = firsts
    cdef double[::1] value = values
    cdef bint is_open = len(before), rounds = digits is not None
    cdef int places = digits or 0
    cdef Rounded now, latest = Rounded(before[0] if is_open else 0, 0)
    cdef Py_ssize_t i, count = 0
    for i in range(bins.shape[0]):
        now = Rounded(bins[i] * factor + 0.0, 0)  # no negative zero
        if is_open and fabs(now.value - latest.value) <= latest.slack:
            continue
        if rounds:
            now = rounded(now.value, places)
        if is_open and (now.value == latest.value if rounds else <float>now.value == <float>latest.value):
            continue
        if not (is_open and isnan(now.value) and isnan(latest.value)):
            first[count], value[count], latest, is_open = i, now.value, now, True
            count += 1
    return firsts[:count], values[:count]
