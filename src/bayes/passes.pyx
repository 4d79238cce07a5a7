"""The learned tree's pass up and its pass down, for a stretch of one series.

Each level is done over just the span that the next step reads, in runs that the threads share. The finest levels hold
most of the values, so on the way down they go together a tile at a time, and only their upward channels are stored.
Those of level 0 are cheaper to make twice.
"""

from libc.string cimport memset

from haarlr._kernels.bayes.cells cimport sum_cells
from haarlr._kernels.bayes.tree cimport (
    CAPACITY, MOST_LEVELS, RUN, SIZES, Channels, Descent, Doubles, Needs, Scratch, ascend, descend, length,
    needs_to_ascend, needs_to_descend, point_shift, position_shift, read_bins, values_at,
)
from haarlr._kernels.runtime.series cimport write
from haarlr._kernels.runtime.threads cimport Task, allocate, for_each, padded, pieces, release, stopped
from haarlr._kernels.runtime.vector cimport CHANNELS, OVERRUN

cdef enum:
    TILE_LEVELS = 5


cdef struct Job:
    Tree* tree
    Span bins
    const Series* mean
    const Series* variance
    int level
    Channels[MOST_LEVELS] rising
    Descent[MOST_LEVELS + 1] descents
    double* missing     # for each tile
    bint unfilled


cdef struct TileScratch:
    Scratch level
    double[2][2][CAPACITY] rates    # two levels take turns
    float[2][CHANNELS][CAPACITY] falling
    float[CHANNELS][CAPACITY] rising


cdef inline Span hull(Span a, Span b) noexcept nogil:
    return Span(min(a.start, b.start), max(a.stop, b.stop)) if length(a) else b


cdef inline Span run_of(Span span, Py_ssize_t index) noexcept nogil:
    return Span(span.start + index * RUN, min(span.start + (index + 1) * RUN, span.stop))


cdef void plan(Job* job) noexcept nogil:
    """Set every table's span: follow the needs of the descent upward, and then those of the ascent downward."""
    cdef Doubles* cells = job.tree.cells
    cdef Needs needs
    cdef int level
    memset(cells, 0, job.tree.levels * sizeof(Doubles))
    job.descents[0].rates.span, job.descents[0].falling.span = job.bins, Span(0, 0)
    for level in range(job.tree.levels):
        needs = needs_to_descend(level, job.descents[level].rates.span, job.descents[level].falling.span)
        job.descents[level + 1].rates.span, job.descents[level + 1].falling.span = needs.rates, needs.falling
        job.rising[level].span, cells[position_shift(level)].span = needs.rising, needs.cells
    for level in range(job.tree.levels - 1, 1, -1):
        needs = needs_to_ascend(job.tree, level, job.rising[level].span)
        job.rising[level - 1].span = hull(job.rising[level - 1].span, needs.rising)
        cells[point_shift(level)].span = hull(cells[point_shift(level)].span, needs.cells)


cdef struct Arena:
    # The tables share one allocation. They are laid out twice: first without memory, to find how much they take.
    double* memory
    Py_ssize_t used


cdef double* claim(Arena* arena, Py_ssize_t count) noexcept nogil:
    arena.used += count
    return arena.memory + arena.used - count if arena.memory != NULL else NULL


cdef void place_doubles(Doubles* table, int quantities, Arena* arena) noexcept nogil:
    table.spacing = padded(length(table.span))
    table.data = claim(arena, quantities * table.spacing)


