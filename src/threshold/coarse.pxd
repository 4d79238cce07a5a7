from haarlr._kernels.runtime.series cimport Counts
from haarlr._kernels.runtime.threads cimport Call
from haarlr._kernels.threshold.levels cimport Policy


cdef struct Sum:
    # A sum with what rounding has taken from it.
    double value
    double error


cdef struct Coarse:
    # The estimate with all the fine details dropped, as its change at each bin. It is read a tile at a time.
    Py_ssize_t count        # of strips
    double* changes
    double* last_changes    # the last tile, which may be partly past the end, is kept apart
    unsigned char* cleared  # for each strip, whether its changes have been set
    Sum* totals             # the estimate before each strip; until the end, its change over the strip before
    double* memory


cdef Coarse smooth_coarse(const Policy* policy, int levels, const Counts* counts, Py_ssize_t start, Py_ssize_t stop,
                          double* changes, Call* call) noexcept nogil
cdef const double* read_coarse(const Coarse* coarse, Py_ssize_t tile, double* scratch) noexcept nogil
