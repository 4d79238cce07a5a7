from ..._core.checks import Array

def smooth(
    values: Array,
    exposure: Array | None,
    out: Array,
    *,
    family: tuple[int, Array],
    statistic: int,
    action: int,
    threshold: float,
    min_level: int,
    max_level: int,
    decimated: bool,
    clip: bool,
    reflect: bool,
    omit: bool,
    threads: int,
    gains: Array | None = None,
) -> bool: ...
