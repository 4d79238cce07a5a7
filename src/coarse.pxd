from haarlr._kernels.levels cimport Policy
from haarlr._kernels.series cimport Counts
from haarlr._kernels.team cimport Team


cdef enum:
    STRETCH_ROWS = 64   # the estimates can be read from the start of any stretch on


cdef struct Coarse:
    # The estimates for blocks one row wide, as the change from each row of them to the next.
    Py_ssize_t count
    double* changes
    double* last_changes    # the last row, which may be partly past the end, is kept apart
    double* before          # for each stretch, the estimates in the row before it
    unsigned char* cleared  # for each row, whether its changes have been set
    double* memory


cdef Coarse smooth_coarse(const Policy* policy, int levels, const Counts* counts, Py_ssize_t start, Py_ssize_t stop,
                          double* room, Team* team) noexcept nogil
cdef void advance(const Coarse* coarse, Py_ssize_t first_row, Py_ssize_t rows, double* estimates) noexcept nogil
