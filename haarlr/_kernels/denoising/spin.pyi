from collections.abc import Sequence

from ..._core.checks import Array

ANSCOMBE: int

def spin(
    values: Array,
    out: Array,
    *,
    family: tuple[int, Array],
    statistic: int,
    steps: Sequence[tuple[Array, Array]],
    denoisers: Sequence[tuple[int, Array, float, bool, int]],
    shifts: Array,
    reflect: bool,
    threads: int,
) -> bool: ...
