"""Fragment files of single-cell ATAC-seq: chromosome, start, end, barcode and a count of duplicates.

Each end of a fragment is the 5′ end of a read that points inwards.
"""

from functools import partial

import numpy as np

from ..job import Format, Job
from ..tracks.lines import PREAMBLE, blocks
from ..tracks.reads import add_reads
from ..tracks.smoothing import OPTIONS, WRITTEN_AS, smooth_reads
from ..tracks.store import Track


def _read(job: Job, track: Track) -> None:
    for lines in blocks(job.source, "'chromosome start end barcode count'", may_hold_spaces=True):
        chromosomes, starts, ends = lines.intervals(track)
        track.check(chromosomes, starts, ends, lines.numbers)
        for bases, is_reverse in (starts, False), (ends - 1, True):
            strands = np.full(len(bases), is_reverse)
            add_reads(track, job.options, chromosomes=chromosomes, bases=bases, is_reverse=strands)


FORMAT = Format(
    name="fragments",
    suffixes=(),  # they are named .tsv, as tables are
    options=OPTIONS | {"encoding", "shift"},
    run=partial(smooth_reads, _read),
    written_as=WRITTEN_AS,
    signature=PREAMBLE
    + r"\S++\t\d++\t\d++\t(?:(?=\S*[A-Za-z])\S++\t\d++|(?=\S*[ACGT]{8})\S++\t\d++\t[-+.])[ \t]*+(?:[\r\n]|$)",
    is_tabular=True,
)
