"""Figures that are evaluated projection by projection, in any norm."""

import copy
import functools
import math
from abc import ABC, abstractmethod
from typing import Self

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.figures.evaluator import REPORTING, Evaluator, Scan
from evenly.constructions.figures.kernel_sum import KernelSum
from evenly.constructions.figures.spaces import Components, Space
from evenly.constructions.weights import WeightTable

_MAX_PROJECTIONS = 2**22


class ProjectionFigure(ABC):
    """D_u, as a function of the components of the projection's coordinates."""

    #: Roughly what one projection of one rule costs.
    seconds: float
    #: The relative rounding of D_u.
    noise = 1e-14
    batch = 256

    @abstractmethod
    def values(self, vectors: Components) -> NDArray[np.float64]:
        """D_u for each of a batch of projections; axis 1 runs over the coordinates."""

    def scan(self, prefix: Components, candidates: Components, complete: bool) -> NDArray[np.float64]:
        """D_u for `prefix` followed by each candidate."""
        repeated = np.broadcast_to(prefix, (len(candidates), *prefix.shape))
        return self.values(np.concatenate([repeated, candidates[:, None]], axis=1))


class KernelRoot(ProjectionFigure):
    """D_u as the square root of a kernel's mean."""

    noise = REPORTING

    def __init__(self, space: Space) -> None:
        self._space = space
        self.seconds = 3e-9 * len(space.counts)
        self.batch = max(1, 2**17 // len(space.counts))

    def _evaluator(self, order: int, vectors: Components) -> KernelSum:
        evaluator = KernelSum(self._space, WeightTable(order, (), {tuple(range(order)): 1.0}), REPORTING)
        for j in range(vectors.shape[1]):
            evaluator.append(np.ascontiguousarray(vectors[:, j]))
        return evaluator

    def values(self, vectors: Components) -> NDArray[np.float64]:
        return np.sqrt(np.maximum(self._evaluator(vectors.shape[1], vectors).merits(REPORTING)[0], 0))

    def scan(self, prefix: Components, candidates: Components, complete: bool) -> NDArray[np.float64]:
        return np.sqrt(np.maximum(self._evaluator(len(prefix) + 1, prefix[None]).scan(candidates, complete).total(), 0))


class ProjectionSum(Evaluator):
    """merit = sum of weight(u) D_u^norm, or the largest weight(u) D_u when the norm is infinite."""

    def __init__(self, figure: ProjectionFigure, weights: WeightTable, norm: float) -> None:
        if (count := weights.count()) > _MAX_PROJECTIONS:
            raise ValueError(
                f"This figure and norm go projection by projection, and the weights give about "
                f"10^{math.log10(count):.0f} projections; the limit is {_MAX_PROJECTIONS:,}. Use weights of "
                "bounded order, or a kernel figure with norm 2, which takes any weights."
            )
        self._figure, self._weights, self._norm, self.batch = figure, weights, norm, figure.batch
        self._ending_at = functools.cache(weights.ending_at)
        self._join = np.maximum if norm == math.inf else np.add
        self._chosen: list[Components] = []
        self._merit = np.zeros(1)

    def _term(self, weight: float, values: NDArray[np.float64]) -> NDArray[np.float64]:
        return weight * (values if self._norm == math.inf else values**self._norm)

    def scan(self, candidates: Components, complete: bool) -> Scan:
        chosen = np.concatenate([*self._chosen, candidates[:0]])
        varying = np.zeros(1)
        for u, weight in self._ending_at(len(chosen)).items():
            varying = self._join(
                varying, self._term(weight, self._figure.scan(chosen[list(u[:-1])], candidates, complete))
            )
        return Scan(self._merit[0], varying, self._rounding(varying).min(), self._norm == math.inf)

    def append(self, components: Components) -> None:
        self._chosen.append(components)
        self._merit = np.broadcast_to(self._merit, len(components))
        for u, weight in self._ending_at(len(self._chosen) - 1).items():
            vectors = np.stack([self._chosen[j] for j in u], axis=1)
            self._merit = self._join(self._merit, self._term(weight, self._figure.values(vectors)))

    def take(self, rules: NDArray[np.int64]) -> Self:
        other = copy.copy(self)
        other._chosen, other._merit = [components[rules] for components in self._chosen], self._merit[rules]
        return other

    def merits(self, accuracy: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        return self._merit, self._rounding(self._merit)

    def seconds(self, candidates: int, complete: bool) -> float:
        fast = isinstance(self._figure, KernelRoot) and self._figure._space.fast
        return self._weights.count() * (5e-5 + self._figure.seconds * (min(candidates, 10) if fast else candidates))

    def _rounding(self, merits: NDArray[np.float64]) -> NDArray[np.float64]:
        return merits * self._figure.noise * (1 if self._norm == math.inf else self._norm)
