"""haarlr beside other ways to smooth counts: error and time on the same data, in one run."""

import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pywt
from common import best_time, normalized_error, plain_numpy, run_parts, table
from skimage.restoration import cycle_spin, denoise_wavelet

import haarlr

N, RUNS, SHIFTS = 2**14, 5, 50
TRUTHS = {
    "Blocks": haarlr.signals.blocks(N, low=0.7, high=27),
    "Doppler": haarlr.signals.doppler(N, low=0.7, high=27),
    "sparse Bumps": haarlr.signals.bumps(N, low=0.02, high=4),
}
WAVETHRESH = """
suppressMessages(library(wavethresh))
files <- commandArgs(TRUE)
u <- scan(files[1], quiet = TRUE)
denoise <- function() wr(threshold(wd(u, 10, "DaubLeAsymm"), type = "hard", policy = "universal"))
write(denoise(), files[2], ncolumns = 1)
cat(system.time(for (i in 1:20) denoise())[["elapsed"]] / 20)
"""


def through_anscombe(denoise):
    """With the inverse of Mäkitalo and Foi (2011), which is unbiased at low counts."""

    def estimate(x):
        u = denoise(2 * np.sqrt(x + 3 / 8)).clip(2 * np.sqrt(3 / 8))
        return u**2 / 4 - 1 / 8 + np.sqrt(1.5) * (1 / (4 * u) + 5 / (8 * u**3)) - 11 / (8 * u**2)

    return estimate


def cut(details):
    return pywt.threshold(details, np.sqrt(2 * np.log(N)), "hard")


def pywt_stationary(u):
    smooth, *details = pywt.swt(u, "haar", trim_approx=True)
    return pywt.iswt([smooth, *map(cut, details)], "haar")


def pywt_decimated(u):
    smooth, *details = pywt.wavedec(u, "haar", "periodization")
    return pywt.waverec([smooth, *map(cut, details)], "haar", "periodization")


def scikit_image(u):
    options = dict(sigma=1, wavelet="haar", mode="hard", method="VisuShrink", rescale_sigma=False)
    return cycle_spin(u, denoise_wavelet, SHIFTS - 1, func_kw=options, workers=1)


def wavethresh(u, times):
    with tempfile.TemporaryDirectory() as folder:
        given, result, script = (Path(folder, name) for name in ("given", "result", "script.R"))
        np.savetxt(given, u)
        script.write_text(WAVETHRESH)
        times.append(float(subprocess.check_output(["Rscript", script, given, result], text=True)))
        return np.loadtxt(result)


def has_wavethresh():
    command = ["Rscript", "-e", "library(wavethresh)"]
    return shutil.which("Rscript") and subprocess.run(command, capture_output=True).returncode == 0


def errors(method):
    for truth in TRUTHS.values():
        draws = np.random.default_rng(0).poisson(truth, (RUNS, N)).astype(float)
        yield normalized_error(np.array([method(x) for x in draws]), truth)


def side_by_side():
    """10,000 × ‖error‖² / ‖truth‖², and milliseconds, for 2^14 counts on one thread, all periodic"""
    ours, universal = dict(boundary="periodic", threads=1), haarlr.denoisers.Universal("sym10")
    methods = {
        "haarlr smooth": partial(haarlr.smooth, **ours),
        "haarlr smooth, decimated": partial(haarlr.smooth, decimated=True, **ours),
        "haarlr cycle_spin": partial(haarlr.cycle_spin, **ours),
        "haarlr smash_poisson": lambda x: haarlr.smash_poisson(x, **ours).mean,
        "haarlr smooth_ensemble": partial(haarlr.smooth_ensemble, **ours),
        "plain NumPy, as smooth": plain_numpy,
        "Anscombe, PyWavelets stationary Haar": through_anscombe(pywt_stationary),
        "Anscombe, PyWavelets decimated Haar": through_anscombe(pywt_decimated),
        f"Anscombe, scikit-image Haar, {SHIFTS} shifts": through_anscombe(scikit_image),
        "Haar-Fisz, haarlr Universal sym10, one shift": partial(
            haarlr.cycle_spin, denoiser=universal, shifts=1, **ours
        ),
    }
    x = np.random.default_rng(0).poisson(TRUTHS["Blocks"]).astype(float)
    rows = [[name, *errors(method), 1e3 * best_time(method, x)] for name, method in methods.items()]
    if has_wavethresh():
        times = []
        found = list(errors(lambda x: haarlr.inverse_haar_fisz(wavethresh(haarlr.haar_fisz(x), times))))
        rows.append(["Haar-Fisz, wavethresh universal sym10, one shift (R's part)", *found, 1e3 * min(times)])
    else:
        print("skipped wavethresh: it needs R with that package")
    table(["", *TRUTHS, "ms"], rows)


if __name__ == "__main__":
    run_parts(__doc__, side_by_side)
