from haarlr._kernels.series cimport Counts
from haarlr._kernels.team cimport Team
from haarlr._kernels.vector cimport Prefix, Rows, Rule


cdef struct Quantity:
    Prefix prefix
    Rows rows
    double* table       # the rows' memory


cdef struct Line:
    # A stretch of a series, cut into `count` rows, and `reach` more rows on each side of it.
    Py_ssize_t count
    Py_ssize_t reach
    Py_ssize_t offset   # where row 0 starts in the prefix sums
    bint sized
    Quantity values
    Quantity sizes


cdef Line line_of(const Counts* counts, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t reach, Team* team) noexcept nogil
cdef void release_line(const Line* line) noexcept nogil
cdef void judge_level(const Line* line, Rule rule, Py_ssize_t k, unsigned char* verdicts, Team* team) noexcept nogil
