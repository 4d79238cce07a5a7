"""The non-decimated recursion over a few levels, in memory that fits the cache.

Going up, level j with shift h compares L = S_{j−1}[i] with R = S_{j−1}[i + h], and passes on S_j[i] = L + R. A
comparison that is not kept replaces both blocks' means m₁ and m₂ by their pooled mean m. If `lost` is the share
of the detail that goes,

    loss[i] = 2⁻ʲ lost (m₁ − m)        gain[i] = 2⁻ʲ lost (m − m₂).

Coming down, we carry the correction C_j = 2⁻ʲ (estimate − block mean), which is zero at the top:

    C_{j−1}[i] = C_j[i] − loss[i] + C_j[i − h] + gain[i − h].

A kept comparison adds exactly nothing, so small values beside huge ones stay accurate. C_{j−1}[i] is written
over C_j[i − h], so the pointer to C moves back by h at each level.
"""

from libc.string cimport memcpy, memset

from haarlr._kernels.team cimport padded, power_of_two
from haarlr._kernels.vector cimport Blocks, loops

# This many positions go through all the levels before the next ones start, so that they stay in the L1 cache.
cdef Py_ssize_t WAVE = 512
cdef Py_ssize_t PAD = 0, OFF = 0
def tune(w):
    global WAVE, PAD, OFF
    WAVE, PAD, OFF = w


