"""Draws the manual's pictures into the current folder. Those of real series need HAARLR_DATA."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import data_file, panels, run_parts, save
from scipy.ndimage import uniform_filter1d
from scipy.special import logit

import haarlr


def draw(ax, title, data, fit, times=None, truth=None, legend=False, **settings):
    haarlr.plot.estimate(data, fit, times=times, ax=ax).set_title(title, loc="left")
    ax.lines[-1].set_linewidth(1.2)
    if truth is not None:
        ax.plot(truth, "C1", linewidth=1, zorder=1.8, label="truth")
    ax.legend(loc="best").set_visible(legend)
    ax.set(**settings)


def daily_cases(country):
    table = pd.read_csv(data_file("field/jhu_europe_cases.csv"), parse_dates=["date"], index_col="date")
    cases = table[table.location_name == country].value.asfreq("D")
    return cases.where(cases >= 0)


def readme():
    """daily cases in Luxembourg"""
    cases = daily_cases("Luxembourg")["2020-03":"2021-09"]
    fit = haarlr.estimate(cases, period=7, nan_policy="omit")
    (ax,) = panels(height=2.2)
    draw(ax, "haarlr.estimate(cases, period=7)", cases, fit, legend=True, ylabel="cases a day", ylim=(-20, 1000))
    save("estimate")


def splits():
    """what estimate makes of the splits at three widths"""
    truth = haarlr.signals.heavisine(1024, low=2, high=14) + 25 * np.exp(-(((np.arange(1024) - 860) / 4) ** 2))
    x = np.random.default_rng(0).poisson(truth)
    fit = haarlr.estimate(x)
    *upper, last = panels(4, height=1.6, sharex=True)
    for ax, half in zip(upper, (64, 16, 4), strict=True):
        for series, style in (x * 1.0, {"color": "0.65", "linewidth": 0.8}), (fit.mean, {}):
            means = uniform_filter1d(series, half)
            ax.plot(np.arange(half // 2, 1024 - half // 2), means[:-half] - means[half:], **style)
        ax.set_title(f"The mean of {half} bins, less that of the next {half}", loc="left")
    draw(last, "What the splits add up to", x, fit, truth=truth)
    save("splits")


def methods():
    """each smoother and each transform on the same counts"""
    t = np.arange(1024)
    truth = np.where(t < 400, 9 + 6 * np.sin(t / 40), np.where(t < 650, 1.0, 7)) + 15 * np.exp(-(((t - 850) / 5) ** 2))
    x = np.random.default_rng(0).poisson(truth)
    fits = {
        "estimate": haarlr.estimate(x),
        "smooth": haarlr.smooth(x),
        "smooth, decimated": haarlr.smooth(x, decimated=True),
        "cycle_spin": haarlr.cycle_spin(x),
        "smash_poisson": haarlr.smash_poisson(x),
        "smooth_ensemble": haarlr.smooth_ensemble(x),
    }
    for ax, (title, fit) in zip(panels(3, 2, height=2, sharex=True, sharey=True), fits.items(), strict=True):
        draw(ax, title, x, fit, truth=truth, ylim=(-1, 26))
    save("smoothers")
    x = np.random.default_rng(0).poisson(np.repeat([3, 100, 15, 50], 256))
    stabilized = {
        "counts": x,
        "haar_fisz": haarlr.haar_fisz(x),
        "lrh": haarlr.lrh(x),
        "data_driven_haar_fisz": haarlr.data_driven_haar_fisz(x).values,
    }
    for ax, (title, values) in zip(panels(2, 2, height=1.7, sharex=True), stabilized.items(), strict=True):
        ax.plot(values, ".", markersize=2)
        ax.set_title(title, loc="left")
    save("transforms")


def earthquakes():
    """weekly counts from the Northern California Earthquake Data Center, as Poisson and with the noise found"""
    x = pd.read_csv(data_file("earthquakes.csv"))["count"]
    for ax, family in zip(panels(2, height=1.9, sharex=True), ("poisson", "auto"), strict=True):
        fit = haarlr.estimate(x, family=family)
        draw(ax, repr(fit.family), x, fit, xlim=(0, 500), ylim=(0, 60), ylabel="earthquakes a week")
    save("earthquakes")


def cases():
    """daily cases in Sweden and Spain"""
    axes = iter(panels(2, 2, sharey="row"))
    for country in "Sweden", "Spain":
        x = daily_cases(country)[:"2021-09"]
        for period in 1, 7:
            draw(next(axes), f"{country}, period={period}", x, haarlr.estimate(x, period=period, nan_policy="omit"))
    save("cases")


def spectrum():
    """a germanium detector's spectrum"""
    x = pd.read_csv(data_file("field/germanium_spectrum.csv"))["count"]
    fit = haarlr.estimate(x, family="poisson")
    whole, part = panels(2)
    draw(whole, "The whole spectrum", x, fit, yscale="log", ylim=(0.3, None), ylabel="counts")
    draw(part, "A part", x, fit, xlim=(3000, 4000), ylim=(0, 3 * x[3000:4000].median()), xlabel="channel")
    save("spectrum")


