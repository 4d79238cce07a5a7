"""The flags and their help. An option that was not given is None, so that an unused one can be refused."""

import argparse
import io
import math
import re
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import haarlr

from .formats import FORMATS
from .methods import FAMILIES, METHODS
from .tables.dates import MICROSECONDS, ORDERS
from .terminal import UsageError
from .tracks.genome import parse_region

_EXAMPLES = {
    "estimate": [
        "counts.csv -o fit.csv --interval --plot fit.png",
        "cases.csv --by country --time date --period 7 --negative carry",
        "reads.bam -o fit.bw --bin-size 25 --scale cpm",
    ],
    "smooth": ["counts.csv -o smoothed.csv", "spectra.npy -o smoothed.npy --family chi-squared --df 4"],
    "events": ["photons.csv --column time --window 0 1000"],
    "demo": [""],
}
_SWITCH: dict[str, Any] = {"action": "store_const", "const": True}
_LEVEL = "0.95"
_RULES = ("recursive", "local", "global", "hard", "linear")

Add = Callable[..., object]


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
_level = _number(int, "a whole number from 0", lambda value: 0 <= value < 2**31)
_digits = _number(int, "a whole number from 1 to 17", lambda value: 1 <= value <= 17)
_shift = _number(int, "a whole number of bases", lambda value: abs(value) < 2**32)
_probability = _number(float, "a probability between 0 and 1", lambda value: 0 < value < 1)
_factor = _number(float, "a factor other than 0, or cpm", lambda value: 0 < abs(value) < math.inf)
_line = _number(int, "a line number or 0", lambda value: value >= 0)
_positive = _number(float, "a positive number", lambda value: 0 < value < math.inf)
_nonnegative = _number(float, "a number from 0", lambda value: value >= 0)


def _scale(argument: str) -> float | str:
    return "cpm" if argument.lower() == "cpm" else _factor(argument)


def _strand(argument: str) -> str:
    return {"+": "forward", "plus": "forward", "-": "reverse", "minus": "reverse"}.get(argument, argument)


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


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    # What follows --interval is its level only if it is a number, and may otherwise be the input.
    words = [
        f"--interval={_LEVEL}" if word == "--interval" and not re.fullmatch(r"[\d.]+(e-?\d+)?%?", following) else word
        for word, following in zip(arguments, [*arguments[1:], ""], strict=False)
    ]
    return _build_parser().parse_args(words)


