"""Picks the alignments that count, and finds their 5′ ends."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t

cdef enum:  # bits of an alignment's flag
    PAIRED = 0x1
    UNMAPPED = 0x4
    REVERSE = 0x10
    SECOND_OF_PAIR = 0x80
    SECONDARY = 0x100
    DUPLICATE = 0x400
    SUPPLEMENTARY = 0x800

cdef enum:  # where the fields of a BAM record start. It opens with the size of the rest.
    CHROMOSOME = 4
    START = 8
    NAME_LENGTH = 12
    QUALITY = 13
    CIGAR_LENGTH = 16
    FLAG = 18
    NAME = 36  # the CIGAR follows it

cdef uint32_t ON_REFERENCE = 0b110001101  # the CIGAR operations M, D, N, = and X


cdef inline uint32_t little_endian(const uint8_t* data, int size) noexcept:
    cdef uint32_t value = 0
    cdef int i
    for i in range(size):
        value |= <uint32_t>data[i] << 8 * i
    return value


@cython.final
cdef class Picker:
    """Fills the columns of `out` with the chromosome, 5′ end and reverseness of reads, and returns their number."""

    cdef int64_t[:, ::1] out
    cdef int least_quality, skipped

    def __init__(self, out, *, int least_quality, bint skip_duplicates):
        self.out, self.least_quality = out, least_quality
        self.skipped = UNMAPPED | SECONDARY | SUPPLEMENTARY | (DUPLICATE if skip_duplicates else 0)

    cdef inline bint counts(self, int flag, int quality) noexcept:
        return not (flag & self.skipped or (flag & PAIRED and flag & SECOND_OF_PAIR) or quality < self.least_quality)

    cdef inline void put(self, Py_ssize_t index, int flag, int64_t chromosome, int64_t start, int64_t span) noexcept:
        self.out[0, index], self.out[2, index] = chromosome, (flag & REVERSE) != 0
        self.out[1, index] = start + max(span - 1, 0) if flag & REVERSE else start

    def from_objects(self, alignments):
        """Take the next reads from an iterator of pysam's."""
        cdef Py_ssize_t count = 0
        cdef int flag
        for read in alignments:
            flag = read.flag
            if self.counts(flag, read.mapping_quality):
                self.put(count, flag, read.reference_id, read.reference_start, read.reference_length or 0)
                count += 1
                if count == self.out.shape[1]:
                    break
        return count

    def from_records(self, const uint8_t[::1] data):
        """Take reads from decompressed BAM, without an object for each. Also returns the bytes that were used."""
        cdef Py_ssize_t i, size, cigar, operations, used = 0, count = 0
        cdef const uint8_t* record
        cdef uint32_t operation
        cdef int64_t span
        while count < self.out.shape[1] and data.shape[0] - used >= NAME:
            record = &data[used]
            size, operations = 4 + <Py_ssize_t>little_endian(record, 4), little_endian(record + CIGAR_LENGTH, 2)
            cigar = NAME + record[NAME_LENGTH]
            if cigar + 4 * operations > size:
                raise ValueError("a record is shorter than its fields")
            if size > data.shape[0] - used:
                break
            used += size
            if self.counts(little_endian(record + FLAG, 2), record[QUALITY]):
                span = 0
                for i in range(operations):
                    operation = little_endian(record + cigar + 4 * i, 4)
                    span += (operation >> 4) * (ON_REFERENCE >> (operation & 15) & 1)
                self.put(count, little_endian(record + FLAG, 2), <int32_t>little_endian(record + CHROMOSOME, 4),
                         <int32_t>little_endian(record + START, 4), span)
                count += 1
        return count, used
