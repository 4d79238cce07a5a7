"""Cycle spinning."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import Array, choose, first_where, real_array, reflects, whole_number
from .._core.containers import keeps_container
from .._core.intake import LARGEST_SUM, Intake, extended
from .._core.warn import warn_unconverged
from .._kernels.decimated import transforms
from .._kernels.denoising import spin
from .._kernels.runtime.vector import STATISTICS
from .._noise.families import Family, KernelFamily, Poisson, VarianceFunction, family_of
from .._transforms.data_driven import fit_steps
from .._transforms.pairing import take_stabilizable
from .._transforms.stabilize import haar_fisz, inverse_haar_fisz
from ..denoisers import Universal, _Denoiser

Denoiser = Callable[[Array], ArrayLike]
CODES = {
    "fisz": STATISTICS["fisz"],
    "lrh": STATISTICS["lrh"],
    "data-driven": STATISTICS["haar"],
    "anscombe": spin.ANSCOMBE,
}


@keeps_container
def cycle_spin(
    x: ArrayLike,
    denoiser: Denoiser | Sequence[Denoiser] | None = None,
    *,
    transform: str = "fisz",
    family: str | Family = "poisson",
    shifts: int | Iterable[int] = 50,
    boundary: str = "reflect",
    axis: int | str = -1,
    out: Array | None = None,
    threads: int | None = None,
) -> Array:
    """Stabilize, denoise and invert, averaged over shifts of the series (Fryzlewicz and Nason, 2004).

    Parameters
    ----------
    x : array_like
        Non-negative data of any length.
    denoiser : callable or sequence of callables, optional
        One of `haarlr.denoisers`, or any function from a 1-D array with noise of variance 1 to one of the same
        shape. A sequence is a hybrid, whose members' results are averaged. The default is
        ``Universal("sym4", sigma=1)``. With built-in denoisers the shifts run in parallel, without the GIL.
    transform : {"fisz", "lrh", "data-driven", "anscombe"}
        Use ``"lrh"`` for chi-squared or negative binomial data with very large steps, which saturate ``"fisz"``.
        ``"data-driven"`` learns the variance function, and takes no `family`. ``"anscombe"`` is 2√(x + 3/8) with
        its algebraic inverse, for Poisson counts.
    shifts : int or sequence of int
        How many shifts to spread over all scales, or the shifts themselves, in bins to the right.
    family, boundary, axis, out, threads
        As for `smooth`. With ``"reflect"``, the denoiser sees the series followed by its mirror image.

    Returns
    -------
    ndarray
        The estimated mean.

    Notes
    -----
    For chi-squared and data-driven data the denoiser sees values centred on zero, and the series' mean is
    restored afterwards, so that units do not matter.

    Examples
    --------
    >>> truth = haarlr.signals.doppler(1024, low=1, high=30)
    >>> x = np.random.default_rng(0).poisson(truth)
    >>> bool(np.mean((haarlr.cycle_spin(x) - truth) ** 2) < np.mean((x - truth) ** 2) / 5)
    True

    References
    ----------
    Fryzlewicz and Nason (2004), "A Haar-Fisz algorithm for Poisson intensity estimation".

    See Also
    --------
    haarlr.denoisers : The built-in denoisers.
    haar_fisz, lrh, data_driven_haar_fisz : The transforms alone.
    """
    members = _members(denoiser)
    family = family_of(family, choose("transform", transform, CODES))
    if transform in ("data-driven", "anscombe") and not isinstance(family, Poisson):
        raise ValueError(f"transform={transform!r} takes no family; use 'fisz' or 'lrh' with {family}")
    reflect = reflects(boundary)
    intake = take_stabilizable(x, family, transform, axis, threads)
    offsets = _offsets(shifts, intake.length * (1 + reflect))
    native = not isinstance(family, VarianceFunction) and all(
        isinstance(member, _Denoiser) and type(member).__call__ is _Denoiser.__call__ for member in members
    )
    result, target = intake.output(out)
    if native:
        _spin_natively(intake, target, family, transform, members, offsets, reflect)
    else:
        # A callable may fail, so `out` is written only at the end.
        target[...] = _spin_callables(intake, family, transform, members, offsets, reflect).reshape(target.shape)
    return result


def _members(denoiser: object) -> list[Any]:
    if denoiser is None:
        return [Universal("sym4", sigma=1)]
    members = list(denoiser) if isinstance(denoiser, Sequence) else [denoiser]
    if not members or not all(callable(member) and not isinstance(member, type) for member in members):
        raise TypeError(
            "denoiser must be a callable such as denoisers.Universal(), or a non-empty sequence of them; "
            f"got {denoiser!r}"
        )
    return members


def _offsets(shifts: Any, period: int) -> Array:
    """The shifts, in [0, period)."""
    if isinstance(shifts, Iterable) and getattr(shifts, "shape", None) != ():
        offsets = [whole_number("each of shifts", shift) % period for shift in shifts]
        if not offsets:
            raise ValueError("shifts is empty; give at least one, such as [0]")
        return np.array(offsets, np.intp)
    count, bits = min(whole_number("shifts", shifts, 1), period), period.bit_length() - 1
    digits = max((count - 1).bit_length(), 1)
    if digits >= bits:
        return (np.arange(count) * period // count).astype(np.intp)
    # Repeat each index's binary digits along the shift. Any run of that many bits then takes a different value
    # in every shift, so the blocks of every level move by evenly spread amounts.
    pattern = np.arange(count) * (1 << digits) // count
    return (pattern * sum(1 << place for place in range(0, bits, digits)) % (1 << bits)).astype(np.intp)


def _steps_by_parity(series: Array) -> list[Any]:
    """A shift's finest pairs, and so its variance function, depend only on whether the shift is odd."""
    return [fit_steps(np.roll(series, parity)).divisors() for parity in (0, 1)]


