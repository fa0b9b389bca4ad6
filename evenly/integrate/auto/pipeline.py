"""`method="auto"` from start to end."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from evenly.integrate.audit.faces import inspect_faces
from evenly.integrate.audit.ladder import Edge
from evenly.integrate.audit.review import Evidence, divergence
from evenly.integrate.auto.catalogue import candidates, fits
from evenly.integrate.auto.controls.constant import Constant
from evenly.integrate.auto.controls.fit import Subject
from evenly.integrate.auto.evidence.findings import Findings
from evenly.integrate.auto.evidence.spread import Spread
from evenly.integrate.auto.evidence.survey import Smoothness, survey
from evenly.integrate.auto.first_look import FirstLook
from evenly.integrate.auto.locate.stage import Mass, find_design_points, find_mass, is_concentrated
from evenly.integrate.auto.maps.fold import folded_lattice
from evenly.integrate.auto.maps.keep_away import keeping_away
from evenly.integrate.auto.maps.periodize import Periodize
from evenly.integrate.auto.maps.rotate import align
from evenly.integrate.auto.points.net import SortedNet
from evenly.integrate.auto.race import AIM, Entrant, Race
from evenly.integrate.auto.recovery import recovered
from evenly.integrate.auto.schedule import Choice, Schedule
from evenly.integrate.auto.subtract import subtract
from evenly.integrate.driver import Outcome, described, drive
from evenly.integrate.meaning import Margin
from evenly.integrate.parts.plan import FittedRule, Plan, plan_of
from evenly.integrate.probe import Probe
from evenly.integrate.rules import given_rule
from evenly.integrate.session import Run
from evenly.runtime.seeds import stream

SMALLEST_BUDGET = 900
MAX_FITTED_DIM = 4096
_LEAST_TO_LOCATE = 100
_FEW_VARIABLES, _LEAST_TO_FIT = 3, 2**13
_EARLY_HEATS = 512  # On a fixed budget, the size up to which the race goes on before fits are compared with its leader.
_FOR_A_SPREAD = 128  # The points behind a map from which its survey starts.
_STEP_RATE, _SMALLEST_SIZE = 0.6, 64  # For a plan that has not been raced: its order, and its first size.
_MOST_EXTRAPOLATION = 64  # The first size is at most this many times the race's last.
_FOR_A_MEAN, _FIRST_SIZE = 32, 256  # For a rule that is handed in: the points behind a rough mean, and its first size.


def integrate_automatically(run: Run) -> Outcome:
    """Choose a plan for the integrand, and estimate from fresh randomizations of it."""
    return _carried_out(run, _choose)


def _choose(run: Run) -> Choice | Outcome:
    """The stages. They end with a plan, or early with a result."""
    dim, is_event = run.problem.measure.inputs, isinstance(run.problem.meaning, Margin)
    if is_event:
        find_design_points(run)
    expects_mass = len(run.landmarks) or (run.problem.meaning.name and run.left < SMALLEST_BUDGET)
    few = dim <= _FEW_VARIABLES and run.left >= _LEAST_TO_FIT  # A fit can then follow the edge of an event.
    at_once = expects_mass and run.left >= _LEAST_TO_LOCATE and ((is_event and not few) or run.left < SMALLEST_BUDGET)
    if at_once and (mass := find_mass(Probe(run), None, [])) is not None:
        return _unraced(mass)
    if run.left < SMALLEST_BUDGET or dim > MAX_FITTED_DIM:
        return _unfitted(run, "Too few evaluations" if run.left < SMALLEST_BUDGET else "Too many variables")
    look = FirstLook(run)  # Sample
    if not expects_mass and (enough := look.outcome()) is not None:
        return enough
    spread, edges = look.spread(), look.edges()
    probe = Probe(run, keeping_away(edges, dim))
    mass = find_mass(probe, spread, edges) if expects_mass or is_concentrated(spread, edges) else None  # Locate
    alone = mass is not None and mass.decisive
    if doubt := divergence(mass.edges if mass and alone else edges):
        return look.doubted(doubt)
    if not alone and not spread.varies:
        return _unfitted(run, "No variation")
    if mass and alone and ((mass.stepped and not few) or run.left < SMALLEST_BUDGET):
        return _unraced(mass)
    views = [] if alone else _views(probe, spread)  # Align
    views = [*(_views_behind(mass) if mass else []), *views]
    if mass and not views:
        return _unraced(mass)
    found = views[-1]
    race = Race(run, found.spread, candidates(views))  # Choose
    try:
        if not race.entrants[0].candidate.certain:
            race.run(_EARLY_HEATS if run.goal.fixed else 0)
            subtract(run, race, fits(_subjects(probe, views, mass, race)))  # Subtract
            race.run()
        return _choice(found, race.ranked, edges, mass)
    except KeyboardInterrupt:
        if (best := race.best_estimate()) is None and alone:
            raise
        return Outcome([best or look.history[-1]], "auto", "The pilot alone.", interrupted=True)


def _views(probe: Probe, spread: Spread, rotate: bool = True) -> list[Findings]:
    """The integrand's survey, after that along its principal directions if those are worth trying."""
    found = Findings(probe, survey(probe, spread, stream(probe.run.seed, 3)))
    return [*(align(found) if rotate else []), found]


