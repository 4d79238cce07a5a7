"""Decimated transforms and smoothing, in O(n).

Neighbouring blocks are paired level by level, and an odd block left over moves up unpaired. So all the blocks
of a level have the same size but the last, which may be smaller.

A series is read twice, a tile at a time. The first pass finds the means of blocks of one level. The levels above then
say what each of those means becomes, and the second pass takes each block down from there, within the cache. For a
plain transform these are the small blocks that tiles.h works on. Otherwise each tile is one block.
"""

from libc.math cimport NAN
from libc.string cimport memset

from haarlr._kernels.runtime.series cimport plain_counts, read_counts, view, window, write
from haarlr._kernels.runtime.threads cimport (
    allocate, floor_log2, for_each, padded, pieces, power_of_two, release, stopped,
)
from haarlr._kernels.runtime.vector cimport BLOCK, BLOCK_LEVELS, HAAR, loops
from haarlr._kernels.threshold.levels cimport rule_at

cdef enum:
    TILE_LEVELS = 12
    TILE = 1 << TILE_LEVELS
    SHORT = 1024    # a series this short is read once
    SEARCHES = 32


cdef void analyse_level(const Rule* rule, const double* children, Py_ssize_t count, double size, double last,
                        double* parents, double* details) noexcept nogil:
    """Pair `count` blocks of `size` bins, of which the last has only `last`."""
    cdef Py_ssize_t even = (count - (last != size)) // 2
    loops.analyse(rule, children, size, size, parents, details, even)
    if count % 2:
        parents[count // 2] = children[count - 1]
    elif last != size:
        loops.analyse(rule, children + 2 * even, size, last, parents + even, details + even, 1)


cdef void synthesize_level(const Rule* rule, const double* parents, const double* details, Py_ssize_t count,
                           double size, double last, double* children) noexcept nogil:
    """The inverse of `analyse_level`."""
    cdef Py_ssize_t even = (count - (last != size)) // 2
    loops.synthesize(rule, parents, details, size, size, children, even)
    if count % 2:
        children[count - 1] = parents[count // 2]
    elif last != size:
        loops.synthesize(rule, parents + even, details + even, size, last, children + 2 * even, 1)


cdef struct Job:
    const Recoding* recoding    # one of these two is NULL
    const Policy* policy
    int max_level
    Counts counts
    const Series* out
    int block_level
    double* block_means
    double* block_sizes
    const double* block_results
    double mean
    bint unfilled


cdef struct Level:
    # The blocks of one level within a tile, or above the tiles.
    int number
    Py_ssize_t count
    Py_ssize_t bins             # in all of them together
    const double* means
    const double* sizes         # exposures, when smoothing
    double* divisors


cdef inline Py_ssize_t scratch_for(Py_ssize_t count) noexcept nogil:
    """Scratch for all the levels above `count` blocks, at three aligned arrays a level."""
    return 3 * (count + 8 * (floor_log2(count) + 2))


cdef void look_up_steps(const Recoding* recoding, const double* means, double* values, Py_ssize_t count) noexcept nogil:
    """Binary searches, a few side by side so that none waits for its own last step."""
    cdef Py_ssize_t[SEARCHES] first
    cdef Py_ssize_t i, half, run, remaining, start = 0
    while start < count:
        run, remaining = min(count - start, <Py_ssize_t> SEARCHES), recoding.steps
        memset(first, 0, sizeof(first))
        while remaining > 1:
            half = remaining // 2
            for i in range(run):
                first[i] += half * (means[start + i] > recoding.step_edges[first[i] + half - 1])
            remaining -= half
        for i in range(run):
            values[start + i] = recoding.step_values[first[i]]
        start += run


cdef void rescale(const Recoding* recoding, const double* means, double* details, double* divisors,
                  Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    if recoding.scaling == DIVIDED:
        look_up_steps(recoding, means, divisors, count)
    for i in range(count):
        details[i] = details[i] / divisors[i] if recoding.scaling == DIVIDED else details[i] * divisors[i]


cdef Level ascend(const Job* job, const Rule* rule, const Level* level, double* means,
                  double* details) noexcept nogil:
    """The level above. When smoothing, `details` takes its sizes."""
    cdef Py_ssize_t pairs = level.count // 2, size = power_of_two(level.number)
    cdef double* divisors = level.divisors + pairs if level.divisors != NULL else NULL
    if job.policy != NULL:
        loops.merge_pairs(level.means, level.sizes, means, details, pairs)
        if level.count % 2:
            means[pairs], details[pairs] = level.means[2 * pairs], level.sizes[2 * pairs]
    else:
        analyse_level(rule, level.means, level.count, size, level.bins - (level.count - 1) * size, means,
                      details)
    return Level(level.number + 1, level.count - pairs, level.bins, means, details, divisors)


cdef void rebuild(Job* job, const Level* level, const double* top, double* results,
                  double* scratch) noexcept nogil:
    """Go up from `level`, and come down again into `results`. The one block at the top takes the value `top`,
    or keeps its own if that is NULL."""
    cdef Py_ssize_t i, pairs = level.count // 2, size = power_of_two(level.number)
    cdef Py_ssize_t spacing = pieces(level.count - pairs, 8) * 8
    cdef double* details = scratch + spacing
    cdef double* parents = scratch + 2 * spacing
    cdef Level above
    cdef Rule rule
    if level.count == 1 and level.bins == job.counts.values.length:
        job.mean = level.means[0]
    if level.count == 1 and top != NULL:
        results[0] = top[0]
    elif level.count == 1 or level.number >= job.max_level:
        for i in range(level.count):
            results[i] = level.means[i]
            if job.policy != NULL and level.sizes[i] == 0:
                results[i] = NAN
                job.unfilled = True
    elif job.policy != NULL:
        above = ascend(job, NULL, level, scratch, details)
        rebuild(job, &above, top, parents, scratch + 3 * spacing)
        rule = rule_at(job.policy, above.number)
        loops.smooth_pairs(&rule, level.means, level.sizes, above.means, parents, results, pairs)
        if level.count % 2:
            results[2 * pairs] = parents[pairs]
    else:
        above = ascend(job, &job.recoding.analysis, level, scratch, details)
        if level.divisors != NULL:
            rescale(job.recoding, above.means, details, level.divisors, pairs)
        rebuild(job, &above, top, parents, scratch + 3 * spacing)
        synthesize_level(&job.recoding.synthesis, parents, details, level.count, size,
                         level.bins - (level.count - 1) * size, results)


cdef Level read_tile(const Job* job, Py_ssize_t index, double* scratch) noexcept nogil:
    """Uses 2 TILE doubles of scratch."""
    cdef Py_ssize_t start = index * TILE, count = min(<Py_ssize_t> TILE, job.counts.values.length - start)
    cdef double* sizes = scratch + TILE
    cdef Level level = Level(0, count, count, scratch, sizes, NULL)
    if job.policy == NULL:
        level.means = view(&job.counts.values, start, count, scratch)
        if job.recoding.scaling != UNSCALED:
            level.divisors = job.recoding.divisors + index * (TILE - 1)
        return level
    read_counts(&job.counts, start, count, scratch, sizes)
    if job.counts.exposure.data != NULL:
        loops.rates(scratch, sizes, 1, scratch, count)
    return level


cdef inline Py_ssize_t split_off_blocks(const Job* job, Level* level) noexcept nogil:
    """How many bins of a tile tiles.h can take. `level` is left with the rest, which make one block at most."""
    cdef Py_ssize_t bins = level.count // BLOCK * BLOCK if job.block_level == BLOCK_LEVELS else 0
    level.means += bins
    level.count = level.bins = level.count - bins
    return bins


cdef inline void check(const Job* job, const double* means, Py_ssize_t count, int size, bint negative) noexcept nogil:
    """If no value is negative, none is more than `size` times its block's mean."""
    cdef const Recoding* recoding = job.recoding
    if recoding != NULL and recoding.checks:
        if negative or loops.any_outside(means, 0, recoding.high / size, False, False, count):
            recoding.strayed[0] = True


cdef void average_tile(void* context, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    """Tiles are taken from the end, so that the passes before and after this one find some of them in the cache."""
    cdef Job* job = <Job*> context
    index = pieces(job.counts.values.length, TILE) - 1 - index
    cdef Level level = read_tile(job, index, scratch)
    cdef Py_ssize_t bins = split_off_blocks(job, &level), block = index * TILE >> job.block_level
    cdef Rule haar = Rule(0, 0, HAAR, 0, 0)
    cdef double* means
    if bins:
        check(job, job.block_means + block, bins // BLOCK, BLOCK,
              loops.block_means(level.means - bins, bins, scratch + TILE, job.block_means + block))
    if level.count == 0:
        return
    while level.count > 1:
        means = scratch + 2 * TILE + level.number % 2 * TILE
        level = ascend(job, &haar, &level, means, means + TILE // 2)
    job.block_means[block + bins // BLOCK] = level.means[0]
    if job.policy != NULL:
        job.block_sizes[block] = level.sizes[0]


cdef void rebuild_tile(void* context, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    cdef Job* job = <Job*> context
    cdef Level level = read_tile(job, index, scratch)
    cdef double* results = window(job.out, index * TILE, scratch + 2 * TILE)
    cdef Py_ssize_t bins = split_off_blocks(job, &level), block = index * TILE >> job.block_level
    cdef const double* top = job.block_results + block if job.block_results != NULL else NULL
    cdef double no_detail = 0
    if bins:
        loops.recode_blocks(&job.recoding.analysis, &job.recoding.synthesis, level.means - bins, top, results, bins)
        top += bins // BLOCK
    if level.count:
        check(job, level.means, level.count, 1, False)
        rebuild(job, &level, top, results + bins, scratch + 3 * TILE)
    if job.policy != NULL:
        loops.limit(results, 0, job.policy.low, job.policy.high, results, level.count)
    elif level.count == 1 and job.recoding.synthesis.statistic != HAAR:
        # No split has brought this bin within the family's range, so split it evenly.
        loops.synthesize(&job.recoding.synthesis, results + bins, &no_detail, 1, 1, scratch, 1)
        results[bins] = scratch[0]
    write(job.out, index * TILE, bins + level.count, results)


cdef void run(Job* job, const double* top, Call* call) noexcept nogil:
    cdef Py_ssize_t n = job.counts.values.length, tiles = pieces(n, TILE), blocks = pieces(n, 1 << job.block_level)
    cdef Py_ssize_t scratch = 3 * TILE + scratch_for(TILE), cost = min(n, <Py_ssize_t> TILE), spacing = padded(blocks)
    cdef double* memory = NULL
    cdef Level level
    job.block_results = top
    if blocks > 1 and job.max_level > TILE_LEVELS:
        memory = allocate(call, 3 * spacing + scratch_for(blocks))
        if memory == NULL:
            return
        job.block_means, job.block_sizes, job.block_results = memory, memory + spacing, memory + 2 * spacing
        for_each(call, tiles, 0.7 * cost, scratch, average_tile, job)
        level = Level(job.block_level, blocks, n, job.block_means, job.block_sizes, NULL)
        if job.policy == NULL and job.recoding.scaling != UNSCALED:
            level.divisors = job.recoding.divisors + n - blocks
        if not stopped(call):
            rebuild(job, &level, top, memory + 2 * spacing, memory + 3 * spacing)
    for_each(call, tiles, 2 * cost, scratch, rebuild_tile, job)
    release(memory)


cdef Recoding recoding_of(Rule analysis, Rule synthesis) noexcept nogil:
    return Recoding(analysis=analysis, synthesis=synthesis, recentres=False, mean=0, checks=False, strayed=NULL, high=0,
                    scaling=UNSCALED, step_edges=NULL, step_values=NULL, steps=0, divisors=NULL)


cdef Recoding stabilizing(Rule rule) noexcept nogil:
    return recoding_of(rule, Rule(0, 0, HAAR, 0, 0))


cdef Recoding inverting(Rule rule) noexcept nogil:
    return recoding_of(Rule(0, 0, HAAR, 0, 0), rule)


cdef double recode(const Recoding* recoding, const Series* series, const Series* out,
                   Call* call) noexcept nogil:
    """Returns the series' mean. `out` may be the series itself."""
    cdef Counts counts = plain_counts(series[0])
    cdef int block_level = BLOCK_LEVELS if recoding.scaling == UNSCALED and series.length > SHORT else <int> TILE_LEVELS
    cdef Job job = Job(recoding, NULL, 64, counts, out, block_level, NULL, NULL, NULL, 0, False)
    run(&job, &recoding.mean if recoding.recentres else NULL, call)
    return job.mean


cdef bint smooth_decimated(const Policy* policy, int max_level, const Counts* counts, const Series* out,
                           Call* call) noexcept nogil:
    """Returns whether some bins have no data within reach, and so are NaN."""
    cdef Job job = Job(NULL, policy, max_level, counts[0], out, TILE_LEVELS, NULL, NULL, NULL, 0, False)
    run(&job, NULL, call)
    return job.unfilled
