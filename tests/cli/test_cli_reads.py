"""Reads from BED, fragment files, BAM, CRAM and SAM."""

import gzip
import os
import socket
import subprocess
import sys

import numpy as np
import pytest
from cli_support import bases, bedgraph, real_data, run, smooth, smooth_track
from numpy.testing import assert_allclose

import haarlr

RAW = "--threshold", 0  # which returns the counts
BED = "c\t10\t20\ta read\t0\t+\nd\t0\t5\t\t\t-\nc\t2\t8\t.\t0\t-\nc\t10\t30\t.\t0\t.\n"


def counted(result):
    """Return each base that has a count, as often as it counts."""
    rows = [line.split() for line in result.lines]
    spans = ((name, range(int(start), int(end)), round(float(value))) for name, start, end, value in rows)
    return sorted((name, base) for name, span, count in spans if count for base in [*span] * count)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("", [("c", 7), ("c", 10), ("c", 10), ("d", 4)]),
        ("--shift 5", [("c", 2), ("c", 15), ("c", 15), ("d", 0)]),
        ("--region c:9-40", [("c", 10), ("c", 10)]),
    ],
)
def test_a_read_counts_once_at_its_five_prime_end(options, expected):
    assert counted(smooth(BED, "--format", "bed", *RAW, *options.split())) == expected


def test_strands():
    options = "--format", "bed", *RAW, "--strand"
    assert counted(smooth(BED.replace("0\t.\n", "0\t+\n"), *options, "reverse")) == [("c", 7), ("d", 4)]
    assert "line 4: the sixth column needs a strand" in smooth(BED, *options, "forward").error
    assert counted(smooth("c 3 9\n", "--format", "bed", *RAW)) == [("c", 3)]


