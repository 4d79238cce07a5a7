"""One level of the learned tree, over a run of positions. tests/reference/learned.py states it in NumPy.

Level j splits blocks of 2^(j+1) bins into halves. It does so at eight positions in a half block, and its networks run
at two points in a half block, or at every bin where those are fewer. So all the levels together take 5n splits and 3n
runs of each network. Every grid starts at bin 0, and goes on past the ends as the series does.

    ascend    The upward network sums up the details near a point, and the level below, in a few channels.
    descend   The downward network reads those, the level above and the rates so far, and gives a prior for the split.
              The detail is shrunk toward what that expects, unless the data contradict it.

The formulas are in vector/bayes/splits.h.
"""

from libc.string cimport memset

from haarlr._kernels.runtime.series cimport MIRRORED, read_counts
from haarlr._kernels.runtime.threads cimport power_of_two
from haarlr._kernels.runtime.vector cimport DOUBT, MOST_INPUTS, MOST_SPLITS, Means, Moments, Splits, loops

cdef enum:
    MARGIN = 4      # the level above sees channels this many points past the series' ends, which is one block
    CHANNEL_BOUND = 2
    PRIOR_BOUND = 30


cdef inline Span widened(Span span, Py_ssize_t before, Py_ssize_t after) noexcept nogil:
    return Span(span.start - before, span.stop + after)


cdef inline Span coarsened(Span span, int shift) noexcept nogil:
    """The points of a coarser grid between which a span can be interpolated."""
    return Span(span.start >> shift, -((1 - span.stop) >> shift) + 1)


cdef inline int half_block(int level, int shift) noexcept nogil:
    return 1 << (level - shift)


cdef inline Moments moments_at(const Doubles* table, Py_ssize_t index) noexcept nogil:
    return Moments(values_at(table, 0, index), values_at(table, 1, index))


cdef Doubles read_bins(const Tree* tree, Span span, Scratch* scratch) noexcept nogil:
    cdef double* sizes = scratch.bins[<int> SIZES]
    cdef Py_ssize_t i
    read_counts(&tree.counts, span.start, length(span), scratch.bins[0], sizes if tree.counts.sized else NULL)
    for i in range(length(span) if tree.quantities == QUANTITIES else 0):
        scratch.bins[<int> SQUARES][i], scratch.bins[<int> OBSERVED][i] = sizes[i] * sizes[i], sizes[i] > 0
    return Doubles(&scratch.bins[0][0], CAPACITY, span)


cdef Means means_of(const Tree* tree, const double** sums, double bins, Py_ssize_t count, double* out) noexcept nogil:
    """Where the sizes are 0 or 1, or are trials, they stand in for the other two sums."""
    cdef Noise noise = Noise(tree.family.constant / bins, tree.family.linear / bins, tree.family.quadratic / bins)
    cdef Means blocks = Means(out, sums[<int> SIZES], out + CAPACITY, out + 2 * CAPACITY, out + 3 * CAPACITY,
                              bins, noise)
    cdef bint has_all = tree.quantities == QUANTITIES
    loops.block_noise(&tree.family, sums[0], sums[<int> SQUARES if has_all else <int> SIZES],
                      sums[<int> OBSERVED if has_all else <int> SIZES], &blocks, count)
    return blocks


