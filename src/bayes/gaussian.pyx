"""SMASH for Gaussian data with known variances, in the non-decimated Haar basis of a periodic series.

Level j compares the sums L and R of neighbouring blocks of h = 2^(j−1) bins. The detail L − R has the summed variance
of its bins. Shrinking takes r from it and leaves it the variance v. From the top down, with T = 0 there and W the top
blocks' variances,

    T_{j−1}[i] = ((T_j + r)[i] + (T_j − r)[i − h]) / 4        W_{j−1}[i] = ((W_j + v)[i] + (W_j + v)[i − h]) / 8.

The posterior mean is y − T₀, which leaves exact data as they are, and its variance is W₀. Each level's sums come
straight from the data, so no table of levels is kept.
"""

from libc.string cimport memset

from haarlr._kernels.bayes.shrinkage cimport shrink
from haarlr._kernels.bayes.windows cimport sum_windows
from haarlr._kernels.runtime.series cimport PERIODIC, Series, doubles, view
from haarlr._kernels.runtime.threads cimport (
    Call, Task, allocate, floor_log2, for_each, padded, pieces, power_of_two, release, run_rows, stopped,
)
from haarlr._kernels.runtime.vector cimport Moments, loops

cdef enum:
    TILE = 2048


cdef struct Job:
    Moments data
    Moments posterior
    Py_ssize_t n
    double ratio
    double top_factor
    bint converged


cdef struct Level:
    Py_ssize_t n
    Py_ssize_t h
    double* sums
    Moments details     # L − R and its variance, then their posterior, then T − r and W + v
    Moments taken       # T and W


cdef inline Py_ssize_t tile_length(const Level* level, Py_ssize_t index) noexcept nogil:
    return min(<Py_ssize_t> TILE, level.n - index * TILE)


cdef inline const double* shifted(const Level* level, const double* array, Py_ssize_t index, Py_ssize_t by,
                                  double* spare) noexcept nogil:
    cdef Series circle = doubles(array, level.n, PERIODIC)
    return view(&circle, (index * TILE + by + level.n) % level.n, tile_length(level, index), spare)


cdef inline void combine(double weight, const double* a, double other_weight, const double* b, double* out,
                         Py_ssize_t count) noexcept nogil:
    """`out` may be either of the others."""
    cdef const double* inputs[2]
    cdef double[2] weights = [weight, other_weight]
    inputs[0], inputs[1] = a, b
    loops.filter(inputs, weights, 2, out, count)


cdef void observe(const Level* level, Py_ssize_t index, double* out) noexcept nogil:
    """A tile of L − R."""
    combine(1, level.sums + index * TILE, -1, shifted(level, level.sums, index, level.h, out), out,
            tile_length(level, index))


cdef void observe_tile(void* context, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    cdef const Level* level = <Level*> context
    observe(level, index, level.details.mean + index * TILE)


cdef void split_tile(void* context, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    cdef const Level* level = <Level*> context
    cdef Py_ssize_t start = index * TILE, count = tile_length(level, index)
    cdef double* taken = level.taken.mean + start
    cdef double* removed = scratch
    observe(level, index, removed)
    combine(1, removed, -1, level.details.mean + start, removed, count)
    combine(1, taken, -1, removed, level.details.mean + start, count)
    loops.add(taken, removed, taken, count)
    loops.add(level.details.variance + start, level.taken.variance + start, level.details.variance + start, count)


cdef void mix_tile(void* context, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    cdef const Level* level = <Level*> context
    cdef Py_ssize_t start = index * TILE, count = tile_length(level, index)
    cdef const double* right = shifted(level, level.details.mean, index, -level.h, scratch)
    combine(0.25, level.taken.mean + start, 0.25, right, level.taken.mean + start, count)
    right = shifted(level, level.details.variance, index, -level.h, scratch)
    combine(0.125, level.details.variance + start, 0.125, right, level.taken.variance + start, count)


cdef void for_each_tile(Level* level, Task task, Call* call) noexcept nogil:
    for_each(call, pieces(level.n, TILE), 1.5 * tile_length(level, 0), TILE, task, level)


cdef void smash_row(void* context, Py_ssize_t row, double* scratch, Call* call) noexcept nogil:
    cdef Job* job = <Job*> context
    cdef Py_ssize_t i, n = job.n, spacing = padded(n)
    cdef Moments data = Moments(job.data.mean + row * n, job.data.variance + row * n)
    cdef Moments taken = Moments(job.posterior.mean + row * n, job.posterior.variance + row * n)
    cdef double* memory = allocate(call, 3 * spacing)
    if memory == NULL:
        return
    cdef Level level = Level(n, power_of_two(floor_log2(n)), memory, Moments(memory + spacing, memory + 2 * spacing),
                             taken)
    memset(taken.mean, 0, n * sizeof(double))
    sum_windows(data.variance, n, level.h, taken.variance, call)
    for i in range(n):
        taken.variance[i] *= job.top_factor
    while level.h > 1 and not stopped(call):
        sum_windows(data.variance, n, level.h, level.details.variance, call)
        level.h //= 2
        sum_windows(data.mean, n, level.h, level.sums, call)
        for_each_tile(&level, observe_tile, call)
        if not shrink(level.details, n, call, job.ratio):
            job.converged = False
        for_each_tile(&level, split_tile, call)
        for_each_tile(&level, mix_tile, call)
    combine(1, data.mean, -1, taken.mean, taken.mean, n)
    release(memory)


def smash_haar(const double[:, ::1] y, const double[:, ::1] noise, double[:, ::1] mean, double[:, ::1] variance, *,
               double ratio, double top_factor, int threads):
    """Fill each row of `mean` and `variance`, given the variances of the `noise`. `ratio` is that of the prior's
    standard deviations, and `top_factor` scales the top blocks' variances. Returns whether every fit converged."""
    if not y.shape[0]:
        return True
    cdef Job job = Job(Moments(<double*> &y[0, 0], <double*> &noise[0, 0]), Moments(&mean[0, 0], &variance[0, 0]),
                       y.shape[1], ratio, top_factor, True)
    run_rows(threads, y.shape[0], 1e5 + 500.0 * job.n, 0, smash_row, &job)
    return job.converged
