"""What the results with several fields have in common."""

from collections.abc import Callable
from typing import Any

# Takes a field, and the power of the data's unit that it is in: 1 for a mean, 2 for a variance, 0 for pure numbers.
Label = Callable[[Any, int], Any]


class Result:
    """A result with several fields."""

    def _labelled(self, label: Label) -> Any:
        """The same result, with `label` applied to each field that is a series."""
        raise NotImplementedError
