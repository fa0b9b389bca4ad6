"""Whether a formula dies away fast enough to be integrable, judged on rays to infinity.

Gauss rules cannot tell: their nodes are symmetric, so an odd part sums to 0 however large it is, and they end
long before a faint but heavy tail adds up. Along a ray on which k variables grow like r, the mass of the shell
around r is |f| r^k times the density, and it has to fall.
"""

import itertools

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.formula.tree import Node
from evenly.integrate.mdi.local import logarithm
from evenly.integrate.measures.base import Measure
from evenly.integrate.measures.box import Box

#: The shells' radii. The first sets the scale, and the last two at which f can be computed give the verdict.
#: They are far apart, so that the phase of an oscillation counts for little beside the trend.
_RADII = np.array([1, 1e4, 1e10, 1e30])
#: The same in standard deviations. Two are near, since the likes of cosh overflow soon afterwards.
_NORMAL_RADII = np.array([1, 25, 35, 1e3, 1e5])
#: A shell's mass must fall at least like r to minus this power, which 1 / (r log r) does not.
_SLOWEST_DECAY = 0.04
#: A mass this far below that of the first shell may be the rounding left by terms that cancel.
_LOG_ROUNDING = np.log(1e-13)
#: The points in each shell, so that not all fall on zeros of f.
_POINTS = 3
#: Every subset of this many variables gets its rays, which makes 15. Further named ones get them singly.
_MOST_MIXED = 4
#: The most coordinates to evaluate, which takes a few milliseconds; but there are always the `_FEWEST_GROUPS`.
_MOST_COORDINATES, _FEWEST_GROUPS = 2**17, 6
_GOLDEN = (5**0.5 - 1) / 2


def divergence(tree: Node, measure: Measure) -> str:
    """Where the formula is not absolutely integrable, such as "x1 goes to infinity"; or "" if no ray shows that."""
    infinite = np.isinf(measure.low) | np.isinf(measure.high) if isinstance(measure, Box) else None
    if measure.bounded or not measure.inputs:
        return ""
    radii = _NORMAL_RADII if infinite is None else _RADII
    groups = _groups(tree, np.ones(measure.inputs, bool) if infinite is None else infinite)
    affordable = _MOST_COORDINATES // (3 * len(radii) * _POINTS * measure.dim)
    for group in groups[: max(affordable, _FEWEST_GROUPS)]:
        with np.errstate(all="ignore"):
            x, log_density = _rays(measure, group, radii)
            sizes = logarithm(tree, x.reshape(-1, measure.dim).T).real
            sizes = np.broadcast_to(sizes, (tree.size or 1, log_density.size)).reshape(-1, *log_density.shape)
            masses = (sizes + log_density).max(axis=-1) + len(group) * np.log(radii)
        if any(_persists(ray, radii) for ray in masses.reshape(-1, len(radii))):
            if infinite is None:
                return "the Gaussian's tails are approached"
            names = ", ".join(f"x{j + 1}" for j in group[:_MOST_MIXED]) + ", ..." * (len(group) > _MOST_MIXED)
            return f"{names} {'goes' if len(group) == 1 else 'go'} to infinity"
    return ""


def _groups(tree: Node, infinite: NDArray[np.bool_]) -> list[tuple[int, ...]]:
    """Sets of variables to send to infinity together: all, those that the formula picks out, and mixtures."""
    variables = np.flatnonzero(infinite).tolist()
    takes = (node for node in tree.walk() if node.op == "take" and node.args[0].op == "x")
    picks = [np.atleast_1d(np.arange(node.args[0].size or 0)[node.data]).tolist() for node in takes]
    picks = [[j for j in pick if j < len(infinite) and infinite[j]] for pick in picks]
    ends = [j for pick in (variables, *picks) for j in pick[:1] + pick[-1:]]
    named = list(dict.fromkeys(ends + variables[:_MOST_MIXED]))
    mixed = (group for k in range(2, _MOST_MIXED + 1) for group in itertools.combinations(named[:_MOST_MIXED], k))
    singles = [[j] for j in named]
    groups = [*singles[:2], variables, *singles[2:], *picks, *mixed, *([j] for j in variables)]
    return list(dict.fromkeys(tuple(sorted(set(group))) for group in groups if group))


def _rays(
    measure: Measure, group: tuple[int, ...], radii: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Points of shape (directions, radii, points, dim), and the logarithm of the density at them."""
    columns = list(group)
    scatter = (np.arange(1, _POINTS * measure.inputs + 1) * _GOLDEN % 1).reshape(-1, _POINTS).T
    signs = np.array([np.ones(len(group)), -np.ones(len(group)), (-1.0) ** np.arange(len(group))])
    # Each step is between 0.7 and 1 radius, and the other variables stay near the middle but off any symmetry.
    steps = signs[:, None, None] * radii[:, None, None] * (1 - 0.3 * scatter[:, columns])
    shape = (*steps.shape[:-1], -1)
    z = np.tile(scatter - 0.5, (len(signs), len(radii), 1, 1))
    if not isinstance(measure, Box):
        z[..., columns] = steps
        log_density = -(z**2).sum(axis=-1) / 2
        return measure.sample_normal(z.reshape(-1, measure.inputs)).x.reshape(shape), log_density
    x = measure.sample_normal(z.reshape(-1, measure.inputs)).x.reshape(shape)
    low, high = measure.low[columns], measure.high[columns]
    x[..., columns] = np.where(low > -np.inf, low + abs(steps), np.where(high < np.inf, high - abs(steps), steps))
    return x, np.zeros(x.shape[:-1])


def _persists(masses: NDArray[np.float64], radii: NDArray[np.float64]) -> bool:
    """Whether the shells' masses, as logarithms, fail to fall. Overflow and NaN are no evidence either way."""
    known = np.flatnonzero(masses[1:] < np.inf) + 1
    if len(known) < 2:
        return False
    near, far = known[-2:]
    slack = _SLOWEST_DECAY * np.log(radii[far] / radii[near])
    return bool(masses[far] > max(masses[near] - slack, masses[0] + _LOG_ROUNDING))
