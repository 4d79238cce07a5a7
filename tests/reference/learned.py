"""`haarlr.estimate`'s tree in plain NumPy, for one series.

The series is continued far past its ends, so that `at` may wrap around without reaching it.
"""

from importlib.resources import files
from typing import NamedTuple

import numpy as np

WEIGHTS = dict(np.load(files("haarlr") / "_bayes" / "weights.npz"))
SPLITS, MARGIN, TINY = 8, 4, 1e-280


def at(array, offset):
    return np.roll(array, -offset, -1)


def network(name, level, *inputs):
    first, second = (WEIGHTS[f"{name}.{min(level, 4)}.{layer}"] for layer in ("first", "second"))
    hidden = np.maximum(np.vstack(inputs).T @ first[:-1] + first[-1], 0)
    return (hidden @ second[:-1] + second[-1]).T.clip(-30, 30)


def average(a, b):
    return np.where(np.isnan(a), b, np.where(np.isnan(b), a, (a + b) / 2))


def interleave(even, odd):
    return np.stack([even, odd], -1).reshape(*even.shape[:-1], -1)


def stretch(array, length):
    while array.shape[-1] < length:
        array = interleave(array, average(array, at(array, 1)))
    return array


def squash(z):
    z = np.nan_to_num(z).clip(-1e30, 1e30)
    return z / (2 + np.abs(z) / 5)


def ramp(value, start, stop):
    return np.clip((value - start) / (stop - start), 0, 1)


class Blocks(NamedTuple):
    """A mean m of one of these blocks has the variance constant + linear m + quadratic m²."""

    size: np.ndarray
    mean: np.ndarray
    constant: np.ndarray
    linear: np.ndarray
    quadratic: np.ndarray

    @classmethod
    def of(cls, cells, count, terms):
        counts, size, squares, observed = sum(at(cells, k) for k in range(count))
        inverse = np.where(size > 0, 1 / size, 0)
        weights = observed * inverse**2, inverse, squares * inverse**2
        return cls(size, counts * inverse, *(term * weight for term, weight in zip(terms, weights, strict=True)))

    def variance(self, m, other=None):
        return np.fmax(
            self.constant + m.clip(0) * (self.linear + self.quadratic * (m if other is None else other)), TINY
        )

    def skew(self, m):
        slope = self.linear + 2 * self.quadratic * m.clip(0)
        return 2 * slope / np.sqrt(slope**2 + self.variance(m))

    def conflict(self, a, b):
        high = np.maximum(a, b).clip(0)
        return (a - b) ** 2 / self.variance(high, np.maximum(np.minimum(a, b), high / 8))

    def at(self, offset):
        return Blocks(*(at(field, offset) for field in self))

    def every(self, step):
        return Blocks(*(field[::step] for field in self))


