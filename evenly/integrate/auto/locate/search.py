"""The Locate stage: explore until the mass shows, start a mixture on it, and refine that while it pays."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.locate.coverage import efficiency_of
from evenly.integrate.auto.locate.design import design_points_of_indicator, mixture_on
from evenly.integrate.auto.locate.fitting import LEAST_SHARE, Cloud, refit
from evenly.integrate.auto.locate.peaks import PoleError, find_peaks
from evenly.integrate.auto.locate.terrain import Draw, Terrain, prior
from evenly.integrate.auto.maps.mixture import Component, Mixture
from evenly.integrate.auto.maps.straighten import Straighten

_WIDTHS = (1, 1.4, 2, 2.8, 4, 6)  # Of the explorers. On an infinite side, the last reaches the scales 1e-30 and 1e30.
_SHIFTS = (0.5, 1, 2)  # Along the diagonal, for events that need many variables to be large, or small, together.
_ZOOMS = 4.0 ** -np.arange(8)  # The widths at which a few lone hits are looked at.
_ENOUGH_HITS = 6  # With fewer, the search goes on exploring, and then looks around them.
_FEWEST, _FOR_EACH_VARIABLE, _ROUNDS = 256, 40, 7  # A round's points; and the rounds that the budget should allow.
_MOST_ROUNDS, _GROWTH = 10, 1.4
_EXPLORING = 0.1  # The share of each round that goes on looking for other regions.
_GOOD = 0.6  # An efficiency that is hardly worth improving, since more components also make the integrand rougher.
_PROGRESS = 1.25  # The gain in efficiency for which a round counts as progress, and a richer mixture as better.
_PATIENCE, _FAIR = 3, 0.2  # The rounds without progress that are allowed under this efficiency; above, one is.
_WALKING = 0.5  # The share of the budget for finding design points from an indicator alone.
_RARE = 0.02  # An event that holds more of the plain points is fitted to those.
_CONVINCING = 12  # Effective points.
_POOR = 0.02  # An efficiency under which design points are taken not to describe the event.
_FOR_CELLS = 3  # In so few variables, a pole is left to cells.
_ELITE = 0.15  # The share of the least margins that stand in for an event that has not been reached.


@dataclass(frozen=True)
class Located:
    """A mixture, and the draw that shows how good it is."""

    mixture: Mixture
    draw: Draw
    efficiency: float

    @property
    def is_unproven(self) -> bool:
        """Whether so few points carried its draw that the efficiency may be anything."""
        return self.efficiency * len(self.draw.points) < _CONVINCING

    @property
    def stepped(self) -> bool:
        return self.draw.margins is not None or _is_level(self.draw)


def locate(terrain: Terrain, landmarks: NDArray[np.float64]) -> Located | None:
    """`landmarks` are places that the user has named, or an event's design points. None if no mass was found."""
    most = max(terrain.left // _ROUNDS, 32)
    size = min(max(_FEWEST, _FOR_EACH_VARIABLE * terrain.dim), most)
    best, draw = None, None
    if terrain.has_margins and len(landmarks):
        best = _from_design_points(terrain, landmarks, size)
    elif not terrain.has_margins:
        if not (draw := _explored(terrain, landmarks, size)).hits:
            return None
        if not _is_level(draw) and (start := _on_peaks(terrain, draw, len(landmarks))) is not None:
            return _refined(terrain, start, size, _GOOD)
        is_rare = terrain.draws[0].hits < _RARE * len(terrain.draws[0].points) or terrain.draws[0].source is not None
        hits = draw.points[draw.heights > -np.inf]
        if is_rare and len(points := design_points_of_indicator(terrain.part(_WALKING), hits)):
            best = _from_design_points(terrain, points, size)
    if (best is not None and best.efficiency > _POOR) or terrain.left < 3 * size:
        return best
    draw = draw or _explored(terrain, landmarks[:0], size)
    draw = draw if draw.hits >= _ENOUGH_HITS or terrain.has_margins else _zoomed(terrain, draw, size)
    if not (reachable := _reachable(draw)).hits:
        return best
    start = refit(_round_ones(terrain.dim, [1]), Cloud.of([reachable], terrain.rng), terrain.rng)
    other = _refined(terrain, start, min(2 * size, most), _GOOD)
    return max(
        filter(None, [best, other]), key=lambda each: _efficiency(each.mixture, terrain.draws[-6:]), default=None
    )


def straightened(terrain: Terrain, located: Located) -> tuple[Located, list[Draw]] | None:
    """The same peaks behind `Straighten`, if they are more nearly normal there; and all the draws in its terms."""
    straight = Terrain(terrain.probe.behind(Straighten()), terrain.level, terrain.left, terrain.rng)
    tops = Straighten.undo(np.array([each.mean for each in located.mixture.components]))
    try:
        start = _on_peaks(straight, Draw(tops, straight.heights(tops), np.zeros(len(tops))), len(tops))
    except PoleError:
        return None
    if start is None or straight.left < len(located.draw.points):
        return None
    draw = straight.draw(start, len(located.draw.points))
    if draw.efficiency < max(located.efficiency, _GOOD):
        return None
    for old in terrain.draws:
        points = Straighten.undo(old.points)
        stretch = Straighten.log_weights(points) + prior(points) - prior(old.points)
        straight.draws.append(Draw(points, old.heights + stretch, old.proposal + stretch))
    return Located(start, draw, draw.efficiency), straight.draws


def _from_design_points(terrain: Terrain, points: NDArray[np.float64], size: int) -> Located | None:
    """On a plane at the distance b, the efficiency is about 2 / (1 + b). Half of that is good enough."""
    good = 1 / (2 + float(np.linalg.norm(points[0])))
    start = mixture_on(terrain, points)
    return _refined(terrain.part(0.5), start, size, good)


def _round_ones(dim: int, widths: list[float] | tuple[float, ...]) -> Mixture:
    return Mixture.of([Component.round(np.zeros(dim), width) for width in widths], np.ones(len(widths)))


def _explorers(dim: int) -> Mixture:
    shifted = [Component.round(np.full(dim, sign * shift)) for shift in _SHIFTS for sign in (-1, 1)]
    return _round_ones(dim, (0.3, *_WIDTHS)).joined(Mixture.of(shifted, np.ones(len(shifted))), 0.2)


def _explored(terrain: Terrain, landmarks: NDArray[np.float64], size: int) -> Draw:
    """The landmarks, and then points from far and wide until there are some hits or most of the budget has gone."""
    explorers, reserve = _explorers(terrain.dim), terrain.left // 3
    named = Draw(landmarks, terrain.heights(landmarks), np.full(len(landmarks), np.inf)) if len(landmarks) else None
    draws = [*terrain.draws]
    draws.append(terrain.draw(explorers, size))
    while sum(draw.hits for draw in draws) < _ENOUGH_HITS and terrain.left + terrain.spare > reserve + size:
        if terrain.has_margins or (named and named.hits):
            break
        terrain.borrow(size << len(draws))
        draws.append(terrain.draw(explorers, min(size << len(draws), terrain.left - reserve)))
    if len(draws) == 1 and named is None:
        return draws[0]
    parts = [named, *draws] if named else draws
    points, heights, proposal = (
        np.concatenate(each) for each in zip(*((p.points, p.heights, p.proposal) for p in parts), strict=True)
    )
    return Draw(points, heights, proposal)


def _is_level(draw: Draw) -> bool:
    """Whether the integrand has the same size at most of the hits, so that there is nothing to climb."""
    sizes = np.sort((draw.heights - prior(draw.points))[draw.heights > -np.inf])
    return len(sizes) > 1 and draw.hits < len(draw.points) and bool(np.mean(np.diff(sizes) < 1e-9) > 0.5)


def _on_peaks(terrain: Terrain, draw: Draw, named: int) -> Mixture | None:
    try:
        peaks = find_peaks(terrain, draw.points, draw.heights, named)
    except PoleError:
        if terrain.dim <= _FOR_CELLS:
            raise
        return None  # Such a pole, as of 1 / r, often holds little of the mass. Weighted points can find the rest.
    if not peaks:
        return None
    masses = np.array([peak.log_mass for peak in peaks])
    return Mixture.of([peak.shape for peak in peaks], np.exp(masses - masses.max()), LEAST_SHARE)


def _zoomed(terrain: Terrain, draw: Draw, size: int) -> Draw:
    """More hits, from around the few that there are."""
    hits = draw.points[np.argsort(-draw.heights)[: min(draw.hits, 8)]]
    around = [Component.round(hit, width) for hit in hits for width in _ZOOMS]
    closer = (
        terrain.draw(Mixture.of(around, np.ones(len(around))), min(size, terrain.left)) if terrain.left > 0 else draw
    )
    return closer if closer.hits else replace(draw, proposal=np.minimum(draw.proposal, 0))


def _reachable(draw: Draw) -> Draw:
    """The draw; or if an event has few hits, the same for the larger event of the least margins."""
    if draw.margins is None or draw.hits >= _ELITE * len(draw.points) / 2:
        return draw
    level = np.quantile(draw.margins, _ELITE, method="higher")
    return replace(draw, heights=np.where(draw.margins <= level, prior(draw.points), -np.inf))


def _refined(terrain: Terrain, mixture: Mixture, size: int, good: float) -> Located | None:
    """The best mixture of a few rounds of drawing and fitting. It stops once two show the efficiency `good`."""
    best, idle = None, 0
    draws: list[Draw] = []
    explorers = _round_ones(terrain.dim, _WIDTHS[:4])
    for _ in range(_MOST_ROUNDS):
        if (count := min(size, terrain.left)) < 16:
            break
        draw = terrain.draw(mixture.joined(explorers, _EXPLORING), count)
        efficiency = _efficiency(mixture, [*draws[-2:], draw])
        if draws and best is not None:  # The new points may show that the best so far misses some of the mass.
            best = replace(best, efficiency=_efficiency(best.mixture, [*draws[-2:], draw]))
        richer = best is not None and len(mixture.components) > len(best.mixture.components)
        idle = (
            0
            if best is None or efficiency > _PROGRESS * best.efficiency or draw.efficiency * count < _CONVINCING
            else idle + 1
        )
        if draw.hits and (best is None or efficiency > best.efficiency * (_PROGRESS if richer else 1)):
            best = Located(mixture, draw, efficiency)
        if (
            efficiency >= (good if draws else _GOOD)
            or idle >= (_PATIENCE if efficiency < _FAIR else 1)
            or terrain.left < 16
        ):
            break
        size = int(size * _GROWTH)
        reachable = _reachable(draw)
        draws = [*draws, draw] if draw.hits else draws
        if reachable.hits and efficiency < good:
            mixture = refit(
                mixture, Cloud.of(draws[-3:] if reachable is draw else [reachable], terrain.rng), terrain.rng
            )
    return best


def _efficiency(mixture: Mixture, draws: list[Draw]) -> float:
    """No more than twice what the last draw had: a mixture that was fitted to the others is flattered by them."""
    return min(efficiency_of(mixture, draws), 2 * draws[-1].efficiency / (1 - _EXPLORING))
