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

from libc.string cimport memcpy, memset

from haarlr._kernels.levels cimport rule_at
from haarlr._kernels.team cimport allocate, for_each, pieces, power_of_two, release, stopped
from haarlr._kernels.vector cimport ALL_DROPPED, ALL_KEPT, ROW, ROW_LEVELS, SOME_KEPT, Blocks, Details, Rule, loops
from haarlr._kernels.verdicts cimport Line, judge_level, line_of, release_line

cdef enum:
    # A level only joins rows that are a multiple of k apart. With the rows set out in k columns, a tile has this many
    # of the columns, and this many steps down them. It writes to its own rows alone.
    COLUMNS = 64
    STEPS = 64
    ROW_BYTES = ROW * 8


cdef struct Level:
    const Line* line
    const Coarse* coarse
    Py_ssize_t k
    Rule rule                   # for the comparisons between the blocks
    const unsigned char* above  # the verdicts on those
    const unsigned char* within  # and on those between each block's halves
    Py_ssize_t strips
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
    return coarse.changes + row * ROW if row < coarse.count - 1 else coarse.last_changes


cdef inline double* target(const Tile* tile, Py_ssize_t row, double* otherwise) noexcept nogil:
    return changes_at(tile.level.coarse, row) if tile.first_row <= row < tile.stop_row else otherwise


cdef inline void spread(const Tile* tile, Py_ssize_t row, const double* terms, double weight) noexcept nogil:
    """Add to u for the blocks that start in a row."""
    cdef double* unwanted = tile.scratch + UNWANTED * ROW
    if tile.first_row <= row + tile.level.k and row < tile.stop_row:
        loops.deposit(terms, weight, target(tile, row, tile.opening if row < 0 else unwanted),
                      target(tile, row + tile.level.k, unwanted + ROW))


cdef inline Blocks read_blocks(const Tile* tile, Py_ssize_t row, int sides) noexcept nogil:
    """The blocks that start in a row, and with two sides, their right neighbours."""
    cdef const Line* line = tile.level.line
    cdef Py_ssize_t side, width = tile.level.k * ROW, start = line.offset + row * ROW
    cdef double* sizes = tile.scratch + LEFT_SIZES * ROW if line.sized else NULL
    for side in range(sides):
        loops.row_sums(&line.values, start, start + width, True, tile.scratch + side * ROW)
        if line.sized:
            loops.row_sums(&line.sizes, start, start + width, True, sizes + side * ROW)
        start += width
    return Blocks(tile.scratch, tile.scratch + ROW, sizes, tile.scratch + RIGHT_SIZES * ROW, width)


cdef void spread_means(const Tile* tile, Py_ssize_t row, double weight) noexcept nogil:
    cdef Blocks blocks = read_blocks(tile, row, 1)
    if blocks.left_sizes != NULL:
        loops.rates(blocks.left, blocks.left_sizes, 1, tile.scratch, ROW)
    else:
        weight /= blocks.size
    spread(tile, row, tile.scratch, weight / blocks.size)


cdef void spread_details(const Tile* tile, Py_ssize_t row) noexcept nogil:
    cdef Blocks blocks = read_blocks(tile, row, 2)
    cdef unsigned char mark
    cdef double* lefts = tile.scratch + LEFT_DETAILS * ROW
    cdef Details details = Details(lefts, lefts + ROW * tile.level.line.sized, &mark)
    loops.compare(&tile.level.rule, &blocks, tile.scratch + POOLED * ROW, &details, ROW)
    if mark != ALL_DROPPED:
        spread(tile, row, details.lefts, 1)
        spread(tile, row + tile.level.k, details.rights, -1)


cdef void spread_tile(void* context, Py_ssize_t index, double* scratch, Team* team) noexcept nogil:
    """A tile starts two steps early, at the first comparisons that reach it."""
    cdef const Level* level = <Level*> context
    cdef Py_ssize_t row, step, k = level.k, strip = index % level.strips, first_step = index // level.strips * STEPS
    cdef Tile tile = Tile(level, first_step * k, min((first_step + STEPS) * k, level.line.count),
                          level.openings + strip * ROW, scratch)
    cdef int halves
    memset(scratch + UNWANTED * ROW, 0, 2 * ROW_BYTES)
    for step in range(first_step - 2, min(first_step + STEPS, pieces(tile.stop_row, k))):
        for row in range(step * k + strip * COLUMNS, min(step * k + min(k, (strip + 1) * COLUMNS), tile.stop_row)):
            if level.above[row] == SOME_KEPT:
                spread_details(&tile, row)
            if step > first_step - 2:
                halves = ((level.above[row] == ALL_KEPT) + (level.above[row - k] == ALL_KEPT)
                          - 2 * (level.within[row] == ALL_KEPT))
                if halves:
                    spread_means(&tile, row, halves / 2.0)


