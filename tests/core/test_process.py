"""How the library behaves in a process: imports, instruction sets, fork, signals and memory."""

import os
import shutil
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl
from support import draw

import haarlr
from haarlr._core import interrupts
from haarlr._kernels.runtime import threads as runtime
from haarlr._kernels.runtime import vector

TESTS = Path(__file__).parent
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")
measures_memory = pytest.mark.skipif(
    sys.platform != "linux" or "asan" in os.environ.get("LD_PRELOAD", ""),
    reason="needs Linux's own allocator",
)
PRELUDE = """
import os, re, sys
import numpy as np
import haarlr

def kilobytes(field):
    return int(re.search(field + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def python(*arguments, cwd=TESTS, **variables):
    environment = os.environ | variables
    return subprocess.run(
        [sys.executable, *arguments], cwd=cwd, env=environment, capture_output=True, text=True, timeout=500
    )


def output(code, **variables):
    finished = python("-c", PRELUDE + textwrap.dedent(code), **variables)
    assert finished.returncode == 0, finished.stderr
    return finished.stdout.strip()


def test_import_loads_only_numpy():
    heavy = "{'scipy', 'pywt', 'matplotlib', 'pandas', 'xarray', 'dask'}"
    assert output(f"haarlr.smooth([1, 2]); print(sorted({heavy} & set(sys.modules)))") == "[]"


def test_an_unbuilt_checkout_says_what_to_do(tmp_path):
    shutil.copytree(Path(haarlr.__file__).parent, tmp_path / "haarlr", ignore=shutil.ignore_patterns("*.so", "*.pyd"))
    # Without `site`, no editable installation can supply the kernels.
    assert "pip install" in python("-S", "-c", "import haarlr", cwd=tmp_path).stderr.splitlines()[-1]


def test_every_other_instruction_set():
    others = [name for name in vector.supported if name != vector.in_use]
    if not others:
        pytest.skip(f"this machine has only the {vector.in_use} instructions")

    def rerun(name):
        assert f"vector instructions: {name}\n" in output("haarlr.show_config()", HAARLR_SIMD=name)
        return python(
            "-m", "pytest", "-qx", "-p", "no:cacheprovider", "-m", "vector", cwd=TESTS.parent, HAARLR_SIMD=name
        )

    with ThreadPoolExecutor() as pool:
        for finished in pool.map(rerun, others):
            assert finished.returncode == 0, finished.stdout  # it is 5 if no test has the marker


def test_an_unknown_instruction_set_is_refused():
    assert "HAARLR_SIMD is 'mmx'" in python("-c", "import haarlr", HAARLR_SIMD="mmx").stderr


@pytest.mark.skipif(not runtime.openmp, reason="a serial build")
def test_default_threads_obey_the_environment():
    assert "threads:             3\n" in output("haarlr.show_config()", OMP_NUM_THREADS="3")
    with threadpoolctl.threadpool_limits(1):
        assert runtime.default_threads() == 1


@pytest.mark.skipif(not runtime.openmp or sys.platform != "linux", reason="counts OpenMP's threads on Linux")
def test_only_large_jobs_start_threads():
    code = """
        before = kilobytes("Threads")
        for n in (1000, 10**6):
            haarlr.smooth(np.ones(n), threads=3)
            print(kilobytes("Threads") - before)
    """
    assert output(code).split() == ["0", "2"]


@pytest.mark.skipif(not runtime.openmp or sys.platform != "linux", reason="counts OpenMP's threads on Linux")
def test_only_the_default_gives_up_threads_that_lose_time():
    code = """
        x, before = np.ones(10**5), kilobytes("Threads")
        for threads in (None, 3):
            haarlr._kernels.runtime.threads.record_saving(-10)
            haarlr.haar_fisz(x, threads=threads)
            print(kilobytes("Threads") > before)
    """
    assert output(code, OMP_NUM_THREADS="3").split() == ["False", "True"]


@pytest.mark.parametrize(
    ("settings", "spins"), [({}, 2000), ({"GOMP_SPINCOUNT": "7"}, 7), ({"OMP_WAIT_POLICY": "passive"}, 0)]
)
def test_threads_wait_briefly_unless_the_user_says_otherwise(monkeypatch, settings, spins):
    for name in haarlr._kernels.WAIT_SETTINGS:
        monkeypatch.delenv(name, raising=False)
    code = "import os, haarlr; print(*haarlr._kernels.WAIT_SETTINGS & set(os.environ))"
    finished = python("-c", code, OMP_DISPLAY_ENV="verbose", **settings)
    assert finished.stdout.split() == list(settings)
    if "GOMP_SPINCOUNT" in finished.stderr:  # only GNU's runtime reports it
        assert f"GOMP_SPINCOUNT = '{spins}'" in finished.stderr


def test_many_python_threads_at_once():
    calls = [haarlr.smooth, haarlr.lrh, lambda x, threads: haarlr.cycle_spin(x, shifts=4, threads=threads)]
    jobs = [(call, draw("poisson", 30_000 + k)) for k in range(8) for call in calls]
    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(lambda job: job[0](job[1], threads=2), jobs))
    for (call, x), result in zip(jobs, results, strict=True):
        assert np.array_equal(result, call(x, threads=1))


@posix
def test_fork_after_threads():
    code = """
        import signal
        x = np.random.default_rng(0).poisson(5, 2**19)
        expected = haarlr.smooth(x, threads=2)
        if (child := os.fork()) == 0:
            signal.alarm(60)
            os._exit(not np.array_equal(haarlr.smooth(x, threads=2), expected))
        print(os.waitpid(child, 0)[1], np.array_equal(haarlr.smooth(x, threads=2), expected))
    """
    assert output(code) == "0 True"


@posix
@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_a_call(threads):
    """Each call would run for many minutes, past the subprocess's timeout."""
    code = f"""
        import signal
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        x = np.random.default_rng(0).poisson(5, 2**18).astype(np.uint8)
        many = np.broadcast_to(x, (10**6, len(x)))
        sink = np.lib.stride_tricks.as_strided(np.empty(2 * 10**6), (10**6, 4000), (8, 8))
        for call in (
            lambda: haarlr.cycle_spin(x, haarlr.denoisers.EmpiricalBayes(), shifts=2**19, threads={threads}),
            lambda: haarlr.NegativeBinomial.estimate_size(many, threads={threads}),
            lambda: haarlr.estimate(many[:, :4000], out=(sink, None), family="poisson", threads={threads}),
        ):
            signal.setitimer(signal.ITIMER_REAL, 0.3)
            try:
                call()
            except KeyboardInterrupt:
                print("stopped")
        print(haarlr.smooth([3, 3], threads={threads}))
    """
    assert output(code).split("\n") == ["stopped"] * 3 + ["[3. 3.]"]


