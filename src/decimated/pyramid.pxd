from haarlr._kernels.runtime.series cimport Counts, Series
from haarlr._kernels.runtime.threads cimport Call
from haarlr._kernels.runtime.vector cimport Rule
from haarlr._kernels.threshold.levels cimport Policy


cdef enum:
    UNSCALED, DIVIDED, MULTIPLIED  # what the data-driven transform and its inverse do to each detail


cdef struct Recoding:
    # A series is taken apart into one kind of coefficient, and put together as if they were another kind.
    Rule analysis
    Rule synthesis
    bint recentres      # whether to put it together around `mean`, and not its own
    double mean
    bint checks         # whether to set `strayed` if some value may lie outside [0, high]
    bint* strayed
    double high
    # For the data-driven transform: a step function of the mean, and where to keep its value at each pair.
    int scaling
    const double* step_edges
    const double* step_values
    Py_ssize_t steps
    double* divisors


cdef Recoding stabilizing(Rule rule) noexcept nogil
cdef Recoding inverting(Rule rule) noexcept nogil
cdef double recode(const Recoding* recoding, const Series* series, const Series* out,
                   Call* call) noexcept nogil
cdef bint smooth_decimated(const Policy* policy, int max_level, const Counts* counts, const Series* out,
                           Call* call) noexcept nogil
cdef void analyse_level(const Rule* rule, const double* children, Py_ssize_t count, double size, double last,
                        double* parents, double* details) noexcept nogil
cdef void synthesize_level(const Rule* rule, const double* parents, const double* details, Py_ssize_t count,
                           double size, double last, double* children) noexcept nogil
