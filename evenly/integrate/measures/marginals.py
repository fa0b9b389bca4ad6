"""Independent coordinates with SciPy's distributions."""

import contextlib
import functools
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.measures.base import Measure, Sample, tail_probabilities
from evenly.integrate.measures.normal import EDGE
from evenly.runtime.checks import MAX_DIM, integer, show

Function = Callable[..., Any]

#: Quantiles of smaller probabilities are checked. Those that SciPy finds through 1 - p still have 7 digits here.
_FAR = 2.0**-30
#: A far quantile is right if its tail's probability is this close, relatively. Wrong ones miss by many decades.
_ROUND_TRIP = 1e-3
#: A quartile whose probability misses by more than this has lost digits that a tight tolerance would need.
_SLOPPY = 1e-12
#: The stride of the search for the end of a tail. It is short, since SciPy may sum a discrete tail term by term.
_STRIDE = 4.0
_LARGEST = float(np.finfo(float).max)
_filters = threading.Lock()


class Marginals(Measure):
    """Coordinate j is the quantile of distribution j: anything with a `ppf` or an `icdf` method."""

    independent = True
    _groups: list[tuple["_Marginal", list[int]]]

    def __init__(self, distributions: Sequence[Any], name: str = "measure", first: int = 0) -> None:
        """Refusals speak of the argument `name`, in which these start at the index `first`."""
        dim = integer("The number of distributions", len(distributions), 1, MAX_DIM)
        columns: dict[int, list[int]] = {}
        for j, distribution in enumerate(distributions):
            columns.setdefault(id(distribution), []).append(j)
        groups = [(_Marginal(distributions[js[0]], f"{name}[{first + js[0]}]"), js) for js in columns.values()]
        self._set(dim=dim, inputs=dim, _groups=groups)

    def sample(self, u: NDArray[np.float64]) -> Sample:
        for marginal, columns in self._groups:
            u[:, columns] = np.clip(marginal.lower.quantile(u[:, columns]), *marginal.inside)
        return Sample(u)

    def sample_normal(self, z: NDArray[np.float64]) -> Sample:
        tails = tail_probabilities(z)
        for marginal, columns in self._groups:
            x, below = tails[:, columns], z[:, columns] <= 0
            x[below], x[~below] = marginal.lower(x[below]), marginal.upper(x[~below])
            z[:, columns] = np.clip(x, *marginal.inside)
        return Sample(z)


def quantile_of(distribution: Any) -> Function | None:
    """The quantile function of one of SciPy's old or new distribution objects."""
    return getattr(distribution, "ppf", None) or getattr(distribution, "icdf", None)


class _Marginal:
    """One distribution, as its two tails and the range that its values are kept `inside`."""

    def __init__(self, distribution: Any, name: str) -> None:
        ppf, isf = _quantiles(distribution)
        try:
            median: Any = ppf(0.5) if ppf else None
        except TypeError:
            median = None
        if ppf is None or median is None or np.ndim(median) or not np.isfinite(median):
            raise ValueError(
                f"{name} must be a one-dimensional distribution with valid parameters, such as "
                f"scipy.stats.beta(2, 5); got {show(distribution)}, with median {show(median)}."
            )
        # SciPy's continuous variables have a pmf too, which for the transformed ones recurses without end.
        discrete = (
            not _is_a(distribution, "ContinuousDistribution", "Mixture")
            and hasattr(getattr(distribution, "dist", distribution), "pmf")
            and distribution.pmf(median) > 0
        )
        low, high = map(float, distribution.support()) if hasattr(distribution, "support") else (-np.inf, np.inf)
        # A continuous quantile can round to the end of its support, where the integrand may be singular.
        self.inside = (-_LARGEST, _LARGEST) if discrete else (np.nextafter(low, high), np.nextafter(high, low))
        fold = _side_of_fold(distribution)  # There SciPy's probabilities are too slow and rough to check anything.
        cdf = getattr(distribution, "cdf", None) if fold >= 0 else None
        sf = (getattr(distribution, "sf", None) or getattr(distribution, "ccdf", None)) if fold <= 0 else None
        self.lower = _Tail(ppf, cdf, float(median), low, -1, bool(discrete))
        self.upper = _Tail(isf or _Mirrored(ppf), sf, float(median), high, 1, bool(discrete))


