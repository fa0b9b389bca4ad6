"""The directions, among normal inputs, in which an integrand changes most."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.probe import Probe
from evenly.integrate.auto.spread import Spread
from evenly.integrate.auto.warp import Rotation
from evenly.integrate.measures.normal import normal_quantile

_MOST_GRADIENTS = 24
_MOST_DIRECTIONS = 16
_HALVINGS = 12


@dataclass(frozen=True)
class Directions:
    """A rotation that puts the principal directions first, and each rotated variable's importance."""

    rotation: Rotation
    importance: NDArray[np.float64]


def principal_directions(probe: Probe, spread: Spread, budget: int) -> Directions | None:
    """The eigenvectors of the gradients' second moment; None if `budget` allows no gradient, or all vanish."""
    rows = (_step_normals if spread.stepped else _gradients)(probe, spread, budget)
    if rows is None or not rows.any():
        return None
    _, singular, directions = np.linalg.svd(rows, full_matrices=False)
    kept = min(_MOST_DIRECTIONS, int((singular > 1e-6 * singular[0]).sum()))
    # The gradients that were not sampled are taken to lie beyond these as far as the weakest does.
    importance = np.full(probe.dim, max(singular[-1] ** 2 * len(singular) / probe.dim / 4, 1e-10 * singular[0] ** 2))
    importance[: len(singular)] = np.maximum(singular**2, importance[0])
    if len(rows) == 1:
        importance[1:] /= 100
    return Directions(Rotation.onto(directions[:kept]), importance / importance.sum())


def _gradients(probe: Probe, spread: Spread, budget: int) -> NDArray[np.float64] | None:
    dim, step = probe.dim, 30 * spread.epsilon**0.5
    count = min(budget // (dim + 1), _MOST_GRADIENTS, len(spread.points))
    if count < 1:
        return None
    bases = normal_quantile(spread.points[spread.telling(count)])
    which, variables = np.repeat(np.arange(count), dim), np.tile(np.arange(dim), count)
    moved = probe.moved(bases, which, variables, bases.reshape(-1) + step, normal=True)
    slopes = spread.columns(moved - probe.at(bases, normal=True)[which]).reshape(count, dim, -1)
    return slopes.transpose(0, 2, 1).reshape(-1, dim) / step


def _step_normals(probe: Probe, spread: Spread, budget: int) -> NDArray[np.float64] | None:
    """A step has no gradient, but its edge has a normal: find the edge, then how far it moves with each variable."""
    dim, step = probe.dim, 0.1
    z = normal_quantile(spread.points)
    inside = spread.sizes(spread.values - spread.values[0]) == 0
    count = min(budget // ((dim + 2) * _HALVINGS), 8, int(inside.sum()), int((~inside).sum()))
    if count < 1:
        return None

    def crossings(starts: NDArray[np.float64], across: NDArray[np.float64], halvings: int) -> NDArray[np.float64]:
        """How far along `across`, in [0, 1], each start leaves the first point's plateau."""
        low = np.zeros(len(starts))
        for width in 0.5 ** np.arange(1, halvings + 1):
            values = probe.at(starts + (low + width)[:, None] * across, normal=True)
            low += width * (spread.sizes(values - spread.values[0]) == 0)
        return low + width / 2

    starts, across = z[inside][:count], z[~inside][:count] - z[inside][:count]
    edges = starts + crossings(starts, across, 2 * _HALVINGS)[:, None] * across
    # Crossing along the difference of the two sides' means meets the edge at a good angle.
    through = z[~inside].mean(axis=0) - z[inside].mean(axis=0)
    through *= 8 * step / np.linalg.norm(through)
    starts = (edges[:, None] + step * np.eye(dim) - through / 2).reshape(-1, dim)
    normals = (crossings(starts, through, _HALVINGS) - 0.5).reshape(count, dim)
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)
