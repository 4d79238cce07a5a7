from .._checks import Array

PRIOR_LENGTH: int

def shrink_rows(
    means: Array,
    variances: Array,
    threads: int,
    ratio: float = ...,
    priors: Array | None = ...,
    most_steps: int = ...,
) -> bool: ...
