"""Reads and writes runs of any real array as doubles, so that no kernel needs a copy of its input."""

from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport INFINITY

from haarlr._kernels.runtime.threads cimport allocate, for_each, pieces, run_rows
from haarlr._kernels.runtime.vector cimport (
    TYPE_FLOAT32, TYPE_INT8, TYPE_INT16, TYPE_INT32, TYPE_INT64, TYPE_UINT8, TYPE_UINT16, TYPE_UINT32, TYPE_UINT64,
    loops,
)

cdef enum:
    RUN = 512
    TILE = 64 * RUN

TYPES = {
    "b": {1: TYPE_UINT8},
    "i": {1: TYPE_INT8, 2: TYPE_INT16, 4: TYPE_INT32, 8: TYPE_INT64},
    "u": {1: TYPE_UINT8, 2: TYPE_UINT16, 4: TYPE_UINT32, 8: TYPE_UINT64},
    "f": {4: TYPE_FLOAT32, 8: TYPE_FLOAT64},
}


cdef int describe(Batch* batch, object array, int ends=PERIODIC) except -1:
    """Describe the series along an array's last axis, or none for None. The caller keeps the array alive."""
    cdef Py_buffer buffer
    cdef int axis
    batch.first = doubles(NULL, 0, ends)
    batch.rows = 1
    batch.dimensions = 0
    if array is None:
        return 0
    dtype = array.dtype
    batch.first.type = TYPES[dtype.kind][dtype.itemsize]
    batch.first.swapped_bytes = 0 if dtype.isnative else dtype.itemsize
    PyObject_GetBuffer(array, &buffer, PyBUF_STRIDES)
    batch.dimensions = buffer.ndim - 1
    batch.first.data = <char*> buffer.buf
    batch.first.length = buffer.shape[batch.dimensions]
    batch.first.stride = buffer.strides[batch.dimensions]
    for axis in range(batch.dimensions):
        batch.shape[axis] = buffer.shape[axis]
        batch.strides[axis] = buffer.strides[axis]
        batch.rows *= buffer.shape[axis]
    PyBuffer_Release(&buffer)
    return 0


cdef Families families_of(object family) except *:
    """From a family's code and its parameters. The caller keeps those alive."""
    cdef const double[::1] parameters = family[1]
    return Families(family[0], &parameters[0], parameters.shape[0] > 1)


cdef Series row_of(const Batch* batch, Py_ssize_t row) noexcept nogil:
    cdef Series series = batch.first
    cdef int axis
    for axis in range(batch.dimensions - 1, 0, -1):
        series.data += row % batch.shape[axis] * batch.strides[axis]
        row //= batch.shape[axis]
    if batch.dimensions:
        series.data += row * batch.strides[0]
    return series


cdef void load(const Series* series, Py_ssize_t index, int direction, Py_ssize_t count,
               double* out) noexcept nogil:
    cdef const char* data = series.data + index * series.stride
    cdef Py_ssize_t i, stride = direction * series.stride
    cdef int byte, size = series.swapped_bytes
    cdef char[8] item
    if not size:
        loops.load(data, stride, series.type, out, count)
        return
    for i in range(count):
        for byte in range(size):
            item[byte] = data[i * stride + size - 1 - byte]
        loops.load(item, 0, series.type, out + i, 1)


cdef void read(const Series* series, Py_ssize_t start, Py_ssize_t count, double* out) noexcept nogil:
    """Read any run, however far it goes past the ends."""
    cdef Py_ssize_t run, length = series.length, period = 2 * length if series.ends == MIRRORED else length
    while start < 0:
        start += period
    while count > 0:
        while start >= period:
            start -= period
        if start < length:
            run = min(count, length - start)
            load(series, start, 1, run, out)
        else:
            run = min(count, period - start)
            load(series, period - 1 - start, -1, run, out)
        start += run
        out += run
        count -= run


cdef inline bint holds_doubles(const Series* series) noexcept nogil:
    return (series.type == TYPE_FLOAT64 and series.stride == sizeof(double) and not series.swapped_bytes
            and <size_t> series.data % sizeof(double) == 0)


cdef const double* view(const Series* series, Py_ssize_t start, Py_ssize_t count,
                        double* spare) noexcept nogil:
    """A run as doubles: where it lies if possible, else read into `spare`."""
    if holds_doubles(series) and 0 <= start <= series.length - count:
        return <const double*> series.data + start
    read(series, start, count, spare)
    return spare


cdef double* window(const Series* series, Py_ssize_t start, double* spare) noexcept nogil:
    """Where to compute a run that will be passed to `write`: in its place if possible, else in `spare`."""
    return <double*> series.data + start if holds_doubles(series) else spare


