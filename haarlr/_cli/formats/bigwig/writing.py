"""Writes a bigWig file as its intervals arrive. Only the indexes stay in memory."""

import shutil
import tempfile
import zlib
from argparse import Namespace
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import IO

import numpy as np

from ...._core.checks import Array
from ...job import WriteRuns
from ...threads import Codec, in_threads
from . import structures as parts

_INTERVALS_A_STEP = 2**17
_ITEMS_A_BLOCK, _FAN_OUT = 1024, 256
_ZOOM_LEVELS, _FIRST_ZOOM, _ZOOM_STEP = 10, 16, 4  # the first level is in mean lengths of an interval
_COMPRESSION = 1  # zlib's quickest level
_MERGING = dict(end=np.maximum, least=np.minimum, most=np.maximum, bases=np.add, sum=np.add, squares=np.add)


@contextmanager
def writer(path: Path, lengths: Mapping[str, int], options: Namespace) -> Iterator[WriteRuns]:
    with ExitStack() as stack:
        spools = [stack.enter_context(tempfile.TemporaryFile(dir=path.parent)) for _ in range(_ZOOM_LEVELS)]
        compress = stack.enter_context(in_threads(partial(zlib.compress, level=_COMPRESSION), options.threads))
        file = _File(stack.enter_context(open(path, "wb")), spools, lengths, compress)
        yield file.add
        file.finish()


def _packed(part: np.dtype, **fields: object) -> bytes:
    record = np.zeros((), part)
    for name, value in fields.items():
        record[name] = value
    return record.tobytes()


class _Blocks:
    """Compressed blocks, one after another, and their index."""

    def __init__(self, file: IO[bytes], compress: Codec) -> None:
        self.file, self.items, self._compress = file, 0, compress
        self._leaves = [np.empty(0, parts.INDEX_LEAF)]
        self._unwritten: Iterator[bytes] = iter(())
        self.sizes: list[int] = []

    def add(self, blocks: list[bytes], bounds: Array, summaries: Mapping[str, Array] | Array) -> None:
        """Start to compress blocks, of which the i-th holds the summaries from bounds[i] to bounds[i + 1]."""
        self.flush()
        self._unwritten = self._compress(blocks)
        leaves = np.empty(len(blocks), parts.INDEX_LEAF)
        leaves["first"], leaves["start"] = summaries["chromosome"][bounds[:-1]], summaries["start"][bounds[:-1]]
        leaves["last"], leaves["end"] = summaries["chromosome"][bounds[1:] - 1], summaries["end"][bounds[1:] - 1]
        self._leaves.append(leaves)
        self.items += int(bounds[-1])

    def flush(self) -> None:
        self.sizes += map(self.file.write, self._unwritten)

    def write_index(self, file: IO[bytes]) -> None:
        """Write the index into a file that has the blocks just before it."""
        leaves = np.concatenate(self._leaves)
        leaves["size"], leaves["offset"] = self.sizes, file.tell() - np.cumsum(self.sizes[::-1])[::-1]
        ends = {"first": 0, "start": 0, "last": -1, "end": -1} if len(leaves) else {}
        extent = {name: leaves[name][index] for name, index in ends.items()}
        fixed = {"magic": parts.INDEX_MAGIC, "fan_out": _FAN_OUT, "items_a_block": _ITEMS_A_BLOCK}
        file.write(_packed(parts.INDEX_HEADER, count=len(leaves), data_end=file.tell(), **fixed, **extent))
        _write_tree(file, leaves, parts.INDEX_BRANCH)


def _write_tree(file: IO[bytes], leaves: Array, branch: np.dtype) -> None:
    """Write a tree over sorted leaves, from the root down."""
    levels = [leaves]
    while len(below := levels[0]) > _FAN_OUT:
        firsts = np.arange(0, len(below), _FAN_OUT)
        lasts = np.minimum(firsts + _FAN_OUT, len(below)) - 1
        levels.insert(0, np.zeros(len(firsts), branch))
        for name in set(branch.names or ()) - {"offset"}:
            levels[0][name] = below[name][lasts if name in ("last", "end") else firsts]
    for level, children in zip(levels, [*levels[1:], None], strict=True):
        firsts = np.arange(0, max(len(level), 1), _FAN_OUT)
        if children is not None:
            next_level = file.tell() + len(firsts) * parts.NODE.itemsize + level.nbytes
            level["offset"] = next_level + np.arange(len(level)) * (parts.NODE.itemsize + _FAN_OUT * children.itemsize)
        for items in np.split(level, firsts[1:]):
            file.write(_packed(parts.NODE, is_leaf=children is None, count=len(items)) + items.tobytes())


def _zoomed(summaries: dict[str, Array], reduction: int) -> dict[str, Array]:
    """Merge the summaries that start in one stretch of `reduction` bases. A longer one stays on its own."""
    chromosomes, starts, ends = summaries["chromosome"], summaries["start"], summaries["end"]
    stretches = chromosomes << 32 | starts // reduction
    firsts = np.flatnonzero((np.diff(stretches, prepend=-1) != 0) | (ends - starts > reduction))
    merged = {"chromosome": chromosomes[firsts], "start": starts[firsts]}
    return merged | {name: way.reduceat(summaries[name], firsts) for name, way in _MERGING.items()}