@posix
def test_ctrl_c_does_not_wait_for_a_fourier_transform():
    """The stand-in blocks signals for as long as it runs, as NumPy does in effect, and fails if waited for."""
    code = """
        import importlib, os, signal, threading
        def endless(*arguments):
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            os.kill(os.getpid(), signal.SIGINT)
            threading.Event().wait(30)
            os._exit(1)
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
        np.fft.fft = endless
        importlib.reload(haarlr._bayes.bases)
        try:
            haarlr.smash_gaussian(np.arange(2.0**18), 1, wavelet="sym8")
        except KeyboardInterrupt:
            print("stopped")
    """
    assert output(code) == "stopped"


def test_a_long_numpy_call_passes_on_its_result_its_errors_and_the_error_state():
    zeros = np.zeros(interrupts.LONG)
    assert interrupts.interruptible(np.sum)(zeros + 2) == 2 * zeros.size
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        interrupts.interruptible(np.log)(zeros)


@measures_memory
def test_a_memory_cap_gives_memory_errors():
    code = """
        import resource
        x, out = np.random.default_rng(0).poisson(5, 2**22), np.empty(2**22)
        denoiser = haarlr.denoisers.Universal()
        resource.setrlimit(resource.RLIMIT_AS, (kilobytes("VmSize") * 1024 + 2**23, -1))
        for call in (haarlr.smooth, haarlr.cycle_spin, denoiser):
            try:
                call(x, out=out, threads=4)
            except MemoryError:
                print("refused")
        print(haarlr.smooth(x, max_level=8, out=out, threads=4).mean().round())
    """
    assert output(code).split() == ["refused"] * 3 + ["5.0"]


