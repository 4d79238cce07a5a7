"""The coarse levels of the non-decimated smoother, at a cost that hardly depends on their number.

Unrolled, the recursion in levels.pyx says that every block of 2ʲ bins spreads a term u over the estimates that it
covers. If K is 1 for a comparison that is kept and 0 for one that is dropped, a block of mean m has

    u = 2⁻ʲ w m,        w = (K as a left half + K as a right half) / 2 − K between its own halves,

where the top blocks count as kept halves. So w is 0 wherever the levels around a block are all kept or all dropped,
which on most data leaves about two levels at each position.

Positions are taken a strip at a time. Strips of comparisons that `screening` cannot settle count as dropped in w;
they are then made one by one, and add their details to u. A block of k strips adds u to the change in the estimates
at its own strip, and takes it off again k strips on. Blocks' sums come from `prefix`.

The estimate is the running sum of the changes, started afresh in each tile from the strips' totals. Those are kept to
twice the precision, so that a huge term leaves no trace once it is taken off.
"""

from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from haarlr._kernels.runtime.threads cimport allocate, for_each, pieces, power_of_two, release, stopped
from haarlr._kernels.runtime.vector cimport (
    ALL_DROPPED, ALL_KEPT, STRIP, STRIP_LEVELS, SOME_KEPT, TILE_STRIPS, Blocks, Details, Rule, loops,
)
from haarlr._kernels.threshold.levels cimport rule_at
from haarlr._kernels.threshold.screening cimport Line, judge_level, line_of, release_line

cdef enum:
    # A level only joins strips that are a multiple of k apart. With the strips set out in k columns, a task is a
    # piece of a band of columns. It writes to its own strips alone.
    COLUMNS = 32
    PIECE_STRIPS = 1024
    TILE = TILE_STRIPS * STRIP

cdef uint64_t EIGHT_TIMES = 0x0101010101010101


cdef struct Level:
    const Line* line
    const Coarse* coarse
    Py_ssize_t k                    # the strips in a block
    Rule rule                       # for the comparisons between the blocks
    const unsigned char* above      # the outcomes on those
    const unsigned char* within     # and on those between each block's halves
    double per_bin                  # 1 over the bins in a block
    Py_ssize_t bands
    Py_ssize_t steps                # of k strips, in a piece
    Sum* openings                   # for each band of columns, the sum of its pieces' openings


cdef struct Piece:
    const Level* level
    Py_ssize_t first_strip
    Py_ssize_t stop_strip
    double* scratch
    Sum opening                 # what its blocks add to the estimate at the bin before the first


cdef struct Targets:
    double* gaining
    double* losing


cdef enum:
    # The strips of a piece's scratch.
    LEFT, RIGHT, LEFT_SIZES, RIGHT_SIZES, LEFT_DETAILS, RIGHT_DETAILS, DISCARDED, ALSO_DISCARDED, SCRATCH_STRIPS


cdef inline void add(Sum* total, double term, double error) noexcept nogil:
    """Knuth's two-sum."""
    cdef double value = total.value + term, taken = value - total.value
    total.error += (total.value - (value - taken)) + (term - taken) + error
    total.value = value


cdef inline double* changes_at(const Coarse* coarse, Py_ssize_t strip) noexcept nogil:
    """A strip is cleared when it is first needed, which saves a pass over memory."""
    cdef Py_ssize_t past = strip - (coarse.count - TILE_STRIPS)
    cdef double* changes = coarse.changes + strip * STRIP if past < 0 else coarse.last_changes + past * STRIP
    if not coarse.cleared[strip]:
        loops.clear_strip(changes)
        coarse.cleared[strip] = True
    return changes


cdef inline bint owns(const Piece* piece, Py_ssize_t strip) noexcept nogil:
    return piece.first_strip <= strip < piece.stop_strip


cdef inline Targets targets_for(const Piece* piece, Py_ssize_t strip) noexcept nogil:
    """Where to add u for the blocks that start in a strip, and where to take it off again."""
    cdef Py_ssize_t end = strip + piece.level.k
    cdef Targets targets = Targets(piece.scratch + DISCARDED * STRIP, piece.scratch + ALSO_DISCARDED * STRIP)
    if owns(piece, strip):
        targets.gaining = changes_at(piece.level.coarse, strip)
    if owns(piece, end):
        targets.losing = changes_at(piece.level.coarse, end)
    return targets


