from haarlr._kernels.runtime.series cimport Counts
from haarlr._kernels.runtime.threads cimport Call
from haarlr._kernels.runtime.vector cimport Rule, Sums
from haarlr._kernels.threshold.levels cimport Policy
from haarlr._kernels.threshold.screening cimport Line


cdef struct Level:
    Py_ssize_t k            # the strips in a block
    Rule rule               # for the comparisons between the blocks
    unsigned char* outcomes  # on those, from strip −2k
    signed char* halves     # 2w, from strip −k
    double weight           # u over 2w and a block's sum, or its mean if there are sizes


cdef struct Coarse:
    # The estimate with all the fine details dropped. It is read a tile at a time.
    Line line
    Py_ssize_t count        # of strips, in whole tiles
    Level[64] levels
    int level_count
    double* changes         # what the terms that were spread add to the estimate's change at each bin
    double* last_changes    # the last tile, which may be partly past the end, is kept apart
    unsigned char* touched  # for each strip, whether its changes have been set
    Sums totals             # the estimate before each strip; until the end, its change over the strip before
    double* memory


cdef Coarse smooth_coarse(const Policy* policy, int levels, const Counts* counts, Py_ssize_t start, Py_ssize_t stop,
                          double* changes, Call* call) noexcept nogil
cdef double* read_coarse(const Coarse* coarse, Py_ssize_t tile, double* scratch) noexcept nogil
cdef void release_coarse(const Coarse* coarse) noexcept nogil
