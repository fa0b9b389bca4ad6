"""What each kind of weights remembers of the coordinates chosen so far.

A new coordinate j with kernel row w adds the mean of q w to the merit, where q is the sum over earlier
sets u of weight(u + j) times the product of their rows. A state gives q as a constant and a list of
(factor, vector) terms. Vectors are `Wide`, or arrays of shape (rules, points) for several rules at once.
"""

import copy
import math
from abc import ABC, abstractmethod
from typing import Any, Self, TypeAlias

import numpy as np

from evenly.constructions.compiled import Reals, RealsOut, kernel
from evenly.constructions.figures.wide import Wide
from evenly.constructions.weights import POD, Projection, WeightTable

Vector: TypeAlias = Any
Linear: TypeAlias = tuple[float, list[tuple[float, Vector]]]

_NEGLIGIBLE = 1e-80  # Orders this far below the largest are not kept; they would only end as denormals.


class State(ABC):
    """The vectors that one part of the weights carries from a coordinate to the next."""

    vectors: dict[int, Vector]

    @abstractmethod
    def linear(self, j: int) -> Linear:
        """q for coordinate j."""

    @abstractmethod
    def push(self, j: int, row: Vector) -> None:
        """Fix coordinate j, with these kernel values."""

    def take(self, rules: Any) -> Self:
        """An independent state for the rules with these indices."""
        other = copy.copy(self)
        other.vectors = {key: vector[rules] for key, vector in self.vectors.items()}
        return other


class ProductState(State):
    """Keeps prod (1 + gamma_j row_j) - 1; leaving out the 1 keeps small weights accurate."""

    def __init__(self, weights: POD) -> None:
        self.gamma, self.vectors = weights.gamma, {}

    def linear(self, j: int) -> Linear:
        return self.gamma[j], [(self.gamma[j], vector) for vector in self.vectors.values()]

    def push(self, j: int, row: Vector) -> None:
        if not self.vectors:
            self.vectors[0] = row * self.gamma[j]
        elif isinstance(row, Wide):
            self.vectors[0] += row * (self.vectors[0] + 1) * self.gamma[j]
        else:
            _grow(self.vectors[0].reshape(-1), self.gamma[j], row.reshape(-1))


class OrderState(State):
    """Keeps, for each order l, the l-th elementary symmetric sum of the gamma_j row_j, times a scale S_l.

    S_l is the latest order weight that is not zero, so only ratios of order weights are ever formed.
    """

    def __init__(self, weights: POD, peak: float) -> None:
        assert weights.log_order is not None
        self.gamma, self.vectors, self._peak = weights.gamma, {}, peak
        log_order = weights.log_order[: max(weights.orders(), default=0)]
        self._counted = (log_order > -np.inf).tolist()
        scales = [0.0]
        for log in log_order.tolist():
            scales.append(scales[-1] if log == -math.inf else log)
        self._ratios = np.exp(np.diff(scales)).tolist()
        self._bounds: tuple[float, ...] = (1.0,)

    def linear(self, j: int) -> Linear:
        factors = [self.gamma[j] * ratio * counted for ratio, counted in zip(self._ratios, self._counted, strict=True)]
        return factors[0] if factors else 0.0, [(factors[k], v) for k, v in self.vectors.items() if factors[k]]

    def push(self, j: int, row: Vector) -> None:
        bounds = [*self._bounds, 0.0]
        for order in range(min(len(self._bounds), len(self._ratios) - 1), 0, -1):
            factor = self.gamma[j] * self._ratios[order - 1]
            bounds[order] += factor * self._peak * bounds[order - 1]
            if order in self.vectors and order > 1 and not isinstance(row, Wide):
                arrays = self.vectors[order], row, self.vectors[order - 1]
                _add_product(factor, *(array.reshape(-1) for array in arrays))
            elif order in self.vectors or bounds[order] > _NEGLIGIBLE * max(bounds[1:]):
                term = (row if order == 1 else row * self.vectors[order - 1]) * factor
                self.vectors[order] = self.vectors[order] + term if order in self.vectors else term
        self._bounds = tuple(bounds[: len(self.vectors) + 1])


class ProjectionState(State):
    """Keeps the rows of the coordinates that a listed projection will need."""

    def __init__(self, listed: dict[Projection, float]) -> None:
        self.vectors = {}
        self._ending: dict[int, dict[Projection, float]] = {}
        for u, weight in listed.items():
            self._ending.setdefault(u[-1], {})[u[:-1]] = weight
        self._needed = {j for u in listed for j in u[:-1]}

    def linear(self, j: int) -> Linear:
        ending = self._ending.get(j, {})
        products = [
            (weight, math.prod((self.vectors[i] for i in rest[1:]), start=self.vectors[rest[0]]))
            for rest, weight in ending.items()
            if rest
        ]
        return ending.get((), 0.0), products

    def push(self, j: int, row: Vector) -> None:
        if j in self._needed:
            self.vectors[j] = copy.copy(row)


def states_for(weights: WeightTable, peak: float) -> list[State]:
    """One state for each part of the weights, for a kernel of magnitude at most `peak`."""
    states = [ProductState(part) if part.log_order is None else OrderState(part, peak) for part in weights.parts]
    return [*states, ProjectionState(dict(weights.listed))] if weights.listed else list(states)


@kernel()
def _grow(excess: RealsOut, gamma: float, row: Reals) -> None:
    for k in range(len(row)):
        excess[k] += gamma * row[k] * (1 + excess[k])


@kernel()
def _add_product(factor: float, total: RealsOut, row: Reals, lower: Reals) -> None:
    for k in range(len(row)):
        total[k] += factor * row[k] * lower[k]
