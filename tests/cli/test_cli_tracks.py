"""bedGraph and bigWig."""

import sys

import numpy as np
import pytest
from cli_support import real_data, run, smooth
from numpy.testing import assert_allclose

import haarlr

TRACK = "chr2\t3\t10\t2\nchr2\t17\t18\t40\nchr2\t18\t32\t1\nchr1\t0\t8\t5\n"
CHR2 = np.repeat([0, 2, 0, 40, 1], [3, 7, 7, 1, 14])


def smooth_track(content, *options):
    return smooth(content, "--format", "bedgraph", *options)


def bases(lines, name="chr2"):
    rows = np.array([line.split()[1:] for line in lines if line.split()[0] == name], float)
    assert np.array_equal(rows[1:, 0], rows[:-1, 1])
    return np.repeat(rows[:, 2], (rows[:, 1] - rows[:, 0]).astype(int))


@pytest.mark.parametrize("size", [1, 2, 4, 32])
def test_bins_are_summed_and_left_out_bases_are_zero(size):
    lines = smooth_track(TRACK, "--bin-size", size).lines
    expected = haarlr.smooth(CHR2.reshape(-1, size).sum(axis=1)) / size
    assert_allclose(bases(lines), expected.repeat(size), rtol=1e-6)
    assert lines[-1] == "chr1\t0\t8\t5"


@pytest.mark.parametrize("options", [[], ["--per-bin"], ["--family", "exponential"]])
def test_a_short_last_bin_keeps_its_level(options):
    assert smooth_track("c 0 41 7\n", "--bin-size", 10, *options).lines == ["c\t0\t41\t7"]


def test_binned_values_are_not_summed_again():
    lines = smooth_track("c 0 20 3\nc 20 30 9\nc 40 50 50\n", "--bin-size", 10, "--per-bin").lines
    assert_allclose(bases(lines, "c"), haarlr.smooth([3, 3, 9, 0, 50]).repeat(10), rtol=1e-6)


def test_trim_starts_at_the_bin_of_the_first_interval():
    lines = smooth_track(TRACK, "--trim", "--bin-size", 2).lines
    assert lines[0].startswith("chr2\t2\t")
    assert_allclose(bases(lines)[::2], haarlr.smooth(CHR2[2:].reshape(-1, 2).sum(axis=1)) / 2, rtol=1e-6)


def test_headers_order_and_encoding_do_not_matter():
    first, second, *rest = TRACK.replace("\t", " ").splitlines()
    lines = ["track type=bedGraph", "browser hide all", "# note", second, "", first, *rest]
    assert smooth_track("\r\n".join(lines).encode("utf-16")).lines == smooth_track(TRACK).lines


def test_quotes_and_exponents_as_r_writes_them():
    assert smooth_track('"c"\t1e+02\t200.0\t4\n', "--trim").lines == ["c\t100\t200\t4"]


def test_nan_is_a_gap():
    assert smooth_track("c 0 9 4\nc 9 20 nan\nc 20 30 4\n").lines == ["c\t0\t30\t4"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("# nothing\n", "there is no data"),
        ("c 4 9 1\nc 0 5 1\n", "line 1 overlaps line 2"),
        ("a 0 1 1\nb 0 1 1\na 1 2 1\n", "line 3: a appears again"),
        ("c 0 1 1\nc 1 2\n", "line 2: expected"),
        ("c 0 1.5 1\n", "line 1: an interval needs"),
        ("c 5 5 1\n", "line 1: an interval needs"),
        ("c 1 2 -1\nc 0 1 1\n", "line 1: -1 is negative"),
        ("c 0 1 1e300\n", "line 1: the value is too large"),
    ],
)
def test_bad_tracks_are_refused(content, message):
    assert message in smooth_track(content).error


def test_bigwig_is_read_to_the_end_of_the_chromosome_and_written(tmp_path):
    pybigtools = pytest.importorskip("pybigtools")
    path = tmp_path / "reads.bw"
    records = [("chr2", 3, 10, 2.0), ("chr2", 17, 18, 40.0), ("chr2", 18, 32, 1.0)]
    pybigtools.open(str(path), "w").write({"chr2": 50}, iter(records))
    expected = haarlr.smooth(np.pad(CHR2, (0, 18)))
    assert_allclose(bases(run("smooth", path).lines), expected, rtol=1e-6)
    assert run("smooth", path, "-o", path).status == 0
    with open(path, "rb") as file:
        written = [f"chr2 {start} {end} {value}" for start, end, value in pybigtools.open(file).records("chr2")]
    assert_allclose(bases(written), expected, rtol=1e-6)


def test_bigwig_failures_leave_the_file_whole(tmp_path):
    pytest.importorskip("pybigtools")
    path = tmp_path / "out.bigWig"
    assert smooth_track(TRACK, "-o", path).status == 0
    before = path.read_bytes()
    assert "line 5" in smooth_track(TRACK + "chr3 0 1 -1\n", "-o", path).error
    assert path.read_bytes() == before
    assert run("smooth", path).lines[-1] == "chr1\t0\t8\t5"
    path.write_bytes(before[:100])
    assert "not a bigWig file" in run("smooth", path).error


def test_bigwig_without_its_library_gives_the_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pybigtools", None)
    assert 'pip install ".[bigwig]"' in smooth_track(TRACK, "-o", tmp_path / "out.bw").error


@pytest.mark.parametrize("name", ["chipseq_rep1.bedgraph", "chipseq_rep2.bedgraph"])
def test_chipseq(name):
    path = real_data(name)
    reads = bases(path.read_text().splitlines(), "chr1")
    trimmed = bases(run("smooth", path, "--trim").lines, "chr1")
    assert_allclose(trimmed, haarlr.smooth(reads), rtol=1e-6)
    whole = bases(run("smooth", path, "--bin-size", 16).lines, "chr1")
    counts = np.pad(reads, (880_000, 0)).reshape(-1, 16).sum(axis=1)
    assert_allclose(whole[::16], haarlr.smooth(counts) / 16, rtol=1e-6)