cdef void place_channels(Channels* table, Arena* arena) noexcept nogil:
    table.spacing = 2 * padded(pieces(length(table.span) + OVERRUN, 2))
    table.data = <float*> claim(arena, CHANNELS * table.spacing // 2)


cdef void lay_out(Job* job, Arena* arena) noexcept nogil:
    cdef int level
    arena.used = 0
    for level in range(1, job.tree.levels):
        place_doubles(&job.tree.cells[level], job.tree.quantities, arena)
        place_channels(&job.rising[level], arena)
    for level in range(TILE_LEVELS, job.tree.levels):
        place_doubles(&job.descents[level].rates, 2, arena)
        place_channels(&job.descents[level].falling, arena)
    job.missing = claim(arena, pieces(length(job.bins), RUN))


cdef Channels rising_of_bins(const Tree* tree, Span points, TileScratch* scratch) noexcept nogil:
    cdef Channels rising = Channels(&scratch.rising[0][0], CAPACITY, points)
    ascend(tree, 0, points, NULL, &rising, &scratch.level)
    return rising


cdef void ascend_run(void* context, Py_ssize_t index, double* memory, Call* call) noexcept nogil:
    cdef const Job* job = <Job*> context
    cdef TileScratch* scratch = <TileScratch*> memory
    cdef Span points = run_of(job.rising[job.level].span, index)  # only the last run's network overruns
    cdef Channels below = job.rising[job.level - 1]
    if job.level == 1:
        below = rising_of_bins(job.tree, needs_to_ascend(job.tree, 1, points).rising, scratch)
    ascend(job.tree, job.level, points, &below, &job.rising[job.level], &scratch.level)


cdef void descend_run(void* context, Py_ssize_t index, double* memory, Call* call) noexcept nogil:
    """Each run gives the channels among its own positions; the first and the last also those beyond."""
    cdef const Job* job = <Job*> context
    cdef const Descent* out = &job.descents[job.level]
    cdef int step = point_shift(job.level) - position_shift(job.level)
    cdef Span positions = run_of(out.rates.span, index), points = out.falling.span
    if positions.start > out.rates.span.start:
        points.start = min(positions.start >> step, points.stop)
    if positions.stop < out.rates.span.stop:
        points.stop = min(positions.stop >> step, points.stop)
    descend(job.tree, job.level, positions, points, &job.rising[job.level], out + 1, out,
            &(<TileScratch*> memory).level)


cdef void deliver(Job* job, Py_ssize_t index, const Doubles* rates, Scratch* scratch) noexcept nogil:
    cdef Span tile = rates.span
    cdef Doubles bins = read_bins(job.tree, tile, scratch)
    cdef const double* sizes = values_at(&bins, SIZES, tile.start)
    cdef double missing = 0
    cdef Py_ssize_t i
    for i in range(length(tile)):
        if rates.data[i] != rates.data[i]:
            job.unfilled = True
        else:
            missing += bins.data[i] - (rates.data[i] * sizes[i] if job.tree.counts.sized else rates.data[i])
    job.missing[index] = missing
    write(job.mean, tile.start, length(tile), rates.data)
    if job.variance.data != NULL:
        write(job.variance, tile.start, length(tile), values_at(rates, 1, tile.start))


cdef void descend_tile(void* context, Py_ssize_t index, double* memory, Call* call) noexcept nogil:
    cdef Job* job = <Job*> context
    cdef TileScratch* scratch = <TileScratch*> memory
    cdef int level, levels = min(job.tree.levels, <int> TILE_LEVELS)
    cdef Descent[TILE_LEVELS + 1] descents
    cdef Needs[TILE_LEVELS] needs
    cdef Span positions = run_of(job.bins, index), points = Span(0, 0)
    cdef Channels rising
    for level in range(levels):
        descents[level] = Descent(Doubles(&scratch.rates[level % 2][0][0], CAPACITY, positions),
                                  Channels(&scratch.falling[level % 2][0][0], CAPACITY, points))
        needs[level] = needs_to_descend(level, positions, points)
        positions, points = needs[level].rates, needs[level].falling
    descents[levels] = job.descents[levels]
    for level in range(levels - 1, -1, -1):
        rising = job.rising[level] if level else rising_of_bins(job.tree, needs[0].rising, scratch)
        descend(job.tree, level, descents[level].rates.span, descents[level].falling.span, &rising,
                &descents[level + 1], &descents[level], &scratch.level)
    deliver(job, index, &descents[0].rates, &scratch.level)


cdef void for_each_run(Job* job, int level, Span span, double cost, Task task, Call* call) noexcept nogil:
    cdef Py_ssize_t runs = pieces(length(span), RUN)
    job.level = level
    for_each(call, runs, cost * length(span) / runs, sizeof(TileScratch) // sizeof(double), task, job)


cdef Outcome run_passes(Tree* tree, Span bins, const Series* mean, const Series* variance, Call* call) noexcept nogil:
    """Write the estimate of some bins. A variance without data is not wanted."""
    cdef Job job
    cdef Arena arena = Arena(NULL, 0)
    cdef Outcome outcome = Outcome(0, False)
    cdef Py_ssize_t tile
    cdef int level
    job.tree, job.bins, job.mean, job.variance, job.unfilled = tree, bins, mean, variance, False
    plan(&job)
    lay_out(&job, &arena)
    arena.memory = allocate(call, arena.used)
    if arena.memory == NULL:
        return outcome
    lay_out(&job, &arena)
    for level in range(1, tree.levels):
        if point_shift(level):
            sum_cells(tree, point_shift(level), call)
        for_each_run(&job, level, job.rising[level].span, 70, ascend_run, call)
    for level in range(tree.levels - 1, TILE_LEVELS - 1, -1):
        for_each_run(&job, level, job.descents[level].rates.span, 70, descend_run, call)
    for_each_run(&job, 0, bins, 300, descend_tile, call)
    for tile in range(0 if stopped(call) else pieces(length(bins), RUN)):
        outcome.missing += job.missing[tile]
    outcome.unfilled = job.unfilled
    release(arena.memory)
    return outcome
