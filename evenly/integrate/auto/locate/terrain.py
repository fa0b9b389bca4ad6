"""The mass to be found, as a density in normal coordinates; and weighted samples of it."""

import copy
import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.maps.mixture import Mixture, log_sum
from evenly.integrate.meaning import Margin
from evenly.integrate.probe import Probe


@dataclass(frozen=True)
class Draw:
    """Points from a proposal, with the logarithms of the mass's density and of the proposal's there."""

    points: NDArray[np.float64]
    heights: NDArray[np.float64]
    proposal: NDArray[np.float64]
    #: Of an event, if the integrand gives them.
    margins: NDArray[np.float64] | None = None
    source: Mixture | None = None

    @functools.cached_property
    def log_weights(self) -> NDArray[np.float64]:
        return self.heights - self.proposal

    @property
    def hits(self) -> int:
        return int((self.heights > -np.inf).sum())

    @property
    def log_mass(self) -> float:
        return float(log_sum(self.log_weights)) - math.log(len(self.points))

    @property
    def efficiency(self) -> float:
        """The effective sample size over the actual one."""
        return effective_size(self.log_weights) / len(self.points)


def effective_size(log_weights: NDArray[np.float64]) -> float:
    """The number of equal weights that would give the same variance (Kish 1965)."""
    if not len(log_weights) or (top := log_weights.max()) == -np.inf:
        return 0.0
    weights = np.exp(log_weights - top)
    return float(weights.sum() ** 2 / (weights @ weights))


class Terrain:
    """|f - `level`| times the normal density, to be surveyed within `budget` evaluations. Failures of f are zeros."""

    def __init__(self, probe: Probe, level: Any, budget: int, rng: np.random.Generator, spare: int = 0) -> None:
        #: Evaluations on top of the budget, for as long as nothing has been found.
        self.spare = spare
        self.probe, self.level, self.rng, self.dim = probe, level, rng, probe.dim
        #: All that have been made.
        self.draws: list[Draw] = []
        #: Whether the search for peaks may well have left some unfound.
        self.has_more_peaks = False
        self._end = probe.run.count + budget
        self.has_margins = isinstance(probe.run.problem.meaning, Margin)

    @property
    def left(self) -> int:
        return self._end - self.probe.run.count

    def borrow(self, wanted: int) -> None:
        """Move up to so many spare evaluations into the budget."""
        taken = min(wanted, self.spare)
        self.spare, self._end = self.spare - taken, self._end + taken

    def part(self, share: float) -> "Terrain":
        """The same terrain and draws, with that share of the budget that is left."""
        part = copy.copy(self)
        part._end -= int((1 - share) * self.left)  # noqa: SLF001
        return part

    def margins(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.nan_to_num(self.probe.guide(points), nan=np.inf, posinf=np.inf, neginf=-np.inf)

    def heights(self, points: NDArray[np.float64], failed: float = -np.inf) -> NDArray[np.float64]:
        """The logarithm of the density."""
        if self.has_margins:
            return np.where(self.margins(points) <= 0, prior(points), -np.inf)
        return _heights(points, self.probe.guide(points, self.level), failed)

    def remember(self, points: NDArray[np.float64], logs: NDArray[np.float64]) -> None:
        """Count plain points, at which the guide is known, among the draws."""
        self.draws.append(Draw(points, _heights(points, logs, -np.inf), prior(points)))

    def draw(self, proposal: Mixture, count: int) -> Draw:
        """Independent points, with each component's number as its share says."""
        counts = np.diff(np.rint(np.cumsum(proposal.shares) * count).astype(int), prepend=0)
        normals = np.split(self.rng.standard_normal((counts.sum(), self.dim)), np.cumsum(counts)[:-1])
        points = np.concatenate([each.draw(z)[0] for each, z in zip(proposal.components, normals, strict=True)])
        margins = self.margins(points) if self.has_margins else None
        heights = self.heights(points) if margins is None else np.where(margins <= 0, prior(points), -np.inf)
        self.draws.append(Draw(points, heights, proposal.log_density(points), margins, proposal))
        return self.draws[-1]


def _heights(points: NDArray[np.float64], logs: NDArray[np.float64], failed: float) -> NDArray[np.float64]:
    logs = np.where(logs < np.inf, logs, failed).reshape(len(points), -1)
    return (logs[:, 0] if logs.shape[1] == 1 else log_sum(logs.T)) + prior(points)


def prior(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """The logarithm of the normal density, less that of its constant."""
    return -np.einsum("ij,ij->i", points, points) / 2
