"""Wavelet denoisers for Gaussian noise. Each turns the details into the part of them that it removes."""

from libc.math cimport fabs, isnan, log, sqrt

from haarlr._kernels.bayes.shrinkage cimport shrink
from haarlr._kernels.denoising.medians cimport median_deviation
from haarlr._kernels.denoising.wavelets cimport MOST_TAPS, SLACK, analyse, level_length, stationary_part, synthesize
from haarlr._kernels.runtime.series cimport Batch, Series, describe, read, row_of, write
from haarlr._kernels.runtime.threads cimport allocate, padded, power_of_two, release, run_rows, stopped
from haarlr._kernels.runtime.vector cimport Moments, loops

cdef enum:
    UNIVERSAL, CROSS_VALIDATED, TREE, TRANSLATION_INVARIANT, EMPIRICAL_BAYES

METHODS = {
    "Universal": UNIVERSAL, "CrossValidated": CROSS_VALIDATED, "Tree": TREE,
    "TranslationInvariant": TRANSLATION_INVARIANT, "EmpiricalBayes": EMPIRICAL_BAYES,
}

cdef double GOLDEN = 0.6180339887498949


cdef Denoiser denoiser_of(object settings) except *:
    """From (method, filter, sigma, soft, keep_levels). The caller keeps the filter alive."""
    cdef const double[::1] low = settings[1]
    if not 2 <= low.shape[0] <= MOST_TAPS or low.shape[0] % 2:
        raise ValueError(f"wavelet must have an even number of taps, at most {MOST_TAPS}")
    return Denoiser(settings[0], Wavelet(&low[0], <int> low.shape[0]), settings[2], settings[3], settings[4])


cdef int levels_to_change(const Denoiser* denoiser, Py_ssize_t n) noexcept nogil:
    cdef int levels = 0
    while level_length(n, levels) > power_of_two(denoiser.keep_levels):
        levels += 1
    return levels


cdef double noise_level(const Denoiser* denoiser, const double* details, Py_ssize_t count,
                        double* work) noexcept nogil:
    return 1.4826 * median_deviation(details, count, work) if isnan(denoiser.sigma) else denoiser.sigma


cdef inline double universal(double sigma, Py_ssize_t count) noexcept nogil:
    return sigma * sqrt(2 * log(count))


cdef struct Cut:
    double threshold
    bint soft


cdef void cut_details(void* cut, double* details, Py_ssize_t count) noexcept nogil:
    loops.removed(details, (<Cut*> cut).threshold, (<Cut*> cut).soft, details, count)


cdef struct Halves:
    # The details of the even and of the odd samples, and by how much each exceeds its target's.
    double* details
    double* excess
    double* removed
    Py_ssize_t count
    bint soft


cdef double prediction_error(const Halves* halves, double threshold) noexcept nogil:
    """The transform is orthogonal, so the squared error can be summed over details, up to a constant."""
    cdef double error = 0
    cdef Py_ssize_t i
    loops.removed(halves.details, threshold, halves.soft, halves.removed, halves.count)
    for i in range(halves.count):
        error += halves.removed[i] * (halves.removed[i] - 2 * halves.excess[i])
    return error


cdef double golden_section(const Halves* halves, double high, Call* call) noexcept nogil:
    cdef double low = 0, inner_high = high / 2, inner_low = GOLDEN * inner_high
    cdef double error_low = prediction_error(halves, inner_low)
    cdef double error_high = prediction_error(halves, inner_high)
    for _ in range(60):
        if high - low <= 0.01 * (inner_low + inner_high) or stopped(call):
            break
        if error_high < error_low:
            low, inner_low, inner_high = inner_low, inner_high, GOLDEN * inner_high + (1 - GOLDEN) * high
            error_low, error_high = error_high, prediction_error(halves, inner_high)
        else:
            high, inner_high, inner_low = inner_high, inner_low, GOLDEN * inner_low + (1 - GOLDEN) * low
            error_high, error_low = error_low, prediction_error(halves, inner_low)
    return inner_low if error_low < error_high else inner_high


cdef double cross_validate(const Denoiser* denoiser, const double* values, Py_ssize_t n, double most,
                           double* work, Call* call) noexcept nogil:
    """Nason (1996): the threshold with which each half of the samples best predicts the other's averages."""
    cdef Py_ssize_t i, m = n // 2, spacing = padded(n + 2 * SLACK)
    cdef int parity, levels = levels_to_change(denoiser, m)
    cdef double* memory = allocate(call, 3 * spacing) if levels else NULL
    if memory == NULL:
        return most
    cdef Halves halves = Halves(memory, memory + spacing, memory + 2 * spacing, 0, denoiser.soft)
    cdef double* half = halves.removed
    for parity in range(2):
        for i in range(m):
            half[i] = values[2 * i + parity]
        analyse(denoiser.wavelet, half, m, levels, halves.details + halves.count, work, call)
        for i in range(m):
            half[i] -= (values[2 * max(i + parity - 1, 0) + 1 - parity]
                        + values[2 * min(i + parity, m - 1) + 1 - parity]) / 2
        halves.count += analyse(denoiser.wavelet, half, m, levels, halves.excess + halves.count, work, call)
    cdef double threshold = golden_section(&halves, most, call)
    release(memory)
    return threshold / sqrt(1 - log(2) / log(n))


