"""Fits the terms of the noise to windows. A window's score is its square over its variance, and has the mean 1."""

from libc.math cimport log
from libc.string cimport memset

from haarlr._kernels.noise.windows cimport variance_of

cdef enum:
    OUTLIER = 16        # a higher score is a jump or a peak
    MOST_ROUNDS = 30
    SWEEPS = 50

cdef double OVERLAP = 2.6   # this many neighbouring windows say as much as one that stands alone


cdef double mean_score(Windows windows, Noise noise, double cap) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(windows.count):
        total += min(windows.at[i].square / variance_of(windows.at + i, noise), cap)
    return total / windows.count


cdef double cost(Windows windows, Noise noise) noexcept nogil:
    """Minus the log likelihood, with a bound on what an outlier adds."""
    cdef double variance, total = 0
    cdef Py_ssize_t i
    for i in range(windows.count):
        variance = variance_of(windows.at + i, noise)
        total += log(variance) + min(windows.at[i].square / variance, <double> OUTLIER)
    return total / (2 * OVERLAP)


cdef inline double* terms_of(const Noise* noise) noexcept nogil:
    return <double*> noise


cdef struct Equations:
    # The normal equations, for multiples of each term's starting value.
    double[TERMS][TERMS] products
    double[TERMS] targets


cdef Equations equations_of(Windows windows, Noise noise, Noise start) noexcept nogil:
    cdef Equations equations
    cdef double[TERMS] terms
    cdef double weight, score
    cdef Py_ssize_t i
    cdef int j, k
    memset(&equations, 0, sizeof(Equations))
    for i in range(windows.count):
        weight = 1 / variance_of(windows.at + i, noise)
        score = windows.at[i].square * weight
        for j in range(<int> TERMS if score < OUTLIER else 0):
            terms[j] = terms_of(&windows.at[i].terms)[j] * terms_of(&start)[j] * weight
            equations.targets[j] += terms[j] * score
            for k in range(j + 1):
                equations.products[j][k] += terms[j] * terms[k]
    return equations


cdef double solve(const Equations* equations, double* multiples, int first, int last) noexcept nogil:
    """One term at a time. The quadratic may fall to 0, and the others to a sixteenth. Returns the squared change."""
    cdef double[TERMS] before = [multiples[0], multiples[1], multiples[2]]
    cdef double rest, change = 0
    cdef int j, k
    for _ in range(SWEEPS if last > first else 1):
        for j in range(first, last + 1):
            rest = equations.targets[j]
            for k in range(<int> TERMS):
                rest -= (k != j) * equations.products[max(j, k)][min(j, k)] * multiples[k]
            multiples[j] = max(rest / (equations.products[j][j] + 1e-300), (j != QUADRATIC) * before[j] / 16)
    for j in range(first, last + 1):
        change += (multiples[j] - before[j]) * (multiples[j] - before[j]) * equations.products[j][j]
    return change


cdef Noise regress(Windows windows, Noise noise, int first, int last) noexcept nogil:
    """Fit the terms from `first` to `last` by reweighted least squares. They start too high, so that the outliers drop
    out as they fall."""
    cdef double[TERMS] multiples = [1, 1, 1]
    cdef Equations equations
    cdef double squares, terms, change
    cdef Py_ssize_t i
    cdef int j
    for j in range(first, last + 1):
        squares, terms = 0, 1e-300
        for i in range(windows.count):
            squares, terms = squares + windows.at[i].square, terms + terms_of(&windows.at[i].terms)[j]
        terms_of(&noise)[j] = 4 * squares / terms
    cdef Noise start = noise
    for _ in range(MOST_ROUNDS):
        equations = equations_of(windows, noise, start)
        change = solve(&equations, multiples, first, last)
        noise = Noise(multiples[0] * start.constant, multiples[1] * start.linear, multiples[2] * start.quadratic)
        if change < 1e-5 * windows.count:
            break
    return noise
