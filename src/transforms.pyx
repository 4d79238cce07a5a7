"""The decimated stabilizing transforms of a batch of series, and single levels of a decomposition."""

from haarlr._kernels.pyramid cimport Recoding, analyse_level, inverting, recode, stabilizing, synthesize_level
from haarlr._kernels.series cimport Batch, Families, Series, describe, row_of, rule_for
from haarlr._kernels.team cimport Team, pieces, run_rows
from haarlr._kernels.vector cimport HAAR, Rule

cdef enum:
    TILE = 1 << 14


cdef struct Job:
    Batch values
    Batch out
    Families families
    int statistic
    bint inverse
    double* means
    double high
    bint strayed


cdef void transform_row(void* context, Py_ssize_t row, double* scratch, Team* team) noexcept nogil:
    cdef Job* job = <Job*> context
    cdef Series values = row_of(&job.values, row), out = row_of(&job.out, row)
    cdef Rule rule = rule_for(&job.families, row, job.statistic)
    cdef Recoding recoding = inverting(rule) if job.inverse else stabilizing(rule)
    cdef double mean
    if job.high:
        recoding.strayed, recoding.high = &job.strayed, job.high
    if job.means != NULL:
        recoding.mean = job.means[row] if job.inverse else 0
    mean = recode(&recoding, &values, &out, team)
    if job.means != NULL and not job.inverse:
        job.means[row] = mean


def transform(values, out, int family, const double[::1] parameters, int statistic, bint inverse,
              double[::1] means, int threads, double high=0):
    """Stabilize along the last axis, or invert that. If `means` is given, each series' mean is carried there,
    apart from stabilized values that are centred on zero. If `high` is given, the values have not been checked,
    and the result says whether they were surely all between 0 and that."""
    cdef Job job
    describe(&job.values, values)
    describe(&job.out, out)
    job.families = Families(family, &parameters[0], parameters.shape[0] > 1)
    job.statistic, job.inverse = statistic, inverse
    job.means = &means[0] if means is not None else NULL
    job.high, job.strayed = high, False
    run_rows(threads, job.values.rows, 300 + 4.0 * job.values.first.length, 0, transform_row, &job)
    return not job.strayed


cdef struct Call:
    Recoding recoding
    Series values
    Series out
    double mean


cdef void recode_once(void* context, Py_ssize_t row, double* scratch, Team* team) noexcept nogil:
    cdef Call* call = <Call*> context
    call.mean = recode(&call.recoding, &call.values, &call.out, team)


def rescale(values, out, const double[::1] edges, const double[::1] deviations, double[::1] divisors,
            double mean, int threads):
    """Rebuild one series around `mean`, and return its own mean. Each Haar detail is divided by the step
    function (edges, deviations) of its blocks' mean, which is kept in `divisors`; without steps, it is
    multiplied by what is there."""
    cdef Batch batch
    cdef Call call
    describe(&batch, values)
    call.values = batch.first
    describe(&batch, out)
    call.out = batch.first
    call.recoding = stabilizing(Rule(0, 0, HAAR, 0, 0))
    call.recoding.mean, call.recoding.divisors = mean, &divisors[0]
    if deviations is not None:
        call.recoding.step_edges, call.recoding.step_values = &edges[0], &deviations[0]
        call.recoding.steps = deviations.shape[0]
    run_rows(threads, 1, 0, 0, recode_once, &call)
    return call.mean


cdef struct Pairing:
    double* children
    double* parents
    double* details
    Py_ssize_t count
    double size
    double last
    Families families
    int statistic
    bint inverse


cdef void pair_tile(void* context, Py_ssize_t index, double* scratch, Team* team) noexcept nogil:
    cdef Pairing* job = <Pairing*> context
    cdef Py_ssize_t tiles = pieces(job.count, TILE), row = index // tiles, start = index % tiles * TILE
    cdef Py_ssize_t count = min(<Py_ssize_t> TILE, job.count - start)
    cdef double last = job.last if start + count == job.count else job.size
    cdef double* children = job.children + row * job.count + start
    cdef double* parents = job.parents + row * pieces(job.count, 2) + start // 2
    cdef double* details = job.details + row * (job.count // 2) + start // 2
    cdef Rule rule = rule_for(&job.families, row, job.statistic)
    if job.inverse:
        synthesize_level(&rule, parents, details, count, job.size, last, children)
    else:
        analyse_level(&rule, children, count, job.size, last, parents, details)


def pair(const double[:, ::1] children, const double[:, ::1] parents, const double[:, ::1] details,
         double size, double last, int family, const double[::1] parameters, int statistic, bint inverse,
         int threads):
    """One level: fill the parents and details from the children, or the children from them. The children are
    means of blocks of `size` bins, but for the last, which has `last`."""
    cdef Py_ssize_t tiles = pieces(children.shape[1], TILE)
    cdef Pairing job = Pairing(
        <double*> &children[0, 0], <double*> &parents[0, 0], <double*> &details[0, 0], children.shape[1], size,
        last, Families(family, &parameters[0], parameters.shape[0] > 1), statistic, inverse)
    run_rows(threads, children.shape[0] * tiles, 3.0 * job.count / tiles, 0, pair_tile, &job)
