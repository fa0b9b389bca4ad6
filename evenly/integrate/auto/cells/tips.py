"""Grading a cell towards a singular face, and extrapolating the tip that doubles cannot reach."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.audit.ladder import DIVERGES
from evenly.integrate.auto.cells.cell import Task
from evenly.integrate.auto.cells.warps import NEAREST, Draft

_ROOTS = (2, 3, 4, 5)  # The gradings that can make a power of the distance a polynomial,
_WHOLE = 0.03  # if the power then comes this near to a whole number.
_ORDER, _STEEPEST = 6, 30  # Any other leaves a tip whose mass is this power of its width, if the grading allows.
_APART = 2.0 ** np.array([0, 4, 8])  # The distances of a reading, over the least.
_FALLBACKS = (NEAREST, 2.0**-120, 2.0**-50)  # Where readings start, if f fails at the one before.
_MARGIN = 2  # On the doubt of an extrapolation, which is itself one.
_LINES = (0.3, 0.8)  # The other coordinates of two lines, since the exponent may vary along the face.


class Tip(NamedTuple):
    """Next to a face, f goes like the distance to minus `exponent`. Trusting that may cost `doubt`."""

    exponent: float
    doubt: float


def grading(power: float, exponent: float) -> float:
    """The p for which a term t^`power` is easiest to follow after t = s^p. The tip's `exponent` is more precise."""
    pure = exponent > 0 and abs(power + exponent) < _WHOLE
    power = -exponent if pure or power < -DIVERGES else power
    if abs(power - round(power)) > _WHOLE:  # A whole power that is singular has a logarithm.
        for root in _ROOTS:
            if abs(root * power - round(root * power)) < _WHOLE:
                return root
    if pure:  # The leading term becomes a polynomial, and the others are smooth enough.
        return math.ceil(_ROOTS[-1] * (1 + power)) / (1 + power)
    return min(max(round(_ORDER / (1 + power)), 2), _STEEPEST)


def resolution(draft: Draft, link: int, axis: int) -> float:
    """The least distance from the face 0 of this axis that doubles can tell, in the cell's own coordinate."""
    start, length = draft.frame
    ends = np.full((2, len(start)), 0.5)
    ends[:, axis] = NEAREST, 1
    draft.atlas.place(np.full(2, link), ends)
    spans = np.abs(ends[1] - ends[0])
    roundings = 2.0**-52 * np.maximum(np.abs(start / length + ends[0]), ends[0])
    return float(np.max(roundings[spans > 0] / spans[spans > 0], initial=NEAREST))


def read_tip(draft: Draft, link: int, axis: int) -> Task[Tip | None]:
    """The tip at the face 0 of this axis; None if f fails there. Its doubt is infinite if it has no integral."""
    start, length = draft.frame[:, axis]
    dim = draft.frame.shape[1]

    def seen(points: NDArray[np.float64]) -> NDArray[np.float64]:
        placed = points.copy()
        draft.atlas.place(np.full(len(points), link), placed)
        return start + length * placed[:, axis]

    points = np.repeat(np.outer(_LINES[: min(dim, 2)], np.ones(dim)), len(_APART), axis=0)
    least = resolution(draft, link, axis)
    for fallback in _FALLBACKS:
        first = max(least, fallback)
        if not first * _APART[-1] < 1:
            return Tip(0, 0)
        points[:, axis] = np.resize(first * _APART, len(points))
        values = yield link, points
        if np.isfinite(values).all():
            break
    else:
        return None
    heights = np.abs(values).max(axis=1).reshape(-1, len(_APART))
    if not heights.all():
        return Tip(0, float(heights[:, 0].max() * first))
    distances = np.abs(seen(points) - draft.atlas.face(link, axis)[0]).reshape(heights.shape)
    exponents = -np.diff(np.log(heights / heights[:, :1])) / np.diff(np.log(distances / distances[:, :1]))
    exponent = float(exponents[0, 0])
    if not exponent < DIVERGES:
        return Tip(exponent, math.inf)
    mass = float(heights[:, 0].max()) * first / (1 - exponent)
    # Each column may have its own exponent, and all are extrapolated with that of the largest.
    columns = np.abs(values[:2]) / heights[0, :2, None]
    spread = float(np.ptp(exponents)) + float(np.abs(columns[0] - columns[1]).max())
    if not math.isfinite(spread) or exponent <= 0:
        return Tip(0, mass * (exponent > -1))
    # Under a logarithm the exponent goes on drifting, over the 1 / (1 - exponent) factors of e that hold the mass.
    return Tip(exponent, _MARGIN * mass * spread / (1 - exponent) ** 2 / math.log(_APART[1]))
