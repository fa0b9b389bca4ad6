"""Climbing to a top of a smooth terrain."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.locate.shapes import NARROWEST, STEP, Peak, differences
from evenly.integrate.auto.locate.terrain import Terrain

_FIRST_STEP = 0.02
_LENGTHS = 2.0 ** np.array([-12, -8, -5, -3, -2, -1, 0, 1, 2, 4])  # The multiples of a step that a line search tries.
_LONGEST = 8  # No move is longer, in the prior's deviations.
_MOST_MOVES, SMALL_GAIN = 60, 0.01  # A gain in the logarithm under this means a tenth of a deviation from the top.


def climb(
    terrain: Terrain, point: NDArray[np.float64], height: float, known: list[Peak]
) -> tuple[NDArray[np.float64], float, NDArray[np.float64], bool]:
    """BFGS, with steps that follow the curvature. It gives the top, its height, the steps, and whether it settled."""
    dim, steps = terrain.dim, np.full(terrain.dim, _FIRST_STEP)
    pairs: list[tuple[NDArray[np.float64], NDArray[np.float64]]] = []
    last, stalls = None, 0
    for _ in range(_MOST_MOVES):
        if terrain.left < 2 * dim + len(_LENGTHS):
            break
        rise, fall, _ = differences(terrain, point, height, np.diag(steps))
        known_here = np.isfinite(fall)
        slope = np.where(known_here, rise, 0) / steps
        # The prior alone has the curvature 1, and a cliff within a step calls for a shorter one.
        curvature = np.where(known_here, np.maximum(np.abs(fall) / steps**2, 1), (8 * STEP / steps) ** 2)
        used, steps = steps, np.maximum(STEP / np.sqrt(curvature), NARROWEST * np.maximum(np.abs(point), 1e-3))
        if last is not None and (change := last[1] - slope) @ (point - last[0]) > 0:
            pairs.append((point - last[0], change))
        move = _quasi_newton(slope, curvature, pairs)
        trials = point + np.minimum(_LENGTHS, _LONGEST / (np.linalg.norm(move) or 1))[:, None] * move
        reached = terrain.heights(trials)
        gain, last = reached.max() - height, (point, slope)
        if gain > 0:
            point, height = trials[reached.argmax()], float(reached.max())
        else:
            pairs, last = [], None
        stalls = stalls + 1 if gain < SMALL_GAIN and ((steps > used / 3) | ~known_here).all() else 0
        if stalls > (1 if known_here.all() else 3) or any(peak.holds(point) for peak in known):
            return point, height, steps, True
    return point, height, steps, False


def _quasi_newton(
    slope: NDArray[np.float64], curvature: NDArray[np.float64], pairs: list[tuple[Any, Any]]
) -> NDArray[np.float64]:
    """The two-loop recursion (Nocedal 1980), from the measured diagonal."""
    shares = []
    for move, change in reversed(pairs):
        shares.append(move @ slope / (move @ change))
        slope = slope - shares[-1] * change
    step = slope / curvature
    for (move, change), share in zip(pairs, reversed(shares), strict=True):
        step = step + move * (share - change @ step / (move @ change))
    return step