cdef Splits splits_of(const Tree* tree, int level, int shift, Span span, Doubles* cells,
                      Scratch* scratch) noexcept nogil:
    """The blocks that start on a span of the grid 2^shift, and their halves. Also gives the cells."""
    cdef const double* halves[QUANTITIES]
    cdef const double* parents[QUANTITIES]
    cdef int quantity, doubling, doublings = level - shift, half = half_block(level, shift)
    cdef Py_ssize_t count = length(span) + 2 * half
    cells[0] = tree.cells[shift] if shift else read_bins(tree, widened(span, 0, 2 * half - 1), scratch)
    halves[<int> SIZES] = parents[<int> SIZES] = NULL
    for quantity in range(tree.quantities):
        parents[quantity] = values_at(cells, quantity, span.start)
        for doubling in range(doublings + 1):
            halves[quantity], parents[quantity] = parents[quantity], scratch.sums[doubling % 2][quantity]
            loops.add(halves[quantity], halves[quantity] + (1 << doubling), <double*> parents[quantity],
                      count - (2 << doubling))
    return Splits(
        halves=means_of(tree, halves, power_of_two(level), length(span) + half, scratch.blocks[0][0]),
        parents=means_of(tree, parents, power_of_two(level + 1), length(span), scratch.blocks[1][0]),
        half=half, step=1 << (point_shift(level) - shift), ceiling=tree.ceiling,
        rates=Moments(&scratch.rates[0][0], &scratch.rates[1][0]), units=&scratch.measures[0][0],
        per_units=&scratch.measures[1][0], precisions=&scratch.measures[2][0], trusted=&scratch.measures[3][0],
        lifted=&scratch.measures[4][0])


cdef Means means_from(Means blocks, Py_ssize_t by) noexcept nogil:
    cdef const double* sizes = blocks.sizes + by if blocks.sizes != NULL else NULL
    return Means(blocks.means + by, sizes, blocks.constants + by, blocks.linears + by, blocks.quadratics + by,
                 blocks.size, blocks.noise)


cdef Splits splits_from(Splits splits, Py_ssize_t by) noexcept nogil:
    return Splits(means_from(splits.halves, by), means_from(splits.parents, by), splits.half, splits.step,
                  splits.ceiling, Moments(splits.rates.mean + by, splits.rates.variance + by), splits.units + by,
                  splits.per_units + by, splits.precisions + by, splits.trusted + by, splits.lifted + by)


cdef const float** feed(const float** inputs, const Channels* channels, Py_ssize_t index) noexcept nogil:
    """Add every channel to a network's inputs, and return the place for the next."""
    cdef int channel
    for channel in range(CHANNELS):
        inputs[channel] = channel_at(channels, channel, index)
    return inputs + CHANNELS


cdef inline Py_ssize_t points_within(const Tree* tree, int level) noexcept nogil:
    return -(-tree.counts.values.length >> point_shift(level))


cdef inline Py_ssize_t nearest(Span span, Py_ssize_t index) noexcept nogil:
    return min(max(index, span.start), span.stop - 1)


cdef inline Py_ssize_t mirrored(Py_ssize_t index, Py_ssize_t count) noexcept nogil:
    index = max(index, -1 - index) % (2 * count)
    return min(index, 2 * count - 1 - index)


cdef Needs needs_to_ascend(const Tree* tree, int level, Span points) noexcept nogil:
    cdef int half = half_block(level, point_shift(level))
    cdef Py_ssize_t first = 2 * points.start, last = 2 * points.stop + 2, count = points_within(tree, level - 1)
    cdef Span visible = Span(-MARGIN, count + MARGIN)
    cdef Needs needs = Needs(widened(points, half, 3 * half - 1), widened(points, 0, 2), Span(0, 0), Span(0, 0))
    if level > 1:
        needs.rising = Span(min(nearest(visible, first), max(2 * count - 1 - last, 0)),
                            max(nearest(visible, last) + 1, min(-first, count)))
    return needs


