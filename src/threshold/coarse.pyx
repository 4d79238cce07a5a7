"""The coarse levels of the non-decimated smoother, at a cost that hardly depends on their number.

Unrolled, the recursion in levels.pyx says that every block of 2ʲ bins spreads a term u over the estimates that it
covers. If K is 1 for a comparison that is kept and 0 for one that is dropped, a block of mean m has

    u = 2⁻ʲ w m,        w = (K as a left half + K as a right half) / 2 − K between its own halves,

where the top blocks count as kept halves. So w is 0 wherever the levels around a block are all kept or all dropped,
which leaves about two levels at each position of a smooth signal, and about seven among sharp peaks.

Positions are taken a strip at a time. Strips of comparisons that `screening` cannot settle count as dropped in w;
they are then made one by one, and add their details to u. A block of k strips adds u to the change in the estimates
at its own strip, and takes it off again k strips on. Blocks' sums come from `prefix`.

The estimate is the running sum of the changes, started afresh in each tile from the strips' totals. Those are kept to
twice the precision, so that a huge term leaves no trace once it is taken off.

Details are costly, so each is made once and spread to the strips that it changes. So are means, when they need a
division by sizes. Plain means are only differences of prefix sums, and their totals follow from the table of strips.
Each tile gathers those for itself when it is read, which saves a pass over memory for each level.
"""

from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from haarlr._kernels.runtime.threads cimport allocate, for_each, pieces, power_of_two, release, stopped
from haarlr._kernels.runtime.vector cimport (
    ALL_KEPT, SOME_KEPT, STRIP, STRIP_LEVELS, TILE_STRIPS, Blocks, Details, add_exactly, loops,
)
from haarlr._kernels.threshold.levels cimport rule_at
from haarlr._kernels.threshold.screening cimport double_blocks, judge_level, line_of, release_line

cdef enum:
    # A level only joins strips that are a multiple of k apart. With the strips set out in k columns, a task is a
    # piece of a band of columns. It writes to its own strips alone. Levels with so few columns that they make one band
    # share their pieces, and take each in turn while it is in the cache.
    NARROW_LEVELS = 6
    COLUMNS = 1 << (NARROW_LEVELS - 1)
    PIECE_STRIPS = 512
    TILE = TILE_STRIPS * STRIP


cdef struct Job:
    const Coarse* coarse
    const Level* levels
    int count
    Py_ssize_t bands


cdef struct Piece:
    const Coarse* coarse
    const Level* level
    Py_ssize_t first_strip
    Py_ssize_t stop_strip
    double* scratch


cdef enum:
    # The strips of a piece's scratch.
    LEFT, RIGHT, LEFT_SIZES, RIGHT_SIZES, LEFT_DETAILS, RIGHT_DETAILS, DISCARDED, ALSO_DISCARDED, SCRATCH_STRIPS


cdef inline double* changes_at(const Coarse* coarse, Py_ssize_t strip) noexcept nogil:
    """A strip is cleared when it is first needed, which saves a pass over memory."""
    cdef Py_ssize_t past = strip - (coarse.count - TILE_STRIPS)
    cdef double* changes = coarse.changes + strip * STRIP if past < 0 else coarse.last_changes + past * STRIP
    if not coarse.touched[strip]:
        loops.clear_strip(changes)
        coarse.touched[strip] = True
    return changes


cdef inline bint owns(const Piece* piece, Py_ssize_t strip) noexcept nogil:
    return piece.first_strip <= strip < piece.stop_strip


cdef inline void spread(Piece* piece, Py_ssize_t strip, const double* values, double weight) noexcept nogil:
    """Add u = weight · values for the blocks that start in a strip, and take it off again where they end. The first
    piece also keeps the totals of the blocks that start before the series."""
    cdef const Coarse* coarse = piece.coarse
    cdef Py_ssize_t end = strip + piece.level.k
    cdef double* gaining = changes_at(coarse, strip) if owns(piece, strip) else piece.scratch + DISCARDED * STRIP
    cdef double* losing = changes_at(coarse, end) if owns(piece, end) else piece.scratch + DISCARDED * STRIP
    cdef double total = loops.move(values, weight, gaining, losing)
    if owns(piece, strip) or (piece.first_strip == 0 and strip < 0 <= end):
        add_exactly(coarse.totals, strip + 1, total)
    if owns(piece, end):
        add_exactly(coarse.totals, end + 1, -total)


