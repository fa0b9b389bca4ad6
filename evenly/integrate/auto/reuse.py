"""`rule=`: a plan that was chosen for a similar integrand."""

import functools
from dataclasses import replace

import numpy as np

from evenly.integrate.audit.doubts import divergence
from evenly.integrate.audit.faces import inspect_faces
from evenly.integrate.auto.carry import carried_out
from evenly.integrate.auto.choice import unreachable
from evenly.integrate.auto.controls.constant import Constant
from evenly.integrate.auto.evidence.spread import Spread
from evenly.integrate.auto.groups import in_groups
from evenly.integrate.auto.maps.keep_away import keeping_away
from evenly.integrate.auto.maps.periodize import Periodize
from evenly.integrate.auto.schedule import Choice
from evenly.integrate.driver import Outcome
from evenly.integrate.parts.plan import FittedRule, Plan, groups_of, plan_of
from evenly.integrate.probe import Probe
from evenly.integrate.session import Run
from evenly.runtime.seeds import stream

_FOR_A_MEAN, _FIRST_SIZE = 32, 256  # The points behind a rough mean, and the rule's first size.


def integrate_fitted(run: Run, rule: FittedRule) -> Outcome:
    """Use the rule that an earlier call chose."""
    if run.dispatcher.checkpoint:
        run.dispatcher.checkpoint.claim("rule", {"rule": rule.importance})
    if (groups := groups_of(rule)) and run.left >= 4 * _FIRST_SIZE:
        values = Probe(run).at(np.full((1, len(rule.importance)), 0.4))
        if values.shape[1:] == groups[0][0].shape:
            ways = [(chosen, functools.partial(integrate_fitted, rule=its_own)) for chosen, its_own in groups]
            return replace(in_groups(run, ways, None), rule=rule)
    return replace(carried_out(run, lambda run: _adapted(run, plan_of(rule))), rule=rule)


def _adapted(run: Run, general: Plan) -> Choice | Outcome:
    """A plan for similar integrands, with the constant and the margins that this one needs."""
    importance = None if any(step.normal for step in general.steps) else general.points.importance
    if run.left < _FIRST_SIZE:
        return Choice(general, general, _FIRST_SIZE, 0.0, None, importance)
    cut = max((k + 1 for k, step in enumerate(general.steps) if isinstance(step, Periodize)), default=0)
    probe, points = (
        Probe(run, general.steps[cut:]),
        stream(run.seed, 3).random((_FOR_A_MEAN, run.problem.measure.inputs)),
    )
    spread = Spread.of(points, probe.at(points))
    base, magnitude = points[spread.sizes(spread.values).argmax()], np.abs(spread.values).mean(axis=0)
    edges = inspect_faces(Probe(run), base, magnitude, spread.epsilon * magnitude)
    centred = (Constant(spread.mean),) if cut else ()
    plan = replace(general, steps=(*general.steps[:cut], *centred, *probe.steps, *keeping_away(edges, probe.dim)))
    return Choice(
        plan,
        general,
        _FIRST_SIZE,
        spread.mean,
        spread.evidence(unreachable(run, plan, edges), divergence(edges)),
        importance,
    )
