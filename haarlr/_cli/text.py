"""The one place where bytes become text, and text bytes."""

import codecs
import gzip
import io
import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, TextIO

BOM = "\ufeff"
_HEAD = 2**16  # bytes by which a file is recognized
_MARKED = {  # UTF-32 comes first, as its little-endian mark starts with that of UTF-16
    BOM.encode(name): name for name in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
}
_NOT_TEXT = {
    "a workbook or an archive": (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"),
    "a FITS file": (b"SIMPLE  = ",),
    "an HDF5 file": (b"\x89HDF",),
    "a Parquet or Arrow file": (b"PAR1\x15", b"ARROW1\0"),
}


class Source(ExitStack):
    """A file or standard input, gzipped or not. It is opened once and on first use, since it may be a pipe."""

    def __init__(self, name: str, encoding: str | None = None) -> None:
        super().__init__()
        self.name, self._declared = name, encoding

    def __str__(self) -> str:
        return "standard input" if self.name == "-" else self.name

    @cached_property
    def _raw(self) -> Any:
        return sys.stdin.buffer if self.name == "-" else self.enter_context(open(self.name, "rb", _HEAD))

    @cached_property
    def _unzipped(self) -> Any:
        if self._raw.peek(2).startswith(b"\x1f\x8b"):
            return self.enter_context(io.BufferedReader(gzip.GzipFile(fileobj=self._raw), _HEAD))
        return self._raw

    @property
    def size(self) -> int | None:
        """The bytes in a regular file."""
        return os.path.getsize(self.name) if self.name != "-" and os.path.isfile(self.name) else None

    @property
    def position(self) -> int:
        """The bytes of a regular file that have been read."""
        return self._raw.tell() if self.size else 0

    @cached_property
    def head(self) -> bytes:
        with _unzipping():
            return self._unzipped.peek(_HEAD)

    @cached_property
    def encoding(self) -> str:
        for mark, name in _MARKED.items():
            if self.head.startswith(mark):
                return name
        for kind, starts in _NOT_TEXT.items():
            if self.head.startswith(starts):
                raise ValueError(f"this is {kind}; save the table as CSV")
        if not self._declared and b"\0" in self.head[:4]:
            raise ValueError("this is binary data, or UTF-16 without a mark (then give --encoding utf-16-le)")
        return codecs.lookup(self._declared or "utf-8").name

    @property
    def opening(self) -> str:
        """The start of the file, decoded by its byte-order mark, or else with a character for each byte."""
        encoding = next((name for mark, name in _MARKED.items() if self.head.startswith(mark)), "latin-1")
        return self.head.decode(encoding, "replace").lstrip(BOM)

    @contextmanager
    def reading(self) -> Iterator[TextIO]:
        """Yield the text, with its line ends and its byte-order mark.

        Without a mark or a declared encoding, bytes that are not UTF-8 are carried along undecoded. Digits and
        separators are the same in every code page, so there is no need to guess one.
        """
        text = io.TextIOWrapper(self._unzipped, self.encoding, "surrogateescape", newline="")
        try:
            with _unzipping():
                yield text
        except UnicodeError as error:
            raise ValueError(f"the text is not valid {self.encoding}; name its --encoding") from error
        finally:
            text.detach()


@contextmanager
def _unzipping() -> Iterator[None]:
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise ValueError(f"the gzip data is damaged: {error}") from error


@contextmanager
def blaming(source: Source) -> Iterator[None]:
    """Put the name of a file before any complaint about its content."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from error


def writing(path: Path, encoding: str = "utf-8") -> TextIO:
    """Open a text file for writing, gzipped if its name ends in .gz."""
    if path.suffix == ".gz":
        return gzip.open(path, "wt", 6, encoding, "surrogateescape", newline="")
    return open(path, "w", encoding=encoding, errors="surrogateescape", newline="")
