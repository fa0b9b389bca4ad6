"""An integrand's values on products of lists of partial points. The lists grow, and the tables catch up."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Evaluate = Callable[[list[NDArray[np.float64]]], list[NDArray[np.float64]]]


class Index:
    """Settings of the variables in `mask`, as points that are zero elsewhere. Each may name a real column of f."""

    def __init__(self, mask: NDArray[np.bool_], normal: bool) -> None:
        self.mask, self._normal = mask, normal
        self.points, self.parts = np.empty((0, len(mask))), np.empty(0, np.int64)
        #: Of the root of the density, by which a mean square weighs the values there.
        self.log_weights = np.empty(0)

    def __len__(self) -> int:
        return len(self.points)

    def add(self, points: NDArray[np.float64], part: int = 0) -> "Index":
        points = np.atleast_2d(points) * self.mask
        self.points, self.parts = np.concatenate([self.points, points]), np.append(self.parts, [part] * len(points))
        self.log_weights = np.append(self.log_weights, self.log_weight(points))
        return self

    def log_weight(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        return (points * points).sum(axis=1) * (-self._normal / 4)


class Table:
    """The values at all sums of one point from each index, by those points and then by real column."""

    def __init__(self, parts: int, *indices: Index) -> None:
        self.indices, self.values = indices, np.empty((*(0 for _ in indices), parts))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple([len(index.parts) for index in self.indices])

    def named(self) -> NDArray[np.float64]:
        """The values in the real columns that the first index names."""
        return self.values[np.arange(len(self.values)), ..., self.indices[0].parts[: len(self.values)]]


def combined(indices: Sequence[Index], positions: Any) -> NDArray[np.float64]:
    """The points that take these positions, of which there is a row for each index."""
    first, *others = (index.points[rows] for index, rows in zip(indices, positions, strict=True))
    return sum(others, first)


def fill(tables: Sequence[Table], evaluate: Evaluate) -> None:
    """Bring the tables up to their indices, with one call for them all."""
    stale = [table for table in tables if table.values.shape[:-1] != table.shape]
    gaps, batches = [], []
    for table in stale:
        old, gap = table.values, np.ones(table.shape, bool)
        known = tuple(map(slice, old.shape[:-1]))
        table.values = np.empty((*table.shape, old.shape[-1]))
        table.values[known], gap[known] = old, False
        gaps.append(gap)
        batches.append(combined(table.indices, np.nonzero(gap)))
    for table, gap, values in zip(stale, gaps, evaluate(batches), strict=True):
        table.values[gap] = values
