"""Rules: families of randomized point sets that the driver can draw from at growing sizes."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from evenly.constructions.pointsets.base import PointSet, leading
from evenly.constructions.pointsets.lattice import Lattice
from evenly.constructions.pointsets.random_prime import RandomPrimeRule
from evenly.constructions.pointsets.sobol import MAX_SOBOL_DIM, Sobol
from evenly.constructions.search.extensible import embedded_cbc
from evenly.constructions.weights import POD, WeightTable
from evenly.integrate.parts.interfaces import Step
from evenly.integrate.run.checkpoint import digest
from evenly.randomize.named import nested, randomized, with_randomization
from evenly.runtime.checks import choice, show
from evenly.runtime.seeds import stream

_SHIFTS = ("shift", "tent", "none")
_STAGES = (6, 14, 18, 21, 24, 26)  # A general lattice is built up to 2^14 points, then extended to the next.


class Rule(ABC):
    """Point sets whose first `size` points, for each of `sizes`, make a good rule."""

    name: str
    randomization: str
    sizes: Sequence[int]
    #: Whether every draw has as many points as were asked for.
    exact_size = True
    #: A stage is cut in more than two for the workers only while the blocks keep this many points.
    rows = 512
    #: What its points pass through on their way to the measure.
    steps: Sequence[Step] = ()

    @property
    def signature(self) -> str:
        """What tells this rule's results from another's in a checkpoint."""
        return f"{self.name} {self.randomization}"

    @abstractmethod
    def source(self, size: int) -> Any:
        """A set of at least `size` points that starts with the points of the smaller sizes."""

    def draw(self, source: Any, key: tuple[int, ...]) -> PointSet:
        """The randomization of `source` that `key` stands for. That starts with the run's seed."""
        return randomized(source, self.randomization, stream(*key))

    def __str__(self) -> str:
        return f"{self.name}, " + ("not randomized" if self.randomization == "none" else self.randomization)


class GivenPoints(Rule):
    """A point set of the user's, or Sobol' points."""

    def __init__(
        self, points: PointSet, dim: int, randomization: str | None, name: str = "points", whole: bool = False
    ) -> None:
        points, self.randomization = with_randomization(points, randomization)
        _require_dimensions(points.dim, dim)
        self.name = name
        self._points, self.sizes = (points, [points.n]) if whole else nested(leading(points, dim))

    @property
    def signature(self) -> str:
        return f"{super().signature} {_digest(self._points)}"

    def source(self, size: int) -> PointSet:
        return self._points


class RandomPrimes(Rule):
    """A new lattice for each randomization, and a shift of it, without which the estimate is biased."""

    name, exact_size = "random-prime", False

    def __init__(self, family: RandomPrimeRule, dim: int, randomization: str | None) -> None:
        _require_dimensions(family.dim, dim)
        self._family, self._dim, self.sizes = family, dim, [family.n]
        self.randomization = choice("randomize, for a lattice,", randomization or "shift", _SHIFTS)

    @property
    def signature(self) -> str:
        return f"{super().signature} {self._family.n} {_digest(self._family.draw(0))}"

    def source(self, size: int) -> RandomPrimeRule:
        return self._family

    def draw(self, source: RandomPrimeRule, key: tuple[int, ...]) -> PointSet:
        rng = stream(*key)
        return randomized(leading(source.draw(rng), self._dim), self.randomization, rng)


class GeneralLattice(Rule):
    """An extensible lattice for variables of slowly falling importance, built as far as the run needs."""

    name = "lattice"
    sizes = tuple(2**m for m in range(_STAGES[-1] + 1))

    def __init__(self, dim: int, randomization: str | None) -> None:
        self._dim = dim
        self.randomization = choice("randomize, for a lattice,", randomization or "tent", _SHIFTS)

    def source(self, size: int) -> PointSet:
        return general_lattice(self._dim, size)


def general_lattice(dim: int, size: int) -> Lattice:
    """An embedded base-2 lattice with at least `size` points."""
    if size > 2 ** _STAGES[-1]:
        raise ValueError(f"The general lattice has up to 2^{_STAGES[-1]} points, not {show(size)}. Build your own.")
    return _stage(dim, next(stage for stage in range(1, len(_STAGES)) if size <= 2 ** _STAGES[stage]))


@functools.lru_cache(maxsize=64)
def _stage(dim: int, stage: int) -> Lattice:
    weights = WeightTable(dim, (POD(0.2 * np.arange(1, dim + 1) ** -1.5),))
    levels = range(_STAGES[stage - 1] + (stage > 1), _STAGES[stage] + 1)
    return embedded_cbc(levels, weights, "P2", _stage(dim, stage - 1) if stage > 1 else None)


def given_rule(method: str, points: Any, dim: int, randomization: str | None) -> Rule:
    """The user's points, or the fixed rule that `method` names; "auto" is the one that suits the randomization."""
    if points is not None:
        return (RandomPrimes if isinstance(points, RandomPrimeRule) else GivenPoints)(points, dim, randomization)
    if method == "lattice" or (method == "auto" and (randomization in ("shift", "tent") or dim > MAX_SOBOL_DIM)):
        return GeneralLattice(dim, randomization)
    return GivenPoints(Sobol(dim), dim, randomization, "sobol")


def _digest(points: PointSet) -> str:
    """The points at the powers of two determine a lattice or a net."""
    return digest(points.n, *(points.points(2**k, 2**k + 1) for k in range((points.n - 1).bit_length())))


def _require_dimensions(available: int, needed: int) -> None:
    if available < needed:
        raise ValueError(f"The integral needs {needed} dimensions, but points has {available}. Use a larger set.")
