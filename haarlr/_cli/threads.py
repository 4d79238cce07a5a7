"""Threads for zlib, which releases the GIL and is most of the cost of BAM and bigWig."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

from .._kernels.runtime.threads import default_threads

_BLOCKS_A_TASK = 16

Codec = Callable[[Sequence[bytes]], Iterator[bytes]]


@contextmanager
def in_threads(convert: Callable[[bytes], bytes], threads: int | None) -> Iterator[Codec]:
    """Yield a function that starts to convert some blocks. The caller may do other work before it takes them."""
    count = threads or default_threads()

    def start(blocks: Sequence[bytes]) -> Iterator[bytes]:
        shares = (blocks[i : i + _BLOCKS_A_TASK] for i in range(0, len(blocks), _BLOCKS_A_TASK))
        tasks = [pool.submit(list, map(convert, share)) for share in shares]
        return (block for task in tasks for block in task.result())

    with ThreadPoolExecutor(count) as pool:
        yield start if count > 1 else partial(map, convert)
