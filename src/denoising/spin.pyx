"""Cycle spinning: shift, stabilize, denoise, invert, shift back and average.

Shifts run in rounds of a few for each thread. Their results are then added in the order of the shifts, so
neither the sum's bits nor the memory depend on how many there are of either.
"""

from libc.math cimport sqrt
from libc.string cimport memset

from haarlr._kernels.decimated.pyramid cimport DIVIDED, MULTIPLIED, Recoding, inverting, recode, stabilizing
from haarlr._kernels.denoising.denoise cimport Denoiser, denoise, denoiser_of
from haarlr._kernels.runtime.series cimport (
    MIRRORED, PERIODIC, Batch, Families, Series, describe, families_of, doubles, read, row_of, rule_for, view, write,
)
from haarlr._kernels.runtime.threads cimport (
    Call, allocate, for_each, padded, pieces, release, run_rows, stopped, workers_for,
)
from haarlr._kernels.runtime.vector cimport HAAR, Rule, loops

cdef enum:
    TILE = 4096
    ROUND = 1 << 17     # values that each thread works through in a round, if the series is shorter
    ANSCOMBE_CODE = -1

ANSCOMBE = ANSCOMBE_CODE


cdef struct Steps:
    const double* edges
    const double* deviations
    Py_ssize_t count


cdef struct Job:
    Batch values
    Batch out
    Families families
    int statistic       # HAAR for the data-driven transform
    Steps[2] steps      # its variance function, for even and for odd shifts
    Denoiser* denoisers
    Py_ssize_t members
    const Py_ssize_t* shifts
    Py_ssize_t shift_count
    Py_ssize_t period
    bint converged


cdef struct Round:
    Job* job
    Series values
    Rule rule
    Py_ssize_t first    # in the list of every denoiser at every shift
    Py_ssize_t count
    double* results
    double* total


cdef void anscombe(double* values, Py_ssize_t count, bint inverse) noexcept nogil:
    """2√(x + 3/8), and its algebraic inverse."""
    cdef double zero = 2 * sqrt(0.375)
    cdef Py_ssize_t i
    for i in range(count):
        if inverse:
            values[i] = max(values[i] - zero, 0) * (values[i] + zero) / 4
        else:
            values[i] = 2 * sqrt(values[i] + 0.375)


cdef void spin_once(void* context, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    cdef Round* spins = <Round*> context
    cdef Job* job = spins.job
    cdef Py_ssize_t n = job.period, shift = job.shifts[(spins.first + index) % job.shift_count]
    cdef double* values = spins.results + index * padded(n)
    cdef Series series = doubles(values, n, PERIODIC)
    cdef Recoding forward = stabilizing(spins.rule), back = inverting(spins.rule)
    cdef Steps steps = job.steps[shift % 2]
    read(&spins.values, -shift, n, values)
    if job.statistic == HAAR:
        forward.step_edges, forward.step_values, forward.steps = steps.edges, steps.deviations, steps.count
        forward.scaling, back.scaling = DIVIDED, MULTIPLIED
        forward.divisors = back.divisors = scratch
    if job.statistic == ANSCOMBE_CODE:
        anscombe(values, n, False)
    else:
        forward.recentres = back.recentres = True
        forward.mean = 0  # the mean is carried apart, so that its size costs no digits
        back.mean = recode(&forward, &series, &series, call)
    if not denoise(&job.denoisers[(spins.first + index) // job.shift_count], values, n, call):
        job.converged = False
    if job.statistic == ANSCOMBE_CODE:
        anscombe(values, n, True)
    else:
        recode(&back, &series, &series, call)


cdef void add_tile(void* context, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    cdef Round* spins = <Round*> context
    cdef const Job* job = spins.job
    cdef Py_ssize_t k, shift, start = index * TILE, count = min(<Py_ssize_t> TILE, spins.values.length - start)
    cdef double* total = spins.total + start
    cdef Series result
    for k in range(spins.count):
        result = doubles(spins.results + k * padded(job.period), job.period, PERIODIC)
        shift = job.shifts[(spins.first + k) % job.shift_count]
        loops.add(total, view(&result, (start + shift) % job.period, count, scratch), total, count)


cdef void spin_row(void* context, Py_ssize_t row, double* scratch, Call* call) noexcept nogil:
    cdef Job* job = <Job*> context
    cdef Series out = row_of(&job.out, row)
    cdef Py_ssize_t i, n = out.length, spins_in_all = job.members * job.shift_count
    cdef double cost = 3e3 + 30.0 * job.period
    cdef Py_ssize_t size = workers_for(call, spins_in_all, cost)
    if size > 1:
        size = min(size * pieces(ROUND, job.period), spins_in_all)
    cdef double* memory = allocate(call, padded(n) + size * padded(job.period))
    if memory == NULL:
        return
    cdef Round spins = Round(job, row_of(&job.values, row), rule_for(&job.families, row, job.statistic), 0, 0,
                             memory + padded(n), memory)
    memset(spins.total, 0, n * sizeof(double))
    while spins.first < spins_in_all and not stopped(call):
        spins.count = min(size, spins_in_all - spins.first)
        for_each(call, spins.count, cost, job.period if job.statistic == HAAR else 0, spin_once, &spins)
        for_each(call, pieces(n, TILE), 1.0 * spins.count * min(n, <Py_ssize_t> TILE), TILE, add_tile, &spins)
        spins.first += spins.count
    for i in range(n):
        spins.total[i] = max(spins.total[i] / spins_in_all, 0)
    write(&out, 0, n, spins.total)
    release(memory)


def spin(values, out, *, family, int statistic, steps, denoisers,
         const Py_ssize_t[::1] shifts, bint reflect, int threads):
    """Spin along the last axis into `out`, with shifts in [0, period). Returns whether every fit converged."""
    cdef Job job
    cdef const double[::1] edges, deviations
    cdef Py_ssize_t k
    describe(&job.values, values, MIRRORED if reflect else PERIODIC)
    describe(&job.out, out)
    job.families = families_of(family)
    job.statistic, job.converged = statistic, True
    job.period = job.values.first.length * (2 if reflect else 1)
    job.shifts, job.shift_count = &shifts[0], shifts.shape[0]
    memset(job.steps, 0, sizeof(job.steps))
    for k, (edges, deviations) in enumerate(steps):
        job.steps[k] = Steps(&edges[0], &deviations[0], deviations.shape[0])
    job.members = len(denoisers)
    memory = bytearray(job.members * sizeof(Denoiser))
    job.denoisers = <Denoiser*> <char*> memory
    for k in range(job.members):
        job.denoisers[k] = denoiser_of(denoisers[k])
    run_rows(threads, job.values.rows, job.members * job.shift_count * (3e3 + 30.0 * job.period), 0, spin_row,
             &job)
    return job.converged
