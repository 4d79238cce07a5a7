"""The coarse levels of the non-decimated smoother, at a cost that hardly depends on their number.

Unrolled, the recursion in levels.pyx says that every block of 2ʲ bins spreads a term u over the estimates that it
covers. If K is 1 for a comparison that is kept and 0 for one that is dropped, a block of mean m has

    u = 2⁻ʲ w m,        w = (K as a left half + K as a right half) / 2 − K between its own halves,

where the top blocks count as kept halves. So w is 0 wherever the levels around a block are all kept or all dropped,
which on most data leaves about two levels at each position.

Positions are taken a row at a time. Rows of comparisons that `verdicts` cannot settle count as dropped in w; they are
then made one by one, and add their details to u. A block of k rows adds u to the change in the estimates at its own
row, and takes it off again k rows on. Blocks' sums come from `prefix`.
"""

from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from haarlr._kernels.levels cimport rule_at
from haarlr._kernels.team cimport allocate, for_each, pieces, power_of_two, release, stopped
from haarlr._kernels.vector cimport ALL_DROPPED, ALL_KEPT, ROW, ROW_LEVELS, SOME_KEPT, Blocks, Details, Rule, loops
from haarlr._kernels.verdicts cimport Line, judge_level, line_of, release_line

cdef enum:
    # A level only joins rows that are a multiple of k apart. With the rows set out in k columns, a tile is a piece of
    # a strip of columns. It writes to its own rows alone.
    COLUMNS = 32
    TILE_ROWS = 1024
    ROW_BYTES = ROW * 8

cdef uint64_t EIGHT_TIMES = 0x0101010101010101


cdef struct Level:
    const Line* line
    const Coarse* coarse
    Py_ssize_t k
    Rule rule                   # for the comparisons between the blocks
    const unsigned char* above  # the verdicts on those
    const unsigned char* within  # and on those between each block's halves
    double per_bin              # 1 over the bins in a block
    Py_ssize_t strips
    Py_ssize_t steps
    double* openings            # for each strip of columns, what its blocks add to the row before the first


cdef struct Tile:
    const Level* level
    Py_ssize_t first_row
    Py_ssize_t stop_row
    double* opening
    double* scratch


cdef enum:
    # The rows of a tile's scratch
    LEFT, RIGHT, LEFT_SIZES, RIGHT_SIZES, POOLED, LEFT_DETAILS, RIGHT_DETAILS, UNWANTED, SCRATCH_ROWS = UNWANTED + 2


cdef inline double* changes_at(const Coarse* coarse, Py_ssize_t row) noexcept nogil:
    """A row is cleared when it is first needed, which saves a pass over memory."""
    cdef double* changes = coarse.changes + row * ROW if row < coarse.count - 1 else coarse.last_changes
    if not coarse.cleared[row]:
        loops.clear_row(changes)
        coarse.cleared[row] = True
    return changes


cdef inline double* gaining(const Tile* tile, Py_ssize_t row) noexcept nogil:
    """Where to add u for the blocks that start in a row."""
    if tile.first_row <= row < tile.stop_row:
        return changes_at(tile.level.coarse, row)
    return tile.opening if -tile.level.k <= row < 0 == tile.first_row else tile.scratch + UNWANTED * ROW


cdef inline double* losing(const Tile* tile, Py_ssize_t row) noexcept nogil:
    """And where to take it off again."""
    if tile.first_row <= row + tile.level.k < tile.stop_row:
        return changes_at(tile.level.coarse, row + tile.level.k)
    return tile.scratch + (UNWANTED + 1) * ROW


