"""Threads for zlib, which releases the GIL and is most of the cost of BAM and bigWig."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from .._kernels.runtime.threads import default_threads

_FEWEST_BLOCKS = 4  # that are worth a thread

Codec = Callable[[Sequence[bytes]], list[bytes]]


@contextmanager
def in_threads(convert: Callable[[bytes], bytes], threads: int | None) -> Iterator[Codec]:
    """Yield a function that converts each of some blocks, and keeps their order."""
    count = threads or default_threads()

    def convert_all(blocks: Sequence[bytes]) -> list[bytes]:
        share = max(-(-len(blocks) // count), _FEWEST_BLOCKS)
        others = [pool.submit(list, map(convert, blocks[i : i + share])) for i in range(share, len(blocks), share)]
        return [*map(convert, blocks[:share]), *(block for other in others for block in other.result())]

    with ThreadPoolExecutor(count) as pool:
        yield convert_all
