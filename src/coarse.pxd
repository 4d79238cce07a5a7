from haarlr._kernels.levels cimport Policy
from haarlr._kernels.series cimport Counts
from haarlr._kernels.team cimport Team


cdef struct Sum:
    # A sum with what rounding has taken from it.
    double value
    double error


cdef struct Coarse:
    # The estimate with all the fine details dropped, as its change at each bin. It is read in tiles of TILE_ROWS rows.
    Py_ssize_t count        # of rows
    double* changes
    double* last_changes    # the last tile, which may be partly past the end, is kept apart
    unsigned char* cleared  # for each row, whether its changes have been set
    Sum* totals             # the estimate before each row; until the end, its change over the row before
    double* memory


cdef Coarse smooth_coarse(const Policy* policy, int levels, const Counts* counts, Py_ssize_t start, Py_ssize_t stop,
                          double* room, Team* team) noexcept nogil
cdef const double* read_coarse(const Coarse* coarse, Py_ssize_t tile, double* scratch) noexcept nogil
