"""One cell: its polynomial, and what is known of how well that fits."""

import math
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.cells.series import evaluate, grid, interpolate, spectra
from evenly.integrate.auto.cells.warps import Warp

T = TypeVar("T")
#: Work that needs the integrand. It yields a link and points in that cell's coordinates, and is sent rows of values
#: times the cell's derivative. So many tasks can share a batch, and any can wait for more evaluations.
Task: TypeAlias = Generator[tuple[int, NDArray[np.float64]], NDArray[np.float64], T]

_NOISE = 3  # Roundings of the largest value, under which terms say nothing.
# Terms under this share of the largest value that stay so level are the noise of cancellation inside f. Next to a
# singularity, that can be so many times larger than at the nodes.
_NOISY, _LEVEL, _NOISE_VARIES = 1e-10, 0.88, 1000
_HANDED_DOWN = 48  # Of a cell's nodes, those that go on to check its successors.
_SURPRISE = 3  # A witness that suggests so many times the misfit has seen something that the nodes have missed.


@dataclass(frozen=True)
class Witnesses:
    """Points that a polynomial was not fitted to, with their values."""

    points: NDArray[np.float64]
    values: NDArray[np.float64]

    def joined(self, points: NDArray[np.float64], values: NDArray[np.float64]) -> "Witnesses":
        finite = np.isfinite(values).all(axis=1)
        return Witnesses(np.concatenate([self.points, points[finite]]), np.concatenate([self.values, values[finite]]))

    def inside(self, warps: tuple[Warp, ...]) -> "Witnesses":
        """Those in the part of their cell that these warps lead to, as that part sees them."""
        points, slopes = self.points.copy(), np.ones(len(self.points))
        for warp in warps:
            slopes *= warp.undo(points)
        kept = ((points > 0) & (points < 1)).all(axis=1)
        return Witnesses(points[kept], self.values[kept] * slopes[kept, None])


@dataclass(frozen=True)
class Shape:
    """Where a cell is, and what was found on the way there."""

    link: int
    #: Rough lengths of its sides, in the whole cube.
    widths: NDArray[np.float64]
    #: The power of a break that may pass through it: 0 for a step, and 1 for a kink.
    broken: float | None = None
    #: Whether it is a part of a pyramid.
    fanned: bool = False


@dataclass(eq=False)
class Cell:
    """A series that interpolates the integrand times the cell's derivative. Values are in the subject's units."""

    shape: Shape
    series: NDArray[np.float64]
    witnesses: Witnesses
    #: Its own nodes' values, and their relative precision.
    values: NDArray[np.float64]
    epsilon: float
    #: For each variable: the size of the terms of each degree, their ratio from one degree to the next at the end,
    #: and the size that the first missing degree should have.
    spectra: list[NDArray[np.float64]] = field(init=False)
    ratios: NDArray[np.float64] = field(init=False)
    tails: NDArray[np.float64] = field(init=False)
    #: The largest value, and the root mean square of the residual, as far as it can tell.
    height: float = field(init=False)
    misfit: float = field(init=False)
    #: A witness that the tails cannot account for.
    surprise: NDArray[np.float64] | None = field(init=False, default=None)
    #: Whether it is beyond improving.
    settled: bool = field(init=False, default=False)

    def __post_init__(self) -> None:
        self.spectra, self.height = spectra(self.series), float(np.abs(self.values).max())
        self.ratios, self.tails = np.array([_decay(each.tolist(), self.noise) for each in self.spectra]).T
        self.misfit = math.hypot(*self.tails)
        if self.misfit < _NOISY * self.height and self.ratios[self.tails.argmax()] > _LEVEL:
            self.epsilon = max(self.epsilon, _NOISE_VARIES * self.misfit / self.height)
        self.settled = self.misfit <= self.noise
        self._hear(self.witnesses)

    @property
    def counts(self) -> tuple[int, ...]:
        return self.series.shape[:-1]

    @property
    def noise(self) -> float:
        return _NOISE * self.epsilon * self.height

    @property
    def mean(self) -> NDArray[np.float64]:
        return self.series[(0,) * len(self.counts)]

    def check(self, points: NDArray[np.float64], values: NDArray[np.float64]) -> None:
        """Take more witnesses."""
        known = len(self.witnesses.points)
        self.witnesses = self.witnesses.joined(points, values)
        self._hear(Witnesses(self.witnesses.points[known:], self.witnesses.values[known:]))

    def _hear(self, witnesses: Witnesses) -> None:
        if not len(witnesses.points):
            return
        residuals = np.linalg.norm(witnesses.values - evaluate(self.series, witnesses.points), axis=1)
        worst = int(residuals.argmax())
        suggested = float(residuals[worst]) / math.sqrt(len(self.values))  # It stands for as much as a node.
        if suggested > _SURPRISE * max(self.misfit, self.noise, _NOISY * self.height):
            self.surprise, self.settled, self.misfit = witnesses.points[worst], False, suggested

    def legacy(self, rng: np.random.Generator) -> Witnesses:
        """Its witnesses, with some of its nodes: the highest, the lowest, and others at random."""
        totals = self.values.sum(axis=1)
        chosen = np.append(rng.permutation(len(totals))[:_HANDED_DOWN], [totals.argmin(), totals.argmax()])
        return self.witnesses.joined(grid(self.counts)[chosen], self.values[chosen])

    def roughest(self, axis: int) -> NDArray[np.float64]:
        """The node at which the last terms in this variable are largest, among those on other variables' grid."""
        if self.surprise is not None:
            return self.surprise
        lines = np.moveaxis(self.values.reshape(self.series.shape), axis, 0)
        last = interpolate(lines.reshape(len(lines), -1), (len(lines),))[-2:]
        line = (last * last).sum(axis=0).reshape(-1, len(self.mean)).sum(axis=1).argmax()
        nodes = np.moveaxis(grid(self.counts).reshape((*self.counts, -1)), axis, 0)
        return nodes[0].reshape(-1, len(self.counts))[line]

    def leanings(self) -> NDArray[np.bool_]:
        """For each variable, whether the last terms add up at the face 1, rather than at 0."""
        ends = [(self.series.take(-1, axis), self.series.take(-2, axis)) for axis in range(len(self.counts))]
        return np.array([np.vdot(last, before) > 0 for last, before in ends])


def _decay(spectrum: list[float], noise: float) -> tuple[float, float]:
    """The ratio and the tail. Degrees go in pairs, since a symmetric function has only every other one."""
    last = math.hypot(*spectrum[-2:])
    if last <= noise:
        return 0.0, last / len(spectrum)
    gap = max(len(spectrum) // 6 * 2, min(2, len(spectrum) - 2))
    earlier = math.hypot(*spectrum[max(len(spectrum) - gap - 2, len(spectrum) > 3) : len(spectrum) - gap])
    ratio = min(last / earlier, 1.0) ** (1 / gap) if earlier else 1.0
    return ratio, max(spectrum[-1], spectrum[-2] * ratio) * ratio
