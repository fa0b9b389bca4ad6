"""What an integrand does on the way to a face or a corner, read off its values at ever smaller distances."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.measures.normal import EDGE
from evenly.integrate.parts.interfaces import Map
from evenly.integrate.probe import Probe
from evenly.integrate.tally import precision

_RATIO = 0.52  # Of one rung to the last. Powers of two would be computed without rounding, and so hide noise.
#: The share of the cube that lies beyond each rung.
RUNGS = _RATIO ** np.arange(3, math.log(EDGE, _RATIO))
DIVERGES = 0.99  # An exponent from which the integral is taken to be infinite.
_RESOLVED = 32  # Units in the last place that a step must move x by, to be more than rounding.
_ROUNDING = 16  # Those by which it must change the value.
_FEWEST, _LAST = 4, 10  # The rungs that a reading needs, and that the exponent is taken from.
_RISE, _FLIPS = 30, 3  # Noise grows so far from its least, and changes sign as often, which no real layer does.
_UNSETTLED = 1e-3  # Erratic changes that never fall under this share of the largest are no rounding.
_TRIFLING = 1e-10  # Of the mean of |f|. Changes with less mass, if erratic or behind a map, show no divergence.
_GENTLE = 8  # What lies beyond a rung is up to so many times that rung's part for x^-0.8, and the spread shows it.
_UNTYPICAL = 4  # A line whose values are more than so many times the usual is scaled down to that.
_MARGIN = 2  # On an extrapolation: under a logarithmic factor the exponent is still rising.


@dataclass(frozen=True)
class Approach:
    """The way from `base` to where each of `variables` is 1 if `high`, and else 0."""

    base: NDArray[np.float64]
    variables: NDArray[np.int64]
    high: NDArray[np.bool_]

    def points(self, volumes: NDArray[np.float64]) -> NDArray[np.float64]:
        points = np.tile(self.base, (len(volumes), 1))
        points[:, self.variables] = np.abs(self.high - volumes[:, None] ** (1 / len(self.variables)))
        return points


@dataclass(frozen=True)
class Edge:
    """The reading of one approach. Masses have the shape of the integrand's values."""

    approach: Approach
    place: str
    #: The values grow like the volume that is left, to minus this power.
    exponent: float
    #: The rungs that could be trusted, and for each the change that led to it times the volume that is left there.
    volumes: NDArray[np.float64]
    masses: NDArray[np.float64]
    #: What stopping at the last of them leaves out.
    remainder: Any
    #: Whether further rungs gave NaN or noise.
    spoilt: bool

    @property
    def diverges(self) -> bool:
        return self.exponent >= DIVERGES

    def hidden(self, count: int) -> Any:
        """The mass that lies too close for this many points to show it."""
        first = min(int((self.volumes * count > 1).sum()), len(self.volumes) - 1)
        beyond = self.masses[first + 1 :].sum(axis=0) + self.remainder
        return np.maximum(beyond - _GENTLE * self.masses[max(first - 1, 0) : first + 1].mean(axis=0), 0) * _MARGIN


def climb(probe: Probe, approach: Approach, magnitude: Any) -> Edge | None:
    """The reading, or None if there are too few rungs. Masses are for a typical line, where |f| is `magnitude`."""
    x = probe.arguments(approach.points(RUNGS))
    moves = (np.abs(np.diff(x, axis=0)) > _RESOLVED * np.spacing(np.abs(x[1:]))).any(axis=1)
    if moves.sum() < _FEWEST:
        return None
    resolved = int(np.flatnonzero(moves)[-1]) + 2
    values = probe.at(approach.points(RUNGS[:resolved]), strict=False)
    finite = int(np.isfinite(values).reshape(resolved, -1).all(axis=1).cumprod().sum())
    if finite <= _FEWEST:
        return None
    with np.errstate(all="ignore"):
        changes = np.diff(values[:finite], axis=0)
        changes[np.abs(changes) < _ROUNDING * precision(values) * np.abs(values[1:finite])] = 0
        typical = np.fmin(1, _UNTYPICAL * magnitude / np.abs(values[0]))
        masses = (np.abs(changes).T * RUNGS[1:finite]).T * np.where(typical > 0, typical, 1)
        # The component that is furthest from dying away decides.
        flat = masses.reshape(len(masses), -1)
        worst = np.nan_to_num(flat[len(flat) // 2 :].max(axis=0) / flat.max(axis=0)).argmax()
        trifling = _TRIFLING * np.broadcast_to(magnitude, values.shape[1:]).reshape(-1)[worst]
        kept, exponent = _reading(changes.reshape(flat.shape)[:, worst], flat[:, worst], trifling)
        if any(isinstance(step, Map) and step.reweights for step in probe.steps) and flat[kept - 1, worst] < trifling:
            exponent = exponent * (exponent < DIVERGES)  # The map's thin tail has come upon another part of the mass.
        # The integral of A v^-p, less its last value, from the last step A v^-p (1 - ratio^p).
        power = exponent or 1e-9
        share = np.inf if exponent >= DIVERGES else _MARGIN * power / (1 - _RATIO**power) / (1 - power)
        last = masses[max(kept - 2, 0) : kept].mean(axis=0)
        remainder = np.where(last > 0, last * share, 0)
    place = _place(x[0], x[kept], probe.run.problem.measure.bounded)
    return Edge(approach, place, exponent, RUNGS[1 : kept + 1], masses[:kept], remainder, kept + 1 < resolved)


def _reading(changes: NDArray[Any], masses: NDArray[np.float64], trifling: float) -> tuple[int, float]:
    """The number of steps before any noise, and the exponent at the last of them."""
    level = np.maximum(masses, np.append(masses[1:], masses[-1]))  # One step can be small by chance.
    rising = np.flatnonzero(np.maximum.accumulate(masses[::-1])[::-1] > _RISE * level)
    kept = len(masses)
    if len(rising):
        peak = rising[0] + int(masses[rising[0] :].argmax())
        valley = int(level[:peak].argmin())
        if _flips(changes[valley : peak + 2]) >= _FLIPS and level[valley] < _UNSETTLED * masses[: valley + 1].max():
            kept = max(valley, 1)
    last = slice(max(kept - _LAST, 0), kept)
    if _flips(changes[last]) >= _FLIPS:  # Rounding that does no harm, or oscillation.
        return kept, 1.0 if masses[last].max() > max(_UNSETTLED * masses[:kept].max(), trifling) else 0.0
    steps = np.abs(changes[last])
    if len(steps) < 2 or not steps[-2:].all():
        return kept, -1.0
    return kept, float(np.median(np.diff(np.log(steps[steps > 0])))) / -math.log(_RATIO)


def _flips(changes: NDArray[Any]) -> int:
    moving = changes[changes != 0]
    moving = moving / np.abs(moving)
    return int(((moving[1:] * np.conj(moving[:-1])).real < 0).sum())


def _place(start: NDArray[np.float64], end: NDArray[np.float64], bounded: bool) -> str:
    """Such as "as x1 -> 0"."""
    moved = np.flatnonzero(start != end)
    limits = []
    for j in moved[:3]:
        step = abs(end[j] - start[j])
        digits = 2 - math.floor(math.log10(step))  # The last rung is at the limit to many more than these.
        far = not bounded and abs(end[j]) > abs(start[j]) and step > 1
        limits.append(f"x{j + 1} -> {math.copysign(math.inf, end[j]) if far else round(end[j], digits) + 0:g}")
    return "as " + ", ".join(limits) + ", ..." * (len(moved) > 3)
