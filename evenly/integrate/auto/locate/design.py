"""An event's design points: where its edge comes nearest to the origin, and so where its probability lies."""

import math
from collections.abc import Callable

import numpy as np
import scipy
from numpy.typing import NDArray

from evenly.integrate.auto.locate.fitting import LEAST_SHARE
from evenly.integrate.auto.locate.terrain import Terrain
from evenly.integrate.auto.maps.mixture import Component, Mixture
from evenly.integrate.auto.maps.reflections import reflections

Point = NDArray[np.float64]
Search = Callable[[Terrain, Point, list[Point]], Point | None]

_STEP = 1e-4  # Of the differences: far above a solver's noise, and far under the edge's curvature.
_ASIDE = 0.01  # The first search starts this far from the origin, where symmetry often leaves no slope.
_LENGTHS = np.array([1, 0.5, 0.2])  # The shares of a step that are tried in turn.
_MOST_MOVES, _CLOSE = 20, 3e-3  # An error in the direction costs about its square in variance.
_FARTHEST = 38  # No probability that a double holds lies further out.
_ALIGNED = 0.95  # The cosine from which two directions lead to the same design point.
_BEYOND = 0.8  # A failure this far out along a design point, as a share of its distance, is explained by that.
_MOST_POINTS, _MOST_FAILURES = 256, 3
_MANY, _DOUBTED = 3, 8  # Design points. A search that runs out after finding the second number has likely missed more.
_NEGLIGIBLE = 9  # A design point whose density is e to this power under the largest is left out.
_SCOUTS, _FEWEST_SCOUTS, _SCOUTS_SHARE = 1024, 16, 0.4  # The points that look for further regions.
_SCOUTS_WIDTH = 0.65  # Their deviation, over the first design point's distance: about one in 16 lies beyond each such.
# Without margins, the edge is found again after a side step in each variable, within so many such steps of before.
_SIDE_STEP, _BRACKET, _HALVINGS = 0.05, 4, 9
_MOST_TURNS, _STRAIGHT = 8, 0.998  # A walk ends at this cosine between the edge's normal and the ray.
_SAG_STEP, _SAG_RANGE, _SAG_HALVINGS = 1.5, 2, 6  # For curvatures: the side step, and the search for the edge there.
_THICKNESS = 0.6  # The deviation beyond a flat edge. The mass is narrower, but rules like a mild weight.
_WIDEST = 1.8  # A curvature that holds further out would make a design point of its own.


def design_points(terrain: Terrain, starts: NDArray[np.float64]) -> NDArray[np.float64]:
    """Those reached from the origin, from `starts`, and from failures that those do not explain; the nearest first."""
    found: list[Point] = []
    for start in [_ASIDE * terrain.rng.standard_normal(terrain.dim), *starts]:
        _add(found, _descend(terrain, start, found))
    _scout(terrain, found, _descend)
    return _likeliest(found, terrain.dim)


def design_points_of_indicator(terrain: Terrain, hits: NDArray[np.float64]) -> NDArray[np.float64]:
    """The same for an event that is known only by its indicator; or none, if it has more than the budget can find."""
    found: list[Point] = []
    if not _inside(terrain, np.zeros((1, terrain.dim)))[0]:
        _explain(terrain, hits, found, _walk)
    if found:
        _scout(terrain, found, _walk)
    return _likeliest(found if _affords_turn(terrain) else [], terrain.dim)


def mixture_on(terrain: Terrain, points: NDArray[np.float64]) -> Mixture:
    """A component for each design point, shaped by the edge's curvatures there if the budget has room for that."""
    affordable = terrain.left > 4 * len(points) * 2 * terrain.dim * _SAG_HALVINGS
    components, logs = [], []
    for point in points:
        distance = max(float(np.linalg.norm(point)), 1e-9)
        normal = point / distance
        left, right = reflections(normal[None])
        across = (np.eye(terrain.dim) - left @ right)[1:]
        bends = _curvatures(terrain, point, normal, across) if affordable and len(across) else np.zeros(len(across))
        # Breitung's (1984) second-order law; and the mean of a normal beyond b is about b + 1 / (b + 1).
        variances = 1 / np.maximum(1 - distance * bends, _WIDEST**-2)
        depth = max(distance + 1 / (distance + 1) - float(bends @ variances) / 2, distance / 4)
        thickness = min(math.sqrt(_THICKNESS**2 + float(bends**2 @ variances**2) / 2), _WIDEST)
        scales = np.append(thickness, np.sqrt(variances))
        components.append(Component.of(depth * normal, np.vstack([normal, across]), scales))
        logs.append(scipy.special.log_ndtr(-distance) + np.log(variances).sum() / 2)
    return Mixture.of(components, np.exp(np.subtract(logs, max(logs))), LEAST_SHARE)


