"""The usual short series, whole Poisson counts under the hard rule, in 32-bit arithmetic that holds them exactly.

With prefix sums C, write Δₕ for the second difference at lag h. The comparison of blocks of h bins that is centred at i
has L + R = C[i + h] − C[i − h] and L − R = −ΔₕC[i]. If δₕ is L − R where that is kept, and the top blocks have W bins,
the recursion of levels.pyx comes to

    E[i] − E[i − 1] = Δ_W C[i] / W² + Σₕ Δₕδₕ[i] / 4h².

So the levels are independent, and where nothing is kept they add nothing. The sum is carried in integers, for as many
levels at a time as cannot overflow. The first estimate follows from the total, which is conserved.
"""

from libc.math cimport rint
from libc.stdint cimport INT32_MAX, uint32_t
from libc.string cimport memset

from haarlr._kernels.runtime.series cimport MIRRORED, read, view, window, write
from haarlr._kernels.runtime.threads cimport allocate, padded, pieces, power_of_two, release
from haarlr._kernels.runtime.vector cimport CHAINS, TYPE_FLOAT32, HARD, POISSON, STRIP, loops

cdef enum:
    LONGEST = 1 << 15        # beyond this the arrays outgrow the cache, and `coarse` is faster
    LARGEST_TOTAL = 1 << 22  # single precision holds whole numbers up to four times this
    TILE = 1024

cdef double TO_WHOLE = 1.5 * 2.0 ** 52


cdef struct Job:
    const Policy* policy
    int levels
    Py_ssize_t n
    bint mirrored
    float* sums         # C, with space for n more past each end
    uint32_t* pending   # changes that are not yet in `changes`, with as much space
    double* changes
    double* work


cdef inline Py_ssize_t fill_out(double* values, Py_ssize_t count) noexcept nogil:
    """Add zeros up to a length that the loops on prefix sums can take."""
    cdef Py_ssize_t length = pieces(count, CHAINS) * CHAINS
    memset(values + count, 0, (length - count) * sizeof(double))
    return length


cdef bint find_sums(const Job* job, const Series* series) noexcept nogil:
    """Returns whether the counts are whole and few enough."""
    cdef Py_ssize_t run, start = 0
    cdef const double* values = job.changes
    cdef double total = 0
    while start < job.n:
        run = min(job.n - start, <Py_ssize_t> TILE)
        if run % CHAINS:
            read(series, start, run, job.changes)
            values, run = job.changes, fill_out(job.changes, run)
        else:
            values = view(series, start, run, job.changes)
        if loops.weigh(values, TO_WHOLE, run).left > 0:
            return False
        total = loops.scan(values, 0, total, job.work, job.changes, run)
        if total > LARGEST_TOTAL:
            return False
        loops.store(job.changes, <char*> (job.sums + start), sizeof(float), TYPE_FLOAT32, run)
        start += run
    job.sums[job.n] = <float> total
    return True


cdef void find_changes(const Job* job) noexcept nogil:
    """A detail is at most twice the total, and a change holds four of each level's. The weights grow fourfold, so
    their sum is under 4/3 of the last."""
    cdef Py_ssize_t reach, n = job.n, width = power_of_two(job.levels), lag = min(width, n * (1 + job.mirrored) - width)
    cdef double weight, heaviest = INT32_MAX / (2 * 4 * 4.0 / 3 * (job.sums[n] + 1))
    cdef int level = job.levels
    loops.extend_sums(job.sums, n, max(lag, width // 2), job.mirrored)
    loops.second_differences(job.sums, lag, 1.0 / width / width, job.changes, n)
    while level >= job.policy.min_level:
        reach, weight = power_of_two(level - 1), 1
        memset(job.pending - reach, 0, (n + 2 * reach + 1) * sizeof(uint32_t))
        while level >= job.policy.min_level and weight < heaviest:
            loops.level32(&job.policy.rule, job.sums, n, power_of_two(level - 1), weight, job.pending)
            level, weight = level - 1, 4 * weight
        loops.fold_changes(job.pending, n, reach, job.mirrored, 0.25 / reach / reach, job.changes)


cdef double add_up_changes(const Job* job) noexcept nogil:
    """Replace the changes with E[i] − E[0], one place on, and return E[0]. That is a multiple of 1/W²."""
    cdef Py_ssize_t run, start = 0, count = job.n + 1
    cdef double reached = 0, total = 0, quantum = 1.0 / power_of_two(job.levels) / power_of_two(job.levels)
    job.changes[0] = job.changes[job.n] = 0
    while start < count:
        run = min(count - start, <Py_ssize_t> TILE)
        reached = loops.scan(job.changes + start, 0, reached, job.work, job.changes + start,
                             fill_out(job.changes + start, run))
        total += loops.weigh(job.changes + start, 0, fill_out(job.changes + start, run)).taken
        start += run
    return quantum * rint((job.sums[job.n] - total) / job.n / quantum)


cdef bint smooth_counts32(const Policy* policy, int levels, const Counts* counts, const Series* out,
                          Call* call) noexcept nogil:
    """Returns false, having written nothing, for any other kind of series."""
    cdef Py_ssize_t n = counts.values.length, spacing = padded(n + 2 * CHAINS)
    if (counts.sized or not 1 < n <= LONGEST or policy.rule.family != POISSON or policy.rule.action != HARD
            or policy.rule.threshold > 1e3):
        return False
    cdef double* memory = allocate(call, 4 * spacing + min(spacing, <Py_ssize_t> TILE) + STRIP)
    if memory == NULL:
        return True
    cdef Py_ssize_t margin = spacing - 8  # in 32-bit values, a whole number of cache lines
    cdef Job job = Job(policy, levels, n, counts.values.ends == MIRRORED, <float*> (memory + spacing) + margin,
                       <uint32_t*> (memory + spacing) + 4 * margin, memory, memory + 4 * spacing)
    cdef double* estimates = window(out, 0, job.changes + 1)
    cdef bint suits = find_sums(&job, &counts.values)
    if suits:
        find_changes(&job)
        loops.limit(job.changes + 1, add_up_changes(&job), policy.low, policy.high, estimates, n)
        write(out, 0, n, estimates)
    release(memory)
    return suits