cdef Py_ssize_t scratch_for(Py_ssize_t span, int count, bint sized) noexcept nogil:
    return 512 + ((span + 8 + 511) // 512 * 512 + PAD) * (1 + (count + 3) * (1 + sized))


cdef Ladder ladder_at(double* start, Py_ssize_t spacing) noexcept nogil:
    cdef Ladder ladder
    ladder.finest, ladder.turns[0], ladder.turns[1] = start, start + spacing, start + 2 * spacing
    return ladder


cdef Levels lay_out(const Policy* policy, int base, int count, Py_ssize_t shift, Py_ssize_t length, Py_ssize_t margin,
                    Py_ssize_t span, bint sized, double* scratch) noexcept nogil:
    """Divide scratch memory into arrays whose indices run from −margin to span − margin."""
    cdef Levels levels
    cdef Py_ssize_t spacing = (span + 8 + 511) // 512 * 512 + PAD
    levels.policy, levels.base, levels.count, levels.shift, levels.length = policy, base, count, shift, length
    levels.spacing = spacing
    levels.corrections = scratch + (margin + 7) // 8 * 8
    levels.sums = ladder_at(levels.corrections + spacing + OFF, spacing)
    levels.gains = levels.losses = levels.corrections + 4 * spacing + OFF
    memset(&levels.sizes, 0, sizeof(Ladder))
    if sized:
        levels.sizes = ladder_at(levels.losses + count * spacing, spacing)
        levels.gains = levels.losses + (count + 3) * spacing
    return levels


cdef inline double* rung(const Ladder* ladder, int level) noexcept nogil:
    return ladder.turns[level % 2] if level else ladder.finest


cdef inline void climb(const Ladder* ladder, int level, Py_ssize_t shift, Py_ssize_t start,
                       Py_ssize_t stop) noexcept nogil:
    cdef const double* below = rung(ladder, level) + start
    if start < stop:
        loops.add(below, below + shift, rung(ladder, level + 1) + start, stop - start)


cdef inline void compare(const Levels* levels, int level, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t at = level * levels.spacing + start, shift = levels.shift << level
    cdef Rule rule = rule_at(levels.policy, levels.base + level + 1)
    cdef const double* sums = rung(&levels.sums, level) + start
    cdef Blocks blocks = Blocks(sums, sums + shift, NULL, NULL, power_of_two(levels.base + level))
    if levels.sizes.finest != NULL:
        blocks.left_sizes = rung(&levels.sizes, level) + start
        blocks.right_sizes = blocks.left_sizes + shift
    if start < stop:
        loops.compare(&rule, &blocks, rung(&levels.sums, level + 1) + start, levels.losses + at, levels.gains + at,
                      stop - start)


cdef inline void descend(Levels* levels, int level, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t at = level * levels.spacing + start, shift = levels.shift << level
    levels.corrections -= shift
    if start < stop:
        loops.descend(levels.corrections + start, shift, levels.losses + at, levels.gains + at - shift, stop - start)


cdef void sum_window(const double* finest, Py_ssize_t length, Py_ssize_t shift, int count, double* out) noexcept nogil:
    """The sums `count` levels up on [0, length), two levels at a time. The finest are known on
    [0, length + shift · 2^count), and `out`, which may be the same array, has as much room."""
    cdef Py_ssize_t first, last, step, reach = shift << count, front = 0
    cdef const double* below
    cdef int level
    while front < length + reach:
        front = min(front + 2 * WAVE, length + reach)
        below = finest
        for level in range(0, count, 2):
            step = shift << min(level + 2, count)
            first, last = max((front - 1) // (2 * WAVE) * 2 * WAVE - step, 0), front - step
            if first < last and level + 1 < count:
                loops.add_four(below + first, shift << level, out + first, last - first)
            elif first < last:
                loops.add(below + first, below + first + (shift << level), out + first, last - first)
            below = out


cdef void ascend_wave(const Levels* levels, Py_ssize_t back, Py_ssize_t front) noexcept nogil:
    """Take in the finest sums on [back, front). Each level lags by its width, and only compares the blocks whose
    losses and gains will be wanted."""
    cdef Py_ssize_t first, last, shift, reach = levels.shift << levels.count
    cdef int level
    for level in range(levels.count):
        shift = levels.shift << level
        first, last = max(back - 2 * shift, -reach), front - 2 * shift
        compare(levels, level, max(first, -2 * shift), min(last, levels.length))
        if level + 1 < levels.count:
            climb(&levels.sums, level, shift, first, min(last, -2 * shift))
            climb(&levels.sums, level, shift, max(first, levels.length), last)
            if levels.sizes.finest != NULL:
                climb(&levels.sizes, level, shift, first, last)


cdef void correct_window(Levels* levels) noexcept nogil:
    """Find the corrections on [0, length). With reach = shift · 2^count, this needs the finest sums on
    [−reach, length + reach), and the corrections from above on [−reach, length)."""
    cdef Py_ssize_t reach = levels.shift << levels.count, back = -reach, front
    cdef double* top = levels.corrections
    cdef int level
    while back < levels.length + reach:
        front = min(back + WAVE, levels.length + reach)
        ascend_wave(levels, back, front)
        levels.corrections = top
        for level in range(levels.count - 1, -1, -1):
            descend(levels, level, max(back - reach, -(levels.shift << level)), front - reach)
        back = front


cdef inline void mirror(double* target, const double* source, double sign, Py_ssize_t pivot, Py_ssize_t start,
                        Py_ssize_t stop) noexcept nogil:
    if start < stop:
        loops.reverse(source + pivot - start, sign, target + start, stop - start)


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


cdef void correct_circle(Levels* levels, bint mirrored) noexcept nogil:
    """Find the corrections on [0, n) when the finest sums there are the whole period, or half of a mirrored one.
    Each level then borrows its margins from itself, and none is computed twice. Blocks of width w are mirror images
    when their indices add up to −w or 2n − w, so a level with shift h needs only i = −h … n − h."""
    cdef Py_ssize_t shift, first = 0, n = levels.length
    cdef int level
    for level in range(levels.count):
        shift = levels.shift << level
        first = -shift if mirrored else 0
        widen_sums(rung(&levels.sums, level), n, shift, mirrored)
        if levels.sizes.finest != NULL:
            widen_sums(rung(&levels.sizes, level), n, shift, mirrored)
            climb(&levels.sizes, level, shift, first, first + n + mirrored)
        compare(levels, level, first, first + n + mirrored)
    memset(levels.corrections + first, 0, (n + mirrored) * sizeof(double))
    for level in range(levels.count - 1, -1, -1):
        shift = levels.shift << level
        first = -(shift // 2) if mirrored else 0
        widen_pair(levels.losses + level * levels.spacing, levels.gains + level * levels.spacing, -1, n, shift, mirrored)
        widen_pair(levels.corrections, levels.corrections, 1, n, shift, mirrored)
        descend(levels, level, first, first + n + (mirrored and level > 0))