def _curvatures(terrain: Terrain, point: Point, normal: Point, across: NDArray[np.float64]) -> NDArray[np.float64]:
    """How the edge bends toward the origin along each of those rows, over a step of the mass's own size."""
    starts = point + _SAG_STEP * np.concatenate([across, -across]) - _SAG_RANGE * normal / 2
    sags = (0.5 - _crossings(terrain, starts, _SAG_RANGE * normal, _SAG_HALVINGS)).reshape(2, -1).mean(axis=0)
    return np.where(np.abs(sags) > 2.0**-_SAG_HALVINGS, 2 * _SAG_RANGE * sags / _SAG_STEP**2, 0)


def _scout(terrain: Terrain, found: list[Point], search: Search) -> None:
    """Send out scouts again for as long as they lead to new design points."""
    known = -1
    while len(found) > known:
        terrain.borrow(_SCOUTS * (known >= 0))
        known = len(found)
        _explain(terrain, _scouted(terrain, found), found, search)
    terrain.has_more_peaks = known == _MOST_POINTS or (known > _DOUBTED and not _affords_descent(terrain))


def _scouted(terrain: Terrain, found: list[Point]) -> NDArray[np.float64]:
    """Failures in all directions, at about the distance of the nearest design point."""
    if (count := int(min(_SCOUTS, _SCOUTS_SHARE * terrain.left))) < _FEWEST_SCOUTS:
        return np.empty((0, terrain.dim))
    width = max(1, _SCOUTS_WIDTH * min((float(np.linalg.norm(point)) for point in found), default=4))
    scouts = width * terrain.rng.standard_normal((count, terrain.dim))
    for point in found if len(found) >= _MANY else ():  # Nearly every scout would lie beyond one of many.
        along = scouts @ point / (point @ point)
        scouts -= np.outer(along * (along > _BEYOND), point)
    return scouts[_inside(terrain, scouts)]


def _explain(terrain: Terrain, failures: NDArray[np.float64], found: list[Point], search: Search) -> None:
    """Search from the nearest failure that lies beyond no design point, for as long as that finds new ones."""
    failures, misses = failures[np.argsort((failures**2).sum(axis=1))], 0
    while misses < _MOST_FAILURES and len(found) < _MOST_POINTS:
        for point in found:
            failures = failures[failures @ point < _BEYOND * point @ point]
        if not len(failures):
            return
        before = terrain.left
        if _add(found, search(terrain, failures[0], found)):
            misses = 0
            terrain.borrow(before - terrain.left)  # A search that finds something is not charged for it.
        else:
            misses += 1
        failures = failures[1:]


def _likeliest(found: list[Point], dim: int) -> NDArray[np.float64]:
    points = np.array(sorted(found, key=np.linalg.norm)).reshape(-1, dim)
    squares = (points**2).sum(axis=1)
    return points[squares / 2 <= squares.min(initial=np.inf) / 2 + _NEGLIGIBLE]


def _add(found: list[Point], point: Point | None) -> bool:
    if point is None or _repeats(point, found):
        return False
    found.append(point)
    return True


def _repeats(point: Point, found: list[Point]) -> bool:
    return any(point @ old >= _ALIGNED * np.linalg.norm(point) * np.linalg.norm(old) for old in found)


def _affords_descent(terrain: Terrain) -> bool:
    return terrain.left >= 2 * (terrain.dim + len(_LENGTHS))


