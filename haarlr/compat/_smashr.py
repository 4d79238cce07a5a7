"""The calls of the R package smashr, and the steps in which it differs from haarlr's SMASH."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._bayes.gaussian import GaussianFit
from .._bayes.posterior import Posterior
from .._bayes.smash import GAUSSIAN, checked_sigma, fit_counts, fit_gaussian
from .._core.checks import Array, choose, flag, real_array
from .._core.containers import keeps_container, unwrap
from .._core.intake import NONNEGATIVE, Intake, move_axis, power_of_two_above, take
from ._conventions import List, wavelet_name


@dataclass(frozen=True)
class SmashrFit(GaussianFit):
    v_est: bool
    wants_noise: bool

    last_ratio = 64

    def fit(self, y: Array, sigma: Array | None) -> tuple[Array, Array, Array, Array]:
        """A given `sigma` serves the mean only. The noise is still estimated, by smoothing the squared residuals."""
        if sigma is None or not self.wants_noise:
            return super().fit(y, sigma)
        mean, variance, _, _ = replace(self, length=y.shape[1], wants_noise=False).fit(y.copy(), sigma)
        unit = power_of_two_above(np.abs(y - mean).max(1, keepdims=True))
        squares = ((y - mean) / unit) ** 2
        noise, noise_variance = self.noise_posterior(squares)
        noise = self.floored(noise, squares, 0, unit)
        return self.cut(mean), self.cut(variance), self.cut(noise * unit**2), self.cut(noise_variance * unit**4)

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
    joint: bool,
    reflect: bool,
    axis: int = -1,
    threads: int | None = None,
) -> Posterior:
    padding = Padding(take(x, GAUSSIAN, axis, threads), reflect)
    sigmas = None if sigma is None else padding.pad(checked_sigma(sigma, padding.intake))
    intake = padding.padded()
    method = SmashrFit(wavelet, intake.threads, intake.length, v_est, v_est or joint)
    return padding.trim(fit_gaussian(intake, sigmas, method, padding.reflect))


def _refuse(call: str, options: dict[str, Any]) -> None:
    if options:
        raise TypeError(f"haarlr.compat.{call} does not support the option {', '.join(map(repr, options))}")


def smash_poiss(
    x: ArrayLike,
    post_var: bool = False,
    log: bool = False,
    reflect: bool = False,
    *,
    cxx: bool = True,
    **unsupported: Any,
) -> Any:
    """smashr's ``smash.poiss``. With `post_var`, the result has ``est`` and ``var``. `cxx` has no effect.

    References
    ----------
    Xing, Carbonetto and Stephens (2021), "Flexible signal denoising via flexible empirical Bayes shrinkage".

    See Also
    --------
    haarlr.smash_poisson : Conserves the total, and takes gaps and an exposure.
    """
    _refuse("smash_poiss", unsupported)
    flag("cxx", cxx)
    fit = poisson(x, log=flag("log", log), reflect=flag("reflect", reflect))
    return List(est=fit.mean, var=fit.variance) if flag("post_var", post_var) else fit.mean


def smash_gaus(
    x: ArrayLike,
    sigma: ArrayLike | None = None,
    v_est: bool = False,
    joint: bool = False,
    post_var: bool = False,
    filter_number: int = 1,
    family: str = "DaubExPhase",
    reflect: bool = False,
    **unsupported: Any,
) -> Any:
    """smashr's ``smash.gaus``: the mean, the noise variance if `v_est`, or ``mu_res`` and ``var_res`` if `joint`.

    With `post_var`, the mean comes as ``mu_est`` and ``mu_est_var``, and the noise variance as ``var_est`` and
    ``var_est_var``. R's fifth argument is ``v.basis``, which is missing here, so name those after `joint`.

    References
    ----------
    Xing, Carbonetto and Stephens (2021), "Flexible signal denoising via flexible empirical Bayes shrinkage".

    See Also
    --------
    haarlr.smash_gaussian : Does not depend on the unit.
    """
    _refuse("smash_gaus", unsupported)
    v_est, joint, post_var, reflect = map(
        flag, ("v_est", "joint", "post_var", "reflect"), (v_est, joint, post_var, reflect)
    )
    wavelet = wavelet_name(filter_number, family)
    fit: Any = gaussian(x, sigma, wavelet=wavelet, v_est=v_est, joint=joint, reflect=reflect)
    mean = List(mu_est=fit.mean, mu_est_var=fit.variance) if post_var else fit.mean
    noise = List(var_est=fit.noise.mean, var_est_var=fit.noise.variance) if post_var else fit.noise.mean
    return List(mu_res=mean, var_res=noise) if joint else noise if v_est else mean


def smash(x: ArrayLike, model: str | None = None, **options: Any) -> Any:
    """smashr's ``smash``: `smash_poiss` for the `model` ``"poiss"``, and `smash_gaus` for ``"gaus"``.

    Without a `model`, data whose values are all whole are taken for counts.

    References
    ----------
    Xing, Carbonetto and Stephens (2021), "Flexible signal denoising via flexible empirical Bayes shrinkage".

    See Also
    --------
    smash_poiss, smash_gaus
    """
    if model is None:
        values = real_array("x", unwrap("x", x)[0])
        model = "poiss" if np.array_equal(values, np.trunc(values + 0.0)) else "gaus"
    return (smash_poiss if choose("model", model, ("poiss", "gaus")) == "poiss" else smash_gaus)(x, **options)
