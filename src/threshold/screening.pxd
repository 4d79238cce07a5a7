from haarlr._kernels.runtime.series cimport Counts
from haarlr._kernels.runtime.threads cimport Call
from haarlr._kernels.runtime.vector cimport Prefix, Strips, Rule


cdef struct Quantity:
    Prefix prefix
    Strips strips
    double* table       # the strips' memory


cdef struct Line:
    # A stretch of a series, cut into `count` strips, and `reach` more strips on each side of it.
    Py_ssize_t count
    Py_ssize_t reach
    Py_ssize_t offset   # where strip 0 starts in the prefix sums
    bint sized
    Quantity values
    Quantity sizes


cdef Line line_of(const Counts* counts, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t reach, Call* call) noexcept nogil
cdef void release_line(const Line* line) noexcept nogil
cdef void judge_level(const Line* line, Rule rule, Py_ssize_t k, unsigned char* outcomes, Call* call) noexcept nogil
cdef void double_blocks(const Line* line, Py_ssize_t k) noexcept nogil
cdef bint is_faint(const Line* line, const Rule* rule, Py_ssize_t strip) noexcept nogil
