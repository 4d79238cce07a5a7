"""The command line's options, arrays, output and failures."""

import io
import os
import subprocess
import sys
import threading
from functools import partial

import numpy as np
import pytest
from cli_support import COUNTS, run, smooth, table
from numpy.testing import assert_allclose, assert_array_equal

import haarlr
from haarlr._cli import methods, terminal
from haarlr._cli.formats import npy

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")

CALLS = {
    "--method fisz": lambda x: haarlr.smooth(x, statistic="fisz"),
    "--threshold 0.5 --threads 1": lambda x: haarlr.smooth(x, threshold=0.5),
    "--max-level 1 --boundary periodic": lambda x: haarlr.smooth(x, max_level=1, boundary="periodic"),
    "--family exponential": lambda x: haarlr.smooth(x, family="exponential"),
    "--family chi-squared --df 9": lambda x: haarlr.smooth(x, family=haarlr.ChiSquared(9)),
    "--family negative-binomial": lambda x: haarlr.smooth(x, family=haarlr.NegativeBinomial()),
    "--family negative-binomial --size 3": lambda x: haarlr.smooth(x, family=haarlr.NegativeBinomial(3)),
    "--family binomial --trials 1300": lambda x: haarlr.smooth(x, family=haarlr.Binomial(1300)),
    "--method smash --family poisson": lambda x: haarlr.smash_poisson(x).mean,
    "--method smash-gaussian": lambda x: haarlr.smash_gaussian(x).mean,
    "--method cycle-spin --family exponential": lambda x: haarlr.cycle_spin(x, family="exponential"),
    "--method ensemble": lambda x: haarlr.smooth_ensemble(x),
}


@pytest.mark.parametrize("options", CALLS)
def test_options_reach_the_library(options):
    assert_allclose(smooth(table(), *options.split()).estimates(), CALLS[options](COUNTS), rtol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--method smash --threshold 0", "--threshold is not for --method smash"),
        ("--method cycle-spin --max-level 2", "--max-level is not for"),
        ("--method ensemble --family exponential", "--family is not for"),
        ("--method smash-gaussian --family poisson", "--family is not for"),
        ("--method cycle-spin --exposure week", "--exposure is not for --method"),
        ("--family exponential --exposure week", "--exposure is not for --family"),
        ("--df 3", "--df is not for --family poisson"),
        ("--family chi-squared", "needs --df"),
        ("--family binomial", "needs --trials"),
        ("--bin-size 5", "--bin-size is not for the format table"),
        ("--format bedgraph --column a", "--column is not for"),
        ("--format npy", "must be a file"),
        ("-o out.npy", "not as npy"),
        ("--method best", "invalid choice"),
        ("--threads 0", "a whole number from 1"),
        ("--threshold nan", "a number from 0"),
        ("--encoding hex", "not a text encoding"),
        ("--thresh 1", "unrecognized"),
    ],
)
def test_options_that_cannot_be_honoured_are_refused(options, message):
    result = smooth(table(), *options.split())
    assert message in result.error
    assert result.status == 2


def test_more_successes_than_trials_names_the_line():
    assert "line 10, column count: 1250" in smooth(table(), "--family", "binomial", "--trials", 50).error


def test_help_and_version():
    assert run("--version").lines == [f"haarlr {haarlr.__version__}"]
    assert "examples:" in run("smooth", "--help").lines
    assert "--help" in run().error


@pytest.mark.parametrize(("dtype", "axis"), [("i2", -1), (">f4", 0), ("f8", 1)])
def test_arrays_in_place_and_in_steps(tmp_path, monkeypatch, dtype, axis):
    monkeypatch.setattr(npy, "_SAMPLES_A_STEP", 200)
    counts = np.random.default_rng(0).poisson(np.arange(1, 17), (5, 6, 16)).astype(dtype, order="F")
    path = tmp_path / "counts.npy"
    np.save(path, counts)
    assert run("smooth", path, "-o", path, "--axis", axis).status == 0
    assert_array_equal(np.load(path), haarlr.smooth(counts, axis=axis), strict=True)
    counts[4, 5, 7] = -1
    np.save(path, counts)
    assert "index [4, 5, 7]: -1" in run("smooth", path, "--axis", axis).error


