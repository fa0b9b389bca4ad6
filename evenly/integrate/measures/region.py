"""Lebesgue measure on a region whose limits depend on the earlier variables."""

import copy
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.calling import point_text
from evenly.integrate.measures.base import Measure, Sample, bisected
from evenly.integrate.measures.box import Box, Sides
from evenly.integrate.measures.limits import Limit, read_limit
from evenly.runtime.checks import integer

MAX_REGION_DIM = 4096  # Each limit gets a copy of the earlier coordinates, so a point costs dim^2.
_TRIALS = 16  # The points that each limit is tried on.
#: Rounding can make sqrt(1 - x1^2 - x2^2) NaN. That is put down to rounding if the point is this near to one face,
_NEAR_ONE_FACE = 1e-3
#: and if its distances from all the faces have a product below this. Both are in halves of a side.
_NEAR_ALL_FACES = 1e-10

#: From the number of a coordinate and its side in each row, to its values, weights and logarithms of more weights.
_Placer = Callable[[int, Sides], tuple[NDArray[np.float64], Any, Any]]


class Region(Measure):
    """Each coordinate runs over its side as in a `Box`, from the first limit to the second.

    The weight is negative where the limits have crossed, as in an iterated integral.
    """

    _limits: list[tuple[Limit, Limit]]
    #: A point of the region. It stands in where a side is empty, so that f is not called on the boundary.
    _inside: NDArray[np.float64] | None = None
    #: If not None, the weights lose their signs and are divided by this.
    _unit: float | None = None

    def __init__(self, limits: list[tuple[Limit, Limit]], trials: NDArray[np.float64]) -> None:
        self._set(dim=len(limits), inputs=len(limits), _limits=limits)
        x, weights, *_ = self.sample(trials.copy())
        self._set(bounded=all(self._sides(j, x).finite.all() for j in range(self.dim)))
        self._set(_inside=next(iter(x[weights != 0]), None))

    def unsigned(self, unit: float = 1.0) -> "Region":
        """The same region with positive weights, whichever way its limits run, in units of this volume."""
        region = copy.copy(self)
        vars(region)["_unit"] = unit
        return region

    def sample(self, u: NDArray[np.float64]) -> Sample:
        return self._walk(len(u), lambda j, sides: (*sides.at(u[:, j]), 0.0))._replace(log_weight=None)

    def sample_normal(self, z: NDArray[np.float64]) -> Sample:
        return self._walk(len(z), lambda j, sides: sides.at_normal(z[:, j]))

    def quantiles_of(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        z = np.empty(x.shape)

        def nearest(j: int, sides: Sides) -> tuple[NDArray[np.float64], Any, Any]:
            way = np.where(sides.lengths < 0, -1, 1)
            z[:, j] = bisected(lambda guess: way * sides.at_normal(guess)[0], way * x[:, j])
            return sides.at_normal(z[:, j])

        self._walk(len(x), nearest)
        return z

    def face_distance(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        return self._shares(x, self.dim).min(axis=1)

    def _walk(self, count: int, place: _Placer) -> Sample:
        x, weights, log_weights = np.empty((count, self.dim)), np.ones(count), np.zeros(count)
        empty = np.zeros(count, bool)
        for j in range(self.dim):
            sides = self._sides(j, x)
            if (undefined := sides.undefined & ~empty).any():
                self._require_rounding(j, x[undefined])
            x[:, j], factors, logs = place(j, sides)
            with np.errstate(over="ignore", invalid="ignore"):
                weights *= factors
            log_weights += logs
            empty |= sides.lengths == 0
            if self._inside is not None:
                x[empty, : j + 1] = self._inside[: j + 1]
        weights[empty] = 0
        return Sample(x, weights if self._unit is None else np.abs(weights) / self._unit, log_weight=log_weights)

    def _sides(self, j: int, x: NDArray[np.float64]) -> Sides:
        first, second = self._limits[j]
        return Sides(first(x[:, :j]), second(x[:, :j]))

    def _shares(self, x: NDArray[np.float64], count: int) -> NDArray[np.float64]:
        return np.column_stack([self._sides(j, x).share_from_end(x[:, j]) for j in range(count)])

    def _require_rounding(self, j: int, x: NDArray[np.float64]) -> None:
        """Refuse the rows at which a limit of coordinate j is NaN, unless the region has shrunk to rounding there."""
        halves = 2 * self._shares(x, j)
        rounded = (halves.min(axis=1) < _NEAR_ONE_FACE) & (halves.prod(axis=1) < _NEAR_ALL_FACES)
        if not rounded.all():
            raise ValueError(
                f"A limit of x{j + 1} is NaN where the earlier coordinates are {point_text(x[~rounded][0, :j])}. "
                "Narrow their limits, or make the two limits equal there."
            )


def has_variable_limits(bounds: Any) -> bool:
    """Whether `bounds` is one pair, or a list of pairs, with a function or a formula among the limits."""
    if not _is_list(bounds):
        return False
    limits = (limit for pair in bounds for limit in (pair if _is_list(pair) else [pair]))
    return any(callable(limit) or (isinstance(limit, str) and not _is_number(limit)) for limit in limits)


def region_of(bounds: Any, dim: int | None, vectorized: bool) -> Region | Box:
    """The measure for such `bounds`. It is a box if no limit turns out to vary."""
    is_one_pair = not any(map(_is_list, bounds))
    count = (dim or 1) if is_one_pair else len(bounds)
    remedy = "Past that, map the variables inside f."
    integer("The number of bounds, with functions or formulas among them,", count, 1, MAX_REGION_DIM, remedy)
    trials = np.random.default_rng(0).uniform(0.05, 0.95, (_TRIALS, count))
    x, limits = np.empty(trials.shape), []
    for j, pair in enumerate([bounds] * count if is_one_pair else bounds):
        if not _is_list(pair) or len(pair) != 2:
            raise ValueError(f"bounds must give x{j + 1} a (low, high) pair, such as (0, 'x1'); got {pair!r}.")
        earlier = x[: _TRIALS - (j == _TRIALS), :j]  # A square block would hide a wrong axis.
        first, second = (read_limit(limit, earlier, count, vectorized) for limit in pair)
        sides = Sides(first(x[:, :j]), second(x[:, :j]))
        x[:, j] = sides.at(trials[:, j])[0]
        limits.append((first, second))
    constants = [[limit.constant for limit in pair] for pair in limits]
    if all(None not in pair for pair in constants):
        return Box(constants, None)
    if any(first is not None and first == second for first, second in constants):
        return Box((0, 0), count)
    return Region(limits, trials)


def _is_list(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Sequence) and not isinstance(value, str)


def _is_number(text: str) -> bool:
    try:
        complex(text)
    except ValueError:
        return False
    return True
