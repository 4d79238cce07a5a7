from ..._core.checks import Array

def transform(
    values: Array,
    out: Array,
    *,
    family: tuple[int, Array],
    statistic: int,
    inverse: bool,
    threads: int,
    means: Array | None = ...,
    check_up_to: float | None = ...,
) -> bool: ...
def rescale(
    values: Array,
    out: Array,
    *,
    inverse: bool,
    divisors: Array,
    mean: float | None,
    threads: int,
    steps: tuple[Array, Array] = ...,
) -> float: ...
def pair(
    children: Array,
    parents: Array,
    details: Array,
    *,
    size: float,
    last: float,
    family: tuple[int, Array],
    statistic: int,
    inverse: bool,
    threads: int,
) -> None: ...
