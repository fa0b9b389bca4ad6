"""When to look for the mass, and what the later stages get if it is found."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.audit.doubts import more_regions
from evenly.integrate.audit.ladder import Edge
from evenly.integrate.auto.controls.constant import Constant
from evenly.integrate.auto.evidence.spread import Spread
from evenly.integrate.auto.locate.coverage import covering, dies_away, efficiency_of, escapes, with_wider_copies
from evenly.integrate.auto.locate.design import design_points
from evenly.integrate.auto.locate.peaks import PoleError
from evenly.integrate.auto.locate.search import Located, locate, straightened
from evenly.integrate.auto.locate.terrain import Draw, Terrain
from evenly.integrate.auto.maps.mixture import Component, Mixture
from evenly.integrate.auto.maps.straighten import Straighten
from evenly.integrate.measures.box import Box
from evenly.integrate.measures.normal import normal_quantile, to_cube
from evenly.integrate.parts.interfaces import Step
from evenly.integrate.probe import Probe
from evenly.integrate.session import Run
from evenly.runtime.seeds import stream

MAX_LOCATED_DIM = 512  # Past this, the matrices of a mixture cost more than its evaluations.
_PEAKED = 6  # The mean of f^2 over the squared mean of |f|, from which a search usually pays.
_HIDDEN = 0.01  # So does one for this share of the mass, if it is too near a face for the points.
_SHARE, _SMALL_SHARE, _SMALL = 0.25, 0.4, 2**13  # Of the budget, and of a small one, where the search is worth most.
_THIN = 1e-3  # The search starts from layers that are thinner than this.
_MOST, _FOR_EACH_VARIABLE = 2**14, 1000  # Evaluations, whatever the budget.
_DESIGN_SHARE, _MOST_FOR_DESIGN = 0.3, 300  # Of the budget, and for each variable.
_WORTHWHILE, _DECISIVE = 1.5, 30  # Gains in efficiency: to enter the race, and to leave plain points out of it.
_SEEN, _CURVED = 2, 0.05  # Of a slope: the most difference in log mass, and the share of the variance that is left.
_BEARABLE = 0.1
_FOR_MORE_PEAKS = 0.3  # The share of plain points where peaks are left unfound, so that the spread shows those.
_FEW_HITS = 2  # An event that plain points will hit so often is safer with them than with a doubtful map.
_BELL = 0.7  # From this efficiency, a peak in a box may be a normal bell in the box's own coordinates.
_FOR_EXACTNESS = 1e-3  # On a fixed budget, a bell is worth straightening only for an error this much smaller.
_ROUNDINGS = 16
_SAME_UNIT = 30  # A unit within e to this power of the integral is good enough.
_PLATEAU = 0.5  # The share of the points that must have one value, for the search to follow the distance from that.


@dataclass(frozen=True)
class Mass:
    """The integrand behind a map onto its mass."""

    probe: Probe
    mixture: Mixture
    #: Whether plain points see so little of it that their spread means nothing.
    decisive: bool
    #: The readings of the faces that still hold, and the mass that the map is known to leave out.
    edges: list[Edge]
    missed: float
    #: A rough value of the integral of |f|.
    size: float
    #: A weight is the exponential of a sum of squares, and has their rounding: this much, relatively.
    rounding: float
    #: Whether the integrand is an indicator, or like one.
    stepped: bool
    #: Whether it lies in several parts.
    is_scattered: bool


def find_design_points(run: Run) -> None:
    """Put an event's design points in the place of the run's landmarks, from which the search also starts."""
    dim = run.problem.measure.inputs
    most = int(_DESIGN_SHARE * run.left) * (dim <= MAX_LOCATED_DIM)
    budget = min(most, _MOST_FOR_DESIGN * (dim + 4))
    terrain = Terrain(Probe(run), 0, budget, stream(run.seed, 10), most - budget)
    run.landmarks = design_points(terrain, run.landmarks)
    run.doubt = more_regions(len(run.landmarks)) if terrain.has_more_peaks else ""


def is_concentrated(spread: Spread, edges: list[Edge]) -> bool:
    """Whether plain points suggest that the mass is in a small part of the cube."""
    sizes = np.abs(spread.values - _plateau(spread)).reshape(len(spread.values), -1)
    if not (largest := sizes.max(axis=0)).any():
        return True
    sizes = sizes[:, largest > 0] / largest[largest > 0]
    magnitude = np.abs(spread.values).mean(axis=0)
    hidden = any(edge.diverges or np.any(edge.hidden(len(sizes)) > _HIDDEN * magnitude) for edge in edges)
    return hidden or bool(((sizes**2).mean(axis=0) > _PEAKED * sizes.mean(axis=0) ** 2).any())


def _plateau(spread: Spread) -> Any:
    """The value that most points have, to rounding; or 0."""
    middle = spread.values[
        np.argsort(spread.values.real.reshape(len(spread.values), -1)[:, 0])[len(spread.values) // 2]
    ]
    return np.where(np.mean(spread.values == middle, axis=0) > _PLATEAU, middle, 0)


def find_mass(probe: Probe, spread: Spread | None, edges: list[Edge]) -> Mass | None:
    """The mass of the integrand that `probe` sees, if a map onto it is worth having. It may change the run's unit."""
    run = probe.run
    if probe.dim > MAX_LOCATED_DIM:
        return None
    run.searched = True
    level = 0 if spread is None or run.problem.meaning.name else _plateau(spread)
    terrain = _terrain(probe, spread, level)
    if (located := _search(run, terrain, edges)) is None:
        return None
    draw = located.draw
    gain = located.efficiency / max(efficiency_of(_plain(probe.dim), terrain.draws[-3:], math.inf), 1e-300)
    new_unit = run.problem.meaning.logarithmic and abs(draw.log_mass - run.log_unit) > _SAME_UNIT
    no_other_way = spread is None or not spread.varies or new_unit or len(run.landmarks) > 0
    decisive = no_other_way or (
        gain > (_WORTHWHILE if located.stepped else _DECISIVE) and not _is_a_slope(terrain, draw)
    )
    if not decisive and gain < _WORTHWHILE:
        return None
    mixture, steps, log_missed = _steps_onto(run, terrain, located, level)
    top = draw.points[draw.heights.argmax()]
    kept = [edge for edge in edges if not _is_passed(terrain, top, edge)]
    decisive |= len(kept) < len(edges) and any(edge.diverges for edge in edges)
    if new_unit:
        run.log_unit = float(round(draw.log_mass))
    missed, size = (math.exp(min(log - run.log_unit, 700)) for log in (log_missed, draw.log_mass))
    rounding = np.finfo(float).eps * (_ROUNDINGS + 2 * float(top @ top) + abs(draw.heights.max() - run.log_unit))
    behind, is_scattered = Probe(run, (*steps, *probe.steps)), len(located.mixture.components) > 1
    return Mass(behind, mixture, decisive, kept, missed, size, rounding, located.stepped, is_scattered)


