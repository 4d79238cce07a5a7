"""A few hundred points whose likelihood is nearly that of a large sample.

The estimates are sorted into cells by their variance s² and their signal 1 + 4b²/s², each on the nearly logarithmic
scale of a number's bits. One point at each cell's mean gives a rough likelihood. Up to four, on the axes of the cell's
covariance, also have its second moments, and give one whose optimum is a small part of a standard error from the
sample's. Standard errors fall as a sample grows, so its cells are then made smaller.
"""

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from haarlr._kernels.bayes.likelihood cimport first_block, points_at
from haarlr._kernels.runtime.threads cimport allocate, floor_log2, for_each, pieces, release, stopped
from haarlr._kernels.runtime.vector cimport MIXTURE_BLOCK, Axis, Cell, Moments, Points, loops

cdef enum:
    OCTAVE = 52         # the shift of an axis whose intervals each double
    MOST_CELLS = 1 << 14
    SLICE = 16384       # the points are taken in slices at least this long,
    MOST_SLICES = 8     # and in no more of them than this

cdef double FLAT = 1e-9  # a variance within a cell that is only rounding


cdef struct Job:
    const Sample* sample
    Py_ssize_t slices
    Extent[MOST_SLICES] extents
    Axis rows
    Axis columns
    Cell* cells         # a table for each slice


cdef struct Place:
    double signal
    double variance


cdef inline int64_t to_bits(double value) noexcept nogil:
    cdef int64_t bits
    memcpy(&bits, &value, 8)
    return bits


cdef inline double value_at(Axis axis, int64_t interval, double place) noexcept nogil:
    """The number that lies `place` of the way through an interval."""
    cdef int64_t bits = ((axis.first + interval) << axis.shift) + <int64_t> (place * (<int64_t> 1 << axis.shift))
    cdef double value
    memcpy(&value, &bits, 8)
    return value


cdef inline Axis axis_over(double least, double most, int shift) noexcept nogil:
    return Axis(to_bits(least) >> shift, (to_bits(most) >> shift) - (to_bits(least) >> shift) + 1, shift)


cdef inline Job job_for(const Sample* sample) noexcept nogil:
    cdef Job job
    job.sample, job.slices = sample, min(pieces(sample.count, SLICE), <Py_ssize_t> MOST_SLICES)
    return job


