"""A progress bar on standard error that appears only once a job has turned out to be long."""

import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar, Self

if TYPE_CHECKING:
    from rich.progress import Progress as RichProgress

_PATIENCE = 1.0


class Progress:
    """A context manager. `enabled=None` shows the bar on a terminal only."""

    #: In a process that works for the web page, what gets the share done and the note, in place of a bar.
    listener: ClassVar[Callable[[float, str], None] | None] = None

    def __init__(self, title: str, enabled: bool | None = None) -> None:
        self._title = title
        self.wanted = sys.stderr is not None and sys.stderr.isatty() if enabled is None else enabled
        self.wanted |= Progress.listener is not None
        self._due = time.monotonic() + (0 if enabled else _PATIENCE)
        self._bar: RichProgress | None = None

    def update(self, done: float, total: float, note: str = "") -> None:
        """Report that `done` of `total` units are finished."""
        if Progress.listener is not None:
            Progress.listener(done / total if total else 0, note)
            return
        if not self.wanted or time.monotonic() < self._due:
            return
        if self._bar is None:
            self._bar = self._open()
        self._bar.update(self._bar.task_ids[0], completed=done, total=total, note=note)

    def _open(self) -> "RichProgress":
        from rich import progress
        from rich.console import Console

        console = Console(stderr=True)
        bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(bar_width=20),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.fields[note]}", markup=False),
            console=console,
            transient=console.is_terminal,
            redirect_stdout=False,
        )
        bar.add_task(self._title, note="")
        bar.start()
        return bar

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.stop()
