"""Reading and writing bedGraph and bigWig, one chromosome at a time."""

import os
import tempfile
from array import array
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import TextIO

import numpy as np

from haarlr._core.extras import require

from . import text
from .numerals import is_gap
from .terminal import progress

INTERVAL = np.dtype([("start", "i8"), ("end", "i8"), ("value", "f8")])
_LONGEST = 2**32 - 1  # the most that bigWig can hold
_NOT_DATA = ("track", "browser")


@dataclass
class Chromosome:
    name: str
    length: int
    intervals: np.ndarray  # of INTERVAL, in order and without overlaps
    lines: np.ndarray | None = None  # of each interval, in a text file

    def place(self, index: tuple[int, ...]) -> str:
        start, end, _ = self.intervals[index]
        return f"{self.name}:{start}-{end}" if self.lines is None else f"line {self.lines[index]}"

    def records(self) -> Iterator[tuple[str, int, int, float]]:
        for first in range(0, len(self.intervals), 2**16):
            for start, end, value in self.intervals[first : first + 2**16].tolist():
                yield self.name, start, end, value


def read_bedgraph(source: str, encoding: str | None) -> Generator[Chromosome, None, None]:
    seen = set()
    size = os.path.getsize(source) if os.path.isfile(source) and not source.endswith(".gz") else None
    with text.reading(source, encoding) as file, progress(size, "B") as bar:
        for name, records in groupby(_records(file), key=lambda record: record[0]):
            numbers = array("d")
            for record in records:
                numbers.extend(record[1])
            lines, sizes, *columns = np.frombuffer(numbers).reshape(-1, 5).T
            if name in seen:
                raise ValueError(f"line {lines[0]:.0f}: {name} appears again; sort with: sort -k1,1 -k2,2n")
            seen.add(name)
            order = np.argsort(columns[0], kind="stable")
            intervals = np.rec.fromarrays(columns, dtype=INTERVAL).view(np.ndarray)[order]
            yield _checked(Chromosome(name, int(columns[1].max()), intervals, lines[order].astype(int)))
            bar.update(int(sizes.sum()))


def _records(file: TextIO) -> Iterator[tuple[str, tuple[float, ...]]]:
    """Yield each interval's chromosome, with its line's number and size, its start, end and value."""
    for number, line in enumerate(file, 1):
        fields = line.lstrip(text.BOM).replace('"', "").split()
        if not fields or fields[0] in _NOT_DATA or fields[0].startswith("#"):
            continue
        try:
            name, first, last, cell = fields
            start, end, value = float(first), float(last), np.nan if is_gap(cell) else float(cell)
        except ValueError:
            found = line.strip()[:60]
            raise ValueError(f"line {number}: expected 'chromosome start end value', not {found!r}") from None
        if not 0 <= start < end <= _LONGEST or start % 1 or end % 1:  # R writes 100000 as 1e+05
            raise ValueError(f"line {number}: an interval needs whole 0 <= start < end <= {_LONGEST}")
        yield name, (number, len(line), start, end, value)


def _checked(chromosome: Chromosome) -> Chromosome:
    starts, ends = chromosome.intervals["start"], chromosome.intervals["end"]
    for index in np.flatnonzero(starts[1:] < ends[:-1])[:1]:
        later, earlier = chromosome.place((index + 1,)), chromosome.place((index,))
        raise ValueError(f"{later} overlaps {earlier}; a base can have only one value")
    return chromosome


def write_bedgraph(path: Path, chromosomes: Iterable[Chromosome]) -> None:
    with text.writing(path) as file:
        for chromosome in chromosomes:
            records = chromosome.records()
            file.writelines(f"{name}\t{start}\t{end}\t{value:.7g}\n" for name, start, end, value in records)


@contextmanager
def _failing_as(message: str) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a Rust panic is not an Exception
        raise ValueError(f"{message} ({error})") from error


def read_bigwig(source: str) -> Generator[Chromosome, None, None]:
    pybigtools = require("pybigtools", "bigwig")
    with open(source, "rb") as file:  # given a name, the library would go by its ending, or fetch a URL
        with _failing_as("not a bigWig file"):
            reader = pybigtools.open(file)
        if not reader.is_bigwig:
            raise ValueError("this is a bigBed file, not a bigWig file")
        with progress(sum(reader.chroms().values()), " bases") as bar:
            for name, length in reader.chroms().items():
                with _failing_as(f"the data of {name} is damaged"):
                    intervals = np.fromiter(reader.records(name), INTERVAL)
                if intervals.size:
                    yield _checked(Chromosome(name, length, intervals))
                bar.update(length)


def write_bigwig(path: Path, chromosomes: Iterable[Chromosome]) -> None:
    """Write a bigWig file. The library prints errors in place of raising them, so the file is checked."""
    pybigtools = require("pybigtools", "bigwig")
    lengths, bases, failures = {}, 0, []
    with tempfile.TemporaryFile(dir=path.parent) as spool:  # every length is needed before the first value
        for chromosome in chromosomes:
            if not chromosome.name.isprintable():
                raise ValueError(f"bigWig cannot hold the name {chromosome.name!r}")
            lengths[chromosome.name] = chromosome.length
            bases += int((chromosome.intervals["end"] - chromosome.intervals["start"]).sum())
            np.save(spool, chromosome.intervals)
        spool.seek(0)

        def records() -> Iterator[tuple[str, int, int, float]]:
            try:
                for name, length in lengths.items():
                    yield from Chromosome(name, length, np.load(spool)).records()
            except (Exception, KeyboardInterrupt) as error:
                failures.append(error)

        with progress(), _failing_as("could not write the bigWig file"):
            pybigtools.open(str(path), "w").write(lengths, records())
    if failures:
        raise failures[0]
    with open(path, "rb") as file, _failing_as("could not write the bigWig file"):
        if pybigtools.open(file).info()["summary"]["basesCovered"] != bases:
            raise OSError("it is incomplete")
