"""A lattice together with the weights that prove its error bound."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from evenly.constructions.bounds.assumption import DerivativeBounds, LogWeights
from evenly.constructions.figures.evaluator import REPORTING
from evenly.constructions.pointsets.lattice import Lattice
from evenly.constructions.search.cbc import Step, cbc
from evenly.constructions.search.lattices import Lattices
from evenly.constructions.search.objective import Objective
from evenly.constructions.search.strategies import Strategy
from evenly.constructions.weights import POD, PODWeights, ProductWeights, Weights, WeightTable
from evenly.runtime.checks import integer

MAX_BOUNDS_POINTS = 2**26


@dataclass(frozen=True, kw_only=True, eq=False)
class Guarantee:
    """A lattice whose randomly shifted estimate has a root-mean-square error of at most `bound`.

    The bound is the square root of `merit(lattice, weights, figure="sobolev")` times that on the norm.
    """

    lattice: Lattice
    weights: Weights
    bound: float
    #: ICBC's lambda; None for the other algorithms.
    lambda_: float | None = None


@dataclass(frozen=True, eq=False)
class Fit:
    """A lattice and its squared shift-averaged error under some weights."""

    lattice: Lattice
    weights: LogWeights
    merit: float

    def bound(self, bounds: DerivativeBounds, constant: bool) -> float:
        """The root-mean-square error that is guaranteed."""
        if not self.merit:
            return 0.0
        return float(np.exp((math.log(self.merit) + bounds.log_norm(self.weights, constant)[0]) / 2))

    def guarantee(
        self, bounds: DerivativeBounds, constant: bool, search: str, lambda_: float | None = None
    ) -> Guarantee:
        """The result for the user."""
        gamma, bound = np.exp(self.weights.gamma), self.bound(bounds, constant)
        weights: Weights = ProductWeights(gamma)
        if self.weights.order is not None:
            orders: Any = [math.exp(log) if abs(log) < 690 else Decimal(log).exp() for log in self.weights.order]
            weights = PODWeights(orders, gamma)
        record = {"figure": "sobolev", "weights": weights._describe(bounds.dim), "search": search}
        lattice = Lattice(self.lattice.n, self.lattice.generating_vector)
        lattice._recorded(record | {"merit": repr(self.merit), "bound": repr(bound)})
        return Guarantee(lattice=lattice, weights=weights, bound=bound, lambda_=lambda_)


class Fitter:
    """Runs CBC on n points for the shift-averaged error in the unanchored Sobolev space."""

    def __init__(self, n: int, dim: int, report: Callable[[float, float], None] = lambda done, total: None) -> None:
        self._domain, self._report = Lattices(integer("n", n, 1, MAX_BOUNDS_POINTS), dim, "sobolev"), report

    def start(self, weights: POD) -> tuple[Objective, Iterator[Step]]:
        """The objective and the steps of a search, between which `weights.gamma` may be changed."""
        objective = Objective.of(self._domain, WeightTable(self._domain.dim, (weights,)))
        Strategy("cbc").require_feasible(self._domain, objective, force=None)
        return objective, self._reported(cbc(self._domain, objective))

    def _reported(self, steps: Iterator[Step]) -> Iterator[Step]:
        for step in steps:
            self._report(step.j + 1, self._domain.dim)
            yield step

    def fit(self, weights: LogWeights, lattice: Lattice | None = None) -> Fit:
        """The CBC lattice for these weights, or the given one, with its merit."""
        objective, steps = self.start(POD(np.exp(weights.gamma), weights.order))
        if lattice is None:
            return self.finish(objective, [step.component[0] for step in steps], weights)
        return self.finish(objective.extended(lattice.generating_vector), lattice.generating_vector.tolist(), weights)

    def finish(self, objective: Objective, vector: list[int], weights: LogWeights) -> Fit:
        """The fit that a completed search holds."""
        return Fit(Lattice(self._domain.n, vector), weights, float(objective.values(REPORTING)[0][0]))
