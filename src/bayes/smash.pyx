"""SMASH for counts: shrink the log-odds of every split of the non-decimated binomial tree.

The levels are taken from coarse to fine. Each one's block sums come straight from the data, so no table of
levels is kept. The formulas are in vector/bayes/odds.h.
"""

from libc.math cimport INFINITY, NAN, log

from haarlr._kernels.bayes.shrinkage cimport shrink
from haarlr._kernels.bayes.windows cimport sum_windows
from haarlr._kernels.runtime.series cimport (
    MIRRORED, PERIODIC, Batch, Counts, Series, counts_of, describe, doubles, read_counts, row_of, view, write,
)
from haarlr._kernels.runtime.threads cimport (
    Task, Call, allocate, floor_log2, for_each, padded, pieces, power_of_two, release, run_rows, stopped,
)
from haarlr._kernels.runtime.vector cimport Blocks, Moments, loops

cdef enum:
    TILE = 2048


cdef struct Job:
    Batch values
    Batch exposure
    Batch mean
    Batch variance
    bint omit
    bint log_scale
    bint smashr
    bint converged
    bint unfilled


cdef struct Tree:
    const Job* job
    Counts counts
    Py_ssize_t period
    Py_ssize_t width        # of the current level's blocks
    double total
    double total_size
    double* values
    double* sizes           # this and `block_sizes` are NULL without gaps or exposure
    double* block_sums
    double* block_sizes
    Moments rate
    Moments odds


cdef inline Py_ssize_t tile_length(const Tree* tree, Py_ssize_t index) noexcept nogil:
    return min(<Py_ssize_t> TILE, tree.period - index * TILE)


cdef inline Moments at(Moments moments, Py_ssize_t start) noexcept nogil:
    return Moments(moments.mean + start, moments.variance + start)


cdef inline const double* shifted(const Tree* tree, const double* array, Py_ssize_t index, Py_ssize_t by,
                                  double* spare) noexcept nogil:
    cdef Series circle = doubles(array, tree.period, PERIODIC)
    cdef Py_ssize_t start = (index * TILE + by + tree.period) % tree.period
    return view(&circle, start, tile_length(tree, index), spare)


cdef Blocks blocks_of(const Tree* tree, Py_ssize_t index, double* scratch) noexcept nogil:
    cdef Blocks blocks = Blocks(tree.block_sums + index * TILE, NULL, NULL, NULL, tree.width)
    blocks.right = shifted(tree, tree.block_sums, index, tree.width, scratch)
    if tree.sizes != NULL:
        blocks.left_sizes = tree.block_sizes + index * TILE
        blocks.right_sizes = shifted(tree, tree.block_sizes, index, tree.width, scratch + TILE)
    return blocks


