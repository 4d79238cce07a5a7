"""Numbers as people write them, and as "%g" does.

    number = [sign] (whole [mark digits*] | mark digits) [e [sign] digits]
    whole  = digits | one to three digits, then groups of three

Each direction has a short cut that is exact, and leaves the rest to Python's correctly rounded conversions.
"""

import numpy as np

from cpython.conversion cimport PyOS_double_to_string, PyOS_string_to_double
from cpython.mem cimport PyMem_Free
from libc.math cimport NAN, copysign, fabs, floor, frexp, isfinite
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memchr, memcpy, strlen

from haarlr._kernels.text.characters cimport at, first_visible, text_of, visible_end

cdef extern from "Python.h":
    int Py_UNICODE_TODECIMAL(Py_UCS4 character)

cdef enum:
    LONGEST_READ = 512
    EXACT_DIGITS = 15  # of a whole number in a double
    EXACT_POWERS = 22  # of ten in a double

cdef double[EXACT_POWERS + 1] TEN_TO = [float(10**power) for power in range(<object>EXACT_POWERS + 1)]
cdef frozenset GAPS = frozenset(["na", "n/a", "#n/a", "nan", "null"])


cdef struct Numeral:
    Py_ssize_t next, end      # the part of the text that is still to be read
    int length
    char[LONGEST_READ] plain  # what has been read, as C would write it


cdef inline Py_UCS4 peek(Text text, Numeral* numeral) noexcept:
    return at(text, numeral.next) if numeral.next < numeral.end else 0


cdef inline void accept(Numeral* numeral, char plain) noexcept:
    numeral.plain[numeral.length] = plain
    numeral.length += 1
    numeral.next += 1


cdef inline int accept_digits(Text text, Numeral* numeral) noexcept:
    cdef int digit, before = numeral.length
    while (digit := Py_UNICODE_TODECIMAL(peek(text, numeral))) >= 0:
        accept(numeral, c"0" + digit)
    return numeral.length - before


cdef inline bint read_digits(Text text, Py_ssize_t start, Py_ssize_t end, double* value) noexcept:
    """The short cut, for a few digits and nothing else."""
    cdef int64_t whole = 0
    cdef Py_ssize_t i
    if not 0 < end - start <= EXACT_DIGITS:
        return False
    for i in range(start, end):
        if not "0" <= at(text, i) <= "9":
            return False
        whole = 10 * whole + (<int>at(text, i) - c"0")
    value[0] = whole
    return True


cdef bint read_number(Text text, Py_ssize_t start, Py_ssize_t end, Py_UCS4 decimal, bint grouped,
                      double* value) except -1:
    """Say whether text[start:end] is a number, and if so set `value`."""
    cdef Numeral numeral
    cdef int digits
    cdef Py_UCS4 character
    if end - start >= LONGEST_READ:
        return False

    numeral.next, numeral.end, numeral.length = start, end, 0
    if (character := peek(text, &numeral)) in "+-−":
        accept(&numeral, c"+" if character == "+" else c"-")
    character = peek(text, &numeral)
    digits = accept_digits(text, &numeral)
    if grouped and digits <= 3 and "1" <= character <= "9":
        while (character := peek(text, &numeral)) != decimal and character in ".,'’\u00a0\u202f":
            numeral.next += 1
            if accept_digits(text, &numeral) != 3:
                return False
    if peek(text, &numeral) == decimal:
        accept(&numeral, c".")
        digits += accept_digits(text, &numeral)
    if (character := peek(text, &numeral)) in "eE":
        accept(&numeral, c"e")
        if (character := peek(text, &numeral)) in "+-":
            accept(&numeral, <char>character)
        if not accept_digits(text, &numeral):
            return False
    if not digits or numeral.next < end:
        return False
    numeral.plain[numeral.length] = 0
    value[0] = PyOS_string_to_double(numeral.plain, NULL, NULL)
    return True


cdef bint spells_number(Text text, Py_ssize_t start, Py_ssize_t end) except -1:
    """Whether a span is a number with either decimal mark, and perhaps with white space around it."""
    cdef double value
    start = first_visible(text, start, end)
    end = visible_end(text, start, end)
    return read_number(text, start, end, ".", True, &value) or read_number(text, start, end, ",", True, &value)


cdef inline bint is_gap(str string, Py_ssize_t start, Py_ssize_t end) except -1:
    return start == end or (end - start <= 4 and string[start] in "nN#" and string[start:end].lower() in GAPS)


