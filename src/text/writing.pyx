"""Writes the lines of tables and tracks."""

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from cpython.unicode cimport PyUnicode_4BYTE_KIND, PyUnicode_FromKindAndData
from libc.stdint cimport int64_t, uint64_t

from haarlr._kernels.text.characters cimport Text, at, first_visible, text_of
from haarlr._kernels.text.numerals cimport LONGEST_WRITTEN, spells_number, write_number


@cython.final
cdef class Buffer:
    """A text that grows at its end."""

    cdef Py_UCS4* characters
    cdef Py_ssize_t length, capacity

    def __dealloc__(self):
        PyMem_Free(self.characters)

    cdef int grow(self, Py_ssize_t count) except -1:
        cdef Py_ssize_t capacity = 2 * (self.length + count)
        cdef void* moved = PyMem_Realloc(self.characters, capacity * sizeof(Py_UCS4))
        if not moved:
            raise MemoryError
        self.characters, self.capacity = <Py_UCS4*>moved, capacity
        return 0

    cdef inline Py_UCS4* extend(self, Py_ssize_t count) except NULL:
        """Return the place for `count` more characters."""
        if self.length + count >= self.capacity:
            self.grow(count + 1)
        self.length += count
        return self.characters + self.length - count

    cdef inline int put(self, Py_UCS4 character) except -1:
        self.extend(1)[0] = character
        return 0

    cdef inline int copy(self, Text text, Py_ssize_t start, Py_ssize_t end) except -1:
        cdef Py_UCS4* out = self.extend(end - start)
        cdef Py_ssize_t i
        for i in range(end - start):
            out[i] = at(text, start + i)
        return 0

    cdef inline int put_whole(self, uint64_t value) except -1:
        cdef int place, length = 1
        cdef uint64_t rest = value
        while (rest := rest // 10):
            length += 1
        cdef Py_UCS4* out = self.extend(length)
        for place in reversed(range(length)):
            out[place] = c"0" + value % 10
            value //= 10
        return 0

    cdef inline int put_number(self, double value, int digits, Py_UCS4 decimal, Py_UCS4 delimiter) except -1:
        """Add a number, in quotes if it holds the delimiter."""
        cdef char[LONGEST_WRITTEN] written
        cdef int i, length = write_number(value, digits, written)
        cdef Py_UCS4* out = self.extend(length + 2)
        cdef bint quoted = False
        for i in range(length):
            out[i] = decimal if written[i] == c"." else <Py_UCS4>written[i]
            quoted |= out[i] == delimiter
        if quoted:
            for i in reversed(range(length)):
                out[i + 1] = out[i]
            out[0] = out[length + 1] = '"'
        else:
            self.length -= 2
        return 0

    cdef str take(self):
        """Return the text, and start anew."""
        text = PyUnicode_FromKindAndData(PyUnicode_4BYTE_KIND, self.characters, self.length)
        self.length = 0
        return text


def bedgraph_lines(str name, const int64_t[::1] edges, const double[::1] values, int digits):
    """Return a line for each value, which holds from one edge to the next."""
    cdef Buffer out = Buffer()
    cdef Py_ssize_t i
    for i in range(values.shape[0]):
        out.copy(text_of(name), 0, len(name))
        out.put("\t")
        out.put_whole(edges[i])
        out.put("\t")
        out.put_whole(edges[i + 1])
        out.put("\t")
        out.put_number(values[i], digits, ".", "\t")
        out.put("\n")
    return out.take()


cdef bint is_formula(Text text, Py_ssize_t start, Py_ssize_t end) except -1:
    """Whether a spreadsheet would run this cell."""
    start = first_visible(text, start, end)
    return end - start >= 2 and at(text, start) in "-+=@" and not spells_number(text, start, end)


@cython.final
cdef class TableWriter:
    """Writes the rows of a `Cells` with more cells at their ends. A row is copied unless its cells must change."""

    cdef Buffer out
    cdef str string  # which keeps `text` alive
    cdef Text text
    cdef const int64_t[::1] starts, ends, firsts, offsets
    cdef Py_ssize_t width
    cdef Py_UCS4 delimiter
    cdef bint new_delimiter, escape_formulas

    def __init__(self, cells, *, Py_ssize_t width, Py_UCS4 delimiter, bint new_delimiter, bint escape_formulas):
        self.out, self.string, self.starts, self.ends = Buffer(), cells.text, cells.starts, cells.ends
        self.text = text_of(self.string)
        self.firsts, self.offsets, self.width = cells.firsts, cells.offsets, width
        self.delimiter, self.new_delimiter, self.escape_formulas = delimiter, new_delimiter, escape_formulas

    def header(self, Py_ssize_t row, str names):
        """Return a row with `names`, which are delimited already, after its cells."""
        self.put_cells(row, self.width)
        self.out.copy(text_of(names), 0, len(names))
        self.put_line_end(row)
        return self.out.take()

    def rows(self, Py_ssize_t first, const int64_t[::1] samples, const double[:, :] values, str decimals, int digits):
        """Return the rows from `first` on. The i-th gains values[:, samples[i]], or nothing if samples[i] < 0."""
        cdef Py_ssize_t i, row, column
        for i in range(samples.shape[0]):
            row = first + i
            if samples[i] < 0:
                self.put_cells(row, self.firsts[row + 1] - self.firsts[row])
            else:
                self.put_cells(row, self.width)
                for column in range(values.shape[0]):
                    self.out.put(self.delimiter)
                    self.out.put_number(values[column, samples[i]], digits, decimals[column], self.delimiter)
            self.put_line_end(row)
        return self.out.take()

    cdef inline Py_ssize_t body_end(self, Py_ssize_t row) noexcept:
        cdef Py_ssize_t end = self.offsets[row + 1]
        while end > self.offsets[row] and at(self.text, end - 1) in "\r\n":
            end -= 1
        return end

    cdef inline int put_line_end(self, Py_ssize_t row) except -1:
        """End a row as it was ended. A last row without an end takes that of the one before."""
        if row and self.body_end(row) == self.offsets[row + 1]:
            row -= 1
        if self.body_end(row) == self.offsets[row + 1]:
            return self.out.put("\n")
        return self.out.copy(self.text, self.body_end(row), self.offsets[row + 1])

    cdef int put_cells(self, Py_ssize_t row, Py_ssize_t width) except -1:
        cdef Py_ssize_t cell, first = self.firsts[row], last = self.firsts[row + 1]
        cdef bint changes = self.new_delimiter or last - first != width
        if self.escape_formulas:
            for cell in range(first, last):
                changes |= is_formula(self.text, self.starts[cell], self.ends[cell])
        if not changes:
            return self.out.copy(self.text, self.offsets[row], self.body_end(row))
        for cell in range(first, first + width):
            if cell > first:
                self.out.put(self.delimiter)
            if cell < last:
                self.put_cell(self.starts[cell], self.ends[cell])
        return 0

    cdef int put_cell(self, Py_ssize_t start, Py_ssize_t end) except -1:
        cdef bint was_quoted = start > 0 and at(self.text, start - 1) == '"', quoted = False
        cdef Py_ssize_t i
        for i in range(start, end):
            quoted |= at(self.text, i) == self.delimiter or at(self.text, i) in '"\r\n'
        if quoted:
            self.out.put('"')
        if self.escape_formulas and is_formula(self.text, start, end):
            self.out.put("'")
        for i in range(start, end):
            self.out.put(at(self.text, i))
            if at(self.text, i) == '"' and not was_quoted:
                self.out.put('"')
        if quoted:
            self.out.put('"')
        return 0
