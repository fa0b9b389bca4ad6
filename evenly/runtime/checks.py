"""Checks of arguments, with errors that name the value, the limit and the remedy."""

import importlib
import math
import numbers
import reprlib
from collections.abc import Collection
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

MAX_DIM = 1_000_000

T = TypeVar("T", bound=np.generic)


def show(value: object) -> str:
    """A short form of a user's value for a message; large powers of two read as such."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, int) and value >= 2**20 and value.bit_count() == 1:
        return f"2^{value.bit_length() - 1}"
    if isinstance(value, int) and abs(value) >= 10**24:
        return f"about {'-' * (value < 0)}10^{math.log10(abs(value)):.0f}"
    return reprlib.repr(value)


def integer(name: str, value: Any, low: int, high: int | None = None, remedy: str = "") -> int:
    """`value` as an int in [low, high]. Whole floats such as 1e6 pass."""
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole:
        raise TypeError(f"{name} must be an integer, got {show(value)}.")
    number = int(value)
    if number < low or (high is not None and number > high):
        limit = f"at least {show(low)}" if high is None else f"between {show(low)} and {show(high)}"
        raise ValueError(f"{name} must be {limit}, got {show(number)}. {remedy}".strip())
    return number


def real(name: str, value: Any, low: float, high: float = math.inf, *, strict: bool = False) -> float:
    """`value` as a finite float in [low, high], or in (low, high) when `strict`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, got {show(value)}.")
    number = float(value)
    if not math.isfinite(number) or not (low < number < high if strict else low <= number <= high):
        if high < math.inf:
            limit = f" {'strictly ' * strict}between {low:g} and {high:g}"
        else:
            limit = f" {'above' if strict else 'of at least'} {low:g}" if low > -math.inf else ""
        raise ValueError(f"{name} must be a finite number{limit}, got {show(value)}.")
    return number


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """`value`, which must be one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {show(value)}.")
    return value


def require_extra(module: str, extra: str, feature: str) -> Any:
    """A module that comes with one of evenly's extras."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ImportError(
            f"{feature} needs {module.partition('.')[0]}. In evenly's folder, run: pip install '.[{extra}]'"
        ) from None


def finite_array(name: str, values: Any, ndim: int) -> NDArray[np.float64]:
    """A read-only float copy of `values`, with `ndim` axes and no NaN or infinity."""
    try:
        if np.iscomplexobj(values):
            raise TypeError
        array = np.array(values, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise TypeError(f"{name} must be an array of real numbers, got {show(values)}.") from None
    if array.ndim != ndim or array.size == 0:
        raise ValueError(f"{name} must be a non-empty array with {ndim} axes, got shape {array.shape}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds {array[~np.isfinite(array)][0]}.")
    return frozen(array)


def frozen(array: NDArray[T]) -> NDArray[T]:
    """`array`, contiguous and read-only."""
    array = np.ascontiguousarray(array)
    array.flags.writeable = False
    return array


class Immutable:
    """A base for objects whose attributes are set once, by `_set`."""

    def _set(self, **attributes: Any) -> None:
        self.__dict__.update(attributes)

    def __setstate__(self, state: dict[str, Any]) -> None:
        for value in state.values():  # Copying and unpickling make arrays writable.
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        self._set(**state)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable: make a new one instead of setting {name}.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)
