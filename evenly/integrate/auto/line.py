"""One variable, where cells that come to their end are exact, and take less than a survey and a race would."""

import numpy as np

from evenly.integrate.audit.ladder import Edge
from evenly.integrate.auto.cells.start import start
from evenly.integrate.auto.choice import SMALLEST_SIZE, unreachable
from evenly.integrate.auto.controls.fit import Subject
from evenly.integrate.auto.evidence.spread import Spread
from evenly.integrate.auto.locate.stage import Mass
from evenly.integrate.auto.points.net import NET_RATE
from evenly.integrate.auto.schedule import Choice
from evenly.integrate.parts.plan import Plan
from evenly.integrate.probe import Probe

_SHARE, _MOST = 0.4, 2**13  # Of the budget, and in evaluations. What they do not finish in these is no job for cells.
_SETTLED = 1e-11  # On a fixed budget, a relative doubt that other plans would hardly improve on.


def on_a_line(probe: Probe, spread: Spread, edges: list[Edge], mass: Mass | None) -> Choice | None:
    """The plan of cells that have finished, if they do."""
    run, size, magnitude = probe.run, spread.mean, np.abs(spread.values).mean(axis=0)
    if mass and mass.decisive:  # Plain points then say little of the size.
        if run.problem.meaning.name or np.ndim(size):
            return None
        size = magnitude = np.array(mass.size)
    unit = magnitude if run.goal.fixed else np.maximum(run.goal.allowed(size), spread.epsilon * magnitude)
    unit = np.where(unit > 0, unit, np.inf)  # A component that was zero throughout is of no concern.
    is_complex, mixture = np.iscomplexobj(spread.values), mass.mixture if mass else None
    if (fit := start(Subject(probe, unit, magnitude, spread.epsilon, is_complex, False, None, mixture))) is None:
        return None
    fit.grow(min(int(_SHARE * run.left), _MOST))
    if not fit.finished or (plan := fit.plan()) is None:
        return None
    # Mass far out on an infinite side lies where the cube's doubles are sparse. A map onto it does not go by the cube.
    wanted = _SETTLED * magnitude if run.goal.fixed else unit
    if mass and not run.problem.measure.bounded and any(np.any(c.unseen(_MOST) > wanted) for c in plan.controls):
        return None
    evidence = spread.evidence(unreachable(run, plan, edges))
    return Choice(plan, Plan(plan.points, rate=NET_RATE), SMALLEST_SIZE, size, evidence, np.ones(1))
