"""From a command's options to calls of the library, with errors that point into the input file."""

import math
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence, Set
from typing import Any

import numpy as np

import haarlr

from .._bayes.learned import locality
from .._core.checks import Array
from .._core.intake import NONNEGATIVE
from .._noise.families import BOUNDED, MODERATE_EXPOSURES
from .._smoothers.threshold import universal_threshold
from . import noise
from .terminal import UsageError, say

_THRESHOLDING = {"family", "threshold", "max_level", "exposure", "gain"}
METHODS: dict[str, set[str]] = {  # what each of smooth's takes besides --boundary and --threads
    "lrh": _THRESHOLDING,
    "fisz": _THRESHOLDING,
    "smash": {"exposure"},
    "smash-gaussian": set(),
    "cycle-spin": {"family"},
    "ensemble": set(),
}
FAMILIES: dict[str, set[str]] = {
    "auto": {"exposure", "gain", "size", "sigma"},
    "poisson": {"exposure", "gain", "sigma"},
    "exponential": set(),
    "chi-squared": {"df"},
    "negative-binomial": {"exposure", "gain", "size", "sigma"},
    "binomial": {"exposure", "trials"},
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
_WEEKLY = "the counts repeat every 7 bins; give --period 7 to average out a weekly cycle, or --period 1 to keep it"

Place = Callable[[tuple[int, ...]], str]  # says where in the file a value is


def refuse_unused(options: Namespace, takers: Mapping[str, Set[str]], chosen: str, kind: str) -> None:
    """Refuse any given option that belongs to one of `takers`, but not to the chosen one."""
    for name in sorted(set().union(*takers.values()) - takers[chosen]):
        if getattr(options, name, None) is not None:
            others = ", ".join(other for other, taken in takers.items() if name in taken)
            raise UsageError(f"--{name.replace('_', '-')} is not for {kind} {chosen}, only for {others}")


class Method:
    """What the commands `estimate` and `smooth` have in common."""

    results: tuple[str, ...]  # the names of what a call returns
    track_digits: int | None  # the default for --digits
    lowest: float  # of the values that it takes
    largest = sys.float_info.max  # of their sizes
    exposures = NONNEGATIVE
    margin: int | None  # bins on each side that make a part equal the whole; None if no number does
    weighs_short_bin: bool  # whether a track's last bin may have less exposure than the others
    for_signed_data: str  # advice

    def __init__(self, options: Namespace) -> None:
        self._options = options
        self._family = _family(options)
        given = {
            name: getattr(options, name, None) for name in ("threshold", "period", "max_level", "boundary", "threads")
        }
        self._keywords = {name: value for name, value in given.items() if value is not None}
        self._local_level = min(options.max_level, 40) if options.max_level and options.boundary != "periodic" else None

    def __call__(
        self,
        values: Array,
        place: Place,
        *,
        exposure: Array | None = None,
        axis: int = -1,
        out: Sequence[Array] = (),
        whole_length: int | None = None,
    ) -> list[Array]:
        """Return the results for `values`, which may be a part of a series of `whole_length`."""
        data: dict[str, Any] = {"axis": axis} | ({} if exposure is None else {"exposure": exposure})
        if self.check(values, place):
            data["nan_policy"] = "omit"
        if self._options.family == "binomial" and exposure is not None:
            _refuse(values > exposure, values, place, "{:g} is more than the trials in --exposure")
        fits = self._apply(values, data, out=out[0] if out else None, length=whole_length or values.shape[axis])
        for target, fit in zip(out, fits, strict=False):
            if target is not fit:
                target[...] = fit
        return fits

    def _apply(self, values: Array, data: dict[str, Any], *, out: Array | None, length: int) -> list[Array]:
        raise NotImplementedError

    def fit_noise(self, sample: Array) -> None:
        """Settle the noise once for all later calls, from rows of counts that are padded with NaN."""
        raise NotImplementedError

    def report(self, subject: str) -> None:
        """Say what was learned of the noise since the last report."""
        raise NotImplementedError

    def check(self, values: Array, place: Place) -> bool:
        """Refuse values that the method cannot take, and say whether there are gaps."""
        low, high, highest = float(values.min()), float(values.max()), self._options.trials or math.inf
        if max(self.lowest, -self.largest) <= low and high <= min(highest, self.largest):
            return False  # the usual case, settled without a copy of a mapped array
        _refuse(np.isinf(values), values, place, "the value is infinite")
        _refuse(values < self.lowest, values, place, f"{{:g}} is negative; {self.for_signed_data}")
        _refuse(np.abs(values) > np.float64(self.largest), values, place, "{:g} is too large; rescale the values")
        _refuse(values > highest, values, place, "{:g} is more than --trials")
        return bool(np.isnan(values).any())


class Estimate(Method):
    track_digits = 3
    largest, exposures = BOUNDED.high, MODERATE_EXPOSURES
    for_signed_data = "for a detector's read noise, give its --sigma"

    def __init__(self, options: Namespace) -> None:
        refuse_unused(options, FAMILIES, options.family or "auto", "--family")
        super().__init__(options)
        self.results = ("estimate", "lower", "upper") if options.interval else ("estimate",)
        self.lowest = -math.inf if options.sigma else 0
        self.margin = self._local_level and locality(self._local_level, options.period or 1).reach
        self.weighs_short_bin = "gain" in FAMILIES[options.family or "auto"]
        self._found: list[Any] = []
        self._advice: set[str] = set()

    @property
    def _finds_noise(self) -> bool:
        return self._family in (None, haarlr.NegativeBinomial())

    def fit_noise(self, sample: Array) -> None:
        if self._family is None:
            period = min(self._options.period or 1, sample.shape[-1])
            self._family = haarlr.fit_noise(sample, period=period, pool=True, nan_policy="omit")
            self._found.append(self._family)
        elif self._finds_noise:
            self._family = _negative_binomial(sample)
            self._found.append(self._family)

    def _period(self, length: int) -> int | None:
        period = self._options.period
        if period and period > length:
            self._advice.add(f"a series of under {period} bins has no whole cycle, so --period is not applied to it")
            return 1
        if period and length % period and self._options.boundary == "periodic":
            raise ValueError(f"--boundary periodic needs whole cycles, but --period {period} does not divide {length}")
        return period

    def _apply(self, values: Array, data: dict[str, Any], *, out: Array | None, length: int) -> list[Array]:
        level, keywords = self._options.interval, self._keywords | data
        keywords["period"] = self._period(length)
        if not level:
            keywords["out"] = (np.empty(values.shape) if out is None else out, None)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RuntimeWarning)
            posterior = haarlr.estimate(values, family=self._family or "auto", **keywords)
        self._advice |= {_WEEKLY if "period=7" in str(each.message) else str(each.message) for each in caught}
        if self._finds_noise:
            self._found.append(posterior.family)
        return [posterior.mean, *(posterior.interval(level) if level else ())]

    def report(self, subject: str) -> None:
        if self._found:
            say("note", subject + noise.describe(self._found))
        for advice in sorted(self._advice):
            say("warning", subject + advice)
        self._found, self._advice = [], set()


