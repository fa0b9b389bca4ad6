"""A fitted rule: a kind of point set, the variables' importance, and the maps between the two."""

import functools
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.arithmetic import factorize, is_prime
from evenly.constructions.bounds.assumption import DerivativeBounds
from evenly.constructions.bounds.icbc import theory_weights
from evenly.constructions.pointsets.base import PointSet
from evenly.constructions.pointsets.lattice import Lattice
from evenly.constructions.pointsets.net import interlace
from evenly.constructions.pointsets.sobol import Sobol
from evenly.constructions.search.cbc import cbc
from evenly.constructions.search.lattices import Lattices
from evenly.constructions.search.objective import Objective
from evenly.constructions.weights import POD, WeightTable
from evenly.integrate.auto.separable import Separable
from evenly.integrate.auto.warp import IDENTITY, TENT, Control, Rotation, Warped
from evenly.integrate.measures.base import Measure
from evenly.integrate.rules import Rule
from evenly.integrate.run.checkpoint import digest

_LAMBDA = 0.6
_LARGEST_LATTICE = 2**21
_MOST_CBC_WORK = 2**28


@dataclass(frozen=True, eq=False, repr=False)
class FittedRule:
    """The rule that `integrate` chose for an integrand. Pass it as `rule` to integrate a similar one with no pilot.

    It works for any integrand with the same number of variables, and is as good as that one is alike.
    """

    #: "lattice", "sobol" or "interlaced".
    kind: str
    #: Each variable's share of the variation, after any rotation.
    importance: NDArray[np.float64]
    _maps: NDArray[np.int64]
    #: The size of the interactions, as the sum of the variables' relative variances in a product.
    _coupling: float
    _smooth: bool
    _rotation: Rotation | None = None
    #: The order of convergence to expect.
    _rate: float = 1.0
    #: The part of the integral, relative to the mean of |f|, that periodizing maps cannot resolve.
    _sliver: float = 0.0
    #: The rates of the exponential densities that the variables are drawn from, if not uniform.
    _tilts: NDArray[np.float64] | None = None
    #: Whether the lattice has 2^m points, so that under the tent map they come in pairs x and 1 - x.
    _mirrored: bool = False
    _sources: dict[tuple[int, str], PointSet] = field(default_factory=dict, init=False)

    @property
    def _periodizes(self) -> bool:
        return bool((self._maps > 0).any())

    @property
    def _reweights(self) -> bool:
        return self._periodizes or self._tilts is not None

    @property
    def _dyadic(self) -> bool:
        return self.kind != "lattice" or self._mirrored

    def _size_within(self, limit: int) -> int:
        """The largest good number of points up to `limit`."""
        if self.kind != "lattice":
            return 1 << min(limit.bit_length() - 1, 32)
        limit = min(limit, _LARGEST_LATTICE, max(2**12, _MOST_CBC_WORK // len(self.importance)))
        if self._mirrored or limit < 3:
            return 1 << (limit.bit_length() - 1)
        sizes = range(limit, int(0.97 * limit), -1)
        quick = (n for n in sizes if n % 2 and factorize(n - 1)[-1][0] < 30 and is_prime(n))
        return next(quick, None) or next(n for n in range(limit, 0, -1) if is_prime(n))

    def _source(self, size: int, effort: str) -> PointSet:
        """The points, with the most important variable first; `effort` is as in `Sized`."""
        dim = len(self.importance)
        if self.kind != "lattice":
            return _net(dim, 2 if self.kind == "interlaced" else 1)
        if effort == "none":
            return _general_lattice(size, dim)
        if (size, effort) not in self._sources:
            # A variable's relative variance v stands for the derivative bound sqrt(12 v), as for a linear factor.
            variances = (self._coupling * self.importance)[order := self._order]
            bounds = DerivativeBounds(np.log(12 * variances) / 2, None)
            gamma = np.exp(theory_weights(bounds, _LAMBDA).gamma) / (2 * math.pi**2)
            maps = self._maps[order]
            gamma += np.where(maps > 0, (maps / (maps + 2.0 + (maps < 0))) ** 2, 0)
            # Multi-digit arithmetic is slow, and tells apart only lattices that are good to 1e-8 already.
            refine = dim <= 100 and (effort == "full" or self._rate > 2 or size > 2**17)
            self._sources[size, effort] = _cbc_lattice(size, gamma, "P4" if self._smooth else "P2", refine)
        return self._sources[size, effort]

    @property
    def _order(self) -> NDArray[np.int64]:
        return np.argsort(-self.importance, kind="stable")

    @property
    def _signature(self) -> str:
        """What tells it from other candidates in a checkpoint, leaving out whatever rounding could change."""
        tilt = None if self._tilts is None else f"{np.abs(self._tilts).sum():.3g}"
        return f"{self.kind} {digest(self._order, self._maps, self._mirrored, self._rotation is None, tilt)}"

    def __str__(self) -> str:
        kinds = {
            "lattice": "a fitted lattice",
            "sobol": "scrambled Sobol' points",
            "interlaced": "an interlaced Sobol' net",
        }
        periodized, maps = int((self._maps > 0).sum()), []
        if periodized:
            maps.append(f"Sidi's sin^{self._maps.max()} map on {periodized} variable{'s' * (periodized > 1)}")
        if folded := int((self._maps == TENT).sum()):
            where = f" on {folded}" if (self._maps == IDENTITY).any() else " on the rest" * bool(periodized)
            maps.append(f"the tent map{where}")
        if self._mirrored:
            maps.append("mirrored pairs of points")
        if self._tilts is not None:
            maps.append("an exponential tilt")
        if self.kind == "lattice" and (self._maps == IDENTITY).all():
            maps.append("no map")
        words = f"{kinds[self.kind]} on {'sorted' if self._rotation is None else 'rotated'} variables"
        return words + (f", with {' and '.join(maps)}" if maps else "")

    def __repr__(self) -> str:
        return f"<FittedRule: {self}>"


class Sized(Rule):
    """A fitted rule at one size, less a control variate.

    `effort` is what goes into its lattice: "none" takes a general one, "quick" and "full" fit one.
    """

    def __init__(self, fitted: FittedRule, size: int, control: Control | None, effort: str) -> None:
        self._fitted, self._control, self._effort = fitted, control, effort
        self.name, self.sizes = fitted.kind, [size]
        self.randomization = "shift" if fitted.kind == "lattice" else "lms"

    @property
    def signature(self) -> str:
        cells = len(self._control.lefts) if isinstance(self._control, Separable) else int(self._control is not None)
        return f"{self._fitted._signature} {self.sizes[0]} {self._effort} {cells}"

    def source(self, size: int) -> PointSet:
        return self._fitted._source(size, self._effort)

    def measure(self, measure: Measure) -> Measure:
        fitted = self._fitted
        return Warped(measure, np.argsort(fitted._order), fitted._maps, fitted._tilts, fitted._rotation, self._control)


@dataclass(frozen=True)
class Constant:
    """A control variate for periodizing maps, whose derivatives would otherwise make even a constant vary."""

    integral: Any

    def __call__(self, u: NDArray[np.float64]) -> Any:
        return np.broadcast_to(self.integral, (len(u), *np.shape(self.integral)))


def _cbc_lattice(size: int, gamma: NDArray[np.float64], figure: str, refine: bool = False) -> Lattice:
    domain = Lattices(size, len(gamma), figure)
    # Past this sum the origin's term would drown all the others, and then overflow.
    objective = Objective.of(domain, WeightTable(len(gamma), (POD(gamma * min(1, 4 / gamma.sum())),)))
    for evaluator in objective.evaluators:
        evaluator.accuracy = 0.2 if refine else math.inf  # type: ignore[attr-defined]
    return Lattice(size, [step.component[0] for step in cbc(domain, objective)])


@functools.lru_cache(maxsize=512)
def _general_lattice(size: int, dim: int) -> Lattice:
    return _cbc_lattice(size, 0.2 * np.arange(1, dim + 1) ** -1.25, "P4")


@functools.lru_cache(maxsize=8)
def _net(dim: int, factor: int) -> PointSet:
    return interlace(Sobol(dim * factor), factor)
