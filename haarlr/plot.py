"""Pictures of estimates and diagnostics. They need matplotlib, which the ``plot`` extra installs.

Each function draws on `ax`, or on a new figure, and returns the axes. A long series is reduced to its lowest
and highest values in columns narrower than a pixel, so no spike is lost. To look closer, plot a slice.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._core.checks import whole_number
from ._core.extras import require
from ._core.units import split_unit, unit_name
from .events._times import as_times

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ._transforms.coefficients import Coefficients
    from .events import Intensity

__all__ = ["autocorrelation", "coefficients", "estimate", "intensity", "qq"]

_COLUMNS = 4096
_GREY = "0.65"


def estimate(
    data: ArrayLike, fit: Any, *, times: ArrayLike | None = None, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Draw a series with its estimate, and the estimate's band if it has one.

    Parameters
    ----------
    data : array_like
        One series. NaN and masked values are gaps.
    fit : array_like or Posterior
        The estimate, as long as `data`.
    times : array_like, optional
        Numbers or dates, in any order. By default the index of a pandas Series, or 0, 1, 2, ...
    level : float
        The probability within the band.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from haarlr import plot
    >>> ax = plot.estimate([3, 5, 4, 21, 18, 21], [4, 4, 4, 20, 20, 20])

    See Also
    --------
    haarlr.estimate : Gives an estimate with a band.
    """
    values = _series(data, "data")
    curves = [fit.mean, *fit.interval(level)] if hasattr(fit, "interval") else [fit]
    mean, *band = (_series(curve, "fit") for curve in curves)
    x = _index(data, values.size) if times is None else _times(times)
    for name, array in ("fit", mean), ("times", x):
        if array.shape != values.shape:
            raise ValueError(f"{name} has shape {array.shape} but data has shape {values.shape}")
    if np.any(x[1:] < x[:-1]):
        order = np.argsort(x, kind="stable")
        x, values, mean, *band = (array[order] for array in (x, values, mean, *band))

    ax = _axes(ax)
    style = "." if values.size <= _COLUMNS else "-"
    ax.plot(*_outline(x, values), style, color=_GREY, markersize=3, linewidth=0.8, zorder=1, label="data")
    (line,) = ax.plot(*_outline(x, mean), label="estimate")
    if band:
        (columns, lower, _), (_, _, upper) = (_envelope(x, bound) for bound in band)
        label = f"{100 * level:g}% band"
        ax.fill_between(columns, lower, upper, color=line.get_color(), alpha=0.3, lw=0, zorder=1.5, label=label)
    ax.legend(loc="best")
    _shorten_dates(ax, x)
    return ax


def coefficients(coefficients: Coefficients, *, ax: Axes | None = None) -> Axes:
    """Draw each coefficient as a stem, by level, at the place where its two blocks meet.

    Each level has its own scale: its label gives the length of its longest stem.

    Parameters
    ----------
    coefficients : Coefficients
        What `haarlr.decompose` returns for one series.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from haarlr import decompose, plot
    >>> ax = plot.coefficients(decompose([3, 5, 4, 21, 18, 21]))

    See Also
    --------
    haarlr.decompose : Gives the coefficients.
    """
    details = [_series(detail, "coefficients") for detail in coefficients.details]
    neutral = 0.5 if coefficients.statistic == "binomial" else 0.0
    ax = _axes(ax)
    labels = []
    for level, detail in enumerate(details, 1):
        block = 2 ** (level - 1)
        if coefficients.decimated:
            second_block = block + 2 * block * np.arange(detail.size)
        else:
            second_block, detail = np.arange(detail.size), np.roll(detail, block)
        x, low, high = _envelope(second_block - 0.5, detail)
        low, high = np.minimum(low - neutral, 0), np.maximum(high - neutral, 0)
        longest = max(-low.min(), high.max())
        scale = 0.48 / longest if longest else 0
        ax.axhline(level, color=_GREY, linewidth=0.5, zorder=1)
        ax.vlines(x, level + scale * low, level + scale * high, linewidth=1)
        labels.append(f"{level} ({abs(longest):.3g})")
    ax.set_yticks(range(1, len(details) + 1), labels, fontsize="x-small" if len(details) > 12 else None)
    ax.set(xlabel="position", ylabel="level (longest stem)")
    return ax


