from haarlr._kernels.bayes.tree cimport Span, Tree
from haarlr._kernels.runtime.series cimport Series
from haarlr._kernels.runtime.threads cimport Call


cdef struct Outcome:
    double missing      # the counts' total less the estimate's
    bint unfilled       # whether some bin had no data within reach


cdef Outcome run_passes(Tree* tree, Span bins, const Series* mean, const Series* variance, Call* call) noexcept nogil
