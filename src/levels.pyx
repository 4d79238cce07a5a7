"""The non-decimated recursion over a few levels, in memory that fits the cache.

Going up, level j with shift h has sums S_j[i] = L + R, where L = S_{j−1}[i] and R = S_{j−1}[i + h].

Coming down, we carry the correction C = estimate − block mean in place of the estimate. It is zero at the
top. A comparison that is not kept replaces both blocks' means m₁ and m₂ by their pooled mean m, so

    left[i]  = C_j[i] + lost · (m − m₁)
    right[i] = C_j[i] + lost · (m − m₂)
    C_{j−1}[i] = (left[i] + right[i − h]) / 2

where `lost` is the share of the detail that is removed. A kept comparison adds exactly nothing, so small
values beside huge ones stay accurate. The last line costs no pass of its own: `right` is a pointer, which
moves back by h.
"""

from libc.string cimport memcpy, memset

from haarlr._kernels.team cimport padded, power_of_two
from haarlr._kernels.vector cimport FLOAT64, Blocks, loops

# This many positions go through all the levels before the next ones start, so that they stay in the L1 cache.
cdef enum:
    WAVE = 512


cdef Py_ssize_t scratch_for(Py_ssize_t span, int count, bint sized) noexcept nogil:
    return padded(span + 8) * (count * (1 + sized) + 2)


cdef Levels lay_out(const Policy* policy, int base, int count, Py_ssize_t shift, Py_ssize_t length,
                    Py_ssize_t margin, Py_ssize_t span, bint sized, double* scratch) noexcept nogil:
    """Divide scratch memory into arrays whose indices run from −margin to span − margin."""
    cdef Py_ssize_t spacing = padded(span + 8)
    cdef double* origin = scratch + (margin + 7) // 8 * 8
    cdef double* sums = origin + 2 * spacing
    cdef double* sizes = sums + count * spacing if sized else NULL
    return Levels(policy, base, count, shift, length, spacing, sums, sizes, origin, origin + spacing)


cdef inline void compare(const Levels* levels, int level, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t at = level * levels.spacing + start, shift = levels.shift << level
    cdef Rule rule = rule_at(levels.policy, levels.base + level + 1)
    cdef Blocks blocks = Blocks(levels.sums + at, levels.sums + at + shift, NULL, NULL,
                                power_of_two(levels.base + level))
    if levels.sizes != NULL:
        blocks.left_sizes = levels.sizes + at
        blocks.right_sizes = levels.sizes + at + shift
    loops.compare(&rule, &blocks, levels.left + start, levels.right + start, stop - start)


cdef double* sum_window(const Levels* levels, double* sums, Py_ssize_t start, Py_ssize_t stop, int count,
                        int arrays) noexcept nogil:
    """Sum `count` levels up from the finest, which is known on [start, stop), and return the last. Levels take
    turns at `arrays` arrays: two are enough when only the last level is wanted."""
    cdef Py_ssize_t front = start, first, last, shift
    cdef double* finer
    cdef int level
    while front < stop:
        front += WAVE
        for level in range(count):
            shift = levels.shift << level
            first = max(start, front - WAVE - 2 * shift)
            last = (front if front < stop else stop + levels.shift) - 2 * shift
            if first >= last:
                break
            finer = sums + level % arrays * levels.spacing + first
            loops.add(finer, finer + shift, sums + (level + 1) % arrays * levels.spacing + first, last - first)
    return sums + count % arrays * levels.spacing


cdef void correct_window(Levels* levels) noexcept nogil:
    """Find the corrections on [0, length). With reach = shift · 2^count, this needs the finest sums on
    [−reach, length + reach), and the corrections from above in `left` on [−reach, length)."""
    cdef Py_ssize_t reach = levels.shift << levels.count, start = -reach, stop, shift
    cdef double* top = levels.right
    cdef int level
    sum_window(levels, levels.sums, -reach, levels.length + reach, levels.count - 1, levels.count)
    if levels.sizes != NULL:
        sum_window(levels, levels.sizes, -reach, levels.length + reach, levels.count - 1, levels.count)
    while start < levels.length:
        stop = min(start + WAVE, levels.length)
        memcpy(top + start, levels.left + start, (stop - start) * sizeof(double))
        levels.right = top
        for level in range(levels.count - 1, -1, -1):
            shift = levels.shift << level
            if stop > -2 * shift:
                compare(levels, level, max(start, -2 * shift), stop)
            levels.right -= shift
        start = stop


cdef inline void mirror(double* target, const double* source, Py_ssize_t pivot, Py_ssize_t start,
                        Py_ssize_t stop) noexcept nogil:
    loops.load(<const char*> (source + pivot - start), -8, FLOAT64, target + start, stop - start)


cdef void sum_circle(const Levels* levels, double* sums, bint mirrored) noexcept nogil:
    cdef Py_ssize_t n = levels.length, shift, first
    cdef int level
    for level in range(levels.count):
        shift = levels.shift << level
        if mirrored:
            mirror(sums, sums, -shift, -shift, -(shift // 2))
            mirror(sums, sums, 2 * n - shift, n + 1 - (shift + 1) // 2, n + 1)
        else:
            memcpy(sums + n, sums, shift * sizeof(double))
        if level + 1 < levels.count:
            first = -shift if mirrored else 0
            loops.add(sums + first, sums + first + shift, sums + first + levels.spacing, n + mirrored)
            sums += levels.spacing


cdef void correct_circle(Levels* levels, bint mirrored) noexcept nogil:
    """Find the corrections on [0, n) when the finest sums there are the whole period, or half of a mirrored
    one. Each level then borrows its margins from itself, and none is computed twice. Blocks of width w are
    mirror images when their indices add up to −w or 2n − w, so level j needs only i = −h … n − h."""
    cdef Py_ssize_t n = levels.length, shift = levels.shift << levels.count >> 1
    cdef Py_ssize_t first = -shift if mirrored else 0
    cdef int level
    sum_circle(levels, levels.sums, mirrored)
    if levels.sizes != NULL:
        sum_circle(levels, levels.sizes, mirrored)
    memset(levels.left + first, 0, (n + 1) * sizeof(double))
    memset(levels.right + first, 0, (n + 1) * sizeof(double))
    for level in range(levels.count - 1, -1, -1):
        shift = levels.shift << level
        if mirrored:
            compare(levels, level, -shift, n + 1 - shift)
            mirror(levels.left, levels.right, 2 * n - 2 * shift, n + 1 - shift, n + 1 - shift + shift // 2)
            mirror(levels.right, levels.left, -2 * shift, -shift - shift // 2, -shift)
        else:
            compare(levels, level, 0, n)
            memcpy(levels.right - shift, levels.right + n - shift, shift * sizeof(double))
        levels.right -= shift
