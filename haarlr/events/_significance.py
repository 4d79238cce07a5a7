"""The likelihood ratio tests for homogeneity and innovation."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core.checks import choose
from .._transforms.coefficients import decompose
from ._arguments import read_events
from ._resolution import rounding_scale
from ._times import Events
from ._wavelets import Haar, check_resolution, count

_SHARE_DROPPED = {"keep": 0, "drop": 1, "half": 0.5}


@dataclass(frozen=True)
class LikelihoodRatioResult:
    """The outcome of a test. Like SciPy's results, it unpacks as ``statistic, pvalue``.

    Attributes
    ----------
    statistic : float
        Twice the log of the likelihood ratio.
    pvalue : float
        The chi-squared probability of a larger statistic; 1 when there is nothing to test.
    df : int
        The degrees of freedom.
    """

    statistic: float
    pvalue: float
    df: int

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue))

    def __getitem__(self, index: int) -> float:
        return (self.statistic, self.pvalue)[index]


def homogeneity_test(times: ArrayLike | Sequence[ArrayLike], window: Any, resolution: int) -> LikelihoodRatioResult:
    """Test whether 2^resolution equal cells all have the same rate (Taleb and Cohen).

    Parameters
    ----------
    times, window
        As for `intensity`. Realizations are pooled.
    resolution : int
        The window is cut into 2^resolution cells, each observed for the same time.

    Returns
    -------
    LikelihoodRatioResult
        `statistic`, `pvalue` and `df`, which is 2^resolution - 1.

    Warns
    -----
    UserWarning
        If the cells expect too few events for the chi-squared approximation.

    Examples
    --------
    >>> import numpy as np
    >>> from haarlr import events
    >>> times = np.linspace(0, 1, 100) ** 1.5
    >>> result = events.homogeneity_test(times, (0, 1), 2)
    >>> round(result.statistic, 2), round(result.pvalue, 3), result.df
    (11.51, 0.009, 3)

    References
    ----------
    Taleb and Cohen, "Multiresolution analysis of point processes and statistical thresholding for
    wavelet-based intensity estimation".

    See Also
    --------
    innovation_test : Whether the rate varies on one scale.
    intensity : The rate itself.
    """
    events = read_events(times, window)
    counts = count(events, check_resolution("resolution", resolution, Haar(), events.window, halved=False))
    # The deviance from one common rate is the sum of the deviances of all splits down the tree.
    statistic = sum(np.sum(level**2) for level in decompose(counts, "lrh").details)
    if events.ticks.size and counts.size > 1:
        expected = counts.mean()
        _warn_if_sparse(expected < 5, (counts.size + 1) / (6 * expected), counts.size - 1)
        _warn_if_rounded(events, counts.size)
    return _result(statistic, counts.size - 1)


def innovation_test(
    times: ArrayLike | Sequence[ArrayLike], window: Any, resolution: int, *, empty_pairs: str = "keep"
) -> LikelihoodRatioResult:
    """Test whether each of 2^resolution equal cells has the same rate in both halves (Taleb and Cohen).

    Parameters
    ----------
    times, window
        As for `intensity`. Realizations are pooled.
    resolution : int
        The window is cut into 2^resolution pairs of halves, each observed for the same time.
    empty_pairs : {"keep", "drop", "half"}
        Whether pairs without events count as degrees of freedom: all (the most conservative), none (right
        if their rate is truly zero), or half of them, rounded down.

    Returns
    -------
    LikelihoodRatioResult
        `statistic`, `pvalue` and `df`.

    Warns
    -----
    UserWarning
        If the pairs that have events have too few for the chi-squared approximation.

    Examples
    --------
    >>> import numpy as np
    >>> from haarlr import events
    >>> times = np.repeat([0.1, 0.2, 0.6, 0.7], [30, 10, 20, 20])
    >>> result = events.innovation_test(times, (0, 1), 2, empty_pairs="drop")
    >>> round(result.statistic, 2), round(result.pvalue, 3), result.df
    (10.46, 0.005, 2)

    References
    ----------
    Taleb and Cohen, "Multiresolution analysis of point processes and statistical thresholding for
    wavelet-based intensity estimation".

    See Also
    --------
    homogeneity_test : Whether the rate varies on any scale down to this one.
    """
    share = _SHARE_DROPPED[choose("empty_pairs", empty_pairs, _SHARE_DROPPED)]
    events = read_events(times, window)
    resolution = check_resolution("resolution", resolution, Haar(), events.window)
    totals, (level,) = Haar().analyze(events, resolution, resolution)
    expected = totals[totals > 0] / 2
    if expected.size:
        _warn_if_sparse(expected < 5, np.sum(1 / (4 * expected)), expected.size)
        _warn_if_rounded(events, 2 * totals.size)
    dropped = int(np.ceil(share * (totals.size - expected.size)))
    return _result(level.deviance.sum(), totals.size - dropped)


def _result(statistic: float, df: int) -> LikelihoodRatioResult:
    from scipy.special import chdtrc

    return LikelihoodRatioResult(float(statistic), float(chdtrc(df, statistic)) if df else 1.0, df)


def _warn_if_sparse(small: NDArray, excess: float, df: int) -> None:
    """Warn if a fifth of the expected counts are small, or the statistic's mean exceeds `df` by too much.

    Over many cells the small excesses add up. A fifth of a standard deviation turns 5% into 7.5%.
    """
    if np.mean(small) > 0.2 or excess > 0.2 * np.sqrt(2 * df):
        warnings.warn(
            "the expected counts are too small for the chi-squared approximation, so the p-value is "
            "unreliable; lower the resolution",
            stacklevel=3,
        )


def _warn_if_rounded(events: Events, cells: int) -> None:
    """Cells that hold unequal numbers of the steps to which times were rounded differ for that reason alone."""
    _, waits = events.in_order()
    # A few distinct times are no sign of rounding.
    if np.count_nonzero(waits) >= 16 and rounding_scale(waits) > 1 / cells:
        steps_a_cell = 1 / cells / waits[waits > 0].min()
        if abs(steps_a_cell - round(steps_a_cell)) > 1e-3 * min(steps_a_cell, 1):
            warnings.warn(
                "many times are tied, and their rounding makes the cells unequal, so the p-value is unreliable; "
                "spread each time at random over its rounding step",
                stacklevel=3,
            )
