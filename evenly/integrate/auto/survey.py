"""What a few hundred evaluations tell about an integrand."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.probe import Probe
from evenly.integrate.auto.spread import Spread
from evenly.integrate.auto.warp import EDGE
from evenly.integrate.measures.gaussian import NormalLaw
from evenly.integrate.measures.normal import normal_quantile

_MOST_BASES = 16
_LINE, _MIRRORS = 65, 12
_NEAR = 1e-6


@dataclass(frozen=True)
class Survey:
    """The findings. Arrays have an entry for each variable."""

    spread: Spread
    #: Shares of the change that moving one variable makes; they sum to 1.
    importance: NDArray[np.float64]
    #: How much of a change in all the variables a sum of one-variable functions misses, and a product.
    additive_misfit: float
    product_misfit: float
    #: The mean slope of log |f|, if f keeps one sign and that slope explains most of its changes; else zeros.
    log_slopes: NDArray[np.float64]
    #: The share of the variance that is symmetric about the centre of the cube.
    even_share: float
    #: 0 if a step was seen, 1 for a kink, and 2 otherwise.
    smoothness: int
    #: The difference between opposite faces, beside their distance from a large value between them.
    seams: NDArray[np.float64]
    #: Where the integrand stays finite right up to the faces.
    approachable: NDArray[np.bool_]
    #: Whether it still changes within 1e-6 of a face, as at a singularity or through a normal quantile.
    steep: bool
    #: A bound on the integral over the slivers along the faces that doubles cannot resolve, over the mean of |f|.
    sliver: float

    @property
    def periodic(self) -> NDArray[np.bool_]:
        return self.seams < 1e-5


def survey(probe: Probe, spread: Spread, budget: int, rng: np.random.Generator) -> Survey:
    """Move the variables one at a time, look along a line, and visit the faces, within `budget` evaluations."""
    smoothness = 0 if spread.stepped else _smoothness(probe, spread)
    faces = min(probe.dim, max(2, (budget - _LINE) // 16))
    importance, additive, product, slopes = _one_at_a_time(probe, spread, max(budget - _LINE - 4 * faces, 16), rng)
    # A variable that a step hides from a few moves may still matter.
    importance = importance + (1e-6 + 0.1 * (smoothness == 0) * (importance == 0)) * (importance.mean() or 1)
    sums = spread.values[:_MIRRORS] + probe.at(1 - spread.points[:_MIRRORS])
    even = (
        float(
            np.mean(spread.sizes(sums - sums.mean(axis=0)) ** 2)
            / np.mean(spread.sizes(spread.values - spread.mean) ** 2)
        )
        / 4
    )
    leading = np.argsort(-importance, kind="stable")[:faces]
    return Survey(
        spread,
        importance / importance.sum(),
        additive,
        product,
        slopes,
        even,
        smoothness,
        *_faces(probe, spread, leading),
    )


def _one_at_a_time(
    probe: Probe, spread: Spread, budget: int, rng: np.random.Generator
) -> tuple[NDArray[np.float64], float, float, NDArray[np.float64]]:
    dim = probe.dim
    count = min(max(budget // (dim + 1), 2), _MOST_BASES, len(spread.points))
    chosen = spread.telling(count)
    bases, base_values = spread.points[chosen], spread.values[chosen]
    targets = np.clip((bases + rng.uniform(0.3, 0.7, bases.shape)) % 1, EDGE, 1 - EDGE)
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
        guesses = base_values * (1 + changes / base_values[:, None]).prod(axis=1)
        usable = np.abs(base_values).reshape(count, -1).all(axis=1)
        product = float(np.linalg.norm(spread.sizes(ends - guesses)[usable])) / total if usable.any() else np.inf
        ratios, steps = (1 + changes / base_values[:, None]).reshape(count, dim, -1), targets - bases
        logs = np.log(ratios[..., 0].real)
        slopes = (logs * steps).sum(axis=0) / (steps**2).sum(axis=0)
        linear = ((logs - slopes * steps) ** 2).sum() < 0.25 * (logs**2).sum()
    slopes = slopes if linear and ratios.shape[2] == 1 else np.zeros(dim)
    return importance, additive, product if np.isfinite(product) else np.inf, slopes


def _by_groups(
    probe: Probe, spread: Spread, chosen: NDArray[np.int64], targets: NDArray[np.float64], groups: int
) -> NDArray[np.float64]:
    """Importance from moving runs of variables together; the early runs are the short ones."""
    groups = min(groups, 128)
    edges = np.unique(np.rint(np.geomspace(8, probe.dim + 8, groups + 1)).astype(int)) - 8
    member = np.searchsorted(edges, np.arange(probe.dim), side="right") - 1
    mask, squares = member == np.arange(len(edges) - 1)[:, None], np.zeros(len(edges) - 1)
    for index, target in zip(chosen, targets, strict=True):
        squares += spread.sizes(probe.at(np.where(mask, target, spread.points[index])) - spread.values[index]) ** 2
    return (squares / np.diff(edges))[member]


def _smoothness(probe: Probe, spread: Spread) -> int:
    """Follow the roughest place on a line between two very different values, and see how fast it flattens."""
    first = int(spread.sizes(spread.values - spread.mean).argmax())
    start, end = spread.points[first], spread.points[spread.sizes(spread.values - spread.values[first]).argmax()]
    if normal := isinstance(probe.measure, NormalLaw):
        start, end = normal_quantile(start), normal_quantile(end)
    # An extreme value is often next to a kink, which would pass for a step at the very end of the line.
    with np.errstate(all="ignore"):
        faces = np.abs(np.where(end > start, [start, 1 - end], [1 - start, end]) / (end - start))
    before, beyond = (0.2, 0.2) if normal else np.minimum(0.8 * np.nanmin(faces, axis=1), 0.2)
    low, width, rough = -before, 1 + before + beyond, []
    for count in (17, 16, 16, 16):
        steps = low + width * np.linspace(0, 1, count)
        fourth = spread.sizes(np.diff(probe.at(start + steps[:, None] * (end - start), normal), 4, axis=0))
        rough.append((width / (count - 1), fourth.max()))
        low, width = steps[fourth.argmax()], 4 * width / (count - 1)
    *earlier, _, (narrow, after) = rough
    noise = 200 * spread.epsilon * spread.sizes(spread.values).max()
    # A kink close to a node hardly shows at first, so the steepest fall counts.
    falls = [np.log(before / after) / np.log(wide / narrow) for wide, before in earlier if before > 0 and after > noise]
    order = max(falls, default=4)
    return 0 if order < 0.45 else 1 if order < 2 else 2


def _faces(
    probe: Probe, spread: Spread, variables: NDArray[np.int64]
) -> tuple[NDArray[np.float64], NDArray[np.bool_], bool, float]:
    base = spread.sizes(spread.values).argmax()
    to = np.repeat([EDGE, _NEAR, 1 - _NEAR, 1 - EDGE], len(variables))
    values = probe.moved(spread.points, np.full(len(to), base), np.tile(variables, 4), to, strict=False)
    low, near_low, near_high, high = np.split(values, 4)
    with np.errstate(all="ignore"):
        reach = spread.sizes(near_low - spread.values[base]) + spread.sizes(near_high - spread.values[base])
        layer = spread.sizes(low - near_low) + spread.sizes(high - near_high)
        gaps = np.nan_to_num(spread.sizes(high - low) / (reach + 1e-295), nan=1)
        steep = ~(layer <= 0.01 * reach + 1e-9)
    seams, approachable = np.full(probe.dim, np.quantile(gaps, 0.9, method="higher")), np.zeros(probe.dim, bool)
    seams[variables], approachable[variables] = gaps, np.isfinite(layer)
    # A singularity at a corner shows on no face. The largest value points to the corner.
    corner = spread.points[base] > 0.5
    close, closest = probe.at(np.array([np.where(corner, 1 - gap, gap) for gap in (_NEAR, EDGE)]), strict=False)[
        :, None
    ]
    with np.errstate(all="ignore"):
        at_corner = not spread.sizes(closest - close)[0] <= 0.1 * spread.sizes(close - spread.values[base])[0] + 1e-9
    heights = spread.sizes(np.nan_to_num(values, posinf=0, neginf=0)) / spread.sizes(spread.values[base][None])
    return seams, approachable, bool(steep[:3].any()) or at_corner, float(20 * EDGE * heights.sum() * steep.any())
