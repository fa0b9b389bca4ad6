"""The tent map, which makes an integrand periodic at no cost in variance, and the lattices that go with it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.evidence.findings import Candidate, Findings
from evenly.integrate.auto.evidence.survey import Smoothness
from evenly.integrate.parts.interfaces import Map, Step
from evenly.integrate.parts.plan import Plan
from evenly.runtime.compiled import Reals, Reals2Out, kernel

# The orders that a folded lattice shows at usual sizes: with singular faces, in many variables, and in few.
_TAILS_RATE, _MANY_RATE, _FEW_RATE, _FEW = 0.9, 1.35, 1.6, 4
#: A race uses lattices that are at hand, and fitting one afterwards gains about this.
FITTING_GAIN = 0.6
_CLOSED_SEAM = 0.2  # Faces that differ by less than this share of the peak between them are as good as joined.
_CLOSED_SHARE = 0.9  # The importance that such variables must have between them.
_NEARLY_ODD = 0.15  # The even part's share of the variance, beside the interactions', under which pairs pay.


@dataclass(frozen=True, eq=False)
class Fold(Map):
    """u -> 1 - |2u - 1| on the chosen variables."""

    reweights = False
    chosen: NDArray[np.bool_]

    def __call__(self, points: NDArray[np.float64]) -> tuple[NDArray[np.float64], None]:
        _fold(self.chosen.astype(float), points)
        return points, None

    def __str__(self) -> str:
        return "the tent map" + ("" if self.chosen.all() else f" on {self.chosen.sum()} of the variables")


def folding(chosen: NDArray[np.bool_]) -> tuple[Step, ...]:
    """The fold of these variables, if there are any."""
    return (Fold(chosen),) if chosen.any() else ()


def folded_lattice(found: Findings, *steps: Step) -> Plan:
    """The default: the tent map, except on variables that are periodic already. Steps do better unfolded."""
    survey = found.survey
    rate = _TAILS_RATE if found.tails else _FEW_RATE if survey.periodic.all() or found.probe.dim <= _FEW else _MANY_RATE
    chosen = ~survey.periodic & (survey.smoothness > Smoothness.STEPS)
    return found.plan(found.lattice(), *folding(chosen), *steps, rate=rate)


def offer(found: Findings) -> Iterator[Candidate]:
    """The folded lattice, and its variants for a peak and for an odd integrand."""
    survey, plan = found.survey, folded_lattice(found)
    yield Candidate(plan, FITTING_GAIN)
    # A peak inside the cube is nearly periodic as it is, and folding would make it narrower.
    closed = (survey.seams < _CLOSED_SEAM) | found.inner_peak
    differs = survey.smoothness > Smoothness.STEPS and (closed != survey.periodic).any()
    if differs and not found.tails and survey.importance[closed].sum() > _CLOSED_SHARE:
        yield Candidate(found.plan(plan.points, *folding(~closed), rate=plan.rate), FITTING_GAIN / 2)
    # Pairs x and 1 - x cancel what is odd about the centre, and are half wasted on the rest.
    if survey.even_share < _NEARLY_ODD * min(survey.additive_misfit, 1) ** 2:
        mirrored = replace(found.lattice(), mirrored=True)
        yield Candidate(found.plan(mirrored, Fold(np.ones(found.probe.dim, bool)), rate=plan.rate), FITTING_GAIN)


@kernel()
def _fold(chosen: Reals, u: Reals2Out) -> None:
    for i in range(len(u)):
        for j in range(len(chosen)):
            u[i, j] = 2 * min(u[i, j], 1 - u[i, j]) if chosen[j] else u[i, j]
