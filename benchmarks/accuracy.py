"""The smoothers' accuracy, the coverage of `estimate`'s bands, and how well `heldout_deviance` ranks smoothers.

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
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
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
    "estimate": lambda x: haarlr.estimate(x, **PERIODIC).mean,
}
LENGTHS, PEAKS = (300, 1500, 6000), (2, 20, 600)


def draws(truth, runs, seed):
    return np.random.default_rng(seed).poisson(truth, (runs, len(truth))).astype(float)


def read_study():
    """Each scenario's name, true intensity and best published error."""
    truths, published = (read_columns(f"poisson_scenarios{suffix}.csv") for suffix in ("", "_mise"))
    return [(name, truths[name], min(errors)) for name, *errors in zip(*published.values(), strict=True)]


def scenarios(runs=100):
    """each smoother's error over the best published, in 100 runs of each scenario, and its time"""
    study = read_study()
    errors, seconds = {name: [] for name in SMOOTHERS}, dict.fromkeys(SMOOTHERS, np.inf)
    for (seed, (_, truth, _)), name in itertools.product(enumerate(study), SMOOTHERS):
        x, start = draws(truth, runs, seed), time.perf_counter()
        estimate = SMOOTHERS[name](x)
        seconds[name] = min(seconds[name], (time.perf_counter() - start) / x.size)
        errors[name].append(error(estimate, truth))
    _, _, best = zip(*study, strict=True)
    ratios = {name: np.divide(errors[name], best) for name in SMOOTHERS}
    table(
        ["Smoother", "Geometric mean", "Worst", "ns a sample"],
        [[name, f"{gmean(r):.2f}", f"{r.max():.2f}", seconds[name] * 1e9] for name, r in ratios.items()],
    )


def covered(fit, truth):
    lower, upper = fit.interval(0.95)
    return np.mean((lower <= truth) & (truth <= upper))


def bands(runs=100):
    """estimate's error over the best published, and the share of bins that its 95% band covers, in each scenario"""
    cells, shares, widths = {}, [], []
    for seed, (name, truth, best) in enumerate(read_study()):
        x = draws(truth, runs, seed)
        fit, smash = haarlr.estimate(x, **PERIODIC), haarlr.smash_poisson(x, **PERIODIC)
        shares.append(covered(fit, truth))
        widths.append(np.divide(*(np.mean(np.diff(each.interval(0.95), axis=0)) for each in (fit, smash))))
        cells.setdefault(name.rpartition("_")[0], []).append(f"{error(fit.mean, truth) / best:.2f}; {shares[-1]:.1%}")
    table(["Shape", "Peak 3", "Peak 8", "Peak 128"], ([shape, *row] for shape, row in cells.items()))
    print(f"\nMean coverage {np.mean(shares):.1%}; width over smash_poisson's {gmean(widths):.2f}")


def unseen_shapes():
    """WaveLab's signals and PyWavelets' data. None is among the shapes that the smoothers were fitted to."""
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


def stretched(shape, n, peak):
    """From a twentieth of the peak up to it."""
    curve = np.interp(np.linspace(0, len(shape) - 1, n), np.arange(len(shape)), shape)
    return np.interp(curve, (curve.min(), curve.max()), (peak / 20, peak))


def unseen(runs=4):
    """error over smash_poisson's on 12 other shapes, at three lengths with 4 runs each"""
    smoothers = {
        "estimate": lambda x: haarlr.estimate(x).mean,
        'estimate, family="poisson"': lambda x: haarlr.estimate(x, family="poisson").mean,
        "smooth_ensemble": haarlr.smooth_ensemble,
    }
    shapes, ratios = unseen_shapes(), []
    cases = list(itertools.product(PEAKS, shapes, LENGTHS))
    for seed, (peak, name, n) in enumerate(cases):
        truth = stretched(shapes[name], n, peak)
        x = draws(truth, runs, seed)
        smash = error(haarlr.smash_poisson(x).mean, truth)
        ratios.append([error(smoother(x), truth) / smash for smoother in smoothers.values()])
    rows = []
    for name, each in zip(smoothers, np.transpose(ratios), strict=True):
        peak, shape, n = cases[each.argmax()]
        worst = f"{each.max():.2f}: {shape}, peak {peak}, {n:,} bins"
        rows.append([name, *(f"{gmean(part):.2f}" for part in np.split(each, len(PEAKS))), worst])
    table(["", *(f"Peak {peak}" for peak in PEAKS), "Worst"], rows)


def noise(runs=8):
    """error over that of the raw counts, and the band's coverage, when the noise is not Poisson and must be found"""
    rng = np.random.default_rng(0)

    def weekly(truth):
        pattern = 7 * np.append(rng.dirichlet(np.full(5, 12)), [0, 0])
        return rng.poisson(truth * np.resize(pattern, truth.shape[1]) * rng.gamma(25, 1 / 25, truth.shape))

    shapes = np.repeat([stretched(shape, 1500, 1) for shape in unseen_shapes().values()], runs, axis=0)
    waves = gaussian_filter1d(rng.normal(size=(96, 700)), 18)
    waves = 5000 * np.exp(1.3 * (waves - waves.max(1, keepdims=True)) / waves.std())
    cases = {
        "Size 2, peak 30": (30 * shapes, rng.negative_binomial(2, 2 / (2 + 30 * shapes)), None),
        "Size 30, peak 3,000": (3000 * shapes, rng.negative_binomial(30, 30 / (30 + 3000 * shapes)), None),
        "Poisson, peak 20, times 0.037": (0.74 * shapes, 0.037 * rng.poisson(20 * shapes), None),
        "Waves of cases, no weekend reports": (waves, weekly(waves), 7),
    }
    rows = []
    for name, (truth, x, period) in cases.items():
        fit = haarlr.estimate(x, period=period)
        fits = haarlr.smooth(x), uniform_filter1d(1.0 * x, 7), fit.mean
        ratios = (gmean(np.sum((each - truth) ** 2, 1) / np.sum((x - truth) ** 2, 1)) for each in fits)
        rows.append([name, *(f"{ratio:.3f}" for ratio in ratios), f"{covered(fit, truth):.1%}"])
    table(["", "smooth", "Mean of 7 bins", "estimate", "Coverage"], rows)


def weak_lines(runs=400):
    """the share of a line's area that is kept within 3σ, for σ = 2 bins on a background of 300"""
    distance, heights, rows = np.arange(1024) - 500.3, (20, 40, 70, 150, 500), []
    line, near = np.exp(-((distance / 2) ** 2) / 2), np.abs(distance) <= 6
    for name in "smooth", "smash_poisson", "estimate":
        fits = (SMOOTHERS[name](draws(300 + height * line, runs, height)) for height in heights)
        kept = (np.mean(fit[:, near] - 300) / np.mean(h * line[near]) for h, fit in zip(heights, fits, strict=True))
        rows.append([name, *(f"{share:.0%}" for share in kept)])
    table(["Height", *heights], rows)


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
    run_parts(__doc__, scenarios, bands, unseen, noise, weak_lines, ranking)
