from ..._core.checks import Array

def smash_haar(
    y: Array, noise: Array, mean: Array, variance: Array, *, ratio: float, top_factor: float, threads: int
) -> bool: ...
