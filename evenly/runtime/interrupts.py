"""Ctrl-C and the signals that stand for it. The command loads this first, so it imports nothing heavy."""

import contextlib
import os
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

#: The exit status that shells report after Ctrl-C, and the line that goes with it.
INTERRUPTED, INTERRUPTED_MESSAGE = 130, "Interrupted."

# Schedulers and `kill` send SIGTERM; a terminal that closes sends SIGHUP, which Windows lacks.
_REQUESTS_TO_END = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def interrupt_on_termination() -> None:
    """Make requests to end this process raise `KeyboardInterrupt`, unless they are ignored, as under `nohup`."""
    if threading.current_thread() is not threading.main_thread():
        return
    numbers = [number for number in _REQUESTS_TO_END if signal.getsignal(number) == signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, signal.default_int_handler)

    def restore() -> None:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)

    if hasattr(os, "register_at_fork"):  # Pools end their workers with SIGTERM, and wait for them to die of it.
        os.register_at_fork(after_in_child=restore)


@contextlib.contextmanager
def interrupts_handled_by(handler: Callable[[int, Any], None]) -> Iterator[None]:
    """Within the block, call `handler` where a signal would raise `KeyboardInterrupt`."""
    numbers = []
    if threading.current_thread() is threading.main_thread():  # No other thread is ever interrupted.
        numbers = [n for n in [signal.SIGINT, *_REQUESTS_TO_END] if signal.getsignal(n) is signal.default_int_handler]
    try:
        for number in numbers:
            signal.signal(number, handler)
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.default_int_handler)


@contextlib.contextmanager
def interrupts_deferred() -> Iterator[None]:
    """Raise the `KeyboardInterrupt` only once the block has ended."""
    received: list[int] = []
    with interrupts_handled_by(lambda number, _: received.append(number)):
        yield
    if received:
        raise KeyboardInterrupt
