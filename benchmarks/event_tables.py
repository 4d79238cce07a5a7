"""Evidence for haarlr.events: the results of Taleb and Cohen, the chosen resolution, and speed.

python benchmarks/event_tables.py [table] [power] [gaps] [resolution] [speed]
"""

import argparse
import timeit
from functools import partial

import numpy as np

from haarlr import events, signals

UNIT = (0, 1)
GRID = (np.arange(2**16) + 0.5) / 2**16
SHAPES = {"Blocks": signals.blocks, "Bumps": signals.bumps}
RULES = ["linear", "hard", "local", "recursive", "global"]
METHODS = [("haar", rule) for rule in RULES] + [("db2", rule) for rule in RULES[:3]]
PUBLISHED = {"Blocks": [2317, 1495, 1607, 1483, 1782], "Bumps": [3061, 3091, 3226, 2957, 3060]}


def simulate(rate, runs):
    """Yield the events of Poisson processes whose rate is given on GRID."""
    rng = np.random.default_rng(0)
    integral, edges = np.append(0, np.cumsum(rate)) / rate.size, np.linspace(0, 1, rate.size + 1)
    for _ in range(runs):
        yield np.interp(np.sort(rng.uniform(0, integral[-1], rng.poisson(integral[-1]))), integral, edges)


def paper_rate(shape, times, total):
    return total * (7 / 8 + shape(times) / shape(GRID).mean() / 8)


def triangle(sine):
    """Two triangles of height 0.1 around a rate of 1, and eight periods of a sine."""
    return 1.05 - 0.1 * np.abs(4 * GRID % 2 - 1) + sine * np.sin(16 * np.pi * GRID)


def root_error(estimate, truth):
    return np.sqrt(np.mean((estimate - truth) ** 2))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def table(runs=1000):
    """Root integrated squared error, ours / published; the target is within 2%."""
    at, worst = np.arange(1000) / 1000, 0
    row("", *RULES)
    for name, shape in SHAPES.items():
        truth, errors = paper_rate(shape, at, 20_000), np.zeros(len(RULES))
        for times in simulate(paper_rate(shape, GRID, 20_000), runs):
            fits = [events.intensity(times, UNIT, rule=rule, max_resolution=7) for rule in RULES]
            errors += [root_error(fit(at), truth) / runs for fit in fits]
        row(name, *(f"{ours:.0f} / {theirs}" for ours, theirs in zip(errors, PUBLISHED[name], strict=True)))
        worst = max(worst, *np.abs(errors / PUBLISHED[name] - 1))
    print(f"Largest difference: {worst:.1%}")
    return worst < 0.02


def power(runs=2000):
    """Share of rejections at 5% on the triangular rate, simulated / from the noncentral chi-squared law."""
    from scipy import stats

    def predicted(rate, cells, df):
        expected = rate.reshape(cells, -1).mean(axis=1) / cells
        groups = expected.reshape(cells - df, -1)  # the cells that share a rate under the null
        noncentrality = 2 * np.sum(groups * np.log(groups / groups.mean(axis=1, keepdims=True)))
        return stats.ncx2.sf(stats.chi2.isf(0.05, df), df, max(noncentrality, 0))

    agree = True
    for test, shape, resolutions, halves in [
        (events.homogeneity_test, triangle(0), [2, 3, 4, 5], 1),
        (events.innovation_test, triangle(0.05), [1, 3, 4, 5], 2),
    ]:
        row(test.__name__, f"{resolutions[0]} (size)", *resolutions[1:])
        for total in 1000, 10_000, 50_000:
            results = [[test(times, UNIT, j) for j in resolutions] for times in simulate(total * shape, runs)]
            shares = np.mean([[result.pvalue < 0.05 for result in run] for run in results], axis=0)
            laws = [
                predicted(total * shape, halves * 2**j, result.df)
                for j, result in zip(resolutions, results[0], strict=True)
            ]
            row(f"{total:,} events", *(f"{a:.3f} / {b:.3f}" for a, b in zip(shares, laws, strict=True)))
            agree &= np.allclose(shares, laws, atol=2 / np.sqrt(runs))  # four standard errors at most
    return agree


def gaps(runs=4000):
    """Share of rejections at 5% for a constant rate, of 2,000 events, seen in several intervals."""
    rng, agree = np.random.default_rng(0), True
    windows = {
        "(0, 30) and (60, 100)": np.array([(0, 30), (60, 100)]),
        "Ten of random lengths": np.sort(rng.uniform(0, 100, 20)).reshape(-1, 2),
    }
    tests = [(test, j) for test in (events.homogeneity_test, events.innovation_test) for j in (1, 3, 5)]
    row("Intervals", *(f"{test.__name__}, {j}" for test, j in tests))
    for name, window in windows.items():
        shares = np.zeros(len(tests))
        for _ in range(runs):
            times = rng.uniform(0, 100, rng.poisson(2000 * 100 / np.diff(window).sum()))
            times = times[np.searchsorted(window.ravel(), times) % 2 == 1]
            shares += [(test(times, window, j).pvalue < 0.05) / runs for test, j in tests]
        row(name, *(f"{share:.3f}" for share in shares))
        agree &= np.allclose(shares, 0.05, atol=4 * np.sqrt(0.05 * 0.95 / runs))
    return agree


def resolution(runs=40):
    """The error at the chosen resolution over that at the best fixed one; the target is 1.15."""
    at, worst = GRID[2::5], 0
    row("", *(f"{wavelet} {rule}" for wavelet, rule in METHODS))
    for name, shape in SHAPES.items():
        for total in 2000, 20_000, 200_000:
            truth = paper_rate(shape, at, total)
            samples = list(simulate(paper_rate(shape, GRID, total), runs))
            ratios = []
            for wavelet, rule in METHODS:
                fit = partial(events.intensity, window=UNIT, wavelet=wavelet, rule=rule)
                chosen, *fixed = (
                    sum(root_error(fit(times, max_resolution=finest)(at), truth) for times in samples)
                    for finest in [None, *range(3, 13)]
                )
                ratios.append(chosen / min(fixed))
            row(f"{name}, {total:,}", *(f"{ratio:.2f}" for ratio in ratios))
            worst = max(worst, *ratios)
    return worst < 1.15


def speed():
    """Ten million unsorted events at resolution 16; the target is less time than numpy.histogram's."""
    (times,) = simulate(paper_rate(signals.bumps, GRID, 10**7), 1)
    np.random.default_rng(0).shuffle(times)
    calls = {"numpy.histogram": partial(np.histogram, times, 2**17, UNIT)}
    calls |= {rule: partial(events.intensity, times, UNIT, rule=rule, max_resolution=16) for rule in RULES}
    seconds = np.min([[timeit.timeit(call, number=1) for call in calls.values()] for _ in range(5)], axis=0)
    for name, time in zip(calls, seconds, strict=True):
        row(name, f"{1000 * time:.0f} ms", f"{time / seconds[0]:.2f}")
    return seconds[1:].max() < seconds[0]


if __name__ == "__main__":
    parts = {part.__name__: part for part in (table, power, gaps, resolution, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", type=lambda name: parts.get(name) or parser.error(f"no part {name}"))
    missed = []
    for part in parser.parse_args().parts or parts.values():
        print(f"\n{part.__doc__}")
        if not part():
            missed.append(part.__name__)
    raise SystemExit(f"Missed the target: {', '.join(missed)}" if missed else 0)
