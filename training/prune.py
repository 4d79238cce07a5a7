"""Cut the networks down to a budget of multiply-adds a sample, where that costs the least error.

A cut drops a few of a layer's inputs, and lets the others stand in for them by least squares. The inputs of a second
layer are hidden units, which go four at a time, as the kernel takes them. Train again afterwards.
"""

import argparse
from collections import defaultdict
from functools import partial

import numpy as np
import torch
from torch import Tensor
from train import draw_batch, load, loss, save
from tree import Layer, Weights

BATCHES, CUTS_A_ROUND, INPUTS_A_CUT = 24, 4, 4
# How often a network runs for each sample. The coarsest also run past the ends, which counts in a short series.
RUNS = {"up": (2, 1, 1 / 2, 1 / 4, 1 / 3), "down": (1, 1, 1 / 2, 1 / 4, 1 / 3)}


def cost(weights: Weights) -> float:
    return sum(
        RUNS[name.split(".")[0]][int(name.split(".")[1])] * layer.matrix[:-1].count_nonzero().item()
        for name, layer in weights.items()
    )


def mean_loss(weights: Weights, batches: list[list[Tensor]]) -> float:
    return torch.stack([loss(weights, batch) for batch in batches]).mean().item()


def input_products(weights: Weights, batches: list[list[Tensor]]) -> dict[str, Tensor]:
    """For each layer, the sums of products of its inputs and a 1 for the bias."""
    products: dict[str, Tensor] = defaultdict(lambda: torch.zeros(()))

    def record(name: str, layer: Layer, arguments: tuple[Tensor]) -> None:
        inputs = torch.nn.functional.pad(arguments[0], (0, 0, 0, 1), value=1).double()
        products[name] = products[name] + inputs @ inputs.T / inputs.shape[1]

    hooks = [layer.register_forward_pre_hook(partial(record, name)) for name, layer in weights.items()]
    mean_loss(weights, batches)
    for hook in hooks:
        hook.remove()
    return products


def without_weakest_row(matrix: Tensor, products: Tensor) -> Tensor:
    """The step of Hassibi and Stork's (1993) optimal brain surgeon, for a whole row."""
    used = matrix.any(1)
    rows = matrix[used].double()
    inverse = torch.linalg.inv(products[used][:, used] + 1e-4 * torch.eye(len(rows)))
    weakest = (rows.square().sum(1) / inverse.diagonal())[:-1].argmin()
    rows -= inverse[:, weakest, None] / inverse[weakest, weakest] * rows[weakest]
    rows[weakest] = 0
    return matrix.index_put((used,), rows.float())


def cut(weights: Weights, name: str, products: Tensor) -> dict[str, Layer]:
    """The layers that change."""
    matrix, first = weights[name].matrix, name.replace("second", "first")
    if matrix[:-1].any(1).sum() <= INPUTS_A_CUT:
        return {}
    for _ in range(INPUTS_A_CUT):
        matrix = without_weakest_row(matrix, products)
    if name == first:
        return {name: Layer(matrix)}
    used = matrix.any(1)
    return {first: Layer(weights[first].matrix[:, used[:-1]]), name: Layer(matrix[used])}


@torch.no_grad()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("start", help="the weights to prune")
    parser.add_argument("out", help="the .npz file to write")
    parser.add_argument("--budget", type=float, required=True, help="multiply-adds a sample")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    torch.set_num_threads(1)
    weights, rng = load(options.start), np.random.default_rng(options.seed)
    while cost(weights) > options.budget:
        batches = [draw_batch(rng) for _ in range(BATCHES)]
        products, before, prices = input_products(weights, batches), mean_loss(weights, batches), {}
        for name in weights:
            if changed := cut(weights, name, products[name]):
                trial = weights | changed
                prices[name] = (mean_loss(trial, batches) - before) / (cost(weights) - cost(trial))
        for name in sorted(prices, key=prices.__getitem__)[:CUTS_A_ROUND]:
            weights |= cut(weights, name, products[name])
            print(f"cut {name}: {1e3 * prices[name]:.4f} of error a thousand, {cost(weights):.0f} left", flush=True)
    save(options.out, weights)


if __name__ == "__main__":
    main()