cdef inline Blocks read_blocks(const Tile* tile, Py_ssize_t row, int sides) noexcept nogil:
    """The blocks that start in a row, and with two sides, their right neighbours."""
    cdef const Line* line = tile.level.line
    cdef Py_ssize_t side, width = tile.level.k * ROW, start = line.offset + row * ROW
    cdef double* sizes = tile.scratch + LEFT_SIZES * ROW if line.sized else NULL
    for side in range(sides):
        loops.block_sums(&line.values.prefix, start + side * width, width, tile.scratch + side * ROW)
        if line.sized:
            loops.block_sums(&line.sizes.prefix, start + side * width, width, sizes + side * ROW)
    return Blocks(tile.scratch, tile.scratch + RIGHT * ROW, sizes, tile.scratch + RIGHT_SIZES * ROW, width)


cdef inline void spread_means(const Tile* tile, Py_ssize_t row, double weight) noexcept nogil:
    cdef const Level* level = tile.level
    cdef Blocks blocks
    if level.line.sized:
        blocks = read_blocks(tile, row, 1)
        loops.rates(blocks.left, blocks.left_sizes, 1, tile.scratch, ROW)
        loops.move(tile.scratch, weight * level.per_bin, gaining(tile, row), losing(tile, row))
    else:
        loops.move_block_sums(&level.line.values.prefix, level.line.offset + row * ROW, level.k * ROW,
                              weight * level.per_bin * level.per_bin, gaining(tile, row), losing(tile, row))


cdef void spread_details(const Tile* tile, Py_ssize_t row) noexcept nogil:
    cdef Blocks blocks = read_blocks(tile, row, 2)
    cdef unsigned char mark
    cdef double* lefts = tile.scratch + LEFT_DETAILS * ROW
    cdef Details details = Details(lefts, lefts + ROW * tile.level.line.sized, &mark)
    loops.compare(&tile.level.rule, &blocks, tile.scratch + POOLED * ROW, &details, ROW)
    if mark != ALL_DROPPED:
        loops.move(details.lefts, 1, gaining(tile, row), losing(tile, row))
        loops.move(details.rights, -1, gaining(tile, row + tile.level.k), losing(tile, row + tile.level.k))


cdef inline bint are_quiet(const Level* level, Py_ssize_t row) noexcept nogil:
    """Whether eight rows of blocks have nothing to add, because all around them is dropped, or all is kept."""
    cdef uint64_t as_left, as_right, within
    memcpy(&as_left, level.above + row, 8)
    memcpy(&as_right, level.above + row - level.k, 8)
    memcpy(&within, level.within + row, 8)
    return as_left == as_right == within and (within == ALL_DROPPED * EIGHT_TIMES or within == ALL_KEPT * EIGHT_TIMES)


cdef inline void spread_row(const Tile* tile, Py_ssize_t row) noexcept nogil:
    cdef const Level* level = tile.level
    cdef int halves = ((level.above[row] == ALL_KEPT) + (level.above[row - level.k] == ALL_KEPT)
                       - 2 * (level.within[row] == ALL_KEPT))
    if level.above[row] == SOME_KEPT:
        spread_details(tile, row)
    if halves and row >= tile.first_row - level.k:
        spread_means(tile, row, 0.5 * halves)


cdef void spread_tile(void* context, Py_ssize_t index, double* scratch, Team* team) noexcept nogil:
    """A tile starts two steps early, at the first comparisons that reach it."""
    cdef const Level* level = <Level*> context
    cdef Py_ssize_t k = level.k, strip = index % level.strips, first_row = index // level.strips * level.steps * k
    cdef Tile tile = Tile(level, first_row, min(first_row + level.steps * k, level.line.count),
                          level.openings + strip * ROW, scratch)
    cdef Py_ssize_t row, group, start = first_row - 2 * k + strip * COLUMNS
    loops.clear_row(scratch + UNWANTED * ROW)
    loops.clear_row(scratch + (UNWANTED + 1) * ROW)
    while start < tile.stop_row:
        for group in range(start, min(start + COLUMNS, tile.stop_row), 8):
            for row in range(group, group if are_quiet(level, group) else min(group + 8, tile.stop_row)):
                spread_row(&tile, row)
        start += max(k, <Py_ssize_t> COLUMNS)


