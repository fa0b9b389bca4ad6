"""`method="auto"` from start to end."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from evenly.constructions.pointsets.sobol import MAX_SOBOL_DIM
from evenly.constructions.seeds import stream
from evenly.integrate.auto.candidates import Candidate, Findings, fitted_lattice, propose
from evenly.integrate.auto.probe import Probe
from evenly.integrate.auto.race import FIXED_REPLICATES, STOPPING_REPLICATES, Entrant, Race
from evenly.integrate.auto.recipe import Constant, FittedRule, Sized
from evenly.integrate.auto.separable import Separable
from evenly.integrate.auto.spread import Spread
from evenly.integrate.auto.survey import Survey, survey
from evenly.integrate.driver import Outcome, Session
from evenly.integrate.estimate import Estimate
from evenly.integrate.rules import named_rule

SMALLEST_BUDGET = 900
MAX_FITTED_DIM = 4096
_GENERAL_UP_TO = 2**11  # Below this, more points cost less than fitting a lattice.
_AIM = 0.7  # Of the tolerance: a run that misses it is lost, and one that is accepted by luck has a poor bar.


def integrate_automatically(session: Session) -> Outcome:
    """Survey the integrand, race the candidates, and estimate from fresh randomizations of the winner."""
    goal, probe = session.goal, Probe(session)
    dim, rng = probe.dim, stream(session.seed, 3)
    if goal.budget - session.count < SMALLEST_BUDGET or dim > MAX_FITTED_DIM:
        return _unfitted(session, "Too few evaluations" if dim <= MAX_FITTED_DIM else "Too many variables")
    spread = probe.spread(48 if goal.budget < 2**14 else 128, rng)
    if len(spread.telling(len(spread.points), strictly=True)) < 8 and goal.budget >= 2**15:
        spread = probe.spread(1024, rng)
    if not spread.varies:
        return _unfitted(session, "No variation")
    share = goal.budget // (20 if goal.budget < 2**14 else 40)
    found = survey(probe, spread, max(100, share if goal.fixed else min(share, 5 * dim + 200)), rng)
    accuracy = 0.0 if goal.fixed else float(np.min(goal.allowed(spread.mean)))
    for_directions = goal.budget // 16 if goal.budget < 2**14 or spread.stepped else share
    findings = Findings.of(
        probe, found, goal.budget, accuracy, min(for_directions, (50 if spread.stepped else 12) * dim + 500)
    )
    race = Race(session, spread, propose(findings))
    try:
        ranked = race.run()
    except KeyboardInterrupt:
        estimates = [estimate for entrant in race.entrants for estimate in entrant.estimates]
        if not estimates:
            raise
        return Outcome([min(estimates, key=lambda e: race.log_size(e.error))], "auto", "The pilot alone.", True)

    winner, pilot = ranked[0], session.count
    fitted = replace(winner.candidate.rule, _sliver=found.sliver, _rate=winner.rate)
    first = 64 if not winner.trail else min(winner.size_for(-0.5), 64 * math.exp(winner.trail[-1][0]))
    outcome = _finish(session, replace(winner.candidate, rule=fitted), spread, first, winner.estimates[-1:])
    if isinstance(winner.candidate.control, Separable):  # The control belongs to this integrand alone.
        fitted = next(fitted_lattice(findings)).rule
    why = _reasons(found, ranked, outcome.history[-1], pilot)
    return replace(outcome, description=f"{outcome.description} {why}", importance=found.importance, rule=fitted)


def integrate_fitted(session: Session, rule: FittedRule) -> Outcome:
    """Use the rule that an earlier call chose."""
    probe = Probe(session)
    if not isinstance(rule, FittedRule):
        raise TypeError(f"rule must be the `rule` of an earlier result, got {rule!r}. For a point set, use points.")
    if len(rule.importance) != probe.dim:
        raise ValueError(f"The rule was fitted to {len(rule.importance)} variables, not {probe.dim}. Leave it out.")
    spread = probe.spread(32, stream(session.seed, 3)) if rule._periodizes and session.goal.budget >= 256 else None
    outcome = _finish(session, Candidate(rule, Constant(spread.mean) if spread else None), spread, 256, [])
    return replace(outcome, importance=rule.importance if rule._rotation is None else None, rule=rule)


def _unfitted(session: Session, reason: str) -> Outcome:
    dim = session.problem.measure._inputs
    outcome = session.drive(named_rule("sobol" if dim <= MAX_SOBOL_DIM else "lattice", dim, None))
    return replace(outcome, description=f"{outcome.description} {reason} to fit a rule to.")


def _finish(
    session: Session, winner: Candidate, spread: Spread | None, size: float, fallback: list[Estimate]
) -> Outcome:
    history, interrupted = [], False
    try:
        for estimate in _runs(session, winner, spread, size):
            history.append(estimate)
    except KeyboardInterrupt:
        history, interrupted = [e for e in history if e.replicates > 1] or fallback, True
        if not history:
            raise
    last, words = history[-1], str(winner)
    description = f"{words[0].upper()}{words[1:]}: {last.replicates:,} x {last.count // last.replicates:,} points."
    return Outcome(history, winner.rule.kind, description, interrupted)


def _runs(session: Session, winner: Candidate, spread: Spread | None, wanted: float) -> Iterator[Estimate]:
    """Estimates from independent randomizations: once on a fixed budget, else at the sizes that the goal suggests."""
    goal, rule = session.goal, winner.rule
    replicates, rate = FIXED_REPLICATES if goal.fixed else STOPPING_REPLICATES, rule._rate
    previous: tuple[int, float] | None = None
    for attempt in range(64):
        left = goal.budget - session.count
        last = goal.fixed or 3 * replicates * wanted > left
        limit = max(1, left // replicates if last else int(max(wanted, 64) * (1.7 if rule._dyadic else 1)))
        effort = "full" if last else "quick" if limit > _GENERAL_UP_TO else "none"
        if effort == "none":  # A few sizes, whose lattices are kept, serve all small runs.
            limit = int(2 ** (math.ceil(2 * math.log2(limit)) / 2))
        size = rule._size_within(min(limit, max(1, left // replicates)))
        sampler = session.sampler(Sized(rule, size, winner.control, effort), (4, attempt))
        most, count = left // size, min(2 if goal.fixed else replicates, left // size)
        while True:
            yield (estimate := _widened(session.advance(sampler, size, count), winner, spread))
            if not goal.fixed and (goal.met(estimate) or goal.hopeless(estimate)):
                return
            with np.errstate(all="ignore"):
                excess = float(np.nanmax(np.append(estimate.error / goal.allowed(estimate.value), 0)))
            # More randomizations are the cheaper remedy for a near miss, and the only one at the largest size.
            stuck = last or rule._size_within(2 * size) < 1.5 * size
            if count == most or not (stuck or (excess < 1.6 and count < 4 * replicates)):
                break
            count = min(2 * count, most)
        if stuck or goal.budget - session.count < 2 * replicates * size:
            if stuck or count == most:
                return
            yield _widened(session.advance(sampler, size, most), winner, spread)
            return
        excess *= math.sqrt(count / replicates)
        if previous is not None and math.isfinite(excess * previous[1]):
            rate = (rate + min(max(math.log(previous[1] / excess) / math.log(size / previous[0]), 0.5), 6)) / 2
        previous, wanted = (size, excess), size * min(max(min(excess / _AIM, 1e30) ** (1 / rate), 2.2), 64)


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