def _is_a(distribution: Any, *names: str) -> bool:
    """By name, since SciPy does not export these classes."""
    return any(base.__name__ in names for base in type(distribution).__mro__)


@dataclass(frozen=True)
class _Mirrored:
    """The quantile function from one end, by way of that from the `other`."""

    other: Function

    def __call__(self, p: Any) -> Any:
        return self.other(1 - np.maximum(p, EDGE))


def _quantiles(distribution: Any) -> tuple[Function | None, Function | None]:
    """The quantile functions from below and from above. Where one is slow or rough, the other stands in for it."""
    ppf, isf = quantile_of(distribution), getattr(distribution, "isf", None) or getattr(distribution, "iccdf", None)
    if ppf is None or isf is None:
        return ppf, None
    fold = _side_of_fold(distribution)
    if fold and _is_a(distribution, "ShiftedScaledDistribution"):  # SciPy would work out both inner quantiles.
        below, above = _quantiles(getattr(distribution, "_dist", None))
        assert below is not None
        inner = (below, above or _Mirrored(below))[:: -1 if np.any(distribution.scale < 0) else 1]
        ppf, isf = (functools.partial(_affine, distribution.loc, distribution.scale, each) for each in inner)
        return ppf, isf
    if fold < 0 or _loses_digits(distribution, "icdf", "iccdf"):
        return _Mirrored(isf), isf
    if fold > 0 or _loses_digits(distribution, "iccdf", "icdf"):
        return ppf, None
    if _is_a(distribution, "CustomDistribution") and _is_a(distribution, "DiscreteDistribution"):
        return ppf, None  # In SciPy 1.17 its iccdf raises TypeError for small probabilities.
    return ppf, isf


def _affine(loc: Any, scale: Any, quantile: Function, p: Any) -> Any:
    return loc + scale * quantile(p)


def _layers(variable: Any) -> Iterator[Any]:
    """A transformed variable, and in turn those that it was made from."""
    while _is_a(variable, "TransformedDistribution"):
        yield variable
        variable = getattr(variable, "_dist", None)


def _side_of_fold(variable: Any) -> int:
    """-1 or 1 for the end at which an absolute value folds the variable, else 0.

    From that end SciPy's quantile is ten times slower than from the other, and no more precise.
    """
    side = -1
    for layer in _layers(variable):
        if _is_a(layer, "FoldedDistribution"):
            return side
        mirrors = _is_a(layer, "ShiftedScaledDistribution") and np.any(layer.scale < 0)
        side = -side if mirrors or not getattr(layer, "_increasing", True) else side
    return 0


def _loses_digits(variable: Any, method: str, other: str) -> bool:
    """Whether a quantile method is rough and the `other` better, as when only a far tail is left by truncation."""
    if not any(_is_a(layer, "TruncatedDistribution") for layer in _layers(variable)) or np.ndim(variable.support()[0]):
        return False

    def miss(name: str) -> float:
        p = np.array([0.25, 0.5, 0.75])
        back = _attempt(getattr(variable, name.removeprefix("i")), _attempt(getattr(variable, name), p))
        return float(np.nan_to_num(np.abs(back - p), nan=1).max())

    return miss(method) > max(_SLOPPY, miss(other))


