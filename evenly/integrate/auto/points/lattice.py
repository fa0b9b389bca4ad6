"""Lattices built by CBC for an integrand's weights."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.arithmetic import factorize, is_prime
from evenly.constructions.bounds.assumption import DerivativeBounds
from evenly.constructions.bounds.icbc import theory_weights
from evenly.constructions.pointsets.base import PointSet
from evenly.constructions.pointsets.lattice import Lattice
from evenly.constructions.search.cbc import cbc
from evenly.constructions.search.lattices import Lattices
from evenly.constructions.search.objective import Objective
from evenly.constructions.weights import POD, WeightTable
from evenly.integrate.parts.interfaces import Points

_LAMBDA = 0.6  # ICBC's parameter; its best value is near this for the bounds in its paper.
_LARGEST = 2**21  # Past this size, or past that many coordinates, the search costs more than further shifts.
_MOST_COORDINATES = 2**28
_ALWAYS_AFFORDABLE = 2**12
_SMOOTH_FACTOR = 30  # The search's FFT has length n - 1, and is quick if that has no larger prime factor.
_SIZE_SLACK = 0.97  # The share of the points that is kept in looking for such an n.
_MOST_WEIGHT = 4  # Past this sum of weights the origin's term would drown all the others, and then overflow.
# Multi-digit arithmetic is slow, and tells apart only lattices that are good to 1e-8 already.
_PRECISE_DIM, _PRECISE_SIZE, _PRECISE_ACCURACY = 100, 2**13, 0.2
_LARGEST_PRECISE = 2**18  # It also takes 440 bytes a point, and doubles 43: so this size takes as much as the largest.


@dataclass(frozen=True, eq=False)
class FittedLattice(Points):
    """`weights` are product weights for the figure P4 if the integrand is `smooth`, and else for P2."""

    kind, randomization = "lattice", "shift"
    importance: NDArray[np.float64]
    weights: NDArray[np.float64]
    smooth: bool
    #: Whether it has 2^m points, so that under the tent map they come in pairs x and 1 - x.
    mirrored: bool = False

    @staticmethod
    def suiting(importance: NDArray[np.float64], coupling: float, smooth: bool) -> "FittedLattice":
        """`coupling` is the size of the interactions, as the sum of the relative variances in a product."""
        # A variable's relative variance v stands for the derivative bound sqrt(12 v), as for a linear factor.
        bounds = DerivativeBounds(np.log(12 * coupling * importance) / 2, None)
        return FittedLattice(importance, np.exp(theory_weights(bounds, _LAMBDA).gamma) / (2 * math.pi**2), smooth)

    def heavier(self, added: NDArray[np.float64]) -> "FittedLattice":
        """The same for an integrand to which a map has added variation."""
        return replace(self, weights=self.weights + added)

    @property
    def dyadic(self) -> bool:
        return self.mirrored

    def size_within(self, limit: int) -> int:
        limit = min(limit, _LARGEST, max(_ALWAYS_AFFORDABLE, _MOST_COORDINATES // len(self.importance)))
        return 1 << (limit.bit_length() - 1) if self.mirrored or limit < 3 else _quick_prime(limit)

    def source(self, size: int, fitted: bool) -> PointSet:
        return _source(self, size, fitted)

    def __str__(self) -> str:
        return "a fitted lattice" + " of mirrored pairs" * self.mirrored


@functools.lru_cache(maxsize=16)  # A sweep over similar integrands builds its lattice once.
def _source(points: FittedLattice, size: int, fitted: bool) -> Lattice:
    places = points.places
    if not fitted:
        return Lattice(size, _general_vector(size, len(places))[places])
    precise = len(places) <= _PRECISE_DIM and (size > _PRECISE_SIZE or len(places) <= 3)
    weights, figure = points.weights[np.argsort(places)], "P4" if points.smooth else "P2"
    if precise and size > _LARGEST_PRECISE:
        precise = False
        if points.smooth:  # Doubles resolve P2, whose square with the weights' roots bounds P4 (Jensen's inequality).
            weights, figure = np.sqrt(weights), "P2"
    return Lattice(size, _vector(size, weights, figure, precise)[places])


@functools.lru_cache(maxsize=512)
def _general_vector(size: int, dim: int) -> NDArray[np.int64]:
    return _vector(size, 0.2 * np.arange(1, dim + 1) ** -1.25, "P4", False)


def _vector(size: int, weights: NDArray[np.float64], figure: str, precise: bool) -> NDArray[np.int64]:
    domain = Lattices(size, len(weights), figure)
    table = WeightTable(len(weights), (POD(weights * min(1, _MOST_WEIGHT / weights.sum())),))
    objective = Objective.of(domain, table)
    for evaluator in objective.evaluators:
        evaluator.accuracy = _PRECISE_ACCURACY if precise else math.inf  # type: ignore[attr-defined]
    return np.array([step.component[0] for step in cbc(domain, objective)])


@functools.lru_cache(maxsize=512)
def _quick_prime(limit: int) -> int:
    near = range(limit, int(_SIZE_SLACK * limit), -1)
    quick = (n for n in near if n % 2 and factorize(n - 1)[-1][0] < _SMOOTH_FACTOR and is_prime(n))
    return next(quick, None) or next(n for n in range(limit, 0, -1) if is_prime(n))
