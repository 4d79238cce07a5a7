"""Reads, each of which counts once at one base."""

from argparse import Namespace

import numpy as np

from ..._core.checks import Array
from .store import Track


def add_reads(track: Track, options: Namespace, *, chromosomes: Array, bases: Array, is_reverse: Array) -> None:
    """Count reads at their 5′ `bases`, after --strand and --shift. None is shifted off its chromosome."""
    if options.strand:
        is_kept = is_reverse == (options.strand == "reverse")
        chromosomes, bases, is_reverse = chromosomes[is_kept], bases[is_kept], is_reverse[is_kept]
    if options.shift:
        bases = np.clip(bases + np.where(is_reverse, -options.shift, options.shift), 0, track.ends_of(chromosomes) - 1)
    track.add(chromosomes, bases, bases + 1, np.ones(len(bases)))
