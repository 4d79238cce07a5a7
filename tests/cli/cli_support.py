"""Running the command line in process."""

import csv
import io
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import pytest

from haarlr._cli.main import main

COUNTS = [3, 5, 2, 4, 40, 38, 45, 41, 1250, 6]
TRACK = "chr2\t3\t10\t2\nchr2\t17\t18\t40\nchr2\t18\t32\t1\nchr1\t0\t8\t5\n"
CHR2 = np.repeat([0, 2, 0, 40, 1], [3, 7, 7, 1, 14])


class Run(NamedTuple):
    status: int
    stdout: bytes
    stderr: str

    @property
    def lines(self):
        assert self.status == 0, self.stderr
        return self.stdout.decode(errors="surrogateescape").splitlines()

    @property
    def error(self):
        """The message of a failure, which must be one line with nothing on standard output."""
        assert self.status != 0
        assert self.stdout == b""
        assert len(self.stderr.splitlines()) == 1
        assert self.stderr.startswith("haarlr: error: ")
        assert not self.stderr.startswith("haarlr: error: unexpected")
        return self.stderr

    def estimates(self, delimiter=",", skip=1):
        rows = csv.reader(self.lines[skip:], delimiter=delimiter)
        return np.array([float(row[-1].replace(",", ".")) for row in rows if any(row)])


def run(*arguments, stdin=b"", stderr=None):
    data = stdin.encode() if isinstance(stdin, str) else stdin
    stdout, stderr = io.TextIOWrapper(io.BytesIO(), "utf-8"), stderr or io.StringIO()
    with (
        mock.patch("sys.stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(data)), "utf-8")),
        redirect_stdout(stdout),
        redirect_stderr(stderr),
    ):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
    stdout.flush()
    assert "encountered in" not in stderr.getvalue(), stderr.getvalue()  # as in the warnings of NumPy
    return Run(status, stdout.buffer.getvalue(), stderr.getvalue())


def smooth(content, *arguments):
    return run("smooth", "-", *arguments, stdin=content)


def table(header="week,count", row="{i},{count}", counts=COUNTS, end="\n"):
    rows = [row.format(i=i, count=count) for i, count in enumerate(counts, 1)]
    return "".join(line + end for line in ([header] if header else []) + rows)


def real_data(name):
    if not os.environ.get("HAARLR_DATA"):
        pytest.skip("HAARLR_DATA does not name the folder of real series")
    return Path(os.environ["HAARLR_DATA"], name)


def smooth_track(content, *options):
    return smooth(content, "--format", "bedgraph", *options)


def bases(lines, name="chr2"):
    rows = np.array([line.split()[1:] for line in lines if line.split()[0] == name], float)
    assert np.array_equal(rows[1:, 0], rows[:-1, 1])
    return np.repeat(rows[:, 2], (rows[:, 1] - rows[:, 0]).astype(int))


def estimate(content, *arguments):
    return run("estimate", "-", *arguments, stdin=content)


def bedgraph(values, name="c", size=1):
    return "".join(f"{name} {i * size} {(i + 1) * size} {value}\n" for i, value in enumerate(values))


def capped(code, *, megabytes):
    """Return what code prints in a process that may take so much more memory, and two minutes."""
    if sys.platform != "linux" or "asan" in os.environ.get("LD_PRELOAD", ""):
        pytest.skip("needs a limit on the address space")
    preamble = f"""
import resource, sys
sys.path.insert(0, {str(Path(__file__).parent)!r})
from cli_support import main
limit = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + {megabytes} * 2**20
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
resource.setrlimit(resource.RLIMIT_CPU, (120, 120))
"""
    result = subprocess.run([sys.executable, "-c", preamble + code], capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    return result.stdout
