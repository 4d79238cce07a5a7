"""The coarse levels of the non-decimated smoother, at a cost that hardly depends on their number.

Unrolled, the recursion in levels.pyx says that every block of 2ʲ bins spreads a term u over the estimates that it
covers. If K is 1 for a comparison that is kept and 0 for one that is dropped, a block of mean m has

    u = 2⁻ʲ w m,        w = (K as a left half + K as a right half) / 2 − K between its own halves,

where the top blocks count as kept halves. So w is 0 wherever the levels around a block are all kept or all dropped,
which on most data leaves about two levels at each position.

Positions are taken a row at a time. Rows of comparisons that `verdicts` cannot settle count as dropped in w; they are
then made one by one, and add their details to u. A block of k rows adds u to the change in the estimates at its own
row, and takes it off again k rows on. Blocks' sums come from `prefix`.

The estimate is the running sum of the changes, started afresh in each tile from the rows' totals. Those are kept to
twice the precision, so that a huge term leaves no trace once it is taken off.
"""

from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from haarlr._kernels.levels cimport rule_at
from haarlr._kernels.team cimport allocate, for_each, pieces, power_of_two, release, stopped
from haarlr._kernels.vector cimport (
    ALL_DROPPED, ALL_KEPT, ROW, ROW_LEVELS, SOME_KEPT, TILE_ROWS, Blocks, Details, Rule, loops,
)
from haarlr._kernels.verdicts cimport Line, judge_level, line_of, release_line

cdef enum:
    # A level only joins rows that are a multiple of k apart. With the rows set out in k columns, a task is a piece of
    # a strip of columns. It writes to its own rows alone.
    COLUMNS = 32
    PIECE_ROWS = 1024
    TILE = TILE_ROWS * ROW

cdef uint64_t EIGHT_TIMES = 0x0101010101010101


cdef struct Level:
    const Line* line
    const Coarse* coarse
    Py_ssize_t k                    # the rows in a block
    Rule rule                       # for the comparisons between the blocks
    const unsigned char* above      # the verdicts on those
    const unsigned char* within     # and on those between each block's halves
    double per_bin                  # 1 over the bins in a block
    Py_ssize_t strips
    Py_ssize_t steps                # of k rows, in a piece
    Sum* openings                   # for each strip of columns, the sum of its pieces' openings


cdef struct Piece:
    const Level* level
    Py_ssize_t first_row
    Py_ssize_t stop_row
    double* scratch
    Sum opening                 # what its blocks add to the estimate at the bin before the first


cdef struct Targets:
    double* gaining
    double* losing


cdef enum:
    # The rows of a piece's scratch.
    LEFT, RIGHT, LEFT_SIZES, RIGHT_SIZES, LEFT_DETAILS, RIGHT_DETAILS, DISCARDED, ALSO_DISCARDED, SCRATCH_ROWS


cdef inline void add(Sum* total, double term, double error) noexcept nogil:
    """Knuth's two-sum."""
    cdef double value = total.value + term, taken = value - total.value
    total.error += (total.value - (value - taken)) + (term - taken) + error
    total.value = value


cdef inline double* changes_at(const Coarse* coarse, Py_ssize_t row) noexcept nogil:
    """A row is cleared when it is first needed, which saves a pass over memory."""
    cdef Py_ssize_t past = row - (coarse.count - TILE_ROWS)
    cdef double* changes = coarse.changes + row * ROW if past < 0 else coarse.last_changes + past * ROW
    if not coarse.cleared[row]:
        loops.clear_row(changes)
        coarse.cleared[row] = True
    return changes


cdef inline bint owns(const Piece* piece, Py_ssize_t row) noexcept nogil:
    return piece.first_row <= row < piece.stop_row


cdef inline Targets targets_for(const Piece* piece, Py_ssize_t row) noexcept nogil:
    """Where to add u for the blocks that start in a row, and where to take it off again."""
    cdef Py_ssize_t end = row + piece.level.k
    cdef Targets targets = Targets(piece.scratch + DISCARDED * ROW, piece.scratch + ALSO_DISCARDED * ROW)
    if owns(piece, row):
        targets.gaining = changes_at(piece.level.coarse, row)
    if owns(piece, end):
        targets.losing = changes_at(piece.level.coarse, end)
    return targets


