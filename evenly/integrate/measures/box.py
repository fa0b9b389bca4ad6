"""Lebesgue measure on a box, whose limits may be infinite or reversed."""

import copy
import functools
import math
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.measures.base import Measure, Sample, tail_probabilities
from evenly.runtime.checks import MAX_DIM, integer, show
from evenly.runtime.compiled import Reals, Reals2, Reals2Out, RealsOut, device, kernel


class Box(Measure):
    """A finite side is stretched. A half-line is u / (1 - u) from its end, and the line is the sum of two."""

    independent = self_contained = True
    low: NDArray[np.float64]
    high: NDArray[np.float64]
    #: What to tell a user whose box is empty, if its two pairs would make a proper box as corners; else "".
    warning: str
    _signed_lengths: NDArray[np.float64]
    _sides: NDArray[np.float64]

    def __init__(self, bounds: Any, dim: int | None) -> None:
        limits = _limits(bounds, dim)
        sides = Sides(*limits.T)
        low, high = limits.min(axis=1), limits.max(axis=1)
        if (narrow := np.flatnonzero((low < high) & (sides.lengths == 0))).size:
            raise ValueError(f"No double lies strictly inside the limits {limits[narrow[0]].tolist()}. Widen them.")
        self._set(dim=len(low), inputs=len(low), low=low, high=high, _signed_lengths=sides.lengths, _sides=sides.table)
        self._set(bounded=bool(np.isfinite(limits).all()))
        self._set(warning="" if is_corners(bounds) or not self.empty else _mistaken_corners(limits))

    @property
    def empty(self) -> bool:
        return not self._signed_lengths.all()

    @functools.cached_property
    def volume(self) -> float:
        """The product of the finite sides' lengths, with a sign for each reversed side."""
        remedy = "take the mean over it with uniform distributions as the measure"
        return volume_from(self._signed_lengths, "box", remedy)

    def uniform(self) -> "Box":
        """The uniform law on a box that is finite and not empty."""
        if self.empty or not self.bounded:
            limits = np.column_stack([self.low, self.high])
            raise ValueError(
                f"There is no uniform law on the box {show(limits.tolist())}. Give each side two different finite "
                "limits, or give the variables' law as measure."
            )
        law = copy.copy(self)
        vars(law)["volume"] = 1.0
        return law

    def axes(self, u: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each side's map and its signed derivative, at a row of `u` for each side."""
        x, slopes = np.array(u, order="C").reshape(1, -1), np.empty(u.size)
        _unfold_each(np.repeat(self._sides, u.shape[1], axis=1), x[0], slopes)
        return x.reshape(u.shape), slopes.reshape(u.shape) * self._signed_lengths[:, None]

    def sample(self, u: NDArray[np.float64]) -> Sample:
        if self.bounded:
            _stretch(self._sides, u)
            return Sample(u, self.volume)
        weights = np.full(len(u), self.volume)
        _unfold(self._sides, u, weights)
        return Sample(u, weights)

    def sample_normal(self, z: NDArray[np.float64]) -> Sample:
        if self.bounded:
            _stretch_tails(self._sides, tail_probabilities(z), z)
            return Sample(z, self.volume)
        log_weights = np.zeros(len(z))
        _unfold_tails(self._sides, tail_probabilities(z), z, log_weights)
        return Sample(z, self.volume, log_weight=log_weights)

    def face_distance(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        if not self.bounded:
            return super().face_distance(x)
        if self.empty:
            return np.zeros(len(x))
        return (np.minimum(x - self.low, self.high - x) / (self.high - self.low)).min(axis=1)


class Sides:
    """Intervals from `first` to `second`: the sides of a box, or one side of a region at many points.

    Its maps take one input for each interval, and run from the first limit, so they stay smooth where limits cross.
    """

    def __init__(self, first: NDArray[np.float64], second: NDArray[np.float64]) -> None:
        #: Where a limit is NaN. Those intervals are empty.
        self.undefined = np.isnan(first) | np.isnan(second)
        low, high = (np.where(self.undefined, 0, pick(first, second)) for pick in (np.minimum, np.maximum))
        self.finite = np.isfinite(low) & np.isfinite(high)
        inner = np.nextafter(low, high), np.nextafter(high, low)
        with np.errstate(over="ignore", invalid="ignore"):
            lengths = np.where(self.finite, high - low, 1.0)
        #: Negative if reversed, of size 1 if infinite, and 0 if no double lies strictly inside.
        self.lengths = np.where((low < high) & (inner[0] <= inner[1]), np.where(first > second, -lengths, lengths), 0)
        #: The rows that the kernels read: the ends, the length, and the doubles next to the ends.
        self.table = np.array([low, high, lengths, *inner])

    def at(self, u: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The points, and the signed derivatives."""
        x, slopes = np.where(self.lengths < 0, 1 - u, u), np.empty(len(u))
        _unfold_each(self.table, x, slopes)
        return x, slopes * self.lengths

    def at_normal(self, z: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
        """The same from normal quantiles, with each derivative as a factor and the logarithm of another."""
        x, log_slopes = np.where(self.lengths < 0, -z, z), np.empty(len(z))
        _unfold_each_tail(self.table, tail_probabilities(x), x, log_slopes)
        return x, self.lengths, log_slopes

    def share_from_end(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        """The distance from the nearer end, as a share of the length. An infinite interval has unit scale."""
        low, high, lengths = self.table[:3]
        with np.errstate(all="ignore"):
            return np.where(self.lengths == 0, 0, np.minimum(np.minimum(x - low, high - x) / lengths, 0.5))


def volume_from(factors: NDArray[np.float64], name: str, remedy: str) -> float:
    """The product of `factors`, which may leave the range of doubles on the way but not at the end."""
    mantissa, exponent = 1.0, 0
    for factor in factors.tolist():
        mantissa, shift = math.frexp(mantissa * factor)
        exponent += shift
    if mantissa and (abs(exponent) > 1000 or math.isinf(mantissa)):
        raise ValueError(
            f"The {name} has a volume of about 10^{np.log10(np.abs(factors)).sum():.0f}, outside the range of doubles. "
            f"Rescale the variables, or {remedy}."
        )
    return math.ldexp(mantissa, exponent) if mantissa else 0.0


def is_corners(bounds: Any) -> bool:
    """Whether this is a `scipy.optimize.Bounds`. Whoever has one has imported that slow module already."""
    return isinstance(bounds, getattr(sys.modules.get("scipy.optimize"), "Bounds", ()))


def _limits(bounds: Any, dim: int | None) -> NDArray[np.float64]:
    """A (low, high) row for each side."""
    try:
        if is_corners(bounds):
            limits = np.stack(np.broadcast_arrays(bounds.lb, bounds.ub), axis=-1).astype(complex)
            limits = limits[0] if limits.shape == (1, 2) else limits  # Bounds keeps a scalar as a vector of one.
        else:
            limits = np.array(bounds, dtype=complex)
    except (TypeError, ValueError):
        limits = np.empty(0, complex)
    if (unreal := limits[(limits.imag != 0) & ~np.isnan(limits.real)]).size:
        raise ValueError(
            f"bounds must be real, got the complex limit {show(unreal[0])}. For a path z(t) in the complex plane, "
            "integrate f(z(t)) z'(t) over a real t."
        )
    if limits.shape == (2,):
        limits = np.tile(limits, (dim or 1, 1))
    if limits.ndim != 2 or limits.shape[1] != 2 or np.isnan(limits).any():
        raise ValueError(
            f"bounds must be one (low, high) pair for each dimension, or one pair for all, without NaN; "
            f"got {show(bounds)}. An example: [(0, 2), (0, np.inf)]. "
            "To give two corners, write scipy.optimize.Bounds(lower, upper)."
        )
    integer("The number of bounds", len(limits), 1, MAX_DIM)
    return limits.real.copy()


def _mistaken_corners(limits: NDArray[np.float64]) -> str:
    """Only in the plane do two corners have the shape of a pair for each side."""
    if len(limits) != 2 or not ((limits[0] < limits[1]).all() or (limits[0] > limits[1]).all()):
        return ""
    first, second = limits.tolist()
    return (
        f"The box has no volume, so the integral is 0: bounds gives x1 the limits {first} and x2 the limits {second}. "
        f"If those are two corners, write bounds=scipy.optimize.Bounds({first}, {second})."
    )


@kernel(plain=True)
def _stretch(sides: Reals2, u: Reals2Out) -> None:
    for i in range(len(u)):
        for j in range(u.shape[1]):
            u[i, j] = min(max(sides[0, j] + sides[2, j] * u[i, j], sides[3, j]), sides[4, j])


@device
def _side(sides: Reals2, j: int, t: float) -> tuple[float, float]:
    low, high = sides[0, j], sides[1, j]
    if low > -math.inf and high < math.inf:
        x, slope = low + sides[2, j] * t, 1.0
    elif low > -math.inf:
        x, slope = low + t / (1 - t), 1 / (1 - t) ** 2
    elif high < math.inf:
        x, slope = high - (1 - t) / t, 1 / t**2
    else:
        x, slope = (t - 0.5) / (2 * t * (1 - t)), (1 / t**2 + 1 / (1 - t) ** 2) / 4
    return min(max(x, sides[3, j]), sides[4, j]), slope


@kernel()
def _unfold(sides: Reals2, u: Reals2Out, weights: RealsOut) -> None:
    for i in range(len(u)):
        for j in range(u.shape[1]):
            u[i, j], slope = _side(sides, j, u[i, j])
            weights[i] *= slope


@kernel()
def _unfold_each(sides: Reals2, u: RealsOut, slopes: RealsOut) -> None:
    for j in range(len(u)):
        u[j], slopes[j] = _side(sides, j, u[j])


@device
def _from_nearer_limit(sides: Reals2, j: int, tail: float, z: float) -> float:
    return sides[0, j] + sides[2, j] * tail if z < 0 else sides[1, j] - sides[2, j] * tail


@kernel()
def _stretch_tails(sides: Reals2, tails: Reals2, z: Reals2Out) -> None:
    for i in range(len(z)):
        for j in range(z.shape[1]):
            z[i, j] = min(max(_from_nearer_limit(sides, j, tails[i, j], z[i, j]), sides[3, j]), sides[4, j])


@device
def _side_from_tail(sides: Reals2, j: int, tail: float, z: float) -> tuple[float, float]:
    """`_side` with the slope's logarithm, and with t and 1 - t each to full precision: they are `below` and `above`."""
    low, high = sides[0, j], sides[1, j]
    below, above = (tail, 1 - tail) if z < 0 else (1 - tail, tail)
    if low > -math.inf and high < math.inf:
        x, log_slope = _from_nearer_limit(sides, j, tail, z), 0.0
    elif low > -math.inf:
        x, log_slope = low + below / above, -2 * math.log(above)
    elif high < math.inf:
        x, log_slope = high - above / below, -2 * math.log(below)
    else:
        x = (below - above) / (4 * below * above)
        log_slope = -2 * math.log(2 * below * above / math.sqrt(below**2 + above**2))
    return min(max(x, sides[3, j]), sides[4, j]), log_slope


@kernel()
def _unfold_tails(sides: Reals2, tails: Reals2, z: Reals2Out, log_weights: RealsOut) -> None:
    for i in range(len(z)):
        for j in range(z.shape[1]):
            z[i, j], log_slope = _side_from_tail(sides, j, tails[i, j], z[i, j])
            log_weights[i] += log_slope


@kernel()
def _unfold_each_tail(sides: Reals2, tails: Reals, z: RealsOut, log_slopes: RealsOut) -> None:
    for j in range(len(z)):
        z[j], log_slopes[j] = _side_from_tail(sides, j, tails[j], z[j])
