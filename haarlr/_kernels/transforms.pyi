from .._checks import Array

def transform(
    values: Array,
    out: Array,
    family: int,
    parameters: Array,
    statistic: int,
    inverse: bool,
    means: Array | None,
    threads: int,
    high: float = ...,
) -> bool: ...
def rescale(
    values: Array,
    out: Array,
    edges: Array | None,
    deviations: Array | None,
    divisors: Array,
    mean: float,
    threads: int,
) -> float: ...
def pair(
    children: Array,
    parents: Array,
    details: Array,
    size: float,
    last: float,
    family: int,
    parameters: Array,
    statistic: int,
    inverse: bool,
    threads: int,
) -> None: ...