cdef void spread_means(Piece* piece, Py_ssize_t strip) noexcept nogil:
    cdef const Line* line = &piece.coarse.line
    cdef Py_ssize_t start = line.offset + strip * STRIP, k = piece.level.k
    cdef double* means = piece.scratch + LEFT * STRIP
    cdef double* sizes = piece.scratch + LEFT_SIZES * STRIP
    loops.block_sums(&line.values.prefix, start, k * STRIP, means)
    loops.block_sums(&line.sizes.prefix, start, k * STRIP, sizes)
    loops.rates(means, sizes, 1, means, STRIP)
    spread(piece, strip, means, piece.level.halves[strip] * piece.level.weight)


cdef void spread_details(Piece* piece, Py_ssize_t strip) noexcept nogil:
    cdef const Line* line = &piece.coarse.line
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


cdef void spread_piece(void* context, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    """A piece starts two steps of k early, at the first comparisons that reach it."""
    cdef const Job* job = <Job*> context
    cdef const Line* line = &job.coarse.line
    cdef Py_ssize_t strip, start, k, length = job.bands * PIECE_STRIPS, first_strip = index // job.bands * length
    cdef Piece piece = Piece(job.coarse, NULL, first_strip, min(first_strip + length, line.count), scratch)
    cdef int number
    loops.clear_strip(scratch + DISCARDED * STRIP)
    for number in range(job.count):
        piece.level, k = job.levels + number, job.levels[number].k
        start = first_strip - 2 * k + index % job.bands * COLUMNS
        while start < piece.stop_strip:
            for strip in range(start, min(start + COLUMNS, piece.stop_strip)):
                if piece.level.outcomes[strip] == SOME_KEPT:
                    spread_details(&piece, strip)
                if line.sized and strip >= first_strip - k and piece.level.halves[strip]:
                    spread_means(&piece, strip)
            start += job.bands * COLUMNS


cdef void spread_levels(const Coarse* coarse, Call* call) noexcept nogil:
    cdef Job job = Job(coarse, &coarse.levels[0], min(coarse.level_count, <int> NARROW_LEVELS), 1)
    while job.levels < coarse.levels + coarse.level_count:
        for_each(call, job.bands * pieces(coarse.line.count, job.bands * PIECE_STRIPS),
                 20.0 * job.count * min(coarse.line.count // job.bands + 2 * COLUMNS, <Py_ssize_t> PIECE_STRIPS),
                 SCRATCH_STRIPS * STRIP, spread_piece, &job)
        job = Job(coarse, job.levels + job.count, 1, 2 * job.bands)


cdef void total_piece(void* context, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    """The totals of the plain means that `gather_means` will add, for a run of strips."""
    cdef const Coarse* coarse = (<Job*> context).coarse
    cdef const Level* level = (<Job*> context).levels
    cdef Py_ssize_t side, start, k = level.k, stop = min((index + 1) * PIECE_STRIPS - k, coarse.line.count)
    for side in range(2):  # the blocks that start in these strips, and those that end there
        start = max(index * PIECE_STRIPS - k, (side - 1) * k)
        loops.add_block_totals(&coarse.line.values.strips, level.halves, start - side * k, k,
                               (1 - 2 * side) * level.weight,
                               Sums(coarse.totals.values + start + 1, coarse.totals.errors + start + 1), stop - start)


cdef void judge_levels(const Policy* policy, Coarse* coarse, unsigned char* rows, Call* call) noexcept nogil:
    """Fill in the levels, from blocks of one strip up to the top blocks. Each takes two of the rows, which are zero."""
    cdef const Line* line = &coarse.line
    cdef const unsigned char* within = rows + 1  # as yet all dropped
    cdef Level* level
    cdef Job job = Job(coarse, NULL, 1, 1)
    cdef Py_ssize_t number, k
    rows += 1 + coarse.count
    for number in range(coarse.level_count):
        job.levels = level = coarse.levels + number
        k = level.k = power_of_two(number)
        level.rule = rule_at(policy, STRIP_LEVELS + number + 1)
        level.weight = 0.5 / (k * STRIP) / (1 if line.sized else k * STRIP)
        level.outcomes, level.halves = rows + 2 * k, <signed char*> rows + 3 * k + coarse.count
        rows += 3 * k + 2 * coarse.count
        if k < line.reach:
            judge_level(line, level.rule, k, level.outcomes, call)
        else:
            memset(level.outcomes - 2 * k, ALL_KEPT, 2 * k + line.count)
        loops.count_halves(level.outcomes - k, within - k, k, level.halves - k, line.count + k)
        if not line.sized:
            for_each(call, pieces(line.count + k, PIECE_STRIPS), 3.0 * PIECE_STRIPS, 0, total_piece, &job)
        if k < line.reach:
            double_blocks(line, k)
        within = level.outcomes


cdef Coarse smooth_coarse(const Policy* policy, int levels, const Counts* counts, Py_ssize_t start, Py_ssize_t stop,
                          double* changes, Call* call) noexcept nogil:
    """Levels STRIP_LEVELS + 1 to `levels`, for the bins from `start` to `stop`. `changes` is a double for each of
    those to keep the changes in, or NULL. Check `stopped` before using the result, and release it either way."""
    cdef Py_ssize_t reach = power_of_two(levels - STRIP_LEVELS), tiles = pieces(stop - start, TILE)
    cdef Py_ssize_t strip, strips = tiles * TILE_STRIPS, sums = reach + strips + 1
    cdef Py_ssize_t own = (tiles if changes == NULL else 1) * TILE
    cdef Coarse coarse
    coarse.line = line_of(counts, start, stop, reach, call)
    coarse.count, coarse.level_count = strips, levels - STRIP_LEVELS + 1
    cdef Py_ssize_t flags = (2 * coarse.level_count + 2) * strips + 6 * reach
    coarse.memory = allocate(call, own + 2 * sums)
    coarse.touched = <unsigned char*> allocate(call, pieces(flags, 8))
    if stopped(call):
        return coarse
    memset(coarse.memory + own, 0, 2 * sums * sizeof(double))
    memset(coarse.touched, 0, flags)
    coarse.changes, coarse.last_changes = coarse.memory if changes == NULL else changes, coarse.memory + own - TILE
    coarse.totals = Sums(coarse.memory + own + reach, coarse.memory + own + sums + reach)
    judge_levels(policy, &coarse, coarse.touched + strips, call)
    spread_levels(&coarse, call)
    for strip in range(-reach, strips):
        add_exactly(coarse.totals, strip + 1, coarse.totals.values[strip])
        coarse.totals.errors[strip + 1] += coarse.totals.errors[strip]
    return coarse


cdef void release_coarse(const Coarse* coarse) noexcept nogil:
    release_line(&coarse.line)
    release(coarse.memory)
    release(coarse.touched)


cdef void gather_means(const Coarse* coarse, Py_ssize_t first, double* changes) noexcept nogil:
    """Add what the plain means change in the tile that starts at strip `first`."""
    cdef const Line* line = &coarse.line
    cdef const Level* level
    cdef Py_ssize_t number, side, strips = min(line.count - first, <Py_ssize_t> TILE_STRIPS)
    cdef uint64_t any_halves
    for number in range(coarse.level_count):
        level = coarse.levels + number
        for side in range(2):  # the blocks that start here, and those that end here
            memcpy(&any_halves, level.halves + first - side * level.k, TILE_STRIPS)
            if any_halves:
                loops.add_block_sums(&line.values.prefix, line.offset + first * STRIP, (1 - 2 * side) * level.k * STRIP,
                                     level.halves + first - side * level.k, level.weight, changes, strips)


cdef double* read_coarse(const Coarse* coarse, Py_ssize_t tile, double* scratch) noexcept nogil:
    """A tile's estimate. It takes two tiles and two strips of scratch."""
    cdef Py_ssize_t i, first = tile * TILE_STRIPS
    cdef double before = coarse.totals.values[first] + coarse.totals.errors[first]
    for i in range(TILE_STRIPS):
        if coarse.touched[first + i]:
            memcpy(scratch + i * STRIP, changes_at(coarse, first + i), STRIP * sizeof(double))
        else:
            loops.clear_strip(scratch + i * STRIP)
    if not coarse.line.sized:
        gather_means(coarse, first, scratch)
    scratch[TILE] = loops.scan(scratch, 0, before, scratch + TILE + STRIP, scratch, TILE)
    return scratch + 1
