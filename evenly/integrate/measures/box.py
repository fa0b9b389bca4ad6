"""Lebesgue measure on a box, whose limits may be infinite or reversed."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.checks import MAX_DIM, integer, show
from evenly.constructions.compiled import Reals2, Reals2Out, RealsOut, kernel
from evenly.integrate.measures.base import Measure, Sample


class Box(Measure):
    """A finite side is stretched. A half-line is u / (1 - u) from its end, and the line is the sum of two."""

    low: NDArray[np.float64]
    high: NDArray[np.float64]
    #: The product of the finite sides' lengths, with a sign for each reversed side.
    volume: float
    _sides: NDArray[np.float64]

    def __init__(self, bounds: Any, dim: int | None) -> None:
        limits = _limits(bounds, dim)
        low, high = limits.min(axis=1), limits.max(axis=1)
        inner = np.nextafter(low, high), np.nextafter(high, low)
        with np.errstate(over="ignore", invalid="ignore"):
            lengths = np.where(np.isfinite(low) & np.isfinite(high), high - low, 1.0)
        volume = 0.0
        if (low < high).all():
            if (narrow := np.flatnonzero(inner[0] > inner[1])).size:
                raise ValueError(f"No double lies strictly inside the limits {limits[narrow[0]].tolist()}. Widen them.")
            mantissa, exponent = 1.0, 0
            for length in lengths.tolist():
                mantissa, shift = math.frexp(mantissa * length)
                exponent += shift
            if abs(exponent) > 1000 or math.isinf(mantissa):
                raise ValueError(
                    f"The box has a volume of about 10^{np.log10(lengths).sum():.0f}, outside the range of doubles. "
                    "Rescale the variables, or take the mean over it with uniform distributions as the measure."
                )
            volume = math.ldexp(mantissa, exponent) * (-1) ** np.count_nonzero(limits[:, 0] > limits[:, 1])
        sides = np.array([low, high, lengths, *inner])
        self._set(dim=len(low), _inputs=len(low), low=low, high=high, volume=float(volume), _sides=sides)

    def _sample(self, u: NDArray[np.float64]) -> Sample:
        if np.isfinite(self._sides[:2]).all():
            _stretch(self._sides, u)
            return Sample(u, self.volume)
        weights = np.full(len(u), self.volume)
        _unfold(self._sides, u, weights)
        return Sample(u, weights)


def _limits(bounds: Any, dim: int | None) -> NDArray[np.float64]:
    try:
        limits = np.array(bounds, dtype=float)
    except (TypeError, ValueError):
        limits = np.empty(0)
    if limits.shape == (2,):
        limits = np.tile(limits, (dim or 1, 1))
    if limits.ndim != 2 or limits.shape[1] != 2 or np.isnan(limits).any():
        raise ValueError(
            f"bounds must be one (low, high) pair for each dimension, or one pair for all, without NaN; "
            f"got {show(bounds)}. An example: [(0, 2), (0, np.inf)]."
        )
    integer("The number of bounds", len(limits), 1, MAX_DIM)
    return limits


@kernel()
def _stretch(sides: Reals2, u: Reals2Out) -> None:
    for i in range(len(u)):
        for j in range(u.shape[1]):
            u[i, j] = min(max(sides[0, j] + sides[2, j] * u[i, j], sides[3, j]), sides[4, j])


@kernel()
def _unfold(sides: Reals2, u: Reals2Out, weights: RealsOut) -> None:
    for i in range(len(u)):
        for j in range(u.shape[1]):
            low, high, t = sides[0, j], sides[1, j], u[i, j]
            if low > -math.inf and high < math.inf:
                x, slope = low + sides[2, j] * t, 1.0
            elif low > -math.inf:
                x, slope = low + t / (1 - t), 1 / (1 - t) ** 2
            elif high < math.inf:
                x, slope = high - (1 - t) / t, 1 / t**2
            else:
                x, slope = (t - 0.5) / (2 * t * (1 - t)), (1 / t**2 + 1 / (1 - t) ** 2) / 4
            u[i, j] = min(max(x, sides[3, j]), sides[4, j])
            weights[i] *= slope