def _is_a_slope(terrain: Terrain, draw: Draw) -> bool:
    """Whether log f is nearly linear at the plain points, and they see the mass: then a tilt may beat the mixture."""
    plain = terrain.draws[0]
    if plain.hits < max(len(plain.points), 2 * terrain.dim) or abs(plain.log_mass - draw.log_mass) > _SEEN:
        return False
    terms = np.column_stack([np.ones(plain.hits), to_cube(plain.points.copy())])
    misfits = plain.log_weights - terms @ np.linalg.lstsq(terms, plain.log_weights)[0]
    return bool(misfits.var(ddof=terms.shape[1]) < _CURVED * plain.log_weights.var())


def _terrain(probe: Probe, spread: Spread | None, level: Any) -> Terrain:
    """The search's view of the integrand, with its budget and what plain points have shown."""
    run = probe.run
    share = _SMALL_SHARE if run.left < _SMALL else _SHARE
    budget = int(min(share * run.left, _MOST + _FOR_EACH_VARIABLE * probe.dim))
    spare = budget if spread and not spread.varies else 0  # Plain points have no better use for them.
    terrain = Terrain(probe, level, budget, stream(run.seed, 11), spare)
    if spread is not None and not terrain.has_margins:
        heights = run.problem.meaning.guide_of(spread.values, level, run.log_unit)
        terrain.remember(normal_quantile(spread.points), heights)
    return terrain


