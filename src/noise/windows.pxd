from haarlr._kernels.runtime.vector cimport Noise


cdef struct Cell:
    # One observed bin, or two together.
    double position
    double count
    double size
    double rate
    double inverse      # of the size
    double share        # Σ size² / (Σ size)²
    double total        # of the counts in the window that starts here


cdef struct Window:
    double square       # of the difference
    Noise terms         # by how much each term of the noise counts in the difference's variance


cdef struct Windows:
    Window* at
    Py_ssize_t count


cdef struct Sample:
    const double* values    # 0 in a gap
    const double* sizes
    Py_ssize_t length
    Py_ssize_t piece        # no window crosses a multiple of this
    double step             # of the values, or 0
    bint plain              # whether every size is 1
    bint negative           # whether any value is, here or in the data that this was taken from
    bint are_totals         # whether the values are totals over a cycle
    Cell* cells             # scratch


cdef Windows make_windows(const Sample* sample, int width, double notch, Window* out) noexcept nogil
cdef double best_notch(const Sample* sample) noexcept nogil


cdef inline double variance_of(const Window* window, Noise noise) noexcept nogil:
    return (window.terms.constant * noise.constant + window.terms.linear * noise.linear
            + window.terms.quadratic * noise.quadratic + 1e-300)
