"""Sidi's maps, which flatten an integrand at the faces. They give high orders, and remove singularities there."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.controls.constant import Constant
from evenly.integrate.auto.evidence.findings import Candidate, Findings
from evenly.integrate.auto.evidence.survey import Smoothness
from evenly.integrate.auto.maps.fold import folding
from evenly.integrate.measures.normal import EDGE
from evenly.integrate.parts.interfaces import Map

# Each periodized variable multiplies the variance by 3/2 or more, so high orders set in only with few of them.
#: For each power of the sine, the orders that it shows on 1, 2, 3, ... variables.
_RATES = {2: (3, 3, 3, 2.5, 2.5, 1.7, 1.7), 4: (4.4, 4.4, 4.4, 4.4, 2.6)}
_WITH_KINKS = {2: 3, 4: 1}  # In more variables than these, a kink limits the order before the faces do.
_MOST_LEADING, _LEADING_SHARE = 3, 0.8  # So many variables are periodized alone if they have that much importance.
_PARTLY_RATE, _PARTLY_TAILS_RATE = 1.45, 1.05  # The other variables then set the order.
_MOST_LOCATED = 2  # A map onto the mass flattens the faces already, and in more variables a second one only harms.
_NEGLIGIBLE = 1e-7  # Unless they have less than this importance.


@dataclass(frozen=True, eq=False)
class Periodize(Map):
    """The map with derivative proportional to sin(pi u)^`power`, for an even power, on the listed variables."""

    variables: NDArray[np.int64]
    power: int

    def __call__(self, points: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        u = points.T[self.variables]
        near = np.minimum(u, 1 - u)
        sine, cosine = np.sin(np.pi * near), np.cos(np.pi * near)
        # The usual reduction formula for the integral of sin^r, scaled to end at 1.
        mapped, scale, raised = near, 1.0, np.ones_like(sine)
        for r in range(2, self.power + 1, 2):
            scale *= r / (r - 1)
            mapped = mapped - scale / (np.pi * r) * raised * sine * cosine
            raised = raised * sine * sine
        mapped = np.maximum(mapped, EDGE)
        points[:, self.variables] = np.where(u < 0.5, mapped, 1 - mapped).T
        return points, np.log((scale * raised).prod(axis=0))

    def __str__(self) -> str:
        count = len(self.variables)
        return f"Sidi's sin^{self.power} map on {count} variable{'s' * (count > 1)}"


def offer(found: Findings) -> Iterator[Candidate]:
    """The maps on all the variables that matter, if they are few; or on a few dominant ones."""
    survey = found.survey
    if survey.smoothness == Smoothness.STEPS or (survey.periodic.all() and not found.tails):
        return
    if found.located and found.probe.dim > _MOST_LOCATED:
        return
    beyond = 1 - np.cumsum(np.sort(survey.importance)[::-1])
    active, leading = (int(np.argmax(beyond < share)) + 1 for share in (_NEGLIGIBLE, 1 - _LEADING_SHARE))
    for power, rates in _RATES.items():
        if active <= (len(rates) if survey.smoothness == Smoothness.SMOOTH else _WITH_KINKS[power]):
            yield from _periodized(found, active, power, rates[active - 1])
    if leading <= _MOST_LEADING < active:
        for count in sorted({leading, max(leading, 1 + found.tails)}):
            yield from _periodized(found, count, 2, _PARTLY_TAILS_RATE if found.tails else _PARTLY_RATE)


def _periodized(found: Findings, count: int, power: int, rate: float) -> Iterator[Candidate]:
    variables = np.argsort(-found.survey.importance, kind="stable")[:count]
    if found.survey.approachable[variables].all():
        chosen = np.isin(np.arange(found.probe.dim), variables)
        # The map's derivative has the first Fourier coefficient power / (power + 2).
        lattice = found.lattice().heavier(np.where(chosen, (power / (power + 2)) ** 2, 0))
        steps = *folding(~chosen), Periodize(variables, power), Constant(found.spread.mean)
        yield Candidate(found.plan(lattice, *steps, rate=rate))