def test_unsorted_reads_in_bins(small_steps):
    random = np.random.default_rng(0)
    names, starts = random.choice(["a", "b"], 900), random.triangular(0, 100, 3000, 900).astype(int)
    content = "".join(f"{name}\t{start}\t{start + 50}\n" for name, start in zip(names, starts, strict=True))
    expected = haarlr.smooth(np.bincount(starts[names == "b"] // 10)).repeat(10)
    for options, factor in ("", 0.1), ("--per-bin", 1), ("--per-bin --scale cpm", 1e6 / 900):
        lines = smooth(content, "--format", "bed", "--bin-size", 10, *options.split()).lines
        assert_allclose(bases(lines, "b"), factor * expected, rtol=1e-6)


def test_a_fragment_counts_once_at_each_end(tmp_path):
    path = tmp_path / "atac.tsv.gz"
    path.write_bytes(gzip.compress(b"# id=a\n" * 2000 + b"c\t5\t50\tACGTACGT-1\t3 \nc\t5\t20\tTTGTACGT-1\t1\n"))
    assert counted(run("smooth", path, *RAW)) == [("c", 5), ("c", 5), ("c", 19), ("c", 49)]
    assert counted(run("smooth", path, *RAW, "--shift", 4)) == [("c", 9), ("c", 9), ("c", 15), ("c", 45)]


@pytest.mark.parametrize("name", ["peaks.bed", "fragments.tsv"])
def test_with_a_tables_option_they_are_tables(tmp_path, name):
    (tmp_path / name).write_text("c\t5\t50\tACGT\t3\nc\t5\t20\tACGT\t3\n")
    assert run("smooth", tmp_path / name, "--column", 5).lines == ["c\t5\t50\tACGT\t3\t3", "c\t5\t20\tACGT\t3\t3"]


# flag, chromosome, start from 1, quality, CIGAR
ALIGNMENTS = [
    (0, "c", 11, 60, "3S7M"),
    (16, "c", 11, 60, "2S3M10N2M1I1M2D1M"),  # it covers 19 bases
    (1024, "c", 41, 60, "10M"),
    (0, "c", 51, 9, "10M"),
    (99, "c", 61, 60, "10M"),
    (147, "c", 71, 60, "10M"),
    (256, "c", 81, 60, "10M"),
    (2048, "c", 81, 60, "10M"),
    (4, "c", 81, 0, "*"),
    (512, "d", 1, 60, "10M"),
    (4, "*", 0, 0, "*"),
]
ALL = [("c", 10), ("c", 28), ("c", 40), ("c", 50), ("c", 60), ("d", 0)]


def write_alignments(folder, suffix, copies=1, tags=""):
    pysam = pytest.importorskip("pysam")
    (folder / "genome.fa").write_text("".join(f">{name}\n{'A' * 100}\n" for name in "cde"))
    header = pysam.AlignmentHeader.from_text("".join(f"@SQ\tSN:{name}\tLN:100{tags}\n" for name in "cde"))
    path, mode = folder / f"reads{suffix}", {".bam": "wb", ".cram": "wc", ".sam": "w"}[suffix]
    with pysam.AlignmentFile(str(path), mode, header=header, reference_filename=str(folder / "genome.fa")) as file:
        for fields in ALIGNMENTS:
            line = "\t".join(map(str, ["r", *fields, "*", 0, 0, "A" * 10, "*"]))
            for _ in range(copies):
                file.write(pysam.AlignedSegment.fromstring(line, header))
    return path


@pytest.mark.parametrize("suffix", [".bam", ".cram", ".sam"])
def test_alignments_and_their_filters(tmp_path, suffix):
    path = write_alignments(tmp_path, suffix)
    left_out = {"": [], "--min-mapq 10": [3], "--ignore-duplicates": [2], "--strand forward": [1], "--region c": [5]}
    for options, indices in left_out.items():
        expected = [read for i, read in enumerate(ALL) if i not in indices]
        assert counted(run("smooth", path, *RAW, *options.split())) == expected
    assert run("smooth", path, "--bin-size", 100).lines == ["c\t0\t100\t0.05", "d\t0\t100\t0.01"]
    assert "no read passes" in run("smooth", path, "--min-mapq", 61).error


def cut_anywhere(path, size):
    """Write a BAM file again in blocks that end within records, as Picard's do."""
    content = gzip.decompress(path.read_bytes())
    with pytest.importorskip("pysam").BGZFile(str(path), "wb") as file:
        for start in range(0, len(content), size):
            file.write(content[start : start + size])
            file.flush()


def test_any_number_of_threads_gives_the_same_file(tmp_path):
    path = write_alignments(tmp_path, ".bam", copies=30)
    cut_anywhere(path, 50)
    assert counted(run("smooth", path, *RAW, "--threads", 3)) == sorted(ALL * 30)
    content = bedgraph(np.random.default_rng(0).poisson(50, 20_000))
    for threads in 1, 3:
        assert smooth_track(content, *RAW, "--threads", threads, "-o", tmp_path / f"{threads}.bw").status == 0
    assert (tmp_path / "1.bw").read_bytes() == (tmp_path / "3.bw").read_bytes()


def test_a_damaged_block_is_refused(tmp_path):
    path = write_alignments(tmp_path, ".bam", copies=30)
    content = bytearray(path.read_bytes())
    content[-34] ^= 1  # in the checksum of the last block with data
    path.write_bytes(content)
    assert "an alignment is damaged" in run("smooth", path).error


def test_records_across_steps_and_through_an_index(tmp_path, small_steps):
    path = write_alignments(tmp_path, ".bam", copies=30)
    cut_anywhere(path, 1000)
    assert counted(run("smooth", path, *RAW)) == sorted(ALL * 30)
    pytest.importorskip("pysam").index(str(path))
    assert counted(run("smooth", path, *RAW, "--region", "d")) == ALL[5:] * 30
    assert run("smooth", path, "--region", "d", "--scale", "cpm", "--bin-size", 100).lines == ["d\t0\t100\t1666.667"]


def test_alignments_from_a_pipe(tmp_path):
    content = write_alignments(tmp_path, ".bam").read_bytes()
    assert "--format bam" in smooth(content).error
    command = [sys.executable, "-m", "haarlr", "smooth", "-", "--format", "bam", "--bin-size", "100"]
    assert subprocess.run(command, input=content, capture_output=True, check=True).stdout.split()[3] == b"0.05"


def test_a_crams_reference_is_never_fetched(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}"
        path = write_alignments(tmp_path, ".cram")
        assert counted(run("smooth", path, *RAW, "--reference", tmp_path / "genome.fa")) == ALL
        for file in tmp_path.glob("genome.fa*"):
            file.unlink()
        command = [sys.executable, "-m", "haarlr", "smooth", path, "--bin-size", "100"]
        environment = os.environ | {"REF_PATH": f"{url}/%s"}
        assert subprocess.check_output(command, env=environment, timeout=60).split()[3] == b"0.05"
        assert "No such file" in run("smooth", path, "--reference", f"{url}/genome.fa").error
        assert run("smooth", f"{url}/reads.bam").error
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_a_cut_file_is_refused(tmp_path):
    path = write_alignments(tmp_path, ".bam")
    path.write_bytes(path.read_bytes()[:-28])
    assert "reads.bam: not a whole BAM" in run("smooth", path).error


def test_without_pysam(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pysam", None)
    assert 'pip install ".[bam]"' in run("smooth", tmp_path / "reads.bam").error


@pytest.mark.parametrize("name", ["ctcf_chip.bed.gz", "fragments.tsv.gz"])
def test_real_reads(name):
    path, ends = real_data(f"field/{name}"), []
    for _, start, end, *rest in map(str.split, gzip.decompress(path.read_bytes()).decode().splitlines()):
        ends += {"+": [int(start)], "-": [int(end) - 1]}.get(rest[-1], [int(start), int(end) - 1])
    rows = np.array([line.split()[1:] for line in run("smooth", path, "--bin-size", 1000, "--per-bin").lines], float)
    values = rows[:, 2].repeat((rows[:, 1] - rows[:, 0]).astype(int) // 1000)
    assert_allclose(values, haarlr.smooth(np.bincount(np.array(ends) // 1000)), rtol=1e-6)