cdef inline void record(Piece* piece, Py_ssize_t row, double total) noexcept nogil:
    """Do the same with u's total over the row."""
    cdef Py_ssize_t end = row + piece.level.k
    if owns(piece, row):
        add(piece.level.coarse.totals + row + 1, total, 0)
    if owns(piece, end):
        add(piece.level.coarse.totals + end + 1, -total, 0)
    if row < 0 <= end and piece.first_row == 0:
        add(&piece.opening, total, 0)


cdef inline void spread_means(Piece* piece, Py_ssize_t row, double w) noexcept nogil:
    cdef const Line* line = piece.level.line
    cdef Py_ssize_t start = line.offset + row * ROW, width = piece.level.k * ROW
    cdef double weight = w * piece.level.per_bin * (1 if line.sized else piece.level.per_bin)
    cdef double* sizes = piece.scratch if line.sized else NULL
    cdef Targets to = targets_for(piece, row)
    if line.sized:
        loops.block_sums(&line.sizes.prefix, start, width, sizes)
    record(piece, row, loops.move_block_sums(&line.values.prefix, start, width, sizes, weight, to.gaining, to.losing))


cdef inline void spread(Piece* piece, Py_ssize_t row, const double* details, double sign) noexcept nogil:
    cdef Targets to = targets_for(piece, row)
    record(piece, row, loops.move(details, sign, to.gaining, to.losing))


cdef void spread_details(Piece* piece, Py_ssize_t row) noexcept nogil:
    cdef const Line* line = piece.level.line
    cdef Py_ssize_t side, start = line.offset + row * ROW, width = piece.level.k * ROW
    cdef double* scratch = piece.scratch
    cdef double* sizes = scratch + LEFT_SIZES * ROW if line.sized else NULL
    cdef unsigned char mark
    cdef Blocks blocks = Blocks(scratch, scratch + RIGHT * ROW, sizes, scratch + RIGHT_SIZES * ROW, width)
    cdef Details details = Details(scratch + LEFT_DETAILS * ROW, scratch + (LEFT_DETAILS + line.sized) * ROW, &mark)
    for side in range(2):
        loops.block_sums(&line.values.prefix, start + side * width, width, scratch + side * ROW)
        if line.sized:
            loops.block_sums(&line.sizes.prefix, start + side * width, width, sizes + side * ROW)
    if loops.compare(&piece.level.rule, &blocks, scratch + DISCARDED * ROW, scratch + ALSO_DISCARDED * ROW, &details,
                     ROW):
        spread(piece, row, details.lefts, 1)
        spread(piece, row + piece.level.k, details.rights, -1)


cdef inline bint are_quiet(const Level* level, Py_ssize_t row) noexcept nogil:
    """Whether eight rows of blocks have nothing to add, because all around them is dropped, or all is kept."""
    cdef uint64_t as_left, as_right, within
    memcpy(&as_left, level.above + row, 8)
    memcpy(&as_right, level.above + row - level.k, 8)
    memcpy(&within, level.within + row, 8)
    return as_left == as_right == within and (within == ALL_DROPPED * EIGHT_TIMES or within == ALL_KEPT * EIGHT_TIMES)


cdef inline void spread_row(Piece* piece, Py_ssize_t row) noexcept nogil:
    cdef const Level* level = piece.level
    cdef int halves = ((level.above[row] == ALL_KEPT) + (level.above[row - level.k] == ALL_KEPT)
                       - 2 * (level.within[row] == ALL_KEPT))
    if level.above[row] == SOME_KEPT:
        spread_details(piece, row)
    if halves and row >= piece.first_row - level.k:
        spread_means(piece, row, 0.5 * halves)


