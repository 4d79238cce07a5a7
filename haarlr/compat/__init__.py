"""The calls of the R packages haarfisz, smashr and DDHFm, with their defaults and their numbers.

Dots in R's names become underscores. Where R returns a list, the result is a dict whose entries are also
attributes. Any length works, and an R option that haarlr lacks raises an error that names it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import denoisers
from .._core import checks as _checks
from .._core.checks import Array as _Array
from .._core.interrupts import interruptible as _interruptible
from .._smoothers.spin import cycle_spin as _cycle_spin
from .._transforms.data_driven import DataDriven as _DataDriven
from .._transforms.data_driven import data_driven_haar_fisz as _data_driven
from .._transforms.stabilize import haar_fisz as _haar_fisz
from .._transforms.stabilize import inverse_haar_fisz as _inverse_haar_fisz
from . import _smashr

__all__ = [
    "ddhft_np_2", "ddhft_np_inv", "denoise_poisson", "hf_bt", "hf_cv", "hf_tiu", "hf_u", "hft", "hft_inv",
    "smash_gaus", "smash_poiss",
]  # fmt: skip


class _List(dict[str, Any]):
    """An R list. Entries answer to ``["mu.est"]``, ``["mu_est"]`` and ``.mu_est``."""

    def __missing__(self, name: str) -> Any:
        if "." in name:
            return self[name.replace(".", "_")]
        raise KeyError(name)

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


def _refuse(call: str, options: dict[str, Any]) -> None:
    if options:
        raise TypeError(f"haarlr.compat.{call} does not support the option {', '.join(map(repr, options))}")


def _wavelet(filter_number: int, family: str) -> str:
    families = {"DaubExPhase": ("db", 1), "DaubLeAsymm": ("sym", 4)}
    prefix, first = families[_checks.choose("family", family, families)]
    if filter_number not in range(first, 11):
        raise ValueError(f"filter_number must be from {first} to 10 for {family}; got {filter_number!r}")
    return f"{prefix}{int(filter_number)}"


def _levels(min_level: int) -> int:
    return _checks.whole_number("min_level", min_level, 0)


def _noise(noise_level: float | None) -> float | None:
    return None if noise_level is None else _checks.real_number("noise_level", noise_level, 0, 1e300)


def hft(data: ArrayLike) -> _Array:
    """haarfisz's ``hft``: the Haar-Fisz transform of Poisson counts."""
    return _haar_fisz(data)


def hft_inv(data: ArrayLike) -> _Array:
    """haarfisz's ``hft.inv``: the inverse of `hft`."""
    return _inverse_haar_fisz(data)


def hf_u(
    x: ArrayLike, filter_number: int = 10, family: str = "DaubLeAsymm", min_level: int = 3, type: str = "hard"
) -> _Array:
    """haarfisz's ``hf.u``: universal thresholding."""
    rule = _checks.choose("type", type, ("hard", "soft"))
    return denoisers.Universal(_wavelet(filter_number, family), keep_levels=_levels(min_level), rule=rule)(x)


def hf_cv(
    x: ArrayLike, filter_number: int = 1, family: str = "DaubExPhase", min_level: int = 3, type: str = "hard"
) -> _Array:
    """haarfisz's ``hf.cv``: cross-validated thresholding."""
    rule = _checks.choose("type", type, ("hard", "soft"))
    return denoisers.CrossValidated(_wavelet(filter_number, family), keep_levels=_levels(min_level), rule=rule)(x)


def hf_bt(
    x: ArrayLike,
    filter_number: int = 1,
    family: str = "DaubExPhase",
    min_level: int = 3,
    noise_level: float | None = None,
) -> _Array:
    """haarfisz's ``hf.bt``: tree thresholding."""
    return denoisers.Tree(_wavelet(filter_number, family), keep_levels=_levels(min_level), sigma=_noise(noise_level))(x)


def hf_tiu(
    x: ArrayLike,
    filter_number: int = 1,
    family: str = "DaubExPhase",
    min_level: int = 3,
    noise_level: float = 1,
) -> _Array:
    """haarfisz's ``hf.tiu``: translation-invariant universal thresholding."""
    wavelet = _wavelet(filter_number, family)
    return denoisers.TranslationInvariant(wavelet, keep_levels=_levels(min_level), sigma=_noise(noise_level))(x)


