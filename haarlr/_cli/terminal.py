"""What goes to standard error: one-line messages and the progress bar."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

QUIET_SECONDS = 1.0


class _Bar(tqdm):
    monitor_interval = 0  # tqdm's own thread would outlive the bar


_Bar.set_lock(threading.RLock())  # its own lock would start multiprocessing


def say(kind: str, message: object) -> None:
    """Print a message on one line, with no control characters that a file could have put in it."""
    line = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in " ".join(str(message).split()))
    _Bar.write(f"haarlr: {kind}: {line}", file=sys.stderr)


@contextmanager
def progress(total: int | None = None, unit: str = "") -> Iterator[tqdm]:
    """Show a bar on a terminal once work has lasted a while. Without a unit it shows only the time."""
    done = threading.Event()
    with _Bar(
        desc="smoothing",
        total=total,
        unit=unit,
        unit_scale=True,
        bar_format=None if unit else "{desc}: {elapsed}",
        delay=QUIET_SECONDS,
        miniters=0,
        smoothing=0,
        leave=False,
        disable=None,
    ) as bar:

        def keep_time() -> None:  # the kernels release the GIL, so the clock runs during one long call
            while not done.wait(0.25):
                bar.update(0)

        clock = threading.Thread(target=keep_time, daemon=True)
        clock.start()
        try:
            yield bar
        finally:
            done.set()
            clock.join()
