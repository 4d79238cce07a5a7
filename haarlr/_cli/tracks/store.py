"""A track's intervals, kept on disk so that any stretch of any chromosome can be counted in flat memory."""

from collections.abc import Iterator
from functools import cached_property
from typing import IO

import numpy as np

from ..._core.checks import Array
from ..._kernels.tracks.bins import add_to_bins
from ..cells import first

LONGEST = 2**32 - 1  # bases in a chromosome; the most that bigWig can hold
LARGEST = 1e38  # value; tracks are kept in single precision
_RECORD = np.dtype([("start", "u4"), ("end", "u4"), ("value", "f8"), ("line", "i8")])
# Records of one chromosome that lie together in the file, in order of their starts. `end` is the farthest of theirs.
_PIECE = np.dtype([("chromosome", "i8"), ("offset", "i8"), ("count", "i8"), ("start", "i8"), ("end", "i8")])
_RECORDS_A_PIECE = 2**12


def _distinct(numbers: Array) -> list[int]:
    return sorted(set(numbers[np.diff(numbers, prepend=-1) != 0].tolist()))


class Track:
    """A reader numbers the chromosomes and adds intervals in any order. After that they can be counted."""

    def __init__(self, spool: IO[bytes], sizes: dict[str, int], only: str | None) -> None:
        self.names: list[str] = []
        self.lengths = dict(sizes)  # where they are known
        self.only = only  # the one chromosome to keep, if there is one
        self.total = 0.0  # over all bases, kept or not
        self.count = 0  # of the intervals that are kept
        self.grid = 0  # the greatest common divisor of their edges, apart from each chromosome's end
        self.extremes: list[tuple[float, str]] = []  # the values that may be refused, with their places
        self._has_sizes = bool(sizes)
        self._numbers: dict[str, int] = {}
        self._spool = spool
        self._batches = [np.empty(0, _PIECE)]

    def number(self, name: str, length: int | None = None) -> int:
        """Return a chromosome's number. A length that the file gives yields to one from --chrom-sizes."""
        if name not in self._numbers:
            self._numbers[name] = len(self.names)
            self.names.append(name)
        if length is not None:
            self.lengths.setdefault(name, length)
        return self._numbers[name]

    def ends_of(self, chromosomes: Array) -> Array:
        """Return these chromosomes' lengths, or the longest possible where they are not known."""
        lengths, present = np.empty(len(self.names), np.int64), _distinct(chromosomes)
        lengths[present] = [self.lengths.get(self.names[number], LONGEST) for number in present]
        return lengths[chromosomes]

    def check(self, chromosomes: Array, starts: Array, ends: Array, lines: Array) -> None:
        """Refuse intervals that cannot be on their chromosomes."""

        def place(i: int) -> str:
            return f"line {lines[i]}" if lines[i] else f"{self.names[chromosomes[i]]}:{starts[i]}-{ends[i]}"

        is_sound = (starts >= 0) & (starts < ends) & (ends <= LONGEST)
        if (i := first(~is_sound | (starts != np.trunc(starts)) | (ends != np.trunc(ends)))) is not None:
            raise ValueError(f"{place(i)}: an interval needs whole 0 <= start < end <= {LONGEST}")
        for number in _distinct(chromosomes):
            name = self.names[number]
            if name in ("track", "browser") or name.startswith("#") or name.split() != [name]:
                problem = f"a track cannot hold the chromosome name {name[:60]!r}; rename it"
            elif self._has_sizes and name not in self.lengths and self.only in (None, name):
                problem = f"{name[:60]} is not in --chrom-sizes; add it, or remove its lines"
            else:
                continue
            raise ValueError(f"{place(int(np.argmax(chromosomes == number)))}: {problem}")
        if self.lengths and (i := first(ends > self.ends_of(chromosomes))) is not None:
            name = self.names[chromosomes[i]]
            raise ValueError(f"{place(i)}: {name} has only {self.lengths[name]} bases; check the genome's version")

    def add(self, chromosomes: Array, starts: Array, ends: Array, values: Array, lines: Array | None = None) -> None:
        """Add intervals, each with a value at every base. Those of a binary file have no lines."""
        lines = np.zeros(len(starts), np.int64) if lines is None else lines
        self.check(chromosomes, starts, ends, lines)
        records = np.empty(len(starts), _RECORD)
        records["start"], records["end"], records["value"], records["line"] = starts, ends, values, lines
        with np.errstate(all="ignore"):  # such values are refused among the extremes
            self.total += float(np.nansum(values * (ends - starts)))
        if self.only is not None:
            is_kept = chromosomes == self._numbers.get(self.only, -1)
            chromosomes, records = chromosomes[is_kept], records[is_kept]
        if len(records):
            self._note_extremes(chromosomes, records)
            self._store(chromosomes, records)

    def _note_extremes(self, chromosomes: Array, records: Array) -> None:
        values = records["value"]
        keys = values < 0, values > 0, np.isnan(values), np.fmax(np.abs(values), 0)
        for i in sorted({int(key.argmax()) for key in keys}):
            self.extremes.append((values[i], self._place(chromosomes[i], records[i])))

    def _place(self, chromosome: int, record: Array) -> str:
        start, end, _, line = record.tolist()
        return f"line {line}" if line else f"{self.names[chromosome]}:{start}-{end}"

    def _store(self, chromosomes: Array, records: Array) -> None:
        keys = chromosomes << 32 | records["start"]
        if np.any(keys[1:] < keys[:-1]):
            order = np.argsort(keys, kind="stable")
            chromosomes, records = chromosomes[order], records.take(order)
        is_first = np.diff(chromosomes, prepend=-1) != 0
        if self.grid != 1:
            edges = np.append(records["start"], records["end"][:-1][~is_first[1:]])
            self.grid = int(np.gcd.reduce(edges, initial=self.grid))
        is_first[::_RECORDS_A_PIECE] = True
        firsts = np.flatnonzero(is_first)
        pieces = np.empty(len(firsts), _PIECE)
        pieces["chromosome"], pieces["start"] = chromosomes[firsts], records["start"][firsts]
        pieces["offset"], pieces["count"] = self.count + firsts, np.diff(firsts, append=len(records))
        pieces["end"] = np.maximum.reduceat(records["end"], firsts)
        self._batches.append(pieces)
        self._spool.write(records.data)
        self.count += len(records)

    @cached_property
    def _pieces(self) -> dict[str, Array]:
        pieces = np.concatenate(self._batches)
        pieces = pieces[np.lexsort((pieces["start"], pieces["chromosome"]))]
        numbers, firsts = np.unique(pieces["chromosome"], return_index=True)
        return dict(zip((self.names[number] for number in numbers), np.split(pieces, firsts)[1:], strict=True))

    def _load(self, pieces: Array) -> Iterator[Array]:
        for _, offset, count, _, _ in pieces.tolist():
            self._spool.seek(offset * _RECORD.itemsize)
            yield np.frombuffer(self._spool.read(count * _RECORD.itemsize), _RECORD)

    @cached_property
    def extents(self) -> dict[str, tuple[int, int]]:
        """For each chromosome with intervals, the start of the first and the end of the last."""
        return {name: (int(pieces["start"][0]), int(pieces["end"].max())) for name, pieces in self._pieces.items()}

    def refuse_overlaps(self) -> None:
        for name, pieces in self._pieces.items():
            is_apart = pieces["start"][1:] >= np.maximum.accumulate(pieces["end"])[:-1]
            for entangled in np.split(pieces, np.flatnonzero(is_apart) + 1):
                records, *others = self._load(entangled)
                if others:
                    records = np.concatenate([records, *others])
                    records = records[np.argsort(records["start"], kind="stable")]
                if (i := first(records["start"][1:] < records["end"][:-1])) is not None:
                    earlier, later = (self._place(self._numbers[name], record) for record in records[i : i + 2])
                    raise ValueError(f"{later} overlaps {earlier}; a base can have only one value")

    def sums(self, name: str, start: int, stop: int, size: int) -> Array:
        """Return the sum over the bases of each bin of `size` from `start` to `stop`."""
        sums, pieces = np.zeros(-(-(stop - start) // size)), self._pieces.get(name, self._batches[0])
        for records in self._load(pieces[(pieces["start"] < stop) & (pieces["end"] > start)]):
            add_to_bins(records["start"], records["end"], records["value"], sums, origin=start, stop=stop, size=size)
        return sums

    def spread(self, count: int, start: int, end: int) -> Iterator[tuple[str, int]]:
        """Yield the chromosomes and starts of `count` intervals, taken evenly from those in a range of bases."""
        pieces = np.concatenate([self._batches[0], *self._pieces.values()])
        pieces = pieces[(pieces["start"] < end) & (pieces["end"] > start)]
        for i in np.flatnonzero((pieces["start"] < start) | (pieces["end"] > end)):
            low, high = np.searchsorted(next(self._load(pieces[i : i + 1]))["start"], [start, end])
            pieces["offset"][i], pieces["count"][i] = pieces["offset"][i] + low, high - low
        if not pieces["count"].any():
            return
        passed = np.cumsum(pieces["count"])
        ranks = (2 * np.arange(count) + 1) * passed[-1] // (2 * count)
        index = np.searchsorted(passed, ranks, side="right")
        for i, rank, records in zip(index, ranks, self._load(pieces[index]), strict=True):
            yield self.names[pieces["chromosome"][i]], int(records["start"][rank - passed[i]])
