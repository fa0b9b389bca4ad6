"""From the end of a pilot to the choice that it leaves behind."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from evenly.integrate.audit.evidence import Evidence
from evenly.integrate.audit.ladder import Edge
from evenly.integrate.auto.evidence.findings import Findings
from evenly.integrate.auto.evidence.survey import Smoothness
from evenly.integrate.auto.locate.stage import Mass
from evenly.integrate.auto.maps.fold import folded_lattice
from evenly.integrate.auto.points.net import SortedNet
from evenly.integrate.auto.race import AIM, Entrant
from evenly.integrate.auto.schedule import Choice
from evenly.integrate.parts.plan import Plan
from evenly.integrate.session import Run

_STEP_RATE, SMALLEST_SIZE = 0.6, 64  # For a plan that has not been raced: its order, and its first size.
_MOST_EXTRAPOLATION = 64  # The first size is at most this many times the race's last.


def raced(found: Findings, ranked: list[Entrant], edges: list[Edge], mass: Mass | None) -> Choice:
    """The winner of the race."""
    winner, spread = ranked[0], found.spread
    plan = replace(winner.candidate.plan, rate=winner.rate)
    size = min(winner.size_for(AIM), _MOST_EXTRAPOLATION * math.exp(winner.trail[-1][0])) if winner.trail else 0
    # A plan that was made for what a control leaves would not suit the integrand itself.
    plans = [plan, *(replace(each.candidate.plan, rate=each.rate) for each in ranked[1:]), folded_lattice(found)]
    reusable = next(each for each in plans if not any(control.fitted for control in each.controls))
    mass = mass if mass and mass.probe.steps[0] in plan.steps else None
    edges = mass.edges if mass else edges
    evidence = spread.evidence(unreachable(found.probe.run, plan, edges) + (mass.missed if mass else 0))
    rounding = np.maximum(evidence.rounding, mass.rounding * evidence.magnitude if mass else 0)
    # Where one part of a map strays onto another's peak, the components of a vector can jump as at a step.
    strays = bool(mass and mass.is_scattered and np.size(spread.mean) > 1)
    jumps = (found.survey.smoothness == Smoothness.STEPS or strays) and plan.reweights and not plan.controls
    evidence = replace(evidence, rounding=rounding, jumps=jumps)
    importance, reasons = None if found.located else found.survey.importance, _reasons(found, ranked)
    return Choice(plan, reusable.general(), size, spread.mean, evidence, importance, reasons, tuple(winner.estimates))


def unraced(mass: Mass) -> Choice:
    """A net behind the map, whose axes come in order of importance. On a step, no other rule is much better."""
    importance = 1 / np.arange(1, mass.probe.dim + 1) ** 2
    plan = Plan(SortedNet(importance / importance.sum()), mass.probe.steps, rate=_STEP_RATE)
    shape, reasons = mass.probe.run.shape or (), f"The search took {mass.probe.run.count:,} evaluations."
    evidence = Evidence(
        0.0,
        0.0,
        0.0,
        1,
        mass.rounding * mass.size,
        mass.missed + sum(edge.remainder for edge in mass.edges),
        False,
        "",
        True,
    )
    return Choice(plan, plan.general(), SMALLEST_SIZE, np.full(shape, mass.size), evidence, None, reasons)


def unreachable(run: Run, plan: Plan, edges: list[Edge]) -> Any:
    """The mass past the last rungs; or on a fixed budget, which leaves the audit nothing, past plain points."""
    if any(control.reaches_faces for control in plan.controls) and not any(step.normal for step in plan.steps):
        edges = [edge for edge in edges if edge.spoilt]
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
