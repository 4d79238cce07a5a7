"""Train the networks of `haarlr.estimate` on random intensities."""

import argparse
import time

import numpy as np
import torch
from intensities import intensity, observe
from soap import Soap
from torch import Tensor
from tree import Layer, Weights, estimate

SAMPLES, CHANNELS, PRIOR_TERMS = 1 << 14, 8, 8
LENGTHS = 1024, 1024, 1024, 8192  # of a batch's series, in turn; long ones teach how rare a false feature must be
HIDDEN = 8, 12, 16, 32, 48  # for levels 0 to 3 and all above: the finest have the most points and the least to decide


def random_weights() -> dict[str, Layer]:
    shapes = {}
    for level, hidden in enumerate(HIDDEN):
        shapes[f"up.{level}.first"] = 9 + 3 * CHANNELS * (level > 0), hidden
        shapes[f"up.{level}.second"] = hidden, CHANNELS
        shapes[f"down.{level}.first"] = 9 + 6 * CHANNELS, hidden
        shapes[f"down.{level}.second"] = hidden, PRIOR_TERMS + CHANNELS * (level > 0)
    return {name: Layer(torch.randn(inputs + 1, units) / inputs**0.5) for name, (inputs, units) in shapes.items()}


def load(path: str) -> dict[str, Layer]:
    return {name: Layer(torch.tensor(matrix)) for name, matrix in np.load(path).items()}


def save(path: str, weights: Weights) -> None:
    np.savez_compressed(path, **{name: layer.matrix.detach().numpy() for name, layer in weights.items()})


def draw_batch(rng: np.random.Generator, length: int = 1024) -> list[Tensor]:
    cases = [observe(rng, intensity(rng, length)) for _ in range(SAMPLES // length)]
    return [torch.tensor(np.array(field, np.float32)) for field in zip(*cases, strict=True)]


def loss(weights: Weights, batch: list[Tensor]) -> Tensor:
    """The error of the estimate, of its steps from bin to bin, and of its variance."""
    counts, sizes, truth, terms = batch
    constant, linear, quadratic = terms = terms.T[..., None]
    mean, variance = estimate(weights, counts, sizes, terms)

    # Squared error counts the peaks, and error over the local noise counts the quiet stretches.
    level, size = (truth + mean.detach()) / 2 + 0.005 * truth.mean(1, keepdim=True), sizes.mean(1, keepdim=True)
    noise = constant / size**2 + linear * level / size + quadratic.clamp(min=0) * level**2
    error, floor = (mean - truth) ** 2, 1 / truth.shape[1]
    loud, quiet = (((error / unit).mean(1) + floor).log().mean() for unit in (noise.mean(1, keepdim=True), noise))
    wiggle = (((mean - truth).diff() / noise[:, 1:].sqrt()).abs().mean(1) + 1e-3).log().mean()
    variance = variance + 1e-5 * noise
    band = (variance.log() + 30 * torch.log1p(error.detach() / variance / 30)).mean()
    return 0.85 * loud + 0.15 * quiet + 0.1 * wiggle + 0.05 * band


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
    weights = load(options.start) if options.start else random_weights()
    matrices = [layer.matrix.requires_grad_() for layer in weights.values()]
    optimizers = [Soap(matrix) for matrix in matrices]
    for step in range(1, options.steps + 1):
        error = loss(weights, draw_batch(rng, LENGTHS[step % len(LENGTHS)]))
        gradients = torch.autograd.grad(error, matrices)
        norm = torch.nn.utils.get_total_norm(gradients)
        if norm.isfinite():
            rate = options.rate * min(step / 100, 1 - (step - 1) / options.steps)
            for optimizer, gradient in zip(optimizers, gradients, strict=True):
                optimizer.step(gradient / norm.clamp(min=1), rate)
            history.append(error.item())
        if step % 250 == 0 or step == options.steps:
            print(
                f"step {step}: error {np.mean(history):.3f} in {len(history)} batches, {time.process_time():.0f} s",
                flush=True,
            )
            save(options.out, weights)
            history = []


if __name__ == "__main__":
    main()