cdef inline void record(Piece* piece, Py_ssize_t strip, double total) noexcept nogil:
    """Do the same with u's total over the strip."""
    cdef Py_ssize_t end = strip + piece.level.k
    if owns(piece, strip):
        add(piece.level.coarse.totals + strip + 1, total, 0)
    if owns(piece, end):
        add(piece.level.coarse.totals + end + 1, -total, 0)
    if strip < 0 <= end and piece.first_strip == 0:
        add(&piece.opening, total, 0)


cdef inline void spread_means(Piece* piece, Py_ssize_t strip, double w) noexcept nogil:
    cdef const Line* line = piece.level.line
    cdef Py_ssize_t start = line.offset + strip * STRIP, width = piece.level.k * STRIP
    cdef double weight = w * piece.level.per_bin * (1 if line.sized else piece.level.per_bin)
    cdef double* sizes = piece.scratch if line.sized else NULL
    cdef Targets to = targets_for(piece, strip)
    if line.sized:
        loops.block_sums(&line.sizes.prefix, start, width, sizes)
    record(piece, strip, loops.move_block_sums(&line.values.prefix, start, width, sizes, weight, to.gaining, to.losing))


cdef inline void spread(Piece* piece, Py_ssize_t strip, const double* details, double sign) noexcept nogil:
    cdef Targets to = targets_for(piece, strip)
    record(piece, strip, loops.move(details, sign, to.gaining, to.losing))


cdef void spread_details(Piece* piece, Py_ssize_t strip) noexcept nogil:
    cdef const Line* line = piece.level.line
    cdef Py_ssize_t side, start = line.offset + strip * STRIP, width = piece.level.k * STRIP
    cdef double* scratch = piece.scratch
    cdef double* sizes = scratch + LEFT_SIZES * STRIP if line.sized else NULL
    cdef unsigned char mark
    cdef Blocks blocks = Blocks(scratch, scratch + RIGHT * STRIP, sizes, scratch + RIGHT_SIZES * STRIP, width)
    cdef Details details = Details(scratch + LEFT_DETAILS * STRIP, scratch + (LEFT_DETAILS + line.sized) * STRIP, &mark)
    for side in range(2):
        loops.block_sums(&line.values.prefix, start + side * width, width, scratch + side * STRIP)
        if line.sized:
            loops.block_sums(&line.sizes.prefix, start + side * width, width, sizes + side * STRIP)
    if loops.compare(&piece.level.rule, &blocks, scratch + DISCARDED * STRIP, scratch + ALSO_DISCARDED * STRIP,
                     &details, STRIP):
        spread(piece, strip, details.lefts, 1)
        spread(piece, strip + piece.level.k, details.rights, -1)


cdef inline bint are_quiet(const Level* level, Py_ssize_t strip) noexcept nogil:
    """Whether eight strips of blocks have nothing to add, because all around them is dropped, or all is kept."""
    cdef uint64_t as_left, as_right, within
    memcpy(&as_left, level.above + strip, 8)
    memcpy(&as_right, level.above + strip - level.k, 8)
    memcpy(&within, level.within + strip, 8)
    return as_left == as_right == within and (within == ALL_DROPPED * EIGHT_TIMES or within == ALL_KEPT * EIGHT_TIMES)


cdef inline void spread_strip(Piece* piece, Py_ssize_t strip) noexcept nogil:
    cdef const Level* level = piece.level
    cdef int halves = ((level.above[strip] == ALL_KEPT) + (level.above[strip - level.k] == ALL_KEPT)
                       - 2 * (level.within[strip] == ALL_KEPT))
    if level.above[strip] == SOME_KEPT:
        spread_details(piece, strip)
    if halves and strip >= piece.first_strip - level.k:
        spread_means(piece, strip, 0.5 * halves)