def methylation():
    """bisulfite reads of one replicate"""
    sites = pd.read_csv(data_file("field/methylation.csv.gz"))[30_000:30_600]
    fit = haarlr.estimate(sites.M1, family="binomial", exposure=sites.Cov1)
    (ax,) = panels()
    draw(ax, "", sites.M1 / sites.Cov1, fit, xlabel="site", ylabel="methylated share")
    save("methylation")


def treatment():
    """CTCF ChIP-seq against its control, in bins of 50 bases"""

    def binned(name):
        reads = pd.read_csv(data_file(f"field/ctcf_{name}.bed.gz"), sep="\t", header=None)
        return np.bincount(np.where(reads[5] == "+", reads[1], reads[2] - 1) // 50, minlength=1_100_000)

    chip, control = binned("chip"), binned("ctrl")
    fit = haarlr.estimate(chip, family="binomial", exposure=chip + control)
    shown = np.arange(600_000, 602_000)
    ratio, lower, upper = (
        (logit(p[shown]) - np.log(chip.sum() / control.sum())) / np.log(2) for p in (fit.mean, *fit.interval(0.95))
    )
    top, bottom = panels(2, height=2, sharex=True)
    megabases = shown * 50 / 1e6
    for name, reads, colour in ("CTCF", chip[shown], "C0"), ("control, downward", -control[shown], "0.5"):
        top.vlines(megabases, 0, reads, colour, linewidth=0.8, label=name)
    top.legend()
    top.set(ylabel="reads")
    bottom.plot(megabases, ratio, linewidth=1.2)
    bottom.fill_between(megabases, lower.clip(-9), upper.clip(max=9), alpha=0.3, linewidth=0)
    bottom.axhline(0, color="k", linewidth=0.5)
    bottom.set(xlabel="chromosome 22, megabases", ylabel="log₂ ratio", ylim=(-7, 8))
    save("treatment")


def motorcycle():
    """Silverman's motorcycle data, with the median at each time"""
    medians = pd.read_csv(data_file("motorcycle.csv")).groupby("times").accel.median()
    fit = haarlr.smash_gaussian(medians, wavelet="sym4")
    left, right = panels(1, 2)
    draw(left, "fit", medians, fit, xlabel="ms")
    draw(right, "fit.noise, and the squared residuals", (medians - fit.mean) ** 2, fit.noise, xlabel="ms")
    save("motorcycle")


def simulated():
    """the examples that have no real series, by running their page"""
    page, found, sections = Path(__file__).parents[1] / "docs" / "examples.md", {}, {}
    for section in page.read_text("utf-8").split("\n## "):
        exec("".join(re.findall(r"```python\n(.*?)```", section, re.DOTALL)), found)
        sections[section.split()[0]] = type("Variables", (), found)
    gaps, squares, spun = sections["Gaps"], sections["Spectral"], sections["Your"]
    (ax,) = panels()
    draw(
        ax,
        "",
        gaps.counts / gaps.live_seconds,
        gaps.per_second,
        truth=gaps.truth,
        legend=True,
        ylabel="counts a second",
    )
    save("gaps")
    left, right = panels(1, 2)
    draw(
        left, "density", squares.periodogram[1:-1], squares.density, None, squares.exact, yscale="log", ylim=(0.01, 300)
    )
    draw(right, "variance", squares.returns**2, squares.variance, None, squares.volatility**2, ylim=(0, 1e-3))
    save("variances")
    left, right = panels(1, 2)
    draw(left, "medians", spun.steps, spun.medians)
    draw(right, "smoothed_flux", spun.flux, spun.smoothed_flux)
    save("spinning")
    plt.close("all")


if __name__ == "__main__":
    real = readme, earthquakes, cases, spectrum, methylation, treatment, motorcycle
    run_parts(__doc__, splits, methods, simulated, *real)