def denoise_poisson(
    y: ArrayLike,
    meth_1: Callable[[_Array], ArrayLike] = hf_bt,
    cs_1: int = 50,
    meth_2: Callable[[_Array], ArrayLike] = hf_cv,
    cs_2: int = 50,
    hybrid: bool = True,
) -> _Array:
    """haarfisz's ``denoise.poisson``: cycle spinning with one denoiser, or the average of two."""
    native: list[tuple[Any, Any]] = [
        (hf_u, denoisers.Universal),
        (hf_cv, denoisers.CrossValidated),
        (hf_bt, denoisers.Tree),
        (hf_tiu, denoisers.TranslationInvariant),
    ]

    def spin(method: Any, name: str, count: int) -> _Array:
        denoiser = next((kind() for call, kind in native if call is method), method)
        shifts = range(1, _checks.whole_number(name, count, 1) + 1)
        return _cycle_spin(y, denoiser, shifts=shifts, boundary="periodic")

    first = spin(meth_1, "cs_1", cs_1)
    return (first + spin(meth_2, "cs_2", cs_2)) / 2 if _checks.flag("hybrid", hybrid) else first


def ddhft_np_2(data: ArrayLike) -> Any:
    """DDHFm's ``ddhft.np.2``: the data-driven Haar-Fisz transform of one series.

    The result has ``hft``; the finest pairs' means ``mu``, in order, with their variances ``sigma2`` and the
    fitted standard deviations ``sigma``; and the divisors ``factors``, in haarlr's own order. To invert
    smoothed values, assign them to ``hft`` and pass the result to `ddhft_np_inv`.
    """
    if np.ndim(data) != 1:
        raise ValueError(f"data must be one series; got {np.ndim(data)} dimensions")
    fit, series = _data_driven(data), np.asarray(data, float)
    first, second = series[:-1:2], series[1::2]
    order = _interruptible(np.argsort)(first + second, kind="stable")
    mu, sigma2 = (first + second)[order] / 2, (first - second)[order] ** 2 / 2
    values = fit.values + float(series.mean() - np.mean(fit.values))
    return _List(hft=values, mu=mu, sigma=np.sqrt(fit.variance(mu)), sigma2=sigma2, factors=fit._divisors[:-1])


def ddhft_np_inv(data: Any) -> _Array:
    """DDHFm's ``ddhft.np.inv``: the inverse, from a result of `ddhft_np_2`."""
    values, divisors = data["hft"], np.append(np.asarray(data["factors"], float), 1)
    if np.shape(values) != divisors.shape:
        raise ValueError(f"hft must have the transform's shape {divisors.shape}; got {np.shape(values)}")
    return _DataDriven(np.asarray(values), 0, np.array(np.mean(values), float), [], divisors).inverse(values)


def smash_poiss(
    x: ArrayLike, post_var: bool = False, log: bool = False, reflect: bool = False, **unsupported: Any
) -> Any:
    """smashr's ``smash.poiss``. With `post_var`, the result has ``est`` and ``var``."""
    _refuse("smash_poiss", unsupported)
    fit = _smashr.poisson(x, log=_checks.flag("log", log), reflect=_checks.flag("reflect", reflect))
    return _List(est=fit.mean, var=fit.variance) if _checks.flag("post_var", post_var) else fit.mean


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
    ``var_est_var``.
    """
    _refuse("smash_gaus", unsupported)
    v_est, joint, post_var, reflect = map(
        _checks.flag, ("v_est", "joint", "post_var", "reflect"), (v_est, joint, post_var, reflect)
    )
    if sigma is not None and (v_est or joint):
        raise ValueError("v_est and joint estimate the noise, so they cannot be used with sigma")
    fit: Any = _smashr.gaussian(x, sigma, wavelet=_wavelet(filter_number, family), v_est=v_est, reflect=reflect)
    mean = _List(mu_est=fit.mean, mu_est_var=fit.variance) if post_var else fit.mean
    noise = _List(var_est=fit.noise.mean, var_est_var=fit.noise.variance) if post_var else fit.noise.mean
    return _List(mu_res=mean, var_res=noise) if joint else noise if v_est else mean
