"""Finds the rows and cells of a text, as positions in it, so that no cell need become a Python object.

Both ways of splitting return the arrays of the command line's `Cells`. A line ends at LF, CR or CR LF.
"""

import numpy as np

cimport cython
from libc.stdint cimport int64_t, uint8_t

from haarlr._kernels.text.characters cimport Text, at, first_visible, is_space, text_of, visible_end


@cython.final
cdef class Splitter:
    """A position in a text, and the rows and cells that lie before it."""

    cdef Text text
    cdef Py_ssize_t position, line, rows, cells
    cdef int64_t[::1] starts, ends, firsts, offsets, lines, extents

    def __init__(self, str string, Py_ssize_t most_delimiters):
        most_rows = string.count("\n") + (string.count("\r") if "\r" in string else 0) + 1
        self.text, self.line = text_of(string), 1
        self.starts, self.ends = np.empty((2, most_delimiters + most_rows), np.int64)
        self.firsts, self.offsets, self.lines, self.extents = np.empty((4, most_rows + 1), np.int64)
        self.begin_row()

    cdef inline bint has_more(self) noexcept:
        return self.position < self.text.length

    cdef inline Py_UCS4 peek(self) noexcept:
        """The next character. The end of the text reads as the end of a line."""
        return at(self.text, self.position) if self.has_more() else <Py_UCS4>"\n"

    cdef inline void begin_row(self) noexcept:
        self.firsts[self.rows], self.offsets[self.rows] = self.cells, self.position
        self.lines[self.rows], self.extents[self.rows] = self.line, 0

    cdef inline void pass_line_end(self) noexcept:
        if self.peek() == "\r":
            self.position += 1
        if self.has_more() and self.peek() == "\n":
            self.position += 1
        self.line += 1

    cdef inline void end_row(self) noexcept:
        self.pass_line_end()
        self.rows += 1
        self.begin_row()

    cdef inline void add_cell(self, Py_ssize_t start, Py_ssize_t end) noexcept:
        self.starts[self.cells], self.ends[self.cells] = start, end
        self.cells += 1
        if first_visible(self.text, start, end) < end:
            self.extents[self.rows] = self.cells - self.firsts[self.rows]

    cdef inline void add_word(self) noexcept:
        cdef Py_ssize_t end = self.position
        while end < self.text.length and not is_space(at(self.text, end)):
            end += 1
        self.add_cell(self.position, end)
        self.position = end

    cdef inline void add_plain_cell(self, Py_UCS4 delimiter) noexcept:
        cdef Py_ssize_t end = self.position
        cdef Py_UCS4 character
        while end < self.text.length and (character := at(self.text, end)) != delimiter and character not in "\r\n":
            end += 1
        self.add_cell(self.position, end)
        self.position = end

    cdef inline bint add_quoted_cell(self) noexcept:
        """Add the cell whose opening quote is next, and say whether it is ever closed."""
        cdef Py_ssize_t start = self.position + 1
        self.position = start
        while self.has_more():
            if self.peek() in "\r\n":
                self.pass_line_end()
                continue
            self.position += 1
            if at(self.text, self.position - 1) == '"':
                if self.peek() != '"':
                    self.add_cell(start, self.position - 1)
                    return True
                self.position += 1
        return False

    cdef inline bint add_delimited_cells(self, Py_UCS4 delimiter) noexcept:
        """Add the cells of one row, and say whether its quotes are in order."""
        while True:
            while self.peek() == " ":
                self.position += 1
            if self.peek() != '"':
                self.add_plain_cell(delimiter)
            elif not self.add_quoted_cell():
                return False
            if self.peek() != delimiter:
                return self.peek() in "\r\n"
            self.position += 1

    cdef tuple arrays(self):
        cells, rows = self.firsts[self.rows], self.rows
        views = (self.starts[:cells], self.ends[:cells], self.firsts[:rows + 1], self.offsets[:rows + 1],
                 self.lines[:rows + 1], self.extents[:rows])
        return tuple(map(np.asarray, views))


def split_delimited(str string, Py_UCS4 delimiter, Py_ssize_t most_filled_rows):
    """Split as csv.reader(skipinitialspace=True, strict=True) does, but stop before a row with a bad quote."""
    cdef Splitter splitter = Splitter(string, string.count(delimiter))
    while splitter.has_more() and most_filled_rows:
        if splitter.peek() not in "\r\n" and not splitter.add_delimited_cells(delimiter):
            break
        most_filled_rows -= splitter.extents[splitter.rows] > 0
        splitter.end_row()
    return splitter.arrays()


def split_words(str string):
    """Split each line as str.split() does."""
    cdef Splitter splitter = Splitter(string, len(string) // 2)
    while splitter.has_more():
        while splitter.peek() not in "\r\n":
            if is_space(splitter.peek()):
                splitter.position += 1
            else:
                splitter.add_word()
        splitter.end_row()
    return splitter.arrays()


def pick(cells, const int64_t[:] rows, const int64_t[:] positions):
    """Return the start and end of one cell in each row, without white space. A short row gives an empty span."""
    cdef Text text = text_of(cells.text)
    cdef const int64_t[::1] starts = cells.starts, ends = cells.ends, firsts = cells.firsts
    spans = np.zeros((2, rows.shape[0]), np.int64)
    cdef int64_t[:, ::1] span = spans
    cdef Py_ssize_t i, cell
    for i in range(rows.shape[0]):
        cell = firsts[rows[i]] + positions[i]
        if cell < firsts[rows[i] + 1]:
            span[0, i] = first_visible(text, starts[cell], ends[cell])
            span[1, i] = visible_end(text, span[0, i], ends[cell])
    return spans


def contain(str string, const int64_t[:] starts, const int64_t[:] ends, Py_UCS4 character):
    """Say for each span whether it has this character."""
    result = np.zeros(len(starts), bool)
    cdef uint8_t[::1] found = result.view(np.uint8)
    cdef Text text = text_of(string)
    cdef Py_ssize_t i, index
    for i in range(starts.shape[0]):
        for index in range(starts[i], ends[i]):
            found[i] |= at(text, index) == character
    return result


cdef dict ZEROS = str.maketrans("123456789", "0" * 9)


cdef inline bint reads_as(Text label, Text text, Py_ssize_t start, Py_ssize_t end, bint digits_as_zero) noexcept:
    cdef Py_ssize_t i
    cdef Py_UCS4 character
    if label.length != end - start:
        return False
    for i in range(label.length):
        character = at(text, start + i)
        if digits_as_zero and "0" <= character <= "9":
            character = "0"
        if character != at(label, i):
            return False
    return True


def factorize(str string, const int64_t[:] starts, const int64_t[:] ends, *, bint digits_as_zero):
    """Return the distinct spans in order of appearance, and each span's place among them."""
    codes = np.empty(len(starts), np.int64)
    cdef int64_t[::1] code = codes
    cdef Text text = text_of(string)
    cdef dict known = {}
    cdef str label = ""
    cdef Py_ssize_t i
    for i in range(starts.shape[0]):
        if i and reads_as(text_of(label), text, starts[i], ends[i], digits_as_zero):
            code[i] = code[i - 1]
            continue
        label = string[starts[i]:ends[i]]
        if digits_as_zero:
            label = label.translate(ZEROS)
        code[i] = known.setdefault(label, len(known))
    return list(known), codes
