"""The text kernels against Python's own conversions."""

import csv
import io
import random

import numpy as np
import pytest

from haarlr._cli.cells import Cells
from haarlr._kernels.text.writing import bedgraph_lines
from haarlr._kernels.tracks.bins import find_runs


def texts(pieces, count):
    choose = random.Random(0).choices
    return ["".join(choose(pieces, k=i % 12)) for i in range(count)]


@pytest.mark.parametrize("delimiter", ",\t")
def test_cells_are_those_of_the_csv_module(delimiter):
    for text in texts([*',,\t""" \n\raé😀', "\r\n"], 3000):
        cells = Cells.delimited(text, delimiter)
        try:
            rows = list(csv.reader(io.StringIO(text, ""), delimiter=delimiter, skipinitialspace=True, strict=True))
        except csv.Error:
            assert not cells.is_complete, text
        else:
            assert list(map(cells.row, range(len(cells)))) == rows, text


def test_words_are_those_of_split():
    for text in texts([*" \t\n\r\x0b\xa0ab€", "\r\n"], 2000):
        cells = Cells.words(text)
        assert list(map(cells.row, range(len(cells)))) == [line.split() for line in io.StringIO(text, "")]


def test_numbers_are_those_of_float():
    words = [word for word in texts([*"0123456789.e-+", "123456789"], 5000) if word]
    cells = Cells.words("\n".join(words))
    values, is_text = cells.column(np.arange(len(cells)), 0).numbers()
    for word, value, failed in zip(words, values, is_text, strict=True):
        try:
            assert value == float(word)
        except ValueError:
            assert failed, word


@pytest.mark.parametrize("digits", [1, 2, 3, 7, 10, 13, 14, 17])
def test_numbers_are_written_and_rounded_as_by_format(digits):
    generator = np.random.default_rng(0)
    wide = generator.normal(size=2000) * 10.0 ** generator.integers(-30, 30, 2000)
    near_powers = np.outer(10.0 ** np.arange(-6, 6), 1 + np.linspace(6, -6, 241) * 10.0**-digits).ravel()
    values = np.concatenate([wide, near_powers, np.arange(2000) / 16, np.arange(2000) / 1000, [5e-324, 1e308]])
    expected = [f"{value:.{digits}g}" for value in values]
    assert bedgraph_lines("c", np.arange(len(values) + 1), values, digits).split()[3::4] == expected
    firsts, rounded = find_runs(values, np.empty(0), factor=1, digits=digits)
    assert rounded.repeat(np.diff(firsts, append=len(values))).tolist() == list(map(float, expected))