cdef void spread_levels(const Policy* policy, const Line* line, const Coarse* coarse, Team* team) noexcept nogil:
    cdef Py_ssize_t strip, strips = pieces(line.reach, COLUMNS), room = line.count + 2 * line.reach
    cdef double* memory = allocate(team, strips * ROW + pieces(2 * room, 8))
    if memory == NULL:
        return
    cdef unsigned char* above = <unsigned char*> (memory + strips * ROW) + 2 * line.reach
    cdef unsigned char* within = above + room
    cdef Level level
    cdef Py_ssize_t k = 1
    cdef int number = ROW_LEVELS
    memset(memory, 0, strips * ROW_BYTES)
    memset(within - 2 * line.reach, ALL_DROPPED, room)
    while k <= line.reach and not stopped(team):
        level = Level(line, coarse, k, rule_at(policy, number + 1), above, within, pieces(k, COLUMNS), memory)
        if k < line.reach:
            judge_level(line, level.rule, k, above, team)
        else:
            memset(above - 2 * k, ALL_KEPT, room)
        for_each(team, level.strips * pieces(line.count, k * STEPS), 30.0 * min(k, <Py_ssize_t> COLUMNS)
                 * min(pieces(line.count, k) + 2, <Py_ssize_t> STEPS), SCRATCH_ROWS * ROW, spread_tile, &level)
        above, within, k, number = within, above, 2 * k, number + 1
    memcpy(coarse.before, memory, ROW_BYTES)
    for strip in range(1, strips):
        loops.add(coarse.before, memory + strip * ROW, coarse.before, ROW)
    release(memory)


cdef void clear_stretch(void* context, Py_ssize_t index, double* scratch, Team* team) noexcept nogil:
    cdef const Coarse* coarse = <Coarse*> context
    cdef Py_ssize_t first = index * STRETCH_ROWS
    memset(coarse.changes + first * ROW, 0, min(<Py_ssize_t> STRETCH_ROWS, coarse.count - 1 - first) * ROW_BYTES)


cdef void total_stretch(void* context, Py_ssize_t index, double* scratch, Team* team) noexcept nogil:
    cdef const Coarse* coarse = <Coarse*> context
    cdef double* total = coarse.before + (index + 1) * ROW
    cdef Py_ssize_t row
    memset(total, 0, ROW_BYTES)
    for row in range(index * STRETCH_ROWS, (index + 1) * STRETCH_ROWS):
        loops.add(total, changes_at(coarse, row), total, ROW)


cdef Coarse smooth_coarse(const Policy* policy, int levels, const Counts* counts, Py_ssize_t start, Py_ssize_t stop,
                          double* room, Team* team) noexcept nogil:
    """Levels ROW_LEVELS + 1 to `levels`, for the bins from `start` to `stop`. `room` is a double for each of those to
    keep the changes in, or NULL. Check `stopped` before using the result, and release its memory either way."""
    cdef Line line = line_of(counts, start, stop, power_of_two(levels - ROW_LEVELS), team)
    cdef Py_ssize_t stretch, stretches = pieces(line.count, STRETCH_ROWS)
    cdef Coarse coarse = Coarse(line.count, room, NULL, NULL,
                                allocate(team, (1 + stretches + (line.count if room == NULL else 0)) * ROW))
    if not stopped(team):
        coarse.last_changes, coarse.before = coarse.memory, coarse.memory + ROW
        coarse.changes = coarse.before + stretches * ROW if room == NULL else room
        memset(coarse.last_changes, 0, ROW_BYTES)
        for_each(team, stretches, 0.5 * STRETCH_ROWS * ROW, 0, clear_stretch, &coarse)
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
