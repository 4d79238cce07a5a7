from ..._core.checks import Array

def smash(
    values: Array,
    exposure: Array | None,
    mean: Array,
    variance: Array,
    *,
    reflect: bool,
    omit: bool,
    log_scale: bool,
    smashr: bool,
    threads: int,
) -> tuple[bool, bool]: ...
