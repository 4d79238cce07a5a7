from ..._core.checks import Array

METHODS: dict[str, int]

def denoise_rows(values: Array, out: Array, settings: tuple[int, Array, float, bool, int], threads: int) -> bool: ...
