"""`method="auto"` from start to end."""

import math
from dataclasses import replace

import numpy as np

from evenly.integrate.auto.candidates import fitted_lattice, propose
from evenly.integrate.auto.findings import Candidate, Findings
from evenly.integrate.auto.probe import Probe
from evenly.integrate.auto.race import Entrant, Race
from evenly.integrate.auto.recipe import Constant, FittedRule
from evenly.integrate.auto.schedule import Schedule
from evenly.integrate.auto.separable import Separable
from evenly.integrate.auto.spread import Spread
from evenly.integrate.auto.survey import Survey, survey
from evenly.integrate.driver import Outcome, Run
from evenly.integrate.estimate import Estimate
from evenly.integrate.rules import given_rule
from evenly.runtime.seeds import stream

SMALLEST_BUDGET = 900
MAX_FITTED_DIM = 4096


def integrate_automatically(run: Run) -> Outcome:
    """Survey the integrand, race the candidates, and estimate from fresh randomizations of the winner."""
    schedule, wanted = Schedule(run), run.goal
    run.goal = schedule.pilot_goal
    try:
        found = _pilot(run)
    finally:
        run.goal = wanted
    if isinstance(found, str):
        return _unfitted(run, found)
    if isinstance(found, Outcome):
        return found
    findings, ranked = found
    winner, pilot, surveyed = ranked[0], run.count, findings.survey
    fitted = replace(winner.candidate.rule, _sliver=surveyed.sliver, _rate=winner.rate)
    first = 64 if not winner.trail else min(winner.size_for(-0.5), 64 * math.exp(winner.trail[-1][0]))
    outcome = _finish(schedule, replace(winner.candidate, rule=fitted), surveyed.spread, first, winner.estimates[-1:])
    if isinstance(winner.candidate.control, Separable):  # The control belongs to this integrand alone.
        fitted = next(fitted_lattice(findings)).rule
    why = _reasons(surveyed, ranked, outcome.history[-1], pilot)
    trials = [estimate for estimate in winner.estimates if estimate is not outcome.history[0]]
    description = f"{outcome.description} {why}"
    return replace(outcome, description=description, importance=surveyed.importance, rule=fitted, trials=trials)


def _pilot(run: Run) -> tuple[Findings, list[Entrant]] | Outcome | str:
    """The findings and the ranked candidates; or what an interrupted race has; or why there is nothing to fit."""
    goal, probe = run.goal, Probe(run)
    dim, rng = probe.dim, stream(run.seed, 3)
    if goal.budget - run.count < SMALLEST_BUDGET or dim > MAX_FITTED_DIM:
        return "Too few evaluations" if dim <= MAX_FITTED_DIM else "Too many variables"
    spread = probe.spread(48 if goal.budget < 2**14 else 128, rng)
    if len(spread.telling(len(spread.points), strictly=True)) < 8 and goal.budget >= 2**15:
        spread = probe.spread(1024, rng)
    if not spread.varies:
        return "No variation"
    share = goal.budget // (20 if goal.budget < 2**14 else 40)
    found = survey(probe, spread, max(100, share if goal.fixed else min(share, 5 * dim + 200)), rng)
    accuracy = 0.0 if goal.fixed else float(np.min(goal.allowed(spread.mean)))
    for_directions = goal.budget // 16 if goal.budget < 2**14 or spread.stepped else share
    findings = Findings.of(
        probe, found, goal.budget, accuracy, min(for_directions, (50 if spread.stepped else 12) * dim + 500)
    )
    race = Race(run, spread, propose(findings))
    try:
        return findings, race.run()
    except KeyboardInterrupt:
        estimates = [estimate for entrant in race.entrants for estimate in entrant.estimates]
        if not estimates:
            raise
        return Outcome([min(estimates, key=lambda e: race.log_size(e.error))], "auto", "The pilot alone.", True)


def integrate_fitted(run: Run, rule: FittedRule) -> Outcome:
    """Use the rule that an earlier call chose."""
    probe = Probe(run)
    if not isinstance(rule, FittedRule):
        raise TypeError(f"rule must be the `rule` of an earlier result, got {rule!r}. For a point set, use points.")
    if len(rule.importance) != probe.dim:
        raise ValueError(f"The rule was fitted to {len(rule.importance)} variables, not {probe.dim}. Leave it out.")
    spread = probe.spread(32, stream(run.seed, 3)) if rule._periodizes and run.goal.budget >= 256 else None
    outcome = _finish(Schedule(run), Candidate(rule, Constant(spread.mean) if spread else None), spread, 256, [])
    return replace(outcome, importance=rule.importance if rule._rotation is None else None, rule=rule)


def _unfitted(run: Run, reason: str) -> Outcome:
    outcome = run.drive(given_rule("auto", None, run.problem.measure.inputs, None))
    return replace(outcome, description=f"{outcome.description} {reason} to fit a rule to.")


def _finish(
    schedule: Schedule, winner: Candidate, spread: Spread | None, size: float, fallback: list[Estimate]
) -> Outcome:
    history, interrupted = [], False
    try:
        for estimate in schedule.estimates(winner, size, spread and spread.mean, lambda e: _widened(e, winner, spread)):
            history.append(estimate)
    except KeyboardInterrupt:
        history, interrupted = [e for e in history if e.replicates > 1] or fallback, True
        if not history:
            raise
    last, words = history[-1], str(winner)
    description = f"{words[0].upper()}{words[1:]}: {last.replicates:,} x {last.count // last.replicates:,} points."
    return Outcome(history, winner.rule.kind, description, interrupted)


def _widened(estimate: Estimate, winner: Candidate, spread: Spread | None) -> Estimate:
    """The estimate, with the errors that a control variate or a periodizing map keeps out of the spread."""
    if spread is None or winner.control is None:
        return estimate
    size = np.abs(spread.values).mean(axis=0)
    rounding, unseen = 4 * spread.epsilon * size, winner.rule._sliver * size
    if isinstance(winner.control, Separable):
        unseen = unseen + winner.control.unseen(estimate.count)
    return replace(estimate, rounding=np.maximum(estimate.rounding, rounding), unseen=estimate.unseen + unseen)


def _reasons(found: Survey, ranked: list[Entrant], last: Estimate, pilot: int) -> str:
    shares = np.cumsum(np.sort(found.importance)[::-1])
    shape = ("has steps", "has kinks", "looks smooth")[found.smoothness]
    words = (
        f"In a pilot of {pilot:,} evaluations the integrand {shape}, and {np.searchsorted(shares, 0.9) + 1} of "
        f"{len(shares)} variables carry 90% of its variation."
    )
    if len(ranked) < 2:
        return words
    size = last.count / last.replicates
    gain = math.exp(min(ranked[1].forecast(size) - ranked[0].forecast(size), 40))
    verdict = f"{gain:.2g} times its error" if gain > 1.5 else "about the same error"
    return f"{words} The next best of {len(ranked)} candidates, {ranked[1].candidate}, forecast {verdict}."
