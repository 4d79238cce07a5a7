"""The C-level API. Its declarations and their contracts are in haarlr/capi.pxd."""

from libc.math cimport INFINITY, log, sqrt
from libc.string cimport memcpy

from haarlr._kernels.bayes.estimate cimport estimate_series, networks_of
from haarlr._kernels.bayes.tree cimport Networks
from haarlr._kernels.decimated.pyramid cimport Recoding, inverting, recode, stabilizing
from haarlr._kernels.runtime cimport vector
from haarlr._kernels.runtime.series cimport MIRRORED, PERIODIC, Counts, Series, any_outside, doubles, plain_counts
from haarlr._kernels.runtime.threads cimport RUNNING, Call, allocate, begin_call, release
from haarlr._kernels.runtime.vector cimport FISZ, HARD, LRH, Noise, Rule
from haarlr._kernels.threshold.levels cimport Policy
from haarlr._kernels.threshold.smoothing cimport policy_for
from haarlr._kernels.threshold.stationary cimport smooth_stationary

from haarlr._bayes.learned import weights

cdef enum:
    SMOOTH, FORWARD, INVERSE

cdef object matrices = weights()
cdef Networks networks = networks_of(matrices)


cdef inline bint overlap(const double* a, const double* b, Py_ssize_t n) noexcept nogil:
    return <size_t> a < <size_t> (b + n) and <size_t> b < <size_t> (a + n)


cdef int check(int task, const Rule* rule, const Series* x) noexcept nogil:
    cdef double high = 1e150 / x.length, low = -high if task == INVERSE else 0
    cdef double most = 1e100 if rule.family == vector.BINOMIAL else 1e30
    if rule.family != vector.POISSON and not 1e-30 <= rule.parameter <= most:
        return BAD_ARGUMENT
    if task != INVERSE and rule.family == vector.BINOMIAL:
        high = min(high, rule.parameter)
    if any_outside(x, 0, x.length, low, high, True, False):
        return BAD_VALUE
    if (task == FORWARD and rule.family == vector.CHI_SQUARED and rule.statistic == LRH
            and any_outside(x, 0, x.length, 2e-280, INFINITY, False, False)
            and any_outside(x, 0, x.length, 0, 0, True, False)):
        return BAD_VALUE
    return OK


cdef int run(int task, int statistic, const double* x, Py_ssize_t n, double* out, int family, double parameter,
             double threshold, bint periodic, int threads) noexcept nogil:
    cdef int[4] families = [vector.POISSON, vector.CHI_SQUARED, vector.NEGATIVE_BINOMIAL, vector.BINOMIAL]
    if x == NULL or out == NULL or n < 1 or threads < 0 or not 0 <= family < 4 or threshold != threshold:
        return BAD_ARGUMENT
    cdef Rule rule = Rule(families[family], parameter, statistic, HARD, 0)
    cdef Series values = doubles(x, n, PERIODIC if periodic else MIRRORED), target = doubles(out, n, PERIODIC)
    cdef int code = check(task, &rule, &values)
    if code != OK:
        return code

    cdef Call call
    cdef double* copy = NULL
    begin_call(&call, threads, False)
    if overlap(x, out, n):
        copy = allocate(&call, n)
        if copy == NULL:
            return NO_MEMORY
        values.data = <char*> memcpy(copy, x, n * sizeof(double))
    cdef Counts counts = plain_counts(values)
    cdef Policy policy = policy_for(rule, HARD, threshold if threshold >= 0 else sqrt(2 * log(n)), 1, True)
    cdef Recoding recoding = inverting(rule) if task == INVERSE else stabilizing(rule)
    if task == SMOOTH:
        smooth_stationary(&policy, 62, &counts, &target, &call)
    else:
        recode(&recoding, &values, &target, &call)
    release(copy)
    return OK if call.status[0] == RUNNING else NO_MEMORY


cdef int smooth(const double* x, Py_ssize_t n, double* out, int family, double parameter, double threshold,
                bint periodic, int threads) noexcept nogil:
    return run(SMOOTH, LRH, x, n, out, family, parameter, threshold, periodic, threads)


cdef int estimate(const double* x, Py_ssize_t n, double* mean, double* variance, double gain, double size,
                  double sigma, bint periodic, int threads) noexcept nogil:
    if (x == NULL or mean == NULL or n < 1 or threads < 0 or overlap(x, mean, n)
            or (variance != NULL and (overlap(x, variance, n) or overlap(mean, variance, n)))
            or not (1e-100 <= gain <= 1e70 and size >= 1e-30 and 0 <= sigma <= 1e70)):
        return BAD_ARGUMENT
    cdef Series values = doubles(x, n, PERIODIC if periodic else MIRRORED)
    cdef Series means = doubles(mean, n, PERIODIC), variances = doubles(variance, n, PERIODIC)
    cdef Call call
    if any_outside(&values, 0, n, -1e60 if sigma else 0, 1e60, True, False):
        return BAD_VALUE
    begin_call(&call, threads, False)
    cdef Noise noise = Noise(sigma * sigma, gain, 1 / size)
    estimate_series(&networks, plain_counts(values), noise, 62, &means, &variances, &call)
    return OK if call.status[0] == RUNNING else NO_MEMORY


cdef int haar_fisz(const double* x, Py_ssize_t n, double* out, int family, double parameter,
                   int threads) noexcept nogil:
    return run(FORWARD, FISZ, x, n, out, family, parameter, 0, True, threads)


cdef int lrh(const double* x, Py_ssize_t n, double* out, int family, double parameter,
             int threads) noexcept nogil:
    return run(FORWARD, LRH, x, n, out, family, parameter, 0, True, threads)


cdef int inverse_haar_fisz(const double* u, Py_ssize_t n, double* out, int family, double parameter,
                           int threads) noexcept nogil:
    return run(INVERSE, FISZ, u, n, out, family, parameter, 0, True, threads)


cdef int inverse_lrh(const double* u, Py_ssize_t n, double* out, int family, double parameter,
                     int threads) noexcept nogil:
    return run(INVERSE, LRH, u, n, out, family, parameter, 0, True, threads)
