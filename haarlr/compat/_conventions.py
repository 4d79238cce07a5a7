"""What the R packages have in common: lists, and their names for wavelets."""

from typing import Any

from .._core.checks import choose


class List(dict[str, Any]):
    """An R list. Entries answer to ``["mu.est"]``, ``["mu_est"]`` and ``.mu_est``."""

    def __missing__(self, name: str) -> Any:
        if "." in name:
            return self[name.replace(".", "_")]
        raise KeyError(name)

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


def wavelet_name(filter_number: int, family: str) -> str:
    families = {"DaubExPhase": ("db", 1), "DaubLeAsymm": ("sym", 4)}
    prefix, first = families[choose("family", family, families)]
    if filter_number not in range(first, 11):
        raise ValueError(f"filter_number must be from {first} to 10 for {family}; got {filter_number!r}")
    return f"{prefix}{int(filter_number)}"
