"""The variance function of the data-driven transform: isotonic regression of (x₁ − x₂)²/2 on (x₁ + x₂)/2.

The finest pairs are taken in order of their means. Those of one mean make a step, which is pooled with the step before
it for as long as that is no lower (the pool-adjacent-violators algorithm).
"""

from libc.math cimport frexp, ldexp, sqrt


def pool_pairs(const double[::1] means, const double[::1] differences, Py_ssize_t[::1] firsts, double[::1] deviations,
               *, double peak):
    """Set each step's first pair and its standard deviation, and return the number of steps. Squares are taken in a
    unit near the series' `peak`."""
    cdef Py_ssize_t step, first, stop = 0, steps = 0, pairs = means.shape[0]
    cdef double[::1] totals = deviations  # until the end
    cdef double total, unit
    cdef int exponent
    frexp(peak, &exponent)
    unit = ldexp(1, exponent)
    with nogil:
        while stop < pairs:
            first, total = stop, 0
            while stop == first or (stop < pairs and means[stop] == means[first]):
                total, stop = total + (differences[stop] / unit) ** 2 / 2, stop + 1
            while steps and totals[steps - 1] * (stop - first) >= total * (first - firsts[steps - 1]):
                steps -= 1
                first, total = firsts[steps], total + totals[steps]
            firsts[steps], totals[steps] = first, total
            steps += 1
        for step in range(steps - 1, -1, -1):
            deviations[step] = unit * sqrt(totals[step] / (stop - firsts[step]))
            stop = firsts[step]
    return steps
