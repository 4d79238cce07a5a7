"""Tables as people save them."""

import gzip

import numpy as np
import pytest
from cli_support import COUNTS, real_data, run, smooth, table
from numpy.testing import assert_allclose

import haarlr

SAVED = {
    "clean": (table(), ",", 1),
    "byte-order mark": (table("count,week", "{count},{i}").encode("utf-8-sig"), ",", 1),
    "utf-16": (table("week\tcount", "{i}\t{count}", end="\r\n").encode("utf-16"), "\t", 1),
    "utf-32": (table().encode("utf-32"), ",", 1),
    "code page": (table("Größe,count", "Zürich,{count}").encode("cp1252"), ",", 1),
    "gzip": (gzip.compress(table().encode()), ",", 1),
    "old mac": (table(end="\r"), ",", 1),
    "no last line end": (table().rstrip(), ",", 1),
    "decimal commas": (table("week;count", "{i},5;{count},0"), ";", 1),
    "quoted decimal commas": (table(row='{i},"{count},0"'), ",", 1),
    "thousands": (table("week;count", "{i};{count},0").replace("1250", "1.250"), ";", 1),
    "no-break thousands": (table().replace("1250", "1\u00a0250"), ",", 1),
    "semicolons in text": (table("tags,count", "a;{i};b,{count}"), ",", 1),
    "sep line": ("sep=|\n" + table("week|count", "{i}|{count}"), "|", 2),
    "title": ("Cases in 2020\n\n" + table("site,n", "a,{count}"), ",", 3),
    "padded title": ("Cases,\n,\n" + table("site,n", "a,{count}"), ",", 3),
    "title over one column": ("Cases\n\n" + table("n", "{count}"), ",", 3),
    "comments over one column": ("# from\n# to\n" + table("n", "{count}"), ",", 3),
    "export details": ("Rows,10\nBy,me\n" + table(), ",", 3),
    "blank rows": (table().replace("\n3,", "\n\n,\n3,") + "\n,\n", ",", 1),
    "no header": (table(None, "a,{count}"), ",", 0),
    "one bare column": (table(None, "{count}") + "\n\n", ",", 0),
    "one column of decimal commas": (table("n", "{count}").replace("\n5\n", "\n5,0\n"), ";", 1),
    "case and spaces": (table("Week, COUNT ", "{i}, {count} "), ",", 1),
    "trailing delimiters": (table(row="{i},{count},"), ",", 1),
}


@pytest.mark.parametrize(("content", "delimiter", "skip"), SAVED.values(), ids=SAVED)
def test_saved_forms_give_the_clean_result(content, delimiter, skip):
    assert_allclose(smooth(content).estimates(delimiter, skip), haarlr.smooth(COUNTS), rtol=1e-9)


SETTLED = {
    "position": (table(None), ["--column", "2"], 0),
    "other case": (table("week,Cases"), ["--column", "cases"], 1),
    "numeric name": (table("site,2020", "a,{count}"), ["--column", "2020"], 1),
    "numeric header": (table(",0"), ["--column", "2", "--header-line", "1"], 1),
    "code page": (table("a,Größe").encode("cp1252"), ["--column", "größe", "--encoding", "cp1252"], 1),
    "unmarked utf-16": (table().encode("utf-16-be"), ["--encoding", "utf-16-be"], 1),
    "thousands": (table().replace("1250", '"1,250"'), ["--decimal", "."], 1),
}


@pytest.mark.parametrize(("content", "options", "skip"), SETTLED.values(), ids=SETTLED)
def test_options_settle_ambiguity(content, options, skip):
    assert_allclose(smooth(content, *options).estimates(skip=skip), haarlr.smooth(COUNTS), rtol=1e-9)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "there is no data"),
        ("week,count\n", "there is no data"),
        ("a,b\n1,2\n", "choose a --column among a, b"),
        ("1,5\n2,5\n", "--decimal ,"),
        ("week,count,Count\n1,2,3\n", "choose a --column among count, Count"),
        ('week,count\n1,7\n2,"1,250"\n', "line 3, column count: '1,250' may be 1250 or 1.25"),
        ("week;count\n1;1.250\n", "line 2, column count: '1.250' may be 1.25 or 1250"),
        ("week\tcount\n1\t987\n2\t1.250\n", "line 3, column count: '1.250' may be"),
        (
            "week;count\n1;1,5\n2;2,5\n3;2.5\n",
            "line 4, column count: '2.5' is not a number; it has the wrong",
        ),
        ("site,n\na,about 7\nb,3\nc,4\n", "line 2, column n: 'about 7' is not a number"),
        ("week,count\n1,2\n2,#DIV/0!\n", "line 3, column count: '#DIV/0!'"),
        ("week,count\n1,2\n2,1_0\n", "line 3, column count: '1_0'"),
        ("week,count\n1,2\n2,1e999\n", "line 3, column count: the value is infinite"),
        ('site,count\n"a\nb",2\nc,-1\n', "line 4, column count: -1 is negative"),
        ("week,count\n1,2\n2,1,250\n3,4\n", "line 3 has 3 cell(s) where line 1 has 2"),
        ("week,count\n1,2\n2,3\nSource: us\n", "line 4 has 1 cell(s)"),
        ("week,count\n1\n2\n3,4\n", "line 1 has more cells"),
        ("week,count\n1,2\n2,3\nTotal,5\n", "line 4 is a total"),
        ('site,count\na,1\n"b,2\nc,3\n', "line 3: a quote"),
        ("a,Größe\n1,2\n".encode("cp1252"), "give --encoding"),
        ("count\n1\n".encode("utf-16-le"), "--encoding utf-16-le"),
        (b"PK\x03\x04", "workbook"),
        (b"SIMPLE  =                    T", "a FITS file"),
        (b"\x89HDF\r\n", "an HDF5 file"),
        (b"PAR1\x15\x04", "a Parquet"),
        (gzip.compress(b"count\n1\n")[:-6], "gzip data is damaged"),
    ],
    ids=lambda value: ascii(value)[1:30],
)
def test_doubtful_tables_are_refused(content, message):
    assert message in smooth(content).error


