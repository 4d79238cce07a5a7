"""Adaptive shrinkage (Stephens, 2017): fit a prior to estimates b with variances s², and take the posterior.

The prior mixes a point mass at zero with zero-mean normals. A long series is first reduced to a few thousand
cells of equal or similar (b², s²), each with its count. The fit to those is only the start for the exact fit,
which then needs one or two passes over the data.
"""

from libc.math cimport INFINITY, ceil, log2, pow, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from haarlr._kernels.bayes.newton cimport maximize, row_start
from haarlr._kernels.runtime.threads cimport allocate, for_each, pieces, release, run_rows, stopped
from haarlr._kernels.runtime.vector cimport LANES, MIXTURE_BLOCK, loops

cdef enum:
    FEW = 2048              # so few estimates are fitted as they are
    CELL_ROWS = 32
    CELL_COLUMNS = 128
    CELLS = CELL_ROWS * CELL_COLUMNS
    SLICE = 4096            # the data are summed in slices at least this long,
    MOST_SLICES = 64        # and in no more of them than this
    CELL_SLICES = 8         # each of these has a table of cells
    MOST_COMPONENTS = 1100  # halves from 1e150 to 1e-151, and some to spare
    MOST_STEPS = 300


cdef struct Extent:
    double count
    double least_variance
    double most_variance
    double most_excess      # of b² over s²
    int64_t most_signal


cdef struct Fit:
    Moments estimates
    Py_ssize_t count
    Py_ssize_t slices
    Extent[MOST_SLICES] extents
    Extent extent
    int row_shift
    int column_shift
    int components
    double* grid
    const double* weights
    double* partial         # each slice's sums, or its cells
    # The few points of the first fit, in blocks: counts, then likelihoods.
    double* blocks
    Py_ssize_t points


cdef inline int64_t bits(double value) noexcept nogil:
    """These rise with a positive number, and nearly in step with its logarithm."""
    cdef int64_t pattern
    memcpy(&pattern, &value, 8)
    return pattern


cdef inline int64_t signal(double square, double variance) noexcept nogil:
    """About log(1 + 4b²/s²)."""
    return bits(4 * square + variance) - bits(variance)


cdef inline bint informative(double variance) noexcept nogil:
    """An exact estimate is not shrunk, and one with infinite variance gets the prior. Neither enters the fit."""
    return (variance > 0) & (variance < INFINITY)


cdef inline Py_ssize_t slice_start(const Fit* fit, Py_ssize_t index, Py_ssize_t slices) noexcept nogil:
    return min(fit.count, index * pieces(fit.count, slices * MIXTURE_BLOCK) * MIXTURE_BLOCK)


cdef inline void widen(Extent* extent, Extent by) noexcept nogil:
    extent.count += by.count
    extent.least_variance = min(extent.least_variance, by.least_variance)
    extent.most_variance = max(extent.most_variance, by.most_variance)
    extent.most_excess = max(extent.most_excess, by.most_excess)
    extent.most_signal = max(extent.most_signal, by.most_signal)


