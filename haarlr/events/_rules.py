"""The thresholding rules: each takes the levels of coefficients and says which to keep."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

HARD_THRESHOLD = 3  # standard errors, as in de Miranda and Morettin (2011)


class Level(NamedTuple):
    """The wavelet coefficients of one resolution, in units of events."""

    detail: NDArray
    variance: NDArray
    deviance: NDArray  # chi-squared on one degree of freedom where the true coefficient is zero


Rule = Callable[[Sequence[Level], float], list[NDArray]]


def keep_all(levels: Sequence[Level], alpha: float) -> list[NDArray]:
    return [np.ones(level.detail.size, bool) for level in levels]


def keep_large(levels: Sequence[Level], alpha: float) -> list[NDArray]:
    return [level.detail**2 > HARD_THRESHOLD**2 * level.variance for level in levels]


def keep_discoveries(levels: Sequence[Level], alpha: float) -> list[NDArray]:
    """Control the false discovery rate over all coefficients (Benjamini and Yekutieli, 2001)."""
    from scipy.special import chdtri, digamma, erfc

    deviances = np.concatenate([level.deviance for level in levels])
    alpha /= digamma(deviances.size + 1) + np.euler_gamma  # the harmonic number
    ranked = np.sort(deviances[deviances >= chdtri(1, alpha)])[::-1]
    passed = erfc(np.sqrt(ranked / 2)) <= alpha * np.arange(1, ranked.size + 1) / deviances.size
    threshold = ranked[passed].min(initial=np.inf)
    return [level.deviance >= threshold for level in levels]


def keep_whole_levels(levels: Sequence[Level], alpha: float) -> list[NDArray]:
    """Keep the levels whose innovation test rejects, with Holm's correction."""
    from scipy.special import chdtrc

    pvalues = np.array([chdtrc(level.deviance.size, level.deviance.sum()) for level in levels])
    order = np.argsort(pvalues)
    rejected = np.empty(len(levels), bool)
    rejected[order] = np.logical_and.accumulate(pvalues[order] <= alpha / np.arange(len(levels), 0, -1))
    return [np.full(level.detail.size, keep) for level, keep in zip(levels, rejected, strict=True)]


def keep_recursively(levels: Sequence[Level], alpha: float) -> list[NDArray]:
    """Take out each level's largest coefficients until the rest pass as noise (Ogden and Parzen, 1996)."""
    return [_take_largest(level, alpha) for level in levels]


def _take_largest(level: Level, alpha: float) -> NDArray:
    from scipy.special import chdtrc

    size = level.detail.size
    keep = np.zeros(size, bool)
    if chdtrc(size, level.deviance.sum()) >= alpha:
        return keep
    order = np.lexsort((-level.deviance, -np.abs(level.detail)))
    remaining = np.cumsum(level.deviance[order[::-1]])[::-1]
    # The tail probabilities cost more than the sort, so compute them only as far as they are needed.
    for taken in np.array_split(np.arange(size), size // 2048 + 1):
        rejected = np.logical_and.accumulate(chdtrc(size - taken, remaining[taken]) < alpha)
        keep[order[taken]] = rejected
        if not rejected[-1]:
            break
    return keep


RULES: dict[str, Rule] = {
    "recursive": keep_recursively,
    "local": keep_discoveries,
    "global": keep_whole_levels,
    "hard": keep_large,
    "linear": keep_all,
}