cdef void prune(const Denoiser* denoiser, double* details, Py_ssize_t n, int levels, double* work) noexcept nogil:
    """Keep a detail if it, or any finer one beneath it, reaches the universal threshold."""
    cdef Py_ssize_t i, below = 0, count = level_length(n, 1)
    cdef double largest, sigma = denoiser.sigma
    cdef int level
    if isnan(sigma):
        for i in range(count - 1):
            work[i] = details[i + 1] - details[i]
        sigma = median_deviation(work, count - 1, work + count) / (0.6745 * sqrt(2))
    cdef double threshold = universal(sigma, n)
    for level in range(1, levels + 1):
        count = level_length(n, level)
        for i in range(count):
            largest = fabs(details[i])
            if below:
                largest = max(largest, work[2 * i], work[min(2 * i + 1, below - 1)])
            work[i] = largest
            details[i] = 0 if largest >= threshold else details[i]
        details += count
        below = count


cdef bint shrink_levels(double sigma, double* details, Py_ssize_t n, int levels, double* work,
                        Call* call) noexcept nogil:
    cdef Moments estimates = Moments(work, work + n)
    cdef Py_ssize_t i, count
    cdef bint converged = True
    cdef int level
    for level in range(1, levels + 1):
        count = level_length(n, level)
        for i in range(count):
            # In units of σ. A detail far too large to be shrunk counts as exact.
            estimates.variance[i] = 1 if fabs(details[i]) < 1e100 * sigma else 0
            estimates.mean[i] = details[i] / sigma if estimates.variance[i] else 0
        converged &= shrink(estimates, count, call)
        for i in range(count):
            details[i] = details[i] - sigma * estimates.mean[i] if fabs(details[i]) < 1e100 * sigma else 0
        details += count
    return converged


cdef bint denoise(const Denoiser* denoiser, double* values, Py_ssize_t n, Call* call) noexcept nogil:
    """Denoise in place, keeping the mean. Returns False if an empirical Bayes fit did not converge."""
    cdef int levels = levels_to_change(denoiser, n)
    cdef Py_ssize_t count = 0, spacing = padded(n + SLACK)
    cdef double* details = allocate(call, 3 * spacing) if levels else NULL
    if details == NULL:
        return True
    cdef double* work = details + spacing
    cdef double mean = loops.recentre(values, NULL, 0, n)
    cdef Cut cut = Cut(0, denoiser.soft)
    cdef bint converged = True

    if denoiser.method == TRANSLATION_INVARIANT:
        if isnan(denoiser.sigma):
            count = analyse(denoiser.wavelet, values, n, 1, details, work, call)
        cut.threshold = universal(noise_level(denoiser, details, count, work), n)
        stationary_part(denoiser.wavelet, values, n, levels, cut_details, &cut, work, call)
    else:
        count = analyse(denoiser.wavelet, values, n, levels, details, work, call)
        if denoiser.method == TREE:
            prune(denoiser, details, n, levels, work)
        elif denoiser.method == EMPIRICAL_BAYES:
            converged = shrink_levels(noise_level(denoiser, details, level_length(n, 1), work), details, n,
                                      levels, work, call)
        else:
            cut.threshold = universal(noise_level(denoiser, details, count, work), count)
            if denoiser.method == CROSS_VALIDATED:
                cut.threshold = cross_validate(denoiser, values, n, cut.threshold, work, call)
            cut_details(&cut, details, count)
        synthesize(denoiser.wavelet, details, n, levels, work, work + spacing, call)
    loops.recentre(values, work, mean, n)
    release(details)
    return converged


cdef struct Job:
    Batch values
    Batch out
    Denoiser denoiser
    bint converged


cdef void denoise_row(void* context, Py_ssize_t row, double* scratch, Call* call) noexcept nogil:
    cdef Job* job = <Job*> context
    cdef Series values = row_of(&job.values, row), out = row_of(&job.out, row)
    read(&values, 0, values.length, scratch)
    if not denoise(&job.denoiser, scratch, values.length, call):
        job.converged = False
    write(&out, 0, values.length, scratch)


def denoise_rows(values, out, settings, int threads):
    """Denoise along the last axis into `out`. Returns whether every fit converged."""
    cdef Job job
    describe(&job.values, values)
    describe(&job.out, out)
    job.denoiser, job.converged = denoiser_of(settings), True
    cdef Py_ssize_t n = job.values.first.length
    run_rows(threads, job.values.rows, min(2e3 + 25.0 * n, 1e7), n, denoise_row, &job)
    return job.converged
