"""What a few hundred evaluations tell about an integrand."""

import enum
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.evidence.spread import Spread
from evenly.integrate.measures.normal import EDGE, normal_quantile
from evenly.integrate.probe import Probe

_BUDGET_SHARE = 1 / 32
_FEWEST, _FOR_EACH_VARIABLE, _SPARE = 100, 5, 200  # Evaluations: the least, and what a tolerance is worth.
_MOST_BASES = 16  # The points from which each variable is moved. More hardly change the order of importance.
_MOST_GROUPS, _SINGLE = 128, 8  # Where variables are moved in runs: their number, and how many go about alone.
_MIRRORS = 12  # Pairs x and 1 - x.
_ZOOMS = (17, 16, 16, 16)  # The points on a line, and then on ever shorter parts of it.
_OVERSHOOT = 0.2  # An extreme value is often next to a kink, which would pass for a step at the very end of the line.
_STEP_ORDER, _KINK_ORDER = 0.45, 2  # Fourth differences fall with the spacing to the power 0, 1 or 4.
_NEAR = 1e-6  # A smooth integrand changes by about this share between here and the face;
_STEEP = 0.01  # one that changes by this share is singular.
_PERIODIC = 1e-5
_UNSEEN_SHARE, _HIDDEN_SHARE = 1e-6, 0.1  # The least importance, beside the mean; a step can hide far more.
_LINEAR_MISFIT = 0.25  # The share of its changes that a slope may leave unexplained.


class Smoothness(enum.IntEnum):
    STEPS, KINKS, SMOOTH = range(3)


@dataclass(frozen=True)
class Survey:
    """The findings. Arrays have an entry for each variable."""

    spread: Spread
    smoothness: Smoothness
    #: The components of a vector that are smoother than that.
    smoother: NDArray[np.bool_]
    #: The share of the variance that is symmetric about the centre of the cube.
    even_share: float
    #: Shares of the change that moving one variable makes; they sum to 1.
    importance: NDArray[np.float64]
    #: How much of a change in all the variables a sum of one-variable functions misses, and a product.
    additive_misfit: float
    product_misfit: float
    #: The mean slope of log |f|, if f keeps one sign and that slope explains most of its changes; else zeros.
    log_slopes: NDArray[np.float64]
    #: The difference between opposite faces, beside their distance from a large value between them.
    seams: NDArray[np.float64]
    #: Where the integrand stays finite right up to the faces.
    approachable: NDArray[np.bool_]
    #: Whether it still changes next to a face, as at a singularity or through a normal quantile.
    steep: bool

    @property
    def periodic(self) -> NDArray[np.bool_]:
        return self.seams < _PERIODIC

    def rotated(self, spread: Spread, importance: NDArray[np.float64]) -> "Survey":
        """What still holds after a rotation, which leaves no face as it was."""
        ones = np.ones(len(importance))
        faces = {"seams": ones, "approachable": np.full(len(ones), self.approachable[self.importance.argmax()])}
        return replace(self, spread=spread, importance=importance, product_misfit=1, log_slopes=0 * ones, **faces)  # type: ignore[arg-type]


