"""One level at a time of a decomposition, for whatever needs the levels themselves."""

import numpy as np

from .._core.checks import Array, element, first_where
from .._core.intake import Intake, move_axis, take
from .._kernels.decimated.transforms import pair
from .._kernels.runtime.series import all_within
from .._kernels.runtime.vector import STATISTICS
from .._noise.families import KERNEL_POISSON, ChiSquared, Family, VarianceFunction

SMALLEST = 2e-280  # the kernels take anything smaller for zero


def take_stabilizable(x: object, family: Family, statistic: str, axis: object, threads: int | None) -> Intake:
    """Check a series whose statistics must all be finite."""
    intake = take(x, family._domain(), axis, threads)
    needs_positive = statistic == "lrh" and isinstance(family, ChiSquared)
    if needs_positive and not all_within(intake.values, SMALLEST, 1e308, threads=intake.threads):
        values = move_axis(intake.values, -1, intake.axis)
        peaks = values.max(intake.axis, keepdims=True)
        index = first_where(lambda value, peak: (value < SMALLEST) & (peak > 0), values, peaks)
        if index is not None:
            raise ValueError(
                f"{element('x', index)} is zero, which makes a chi-squared likelihood ratio infinite; "
                "use haar_fisz, or the 'fisz' statistic"
            )
    return intake


def level_count(length: int, decimated: bool) -> int:
    return (length - 1).bit_length() if decimated else length.bit_length() - 1


class Pairing:
    """Goes between the block means of neighbouring levels, held as the rows of a matrix."""

    def __init__(self, statistic: str, family: Family, intake: Intake, decimated: bool, length: int = 0):
        # A user's variance function is applied to the kernel's Haar details.
        self.variance_function = family if statistic == "fisz" and isinstance(family, VarianceFunction) else None
        self.statistic = STATISTICS["haar" if self.variance_function else statistic]
        self.family = family._for_kernel(intake) if statistic in ("fisz", "lrh") else KERNEL_POISSON
        self.decimated = decimated
        self.length = length or intake.length
        self.threads = intake.threads

    def blocks(self, level: int) -> int:
        return -(-self.length >> level) if self.decimated else self.length

    def analyse(self, means: Array, level: int) -> tuple[Array, Array]:
        """The block means and the coefficients of `level`, from the means of the level below."""
        if not self.decimated:
            partners = np.roll(means, -(1 << level - 1), axis=1)
            means = np.stack([means, partners], axis=2).reshape(len(means), 2 * self.length)
        rows, count = means.shape
        parents, details = np.empty((rows, count - count // 2)), np.empty((rows, count // 2))
        self._pair(means, parents, details, level, inverse=False)
        if self.variance_function:
            deviations = self.variance_function._deviation(parents[:, : count // 2])
            details = np.divide(details, deviations, out=np.zeros_like(details), where=deviations > 0)
        return parents, details

    def synthesize(self, parents: Array, details: Array, level: int) -> Array:
        """The inverse of `analyse`."""
        if self.variance_function:
            parents = parents.clip(0)
            details = details * self.variance_function._deviation(parents[:, : details.shape[1]])
        means = np.empty((len(parents), parents.shape[1] + details.shape[1]))
        self._pair(means, parents, details, level, inverse=True)
        if self.variance_function:
            means = means.clip(0)
        if self.decimated:
            return means
        return (means[:, ::2] + np.roll(means[:, 1::2], 1 << level - 1, axis=1)) / 2

    def _pair(self, children: Array, parents: Array, details: Array, level: int, *, inverse: bool) -> None:
        size = 1 << level - 1
        last = (self.length - 1) % size + 1 if self.decimated else size
        if children.size:
            pair(
                children,
                parents,
                details,
                size=size,
                last=last,
                family=self.family,
                statistic=self.statistic,
                inverse=inverse,
                threads=self.threads,
            )
