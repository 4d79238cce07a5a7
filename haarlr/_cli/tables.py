"""CSV and TSV: the table comes back as it was written, with one more column."""

import math
import re
from argparse import Namespace
from itertools import count
from pathlib import Path

import numpy as np

from . import text
from .atomic import STDOUT
from .formats import suffix
from .layout import Layout, Row, find_delimiter, join_cells, split_rows
from .methods import Smoother
from .numerals import folded, is_gap, is_text, parse
from .picture import Picture
from .terminal import progress, say

_FORMULA = re.compile(r"\s*[-+=@].")


@progress()
def smooth_table(options: Namespace, smoother: Smoother, scratch: Path) -> Picture:
    table = Table(options)
    layout = table.layout
    exposure_column = None if options.exposure is None else layout.find(options.exposure)
    column = layout.only_series(exposure_column) if options.column is None else layout.find(options.column)
    if column == exposure_column:
        raise ValueError("--column and --exposure are the same column")
    values, decimal = table.numbers(column)
    exposure = None if exposure_column is None else table.exposure(exposure_column, values)
    fit = smoother(values, lambda index: table.place(index[0], column), exposure=exposure)
    table.write(scratch, [f"{value:.10g}".replace(".", decimal) for value in fit.tolist()])

    first = layout.data[0]
    if options.header_line is None and not layout.header and any(map(is_text, first.cells)):
        say("note", f"line {first.line} was read as data; if it is a header, give --header-line {first.line}")
    if (gaps := np.flatnonzero(np.isnan(values))).size:
        say("note", f"estimated {gaps.size} gap(s), the first on line {layout.data[gaps[0]].line}")
    if exposure is not None:
        values = values / np.where(exposure > 0, exposure, np.nan)
    return Picture(values, fit, "row", layout.name(column), start=1)


class Table:
    def __init__(self, options: Namespace) -> None:
        self.options = options
        with text.reading(options.input, options.encoding) as file:
            lines = list(file) or [""]
            self.encoding = file.encoding
        self.mark = text.BOM if lines[0].startswith(text.BOM) else ""
        lines[0] = lines[0].lstrip(text.BOM)
        self.delimiter = options.delimiter or find_delimiter(lines, options.decimal)
        self.rows = list(split_rows(lines, self.delimiter or "\t"))
        self.layout = Layout(self.rows, options.column, options.header_line)
        if self.delimiter is None and (header := self.layout.header) and re.match('[^"]*[,;]', header.text):
            raise ValueError(f"line {header.line} has more cells than most rows; give --delimiter")

    def place(self, index: int, column: int) -> str:
        return f"line {self.layout.data[index].line}, column {self.layout.name(column)}"

    def numbers(self, column: int) -> tuple[np.ndarray, str]:
        """Return a column's values, and the decimal mark with which they are written."""
        cells = [row.cell(column) for row in self.layout.data]
        marks = self.options.decimal or (",." if self.delimiter == ";" else ".,")
        readings = {mark: [parse(cell, mark) for cell in cells] for mark in marks}
        valid = [mark for mark in marks if None not in readings[mark]]
        if not valid:
            index = min(readings.values(), key=lambda values: values.count(None)).index(None)
            hint = "correct it, or empty it to leave a gap"
            if not is_text(cells[index]):
                hint = "it has the wrong decimal mark for this column"
            elif index == 0:
                hint += "; if the header was misjudged, give --header-line"
            raise ValueError(f"{self.place(index, column)}: {cells[index][:40]!r} is not a number; {hint}")
        if len(valid) == 2 and not self._has_plain_points(cells):
            for index, (point, comma) in enumerate(zip(readings["."], readings[","], strict=True)):
                if point != comma and point is not math.nan:
                    raise ValueError(
                        f"{self.place(index, column)}: {cells[index]!r} may be {point:g} or {comma:g}; "
                        "give --decimal . or --decimal ,"
                    )
        return np.array(readings[valid[0]]), valid[0]

    def _has_plain_points(self, cells: list[str]) -> bool:
        """Say whether 1.234 is safely a fraction: between commas, or where every value has three decimals."""
        if self.delimiter == ",":
            return not any("," in cell for cell in cells)
        return self.delimiter != ";" and all("." in cell or is_gap(cell) for cell in cells)

    def exposure(self, column: int, counts: np.ndarray) -> np.ndarray:
        exposure, _ = self.numbers(column)
        exposure[np.isnan(exposure) & np.isnan(counts)] = 0
        bad = ~np.isfinite(exposure) | (exposure < 0) | ((exposure == 0) & (counts > 0))
        if bad.any():
            raise ValueError(f"{self.place(int(bad.argmax()), column)}: a count needs a positive exposure")
        return exposure

    def write(self, path: Path, estimates: list[str]) -> None:
        layout = self.layout
        added = {row.line: estimate for row, estimate in zip(layout.data, estimates, strict=True)}
        if layout.header:
            taken = set(map(folded, layout.header.cells))
            names = ("smoothed" if n == 1 else f"smoothed_{n}" for n in count(1))
            added[layout.header.line] = next(name for name in names if name not in taken)
        delimiter = self._output_delimiter(decimal_commas=any("," in cell for cell in estimates))
        piped = self.options.output in STDOUT
        with text.writing(path, "utf-8" if piped else self.encoding) as file:
            file.write("" if piped else self.mark)
            end = "\n"
            for row in self.rows:
                body = row.text.rstrip("\r\n")
                end = row.text[len(body) :] or end
                file.write(self._line(row, body, added.get(row.line), delimiter) + end)

    def _output_delimiter(self, decimal_commas: bool) -> str:
        asked = suffix(self.options.output)
        if asked == ".tsv":
            return "\t"
        if self.delimiter and (asked != ".csv" or self.delimiter in ",;"):
            return self.delimiter
        return ";" if decimal_commas else ","

    def _line(self, row: Row, body: str, added: str | None, delimiter: str) -> str:
        cells = row.cells
        if added is not None:
            cells = [row.cell(i) for i in range(self.layout.width)]
        if self.options.escape_formulas:
            cells = [f"'{cell}" if _FORMULA.match(cell) and is_text(cell) else cell for cell in cells]
        if delimiter != self.delimiter or cells != row.cells:
            if row.line == 1 and body == f"sep={self.delimiter}":
                return f"sep={delimiter}"
            body = join_cells(cells, delimiter) if any(cells) else delimiter * (len(cells) - 1)
        if added is None:
            return body
        return body + delimiter + (f'"{added}"' if delimiter in added else added)
