from haarlr._kernels.runtime.vector cimport DROP, Rule


cdef struct Policy:
    # What a smoother does at each level, and the range that it clips its result to.
    Rule rule
    int min_level
    double low
    double high


cdef struct Ladder:
    # One quantity's block sums on the way up. Each level's are made from the last, in two arrays that take turns.
    double* finest
    double* turns[2]


cdef struct Levels:
    # The finest `count` levels of a run of bins, in scratch memory. Every pointer is to index 0 of its array.
    const Policy* policy
    int count
    Py_ssize_t length
    Ladder sums
    Ladder sizes        # all NULL unless there are gaps or exposures
    double* estimates
    double* lefts       # one array for each level, `spacing` apart
    double* rights      # the same arrays, unless there are sizes
    Py_ssize_t spacing
    Py_ssize_t marks_at  # the index in a level's `lefts` at which its marks are kept


cdef Py_ssize_t scratch_for(Py_ssize_t span, int count, bint sized) noexcept nogil
cdef Levels lay_out(const Policy* policy, int count, Py_ssize_t length, Py_ssize_t margin, Py_ssize_t span,
                    bint sized, double* scratch) noexcept nogil
cdef bint smooth_window(Levels* levels, bint is_top) noexcept nogil
cdef void smooth_circle(Levels* levels, bint mirrored) noexcept nogil


cdef inline Rule rule_at(const Policy* policy, int level) noexcept nogil:
    cdef Rule rule = policy.rule
    if level < policy.min_level:
        rule.action = DROP
    return rule
