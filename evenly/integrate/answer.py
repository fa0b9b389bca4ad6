"""What the front doors share: carrying a method out on a problem."""

from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from evenly.integrate.driver import Outcome
from evenly.integrate.measures.base import Measure
from evenly.integrate.methods import Method
from evenly.integrate.probe import Probe
from evenly.integrate.problem import Problem
from evenly.integrate.result import Result
from evenly.integrate.run.checkpoint import digest
from evenly.integrate.session import Run, Session
from evenly.integrate.stopping import Goal
from evenly.runtime.checks import integer, show
from evenly.runtime.seeds import stream

MOST_PLACES = 1000
_FOR_A_UNIT, _UNIT_SHARE = 64, 1 / 16  # The points whose largest logarithm is the first unit, and their most budget.


def answer(
    problem: Problem,
    goal: Goal,
    way: Method,
    places: ArrayLike | None,
    resources: AbstractContextManager[Session],
    given: Any = None,
) -> tuple[Run, Outcome | Result]:
    """Carry the method out. If the integrand was `given` as a formula, a checkpoint knows it by its text."""
    if places is not None and way.name != "auto":
        raise ValueError("places guides the search of method='auto'. Leave it out, or leave out the other method.")
    if problem.meaning.logarithmic:
        problem = replace(problem, measure=problem.measure.in_logarithms())
    landmarks = _landmarks(problem.measure, places)
    with resources as opened:
        formula = digest("".join(given.split())) if isinstance(given, str) else None
        more = {"question": problem.meaning.name, "places": digest(landmarks) if len(landmarks) else None}
        opened.claim(method=way.name, formula=formula, **{name: fact for name, fact in more.items() if fact})
        run = opened.run(problem, goal)
        run.landmarks = landmarks
        if problem.meaning.logarithmic:
            run.log_unit = _first_unit(run, way)
        return run, way.carry_out(run)


def _landmarks(measure: Measure, places: ArrayLike | None) -> NDArray[np.float64]:
    """The normal coordinates of the user's places."""
    try:
        x = np.array([] if places is None else places, float)
    except (TypeError, ValueError):
        x = np.array([np.nan])
    if not x.size:
        return np.empty((0, measure.inputs))
    x = x.reshape(-1, 1) if measure.dim == 1 and x.ndim < 2 else np.atleast_2d(x)
    if x.shape[1:] != (measure.dim,) or not np.isfinite(x).all():
        raise ValueError(f"places must be finite points with {measure.dim} coordinates each, got {show(places)}.")
    integer("The number of places", len(x), 1, MOST_PLACES, "Split the domain, and add up the results.")
    return measure.quantiles_of(x)


def _first_unit(run: Run, way: Method) -> float:
    """The largest logarithm at a few points, which come from where the method's own will."""
    count = int(min(_FOR_A_UNIT, _UNIT_SHARE * run.goal.budget))
    if count < 1:
        return 0.0
    logs = Probe(run, way.maps).guide(stream(run.seed, 9).standard_normal((count, run.problem.measure.inputs)))
    return float(np.rint(logs[np.isfinite(logs)].max())) if np.isfinite(logs).any() else 0.0
