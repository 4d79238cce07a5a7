"""A text cut into rows and cells, which are kept as positions in it and read a column at a time."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._core.checks import Array
from .._kernels.text import cells, numerals


@dataclass(frozen=True)
class Column:
    """Pieces of one text."""

    text: str
    starts: Array
    ends: Array

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, index: int | np.integer) -> str:
        return self.text[self.starts[index] : self.ends[index]]

    def take(self, indices: Array) -> "Column":
        return Column(self.text, self.starts[indices], self.ends[indices])

    def numbers(self, decimal: str = ".", *, grouped: bool = False) -> tuple[Array, Array]:
        """Return the values, with NaN where there is none, and which pieces are neither numbers nor gaps."""
        return numerals.read_numbers(self.text, self.starts, self.ends, decimal=decimal, grouped=grouped)

    def labels(self, *, digits_as_zero: bool = False) -> tuple[list[str], Array]:
        """Return the distinct pieces in order of appearance, and each piece's place among them."""
        return cells.factorize(self.text, self.starts, self.ends, digits_as_zero=digits_as_zero)

    def contains(self, character: str) -> Array:
        return cells.contain(self.text, self.starts, self.ends, character)


@dataclass(frozen=True)
class Cells:
    """The arrays for rows have one more entry at the end, apart from `extents`."""

    text: str
    starts: Array  # of each cell, inside any quotes
    ends: Array
    firsts: Array  # each row's first cell
    offsets: Array  # where each row starts in the text
    lines: Array  # the line on which each row starts
    extents: Array  # the position of each row's last cell that is not empty; 0 for a blank row

    @classmethod
    def delimited(cls, text: str, delimiter: str, *, most_filled_rows: int = -1) -> Self:
        """Split as CSV. The rows stop short of one with a bad quote."""
        return cls(text, *cells.split_delimited(text, delimiter, most_filled_rows))

    @classmethod
    def words(cls, text: str) -> Self:
        return cls(text, *cells.split_words(text))

    def __len__(self) -> int:
        return len(self.extents)

    @property
    def is_complete(self) -> bool:
        return self.offsets[-1] == len(self.text)

    @property
    def widths(self) -> Array:
        return np.diff(self.firsts)

    def line(self, row: int) -> str:
        """Return a row as it was written, without its line end."""
        return self.text[self.offsets[row] : self.offsets[row + 1]].rstrip("\r\n")

    def row(self, row: int) -> list[str]:
        span = slice(self.firsts[row], self.firsts[row + 1])
        bounds = zip(self.starts[span].tolist(), self.ends[span].tolist(), strict=True)
        return [self._unquoted(start, end) for start, end in bounds]

    def _unquoted(self, start: int, end: int) -> str:
        cell = self.text[start:end]
        return cell.replace('""', '"') if self.text[start - 1 : start] == '"' else cell

    def column(self, rows: Array, position: int | Array) -> Column:
        """Return one cell of each of these rows, without white space around it. A short row gives an empty one."""
        return Column(self.text, *cells.pick(self, rows, np.broadcast_to(position, len(rows))))


def first(mask: Array) -> int | None:
    """Return the index of the first true value, if there is one."""
    return int(mask.argmax()) if mask.any() else None
