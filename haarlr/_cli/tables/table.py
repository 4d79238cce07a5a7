"""A table's numbers, and the table written back with more columns."""

import csv
import io
import re
from argparse import Namespace
from collections.abc import Iterable, Sequence
from itertools import count
from pathlib import Path, PurePath
from typing import NamedTuple

import numpy as np

from ..._core.checks import Array
from ..._kernels.text.numerals import has_fraction, is_number, is_text
from ..._kernels.text.writing import TableWriter
from .. import text
from ..atomic import STDOUT
from ..cells import Column, first
from .layout import IsValue, Layout, find_delimiter, folded, split

DIGITS = 10
_ROWS_A_STEP = 2**15


class Addition(NamedTuple):
    """A new column, with a value for each data row."""

    name: str
    values: Array
    decimal: str


class Table:
    def __init__(self, source: text.Source, options: Namespace, *, is_value: IsValue = is_number) -> None:
        self.options = options
        with source.reading() as file:
            content = file.read()
        self._encoding, self._mark = source.encoding, text.BOM if content.startswith(text.BOM) else ""
        content = content.lstrip(text.BOM)
        self.delimiter = options.delimiter or find_delimiter(content, options.decimal, is_value)
        self._cells = split(content, self.delimiter or "\t")
        column = options.column[0] if options.column else None
        self.layout = Layout(self._cells, column=column, header_line=options.header_line, is_value=is_value)
        header = self.layout.header
        if self.delimiter is None and header and re.match('[^"]*[,;]', self._cells.line(header.index)):
            raise ValueError(f"line {header.line} has more cells than most rows; give --delimiter")

    def numbers(self, column: int) -> tuple[Array, str]:
        """Return a column's values, and the decimal mark with which they are written."""
        cells = self.layout.column(column)
        marks = self.options.decimal or (",." if self.delimiter == ";" else ".,")
        readings = {mark: cells.numbers(mark, grouped=True) for mark in marks}
        valid = [mark for mark in marks if not readings[mark][1].any()]
        if not valid:
            index = int(min((failures for _, failures in readings.values()), key=np.sum).argmax())
            hint = "correct it, or empty it to leave a gap"
            if not is_text(cells[index]):
                hint = "it has the wrong decimal mark for this column"
            elif index == 0:
                hint += "; if the header was misjudged, give --header-line"
            raise ValueError(f"{self.layout.place(index, column)}: {cells[index][:40]!r} is not a number; {hint}")
        if len(valid) == 2:
            (point, _), (comma, _) = readings["."], readings[","]
            is_gap = np.isnan(point)
            if (i := first((point != comma) & ~is_gap)) is not None and not self._has_plain_points(cells, is_gap):
                raise ValueError(
                    f"{self.layout.place(i, column)}: {cells[i]!r} may be {point[i]:g} or {comma[i]:g}; "
                    "give --decimal . or --decimal ,"
                )
        return readings[valid[0]][0], valid[0]

    def _has_plain_points(self, cells: Column, is_gap: Array) -> bool:
        """Say whether 1.234 is safely a fraction: between commas, or where every value has three decimals."""
        if self.delimiter == ",":
            return not cells.contains(",").any()
        return self.delimiter != ";" and bool(np.all(cells.contains(".") | is_gap))

    def write(self, path: Path, additions: Sequence[Addition]) -> None:
        options, cells, layout = self.options, self._cells, self.layout
        digits = options.digits or DIGITS
        has_commas = any(new.decimal == "," and has_fraction(new.values, digits) for new in additions)
        delimiter = self.output_delimiter(has_commas=has_commas)
        changes = {"new_delimiter": delimiter != self.delimiter, "escape_formulas": bool(options.escape_formulas)}
        writer = TableWriter(cells, width=layout.width, delimiter=delimiter, **changes)
        samples = np.full(len(cells), -1)
        samples[layout.data] = np.arange(len(layout.data))
        values, decimals = np.stack([new.values for new in additions]), "".join(new.decimal for new in additions)

        def rows(start: int, stop: int) -> Iterable[str]:
            for low in range(start, stop, _ROWS_A_STEP):
                lines = writer.rows(low, samples[low : min(low + _ROWS_A_STEP, stop)], values, decimals, digits)
                if low == 0 and cells.line(0) == f"sep={self.delimiter}" and samples[0] < 0:
                    lines = re.sub("[^\r\n]*", lambda _: f"sep={delimiter}", lines, count=1)
                yield lines

        is_piped = options.output in STDOUT
        with text.writing(path, "utf-8" if is_piped else self._encoding) as file:
            file.write("" if is_piped else self._mark)
            if header := layout.header:
                file.writelines(rows(0, header.index))
                names = _free_names(header.cells, (new.name for new in additions))
                file.write(writer.header(header.index, delimiter + _joined(names, delimiter)))
            file.writelines(rows(header.index + 1 if header else 0, len(cells)))

    def output_delimiter(self, *, has_commas: bool) -> str:
        asked = PurePath(self.options.output.lower().removesuffix(".gz")).suffix
        if asked == ".tsv":
            return "\t"
        if self.delimiter and (asked != ".csv" or self.delimiter in ",;"):
            return self.delimiter
        return ";" if has_commas else ","


def _free_names(header: list[str], names: Iterable[str]) -> Iterable[str]:
    """Number the names that are taken. One that starts with a column's own must not become a formula."""
    taken = set(map(folded, header))
    for wanted in names:
        numbered = (wanted if n == 1 else f"{wanted}_{n}" for n in count(1))
        name = next(name for name in numbered if folded(name) not in taken)
        taken.add(folded(name))
        yield f"'{name}" if name[0] in "=+-@" else name


def _joined(cells: Iterable[str], delimiter: str) -> str:
    line = io.StringIO()
    csv.writer(line, delimiter=delimiter).writerow(cells)
    return line.getvalue().removesuffix("\r\n")
