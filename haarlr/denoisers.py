"""Wavelet denoisers for Gaussian noise of constant variance.

Give one to `haarlr.cycle_spin`, or call it on an array:

>>> noisy = haarlr.signals.doppler(1024) * 20 + np.random.default_rng(0).normal(size=1024)
>>> haarlr.denoisers.Universal("sym8")(noisy).shape
(1024,)

All treat the series as periodic, take any length, and keep its mean. They share these arguments:

wavelet : str
    Any orthogonal wavelet that PyWavelets names.
sigma : float or None
    The noise's standard deviation, or None to estimate it by a median absolute deviation. On sparse counts
    that estimate is 0 and nothing is smoothed, so pass ``sigma=1`` for stabilized data.
keep_levels : int
    How many of the coarsest levels are left as they are.
"""

import dataclasses as _dataclasses
import math as _math

from numpy.typing import ArrayLike

from ._core import checks as _checks
from ._core import containers as _containers
from ._core import intake as _intake
from ._core import warn as _warn
from ._core import wavelets as _wavelets
from ._core.checks import Array as _Array
from ._kernels.denoising import denoise as _kernel

__all__ = ["CrossValidated", "EmpiricalBayes", "TranslationInvariant", "Tree", "Universal"]


@_dataclasses.dataclass(frozen=True)
class _Denoiser:
    wavelet: str = "haar"
    _: _dataclasses.KW_ONLY
    sigma: float | None = None
    keep_levels: int = 3

    _method = ""

    def __post_init__(self) -> None:
        self._settings()

    def _settings(self) -> tuple[int, _Array, float, bool, int]:
        return (
            _kernel.METHODS[self._method],
            _wavelets.scaling_filter(self.wavelet),
            _math.nan if self.sigma is None else _checks.real_number("sigma", self.sigma, 0, 1e300),
            _checks.choose("rule", getattr(self, "rule", "hard"), ("hard", "soft")) == "soft",
            min(_checks.whole_number("keep_levels", self.keep_levels, 0), 62),
        )

    def __call__(
        self,
        y: ArrayLike,
        *,
        axis: int | str | None = None,
        out: _Array | None = None,
        threads: int | None = None,
    ) -> _Array:
        """Denoise `y`. `axis` (by default the last), `out` and `threads` are as for `haarlr.smooth`."""
        return _denoise(y, denoiser=self, out=out, threads=threads, **({} if axis is None else {"axis": axis}))


@_containers.keeps_container
def _denoise(
    y: ArrayLike, *, denoiser: _Denoiser, threads: int | None, out: _Array | None = None, axis: int | str = -1
) -> _Array:
    intake = _intake.take(y, _intake.REALS, axis, threads, name="y")
    result, target = intake.output(out)
    if not _kernel.denoise_rows(intake.values, target, denoiser._settings(), intake.threads):
        _warn.warn_unconverged()
    return result


@_dataclasses.dataclass(frozen=True)
class Universal(_Denoiser):
    """Threshold at σ√(2 ln N), for N thresholded details (Donoho and Johnstone, 1994).

    `rule` is ``"hard"`` or ``"soft"``. σ is estimated from all N details.

    References
    ----------
    Donoho and Johnstone (1994), "Ideal spatial adaptation by wavelet shrinkage".

    See Also
    --------
    haarlr.cycle_spin : Applies it to counts.
    """

    wavelet: str = "sym10"
    _: _dataclasses.KW_ONLY
    rule: str = "hard"

    _method = "Universal"


@_dataclasses.dataclass(frozen=True, kw_only=True)
class CrossValidated(_Denoiser):
    """Use the threshold with which the odd and even samples best predict each other (Nason, 1996).

    `rule` is ``"hard"`` or ``"soft"``. The search stays below the threshold of `Universal`.

    References
    ----------
    Nason (1996), "Wavelet shrinkage using cross-validation".

    See Also
    --------
    haarlr.cycle_spin : Applies it to counts.
    """

    rule: str = "hard"

    _method = "CrossValidated"


@_dataclasses.dataclass(frozen=True)
class Tree(_Denoiser):
    """Keep a detail when it, or any finer one beneath it, reaches σ√(2 ln n) (after Baraniuk, 1999).

    σ is estimated from the first differences of the finest details.

    References
    ----------
    Baraniuk (1999), "Optimal tree approximation with wavelets".

    See Also
    --------
    haarlr.cycle_spin : Applies it to counts.
    """

    _method = "Tree"


@_dataclasses.dataclass(frozen=True, kw_only=True)
class TranslationInvariant(_Denoiser):
    """Threshold the non-decimated transform at σ√(2 ln n) (Coifman and Donoho, 1995).

    `rule` is ``"hard"`` or ``"soft"``. With ``sigma=None``, σ is estimated from the finest details.

    References
    ----------
    Coifman and Donoho (1995), "Translation-invariant de-noising".

    See Also
    --------
    haarlr.cycle_spin : Applies it to counts.
    """

    sigma: float | None = 1.0
    rule: str = "hard"

    _method = "TranslationInvariant"


@_dataclasses.dataclass(frozen=True, kw_only=True)
class EmpiricalBayes(_Denoiser):
    """Replace each level's details by their posterior means under `haarlr.ash`.

    With ``sigma=None``, σ is estimated from the finest details.

    References
    ----------
    Stephens (2017), as used by Xing, Carbonetto and Stephens (2021), "Flexible signal denoising via flexible empirical
    Bayes shrinkage".

    See Also
    --------
    haarlr.cycle_spin : Applies it to counts.
    haarlr.smash_gaussian : Non-decimated, and for noise that changes along the series.
    """

    sigma: float | None = 1.0

    _method = "EmpiricalBayes"
