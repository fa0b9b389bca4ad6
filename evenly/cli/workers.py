"""Where `evenly integrate` runs the integrand: threads, processes or a Dask cluster."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, CancelledError, ProcessPoolExecutor
from typing import Any

from evenly import IntegrandError
from evenly.runtime.checks import require_extra
from evenly.runtime.threads import thread_count


@contextlib.contextmanager
def placement(f: object, workers: int, scheduler: str | None) -> Iterator[dict[str, Any]]:
    """The arguments `workers` and `executor`. A Python function may hold the GIL, so it gets processes."""
    count = thread_count(workers)
    if scheduler is not None:
        if workers != 1:
            raise ValueError("Give --workers or --scheduler, not both. A cluster brings its own workers.")
        distributed = require_extra("distributed", "dask", "--scheduler")
        try:
            client = distributed.Client(scheduler, timeout=10)
        except (OSError, ValueError) as error:
            raise ValueError(
                f"No Dask scheduler answers at {scheduler!r}: {error}. Give its address, such as tcp://host:8786."
            ) from None
        with client:
            try:
                yield {"executor": client}
            except distributed.KilledWorker:
                raise IntegrandError("The integrand killed every worker that tried it. See their logs.") from None
            except CancelledError as error:
                raise IntegrandError(str(error)) from None
    elif count == 1 or isinstance(f, str):
        yield {"workers": count}
    else:
        others = set(multiprocessing.active_children())
        with ProcessPoolExecutor(count, initializer=follow_parent) as pool:
            try:
                yield {"executor": pool}
            except BrokenExecutor:
                raise IntegrandError("A worker process died. Try --workers 1 to see why.") from None
            finally:  # After Ctrl-C or a failure they may be deep in blocks that nobody wants.
                for child in set(multiprocessing.active_children()) - others:
                    child.terminate()


def follow_parent() -> None:
    """In a child process: leave Ctrl-C and standard output to the parent, and end when it does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.stdout = sys.stderr
    parent = multiprocessing.parent_process()

    def watch() -> None:
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
