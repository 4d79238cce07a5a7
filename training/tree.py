"""The learned tree in PyTorch, for periodic rows whose length is a power of two.

It follows tests/reference/learned.py step for step, but for two rare cases: a line on a dark detector, and the variance
of a strong feature on a small exposure. Gradients pass through the rates and the priors, and not through what the
networks see or the rules that guard strong features.
"""

from collections.abc import Mapping
from typing import NamedTuple

import torch
from torch import Tensor

SPLITS, TINY = 8, 1e-18


class Layer(torch.nn.Module):
    """A matrix with a row for each input, and then the biases."""

    def __init__(self, matrix: Tensor) -> None:
        super().__init__()
        self.matrix = matrix

    def forward(self, inputs: Tensor) -> Tensor:
        return torch.addmm(self.matrix[-1, :, None], self.matrix[:-1].T, inputs)


Weights = Mapping[str, Layer]


def at(array: Tensor, offset: int) -> Tensor:
    return array.roll(-offset, -1) if offset % array.shape[-1] else array


def network(weights: Weights, name: str, level: int, inputs: list[Tensor]) -> Tensor:
    first, second = (weights[f"{name}.{min(level, 4)}.{layer}"] for layer in ("first", "second"))
    return second(first(torch.cat(inputs).flatten(1)).relu()).unflatten(1, inputs[0].shape[1:])


def interleave(even: Tensor, odd: Tensor) -> Tensor:
    return torch.stack([even, odd], -1).flatten(-2)


def stretch(array: Tensor, length: int) -> Tensor:
    while array.shape[-1] < length:
        array = interleave(array, array.lerp(at(array, 1), 0.5))
    return array


def squash(z: Tensor) -> Tensor:
    return z / (2 + z.abs() / 5)


def ramp(value: Tensor, start: float, stop: float) -> Tensor:
    return ((value - start) / (stop - start)).clamp(0, 1)


class Blocks(NamedTuple):
    """A mean m of one of these blocks has the variance constant + linear m + quadratic m²."""

    size: Tensor
    mean: Tensor
    constant: Tensor
    linear: Tensor
    quadratic: Tensor

    @classmethod
    def of(cls, sums: Tensor, terms: Tensor) -> "Blocks":
        counts, size, squares, observed = sums
        inverse = size.sign() / (size + TINY)
        return cls(
            size, counts * inverse, *terms * torch.stack([observed * inverse, size.sign(), squares * inverse]) * inverse
        )

    def variance(self, m: Tensor, other: Tensor | None = None) -> Tensor:
        slope = self.linear.addcmul(self.quadratic, m if other is None else other)
        return self.constant.addcmul(m.clamp(min=0), slope).clamp_(min=TINY)

    def skew(self, m: Tensor) -> Tensor:
        slope = self.linear + 2 * self.quadratic * m.clamp(min=0)
        return 2 * slope * (slope * slope + self.variance(m)).rsqrt()

    def conflict(self, a: Tensor, b: Tensor) -> Tensor:
        high = a.maximum(b).clamp_(min=0)
        return (a - b).square() / self.variance(high, a.minimum(b).maximum(high / 8))

    def at(self, offset: int) -> "Blocks":
        return Blocks(*(at(field, offset) for field in self))

    def every(self, step: int) -> "Blocks":
        return Blocks(*(field[:, ::step] for field in self))