@dataclass(frozen=True)
class _Tail:
    """The part of a distribution from its `median` to one `end`, which lies in the `direction` -1 or 1.

    Far out, SciPy's `quantile` may be NaN, infinite, of the wrong sign or just wrong, while the `probability` of
    lying beyond a point is still good. So far quantiles are checked by it, and found from it if they fail.
    """

    quantile: Function
    probability: Function | None
    median: float
    end: float
    direction: int
    discrete: bool

    def __call__(self, p: NDArray[np.float64]) -> NDArray[np.float64]:
        x, far = np.empty(len(p)), p < _FAR
        if not far.all():
            x[~far] = self.quantile(p[~far])
        if far.any():
            x[far] = self._checked(p[far])
        return x

    def _checked(self, p: NDArray[np.float64]) -> NDArray[np.float64]:
        x = _attempt(self.quantile, p)
        lost = ~np.isfinite(x) | (np.sign(x - self.median) == -self.direction)
        if self.probability is None or (self.discrete and np.isfinite(self.end)):
            if lost.any():  # With nothing to solve, stay where the points of the cube end.
                last = _attempt(self.quantile, np.array([_FAR, EDGE]))
                x[lost] = self.end if self.discrete and np.isfinite(self.end) else last[int(np.isfinite(last[1]))]
            return x
        doubtful = lost.copy()
        # A quantile that has rounded to the end cannot make the round trip, and cannot be bettered.
        if (inner := ~lost & (np.nextafter(x, self.end) != self.end)).any():
            doubtful[inner] = ~self._fits(x[inner], p[inner])
        if doubtful.any():
            solved = self._solved(p[doubtful])
            x[doubtful] = np.where(lost[doubtful] | self._fits(solved, p[doubtful]), solved, x[doubtful])
        return x

    def _beyond(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        assert self.probability is not None
        return _attempt(self.probability, self.median + np.floor(x - self.median) if self.discrete else x)

    def _fits(self, x: NDArray[np.float64], p: NDArray[np.float64]) -> NDArray[np.bool_]:
        excess = self._beyond(x) - p  # The steps of a discrete distribution overshoot, to one side.
        return (self.direction * excess if self.discrete else np.abs(excess)) <= _ROUND_TRIP * p

    @functools.cached_property
    def _outermost(self) -> float:
        """The end of the support, or the place where the tail's probability stops falling."""
        if np.isfinite(self.end):
            return self.end
        distance, before = abs(float(self.quantile(_FAR)) - self.median) or 1.0, 1.0
        while abs(x := self.median + self.direction * distance) < _LARGEST:
            if not 0 < (now := self._beyond(np.array([x]))[0]) < before:
                return x
            distance, before = distance * _STRIDE, now
        return self.direction * _LARGEST

    def _solved(self, p: NDArray[np.float64]) -> NDArray[np.float64]:
        """Bisection on the doubles in their order, which takes one step for each bit, whatever the scale."""
        inner, outer = (_ranked(np.full(len(p), x).view(np.int64)) for x in (self.median, self._outermost))
        for _ in range(np.iinfo(np.int64).bits):
            middle = (inner >> 1) + (outer >> 1) + (inner & outer & 1)
            short = self._beyond(_ranked(middle).view(float)) > p
            inner, outer = np.where(short, middle, inner), np.where(short, outer, middle)
        x = _ranked(np.maximum(inner, outer)).view(float)
        return self.median + np.round(x - self.median) if self.discrete else x


def _ranked(bits: NDArray[np.int64]) -> NDArray[np.int64]:
    """From the bits of doubles to integers in the same order, and back."""
    return np.where(bits < 0, bits ^ np.iinfo(np.int64).max, bits)


def _attempt(function: Function, values: NDArray[np.float64]) -> NDArray[np.float64]:
    """The function's results, or NaN if it fails; without its warnings, since the caller checks them."""
    # The warning filters belong to the whole process, so threads must take turns to change and restore them.
    with _filters, warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        with contextlib.suppress(ArithmeticError, RuntimeError, TypeError, ValueError):
            return np.array(function(values), dtype=float)
    return np.full(len(values), np.nan)
