"""A Python string as C sees it. Indexing the string itself would look up its layout for every character."""

from cpython.unicode cimport Py_UNICODE_ISSPACE, PyUnicode_DATA, PyUnicode_KIND, PyUnicode_READ


cdef struct Text:
    int kind    # bytes a character
    void* data  # borrowed from the string
    Py_ssize_t length


cdef inline Text text_of(str string) except *:
    return Text(PyUnicode_KIND(string), PyUnicode_DATA(string), len(string))


cdef inline Py_UCS4 at(Text text, Py_ssize_t index) noexcept:
    return PyUnicode_READ(text.kind, text.data, index)


cdef inline bint is_space(Py_UCS4 character) noexcept:
    return not 32 < character < 128 and Py_UNICODE_ISSPACE(character)


cdef inline Py_ssize_t first_visible(Text text, Py_ssize_t start, Py_ssize_t end) noexcept:
    while start < end and is_space(at(text, start)):
        start += 1
    return start


cdef inline Py_ssize_t visible_end(Text text, Py_ssize_t start, Py_ssize_t end) noexcept:
    while start < end and is_space(at(text, end - 1)):
        end -= 1
    return end
