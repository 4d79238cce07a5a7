"""Totals over whole cycles, in which a cycle's pattern cancels, and the way back from them to bins."""

import numpy as np

from .._core.checks import Array, whole_number

WEIGHTS = 1, 2, 3, 4, 3, 2, 1  # of the cycles from which a bin's share of its cycle is judged
ROUNDS = 3
SHARES_REACH = ROUNDS * (len(WEIGHTS) // 2 + 1)  # in cycles


def cycle_length(period: int | None, length: int) -> int:
    bins = 1 if period is None else whole_number("period", period, 1)
    if bins > length:
        raise ValueError(f"period is {bins}, but a series has only {length} bins; it needs one whole cycle")
    return bins


def _in_cycles(series: Array, period: int, spare: int = 0) -> Array:
    """A row for each cycle, filled up with zeros."""
    *batch, length = series.shape
    cycles = np.zeros((*batch, (-(-length // period) + spare) * period))
    cycles[..., :length] = series
    return cycles.reshape(*batch, cycles.shape[-1] // period, period)


def _in_bins(cycles: Array, length: int) -> Array:
    return cycles.reshape(*cycles.shape[:-2], cycles.shape[-2] * cycles.shape[-1])[..., :length]


def _two_parts(series: Array, period: int) -> tuple[Array, Array]:
    """For the window from each bin, the sums over its bins in the same cycle and in the next. Nothing is subtracted, so
    small values beside large ones keep their digits."""
    cycles = _in_cycles(series, period, spare=1)
    rest, start = cycles[..., :-1, ::-1].cumsum(-1)[..., ::-1], np.zeros_like(cycles[..., 1:, :])
    np.cumsum(cycles[..., 1:, :-1], -1, out=start[..., 1:])
    count = series.shape[-1] - period + 1
    return _in_bins(rest, count), _in_bins(start, count)


def moving_sums(series: Array, period: int) -> Array:
    return np.add(*_two_parts(series, period))


def _ratio(top: Array, bottom: Array, default: float) -> Array:
    return np.divide(top, bottom, out=np.full(top.shape, default), where=bottom > 0)


def _nearby(cycles: Array) -> Array:
    from scipy.ndimage import convolve1d

    return convolve1d(cycles, WEIGHTS, -2, mode="constant")


def _filled(exposure: Array, period: int) -> Array:
    """A missing exposure is taken to be that of the same bin in the cycles nearby."""
    sizes, known = np.nan_to_num(exposure.astype(float)), ~np.isnan(exposure)
    if known.all():
        return sizes
    usual = _ratio(_nearby(_in_cycles(sizes, period)), _nearby(_in_cycles(known, period)), 0.0)
    return np.where(known, sizes, _in_bins(usual, sizes.shape[-1]))


def _shares(counts: Array, sizes: Array, period: int) -> Array:
    """Each bin's usual rate over that of its cycle, by iterative proportional fitting to the cycles nearby."""
    length = counts.shape[-1]
    counts, sizes = _in_cycles(counts.clip(0), period), _in_cycles(sizes, period)
    shares, nearby = np.ones_like(counts), _nearby(counts)
    for _ in range(ROUNDS):
        levels = _ratio(counts.sum(-1, keepdims=True), (sizes * shares).sum(-1, keepdims=True), 0.0)
        shares = _ratio(nearby, _nearby(sizes * levels), 1.0)
    return _in_bins(shares, length)


def cycle_totals(values: Array, exposure: Array | None, period: int, wrap: bool = False) -> tuple[Array, Array]:
    """The count and the exposure of `period` bins from each bin on. A gap takes its usual share out of the exposure."""
    sizes = np.ones(values.shape) if exposure is None else _filled(exposure, period)
    seen = ~np.isnan(values) & (exposure is None or exposure > 0)
    counts = np.where(seen, values, 0)

    def total(series: Array) -> Array:
        return moving_sums(np.concatenate([series, series[..., : period - 1]], -1) if wrap else series, period)

    exposures = total(sizes)
    if np.any(sizes[~seen]):
        expected = sizes * (_shares(counts, sizes * seen, period) + 1e-6)
        exposures *= _ratio(total(expected * seen), total(expected), 0.0)
    return total(counts), exposures


def spread(rates: Array, variances: Array, period: int, wrap: bool) -> tuple[Array, Array]:
    """From the estimate for the window at each bin, to one for the bins: the average over the windows that hold a bin.
    Each window's rate is tilted along the trend, which keeps peaks from flattening and the ends from lagging."""

    def padded(series: Array, before: int, after: int) -> Array:
        widths = [(0, 0)] * (series.ndim - 1) + [(before, after)]
        return np.pad(series, widths, "wrap") if wrap else np.pad(series, widths, constant_values=np.nan)

    # The slope is limited as in van Leer (1977), so that a step does not overshoot and no rate turns negative.
    around = padded(rates, period, period)
    rise, next_rise = rates - around[..., : -2 * period], around[..., 2 * period :] - rates
    rise, next_rise = np.where(np.isnan(rise), next_rise, rise), np.where(np.isnan(next_rise), rise, next_rise)
    limit = np.minimum(2 * np.minimum(abs(rise), abs(next_rise)) * (rise * next_rise > 0), rates)
    slopes = np.nan_to_num(np.clip((rise + next_rise) / 2, -limit, limit)) / period

    rates, variances, slopes = (
        padded(each, period - 1, 0 if wrap else period - 1) for each in (rates, variances, slopes)
    )
    windows = moving_sums(~np.isnan(rates), period)
    rates, variances, slopes = map(np.nan_to_num, (rates, variances, slopes))
    phases = np.arange(rates.shape[-1]) % period
    same, following = _two_parts(slopes, period)
    offsets = phases[: same.shape[-1]] + (period - 1) / 2
    tilts = offsets * same + (offsets - period) * following - moving_sums(slopes * phases, period)
    sums = moving_sums(rates, period) + tilts, moving_sums(variances, period)
    return _ratio(sums[0].clip(0), windows, np.nan), _ratio(sums[1], windows, np.nan)


def has_weeks(rates: Array) -> bool:
    """Whether in any row the bends repeat after 7 bins and after 14, and not just because they change slowly."""
    bends = np.sign(np.nan_to_num(np.diff(rates, 2)))
    count = np.abs(bends).sum(-1) + 1e-9
    six, seven, eight, fourteen = ((bends[:, lag:] * bends[:, :-lag]).sum(-1) / count for lag in (6, 7, 8, 14))
    return bool(np.any(np.minimum(seven - np.maximum(six, eight).clip(0), fourteen) > 0.1 + 4 / np.sqrt(count)))
