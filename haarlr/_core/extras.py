"""Optional dependencies."""

import importlib
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    """Import a module that an extra provides, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        command = f'pip install ".[{extra}]"'
        raise ImportError(
            f"this needs {package}: run `pip install {package}`, or `{command}` in a haarlr checkout"
        ) from error
