"""From --method and its options to a call of the library."""

from argparse import Namespace
from collections.abc import Callable, Mapping, Set
from typing import Any

import numpy as np

import haarlr

_THRESHOLDING = {"family", "threshold", "max_level", "exposure"}
METHODS: dict[str, set[str]] = {  # what each takes besides --boundary and --threads
    "lrh": _THRESHOLDING,
    "fisz": _THRESHOLDING,
    "smash": {"exposure"},
    "smash-gaussian": set(),
    "cycle-spin": {"family"},
    "ensemble": set(),
}
FAMILIES: dict[str, set[str]] = {
    "poisson": {"exposure"},
    "exponential": set(),
    "chi-squared": {"df"},
    "negative-binomial": {"size"},
    "binomial": {"trials"},
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "lrh": haarlr.smooth,
    "fisz": haarlr.smooth,
    "smash": haarlr.smash_poisson,
    "smash-gaussian": haarlr.smash_gaussian,
    "cycle-spin": haarlr.cycle_spin,
    "ensemble": haarlr.smooth_ensemble,
}
_TAKE_GAPS = ("lrh", "fisz", "smash")

Place = Callable[[tuple[int, ...]], str]  # says where in the file a value is


def refuse_unused(options: Namespace, takers: Mapping[str, Set[str]], chosen: str, kind: str) -> None:
    """Refuse any given option that belongs to one of `takers`, but not to the chosen one."""
    for name in sorted(set().union(*takers.values()) - takers[chosen]):
        if getattr(options, name) is not None:
            others = ", ".join(other for other, taken in takers.items() if name in taken)
            raise ValueError(f"--{name.replace('_', '-')} is not for {kind} {chosen}, only for {others}")


class Smoother:
    """The chosen estimator, with errors that point into the input file."""

    def __init__(self, options: Namespace) -> None:
        self.method = options.method
        family = options.family or "poisson"
        if options.family == "poisson" and self.method != "smash-gaussian":
            options = Namespace(**vars(options) | {"family": None})  # that much every count method honours
        refuse_unused(options, METHODS, self.method, "--method")
        refuse_unused(options, FAMILIES, family, "--family")
        self.takes_exposure = "exposure" in METHODS[self.method] & FAMILIES[family]
        self.lowest = -np.inf if self.method == "smash-gaussian" else 0
        self.highest = options.trials or np.inf
        self.function = _FUNCTIONS[self.method]
        given = {name: getattr(options, name) for name in ("threshold", "max_level", "boundary", "threads")}
        self.keywords = {name: value for name, value in given.items() if value is not None}
        if options.family:
            self.keywords["family"] = _family(options)
        if self.method == "fisz":
            self.keywords["statistic"] = "fisz"

    def __call__(self, values: np.ndarray, place: Place, **keywords: Any) -> np.ndarray:
        """Smooth `values`; the keywords are `exposure`, `axis` and `out`."""
        keywords = self.keywords | {name: value for name, value in keywords.items() if value is not None}
        if self.check(values, place):
            keywords["nan_policy"] = "omit"
        out = None if self.method in ("lrh", "fisz") else keywords.pop("out", None)
        fit = self.function(values, **keywords)
        fit = fit if isinstance(fit, np.ndarray) else fit.mean
        if out is not None:
            out[...] = fit
        return fit

    def check(self, values: np.ndarray, place: Place) -> bool:
        """Refuse values that the method cannot take, and say whether there are gaps."""
        low, high = float(values.min()), float(values.max())
        if np.isfinite([low, high]).all() and self.lowest <= low and high <= self.highest:
            return False  # the usual case, settled without a copy of a mapped array

        def refuse(bad: np.ndarray, problem: str) -> None:
            if bad.any():
                index = tuple(map(int, np.unravel_index(bad.argmax(), bad.shape)))
                raise ValueError(f"{place(index)}: {problem.format(values[index])}")

        refuse(np.isinf(values), "the value is infinite")
        refuse(values < self.lowest, "{:g} is negative; --method smash-gaussian takes signed data")
        refuse(values > self.highest, "{:g} is more than --trials")
        if self.method not in _TAKE_GAPS:
            advice = f"use one of {', '.join(_TAKE_GAPS)}"
            refuse(np.isnan(values), f"a gap, which --method {self.method} cannot take; {advice}")
        return True


def _family(options: Namespace) -> Any:
    match options.family:
        case "chi-squared" if options.df is None:
            raise ValueError("--family chi-squared needs --df")
        case "chi-squared":
            return haarlr.ChiSquared(options.df)
        case "binomial" if options.trials is None:
            raise ValueError("--family binomial needs --trials")
        case "binomial":
            return haarlr.Binomial(options.trials)
        case "negative-binomial":
            return haarlr.NegativeBinomial(options.size)
    return options.family
