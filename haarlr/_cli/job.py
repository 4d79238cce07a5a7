"""What a file format is, and what it is given to work with."""

from argparse import Namespace
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from .._core.checks import Array
from .methods import Method
from .picture import Picture
from .text import Source

WriteRuns = Callable[[str, Array, Array], None]  # takes a chromosome, n + 1 edges and the n values between them
TrackWriter = Callable[[Path, Mapping[str, int], Namespace], AbstractContextManager[WriteRuns]]


@dataclass(frozen=True, kw_only=True)
class Format:
    name: str  # for --format
    suffixes: tuple[str, ...]
    options: frozenset[str]  # of those that only some formats take
    run: Callable[["Job"], Picture]
    written_as: tuple[str, ...]  # names of formats, the default first
    signature: str | None = None  # a regular expression for the start of a file whose name says nothing
    is_tabular: bool = False  # with one of a table's options, it is read as a table
    is_mapped: bool = False  # it needs random access, so it cannot be gzipped or piped in
    has_columns: bool = False  # a band goes into the same file, and not into files beside it
    track_writer: TrackWriter | None = None  # given a path, the chromosomes' lengths and the options


@dataclass(frozen=True, kw_only=True)
class Job:
    options: Namespace
    method: Method
    source: Source
    target: Format
    paths: list[Path]  # to write to: one for each of the method's results, or one for all if the target has columns
