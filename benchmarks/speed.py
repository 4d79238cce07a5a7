"""How fast haarlr is, and what bounds it. Run this on an idle machine."""

import ctypes
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
import timeit
from functools import partial
from pathlib import Path

import numpy as np
from common import best_time, counts, intensity, plain_numpy, run_parts, table
from suite.estimators import reads

import haarlr

UNIVERSAL = haarlr.denoisers.Universal("sym10")
CALLS = {
    "estimate": haarlr.estimate,
    "smooth": haarlr.smooth,
    "smooth, decimated": partial(haarlr.smooth, decimated=True),
    "haar_fisz": haarlr.haar_fisz,
    "lrh": haarlr.lrh,
    "inverse_lrh": haarlr.inverse_lrh,
    "data_driven_haar_fisz": haarlr.data_driven_haar_fisz,
    "cycle_spin, 50 shifts": partial(haarlr.cycle_spin, denoiser=UNIVERSAL, boundary="periodic"),
    "smash_poisson": partial(haarlr.smash_poisson, boundary="periodic"),
    "smash_gaussian": partial(haarlr.smash_gaussian, boundary="periodic"),
    "smooth_ensemble": partial(haarlr.smooth_ensemble, boundary="periodic"),
}


def each(function, x, **options):
    """Nanoseconds a sample."""
    return 1e9 * best_time(function, x, **options) / x.size


def time_call(name, n, threads=1):
    x = counts(n)
    return each(CALLS[name], haarlr.lrh(x) if name == "inverse_lrh" else x, threads=threads)


def in_new_process(code, **variables):
    program = f"from speed import *\nprint({code})"
    run = partial(subprocess.run, cwd=Path(__file__).parent, capture_output=True, text=True, check=True)
    return run([sys.executable, "-c", program], env=os.environ | variables).stdout.split()


def resident(field):
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def return_freed_memory():
    """Otherwise a call would reuse it unseen."""
    ctypes.CDLL(None).malloc_trim(0)


def functions():
    """ns a sample on one thread, and the gain from two threads at 2^17"""
    sizes = [2**10, 2**14, 2**17]
    rows = [["plain NumPy smoother", *(each(plain_numpy, counts(n)) for n in sizes), ""]]
    for name in CALLS:
        times = [time_call(name, n) for n in sizes]
        rows.append([name, *times, times[-1] / time_call(name, sizes[-1], threads=2)])
    table(["", "2^10", "2^14", "2^17", "two threads"], rows)


def floor():
    """ns a sample on one thread, beside the least that touching the data can cost"""
    calls = {
        "copy": np.copy,
        "numpy.sqrt": np.sqrt,
        "haar_fisz": partial(haarlr.haar_fisz, threads=1),
        "smooth": partial(haarlr.smooth, threads=1),
        "plain NumPy smoother": plain_numpy,
    }
    table(
        ["n", *calls],
        ([f"2^{p}", *(each(call, counts(2**p)) for call in calls.values())] for p in (14, 17, 20)),
    )


def inputs():
    """ns a sample for what users bring, on one thread"""
    rng, n = np.random.default_rng(0), 2**20
    x, mean = counts(n), intensity(n)
    holed = np.where(rng.random(n) < 0.15, np.nan, x)
    cases = {
        "2^20 float64 counts": (x, {}),
        "uint16": (x.astype(np.uint16), {}),
        "float32": (x.astype(np.float32), {}),
        "sparse reads with peaks": (reads((n,)), {}),
        "counts near 1e12": (rng.poisson(1e11 * mean), {}),
        "length 1,000,003": (counts(1_000_003), {}),
        "2^17 × 16, along axis 0": (counts(16, 2**17).T.copy(), {"axis": 0}),
        "1,024 × 1,024, along axis 0": (counts(1024, 1024).T.copy(), {"axis": 0}),
        "a million series of 64": (counts(10**6, 64), {}),
        "exponential": (rng.exponential(mean), {"family": "exponential"}),
        "15% gaps": (holed, {"nan_policy": "omit"}),
        "exposure": (x, {"exposure": rng.uniform(0.8, 1.2, n)}),
        "overdispersed, with the default family": (rng.negative_binomial(2, 2 / (2 + mean)), {}),
        "negative binomial": (
            rng.negative_binomial(2, 2 / (2 + mean)),
            {"family": haarlr.NegativeBinomial(2)},
        ),
    }
    table(
        ["input", "smooth", "estimate"],
        (
            [name, *(each(call, data, threads=1, **options) for call in (haarlr.smooth, haarlr.estimate))]
            for name, (data, options) in cases.items()
        ),
    )


