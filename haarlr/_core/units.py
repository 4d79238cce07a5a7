"""The quantities of astropy, pint, quantities and unyt.

None of those libraries is imported here: an object can only be one of theirs if the user has imported it.
"""

import sys
from typing import Any

import numpy as np


def is_a(value: object, module: str, *classes: str) -> bool:
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(value, tuple(getattr(loaded, name) for name in classes))


def split_unit(value: Any) -> tuple[Any, Any]:
    """A value's numbers, with any mask, and its unit or None."""
    if is_a(value, "astropy.units", "Quantity") or is_a(value, "astropy.table", "Column", "MaskedColumn"):
        return value.value, value.unit
    if is_a(value, "astropy.nddata", "NDData"):
        return value.data if value.mask is None else np.ma.array(value.data, mask=value.mask), value.unit
    if is_a(value, "pint", "Quantity") or is_a(value, "quantities", "Quantity"):
        return value.magnitude, value.units
    if is_a(value, "unyt", "unyt_array"):
        return value.ndview, value.units
    return value, None


def with_unit(numbers: Any, unit: Any) -> Any:
    if is_a(unit, "pint", "Unit"):  # it may wrap a Dask array, which cannot be multiplied by a unit
        return type(1.0 * unit)(numbers, unit)
    return numbers if unit is None else numbers * unit


def unit_name(unit: Any) -> str:
    return str(unit.dimensionality if is_a(unit, "quantities", "Quantity") else unit) or "1"


def _is_one(unit: Any) -> bool:
    return unit_name(unit) in ("1", "dimensionless")


def in_unit(name: str, value: Any, unit: Any, owner: str) -> Any:
    """A value's numbers in `unit`, which is that of the argument `owner`. Plain numbers are taken to be in it."""
    numbers, own = split_unit(value)
    if own is None or (unit is None and _is_one(own)):
        return numbers
    if unit is None:
        raise TypeError(
            f"{name} has the unit {unit_name(own)}, but {owner} has none; give both a unit, or pass plain numbers"
        )
    factor = _factor(own, unit)
    if factor is None:
        raise ValueError(
            f"{name} is in {unit_name(own)}, which is no multiple of {unit_name(unit)}, the unit of {owner}; "
            "convert it first"
        )
    return numbers if factor == 1 else numbers * factor


def without_unit(name: str, value: Any) -> Any:
    """The numbers of an argument whose unit, if it has one, nothing could keep."""
    numbers, unit = split_unit(value)
    if unit is not None and not _is_one(unit):
        raise TypeError(f"{name} has the unit {unit_name(unit)}, which would be lost; pass its plain numbers")
    return numbers


def _factor(source: Any, target: Any) -> float | None:
    """How many of `target` make one `source`. None for other dimensions, other libraries, or zeros that differ."""
    try:
        zero, one = (with_unit(number, source) for number in (0.0, 1.0))
        if type(one).__module__.partition(".")[0] != type(target).__module__.partition(".")[0]:
            return None
        zero, one = (split_unit(q.rescale(target) if hasattr(q, "rescale") else q.to(target))[0] for q in (zero, one))
    except Exception:  # each library has errors of its own, with no common base
        return None
    return float(one) if zero == 0 else None
