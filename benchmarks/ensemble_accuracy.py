"""The accuracy of `smooth_ensemble`, and how well `heldout_deviance` ranks smoothers.

Set HAARLR_DATA to the folder with poisson_scenarios.csv and poisson_scenarios_mise.csv for the parts that
use the simulation study of Xing, Carbonetto and Stephens.
"""

import itertools
import time
from functools import partial

import numpy as np
import pywt.data
from common import normalized_error as error
from common import read_columns, run_parts, table
from scipy.stats import gmean, spearmanr

import haarlr

PERIODIC = {"boundary": "periodic", "threads": 1}
SMOOTHERS = {
    "smooth, decimated": partial(haarlr.smooth, decimated=True, **PERIODIC),
    "smooth, Fisz": partial(haarlr.smooth, statistic="fisz", **PERIODIC),
    "smooth": partial(haarlr.smooth, **PERIODIC),
    "cycle_spin": partial(haarlr.cycle_spin, **PERIODIC),
    "smash_gaussian": lambda x: haarlr.smash_gaussian(x, **PERIODIC).mean,
    "smash_poisson": lambda x: haarlr.smash_poisson(x, **PERIODIC).mean,
    "smooth_ensemble": partial(haarlr.smooth_ensemble, **PERIODIC),
}
LENGTHS, PEAKS = (300, 1500, 6000), (2, 20, 600)


def draws(truth, runs, seed):
    return np.random.default_rng(seed).poisson(truth, (runs, len(truth))).astype(float)


def read_study():
    """Each scenario's name, true intensity and best published error."""
    truths, published = (read_columns(f"poisson_scenarios{suffix}.csv") for suffix in ("", "_mise"))
    return [(name, truths[name], min(errors)) for name, *errors in zip(*published.values(), strict=True)]


def scenarios(runs=100):
    """error on the published scenarios over 100 runs; then each smoother's over the best published, and its time"""
    study = read_study()
    errors, seconds = {name: [] for name in SMOOTHERS}, dict.fromkeys(SMOOTHERS, np.inf)
    for (seed, (_, truth, _)), name in itertools.product(enumerate(study), SMOOTHERS):
        x, start = draws(truth, runs, seed), time.perf_counter()
        estimate = SMOOTHERS[name](x)
        seconds[name] = min(seconds[name], (time.perf_counter() - start) / x.size)
        errors[name].append(error(estimate, truth))
    names, _, best = zip(*study, strict=True)
    compared = zip(names, best, errors["smash_poisson"], errors["smooth_ensemble"], strict=True)
    table(
        ["Scenario", "Best published", "smash_poisson", "smooth_ensemble", "Ensemble / best"],
        [[name, *(f"{value:.2f}" for value in (*row, row[2] / row[0]))] for name, *row in compared],
    )
    ratios = {name: np.divide(errors[name], best) for name in SMOOTHERS}
    table(
        ["Smoother", "Geometric mean", "Worst", "µs a sample"],
        [[name, f"{gmean(r):.3f}", f"{r.max():.2f}", f"{seconds[name] * 1e6:.3g}"] for name, r in ratios.items()],
    )


def unseen_shapes():
    """WaveLab's signals and PyWavelets' data. None had a part in the design of the ensemble."""
    names = "Doppler", "Ramp", "LinChirp", "Piece-Regular", "Piece-Polynomial", "Riemann"
    distance = np.abs(np.arange(1024) - 378.5)
    return {name: pywt.data.demo_signal(name, 1024) for name in names} | {
        "Cusp": np.sqrt(distance),
        "Sing": 1 / distance,
        "ECG": pywt.data.ecg(),
        "El Niño": pywt.data.nino()[1],
        "Camera, middle row": pywt.data.camera()[256],
        "Ascent, middle row": pywt.data.ascent()[256],
    }


def unseen(runs=4):
    """error over smash_poisson's on unseen shapes, as a mean over three lengths with 4 runs each"""
    shapes, ratios = unseen_shapes(), []
    for seed, (shape, peak, n) in enumerate(itertools.product(shapes.values(), PEAKS, LENGTHS)):
        curve = np.interp(np.linspace(0, len(shape) - 1, n), np.arange(len(shape)), shape)
        truth = np.interp(curve, (curve.min(), curve.max()), (peak / 20, peak))
        x = draws(truth, runs, seed)
        ensemble, smash = haarlr.smooth_ensemble(x, threads=1), haarlr.smash_poisson(x, threads=1).mean
        ratios.append(error(ensemble, truth) / error(smash, truth))
    ratios = np.reshape(ratios, (len(shapes), len(PEAKS), len(LENGTHS)))
    rows = zip([*shapes, "All"], [*ratios.mean(2), ratios.mean((0, 2))], strict=True)
    table(
        ["Shape", *(f"Peak {peak}" for peak in PEAKS)],
        [[name, *(f"{ratio:.2f}" for ratio in row)] for name, row in rows],
    )
    print(f"\nMean {ratios.mean():.3f}, geometric mean {gmean(ratios, None):.3f}, worst {ratios.max():.2f}")


def ranking(runs=2):
    """heldout_deviance against the true errors of all the smoothers, on two series from each scenario"""
    study = read_study()
    correlations, regrets, smoothers = [], [], SMOOTHERS.values()
    for seed, (_, truth, _) in enumerate(study):
        for x in draws(truth, runs, seed):
            errors = [error(smoother(x), truth) for smoother in smoothers]
            scores = [haarlr.heldout_deviance(x, smoother) for smoother in smoothers]
            correlations.append(spearmanr(errors, scores).statistic)
            regrets.append(errors[np.argmin(scores)] / min(errors))
    table(
        ["Measure", "Median", "Mean", "Worst"],
        [
            [name, *(f"{summary(values):.2f}" for summary in (np.median, np.mean, worst))]
            for name, values, worst in [
                ("Rank correlation", correlations, min),
                ("Error of its choice over the least", regrets, max),
            ]
        ],
    )


if __name__ == "__main__":
    run_parts(__doc__, scenarios, unseen, ranking)