def _views_behind(mass: Mass) -> list[Findings]:
    run = mass.probe.run
    count = min(_FOR_A_SPREAD, run.left // 16)
    points = stream(run.seed, 12).random((count, mass.probe.dim))
    spread = Spread.of(points, mass.probe.at(points))
    # A rotation would mix the coordinate that picks the component with the others, or undo the map's own axes.
    first, *others = mass.mixture.components
    return _views(mass.probe, spread, not others and 2 * len(first.axes) <= mass.probe.dim) if spread.varies else []


def _subjects(plain: Probe, views: list[Findings], mass: Mass | None, race: Race) -> list[Subject]:
    """The integrand as it is given, and as the leader of the race sees it."""
    spread, leading = views[-1].spread, race.ranked[0].candidate.plan.steps
    scale = race.unit, np.abs(spread.values).mean(axis=0), spread.epsilon
    survey = None if views[-1].located else views[-1].survey
    subjects = [Subject(plain, *scale, survey, mass.mixture if mass else None)]
    behind = [view for view in views if view.probe.steps != plain.steps and set(view.probe.steps) <= set(leading)]
    return subjects + [Subject(view.probe, *scale, view.survey) for view in behind[:1]]


def _unraced(mass: Mass) -> Choice:
    """A net behind the map, whose axes come in order of importance. On a step, no other rule is much better."""
    importance = 1 / np.arange(1, mass.probe.dim + 1) ** 2
    plan = Plan(SortedNet(importance / importance.sum()), mass.probe.steps, rate=_STEP_RATE)
    shape, reasons = mass.probe.run.shape or (), f"The search took {mass.probe.run.count:,} evaluations."
    evidence = Evidence(
        0.0, 0.0, 0.0, 1, 0.0, mass.missed + sum(edge.remainder for edge in mass.edges), False, "", True
    )
    return Choice(plan, plan.general(), _SMALLEST_SIZE, np.full(shape, mass.size), evidence, None, reasons)


def integrate_fitted(run: Run, rule: FittedRule) -> Outcome:
    """Use the rule that an earlier call chose."""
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


def _choice(found: Findings, ranked: list[Entrant], edges: list[Edge], mass: Mass | None) -> Choice:
    winner, spread = ranked[0], found.spread
    plan = replace(winner.candidate.plan, rate=winner.rate)
    size = min(winner.size_for(AIM), _MOST_EXTRAPOLATION * math.exp(winner.trail[-1][0])) if winner.trail else 0
    # A plan that was made for what a control leaves would not suit the integrand itself.
    reusable = folded_lattice(found) if any(control.fitted for control in plan.controls) else plan
    edges, missed = (mass.edges, mass.missed) if mass and mass.mixture in plan.steps else (edges, 0)
    evidence = spread.evidence(_unreachable(found.probe.run, plan, edges) + missed)
    evidence = replace(evidence, jumps=found.survey.smoothness == Smoothness.STEPS and plan.reweights)
    importance, reasons = None if found.located else found.survey.importance, _reasons(found, ranked)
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
