"""bigWig (Kent et al., 2010): compressed sections of intervals, with an index and coarser summaries.

It is read and written here with NumPy and zlib, a section at a time. The libraries take a Python tuple for each
interval, which costs more than smoothing it.
"""

from functools import partial

from ...job import Format
from ...tracks.smoothing import OPTIONS, WRITTEN_AS, smooth_values
from .reading import read
from .writing import writer

FORMAT = Format(
    name="bigwig",
    suffixes=(".bw", ".bigwig"),
    options=OPTIONS,
    run=partial(smooth_values, read),
    written_as=WRITTEN_AS,
    signature="\x26\xfc\x8f\x88|\x88\x8f\xfc\x26",
    is_mapped=True,
    track_writer=writer,
)