def survey(probe: Probe, spread: Spread, rng: np.random.Generator) -> Survey:
    """Move the variables one at a time, visit the faces, and look along a line."""
    goal = probe.run.goal
    budget = int(_BUDGET_SHARE * goal.budget)
    budget = max(_FEWEST, budget if goal.fixed else min(budget, _FOR_EACH_VARIABLE * probe.dim + _SPARE)) - sum(_ZOOMS)
    faces = min(probe.dim, max(2, budget // 16))  # Four evaluations each, and a quarter of the budget.
    importance, additive, product, slopes = _one_at_a_time(probe, spread, budget - 4 * faces, rng)
    at_faces = _faces(probe, spread, np.argsort(-importance, kind="stable")[:faces])
    # In the cube, the steep end of a quantile would pass for a step.
    each = np.zeros(spread.mean.shape) if spread.stepped else _smoothness(probe, spread, probe.normal or at_faces[-1])
    smoothness = Smoothness(int(each.min()))
    hidden = (smoothness == Smoothness.STEPS) & (importance == 0)
    importance = importance + np.where(hidden, _HIDDEN_SHARE, _UNSEEN_SHARE) * (importance.mean() or 1)
    shares, even = importance / importance.sum(), _even_share(probe, spread)
    return Survey(
        spread,
        smoothness,
        (each > smoothness) & np.isfinite(spread.deviation),
        even,
        shares,
        additive,
        product,
        slopes,
        *at_faces,
    )


def _even_share(probe: Probe, spread: Spread) -> float:
    even = (spread.values[:_MIRRORS] + probe.at(1 - spread.points[:_MIRRORS])) / 2
    variances = [np.mean(spread.sizes(values - values.mean(axis=0)) ** 2) for values in (even, spread.values)]
    return float(variances[0] / variances[1])


def _one_at_a_time(
    probe: Probe, spread: Spread, budget: int, rng: np.random.Generator
) -> tuple[NDArray[np.float64], float, float, NDArray[np.float64]]:
    """The importance, not yet scaled; the misfits of a sum and of a product; and the slopes of the logarithm."""
    dim = probe.dim
    count = min(max(budget // (dim + 1), 2), _MOST_BASES, len(spread.points))
    chosen = spread.telling(count)
    bases, base_values = spread.points[chosen], spread.values[chosen]
    targets = np.clip((bases + rng.uniform(0.3, 0.7, bases.shape)) % 1, EDGE, 1 - EDGE)  # About half way round.
    if count * (dim + 1) > budget:
        return _by_groups(probe, spread, chosen, targets, budget // count), 1.0, 1.0, np.zeros(dim)
    moved = probe.moved(bases, np.repeat(np.arange(count), dim), np.tile(np.arange(dim), count), targets.reshape(-1))
    changes = moved.reshape(count, dim, *moved.shape[1:]) - base_values[:, None]
    sizes = spread.sizes(changes.reshape(moved.shape)).reshape(count, dim)
    # Each base counts more nearly alike, or the one nearest a peak would decide alone.
    lengths = np.linalg.norm(sizes, axis=1, keepdims=True)
    importance = (sizes**2 / np.where(lengths > 0, lengths, 1)).sum(axis=0)

    ends, total = probe.at(targets), float(np.linalg.norm(lengths)) or 1.0
    additive = float(np.linalg.norm(spread.sizes(ends - base_values - changes.sum(axis=1)))) / total
    with np.errstate(all="ignore"):
        ratios = 1 + changes / base_values[:, None]
        usable = np.abs(base_values).reshape(count, -1).all(axis=1)
        misses = spread.sizes(ends - base_values * ratios.prod(axis=1))[usable]
        product = float(np.linalg.norm(misses)) / total if usable.any() else np.inf
        slopes = _slopes(np.log(ratios.real), targets - bases) if ratios.ndim == 2 else np.zeros(dim)
    return importance, additive, product if np.isfinite(product) else np.inf, slopes


def _slopes(changes: NDArray[np.float64], steps: NDArray[np.float64]) -> NDArray[np.float64]:
    slopes = (changes * steps).sum(axis=0) / (steps**2).sum(axis=0)
    linear = ((changes - slopes * steps) ** 2).sum() < _LINEAR_MISFIT * (changes**2).sum()
    return slopes if linear else np.zeros(len(slopes))


def _by_groups(
    probe: Probe, spread: Spread, chosen: NDArray[np.int64], targets: NDArray[np.float64], groups: int
) -> NDArray[np.float64]:
    """Importance from moving runs of variables together; the early runs are the short ones."""
    ends = np.geomspace(_SINGLE, probe.dim + _SINGLE, min(groups, _MOST_GROUPS) + 1)
    edges = np.unique(np.rint(ends).astype(int)) - _SINGLE
    member = np.searchsorted(edges, np.arange(probe.dim), side="right") - 1
    mask, squares = member == np.arange(len(edges) - 1)[:, None], np.zeros(len(edges) - 1)
    for index, target in zip(chosen, targets, strict=True):
        squares += spread.sizes(probe.at(np.where(mask, target, spread.points[index])) - spread.values[index]) ** 2
    return (squares / np.diff(edges))[member]


def _smoothness(probe: Probe, spread: Spread, normal: bool) -> NDArray[np.int64]:
    """Follow the roughest place on a line between two very different values. How fast does each component flatten?"""
    first = int(spread.sizes(spread.values - spread.mean).argmax())
    start, end = spread.points[first], spread.points[spread.sizes(spread.values - spread.values[first]).argmax()]
    if normal:
        start, end, before, beyond = normal_quantile(start), normal_quantile(end), _OVERSHOOT, _OVERSHOOT
    else:
        with np.errstate(all="ignore"):
            to_faces = np.abs(np.where(end > start, [start, 1 - end], [1 - start, end]) / (end - start))
        before, beyond = np.minimum((1 - _OVERSHOOT) * np.nanmin(to_faces, axis=1), _OVERSHOOT)
    low, width, rough = -before, 1 + before + beyond, []
    for count in _ZOOMS:
        steps = low + width * np.linspace(0, 1, count)
        fourth = np.diff(probe.at(start + steps[:, None] * (end - start), normal), 4, axis=0)
        rough.append((width / (count - 1), np.abs(fourth).max(axis=0)))
        low, width = steps[spread.sizes(fourth).argmax()], 4 * width / (count - 1)
    *earlier, _, (narrow, after) = rough
    noise = 200 * spread.epsilon * np.abs(spread.values).max(axis=0)  # Sixteen values, each a dozen roundings off.
    # A kink close to a node hardly shows at first, so the steepest fall counts.
    with np.errstate(all="ignore"):
        order = np.max([np.log(before / after) / np.log(wide / narrow) for wide, before in earlier], axis=0)
    return np.digitize(np.where((after > noise) & np.isfinite(order), order, np.inf), [_STEP_ORDER, _KINK_ORDER])


def _faces(
    probe: Probe, spread: Spread, variables: NDArray[np.int64]
) -> tuple[NDArray[np.float64], NDArray[np.bool_], bool]:
    """The seams, where the faces can be approached, and whether they are steep; from visits in these variables."""
    base = spread.sizes(spread.values).argmax()
    to = np.repeat([EDGE, _NEAR, 1 - _NEAR, 1 - EDGE], len(variables))
    values = probe.moved(spread.points, np.full(len(to), base), np.tile(variables, 4), to, strict=False)
    # A singularity at a corner shows on no face. The largest value points to the corner.
    corner = spread.points[base] > 0.5
    close, closest = np.split(probe.at(np.abs(corner - np.array([[_NEAR], [EDGE]])), strict=False), 2)
    low, near_low, near_high, high = np.split(values, 4)
    with np.errstate(all="ignore"):
        reach = spread.sizes(near_low - spread.values[base]) + spread.sizes(near_high - spread.values[base])
        layer = spread.sizes(low - near_low) + spread.sizes(high - near_high)
        gaps = np.where(reach + layer > 0, np.nan_to_num(spread.sizes(high - low) / reach, nan=1), 0)
        layers = np.append(layer[:3], spread.sizes(closest - close))
        reaches = np.append(reach[:3], spread.sizes(close - spread.values[base]))
    steep = not (layers <= _STEEP * reaches + spread.epsilon**0.5).all()
    seams, approachable = np.full(probe.dim, gaps.max()), np.zeros(probe.dim, bool)
    seams[variables], approachable[variables] = gaps, np.isfinite(layer)
    return seams, approachable, steep
