"""Climbing to the tops of a smooth terrain, and measuring their shapes: Laplace's approximation at each."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.locate.terrain import Terrain
from evenly.integrate.auto.maps.mixture import Component
from evenly.integrate.measures.base import FARTHEST

_FIRST_STEP = 0.02
_STEP = 0.1  # Differences are taken over this many of the peak's own deviations along each axis.
_NARROWEST = 1e-15  # Of a step, beside the size of its coordinate.
_LENGTHS = 2.0 ** np.array([-12, -8, -5, -3, -2, -1, 0, 1, 2, 4])  # The multiples of a step that a line search tries.
_LONGEST = 8  # No move is longer, in the prior's deviations.
_MOST_MOVES, _SMALL_GAIN = 60, 0.01  # A gain in the logarithm under this means a tenth of a deviation from the top.
_WIDEST = 2  # A top can be flat in a direction where the mass is not.
_SHAPINGS, _SETTLED = 3, 0.7  # A shape is measured again in its own frame until its log deviations change less.
_PATH = np.array([0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98])  # Where the way to a known top is checked for a valley.
_MANY_PEAKS, _MOST_PEAKS = 6, 48  # Where there are so many, no search can be sure of them all.
_RESERVE = 0.2  # Of the budget, which many peaks must leave for fitting a mixture.
_BATCH, _MOST_REPEATS = 48, 3  # Starts that are taken together, and the climbs among them that may find nothing new.
_MOST_RANKED, _FEWEST_BELOW = 1024, 4  # The starts that are compared; and the neighbours that a summit must overlook.
_UNEXPLAINED = 0.85  # A start at less than this share of the depth that known peaks foretell may be on another.
_NEGLIGIBLE = 20  # A peak whose log mass is so far under the largest is left out.
_SAME = 4  # The squared distance, in a peak's deviations, within which another top is that one.
# So many deviations out, a peak's law falls by a share of what the terrain does. The first share keeps the weights
# bounded. The second makes them vanish fast at the faces, which is worth its variance only with few axes.
_FLANK, _COVERING, _VANISHING = 6, 0.7, 0.3
_NORMAL = 1e-3  # A peak whose flanks are this close to a normal law's is one, and is best left as it is.
_RADII = 2.0 ** np.arange(-1, 14, 0.75)  # Times the radius at which a normal law has most of its mass.
_PROBED_AXES, _TOO_NARROW = 3, 2  # The mass must lie this much further out on all of them, for a peak to be widened.
_POLE = 1e-7  # A climb that is still gaining with steps this short is on a pole.


class PoleError(Exception):
    """The terrain has a pole, whose mass no mixture can follow. The argument is its place."""


@dataclass(frozen=True)
class Peak:
    shape: Component
    height: float

    @property
    def log_mass(self) -> float:
        return self.height + float(np.log(self.shape.scales).sum())

    def holds(self, point: NDArray[np.float64]) -> bool:
        return bool(np.sum(((point - self.shape.mean) @ self.shape.root(-1)) ** 2) < _SAME)


def find_peaks(terrain: Terrain, starts: NDArray[np.float64], heights: NDArray[np.float64], named: int) -> list[Peak]:
    """The peaks that are reached from the first `named` starts, and from the highest of the others.

    Starts that overlook their neighbours are then tried, for as long as they lead to new ones.
    """
    order = np.concatenate([np.arange(named), named + np.argsort(-heights[named:], kind="stable")])
    order, search, known = order[heights[order] > -np.inf], _Search(terrain, starts, heights, named), 0
    search.climb_from(order[: named + _BATCH].tolist())
    while len(search.notable) > known and search.has_room:
        known, suspects = len(search.notable), search.summits(order[:_MOST_RANKED])
        # The way to a known top can rise all along, though it starts on the flank of another.
        doubted = min(known, _MOST_REPEATS)
        for start in dict.fromkeys([*suspects[:doubted], *search.unexplained(order[: named + _BATCH])[:doubted]]):
            search.climb_from([start])
        search.climb_from(search.apart(suspects[doubted:]))
    terrain.has_more_peaks = len(search.notable) > max(known, 1) or known >= _MANY_PEAKS
    return search.notable


class _Search:
    """The peaks so far. Starts are known by their numbers."""

    def __init__(self, terrain: Terrain, starts: NDArray[np.float64], heights: NDArray[np.float64], named: int) -> None:
        self._terrain, self._starts, self._heights, self._named = terrain, starts, heights, named
        self._peaks: list[Peak] = []
        self._tried: list[int] = []
        self._reserve = _RESERVE * terrain.left

    @property
    def notable(self) -> list[Peak]:
        largest = max((peak.log_mass for peak in self._peaks), default=0)
        return [peak for peak in self._peaks if peak.log_mass > largest - _NEGLIGIBLE]

    @property
    def has_room(self) -> bool:
        reserve = self._reserve if len(self._peaks) >= _MANY_PEAKS else 0
        return len(self._peaks) < _MOST_PEAKS and self._terrain.left > reserve + 8 * self._terrain.dim + 40

    def climb_from(self, waiting: list[int]) -> None:
        repeats = 0
        while waiting and repeats < _MOST_REPEATS and self.has_room:
            first, *waiting = waiting
            self._tried.append(first)
            top, height, steps, settled = _climb(self._terrain, self._starts[first], self._heights[first], self._peaks)
            if any(peak.holds(top) for peak in self._peaks):
                repeats += 1
                continue
            if steps.min() < (_POLE if not settled else 2 * _NARROWEST * max(np.abs(top).max(), 1e-3)):
                raise PoleError(top)
            self._peaks.append(_shaped(self._terrain, top, height, steps))
            waiting = self.apart(waiting, len(self._peaks) - 1)

    def summits(self, numbers: NDArray[np.int64]) -> list[int]:
        """A batch of untried starts, by how many neighbours come before the nearest higher point (Preuss 2010)."""
        points = np.concatenate([self._starts[numbers], [peak.shape.mean for peak in self._peaks]])
        heights = np.append(self._heights[numbers], np.full(len(self._peaks), np.inf))
        # Squared distances from each start, but for a term that is the same along its row.
        distances = np.einsum("ij,ij->i", points, points) - 2 * points[: len(numbers)] @ points.T
        to_higher = distances.min(axis=1, where=heights > heights[: len(numbers), None], initial=np.inf)
        below = (distances < to_higher[:, None]).sum(axis=1) - 1
        below[np.isin(numbers, self._tried)] = 0
        order = np.argsort(-below, kind="stable")[:_BATCH]
        return numbers[order[below[order] >= _FEWEST_BELOW]].tolist()

    def unexplained(self, numbers: NDArray[np.int64]) -> list[int]:
        """The untried starts that are higher than the known peaks would have them, the most so first."""
        numbers = numbers[~np.isin(numbers, self._tried)]
        starts, shares = self._starts[numbers], np.zeros(len(numbers))
        for peak in self._peaks:
            foretold = np.sum(((starts - peak.shape.mean) @ peak.shape.root(-1)) ** 2, axis=1) / 2
            depths = np.maximum(peak.height - self._heights[numbers], 0)
            shares = np.maximum(shares, (depths + _SAME) / (foretold + _SAME))
        order = np.argsort(shares, kind="stable")
        return numbers[order[shares[order] < _UNEXPLAINED]].tolist()

    def apart(self, waiting: list[int], first: int = 0) -> list[int]:
        """Without the starts that have no valley between them and the nearest top, and would only lead there again.

        Those nearest to a peak before the `first` have been checked.
        """
        tops = np.array([peak.shape.mean for peak in self._peaks])
        nearest = np.linalg.norm(self._starts[waiting][:, None] - tops, axis=2).argmin(axis=1)
        due = (nearest >= first) & (np.array(waiting) >= self._named)
        if not 0 < due.sum() * len(_PATH) < self._terrain.left:
            return waiting
        numbers, nearest = np.array(waiting)[due], nearest[due]
        starts = self._starts[numbers]
        ways = starts[:, None] + _PATH[:, None] * (tops[nearest] - starts)[:, None]
        along = self._terrain.heights(ways.reshape(-1, self._terrain.dim)).reshape(len(numbers), -1)
        along = np.column_stack([self._heights[numbers], along, [self._peaks[k].height for k in nearest]])
        rims = np.minimum(np.maximum.accumulate(along, axis=1), np.maximum.accumulate(along[:, ::-1], axis=1)[:, ::-1])
        joined = numbers[~(along < rims - _SMALL_GAIN).any(axis=1)]
        return [k for k in waiting if k not in joined]


def _differences(
    terrain: Terrain, point: NDArray[np.float64], height: float, moves: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    """The rise and the fall of the curve over each row of `moves`, and the heights ahead."""
    ahead, behind = np.split(terrain.heights(np.concatenate([point + moves, point - moves])), 2)
    with np.errstate(invalid="ignore"):
        return (ahead - behind) / 2, 2 * height - ahead - behind, ahead


def _climb(
    terrain: Terrain, point: NDArray[np.float64], height: float, known: list[Peak]
) -> tuple[NDArray[np.float64], float, NDArray[np.float64], bool]:
    """BFGS, with steps that follow the curvature. It gives the top, its height, the steps, and whether it settled."""
    dim, steps = terrain.dim, np.full(terrain.dim, _FIRST_STEP)
    pairs: list[tuple[NDArray[np.float64], NDArray[np.float64]]] = []
    last, stalls = None, 0
    for _ in range(_MOST_MOVES):
        if terrain.left < 2 * dim + len(_LENGTHS):
            break
        rise, fall, _ = _differences(terrain, point, height, np.diag(steps))
        known_here = np.isfinite(fall)
        slope = np.where(known_here, rise, 0) / steps
        # The prior alone has the curvature 1, and a cliff within a step calls for a shorter one.
        curvature = np.where(known_here, np.maximum(np.abs(fall) / steps**2, 1), (8 * _STEP / steps) ** 2)
        used, steps = steps, np.maximum(_STEP / np.sqrt(curvature), _NARROWEST * np.maximum(np.abs(point), 1e-3))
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
        stalls = stalls + 1 if gain < _SMALL_GAIN and ((steps > used / 3) | ~known_here).all() else 0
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


def _shaped(terrain: Terrain, top: NDArray[np.float64], height: float, steps: NDArray[np.float64]) -> Peak:
    """The peak, from second differences. If those cost too much, its deviations are the ones along the axes."""
    dim = terrain.dim
    frame, (rows, columns) = np.diag(np.minimum(steps / _STEP, 1)), np.triu_indices(dim, 1)
    for _ in range(_SHAPINGS):
        if terrain.left < 2 * dim + len(rows) + 1:
            break
        moves = _STEP * frame
        rise, fall, ahead = _differences(terrain, top, height, moves)
        falls = np.diag(np.where(np.isfinite(fall), fall, _STEP**2))
        if len(rows):
            with np.errstate(invalid="ignore"):
                mixed = ahead[rows] + ahead[columns] - height - terrain.heights(top + moves[rows] + moves[columns])
            falls[rows, columns] = falls[columns, rows] = np.where(np.isfinite(mixed), mixed, 0)
        curvatures, turn = np.linalg.eigh(falls / _STEP**2)
        deviations = np.maximum(np.abs(curvatures), 1e-12) ** -0.5
        frame = (turn * deviations).T @ frame
        newton = np.where(np.isfinite(rise), rise, 0) / _STEP @ (turn * deviations) @ frame
        _, scales, axes = np.linalg.svd(frame)
        frame = np.clip(scales, _NARROWEST, _WIDEST)[:, None] * axes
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
