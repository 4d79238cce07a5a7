from haarlr._kernels.text.characters cimport Text

cdef enum:
    LONGEST_WRITTEN = 32  # characters that `write_number` may need

cdef struct Rounded:
    double value
    double slack  # anything this near rounds to the same

cdef bint spells_number(Text text, Py_ssize_t start, Py_ssize_t end) except -1
cdef int write_number(double value, int digits, char* out) except -1
cdef Rounded rounded(double value, int digits) except *
