"""Where a table is in its file: the delimiter, the header, the data rows and the columns."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from .numerals import folded, is_number, is_text

USUAL_NAMES = ("count", "counts")
_SAMPLE = 200  # rows that decide the layout
_TOTAL = re.compile(r"(grand )?totals?:?|sum")


@dataclass(slots=True)
class Row:
    line: int
    text: str  # as it was written, with its quotes and line end
    cells: list[str]

    @property
    def extent(self) -> int:
        """The position of the last cell that is not empty; 0 for a blank row."""
        extent = len(self.cells)
        while extent and not self.cells[extent - 1].strip():
            extent -= 1
        return extent

    @property
    def has_number(self) -> bool:
        return any(map(is_number, self.cells))

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def split_rows(lines: Sequence[str], delimiter: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    start = 0
    try:
        for cells in reader:
            yield Row(start + 1, "".join(lines[start : reader.line_num]), cells)
            start = reader.line_num
    except csv.Error as error:
        raise ValueError(f"line {start + 1}: a quote is misplaced or never closed ({error})") from error


def join_cells(cells: Iterable[str], delimiter: str) -> str:
    line = io.StringIO()
    csv.writer(line, delimiter=delimiter).writerow(cells)
    return line.getvalue().removesuffix("\r\n")


def find_delimiter(lines: Sequence[str], decimal: str | None) -> str | None:
    """Return the delimiter that splits most rows alike, or None for a single column."""
    if lines and (declared := re.fullmatch(r"sep=([^\r\n\" ])\s*", lines[0])):
        return declared[1]

    def agreement(delimiter: str) -> int:
        sample: list[Row] = []
        with suppress(ValueError):
            sample.extend(islice((row for row in split_rows(lines, delimiter) if row.extent), _SAMPLE))
        numbered = [i for i, row in enumerate(sample) if row.has_number]
        widths = Counter(len(sample[i].cells) for i in numbered)
        width = max((width for width in widths if width > 1), key=widths.__getitem__, default=0)
        if not width or widths[width] < widths[1]:
            return 0
        header_agrees = numbered[0] > 0 and len(sample[numbered[0] - 1].cells) == width
        return widths[width] + header_agrees

    # A tie goes to the first, since commas may be decimal marks.
    best = max("\t;" if decimal == "," else "\t;,", key=agreement)
    return best if agreement(best) else None


class Layout:
    """The header and the data among a file's rows. The other rows are titles or blank."""

    def __init__(self, rows: list[Row], column: str | None, header_line: int | None) -> None:
        sample = list(islice((row for row in rows if row.extent), _SAMPLE))
        numbered = [row for row in sample if row.has_number]
        if not numbered:
            raise ValueError("found no numbers; check --delimiter" if sample[1:] else "there is no data")
        width = _commonest(len(row.cells) for row in reversed(numbered))
        if header_line is None:
            first, is_header = _first_row(sample, numbered, width, column)
        else:
            first, is_header = _row_at(rows, header_line) if header_line else sample[0], header_line > 0
        self.header = first if is_header else None
        self.width = max(len(first.cells), 1)
        self.data = [row for row in rows if row.line >= first.line and row is not self.header]
        if self.width > 1:
            self.data = [row for row in self.data if row.extent]
        while self.data and not self.data[-1].text.strip():  # in one column, other blank lines are gaps
            self.data.pop()
        self._check(first)

    def _check(self, first: Row) -> None:
        if not self.data:
            raise ValueError(f"there is no data below the header on line {first.line}")
        least = first.extent if self.width > 1 else 0
        for row in self.data:
            if len(row.cells) != self.width and (len(row.cells) < least or row.extent > self.width):
                raise ValueError(
                    f"line {row.line} has {len(row.cells)} cell(s) where line {first.line} has {self.width}; "
                    "mend it, or give --delimiter, --decimal or --header-line"
                )
        last = self.data[-1]
        if _TOTAL.fullmatch(folded(last.cell(0))) and last.cell(0) != self.data[0].cell(0):
            raise ValueError(f"line {last.line} is a total, not a sample; remove it")

    def name(self, column: int) -> str:
        return (self.header and self.header.cell(column).strip()) or str(column + 1)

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
        raise ValueError(f"there is no column {wanted!r} among {self._listing(range(self.width))}")

    def only_series(self, other_than: int | None) -> int:
        """Return the column to smooth when none is asked for."""
        columns = [i for i in range(self.width) if i != other_than]
        usual = [i for i in columns if folded(self.name(i)) in USUAL_NAMES]
        found = usual or [i for i in columns if any(is_number(row.cell(i)) for row in self.data)]
        if len(found) != 1:
            raise ValueError(f"choose a --column among {self._listing(found or range(self.width))}")
        return found[0]

    def _listing(self, columns: Sequence[int]) -> str:
        listing = ", ".join(map(self.name, columns[:20])) + (", ..." if columns[20:] else "")
        if re.search("[\udc80-\udcff]", listing):
            return f"{listing} (the header is not UTF-8; give --encoding, such as cp1252)"
        if self.header:
            return f"{listing} (the header on line {self.header.line})"
        hint = ", or --decimal , for decimal commas" if self.width == 2 and "," in self.data[0].text else ""
        return f"{listing} (found no header; give --header-line if there is one{hint})"


def _first_row(sample: list[Row], numbered: list[Row], width: int, column: str | None) -> tuple[Row, bool]:
    """Return the table's first row, and whether it is a header."""
    extent = _commonest(row.extent for row in reversed(numbered))
    numeric = {i for row in numbered for i, cell in enumerate(row.cells) if is_number(cell)}

    def is_title(row: Row) -> bool:
        misfit = row.extent == 1 < extent or len(row.cells) < extent or row.extent > width
        remark = row.extent == 1 and row.cells[0].startswith(("#", "sep="))
        return is_text(row.cells[0]) and (misfit or remark)

    candidates = [row for row in sample if not is_title(row)] or sample
    names = USUAL_NAMES if column is None else () if _is_position(column, width) else (folded(column),)
    for row in candidates:
        if any(folded(row.cell(i)) in names for i in numeric):
            return row, True
    first = candidates[0]
    for row in candidates[1:]:  # text, a blank line and more text: the first was a title
        if first.has_number or row.has_number or row.line == first.line + 1:
            break
        if any(map(is_text, row.cells)):
            first = row
    return first, any(is_text(first.cell(i)) for i in numeric)


def _row_at(rows: list[Row], line: int) -> Row:
    for row in rows:
        if row.line == line and row.extent:
            return row
    raise ValueError(f"--header-line: no row starts on line {line}")


def _is_position(column: str, width: int) -> bool:
    return column.isdecimal() and 1 <= int(column) <= width


def _commonest(values: Iterable[int]) -> int:
    return Counter(values).most_common(1)[0][0]
