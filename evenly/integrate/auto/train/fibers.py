"""An integrand along lines parallel to the axes, as piecewise polynomials that are halved where they fit badly."""

import functools
from typing import Any

import numpy as np
import scipy
from numpy.polynomial import chebyshev, legendre
from numpy.typing import NDArray

from evenly.integrate.measures.normal import EDGE
from evenly.integrate.probe import Probe

_NORMAL_CUTS = np.array([-8.2, -3.2, 3.2, 8.2])  # The cube's doubles end at the outer two.
_NARROWEST = 2.0**-48
_TAIL = 3  # The last so many coefficients measure a cell's misfit; fewer could vanish by symmetry.
_CAUTION = 4  # On the decay of the coefficients, by which those that are cut off are smaller than the last.
_ROUNDING = 8  # Coefficients within so many roundings of the values are noise.
_TYPICAL_ROOT = 256  # Of the number of points on the residual. A cell that they miss errs by its whole misfit.
_TOGETHER = 30  # Cells whose misfits are within this factor of the worst are halved in one batch.
_QUADRATURE = legendre.leggauss(40)  # Exact to rounding for a series times the normal density on any cell.


class Fibers:
    """For each of the probe's `variables`, some lines through given points. The lines of a variable share its cells.

    The coordinate is that of the cube or, with `normal`, its normal quantile. Cells are sorted by variable and place.
    """

    def __init__(self, probe: Probe, variables: NDArray[np.int64], normal: bool, nodes: int, epsilon: float) -> None:
        self.probe, self.variables, self.normal, self._epsilon = probe, variables, normal, epsilon
        self._nodes, self.to_series = _chebyshev(nodes)
        cuts, dim = _NORMAL_CUTS if normal else np.array([0.0, 1]), len(variables)
        #: For each cell: its variable's place in `variables`, and its extent.
        self.owners = np.repeat(np.arange(dim), len(cuts) - 1)
        self.lefts, self.widths = np.tile(cuts[:-1], dim), np.tile(np.diff(cuts), dim)
        #: By cell, node and line; zero past a variable's count of lines.
        self.values = np.zeros((len(self.owners), nodes, 0))
        self.counts = np.zeros(dim, np.int64)
        self._points = np.zeros((0, probe.dim))
        # By variable and line: the row of `_points` that it goes through, and the real column of f that it follows.
        self._through, self._parts = np.zeros((dim, 0), np.int64), np.zeros((dim, 0), np.int64)

    @property
    def firsts(self) -> NDArray[np.int64]:
        """Where each variable's cells begin, and where the last one's end."""
        return np.searchsorted(self.owners, np.arange(len(self.counts) + 1))

    @property
    def costs(self) -> NDArray[np.int64]:
        """The evaluations that one more line of each variable takes."""
        return np.diff(self.firsts) * len(self._nodes)

    def places(self, cells: Any = slice(None)) -> NDArray[np.float64]:
        """The nodes of these cells."""
        places = self.lefts[cells, None] + self.widths[cells, None] * self._nodes
        return places if self.normal else np.clip(places, EDGE, 1 - EDGE)

    def add(self, owners: NDArray[np.int64], points: NDArray[np.float64], parts: Any) -> None:
        """One more line for each of these variables, through its row of `points`, or all through the only one."""
        if self.counts[owners].max() == self.values.shape[2]:
            self.values = np.pad(self.values, ((0, 0), (0, 0), (0, 1)))
            self._through, self._parts = (np.pad(each, ((0, 0), (0, 1))) for each in (self._through, self._parts))
        self._through[owners, self.counts[owners]] = len(self._points) + np.arange(len(points))
        self._parts[owners, self.counts[owners]] = parts
        self._points = np.concatenate([self._points, points])
        cells = np.flatnonzero(np.isin(self.owners, owners))
        lines = self.counts[self.owners[cells]]
        self.values[cells, :, lines] = self._sampled(self.owners[cells], lines, self.places(cells))
        self.counts[owners] += 1

    def drop(self, owner: int) -> None:
        """Take back that variable's last line."""
        self.counts[owner] -= 1
        self.values[self.owners == owner, :, self.counts[owner]] = 0

    def _sampled(self, owners: NDArray[np.int64], lines: NDArray[np.int64], places: Any) -> NDArray[np.float64]:
        owners, lines = (np.repeat(each, places.shape[1]) for each in (owners, lines))
        moves = self._through[owners, lines], self.variables[owners], places.reshape(-1)
        values = real_columns(self.probe.moved(self._points, *moves, normal=self.normal, strict=False))
        return values[np.arange(len(values)), self._parts[owners, lines]].reshape(places.shape)

    def at(self, owner: int, places: NDArray[np.float64]) -> NDArray[np.float64]:
        """The interpolants of that variable's lines: a row for each place."""
        first, last = np.searchsorted(self.owners, [owner, owner + 1])
        cells = first + np.maximum(np.searchsorted(self.lefts[first:last], places, side="right") - 1, 0)
        angles = np.arccos(np.clip(2 * (places - self.lefts[cells]) / self.widths[cells] - 1, -1, 1))
        weights = np.cos(angles[:, None] * np.arange(len(self._nodes))) @ self.to_series
        return np.einsum("pn,pnl->pl", weights, self.values[cells, :, : self.counts[owner]])

    def moments(self) -> NDArray[np.float64]:
        """The integral over each cell of each Chebyshev polynomial on it. The first is the cell's probability."""
        nodes, weights = _QUADRATURE
        polynomials = chebyshev.chebvander(nodes, len(self._nodes) - 1)
        if not self.normal:
            return self.widths[:, None] * [0 if k % 2 else 1 / (1 - k * k) for k in range(len(self._nodes))]
        z = self.lefts[:, None] + self.widths[:, None] * (nodes + 1) / 2
        moments = np.exp(-z * z / 2) * weights @ polynomials * self.widths[:, None] / np.sqrt(8 * np.pi)
        beyond = scipy.special.ndtr(_NORMAL_CUTS[0])  # Past the outer cuts, a line keeps its last value.
        moments[self.firsts[:-1]] += beyond * (-1.0) ** np.arange(len(self._nodes))
        moments[self.firsts[1:] - 1] += beyond
        return moments

    @property
    def chances(self) -> NDArray[np.float64]:
        """Each cell's probability."""
        if not self.normal:
            return self.widths
        near = np.minimum(self.lefts + self.widths, -self.lefts)  # Reflected, so that a far cell keeps its digits.
        return scipy.special.ndtr(near) - scipy.special.ndtr(near - self.widths)

    def sizes(self) -> NDArray[np.float64]:
        """Roughly the mean of each line's absolute value, by variable and line."""
        weights = np.exp(-(self.places() ** 2) / 2) if self.normal else np.ones(self.values.shape[:2])
        weights *= (self.chances / weights.sum(axis=1))[:, None]
        return np.add.reduceat(np.einsum("cn,cnl->cl", weights, np.abs(self.values)), self.firsts[:-1])

    def gaps(self, sizes: NDArray[np.float64]) -> NDArray[np.float64]:
        """How far each cell's worst line may be from its interpolant, over that line's size. 0 for rounding alone."""
        last = np.abs(self.to_series[-2 * _TAIL :] @ self.values)
        before, tails = last[:, :_TAIL].sum(axis=1), last[:, _TAIL:].sum(axis=1)
        tails[tails <= _ROUNDING * self._epsilon * np.abs(self.values).max(axis=1)] = 0
        tails *= np.minimum(_CAUTION * tails / np.where(before > 0, before, np.inf) + (before == 0), 1)
        return (tails / np.where(sizes > 0, sizes, np.inf)[self.owners]).max(axis=1, initial=0)

    def misfits(self, sizes: NDArray[np.float64]) -> NDArray[np.float64]:
        """What each cell adds to the residual's deviation, relatively."""
        chances = self.chances
        return self.gaps(sizes) * np.minimum(np.sqrt(chances), _TYPICAL_ROOT * chances)

    def refine(self, misfits: NDArray[np.float64], bearable: float, budget: int) -> NDArray[np.int64]:
        """Halve the worst cells whose misfits are not `bearable`, within the budget. It gives their variables."""
        misfits = misfits * (self.widths > _NARROWEST * np.maximum(np.abs(self.lefts), 1))
        worst = np.flatnonzero(misfits > max(bearable, misfits.max() / _TOGETHER))
        worst = worst[np.argsort(-misfits[worst], kind="stable")]
        inner, middle = len(self._nodes) - 2, len(self._nodes) // 2
        worst = np.sort(worst[np.cumsum(2 * inner * self.counts[self.owners[worst]]) <= budget])
        if not len(worst):
            return worst
        # The halves inherit their ends from the ends and the middle of the cell.
        copies, ends = np.ones(len(self.owners), np.int64), self.values[worst][:, [0, middle, middle, -1]]
        copies[worst] = 2
        halves = ((worst + np.arange(len(worst)))[:, None] + [0, 1]).reshape(-1)
        self.owners, self.lefts, self.widths, self.values = (
            np.repeat(each, copies, axis=0) for each in (self.owners, self.lefts, self.widths, self.values)
        )
        self.widths[halves] /= 2
        self.lefts[halves[1::2]] += self.widths[halves[1::2]]
        self.values[halves, :: inner + 1] = ends.reshape(len(halves), 2, -1)
        which, lines = np.nonzero(np.arange(self.values.shape[2]) < self.counts[self.owners[halves], None])
        cells = halves[which]
        self.values[cells, 1:-1, lines] = self._sampled(self.owners[cells], lines, self.places(cells)[:, 1:-1])
        return np.unique(self.owners[halves])


def real_columns(values: NDArray[Any]) -> NDArray[np.float64]:
    """A row of real numbers for each value: the real parts, and then any imaginary ones."""
    rows = values.reshape(len(values), -1)
    return np.concatenate([rows.real, rows.imag], axis=1, dtype=float) if rows.dtype.kind == "c" else rows.astype(float)


@functools.cache
def _chebyshev(count: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """So many Chebyshev nodes on [0, 1], the ends among them, and the matrix from values there to a series."""
    nodes = (1 + np.sin(np.pi * np.linspace(-0.5, 0.5, count))) / 2
    return nodes, np.linalg.inv(chebyshev.chebvander(2 * nodes - 1, count - 1))