def qq(residuals: ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Draw the sorted residuals against standard normal quantiles. Stabilized noise follows the diagonal.

    Parameters
    ----------
    residuals : array_like
        One series. NaN and masked values are left out.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from haarlr import plot
    >>> ax = plot.qq([0.3, -1.2, 0.8, 1.9, -0.4])

    See Also
    --------
    autocorrelation : Whether the residuals are uncorrelated.
    """
    from scipy.special import ndtr, ndtri

    values, present = _residuals(residuals)
    ranked = np.sort(values[present])
    ranks = np.arange(ranked.size)
    if ranked.size > _COLUMNS:  # even steps along the axis thin out the middle and keep the tails whole
        end = ndtri(0.5 / ranked.size)
        ranks = np.unique((ndtr(np.linspace(end, -end, _COLUMNS)) * ranked.size).astype(np.intp))
    ax = _axes(ax)
    ax.plot(ndtri((ranks + 0.5) / ranked.size), ranked[ranks], ".", markersize=4)
    ax.axline((0, 0), slope=1, color=_GREY, linewidth=1, zorder=1)
    ax.set(xlabel="standard normal quantile", ylabel="residual")
    return ax


def autocorrelation(residuals: ArrayLike, *, lags: int = 40, ax: Axes | None = None) -> Axes:
    """Draw the residuals' autocorrelation, with the band that holds 95% of the stems for white noise.

    Parameters
    ----------
    residuals : array_like
        One series. NaN and masked values add nothing to the sums.
    lags : int
        The last lag drawn, if the series is that long. The first is 1.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from haarlr import plot
    >>> ax = plot.autocorrelation([0.3, -1.2, 0.8, 1.9, -0.4], lags=2)

    See Also
    --------
    qq : Whether the residuals are normal.
    """
    lags = whole_number("lags", lags, 1)
    values, present = _residuals(residuals)
    spread = np.ptp(values[present])
    if spread == 0:
        raise ValueError("residuals are constant, so they have no autocorrelation")
    centred = np.where(present, (values - values[present].mean()) / spread, 0)
    products = _lagged_products(centred, min(lags, values.size - 1))
    lag, low, high = _envelope(np.arange(1, products.size), products[1:] / products[0])
    bound = 1.96 / np.sqrt(np.count_nonzero(present))
    ax = _axes(ax)
    ax.axhspan(-bound, bound, color=_GREY, alpha=0.4, linewidth=0)
    ax.axhline(0, color=_GREY, linewidth=1, zorder=1)
    ax.vlines(lag, np.minimum(low, 0), np.maximum(high, 0))
    ax.locator_params("x", integer=True)
    ax.set(xlabel="lag", ylabel="autocorrelation")
    return ax


def intensity(result: Intensity, *, ax: Axes | None = None) -> Axes:
    """Draw an estimated rate of events over its window, with any gaps in it shaded.

    Parameters
    ----------
    result : Intensity
        What `haarlr.events.intensity` returns.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from haarlr import events, plot
    >>> ax = plot.intensity(events.intensity([0.5, 2.1, 2.2, 7.4], (0, 8)))

    See Also
    --------
    haarlr.events.intensity : Gives the rate.
    """
    (edges, unit), (means, _), (intervals, _) = map(split_unit, (result.edges, result.rates, result.intervals))
    if result.wavelet == "haar":
        times, rates = np.repeat(edges, 2)[1:-1], np.repeat(means, 2)
    else:
        widths = np.diff(edges)[:, None]
        fractions = np.linspace(0, 1, max(_COLUMNS // edges.size, 1), endpoint=False)
        times = np.append(edges[:-1, None] + (widths * fractions).astype(widths.dtype), edges[-1])
        rates = split_unit(result(times))[0]
    ax = _axes(ax)
    ax.plot(*_outline(_times(times), rates))
    for stop, start in _times(intervals.ravel())[1:-1].reshape(-1, 2):
        ax.axvspan(stop, start, color=_GREY, alpha=0.3, lw=0)
    name = "second" if edges.dtype.kind in "mM" else "unit of time" if unit is None else unit_name(unit)
    ax.set(xlabel="time", ylabel=f"events per {name}")
    _shorten_dates(ax, times)
    return ax


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        _, ax = require("matplotlib.pyplot", "plot").subplots(layout="constrained")
    return ax


def _shorten_dates(ax: Axes, x: NDArray) -> None:
    """Replace matplotlib's default date labels, which run into each other."""
    if x.dtype.kind == "M":
        formatter = require("matplotlib.dates", "plot").ConciseDateFormatter
        ax.xaxis.set_major_formatter(formatter(ax.xaxis.get_major_locator()))


def _series(values: Any, name: str) -> NDArray:
    """Return one series as floats, with NaN where a value is missing."""
    if np.iscomplexobj(values):
        raise TypeError(f"{name} must hold real numbers")
    series: NDArray = np.ma.asarray(split_unit(values)[0], float).filled(np.nan)
    if series.ndim != 1 or not series.size:
        raise ValueError(f"{name} must be one series with at least one value, not of shape {series.shape}")
    return series


def _residuals(residuals: ArrayLike) -> tuple[NDArray, NDArray]:
    values = _series(residuals, "residuals")
    present = ~np.isnan(values)
    if np.isinf(values).any() or not present.any():
        raise ValueError("residuals must be finite, apart from NaN for some missing values")
    return values, present


def _times(times: Any) -> NDArray:
    """Return dates as datetime64 (in UTC if they have a zone), durations as seconds, numbers as floats."""
    if hasattr(times, "to_timestamp") and not hasattr(times, "index"):  # pandas' PeriodIndex
        times = times.to_timestamp()
    x = as_times(times, "times")
    if not np.isfinite(x).all():
        raise ValueError(f"times[{np.argmin(np.isfinite(x))}] is missing or infinite; leave that point out")
    if x.dtype.kind == "m":
        return x / np.timedelta64(1, "s")
    return x if x.dtype.kind == "M" else x.astype(float, copy=False)


def _index(data: Any, size: int) -> NDArray:
    """Return the index of a pandas Series if it holds numbers or times, or else the positions."""
    try:
        return _times(data.index)
    except (AttributeError, TypeError, ValueError):
        return np.arange(size)


def _envelope(x: NDArray, y: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Return each column's first x, and its lowest and highest y. `x` is sorted; its ends are kept."""
    if x.size <= _COLUMNS:
        return x, y, y
    steps = (x[-1] - x[0]) * np.linspace(0, 1, _COLUMNS, endpoint=False)
    first = np.union1d(np.searchsorted(x, (x[0] + steps).astype(x.dtype)), [0, x.size - 1])
    return x[first], np.fmin.reduceat(y, first), np.fmax.reduceat(y, first)


def _outline(x: NDArray, y: NDArray) -> tuple[NDArray, NDArray]:
    """Return a short line that covers the same pixels as the line through all points."""
    if x.size <= _COLUMNS:
        return x, y
    columns, low, high = _envelope(x, y)
    return np.repeat(columns, 2), np.column_stack([low, high]).ravel()


def _lagged_products(values: NDArray, lags: int) -> NDArray:
    """Return Σ values[i] values[i + lag] for lags from 0: directly while that beats a Fourier transform."""
    if lags <= 100:
        return np.array([values[lag:] @ values[: values.size - lag] for lag in range(lags + 1)])
    size = 2 ** (values.size + lags).bit_length()
    return np.fft.irfft(np.abs(np.fft.rfft(values, size)) ** 2)[: lags + 1]
