"""Running the command line in process."""

import csv
import io
import os
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import pytest

from haarlr._cli.main import main

COUNTS = [3, 5, 2, 4, 40, 38, 45, 41, 1250, 6]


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
