"""Train the networks of `haarlr.estimate` on random intensities."""

import argparse
import time

import numpy as np
import torch
from intensities import intensity, observe
from soap import Soap
from torch import Tensor
from tree import Weights, estimate

ROWS, LENGTH, CHANNELS, PRIOR_TERMS = 16, 1024, 8, 8
HIDDEN = 8, 12, 16, 32  # for levels 0, 1, 2 and all above: the finest have the most points and the least to decide


def random_weights() -> dict[str, Tensor]:
    shapes = {}
    for level, hidden in enumerate(HIDDEN):
        shapes[f"up.{level}.first"] = 9 + 3 * CHANNELS * (level > 0), hidden
        shapes[f"up.{level}.second"] = hidden, CHANNELS
        shapes[f"down.{level}.first"] = 9 + 6 * CHANNELS, hidden
        shapes[f"down.{level}.second"] = hidden, PRIOR_TERMS + CHANNELS * (level > 0)
    return {name: torch.randn(inputs + 1, units) / inputs**0.5 for name, (inputs, units) in shapes.items()}


def losses(weights: Weights, rng: np.random.Generator) -> tuple[Tensor, Tensor, Tensor]:
    """The error of the estimate, of its steps from bin to bin, and of its variance, on a fresh batch."""
    cases = [observe(rng, intensity(rng, LENGTH)) for _ in range(ROWS)]
    counts, sizes, truth, terms = (torch.tensor(np.array(field, np.float32)) for field in zip(*cases, strict=True))
    constant, linear, quadratic = terms = terms.T[..., None]
    mean, variance = estimate(weights, counts, sizes, terms)

    # Squared error counts the peaks, and error over the local noise counts the quiet stretches.
    level, size = (truth + mean.detach()) / 2 + 0.005 * truth.mean(1, keepdim=True), sizes.mean(1, keepdim=True)
    noise = constant / size**2 + linear * level / size + quadratic.clamp(min=0) * level**2
    error = (mean - truth) ** 2
    fit = torch.stack([((error / unit).mean(1) + 2e-3).log().mean() for unit in (noise.mean(1, keepdim=True), noise)])
    wiggle = (((mean - truth).diff() / noise[:, 1:].sqrt()).abs().mean(1) + 1e-3).log().mean()
    variance = variance + 1e-5 * noise
    return fit.mean(), wiggle, (variance.log() + 30 * torch.log1p(error.detach() / variance / 30)).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", help="the .npz file to write")
    parser.add_argument("--start", help="weights to start from, in place of random ones")
    parser.add_argument("--steps", type=int, default=20_000)
    parser.add_argument("--rate", type=float, default=5e-3, help="the learning rate, which falls linearly to 0")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(options.seed)
    rng, history = np.random.default_rng(options.seed), []
    weights = (
        {name: torch.tensor(each) for name, each in np.load(options.start).items()}
        if options.start
        else random_weights()
    )
    optimizers = [Soap(matrix.requires_grad_()) for matrix in weights.values()]
    for step in range(1, options.steps + 1):
        fit, wiggle, band = losses(weights, rng)
        gradients = torch.autograd.grad(fit + 0.18 * wiggle + 0.05 * band, list(weights.values()))
        norm = torch.nn.utils.get_total_norm(gradients)
        if norm.isfinite():
            rate = options.rate * min(step / 100, 1 - (step - 1) / options.steps)
            for optimizer, gradient in zip(optimizers, gradients, strict=True):
                optimizer.step(gradient / norm.clamp(min=1), rate)
            history.append(fit.item())
        if step % 250 == 0 or step == options.steps:
            print(
                f"step {step}: error {np.mean(history):.3f} in {len(history)} batches, {time.process_time():.0f} s",
                flush=True,
            )
            np.savez(options.out, **{name: matrix.detach().numpy() for name, matrix in weights.items()})
            history = []


if __name__ == "__main__":
    main()