def _style(*commands: str) -> dict[str, Any]:
    examples = (f"  haarlr {command} {example}".rstrip() for command in commands for example in _EXAMPLES[command])
    epilog = "\n".join(["examples:", *examples])
    return {"epilog": epilog, "formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}


def _build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="haarlr", description="Recover the signal under noisy counts.", **_style(*_EXAMPLES))
    parser.add_argument("--version", action="version", version=f"haarlr {haarlr.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str, groups: dict[str, Callable[[Add], None]]) -> None:
        usage = "%(prog)s INPUT [-o OUTPUT] [options]"
        own = commands.add_parser(name, help=summary, description=summary, usage=usage, **_style(name))
        _add_files(own.add_argument)
        for title, add_group in groups.items():
            add_group(own.add_argument_group(title).add_argument)

    by_format: dict[str, Callable[[Add], None]] = {
        "formats": _add_formats,
        "tables (.csv, .tsv)": _add_tables,
        "how a table is written": _add_dialect,
        "tracks (.bedgraph, .bw, .wig) and reads": _add_tracks,
        "reads (.bam, .cram, .bed, fragments)": _add_reads,
    }
    summary = "estimate the mean of a table, array or track, finding its noise"
    command("estimate", summary, {"estimator": _add_estimate, **by_format})
    command(
        "smooth",
        "smooth the same files with a published method, for known noise",
        {"estimator": _add_smooth, **by_format},
    )
    summary = "estimate a rate from a column of event times"
    command("events", summary, {"events": _add_events, "how the table is written": _add_dialect})

    summary = "try both on a simulated series, print error and throughput, and save a plot"
    demo = commands.add_parser("demo", help=summary, description=summary, allow_abbrev=False)
    demo.add_argument("plot", nargs="?", default="haarlr-demo.png", metavar="FILE", help="default: %(default)s")
    return parser


def _add_files(add: Add) -> None:
    add("input", metavar="INPUT", help="file to read, or - for standard input")
    add("-o", "--output", default="-", metavar="FILE", help="default: standard output")
    add("--plot", metavar="FILE", help="also plot the first series (.png, .pdf, .svg, .jpg)")
    add("--digits", type=_digits, metavar="N", help="significant digits of a table or track")


def _add_formats(add: Add) -> None:
    add("--format", choices=FORMATS, metavar="NAME", help=f"{', '.join(FORMATS)} (default: detected)")
    add("--axis", type=int, metavar="N", help="axis of a .npy array (default: the last)")


def _add_estimate(add: Add) -> None:
    add("--interval", type=_probability, metavar="[LEVEL]", help=f"add a credible band (default level: {_LEVEL})")
    add("--period", type=_count, metavar="BINS", help="a cycle to average out, such as 7 days")
    _add_noise(add, list(FAMILIES))
    add("--sigma", type=_nonnegative, metavar="S", help="read noise, which allows negative values")


def _add_smooth(add: Add) -> None:
    add("--method", choices=METHODS, default="lrh", metavar="NAME", help=f"{', '.join(METHODS)} (default: lrh)")
    add("--threshold", type=_nonnegative, metavar="T", help="larger is smoother (default: sqrt(2 ln n))")
    _add_noise(add, [name for name in FAMILIES if name != "auto"])


def _add_noise(add: Add, families: list[str]) -> None:
    add("--max-level", type=_count, metavar="J", help="smooth over about 2^J bins at most")
    add("--boundary", choices=("reflect", "periodic"), metavar="NAME", help="reflect (default) or periodic")
    add("--threads", type=_count, metavar="N", help="default: every core available")
    add("--family", choices=families, metavar="NAME", help=f"{families[0]} (default), {', '.join(families[1:])}")
    add("--df", type=_positive, metavar="K", help="degrees of freedom of chi-squared")
    add("--size", type=_positive, metavar="R", help="size of the negative binomial (default: fitted)")
    add("--trials", type=_count, metavar="N", help="trials a bin of the binomial")
    add("--gain", type=_positive, metavar="G", help="what one count adds to a value")


def _add_tables(add: Add) -> None:
    add("--column", action="append", metavar="NAME", help="name or position from 1; may be repeated")
    add("--exposure", action="append", metavar="NAME", help="column of exposures or trials; gives a rate")
    add("--by", action="append", metavar="NAME", help="column that tells series apart; may be repeated")
    add("--time", metavar="NAME", help="column of numbers or dates to order rows by")
    add("--missing", choices=("gap", "zero"), help="what a time without a row is")
    add("--cumulative", **_SWITCH, help="the column is a running total")
    add("--negative", choices=("gap", "carry"), help="skip a correction, or take it from earlier rows")
    add("--escape-formulas", **_SWITCH, help="put ' before text that starts with =+-@")


def _add_dialect(add: Add) -> None:
    add("--header-line", type=_line, metavar="N", help="line of the header, or 0 (default: detected)")
    add("--delimiter", type=_delimiter, metavar="CHAR", help="a character, tab or space (default: detected)")
    add("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ',' (default: detected)")
    add("--date-order", choices=ORDERS, metavar="ORDER", help="dmy, mdy or ymd, for dates such as 01/02/24")
    add("--encoding", type=_encoding, metavar="NAME", help="such as cp1252, if there is no byte-order mark")


def _add_tracks(add: Add) -> None:
    add("--bin-size", type=_count, metavar="BASES", help="default: 1")
    add("--per-bin", **_SWITCH, help="values are counts a bin, not a base")
    add("--chrom-sizes", metavar="FILE", help="the chromosomes' names and lengths")
    add("--region", type=parse_region, metavar="WHERE", help="only chr1, or chr1:1001-2000")
    add("--trim", **_SWITCH, help="only from a chromosome's first interval to its last")
    add("--scale", type=_scale, metavar="FACTOR", help="multiply the result; cpm for counts per million")


def _add_reads(add: Add) -> None:
    add("--min-mapq", type=_level, metavar="Q", help="skip alignments of lower mapping quality")
    add("--ignore-duplicates", **_SWITCH, help="skip alignments that are marked as duplicates")
    add("--strand", type=_strand, choices=("forward", "reverse"), metavar="NAME", help="only forward, or reverse")
    add("--shift", type=_shift, metavar="BASES", help="move each read towards its 3' end")
    add("--reference", metavar="FASTA", help="of a CRAM file; it is never downloaded")


def _add_events(add: Add) -> None:
    add("--column", action="append", metavar="NAME", help="name or position from 1 (default: time)")
    add("--window", action="append", nargs=2, metavar=("START", "STOP"), help="when events were recorded; repeatable")
    add("--per", choices=MICROSECONDS, metavar="UNIT", help="for dates: second (default), minute, hour or day")
    add("--rule", choices=_RULES, metavar="NAME", help=f"{_RULES[0]} (default), {', '.join(_RULES[1:])}")
    add("--alpha", type=_probability, metavar="P", help="significance level (default: 0.05)")
    add("--min-resolution", type=_level, default=0, metavar="J", help="keep at least 2^J cells (default: 0)")
    add("--max-resolution", type=_level, metavar="J", help="use 2^(J+1) cells (default: chosen)")
