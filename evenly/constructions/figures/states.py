"""What each kind of weights remembers of the coordinates chosen so far.

A new coordinate j with kernel row w adds the mean of q w to the merit, where q is the sum over earlier
sets u of weight(u + j) times the product of their rows. A state gives q as a constant and a list of
(factor, vector) terms. Vectors are `Wide`, or arrays of shape (rules, points) for several rules at once.
"""

import copy
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np

from evenly.constructions.figures.wide import Wide
from evenly.constructions.weights import POD, Projection, WeightTable
from evenly.runtime.compiled import Reals2, Reals2Out, kernel

Vector: TypeAlias = Any
Linear: TypeAlias = tuple[float, list[tuple[float, Vector]]]

_NEGLIGIBLE = 1e-30  # Orders this far below the largest past the first are not kept.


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
            _grow(self.gamma[j], row, self.vectors[0])


class OrderState(State):
    """Keeps, for each order l, the l-th elementary symmetric sum of the gamma_j row_j, times a scale S_l.

    S_l is the latest order weight that is not zero, so only ratios of order weights are ever formed.
    Vector 0 is their combination in q.
    """

    def __init__(self, weights: POD, peak: float) -> None:
        assert weights.log_order is not None
        self.gamma, self.vectors, self._peak = weights.gamma, {}, peak
        log_order = weights.log_order[: max(weights.orders(), default=0)]
        counted = log_order > -np.inf
        scales = [0.0]
        for log in log_order.tolist():
            scales.append(scales[-1] if log == -math.inf else log)
        self._ratios = np.exp(np.diff(scales)).tolist()
        self._factors = np.where(counted, self._ratios, 0).tolist() or [0.0]
        # Order weights with gaps or jumps could make a negligible order matter later.
        steady = bool(counted.all()) and bool((np.diff(scales, 2)[1:] < math.log(20)).all())
        self._negligible = _NEGLIGIBLE if steady else 0.0
        self._bounds: tuple[float, ...] = (1.0,)

    def linear(self, j: int) -> Linear:
        gamma = float(self.gamma[j])
        return gamma * self._factors[0], [(gamma, self.vectors[0])] if self.vectors else []

    def push(self, j: int, row: Vector) -> None:
        bounds, vectors, total = [*self._bounds, 0.0], self.vectors, row * 0.0
        for order in range(min(len(self._bounds), len(self._ratios) - 1), 0, -1):
            factor = float(self.gamma[j]) * self._ratios[order - 1]
            bounds[order] += factor * self._peak * bounds[order - 1]
            if order in vectors and order > 1 and not isinstance(row, Wide):
                _raise_order(factor, row, vectors[order - 1], vectors[order], self._factors[order], total)
            elif order in vectors or bounds[order] > self._negligible * max(bounds[2:], default=0):
                term = (row if order == 1 else row * vectors[order - 1]) * factor
                vectors[order] = vectors[order] + term if order in vectors else term
                total = total + vectors[order] * self._factors[order]
        if vectors:
            vectors[0] = total
            self._bounds = tuple(bounds[: len(vectors)])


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


@dataclass(frozen=True)
class Interlacing:
    """A coordinate's row is `weight` (prod_l (1 + scales[l] row_l) - 1), over its components' rows."""

    weight: float
    scales: tuple[float, ...]


class InterlacedState(State):
    """Gathers the components of a coordinate, then hands its row to the states of the weights."""

    def __init__(self, states: list[State], interlacing: Interlacing) -> None:
        self._states, self._interlacing, self.vectors = states, interlacing, {}

    def linear(self, j: int) -> Linear:
        coordinate, place = divmod(j, len(self._interlacing.scales))
        scale = self._interlacing.weight * self._interlacing.scales[place]
        constant, terms = summed_linear(self._states, coordinate)
        if place:
            terms = [(factor, vector * (self.vectors[0] + 1)) for factor, vector in terms] + [
                (constant, self.vectors[0])
            ]
        return scale * constant, [(scale * factor, vector) for factor, vector in terms]

    def push(self, j: int, row: Vector) -> None:
        coordinate, place = divmod(j, len(self._interlacing.scales))
        term = row * self._interlacing.scales[place]
        self.vectors[0] = self.vectors[0] + term * (self.vectors[0] + 1) if place else term
        if place + 1 == len(self._interlacing.scales):
            for state in self._states:
                state.push(coordinate, self.vectors[0] * self._interlacing.weight)

    def take(self, rules: Any) -> Self:
        other = super().take(rules)
        other._states = [state.take(rules) for state in self._states]
        return other


def states_for(weights: WeightTable, peak: float, interlacing: Interlacing | None) -> list[State]:
    """The states of all the parts of the weights, for a kernel of magnitude at most `peak`."""
    if interlacing is not None:
        peak = interlacing.weight * (math.prod(1 + scale * peak for scale in interlacing.scales) - 1)
    states: list[State] = [ProductState(p) if p.log_order is None else OrderState(p, peak) for p in weights.parts]
    states += [ProjectionState(dict(weights.listed))] if weights.listed else []
    return states if interlacing is None else [InterlacedState(states, interlacing)]


def summed_linear(states: list[State], j: int) -> Linear:
    """q for coordinate j, under the sum of the weights."""
    parts = [state.linear(j) for state in states]
    return sum(constant for constant, _ in parts), [term for _, terms in parts for term in terms if term[0]]


@kernel()
def _grow(gamma: float, rows: Reals2, excess: Reals2Out) -> None:
    for i in range(len(rows)):
        for k in range(rows.shape[1]):
            excess[i, k] += gamma * rows[i, k] * (1 + excess[i, k])


@kernel()
def _raise_order(factor: float, rows: Reals2, lower: Reals2, sums: Reals2Out, share: float, total: Reals2Out) -> None:
    for i in range(len(rows)):
        for k in range(rows.shape[1]):
            updated = sums[i, k] + factor * rows[i, k] * lower[i, k]
            sums[i, k] = updated
            total[i, k] += share * updated
