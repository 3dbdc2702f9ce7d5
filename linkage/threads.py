"""Working on pieces of a long list of pairs at once. numpy and rapidfuzz let other threads run while they work.

What the records work out on first use may be worked out by two threads at once, so it must depend on the data alone.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import TypeVar

import pyarrow as pa

Piece = TypeVar("Piece")
Result = TypeVar("Result")

PAIRS_AT_ONCE = 100_000
"""A piece of this many pairs stays in the processor's cache. No result depends on it."""

_MOST_THREADS = 4


def slices(count: int) -> list[slice]:
    """The pieces of a list of so many pairs. An empty list has one."""
    return [slice(start, start + PAIRS_AT_ONCE) for start in range(0, max(count, 1), PAIRS_AT_ONCE)]


def in_threads(function: Callable[[Piece], Result], pieces: Sequence[Piece]) -> Iterator[Result]:
    """`function(piece)` for each piece, in order."""
    return together([partial(function, piece) for piece in pieces])


def together(jobs: Sequence[Callable[[], Result]], rows: int = PAIRS_AT_ONCE) -> Iterator[Result]:
    """The result of each job, in order, on as many cores as Arrow may use. Few `rows` are not worth a thread."""
    threads = min(pa.cpu_count(), _MOST_THREADS, len(jobs))
    if threads < 2 or rows < PAIRS_AT_ONCE:
        yield from (job() for job in jobs)
        return
    with ThreadPoolExecutor(threads) as pool:
        running: deque[Future[Result]] = deque()
        for job in jobs:
            running.append(pool.submit(job))
            if len(running) > threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