def _descend(terrain: Terrain, point: Point, found: list[Point]) -> Point | None:
    """The iteration of Hasofer and Lind, with the line search of Zhang and Der Kiureghian (1995)."""
    if not _affords_descent(terrain):
        return None
    [margin] = terrain.margins(point[None])
    distance, cuts = np.inf, np.empty((0, terrain.dim + 1))
    for moves in range(_MOST_MOVES):
        if terrain.left < terrain.dim + len(_LENGTHS) or not np.isfinite(margin):
            break
        slope = (terrain.margins(point + _STEP * np.eye(terrain.dim)) - margin) / _STEP
        if not 0 < (steepness := float(np.linalg.norm(slope))) < np.inf:
            return None
        distance, radius = abs(margin) / steepness, float(np.linalg.norm(point))
        # Tangent planes that stay under the margin bound the event still. They find the corner of a parallel system.
        cuts = np.vstack([cuts[cuts @ np.append(point, 1) <= margin], np.append(slope, margin - slope @ point)])
        target = _nearest(cuts)
        if np.linalg.norm(target - point) < _CLOSE * max(radius, 1):
            return target
        if moves and distance < 1 and _repeats(target, found):
            return None
        penalty = 2 * max(radius, min(float(np.linalg.norm(target)), 2 * radius + 4)) / steepness
        for length in _LENGTHS:
            trial = point + length * (target - point)
            [reached] = terrain.margins(trial[None])
            if trial @ trial / 2 + penalty * abs(reached) < radius**2 / 2 + penalty * abs(margin):
                break
        if not np.isfinite(reached):
            break
        point, margin = trial, reached
    return point if distance < 10 * _CLOSE * np.linalg.norm(point) else None  # On the edge, if not at its nearest.


def _nearest(cuts: NDArray[np.float64]) -> Point:
    """The point nearest to the origin at which no cut's linear function is positive; or else that on the last cut."""
    cuts = cuts / np.linalg.norm(cuts[:, :-1], axis=1, keepdims=True)
    if len(cuts) > 1 and cuts[-1, -1] > 0:  # Least distance by non-negative least squares (Lawson and Hanson 1974).
        last = np.eye(cuts.shape[1])[-1]
        residual = cuts.T @ scipy.optimize.nnls(cuts.T, last)[0] - last
        if -residual[-1] > _FARTHEST**-2:
            return residual[:-1] / residual[-1]
    return -np.clip(cuts[-1, -1], -_FARTHEST, _FARTHEST) * cuts[-1, :-1]


def _inside(terrain: Terrain, points: NDArray[np.float64]) -> NDArray[np.bool_]:
    return terrain.heights(points) > -np.inf


def _crossings(terrain: Terrain, starts: NDArray[np.float64], way: Point, halvings: int) -> NDArray[np.float64]:
    """The share of `way` after which each start is inside the event."""
    low = np.zeros(len(starts))
    for width in 0.5 ** np.arange(1, halvings + 1):
        low += width * ~_inside(terrain, starts + (low + width)[:, None] * way)
    return low + width / 2


def _affords_turn(terrain: Terrain) -> bool:
    return terrain.left >= _HALVINGS * (terrain.dim + 3)


def _walk(terrain: Terrain, hit: Point, found: list[Point]) -> Point | None:
    """Turn the ray from the origin toward the edge's normal, for as long as that brings the edge nearer."""
    origin, dim = np.zeros((1, terrain.dim)), terrain.dim
    for _ in range(_MOST_TURNS):
        if not _affords_turn(terrain):
            return None
        point = hit * _crossings(terrain, origin, hit, 2 * _HALVINGS)[0]
        radius = float(np.linalg.norm(point))
        way = 2 * _BRACKET * _SIDE_STEP * point / radius
        normal = 0.5 - _crossings(terrain, point + _SIDE_STEP * np.eye(dim) - way / 2, way, _HALVINGS)
        normal /= np.linalg.norm(normal)
        if normal @ point > _STRAIGHT * radius:
            return normal * (normal @ point)
        if _repeats(normal, found):
            return None
        turned = point / radius + _LENGTHS[:, None] * (normal - point / radius)
        turned *= radius / np.linalg.norm(turned, axis=1, keepdims=True)
        if not (nearer := _inside(terrain, turned)).any():
            return None  # A corner, which no plane describes.
        hit = turned[nearer.argmax()]
    return None
