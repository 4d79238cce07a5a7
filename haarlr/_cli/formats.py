"""Which format a file has, and what may be written from it."""

from argparse import Namespace
from pathlib import PurePath

_BY_SUFFIX = {
    ".csv": "table",
    ".tsv": "table",
    ".npy": "npy",
    ".bedgraph": "bedgraph",
    ".bdg": "bedgraph",
    ".bg": "bedgraph",
    ".bigwig": "bigwig",
    ".bw": "bigwig",
}
_TRACK_OPTIONS = {"bin_size", "per_bin", "trim"}
OPTIONS = {
    "table": {"column", "exposure", "header_line", "delimiter", "decimal", "encoding", "escape_formulas"},
    "npy": {"axis"},
    "bedgraph": _TRACK_OPTIONS | {"encoding"},
    "bigwig": _TRACK_OPTIONS,
}


def suffix(name: str) -> str:
    return PurePath(name.lower().removesuffix(".gz")).suffix


def scratch_suffix(options: Namespace) -> str:
    """Return the ending that tells the writers what to write."""
    if _BY_SUFFIX.get(suffix(options.output)) == "bigwig":
        return ".bw"
    return ".gz" if options.output.lower().endswith(".gz") else ""


def resolve(options: Namespace) -> str:
    """Return the input's format, having checked that the output can hold it."""
    source = options.format or _BY_SUFFIX.get(suffix(options.input), "table")
    writable = ("bedgraph", "bigwig") if source in ("bedgraph", "bigwig") else (source,)
    target = _BY_SUFFIX.get(suffix(options.output), writable[0])
    if target not in writable:
        raise ValueError(f"{source} input is written as {' or '.join(writable)}, not as {target}")
    for name, kind in (options.input, source), (options.output, target):
        if kind in ("npy", "bigwig") and name.lower().endswith(".gz"):
            raise ValueError(f"{name}: {kind} files cannot be gzipped")
    if source in ("npy", "bigwig") and options.input == "-":
        raise ValueError(f"{source} input must be a file, not standard input")
    return source
