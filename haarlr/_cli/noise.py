"""What the commands say of the noise: what `estimate` found, and where `smooth` was told otherwise."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

import haarlr

from .._core.checks import Array
from .._noise.families import CountNoise, Family

_SERIES_CHECKED = 64
_FEWEST_BINS = 24  # of a series whose noise can be told
_PLAINLY = 2  # times the family's variance, or that many times less


def describe(found: Sequence[CountNoise | haarlr.NegativeBinomial]) -> str:
    """Put the noise of one or more series into words. That of one comes with the options that give it."""
    pairs = [np.broadcast_arrays(getattr(noise, "gain", 1), np.asarray(noise.size)) for noise in found]
    gains, sizes = (np.concatenate(parts, axis=None) for parts in zip(*pairs, strict=True))
    if gains.size > 1:
        return f"the noise of {CountNoise(gains, sizes)._in_words()}"
    gain, size = gains.item(), sizes.item()
    options = [f"--gain {gain:.4g}"] * (gain != 1) + [f"--size {size:.4g}"] * (size < math.inf)
    return f"the noise is that of {CountNoise(gain, size)._in_words()}" + (f" ({' '.join(options)})" if options else "")


class FitCheck:
    """Compares the variance of the first series that it is shown with that of a family, at each one's mean."""

    def __init__(self, family: Family | None, threads: int | None) -> None:
        self._family, self._threads = family or haarlr.Poisson(), threads
        self._ratios: list[float] = []

    def look(self, values: Array, *, exposure: Array | None = None, axis: int = -1, pool: bool = False) -> None:
        wanted = _SERIES_CHECKED - len(self._ratios)
        if values.shape[axis] < _FEWEST_BINS or wanted <= 0:
            return
        values = np.moveaxis(values, axis, -1)
        if not pool and values.ndim > 1:
            batch = values.shape[:-1]
            rows = np.unravel_index(np.arange(min(math.prod(batch), wanted)), batch)
            for row in zip(*rows, strict=True):
                self.look(values[row], exposure=None if exposure is None else exposure[row])
            return
        with suppress(ValueError):  # smooth takes larger and smaller values than the fit does
            noise = haarlr.fit_noise(values, exposure=exposure, pool=pool, nan_policy="omit", threads=self._threads)
            self._ratios.append(self._ratio(noise, _level(values)))

    def _ratio(self, noise: CountNoise, level: float) -> float:
        family = self._family
        if family == haarlr.NegativeBinomial():
            family = haarlr.NegativeBinomial(noise.size)
        is_in_doubt = noise == CountNoise() and isinstance(family, haarlr.ChiSquared | haarlr.Binomial)
        found, assumed = (float(np.polyval(each._terms()[::-1], level)) for each in (noise, family))
        return 1 if is_in_doubt or assumed <= 0 else found / assumed

    def take(self) -> str | None:
        """Return a warning if a quarter of the series plainly do not fit, and start anew."""
        ratios, self._ratios = np.array(self._ratios), []
        for is_off, effect in (ratios > _PLAINLY, "noise will be kept"), (ratios < 1 / _PLAINLY, "signal may be lost"):
            if is_off.any() and is_off.mean() >= 0.25:
                where = f" in {is_off.sum()} of {len(ratios)} series checked" if len(ratios) > 1 else ""
                ratio, name = float(f"{np.median(ratios[is_off]):.2g}"), type(self._family).__name__
                problem = f"the variance is about {ratio:g} times that of the {name} family{where}"
                return f"{problem}, so {effect}; use haarlr estimate, which finds the noise"
        return None


def _level(values: Array) -> float:
    """Return the mean, from a sample if there are many values."""
    sample = values[..., :: max(values.size >> 16, 1)]
    return float(np.nansum(sample, dtype=float)) / max(int(np.sum(~np.isnan(sample))), 1)
