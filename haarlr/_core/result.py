"""What the results with several fields have in common."""

from collections.abc import Callable
from typing import Any

Label = Callable[[Any], Any]


class Result:
    """A result with several fields."""

    def _labelled(self, label: Label) -> Any:
        """The same result, with `label` applied to each field that is a series."""
        raise NotImplementedError
