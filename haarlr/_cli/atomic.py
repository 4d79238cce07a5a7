"""Output that appears whole or not at all."""

import os
import shutil
import sys
import tempfile
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

STDOUT = ("-", "/dev/stdout")


@contextmanager
def staged(destination: str) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, whose content goes to `destination` if the block succeeds."""
    target = _replaceable(destination)
    with tempfile.TemporaryDirectory(
        prefix=".haarlr-", dir=target and target.parent, ignore_cleanup_errors=True
    ) as folder:
        scratch = Path(folder, "output" + Path(destination).suffix.lower())
        try:
            yield scratch
        except BaseException as error:
            traceback.clear_frames(error.__traceback__)  # Windows cannot delete a file that is still mapped
            raise
        if target:
            _replace(scratch, target)
        else:
            _stream(scratch, destination)


def _replaceable(destination: str) -> Path | None:
    """Return the file that `destination` stands for, or None for a pipe, device or open descriptor."""
    if destination in STDOUT or destination.startswith(("/dev/fd/", "/dev/stderr", "/proc/")):
        return None
    if os.path.isdir(destination) or not os.path.basename(destination):
        raise ValueError(f"{destination} is a folder; give the name of a file")
    exists = os.path.exists(destination)
    if exists and not os.path.isfile(destination):
        return None
    target = Path(os.path.realpath(destination))
    if not target.parent.is_dir():
        raise ValueError(f"cannot write {destination}: its folder does not exist")
    if not os.access(target.parent, os.W_OK) or (exists and not os.access(target, os.W_OK)):
        raise ValueError(f"cannot write {destination}: it or its folder is read-only")
    return target


def _replace(scratch: Path, target: Path) -> None:
    with open(scratch, "r+b") as file:
        os.fsync(file.fileno())
    if target.exists():
        shutil.copymode(target, scratch)
    os.replace(scratch, target)


def _stream(scratch: Path, destination: str) -> None:
    with open(scratch, "rb") as source:
        if destination in STDOUT:
            shutil.copyfileobj(source, sys.stdout.buffer)
            sys.stdout.buffer.flush()
        else:
            with open(destination, "ab") as sink:
                shutil.copyfileobj(source, sink)