cdef void spread_levels(const Policy* policy, const Line* line, const Coarse* coarse, Team* team) noexcept nogil:
    cdef Py_ssize_t strip, strips = pieces(line.reach, COLUMNS), margin = 3 * line.reach, room = margin + line.count + 8
    cdef double* memory = allocate(team, strips * ROW + pieces(2 * room, 8))
    if memory == NULL:
        return
    cdef unsigned char* above = <unsigned char*> (memory + strips * ROW) + margin
    cdef unsigned char* within = above + room
    cdef Level level
    cdef Py_ssize_t columns, k = 1
    cdef int number = ROW_LEVELS
    memset(memory, 0, strips * ROW_BYTES)
    memset(above - margin, ALL_DROPPED, 2 * room)
    while k <= line.reach and not stopped(team):
        columns = min(k, <Py_ssize_t> COLUMNS)
        level = Level(line, coarse, k, rule_at(policy, number + 1), above, within, 1.0 / (k * ROW), k // columns,
                      TILE_ROWS // columns, memory)
        if k < line.reach:
            judge_level(line, level.rule, k, above, team)
        else:
            memset(above - margin, ALL_KEPT, room)
        for_each(team, level.strips * pieces(line.count, k * level.steps),
                 20.0 * columns * min(pieces(line.count, k) + 2, level.steps), SCRATCH_ROWS * ROW, spread_tile, &level)
        above, within, k, number = within, above, 2 * k, number + 1
    memcpy(coarse.before, memory, ROW_BYTES)
    for strip in range(1, strips):
        loops.add(coarse.before, memory + strip * ROW, coarse.before, ROW)
    release(memory)


cdef void total_stretch(void* context, Py_ssize_t index, double* scratch, Team* team) noexcept nogil:
    cdef const Coarse* coarse = <Coarse*> context
    cdef double* total = coarse.before + (index + 1) * ROW
    cdef Py_ssize_t row
    loops.clear_row(total)
    for row in range(index * STRETCH_ROWS, (index + 1) * STRETCH_ROWS):
        loops.add(total, changes_at(coarse, row), total, ROW)


cdef Coarse smooth_coarse(const Policy* policy, int levels, const Counts* counts, Py_ssize_t start, Py_ssize_t stop,
                          double* room, Team* team) noexcept nogil:
    """Levels ROW_LEVELS + 1 to `levels`, for the bins from `start` to `stop`. `room` is a double for each of those to
    keep the changes in, or NULL. Check `stopped` before using the result, and release its memory either way."""
    cdef Line line = line_of(counts, start, stop, power_of_two(levels - ROW_LEVELS), team)
    cdef Py_ssize_t stretch, stretches = pieces(line.count, STRETCH_ROWS), own_rows = line.count * (room == NULL)
    cdef Coarse coarse = Coarse(line.count, room, NULL, NULL, NULL,
                                allocate(team, (1 + stretches + own_rows) * ROW + pieces(line.count, 8)))
    if not stopped(team):
        coarse.last_changes, coarse.before = coarse.memory, coarse.memory + ROW
        coarse.changes = coarse.before + stretches * ROW if room == NULL else room
        coarse.cleared = <unsigned char*> (coarse.before + (stretches + own_rows) * ROW)
        memset(coarse.cleared, False, line.count)
        spread_levels(policy, &line, &coarse, team)
        for_each(team, stretches - 1, 0.5 * STRETCH_ROWS * ROW, 0, total_stretch, &coarse)
    for stretch in range(0 if stopped(team) else stretches - 1):
        room = coarse.before + stretch * ROW
        loops.add(room + ROW, room, room + ROW, ROW)
    release_line(&line)
    return coarse


cdef void advance(const Coarse* coarse, Py_ssize_t first_row, Py_ssize_t rows, double* estimates) noexcept nogil:
    """Find the estimates in some rows, from those in the row before `estimates`."""
    cdef Py_ssize_t row
    for row in range(rows):
        loops.add(estimates + (row - 1) * ROW, changes_at(coarse, first_row + row), estimates + row * ROW, ROW)
