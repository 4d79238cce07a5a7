"""BED: a line for each read. One without a strand in its sixth column is taken as forward."""

from functools import partial

import numpy as np

from ..cells import first
from ..job import Format, Job
from ..tracks.lines import blocks
from ..tracks.reads import add_reads
from ..tracks.smoothing import OPTIONS, WRITTEN_AS, smooth_reads
from ..tracks.store import Track

_EXPECTED = "'chromosome start end [name score strand]' (for a table, give --column)"


def _read(job: Job, track: Track) -> None:
    for lines in blocks(job.source, _EXPECTED, may_hold_spaces=True):
        chromosomes, starts, ends = lines.intervals(track)
        track.check(chromosomes, starts, ends, lines.numbers)
        strands, codes = lines.column(5).labels()
        allowed = ("+", "-") if job.options.strand else ("+", "-", ".", "*", "")
        if (i := first(np.array([strand not in allowed for strand in strands])[codes])) is not None:
            raise ValueError(f"line {lines.numbers[i]}: the sixth column needs a strand, + or -")
        is_reverse = np.array([strand == "-" for strand in strands])[codes]
        bases = np.where(is_reverse, ends - 1, starts)
        add_reads(track, job.options, chromosomes=chromosomes, bases=bases, is_reverse=is_reverse)


FORMAT = Format(
    name="bed",
    suffixes=(".bed", ".tagalign"),
    options=OPTIONS | {"encoding", "strand", "shift"},
    run=partial(smooth_reads, _read),
    written_as=WRITTEN_AS,
    is_tabular=True,
)
