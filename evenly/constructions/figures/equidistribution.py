"""Figures from the ranks of generating matrices: t-values, the bounds they give, and the resolution gap."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.figures.projections import ProjectionFigure
from evenly.constructions.figures.spaces import Components
from evenly.runtime.compiled import IntsOut, Words2, Words2Out, WordsOut, device, kernel

_MOST_STEPS = 2**31
#: Each figure from m, the number of coordinates, and the t-value; the resolution gap needs none.
FROM_T: dict[str, Callable[[int, int, int], float] | None] = {
    "projection-t-value": lambda m, order, t: t,
    "star-discrepancy": lambda m, order, t: 2.0 ** (t - m) * sum(math.comb(m - t, i) for i in range(min(order, m + 1))),
    "l2-discrepancy": lambda m, order, t: 1 / 6 + 4.0**t * float(m - t) ** (order - 1),
    "resolution-gap": None,
}


class Equidistribution(ProjectionFigure):
    """One of the figures above on the first 2^m points, for the weighted `levels` {m: weight}, joined by `join`."""

    noise, batch = 0.0, 1024

    def __init__(
        self,
        name: str,
        levels: Mapping[int, float],
        join: np.ufunc,
        columns: Callable[[Components], NDArray[np.uint64]],
    ) -> None:
        self._from_t, self._levels, self._join, self._columns = FROM_T[name], levels, join, columns
        self.seconds = 3e-6 * len(levels)

    def values(self, vectors: Components) -> NDArray[np.float64]:
        count, order = vectors.shape[:2]
        columns, values = self._columns(vectors.reshape(count * order, *vectors.shape[2:])), []
        for m, weight in self._levels.items():
            rows, found = as_rows(columns[:, :m], m), np.empty(count, np.int64)
            if self._from_t is None:
                _resolutions(rows, order, found)
                values.append(weight * (m // order - found))
                continue
            _t_values(rows, order, found)
            if found.min() < 0:
                raise ValueError(
                    f"The t-value of 2^{m} points in {order} dimensions takes over 2^31 rank tests, the limit. "
                    "Use fewer points, or the t-values of small projections."
                )
            values.append(weight * np.array([self._from_t(m, order, t) for t in range(m + 1)], float)[found])
        return self._join.reduce(values, dtype=float)


def as_rows(columns: NDArray[np.uint64], count: int) -> NDArray[np.uint64]:
    """The first `count` rows of each matrix, as words with bit c for column c."""
    rows = np.empty((len(columns), count), np.uint64)
    _transpose(np.ascontiguousarray(columns), rows)
    return rows


def rank_profiles(columns: NDArray[np.uint64]) -> NDArray[np.int64]:
    """Shape (matrices, 65): the rank of each one's first 0, 1, ..., 64 rows."""
    ranks = np.zeros(len(columns) * 65, np.int64)
    _ranks(as_rows(columns, 64), ranks)
    return ranks.reshape(-1, 65)


@kernel()
def _transpose(columns: Words2, out: Words2Out) -> None:
    for i in range(len(out)):
        for r in range(out.shape[1]):
            out[i, r] = 0
        for c in range(columns.shape[1]):
            for r in range(out.shape[1]):
                out[i, r] |= (columns[i, c] >> np.uint64(63 - r) & np.uint64(1)) << np.uint64(c)


@device
def _independent(row: np.uint64, basis: WordsOut, size: int) -> bool:
    """Reduce `row` by the first `size` of `basis`, each pivoted on its lowest bit, and store it after them."""
    for k in range(size):
        row ^= basis[k] if row & basis[k] & (~basis[k] + np.uint64(1)) else np.uint64(0)
    basis[size] = row
    return bool(row != 0)


@kernel()
def _ranks(rows: Words2, out: IntsOut) -> None:
    basis = np.empty(65, np.uint64)
    for i in range(len(rows)):
        for r in range(64):
            out[65 * i + r + 1] = out[65 * i + r] + _independent(rows[i, r], basis, out[65 * i + r])


@kernel()
def _resolutions(rows: Words2, order: int, out: IntsOut) -> None:
    basis, m = np.empty(65, np.uint64), rows.shape[1]
    for i in range(len(out)):
        size = 0
        while size < m and _independent(rows[i * order + size % order, size // order], basis, size):
            size += 1
        out[i] = size // order


@kernel()
def _t_values(rows: Words2, order: int, out: IntsOut) -> None:
    """t = m + 1 - the fewest leading rows, shared out among the coordinates, that are dependent; -1 if out of steps."""
    m = rows.shape[1]
    basis, coordinates, taken = np.empty(m + 1, np.uint64), np.empty(m + 1, np.int64), np.empty(m + 1, np.int64)
    for i in range(len(out)):
        # With many coordinates a short dependence is likely, so the depth is raised one row at a time.
        fewest, reach, steps = m + 1, m if order <= 4 else min(1, m), 0
        while True:
            depth, coordinates[0] = 0, 0
            while depth >= 0 and steps < _MOST_STEPS:
                j = coordinates[depth]
                if j == order or depth >= min(reach, fewest - 1):
                    depth -= 1
                    coordinates[max(depth, 0)] += 1
                    continue
                steps += 1
                taken[depth] = taken[depth - 1] + 1 if depth and coordinates[depth - 1] == j else 0
                if _independent(rows[i * order + j, taken[depth]], basis, depth):
                    depth += 1
                    coordinates[depth] = j
                else:
                    fewest = depth + 1
                    if order > 4:
                        break
            if fewest <= m or reach >= m or steps >= _MOST_STEPS:
                break
            reach += 1
        out[i] = m + 1 - fewest if steps < _MOST_STEPS else -1