cdef void write(const Series* series, Py_ssize_t start, Py_ssize_t count,
                const double* values) noexcept nogil:
    cdef char* data = series.data + start * series.stride
    if data != <char*> values:
        loops.store(values, data, series.stride, series.type, count)


cdef bint any_outside(const Series* series, Py_ssize_t start, Py_ssize_t stop, double low, double high,
                      bint zero_ok, bint nan_ok) noexcept nogil:
    cdef double[RUN] spare
    cdef Py_ssize_t count
    while start < stop:
        count = min(stop - start, <Py_ssize_t> RUN)
        if loops.any_outside(view(series, start, count, spare), low, high, zero_ok, nan_ok, count):
            return True
        start += count
    return False


cdef struct Copy:
    Series series
    double* target


cdef void copy_tile(void* job, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    cdef const Copy* copy = <Copy*> job
    cdef Py_ssize_t start = index * TILE
    read(&copy.series, start, min(copy.series.length - start, <Py_ssize_t> TILE), copy.target + start)


cdef double* draw_together(Series* series, Call* call) noexcept nogil:
    """If a series' values lie so far apart that each read wastes most of a cache line, put a contiguous copy in its
    place. Returns the memory to release."""
    cdef Copy copy = Copy(series[0], NULL)
    if series.data != NULL and not -16 <= series.stride <= 16:
        copy.target = allocate(call, series.length)
    if copy.target != NULL:
        for_each(call, pieces(series.length, TILE), 5.0 * TILE, 0, copy_tile, &copy)
        series[0] = doubles(copy.target, series.length, series.ends)
    return copy.target


cdef inline bint has_nan(const Series* series) noexcept nogil:
    return any_outside(series, 0, series.length, -INFINITY, 1e308, False, False)


cdef Counts counts_of(const Batch* values, const Batch* exposure, bint omit, Py_ssize_t row) noexcept nogil:
    cdef Counts counts = Counts(row_of(values, row), row_of(exposure, row), False, False)
    counts.gaps = omit and (has_nan(&counts.values) or has_nan(&counts.exposure))
    counts.sized = counts.gaps or counts.exposure.data != NULL
    return counts


cdef Run view_counts(const Counts* counts, Py_ssize_t start, Py_ssize_t count, double* values,
                     double* sizes) noexcept nogil:
    """A run of values and their sizes, which are NULL unless the counts have any. A missing bin has value 0 and size 0.
    As in `view`, the two arrays are used only if they must be."""
    cdef Run run = Run(view(&counts.values, start, count, values), NULL)
    if counts.exposure.data != NULL:
        run.sizes = view(&counts.exposure, start, count, sizes)
    if not counts.gaps:
        return run
    loops.mark_gaps(run.values, run.sizes, values, sizes, count)
    return Run(values, sizes)


cdef void read_counts(const Counts* counts, Py_ssize_t start, Py_ssize_t count, double* values,
                      double* sizes) noexcept nogil:
    """As `view_counts`, but always into the arrays. `sizes` may be NULL if the counts have none."""
    cdef Run run = view_counts(counts, start, count, values, sizes)
    if sizes != NULL and not counts.gaps:
        loops.mark_gaps(run.values, run.sizes, values, sizes, count)
    elif run.values != values:
        loops.load(<const char*> run.values, sizeof(double), TYPE_FLOAT64, values, count)


cdef struct Survey:
    Batch batch
    Py_ssize_t tiles
    double low
    double high
    bint zero_ok
    bint nan_ok
    bint failed


cdef void survey_tile(void* job, Py_ssize_t index, double* scratch, Call* call) noexcept nogil:
    cdef Survey* survey = <Survey*> job
    cdef Series series = row_of(&survey.batch, index // survey.tiles)
    cdef Py_ssize_t start = index % survey.tiles * TILE, stop = min(start + TILE, series.length)
    if any_outside(&series, start, stop, survey.low, survey.high, survey.zero_ok, survey.nan_ok):
        survey.failed = True


def all_within(array, double low, double high, *, int threads, bint zero_ok=False, bint nan_ok=False):
    """Whether every value lies in [low, high], or is a zero or NaN that is let through."""
    cdef Survey survey
    describe(&survey.batch, array)
    survey.tiles = pieces(survey.batch.first.length, TILE)
    survey.low, survey.high, survey.zero_ok, survey.nan_ok = low, high, zero_ok, nan_ok
    survey.failed = False
    run_rows(threads, survey.batch.rows * survey.tiles, 0.3 * survey.batch.first.length / survey.tiles, 0,
             survey_tile, &survey)
    return not survey.failed
