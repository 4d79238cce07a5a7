"""Periodic orthogonal wavelet transforms of any length, decimated and non-decimated.

One decimated step is

    a[k] = Σₘ h[m] c[2k + m]        d[k] = −Σₘ (−1)ᵐ h[m] c[2k + 1 − m].

A level of odd length first repeats its last value. The denoisers subtract what they remove, so both inverses
here build a series from details alone.
"""

from libc.string cimport memcpy, memset

from haarlr._kernels.runtime.series cimport PERIODIC, Series, doubles, read, write
from haarlr._kernels.runtime.threads cimport allocate, floor_log2, padded, pieces, release, stopped
from haarlr._kernels.runtime.vector cimport FILTER_RUN, loops

cdef enum:
    RUN = 512
    POLL = 256 * RUN


cdef inline Series phase(const double* values, Py_ssize_t count, int offset) noexcept nogil:
    """Every other value."""
    cdef Series series = doubles(values + offset, count, PERIODIC)
    series.stride *= 2
    return series


cdef void two_channels(Wavelet wavelet, const Series* inputs, const Series* outputs, bint inverse,
                       Call* call) noexcept nogil:
    """From even and odd values to (a, d), or back. With sums over r,

        a[k] = Σ h[2r] even[k + r] + h[2r + 1] odd[k + r]      even[k] = Σ h[2r] a[k − r] + h[2r + 1] d[k + r]
        d[k] = Σ h[2r + 1] even[k − r] − h[2r] odd[k − r]      odd[k] = Σ h[2r + 1] a[k − r] − h[2r] d[k + r]

    Both outputs read the same inputs, once d is taken `lag` places on.
    """
    cdef double[2][RUN + 2 * MOST_TAPS + FILTER_RUN] runs
    cdef double[2][RUN + MOST_TAPS + FILTER_RUN] results
    cdef double[2][MOST_TAPS] weights
    cdef const double* taps[MOST_TAPS]
    cdef Py_ssize_t start = 0, count, made, last = wavelet.taps // 2 - 1, lag = 0 if inverse else last
    cdef int r, back
    for r in range(last + 1):
        back = r if inverse else last - r
        weights[0][2 * r], weights[0][2 * r + 1] = wavelet.low[2 * r], wavelet.low[2 * r + 1]
        weights[1][2 * r], weights[1][2 * r + 1] = wavelet.low[2 * back + 1], -wavelet.low[2 * back]
        taps[2 * r], taps[2 * r + 1] = &runs[0][last - r if inverse else r], &runs[1][r]
    while start < inputs.length and not (start % POLL == POLL - RUN and stopped(call)):
        count = min(inputs.length - start, <Py_ssize_t> RUN)
        made = pieces(count + lag, FILTER_RUN) * FILTER_RUN
        read(&inputs[0], start - last, made + last, runs[0])
        read(&inputs[1], start - lag, made + last, runs[1])
        loops.filter_twice(taps, weights[0], weights[1], wavelet.taps, results[0], results[1], made)
        write(&outputs[0], start, count, results[0] + lag)
        write(&outputs[1], start, count, results[1])
        start += count


cdef Py_ssize_t analyse(Wavelet wavelet, const double* values, Py_ssize_t n, int levels, double* details,
                        double* work, Call* call) noexcept nogil:
    """Write the details, finest level first, and return their number. `work` holds 2(n + SLACK) values."""
    cdef Series[2] inputs
    cdef Series[2] outputs
    cdef double* finer = work
    cdef double* coarser = work + n + SLACK
    cdef Py_ssize_t count, done = 0
    cdef int level
    memcpy(finer, values, n * sizeof(double))
    for level in range(levels):
        count = level_length(n, level + 1)
        finer[level_length(n, level)] = finer[level_length(n, level) - 1]
        inputs[0], inputs[1] = phase(finer, count, 0), phase(finer, count, 1)
        outputs[0], outputs[1] = doubles(coarser, count, PERIODIC), doubles(details + done, count, PERIODIC)
        two_channels(wavelet, inputs, outputs, False, call)
        finer, coarser = coarser, finer
        done += count
    return done


