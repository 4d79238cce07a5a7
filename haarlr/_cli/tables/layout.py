"""Where a table is in its text: the delimiter, the header, the data rows and the columns."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cached_property

import numpy as np

from ..._kernels.text.numerals import is_number, is_text
from ..cells import Cells, Column, first

USUAL_NAMES = ("count", "counts")
LONGEST_CELL = 2**17
_SAMPLE = 200  # rows that decide the layout
_TOTAL = re.compile(r"(grand )?totals?:?|sum")

IsValue = Callable[[str], bool]  # tells the data from a header: usually, whether a cell is a number


def folded(name: str) -> str:
    """Return a name in the form in which names are compared."""
    return unicodedata.normalize("NFKC", name).strip().casefold()


class Row:
    """One of the few rows that are looked at cell by cell."""

    def __init__(self, cells: Cells, index: int, is_value: IsValue) -> None:
        self.index, self.line, self.extent = index, int(cells.lines[index]), int(cells.extents[index])
        self.cells, self._is_value = cells.row(index), is_value

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @cached_property
    def values(self) -> set[int]:
        """The columns that hold a value."""
        return {column for column, cell in enumerate(self.cells) if self._is_value(cell)}

    def is_text(self, column: int) -> bool:
        return column not in self.values and is_text(self.cell(column))

    @property
    def has_text(self) -> bool:
        return any(map(self.is_text, range(len(self.cells))))


def _sample(cells: Cells, is_value: IsValue) -> list[Row]:
    return [Row(cells, index, is_value) for index in np.flatnonzero(cells.extents)[:_SAMPLE].tolist()]


def split(text: str, delimiter: str) -> Cells:
    cells = Cells.delimited(text, delimiter)
    if not cells.is_complete:
        raise ValueError(f"line {cells.lines[-1]}: a quote is misplaced or never closed; mend it")
    if (cell := first(cells.ends - cells.starts > LONGEST_CELL)) is not None:
        line = cells.lines[np.searchsorted(cells.firsts, cell, side="right") - 1]
        raise ValueError(f"line {line}: a cell is over the limit of {LONGEST_CELL:,} characters; shorten it")
    return cells


def find_delimiter(text: str, decimal: str | None, is_value: IsValue) -> str | None:
    """Return the delimiter that splits most rows alike, or None for a single column."""
    if declared := re.match(r"sep=([^\r\n\" ])[^\S\r\n]*(?:[\r\n]|$)", text):
        return declared[1]

    def agreement(delimiter: str) -> int:
        sample = _sample(Cells.delimited(text, delimiter, most_filled_rows=_SAMPLE), is_value)
        numbered = [i for i, row in enumerate(sample) if row.values]
        widths = Counter(len(sample[i].cells) for i in numbered)
        width = max((width for width in widths if width > 1), key=widths.__getitem__, default=0)
        if not width or widths[width] < widths[1]:
            return 0
        header_agrees = numbered[0] > 0 and len(sample[numbered[0] - 1].cells) == width
        return widths[width] + header_agrees

    # A tie goes to the first, since commas may be decimal marks.
    scores = {mark: agreement(mark) for mark in ("\t;" if decimal == "," else "\t;,") if mark in text}
    return max((mark for mark in scores if scores[mark]), key=scores.__getitem__, default=None)


class Layout:
    """The header and the data among a text's rows. The other rows are titles or blank."""

    def __init__(self, cells: Cells, *, column: str | None, header_line: int | None, is_value: IsValue) -> None:
        self._cells, self._is_value = cells, is_value
        sample = _sample(cells, is_value)
        numbered = [row for row in sample if row.values]
        if not numbered:
            raise ValueError("found no numbers; check --delimiter" if sample[1:] else "there is no data")
        width = _commonest(len(row.cells) for row in reversed(numbered))
        if header_line is None:
            top, is_header = _first_row(sample, numbered, width, column)
        else:
            top, is_header = self._row_at(header_line) if header_line else sample[0], header_line > 0
        self.header = top if is_header else None
        self.width = max(len(top.cells), 1)
        self.data = np.arange(top.index + is_header, len(cells))  # the indices of rows
        if self.width > 1:
            self.skip_blank_rows()
        while len(self.data) and not cells.line(self.data[-1]).strip():  # in one column, other blank lines are gaps
            self.data = self.data[:-1]
        self._check(top)

    def skip_blank_rows(self) -> None:
        self.data = self.data[self._cells.extents[self.data] > 0]

    def _row_at(self, line: int) -> Row:
        if (index := first((self._cells.lines[:-1] == line) & (self._cells.extents > 0))) is None:
            raise ValueError(f"--header-line: no row starts on line {line}")
        return Row(self._cells, index, self._is_value)

    def _check(self, top: Row) -> None:
        if not len(self.data):
            raise ValueError(f"there is no data below the header on line {top.line}")
        widths, extents = self._cells.widths[self.data], self._cells.extents[self.data]
        least = top.extent if self.width > 1 else 0
        if (i := first((widths != self.width) & ((widths < least) | (extents > self.width)))) is not None:
            raise ValueError(
                f"line {self.line(i)} has {widths[i]} cell(s) where line {top.line} has {self.width}; "
                "mend it, or give --delimiter, --decimal or --header-line"
            )
        label = self.row(-1).cell(0)
        if _TOTAL.fullmatch(folded(label)) and label != self.row(0).cell(0):
            raise ValueError(f"line {self.line(-1)} is a total, not a sample; remove it")

    def row(self, index: int) -> Row:
        return Row(self._cells, int(self.data[index]), self._is_value)

    def line(self, index: int) -> int:
        return int(self._cells.lines[self.data[index]])

    def column(self, column: int) -> Column:
        return self._cells.column(self.data, column)

    def name(self, column: int) -> str:
        return (self.header and self.header.cell(column).strip()) or str(column + 1)

    def place(self, index: int, column: int) -> str:
        return f"line {self.line(index)}, column {self.name(column)}"

    def find(self, wanted: str) -> int:
        """Return the column with this name, or else at this position."""
        names = self.header.cells if self.header else []
        found = [i for i, name in enumerate(names) if name.strip() == wanted]
        found = found or [i for i, name in enumerate(names) if folded(name) == folded(wanted)]
        if len(found) > 1:
            positions = " or ".join(str(i + 1) for i in found)
            raise ValueError(f"several columns are called {wanted!r}; give a position: {positions}")
        if found:
            return found[0]
        if _is_position(wanted, self.width):
            return int(wanted) - 1
        raise ValueError(f"there is no column {wanted!r} among {self.listing(range(self.width))}")

    def only_series(self, other_than: Collection[int]) -> int:
        """Return the column to smooth when none is asked for."""
        columns = [i for i in range(self.width) if i not in other_than]
        usual = [i for i in columns if folded(self.name(i)) in USUAL_NAMES]
        return self.only(usual or list(filter(self._has_number, columns)))

    def only(self, columns: Sequence[int]) -> int:
        if len(columns) != 1:
            raise ValueError(f"choose a --column among {self.listing(columns or range(self.width))}")
        return columns[0]

    def _has_number(self, column: int) -> bool:
        cells = self.column(column)
        return is_number(cells[0]) or not all(np.isnan(cells.numbers(mark, grouped=True)[0]).all() for mark in ".,")

    def listing(self, columns: Sequence[int]) -> str:
        listing = ", ".join(self.name(column)[:60] for column in columns[:20]) + (", ..." if columns[20:] else "")
        if re.search("[\udc80-\udcff]", listing):
            return f"{listing} (the header is not UTF-8; give --encoding, such as cp1252)"
        if self.header:
            return f"{listing} (the header on line {self.header.line})"
        has_comma = self.width == 2 and "," in self._cells.line(self.data[0])
        hint = ", or --decimal , for decimal commas" if has_comma else ""
        return f"{listing} (found no header; give --header-line if there is one{hint})"


def _first_row(sample: list[Row], numbered: list[Row], width: int, column: str | None) -> tuple[Row, bool]:
    """Return the table's first row, and whether it is a header."""
    extent = _commonest(row.extent for row in reversed(numbered))
    numeric = set().union(*(row.values for row in numbered))

    def is_title(row: Row) -> bool:
        misfit = row.extent == 1 < extent or len(row.cells) < extent or row.extent > width
        remark = row.extent == 1 and row.cells[0].startswith(("#", "sep="))
        return row.is_text(0) and (misfit or remark)

    candidates = [row for row in sample if not is_title(row)] or sample
    names = USUAL_NAMES if column is None else () if _is_position(column, width) else (folded(column),)
    for row in candidates:
        if any(folded(row.cell(i)) in names for i in numeric):
            return row, True
    top = candidates[0]
    for row in candidates[1:]:  # text, a blank line and more text: the first was a title
        if top.values or row.values or row.line == top.line + 1:
            break
        if row.has_text:
            top = row
    return top, any(map(top.is_text, numeric))


def _is_position(column: str, width: int) -> bool:
    return column.isdecimal() and 1 <= int(column) <= width


def _commonest(values: Iterable[int]) -> int:
    return Counter(values).most_common(1)[0][0]
