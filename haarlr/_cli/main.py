"""The entry point: runs a command, and turns any failure into one line and an exit status."""

import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import nullcontext

from . import formats
from .arguments import UsageError, build_parser
from .arrays import smooth_array
from .atomic import STDOUT, staged
from .demo import run_demo
from .methods import Smoother, refuse_unused
from .picture import canvas
from .tables import smooth_table
from .terminal import say
from .tracks import smooth_track

_HANDLERS = {"table": smooth_table, "npy": smooth_array, "bedgraph": smooth_track, "bigwig": smooth_track}


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say("warning", message)
            options = build_parser().parse_args(arguments)
            (run_demo if options.command == "demo" else run_smooth)(options)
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
        return "out of memory; --max-level needs less, and so does a larger --bin-size or --trim for a track"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, UsageError | ValueError | ImportError | OSError):
        return str(error)
    return f"unexpected {type(error).__name__}: {error}"


def run_smooth(options: Namespace) -> None:
    try:
        options.format = formats.resolve(options)
        refuse_unused(options, formats.OPTIONS, options.format, "the format")
        smoother = Smoother(options)
    except ValueError as error:
        raise UsageError(error) from error
    if options.format == "npy" and options.output in STDOUT and sys.stdout.isatty():
        raise UsageError("an array cannot be shown on a terminal; give -o FILE.npy")
    with (
        staged(options.output, formats.scratch_suffix(options)) as scratch,
        nullcontext() if options.plot is None else canvas(options.plot) as axes,
    ):
        try:
            picture = _HANDLERS[options.format](options, smoother, scratch)
        except ValueError as error:
            raise ValueError(f"{'standard input' if options.input == '-' else options.input}: {error}") from error
        if axes:
            picture.draw(axes)
