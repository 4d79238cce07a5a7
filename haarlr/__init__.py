"""Recover the signal under noisy counts. Start with `smooth`."""

from . import signals
from ._coefficients import Coefficients, decompose, reconstruct
from ._config import __version__, show_config
from ._families import Binomial, ChiSquared, NegativeBinomial, Poisson, VarianceFunction
from ._smooth import smooth
from ._transforms import haar_fisz, inverse_haar_fisz, inverse_lrh, lrh

__all__ = [
    "Binomial",
    "ChiSquared",
    "Coefficients",
    "NegativeBinomial",
    "Poisson",
    "VarianceFunction",
    "__version__",
    "decompose",
    "haar_fisz",
    "inverse_haar_fisz",
    "inverse_lrh",
    "lrh",
    "reconstruct",
    "show_config",
    "signals",
    "smooth",
]
