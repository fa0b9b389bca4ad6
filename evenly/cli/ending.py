"""How commands end: warnings, errors and the exit status. `--help` needs this, so it loads no library."""

import contextlib
import errno
import functools
import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import NoReturn, ParamSpec

import evenly
from evenly.runtime.interrupts import INTERRUPTED, INTERRUPTED_MESSAGE

P = ParamSpec("P")

FAILED, BAD_INPUT = 1, 2

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def prepare_streams() -> None:
    """Let anything be printed: a letter that the terminal lacks becomes an escape, and a closed stream takes all."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: SIM115
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # Under PYTHONUNBUFFERED, the rest of a write that the disk takes only in part is dropped without an error.
    if isinstance(getattr(sys.stdout, "buffer", None), io.FileIO):
        sys.stdout = sys.__stdout__ = open(  # type: ignore[misc,assignment]  # noqa: SIM115
            sys.stdout.fileno(), "w", buffering=1, encoding=sys.stdout.encoding, errors=sys.stdout.errors, closefd=False
        )


def command(function: Callable[P, None]) -> Callable[P, None]:
    """Turn a user's mistakes into one line on standard error and an exit status."""

    @functools.wraps(function)
    def run(*args: P.args, **kwargs: P.kwargs) -> None:
        with reported(), warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = lambda message, *_: print(f"Warning: {message}", file=sys.stderr)  # type: ignore[assignment]
            function(*args, **kwargs)

    return run


@contextlib.contextmanager
def reported() -> Iterator[None]:
    """End the process with a message and a status if the block fails, or if what it prints cannot be written."""
    try:
        try:
            yield
        finally:
            _flush_output()
    except BrokenPipeError:  # The reader, such as `head`, has all that it wants.
        pass
    except SystemExit:  # The next clause would load NumPy.
        raise
    except evenly.IntegrandError as error:
        _fail(error, FAILED)
    except OSError as error:
        _fail(_explained(error), BAD_INPUT)
    except (ValueError, TypeError, ImportError) as error:
        _fail(error, BAD_INPUT)
    except MemoryError:
        _fail("Out of memory. Use fewer points or dimensions.", FAILED)
    except KeyboardInterrupt:
        _fail(INTERRUPTED_MESSAGE, INTERRUPTED)


def _flush_output() -> None:
    try:
        sys.stdout.flush()
    except OSError:  # Python would try again as it exits, and print that failure too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


def _explained(error: OSError) -> str:
    if error.errno in _NO_ROOM:  # Every write to a file puts its name in the error, which leaves one without.
        return f"{error.filename or 'Standard output'}: {error.strerror}. Make room, or write elsewhere."
    return f"{error.filename}: {error.strerror}." if error.filename else str(error)


def _fail(message: object, status: int) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(status)
