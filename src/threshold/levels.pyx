"""The non-decimated recursion over a few levels, in memory that fits the cache.

Going up, level j with shift h compares L = S_{j−1}[i] with R = S_{j−1}[i + h], and passes on S_j[i] = L + R. With
block means m₁ and m₂, pooled mean m, and `kept` the share of the detail that survives, it stores

    left[i] = 2⁻ʲ kept (m₁ − m)        right[i] = 2⁻ʲ kept (m − m₂),

which are the same array when the blocks have equal sizes. Coming down, E_j is 2⁻ʲ times a block's estimated mean,
which at the top is its own:

    E_{j−1}[i] = E_j[i] + left[i] + E_j[i − h] − right[i − h].

E_{j−1}[i] is written over E_j[i − h], so the pointer to E moves back by h at each level.
"""

from libc.string cimport memcpy, memset

from haarlr._kernels.runtime.threads cimport padded, power_of_two
from haarlr._kernels.runtime.vector cimport CHUNK, Blocks, Details, loops

# The way down takes this many positions through all the levels at a time, within the L1 cache.
cdef enum:
    WAVE = 1024


cdef inline Py_ssize_t spacing_for(Py_ssize_t span) noexcept nogil:
    """An array's size, with enough to spare for alignment and a whole last chunk, and then a mark for each chunk."""
    return padded(span + 8 + CHUNK + span // (8 * CHUNK) + 1)


cdef Py_ssize_t scratch_for(Py_ssize_t span, int count, bint sized) noexcept nogil:
    return spacing_for(span) * (1 + (count + 2) * (1 + sized))


cdef Levels lay_out(const Policy* policy, int count, Py_ssize_t length, Py_ssize_t margin, Py_ssize_t span,
                    bint sized, double* scratch) noexcept nogil:
    """Divide scratch memory into arrays whose indices run from −margin to span − margin."""
    cdef Levels levels
    cdef Py_ssize_t spacing = spacing_for(span)
    levels.policy, levels.count, levels.length = policy, count, length
    levels.spacing, levels.marks_at = spacing, span - margin + CHUNK
    levels.estimates = scratch + (margin + 7) // 8 * 8
    levels.sums = ladder_at(levels.estimates + spacing, spacing)
    levels.lefts = levels.rights = levels.estimates + 3 * spacing
    memset(&levels.sizes, 0, sizeof(Ladder))
    if sized:
        levels.sizes = ladder_at(levels.lefts + count * spacing, spacing)
        levels.rights = levels.lefts + (count + 2) * spacing
    return levels


cdef inline Ladder ladder_at(double* start, Py_ssize_t spacing) noexcept nogil:
    cdef Ladder ladder
    ladder.finest, ladder.turns[0], ladder.turns[1] = start, start, start + spacing
    return ladder


cdef inline double* rung(const Ladder* ladder, int level) noexcept nogil:
    return ladder.turns[level % 2] if level else ladder.finest


cdef inline void climb_one(const Ladder* ladder, int level, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef const double* below
    if ladder.finest != NULL and start < stop:
        below = rung(ladder, level) + start
        loops.add(below, below + power_of_two(level), rung(ladder, level + 1) + start, stop - start)


cdef inline void climb(const Levels* levels, int level, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    """Pool blocks without comparing them."""
    climb_one(&levels.sums, level, start, stop)
    climb_one(&levels.sizes, level, start, stop)


cdef inline Details details_of(const Levels* levels, int level, Py_ssize_t first, bint sparse) noexcept nogil:
    """A level's details, from its first comparison on."""
    cdef Py_ssize_t at = level * levels.spacing
    cdef unsigned char* marks = <unsigned char*> (levels.lefts + at + levels.marks_at) if sparse else NULL
    return Details(levels.lefts + at + first, levels.rights + at + first, marks)


cdef inline bint compare(const Levels* levels, int level, Py_ssize_t first, Py_ssize_t stop,
                         bint sparse) noexcept nogil:
    cdef Py_ssize_t shift = power_of_two(level)
    cdef Rule rule = rule_at(levels.policy, level + 1)
    cdef const double* sums = rung(&levels.sums, level) + first
    cdef Blocks blocks = Blocks(sums, sums + shift, NULL, NULL, shift)
    cdef Details details = details_of(levels, level, first, sparse)
    cdef double* sizes = NULL
    if levels.sizes.finest != NULL:
        sizes = rung(&levels.sizes, level + 1) + first
        blocks.left_sizes = rung(&levels.sizes, level) + first
        blocks.right_sizes = blocks.left_sizes + shift
    return loops.compare(&rule, &blocks, rung(&levels.sums, level + 1) + first, sizes, &details, stop - first)


cdef inline void start_from_top(const Levels* levels, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef double scale = 1.0 / power_of_two(levels.count)
    cdef const double* sizes = rung(&levels.sizes, levels.count) + start if levels.sizes.finest != NULL else NULL
    loops.rates(rung(&levels.sums, levels.count) + start, sizes, scale if sizes != NULL else scale * scale,
                levels.estimates + start, stop - start)


cdef inline void descend(Levels* levels, int level, Py_ssize_t first, Py_ssize_t start, Py_ssize_t stop,
                         bint sparse) noexcept nogil:
    cdef Details details = details_of(levels, level, first, sparse)
    loops.descend(levels.estimates + first, power_of_two(level), &details, start - first, stop - first)
    levels.estimates -= power_of_two(level)


cdef bint smooth_window(Levels* levels, bint is_top) noexcept nogil:
    """Find the estimates on [0, length), from the bins within 2^count of there. Unless the last level is the top, they
    are only what the details add, and are not written if no detail is kept. Returns whether they are written."""
    cdef Py_ssize_t shift, first, stop, reach = power_of_two(levels.count), back = -reach
    cdef double* top = levels.estimates
    cdef bint kept = False
    cdef int level
    for level in range(levels.count):
        shift = power_of_two(level)
        first, stop = first_comparison(shift, reach), levels.length + reach - 2 * shift
        climb(levels, level, -reach, first)
        kept |= compare(levels, level, first, levels.length, True)
        climb(levels, level, levels.length, stop)
    if is_top:
        start_from_top(levels, -reach, levels.length)
    elif kept:
        memset(top - reach, 0, (reach + levels.length) * sizeof(double))
    else:
        return False
    while back < levels.length:
        levels.estimates, stop = top, min(back + WAVE, levels.length)
        for level in range(levels.count - 1, -1, -1):
            shift = power_of_two(level)
            descend(levels, level, first_comparison(shift, reach), max(back, -shift), stop, True)
        back = stop
    return True


cdef inline Py_ssize_t first_comparison(Py_ssize_t shift, Py_ssize_t reach) noexcept nogil:
    """The first that bears on the window, moved back to the start of a cache line."""
    return -min(max(2 * shift, 8), reach)


cdef inline void mirror(double* target, const double* source, double sign, Py_ssize_t pivot, Py_ssize_t start,
                        Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t i
    if stop - start > 4:
        loops.reverse(source + pivot - start, sign, target + start, stop - start)
    else:
        for i in range(start, stop):
            target[i] = sign * source[pivot - i]


cdef inline void widen_sums(double* sums, Py_ssize_t n, Py_ssize_t shift, bint mirrored) noexcept nogil:
    if mirrored:
        mirror(sums, sums, 1, -shift, -shift, -(shift // 2))
        mirror(sums, sums, 1, 2 * n - shift, n + 1 - (shift + 1) // 2, n + 1)
    else:
        memcpy(sums + n, sums, shift * sizeof(double))


cdef inline void widen_pair(double* as_left, double* as_right, double sign, Py_ssize_t n, Py_ssize_t shift,
                            bint mirrored) noexcept nogil:
    """In a mirror, a comparison's left block is its right one."""
    if mirrored:
        mirror(as_left, as_right, sign, 2 * n - 2 * shift, n + 1 - shift, n + 1 - shift + shift // 2)
        mirror(as_right, as_left, sign, -2 * shift, -shift - shift // 2, -shift)
    else:
        memcpy(as_right - shift, as_right + n - shift, shift * sizeof(double))


cdef void smooth_circle(Levels* levels, bint mirrored) noexcept nogil:
    """Find the estimates on [0, n) when the finest sums there are the whole period, or half of a mirrored one.
    Each level then borrows its margins from itself, and none is computed twice. Blocks of width w are mirror images
    when their indices add up to −w or 2n − w, so a level with shift h needs only i = −h … n − h."""
    cdef Py_ssize_t shift, first = 0, n = levels.length
    cdef Details details
    cdef int level
    for level in range(levels.count):
        shift = power_of_two(level)
        first = -shift if mirrored else 0
        widen_sums(rung(&levels.sums, level), n, shift, mirrored)
        if levels.sizes.finest != NULL:
            widen_sums(rung(&levels.sizes, level), n, shift, mirrored)
        compare(levels, level, first, first + n + mirrored, False)
    start_from_top(levels, first, first + n + mirrored)
    for level in range(levels.count - 1, -1, -1):
        shift = power_of_two(level)
        first = -(shift // 2) if mirrored else 0
        details = details_of(levels, level, 0, False)
        widen_pair(details.lefts, details.rights, -1, n, shift, mirrored)
        widen_pair(levels.estimates, levels.estimates, 1, n, shift, mirrored)
        descend(levels, level, 0, first, first + n + (mirrored and level > 0), False)