def is_number(str cell):
    return spells_number(text_of(cell), 0, len(cell))


def is_text(str cell):
    """Say whether a cell is neither a number nor a gap."""
    cell = cell.strip()
    return not is_number(cell) and not is_gap(cell, 0, len(cell))


def read_numbers(str string, const int64_t[:] starts, const int64_t[:] ends, *, Py_UCS4 decimal, bint grouped):
    """Return each span's value, NaN if it has none, and whether it is text: neither a number nor a gap."""
    values, failures = np.empty(len(starts)), np.zeros(len(starts), bool)
    cdef double[::1] value = values
    cdef uint8_t[::1] failed = failures.view(np.uint8)
    cdef Text text = text_of(string)
    cdef Py_ssize_t i
    for i in range(starts.shape[0]):
        if not (read_digits(text, starts[i], ends[i], &value[i])
                or read_number(text, starts[i], ends[i], decimal, grouped, &value[i])):
            value[i], failed[i] = NAN, not is_gap(string, starts[i], ends[i])
    return values, failures


cdef inline double shifted(double value, int places) noexcept:
    return value * TEN_TO[places] if places >= 0 else value / TEN_TO[-places]


cdef inline bint round_quickly(double value, int digits, int64_t* mantissa, int* exponent) noexcept:
    """Find the leading digits of |value| and the power of ten of the first, unless rounding leaves a doubt."""
    cdef int bits
    cdef double scaled, excess
    if value == 0 or not isfinite(value) or digits >= EXACT_DIGITS - 1:
        return False
    frexp(value, &bits)
    exponent[0] = <int>floor((bits - 1) * 0.30102999566398120)  # right, or one too low
    if abs(digits - 1 - exponent[0]) > EXACT_POWERS - 2:
        return False
    exponent[0] += shifted(fabs(value), digits - 1 - exponent[0]) >= TEN_TO[digits]
    scaled = shifted(fabs(value), digits - 1 - exponent[0])
    excess = scaled - <int64_t>scaled - 0.5
    mantissa[0] = <int64_t>scaled + (excess > 0)
    if mantissa[0] == TEN_TO[digits]:
        mantissa[0] //= 10
        exponent[0] += 1
    return fabs(excess) > 3e-16 * scaled


cdef int write_slowly(double value, int digits, char* out) except -1:
    cdef char* written = PyOS_double_to_string(value, c"g", digits, 0, NULL)
    cdef int length = <int>strlen(written)
    memcpy(out, written, length + 1)
    PyMem_Free(written)
    return length


cdef int write_number(double value, int digits, char* out) except -1:
    """Write what f"{value:.{digits}g}" would, for up to 17 digits, and return its length."""
    cdef int64_t mantissa
    cdef int exponent, place, decimals, length
    if value == 0:
        out[0] = c"0"
        return 1
    if not round_quickly(value, digits, &mantissa, &exponent) or not -4 <= exponent < digits:
        return write_slowly(value, digits, out)
    decimals = digits - 1 - exponent
    while decimals and mantissa % 10 == 0:
        mantissa //= 10
        decimals -= 1
    out[0] = c"-"
    length = (value < 0) + max(exponent, 0) + 1 + (decimals > 0) + decimals
    for place in range(length - 1, (value < 0) - 1, -1):
        if decimals and place == length - 1 - decimals:
            out[place] = c"."
        else:
            out[place] = c"0" + mantissa % 10
            mantissa //= 10
    return length


cdef Rounded rounded(double value, int digits) except *:
    """What writing and reading back would give."""
    cdef char[LONGEST_WRITTEN] written
    cdef int64_t mantissa
    cdef int exponent
    if round_quickly(value, digits, &mantissa, &exponent):
        slack = 0.045 if mantissa == TEN_TO[digits - 1] else 0.45  # below a power of ten, the steps are finer
        exponent += 1 - digits
        return Rounded(copysign(shifted(mantissa, exponent), value), shifted(slack, exponent))
    if value == 0 or not isfinite(value):
        return Rounded(value, 0)
    write_slowly(value, digits, written)
    return Rounded(PyOS_string_to_double(written, NULL, NULL), 0)


def has_fraction(const double[:] values, int digits):
    """Say whether any value is written with a decimal mark."""
    cdef char[LONGEST_WRITTEN] written
    cdef Py_ssize_t i
    for i in range(values.shape[0]):
        if memchr(written, c".", write_number(values[i], digits, written)):
            return True
    return False
