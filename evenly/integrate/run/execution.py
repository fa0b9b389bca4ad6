"""Running blocks of work here, in threads, or on an executor, with results in a fixed order."""

import collections
import contextlib
import itertools
import sys
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any, Self

from evenly.integrate.run.pace import Pace
from evenly.integrate.run.parcel import MissingParcelError, Parcel, sendable
from evenly.runtime.checks import show
from evenly.runtime.threads import thread_count

_FINISHED = "_evenly_finished"  # The attribute in which an exception carries the results of its task's earlier blocks.
_POLL_SECONDS = 0.2  # How soon a cancelled task is noticed; asking that seldom costs nothing.


@dataclass(eq=False)
class _Task:
    blocks: list[Any]
    results: list[Any] | None = None


class Runner:
    """A context manager that maps a function over blocks. Timing decides their grouping, never their results.

    An executor of the user's is left running, with nothing of ours queued on it.
    """

    def __init__(self, workers: int = 1, executor: Any = None) -> None:
        self._workers, self._client, self._owned = thread_count(workers), None, executor is None
        distributed = sys.modules.get("distributed")
        if distributed is not None and isinstance(executor, distributed.Client):
            self._client, executor = executor, executor.get_executor(pure=False)
        elif executor is None:
            executor = ThreadPoolExecutor(self._workers, "evenly") if self._workers > 1 else None
        elif isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
            raise TypeError(
                f"executor must be a concurrent.futures executor or a Dask Client, got {show(executor)}. "
                "For threads, give their number as workers."
            )
        elif self._workers == 1:
            self._workers = getattr(executor, "_max_workers", None) or thread_count(-1)
        self._executor: Executor | None = executor
        #: Quick blocks are grouped into tasks of this length, which hides the cost of a task.
        self._seconds = 0.01 if isinstance(executor, ThreadPoolExecutor) else 2 if self._client else 0.1
        self._counted = -float("inf")

    @property
    def is_serial(self) -> bool:
        """Whether the blocks run on the calling thread."""
        return self._executor is None

    def map(
        self,
        function: Callable[..., Any],
        shared: Sequence[Parcel],
        blocks: Iterable[Any],
        pace: Pace,
        known: Callable[[Any], Any],
        early: Callable[[Any, Any], None] | None = None,
    ) -> Iterator[tuple[Any, Any]]:
        """Each block with `function(*shared, block)`, in order, unless `known(block)` has that.

        `early` gets the results that have to wait for their turn, and after a failure those whose turn never comes.
        At most two tasks for each worker are unfinished at any time.
        """
        if self._executor is None:
            for block in blocks:
                result = known(block)
                yield block, function(*(parcel.open() for parcel in shared), block) if result is None else result
            return
        if self._client is not None:
            shared[0].pack()  # Dask would replace the explanation of a failure with its own.
        waiting = iter(blocks)
        queue: collections.deque[_Task] = collections.deque()
        flying: dict[Future[Any], _Task] = {}

        def submit(task: _Task, whole: bool) -> None:
            assert self._executor is not None
            parcels = shared if whole else [parcel.label() for parcel in shared]
            flying[self._executor.submit(_run, function, parcels, task.blocks)] = task

        try:
            while True:
                workers = self._worker_count()
                while len(flying) < 2 * workers and len(queue) < 16 * workers:
                    taken = list(itertools.islice(waiting, pace.take(workers, self._seconds)))
                    if not taken:
                        break
                    for fresh, run in itertools.groupby(((b, known(b)) for b in taken), lambda pair: pair[1] is None):
                        members, results = map(list, zip(*run, strict=True))
                        queue.append(task := _Task(members, None if fresh else results))
                        if fresh:
                            submit(task, False)
                if not queue:
                    return
                if queue[0].results is None:
                    for future in _finished(flying):
                        outcome, task = future.result(), flying.pop(future)
                        if outcome is None:
                            submit(task, True)
                            continue
                        task.results, seconds = outcome
                        pace.observe(len(task.blocks), seconds)
                        if early is not None and task is not queue[0]:
                            _each(early, task.blocks, task.results)
                while queue and (ready := queue[0].results) is not None:
                    yield from zip(queue.popleft().blocks, ready, strict=True)
        except Exception:
            if early is not None:  # Dask would cancel running tasks too.
                _salvage(flying, queue, early, self._client is None)
            raise
        finally:
            for future in flying:
                future.cancel()

    def _worker_count(self) -> int:
        """A cluster may grow while it works, as jobs leave a queue."""
        if self._client is not None and time.monotonic() > self._counted + 2:
            self._workers, self._counted = max(1, sum(self._client.nthreads().values())), time.monotonic()
        return self._workers

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._owned and self._executor is not None:
            self._executor.shutdown(cancel_futures=True)


def _finished(futures: Collection[Future[Any]]) -> set[Future[Any]]:
    """Those that are done after a short wait. `wait` alone never reports one that an executor cancels and drops."""
    done = wait(futures, timeout=_POLL_SECONDS, return_when=FIRST_COMPLETED).done
    if any(future.cancelled() for future in futures):
        raise CancelledError(
            "The executor cancelled a task of this run, as it does when it is shut down. Call again with one that is "
            "running; a checkpoint keeps the finished work."
        )
    return done


def _run(function: Callable[..., Any], parcels: Sequence[Any], blocks: list[Any]) -> tuple[list[Any], float] | None:
    """The results and the time that they took; or None, to ask for the parcels."""
    try:
        shared = [parcel.open() for parcel in parcels]
    except MissingParcelError:
        return None
    start, results = time.perf_counter(), []
    try:
        for block in blocks:
            results.append(function(*shared, block))
    except Exception as error:
        vars(error)[_FINISHED] = results
        if (substitute := sendable(error, parcels[0])) is error:
            raise
    else:
        return results, time.perf_counter() - start
    raise substitute  # With no context, which would be pickled too.


def _salvage(
    flying: dict[Future[Any], _Task], queue: Sequence[_Task], early: Callable[[Any, Any], None], cancel: bool
) -> None:
    """Let the tasks that have started finish, and pass on what they give."""
    if queue and queue[0].results is not None:
        _each(early, queue[0].blocks, queue[0].results)
    for future in [future for future in flying if not (cancel and future.cancel())]:
        with contextlib.suppress(CancelledError):  # The executor may cancel it at any time, even during this wait.
            if (error := future.exception()) is not None:
                _each(early, flying[future].blocks, vars(error).pop(_FINISHED, []))
            elif (outcome := future.result()) is not None:
                _each(early, flying[future].blocks, outcome[0])


def _each(function: Callable[[Any, Any], None], blocks: list[Any], results: list[Any]) -> None:
    for block, result in zip(blocks, results, strict=False):
        function(block, result)
