"""bigWig, against two other implementations."""

from argparse import Namespace

import numpy as np
import pytest
from cli_support import CHR2, TRACK, bases, bedgraph, run, smooth_track
from numpy.testing import assert_allclose

import haarlr
from haarlr._cli.formats import FORMATS


def test_it_is_read_to_the_end_of_the_chromosome_and_written(tmp_path):
    pybigtools = pytest.importorskip("pybigtools")
    path = tmp_path / "reads.bw"
    records = [("chr2", 3, 10, 2.0), ("chr2", 17, 18, 40.0), ("chr2", 18, 32, 1.0)]
    pybigtools.open(str(path), "w").write({"chr2": 50}, iter(records))
    expected = haarlr.smooth(np.pad(CHR2, (0, 18)))
    assert_allclose(bases(run("smooth", path).lines), expected, rtol=1e-6)
    assert run("smooth", path, "-o", path).stderr == ""
    with open(path, "rb") as file:
        written = [f"chr2 {start} {end} {value}" for start, end, value in pybigtools.open(file).records("chr2")]
    assert_allclose(bases(written), expected, rtol=1e-6)


def test_every_kind_of_section_is_read(tmp_path):
    file = pytest.importorskip("pyBigWig").open(str(tmp_path / "steps.bw"), "w")
    file.addHeader([("c", 20), ("empty", 5)])
    file.addEntries(["c"], [0], ends=[3], values=[2.0])
    file.addEntries("c", [4, 8], values=[5.0, 6.0], span=2)
    file.addEntries("c", 12, values=[7.0, 8.0], span=1, step=3)
    file.close()
    expected = [2, 2, 2, 0, 5, 5, 0, 0, 6, 6, 0, 0, 7, 0, 0, 8, 0, 0, 0, 0]
    assert_allclose(bases(run("smooth", tmp_path / "steps.bw", "--threshold", 0).lines, "c"), expected, atol=1e-9)


def test_others_read_values_indexes_and_summaries(tmp_path, small_steps):
    pybigwig, pybigtools = pytest.importorskip("pyBigWig"), pytest.importorskip("pybigtools")
    random, path = np.random.default_rng(0), tmp_path / "out.bw"
    series = {f"c{30 - i}": random.poisson(50, 4096 if i == 7 else 40) for i in range(30)}
    content = "".join(bedgraph(counts, name) for name, counts in series.items())
    assert smooth_track(content, "--threshold", 0, "-o", path).status == 0
    assert run("smooth", path, "--threshold", 0).lines == smooth_track(content, "--threshold", 0).lines

    with pybigwig.open(str(path)) as one, open(path, "rb") as binary:
        other, everything = pybigtools.open(binary), np.concatenate(list(series.values()))
        assert one.chroms() == other.chroms() == {name: len(counts) for name, counts in series.items()}
        summary = [one.header()[name] for name in ("nBasesCovered", "minVal", "maxVal", "sumData", "sumSquared")]
        assert summary == [
            everything.size,
            everything.min(),
            everything.max(),
            everything.sum(),
            everything @ everything,
        ]
        for name, counts in series.items():
            assert one.values(name, 7, 33) == other.values(name, 7, 33, fillna=0).tolist() == counts[7:33].tolist()
        assert one.header()["nLevels"] > 2
        for kind in "mean", "min", "max":  # at this width, from a zoom level
            expected = getattr(series["c23"].reshape(4, -1), kind)(axis=1)
            assert_allclose(one.stats("c23", 0, 4096, type=kind, nBins=4), expected, rtol=1e-6)


def test_given_sizes_make_samples_match(tmp_path):
    pybigwig, path, sizes = pytest.importorskip("pyBigWig"), tmp_path / "out.bw", tmp_path / "genome.sizes"
    assert "give --chrom-sizes" in smooth_track(TRACK, "-o", path).stderr
    sizes.write_text("chr1\t70\nchr2\t50\nchr3\t9\n")
    assert smooth_track(TRACK, "-o", path, "--chrom-sizes", sizes).stderr == ""
    with pybigwig.open(str(path)) as file:
        assert file.chroms() == {"chr1": 70, "chr2": 50, "chr3": 9}
        assert file.intervals("chr3") is None


def test_bases_without_an_estimate_are_left_out(tmp_path):
    pybigwig, path = pytest.importorskip("pyBigWig"), tmp_path / "out.bw"
    assert smooth_track("c 0 50 4\nc 50 950 nan\nc 950 1000 4\n", "--max-level", 4, "-o", path).status == 0
    with pybigwig.open(str(path)) as file:
        assert file.intervals("c") == ((0, 65, 4), (935, 1000, 4))
        assert file.stats("c") == [4]
        assert file.header()["sumData"] == 4 * 130


def test_more_contigs_than_sixteen_bits_can_count(tmp_path):
    pybigwig, path = pytest.importorskip("pyBigWig"), tmp_path / "contigs.bw"
    lengths = {f"contig{i}": 10 + i for i in range(65_540)}
    with FORMATS["bigwig"].track_writer(path, lengths, Namespace(threads=2)) as write:
        for i in range(0, 65_540, 65_539):
            write(f"contig{i}", np.array([0, 10 + i]), np.array([i + 1.0]))
    with pybigwig.open(str(path)) as file:
        assert file.chroms() == lengths
        assert file.intervals("contig65539") == ((0, 65_549, 65_540),)
    assert run("smooth", path).lines == ["contig0\t0\t10\t1", "contig65539\t0\t65549\t65540"]


def test_a_name_that_starts_like_a_url_is_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert smooth_track(TRACK, "-o", "C:out.bw").status == 0
    assert run("smooth", "C:out.bw").lines[-1] == "chr1\t0\t8\t5"


def test_failures_leave_the_file_whole(tmp_path):
    path = tmp_path / "out.bigWig"
    assert smooth_track(TRACK, "-o", path).status == 0
    before = path.read_bytes()
    assert "line 5" in smooth_track(TRACK + "chr3 0 1 -1\n", "-o", path).error
    assert "too large" in smooth_track(TRACK, "-o", path, "--scale", "1e300").error
    assert path.read_bytes() == before
    assert run("smooth", path).lines[-1] == "chr1\t0\t8\t5"
    path.write_bytes(before[:100])
    assert "not a bigWig file" in run("smooth", path).error
