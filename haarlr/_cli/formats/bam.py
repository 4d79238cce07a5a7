"""BAM, CRAM and SAM, through pysam."""

import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import chain, islice, pairwise
from typing import Any, BinaryIO

import numpy as np

from ..._core.extras import require
from ..._kernels.tracks.alignments import Picker
from ..job import Format, Job
from ..terminal import progress
from ..threads import in_threads
from ..tracks.reads import add_reads
from ..tracks.smoothing import OPTIONS, WRITTEN_AS, smooth_reads
from ..tracks.store import Track

_LARGEST_BLOCK, _BLOCKS_A_STEP = 2**16, 2**7
_READS_A_STEP = _BLOCKS_A_STEP * _LARGEST_BLOCK // 32  # no record is that short
# Flag, chromosome, position, quality and CIGAR. Without the sequence, htslib never looks for a CRAM's reference,
# which it would otherwise try to download.
_ONLY_POSITIONS = b"required_fields=0x3e"


def _read(job: Job, track: Track) -> None:
    options, batch = job.options, np.empty((3, _READS_A_STEP), np.int64)
    picker = Picker(batch, least_quality=options.min_mapq or 0, skip_duplicates=bool(options.ignore_duplicates))
    with _opened(job) as file, progress("reading", unit=" reads") as advance:
        with _failing_as("the header is damaged"):
            numbers = np.array(list(map(track.number, file.references, file.lengths)), np.int64)
            lengths = np.array(file.lengths, np.int64)
        only = track.only if track.only in track.names and options.scale != "cpm" else None
        for count in _batches(job, file, picker, only):
            references, bases, is_reverse = batch[:, :count]
            if np.any((references < 0) | (references >= len(numbers))):
                raise ValueError("an alignment is on no chromosome of the header; check it with samtools view")
            bases = np.clip(bases, 0, lengths[references] - 1)  # a read may hang over the end of a circular genome
            add_reads(track, options, chromosomes=numbers[references], bases=bases, is_reverse=is_reverse == 1)
            advance(count)


def _batches(job: Job, file: Any, picker: Picker, only: str | None) -> Iterator[int]:
    """Have the picker take one batch after another, and yield their sizes. An index is used if it saves time."""
    with _failing_as("an alignment is damaged, or the file is cut short"):
        if only and file.has_index():
            yield from iter(partial(picker.from_objects, file.fetch(only)), 0)
        elif file.is_bam and file.compression == "BGZF" and job.source.size:
            yield from _from_records(job, file.tell(), picker)
        else:
            yield from iter(partial(picker.from_objects, file), 0)


def _from_records(job: Job, start: int, picker: Picker) -> Iterator[int]:
    """Read BAM's blocks here, which takes no object for each read. `start` is a block's offset and one within it."""
    data, (offset, used) = bytearray(), divmod(start, _LARGEST_BLOCK)
    with open(job.source.name, "rb") as file, in_threads(_inflated, job.options.threads) as inflate:
        file.seek(offset)
        steps = map(inflate, iter(lambda: list(islice(_blocks(file), _BLOCKS_A_STEP)), []))
        for blocks, _ in pairwise(chain(steps, [iter(())])):  # the next step is under way while this one is used
            for block in blocks:
                data += block
            del data[:used]
            count, used = picker.from_records(data)
            yield count
    if len(data) > used:
        raise ValueError("the last record is not whole")


def _blocks(file: BinaryIO) -> Iterator[bytes]:
    """Yield BGZF blocks: gzip members whose header ends with their size less one."""
    while header := file.read(18):
        yield header + file.read(max(int.from_bytes(header[16:], "little") + 1 - len(header), 0))


def _inflated(block: bytes) -> bytes:
    data = (stream := zlib.decompressobj(wbits=31)).decompress(block, _LARGEST_BLOCK + 1)
    if not stream.eof:
        raise ValueError("a block is not whole")
    return data


@contextmanager
def _opened(job: Job) -> Iterator[Any]:
    pysam = require("pysam", "bam")
    name, reference = job.source.name, job.options.reference
    for path in filter(None, [name != "-" and name, reference]):
        os.stat(path)  # only local files: htslib would fetch a URL, which an absolute path cannot be
    verbosity = pysam.set_verbosity(0)
    try:
        with _failing_as("not a whole BAM, CRAM or SAM file of aligned reads"):
            file = pysam.AlignmentFile(
                sys.stdin.buffer if name == "-" else os.path.abspath(name),
                reference_filename=reference and os.path.abspath(reference),
                format_options=[_ONLY_POSITIONS],
            )
        try:
            yield file
        finally:
            with suppress(OSError):  # closing repeats a failure to read
                file.close()
    finally:
        pysam.set_verbosity(verbosity)


@contextmanager
def _failing_as(problem: str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, NotImplementedError, zlib.error) as error:
        raise ValueError(f"{problem} ({error}); check it with samtools quickcheck") from error


FORMAT = Format(
    name="bam",
    suffixes=(".bam", ".cram", ".sam"),
    options=OPTIONS | {"strand", "shift", "min_mapq", "ignore_duplicates", "reference"},
    run=partial(smooth_reads, _read),
    written_as=WRITTEN_AS,
    signature="BAM\x01|CRAM[\x01-\x04]|@HD\tVN:|@SQ\tSN:",
)
