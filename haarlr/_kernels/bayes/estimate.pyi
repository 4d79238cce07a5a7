from collections.abc import Mapping

from ..._core.checks import Array

def estimate(
    values: Array,
    exposure: Array | None,
    mean: Array,
    variance: Array | None,
    *,
    weights: Mapping[str, tuple[Array, Array]],
    terms: Array,
    max_level: int,
    reflect: bool,
    omit: bool,
    threads: int,
) -> bool: ...
