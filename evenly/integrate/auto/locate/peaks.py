"""Finding all the peaks of a smooth terrain, from the points at which it is known."""

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.locate.climbing import SMALL_GAIN, climb
from evenly.integrate.auto.locate.shapes import NARROWEST, SAME, Peak, shaped
from evenly.integrate.auto.locate.terrain import Terrain

_PATH = np.array([0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98])  # Where the way to a known top is checked for a valley.
_MANY_PEAKS, _MOST_PEAKS = 6, 48  # Where there are so many, no search can be sure of them all.
_RESERVE = 0.2  # Of the budget, which many peaks must leave for fitting a mixture.
_BATCH, _MOST_REPEATS = 48, 3  # Starts that are taken together, and the climbs among them that may find nothing new.
_MOST_RANKED, _FEWEST_BELOW = 1024, 4  # The starts that are compared; and the neighbours that a summit must overlook.
_UNEXPLAINED = 0.85  # A start at less than this share of the depth that known peaks foretell may be on another.
_NEGLIGIBLE = 20  # A peak whose log mass is so far under the largest is left out.
_POLE = 1e-7  # A climb that is still gaining with steps this short is on a pole.


class PoleError(Exception):
    """The terrain has a pole, whose mass no mixture can follow. The argument is its place."""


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
            top, height, steps, settled = climb(self._terrain, self._starts[first], self._heights[first], self._peaks)
            if any(peak.holds(top) for peak in self._peaks):
                repeats += 1
                continue
            if steps.min() < (_POLE if not settled else 2 * NARROWEST * max(np.abs(top).max(), 1e-3)):
                raise PoleError(top)
            self._peaks.append(shaped(self._terrain, top, height, steps))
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
            shares = np.maximum(shares, (depths + SAME) / (foretold + SAME))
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
        joined = numbers[~(along < rims - SMALL_GAIN).any(axis=1)]
        return [k for k in waiting if k not in joined]
