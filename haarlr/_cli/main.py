"""The entry point: runs a command, and turns any failure into one line and an exit status."""

import os
import sys
import warnings
from collections.abc import Sequence

from .arguments import parse
from .demo import run_demo
from .events import run_events
from .series import run_series
from .terminal import UsageError, say

_COMMANDS = {"estimate": run_series, "smooth": run_series, "events": run_events, "demo": run_demo}


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say("warning", message)
            warnings.simplefilter("default", RuntimeWarning)
            options = parse(sys.argv[1:] if arguments is None else arguments)
            _COMMANDS[options.command](options)
            sys.stdout.flush()
    except BrokenPipeError:  # the reader has seen enough; Python must not flush to it again at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        say("error", "interrupted")
        return 130
    except Exception as error:
        say("error", _describe(error))
        return 2 if isinstance(error, UsageError) else 1
    return 0


def _describe(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory; an array or track needs less with a small --max-level, or a track with larger bins"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, UsageError | ValueError | ImportError | OSError):
        return str(error)
    return f"unexpected {type(error).__name__}: {error}"
