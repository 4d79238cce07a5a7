"""Reads every interval of a bigWig file, in one pass. No size or position in the file is trusted."""

import os
import zlib
from collections.abc import Iterator
from typing import BinaryIO, Literal

import numpy as np

from ...._core.checks import Array
from ...job import Job
from ...terminal import progress
from ...tracks.store import Track
from . import structures as parts

_INTERVALS_A_STEP = 2**16
_LARGEST_SECTION = parts.SECTION.itemsize + 2**16 * parts.ITEMS[parts.BEDGRAPH].itemsize


def read(job: Job, track: Track) -> None:
    with open(job.source.name, "rb") as binary:
        try:
            file = _File(binary)
            chromosomes = {number: (track.number(name, length), length) for name, number, length in file.chromosomes()}
            blocks = file.blocks()
        except _Damaged as error:
            raise ValueError(f"not a bigWig file, or not a whole one ({error})") from None
        pending, count = [], 0
        with progress("reading", len(blocks), " blocks") as advance:
            for i, (offset, size) in enumerate(blocks[["offset", "size"]].tolist(), 1):
                try:
                    chromosome, starts, ends, values = file.section(offset, size)
                    number, length = chromosomes[chromosome]
                except (KeyError, ValueError, zlib.error):
                    raise ValueError(f"the block at byte {offset} is damaged; copy or make the file again") from None
                columns = np.full(len(starts), number), starts, np.minimum(ends, length), values
                pending.append([column[starts < length] for column in columns])
                count += len(starts)
                if count >= _INTERVALS_A_STEP or i == len(blocks):
                    track.add(*map(np.concatenate, zip(*pending, strict=True)))
                    pending, count = [], 0
                advance(1)


class _Damaged(ValueError):
    pass


class _File:
    def __init__(self, binary: BinaryIO) -> None:
        self._binary, self._size = binary, os.fstat(binary.fileno()).st_size
        self._unread = self._size  # no part is read twice, so a tree that loops runs out of this
        self._order: Literal["<", ">"] = ">" if binary.read(4) == parts.MAGIC.to_bytes(4, "big") else "<"
        self._header = self._read(0, parts.HEADER)[0]
        if self._header["magic"] == parts.BIGBED_MAGIC:
            raise ValueError("this is a bigBed file, not a bigWig file")
        if self._header["magic"] != parts.MAGIC:
            raise _Damaged("it does not start as one")

    def _bytes(self, offset: int, size: int) -> bytes:
        self._unread -= size
        if offset + size > self._size or self._unread < 0:
            raise _Damaged("it points past its end, or in a circle")
        self._binary.seek(offset)
        return self._binary.read(size)

    def _read(self, offset: int, part: np.dtype, count: int = 1) -> Array:
        return np.frombuffer(self._bytes(offset, count * part.itemsize), part.newbyteorder(self._order))

    def _leaves(self, root: int, branch: np.dtype, leaf: np.dtype) -> Array:
        found, waiting = [np.empty(0, leaf)], [root]
        while waiting:
            is_leaf, _, count = self._read(offset := waiting.pop(), parts.NODE)[0].tolist()
            items = self._read(offset + parts.NODE.itemsize, leaf if is_leaf else branch, count)
            if is_leaf:
                found.append(items)
            else:
                waiting += items["offset"][::-1].tolist()
        return np.concatenate(found)

    def chromosomes(self) -> Iterator[tuple[str, int, int]]:
        """Yield each chromosome's name, number and length, in the order of the data."""
        offset = int(self._header["names"])
        header = self._read(offset, parts.NAMES_HEADER)[0]
        if header["magic"] != parts.NAMES_MAGIC or not 0 < header["key_size"] < 2**16:
            raise _Damaged("its list of chromosomes is missing")
        leaves = self._leaves(offset + parts.NAMES_HEADER.itemsize, *parts.name_items(header["key_size"]))
        for name, number, length in leaves[np.argsort(leaves["chromosome"], kind="stable")].tolist():
            yield name.partition(b"\0")[0].decode(errors="surrogateescape"), number, length

    def blocks(self) -> Array:
        offset = int(self._header["index"])
        if self._read(offset, parts.INDEX_HEADER)[0]["magic"] != parts.INDEX_MAGIC:
            raise _Damaged("its index is missing")
        return self._leaves(offset + parts.INDEX_HEADER.itemsize, parts.INDEX_BRANCH, parts.INDEX_LEAF)

    def section(self, offset: int, size: int) -> tuple[int, Array, Array, Array]:
        """Return a block's chromosome, starts, ends and values."""
        block = self._bytes(offset, size)
        if self._header["largest_block"]:  # it is 0 in a file without compression
            block = (stream := zlib.decompressobj()).decompress(block, _LARGEST_SECTION)
            if not stream.eof:
                raise _Damaged
        header = np.frombuffer(block, parts.SECTION.newbyteorder(self._order), 1)[0]
        chromosome, start, _, step, span, kind, _, count = header.tolist()
        items = np.frombuffer(block, parts.ITEMS[kind].newbyteorder(self._order), count, parts.SECTION.itemsize)
        starts = start + step * np.arange(count) if kind == parts.FIXED_STEP else items["start"].astype(np.int64)
        ends = items["end"].astype(np.int64) if kind == parts.BEDGRAPH else starts + span
        with np.errstate(invalid="ignore"):  # a signalling NaN is a gap like any other
            return chromosome, starts, ends, items["value"].astype(float)