cdef void spread_piece(void* context, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    """A piece starts two steps early, at the first comparisons that reach it."""
    cdef const Level* level = <Level*> context
    cdef Py_ssize_t k = level.k, band = index % level.bands, first_strip = index // level.bands * level.steps * k
    cdef Piece piece = Piece(level, first_strip, min(first_strip + level.steps * k, level.line.count), scratch,
                             Sum(0, 0))
    cdef Py_ssize_t strip, group, start = first_strip - 2 * k + band * COLUMNS
    loops.clear_strip(scratch + DISCARDED * STRIP)
    loops.clear_strip(scratch + ALSO_DISCARDED * STRIP)
    while start < piece.stop_strip:
        for group in range(start, min(start + COLUMNS, piece.stop_strip), 8):
            for strip in range(group, group if are_quiet(level, group) else min(group + 8, piece.stop_strip)):
                spread_strip(&piece, strip)
        start += max(k, <Py_ssize_t> COLUMNS)
    if first_strip == 0:
        add(level.openings + band, piece.opening.value, piece.opening.error)


cdef void spread_levels(const Policy* policy, const Line* line, const Coarse* coarse, Call* call) noexcept nogil:
    """From blocks of one strip up to the top blocks, which have `reach` strips."""
    cdef Py_ssize_t band, bands = pieces(line.reach, COLUMNS)
    cdef Py_ssize_t margin = 3 * line.reach, spacing = margin + line.count + 8
    cdef Sum* openings = <Sum*> allocate(call, 2 * bands + pieces(2 * spacing, 8))
    if openings == NULL:
        return
    cdef unsigned char* above = <unsigned char*> (openings + bands) + margin
    cdef unsigned char* within = above + spacing
    cdef Level level
    cdef Py_ssize_t columns, k = 1
    cdef int number = STRIP_LEVELS
    memset(openings, 0, bands * sizeof(Sum))
    memset(above - margin, ALL_DROPPED, 2 * spacing)
    while k <= line.reach and not stopped(call):
        columns = min(k, <Py_ssize_t> COLUMNS)
        level = Level(line, coarse, k, rule_at(policy, number + 1), above, within, 1.0 / (k * STRIP), k // columns,
                      PIECE_STRIPS // columns, openings)
        if k < line.reach:
            judge_level(line, level.rule, k, above, call)
        else:
            memset(above - margin, ALL_KEPT, spacing)
        for_each(call, level.bands * pieces(line.count, k * level.steps),
                 20.0 * columns * min(pieces(line.count, k) + 2, level.steps), SCRATCH_STRIPS * STRIP,
                 spread_piece, &level)
        above, within, k, number = within, above, 2 * k, number + 1
    for band in range(bands):
        add(coarse.totals, openings[band].value, openings[band].error)
    release(openings)


cdef Coarse smooth_coarse(const Policy* policy, int levels, const Counts* counts, Py_ssize_t start, Py_ssize_t stop,
                          double* changes, Call* call) noexcept nogil:
    """Levels STRIP_LEVELS + 1 to `levels`, for the bins from `start` to `stop`. `changes` is a double for each of
    those to keep the changes in, or NULL. Check `stopped` before using the result, and release its memory either
    way."""
    cdef Line line = line_of(counts, start, stop, power_of_two(levels - STRIP_LEVELS), call)
    cdef Py_ssize_t strip, tiles = pieces(stop - start, TILE), strips = tiles * TILE_STRIPS
    cdef Py_ssize_t own = (tiles if changes == NULL else 1) * TILE, kept = 2 * (strips + 1) + pieces(strips, 8)
    cdef double* memory = allocate(call, own + kept)
    cdef Coarse coarse = Coarse(strips, changes, NULL, NULL, NULL, memory)
    if not stopped(call):
        memset(memory + own, 0, kept * sizeof(double))
        coarse.changes = memory if changes == NULL else changes
        coarse.last_changes, coarse.totals = memory + own - TILE, <Sum*> (memory + own)
        coarse.cleared = <unsigned char*> (coarse.totals + strips + 1)
        spread_levels(policy, &line, &coarse, call)
        for strip in range(strips):
            add(coarse.totals + strip + 1, coarse.totals[strip].value, coarse.totals[strip].error)
    release_line(&line)
    return coarse


cdef const double* read_coarse(const Coarse* coarse, Py_ssize_t tile, double* scratch) noexcept nogil:
    """A tile's estimate. It takes two tiles and two strips of scratch."""
    cdef Py_ssize_t strip, first = tile * TILE_STRIPS
    cdef double before = coarse.totals[first].value + coarse.totals[first].error
    for strip in range(first + 1, first + TILE_STRIPS):
        changes_at(coarse, strip)
    scratch[TILE] = loops.scan(changes_at(coarse, first), 0, before, scratch + TILE + STRIP, scratch, TILE)
    return scratch + 1
