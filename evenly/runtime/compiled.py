"""Numba kernels that take their signature from their annotations and compile on first use.

A kernel that gives the same bits as plain Python may start out as that, so that a small job need not wait for Numba.
"""

import functools
import threading
import time
from collections.abc import Callable
from typing import Annotated, Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from evenly.runtime.interrupts import interrupts_deferred

P = ParamSpec("P")
R = TypeVar("R")

# C-contiguous arrays, with their elements, their number of axes, and whether they may be written to.
Reals = Annotated[NDArray[np.float64], "float64", 1, False]
Reals2 = Annotated[NDArray[np.float64], "float64", 2, False]
RealsOut = Annotated[NDArray[np.float64], "float64", 1, True]
Reals2Out = Annotated[NDArray[np.float64], "float64", 2, True]
Words = Annotated[NDArray[np.uint64], "uint64", 1, False]
Words2 = Annotated[NDArray[np.uint64], "uint64", 2, False]
WordsOut = Annotated[NDArray[np.uint64], "uint64", 1, True]
Words2Out = Annotated[NDArray[np.uint64], "uint64", 2, True]
Ints = Annotated[NDArray[np.int64], "int64", 1, False]
Ints2 = Annotated[NDArray[np.int64], "int64", 2, False]
IntsOut = Annotated[NDArray[np.int64], "int64", 1, True]

_PATIENCE = 0.25  # Seconds of plain Python in all, which is about half of what loading Numba takes.
_MOST_ELEMENTS = 2**16 + 2**13  # In the arguments of one such call: a block of points, and what they are made from.


class _Kernels:
    """What all the kernels of the process share."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.devices: list[Callable[..., Any]] = []
        self.patience = _PATIENCE

    def compile(self, function: Callable[..., Any], fastmath: set[str]) -> Callable[..., Any]:
        # LLVM calls back into Python, where a KeyboardInterrupt would be printed and dropped.
        with self.lock, interrupts_deferred():
            from evenly.runtime import compiler

            self.patience = 0  # The wait is over.
            while self.devices:
                compiler.admit(self.devices.pop())
            return compiler.compile_kernel(function, fastmath)

    def may_interpret(self, args: tuple[Any, ...]) -> bool:
        return self.patience > 0 and sum(map(np.size, args)) <= _MOST_ELEMENTS

    def interpret(self, function: Callable[..., R], args: tuple[Any, ...]) -> R:
        start = time.perf_counter()
        with np.errstate(all="ignore"):
            result = function(*args)
        self.patience -= time.perf_counter() - start
        return result


_kernels = _Kernels()


def kernel(*fastmath: str, plain: bool | Callable[..., Any] = False) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Make a function a cached kernel that releases the GIL, with the given LLVM fast-math flags.

    `plain` is a function in NumPy that gives the same bits; or True, if the kernel does so as plain Python.
    """

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        compiled, stand_in = None, function if plain is True else plain

        @functools.wraps(function)
        def call(*args: P.args, **kwargs: P.kwargs) -> R:
            nonlocal compiled
            if compiled is None:
                if stand_in and _kernels.may_interpret(args):
                    return _kernels.interpret(stand_in, args)
                with _kernels.lock:
                    compiled = compiled or _kernels.compile(function, set(fastmath))
            return compiled(*args, **kwargs)

        return call

    return decorate


def device(function: Callable[P, R]) -> Callable[P, R]:
    """Mark a function that kernels call."""
    _kernels.devices.append(function)
    return function
