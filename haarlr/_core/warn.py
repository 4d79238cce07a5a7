"""Warnings that point at the caller."""

import sys
import warnings
from pathlib import Path


def warn(message: str) -> None:
    """A RuntimeWarning that points at the caller's own line."""
    package, frame, level = str(Path(__file__).parents[1]), sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RuntimeWarning, stacklevel=level)


def warn_unfilled() -> None:
    warn("some bins have no observed data within reach, so their estimate is NaN")


def warn_unconverged() -> None:
    warn("the fit of a mixture prior did not converge, so the result may be inaccurate")
