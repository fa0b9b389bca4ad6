"""Jobs in processes of their own, which can be watched, cancelled and timed out."""

import logging
import multiprocessing
import secrets
import threading
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

from evenly.cli.web.answer import Answer
from evenly.cli.web.form import ELSEWHERE, FormError
from evenly.cli.workers import follow_parent
from evenly.runtime.progress import Progress

MAX_SECONDS, MAX_RUNNING, MAX_KEPT = 120, 2, 32

Work = Callable[[dict[str, Any]], Answer]


class BusyError(Exception):
    """No further job may start now."""


class Job:
    """`state` is what the page sees. Its "status" goes from "running" to "done", "failed" or "cancelled"."""

    def __init__(self, context: Any, work: Work, values: dict[str, Any], seconds: float) -> None:
        self.state: dict[str, Any] = {"status": "running", "progress": None, "note": ""}
        self.files: dict[str, bytes] = {}
        self._cancelled = threading.Event()
        self._watcher = threading.Thread(target=self._watch, args=(context, work, values, seconds), daemon=True)
        self._watcher.start()

    @property
    def running(self) -> bool:
        return self.state["status"] == "running"

    def cancel(self) -> None:
        """End the process, and wait until it is gone."""
        self._cancelled.set()
        self._watcher.join()

    def _watch(self, context: Any, work: Work, values: dict[str, Any], seconds: float) -> None:
        ending = _failure("The job's process died, perhaps out of memory. Try a smaller problem.")
        reader, writer = context.Pipe(duplex=False)
        process = context.Process(target=_perform, args=(work, values, writer), daemon=True)
        try:
            with writer:
                process.start()
            ending = self._follow(reader, seconds)
        except (EOFError, OSError):
            pass
        finally:
            reader.close()
            if process.pid is not None:
                process.kill()
                process.join()
            self.files = ending.pop("files", {})
            self.state = ending | {"files": list(self.files)}

    def _follow(self, reader: Connection, seconds: float) -> dict[str, Any]:
        deadline = time.monotonic() + seconds
        while not self._cancelled.is_set():
            if time.monotonic() > deadline:
                return _failure(f"The job was stopped at the limit of {seconds:g} seconds. {ELSEWHERE}")
            if reader.poll(0.05):
                if (state := reader.recv())["status"] != "running":
                    return state
                self.state = state
        return {"status": "cancelled"}


class Jobs:
    """The latest jobs, by names that cannot be guessed."""

    def __init__(self, seconds: float = MAX_SECONDS) -> None:
        self._seconds, self._lock = seconds, threading.Lock()
        self._jobs: dict[str, Job] = {}
        # Forking a server with threads is unsafe, and a fresh interpreter takes seconds to import all this.
        quick = "forkserver" in multiprocessing.get_all_start_methods()
        self._context = multiprocessing.get_context("forkserver" if quick else "spawn")
        self._context.set_forkserver_preload(["evenly.cli.web.server", "matplotlib.figure", "numba"])

    def start(self, work: Work, values: dict[str, Any]) -> str:
        """The new job's name."""
        with self._lock:
            finished = [name for name, job in self._jobs.items() if not job.running]
            if len(self._jobs) - len(finished) >= MAX_RUNNING:
                raise BusyError(f"{MAX_RUNNING} jobs are running, which is the limit. Wait for one, or cancel it.")
            for name in finished[:-MAX_KEPT]:
                del self._jobs[name]
            self._jobs[name := secrets.token_hex(16)] = Job(self._context, work, values, self._seconds)
        return name

    def get(self, name: str) -> Job | None:
        return self._jobs.get(name)

    def close(self) -> None:
        """Cancel them all."""
        for job in list(self._jobs.values()):
            job.cancel()


def _failure(message: str) -> dict[str, Any]:
    return {"status": "failed", "errors": {"": message}}


def _perform(work: Work, values: dict[str, Any], writer: Connection) -> None:
    follow_parent()
    due = 0.0

    def report(share: float | None, note: str) -> None:
        nonlocal due
        if time.monotonic() > due:
            writer.send({"status": "running", "progress": share, "note": note})
            due = time.monotonic() + 0.1

    class Notices(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            report(None, record.getMessage())

    Progress.listener = report
    logging.getLogger("evenly").addHandler(Notices())
    logging.getLogger("evenly").setLevel(logging.INFO)
    try:
        writer.send({"status": "done", **work(values)._asdict()})
    except FormError as error:
        writer.send({"status": "failed", "errors": error.by_field})
    except MemoryError:
        writer.send(_failure("Out of memory. Use fewer points or dimensions."))