class _File:
    def __init__(
        self, file: IO[bytes], spools: Sequence[IO[bytes]], lengths: Mapping[str, int], compress: Codec
    ) -> None:
        for name in lengths:
            if not name.isprintable() or not 0 < len(name.encode()) < 256:
                raise ValueError(f"bigWig cannot hold the name {name[:60]!r}; rename it, or write bedGraph")
        self._file, self._lengths = file, lengths
        self._numbers = {name: number for number, name in enumerate(lengths)}
        self._data, self._zooms = _Blocks(file, compress), [_Blocks(spool, compress) for spool in spools]
        self._reductions: list[int] = []
        self._totals: list[list[float]] = []
        self._pending: list[list[Array]] = []
        self._waiting = 0

        self._summary_at = parts.HEADER.itemsize + _ZOOM_LEVELS * parts.ZOOM_HEADER.itemsize
        self._names_at = file.seek(self._summary_at + parts.SUMMARY.itemsize)
        self._write_names()
        self._data_at = file.tell()
        file.write(bytes(8))  # the number of blocks

    def _write_names(self) -> None:
        items = sorted((name.encode(), number, self._lengths[name]) for name, number in self._numbers.items())
        key_size = max(len(name) for name, _, _ in items)
        branch, leaf = parts.name_items(key_size)
        sizes = {"fan_out": min(_FAN_OUT, len(items)), "key_size": key_size, "value_size": 8, "count": len(items)}
        self._file.write(_packed(parts.NAMES_HEADER, magic=parts.NAMES_MAGIC, **sizes))
        _write_tree(self._file, np.array(items, leaf), branch)

    def add(self, name: str, edges: Array, values: Array) -> None:
        """Add intervals, in the order of the chromosomes' lengths and of position."""
        self._pending.append([np.full(len(values), self._numbers[name]), edges[:-1], edges[1:], values])
        self._waiting += len(values)
        if self._waiting >= _INTERVALS_A_STEP:
            self._flush()

    def _flush(self) -> None:
        columns = list(map(np.concatenate, zip(*self._pending, strict=True)))
        self._pending, self._waiting = [], 0
        if not columns or (is_gap := np.isnan(columns[-1])).all():
            return
        chromosomes, starts, ends, values = (column[~is_gap] for column in columns) if is_gap.any() else columns
        values, bases = values.astype(np.float32).astype(float), ends - starts
        summaries = {"chromosome": chromosomes, "start": starts, "end": ends, "bases": bases, "least": values}
        summaries |= {"most": values, "sum": values * bases, "squares": values * values * bases}
        sums = [summaries[name].sum() for name in ("bases", "sum", "squares")]
        self._totals.append([*sums, values.min(), values.max()])
        self._write_sections(summaries)
        self._write_zooms(summaries)

    def _write_zooms(self, summaries: dict[str, Array]) -> None:
        if not self._reductions:
            finest, longest = _FIRST_ZOOM * int(summaries["bases"].mean()), max(self._lengths.values())
            reductions = [finest * _ZOOM_STEP**level for level in range(_ZOOM_LEVELS)]
            self._reductions = [reduction for reduction in reductions if reduction < longest] or [longest]
        for reduction, blocks in zip(self._reductions, self._zooms, strict=False):
            summaries = _zoomed(summaries, reduction)
            records = np.empty(len(summaries["start"]), parts.ZOOM)
            with np.errstate(over="ignore"):  # the format keeps sums of squares in single precision
                for name, column in summaries.items():
                    records[name] = column
            bounds = np.append(np.arange(0, len(records), _ITEMS_A_BLOCK), len(records))
            blocks.add([records[low:high].tobytes() for low, high in pairwise(bounds)], bounds, records)

    def _write_sections(self, summaries: dict[str, Array]) -> None:
        chromosomes = summaries["chromosome"]
        items = np.empty(len(chromosomes), parts.ITEMS[parts.BEDGRAPH])
        items["start"], items["end"], items["value"] = summaries["start"], summaries["end"], summaries["most"]
        is_first = np.diff(chromosomes, prepend=-1) != 0
        is_first[::_ITEMS_A_BLOCK] = True
        bounds = np.append(np.flatnonzero(is_first), len(items))
        headers = np.zeros(len(bounds) - 1, parts.SECTION)
        headers["kind"] = parts.BEDGRAPH
        headers["chromosome"], headers["count"] = chromosomes[is_first], np.diff(bounds)
        headers["start"], headers["end"] = items["start"][is_first], items["end"][bounds[1:] - 1]
        spans = zip(headers, pairwise(bounds.tolist()), strict=True)
        blocks = [header.tobytes() + items[low:high].tobytes() for header, (low, high) in spans]
        self._data.add(blocks, bounds, summaries)

    def finish(self) -> None:
        self._flush()
        for blocks in self._data, *self._zooms:
            blocks.flush()
        file, zoom_headers = self._file, []
        index_at = file.tell()
        self._data.write_index(file)
        for reduction, blocks in zip(self._reductions, self._zooms, strict=False):
            data_at = file.tell()
            file.write(blocks.items.to_bytes(4, "little"))
            blocks.file.seek(0)
            shutil.copyfileobj(blocks.file, file)
            zoom_headers.append(_packed(parts.ZOOM_HEADER, reduction=reduction, data=data_at, index=file.tell()))
            blocks.write_index(file)
        file.write(parts.MAGIC.to_bytes(4, "little"))

        places = {"names": self._names_at, "data": self._data_at, "index": index_at, "summary": self._summary_at}
        sizes = {"zoom_levels": len(zoom_headers), "largest_block": _ITEMS_A_BLOCK * parts.ZOOM.itemsize}
        file.seek(0)
        file.write(_packed(parts.HEADER, magic=parts.MAGIC, version=4, **places, **sizes) + b"".join(zoom_headers))
        bases, total, squares, least, most = np.array(self._totals or [[0] * 5]).T
        sums = {"bases": bases.sum(), "sum": total.sum(), "squares": squares.sum()}
        file.seek(self._summary_at)
        file.write(_packed(parts.SUMMARY, least=least.min(), most=most.max(), **sums))
        file.seek(self._data_at)
        file.write(len(self._data.sizes).to_bytes(8, "little"))
