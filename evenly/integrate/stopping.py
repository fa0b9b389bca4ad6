"""What the user asked for, and the sizes that get there."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from evenly.integrate.estimate import Estimate
from evenly.runtime.checks import integer, real, show

DEFAULT_RTOL = 1e-4
DEFAULT_MAX_EVALS = 2**26
_REPLICATES = 16  # When the bar decides the stop.
FEWEST_REPLICATES = 8  # On a fixed budget.
_FIRST_SIZE = 64
_CANCELLED = 0.5  # Of the mean of |f|: a bar under this says that the integral is small beside that.
_DOUBTED = 4  # A bar that cannot be believed is taken to be at least so many times the tolerance.


@dataclass(frozen=True)
class Goal:
    """Reach a tolerance within `budget` evaluations or, if `fixed`, spend them."""

    budget: int
    fixed: bool
    rtol: NDArray[np.float64] | None
    atol: NDArray[np.float64] | None
    confidence: float
    #: A known number that will be added to the value, and so counts for `rtol`.
    shift: Any = 0.0
    #: Whether each component has its tolerance for itself, so that they need not share their points.
    is_separable: ClassVar[bool] = True

    @staticmethod
    def of(
        rtol: ArrayLike | None, atol: ArrayLike | None, n: int | None, max_evals: int | None, confidence: float
    ) -> "Goal":
        """The goal that the arguments of `integrate` describe."""
        if n is not None and max_evals is not None:
            raise ValueError("Give n, to spend a fixed budget, or max_evals, to cap a run to a tolerance; not both.")
        if n is None and rtol is None and atol is None:
            rtol = DEFAULT_RTOL
        name, budget = ("max_evals", DEFAULT_MAX_EVALS if max_evals is None else max_evals) if n is None else ("n", n)
        return Goal(
            integer(name, budget, 1, 2**53),
            n is not None,
            _tolerance("rtol", rtol),
            _tolerance("atol", atol),
            real("confidence", confidence, 0, 1, strict=True),
        )

    def in_unit(self, log_unit: float) -> "Goal":
        """The same goal for values in units of e to this power."""
        if self.atol is None:
            return self
        with np.errstate(all="ignore"):
            return replace(self, atol=np.exp(np.log(self.atol) - log_unit))

    def fields(self) -> list[Any]:
        """The goal as plain data, for a checkpoint."""
        tolerances = [None if tolerance is None else tolerance.tolist() for tolerance in (self.rtol, self.atol)]
        return [self.budget, self.fixed, *tolerances, self.confidence]

    @property
    def has_tolerance(self) -> bool:
        return self.rtol is not None or self.atol is not None

    @functools.cached_property
    def _shaped(self) -> bool:
        return any(each is not None and each.ndim for each in (self.rtol, self.atol))

    def allowed(self, value: NDArray[Any]) -> NDArray[np.float64]:
        """The largest acceptable error for each component of `value`."""
        if not self.has_tolerance:
            return np.full(np.shape(value), np.inf)
        rtol, atol = 0.0 if self.rtol is None else self.rtol, 0.0 if self.atol is None else self.atol
        if self._shaped and not all(_fits(np.shape(each), np.shape(value)) for each in (rtol, atol)):
            raise ValueError(f"rtol and atol must be numbers, or arrays of the value's shape {np.shape(value)}.")
        return np.maximum(atol, rtol * np.abs(value + self.shift))

    def met(self, estimate: Estimate) -> bool:
        """Whether every component is within the tolerance, by a bar that can be believed."""
        return not estimate.doubt and bool(((estimate.error <= self.allowed(estimate.value)) | estimate.excused).all())

    def excess(self, estimate: Estimate) -> float:
        """The largest ratio of a component's error to its tolerance."""
        with np.errstate(all="ignore"):
            excess = float(
                np.fmax.reduce(
                    estimate.error / self.allowed(estimate.value),
                    axis=None,
                    where=~np.asarray(estimate.excused),
                    initial=0,
                )
            )
        return max(excess, _DOUBTED) if estimate.doubt else excess

    def needs_atol(self, value: Any, error: Any, magnitude: Any) -> bool:
        """Whether values of both signs cancel to what may be zero, which no relative tolerance can reach."""
        cancels = abs(value) <= 2 * error < _CANCELLED * magnitude
        return bool(cancels and (self.atol is None or not self.atol.any()))

    def hopeless(self, estimate: Estimate) -> bool:
        """Whether more points are of no use: the audit says so, or the tolerance is under an error that will stay."""
        allowed, spread = self.allowed(estimate.value), np.where(estimate.flat, estimate.rounding, estimate.error)
        floor = estimate.rounding + estimate.lasting
        rounded = (spread < 2 * floor) & (floor > allowed) & (np.abs(estimate.value) > 10 * spread)
        missed = (estimate.error > allowed) & ~np.asarray(estimate.excused)
        return estimate.final or (not estimate.doubt and bool(rounded[missed].all()))


def furthest(error: NDArray[np.float64], allowed: NDArray[np.float64]) -> tuple[int, ...]:
    """The index of the component whose error is largest beside its tolerance."""
    with np.errstate(all="ignore"):
        return tuple(map(int, np.unravel_index(np.argmax(np.nan_to_num(error / allowed)), allowed.shape)))


def rounds(sizes: Sequence[int], budget: int, fixed: bool, random: bool = True) -> Iterator[tuple[int, int]]:
    """Pairs (size, randomizations), each containing the last, that end within `budget` evaluations."""
    if sizes[0] > budget:
        raise ValueError(
            f"The smallest rule here has {show(sizes[0])} points, more than the budget of {show(budget)} "
            "evaluations. Raise the budget, or use fewer points."
        )
    wanted = 1 if not random else FEWEST_REPLICATES if fixed else _REPLICATES
    usable = [size for size in sizes if size * wanted <= budget] or [sizes[0]]
    if not random:
        yield usable[-1], 1
        return
    most = budget // usable[-1]
    # A fixed budget is also spent in rounds, so that an interrupted run has something to show.
    if fixed:
        usable = [size for size in usable[::-1][::2] if size == usable[-1] or size >= 1024][::-1]
    else:
        usable = [size for size in usable if size >= min(_FIRST_SIZE, usable[-1])]
    replicates = min(most, _REPLICATES if not fixed or len(usable) > 1 else 2)
    for size in usable:
        yield size, replicates
    while replicates < most and (fixed or most >= 1.25 * replicates):
        replicates = min(2 * replicates, most)
        yield usable[-1], replicates


def _fits(part: tuple[int, ...], shape: tuple[int, ...]) -> bool:
    return len(part) <= len(shape) and all(
        size in (1, full) for size, full in zip(part[::-1], shape[::-1], strict=False)
    )


def _tolerance(name: str, value: Any) -> NDArray[np.float64] | None:
    if value is None:
        return None
    return np.array([real(name, entry, 0) for entry in np.ravel(value).tolist()]).reshape(np.shape(value))
