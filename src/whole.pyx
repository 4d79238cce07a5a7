"""The usual short series, whole Poisson counts under the hard rule, in 32-bit arithmetic that is still exact.

With prefix sums C, write Δₕ for the second difference at lag h. The comparison of blocks of h bins that is centred at i
has L + R = C[i + h] − C[i − h] and L − R = −ΔₕC[i]. If δₕ is L − R where that is kept, and the top blocks have W bins,
the recursion of levels.pyx comes to

    E[i] − E[i − 1] = Δ_W C[i] / W² + Σₕ Δₕδₕ[i] / 4h².

So the levels are independent, and where nothing is kept they add nothing. The sum is carried in integers, for as many
levels at a time as cannot overflow. The first estimate follows from the total, which is conserved.
"""

from libc.math cimport ldexp, rint
from libc.stdint cimport uint32_t
from libc.string cimport memset

from haarlr._kernels.series cimport MIRRORED, read, window, write
from haarlr._kernels.team cimport allocate, padded, pieces, power_of_two, release
from haarlr._kernels.vector cimport HARD, POISSON, Peeled, loops

cdef enum:
    LONGEST = 1 << 15       # beyond this the arrays outgrow the cache, and `coarse` is faster
    LARGEST_TOTAL = 1 << 22  # single precision holds whole numbers up to four times this
    TILE = 1024
    ALIGNMENT = 16


cdef struct Job:
    const Policy* policy
    int levels
    Py_ssize_t n
    bint mirrored
    float* sums
    uint32_t* pending   # changes that are not yet in `changes`
    double* changes


cdef double accumulate(double* values, Py_ssize_t count, double* work) noexcept nogil:
    """Replace each value with the sum of those before it, and return the total."""
    cdef double total = 0
    while count > 0:
        total = loops.scan(values, 0, total, work, values, min(count, <Py_ssize_t> TILE))
        values, count = values + TILE, count - TILE
    return total


cdef void add_levels(const Job* job) noexcept nogil:
    """A detail is at most twice the total, and a change is made of four details from each level."""
    cdef int level = job.levels
    cdef Py_ssize_t reach
    cdef double weight
    while level >= job.policy.min_level:
        reach, weight = power_of_two(level - 1), 1
        memset(job.pending - reach, 0, (job.n + 2 * reach + 1) * sizeof(uint32_t))
        while level >= job.policy.min_level and weight * (job.sums[job.n] + 1) * 11 < ldexp(1, 31):
            loops.whole_level(&job.policy.rule, job.sums, job.n, power_of_two(level - 1), weight, job.pending)
            level, weight = level - 1, 4 * weight
        loops.fold_changes(job.pending, job.n, reach, job.mirrored, 0.25 / reach / reach, job.changes)


cdef void estimate(const Job* job, double* work) noexcept nogil:
    """From the counts in `changes` to the estimates, one place further on."""
    cdef Py_ssize_t n = job.n, period = n * (1 + job.mirrored), width = power_of_two(job.levels)
    cdef Py_ssize_t count = pieces(n + 1, ALIGNMENT) * ALIGNMENT, lag = min(width, period - width)
    cdef double total = accumulate(job.changes, count, work), quantum = 1.0 / width / width
    loops.extend_sums(job.changes, n, max(lag, width // 2), job.mirrored, job.sums)
    loops.second_differences(job.sums, lag, quantum, job.changes, n)
    add_levels(job)
    job.changes[0] = 0
    memset(job.changes + n, 0, (count - n) * sizeof(double))
    accumulate(job.changes, count, work)
    memset(job.changes + n + 1, 0, (count - n - 1) * sizeof(double))
    job.changes[0] = quantum * rint((total - loops.weigh(job.changes, 0, count).taken) / n / quantum)


cdef bint smooth_whole(const Policy* policy, int levels, const Counts* counts, const Series* out,
                       Team* team) noexcept nogil:
    """Returns false, having written nothing, for any other kind of series."""
    cdef Py_ssize_t n = counts.values.length, count = pieces(n + 1, ALIGNMENT) * ALIGNMENT, room = padded(count)
    if (counts.sized or not 1 < n <= LONGEST or policy.rule.family != POISSON or policy.rule.action != HARD
            or policy.rule.threshold > 1e3):
        return False
    cdef double* memory = allocate(team, 4 * room + TILE + 2 * ALIGNMENT)
    if memory == NULL:
        return True
    cdef Job job = Job(policy, levels, n, counts.values.ends == MIRRORED, <float*> (memory + room) + room,
                       <uint32_t*> (memory + room) + 4 * room, memory)
    read(&counts.values, 0, n, memory)
    memset(memory + n, 0, (count - n) * sizeof(double))
    cdef Peeled totals = loops.weigh(memory, ldexp(1.5, 52), count)
    cdef bint suits = totals.left == 0 and totals.taken <= LARGEST_TOTAL
    cdef double* estimates = window(out, 0, memory + 1)
    if suits:
        estimate(&job, memory + 4 * room)
        loops.limit(memory + 1, memory[0], policy.low, policy.high, estimates, n)
        write(out, 0, n, estimates)
    release(memory)
    return suits
