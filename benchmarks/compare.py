"""haarlr beside other ways to smooth counts: error and time on the same data, in one run. Draws compare.png."""

import shutil
import subprocess
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pywt
from astropy.stats import bayesian_blocks
from common import best_time, normalized_error, panels, plain_numpy, run_parts, save, table
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.signal import savgol_filter
from scipy.stats import gmean
from skimage.restoration import cycle_spin, denoise_wavelet

import haarlr

N, RUNS, SHIFTS = 2**14, 5, 50
TRUTHS = {
    "Blocks": haarlr.signals.blocks(N, low=0.7, high=27),
    "Doppler": haarlr.signals.doppler(N, low=0.7, high=27),
    "sparse Bumps": haarlr.signals.bumps(N, low=0.02, high=4),
}
# The rows that are drawn, with each one's label and the side that it goes on.
LABELS = {
    "haarlr estimate": ("estimate", -1),
    "haarlr smooth": ("smooth", -1),
    "haarlr cycle_spin": ("cycle_spin", -1),
    "haarlr smash_poisson": ("smash_poisson", -1),
    "haarlr smooth_ensemble": ("smooth_ensemble", 1),
    "Anscombe, PyWavelets stationary Haar": ("Anscombe, PyWavelets", -1),
    f"Anscombe, scikit-image Haar, {SHIFTS} shifts": ("Anscombe, scikit-image", -1),
    "Astropy's Bayesian blocks": ("Bayesian blocks", 1),
    "Moving average": ("moving average", 1),
    "Gaussian filter": ("Gaussian filter", 1),
    "Savitzky-Golay, cubic": ("Savitzky-Golay", 1),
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


def blocks(x):
    """Astropy's Bayesian blocks, for binned events."""
    with warnings.catch_warnings(action="ignore"):  # of the empty bins
        edges = bayesian_blocks(np.arange(N), x, p0=0.05)
    block = np.digitize(np.arange(N), edges[1:-1])
    return (np.bincount(block, x) / np.bincount(block))[block]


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


def milliseconds(method):
    return 1e3 * best_time(method, np.random.default_rng(0).poisson(TRUTHS["Blocks"]).astype(float))


def at_best_width(method):
    """Each signal gets the width that suits it best, which a user could not know."""
    widths = 2 * np.unique(np.geomspace(2, 400, 24).astype(int)) + 1
    found = np.array([list(errors(partial(method, width))) for width in widths])
    return [*found.min(0), milliseconds(partial(method, widths[found[:, 0].argmin()]))]


def draw(rows):
    (ax,) = panels(height=2.6)
    least = min(gmean(row[:-1]) for row in rows.values())
    for name, (*found, time) in rows.items():
        if name in LABELS:
            point, colour = (1e6 * time / N, gmean(found) / least), "C0" if name.startswith("haarlr") else "0.35"
            label, side = LABELS[name]
            ax.plot(*point, "o", color=colour)
            place = {"xytext": (6 * side, 0), "ha": "left" if side > 0 else "right", "va": "center"}
            ax.annotate(label, point, color=colour, textcoords="offset points", **place)
    ax.set(xscale="log", xlabel="nanoseconds a sample", ylabel="error, over the least", ylim=(0.8, None))
    ax.margins(x=0.17)
    ax.set_title("Error against time: haarlr in blue, and fixed filters at their best widths", loc="left")
    save("compare")


def side_by_side():
    """10,000 × ‖error‖² / ‖truth‖², and milliseconds, for 2^14 counts on one thread, periodic where that can be had"""
    ours, universal = dict(boundary="periodic", threads=1), haarlr.denoisers.Universal("sym10")
    methods = {
        "haarlr estimate": lambda x: haarlr.estimate(x, **ours).mean,
        "haarlr smooth": partial(haarlr.smooth, **ours),
        "haarlr cycle_spin": partial(haarlr.cycle_spin, **ours),
        "haarlr smash_poisson": lambda x: haarlr.smash_poisson(x, **ours).mean,
        "haarlr smooth_ensemble": partial(haarlr.smooth_ensemble, **ours),
        "plain NumPy, as smooth": plain_numpy,
        "Anscombe, PyWavelets stationary Haar": through_anscombe(pywt_stationary),
        "Anscombe, PyWavelets decimated Haar": through_anscombe(pywt_decimated),
        f"Anscombe, scikit-image Haar, {SHIFTS} shifts": through_anscombe(scikit_image),
        "Astropy's Bayesian blocks": blocks,
    }
    filters = {
        "Moving average": lambda width, x: uniform_filter1d(x, width, mode="wrap"),
        "Gaussian filter": lambda width, x: gaussian_filter1d(x, width / 4, mode="wrap"),
        "Savitzky-Golay, cubic": lambda width, x: savgol_filter(x, width, 3, mode="wrap"),
    }
    rows = {name: [*errors(method), milliseconds(method)] for name, method in methods.items()}
    rows |= {name: at_best_width(method) for name, method in filters.items()}
    if has_wavethresh():
        times, once = [], partial(haarlr.cycle_spin, denoiser=universal, shifts=1, **ours)
        found = list(errors(lambda x: haarlr.inverse_haar_fisz(wavethresh(haarlr.haar_fisz(x), times))))
        rows["Haar-Fisz, haarlr Universal sym10, one shift"] = [*errors(once), milliseconds(once)]
        rows["The same with wavethresh (R's part)"] = [*found, 1e3 * min(times)]
    else:
        print("skipped wavethresh: it needs R with that package")
    table(["", *TRUTHS, "ms"], ([name, *row] for name, row in rows.items()))
    draw(rows)


if __name__ == "__main__":
    run_parts(__doc__, side_by_side)
