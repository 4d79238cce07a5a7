"""The steps in which the R package smashr differs from haarlr's SMASH."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .._bayes.gaussian import GaussianFit
from .._bayes.posterior import Posterior
from .._bayes.smash import GAUSSIAN, checked_sigma, fit_counts, fit_gaussian
from .._core.checks import Array
from .._core.containers import keeps_container
from .._core.intake import NONNEGATIVE, Intake, move_axis, take


@dataclass(frozen=True)
class SmashrFit(GaussianFit):
    v_est: bool

    last_ratio = 64

    def first_offset(self, start_total: Array, squares: Array) -> Array | float:
        return 0 if self.v_est else (start_total - squares.mean(1, keepdims=True)) / 2

    def floored(self, variances: Array, squares: Array, fraction: float, unit: Array) -> Array:
        return np.maximum(variances, (1e-4 / unit.clip(1e-70)) ** 2)

    def top_uncertainty(self, width: int) -> float:
        return 0


class Padding:
    """Mirrors a series out to the next power of two, with half of the padding on the left."""

    def __init__(self, intake: Intake, reflect: bool):
        missing = (1 << (intake.length - 1).bit_length()) - intake.length
        self.intake, self.reflect = intake, reflect or missing > 0
        self.before = round(missing / 2)  # to even on a tie, as in R
        self.after = missing - self.before

    def pad(self, values: Array) -> Array:
        return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(self.before, self.after)], mode="symmetric")

    def padded(self) -> Intake:
        return replace(self.intake, values=self.pad(self.intake.values), axis=self.intake.values.ndim - 1)

    def trim(self, fit: Posterior) -> Posterior:
        wanted = slice(self.before, self.before + self.intake.length)
        return fit._labelled(lambda field, power: move_axis(field[..., wanted], -1, self.intake.axis))


@keeps_container
def poisson(x: ArrayLike, *, log: bool, reflect: bool, axis: int = -1, threads: int | None = None) -> Posterior:
    padding = Padding(take(x, NONNEGATIVE, axis, threads), reflect)
    return padding.trim(fit_counts(padding.padded(), log=log, reflect=padding.reflect, smashr=True))


@keeps_container
def gaussian(
    x: ArrayLike,
    sigma: ArrayLike | None,
    *,
    wavelet: str,
    v_est: bool,
    reflect: bool,
    axis: int = -1,
    threads: int | None = None,
) -> Posterior:
    padding = Padding(take(x, GAUSSIAN, axis, threads), reflect)
    sigmas = None if sigma is None else padding.pad(checked_sigma(sigma, padding.intake))
    intake = padding.padded()
    method = SmashrFit(wavelet, intake.threads, intake.length, v_est)
    return padding.trim(fit_gaussian(intake, sigmas, method, padding.reflect))