cdef void read_tile(void* context, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    cdef Tree* tree = <Tree*> context
    cdef double* sizes = tree.sizes + index * TILE if tree.sizes != NULL else NULL
    read_counts(&tree.counts, index * TILE, tile_length(tree, index), tree.values + index * TILE, sizes)


cdef void start_tile(void* context, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    """Each top block's rate, with the Poisson uncertainty of its total. A mirrored block holds some bins
    twice, which adds no information. A block that is all gap takes the whole series' rate."""
    cdef Tree* tree = <Tree*> context
    cdef double count, size, repeats = max(1, <double> tree.width / tree.counts.values.length)
    cdef double uncertain = 0 if tree.job.smashr else repeats
    cdef Py_ssize_t i
    for i in range(index * TILE, index * TILE + tile_length(tree, index)):
        count, size = tree.block_sums[i], tree.block_sizes[i] if tree.sizes != NULL else tree.width
        if size == 0:
            count, size = tree.total, tree.total_size
        if tree.job.log_scale:
            count = max(count, min(tree.total, 1) / 2)
            tree.rate.mean[i], tree.rate.variance[i] = log(count / size), uncertain / max(count, 0.5)
        else:
            tree.rate.mean[i], tree.rate.variance[i] = count / size, uncertain * count / size / size


cdef void estimate_tile(void* context, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    cdef Tree* tree = <Tree*> context
    cdef Blocks blocks = blocks_of(tree, index, scratch)
    loops.log_odds(&blocks, tree.job.smashr, at(tree.odds, index * TILE), tile_length(tree, index))


cdef void split_tile(void* context, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    cdef Tree* tree = <Tree*> context
    cdef Blocks blocks = blocks_of(tree, index, scratch)
    loops.split(&blocks, tree.job.log_scale, at(tree.rate, index * TILE), at(tree.odds, index * TILE),
                tile_length(tree, index))


cdef void mix_tile(void* context, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    cdef Tree* tree = <Tree*> context
    cdef Moments right = Moments(<double*> shifted(tree, tree.odds.mean, index, -tree.width, scratch),
                                 <double*> shifted(tree, tree.odds.variance, index, -tree.width, scratch + TILE))
    loops.mix(at(tree.rate, index * TILE), right, tree.job.log_scale, tree.job.smashr, tile_length(tree, index))


cdef void for_each_tile(Tree* tree, Task task, Call* call) noexcept nogil:
    for_each(call, pieces(tree.period, TILE), 3.0 * tile_length(tree, 0), 2 * TILE, task, tree)


cdef void sum_blocks(Tree* tree, int level, Call* call) noexcept nogil:
    tree.width = power_of_two(level)
    sum_windows(tree.values, tree.period, tree.width, tree.block_sums, call)
    if tree.sizes != NULL:
        sum_windows(tree.sizes, tree.period, tree.width, tree.block_sizes, call)


cdef bint descend(Tree* tree, Call* call) noexcept nogil:
    """Fill in the rates. Returns whether every fit converged."""
    cdef int level, levels = floor_log2(tree.period)
    cdef bint converged = True
    sum_blocks(tree, levels, call)
    for_each_tile(tree, start_tile, call)
    for level in range(levels - 1, -1, -1):
        sum_blocks(tree, level, call)
        for_each_tile(tree, estimate_tile, call)
        converged &= shrink(tree.odds, tree.period, call)
        for_each_tile(tree, split_tile, call)
        for_each_tile(tree, mix_tile, call)
    return converged


cdef void smash_row(void* context, Py_ssize_t row, double* scratch, Call* call) noexcept nogil:
    cdef Job* job = <Job*> context
    cdef Series mean = row_of(&job.mean, row), variance = row_of(&job.variance, row)
    cdef Tree tree
    tree.job, tree.counts = job, counts_of(&job.values, &job.exposure, job.omit, row)
    tree.period = mean.length * (2 if tree.counts.values.ends == MIRRORED else 1)
    cdef Py_ssize_t i, spacing = padded(tree.period)
    cdef double* memory = allocate(call, (8 if tree.counts.sized else 6) * spacing)
    if memory == NULL:
        return
    tree.values, tree.block_sums = memory, memory + spacing
    tree.rate = Moments(memory + 2 * spacing, memory + 3 * spacing)
    tree.odds = Moments(memory + 4 * spacing, memory + 5 * spacing)
    tree.sizes = memory + 6 * spacing if tree.counts.sized else NULL
    tree.block_sizes = memory + 7 * spacing if tree.counts.sized else NULL
    for_each_tile(&tree, read_tile, call)
    tree.total = tree.total_size = 0
    for i in range(0 if stopped(call) else mean.length):
        tree.total += tree.values[i]
        tree.total_size += tree.sizes[i] if tree.sizes != NULL else 1

    if tree.total > 1e-200:
        if not descend(&tree, call):
            job.converged = False
    else:
        for i in range(mean.length):
            tree.rate.mean[i] = NAN if tree.total_size == 0 else -INFINITY if job.log_scale else 0
            tree.rate.variance[i] = NAN if tree.total_size == 0 else 0
        if tree.total_size == 0:
            job.unfilled = True
    write(&mean, 0, mean.length, tree.rate.mean)
    write(&variance, 0, mean.length, tree.rate.variance)
    release(memory)


def smash(values, exposure, mean, variance, *, bint reflect, bint omit, bint log_scale, bint smashr, int threads):
    """Fill `mean` and `variance` along the last axis. Returns whether every fit converged, and whether some
    series had no data."""
    cdef Job job
    describe(&job.values, values, MIRRORED if reflect else PERIODIC)
    describe(&job.exposure, exposure, MIRRORED if reflect else PERIODIC)
    describe(&job.mean, mean)
    describe(&job.variance, variance)
    job.omit, job.log_scale, job.smashr, job.converged, job.unfilled = omit, log_scale, smashr, True, False
    run_rows(threads, job.values.rows, 1e5 + 1e3 * job.values.first.length, 0, smash_row, &job)
    return job.converged, job.unfilled
