"""Finding the faces and corners that deserve a closer look."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.audit.ladder import RUNGS, Approach, Edge, climb
from evenly.integrate.probe import Probe

SCREEN = 0.7 * 2.0 ** np.array([-10, -22, -36, -50])  # The distances at which every face is visited.
_VISITS = 2 * len(SCREEN)  # Evaluations for each variable.
_ALWAYS, _ALWAYS_ONE_BY_ONE = 16, 2  # So many variables are visited, and more while that takes
_SHARE = 0.04  # this share of the evaluations.
_GENTLE = 3  # Changes that grow by less, as under a logarithm or a normal quantile, hide nothing.
_ROUNDING = 2.0**-40
_GROWS = 2.0**7  # The last change over the one before, for the power -1/2.
_MOST_LADDERS = 4
_CORNER_VARIABLES, _NEAR, _CLOSER = 6, 0.25, 2.0**-12  # A corner has up to so many coordinates, this near to a face.
_NEEDED = 4  # Leaving one of them behind must cost this factor of the growth.


def inspect_faces(probe: Probe, base: NDArray[np.float64], magnitude: Any, matters: Any) -> list[Edge]:
    """The readings of the faces where the integrand fails, grows fast, or could hide a mass that `matters`.

    `base` is a point with a large value. The variables in which it is nearest to a face come first.
    """
    run = probe.run
    wanted = max(_ALWAYS if run.problem.vectorized else _ALWAYS_ONE_BY_ONE, int(_SHARE * run.count / _VISITS))
    count = min(probe.dim, wanted, run.left // (2 * _VISITS), max(1, run.goal.budget // (32 * _VISITS)))
    if count < 1:
        return []
    variables = np.argsort(-np.abs(base - 0.5), kind="stable")[:count].repeat(2)
    high = np.arange(2 * count) % 2 == 1
    to = np.abs(high[:, None] - SCREEN).reshape(-1)
    values = probe.moved(base[None], np.zeros(len(to), np.int64), variables.repeat(len(SCREEN)), to, strict=False)
    values = values.reshape(2 * count, len(SCREEN), -1)
    with np.errstate(all="ignore"):
        first, second, third = np.abs(np.diff(values, axis=1)).transpose(1, 0, 2)
        hidden = (first * SCREEN[0] + second * SCREEN[1] + third * SCREEN[2]) / np.ravel(matters)
        gentle = (second <= _GENTLE * first) & (third <= _GENTLE * np.maximum(first, second))
        gentle &= first < _GENTLE**2 * np.maximum(np.abs(values[:, 0]), np.ravel(magnitude))
        urgency = np.where(
            (third > _GROWS * second) & (third > _ROUNDING * np.abs(values[:, -1])), np.inf, hidden * ~gentle
        )
    urgency = np.where(np.isfinite(first + second + third), np.fmax(urgency, 0), np.inf).max(axis=1)
    suspects = [k for k in np.argsort(-urgency, kind="stable") if urgency[k] > 1]
    most = max(_MOST_LADDERS, int(_SHARE * run.count / len(RUNGS)), 2 * probe.dim * (probe.dim <= _CORNER_VARIABLES))
    most = min(most, max(1, int(_SHARE * run.goal.budget / len(RUNGS))))
    edges = (_afforded(probe, Approach(base, variables[[k]], high[[k]]), magnitude) for k in suspects[:most])
    return [edge for edge in edges if edge is not None]


def next_to_faces(base: NDArray[np.float64], distances: NDArray[np.float64]) -> NDArray[np.float64]:
    """From `base`, the points at these distances from each face in turn."""
    points = np.tile(base, (len(base), 2 * len(distances), 1))
    for j, rows in enumerate(points):
        rows[:, j] = np.append(distances, 1 - distances)
    return points.reshape(-1, len(base))


def inspect_corner(probe: Probe, spike: NDArray[np.float64], magnitude: Any) -> Edge | None:
    """The reading of the face or corner that the point `spike` is next to, if the values grow towards it."""
    distances = np.minimum(spike, 1 - spike)
    near = np.array([j for j in np.argsort(distances)[:_CORNER_VARIABLES] if distances[j] < _NEAR], np.int64)
    if not len(near) or probe.run.left < len(near) + 2 + len(RUNGS):
        return None
    # The spike; then all those coordinates closer; then each one left behind.
    points = np.tile(spike, (len(near) + 2, 1))
    points[1:, near] = np.abs((spike[near] > 0.5) - np.maximum(distances[near] * _CLOSER, RUNGS[-1]))
    points[2 + np.arange(len(near)), near] = spike[near]
    values = probe.at(points, strict=False)
    with np.errstate(all="ignore"):
        growth = np.nan_to_num(np.abs(values[1:] - values[0]).reshape(len(near) + 1, -1).max(axis=1), nan=np.inf)
    needed = near[_NEEDED * growth[1:] < growth[0]]
    return _afforded(probe, Approach(spike, needed, spike[needed] > 0.5), magnitude) if len(needed) else None


def _afforded(probe: Probe, approach: Approach, magnitude: Any) -> Edge | None:
    return climb(probe, approach, magnitude) if probe.run.left >= len(RUNGS) else None
