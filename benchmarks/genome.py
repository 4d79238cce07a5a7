"""Time the command line from BAM to bigWig on a simulated genome, beside deepTools' bamCoverage.

    python benchmarks/genome.py [--bamcoverage PATH]   100 million bases, with the reads of that much of the genome
    python benchmarks/genome.py --whole                3.1 billion bases and 20 million reads, for the memory

It needs pysam and a POSIX system. deepTools 4 needs Python 3.12 or later, and may be in another environment.
"""

import argparse
import os
import shutil
import struct
import subprocess
import sys
import tempfile
import time
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pysam

HUMAN = [249, 242, 198, 190, 182, 171, 159, 145, 138, 134, 135, 133, 114, 107, 102, 90, 83, 80, 59, 64, 47, 51, 170, 57]
READS_A_BASE, READ_LENGTH = 20e6 / 3.1e9, 50
ALIGNMENT = np.dtype(
    [
        *[(name, "<i4") for name in ("size", "chromosome", "start")],
        *[("name_length", "u1"), ("quality", "u1"), ("bin", "<u2"), ("cigar_length", "<u2"), ("flag", "<u2")],
        *[(name, "<i4") for name in ("length", "mate_chromosome", "mate_start", "insert")],
        *[("name", "S12"), ("cigar", "<u4"), ("bases", "u1", READ_LENGTH // 2), ("scores", "u1", READ_LENGTH)],
    ]
)


def alignments(random: np.random.Generator, chromosome: int, length: int) -> np.ndarray:
    """ChIP-seq reads as BAM stores them: a fifth in peaks of a hundred, and the rest anywhere."""
    count = round(length * READS_A_BASE)
    peaks = random.integers(0, length, (count // 500, 1)) + random.normal(0, 60, (count // 500, 100)).astype(int)
    starts = np.sort(np.append(random.integers(0, length, count - peaks.size), peaks)).clip(0, length - READ_LENGTH)
    reads = np.zeros(count, ALIGNMENT)
    fixed = {"size": ALIGNMENT.itemsize - 4, "chromosome": chromosome, "name_length": 12, "cigar_length": 1}
    fixed |= {"quality": 60, "length": READ_LENGTH, "mate_chromosome": -1, "mate_start": -1, "cigar": READ_LENGTH << 4}
    for name, value in fixed.items():
        reads[name] = value
    reads["start"], reads["flag"] = starts, 16 * random.integers(0, 2, count)
    reads["name"] = (10**10 + np.arange(count)).astype("S11")
    pairs = np.array([first << 4 | second for first in (1, 2, 4, 8) for second in (1, 2, 4, 8)], "u1")
    reads["bases"] = pairs[random.integers(0, 16, reads["bases"].shape, "u1")]
    reads["scores"] = np.where(random.integers(0, 16, reads["scores"].shape, "u1"), np.uint8(37), np.uint8(25))
    return reads


def simulate(path: Path, millions: list[int]) -> None:
    random = np.random.default_rng(0)
    lengths = {f"chr{i}": 10**6 * length + 422 for i, length in enumerate(millions, 1)}  # each ends in a short bin
    text = b"@HD\tVN:1.6\tSO:coordinate\n"
    with pysam.BGZFile(str(path), "wb") as file:
        file.write(b"BAM\1" + struct.pack("<i", len(text)) + text + struct.pack("<i", len(lengths)))
        for name, length in lengths.items():
            file.write(struct.pack(f"<i{len(name) + 1}si", len(name) + 1, name.encode(), length))
        for chromosome, length in enumerate(lengths.values()):
            file.write(alignments(random, chromosome, length).tobytes())
    pysam.index(str(path))


def measure(command: list[str]) -> tuple[float, float, float]:
    """Return the seconds on the clock and on the processor, and the peak memory in MB."""
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        said = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{said}")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--whole", action="store_true", help="the whole genome, once, without bamCoverage")
    parser.add_argument("--bamcoverage", default=shutil.which("bamCoverage"), metavar="PATH")
    parser.add_argument("--cores", default="2", help="for every program (default: %(default)s)")
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder:
        reads, output = Path(folder, "reads.bam"), Path(folder, "out.bw")
        with get_context("spawn").Pool(1) as pool:  # a child starts with its parent's peak memory as its own
            pool.apply(simulate, (reads, HUMAN if options.whole else [100]))
        ours = ["smooth --bin-size 25 --digits 3", "estimate --bin-size 25"]
        ours += ["estimate --bin-size 25 --max-level 10", "smooth --max-level 12 --digits 3"] if options.whole else []
        files = [str(reads), "-o", str(output)]
        commands = {
            f"haarlr {words}": [sys.executable, "-m", "haarlr", *words.split(), *files, "--threads", options.cores]
            for words in ours
        }
        if options.bamcoverage and not options.whole:
            words = "--binSize 25 --smoothLength 150"
            commands[f"bamCoverage {words}"] = [options.bamcoverage, *words.split(), "-b", *files, "-p", options.cores]

        print("| Command | Seconds | Processor seconds | Memory, MB | Output, MB |\n| --- | --- | --- | --- | --- |")
        for name, command in commands.items():
            clock, processor, memory = np.min([measure(command) for _ in range(1 if options.whole else 3)], axis=0)
            size = output.stat().st_size / 1e6
            print(f"| `{name}` | {clock:.1f} | {processor:.1f} | {memory:.0f} | {size:.1f} |", flush=True)


if __name__ == "__main__":
    main()