def _spin_natively(
    intake: Intake,
    target: Array,
    family: Family,
    transform: str,
    members: list[Any],
    offsets: Array,
    reflect: bool,
) -> None:
    settings, coded = [member._settings() for member in members], family._for_kernel(intake)
    data_driven = transform == "data-driven"
    converged = True
    for index in np.ndindex(target.shape[:-1]) if data_driven else [()]:
        values = intake.values[index]
        steps = _steps_by_parity(extended(values, reflect)) if data_driven else []
        converged &= spin.spin(
            values,
            target[index],
            family=coded,
            statistic=CODES[transform],
            steps=steps,
            denoisers=settings,
            shifts=offsets,
            reflect=reflect,
            threads=intake.threads,
        )
    if not converged:
        warn_unconverged()


def _spin_callables(
    intake: Intake, family: Family, transform: str, members: list[Any], offsets: Array, reflect: bool
) -> Array:
    code, parameters = family._for_kernel(intake)
    totals = np.zeros((intake.count, intake.length))
    for row, series in enumerate(intake.rows()):
        coded = KernelFamily(code, parameters[row % len(parameters) :][:1])
        series = extended(series, reflect)
        steps = _steps_by_parity(series) if transform == "data-driven" else [None, None]
        for shift in offsets:
            stabilized, invert = _stabilize(
                np.roll(series, shift), transform, family, coded, steps[shift % 2], intake.threads
            )
            for member in members:
                denoised = _checked(member(stabilized.copy()), member, len(series))
                totals[row] += np.roll(invert(denoised), -shift)[: intake.length]
    return (totals / (len(offsets) * len(members))).clip(0)


def _stabilize(
    series: Array, transform: str, family: Family, coded: KernelFamily, steps: Any, threads: int
) -> tuple[Array, Callable[[Array], Array]]:
    """One series' stabilized values, and the way back."""
    if transform == "anscombe":
        zero = 2 * np.sqrt(0.375)
        return 2 * np.sqrt(series + 0.375), lambda u: (u - zero).clip(0) * (u + zero) / 4
    if isinstance(family, VarianceFunction):
        return haar_fisz(series, family=family), lambda u: inverse_haar_fisz(u, family=family)
    mean, divisors = np.zeros(1) if family._unit_free else None, np.ones(len(series) if steps else 0)

    def apply(values: Array, inverse: bool) -> Array:
        result = np.empty(len(series))
        if not steps:
            transforms.transform(
                values, result, family=coded, statistic=CODES[transform], inverse=inverse, means=mean, threads=threads
            )
        elif inverse:
            transforms.rescale(values, result, inverse=True, divisors=divisors, mean=series.mean(), threads=threads)
        else:
            transforms.rescale(values, result, inverse=False, steps=steps, divisors=divisors, mean=0, threads=threads)
        return result

    return apply(series, False), lambda u: apply(u, True)


def _checked(denoised: object, denoiser: object, length: int) -> Array:
    name = f"the result of denoiser {getattr(denoiser, '__name__', denoiser)}"
    values = real_array(name, denoised)
    if values.shape != (length,):
        raise ValueError(f"{name} has shape {values.shape}, but must have its input's shape {(length,)}")
    index = first_where(lambda value: ~(np.abs(value) <= LARGEST_SUM), values)
    if index is not None:
        raise ValueError(f"{name} is {values[index]} at index {index[0]}, but must be finite, with no NaN")
    return values
