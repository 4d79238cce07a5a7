"""The decimated stabilizing transforms of a batch of series, and single levels of a decomposition."""

from haarlr._kernels.decimated.pyramid cimport (
    DIVIDED, MULTIPLIED, Recoding, analyse_level, inverting, recode, stabilizing, synthesize_level,
)
from haarlr._kernels.runtime.series cimport Batch, Families, Series, describe, families_of, row_of, rule_for
from haarlr._kernels.runtime.threads cimport Call, pieces, run_rows
from haarlr._kernels.runtime.vector cimport HAAR, Rule

cdef enum:
    TILE = 1 << 14


cdef struct Job:
    Batch values
    Batch out
    Families families
    int statistic
    bint inverse
    bint mean_apart
    double* means
    bint checks
    double high
    bint strayed


cdef void transform_row(void* context, Py_ssize_t row, double* scratch, Call* call) noexcept nogil:
    cdef Job* job = <Job*> context
    cdef Series values = row_of(&job.values, row), out = row_of(&job.out, row)
    cdef Rule rule = rule_for(&job.families, row, job.statistic)
    cdef Recoding recoding = inverting(rule) if job.inverse else stabilizing(rule)
    cdef double mean
    if job.checks:
        recoding.checks, recoding.high, recoding.strayed = True, job.high, &job.strayed
    if job.mean_apart:
        recoding.recentres, recoding.mean = True, job.means[row] if job.inverse else 0
    mean = recode(&recoding, &values, &out, call)
    if job.mean_apart and not job.inverse:
        job.means[row] = mean


def transform(values, out, *, family, int statistic, bint inverse,
              int threads, double[::1] means=None, check_up_to=None):
    """Stabilize along the last axis, or invert that. If `means` is given, each series' mean is carried there,
    apart from stabilized values that are centred on zero. If `check_up_to` is given, the values have not been checked,
    and the result says whether they were surely all between 0 and that."""
    cdef Job job
    describe(&job.values, values)
    describe(&job.out, out)
    job.families = families_of(family)
    job.statistic, job.inverse = statistic, inverse
    job.mean_apart = means is not None
    job.means = &means[0] if job.mean_apart else NULL
    job.checks, job.high, job.strayed = check_up_to is not None, check_up_to or 0, False
    run_rows(threads, job.values.rows, 300 + 4.0 * job.values.first.length, 0, transform_row, &job)
    return not job.strayed


cdef struct Rescaling:
    Recoding recoding
    Series values
    Series out
    double mean


cdef void recode_once(void* context, Py_ssize_t row, double* scratch, Call* call) noexcept nogil:
    cdef Rescaling* job = <Rescaling*> context
    job.mean = recode(&job.recoding, &job.values, &job.out, call)


def rescale(values, out, *, bint inverse, double[::1] divisors, mean, int threads, steps=()):
    """Rebuild one series around `mean`, or its own if None, which it returns. Each Haar detail is divided by the step
    function (edges, deviations) of its blocks' mean, which is kept in `divisors`. The inverse needs no
    steps: it multiplies by what is there."""
    cdef Batch batch
    cdef Rescaling job
    cdef const double[::1] edges, deviations
    describe(&batch, values)
    job.values = batch.first
    describe(&batch, out)
    job.out = batch.first
    job.recoding = stabilizing(Rule(0, 0, HAAR, 0, 0))
    job.recoding.recentres, job.recoding.mean = mean is not None, mean or 0
    job.recoding.scaling, job.recoding.divisors = MULTIPLIED if inverse else DIVIDED, &divisors[0]
    if not inverse:
        edges, deviations = steps
        job.recoding.step_edges, job.recoding.step_values = &edges[0], &deviations[0]
        job.recoding.steps = deviations.shape[0]
    run_rows(threads, 1, 0, 0, recode_once, &job)
    return job.mean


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


cdef void pair_tile(void* context, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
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
         *, double size, double last, family, int statistic, bint inverse,
         int threads):
    """One level: fill the parents and details from the children, or the children from them. The children are
    means of blocks of `size` bins, but for the last, which has `last`."""
    cdef Py_ssize_t tiles = pieces(children.shape[1], TILE)
    cdef Pairing job = Pairing(
        <double*> &children[0, 0], <double*> &parents[0, 0], <double*> &details[0, 0], children.shape[1], size,
        last, families_of(family), statistic, inverse)
    run_rows(threads, children.shape[0] * tiles, 3.0 * job.count / tiles, 0, pair_tile, &job)
