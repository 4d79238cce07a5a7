"""The flags and their help. An option that was not given is None, so that an unused one can be refused."""

import argparse
import io
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

import haarlr

from .formats import OPTIONS
from .methods import FAMILIES, METHODS

_EXAMPLES = """\
examples:
  haarlr demo
  haarlr smooth counts.csv -o smoothed.csv --plot fit.png
  haarlr smooth cases.tsv --column cases --exposure population --method smash
  haarlr smooth spectra.npy -o smoothed.npy --family chi-squared --df 4
  haarlr smooth reads.bedgraph -o smoothed.bw --bin-size 10
  cut -f 3 data.tsv | haarlr smooth -
"""


class UsageError(Exception):
    """The command line itself is wrong."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see {self.prog} --help)")


def _number(kind: type, wanted: str, accept: Callable[[float], bool]) -> Callable[[str], float]:
    def convert(argument: str) -> float:
        try:
            if accept(value := kind(argument)):
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"expected {wanted}, not {argument!r}")

    return convert


_count = _number(int, "a whole number from 1", lambda value: 1 <= value < 2**63)
_line = _number(int, "a line number or 0", lambda value: value >= 0)
_positive = _number(float, "a positive number", lambda value: 0 < value < math.inf)
_nonnegative = _number(float, "a number from 0", lambda value: value >= 0)


def _delimiter(argument: str) -> str:
    character = {"tab": "\t", r"\t": "\t", "space": " "}.get(argument, argument)
    if len(character) != 1 or character in '"\r\n':
        raise argparse.ArgumentTypeError(f"expected one character, 'tab' or 'space', not {argument!r}")
    return character


def _encoding(argument: str) -> str:
    try:
        io.TextIOWrapper(io.BytesIO(), argument)
    except LookupError:
        raise argparse.ArgumentTypeError(f"{argument!r} is not a text encoding, such as cp1252") from None
    return argument


def build_parser() -> argparse.ArgumentParser:
    style: dict[str, Any] = {"epilog": _EXAMPLES, "formatter_class": argparse.RawDescriptionHelpFormatter}
    parser = _Parser(prog="haarlr", description="Smooth noisy counts.", allow_abbrev=False, **style)
    parser.add_argument("--version", action="version", version=f"haarlr {haarlr.__version__}")
    command = partial(parser.add_subparsers(dest="command", required=True).add_parser, allow_abbrev=False)

    summary = "smooth a table, a NumPy array or a genome track"
    usage = "%(prog)s INPUT [-o OUTPUT] [options]"
    smooth = command("smooth", help=summary, description=summary, usage=usage, **style)
    _add_files(smooth.add_argument)
    _add_estimator(smooth.add_argument_group("estimator").add_argument)
    _add_tables(smooth.add_argument_group("tables").add_argument)
    _add_arrays_and_tracks(smooth.add_argument_group("arrays and tracks").add_argument)

    summary = "smooth a simulated series, print error and throughput, and save a plot"
    demo = command("demo", help=summary, description=summary)
    demo.add_argument("plot", nargs="?", default="haarlr-demo.png", metavar="FILE", help="default: %(default)s")
    return parser


def _add_files(add: Callable[..., object]) -> None:
    add("input", metavar="INPUT", help=".csv, .tsv, .npy, .bedgraph or .bw file, or - for standard input")
    add("-o", "--output", default="-", help="file to write (default: standard output)")
    add("--format", choices=OPTIONS, help="format of INPUT (default: by its name, else table)")
    add("--plot", metavar="FILE", help="also plot the first series, to a .png, .pdf, .svg or .jpg file")


def _add_estimator(add: Callable[..., object]) -> None:
    add(
        "--method",
        choices=METHODS,
        default="lrh",
        metavar="NAME",
        help=f"{', '.join(METHODS)} (default: lrh)",
    )
    add("--family", choices=FAMILIES, metavar="NAME", help=f"{', '.join(FAMILIES)} (default: poisson)")
    add("--df", type=_positive, metavar="K", help="degrees of freedom of the chi-squared family")
    add("--size", type=_positive, metavar="R", help="size of the negative binomial (default: estimated)")
    add("--trials", type=_count, metavar="N", help="trials a bin of the binomial family")
    add("--threshold", type=_nonnegative, metavar="T", help="larger is smoother (default: sqrt(2 ln n))")
    add("--max-level", type=_count, metavar="J", help="smooth over at most 2^J bins")
    add("--boundary", choices=("reflect", "periodic"), help="how the series continues (default: reflect)")
    add("--threads", type=_count, metavar="N", help="default: every core available")


def _add_tables(add: Callable[..., object]) -> None:
    add("--column", metavar="NAME", help="name or position from 1 (default: 'count', or the only numbers)")
    add("--exposure", metavar="NAME", help="column of exposures; the result is then a rate")
    add("--header-line", type=_line, metavar="N", help="line of the header, 0 for none (default: detected)")
    add("--delimiter", type=_delimiter, metavar="CHAR", help="a character, tab or space (default: detected)")
    add("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ',' (default: detected)")
    add("--encoding", type=_encoding, metavar="NAME", help="such as cp1252, if there is no byte-order mark")
    add("--escape-formulas", action="store_const", const=True, help="put ' before text that starts with =+-@")


def _add_arrays_and_tracks(add: Callable[..., object]) -> None:
    add("--axis", type=int, metavar="N", help="axis of an array to smooth along (default: the last)")
    add("--bin-size", type=_count, metavar="BASES", help="bases in a bin of a track (default: 1)")
    add("--per-bin", action="store_const", const=True, help="a track's values are counts a bin, not a base")
    add(
        "--trim",
        action="store_const",
        const=True,
        help="smooth from a chromosome's first interval to its last",
    )
