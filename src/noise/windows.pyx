"""The evidence for a fit of the noise: differences that a smooth signal hardly moves.

A window is five observed cells, and its difference d = Σ t·rate is their fourth divided difference, so that a cubic
gives 0, across gaps too. Given the window's mean m, noise of variance σ² + g m + c m² has

    E[d²] / Σ t² = σ² + g m + c′ m (m − g/5),    c′ = c / (1 + c/5)

and with uneven exposures each cell's terms are weighted by its t². The taps (1, −2, 1) * (1, −notch, 1) are the fourth
difference at notch = 2, and remove a wave of frequency ω at notch = 2 cos ω.
"""

from libc.math cimport fabs

cdef double BURST = 7.99    # not whole, so that the rounding of scaled counts decides no tie


cdef Py_ssize_t make_cells(const Sample* sample, Py_ssize_t start, int width) noexcept nogil:
    """For the piece from `start`. Returns how many there are."""
    cdef Cell* cells = sample.cells
    cdef Py_ssize_t i, count = 0
    cdef double inverse, size, total
    for i in range(start, min(start + sample.piece, sample.length)):
        size = sample.sizes[i]
        if size > 0:
            inverse = 1 if size == 1 else 1 / size
            cells[count] = Cell(i, sample.values[i], size, sample.values[i] * inverse, inverse, 1, 0)
            count += 1
    for i in range(count - 1 if width == 2 else 0):
        size, total = cells[i].size + cells[i + 1].size, cells[i].count + cells[i + 1].count
        inverse = 1 / size
        cells[i] = Cell((cells[i].position + cells[i + 1].position) / 4, total, size, total * inverse, inverse,
                        1 - 2 * (cells[i].size * inverse) * (cells[i + 1].size * inverse), 0)
    count += 1 - width
    for i in range(count - 4 * width):
        cells[i].total = (cells[i].count + cells[i + width].count + cells[i + 2 * width].count
                          + cells[i + 3 * width].count + cells[i + 4 * width].count)
    return count


cdef inline bint tells(const Sample* sample, Py_ssize_t i, Py_ssize_t count, int width) noexcept nogil:
    """One event says nothing about the noise, and a burst with little on either side may as well be signal."""
    cdef const Cell* first = sample.cells + i
    cdef double total = fabs(first.total)
    cdef bint before = i >= 5 * width, after = i + 9 * width < count
    return total > 1.5 * sample.step and (
        (before and BURST * fabs(first[-5 * width].total) > total)
        or (after and BURST * fabs(first[5 * width].total) > total) or not (before or after))


cdef inline bint is_even(const Cell* first, int width) noexcept nogil:
    return first[4 * width].position - first.position == 4


cdef inline Window window_at(const Sample* sample, const Cell* first, int width, double notch) noexcept nogil:
    cdef double[5] taps = [1, -2 - notch, 2 + 2 * notch, -2 - notch, 1]
    cdef double product, square, difference = 0, size = 0, constant = 0, linear = 0, quadratic = 0
    cdef const Cell* cell
    cdef int j, k
    for k in range(0 if is_even(first, width) else 5):
        product = 1
        for j in range(5):
            product *= first[k * width].position - first[j * width].position + (j == k)
        taps[k] = 24 / product
    for k in range(5):
        cell, square = first + k * width, taps[k] * taps[k]
        difference, size = difference + taps[k] * cell.rate, size + cell.size
        constant += square * cell.inverse * cell.inverse
        linear += square * cell.inverse
        quadratic += square * cell.share
    cdef double inverse = 1 / size, mean = max(first.total, 0) * inverse
    return Window(difference * difference,
                  Noise(width * constant, mean * linear, mean * max(mean - sample.step * inverse, 0) * quadratic))


cdef inline Window plain_window_at(const Sample* sample, const Cell* c, double notch) noexcept nogil:
    """The same for five neighbouring bins of size 1."""
    cdef double inner = 2 + notch, middle = 2 + 2 * notch, squares = 2 + 2 * inner * inner + middle * middle
    cdef double difference = c[0].rate + c[4].rate - inner * (c[1].rate + c[3].rate) + middle * c[2].rate
    cdef double mean = 0.2 * max(c.total, 0)
    return Window(difference * difference,
                  Noise(squares, mean * squares, mean * max(mean - 0.2 * sample.step, 0) * squares))


cdef Windows make_windows(const Sample* sample, int width, double notch, Window* out) noexcept nogil:
    """Every window that tells something, for cells of `width` bins, which is 1 or 2."""
    cdef Windows windows = Windows(out, 0)
    cdef Py_ssize_t i, count, start = 0
    cdef bint plain = width == 1 and sample.plain
    while start < sample.length:
        count = make_cells(sample, start, width)
        for i in range(count - 4 * width):
            if tells(sample, i, count, width):
                out[windows.count] = (plain_window_at(sample, sample.cells + i, notch) if plain
                                      else window_at(sample, sample.cells + i, width, notch))
                windows.count += 1
        start += sample.piece
    return windows


cdef double best_notch(const Sample* sample) noexcept nogil:
    """By least squares, with each window weighted as Poisson counts would be."""
    cdef Py_ssize_t i, count, start = 0
    cdef double middle, outer, level, products = 0, squares = 1e-300
    cdef const Cell* c
    while start < sample.length:
        count = make_cells(sample, start, 1)
        for i in range(count - 4):
            c = sample.cells + i
            if is_even(c, 1) and tells(sample, i, count, 1):
                middle = c[1].rate - 2 * c[2].rate + c[3].rate
                outer = c[0].rate - 2 * (c[1].rate - c[2].rate + c[3].rate) + c[4].rate
                level = fabs(c[0].rate) + fabs(c[1].rate) + fabs(c[2].rate) + fabs(c[3].rate) + fabs(c[4].rate)
                products, squares = products + middle / level * outer, squares + middle / level * middle
        start += sample.piece
    return min(max(products / squares, -2), 2)
