"""Wiggle: fixedStep and variableStep sections, whose positions count from 1, and lines of bedGraph among them."""

from functools import partial

import numpy as np

from ..job import Format, Job
from ..tracks.lines import PREAMBLE, Lines, blocks
from ..tracks.smoothing import OPTIONS, WRITTEN_AS, smooth_values
from ..tracks.store import LONGEST, Track

# The width is that of a section's lines: 1 for fixedStep and 2 for variableStep. `start` is that of its next line.
_SECTION = np.dtype([("chromosome", "i8"), ("width", "i8"), ("start", "i8"), ("step", "i8"), ("span", "i8")])
_WIDTHS = {"fixedStep": 1, "variableStep": 2}


def _read(job: Job, track: Track) -> None:
    latest = np.zeros(1, _SECTION)  # no line fits it
    for lines in blocks(job.source, "a fixedStep or variableStep line, or data that fits the last one"):
        is_declaration = lines.column(0).contains("S") & lines.column(1).contains("=")
        declarations = np.flatnonzero(is_declaration)
        sections = np.concatenate(
            [latest, np.array([_section(lines, i, track) for i in declarations.tolist()], _SECTION)]
        )
        is_interval = ~is_declaration & (lines.widths == 4)
        if is_interval.any():
            intervals = lines.take(is_interval)
            track.add(*intervals.intervals(track), intervals.values(3), intervals.numbers)

        is_step = ~is_declaration & ~is_interval
        steps, index = lines.take(is_step), np.cumsum(is_declaration)[is_step]
        own, counts = sections[index], np.bincount(index, minlength=len(sections))
        steps.refuse(steps.widths != own["width"])
        ranks = np.arange(len(index)) - (np.cumsum(counts) - counts)[index]
        starts = np.where(own["width"] == 1, own["start"] + ranks * own["step"], steps.values(0) - 1)
        ends = starts + own["span"]
        if track.lengths:  # the last span often hangs over the chromosome's end
            limits = track.ends_of(own["chromosome"])
            ends = np.where(starts < limits, np.minimum(ends, limits), ends)
        track.add(own["chromosome"], starts, ends, steps.values(own["width"] - 1), steps.numbers)
        latest = sections[-1:]
        latest["start"] += counts[-1] * latest["step"]


def _section(lines: Lines, index: int, track: Track) -> tuple[int, ...]:
    kind, *words = lines.cells.row(lines.rows[index])
    fields = {"step": "1", "span": "1"} | ({"start": "1"} if kind == "variableStep" else {})
    fields |= {key: value for key, _, value in (word.partition("=") for word in words)}
    numbers = [fields.get(key, "") for key in ("start", "step", "span")]
    is_whole = all(number.isdecimal() and len(number) <= 10 and 1 <= int(number) <= LONGEST for number in numbers)
    if kind not in _WIDTHS or not fields.get("chrom") or not is_whole:
        raise ValueError(
            f"line {lines.numbers[index]}: expected 'variableStep chrom=NAME [span=N]' or "
            "'fixedStep chrom=NAME start=N [step=N] [span=N]', with whole numbers from 1"
        )
    start, step, span = map(int, numbers)
    return track.number(fields["chrom"]), _WIDTHS[kind], start - 1, step, span


FORMAT = Format(
    name="wig",
    suffixes=(".wig", ".wiggle"),
    options=OPTIONS | {"encoding"},
    run=partial(smooth_values, _read),
    written_as=WRITTEN_AS,
    signature=PREAMBLE + r"(fixed|variable)Step\s",
)
