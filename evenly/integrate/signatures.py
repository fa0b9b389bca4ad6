"""The forms in which people have their integrand, each turned into a function of one array."""

import ctypes
import inspect
import types
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
_FOREIGN: Any = ctypes.CFUNCTYPE(None).__base__  # The class of all ctypes functions, which has no public name.


def is_native(f: Any) -> bool:
    """Whether it is a `scipy.LowLevelCallable`, a ctypes function or a Numba `cfunc`."""
    return isinstance(f, scipy.LowLevelCallable | _FOREIGN) or type(f).__name__ == "CFunc"


@dataclass(frozen=True)
class _Adapted:
    """`f` with `args` after the point, which it takes whole or as `separate` coordinates."""

    f: Callable[..., Any]
    args: tuple[Any, ...]
    separate: bool

    def __call__(self, x: NDArray[np.float64]) -> Any:
        if not self.separate:
            return self.f(x, *self.args)
        values = self.f(*(x.T if x.ndim == 2 else x.tolist()), *self.args)
        # A list of components has one array for each, as the coordinates came.
        return np.stack(np.broadcast_arrays(*values), axis=-1) if isinstance(values, list | tuple) else values


@dataclass(frozen=True)
class _OnALine:
    """A function of one point in one dimension. It gets an array, or a number if it cannot take that."""

    f: Callable[..., Any]

    def __call__(self, x: NDArray[np.float64]) -> Any:
        try:
            return self.f(x)
        except TypeError as error:
            if "scalar" not in str(error):
                raise
        return self.f(x[0])


def coordinates_taken(f: Any, args: tuple[Any, ...]) -> int | None:
    """The number of arguments that `f` needs beside `args`, if that is known to be more than one."""
    if isinstance(f, np.ufunc):
        needed = f.nin
    elif isinstance(f, types.FunctionType) and not vars(f):  # `inspect` takes a tenth of a small run.
        needed = f.__code__.co_argcount - len(f.__defaults__ or ())
    else:
        inner = getattr(f, "py_func", None) or getattr(f, "pyfunc", None) or f  # Of Numba and of np.vectorize.
        try:
            parameters = inspect.signature(inner, follow_wrapped=False).parameters.values()
        except (TypeError, ValueError):
            return None
        needed = sum(each.kind in _POSITIONAL and each.default is each.empty for each in parameters)
    return needed - len(args) if needed - len(args) > 1 and not is_native(f) else None


def adapted(f: Any, args: tuple[Any, ...], dim: int, vectorized: bool) -> tuple[Callable[..., Any], bool]:
    """The function of one array, and whether that takes many points at once."""
    if is_native(f):
        from evenly.integrate.native import NativeFunction  # It loads Numba.

        return NativeFunction(f, args, dim), True
    if (taken := coordinates_taken(f, args)) not in (None, dim):
        raise TypeError(
            f"f needs {taken} arguments{' beside args' * bool(args)}, but the domain has {dim} coordinates. "
            "It should take one array, or one argument for each coordinate. Pass any others as args=(...)."
        )
    function = _Adapted(f, args, taken is not None) if args or taken else f
    return _OnALine(function) if dim == 1 and not vectorized else function, vectorized
