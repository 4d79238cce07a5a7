from haarlr._kernels.vector cimport DROP, Rule


cdef struct Policy:
    # What a smoother does at each level, and the range that it clips its result to.
    Rule rule
    int min_level
    double low
    double high


cdef struct Levels:
    # A run of consecutive levels, worked out in scratch memory. Block i of the finest is paired with block
    # i + shift, and each coarser level doubles the shift.
    const Policy* policy
    int base            # the blocks that come in are of this level
    int count
    Py_ssize_t shift
    Py_ssize_t length
    Py_ssize_t spacing  # from one level's array to the next
    double* sums        # index 0 of the finest level's array
    double* sizes       # likewise, or NULL
    double* left        # corrections: see `compare` in vector/thresholding.h
    double* right


cdef Py_ssize_t scratch_for(Py_ssize_t span, int count, bint sized) noexcept nogil
cdef Levels lay_out(const Policy* policy, int base, int count, Py_ssize_t shift, Py_ssize_t length,
                    Py_ssize_t margin, Py_ssize_t span, bint sized, double* scratch) noexcept nogil
cdef double* sum_window(const Levels* levels, double* sums, Py_ssize_t start, Py_ssize_t stop, int count,
                        int arrays) noexcept nogil
cdef void correct_window(Levels* levels) noexcept nogil
cdef void correct_circle(Levels* levels, bint mirrored) noexcept nogil


cdef inline Rule rule_at(const Policy* policy, int level) noexcept nogil:
    cdef Rule rule = policy.rule
    if level < policy.min_level:
        rule.action = DROP
    return rule
