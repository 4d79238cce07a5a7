"""--chrom-sizes and --region."""

import re
from argparse import ArgumentTypeError
from typing import NamedTuple

from ..text import Source, blaming
from .lines import blocks
from .store import LONGEST


class Region(NamedTuple):
    name: str
    start: int = 0
    end: int = LONGEST


def parse_region(argument: str) -> Region:
    """Read chr1:1,001-2,000 as samtools does, counting from 1, and chr1:1000:2000 as deepTools does, from 0."""
    match = re.fullmatch(r"(.+):(\d[\d,]{0,15})([-:])(\d[\d,]{0,15})", argument)
    if not match:
        return Region(argument)
    start, end = (int(number.replace(",", "")) for number in match.group(2, 4))
    start = max(start - (match[3] == "-"), 0)
    if not start < end <= LONGEST:
        raise ArgumentTypeError(f"expected a start before an end of at most {LONGEST}, not {argument!r}")
    return Region(match[1], start, end)


def read_sizes(path: str) -> dict[str, int]:
    """Read the names and lengths in the first two columns of a .chrom.sizes or .fai file."""
    sizes: dict[str, int] = {}
    with Source(path) as source, blaming(source):
        for lines in blocks(source, "'chromosome length'"):
            names, lengths = lines.column(0), lines.values(1)
            lines.refuse(~((lengths >= 1) & (lengths <= LONGEST) & (lengths == lengths.round())))
            for i, length in enumerate(lengths.tolist()):
                if sizes.setdefault(names[i], int(length)) != length:
                    raise ValueError(f"line {lines.numbers[i]}: {names[i][:60]} has another length above; keep one")
        if not sizes:
            raise ValueError("there are no chromosomes")
    return sizes