class Level:
    """The splits of blocks of 2^(number + 1) bins, `half` of them to a half block."""

    def __init__(self, number, bins, terms):
        self.number, self.half = number, min(2**number, SPLITS)
        self.step = max(self.half // 2, 1)  # the networks see every step-th split
        self.reach = self.half // self.step
        self.cells = bins.reshape(4, -1, 2**number // self.half).sum(-1)
        self.left, self.parent = (Blocks.of(self.cells, count, terms) for count in (self.half, 2 * self.half))
        self.right = self.left.at(self.half)
        self.both = (self.left.size > 0) & (self.right.size > 0)
        self.detail = np.where(self.both, self.left.mean - self.right.mean, 0)

    def ascend(self, below):
        left, right, parent = self.left, self.right, self.parent
        z = squash(self.detail / np.sqrt(left.variance(parent.mean) + right.variance(parent.mean)))[:: self.step]
        balance = np.where(parent.size > 0, (left.size - right.size) / parent.size, 0)
        context = np.array([parent.skew(parent.mean), balance, ~self.both])[:, :: self.step]
        near = [at(z, offset) for offset in (self.reach, -self.reach, 1, -1)]
        finer = [at(below, k) for k in range(3)] if self.number else []
        self.rising = network("up", self.number, z, np.abs(z), *near, context, *finer).clip(-2, 2)

    def refine(self, known, ceiling):
        """From the rates of every other parent. Each pair of cells lies at the start of block a and the end of b."""
        a = self.parent.every(2)
        b, rate_a = a.at(1 - SPLITS), np.nan_to_num(known)
        rate_b = at(rate_a, 1 - SPLITS)
        excess, extra = self.cells[:2, ::2] - self.cells[:2, 1::2]
        conflict_a = a.conflict(a.mean, a.mean - (excess - a.mean * extra) / (a.size + TINY))
        conflict_b = b.conflict(b.mean, b.mean + (excess - b.mean * extra) / (b.size + TINY))
        kept, mean = ramp(np.maximum(conflict_a, conflict_b), 4, 8), np.where(excess > 0, a.mean, b.mean)
        ratio = np.where((mean > 0) & (a.constant == 0), np.where(excess > 0, rate_a, rate_b) / mean, 1)
        moved = (1 - kept) * np.where(extra > 0, rate_a, rate_b) * extra + kept * ratio * excess
        total_a, total_b, size = rate_a * a.size, rate_b * b.size, self.parent.size[1::2]
        moved = moved.clip(
            np.maximum(-total_b, total_a - ceiling * (a.size - extra).clip(0)),
            np.minimum(total_a, ceiling * (b.size + extra).clip(0) - total_b),
        )
        between = ((total_a - moved + (at(total_a, 1) + at(moved, SPLITS))) / (2 * size)).clip(0, ceiling)
        return interleave(known, np.where(size > 0, between, average(known, at(known, 1))))

    def descend(self, rate, spread, falling, ceiling, mirrors):
        left, right, parent, half, step = self.left, self.right, self.parent, self.half, self.step
        if len(rate) < len(parent.mean):
            rate, spread = self.refine(rate, ceiling), stretch(spread, len(parent.mean))
        observed = parent.size > 0
        m = np.where(observed, (rate + parent.mean.clip(0)) / 2, rate)
        unit = np.sqrt(np.maximum(4 * parent.variance(m), np.where(observed, 0, m**2 / 4)))
        precision = np.where(self.both, 1 / (left.variance(m) + right.variance(m)), 0)
        trusted = np.where(self.both, self.detail * (precision * unit**2), 0)
        before, after = (np.where(np.isnan(at(rate, by)), rate, at(rate, by)) for by in (-half, half))
        slope, bend, correction = (before - after) / 2, (before + after) / 2 - rate, rate - parent.mean

        seen = squash(np.array([trusted, slope, trusted - slope, bend, -2 * correction * observed]) / unit)
        context = [
            np.abs(seen[2]),
            parent.skew(np.nan_to_num(rate)),
            np.minimum(2 * np.abs(parent.quadratic) ** 0.5, 3),
        ]
        falling = stretch(falling, self.rising.shape[1])
        around = [at(self.rising, k * self.reach) for k in (0, 1, -1)] + [
            at(falling, -k * self.reach) for k in range(3)
        ]
        output = network("down", self.number, np.vstack([seen, *context, ~observed])[:, ::step], *around)
        prior = np.vstack([output[:5], 1 / (1 + np.exp(-output[5:7])), np.exp(output[7].clip(-16, 2))])
        *factors, null, doubt, tail = stretch(prior, len(rate))

        starts = np.arange(len(rate)) * 2**self.number // half
        for mirror in mirrors:
            doubt = doubt * (1 + ((starts < mirror) & (mirror < starts + 2 ** (self.number + 1))))

        beside, near = ((at(trusted, by) + at(trusted, -by)) / 2 for by in (half, step))
        nudge = np.min([unit, 2 * m, 4 * (abs(self.detail) + abs(slope) + abs(bend))], 0)
        expected = np.sum(np.multiply(factors, [slope, beside, nudge, bend, near]), 0)
        surprise = np.minimum((self.detail - expected) ** 2 * precision, 1e4)
        proposal = np.where(self.both, self.detail + (expected - self.detail) * null / (1 + tail * surprise), expected)

        # Counts that read noise hid in the parent's total are put back.
        rate = rate + (parent.constant > 0) * ramp(surprise, 30, 80) * np.maximum(parent.mean - rate, 0)
        correction = rate - parent.mean

        # Kept whole, each half has its own mean, and a part of the parent's correction by its variance.
        shares = np.where(observed, [left.size, right.size] / parent.size, 0.5)
        variances = np.array([parent.variance(left.mean), parent.variance(right.mean)])
        whole = [left.mean, right.mean] + correction * (variances / np.sum(shares * variances, 0))
        whole = np.where(self.both, whole, rate)
        moves = shares[::-1] * [[1], [-1]] * (proposal - (whole[0] - whole[1]))
        conflict = left.conflict(whole[0] + moves[0], whole[0]) + right.conflict(whole[1] + moves[1], whole[1])
        sure = np.where(self.both, ramp(np.maximum(surprise, conflict), 30, 80), 0)

        low, high = np.minimum(rate, parent.linear) / 2, ceiling - np.minimum(ceiling - rate, parent.linear) / 2
        least, most = ((rate - shares[::-1] * other) / (shares + TINY) for other in (high, low))
        halves = (whole + (1 - sure) * moves).clip(np.maximum(least, low), most.clip(low, high))
        spread = spread + (doubt + sure * (1 - doubt)) * unit**2 / 4
        rounding = 1e-6 * parent.linear * rate
        growth = (parent.variance(halves) + rounding) / (parent.variance(rate) + rounding)
        own = [left.variance(halves[0]), right.variance(halves[1])] - 2 * parent.variance(halves)
        spreads = spread * np.where([left.size, right.size], growth, growth.clip(0, 4)) + sure * own.clip(0)
        return *(average(first, at(second, -half)) for first, second in (halves, spreads)), output[8:].clip(-2, 2)


@np.errstate(all="ignore")
def estimate(x, terms=(0, 1, 0), exposure=1, boundary="reflect", max_level=62):
    """The mean and variance of the rate, for a bin whose variance has these constant, linear and quadratic terms."""
    n, ceiling = len(x), -terms[1] / terms[2] if terms[2] < 0 else 1e200
    counts, sizes = np.nan_to_num(x), np.where(np.isnan(x), 0.0, exposure)
    most_levels = max(1, (n * (2 if boundary == "reflect" else 1)).bit_length() - 1)
    block = 2 ** min(most_levels, max_level)
    margin = 8 * block
    bins = np.array([counts, sizes, sizes if terms[2] < 0 else sizes**2, sizes > 0])
    bins = np.pad(bins, [(0, 0), (margin, margin + -n % block)], "symmetric" if boundary == "reflect" else "wrap")

    levels, below = [Level(number, bins, terms) for number in range(block.bit_length() - 1)], None
    for level in levels:
        if level.number > 1:  # channels are seen only MARGIN points past the ends, and then their mirror images
            stride = 2 ** (level.number - 2)
            points = np.arange(0, below.shape[1], 2)
            first, count = margin // stride, -(-n // stride)
            images = np.pad(first + np.arange(count), (first, below.shape[1] - first - count), "symmetric")
            visible = (points >= first - MARGIN) & (points < first + count + MARGIN)
            below = below[:, np.where(visible, points, images[points])]
        level.ascend(below)
        below = level.rising

    top, falling = levels[-1].parent, np.zeros_like(below)
    rate, spread = np.where(top.size > 0, [top.mean.clip(0), top.variance(top.mean) * max(1, block / n)], np.nan)
    mirrors = [margin, margin + n] if boundary == "reflect" else []
    for level in reversed(levels):
        rate, spread, falling = level.descend(rate, spread, falling, ceiling, mirrors)
    rate, spread = rate[margin:][:n], spread[margin:][:n]

    # What the ends lost or gained is put back: everywhere, or under max_level beside a periodic series' seam,
    # unless there is read noise.
    missing, index = counts.sum() - np.nansum(rate * sizes), np.arange(n)
    seam = (boundary == "periodic" and not terms[0]) & ((index < block) | (index >= n - block))
    reached = (max_level >= most_levels) | seam
    origin = ceiling if terms[2] < 0 and missing > 0 else 0
    total = np.nansum(((rate - origin) * sizes)[reached])
    factor = max(1 + missing / total, 0.5) if total else 1
    factor = np.clip(factor, 0.98, 1.02) if terms[0] else factor
    return np.where(reached, origin + (rate - origin) * factor, rate).clip(0, ceiling), spread
