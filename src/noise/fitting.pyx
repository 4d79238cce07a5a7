"""Decides what noise a series has. tests/reference/noise.py states it in NumPy.

Too much smoothing destroys signal, and too little only leaves noise. So Poisson stands unless the typical window asks
for more, a gain other than the values' step needs strong evidence, and three checks then look for signal in what was
found: one fast wave, a calm stretch, and variance that grows with the width of the cells.
"""

from libc.math cimport exp, fabs, log2, sqrt

from haarlr._kernels.noise.lattice cimport find_step
from haarlr._kernels.noise.regression cimport CONSTANT, LINEAR, QUADRATIC, cost, mean_score, regress
from haarlr._kernels.noise.windows cimport Cell, Sample, Window, Windows, best_notch, make_windows, variance_of
from haarlr._kernels.runtime.series cimport Batch, Counts, Series, counts_of, describe, read, read_counts, row_of
from haarlr._kernels.runtime.threads cimport Call, allocate, release, run_rows
from haarlr._kernels.runtime.vector cimport Noise

cdef enum:
    FEWEST = 12     # windows that can show anything
    CAP = 9         # on a score, in an average
    PARTS = 8


cdef inline Noise poisson(double gain) noexcept nogil:
    return Noise(0, gain, 0)


cdef Noise free_fit(const Sample* sample, Windows windows) noexcept nogil:
    cdef int first = CONSTANT if sample.negative else LINEAR
    cdef Noise simple = regress(windows, poisson(0), first, LINEAR)
    cdef Noise full = regress(windows, poisson(0), first, QUADRATIC)
    return full if cost(windows, full) < cost(windows, simple) - 4 else simple


cdef bint contradict_step(const Sample* sample, Windows windows) noexcept nogil:
    return mean_score(windows, poisson(sample.step), CAP) < min(0.6, exp(-12 / sqrt(windows.count)))


cdef Noise plainest(const Sample* sample, Windows windows, bint fixed_gain) noexcept nogil:
    """Poisson counts have a mean of 0.74 for scores capped at 2, with a standard error of 1.1 / √windows."""
    if not sample.step:
        return free_fit(sample, windows)
    if mean_score(windows, poisson(sample.step), 2) < 0.79 + 3.5 / sqrt(windows.count):
        return poisson(sample.step)
    cdef Noise noise = regress(windows, poisson(sample.step), QUADRATIC, QUADRATIC)
    cdef Noise free = noise if fixed_gain else free_fit(sample, windows)
    return free if free.linear > 2 * sample.step and cost(windows, free) < cost(windows, noise) - 10 else noise


