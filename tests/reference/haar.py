"""Smoothing and stabilizing one series, by recursion over the levels."""

import numpy as np

from .statistics import compare


@np.errstate(invalid="ignore")
def rate(sums, sizes):
    return np.where(sizes > 0, sums / sizes, 0)


def rebuild(x, sizes, levels, decimated, share):
    """Keep `share(level, m1, m2, n1, n2)` of each difference. Bins with no data within reach are NaN."""

    def descend(sums, sizes, level):
        """The estimates of the blocks below `level`, each times its fraction of grids that have data."""
        if level > levels:
            return rate(sums, sizes), 1.0 * (sizes > 0)
        count, shift = len(sums), 1 << level - 1
        left = np.arange(0, count - 1, 2) if decimated else np.arange(count)
        right = left + 1 if decimated else (left + shift) % count
        odd = np.arange(2 * len(left), count)
        pooled = [np.r_[part[left] + part[right], part[odd]] for part in (sums, sizes)]
        above, seen = descend(*pooled, level + 1)
        means, m = rate(sums, sizes), rate(*pooled)[: len(left)]
        kept = share(level, means[left], means[right], sizes[left], sizes[right])
        estimate, coverage = np.zeros(count), np.zeros(count)
        for side in (left, right):
            estimate[side] += above[: len(left)] + kept * (means[side] - m)
            coverage[side] += seen[: len(left)]
        estimate[odd], coverage[odd] = above[len(left) :], seen[len(left) :]
        return (estimate, coverage) if decimated else (estimate / 2, coverage / 2)

    with np.errstate(invalid="ignore"):
        return np.divide(*descend(x, sizes, 1))


def level_count(n, decimated):
    return int(np.ceil(np.log2(n)) if decimated else np.floor(np.log2(n)))


def smooth(x, *, family="poisson", statistic="lrh", threshold=None, rule="hard", min_level=1, max_level=99,
           decimated=False, nonnegative=True, boundary="reflect", exposure=1.0):  # fmt: skip
    n = len(x)
    x, sizes = np.nan_to_num(np.array(x, float)), np.where(np.isnan(x), 0.0, exposure)
    t = np.sqrt(2 * np.log(n)) if threshold is None else threshold
    if boundary == "reflect" and not decimated:
        x, sizes = np.r_[x, x[::-1]], np.r_[sizes, sizes[::-1]]

    def share(level, *blocks):
        size = np.abs(compare(statistic, family, *blocks))
        significant = (size > t * (1 + 1e-13)) & (level >= min_level)
        return significant * (1 - t / np.where(significant, size, 1) if rule == "soft" else 1)

    estimate = rebuild(x, sizes, min(max_level, level_count(len(x), decimated)), decimated, share)[:n]
    return estimate.clip(0, getattr(family, "trials", None)) if nonnegative else estimate


def smooth_long(x, threshold, levels):
    """The periodic Poisson Fisz smoother alone, which is quick enough for millions of bins."""
    sums, kept = x, []
    for level in range(levels):
        right = np.roll(sums, -(2**level))
        detail, sums = sums - right, sums + right
        kept.append(np.where(detail**2 > threshold**2 * sums, detail, 0).astype(np.int32))
    for level in reversed(range(levels)):
        detail = kept.pop()
        sums = (sums + detail + np.roll(sums - detail, 2**level)) / 4
    return sums.clip(0)


def stabilize(x, statistic, *, family="poisson", decimated=True):
    def share(level, *blocks):
        haar = compare("haar", family, *blocks)
        return compare(statistic, family, *blocks) / np.where(haar == 0, 1, haar)

    return rebuild(np.array(x, float), np.ones(len(x)), level_count(len(x), decimated), decimated, share)


def details(x, statistic, *, family="poisson", decimated=True):
    """Every coefficient, straight from the bins that it covers."""
    n, levels = len(x), []
    for level in range(1, level_count(n, decimated) + 1):
        half, series = 1 << level - 1, np.array(x if decimated else np.r_[x, x], float)
        starts = range(0, n - half, 2 * half) if decimated else range(n)
        pairs = [(series[k : k + half], series[k + half : k + 2 * half]) for k in starts]
        blocks = np.array([(a.mean(), b.mean(), len(a), len(b)) for a, b in pairs])
        levels.append(compare(statistic, family, *blocks.T))
    return levels
