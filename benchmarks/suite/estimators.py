"""The asv suite: time and peak memory of every estimator."""

from functools import partial

import numpy as np

import haarlr


def counts(shape):
    return np.random.default_rng(0).poisson(haarlr.signals.blocks(shape[-1], low=0.7, high=27), shape).astype(float)


def reads(shape):
    """Like ChIP-seq in bins of 25 bases: 98% zeros, and a sharp peak in every few thousand bins."""
    rng, size = np.random.default_rng(0), np.prod(shape)
    peaks = np.convolve(rng.exponential(6, size) * (rng.random(size) < 5e-4), np.bartlett(13), "same")
    return rng.poisson(0.02 + peaks).reshape(shape)


def overdispersed(shape):
    """Negative binomial counts of size 2, which are rough at every scale to a Poisson smoother."""
    mean = haarlr.signals.blocks(shape[-1], low=0.7, high=27)
    return np.random.default_rng(0).negative_binomial(2, 2 / (2 + mean), shape)


DATA = {draw.__name__: draw for draw in (counts, reads, overdispersed)}


class _Case:
    """Subclasses' `setup` makes `self.call`."""

    timeout = 300

    def time_call(self, *parameters):
        self.call()

    def peakmem_call(self, *parameters):
        self.call()


class Estimate(_Case):
    param_names = ("shape", "threads")
    params = ([(2**10,), (2**14,), (2**17,), (1_000_003,), (1000, 2**10)], [1, 2])

    def setup(self, shape, threads):
        self.call = partial(haarlr.estimate, counts(shape), threads=threads)


class KindsOfData(_Case):
    param_names = ("function", "data", "n")
    params = (["estimate", "fit_noise", "smooth", "smash_poisson"], list(DATA), [2**14, 2**17, 2**20])

    def setup(self, function, data, n):
        self.call = partial(getattr(haarlr, function), DATA[data]((n,)), threads=1)


class Smooth(_Case):
    param_names = ("shape", "threads")
    params = (
        [(2**10,), (2**14,), (2**17,), (2**20,), (1_000_003,), (2**24,), (1000, 2**10), (10**5, 64)],
        [1, 2],
    )

    def setup(self, shape, threads):
        self.call = partial(haarlr.smooth, counts(shape), threads=threads)


SMOOTH_OPTIONS = {
    "exponential": {"family": "exponential"},
    "negative binomial": {"family": haarlr.NegativeBinomial(2)},
    "fisz": {"statistic": "fisz"},
    "soft": {"rule": "soft"},
    "decimated": {"decimated": True},
    "max_level": {"max_level": 10},
    "exposure": {"exposure": 2},
}


class SmoothOptions(_Case):
    param_names = ("options",)
    params = (list(SMOOTH_OPTIONS),)

    def setup(self, options):
        self.call = partial(haarlr.smooth, counts((2**17,)), threads=1, **SMOOTH_OPTIONS[options])


class Transforms(_Case):
    param_names = ("function", "n")
    params = (
        ["haar_fisz", "lrh", "inverse_haar_fisz", "inverse_lrh", "data_driven_haar_fisz"],
        [2**10, 2**14, 2**17, 2**20],
    )

    def setup(self, function, n):
        x = counts((n,))
        self.call = partial(getattr(haarlr, function), haarlr.lrh(x) if "inverse" in function else x, threads=1)


class CycleSpin(_Case):
    param_names = ("denoiser", "n", "threads")
    params = (haarlr.denoisers.__all__, [2**10, 2**14, 2**17], [1, 2])

    def setup(self, denoiser, n, threads):
        denoiser = getattr(haarlr.denoisers, denoiser)()
        self.call = partial(haarlr.cycle_spin, counts((n,)), denoiser, boundary="periodic", threads=threads)


class EmpiricalBayes(_Case):
    param_names = ("function", "n", "threads")
    params = (["smash_poisson", "smash_gaussian", "smooth_ensemble"], [2**10, 2**14], [1, 2])

    def setup(self, function, n, threads):
        self.call = partial(getattr(haarlr, function), counts((n,)), boundary="periodic", threads=threads)


class Events(_Case):
    param_names = ("max_resolution",)
    params = ([16, None],)

    def setup(self, max_resolution):
        times = np.random.default_rng(0).beta(2, 3, 10**7)
        self.call = partial(haarlr.events.intensity, times, (0, 1), max_resolution=max_resolution)
