from haarlr._kernels.runtime.series cimport Counts
from haarlr._kernels.runtime.vector cimport CHANNELS, PRIOR_TERMS, Network, Noise

cdef enum:
    RUN = 1024              # the most positions that one step is asked for
    CAPACITY = RUN + 208    # with its margins; as floats, an odd number of cache lines
    NETWORK_PAIRS = 5       # for levels 0 to 3, and all above
    MOST_LEVELS = 62

cdef enum:
    COUNTS, SIZES, SQUARES, OBSERVED, QUANTITIES  # what is summed over a cell: the last two are Σ size² and Σ 1


cdef struct Span:
    Py_ssize_t start
    Py_ssize_t stop


cdef struct Doubles:
    # A few quantities over a span, `spacing` apart.
    double* data
    Py_ssize_t spacing
    Span span


cdef struct Channels:
    float* data
    Py_ssize_t spacing
    Span span


cdef struct Networks:
    Network[NETWORK_PAIRS] up
    Network[NETWORK_PAIRS] down


cdef struct Tree:
    const Networks* networks
    Counts counts
    Noise family            # of one bin of size 1
    double ceiling          # the largest possible rate
    int quantities          # how many of the sums a cell needs
    int levels
    Doubles[MOST_LEVELS] cells  # entry e has cells of 2^e bins; those of one bin are read from the counts


cdef struct Descent:
    # What a level hands down: the rate and variance of its half blocks, and its network's channels.
    Doubles rates
    Channels falling


cdef struct Scratch:
    double[QUANTITIES][CAPACITY] bins
    double[2][QUANTITIES][CAPACITY] sums
    double[2][QUANTITIES][CAPACITY] blocks
    double[2][CAPACITY] rates
    double[5][CAPACITY] measures
    double[2][CAPACITY] left
    double[2][CAPACITY] right
    float[9][CAPACITY] seen
    float[CHANNELS][CAPACITY] handed
    float[PRIOR_TERMS + CHANNELS][CAPACITY] outputs


cdef struct Needs:
    # What a step reads, each on its own grid.
    Span cells
    Span rising
    Span rates
    Span falling


cdef Doubles read_bins(const Tree* tree, Span span, Scratch* scratch) noexcept nogil
cdef Needs needs_to_ascend(const Tree* tree, int level, Span points) noexcept nogil
cdef void ascend(const Tree* tree, int level, Span points, const Channels* below, const Channels* out,
                 Scratch* scratch) noexcept nogil
cdef Needs needs_to_descend(int level, Span positions, Span points) noexcept nogil
cdef void descend(const Tree* tree, int level, Span positions, Span points, const Channels* rising,
                  const Descent* above, const Descent* out, Scratch* scratch) noexcept nogil


cdef inline int position_shift(int level) noexcept nogil:
    """A level's splits are 2^this bins apart."""
    return max(level - 3, 0)


cdef inline int point_shift(int level) noexcept nogil:
    """A level's networks run 2^this bins apart."""
    return max(level - 1, 0)


cdef inline Py_ssize_t length(Span span) noexcept nogil:
    return span.stop - span.start


cdef inline double* values_at(const Doubles* table, int quantity, Py_ssize_t index) noexcept nogil:
    return table.data + quantity * table.spacing + (index - table.span.start)


cdef inline float* channel_at(const Channels* table, int channel, Py_ssize_t index) noexcept nogil:
    return table.data + channel * table.spacing + (index - table.span.start)
