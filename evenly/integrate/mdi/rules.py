"""The three rules, as nodes and weights on each axis, with a chain of links for the lattice."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from evenly.integrate.mdi.elimination import Factor
from evenly.integrate.mdi.local import MAX_TABLE, NoStructureError, log_of
from evenly.integrate.measures.base import Measure, UnitCube
from evenly.integrate.measures.box import Box
from evenly.integrate.measures.gaussian import NormalLaw


@dataclass(frozen=True)
class Axes:
    """The sum of f over the tensor grid of `nodes`, shape (dim or 1, K), times the product of the `weights`."""

    dim: int
    nodes: NDArray[np.float64]
    weights: tuple[Factor, ...]


def ranges(measure: Measure) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The limits of each variable, for a measure under which they are independent."""
    if isinstance(measure, Box):
        return measure.low, measure.high
    if isinstance(measure, UnitCube):
        return np.zeros(measure.dim), np.ones(measure.dim)
    if not isinstance(measure, NormalLaw) or measure.deviations() is None:
        raise NoStructureError
    return np.full(measure.dim, -np.inf), np.full(measure.dim, np.inf)


@functools.lru_cache(maxsize=64)
def gauss_nodes(count: int, normal: bool) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The Gauss rule of the standard normal distribution, or of the uniform one on (0, 1)."""
    nodes, weights = (scipy.special.roots_hermitenorm if normal else scipy.special.roots_legendre)(count)
    return nodes if normal else (nodes + 1) / 2, weights / math.fsum(weights)


def gauss_axes(measure: Measure, count: int) -> Axes:
    """`count` Gauss nodes for each variable."""
    nodes, weights = gauss_nodes(count, isinstance(measure, NormalLaw))
    if isinstance(measure, NormalLaw):
        if (deviations := measure.deviations()) is None:
            raise NoStructureError
        return _axes(measure.dim, measure.mean[:, None] + np.outer(deviations, nodes), weights[None])
    return _on_box(measure, nodes[None], weights[None])


def grid_axes(measure: Measure, a: int, last: int) -> Axes:
    """Midpoints: `a` on each axis but the last, which has `last`. Short axes are padded with weightless nodes."""
    counts = np.array([a] if a == last else [a] * (measure.dim - 1) + [last])[:, None]
    if max(a, last) * measure.dim > MAX_TABLE:
        raise NoStructureError
    places = np.arange(max(a, last))
    return _on_box(measure, (np.minimum(places, counts - 1) + 0.5) / counts, (places < counts) / counts)


def lattice_axes(measure: Measure, a: int, cyclic: bool, count: int) -> Axes:
    """The Korobov lattice with a^d points; or, if `cyclic`, that with a^d + 1 but for its origin.

    Its points satisfy x_i = (s_i + x_(i+1)) / a for independent digits s_i, with x_(d+1) = 0, or 1 - x_1 if cyclic.
    Interpolating at `count` Chebyshev nodes turns the mean over a digit into a link between two axes.
    """
    if a * count**2 > MAX_TABLE:
        raise NoStructureError
    dim, nodes = measure.dim, (1 + chebyshev.chebpts1(count)) / 2
    interpolate = np.linalg.inv(chebyshev.chebvander(2 * nodes - 1, count - 1))

    def link(following: NDArray[np.float64]) -> NDArray[Any]:
        images = (np.arange(a)[:, None] + following) / a
        return log_of((chebyshev.chebvander(2 * images - 1, count - 1).mean(axis=0) @ interpolate).T.reshape(1, -1))

    links = [Factor(np.add.outer(np.arange(dim - 1), [0, 1]), link(nodes))] if dim > 1 else []
    links.append(Factor(np.array([[dim - 1, 0] if cyclic else [dim - 1]]), link(1 - nodes if cyclic else np.zeros(1))))
    axes = _on_box(measure, nodes[None], np.ones((1, count)))
    return Axes(dim, axes.nodes, (*axes.weights, *links))


def corner_axes(measure: Measure) -> Axes:
    """The single point that the lattice's origin maps to."""
    return _on_box(measure, np.zeros((1, 1)), np.ones((1, 1)))


def _on_box(measure: Measure, nodes: NDArray[np.float64], weights: NDArray[np.float64]) -> Axes:
    if isinstance(measure, Box):
        nodes, slopes = measure.axes(np.broadcast_to(nodes, (measure.dim, nodes.shape[1])))
        weights = weights * slopes
    return _axes(measure.dim, nodes, weights)


def _axes(dim: int, nodes: NDArray[np.float64], weights: NDArray[np.float64]) -> Axes:
    nodes = nodes[:1] if (nodes == nodes[0]).all() else nodes
    return Axes(dim, nodes, (Factor(np.arange(dim)[:, None], log_of(weights)),))
