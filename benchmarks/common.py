"""What the benchmark scripts share."""

import argparse
import os
import platform
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import xlogy

Array = np.typing.NDArray[Any]


def intensity(n: int, seed: int = 0) -> Array:
    """Thirteen random steps between 0.7 and 25, and one narrow peak."""
    rng, t = np.random.default_rng(seed), np.linspace(0, 1, n)
    steps = rng.uniform(0.7, 25, 13)[np.digitize(t, np.sort(rng.random(12)))]
    return steps + 20 * np.exp(-(((t - rng.random()) / 0.018) ** 2))


def counts(*shape: int) -> Array:
    return np.random.default_rng(1).poisson(intensity(shape[-1]), shape).astype(float)


def plain_numpy(x: Array) -> Array:
    """The periodic Poisson likelihood ratio smoother, as one would write it in NumPy."""
    n, sums, details = x.shape[-1], x, {}
    for shift in 2 ** np.arange(n.bit_length() - 1):
        left, right = sums, np.roll(sums, -shift, axis=-1)
        sums = left + right
        mean = np.maximum(sums / 2, 1e-300)
        half_deviance = xlogy(left, left / mean) + xlogy(right, right / mean)
        details[shift] = np.where(half_deviance > np.log(n), left - right, 0)
    for shift, detail in reversed(details.items()):
        sums = (sums + detail + np.roll(sums - detail, shift, axis=-1)) / 4
    return sums


def normalized_error(estimate: Array, truth: Array) -> float:
    """10,000 × ‖estimate − truth‖² / ‖truth‖², averaged over the runs in the estimate's rows."""
    return 1e4 * np.mean((estimate - truth) ** 2) / np.mean(truth**2)


def best_time(function: Callable[..., object], *arguments: object, **options: object) -> float:
    """The least time in seconds, of at least three calls over at least half a second."""
    times: list[float] = []
    while len(times) < 3 or sum(times) < 0.5:
        start = time.perf_counter()
        function(*arguments, **options)
        times.append(time.perf_counter() - start)
    return min(times)


def table(header: Iterable[object], rows: Iterable[Iterable[object]]) -> None:
    """Print a Markdown table as its rows arrive, with three digits for each float."""

    def cell(value: object) -> str:
        if isinstance(value, float):
            return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
        return str(value)

    names = list(map(str, header))
    print("\n| " + " | ".join(names) + " |\n|" + " --- |" * len(names))
    for row in rows:
        print("| " + " | ".join(map(cell, row)) + " |", flush=True)


def panels(rows: int = 1, columns: int = 1, height: float = 2.4, **options: Any) -> list[Any]:
    """The axes of a new figure as wide as the manual."""
    import matplotlib.pyplot as plt

    plt.rcParams.update({"axes.titlesize": 10, "axes.spines.top": False, "axes.spines.right": False, "font.size": 9})
    size = 9, 0.3 + rows * height
    return list(plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False, **options)[1].flat)


def save(name: str) -> None:
    """Save the current figure with a palette, which takes a third of the space."""
    import matplotlib.pyplot as plt
    from PIL import Image

    plt.savefig(f"{name}.png", dpi=100)
    Image.open(f"{name}.png").convert("RGB").quantize(128).save(f"{name}.png", optimize=True)
    print(f"saved {name}.png")


def data_file(name: str) -> Path:
    if "HAARLR_DATA" not in os.environ:
        raise FileNotFoundError(f"set HAARLR_DATA to the folder that holds {name}")
    return Path(os.environ["HAARLR_DATA"], name)


def read_columns(name: str) -> dict[str, Array]:
    columns = np.genfromtxt(data_file(name), delimiter=",", names=True, dtype=None, encoding="utf-8")
    return {column: columns[column] for column in columns.dtype.names or ()}


def run_parts(description: str | None, *parts: Callable[[], None], optional: tuple[str, ...] = ()) -> None:
    """Run the parts named on the command line, or all that are not optional."""
    named = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of: {', '.join(named)}")
    chosen = parser.parse_args().parts or [name for name in named if name not in optional]
    if unknown := set(chosen) - set(named):
        parser.error(f"unknown part {unknown.pop()!r}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, NumPy {np.__version__}")
    for name in chosen:
        print(f"\n## {name}: {named[name].__doc__}")
        try:
            named[name]()
        except FileNotFoundError as error:
            print(f"skipped: {error}")
