"""The file formats: which one a file has, and what may be written from it."""

import re
from argparse import Namespace
from pathlib import PurePath

from ..job import Format
from ..terminal import UsageError, say
from ..text import Source
from . import bam, bed, bedgraph, bigwig, fragments, npy, table, wig

FORMATS = {module.FORMAT.name: module.FORMAT for module in (table, npy, bedgraph, bigwig, wig, bed, fragments, bam)}
_TABLE = table.FORMAT


def _named(path: str) -> Format | None:
    suffix = PurePath(path.lower().removesuffix(".gz")).suffix
    return next((known for known in FORMATS.values() if suffix in known.suffixes), None)


def input_format(options: Namespace, source: Source) -> Format:
    """Return the format that --format, the file's name or its first bytes give, in that order."""
    found = FORMATS[options.format] if options.format else _named(source.name) or _TABLE
    if not options.format:
        is_named = found is not _TABLE
        if not is_named:
            signed = (known for known in FORMATS.values() if known.signature)
            found = next((known for known in signed if re.match(known.signature or "", source.opening)), _TABLE)
        if found.is_tabular and any(getattr(options, name) is not None for name in _TABLE.options - found.options):
            return _TABLE
        if not is_named and found is not _TABLE:
            if source.size is None and "encoding" not in found.options:  # only text is read on from a peek
                raise ValueError(f"this is {found.name} data; give a file, or --format {found.name}")
            say("note", f"{source} is read as {found.name}; if that is wrong, give --format")
    if found.is_mapped and source.name == "-":
        raise UsageError(f"{found.name} input must be a file, not standard input")
    _refuse_gzip(source.name, found)
    return found


def output_format(path: str, source: Format) -> Format:
    found = _named(path)
    if found is None or found.name not in found.written_as:  # a format that is only read says nothing here
        default = FORMATS[source.written_as[0]]
        if found and default.track_writer:
            say("warning", f"{path} is written as {default.name}, not as {found.name}")
        found = default
    if found.name not in source.written_as:
        raise UsageError(f"{source.name} input is written as {' or '.join(source.written_as)}, not as {found.name}")
    _refuse_gzip(path, found)
    return found


def _refuse_gzip(path: str, found: Format) -> None:
    if found.is_mapped and path.lower().endswith(".gz"):
        raise UsageError(f"{path}: {found.name} files cannot be gzipped")
