"""The totals of cells of 2^shift bins, from which the learned tree makes its blocks."""

from haarlr._kernels.bayes.tree cimport RUN, Doubles, Scratch, Span, length, read_bins, values_at
from haarlr._kernels.runtime.threads cimport floor_log2, for_each, pieces, power_of_two
from haarlr._kernels.runtime.vector cimport loops

cdef enum:
    BINS_A_TASK = 16 * RUN


cdef struct Job:
    const Tree* tree
    int shift
    Span span
    Py_ssize_t cells_a_task


cdef Span task_span(const Job* job, Py_ssize_t index) noexcept nogil:
    cdef Py_ssize_t start = job.span.start + index * job.cells_a_task
    return Span(start, min(start + job.cells_a_task, job.span.stop))


cdef void add_finer_cells(void* context, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    cdef const Job* job = <Job*> context
    cdef Span span = task_span(job, index)
    cdef int quantity
    for quantity in range(job.tree.quantities):
        loops.add_pairs(values_at(&job.tree.cells[job.shift - 1], quantity, 2 * span.start),
                        values_at(&job.tree.cells[job.shift], quantity, span.start), length(span))


cdef void add_bins(void* context, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    """A run of bins gives several narrow cells, or a part of a wide one."""
    cdef const Job* job = <Job*> context
    cdef Span span = task_span(job, index)
    cdef Py_ssize_t count, width = power_of_two(job.shift), start = span.start * width, stop = span.stop * width
    cdef int quantity, halving, halvings = min(job.shift, floor_log2(RUN))
    cdef Doubles bins
    cdef double* sums
    cdef double* out
    while start < stop:
        count = min(stop - start, <Py_ssize_t> RUN)
        bins = read_bins(job.tree, Span(start, start + count), <Scratch*> scratch)
        for quantity in range(job.tree.quantities):
            sums = values_at(&bins, quantity, start)
            out = values_at(&job.tree.cells[job.shift], quantity, start >> job.shift)
            for halving in range(1, halvings):
                loops.add_pairs(sums, sums, count >> halving)
            if start & (width - 1):
                out[0] += sums[0] + sums[1]
            else:
                loops.add_pairs(sums, out, count >> halvings)
        start += count


cdef void sum_bins(const Tree* tree, int shift, Span span, Call* call) noexcept nogil:
    cdef Job job = Job(tree, shift, span, max((<Py_ssize_t> BINS_A_TASK) >> shift, 1))
    cdef double bins = <double> min(job.cells_a_task, length(span)) * power_of_two(shift)
    if length(span):
        for_each(call, pieces(length(span), job.cells_a_task), bins, sizeof(Scratch) // sizeof(double), add_bins, &job)


cdef void sum_cells(const Tree* tree, int shift, Call* call) noexcept nogil:
    """Fill one table of cells: from the next finer where that reaches, and else from the bins."""
    cdef Span span = tree.cells[shift].span, finer = tree.cells[shift - 1].span
    cdef Span covered = Span(max(span.start, (finer.start + 1) >> 1), min(span.stop, finer.stop >> 1))
    cdef Job job = Job(tree, shift, covered, BINS_A_TASK)
    if shift == 1:
        sum_bins(tree, shift, span, call)
        return
    for_each(call, pieces(length(covered), BINS_A_TASK), min(length(covered), <Py_ssize_t> BINS_A_TASK), 0,
             add_finer_cells, &job)
    sum_bins(tree, shift, Span(span.start, covered.start), call)
    sum_bins(tree, shift, Span(covered.stop, span.stop), call)