cdef void synthesize(Wavelet wavelet, const double* details, Py_ssize_t n, int levels, double* out,
                     double* work, Call* call) noexcept nogil:
    """The part of a series that these details make. `out` and `work` each hold n + SLACK values."""
    cdef Series[2] inputs
    cdef Series[2] outputs
    cdef double* coarser = work if levels % 2 else out
    cdef double* finer = out if levels % 2 else work
    cdef Py_ssize_t count
    cdef int level
    for level in range(1, levels + 1):
        details += level_length(n, level)
    memset(coarser, 0, level_length(n, levels) * sizeof(double))
    for level in range(levels, 0, -1):
        count = level_length(n, level)
        details -= count
        inputs[0], inputs[1] = doubles(coarser, count, PERIODIC), doubles(details, count, PERIODIC)
        outputs[0], outputs[1] = phase(finer, count, 0), phase(finer, count, 1)
        two_channels(wavelet, inputs, outputs, True, call)
        finer, coarser = coarser, finer


cdef struct Stationary:
    Py_ssize_t n
    Py_ssize_t spacing
    int taps
    double[2 * MOST_TAPS] filters   # h, then g
    double[2 * MOST_TAPS] halves
    Change change
    void* data
    double* part
    double* details
    double* spare
    Call* call


cdef void convolve(const Stationary* job, double** inputs, int channels, const double* weights,
                   Py_ssize_t step, double* out) noexcept nogil:
    """out[i] = Σ weights[m] input[i + m step] over the channels. Each input has space to repeat its start."""
    cdef const double* taps[2 * MOST_TAPS]
    cdef Py_ssize_t[MOST_TAPS] offsets
    cdef Py_ssize_t at, n = job.n, start = 0
    cdef int m, channel
    for channel in range(channels):
        memcpy(inputs[channel] + n, inputs[channel], min(n, <Py_ssize_t> RUN) * sizeof(double))
    for m in range(job.taps):
        offsets[m] = (m * step % n + n) % n
    while start < n and not (start % POLL == 0 and stopped(job.call)):
        for m in range(job.taps):
            at = start + offsets[m]
            for channel in range(channels):
                taps[channel * job.taps + m] = inputs[channel] + (at if at < n else at - n)
        loops.filter(taps, weights, channels * job.taps, out + start, min(n - start, <Py_ssize_t> RUN))
        start += RUN


cdef void descend(Stationary* job, double* below, int first, int last, double* free) noexcept nogil:
    """Take in the levels from `last` down to `first`, given the smooth values just below `first`. Halving the
    range keeps only log₂(levels) of the smooth levels in memory."""
    cdef int level, middle = (first + last) // 2
    cdef double* pair[2]
    cdef double* above = below
    cdef double* target
    if first == last:
        convolve(job, &below, 1, job.filters + job.taps, <Py_ssize_t> 1 << (first - 1), job.details)
        job.change(job.data, job.details, job.n)
        pair[0], pair[1] = job.part, job.details
        convolve(job, pair, 2, job.halves, -(<Py_ssize_t> 1 << (first - 1)), job.spare)
        job.part, job.spare = job.spare, job.part
        return
    for level in range(first, middle + 1):
        target = job.details if (middle - level) % 2 else free
        convolve(job, &above, 1, job.filters, <Py_ssize_t> 1 << (level - 1), target)
        above = target
    descend(job, free, middle + 1, last, free + job.spacing)
    descend(job, below, first, middle, free)


cdef void stationary_part(Wavelet wavelet, const double* values, Py_ssize_t n, int levels, Change change,
                          void* data, double* out, Call* call) noexcept nogil:
    """The part of a series that its non-decimated details make, after `change`. Coarse levels come first."""
    cdef Stationary job
    cdef int m, taps = wavelet.taps
    job.n, job.spacing, job.taps, job.change, job.data, job.call = n, padded(n + RUN), taps, change, data, call
    cdef double* memory = allocate(call, (5 + floor_log2(max(levels, 1))) * job.spacing)
    if memory == NULL:
        return
    for m in range(taps):
        job.filters[m] = wavelet.low[m]
        job.filters[taps + m] = wavelet.low[taps - 1 - m] * (-1 if m % 2 else 1)
    for m in range(2 * taps):
        job.halves[m] = job.filters[m] / 2
    job.part, job.details, job.spare = memory, memory + job.spacing, memory + 2 * job.spacing
    memset(job.part, 0, n * sizeof(double))
    memcpy(memory + 3 * job.spacing, values, n * sizeof(double))
    if levels:
        descend(&job, memory + 3 * job.spacing, 1, levels, memory + 4 * job.spacing)
    memcpy(out, job.part, n * sizeof(double))
    release(memory)
