from ..._core.checks import Array

def fit(
    values: Array,
    exposure: Array | None,
    terms: Array,
    *,
    bins: Array | None,
    negative: Array,
    piece: int,
    fixed_gain: bool,
    threads: int,
) -> None: ...
