"""`method="auto"` from start to end."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from evenly.integrate.audit.faces import inspect_faces
from evenly.integrate.audit.ladder import Edge
from evenly.integrate.audit.review import divergence
from evenly.integrate.auto.catalogue import candidates
from evenly.integrate.auto.controls.constant import Constant
from evenly.integrate.auto.evidence.findings import Findings
from evenly.integrate.auto.evidence.spread import Spread
from evenly.integrate.auto.evidence.survey import survey
from evenly.integrate.auto.first_look import FirstLook
from evenly.integrate.auto.maps.fold import folded_lattice
from evenly.integrate.auto.maps.keep_away import keeping_away
from evenly.integrate.auto.maps.periodize import Periodize
from evenly.integrate.auto.maps.rotate import align
from evenly.integrate.auto.race import AIM, Entrant, Race
from evenly.integrate.auto.recovery import recovered
from evenly.integrate.auto.schedule import Choice, Schedule
from evenly.integrate.driver import Outcome, described, drive
from evenly.integrate.parts.plan import FittedRule, Plan, plan_of
from evenly.integrate.probe import Probe
from evenly.integrate.rules import given_rule
from evenly.integrate.session import Run
from evenly.runtime.seeds import stream

SMALLEST_BUDGET = 900
MAX_FITTED_DIM = 4096
_MOST_EXTRAPOLATION = 64  # The first size is at most this many times the race's last.
_FOR_A_MEAN, _FIRST_SIZE = 32, 256  # For a rule that is handed in: the points behind a rough mean, and its first size.


def integrate_automatically(run: Run) -> Outcome:
    """Choose a plan for the integrand, and estimate from fresh randomizations of it."""
    return _carried_out(run, _choose)


def _choose(run: Run) -> Choice | Outcome:
    """The stages. They end with a plan, or early with a result."""
    if run.left < SMALLEST_BUDGET or run.problem.measure.inputs > MAX_FITTED_DIM:
        return _unfitted(run, "Too few evaluations" if run.left < SMALLEST_BUDGET else "Too many variables")
    look = FirstLook(run)  # Sample
    if (enough := look.outcome()) is not None:
        return enough
    if not (spread := look.spread()).varies:
        return _unfitted(run, "No variation")
    edges = look.edges()
    if doubt := divergence(edges):
        return look.doubted(doubt)
    probe = Probe(run, keeping_away(edges, run.problem.measure.inputs))
    found = Findings(probe, survey(probe, spread, stream(run.seed, 3)))
    views = [*align(found), found]  # Align
    race = Race(run, spread, candidates(views))  # Subtract, and choose
    try:
        return _choice(found, race.run(), edges)
    except KeyboardInterrupt:
        return Outcome([race.best_estimate() or look.history[-1]], "auto", "The pilot alone.", interrupted=True)


def integrate_fitted(run: Run, rule: FittedRule) -> Outcome:
    """Use the rule that an earlier call chose."""
    dim = run.problem.measure.inputs
    if not isinstance(rule, FittedRule):
        raise TypeError(f"rule must be the `rule` of an earlier result, got {rule!r}. For a point set, use points.")
    if len(rule.importance) != dim:
        raise ValueError(f"The rule was fitted to {len(rule.importance)} variables, not {dim}. Leave it out.")
    if run.dispatcher.checkpoint:
        run.dispatcher.checkpoint.claim("rule", {"rule": rule.importance})
    return replace(_carried_out(run, lambda run: _adapted(run, plan_of(rule))), rule=rule)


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
        spread.evidence(_unreachable(run, plan, edges), divergence(edges)),
        importance,
    )


def _carried_out(run: Run, choose: Callable[[Run], Choice | Outcome]) -> Outcome:
    """The outcome of the checkpoint's choice or a new one, beside what a checkpoint of format 1 has."""
    if (old := recovered(run)) is not None:
        if old.suffices(run):
            run.spent(old.estimate.spent)
            return old.outcome()
        run.spent(old.estimate.spent if old.estimate.spent + old.estimate.replicates < run.left else 0)
    schedule = Schedule(run)
    chosen = schedule.resumed()
    if chosen is None and isinstance(new := choose(run), Outcome):
        outcome = new
    else:
        outcome = _estimated(schedule, chosen or schedule.begin(new))  # type: ignore[arg-type]
    return outcome if old is None else old.beside(outcome, run)


def _estimated(schedule: Schedule, choice: Choice) -> Outcome:
    history, interrupted = [], False
    try:
        for estimate in schedule.estimates(choice):
            history.append(estimate)
    except KeyboardInterrupt:
        history, interrupted = [each for each in history if each.replicates > 1] or list(choice.trials[-1:]), True
        if not history:
            raise
    words = described(choice.plan, history[-1])
    description = f"{words[0].upper()}{words[1:]} {choice.reasons}".strip()
    trials = [each for each in choice.trials if each is not history[0]]
    rule = FittedRule(choice.reusable)
    return Outcome(history, rule.kind, description, interrupted, None, choice.importance, rule, trials)


def _unfitted(run: Run, reason: str) -> Outcome:
    outcome = drive(run, given_rule("auto", None, run.problem.measure.inputs, None))
    return replace(outcome, description=f"{outcome.description} {reason} to fit a rule to.")


def _choice(found: Findings, ranked: list[Entrant], edges: list[Edge]) -> Choice:
    winner, spread = ranked[0], found.spread
    plan = replace(winner.candidate.plan, rate=winner.rate)
    size = min(winner.size_for(AIM), _MOST_EXTRAPOLATION * math.exp(winner.trail[-1][0])) if winner.trail else 0
    # A plan that was made for what a control leaves would not suit the integrand itself.
    reusable = folded_lattice(found) if any(control.fitted for control in plan.controls) else plan
    evidence = spread.evidence(_unreachable(found.probe.run, plan, edges))
    importance, reasons = found.survey.importance, _reasons(found, ranked)
    return Choice(plan, reusable.general(), size, spread.mean, evidence, importance, reasons, tuple(winner.estimates))


def _unreachable(run: Run, plan: Plan, edges: list[Edge]) -> Any:
    """The mass past the last rungs; or on a fixed budget, which leaves the audit nothing, past plain points."""
    plain = run.goal.fixed and not plan.reweights and not plan.controls
    return sum((edge.remainder + (edge.hidden(run.left) if plain else 0) for edge in edges), 0.0)


def _reasons(found: Findings, ranked: list[Entrant]) -> str:
    shares = np.cumsum(np.sort(found.survey.importance)[::-1])
    shape = ("has steps", "has kinks", "looks smooth")[found.survey.smoothness]
    words = (
        f"In a pilot of {found.probe.run.count:,} evaluations the integrand {shape}, and "
        f"{np.searchsorted(shares, 0.9) + 1} of {len(shares)} variables carry 90% of its variation."
    )
    return words + (f" The next best of {len(ranked)} candidates was {ranked[1].candidate.plan}." if ranked[1:] else "")
