"""bedGraph and wig, and what all tracks share."""

import gzip
from itertools import pairwise

import numpy as np
import pytest
from cli_support import CHR2, TRACK, bases, bedgraph, capped, real_data, run, smooth, smooth_track
from numpy.testing import assert_allclose, assert_array_equal

import haarlr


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


def test_a_binned_track_is_pointed_out():
    counts = np.random.default_rng(0).poisson(9, 100)
    content = bedgraph(counts, size=50) + "c 5000 5003 9\n" + bedgraph(counts, "d", size=50)
    assert "give --bin-size 50, with --per-bin" in smooth_track(content).stderr
    assert smooth_track(content, "--bin-size", 50, "--per-bin").stderr == ""
    assert "--bin-size" not in smooth_track("".join(f"c {50 * i} {50 * i + 1} 1\n" for i in range(100))).stderr


def test_a_chromosome_of_many_bins_is_pointed_out(monkeypatch):
    monkeypatch.setattr("haarlr._cli.tracks.smoothing._MANY_BINS", 31)
    assert "chr2 has 32 bins" in smooth_track(TRACK).stderr
    assert "bins" not in smooth_track(TRACK, "--max-level", 3).stderr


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


def test_a_minus_strand_track_keeps_its_sign():
    negated = "".join(f"{line.rpartition(chr(9))[0]} -{line.split()[3]}\n" for line in TRACK.splitlines())
    assert_allclose(bases(smooth_track(negated).lines), -haarlr.smooth(CHR2), rtol=1e-6)
    assert smooth_track("c 0 4 0\nd 0 4 -2\n").lines == ["c\t0\t4\t0", "d\t0\t4\t-2"]
    assert "line 2: -2 is negative" in smooth_track("c 0 4 1\nd 0 4 -2\n").error


@pytest.mark.parametrize("digits", [1, 2, 3, 15])
def test_digits_round_and_merge(digits):
    counts = np.random.default_rng(0).poisson(np.geomspace(0.5, 3000, 2000))
    lines = smooth_track(bedgraph(counts), "--digits", digits).lines
    assert_array_equal(bases(lines, "c"), [float(f"{value:.{digits}g}") for value in haarlr.smooth(counts)])
    assert all(one.split()[3] != other.split()[3] for one, other in pairwise(lines))


@pytest.mark.parametrize(("scale", "factor"), [("2.5", 2.5), ("-1", -1), ("cpm", 1e6 / (CHR2.sum() + 40))])
def test_scale_applies_after_smoothing(scale, factor):
    assert_allclose(bases(smooth_track(TRACK, "--scale", scale).lines), factor * haarlr.smooth(CHR2), rtol=1e-6)


@pytest.mark.parametrize("region", ["chr2:6-19", "chr2:5:19"])
def test_a_region_is_smoothed_in_whole_bins_and_cut(region):
    lines = smooth_track(TRACK, "--region", region, "--bin-size", 2).lines
    assert (lines[0].split()[:2], lines[-1].split()[::2]) == (["chr2", "5"], ["chr2", "19"])
    expected = haarlr.smooth(CHR2[4:20].reshape(-1, 2).sum(axis=1)).repeat(2)[1:-1] / 2
    assert_allclose(bases(lines), expected, rtol=1e-6)


def test_a_region_may_be_a_chromosome_and_must_exist():
    assert smooth_track(TRACK, "--region", "chr1").lines == ["chr1\t0\t8\t5"]
    assert "no chromosome '1'; the first are chr2, chr1" in smooth_track(TRACK, "--region", "1").error
    assert "after the end of chr1" in smooth_track(TRACK, "--region", "chr1:1,000-2,000").error


def test_chromosomes_run_to_their_given_sizes(tmp_path):
    sizes = tmp_path / "genome.fai"
    sizes.write_text("chr1\t8\t6\t60\t61\nchr2\t50\t20\t60\t61\nchr3\t9\t80\t60\t61\n")
    lines = smooth_track(TRACK, "--chrom-sizes", sizes).lines
    assert_allclose(bases(lines), haarlr.smooth(np.pad(CHR2, (0, 18))), rtol=1e-6)
    assert "line 5: chr3 has only 9 bases" in smooth_track(TRACK + "chr3 0 10 1\n", "--chrom-sizes", sizes).error
    assert "line 5: 4 is not in --chrom-sizes" in smooth_track(TRACK + "4 0 1 1\n", "--chrom-sizes", sizes).error
    sizes.write_text("chr1 8\nchr2\n")
    assert "genome.fai: line 2: expected 'chromosome length'" in smooth_track(TRACK, "--chrom-sizes", sizes).error


