"""Damaged files of every format give a result or one line, within a cap on memory and time."""

import gzip
import random
from pathlib import Path

import numpy as np
import pytest
from cli_support import TRACK, capped, run, smooth_track
from test_cli_reads import BED, write_alignments
from test_cli_tracks import WIG

PIECES = [*',,;\t"\n\n\r .-/:e#=0\0\ufeffé²', "count", "sep=", "25", "1.250", "NA", "1e308", "-1", "track", "9" * 12]
DATED = "Cases\n\nday,place,count\n13/01/2024,a,4\n13/01/2024,b,\n14/01/2024,a,7\n16/01/2024,a,9\n14/01/2024,b,1\n"
TABLE = ["", "--column 3", "--by 2 --time 1 --missing gap", "--cumulative --negative carry", "--header-line 2"]
BINS = ["--bin-size 100000 --max-level 3", "--region chr2:1-40 --scale cpm"]
CASES = {
    "table.csv": (DATED, "smooth", [*TABLE, "--decimal , --escape-formulas", "--time 1 --missing zero --by 2"]),
    "rates.csv": (
        "t;count;e\n1;2,5;3\n2;4;1\n4;0;2\n",
        "estimate",
        ["--exposure e", "--time t --missing gap --interval"],
    ),
    "times.csv": ("time\n2024-01-02T03:04:05.6+01:00\n3 Feb 2024 1:30 pm\n2024-W09\n", "events", [""]),
    "track.bg": (TRACK, "smooth", BINS),
    "track.wig": (WIG, "smooth", BINS),
    "reads.bed": (BED, "estimate", [BINS[0] + " --shift 3"]),
    "fragments.tsv": ("# a\nchr2\t5\t50\tACGT-1\t3\nchr2\t5\t20\tTTGT-1\t1\n", "smooth", BINS),
    "track.bw": (None, "smooth", BINS),
    "counts.npy": (None, "smooth", ["", "--axis 0"]),
    "reads.bam": (None, "smooth", BINS[:1]),
}


def fuzz(path, count, seed=0):
    path, choices = Path(path), random.Random(seed)
    (text, command, options), original = CASES[path.name], path.read_bytes()
    is_bam = path.suffix == ".bam"
    for _ in range(count):
        content = bytearray(gzip.decompress(original) if is_bam else original)
        for _ in range(choices.randint(1, 3)):
            at = choices.randrange(len(content))
            if text and choices.random() < 0.9:
                content[at : at + choices.randint(0, 3)] = choices.choice(PIECES).encode()
            else:
                content[at] = choices.choice([0, 1, 255, choices.randrange(256)])
        content = bytes(content[: choices.randrange(10 * len(content))])
        with pytest.importorskip("pysam").BGZFile(str(path), "wb") if is_bam else open(path, "wb") as file:
            file.write(content)
        arguments = command, path, *choices.choice(options).split()
        result = None
        try:
            result = run(*arguments)
            messages = [line for line in result.stderr.splitlines() if not line.startswith("haarlr: note: ")]
            assert result.stdout if result.status == 0 else result._replace(stderr="\n".join(messages)).error
            assert "out of memory" not in result.stderr
        except AssertionError as error:
            raise AssertionError(arguments, content, result) from error


def write_samples(folder):
    for name, (text, _, _) in CASES.items():
        if text:
            (folder / name).write_text(text)
    smooth_track(TRACK, "-o", folder / "track.bw")
    np.save(folder / "counts.npy", np.arange(6).reshape(2, 3))


def fuzz_all(paths):
    code = f"from test_cli_fuzz import fuzz\nfor path in {list(map(str, paths))}: fuzz(path, 60)"
    capped(code, megabytes=1000)


def test_text_arrays_and_bigwig(tmp_path):
    write_samples(tmp_path)
    fuzz_all(sorted(tmp_path.iterdir()))


def test_alignments(tmp_path):
    fuzz_all([write_alignments(tmp_path, ".bam")])
