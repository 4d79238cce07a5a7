"""Cuts a non-decimated smoothing into tiles that fit the cache, for `levels` to work on.

The levels are taken in stages. The first works on runs of neighbouring bins. A later one starts from blocks
of H bins and only ever pairs positions that are a multiple of H apart. Seen as a table with H columns, each
column is then a series of its own, and a tile is a strip of a few columns. Only the sums going into a stage
and the estimates coming out are stored whole, indexed by the centres of their blocks.

A mirrored series has the period 2n, but column H − c is column c backwards. So strips run from −n to n over
half of the columns.

The cut depends on the length and the levels alone, and never on the number of threads.
"""

from haarlr._kernels.levels cimport Levels, lay_out, scratch_for, smooth_circle, smooth_window, sum_window
from haarlr._kernels.series cimport MIRRORED, PERIODIC, PIVOTED, doubles, read, read_counts, view, window, write
from haarlr._kernels.team cimport allocate, floor_log2, for_each, padded, pieces, power_of_two, release, stopped
from haarlr._kernels.vector cimport loops

cdef enum:
    SHORT = 4096        # a series this short is one tile
    FIRST_LEVELS = 12   # the most levels in the first, a middle and the last stage
    MIDDLE_LEVELS = 6
    LAST_LEVELS = 10
    SEGMENT = 1 << 19   # with few levels, a long series is done this many bins at a time


cdef struct Job:
    const Policy* policy
    const Counts* counts
    const Series* out
    int levels
    # The stored levels have this period, or twice it if mirrored. Their position 0 is bin `origin`.
    Py_ssize_t n
    bint mirrored
    Py_ssize_t origin
    Py_ssize_t first_bin  # the bins to write
    Py_ssize_t stop_bin


cdef struct Stored:
    # One level, whole. Arrays that are not needed are NULL.
    double* sums
    double* sizes
    double* estimates


cdef struct Stage:
    const Job* job
    int base
    int count
    Stored finer
    Stored coarser
    bint circle           # whether a strip is a whole period
    Py_ssize_t width
    Py_ssize_t strips
    Py_ssize_t first_row
    Py_ssize_t stop_row
    Py_ssize_t tile_rows
    Py_ssize_t span


cdef struct Tile:
    Py_ssize_t start      # the position of its first value
    Py_ssize_t rows
    Py_ssize_t width
    Py_ssize_t step       # from one row's position to the next


cdef Tile tile_of(const Stage* stage, Py_ssize_t index) noexcept nogil:
    cdef Py_ssize_t step = power_of_two(stage.base), column = index % stage.strips * stage.width
    cdef Py_ssize_t row = stage.first_row + index // stage.strips * stage.tile_rows
    cdef bint middle_column = stage.job.mirrored and 2 * column == step
    return Tile(row * step + column, min(stage.tile_rows, stage.stop_row - row),
                1 if middle_column else stage.width, step)


cdef void gather(const Job* job, const double* stored, Tile tile, double* out) noexcept nogil:
    """Rows that lie wholly in one direction are copied together; the few that cross an end are read one by one."""
    cdef Series series = doubles(stored, job.n + job.mirrored, PIVOTED if job.mirrored else PERIODIC)
    cdef Py_ssize_t at, rows, period = job.n * (1 + job.mirrored)
    if tile.step == 1:
        read(&series, tile.start, tile.rows, out)
        return
    while tile.rows > 0:
        at = (tile.start % period + period) % period
        rows = min(tile.rows, rows_before(series.length if at < series.length else period, at, tile))
        if rows == 0:
            rows = 1
            read(&series, at, tile.width, out)
        elif at < series.length:
            loops.copy_rows(stored + at, tile.step, False, out, tile.width, rows, tile.width)
        else:
            loops.copy_rows(stored + period - at, -tile.step, True, out, tile.width, rows, tile.width)
        tile = moved(tile, rows * tile.step, -rows)
        out += rows * tile.width


cdef void scatter(const Job* job, const double* values, Tile tile, double* stored) noexcept nogil:
    """A row before position 0 is stored as its mirror image. Columns 0 and H/2 are their own images, and are
    written going forward only."""
    cdef bint own_image = 2 * tile.start % tile.step == 0
    cdef Py_ssize_t rows, width, last, length = job.n + job.mirrored
    if tile.step == 1:
        tile = Tile(tile.start, 1, tile.rows, tile.rows)
    while tile.rows > 0:
        last = tile.start + tile.width - 1
        if tile.start >= 0:
            rows = max(1, min(tile.rows, rows_before(length, tile.start, tile)))
            width = min(tile.width, length - tile.start)
            loops.copy_rows(values, tile.width, False, stored + tile.start, tile.step, rows, width)
        else:
            rows = 1 if -tile.start >= length else min(tile.rows, rows_before(0, tile.start, tile))
            width = min(tile.width - own_image, length + last)
            loops.copy_rows(values + tile.width - 1, tile.width, True, stored - last, -tile.step, rows, width)
        tile = moved(tile, rows * tile.step, -rows)
        values += rows * tile.width


