"""Prefix sums without rounding, so that any block's sum is one subtraction, and a block of zeros gives zero.

Sums of multiples of a quantum are exact up to 2⁵³ quanta. Whole counts usually need nothing more. Other values are
peeled into parts: the first is the value rounded to a quantum of 2⁻⁵⁰ of the series' total, the next does the same
for what is left, and so on until the total is held to rounding and even the smallest value to eleven digits. Each part
has its own prefix sums. Two parts are usually enough. The limit of four reaches below 1e-30 of the largest value.

The sums run a row past each end, so that a row that starts within the series can be read in one piece.
"""

from libc.math cimport INFINITY, frexp, ldexp

from haarlr._kernels.series cimport Run, view_counts
from haarlr._kernels.team cimport allocate, for_each, padded, pieces, release, stopped
from haarlr._kernels.vector cimport MOST_PARTS, ROW, Peeled, loops

cdef enum:
    TILE = 1024
    ROOM = TILE + ROW

cdef double QUANTA = ldexp(1, 50)  # in the total; the extended line holds several totals
cdef double FEWEST_QUANTA = ldexp(1, 36)  # in a value that is rounded


cdef struct Job:
    const Counts* counts
    bint of_sizes
    Py_ssize_t origin
    Py_ssize_t tiles
    Prefix prefix
    double[MOST_PARTS] rounders
    Peeled* totals      # for each part, of each tile
    bint too_coarse


cdef const double* read_tile(const Job* job, Py_ssize_t index, int part, double* scratch) noexcept nogil:
    """What the earlier parts have left of a tile."""
    cdef Run run = view_counts(job.counts, job.origin - ROW + index * TILE, TILE, scratch, scratch + ROOM)
    cdef const double* values = run.sizes if job.of_sizes else run.values
    cdef int earlier
    for earlier in range(part):
        loops.peel(values, job.rounders[earlier], scratch, TILE)
        values = scratch
    return values


cdef void total_tile(void* context, Py_ssize_t index, double* scratch, Team* team) noexcept nogil:
    """Tiles are taken from the end, so that the passes before and after this one find some of them in the cache."""
    cdef const Job* job = <Job*> context
    cdef int part = job.prefix.count
    index = job.tiles - 1 - index
    job.totals[part * job.tiles + index] = loops.weigh(read_tile(job, index, part, scratch), job.rounders[part], TILE)


cdef void scan_tile(void* context, Py_ssize_t index, double* scratch, Team* team) noexcept nogil:
    cdef const Job* job = <Job*> context
    cdef const double* values = read_tile(job, index, 0, scratch)
    cdef int part
    for part in range(job.prefix.count):
        if part:
            loops.peel(values, job.rounders[part - 1], scratch, TILE)
            values = scratch
        loops.scan(values, job.rounders[part], job.totals[part * job.tiles + index].taken, scratch + 2 * ROOM,
                   job.prefix.parts[part] - ROW + index * TILE, TILE)


cdef Peeled try_part(Job* job, double total, Team* team) noexcept nogil:
    """Find the next part's totals, with a quantum that suits `total`."""
    cdef Peeled* totals = job.totals + job.prefix.count * job.tiles
    cdef Peeled whole = Peeled(0, 0)
    cdef Py_ssize_t tile
    cdef int exponent
    frexp(total, &exponent)
    job.rounders[job.prefix.count] = ldexp(1.5, exponent + 2)  # whose last place is the quantum, 2⁻⁵² of it
    for_each(team, job.tiles, TILE, 2 * ROOM, total_tile, job)
    for tile in range(0 if stopped(team) else job.tiles):
        whole = Peeled(whole.taken + totals[tile].taken, whole.left + totals[tile].left)
    return whole


cdef void check_tile(void* context, Py_ssize_t index, double* scratch, Team* team) noexcept nogil:
    cdef Job* job = <Job*> context
    cdef int last = job.prefix.count - 1
    cdef double least = ldexp(job.rounders[last], -52) * FEWEST_QUANTA
    if job.totals[last * job.tiles + index].left > 0:
        if loops.any_outside(read_tile(job, index, 0, scratch), least, INFINITY, True, False, TILE):
            job.too_coarse = True


cdef void find_parts(Job* job, Team* team) noexcept nogil:
    """The first try, with a quantum of 1, is all that whole counts need."""
    cdef Peeled whole = try_part(job, QUANTA - 1, team)
    cdef double total = whole.taken + whole.left
    if whole.left > 0 or total >= QUANTA:
        whole = try_part(job, total, team)
    job.prefix.count = 1
    while whole.left > 0 and job.prefix.count < MOST_PARTS:
        job.too_coarse = whole.left * QUANTA > total
        if not job.too_coarse:
            for_each(team, job.tiles, TILE, 2 * ROOM, check_tile, job)
        if not job.too_coarse:
            return
        whole = try_part(job, whole.left, team)
        job.prefix.count += 1


cdef Prefix prefix_of(const Counts* counts, bint of_sizes, Py_ssize_t origin, Py_ssize_t n, bint mirrored,
                      Team* team) noexcept nogil:
    """The prefix sums of the values, or of the sizes, of n bins from `origin` on. Check `stopped` before using them."""
    cdef Job job
    cdef Py_ssize_t tile, part, room
    cdef Peeled* totals
    cdef double before
    job.counts, job.of_sizes, job.origin, job.tiles = counts, of_sizes, origin, pieces(n + 2 * ROW, TILE)
    job.prefix.memory, job.prefix.count, job.prefix.n, job.prefix.mirrored = NULL, 0, n, mirrored
    room = padded(job.tiles * TILE)
    job.totals = <Peeled*> allocate(team, 2 * MOST_PARTS * job.tiles)
    if not stopped(team):
        find_parts(&job, team)
        job.prefix.memory = allocate(team, job.prefix.count * room)
    if not stopped(team):
        for part in range(job.prefix.count):
            job.prefix.parts[part] = job.prefix.memory + part * room + ROW
            totals, before = job.totals + part * job.tiles, 0
            for tile in range(job.tiles):
                totals[tile].taken, before = before, before + totals[tile].taken
        for_each(team, job.tiles, 1.5 * TILE * job.prefix.count, 3 * ROOM, scan_tile, &job)
    release(job.totals)
    return job.prefix
