"""The learned tree for a batch of series: segments that bound the memory, and the total.

The tree only moves counts, but its grids do not meet the ends of a series evenly, so a little is lost or gained there.
One factor puts that right. With a limit on the levels it must not reach far: it is then applied beside the seam of a
periodic series, and not at all to a mirrored one. Read noise is different: in the dark its sum is not signal, and may
be negative. So the seam is then left alone, and the factor for a whole series stays within 2% of 1.
"""

from haarlr._kernels.bayes.passes cimport Outcome, run_passes
from haarlr._kernels.bayes.tree cimport NETWORK_PAIRS, QUANTITIES, RUN, Span, Tree
from haarlr._kernels.runtime.series cimport (
    MIRRORED, PERIODIC, Batch, counts_of, describe, doubles, read, read_counts, row_of, window, write,
)
from haarlr._kernels.runtime.threads cimport allocate, floor_log2, power_of_two, release, run_rows, stopped
from haarlr._kernels.runtime.vector cimport MOST_INPUTS, Layer, Network

cdef enum:
    SEGMENT = 1 << 17
    BLOCKS_A_SEGMENT = 16


cdef Layer layer_of(object layer) except *:
    cdef const int[::1] inputs = layer.inputs
    cdef const float[:, ::1] rows = layer.rows
    if max(rows.shape[0] - 1, rows.shape[1]) > MOST_INPUTS or rows.shape[1] % 4:
        raise ValueError("the weights do not have the networks' shapes")
    return Layer(count=inputs.shape[0], units=rows.shape[1], inputs=&inputs[0], rows=&rows[0, 0])


cdef Networks networks_of(object weights) except *:
    """From layers by name. The caller keeps them alive."""
    cdef Networks networks
    cdef int k
    for k in range(NETWORK_PAIRS):
        networks.up[k] = Network(layer_of(weights[f"up.{k}.first"]), layer_of(weights[f"up.{k}.second"]))
        networks.down[k] = Network(layer_of(weights[f"down.{k}.first"]), layer_of(weights[f"down.{k}.second"]))
    return networks


cdef void restore_total(const Tree* tree, Span bins, double missing, const Series* rates, const Series* out,
                        Call* call) noexcept nogil:
    """Scale the rates of some bins, which may wrap around, or for a binomial that must rise, their complements."""
    cdef double[RUN] values, sizes
    cdef double origin = tree.ceiling if missing > 0 and tree.family.quadratic < 0 else 0, total = 0, factor = 1
    cdef Py_ssize_t i, count, start, first, n = out.length
    cdef bint scaling
    for scaling in range(2):
        start = bins.start
        while start < bins.stop and not stopped(call):
            first = (start + n) % n
            count = min(bins.stop - start, n - first, <Py_ssize_t> RUN)
            if scaling:
                read(rates, first, count, values)
                for i in range(count):
                    values[i] = origin + (values[i] - origin) * factor
                    values[i] = 0 if values[i] < 0 else tree.ceiling if values[i] > tree.ceiling else values[i]
                write(out, first, count, values)
            else:
                read_counts(&tree.counts, first, count, values, sizes)
                read(rates, first, count, values)
                for i in range(count):
                    total += (values[i] - origin) * sizes[i] if sizes[i] > 0 else 0
            start += count
        factor = max(1 + missing / total, 0.5) if total else 1
        if tree.family.constant:
            factor = min(max(factor, 0.98), 1.02)


cdef bint estimate_whole(Tree* tree, const Series* mean, const Series* variance, Call* call) noexcept nogil:
    """The rates wait in double precision for their factor."""
    cdef Span bins = Span(0, mean.length)
    cdef double* spare = allocate(call, mean.length) if window(mean, 0, NULL) == NULL else NULL
    cdef Series rates = doubles(window(mean, 0, spare), mean.length, PERIODIC)
    cdef Outcome outcome = run_passes(tree, bins, &rates, variance, call)
    restore_total(tree, bins, outcome.missing, &rates, mean, call)
    release(spare)
    return outcome.unfilled


cdef bint estimate_in_segments(Tree* tree, const Series* mean, const Series* variance, Call* call) noexcept nogil:
    cdef Py_ssize_t block = power_of_two(tree.levels), start = 0, n = mean.length
    cdef Py_ssize_t segment = max(<Py_ssize_t> SEGMENT, BLOCKS_A_SEGMENT * block)
    cdef Outcome part, outcome = Outcome(0, False)
    while start < n and not stopped(call):
        part = run_passes(tree, Span(start, min(start + segment, n)), mean, variance, call)
        outcome = Outcome(outcome.missing + part.missing, outcome.unfilled or part.unfilled)
        start += segment
    if tree.counts.values.ends == PERIODIC and not tree.family.constant:
        restore_total(tree, Span(-block, block), outcome.missing, mean, mean, call)
    return outcome.unfilled


cdef bint estimate_series(const Networks* networks, Counts counts, Noise family, int max_level, const Series* mean,
                          const Series* variance, Call* call) noexcept nogil:
    """Returns whether some bins had no data within reach."""
    cdef int levels = max(1, floor_log2(mean.length * (2 if counts.values.ends == MIRRORED else 1)))
    cdef bint uneven = counts.exposure.data != NULL and (family.quadratic > 0 or family.constant > 0)
    cdef Tree tree
    tree.networks, tree.counts, tree.family, tree.levels = networks, counts, family, min(levels, max_level)
    tree.ceiling = -family.linear / family.quadratic if family.quadratic < 0 else 1e200
    tree.quantities = QUANTITIES if uneven else 1 + counts.sized
    if max_level < levels:
        return estimate_in_segments(&tree, mean, variance, call)
    return estimate_whole(&tree, mean, variance, call)


cdef struct Job:
    Batch values
    Batch exposure
    Batch mean
    Batch variance
    Networks networks
    const Noise* families
    bint one_each       # otherwise the rows share one family
    int max_level
    bint omit
    bint unfilled


cdef void estimate_row(void* context, Py_ssize_t row, double* scratch, Call* call) noexcept nogil:
    cdef Job* job = <Job*> context
    cdef Series mean = row_of(&job.mean, row), variance = row_of(&job.variance, row)
    if estimate_series(&job.networks, counts_of(&job.values, &job.exposure, job.omit, row),
                       job.families[row if job.one_each else 0], job.max_level, &mean, &variance, call):
        job.unfilled = True


def estimate(values, exposure, mean, variance, *, weights, const double[:, ::1] terms, int max_level, bint reflect,
             bint omit, int threads):
    """Fill `mean`, and `variance` unless it is None, along the last axis. `terms` has the constant, linear and
    quadratic terms of a bin's variance, for all series or for each. Returns whether some bins had no data within
    reach."""
    cdef Job job
    describe(&job.values, values, MIRRORED if reflect else PERIODIC)
    describe(&job.exposure, exposure, MIRRORED if reflect else PERIODIC)
    describe(&job.mean, mean)
    describe(&job.variance, variance)
    if not job.values.rows:
        return False
    job.networks, job.families, job.one_each = networks_of(weights), <const Noise*> &terms[0, 0], terms.shape[0] > 1
    job.max_level, job.omit, job.unfilled = max_level, omit, False
    run_rows(threads, job.values.rows, 5e4 + 400.0 * job.values.first.length, 0, estimate_row, &job)
    return job.unfilled
