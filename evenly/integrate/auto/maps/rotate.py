"""A rotation of normal inputs that puts first the directions in which an integrand changes most."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.evidence.findings import Findings
from evenly.integrate.auto.evidence.spread import Spread
from evenly.integrate.auto.maps.reflections import reflections
from evenly.integrate.measures.marginals import Marginals
from evenly.integrate.measures.normal import normal_quantile, to_cube
from evenly.integrate.parts.interfaces import Map
from evenly.integrate.probe import Probe

_MOST_GRADIENTS, _MOST_EDGES = 24, 8  # More would hardly move the leading directions.
_MOST_DIRECTIONS = 16  # Each costs a pass over the points.
_BUDGET_SHARE = 1 / 20
_GRADIENTS_WANTED, _EDGES_WANTED, _SPARE = 12, 50, 500  # Evaluations for each variable, and on top, at the most.
_HALVINGS = 12  # Each gives a binary digit of a normal to a step's edge.
_EDGE_STEP = 0.1  # In deviations: small beside the edge's curvature, and large beside those digits.
_NOISE = 1e-6  # A singular value this far under the first is rounding in the differences.
_STEPPED_DIM = 5  # In more variables than this, a step in the cube is usually one in quantiles.
# Any few gradients look concentrated. The importance beyond the first variable, or the first three, must fall so far.
_GAIN_ON_ONE, _GAIN_ON_THREE = 0.7, 0.4


@dataclass(frozen=True, eq=False)
class Rotate(Map):
    """The orthogonal map z -> z - (z `left`) `right`, a product of a few reflections."""

    reweights, normal = False, True
    left: NDArray[np.float64]
    right: NDArray[np.float64]

    @staticmethod
    def onto(directions: NDArray[np.float64]) -> "Rotate":
        """The map that takes the first coordinate axes to these orthonormal rows, up to sign."""
        return Rotate(*reflections(directions))

    def __call__(self, points: NDArray[np.float64]) -> tuple[NDArray[np.float64], None]:
        points -= points @ self.left @ self.right
        return points, None

    def undo(self, images: NDArray[np.float64]) -> NDArray[np.float64]:
        return images - images @ self.right.T @ self.left.T

    def __str__(self) -> str:
        return "rotated variables"


def align(found: Findings) -> Iterator[Findings]:
    """The integrand along its principal directions, if the inputs are normal or could be so in disguise."""
    probe, survey, spread = found.probe, found.survey, found.spread
    plausible = found.tails or isinstance(probe.run.problem.measure, Marginals)
    if probe.dim == 1 or not (plausible or (spread.stepped and probe.dim > _STEPPED_DIM)):
        return
    wanted = (_EDGES_WANTED if spread.stepped else _GRADIENTS_WANTED) * probe.dim + _SPARE
    budget = min(int(_BUDGET_SHARE * probe.run.goal.budget), wanted)
    rows = (_step_normals if spread.stepped else _gradients)(probe, spread, budget)
    if rows is None or not rows.any() or not np.isfinite(rows).all():
        return
    rotation, importance = _principal(rows)
    on_axes = np.sort(survey.importance)[::-1]
    if any(importance[k:].sum() < gain * on_axes[k:].sum() for k, gain in [(1, _GAIN_ON_ONE), (3, _GAIN_ON_THREE)]):
        spread = replace(spread, points=to_cube(rotation.undo(normal_quantile(spread.points))))
        yield Findings(probe.behind(rotation), survey.rotated(spread, importance))


def _principal(rows: NDArray[np.float64]) -> tuple[Rotate, NDArray[np.float64]]:
    """The rotation to the eigenvectors of the rows' second moment, and the rotated variables' importance."""
    _, singular, directions = np.linalg.svd(rows / np.abs(rows).max(), full_matrices=False)
    dim, shares = rows.shape[1], (singular / singular[0]) ** 2
    # The gradients that were not sampled are taken to lie beyond these as far as the weakest does.
    unsampled = shares[-1] * len(shares) / dim / (4 if len(rows) > 1 else 400)
    importance = np.full(dim, max(unsampled, _NOISE**2))
    importance[: len(shares)] = np.maximum(shares, importance[0])
    kept = min(_MOST_DIRECTIONS, int((shares > _NOISE**2).sum()))
    return Rotate.onto(directions[:kept]), importance / importance.sum()


def _gradients(probe: Probe, spread: Spread, budget: int) -> NDArray[np.float64] | None:
    dim, step = probe.dim, 30 * spread.epsilon**0.5
    count = min(budget // (dim + 1), _MOST_GRADIENTS, len(spread.points))
    if count < 1:
        return None
    bases = normal_quantile(spread.points[spread.telling(count)])
    which, variables = np.repeat(np.arange(count), dim), np.tile(np.arange(dim), count)
    moved = probe.moved(bases, which, variables, bases.reshape(-1) + step, normal=True)
    slopes = spread.columns(moved - probe.at(bases, normal=True)[which]).reshape(count, dim, -1)
    return slopes.transpose(0, 2, 1).reshape(-1, dim) / step


def _step_normals(probe: Probe, spread: Spread, budget: int) -> NDArray[np.float64] | None:
    """A step has no gradient, but its edge has a normal: find the edge, then how far it moves with each variable."""
    dim, z = probe.dim, normal_quantile(spread.points)
    inside = spread.sizes(spread.values - spread.values[0]) == 0
    count = min(budget // ((dim + 2) * _HALVINGS), _MOST_EDGES, int(inside.sum()), int((~inside).sum()))
    if count < 1:
        return None

    def crossings(starts: NDArray[np.float64], across: NDArray[np.float64], halvings: int) -> NDArray[np.float64]:
        """How far along `across`, in [0, 1], each start leaves the first point's plateau."""
        low = np.zeros(len(starts))
        for width in 0.5 ** np.arange(1, halvings + 1):
            values = probe.at(starts + (low + width)[:, None] * across, normal=True)
            low += width * (spread.sizes(values - spread.values[0]) == 0)
        return low + width / 2

    starts, across = z[inside][:count], z[~inside][:count] - z[inside][:count]
    edges = starts + crossings(starts, across, 2 * _HALVINGS)[:, None] * across
    # Crossing along the difference of the two sides' means meets the edge at a good angle.
    through = z[~inside].mean(axis=0) - z[inside].mean(axis=0)
    through *= 8 * _EDGE_STEP / np.linalg.norm(through)
    starts = (edges[:, None] + _EDGE_STEP * np.eye(dim) - through / 2).reshape(-1, dim)
    normals = (crossings(starts, through, _HALVINGS) - 0.5).reshape(count, dim)
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)