@pytest.mark.parametrize("gap", ["", '""', " ", "NA", "nan"])
@pytest.mark.parametrize(("header", "row"), [("week,count", "{i},{count}"), ("count", "{count}")])
def test_an_empty_cell_is_a_gap(gap, header, row):
    content = table(header, row, [gap, 4, gap, 5, 60, 70])
    result = smooth(content)
    expected = haarlr.smooth([np.nan, 4, np.nan, 5, 60, 70], nan_policy="omit")
    assert_allclose(result.estimates(), expected, rtol=1e-9)
    assert "2 gap(s), the first on line 2" in result.stderr
    assert "line 2, column count: a gap" in smooth(content, "--method", "smash-gaussian").error


def test_a_quoted_empty_cell_ends_one_column_with_a_gap():
    assert smooth('count\n4\n4\n""\n\n').lines == ["count,smoothed", "4,4", "4,4", ",4", ""]


def test_a_doubtful_first_row_is_pointed_out():
    assert "--header-line 1" in smooth("site,2020\na,4\nb,5\n").stderr


def test_exposure_gives_a_rate():
    result = smooth("n,people\n20,10\n,\n40,20\n,5\n", "--exposure", "people")
    assert result.lines == ["n,people,smoothed", "20,10,2", ",", "40,20,2", ",5,2"]
    for cell in "", "0", "-1":
        assert "line 3, column e" in smooth(f"n,e\n1,1\n2,{cell}\n", "--exposure", "e").error


def test_text_is_kept_to_the_byte(tmp_path):
    cells = ["007", "NA", "12345678901234567890", '"007"', '"a,""b""\nc"', "=1+1", " é ", "1e5", "1/2"]
    path = tmp_path / "table.csv"
    for encoding in "utf-8", "utf-8-sig", "utf-16", "cp1252":
        path.write_bytes(table("id,count", "{count},4", cells, "\r\n").encode(encoding))
        assert run("smooth", path, "-o", path).status == 0
        assert path.read_bytes() == table("id,count,smoothed", "{count},4,4", cells, "\r\n").encode(encoding)


def test_formulas_are_escaped_on_request():
    result = smooth("id,count\n=1+1,4\n-5,4\n@a,4\n", "--escape-formulas")
    assert result.lines[1:] == ["'=1+1,4,4", "-5,4,4", "'@a,4,4"]


def test_output_follows_its_name_and_the_decimal_mark(tmp_path):
    smooth('id,smoothed,count\n"a,b",x,1.5\n', "-o", tmp_path / "out.tsv.gz")
    written = gzip.decompress((tmp_path / "out.tsv.gz").read_bytes())
    assert written == b"id\tsmoothed\tcount\tsmoothed_2\na,b\tx\t1.5\t1.5\n"
    assert smooth("id;count\na;1\nb;2\n").lines[1:] == ["a;1;1,5", "b;2;1,5"]
    assert smooth("count\n1,5\n", "--decimal", ",").lines == ["count;smoothed", "1,5;1,5"]
    assert smooth("id  count\na  4\n", "--delimiter", "space").lines[1] == "a  4 4"


def test_earthquakes():
    path = real_data("earthquakes.csv")
    counts = np.loadtxt(path, delimiter=",", skiprows=1)[:, 1]
    assert_allclose(run("smooth", path).estimates(), haarlr.smooth(counts), rtol=1e-9)


def test_a_huge_cell_names_the_limit():
    for cell in "x" * 200_000, '"' + "x" * 200_000 + '"':
        assert "line 3: a cell is over the limit of 131,072" in smooth(f"id,count\na,1\n{cell},2\n").error


def test_several_columns_and_digits():
    content = table("a,b,c", "{count},x,{i}")
    lines = smooth(content, "--column", "c", "--column", "a", "--digits", 3).lines
    assert lines[0] == "a,b,c,c_smoothed,a_smoothed"
    for position, counts in (3, range(1, 11)), (4, COUNTS):
        assert [line.split(",")[position] for line in lines[1:]] == [f"{x:.3g}" for x in haarlr.smooth(counts)]


def test_a_new_name_is_never_a_formula():
    lines = smooth('=a,"b,c"\n1,2\n', "--column", "=a", "--column", "b,c").lines
    assert lines[0] == """=a,"b,c",'=a_smoothed,"b,c_smoothed\""""