cdef Channels thinned(const Channels* below, Py_ssize_t count, Span points, Scratch* scratch) noexcept nogil:
    """The channels of the level below, which has `count` points within the series, at this level's points.

    Past the margin, a point's mirror image stands in for it. To repeat the margin would not do: from level to level,
    its noise would grow into a feature."""
    cdef Channels out = Channels(&scratch.handed[0][0], CAPACITY, points)
    cdef Py_ssize_t point, image, first = nearest(widened(points, 0, 1), -MARGIN // 2)
    cdef Py_ssize_t last = nearest(widened(points, 0, 1), (count + MARGIN + 1) >> 1)
    cdef Span[2] beyond = [Span(points.start, first), Span(last, points.stop)]
    cdef int channel, end
    for channel in range(CHANNELS):
        loops.every_other(channel_at(below, channel, 2 * first), channel_at(&out, channel, first), last - first)
    for end in range(2):
        for point in range(beyond[end].start, beyond[end].stop):
            image = mirrored(2 * point, count)
            for channel in range(CHANNELS):
                channel_at(&out, channel, point)[0] = channel_at(below, channel, image)[0]
    return out


cdef void ascend(const Tree* tree, int level, Span points, const Channels* below, const Channels* out,
                 Scratch* scratch) noexcept nogil:
    cdef int k, half = half_block(level, point_shift(level))
    cdef Doubles cells
    cdef Splits splits = splits_of(tree, level, point_shift(level), widened(points, half, half), &cells, scratch)
    loops.look_up(&splits, scratch.seen[0], CAPACITY, length(points) + 2 * half)

    cdef const float* inputs[MOST_INPUTS]
    cdef const float* z = scratch.seen[0] + half
    inputs[0], inputs[1], inputs[2], inputs[3], inputs[4], inputs[5] = z, z + CAPACITY, z + half, z - half, z + 1, z - 1
    for k in range(3):
        inputs[6 + k] = scratch.seen[2 + k] + half
    cdef Channels finer
    if level:
        finer = below[0]
        if level > 1:
            finer = thinned(below, points_within(tree, level - 1), widened(points, 0, 2), scratch)
        feed(feed(feed(inputs + 9, &finer, points.start), &finer, points.start + 1), &finer, points.start + 2)
    loops.run_network(&tree.networks.up[min(level, NETWORK_PAIRS - 1)], inputs, CHANNEL_BOUND,
                      channel_at(out, 0, points.start), out.spacing, length(points))


cdef struct Plan:
    Span points     # where the network runs
    Span splits     # the positions from its first point to its last
    Span measured   # and those whose rates it reads
    Span refined    # the points of the level above from which they are filled in
    Span blocks     # the positions whose data all that reads


cdef Plan plan_descent(int level, Span positions, Span points) noexcept nogil:
    cdef int half = half_block(level, position_shift(level)), step = point_shift(level) - position_shift(level)
    cdef Plan plan
    plan.points = coarsened(widened(positions, half, 0), step)
    if length(points):
        plan.points = Span(min(plan.points.start, points.start), max(plan.points.stop, points.stop))
    plan.splits = Span(plan.points.start * (1 << step), (plan.points.stop - 1) * (1 << step) + 1)
    plan.measured = plan.blocks = widened(plan.splits, half, half)
    plan.refined = Span(plan.measured.start >> 1, (plan.measured.stop + 1) >> 1)
    if position_shift(level + 1):
        plan.blocks = Span(2 * (plan.refined.start + 1 - MOST_SPLITS), 2 * (plan.refined.stop + MOST_SPLITS))
    return plan


cdef Needs needs_to_descend(int level, Span positions, Span points) noexcept nogil:
    """To give the rates at `positions`, and the channels at `points`."""
    cdef Plan plan = plan_descent(level, positions, points)
    cdef int reach = half_block(level, point_shift(level))
    return Needs(
        cells=widened(plan.blocks, 0, 2 * half_block(level, position_shift(level)) - 1),
        rising=widened(plan.points, reach, reach),
        rates=widened(plan.refined, MOST_SPLITS - 1, MOST_SPLITS) if position_shift(level + 1) else plan.blocks,
        falling=coarsened(widened(plan.points, 2 * reach, 0), level > 0))


cdef Splits measured_splits(const Tree* tree, int level, const Plan* plan, const Doubles* above,
                            Scratch* scratch) noexcept nogil:
    """The splits from the plan's first on, with their parents' rates."""
    cdef Doubles cells
    cdef Splits splits = splits_of(tree, level, position_shift(level), plan.blocks, &cells, scratch)
    cdef Py_ssize_t first = 2 * plan.refined.start
    cdef double repeats = max(1, splits.parents.size / tree.counts.values.length)
    cdef Splits part
    if level == tree.levels - 1:
        loops.start_rates(&splits.parents, repeats, splits.rates, length(plan.blocks))
    elif position_shift(level + 1):
        part = splits_from(splits, first - plan.blocks.start)
        loops.refine(&part, values_at(&cells, COUNTS, first), values_at(&cells, tree.counts.sized, first),
                     moments_at(above, plan.refined.start), scratch.left[0], length(plan.refined))
    else:
        splits.rates = moments_at(above, plan.blocks.start)
    part = splits_from(splits, plan.measured.start - plan.blocks.start)
    loops.measure_splits(&part, length(plan.measured))
    return splits_from(splits, plan.splits.start - plan.blocks.start)


cdef Channels stretched(const Tree* tree, int level, const Channels* above, Span points,
                        Scratch* scratch) noexcept nogil:
    """The channels of the level above at this level's points. Above the top they are 0."""
    cdef Span coarse = coarsened(points, 1)
    cdef int channel
    if level == 0 and tree.levels > 1:
        return above[0]
    for channel in range(CHANNELS):
        if level == tree.levels - 1:
            memset(scratch.handed[channel], 0, 2 * length(coarse) * sizeof(float))
        else:
            loops.stretch(channel_at(above, channel, coarse.start), scratch.handed[channel], length(coarse))
    return Channels(&scratch.handed[0][0], CAPACITY, Span(2 * coarse.start, 2 * coarse.stop - 1))


cdef void doubt_mirrored_blocks(const Tree* tree, int level, Span splits, float* doubts) noexcept nogil:
    """A block across a mirrored end holds its bins twice, so it knows less than it seems to."""
    cdef int shift = position_shift(level), width = 2 * half_block(level, shift)
    cdef Py_ssize_t[2] ends = [0, tree.counts.values.length]
    cdef Py_ssize_t end, i
    for end in ends:
        for i in range(max(splits.start, (end >> shift) + 1 - width), min(splits.stop, -(-end >> shift))):
            doubts[i - splits.start] *= 2


cdef void descend(const Tree* tree, int level, Span positions, Span points, const Channels* rising,
                  const Descent* above, const Descent* out, Scratch* scratch) noexcept nogil:
    cdef Plan plan = plan_descent(level, positions, points)
    cdef Splits splits = measured_splits(tree, level, &plan, &above.rates, scratch)
    cdef Py_ssize_t first = plan.points.start, count = length(plan.points), reach = splits.half // splits.step
    cdef Channels falling = stretched(tree, level, &above.falling, widened(plan.points, 2 * reach, 0), scratch)
    cdef const float* inputs[MOST_INPUTS]
    cdef int k
    loops.look_down(&splits, scratch.seen[0], CAPACITY, count)
    for k in range(9):
        inputs[k] = scratch.seen[k]
    feed(feed(feed(inputs + 9, rising, first), rising, first + reach), rising, first - reach)
    feed(feed(feed(inputs + 9 + 3 * CHANNELS, &falling, first), &falling, first - reach), &falling, first - 2 * reach)
    loops.run_network(&tree.networks.down[min(level, NETWORK_PAIRS - 1)], inputs, PRIOR_BOUND, scratch.outputs[0],
                      CAPACITY, count)
    for k in range(CHANNELS if length(points) else 0):
        loops.saturate(scratch.outputs[PRIOR_TERMS + k] + (points.start - first), CHANNEL_BOUND,
                       channel_at(&out.falling, k, points.start), length(points))

    cdef float* prior = scratch.outputs[0]
    cdef float* spare = scratch.handed[0]
    loops.bound_prior(prior, CAPACITY, count)
    while count < length(plan.splits):
        for k in range(PRIOR_TERMS):
            loops.stretch(prior + k * CAPACITY, spare + k * CAPACITY, count)
        prior, spare, count = spare, prior, 2 * count - 1
    if tree.counts.values.ends == MIRRORED:
        doubt_mirrored_blocks(tree, level, plan.splits, prior + DOUBT * CAPACITY)
    first = positions.start - splits.half - plan.splits.start
    splits = splits_from(splits, first)
    loops.split_rates(&splits, prior + first, CAPACITY, Moments(&scratch.left[0][0], &scratch.left[1][0]),
                      Moments(&scratch.right[0][0], &scratch.right[1][0]), moments_at(&out.rates, positions.start),
                      length(positions))