def busy():
    """the default's time over one thread's, while other processes hold all the cores but one"""
    others = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(os.cpu_count() - 1)]
    try:
        rows, x = [], counts(2**17)
        for name in "estimate", "smooth", "haar_fisz", "cycle_spin, 50 shifts", "smash_poisson":
            calls = [partial(CALLS[name], x, threads=threads) for threads in (1, None)]
            number = 1 + int(0.1 / best_time(calls[0]))
            one, default = np.sum([[timeit.timeit(call, number=number) for call in calls] for _ in range(8)], axis=0)
            rows.append((name, default / one))
    finally:
        for other in others:
            other.kill()
    names, ratios = zip(*rows, strict=True)
    table(names, [ratios])


def instructions():
    """ns a sample at 2^14 on one thread, for each instruction set that this processor has"""
    names = ["estimate", "smooth", "haar_fisz", "lrh", "cycle_spin, 50 shifts", "smash_poisson"]
    code = f"haarlr._kernels.runtime.vector.in_use, *[time_call(name, 2**14) for name in {names}]"
    results = [in_new_process(code, HAARLR_SIMD=cap) for cap in ("baseline", "avx2", "avx512")]
    table(["", *names], {name: [name, *map(float, times)] for name, *times in results}.values())


def time_and_memory(name, power):
    x = counts(2**power).astype(np.int16)
    call = partial(getattr(haarlr, name), x, threads=1)
    getattr(haarlr, name)(x[:99], threads=1)
    return_freed_memory()
    Path("/proc/self/clear_refs").write_text("5")
    before, start = resident("VmRSS"), time.perf_counter()
    call()
    seconds, peak = time.perf_counter() - start, resident("VmHWM") - before
    return 1e9 * (best_time(call) if seconds < 2 else seconds) / x.size, peak / 2**20, peak / 8 / x.size


def time_and_memory_table(runs):
    rows = ([name, f"2^{p}", *map(float, in_new_process(f"*time_and_memory({name!r}, {p})"))] for name, p in runs)
    table(["", "n", "ns a sample", "MiB", "doubles a sample"], rows)


def scaling():
    """time and peak memory (output included) on one thread, with the default boundary; needs Linux and glibc"""
    time_and_memory_table(
        (name, power) for name, most in (("smooth", 26), ("estimate", 22)) for power in range(10, most + 1, 4)
    )


def smash():
    """the same for SMASH, which takes two minutes"""
    time_and_memory_table((name, power) for name in ("smash_poisson", "smash_gaussian") for power in (18, 22))


def chromosome():
    """250 million uint16 bins from one memory map to another, with max_level=14; needs Linux and 2.5 GB of disk"""
    n, piece = 250_000_000, np.random.default_rng(0).poisson(intensity(10**7) / 50)
    with tempfile.TemporaryDirectory() as folder:
        x, out = (
            np.lib.format.open_memmap(Path(folder, name), "w+", dtype, (n,))
            for name, dtype in [("counts.npy", np.uint16), ("smooth.npy", np.float64)]
        )
        x.reshape(-1, len(piece))[:] = piece
        return_freed_memory()
        before, peak, done = resident("RssAnon"), [0], threading.Event()

        def watch():
            while not done.wait(0.005):
                peak[0] = max(peak[0], resident("RssAnon") - before)

        threading.Thread(target=watch).start()
        rows = []
        for call in partial(haarlr.smooth, out=out), partial(haarlr.estimate, out=(out, None)):
            peak[0], start = 0, time.perf_counter()
            call(x, max_level=14)
            rows.append([call.func.__name__, time.perf_counter() - start, peak[0] / 2**20, out.sum() / x.sum()])
        done.set()
        table(["", "seconds", "working memory, MiB", "total out / total in"], rows)


if __name__ == "__main__":
    run_parts(
        __doc__,
        functions,
        floor,
        inputs,
        busy,
        instructions,
        scaling,
        smash,
        chromosome,
        optional=("smash", "chromosome"),
    )
