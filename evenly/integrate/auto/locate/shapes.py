"""The shape of a peak: Laplace's approximation, mended where the mass lies further out than that says."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.locate.terrain import Terrain
from evenly.integrate.auto.maps.mixture import Component
from evenly.integrate.measures.base import FARTHEST

STEP = 0.1  # Differences are taken over this many of the peak's own deviations along each axis.
NARROWEST = 1e-15  # Of a step, beside the size of its coordinate.
SAME = 4  # The squared distance, in a peak's deviations, within which another top is that one.
_WIDEST = 2  # A top can be flat in a direction where the mass is not.
_SHAPINGS, _SETTLED = 3, 0.7  # A shape is measured again in its own frame until its log deviations change less.
# So many deviations out, a peak's law falls by a share of what the terrain does. The first share keeps the weights
# bounded. The second makes them vanish fast at the faces, which is worth its variance only with few axes.
_FLANK, _COVERING, _VANISHING = 6, 0.7, 0.3
_NORMAL = 1e-3  # A peak whose flanks are this close to a normal law's is one, and is best left as it is.
_RADII = 2.0 ** np.arange(-1, 14, 0.75)  # Times the radius at which a normal law has most of its mass.
_PROBED_AXES, _TOO_NARROW = 3, 2  # The mass must lie this much further out on all of them, for a peak to be widened.


@dataclass(frozen=True)
class Peak:
    shape: Component
    height: float

    @property
    def log_mass(self) -> float:
        return self.height + float(np.log(self.shape.scales).sum())

    def holds(self, point: NDArray[np.float64]) -> bool:
        return bool(np.sum(((point - self.shape.mean) @ self.shape.root(-1)) ** 2) < SAME)


def differences(
    terrain: Terrain, point: NDArray[np.float64], height: float, moves: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    """The rise and the fall of the curve over each row of `moves`, and the heights ahead."""
    ahead, behind = np.split(terrain.heights(np.concatenate([point + moves, point - moves])), 2)
    with np.errstate(invalid="ignore"):
        return (ahead - behind) / 2, 2 * height - ahead - behind, ahead


def shaped(terrain: Terrain, top: NDArray[np.float64], height: float, steps: NDArray[np.float64]) -> Peak:
    """The peak, from second differences. If those cost too much, its deviations are the ones along the axes."""
    dim = terrain.dim
    frame, (rows, columns) = np.diag(np.minimum(steps / STEP, 1)), np.triu_indices(dim, 1)
    for _ in range(_SHAPINGS):
        if terrain.left < 2 * dim + len(rows) + 1:
            break
        moves = STEP * frame
        rise, fall, ahead = differences(terrain, top, height, moves)
        falls = np.diag(np.where(np.isfinite(fall), fall, STEP**2))
        if len(rows):
            with np.errstate(invalid="ignore"):
                mixed = ahead[rows] + ahead[columns] - height - terrain.heights(top + moves[rows] + moves[columns])
            falls[rows, columns] = falls[columns, rows] = np.where(np.isfinite(mixed), mixed, 0)
        curvatures, turn = np.linalg.eigh(falls / STEP**2)
        deviations = np.maximum(np.abs(curvatures), 1e-12) ** -0.5
        frame = (turn * deviations).T @ frame
        newton = np.where(np.isfinite(rise), rise, 0) / STEP @ (turn * deviations) @ frame
        _, scales, axes = np.linalg.svd(frame)
        frame = np.clip(scales, NARROWEST, _WIDEST)[:, None] * axes
        if (higher := float(terrain.heights((top + newton)[None])[0])) > height:
            top, height = top + newton, higher
        if np.abs(np.log(deviations)).max() < _SETTLED or terrain.left < 4 * len(rows):
            break
    scales = np.linalg.norm(frame, axis=1)
    shape = _widened(terrain, Component.of(top, frame / scales[:, None], scales))
    return Peak(_tailed(terrain, shape, height), height)


def _widened(terrain: Terrain, shape: Component) -> Component:
    """The shape at the width where the mass lies. The curvature at a cusp says nothing of that."""
    narrow = shape.scales < 1 / _TOO_NARROW
    probed = np.flatnonzero(narrow)[np.argsort(-shape.scales[narrow])[:_PROBED_AXES]]
    if not 0 < 2 * len(probed) * len(_RADII) < terrain.left / 4:
        return shape
    count = int(narrow.sum())
    moves = np.sqrt(count) * shape.scales[probed, None] * shape.axes[probed]
    points = shape.mean + _RADII[:, None, None] * np.concatenate([moves, -moves])
    heights = terrain.heights(np.clip(points, -FARTHEST, FARTHEST).reshape(-1, terrain.dim)).reshape(len(_RADII), -1)
    masses = heights + count * np.log(_RADII)[:, None]  # In a shell between each radius and the next.
    first_top = np.append(masses[1:] <= masses[:-1], np.ones((1, masses.shape[1]), bool), axis=0).argmax(axis=0)
    if _RADII[first_top].min() < _TOO_NARROW:
        return shape
    scales = np.where(narrow, np.minimum(shape.scales * np.median(_RADII[first_top]), 1), shape.scales)
    return Component.of(shape.mean, shape.axes, scales)


def _tailed(terrain: Terrain, shape: Component, height: float) -> Component:
    """The shape with tails as heavy as the terrain's, on the side of each axis where that falls less."""
    if not (count := len(shape.scales)) or terrain.left < 2 * count:
        return shape
    moves = _FLANK * shape.scales[:, None] * shape.axes
    sides = height - terrain.heights(np.concatenate([shape.mean + moves, shape.mean - moves])).reshape(2, -1)
    falls = sides.min(axis=0)
    tails = np.zeros(count)
    if np.allclose(sides, _FLANK**2 / 2, rtol=_NORMAL):
        return replace(shape, tails=tails)
    for share, heaviest in [(_COVERING, 1 / count), (_VANISHING, count**-2)]:
        squares = np.clip(2 * share * falls, 1, _FLANK**2)  # Of the normal that should be stretched to there.
        tails = np.maximum(tails, np.minimum((_FLANK**2 / squares - 1) / squares, heaviest))
    return replace(shape, tails=np.where(shape.tails > 0, tails, 0))