def _search(run: Run, terrain: Terrain, edges: list[Edge]) -> Located | None:
    """What the search finds, if that can be relied on."""
    try:
        located = locate(terrain, np.concatenate([run.landmarks, *_likely_places(run, terrain, edges)]))
    except PoleError:
        return None
    if located is None or escapes(terrain, located.draw):
        return None
    is_doubtful_event = located.stepped and located.is_unproven and not run.problem.meaning.logarithmic
    return None if is_doubtful_event and math.exp(located.draw.log_mass) * run.left > _FEW_HITS else located


def _steps_onto(run: Run, terrain: Terrain, located: Located, level: Any) -> tuple[Mixture, tuple[Step, ...], float]:
    """A mixture that covers the mass, the steps that lead there, and the logarithm of the mass that they leave out."""
    log_mass, bearable = located.draw.log_mass, _bearable(run)
    found = located.mixture.joined(_plain(terrain.dim), _FOR_MORE_PEAKS) if terrain.has_more_peaks else located.mixture
    mixture, log_missed = covering(found, terrain.draws, log_mass, bearable)
    if np.any(level):
        return mixture, (mixture, Constant(level)), log_missed
    is_bell = located.efficiency > _BELL and not located.stepped and mixture is located.mixture
    if is_bell and run.problem.measure.bounded and (better := straightened(terrain, located)):
        straight, left_out = covering(better[0].mixture, better[1], log_mass, bearable)
        outside = Straighten.outside(better[0].mixture)
        if outside < bearable * (_FOR_EXACTNESS if run.goal.fixed else 1):
            return mixture, (straight, Straighten()), np.logaddexp(left_out, math.log(outside + 1e-300) + log_mass)
    if not located.stepped and (wider := with_wider_copies(found)) is not found:
        mixture, log_missed = covering(wider, terrain.draws, log_mass, bearable)
    return mixture, (mixture,), log_missed


def _bearable(run: Run) -> float:
    """A share of the mass that is small beside the error that the run aims at, or can expect."""
    goal = run.goal
    relative = 0 if goal.fixed or goal.rtol is None else float(goal.rtol.min())
    return _BEARABLE * max(relative, 1 / goal.budget)


def _plain(dim: int) -> Mixture:
    return Mixture.of([Component.round(np.zeros(dim))], [1])


def _likely_places(run: Run, terrain: Terrain, edges: list[Edge]) -> Iterator[NDArray[np.float64]]:
    """Layers at the faces; and a box's origin, around which people's functions live however far the limits are."""
    if terrain.has_margins:
        return
    for edge in edges:
        deepest = edge.masses.reshape(len(edge.volumes), -1).max(axis=1).argmax()
        if edge.volumes[deepest] < _THIN:
            yield normal_quantile(edge.approach.points(edge.volumes[[deepest]]))
    if isinstance(box := run.problem.measure, Box) and (around := (box.low < 0) & (box.high > 0)).any():
        yield np.where(around, box.quantiles_of(np.zeros((1, box.dim))), 0)


def _is_passed(terrain: Terrain, top: NDArray[np.float64], edge: Edge) -> bool:
    """Whether the mass ends before that face, as seen in normal coordinates, which reach much further."""
    if edge.spoilt or not (edge.diverges or np.any(edge.remainder)):
        return False
    start, direction = top.copy(), np.zeros(len(top))
    start[edge.approach.variables], direction[edge.approach.variables] = 0, np.where(edge.approach.high, 1, -1)
    return dies_away(terrain, start, direction)
