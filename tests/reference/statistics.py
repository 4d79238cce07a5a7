"""The comparison of two blocks with sizes n1, n2 and means m1, m2."""

import numpy as np
from scipy.special import xlogy

import haarlr

NAMED = {"poisson": haarlr.Poisson(), "exponential": haarlr.ChiSquared(2)}


def variance(family, m):
    match NAMED.get(family, family):
        case haarlr.Poisson():
            return m
        case haarlr.ChiSquared(df):
            return 2 * m**2 / df
        case haarlr.NegativeBinomial(size):
            return m + m**2 / size
        case haarlr.Binomial(trials):
            return m * (1 - m / trials)
        case haarlr.VarianceFunction(h):
            return h(m)


def deviance(family, a, m):
    match NAMED.get(family, family):
        case haarlr.Poisson():
            return 2 * (xlogy(a, a / m) - (a - m))
        case haarlr.ChiSquared(df):
            return df * ((a - m) / m - np.log(a / m))
        case haarlr.NegativeBinomial(r):
            return 2 * (xlogy(a, a / m) - (a + r) * np.log((a + r) / (m + r)))
        case haarlr.Binomial(trials):
            rest = np.maximum(trials - a, 0)
            return 2 * (xlogy(a, a / m) + xlogy(rest, rest / (trials - m)))


@np.errstate(all="ignore")
def compare(statistic, family, m1, m2, n1, n2):
    m = (n1 * m1 + n2 * m2) / (n1 + n2)
    haar = np.sqrt(n1 * n2 / (n1 + n2)) * (m1 - m2)
    if statistic == "haar":
        return haar
    if statistic == "binomial":
        return np.where(m > 0, n1 * m1 / (n1 * m1 + n2 * m2), 0.5)
    value = haar / np.sqrt(variance(family, m))
    if statistic == "lrh":
        g = np.sign(haar) * np.sqrt(np.maximum(n1 * deviance(family, m1, m) + n2 * deviance(family, m2, m), 0))
        value = np.where(np.isinf(g), value, g)
    return np.where((m1 == m2) | (n1 * n2 == 0) | ~np.isfinite(value), 0, value)
