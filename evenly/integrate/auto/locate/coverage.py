"""How well a mixture covers the mass, as the search's own draws show it; and whether that mass is finite."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.locate.terrain import Draw, Terrain
from evenly.integrate.auto.maps.mixture import Component, Mixture

_UNREACHED = 2**16  # Where the mass's density is so many times the mixture's, a run of the usual size has no point.
_GUARD_SHARE, _GUARD_WIDTHS = 0.15, (1, 2, 4)
# Wider copies of so many components, with up to so many narrow axes, pay for their share of the points.
_MOST_COPIED, _MOST_NARROW, _COPIES_SHARE = 8, 10, 0.3
_WIDER, _WIDEST_COPY = 2.4, 1.2  # A copy is wider by the first over the root of its axes, up to the second.
_FAR = 7  # Plain points end at about this normal quantile, and the audit's ladders soon after.
_FAR_SHARE = 0.01
_RUNGS = np.array([2, 4, 6, 7.5, 10, 12.5, 16, 20, 25, 31, 36, 37])  # Doubles end at the quantile 37.5.
_FALL = 25  # The density must fall by e to this power, for the mass to have ended.


def efficiency_of(mixture: Mixture, draws: list[Draw], heaviest: float = _UNREACHED) -> float:
    """The squared mass over the second moment of the mixture's weights, cut off at `heaviest` times their mean."""
    moments = [(draw.efficiency * len(draw.points), draw) for draw in draws if draw.hits]
    if not moments:
        return 0.0
    # Each draw counts by its effective size, and estimates the mean of mass / mixture under the mass.
    total, logs, masses = sum(size for size, _ in moments), [], []
    for size, draw in moments:
        hit = draw.heights > -np.inf
        ratios = draw.heights[hit] - mixture.log_density(draw.points[hit])
        ratios = np.minimum(ratios, draw.log_mass + math.log(heaviest))
        shares = draw.log_weights[hit] - draw.log_mass - math.log(len(draw.points))
        logs.append(np.logaddexp.reduce(ratios + shares) + math.log(size / total))
        masses.append(draw.log_mass + math.log(size / total))
    return math.exp(min(np.logaddexp.reduce(masses) - np.logaddexp.reduce(logs), 0))


def with_wider_copies(mixture: Mixture) -> Mixture:
    """Heavier tails in every direction. Those along the axes miss a mass that bends or flares, as posteriors do."""
    components = mixture.components
    narrow = max(int((each.scales < 1).sum()) for each in components)
    is_normal = not any(each.tails.any() for each in components)
    if is_normal or len(components) > _MOST_COPIED or not 1 < narrow <= _MOST_NARROW:
        return mixture
    factor = 1 + _WIDER / math.sqrt(narrow)
    copies = [replace(each, scales=np.clip(_WIDEST_COPY, each.scales, factor * each.scales)) for each in components]
    return mixture.joined(replace(mixture, components=tuple(copies)), _COPIES_SHARE)


def covering(mixture: Mixture, draws: list[Draw], log_mass: float, bearable: float) -> tuple[Mixture, float]:
    """The mixture, widened if it leaves out more than that share of the mass; and the logarithm of what it leaves."""
    best = mixture, _log_missed(mixture, draws, log_mass)
    for width in _GUARD_WIDTHS:
        if best[1] < log_mass + math.log(bearable):
            break
        guard = Mixture.of([Component.round(np.zeros(draws[0].points.shape[1]), width)], [1])
        guarded = best[0].joined(guard, _GUARD_SHARE)
        if (missed := _log_missed(guarded, draws, log_mass)) < best[1] - 1:
            best = guarded, missed
    return best


def _log_missed(mixture: Mixture, draws: list[Draw], log_mass: float) -> float:
    """Each draw estimates it without bias; the larger ones count for more."""
    logs = [-np.inf]
    for draw in draws:
        hit = draw.heights > -np.inf
        unreached = draw.heights[hit] - mixture.log_density(draw.points[hit]) > log_mass + math.log(_UNREACHED)
        logs += draw.log_weights[hit][unreached].tolist()
    return float(np.logaddexp.reduce(logs)) - math.log(sum(len(draw.points) for draw in draws))


def escapes(terrain: Terrain, draw: Draw) -> bool:
    """Whether some of the mass is far out, and goes on to where doubles end: then the integral may not exist."""
    reach = np.abs(draw.points).max(axis=1)
    order = np.argsort(-reach)
    shares = np.cumsum(np.exp(draw.log_weights[order] - draw.log_mass)) / len(order)
    k = order[min(int(np.searchsorted(shares, _FAR_SHARE)), len(order) - 1)]
    if reach[k] < _FAR or terrain.has_margins:
        return False
    far = np.abs(draw.points[k]) > _FAR / 2
    direction = draw.points[k] * far / reach[k]
    return not dies_away(terrain, draw.points[k] * ~far, direction, float(reach[k]))


def dies_away(terrain: Terrain, start: NDArray[np.float64], direction: NDArray[np.float64], known: float = 0) -> bool:
    """Whether the density falls to nothing along this ray, before f fails or its argument stops moving.

    `known` is a distance at which there is mass.
    """
    distances = np.concatenate(
        [[known], _RUNGS[known < _RUNGS], known * np.array([1.5, 2])[: 2 * (known > _RUNGS[-4])]]
    )
    if terrain.probe.run.left < 4 * len(distances):
        return False
    points = start + np.sort(distances)[:, None] * direction
    moving = np.abs(direction) == np.abs(direction).max()
    x, further = (terrain.probe.arguments(each, normal=True) for each in (points, points + direction / 3))
    moves = (x != further)[:, moving].all(axis=1) if x.shape == points.shape and not terrain.probe.normal else True
    heights = terrain.heights(points, failed=np.nan)
    heights = heights[np.cumprod(moves & ~np.isnan(heights)) > 0]
    return len(heights) > 1 and (heights[-1] == -np.inf or heights[-1] < heights.max() - _FALL)
