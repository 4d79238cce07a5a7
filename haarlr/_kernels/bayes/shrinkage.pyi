from ..._core.checks import Array

def shrink_rows(
    means: Array,
    variances: Array,
    *,
    threads: int,
    ratio: float = ...,
    priors: Array | None = ...,
    most_steps: int = ...,
) -> bool: ...
