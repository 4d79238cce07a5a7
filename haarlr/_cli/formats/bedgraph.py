"""bedGraph: a line for each interval, with the value at each of its bases."""

from argparse import Namespace
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from ..._core.checks import Array
from ..._kernels.text.writing import bedgraph_lines
from .. import text
from ..cells import first
from ..job import Format, Job, WriteRuns
from ..tracks.lines import blocks
from ..tracks.smoothing import OPTIONS, WRITTEN_AS, smooth_values
from ..tracks.store import Track


def _read(job: Job, track: Track) -> None:
    latest = 0  # chromosomes are numbered as they appear
    for lines in blocks(job.source, "'chromosome start end value'"):
        lines.refuse(lines.widths != 4)
        chromosomes, starts, ends = lines.intervals(track)
        if (i := first(np.diff(chromosomes, prepend=latest) < 0)) is not None:
            name = track.names[chromosomes[i]]
            raise ValueError(f"line {lines.numbers[i]}: {name} appears again; sort with: sort -k1,1 -k2,2n")
        latest = chromosomes[-1]
        track.add(chromosomes, starts, ends, lines.values(3), lines.numbers)


@contextmanager
def _writer(path: Path, lengths: Mapping[str, int], options: Namespace) -> Iterator[WriteRuns]:
    def write(name: str, edges: Array, values: Array) -> None:
        file.write(bedgraph_lines(name, edges, values, options.digits or 7))

    with text.writing(path) as file:
        yield write


FORMAT = Format(
    name="bedgraph",
    suffixes=(".bedgraph", ".bdg", ".bg"),
    options=OPTIONS | {"encoding"},
    run=partial(smooth_values, _read),
    written_as=WRITTEN_AS,
    signature=r"(?:(?:#|browser\s)[^\r\n]*+[\r\n]|\s)*+track\s[^\r\n]*type=\"?bedGraph",
    track_writer=_writer,
)