class Smooth(Method):
    results = ("smoothed",)
    track_digits = None
    for_signed_data = "--method smash-gaussian takes signed data"

    def __init__(self, options: Namespace) -> None:
        self._name = options.method
        if options.family == "poisson" and self._name != "smash-gaussian":
            options = Namespace(**vars(options) | {"family": None})  # that much every count method honours
        refuse_unused(options, METHODS, self._name, "--method")
        families = {name: taken for name, taken in FAMILIES.items() if name != "auto"}
        refuse_unused(options, families, options.family or "poisson", "--family")
        if options.family == "binomial" and options.exposure:
            raise UsageError("smooth takes one number of --trials; for a column of them, use haarlr estimate")
        super().__init__(options)
        self.lowest = -math.inf if self._name == "smash-gaussian" else 0
        self.margin = self._local_level and 1 << self._local_level
        self.weighs_short_bin = "exposure" in METHODS[self._name] and options.family is None
        self._check = noise.FitCheck(self._family, options.threads)
        self._needs_check = self.lowest == 0
        self._size_for_parts: Any = None

    def check(self, values: Array, place: Place) -> bool:
        has_gaps = super().check(values, place)
        if has_gaps and self._name not in _TAKE_GAPS:
            advice = f"use one of {', '.join(_TAKE_GAPS)}"
            _refuse(np.isnan(values), values, place, f"a gap, which --method {self._name} cannot take; {advice}")
        return has_gaps

    def fit_noise(self, sample: Array) -> None:
        if self._needs_check:
            self._check.look(sample, pool=True)
        self._needs_check = False
        if self._family == haarlr.NegativeBinomial() and self.margin:
            self._size_for_parts = _negative_binomial(sample)

    def _apply(self, values: Array, data: dict[str, Any], *, out: Array | None, length: int) -> list[Array]:
        keywords = self._keywords | data | ({"family": self._family} if self._family else {})
        if self._name == "fisz":
            keywords["statistic"] = "fisz"
        if self._name in ("lrh", "fisz"):
            keywords = {"threshold": universal_threshold(length), "out": out} | keywords
        if self._size_for_parts and length > values.size:
            keywords["family"] = self._size_for_parts
        fit = _FUNCTIONS[self._name](values, **keywords)
        if self._needs_check:
            self._check.look(values, exposure=data.get("exposure"), axis=data["axis"])
        return [fit if isinstance(fit, np.ndarray) else fit.mean]

    def report(self, subject: str) -> None:
        if misfit := self._check.take():
            say("warning", subject + misfit)


def _refuse(is_bad: Array, values: Array, place: Place, problem: str) -> None:
    if is_bad.any():
        index = tuple(map(int, np.unravel_index(is_bad.argmax(), is_bad.shape)))
        raise ValueError(f"{place(index)}: {problem.format(values[index])}")


def _negative_binomial(sample: Array) -> haarlr.NegativeBinomial:
    return haarlr.NegativeBinomial(haarlr.NegativeBinomial.estimate_size(sample.ravel()))


def _family(options: Namespace) -> Any:
    """Return the family that the options give, or None if they leave it to the command."""
    sigma = getattr(options, "sigma", None)
    if options.family == "negative-binomial" and not options.size and (options.gain or sigma):
        raise UsageError("with --gain or --sigma, --family negative-binomial needs --size")
    if options.gain or sigma is not None or (options.size and options.family != "negative-binomial"):
        return haarlr.CountNoise(gain=options.gain or 1, size=options.size or math.inf, sigma=sigma or 0)
    match options.family:
        case "chi-squared" if options.df is None:
            raise UsageError("--family chi-squared needs --df")
        case "chi-squared":
            return haarlr.ChiSquared(options.df)
        case "binomial" if (options.trials is None) == (options.exposure is None):
            raise UsageError("--family binomial needs --trials, or else a column of them as --exposure")
        case "binomial":
            return haarlr.Binomial(options.trials or 1)
        case "negative-binomial":
            return haarlr.NegativeBinomial(options.size)
        case "exponential":
            return haarlr.ChiSquared(2)
        case "poisson":
            return haarlr.Poisson()
    return None
