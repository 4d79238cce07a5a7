"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata

GAPS = frozenset({"", "na", "n/a", "#n/a", "nan", "null"})


def _grammar(decimal: str, other: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{other}'’\u00a0\u202f]\d{{3}})+"
    return re.compile(rf"[-+−]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_PLAIN = {decimal: str.maketrans(decimal + "−", ".-", other + "'’\u00a0\u202f") for decimal, other in (".,", ",.")}


def parse(cell: str, decimal: str) -> float | None:
    """Return a cell's value: NaN for a gap, and None for text."""
    cell = cell.strip()
    if cell.isdecimal():
        return float(cell)
    if _GRAMMARS[decimal].fullmatch(cell):
        return float(cell.translate(_PLAIN[decimal]))
    return math.nan if is_gap(cell) else None


def is_number(cell: str) -> bool:
    return any(grammar.fullmatch(cell.strip()) for grammar in _GRAMMARS.values())


def is_gap(cell: str) -> bool:
    return cell.strip().lower() in GAPS


def is_text(cell: str) -> bool:
    return not is_number(cell) and not is_gap(cell)


def folded(name: str) -> str:
    """Return a name in the form in which names are compared."""
    return unicodedata.normalize("NFKC", name).strip().casefold()
