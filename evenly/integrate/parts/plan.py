"""A plan: a kind of points, and the maps and controls that they pass through."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.pointsets.base import PointSet
from evenly.integrate.parts.interfaces import Control, Map, Points, Step
from evenly.integrate.parts.storage import Stored, signature
from evenly.integrate.rules import Rule
from evenly.randomize.keyed import Keyed
from evenly.runtime.checks import Immutable

_LARGEST_NET = 32  # Nets have up to two to this power points.


@dataclass(frozen=True, eq=False)
class Plan(Stored):
    """`steps` are in the order that the points meet them. The error is expected to fall like size^-`rate`."""

    points: Points
    steps: tuple[Step, ...] = ()
    rate: float = 1.0

    @property
    def controls(self) -> list[Control]:
        return [step for step in self.steps if isinstance(step, Control)]

    @property
    def reweights(self) -> bool:
        return any(isinstance(step, Map) and step.reweights for step in self.steps)

    @functools.cached_property
    def signature(self) -> str:
        return signature((self.points, self.steps))

    def general(self) -> "Plan":
        """What also serves a similar integrand."""
        return replace(self, steps=tuple(step for step in self.steps if isinstance(step, Map) and step.general))

    def __str__(self) -> str:
        maps, controls = ([str(s) for s in self.steps if isinstance(s, kind) and str(s)] for kind in (Map, Control))
        with_maps = f" with {' and '.join(maps)}" if maps else ""
        return f"{self.points}{with_maps}" + (f", less {' and '.join(controls)}" if controls else "")


class Planned(Rule):
    """A plan as a rule of this size, and of all larger ones if its points are extensible."""

    rows = 2048

    def __init__(self, plan: Plan, size: int, fitted: bool) -> None:
        self.plan, self._fitted, self.steps = plan, fitted, plan.steps
        self.name, self.randomization = plan.points.kind, plan.points.randomization
        self.sizes = [2**m for m in range(_LARGEST_NET + 1)] if plan.points.extensible else [size]

    @property
    def signature(self) -> str:
        return f"{self.name} {self.plan.signature} {self.sizes[0]} {'fitted' if self._fitted else 'general'}"

    def source(self, size: int) -> PointSet:
        return self.plan.points.source(size, self._fitted)

    def draw(self, source: PointSet, key: tuple[int, ...]) -> PointSet:
        return Keyed(source, key)


class FittedRule(Immutable):
    """The rule that `integrate` chose for an integrand. Pass it as `rule` to integrate a similar one with no pilot.

    It works for any integrand with the same number of variables, and is as good as that one is alike.
    """

    #: "lattice" or "sobol".
    kind: str
    #: Each variable's share of the variation, after any rotation.
    importance: NDArray[np.float64]
    _plan: Plan
    _groups: "Groups"

    def __init__(self, plan: Plan, groups: "Groups" = ()) -> None:
        self._set(kind=plan.points.kind, importance=plan.points.importance, _plan=plan.general(), _groups=groups)

    def __str__(self) -> str:
        return str(self._plan)

    def __repr__(self) -> str:
        return f"<FittedRule: {self}>"


#: Components of a vector, each group with the rule that it got for itself.
Groups = tuple[tuple[NDArray[np.bool_], FittedRule], ...]


def groups_of(rule: FittedRule) -> Groups:
    """Empty if all the components shared a plan."""
    return rule._groups  # noqa: SLF001


def plan_of(rule: FittedRule) -> Plan:
    """The plan behind the public object."""
    return rule._plan  # noqa: SLF001