def test_array_with_gaps_to_standard_output(tmp_path):
    counts = np.array([*COUNTS, np.nan, 3])
    np.save(tmp_path / "counts.npy", counts)
    written = np.load(io.BytesIO(run("smooth", tmp_path / "counts.npy", "--method", "smash").stdout))
    assert_array_equal(written, haarlr.smash_poisson(counts, nan_policy="omit").mean)


@pytest.mark.parametrize("content", [np.array([{}]), np.array(["1"]), np.array([1j]), np.ones(0), np.array(1)])
def test_arrays_of_other_things_are_refused(tmp_path, content):
    np.save(tmp_path / "odd.npy", content)
    assert "numbers" in run("smooth", tmp_path / "odd.npy").error


@pytest.mark.parametrize(
    ("failure", "status", "message"),
    [(KeyboardInterrupt, 130, "interrupted"), (MemoryError, 1, "out of memory")],
)
def test_a_failure_leaves_the_output_whole(tmp_path, monkeypatch, failure, status, message):
    def fail(values, out, **_):
        out[:] = 0
        raise failure

    monkeypatch.setitem(methods._FUNCTIONS, "lrh", fail)
    path = tmp_path / "counts.npy"
    np.save(path, COUNTS)
    result = run("smooth", path, "-o", path)
    assert message in result.error
    assert result.status == status
    assert_array_equal(np.load(path), COUNTS)
    assert os.listdir(tmp_path) == ["counts.npy"]


def test_wrong_paths_are_named(tmp_path):
    assert "absent.csv" in run("smooth", tmp_path / "absent.csv").error
    assert "does not exist" in smooth(table(), "-o", tmp_path / "absent" / "out.csv").error
    assert "is a folder" in smooth(table(), "-o", tmp_path).error


@posix_only
def test_permissions_and_links_are_kept(tmp_path):
    target, link, plain = tmp_path / "out.csv", tmp_path / "link.csv", tmp_path / "plain"
    plain.touch()
    smooth(table(), "-o", target)
    assert target.stat().st_mode == plain.stat().st_mode
    target.chmod(0o640)
    link.symlink_to(target)
    smooth("count\n4\n", "-o", link)
    assert link.is_symlink()
    assert target.read_text() == "count,smoothed\n4,4\n"
    assert target.stat().st_mode & 0o777 == 0o640


@posix_only
def test_pipes_are_written_to_and_not_replaced(tmp_path):
    assert smooth("4\n", "-o", "/dev/stdout").lines == ["4,4"]
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(pipe, "rb", opener=lambda path, flags: os.open(path, flags | os.O_NONBLOCK)) as reader:
        smooth("4\n", "-o", pipe)
        assert reader.read() == b"4,4\n"


@posix_only
def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "haarlr", "smooth", "-"]
    with open(writer, "wb") as stdout:
        result = subprocess.run(command, input=b"4\n", stdout=stdout, stderr=subprocess.PIPE, check=False)
    assert (result.returncode, result.stderr) == (141, b"")


def test_progress_shows_only_on_a_terminal(monkeypatch):
    shown = threading.Event()

    class Terminal(io.StringIO):
        def isatty(self):
            return True

        def write(self, text):
            if "smoothing" in text:
                shown.set()
            return super().write(text)

    monkeypatch.setattr(terminal, "QUIET_SECONDS", 1e-9)
    command = partial(run, "smooth", "-", stdin=table())
    assert command().stderr == ""
    monkeypatch.setitem(methods._FUNCTIONS, "lrh", lambda values, **_: values * shown.wait(60))
    assert_array_equal(command(stderr=Terminal()).estimates(), COUNTS)


def test_plot(tmp_path):
    pytest.importorskip("matplotlib")
    assert smooth(table("week,$cost^$"), "--column", 2, "--plot", tmp_path / "fit.svg").status == 0
    assert "$cost^$" in (tmp_path / "fit.svg").read_text("utf-8")
    assert ".png" in smooth(table(), "--plot", tmp_path / "fit.csv").error


def test_demo(tmp_path, monkeypatch):
    pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    words = run("demo").lines[1].split()
    assert float(words[5]) < float(words[3]) / 10
    assert (tmp_path / "haarlr-demo.png").read_bytes().startswith(b"\x89PNG")


def test_without_matplotlib(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    *_, throughput, advice = run("demo", tmp_path / "demo.png").lines
    assert throughput.startswith("Throughput")
    assert 'pip install ".[plot]"' in advice
    assert 'pip install ".[plot]"' in smooth(table(), "--plot", tmp_path / "fit.png").error
