from haarlr._kernels.runtime.threads cimport Call
from haarlr._kernels.runtime.vector cimport TYPE_FLOAT64, NEGATIVE_BINOMIAL, POISSON, Rule


cdef enum:
    # How a series goes on past its ends: in a circle, or mirrored about the outer edges of its end bins
    # (… x₁ x₀ | x₀ x₁ …).
    PERIODIC, MIRRORED


cdef struct Series:
    char* data
    Py_ssize_t length
    Py_ssize_t stride
    int type
    int swapped_bytes   # the item size if the byte order is foreign, else 0
    int ends


cdef struct Batch:
    Series first
    Py_ssize_t rows
    int dimensions
    Py_ssize_t[64] shape
    Py_ssize_t[64] strides


cdef struct Counts:
    # Values with their sizes. Unless `sized`, every bin has size 1 and none is missing.
    Series values
    Series exposure     # its data is NULL where there is none
    bint sized
    bint gaps           # whether the values or the exposure may hold NaN


cdef struct Run:
    const double* values
    const double* sizes


cdef struct Families:
    int kind
    const double* parameters
    bint one_each       # otherwise the rows share one parameter


cdef int describe(Batch* batch, object array, int ends=*) except -1
cdef Families families_of(object family) except *
cdef Series row_of(const Batch* batch, Py_ssize_t row) noexcept nogil
cdef void read(const Series* series, Py_ssize_t start, Py_ssize_t count, double* out) noexcept nogil
cdef const double* view(const Series* series, Py_ssize_t start, Py_ssize_t count,
                        double* spare) noexcept nogil
cdef double* window(const Series* series, Py_ssize_t start, double* spare) noexcept nogil
cdef void write(const Series* series, Py_ssize_t start, Py_ssize_t count, const double* values) noexcept nogil
cdef bint any_outside(const Series* series, Py_ssize_t start, Py_ssize_t stop, double low, double high,
                      bint zero_ok, bint nan_ok) noexcept nogil
cdef Counts counts_of(const Batch* values, const Batch* exposure, bint omit, Py_ssize_t row) noexcept nogil
cdef double* draw_together(Series* series, Call* call) noexcept nogil
cdef Run view_counts(const Counts* counts, Py_ssize_t start, Py_ssize_t count, double* values,
                     double* sizes) noexcept nogil
cdef void read_counts(const Counts* counts, Py_ssize_t start, Py_ssize_t count, double* values,
                      double* sizes) noexcept nogil


cdef inline Series doubles(const double* data, Py_ssize_t length, int ends) noexcept nogil:
    return Series(<char*> data, length, sizeof(double), TYPE_FLOAT64, 0, ends)


cdef inline Counts plain_counts(Series values) noexcept nogil:
    return Counts(values, doubles(NULL, 0, values.ends), False, False)


cdef inline Rule rule_for(const Families* families, Py_ssize_t row, int statistic) noexcept nogil:
    """A rule for one row. A negative binomial of vast or infinite size is Poisson."""
    cdef double parameter = families.parameters[row if families.one_each else 0]
    cdef bint poisson = families.kind == NEGATIVE_BINOMIAL and parameter > 1e30
    return Rule(POISSON if poisson else families.kind, parameter, statistic, 0, 0)