@pytest.mark.parametrize("options", [{}, {"statistic": "fisz"}])
def test_parts_give_the_whole(small_steps, options):
    random = np.random.default_rng(0)
    counts = random.poisson(np.repeat([5, 0, 0, 40, 2], 300)).astype(float)
    counts[[20, 1000, 1001]] = np.nan
    content = "".join(random.permutation(bedgraph(counts, size=3).splitlines(keepends=True))) + "c 4500 4501 2\n"
    lines = smooth_track(content, "--bin-size", 3, "--max-level", 4, "--method", options.get("statistic", "lrh")).lines
    exposure = np.append(np.ones(1500), 1 / 3)
    expected = haarlr.smooth(np.append(3 * counts, 2), exposure=exposure, max_level=4, nan_policy="omit", **options)
    assert_allclose(bases(lines, "c"), expected.repeat(3)[:-2] / 3, rtol=1e-6, atol=1e-12)
    assert all(one.split()[3] != other.split()[3] for one, other in pairwise(lines))


def test_faults_are_found_across_steps(small_steps):
    content = bedgraph(np.arange(400))
    assert "line 401 overlaps line 8" in smooth_track(content + "c 7 8 1\n").error
    assert "line 402: c appears again" in smooth_track(content + "d 0 1 1\nc 500 501 1\n").error
    assert "line 401 is over the limit" in smooth_track(content + "c" * 1000).error


def test_a_whole_chromosome_runs_in_flat_memory(tmp_path):
    (tmp_path / "far.bg").write_text("c 0 1 4096\nc 248000000 248000001 4096\n")
    command = ["smooth", str(tmp_path / "far.bg"), "--max-level", "12", "--threads", "1"]
    rows = np.array([line.split()[1:] for line in capped(f"main({command})", megabytes=300).splitlines()], float)
    assert rows[-1, 1] == 248_000_001
    assert_allclose((rows[:, 1] - rows[:, 0]) @ rows[:, 2], 8192, rtol=1e-3)


WIG = """track type=wiggle_0 name="a b"
fixedStep chrom=chr2 start=4 step=1
2
2
fixedStep  chrom=chr2 start=6 step=1 span=1
# a remark
2.0
2
2
2
2
variableStep chrom=chr2
18 40
fixedStep chrom=chr1 start=1 step=4 span=4
5
5
variableStep chrom=chr2 span=3
19\t1
22\t1
chr2 24 32 1
"""


@pytest.mark.parametrize("name", ["signal.wig", "signal.txt", "signal.wig.gz"])
def test_wig_equals_its_bedgraph(tmp_path, name):
    (tmp_path / name).write_bytes(gzip.compress(WIG.encode()) if name.endswith(".gz") else WIG.encode("utf-8-sig"))
    assert run("smooth", tmp_path / name).lines == smooth(WIG).lines == smooth_track(TRACK).lines


def test_a_wig_section_goes_on_across_steps(small_steps):
    counts = np.random.default_rng(0).poisson(9, 600)
    content = "fixedStep chrom=c start=1 step=2\n" + "".join(f"{count}\n" for count in counts)
    assert smooth(content).lines == smooth_track(bedgraph(np.stack([counts, 0 * counts]).T.ravel()[:-1])).lines


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("4\n", "line 1: expected a fixedStep"),
        ("fixedStep chrom=c start=0\n4\n", "line 1: expected 'variableStep"),
        ("fixedStep start=1\n4\n", "line 1: expected 'variableStep"),
        ("fixedStep chrom=c start=1\n4\n5 6\n", "line 3: expected"),
        ("variableStep chrom=c\n0 1\n", "line 2: an interval needs"),
        ("variableStep chrom=c span=5\n1 1\n3 1\n", "line 3 overlaps line 2"),
        ("variableStep chrom=track\n1 1\n", "cannot hold the chromosome name 'track'"),
    ],
)
def test_bad_wig_is_refused(content, message):
    assert message in smooth(content, "--format", "wig").error


def test_an_output_named_for_a_format_that_is_only_read_is_pointed_out(tmp_path):
    assert "written as bedgraph, not as wig" in smooth(WIG, "-o", tmp_path / "out.wig").stderr


@pytest.mark.parametrize("name", ["chipseq_rep1.bedgraph", "chipseq_rep2.bedgraph"])
def test_chipseq(name):
    path = real_data(name)
    reads = bases(path.read_text().splitlines(), "chr1")
    trimmed = bases(run("smooth", path, "--trim").lines, "chr1")
    assert_allclose(trimmed, haarlr.smooth(reads), rtol=1e-6)
    whole = bases(run("smooth", path, "--bin-size", 16).lines, "chr1")
    counts = np.pad(reads, (880_000, 0)).reshape(-1, 16).sum(axis=1)
    assert_allclose(whole[::16], haarlr.smooth(counts) / 16, rtol=1e-6)
