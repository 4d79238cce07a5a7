"""The one place where bytes become text, and text bytes."""

import codecs
import gzip
import io
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TextIO

BOM = "\ufeff"
_MARKED = {  # UTF-32 comes first, as its little-endian mark starts with that of UTF-16
    BOM.encode(name): name for name in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
}
_NOT_TEXT = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "this is a workbook or an archive; save the table as CSV",
    (b"\x93NUMPY",): "this is a NumPy array; give --format npy",
    (b"\x26\xfc\x8f\x88",): "this is a bigWig file; give --format bigwig",
}


@contextmanager
def reading(source: str, encoding: str | None) -> Iterator[TextIO]:
    """Open a file or standard input as text, gzipped or not, keeping line ends and the byte-order mark.

    Without a mark or an `encoding`, bytes that are not UTF-8 are carried along undecoded. Digits and
    separators are the same in every code page, so there is no need to guess one.
    """
    with ExitStack() as stack:
        binary: Any = sys.stdin.buffer if source == "-" else stack.enter_context(open(source, "rb"))
        if binary.peek(2).startswith(b"\x1f\x8b"):
            binary = stack.enter_context(gzip.open(binary))
        try:
            encoding = _encoding(binary.peek(8)[:8], encoding)
            text = io.TextIOWrapper(binary, encoding, "surrogateescape", newline="")
            stack.callback(text.detach)
            yield text
        except UnicodeError as error:
            raise ValueError(f"the text is not valid {encoding}; name its --encoding") from error
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise ValueError(f"the gzip data is damaged: {error}") from error


def _encoding(head: bytes, declared: str | None) -> str:
    for mark, name in _MARKED.items():
        if head.startswith(mark):
            return name
    for signatures, advice in _NOT_TEXT.items():
        if head.startswith(signatures):
            raise ValueError(advice)
    if not declared and b"\0" in head[:4]:
        raise ValueError("this is binary data, or UTF-16 without a mark (then give --encoding utf-16-le)")
    return codecs.lookup(declared or "utf-8").name


def writing(path: Path, encoding: str = "utf-8") -> TextIO:
    """Open a text file for writing, gzipped if its name ends in .gz."""
    if path.suffix == ".gz":
        return gzip.open(path, "wt", 6, encoding, "surrogateescape", newline="")
    return open(path, "w", encoding=encoding, errors="surrogateescape", newline="")