cdef inline Py_ssize_t rows_before(Py_ssize_t stop, Py_ssize_t start, Tile tile) noexcept nogil:
    """How many rows from position `start` on end before position `stop`."""
    return max(0, stop - start - tile.width + tile.step) // tile.step


cdef double* gather_finest(const Stage* stage, Tile tile, double* sums, double* sizes) noexcept nogil:
    """Returns where the sums are. Plain bins that can be used where they lie are not copied."""
    cdef const Job* job = stage.job
    if stage.base == 0 and not job.counts.sized:
        return <double*> view(&job.counts.values, job.origin + tile.start, tile.rows, sums)
    if stage.base == 0:
        read_counts(job.counts, job.origin + tile.start, tile.rows, sums, sizes)
        return sums
    gather(job, stage.finer.sums, tile, sums)
    if job.counts.sized:
        gather(job, stage.finer.sizes, tile, sizes)
    return sums


cdef inline Tile moved(Tile tile, Py_ssize_t by, Py_ssize_t more_rows) noexcept nogil:
    return Tile(tile.start + by, tile.rows + more_rows, tile.width, tile.step)


cdef inline Py_ssize_t centre_offset(const Stage* stage) noexcept nogil:
    """From the centre of a block of the stage's base level to that of the top-level block it starts."""
    return power_of_two(stage.base + stage.count) // 2 - power_of_two(stage.base) // 2


cdef void sum_tile(void* job, Py_ssize_t index, double* scratch, Team* team) noexcept nogil:
    """Store the sums that the next stage starts from."""
    cdef const Stage* stage = <Stage*> job
    cdef Tile tile = tile_of(stage, index)
    cdef Py_ssize_t length = tile.rows * tile.width
    cdef double* sizes = scratch + stage.span
    cdef Tile source = moved(tile, -centre_offset(stage), power_of_two(stage.count))
    cdef double* sums = gather_finest(stage, source, scratch, sizes)
    sum_window(sums, length, tile.width, stage.count, scratch)
    scatter(stage.job, scratch, tile, stage.coarser.sums)
    if stage.job.counts.sized:
        sum_window(sizes, length, tile.width, stage.count, sizes)
        scatter(stage.job, sizes, tile, stage.coarser.sizes)


cdef void write_estimate(const Job* job, const Levels* levels, Py_ssize_t start) noexcept nogil:
    cdef double* estimate = window(job.out, start, levels.estimates)
    loops.limit(levels.estimates, job.policy.low, job.policy.high, estimate, levels.length)
    write(job.out, start, levels.length, estimate)


cdef void smooth_tile(void* job, Py_ssize_t index, double* scratch, Team* team) noexcept nogil:
    """Bring the estimates down through a stage."""
    cdef const Stage* stage = <Stage*> job
    cdef bint sized = stage.job.counts.sized
    cdef Tile tile = tile_of(stage, index)
    cdef Py_ssize_t halo = 0 if stage.circle else power_of_two(stage.count), reach = halo * tile.width
    cdef Py_ssize_t length = tile.rows * tile.width, margin = length if stage.circle else reach
    cdef Levels levels = lay_out(stage.job.policy, stage.base, stage.count, tile.width, length, margin, stage.span,
                                 sized, scratch)
    cdef double* sizes = levels.sizes.finest - reach if sized else NULL
    levels.sums.finest = gather_finest(stage, moved(tile, -halo * tile.step, 2 * halo), levels.sums.finest - reach,
                                       sizes) + reach
    if stage.circle:
        smooth_circle(&levels, False)
    else:
        if stage.coarser.estimates != NULL:
            gather(stage.job, stage.coarser.estimates, moved(tile, centre_offset(stage) - halo * tile.step, halo),
                   levels.estimates - reach)
        smooth_window(&levels, stage.coarser.estimates == NULL)

    if stage.base == 0:
        write_estimate(stage.job, &levels, stage.job.origin + tile.start)
        return
    scatter(stage.job, levels.estimates, tile, stage.finer.estimates)
    if stage.circle and stage.job.mirrored:  # position n is position −n again
        scatter(stage.job, levels.estimates, Tile(stage.job.n * 2 + tile.start, 1, tile.width, tile.step),
                stage.finer.estimates)


