cdef enum:
    RUNNING, OUT_OF_MEMORY, INTERRUPTED


cdef struct Call:
    int threads
    bint gives_way      # whether to do without them on a busy machine
    bint polls          # whether this thread may look for Ctrl-C
    double last_poll
    int* status         # shared by every thread of a call
    int own_status


# One piece of a job. `scratch` belongs to the calling thread, and `call` is for work nested in the piece.
ctypedef void (*Task)(void* job, Py_ssize_t index, double* scratch, Call* call) noexcept nogil

cdef void begin_call(Call* call, int threads, bint polls=*) noexcept nogil
cdef bint stopped(Call* call) noexcept nogil
cdef double* allocate(Call* call, Py_ssize_t count) noexcept nogil
cdef void release(void* memory) noexcept nogil
cdef int workers_for(Call* call, Py_ssize_t count, double cost) noexcept nogil
cdef void for_each(Call* call, Py_ssize_t count, double cost, Py_ssize_t scratch, Task task,
                   void* job) noexcept nogil
cdef int run_rows(int threads, Py_ssize_t count, double cost, Py_ssize_t scratch, Task task,
                  void* job) except -1


cdef inline Py_ssize_t pieces(Py_ssize_t count, Py_ssize_t size) noexcept nogil:
    """How many pieces of `size` it takes to cover `count`."""
    return (count + size - 1) // size


cdef inline Py_ssize_t padded(Py_ssize_t count) noexcept nogil:
    """Space for `count` doubles in an odd number of cache lines, so that arrays laid end to end stay aligned
    and do not compete for the same cache sets."""
    return (pieces(count, 8) | 1) * 8


cdef inline Py_ssize_t power_of_two(int exponent) noexcept nogil:
    return (<Py_ssize_t> 1) << exponent


cdef inline int floor_log2(Py_ssize_t count) noexcept nogil:
    cdef int exponent = 0
    while count >> (exponent + 1):
        exponent += 1
    return exponent