class Level:
    """The splits of blocks of 2^(number + 1) bins, `half` of them to a half block."""

    def __init__(self, number: int, cells: Tensor, halves: Tensor, terms: Tensor) -> None:
        self.number, self.half, self.cells = number, min(2**number, SPLITS), cells
        self.step = max(self.half // 2, 1)
        self.reach = self.half // self.step
        self.sums = halves + at(halves, self.half)
        self.left, self.parent = Blocks.of(halves, terms), Blocks.of(self.sums, terms)
        self.right = self.left.at(self.half)
        self.both = self.left.size.sign() * self.right.size.sign()
        self.detail = self.both * (self.left.mean - self.right.mean)

    def ascend(self, weights: Weights, below: Tensor) -> Tensor:
        left, right, parent = (blocks.every(self.step) for blocks in (self.left, self.right, self.parent))
        z = squash(self.detail[:, :: self.step] * (left.variance(parent.mean) + right.variance(parent.mean)).rsqrt())
        near = [at(z, offset) for offset in (self.reach, -self.reach, 1, -1)]
        context = (
            parent.skew(parent.mean),
            (left.size - right.size) / (parent.size + TINY),
            1 - self.both[:, :: self.step],
        )
        below = below[..., ::2].contiguous() if self.number > 1 else below
        finer = [at(below, k) for k in range(3)] if self.number else []
        self.rising = network(weights, "up", self.number, [torch.stack([z, z.abs(), *near, *context]), *finer]).clamp(
            -2, 2
        )
        return self.rising

    def refine(self, known: Tensor, ceiling: Tensor) -> Tensor:
        a = self.parent.every(2)
        b, rate_a, rate_b = a.at(1 - SPLITS), known, at(known, 1 - SPLITS)
        excess, extra = self.cells[:2, :, ::2] - self.cells[:2, :, 1::2]
        conflict_a = a.conflict(a.mean, a.mean - (excess - a.mean * extra) / (a.size + TINY))
        conflict_b = b.conflict(b.mean, b.mean + (excess - b.mean * extra) / (b.size + TINY))
        kept, mean = ramp(conflict_a.maximum(conflict_b), 4, 8), a.mean.where(excess > 0, b.mean)
        ratio = (rate_a.where(excess > 0, rate_b) / mean.clamp(min=TINY)).where((mean > 0) & (a.constant == 0), 1)
        moved = rate_a.where(extra > 0, rate_b) * ((1 - kept) * extra) + ratio * (kept * excess)
        total_a, total_b, size = rate_a * a.size, rate_b * b.size, self.parent.size[:, 1::2]
        moved = moved.clamp(
            (-total_b).maximum(total_a - ceiling * (a.size - extra).clamp(min=0)),
            total_a.minimum(ceiling * (b.size + extra).clamp(min=0) - total_b),
        )
        between = (total_a - moved + at(total_a, 1) + at(moved, SPLITS)) * (size.sign() / (2 * size + TINY))
        return interleave(known, between.clamp(min=0).minimum(ceiling).where(size > 0, known.lerp(at(known, 1), 0.5)))

    def descend(
        self, weights: Weights, rate: Tensor, spread: Tensor, falling: Tensor, ceiling: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        left, right, parent, half, step, both = self.left, self.right, self.parent, self.half, self.step, self.both
        length, observed = both.shape[1], parent.size.sign()
        if rate.shape[1] < length:
            rate, spread = self.refine(rate, ceiling), stretch(spread, length)
        before, after = at(rate, -half), at(rate, half)
        slope, bend, correction = (before - after) / 2, before.lerp(after, 0.5) - rate, (rate - parent.mean) * observed
        with torch.no_grad():
            m = rate.lerp(parent.mean.clamp(min=0), observed / 2)
            unit = (4 * parent.variance(m)).maximum((1 - observed) * m * m / 4).sqrt()
            precision = both / (left.variance(m) + right.variance(m))
            trusted = self.detail * (precision * unit * unit)
            seen = squash(
                torch.stack([trusted, slope, trusted - slope, bend, -2 * correction])[..., ::step] / unit[:, ::step]
            )
            points = parent.every(step)
            noise = points.skew(rate[:, ::step]), (2 * points.quadratic.abs().sqrt()).clamp(max=3)
            context = torch.stack([seen[2].abs(), *noise, 1 - observed[:, ::step]])
        falling = stretch(falling, length // step)
        around = [at(self.rising, k * self.reach) for k in (0, 1, -1)] + [
            at(falling, -k * self.reach) for k in range(3)
        ]
        output = network(weights, "down", self.number, [seen, context, *around])
        factors, odds, tail, falling = output.split([5, 2, 1, len(output) - 8])
        prior = stretch(torch.cat([factors, odds.sigmoid(), tail.clamp(-16, 2).exp()]), length)
        of_slope, of_beside, of_nudge, of_bend, of_near, null, doubt, tail = prior.unbind()

        with torch.no_grad():
            beside, near = (at(trusted, by).lerp(at(trusted, -by), 0.5) for by in (half, step))
            nudge = unit.minimum(2 * m).minimum(4 * (self.detail.abs() + slope.abs() + bend.abs()))
        expected = of_slope * slope + of_beside * beside + of_nudge * nudge + of_bend * bend + of_near * near
        surprise = ((self.detail - expected).square() * precision).clamp(max=1e4)
        proposal = expected.lerp(self.detail, both * (1 - null / (1 + tail * surprise)))

        shares = (torch.stack([left.size, right.size]) + TINY) / (parent.size + 2 * TINY)
        others, means = shares.flip(0), torch.stack([left.mean, right.mean])
        variances = parent.variance(means)
        whole = means.addcmul(correction, variances / (shares * variances).sum(0)).where(both > 0, rate)
        moves = torch.stack([others[0], -others[1]]) * (proposal - torch.sub(*whole))
        with torch.no_grad():
            conflict = left.conflict(whole[0] + moves[0], whole[0]) + right.conflict(whole[1] + moves[1], whole[1])
            sure = both * ramp(surprise.maximum(conflict), 30, 80)
        low, high = rate.minimum(parent.linear) / 2, ceiling - (ceiling - rate).minimum(parent.linear) / 2
        least, most = (((rate - others * other) / shares.clamp(min=1e-6)).clamp(low, high) for other in (high, low))
        halves = whole.addcmul(1 - sure, moves).clamp(least, most)
        with torch.no_grad():
            growth = parent.variance(halves) / parent.variance(rate)
            growth = growth.where(torch.stack([left.size, right.size]) > 0, growth.clamp(max=4))
        spreads = (spread + (doubt * (1 - sure) + sure) * (unit * unit / 4)) * growth
        rate, spread = (first.lerp(at(second, -half), 0.5) for first, second in (halves, spreads))
        return rate, spread, falling.clamp(-2, 2)


def estimate(weights: Weights, counts: Tensor, sizes: Tensor, terms: Tensor) -> tuple[Tensor, Tensor]:
    """The mean and variance of each row's rate. `terms` has the shape (3, rows, 1)."""
    ceiling = (-terms[1] / terms[2]).where(terms[2] < 0, 1e12)
    cells = sums = torch.stack([counts, sizes, sizes.where(terms[2] < 0, sizes * sizes), sizes.sign()])
    levels, channels = [], torch.empty(0)
    for number in range(counts.shape[1].bit_length() - 1):
        if 2**number > SPLITS:
            cells, sums = cells[..., ::2] + cells[..., 1::2], sums[..., ::2]
        levels.append(Level(number, cells, sums, terms))
        sums, channels = levels[-1].sums, levels[-1].ascend(weights, channels)
    top = levels[-1].parent
    rate, spread, channels = top.mean.clamp(min=0), top.variance(top.mean), torch.zeros_like(channels)
    for level in reversed(levels):
        rate, spread, channels = level.descend(weights, rate, spread, channels, ceiling)
    return rate, spread
