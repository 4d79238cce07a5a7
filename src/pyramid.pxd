from haarlr._kernels.levels cimport Policy
from haarlr._kernels.series cimport Counts, Series
from haarlr._kernels.team cimport Team
from haarlr._kernels.vector cimport Rule


cdef struct Recoding:
    # A series is taken apart into one kind of coefficient, and put together as if they were another kind.
    Rule analysis
    Rule synthesis
    double mean         # the overall mean to put it together around, or NaN for its own
    # Unless `strayed` is NULL, it is set if some value may lie outside [0, high].
    bint* strayed
    double high
    # For the data-driven transform: a step function of the mean, and where to keep its value at each pair.
    const double* step_edges
    const double* step_values
    Py_ssize_t steps
    double* divisors    # divided by if there are steps, else multiplied by; NULL for neither


cdef Recoding stabilizing(Rule rule) noexcept nogil
cdef Recoding inverting(Rule rule) noexcept nogil
cdef double recode(const Recoding* recoding, const Series* series, const Series* out,
                   Team* team) noexcept nogil
cdef bint smooth_decimated(const Policy* policy, int max_level, const Counts* counts, const Series* out,
                           Team* team) noexcept nogil
cdef void analyse_level(const Rule* rule, const double* children, Py_ssize_t count, double size, double last,
                        double* parents, double* details) noexcept nogil
cdef void synthesize_level(const Rule* rule, const double* parents, const double* details, Py_ssize_t count,
                           double size, double last, double* children) noexcept nogil
