"""Recover the signal under noisy counts. Start with `estimate`."""

from . import _kernels  # noqa: F401  (first, since it explains an unbuilt checkout)

# isort: split
from . import compat, denoisers, events, plot, signals
from ._bayes.ash import Shrinkage, ash
from ._bayes.estimate import estimate
from ._bayes.posterior import Posterior
from ._bayes.smash import smash_gaussian, smash_poisson
from ._core import containers as _containers
from ._core import pickles as _pickles
from ._core.config import __version__, show_config
from ._noise.families import Binomial, ChiSquared, CountNoise, NegativeBinomial, Poisson, VarianceFunction
from ._noise.fit import fit_noise
from ._smoothers.ensemble import smooth_ensemble
from ._smoothers.heldout import heldout_deviance
from ._smoothers.spin import cycle_spin
from ._smoothers.threshold import smooth
from ._transforms.coefficients import Coefficients, decompose, reconstruct
from ._transforms.data_driven import DataDriven, data_driven_haar_fisz
from ._transforms.data_driven import Steps as _Steps
from ._transforms.stabilize import haar_fisz, inverse_haar_fisz, inverse_lrh, lrh

__all__ = [
    "Binomial",
    "ChiSquared",
    "Coefficients",
    "CountNoise",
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
    "estimate",
    "events",
    "fit_noise",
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

_pickles.publish(__name__, _Steps, *_containers.PICKLED)
_pickles.alias_moved_modules()
