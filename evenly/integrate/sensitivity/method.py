"""Choosing how to find the indices: from a surrogate, from pairs of points, or from both."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.audit.ladder import Edge
from evenly.integrate.auto.controls.fit import Fit, Subject
from evenly.integrate.auto.evidence.spread import Spread
from evenly.integrate.auto.evidence.survey import survey
from evenly.integrate.auto.first_look import FirstLook
from evenly.integrate.auto.locate.stage import is_concentrated
from evenly.integrate.auto.train import cross
from evenly.integrate.auto.train.train import Train
from evenly.integrate.calling import call
from evenly.integrate.driver import Outcome
from evenly.integrate.estimate import Estimate
from evenly.integrate.probe import Probe
from evenly.integrate.problem import Problem
from evenly.integrate.rules import Rule
from evenly.integrate.sensitivity.check import bar_of_check, checked, points_for_check
from evenly.integrate.sensitivity.pairs import bar_of_pairs, cost_of_pairs, from_pairs, real_values
from evenly.integrate.sensitivity.surrogate import Surrogate
from evenly.integrate.session import Run
from evenly.runtime.seeds import stream

_STEEP = 0.4  # From this power at a face, f^2 has too much of its mass where no train reaches.
_OFF_CENTRE, _EXTREME = 1e3, 100  # f is standardized past this many deviations from 0, or this logarithm of one.
_FIRST_GRANT, _GROWTH = 50, 0.5  # Evaluations for each variable; and the share of its cost that each step adds.
_FAIR_TRIAL = 300  # Evaluations for each variable, before which a train has not shown what it can do.
_LONG_TRIAL = 4096  # And after which one that pairs must still help is too slow to evaluate.
_TRIAL, _MOST_SHARE, _MOST = 0.2, 0.7, 2**20  # Of what pairs would take; of the budget; and in evaluations.
_HELPS = 0.4  # A train with a larger misfit adds as much noise to pairs as it takes away.
_EXACT, _ENOUGH_IF_EXACT = 1e-6, 2**12  # With a smaller misfit pairs could never do better, and so many points do.


@dataclass(frozen=True)
class _Standardized:
    """f with a mean near 0 and a deviation near 1. It has the same indices, and squares that doubles hold."""

    problem: Problem
    centre: Any
    deviation: Any

    def __call__(self, x: NDArray[np.float64]) -> Any:
        values = (call(self.problem.f, np.atleast_2d(x), self.problem.vectorized) - self.centre) / self.deviation
        return values if x.ndim == 2 else values[0]


def indices(run: Run, groups: NDArray[np.bool_], rule: Rule, fitting: bool) -> Outcome:
    """The indices of the groups that the rows mark. `rule` is for pairs of points."""
    look = FirstLook(run.beside(run.problem, replace(run.goal, fixed=True), "first look"))
    spread = look.spread()
    centre = real_values(np.asarray(spread.mean))
    deviation = np.where(np.isfinite(spread.deviation), spread.deviation, np.abs(centre) + (centre == 0))
    extreme = (np.abs(centre) > _OFF_CENTRE * deviation) | (np.abs(np.log(deviation)) > _EXTREME)
    if extreme.any() and not isinstance(run.problem.f, _Standardized):
        problem = replace(run.problem, f=_Standardized(run.problem, centre, deviation))
        return indices(run.beside(problem, replace(run.goal, budget=run.left), "standardized"), groups, rule, fitting)
    fit = _started(run, look, spread) if fitting else None
    if fit is not None and (outcome := _from_fit(run, fit, groups)) is not None:
        outcome.history[-1] = _with_tails(outcome.history[-1], look.edges(), deviation)
        return outcome
    surrogate = _surrogate(fit, groups) if fit is not None and fit.misfit < _HELPS else None
    return from_pairs(run, groups, centre, surrogate, rule)


def _with_tails(estimate: Estimate, edges: list[Edge], deviation: Any) -> Estimate:
    """Add the share of the variance that lies past the last rungs, where no train reaches either."""
    growing = [edge for edge in edges if edge.exponent > 0]
    shares = sum((e.remainder / e.exponent / deviation) ** 2 / e.volumes[-1] / (1 - 2 * e.exponent) for e in growing)
    return replace(estimate, unseen=estimate.unseen + np.asarray(shares)[..., None])


def _started(run: Run, look: FirstLook, spread: Spread) -> Fit | None:
    """A train, unless the budget is too small for one, or the variance is where it would not look."""
    dim, probe = run.problem.measure.dim, Probe(run)
    if not spread.varies or dim > cross.MAX_TRAIN_DIM or _MOST_SHARE * run.left < 2 * _FIRST_GRANT * dim:
        return None
    if is_concentrated(spread, edges := look.edges()) or any(edge.exponent > _STEEP for edge in edges):
        return None
    found, magnitude = survey(probe, spread, stream(run.seed, 3)), np.abs(spread.values).mean(axis=0)
    return cross.start(Subject(probe, spread.deviation, magnitude, spread.epsilon, False, False, found))


def _from_fit(run: Run, fit: Fit, groups: NDArray[np.bool_]) -> Outcome | None:
    """Grow the train for as long as that is cheap beside pairs; and give its indices, if pairs are not needed."""
    goal, dim = run.goal, groups.shape[1]
    wanted = 0.0 if goal.fixed or goal.atol is None else float(goal.atol)

    def is_cheap() -> bool:
        pairs = min(cost_of_pairs(wanted, len(groups), _noise(fit)), run.left)
        return granted < min(max(_TRIAL * pairs, _FAIR_TRIAL * dim), _LONG_TRIAL * dim)

    def beats_pairs() -> bool:
        return bar_of_check(fit.misfit, run.left) < bar_of_pairs(run.left, len(groups), _noise(fit))

    granted, end = run.count, min(_MOST_SHARE * goal.budget, _MOST)
    while granted < end and not fit.finished and (is_cheap() or (goal.fixed and beats_pairs())):
        granted = int(min(max((1 + _GROWTH) * granted, granted + _FIRST_GRANT * dim), end + 1))
        fit.grow(granted - run.count)
        points = points_for_check(fit.misfit, wanted)
        if points < min(run.count * (1 if is_cheap() else len(groups)), run.left):
            if (outcome := _check(run, fit, groups, points)) and goal.met(outcome.history[-1]):
                return outcome
            granted = max(granted, run.count)
    if fit.misfit < _EXACT:
        return _check(run, fit, groups, min(run.left, _ENOUGH_IF_EXACT))
    return _check(run, fit, groups, run.left) if goal.fixed and beats_pairs() else None


def _noise(fit: Fit) -> float:
    """What the train would leave of the noise in pairs."""
    return min(fit.misfit / _HELPS, 1) if fit.misfit < math.inf else 1


def _surrogate(fit: Fit, groups: NDArray[np.bool_]) -> Surrogate | None:
    plan = fit.plan()
    return next((Surrogate.of(step, groups) for step in plan.steps if isinstance(step, Train)), None) if plan else None


def _check(run: Run, fit: Fit, groups: NDArray[np.bool_], points: float) -> Outcome | None:
    surrogate = _surrogate(fit, groups)
    return checked(run, surrogate, fit.misfit, points) if surrogate else None
