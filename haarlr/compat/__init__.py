"""The calls of the R packages haarfisz, smashr and DDHFm, with their defaults and their numbers.

Dots in R's names become underscores. Where R returns a list, the result is a dict whose entries are also
attributes. Any length works, and an R option that haarlr lacks raises an error that names it.
"""

from .._core.pickles import publish as _publish
from ._conventions import List as _List
from ._ddhfm import ddhft_np_2, ddhft_np_inv
from ._haarfisz import denoise_poisson, hf_bt, hf_cv, hf_tiu, hf_u, hft, hft_inv
from ._smashr import smash, smash_gaus, smash_poiss

__all__ = [
    "ddhft_np_2", "ddhft_np_inv", "denoise_poisson", "hf_bt", "hf_cv", "hf_tiu", "hf_u", "hft", "hft_inv",
    "smash", "smash_gaus", "smash_poiss",
]  # fmt: skip

_publish(__name__, _List)
