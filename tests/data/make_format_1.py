"""Writes format_1.pickle. It was run with commit 301a3f6, whose pickles every later release must load."""

import functools
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import haarlr
from haarlr import compat, denoisers, events

rng = np.random.default_rng(0)
x = rng.poisson(np.repeat([3, 30], 16)).astype(float)
times = np.sort(rng.uniform(0, 10, 300))
dates = np.datetime64("2020-01-01") + (times * 86400).astype("m8[s]")
families = [
    haarlr.Poisson(),
    haarlr.ChiSquared(3),
    haarlr.NegativeBinomial(4.0),
    haarlr.Binomial(90),
    haarlr.VarianceFunction(np.abs),
]
members = [denoisers.Universal("db2"), denoisers.CrossValidated(), denoisers.Tree()]
members += [denoisers.TranslationInvariant(), denoisers.EmpiricalBayes()]
functions = [getattr(haarlr, name) for name in haarlr.__all__ if name.islower() and callable(getattr(haarlr, name))]
functions += [getattr(compat, name) for name in compat.__all__]
functions += [events.intensity, events.homogeneity_test, events.innovation_test]
plain = {
    "x": x,
    "families": [(family, haarlr.smooth(x, family=family, statistic="fisz")) for family in families],
    "denoisers": [(member, member(x)) for member in members],
    "functions": [(function, function.__name__) for function in functions],
    "partial": functools.partial(haarlr.smooth, family=haarlr.NegativeBinomial()),
    "posteriors": [(fit, fit.interval(0.9)) for fit in (haarlr.smash_poisson(x), haarlr.smash_gaussian(x))],
    "shrinkage": haarlr.ash(x - 3, 2),
    "data_driven": haarlr.data_driven_haar_fisz(x),
    "coefficients": haarlr.decompose(x, family=haarlr.NegativeBinomial(4.0)),
    "intensities": [
        (fit, at, fit(at))
        for fit, at in [
            (events.intensity(times, (0, 10)), times[:9]),
            (events.intensity(times, (0, 10), wavelet="db2", rule="local"), times[:9]),
            (events.intensity(dates, (np.datetime64("2020-01-01"), np.datetime64("2020-01-11"))), dates[:9]),
        ]
    ],
    "test": events.homogeneity_test(times, (0, 10), 2),
    "lists": [compat.ddhft_np_2(x), compat.smash_poiss(x, post_var=True)],
}
# Each library reads its own pickles only within some range of versions, so these are kept apart.
labelled = {
    "pandas": pickle.dumps(haarlr.decompose(pd.Series(x, name="reads"))),
    "xarray": pickle.dumps(haarlr.decompose(xr.DataArray(x, dims="t", name="reads"))),
}
Path(__file__).with_name("format_1.pickle").write_bytes(pickle.dumps(plain | labelled, protocol=4))
