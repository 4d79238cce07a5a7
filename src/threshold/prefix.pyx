"""Prefix sums without rounding, so that any block's sum is one subtraction, and a block of zeros gives zero.

Sums of multiples of a quantum are exact up to 2⁵³ quanta. Whole counts usually need nothing more. Other values are
peeled into parts: the first is the value rounded to a quantum of 2⁻⁵⁰ of the series' total, the next does the same
for what is left, and so on until the total is held to rounding and even the smallest value to eleven digits. Each part
has its own prefix sums. Two parts are usually enough. The limit of four reaches below 1e-30 of the largest value.

Reading the sums is bound by memory, so those of whole counts are kept in 32 bits if they fit.

The sums run a strip past each end, so that a strip that starts within the series can be read in one piece.
"""

from libc.math cimport INFINITY, frexp, ldexp
from libc.stdint cimport int32_t

from haarlr._kernels.runtime.series cimport Run, view_counts
from haarlr._kernels.runtime.threads cimport allocate, for_each, padded, pieces, release, stopped
from haarlr._kernels.runtime.vector cimport MOST_PARTS, STRIP, TYPE_INT32, Peeled, loops

cdef enum:
    TILE = 1024
    SPACING = TILE + STRIP

cdef double QUANTA = ldexp(1, 50)  # in the total; the extended line holds several totals
cdef double FEWEST_QUANTA = ldexp(1, 36)  # in a value that is rounded
cdef double LARGEST_WHOLE = ldexp(1, 30)  # of the total; a mirrored block holds it twice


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
    cdef Run run = view_counts(job.counts, job.origin - STRIP + index * TILE, TILE, scratch, scratch + SPACING)
    cdef const double* values = run.sizes if job.of_sizes else run.values
    cdef int earlier
    for earlier in range(part):
        loops.peel(values, job.rounders[earlier], scratch, TILE)
        values = scratch
    return values


cdef void total_tile(void* context, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    """Tiles are taken from the end, so that the passes before and after this one find some of them in the cache."""
    cdef const Job* job = <Job*> context
    cdef int part = job.prefix.count
    index = job.tiles - 1 - index
    job.totals[part * job.tiles + index] = loops.weigh(read_tile(job, index, part, scratch), job.rounders[part], TILE)


cdef void scan_tile(void* context, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    cdef const Job* job = <Job*> context
    cdef const double* values = read_tile(job, index, 0, scratch)
    cdef int part
    if job.prefix.whole != NULL:
        loops.scan(values, 0, job.totals[index].taken, scratch + 2 * SPACING, scratch, TILE)
        loops.store(scratch, <char*> (job.prefix.whole - STRIP + index * TILE), sizeof(int32_t), TYPE_INT32, TILE)
        return
    for part in range(job.prefix.count):
        if part:
            loops.peel(values, job.rounders[part - 1], scratch, TILE)
            values = scratch
        loops.scan(values, job.rounders[part], job.totals[part * job.tiles + index].taken, scratch + 2 * SPACING,
                   job.prefix.parts[part] - STRIP + index * TILE, TILE)


cdef Peeled try_part(Job* job, double total, Call* call) noexcept nogil:
    """Find the next part's totals, with a quantum that suits `total`."""
    cdef Peeled* totals = job.totals + job.prefix.count * job.tiles
    cdef Peeled overall = Peeled(0, 0)
    cdef Py_ssize_t tile
    cdef int exponent
    frexp(total, &exponent)
    job.rounders[job.prefix.count] = ldexp(1.5, exponent + 2)  # whose last place is the quantum, 2⁻⁵² of it
    for_each(call, job.tiles, TILE, 2 * SPACING, total_tile, job)
    for tile in range(0 if stopped(call) else job.tiles):
        overall = Peeled(overall.taken + totals[tile].taken, overall.left + totals[tile].left)
    return overall


cdef void check_tile(void* context, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    cdef Job* job = <Job*> context
    cdef int last = job.prefix.count - 1
    cdef double least = ldexp(job.rounders[last], -52) * FEWEST_QUANTA
    if job.totals[last * job.tiles + index].left > 0:
        if loops.any_outside(read_tile(job, index, 0, scratch), least, INFINITY, True, False, TILE):
            job.too_coarse = True


cdef bint find_parts(Job* job, Call* call) noexcept nogil:
    """The first try, with a quantum of 1, is all that whole counts need. Returns whether they fit 32 bits."""
    cdef Peeled overall = try_part(job, QUANTA - 1, call)
    cdef double total = overall.taken + overall.left
    cdef bint whole = overall.left == 0 and total < LARGEST_WHOLE
    if overall.left > 0 or total >= QUANTA:
        overall = try_part(job, total, call)
    job.prefix.count = 1
    while overall.left > 0 and job.prefix.count < MOST_PARTS:
        job.too_coarse = overall.left * QUANTA > total
        if not job.too_coarse:
            for_each(call, job.tiles, TILE, 2 * SPACING, check_tile, job)
        if not job.too_coarse:
            break
        overall = try_part(job, overall.left, call)
        job.prefix.count += 1
    return whole


cdef Prefix prefix_of(const Counts* counts, bint of_sizes, Py_ssize_t origin, Py_ssize_t n, bint mirrored,
                      Call* call) noexcept nogil:
    """The prefix sums of the values, or of the sizes, of n bins from `origin` on. Check `stopped` before using them."""
    cdef Job job
    cdef Py_ssize_t tile, part, spacing
    cdef Peeled* totals
    cdef double before
    cdef bint whole = False
    job.counts, job.of_sizes, job.origin, job.tiles = counts, of_sizes, origin, pieces(n + 2 * STRIP, TILE)
    job.prefix.memory, job.prefix.count, job.prefix.n, job.prefix.mirrored = NULL, 0, n, mirrored
    spacing = padded(job.tiles * TILE)
    job.totals = <Peeled*> allocate(call, 2 * MOST_PARTS * job.tiles)
    if not stopped(call):
        whole = find_parts(&job, call)
        job.prefix.memory = allocate(call, spacing // 2 if whole else job.prefix.count * spacing)
    if not stopped(call):
        job.prefix.whole = <int32_t*> job.prefix.memory + STRIP if whole else NULL
        for part in range(job.prefix.count):
            job.prefix.parts[part] = job.prefix.memory + part * spacing + STRIP
            totals, before = job.totals + part * job.tiles, 0
            for tile in range(job.tiles):
                totals[tile].taken, before = before, before + totals[tile].taken
        for_each(call, job.tiles, 1.5 * TILE * job.prefix.count, 3 * SPACING, scan_tile, &job)
    release(job.totals)
    return job.prefix
