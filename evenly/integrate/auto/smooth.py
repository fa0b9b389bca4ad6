"""A short cut for a smooth integrand in few variables: what one polynomial leaves at the first look's points."""

import math
from dataclasses import replace

import numpy as np

from evenly.integrate.audit.faces import SCREEN, next_to_faces
from evenly.integrate.audit.review import Audit
from evenly.integrate.auto.controls.polynomial import FIRST_NODES, fit_polynomial
from evenly.integrate.auto.evidence.spread import Spread
from evenly.integrate.auto.race import STOPPING_REPLICATES
from evenly.integrate.estimate import Estimate, estimate
from evenly.integrate.parts.plan import Plan, Planned
from evenly.integrate.probe import Probe
from evenly.integrate.session import Run
from evenly.integrate.tally import tallies_of

_LAYERS = np.append(4 * SCREEN[0], SCREEN[:-1])  # Plain points see what reaches further than the first.
_PLAIN_COST = 4  # Plain points take about this times the deviation over the tolerance.
_SHARE, _MOST_SOLVES = 1 / 2, 2**12  # Of that, for the grids; and in evaluations, if those come one at a time.


def less_a_polynomial(run: Run, plain: Plan, key: tuple[int, ...], spread: Spread) -> tuple[Plan, Estimate] | None:
    """The estimate, if it meets the goal. `spread` has randomizations of `plain`, of which the fit knows nothing."""
    probe, measure, count = Probe(run), run.problem.measure, len(spread.values)
    if measure.inputs not in FIRST_NODES or not measure.bounded or run.problem.meaning.name or not spread.varies:
        return None
    allowed = run.goal.allowed(spread.mean)
    varying = np.isfinite(spread.deviation)
    with np.errstate(all="ignore"):
        usual = _PLAIN_COST * float(np.max(spread.deviation / allowed, where=varying, initial=0))
    most = min(_SHARE * min(usual - count, run.left), math.inf if run.problem.vectorized else _MOST_SOLVES)
    if (control := fit_polynomial(probe, allowed, most)) is None:
        return None
    plan, sizes = replace(plain, steps=(control,)), np.abs(spread.values).reshape(count, -1).max(axis=1)
    outer = next_to_faces(spread.points[sizes.argmax()], SCREEN)
    fitted = control(np.concatenate([spread.points, outer]))
    with np.errstate(all="ignore"):  # What is left at one distance may fill the layer up to the one before.
        layers = np.abs(probe.at(outer, strict=False) - fitted[count:]).T * np.resize(_LAYERS, len(outer))
    evidence = spread.evidence(layers.sum(axis=-1).T)
    sampler = run.sampler(Planned(plan, 1, False), key)
    sampler.adopt(tallies_of(spread.values - fitted[:count] + control.integral, None, STOPPING_REPLICATES, 0))
    rest = Audit(run, sampler, evidence).review(estimate(sampler.tallies, run.goal.confidence, run.count))
    return (plan, rest) if run.goal.met(rest) else None
