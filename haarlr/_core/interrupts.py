"""Keeps Ctrl-C working during a long call into NumPy or SciPy, which look for signals only when they return."""

import threading
from collections.abc import Callable
from contextvars import copy_context
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

LONG = 1 << 19  # values in an argument; a call on fewer takes well under a second
POLL_SECONDS = 0.1  # on Windows a wait cannot be interrupted


def interruptible(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Run long calls in a thread of their own, while the main thread waits and takes signals.

    An interrupted call goes on to its end unseen, so `function` must not change anything that outlives it.
    """

    @wraps(function)
    def wrapper(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        is_long = any(isinstance(value, np.ndarray) and value.size >= LONG for value in args)
        if not is_long or threading.current_thread() is not threading.main_thread():
            return function(*args, **kwargs)
        done = threading.Event()
        results: list[Result] = []
        errors: list[BaseException] = []

        def work() -> None:
            try:
                results.append(function(*args, **kwargs))
            except BaseException as error:
                errors.append(error)
            done.set()

        try:
            # The context carries NumPy's error state.
            threading.Thread(target=copy_context().run, args=[work], daemon=True).start()
        except RuntimeError:  # no memory for another thread
            work()
        while not done.wait(POLL_SECONDS):
            pass
        if errors:
            raise errors.pop()
        return results.pop()

    return wrapper