@measures_memory
def test_memory_stays_flat_over_100_000_calls():
    code = """
        x = np.random.default_rng(0).poisson(5, 24)
        denoiser = haarlr.denoisers.CrossValidated(keep_levels=1)
        calls = [haarlr.smooth, haarlr.lrh, haarlr.smash_poisson, lambda x: haarlr.cycle_spin(x, denoiser, shifts=2)]
        for rounds in (500, 25_000):
            before = kilobytes("VmRSS")
            for _ in range(rounds):
                for call in calls:
                    call(x)
            for _ in range(rounds // 20):
                haarlr.estimate(x)
        print(kilobytes("VmRSS") - before)
    """
    assert int(output(code)) < 300


@measures_memory
@pytest.mark.parametrize(
    ("call", "power", "doubles"),
    [
        ("haarlr.smooth(x)", 24, 6),
        ("haarlr.smooth(x, max_level=13, out=out)", 25, 0.1),
        ("haarlr.smooth(x, max_level=9, exposure=2, out=out)", 22, 0.2),
        ("haarlr.estimate(x)", 22, 16),
        ("haarlr.estimate(x, max_level=10, out=(out, None))", 23, 0.5),
        ("haarlr.smash_poisson(x)", 19, 24),
        ("haarlr.cycle_spin(x, shifts=40, boundary='periodic')", 19, 16),
    ],
)
def test_peak_memory_in_doubles_a_sample(call, power, doubles):
    code = f"""
        import pywt
        x, out = np.resize(np.random.default_rng(0).poisson(5, 9973).astype(np.int16), 2**{power}), np.ones(2**{power})
        open("/proc/self/clear_refs", "w").write("5")
        before = kilobytes("VmRSS")
        {call}
        print((kilobytes("VmHWM") - before) * 128 / len(x))
    """
    assert float(output(code, OMP_NUM_THREADS="2")) < doubles


def test_the_c_api_from_an_outside_module(tmp_path):
    pytest.importorskip("Cython")
    shutil.copy(TESTS / "outside.pyx", tmp_path)
    built = python("-m", "Cython.Build.Cythonize", "-3i", "outside.pyx", cwd=tmp_path, CFLAGS="-O0")
    assert built.returncode == 0, built.stdout + built.stderr
    code = f"""
        sys.path.insert(0, {str(tmp_path)!r})
        from outside import call, estimate
        x = np.random.default_rng(0).poisson(haarlr.signals.blocks(5001, low=1, high=30)) + 0.5
        families = ["poisson", haarlr.ChiSquared(90), haarlr.NegativeBinomial(90), haarlr.Binomial(90)]
        for name in ("smooth", "haar_fisz", "lrh", "inverse_haar_fisz", "inverse_lrh"):
            for code, family in enumerate(families):
                out = x.copy()
                assert call(name, out, out, code, 90) == 0
                assert np.array_equal(out, getattr(haarlr, name)(x, family=family)), (name, family)
        moments, fit = np.empty((2, len(x))), haarlr.estimate(x, family=haarlr.CountNoise(2, 30, 1))
        assert estimate(x, moments, 2, 30, 1) == 0 and np.array_equal(moments, [fit.mean, fit.variance])
        assert [estimate(-x, moments, 1, 9, 0), estimate(x, moments, 0, 9, 0)] == [2, 1]
        out = np.zeros(2)
        bad = [("smooth", [1, -1], 0, 0), ("lrh", [1, 0], 1, 2), ("inverse_lrh", [np.nan, 1], 0, 0),
               ("smooth", [1, 3], 3, 2), ("smooth", [1, 1], 9, 1), ("lrh", [1, 1], 1, -2)]
        print([call(name, np.array(values, float), out, *family) for name, values, *family in bad], out)
    """
    assert output(code) == "[2, 2, 2, 2, 1, 1] [0. 0.]"
