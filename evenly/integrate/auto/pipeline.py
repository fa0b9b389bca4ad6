"""`method="auto"` from start to end."""

import functools
from dataclasses import replace

from evenly.integrate.audit.doubts import divergence
from evenly.integrate.auto.carry import carried_out
from evenly.integrate.auto.catalogue import candidates, fits
from evenly.integrate.auto.choice import raced, unraced
from evenly.integrate.auto.first_look import FirstLook
from evenly.integrate.auto.groups import in_groups
from evenly.integrate.auto.line import on_a_line
from evenly.integrate.auto.locate.stage import Mass, find_design_points, find_mass, is_concentrated
from evenly.integrate.auto.maps.keep_away import keeping_away
from evenly.integrate.auto.race import Race
from evenly.integrate.auto.schedule import Choice
from evenly.integrate.auto.subtract import subtract
from evenly.integrate.auto.views import subjects, views_behind, views_of
from evenly.integrate.driver import Outcome, drive
from evenly.integrate.meaning import Margin
from evenly.integrate.probe import Probe
from evenly.integrate.rules import given_rule
from evenly.integrate.session import Run

SMALLEST_BUDGET = 900
MAX_FITTED_DIM = 4096
_LEAST_TO_LOCATE = 100
_LEAST_TO_FIT = 2**13  # Evaluations, for a fit to the edge of an event, or for a plan for each group of components.
_FEW_VARIABLES = 3  # In more, no fit can follow such an edge.
_EARLY_HEATS = 512  # On a fixed budget, the size up to which the race goes on before fits are compared with its leader.


def integrate_automatically(run: Run, insist: bool = False) -> Outcome:
    """Choose a plan for the integrand, and estimate from fresh randomizations of it.

    With `insist`, a fitted control is used if there is any, whether or not it pays.
    """
    return carried_out(run, functools.partial(_choose, insist=insist))


def _choose(run: Run, insist: bool) -> Choice | Outcome:
    """The stages. They end with a plan, or early with a result."""
    dim = run.problem.measure.inputs
    if (mass := _located_at_once(run)) is not None:
        return unraced(mass)
    if run.left < SMALLEST_BUDGET or dim > MAX_FITTED_DIM:
        return _unfitted(run, "Too few evaluations" if run.left < SMALLEST_BUDGET else "Too many variables")
    look = FirstLook(run)  # Sample
    if not len(run.landmarks) and not insist and (enough := look.outcome()) is not None:
        return enough
    spread, edges = look.spread(), look.edges()
    plain = Probe(run, keeping_away(edges, dim))
    mass = find_mass(plain, spread, edges) if len(run.landmarks) or is_concentrated(spread, edges) else None  # Locate
    alone = mass if mass and mass.decisive else None
    if doubt := divergence(alone.edges if alone else edges):
        return look.doubted(doubt)
    if dim == 1 and (alone or spread.varies) and (choice := on_a_line(plain, spread, edges, mass)):
        return choice
    if alone and ((alone.stepped and not _can_follow_edges(run)) or run.left < SMALLEST_BUDGET):
        return unraced(alone)
    views = (views_behind(mass) if mass else []) + (
        views_of(plain, spread) if spread.varies and not alone else []
    )  # Align
    if not views:
        return unraced(mass) if mass else _unfitted(run, "No variation")
    if (smoother := views[-1].survey.smoother).any() and _can_part(run):
        way = functools.partial(integrate_automatically, insist=insist)
        return in_groups(run, [(smoother, way), (~smoother, way)], None if alone else look.history[-1])
    race = Race(run, views[-1].spread, candidates(views))  # Choose
    try:
        if not race.entrants[0].candidate.certain:
            race.run(_EARLY_HEATS if run.goal.fixed else 0)
            if doubt := subtract(run, race, fits(subjects(plain, views, mass, race)), insist):  # Subtract
                return look.doubted(doubt)
            race.run()
    except KeyboardInterrupt:
        if (best := race.best_estimate()) is None and alone:
            raise
        return Outcome([best or look.history[-1]], "auto", "The pilot alone.", interrupted=True)
    return raced(views[-1], race.ranked, edges, mass)


def _located_at_once(run: Run) -> Mass | None:
    """The mass, where plain points would be a waste: for an event with design points, and on a small budget."""
    if is_event := isinstance(run.problem.meaning, Margin):
        find_design_points(run)
    is_expected = len(run.landmarks) or run.problem.meaning.name
    is_small = _LEAST_TO_LOCATE <= run.left < SMALLEST_BUDGET
    has_points = is_event and len(run.landmarks) and run.left >= _LEAST_TO_LOCATE and not _can_follow_edges(run)
    return find_mass(Probe(run), None, []) if has_points or (is_expected and is_small) else None


def _can_follow_edges(run: Run) -> bool:
    return run.problem.measure.inputs <= _FEW_VARIABLES and run.left >= _LEAST_TO_FIT


def _can_part(run: Run) -> bool:
    return run.left >= _LEAST_TO_FIT and run.goal.is_separable and not run.problem.meaning.name


def _unfitted(run: Run, reason: str) -> Outcome:
    outcome = drive(run, given_rule("auto", None, run.problem.measure.inputs, None))
    return replace(outcome, description=f"{outcome.description} {reason} to fit a rule to.")
