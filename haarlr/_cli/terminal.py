"""What goes to standard error: one-line messages and the progress bar."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

QUIET_SECONDS = 1.0


class UsageError(Exception):
    """The command line itself is wrong."""


@cache
def _bar_type() -> Any:
    from tqdm import tqdm  # which is slow to load, and needed only on a terminal

    class Bar(tqdm):
        monitor_interval = 0  # tqdm's own thread would outlive the bar

    Bar.set_lock(threading.RLock())  # its own lock would start multiprocessing
    return Bar


def say(kind: str, message: object) -> None:
    """Print a message on one line, with no control characters that a file could have put in it."""
    line = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in " ".join(str(message).split()))
    write = _bar_type().write if sys.stderr.isatty() else print
    write(f"haarlr: {kind}: {line}", file=sys.stderr)


@contextmanager
def progress(activity: str, total: int | None = None, unit: str = "") -> Iterator[Callable[[int], object]]:
    """Yield a function to call with each amount done. On a terminal, work that lasts a while then shows a bar.

    Without a unit the bar shows only the time.
    """
    if not sys.stderr.isatty():
        yield lambda amount: None
        return
    done = threading.Event()
    with _bar_type()(
        desc=activity,
        total=total,
        unit=unit,
        unit_scale=True,
        bar_format=None if unit else "{desc}: {elapsed}",
        delay=QUIET_SECONDS,
        miniters=0,
        smoothing=0,
        leave=False,
    ) as bar:

        def keep_time() -> None:  # the kernels release the GIL, so the clock runs during one long call
            while not done.wait(0.25):
                bar.update(0)

        clock = threading.Thread(target=keep_time, daemon=True)
        clock.start()
        try:
            yield bar.update
        finally:
            done.set()
            clock.join()