cdef Stage plan(const Job* job, int base, Stored finer) noexcept nogil:
    """Deep stages need wide margins, and each further stage costs a few passes over memory."""
    cdef Stage stage
    cdef Py_ssize_t step = power_of_two(base)
    cdef int remaining = job.levels - base
    stage.job, stage.base, stage.finer, stage.coarser = job, base, finer, Stored(NULL, NULL, NULL)
    stage.first_row = -pieces(job.n, step) if job.mirrored and base else 0
    stage.stop_row = pieces(job.n + job.mirrored, step)
    if base == 0:
        stage.count = remaining if remaining <= FIRST_LEVELS else min(max(remaining - 8, 8), <int> FIRST_LEVELS)
        stage.circle, stage.width, stage.strips = False, 1, 1
        stage.tile_rows = max(8 << stage.count, 2048)
    else:
        stage.count = remaining if remaining <= LAST_LEVELS else MIDDLE_LEVELS
        stage.circle = (stage.count == remaining and job.n % step == 0
                        and stage.stop_row - stage.first_row <= 2 << stage.count)
        stage.width = 16 if stage.count >= 8 else 32
        stage.strips = step // (2 * stage.width) + 1 if job.mirrored else step // stage.width
        stage.tile_rows = 4 << stage.count
        if stage.circle:
            stage.stop_row = job.n // step
    stage.tile_rows = min(stage.tile_rows, stage.stop_row - stage.first_row)
    stage.span = stage.tile_rows * 5 // 2 + 1 if stage.circle else stage.tile_rows + (2 << stage.count)
    stage.span = pieces(stage.span * stage.width, 8) * 8
    return stage


cdef void for_each_tile(const Stage* stage, bint smoothing, Team* team) noexcept nogil:
    cdef Py_ssize_t tiles = stage.strips * pieces(stage.stop_row - stage.first_row, stage.tile_rows)
    cdef double cost = stage.tile_rows * stage.width * (3 + (1 if smoothing else 0.2) * stage.count)
    cdef bint sized = stage.job.counts.sized
    if smoothing:
        for_each(team, tiles, cost, scratch_for(stage.span, stage.count, sized), smooth_tile, <void*> stage)
    else:
        for_each(team, tiles, cost, 2 * stage.span, sum_tile, <void*> stage)


cdef void run_stages(const Job* job, int base, Stored finer, Team* team) noexcept nogil:
    """Run the stage that starts from level `base`, with all those above it."""
    cdef Stage stage = plan(job, base, finer)
    cdef Py_ssize_t room = padded(job.n + 1)
    cdef double* memory = NULL
    cdef bint in_place, own_sums
    if base + stage.count < job.levels:
        # Strips that close into circles read no others' columns, so their estimates can replace their sums.
        # Otherwise, until a later stage writes its own estimates, their array can hold the sums that it passes up.
        in_place = plan(job, base + stage.count, finer).circle
        own_sums = base == 0 and not in_place
        memory = allocate(team, room * (1 + job.counts.sized + own_sums))
        if memory == NULL:
            return
        stage.coarser.estimates = memory
        stage.coarser.sizes = memory + room if job.counts.sized else NULL
        if own_sums:
            stage.coarser.sums = memory + room * (1 + job.counts.sized)
        else:
            stage.coarser.sums = memory if in_place else finer.estimates
        for_each_tile(&stage, False, team)
        run_stages(job, base + stage.count, stage.coarser, team)
    if base == 0:
        stage.first_row, stage.stop_row = job.first_bin - job.origin, job.stop_bin - job.origin
    for_each_tile(&stage, True, team)
    release(memory)


cdef void smooth_short(const Job* job, Team* team) noexcept nogil:
    cdef Py_ssize_t n = job.n, margin = 2 * n, span = 7 * n // 2 + 1
    cdef double* scratch = allocate(team, scratch_for(span, job.levels, job.counts.sized))
    if scratch == NULL:
        return
    cdef Levels levels = lay_out(job.policy, 0, job.levels, 1, n, margin, span, job.counts.sized, scratch)
    read_counts(job.counts, 0, n, levels.sums.finest, levels.sizes.finest)
    smooth_circle(&levels, job.mirrored)
    write_estimate(job, &levels, 0)
    release(scratch)


cdef int stationary_levels(const Series* series, int max_level) noexcept nogil:
    """How many levels a series has. One bin alone has one, which compares it with itself."""
    return max(1, min(max_level, floor_log2(series.length * (2 if series.ends == MIRRORED else 1))))


cdef void smooth_stationary(const Policy* policy, int max_level, const Counts* counts, const Series* out,
                            Team* team) noexcept nogil:
    cdef Py_ssize_t n = counts.values.length
    cdef int levels = stationary_levels(&counts.values, max_level)
    cdef Py_ssize_t reach = power_of_two(levels), segment = max(<Py_ssize_t> SEGMENT, 8 * reach)
    cdef Job job = Job(policy, counts, out, levels, n, counts.values.ends == MIRRORED or n == 1, 0, 0, n)
    if n <= SHORT:
        smooth_short(&job, team)
    elif levels <= FIRST_LEVELS or n <= 2 * segment:
        run_stages(&job, 0, Stored(NULL, NULL, NULL), team)
    else:
        # Each segment, with all that is within its reach, is treated as a periodic series of its own.
        job.mirrored, job.stop_bin = False, 0
        while job.stop_bin < n and not stopped(team):
            job.first_bin, job.stop_bin = job.stop_bin, min(job.stop_bin + segment, n)
            job.origin = job.first_bin - reach
            job.n = job.stop_bin + reach - job.origin
            run_stages(&job, 0, Stored(NULL, NULL, NULL), team)
