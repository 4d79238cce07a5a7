"""Keeps pickles loading when modules move: new ones name the public path, and old ones find an alias."""

import sys
from collections.abc import Callable
from typing import Any

# The modules that pickles of format 1 name, and where their contents are now.
MOVED = {
    "_ash": "_bayes.ash",
    "_coefficients": "_transforms.coefficients",
    "_config": "_core.config",
    "_containers": "_core.containers",
    "_data_driven": "_transforms.data_driven",
    "_ensemble": "_smoothers.ensemble",
    "_families": "_noise.families",
    "_heldout": "_smoothers.heldout",
    "_posterior": "_bayes.posterior",
    "_smash": "_bayes.smash",
    "_smooth": "_smoothers.threshold",
    "_spin": "_smoothers.spin",
}


def alias_moved_modules() -> None:
    for old, new in MOVED.items():
        sys.modules[f"haarlr.{old}"] = sys.modules[f"haarlr.{new}"]


def publish(package: str, *parts: Callable[..., Any]) -> None:
    """Make a package the home of its public names, and of the private `parts` that its results hold."""
    namespace = vars(sys.modules[package])
    for part in parts:
        part.__qualname__ = "_" + part.__name__.lstrip("_")
        namespace[part.__qualname__] = part
    for member in (*parts, *map(namespace.get, namespace["__all__"])):
        if callable(member):
            member.__module__ = package
