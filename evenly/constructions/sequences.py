"""Users' sequences of non-negative numbers, counted from 1: weights and derivative bounds."""

import math
import numbers
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from evenly.runtime.checks import show

SequenceLike: TypeAlias = float | Iterable[float] | Callable[[int], float]


class Terms:
    """A constant, a function of the index, or listed values that go on with `default`."""

    def __init__(self, name: str, terms: SequenceLike, default: float | None = None) -> None:
        self.name, self.default = name, default
        self._function: Callable[[int], Any] | None = None
        self._listed: tuple[Any, ...] = ()
        if callable(terms):
            self._function = terms
        elif isinstance(terms, numbers.Real | Decimal):
            self.default = terms  # type: ignore[assignment]
        elif isinstance(terms, Iterable) and not isinstance(terms, str | bytes | dict):
            self._listed = _entries(name, terms)
        else:
            raise TypeError(f"{name} must be a number, a sequence or a function of the index, got {show(terms)}.")
        self.take(len(self._listed))
        if self.default is not None:
            self._checked(self.default, "Each unlisted entry")

    def values(self, count: int) -> NDArray[np.float64]:
        """The first `count` terms."""
        terms = self.take(count)
        for index, term in enumerate(terms, 1):
            if term > 1e300:
                raise ValueError(f"Entry {index} of {self.name} is {show(term)}, past the limit 1e300. Rescale.")
        return np.array([float(term) for term in terms])

    def logs(self, count: int) -> NDArray[np.float64]:
        """The logarithms of the first `count` terms, which may themselves be far outside the range of floats."""
        return np.array([_log(term) for term in self.take(count)])

    def take(self, count: int) -> list[Any]:
        """The first `count` terms, as given."""
        if self._function is not None:
            terms = [self._call(self._function, index) for index in range(1, count + 1)]
        elif count > len(self._listed) and self.default is None:
            raise ValueError(f"{self.name} has {len(self._listed)} entries, but {count} are needed. Add the rest.")
        else:
            terms = [*self._listed[:count], *[self.default] * (count - len(self._listed))]
        return [self._checked(term, f"Entry {index}") for index, term in enumerate(terms, 1)]

    def _call(self, function: Callable[[int], Any], index: int) -> Any:
        try:
            return function(index)
        except OverflowError:
            raise ValueError(
                f"Entry {index} of {self.name} overflows a float. Return a Python integer or a Fraction instead."
            ) from None

    def _checked(self, term: Any, which: str) -> Any:
        if isinstance(term, np.ndarray) and term.ndim == 0:
            term = term.item()
        if not isinstance(term, numbers.Real | Decimal):
            raise TypeError(f"{which} of {self.name} must be a real number, got {show(term)}.")
        if term != term or term < 0 or term == math.inf:
            raise ValueError(f"{which} of {self.name} must be finite and at least 0, got {show(term)}.")
        return term

    def describe(self, count: int) -> str:
        """The first few of `count` terms."""
        shown = [f"{math.exp(log):.6g}" if log < 700 else "huge" for log in self.logs(min(count, 8))]
        return f"[{', '.join(shown)}{', ...' * (count > 8)}]"


def _entries(name: str, terms: Iterable[Any]) -> tuple[Any, ...]:
    """The listed values. Iterating over a data frame would give the names of its columns instead."""
    if getattr(terms, "ndim", 1) == 2:
        table = np.asarray(terms)
        if 1 not in table.shape:
            raise TypeError(f"{name} must be one row or one column, got the shape {table.shape}. Select a column.")
        terms = table.ravel()
    return tuple(terms.tolist() if isinstance(terms, np.ndarray) else terms)


def _log(term: Any) -> float:
    if term == 0:
        return -math.inf
    if isinstance(term, numbers.Rational):
        return math.log(int(term.numerator)) - math.log(int(term.denominator))
    return math.log(term) if 1e-300 < term < 1e300 else float(Decimal(str(term)).ln())
