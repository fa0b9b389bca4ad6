"""The integrand as it looks behind the maps that a pilot has found."""

from dataclasses import replace

import numpy as np

from evenly.integrate.auto.controls.fit import Subject
from evenly.integrate.auto.evidence.findings import Findings
from evenly.integrate.auto.evidence.spread import Spread
from evenly.integrate.auto.evidence.survey import Smoothness, survey
from evenly.integrate.auto.locate.stage import Mass
from evenly.integrate.auto.maps.rotate import align
from evenly.integrate.auto.race import Race
from evenly.integrate.probe import Probe
from evenly.runtime.seeds import stream

_FOR_A_SPREAD = 128  # The points behind a map from which its survey starts.


def views_of(probe: Probe, spread: Spread, rotate: bool = True) -> list[Findings]:
    """The integrand's survey, after that along its principal directions if those are worth trying."""
    found = Findings(probe, survey(probe, spread, stream(probe.run.seed, 3)))
    return [*(align(found) if rotate else []), found]


def views_behind(mass: Mass) -> list[Findings]:
    """The same behind the map onto its mass; none, if that leaves a constant."""
    run = mass.probe.run
    count = min(_FOR_A_SPREAD, run.left // 16)
    points = stream(run.seed, 12).random((count, mass.probe.dim))
    spread = Spread.of(points, mass.probe.at(points))
    # A rotation would mix the coordinate that picks the component with the others, or undo the map's own axes.
    first, *others = mass.mixture.components
    return views_of(mass.probe, spread, not others and 2 * len(first.axes) <= mass.probe.dim) if spread.varies else []


def subjects(plain: Probe, views: list[Findings], mass: Mass | None, race: Race) -> list[Subject]:
    """The integrand as it is given, and as the leader of the race sees it."""
    spread, leading = views[-1].spread, race.ranked[0].candidate.plan.steps
    stepped = mass.stepped if mass else views[-1].survey.smoothness == Smoothness.STEPS
    magnitude, is_complex = np.abs(spread.values).mean(axis=0), np.iscomplexobj(spread.values)
    survey = None if views[-1].located else views[-1].survey
    given = Subject(
        plain, race.unit, magnitude, spread.epsilon, is_complex, stepped, survey, mass.mixture if mass else None
    )
    behind = [view for view in views if view.probe.steps != plain.steps and set(view.probe.steps) <= set(leading)]
    return [given, *(replace(given, probe=view.probe, survey=view.survey, mass=None) for view in behind[:1])]