cdef Noise calmest_fit(const Sample* sample, Windows windows, Noise noise) noexcept nogil:
    """Noise is everywhere, and fast signal seldom is. If the calmest part plainly contradicts the whole, it decides."""
    cdef Windows part, calmest = Windows(NULL, windows.count // PARTS)
    cdef double score, least = min(0.4, exp(-16 / sqrt(max(calmest.count, 1))))
    cdef int k
    for k in range(PARTS if calmest.count >= FEWEST else 0):
        part = Windows(windows.at + k * calmest.count, calmest.count)
        score = mean_score(part, noise, CAP)
        if 1e-20 < score < least:  # a stretch with no noise at all was filled in
            calmest, least = part, score
    return noise if calmest.at == NULL else plainest(sample, calmest, fixed_gain=True)


cdef Noise without_roughness(const Sample* sample, Windows windows, Noise noise, double notch,
                             Window* spare) noexcept nogil:
    """Noise scores the same in pairs of bins as in single ones. What grows with the width is rough signal."""
    cdef Windows wide = make_windows(sample, 2, notch * notch - 2, spare)  # the same wave, in pairs
    if wide.count < FEWEST:
        return noise
    cdef Noise for_pairs = Noise(noise.constant, noise.linear, noise.quadratic / (1 - min(noise.quadratic, 5) / 10))
    cdef double growth = mean_score(wide, for_pairs, CAP) / (mean_score(windows, noise, CAP) + 1e-300)
    cdef double share = max(1 - 1.5 * (growth - 1.15 - 3 / sqrt(wide.count)), 0.15), least = 0
    cdef Py_ssize_t i
    if share >= 1:
        return noise
    for i in range(windows.count):
        least += variance_of(windows.at + i, poisson(sample.step)) / variance_of(windows.at + i, noise) / windows.count
    share = (share - least) / (1 - least) if share > least else 0  # of what exceeds Poisson's
    return Noise(share * noise.constant, sample.step + share * (noise.linear - sample.step), share * noise.quadratic)


cdef Noise fit_windows(Sample* sample, bint fixed_gain, Window* memory) noexcept nogil:
    """The gain is 0 if the sample cannot tell it."""
    cdef Windows notched, windows = make_windows(sample, 1, 2, memory)
    cdef Window* spare = memory + sample.length
    if windows.count >= FEWEST and sample.step and not fixed_gain and contradict_step(sample, windows):
        sample.step = 0
        windows = make_windows(sample, 1, 2, memory)
    if windows.count < FEWEST:
        return poisson(sample.step)
    cdef Noise noise = plainest(sample, windows, fixed_gain)
    if noise.linear == sample.step and not noise.quadratic:
        return noise
    cdef double notch = best_notch(sample)
    notched = make_windows(sample, 1, notch, spare)
    if mean_score(notched, noise, CAP) < 0.3:
        windows, spare, noise = notched, memory, plainest(sample, notched, fixed_gain)
    else:
        notch = 2
    noise = calmest_fit(sample, windows, noise)
    if not sample.are_totals:  # a wave is only a few cycles wide, and would pass for roughness
        noise = without_roughness(sample, windows, noise, notch, spare)
    cdef double growth = 1 / max(1 - noise.quadratic / 5, 0.01)  # from c′ to c
    return Noise(noise.constant, sample.step + (noise.linear - sample.step) * growth, noise.quadratic * growth)


cdef double step_of(const Sample* sample, Series bins, double* spare) noexcept nogil:
    """The rounding of bins adds up in their totals, and may hide there a step that the bins show."""
    read(&bins, 0, bins.length, spare)
    return max(find_step(sample.values, sample.length), find_step(spare, bins.length))


cdef Noise fit_sample(Sample* sample, bint fixed_gain, Window* memory) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i, nonzero = 0
    for i in range(sample.length):
        total, nonzero = total + fabs(sample.values[i]), nonzero + (sample.values[i] != 0)
    if not nonzero:
        return poisson(1)
    if sample.step > 1 and (nonzero < 8 or (nonzero - 1) * log2(sample.step) < 12):
        sample.step = 1  # a few values have a large common divisor by chance
    cdef double typical = total / nonzero, in_doubt = min(sample.step if sample.step else typical, 1)
    cdef Noise noise = fit_windows(sample, fixed_gain, memory)
    if not sample.step and not (noise.constant / typical + noise.linear) / typical + noise.quadratic > 1e-20:
        return poisson(in_doubt)  # too few windows, or no noise at all
    return noise


cdef struct Job:
    Batch values
    Batch exposure
    Batch bins
    const unsigned char* negative
    Noise* found
    Py_ssize_t piece
    bint fixed_gain


cdef void fit_row(void* context, Py_ssize_t row, double* scratch, Call* call) noexcept nogil:
    cdef const Job* job = <Job*> context
    cdef Counts counts = counts_of(&job.values, &job.exposure, True, row)
    cdef Py_ssize_t n = counts.values.length
    cdef Sample sample = Sample(values=scratch, sizes=scratch + n, length=n, piece=job.piece, step=0,
                                plain=not counts.sized, negative=job.negative[row],
                                are_totals=job.bins.first.length > 0, cells=NULL)
    cdef Noise* found = job.found + row
    cdef Window* windows = <Window*> allocate(call, 2 * n * sizeof(Window) // sizeof(double))
    sample.cells = <Cell*> allocate(call, job.piece * sizeof(Cell) // sizeof(double))
    if windows != NULL and sample.cells != NULL:
        read_counts(&counts, 0, n, scratch, scratch + n)
        if job.fixed_gain:
            sample.step = 1
        elif not sample.negative:
            sample.step = step_of(&sample, row_of(&job.bins, row), scratch + 2 * n)
        found[0] = fit_sample(&sample, job.fixed_gain, windows)
        if sample.negative:
            found.constant = max(found.constant, 1e-6 * found.linear * found.linear)
    release(windows)
    release(sample.cells)


def fit(values, exposure, double[:, ::1] terms, *, bins, const unsigned char[::1] negative, Py_ssize_t piece,
        bint fixed_gain, int threads):
    """Fill a row of `terms` with σ², the gain and 1/size for each series along the last axis, which is held in memory
    whole. A series is made of unrelated pieces of the given length. NaN is a gap. Those that stand for data with
    `negative` values get a positive σ², and the others none. If the values are totals, `bins` has what they were summed
    from, without NaN."""
    cdef Job job
    describe(&job.values, values)
    describe(&job.exposure, exposure)
    describe(&job.bins, bins)
    cdef Py_ssize_t n = job.values.first.length
    if job.values.rows:
        job.negative, job.found, job.piece, job.fixed_gain = &negative[0], <Noise*> &terms[0, 0], piece, fixed_gain
        run_rows(threads, job.values.rows, 50.0 * n, 2 * n + job.bins.first.length, fit_row, &job)
