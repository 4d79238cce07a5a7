"""Recover the signal under noisy counts. Start with `smooth`."""

from . import _kernels  # noqa: F401  (first, since it explains an unbuilt checkout)

# isort: split
from . import compat, denoisers, events, plot, signals
from ._ash import Shrinkage, ash
from ._coefficients import Coefficients, decompose, reconstruct
from ._config import __version__, show_config
from ._data_driven import DataDriven, data_driven_haar_fisz
from ._ensemble import smooth_ensemble
from ._families import Binomial, ChiSquared, NegativeBinomial, Poisson, VarianceFunction
from ._heldout import heldout_deviance
from ._posterior import Posterior
from ._smash import smash_gaussian, smash_poisson
from ._smooth import smooth
from ._spin import cycle_spin
from ._transforms import haar_fisz, inverse_haar_fisz, inverse_lrh, lrh

__all__ = [
    "Binomial",
    "ChiSquared",
    "Coefficients",
    "DataDriven",
    "NegativeBinomial",
    "Poisson",
    "Posterior",
    "Shrinkage",
    "VarianceFunction",
    "__version__",
    "ash",
    "compat",
    "cycle_spin",
    "data_driven_haar_fisz",
    "decompose",
    "denoisers",
    "events",
    "haar_fisz",
    "heldout_deviance",
    "inverse_haar_fisz",
    "inverse_lrh",
    "lrh",
    "plot",
    "reconstruct",
    "show_config",
    "signals",
    "smash_gaussian",
    "smash_poisson",
    "smooth",
    "smooth_ensemble",
]