cdef void measure_slice(void* context, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    cdef Job* job = <Job*> context
    cdef Extent extent = Extent(0, INFINITY, 0, 0, 1)
    cdef Points points
    cdef Py_ssize_t block
    for block in range(first_block(job.sample, index, job.slices), first_block(job.sample, index + 1, job.slices)):
        loops.widen(&extent, points_at(job.sample, block, &points))
    job.extents[index] = extent


cdef Extent extent_of(const Sample* sample, Call* call) noexcept nogil:
    cdef Job job = job_for(sample)
    cdef Extent part, whole = Extent(0, INFINITY, 0, 0, 1)
    cdef Py_ssize_t index
    for_each(call, job.slices, 2.0 * sample.count / job.slices, 0, measure_slice, &job)
    for index in range(0 if stopped(call) else job.slices):
        part = job.extents[index]
        whole = Extent(whole.count + part.count, min(whole.least_variance, part.least_variance),
                       max(whole.most_variance, part.most_variance), max(whole.most_excess, part.most_excess),
                       max(whole.most_signal, part.most_signal))
    return whole


cdef void tally_slice(void* context, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    cdef const Job* job = <Job*> context
    cdef Py_ssize_t block, size = job.rows.count * job.columns.count
    cdef Points points
    memset(job.cells + index * size, 0, size * sizeof(Cell))
    for block in range(first_block(job.sample, index, job.slices), first_block(job.sample, index + 1, job.slices)):
        loops.tally(points_at(job.sample, block, &points), job.rows, job.columns, job.cells + index * size)


cdef bint choose_axes(Job* job, Extent extent) noexcept nogil:
    """Returns whether the cells are as small as they should be. They are widened if there would be too many."""
    cdef int halvings = max(floor_log2(<Py_ssize_t> extent.count) - 11, 0) // 3
    cdef int row_shift = OCTAVE - halvings // 2, column_shift = OCTAVE - 1 - (halvings + 1) // 2
    cdef bint widened = False
    while True:
        job.rows = axis_over(extent.least_variance, extent.most_variance, row_shift)
        job.columns = axis_over(1, extent.most_signal, column_shift)
        if job.rows.count * job.columns.count <= MOST_CELLS:
            return not widened
        if job.rows.count > job.columns.count:
            row_shift += 1
        else:
            column_shift += 1
        widened = True


cdef Py_ssize_t merge_tables(const Job* job) noexcept nogil:
    """Add the other slices' cells to the first's. Returns how many hold something."""
    cdef Py_ssize_t i, index, occupied = 0, size = job.rows.count * job.columns.count
    cdef Cell a, b
    for i in range(size):
        for index in range(1, job.slices):
            a, b = job.cells[i], job.cells[index * size + i]
            job.cells[i] = Cell(a.count + b.count, a.u + b.u, a.v + b.v, a.uu + b.uu, a.uv + b.uv, a.vv + b.vv)
        occupied += job.cells[i].count > 0
    return occupied


cdef Sample empty_sample(Py_ssize_t capacity, double observations, Call* call) noexcept nogil:
    cdef double* memory = allocate(call, pieces(capacity, MIXTURE_BLOCK) * sizeof(Points) // sizeof(double))
    return Sample(0, observations, Moments(NULL, NULL), NULL, <Points*> memory)


cdef inline void append(Sample* sample, double count, double signal, double variance) noexcept nogil:
    cdef Points* points = sample.points + sample.count // MIXTURE_BLOCK
    cdef Py_ssize_t i = sample.count % MIXTURE_BLOCK
    points.counts[i], points.squares[i], points.variances[i] = count, (signal - 1) / 4 * variance, variance
    sample.count += 1


cdef void append_spread(Sample* sample, const Cell* cell, Place mean, Place width) noexcept nogil:
    """Two points along each column of the covariance's Cholesky factor, or the mean if the cell has no spread. One may
    have a slightly negative b², which does the likelihood no harm."""
    cdef double u = cell.u / cell.count, v = cell.v / cell.count
    cdef double uu = cell.uu / cell.count - u * u, uv = cell.uv / cell.count - u * v, vv = cell.vv / cell.count - v * v
    cdef Place[2] steps
    cdef int i, sign, axes = 0
    if uu > FLAT:
        steps[0], vv, axes = Place(sqrt(uu), uv / sqrt(uu)), vv - uv * uv / uu, 1
    if vv > FLAT:
        steps[axes] = Place(0, sqrt(vv))
        axes += 1
    if not axes:
        append(sample, cell.count, mean.signal, mean.variance)
    for i in range(axes):
        for sign in range(-1, 2, 2):
            append(sample, cell.count / (2 * axes), mean.signal + sign * sqrt(axes) * steps[i].signal * width.signal,
                   mean.variance + sign * sqrt(axes) * steps[i].variance * width.variance)


cdef void append_cells(Summary* summary, const Job* job, bint with_spreads) noexcept nogil:
    cdef const Cell* cell
    cdef Place mean, width
    cdef int64_t row, column
    for row in range(job.rows.count):
        for column in range(job.columns.count):
            cell = job.cells + row * job.columns.count + column
            if cell.count == 0:
                continue
            mean = Place(value_at(job.columns, column, cell.u / cell.count),
                         value_at(job.rows, row, cell.v / cell.count))
            append(&summary.means, cell.count, mean.signal, mean.variance)
            if with_spreads:
                width = Place(value_at(job.columns, column, 1) - value_at(job.columns, column, 0),
                              value_at(job.rows, row, 1) - value_at(job.rows, row, 0))
                append_spread(&summary.spreads, cell, mean, width)
    while summary.means.count % MIXTURE_BLOCK:
        append(&summary.means, 0, 1, 1)
    while summary.spreads.count % MIXTURE_BLOCK:
        append(&summary.spreads, 0, 1, 1)


cdef Summary summarize(const Sample* sample, Extent extent, Call* call) noexcept nogil:
    """Check `stopped` before using the result, and release it either way."""
    cdef Job job = job_for(sample)
    cdef bint small = choose_axes(&job, extent)
    job.cells = <Cell*> allocate(call, job.slices * job.rows.count * job.columns.count * sizeof(Cell) // sizeof(double))
    for_each(call, job.slices, 4.0 * sample.count / job.slices, 0, tally_slice, &job)
    cdef Py_ssize_t occupied = 0 if stopped(call) else merge_tables(&job)
    cdef Summary summary = Summary(empty_sample(occupied, extent.count, call),
                                   empty_sample(4 * occupied, extent.count, call))
    if not stopped(call):
        append_cells(&summary, &job, small)
    release(job.cells)
    return summary
