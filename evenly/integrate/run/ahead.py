"""Preparing the coming blocks on a second thread, while the caller works on this one."""

import collections
import contextvars
import itertools
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Generic, TypeVar

T = TypeVar("T")
R = TypeVar("R")

_DEPTH = 4  # Blocks in hand: enough for both threads to have one to prepare, and few enough to stay in cache.
_LEAST_SECONDS = 150e-6  # Blocks that pass quicker than this do not repay handing them from thread to thread.
_LEAST_SHARE = 0.1  # Of the time, spent preparing. It is the most that a helper can save, so a costly f gets none.
_WINDOW_SECONDS, _WINDOW_BLOCKS = 0.02, 8  # The least that shows a pace. A shorter stage starts no thread.
_BACK_OFF = 4  # The rest after a failed trial grows by this factor, so that a stage has few of them.
_LONGEST_STRETCH = 64  # Windows before the other way is tried again, which then costs about 1%.


def ahead(prepare: Callable[[T], R], items: Iterable[T]) -> Generator[R, None, None]:
    """`map(prepare, items)`, with a second thread's help for as long as that is faster. Close it to end the thread.

    It is not faster where the other cores are busy, or the work holds the GIL. Timing decides which thread prepares
    an item, and nothing else: an exception from `prepare` comes in its item's turn.
    """
    supply, rest = _Supply(items), 1
    while not supply.ended:
        preparing = yield from _alone(prepare, supply.timed(rest))
        rest = min(rest * _BACK_OFF, _LONGEST_STRETCH)
        if not supply.ended and supply.pace >= _LEAST_SECONDS and preparing >= _LEAST_SHARE * supply.pace:
            yield from _with_helper(prepare, supply.while_faster())
            if supply.lead > 0:
                rest = 1


class _Supply(Generic[T]):
    """Items, and the pace at which they are asked for."""

    def __init__(self, items: Iterable[T]) -> None:
        self._items, self.ended = iter(items), False
        #: Seconds an item, in the latest `timed` stretch.
        self.pace = 0.0
        #: The seconds an item that `while_faster` last gained, summed over its windows.
        self.lead = 0.0

    def timed(self, windows: int) -> Iterator[T]:
        start = time.perf_counter()
        for count, item in enumerate(self._items, 1):
            yield item
            elapsed = time.perf_counter() - start
            if count >= _WINDOW_BLOCKS and elapsed >= windows * _WINDOW_SECONDS:
                self.pace = elapsed / count
                return
        self.ended = True

    def while_faster(self) -> Iterator[T]:
        """Items for as long as the mean pace beats the present one. One slow window does not undo a good start."""
        before, self.lead = self.pace, 0.0
        for _ in range(_LONGEST_STRETCH):
            yield from self.timed(1)
            self.lead += before - self.pace
            if self.ended or self.lead <= 0:
                return


class _Job(Generic[T, R]):
    """An item that the helper prepares, unless the caller gets to it first."""

    def __init__(self, prepare: Callable[[T], R], item: T, helper: ThreadPoolExecutor) -> None:
        self._prepare, self._item = prepare, item
        self.future = helper.submit(contextvars.copy_context().run, prepare, item)  # With NumPy's error state.

    def take_over(self) -> None:
        if self.future.cancel():
            self.future = Future()
            try:
                self.future.set_result(self._prepare(self._item))
            except Exception as error:
                self.future.set_exception(error)


def _alone(prepare: Callable[[T], R], items: Iterator[T]) -> Generator[R, None, float]:
    """The prepared items. It returns the mean time that one took to prepare."""
    seconds, count = 0.0, 0
    for item in items:
        start = time.perf_counter()
        prepared = prepare(item)
        seconds, count = seconds + time.perf_counter() - start, count + 1
        yield prepared
    return seconds / max(count, 1)


def _with_helper(prepare: Callable[[T], R], waiting: Iterator[T]) -> Iterator[R]:
    helper = ThreadPoolExecutor(1, "evenly-ahead")
    jobs: collections.deque[_Job[T, R]] = collections.deque()
    try:
        while True:
            jobs.extend(_Job(prepare, item, helper) for item in itertools.islice(waiting, _DEPTH - len(jobs)))
            if not jobs:
                return
            for job in jobs:  # Rather than wait for the first, prepare those that the helper has not begun.
                if jobs[0].future.done():
                    break
                job.take_over()
            yield jobs.popleft().future.result()
    finally:
        helper.shutdown(cancel_futures=True)
