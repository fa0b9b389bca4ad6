"""Numba kernels that take their signature from their annotations and compile on first use."""

import contextlib
import functools
import logging
import threading
import typing
from collections.abc import Callable, Iterator
from typing import Annotated, Any, ParamSpec, TypeVar

import numba
import numpy as np
from numba import types
from numba.core import event
from numba.extending import intrinsic
from numpy.typing import NDArray

from evenly.runtime.interrupts import interrupts_deferred
from evenly.runtime.kernel_cache import cache_on_disk

P = ParamSpec("P")
R = TypeVar("R")

# C-contiguous arrays. The digit is the number of axes; only the `Out` kinds may be written to.
Reals = Annotated[NDArray[np.float64], types.Array(types.float64, 1, "C", readonly=True)]
Reals2 = Annotated[NDArray[np.float64], types.Array(types.float64, 2, "C", readonly=True)]
RealsOut = Annotated[NDArray[np.float64], types.float64[::1]]
Reals2Out = Annotated[NDArray[np.float64], types.float64[:, ::1]]
Words = Annotated[NDArray[np.uint64], types.Array(types.uint64, 1, "C", readonly=True)]
Words2 = Annotated[NDArray[np.uint64], types.Array(types.uint64, 2, "C", readonly=True)]
WordsOut = Annotated[NDArray[np.uint64], types.uint64[::1]]
Words2Out = Annotated[NDArray[np.uint64], types.uint64[:, ::1]]
Ints = Annotated[NDArray[np.int64], types.Array(types.int64, 1, "C", readonly=True)]
Ints2 = Annotated[NDArray[np.int64], types.Array(types.int64, 2, "C", readonly=True)]
IntsOut = Annotated[NDArray[np.int64], types.int64[::1]]

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}
_OPTIONS = {"nogil": True, "error_model": "numpy"}
_lock = threading.RLock()

log = logging.getLogger("evenly")


class _Announcer(event.Listener):
    """Logs one line for the whole process, when Numba first misses its cache."""

    announced = False

    def on_start(self, _: Any) -> None:
        if not self.announced:
            self.announced = True
            log.info("Compiling the kernels this run needs; they are cached where the disk allows.")

    def on_end(self, _: Any) -> None:
        pass


_announcer = _Announcer()


@contextlib.contextmanager
def _jit_enabled() -> Iterator[None]:
    """Set `NUMBA_DISABLE_JIT` aside. It is for debugging one's own code, and kernels cannot run as plain Python."""
    with _lock:
        disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, False
        try:
            yield
        finally:
            numba.config.DISABLE_JIT = disabled


def _compile(function: Callable[..., Any], fastmath: set[str]) -> Callable[..., Any]:
    hints = typing.get_type_hints(function, include_extras=True)
    del hints["return"]
    signature = tuple(_SCALARS.get(hint) or hint.__metadata__[0] for hint in hints.values())
    # LLVM calls back into Python, where a KeyboardInterrupt would be printed and dropped.
    with interrupts_deferred(), _jit_enabled(), event.install_listener("numba:compile", _announcer):
        dispatcher = numba.njit(fastmath=fastmath or False, **_OPTIONS)(function)
        cache_on_disk(dispatcher)
        dispatcher.compile(signature)
        dispatcher.disable_compile()
    return dispatcher


def kernel(*fastmath: str) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Make a function a cached kernel that releases the GIL, with the given LLVM fast-math flags."""

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        compiled = None

        @functools.wraps(function)
        def call(*args: P.args, **kwargs: P.kwargs) -> R:
            nonlocal compiled
            if compiled is None:
                with _lock:
                    compiled = compiled or _compile(function, set(fastmath))
            return compiled(*args, **kwargs)

        return call

    return decorate


def device(function: Callable[P, R]) -> Callable[P, R]:
    """Mark a function that only kernels call."""
    with _jit_enabled():
        return numba.njit(forceinline=True, **_OPTIONS)(function)


@intrinsic
def as_real(_: Any, word: Any) -> Any:
    """Inside a kernel, the double with the bits of a 64-bit word."""
    return types.float64(types.uint64), _bitcast


@intrinsic
def as_word(_: Any, real: Any) -> Any:
    """Inside a kernel, the bits of a double."""
    return types.uint64(types.float64), _bitcast


@intrinsic
def leading_zeros(_: Any, word: Any) -> Any:
    """Inside a kernel, the number of zero bits that a word starts with: 64 for zero."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctlz(args[0], context.get_constant(types.boolean, False))

    return types.uint64(types.uint64), generate


def _bitcast(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.bitcast(args[0], context.get_value_type(signature.return_type))
