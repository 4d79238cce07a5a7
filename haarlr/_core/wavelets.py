"""Orthogonal wavelet filters, from PyWavelets."""

import functools

import numpy as np

from .checks import Array


def scaling_filter(wavelet: object) -> Array:
    """The orthonormal low-pass filter of a named wavelet, oriented as in Daubechies (1992) and wavethresh."""
    if not isinstance(wavelet, str):
        raise TypeError(f"wavelet must be a name such as 'haar', 'db4' or 'sym8'; got {wavelet!r}")
    return _lookup(wavelet.lower())


@functools.cache
def _lookup(name: str) -> Array:
    taps = [0.5**0.5] * 2
    if name not in ("haar", "db1"):
        import pywt

        if name not in pywt.wavelist(kind="discrete") or not pywt.Wavelet(name).orthogonal:
            raise ValueError(
                "wavelet must be orthogonal: one of 'haar', 'db1' … 'db38', 'sym2' … 'sym20', "
                f"'coif1' … 'coif17' or 'dmey'; got {name!r}"
            )
        backwards = name.startswith("sym") and name not in ("sym8", "sym9")
        taps = pywt.Wavelet(name).dec_lo if backwards else pywt.Wavelet(name).rec_lo
    array = np.array(taps)
    array.flags.writeable = False
    return array
