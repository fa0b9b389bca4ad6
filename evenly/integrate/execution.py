"""Running blocks of work in the calling thread or in a pool, with results in a fixed order."""

import collections
import itertools
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Self, TypeVar

from evenly.constructions.threads import thread_count

A = TypeVar("A")
R = TypeVar("R")

_TASK_SECONDS = 0.01


class Runner:
    """A context manager that maps a function over blocks. Timing decides their grouping, never their results."""

    def __init__(self, workers: int = 1) -> None:
        self._workers = thread_count(workers)
        self._pool = ThreadPoolExecutor(self._workers, "evenly") if self._workers > 1 else None

    def map(self, function: Callable[[A], R], blocks: Iterable[A]) -> Iterator[R]:
        """`function` of each block, in order, with a bounded number of blocks in flight."""
        if self._pool is None:
            yield from map(function, blocks)
            return
        waiting, group = iter(blocks), 1
        flying: collections.deque[Future[Any]] = collections.deque()
        while True:
            while len(flying) < 2 * self._workers and (task := list(itertools.islice(waiting, group))):
                flying.append(self._pool.submit(_timed, function, task))
            if not flying:
                return
            results, seconds = flying.popleft().result()
            group = max(1, min(2 * group, int(len(results) * _TASK_SECONDS / max(seconds, 1e-6))))
            yield from results

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)


def _timed(function: Callable[[A], R], blocks: list[A]) -> tuple[list[R], float]:
    start = time.perf_counter()
    return [function(block) for block in blocks], time.perf_counter() - start
