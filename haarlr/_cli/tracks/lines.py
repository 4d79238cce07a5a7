"""The text formats' common ground: lines of fields, read a block at a time."""

from collections.abc import Iterator
from copy import copy

import numpy as np

from ..._core.checks import Array
from ..cells import Cells, Column, first
from ..terminal import progress
from ..text import BOM, Source
from .store import Track

_BLOCK = 2**20  # characters read at once, and the limit for a line
_REMARKS = ("track", "browser")  # words that start a line without data, as # does
PREAMBLE = r"(?:(?:#|track\s|browser\s)[^\r\n]*+[\r\n]|\s)*+"  # matches what comes before the data


class Lines:
    """The lines of a block that hold data. `expected` describes one."""

    def __init__(self, cells: Cells, lines_before: int, expected: str) -> None:
        rows = np.flatnonzero(cells.extents)
        if len(rows) and any(word in cells.text for word in ("#", *_REMARKS)):
            labels, codes = cells.column(rows, 0).labels()
            is_data = [label.partition(" ")[0] not in _REMARKS and label[:1] != "#" for label in labels]
            rows = rows[np.array(is_data)[codes]]
        self.cells, self.rows, self._lines_before, self._expected = cells, rows, lines_before, expected

    @property
    def numbers(self) -> Array:
        return self._lines_before + 1 + self.rows

    @property
    def widths(self) -> Array:
        return self.cells.extents[self.rows]

    def take(self, indices: Array) -> "Lines":
        part = copy(self)
        part.rows = self.rows[indices]
        return part

    def column(self, position: int | Array) -> Column:
        return self.cells.column(self.rows, position)

    def refuse(self, is_bad: Array) -> None:
        if (i := first(is_bad)) is not None:
            found = self.cells.line(self.rows[i]).strip()[:60]
            raise ValueError(f"line {self.numbers[i]}: expected {self._expected}, not {found!r}")

    def values(self, position: int | Array) -> Array:
        """Return a column of numbers, with NaN for gaps."""
        values, is_text = self.column(position).numbers()
        self.refuse(is_text)
        return values

    def intervals(self, track: Track) -> tuple[Array, Array, Array]:
        """Return the chromosomes, starts and ends in the first three columns. R writes 100000 as 1e+05."""
        self.refuse(self.widths < 3)
        names, codes = self.column(0).labels()
        return np.array([track.number(name) for name in names], np.int64)[codes], self.values(1), self.values(2)


def blocks(source: Source, expected: str, *, may_hold_spaces: bool = False) -> Iterator[Lines]:
    """Yield a file's lines. If a field may hold spaces and there are tabs, only tabs part the fields."""
    lines_before = position = 0
    with source.reading() as file, progress("reading", source.size, "B" if source.size else "") as advance:
        while text := file.read(_BLOCK):
            text = (text + (rest := file.readline(_BLOCK))).replace('"', "").replace(BOM, "")
            cells = Cells.delimited(text, "\t") if may_hold_spaces and "\t" in text else Cells.words(text)
            if len(rest) == _BLOCK:
                raise ValueError(f"line {lines_before + len(cells)} is over the limit of {_BLOCK:,} characters")
            if len((lines := Lines(cells, lines_before, expected)).rows):
                yield lines
            lines_before += len(cells)
            advance(source.position - position)
            position = source.position