cdef void measure_slice(void* job, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    cdef Fit* fit = <Fit*> job
    cdef Extent extent = Extent(0, INFINITY, 0, 0, 0)
    cdef double square, variance
    cdef Py_ssize_t i
    for i in range(slice_start(fit, index, fit.slices), slice_start(fit, index + 1, fit.slices)):
        square, variance = fit.estimates.mean[i] * fit.estimates.mean[i], fit.estimates.variance[i]
        if informative(variance):
            widen(&extent, Extent(1, variance, variance, square - variance, signal(square, variance)))
    fit.extents[index] = extent


cdef void choose_grid(Fit* fit, double ratio) noexcept nogil:
    """Standard deviations that fall by `ratio` from 2√max(b² − s²) until one is at or below min(s)/10."""
    cdef double smallest = sqrt(fit.extent.least_variance) / 10
    cdef double largest = 2 * sqrt(fit.extent.most_excess) if fit.extent.most_excess > 0 else 8 * smallest
    cdef double steps = ceil((log2(largest / smallest) - 1e-12) / log2(ratio))
    cdef int k
    fit.components = 2 + <int> min(max(steps, 0), MOST_COMPONENTS - 2) if fit.extent.count else 1
    fit.grid[0] = 0
    for k in range(1, fit.components):
        fit.grid[k] = pow(largest * pow(ratio, k + 1 - fit.components), 2)


cdef void count_slice(void* job, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    """Add up each cell's count, b² and s²."""
    cdef Fit* fit = <Fit*> job
    cdef Py_ssize_t i, slices = cell_slices(fit)
    cdef int64_t first_row = bits(fit.extent.least_variance)
    cdef double* cells = fit.partial + index * 3 * CELLS
    cdef double* cell
    cdef double square, variance
    memset(cells, 0, 3 * CELLS * sizeof(double))
    for i in range(slice_start(fit, index, slices), slice_start(fit, index + 1, slices)):
        square, variance = fit.estimates.mean[i] * fit.estimates.mean[i], fit.estimates.variance[i]
        if informative(variance):
            cell = cells + 3 * (((bits(variance) - first_row) >> fit.row_shift) * CELL_COLUMNS
                                + (signal(square, variance) >> fit.column_shift))
            cell[0] += 1
            cell[1] += square
            cell[2] += variance


cdef inline Py_ssize_t cell_slices(const Fit* fit) noexcept nogil:
    return min(pieces(fit.count, 4 * SLICE), <Py_ssize_t> CELL_SLICES)


cdef int shift_to_fit(int64_t largest, int places) noexcept nogil:
    cdef int shift = 49  # an eighth of an octave
    while largest >> shift >= places:
        shift += 1
    return shift


cdef Py_ssize_t gather_cells(Fit* fit, double* counts, double* squares, double* variances,
                             Call* call) noexcept nogil:
    cdef Py_ssize_t cell, points = 0, slices = cell_slices(fit)
    cdef double* cells = allocate(call, 3 * CELLS * slices)
    if cells == NULL:
        return 0
    fit.row_shift = shift_to_fit(bits(fit.extent.most_variance) - bits(fit.extent.least_variance), CELL_ROWS)
    fit.column_shift = shift_to_fit(fit.extent.most_signal, CELL_COLUMNS)
    fit.partial = cells
    for_each(call, slices, 4.0 * fit.count / slices, 0, count_slice, fit)
    if not stopped(call):
        for cell in range(3 * CELLS, 3 * CELLS * slices):
            cells[cell % (3 * CELLS)] += cells[cell]
        for cell in range(CELLS):
            if cells[3 * cell]:
                counts[points] = cells[3 * cell]
                squares[points] = cells[3 * cell + 1] / counts[points]
                variances[points] = cells[3 * cell + 2] / counts[points]
                points += 1
    release(cells)
    return points


cdef Py_ssize_t gather(const Fit* fit, Py_ssize_t* start, Py_ssize_t stop, Py_ssize_t most, double* counts,
                       double* squares, double* variances) noexcept nogil:
    """Collect up to `most` informative estimates from `start` on, and move `start` past them."""
    cdef Py_ssize_t i = start[0], points = 0
    while i < stop and points < most:
        counts[points] = 1
        squares[points] = fit.estimates.mean[i] * fit.estimates.mean[i]
        variances[points] = fit.estimates.variance[i]
        points += informative(fit.estimates.variance[i])
        i += 1
    start[0] = i
    return points


cdef void fill_block(Py_ssize_t points, double* counts, double* squares, double* variances) noexcept nogil:
    """Pad to a whole block with copies of the first point that do not count."""
    cdef Py_ssize_t i
    for i in range(points, pieces(points, MIXTURE_BLOCK) * MIXTURE_BLOCK):
        counts[i], squares[i], variances[i] = 0, squares[0], variances[0]


cdef void add_lanes(const double* lanes, Py_ssize_t size, double* sums) noexcept nogil:
    cdef Py_ssize_t i, lane
    for i in range(size):
        sums[i] = 0
        for lane in range(LANES):
            sums[i] += lanes[i * LANES + lane]


cdef void score_points(void* data, const double* weights, double* sums, Call* call) noexcept nogil:
    cdef Fit* fit = <Fit*> data
    cdef Py_ssize_t block, size = row_start(fit.components)
    cdef const double* counts
    memset(fit.partial, 0, LANES * size * sizeof(double))
    for block in range(pieces(fit.points, MIXTURE_BLOCK)):
        counts = fit.blocks + block * (1 + fit.components) * MIXTURE_BLOCK
        loops.score(counts + MIXTURE_BLOCK, counts, weights, fit.components, fit.partial)
    add_lanes(fit.partial, size, sums)


cdef bint fit_points(Fit* fit, double* weights, int most_steps, Call* call) noexcept nogil:
    """Fit the estimates themselves if they are few, or else their cells."""
    cdef double* counts = allocate(call, 3 * CELLS)
    if counts == NULL:
        return False
    cdef double* squares = counts + CELLS
    cdef double* variances = counts + 2 * CELLS
    cdef double* block
    cdef Py_ssize_t index, start = 0
    cdef bint converged = False
    if fit.extent.count <= FEW:
        fit.points = gather(fit, &start, fit.count, CELLS, counts, squares, variances)
    else:
        fit.points = gather_cells(fit, counts, squares, variances, call)
    fill_block(fit.points, counts, squares, variances)
    cdef Py_ssize_t capacity = pieces(fit.points, MIXTURE_BLOCK) * MIXTURE_BLOCK * (1 + fit.components)
    fit.blocks = allocate(call, capacity + LANES * row_start(fit.components))
    if fit.blocks != NULL:
        fit.partial = fit.blocks + capacity
        for index in range(pieces(fit.points, MIXTURE_BLOCK)):
            start = index * MIXTURE_BLOCK
            block = fit.blocks + start * (1 + fit.components)
            memcpy(block, counts + start, MIXTURE_BLOCK * sizeof(double))
            loops.likelihoods(squares + start, variances + start, fit.grid, fit.components,
                              block + MIXTURE_BLOCK)
        converged = maximize(score_points, fit, fit.components, fit.extent.count, weights, most_steps, call)
    release(fit.blocks)
    release(counts)
    return converged


cdef void score_slice(void* job, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    cdef Fit* fit = <Fit*> job
    cdef Py_ssize_t start = slice_start(fit, index, fit.slices), stop = slice_start(fit, index + 1, fit.slices)
    cdef Py_ssize_t points, size = row_start(fit.components)
    cdef double* counts = scratch
    cdef double* squares = scratch + MIXTURE_BLOCK
    cdef double* variances = scratch + 2 * MIXTURE_BLOCK
    cdef double* table = scratch + 3 * MIXTURE_BLOCK
    cdef double* sums = table + fit.components * MIXTURE_BLOCK
    memset(sums, 0, LANES * size * sizeof(double))
    while start < stop and not (fit.components > 32 and stopped(call)):
        points = gather(fit, &start, stop, MIXTURE_BLOCK, counts, squares, variances)
        if points:
            fill_block(points, counts, squares, variances)
            loops.likelihoods(squares, variances, fit.grid, fit.components, table)
            loops.score(table, counts, fit.weights, fit.components, sums)
    add_lanes(sums, size, fit.partial + index * size)


cdef void score_all(void* data, const double* weights, double* sums, Call* call) noexcept nogil:
    cdef Fit* fit = <Fit*> data
    cdef Py_ssize_t index, i, size = row_start(fit.components)
    fit.weights = weights
    for_each(call, fit.slices, 2.0 * fit.components * fit.count / fit.slices,
             (3 + fit.components) * MIXTURE_BLOCK + LANES * size, score_slice, fit)
    memset(sums, 0, size * sizeof(double))
    for index in range(0 if stopped(call) else fit.slices):
        for i in range(size):
            sums[i] += fit.partial[index * size + i]


cdef void update_piece(void* job, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    cdef Fit* fit = <Fit*> job
    cdef Py_ssize_t start = index * SLICE
    loops.posterior(fit.grid, fit.weights, fit.components,
                    Moments(fit.estimates.mean + start, fit.estimates.variance + start),
                    min(fit.count - start, <Py_ssize_t> SLICE))


cdef bint shrink(Moments estimates, Py_ssize_t count, Call* call, double ratio=2, Prior* prior=NULL,
                 int most_steps=MOST_STEPS) noexcept nogil:
    """Replace estimates and their variances by posterior means and variances. Returns whether the fit converged."""
    cdef double[MOST_COMPONENTS] grid
    cdef double[MOST_COMPONENTS] weights
    cdef Fit fit
    cdef Py_ssize_t index
    cdef bint converged = True
    fit.estimates, fit.count, fit.grid = estimates, count, grid
    fit.slices = min(pieces(count, SLICE), <Py_ssize_t> MOST_SLICES)
    for_each(call, fit.slices, 2.0 * count / fit.slices, 0, measure_slice, &fit)
    if stopped(call):
        return False
    fit.extent = fit.extents[0]
    for index in range(1, fit.slices):
        widen(&fit.extent, fit.extents[index])
    choose_grid(&fit, ratio)
    for index in range(fit.components):
        weights[index] = 1.0 / fit.components

    if fit.extent.count:
        converged = fit_points(&fit, weights, most_steps, call)
    if fit.extent.count > FEW:
        fit.partial = allocate(call, fit.slices * row_start(fit.components))
        converged = fit.partial != NULL and maximize(score_all, &fit, fit.components, fit.extent.count,
                                                     weights, most_steps, call)
        release(fit.partial)
    for index in range(min(fit.components, prior.capacity) if prior != NULL else 0):
        prior.grid[index], prior.weights[index] = grid[index], weights[index]
    fit.weights = weights
    for_each(call, pieces(count, SLICE), 8.0 * min(count, <Py_ssize_t> SLICE), 0, update_piece, &fit)
    return converged


cdef struct Rows:
    Moments estimates
    Py_ssize_t length
    double ratio
    double* priors
    Py_ssize_t capacity
    int most_steps
    bint converged


cdef void shrink_row(void* job, Py_ssize_t row, double* scratch, Call* call) noexcept nogil:
    cdef Rows* rows = <Rows*> job
    cdef Py_ssize_t start = row * rows.length
    cdef Moments estimates = Moments(rows.estimates.mean + start, rows.estimates.variance + start)
    cdef Prior prior = Prior(NULL, NULL, rows.capacity)
    if rows.capacity:
        prior.grid, prior.weights = rows.priors + 2 * row * rows.capacity, rows.priors + (2 * row + 1) * rows.capacity
    if not shrink(estimates, rows.length, call, rows.ratio, &prior, rows.most_steps):
        rows.converged = False


def shrink_rows(double[:, ::1] means, double[:, ::1] variances, int threads, double ratio=2,
                double[:, :, ::1] priors=None, int most_steps=MOST_STEPS):
    """Shrink each row in place, under a prior of its own. Returns whether every fit converged.

    `priors[row]`, if given, takes the components' variances and their weights.
    """
    if not means.shape[0]:
        return True
    cdef Rows rows = Rows(Moments(&means[0, 0], &variances[0, 0]), means.shape[1], ratio, NULL, 0, most_steps, True)
    if priors is not None:
        rows.priors, rows.capacity = &priors[0, 0, 0], priors.shape[2]
    run_rows(threads, means.shape[0], 2e4 + 80.0 * rows.length, 0, shrink_row, &rows)
    return rows.converged
