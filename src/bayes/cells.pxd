from haarlr._kernels.bayes.tree cimport Tree
from haarlr._kernels.runtime.threads cimport Call


cdef void sum_cells(const Tree* tree, int shift, Call* call) noexcept nogil