cdef void spread_piece(void* context, Py_ssize_t index, double* scratch, Team* team) noexcept nogil:
    """A piece starts two steps early, at the first comparisons that reach it."""
    cdef const Level* level = <Level*> context
    cdef Py_ssize_t k = level.k, strip = index % level.strips, first_row = index // level.strips * level.steps * k
    cdef Piece piece = Piece(level, first_row, min(first_row + level.steps * k, level.line.count), scratch, Sum(0, 0))
    cdef Py_ssize_t row, group, start = first_row - 2 * k + strip * COLUMNS
    loops.clear_row(scratch + DISCARDED * ROW)
    loops.clear_row(scratch + ALSO_DISCARDED * ROW)
    while start < piece.stop_row:
        for group in range(start, min(start + COLUMNS, piece.stop_row), 8):
            for row in range(group, group if are_quiet(level, group) else min(group + 8, piece.stop_row)):
                spread_row(&piece, row)
        start += max(k, <Py_ssize_t> COLUMNS)
    if first_row == 0:
        add(level.openings + strip, piece.opening.value, piece.opening.error)


cdef void spread_levels(const Policy* policy, const Line* line, const Coarse* coarse, Team* team) noexcept nogil:
    """From blocks of one row up to the top blocks, which have `reach` rows."""
    cdef Py_ssize_t strip, strips = pieces(line.reach, COLUMNS), margin = 3 * line.reach, room = margin + line.count + 8
    cdef Sum* openings = <Sum*> allocate(team, 2 * strips + pieces(2 * room, 8))
    if openings == NULL:
        return
    cdef unsigned char* above = <unsigned char*> (openings + strips) + margin
    cdef unsigned char* within = above + room
    cdef Level level
    cdef Py_ssize_t columns, k = 1
    cdef int number = ROW_LEVELS
    memset(openings, 0, strips * sizeof(Sum))
    memset(above - margin, ALL_DROPPED, 2 * room)
    while k <= line.reach and not stopped(team):
        columns = min(k, <Py_ssize_t> COLUMNS)
        level = Level(line, coarse, k, rule_at(policy, number + 1), above, within, 1.0 / (k * ROW), k // columns,
                      PIECE_ROWS // columns, openings)
        if k < line.reach:
            judge_level(line, level.rule, k, above, team)
        else:
            memset(above - margin, ALL_KEPT, room)
        for_each(team, level.strips * pieces(line.count, k * level.steps),
                 20.0 * columns * min(pieces(line.count, k) + 2, level.steps), SCRATCH_ROWS * ROW, spread_piece, &level)
        above, within, k, number = within, above, 2 * k, number + 1
    for strip in range(strips):
        add(coarse.totals, openings[strip].value, openings[strip].error)
    release(openings)


cdef Coarse smooth_coarse(const Policy* policy, int levels, const Counts* counts, Py_ssize_t start, Py_ssize_t stop,
                          double* room, Team* team) noexcept nogil:
    """Levels ROW_LEVELS + 1 to `levels`, for the bins from `start` to `stop`. `room` is a double for each of those to
    keep the changes in, or NULL. Check `stopped` before using the result, and release its memory either way."""
    cdef Line line = line_of(counts, start, stop, power_of_two(levels - ROW_LEVELS), team)
    cdef Py_ssize_t row, tiles = pieces(stop - start, TILE), rows = tiles * TILE_ROWS
    cdef Py_ssize_t own = (tiles if room == NULL else 1) * TILE, kept = 2 * (rows + 1) + pieces(rows, 8)
    cdef double* memory = allocate(team, own + kept)
    cdef Coarse coarse = Coarse(rows, room, NULL, NULL, NULL, memory)
    if not stopped(team):
        memset(memory + own, 0, kept * sizeof(double))
        coarse.changes = memory if room == NULL else room
        coarse.last_changes, coarse.totals = memory + own - TILE, <Sum*> (memory + own)
        coarse.cleared = <unsigned char*> (coarse.totals + rows + 1)
        spread_levels(policy, &line, &coarse, team)
        for row in range(rows):
            add(coarse.totals + row + 1, coarse.totals[row].value, coarse.totals[row].error)
    release_line(&line)
    return coarse


cdef const double* read_coarse(const Coarse* coarse, Py_ssize_t tile, double* scratch) noexcept nogil:
    """A tile's estimate. It takes two tiles and two rows of scratch."""
    cdef Py_ssize_t row, first = tile * TILE_ROWS
    cdef double before = coarse.totals[first].value + coarse.totals[first].error
    for row in range(first + 1, first + TILE_ROWS):
        changes_at(coarse, row)
    scratch[TILE] = loops.scan(changes_at(coarse, first), 0, before, scratch + TILE + ROW, scratch, TILE)
    return scratch + 1
