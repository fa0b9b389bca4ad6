"""Drawing the points from a mixture of stretched normal laws, which sits where the integrand's mass is."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.maps.reflections import reflections
from evenly.integrate.measures.normal import EDGE, normal_quantile, to_cube
from evenly.integrate.parts.interfaces import Map
from evenly.integrate.parts.storage import Stored
from evenly.runtime.compiled import Reals, Reals2, RealsOut, kernel

_ALIKE = 0.03  # A scale whose logarithm is within this of the others' costs a thousandth in variance if it is ignored.
# The tails' heaviness. It costs each axis about 10 times its square in variance, which must stay small in all.
_HEAVIEST, _HEAVINESS = 0.1, 0.12
_FACTORS = 12  # Slopes that share a logarithm. Each is under 1e20, so their product is a double.


@dataclass(frozen=True, eq=False)
class Component(Stored):
    """The law of `mean` plus a normal of deviation `rest`, but along the orthonormal rows of `axes`.

    Along those it is `scales` times z sqrt(1 + `tails` z^2), which has exponential tails: they keep the weights
    bounded if the mass is skewed, and make the transported integrand vanish at the faces of the cube.
    """

    mean: NDArray[np.float64]
    axes: NDArray[np.float64]
    scales: NDArray[np.float64]
    tails: NDArray[np.float64]
    rest: float = 1.0

    @staticmethod
    def round(mean: NDArray[np.float64], width: float = 1.0) -> "Component":
        return Component(mean, np.empty((0, len(mean))), np.empty(0), np.empty(0), width)

    @staticmethod
    def of(
        mean: NDArray[np.float64], axes: NDArray[np.float64], scales: NDArray[np.float64], heavier: float = 1
    ) -> "Component":
        """The component with these deviations, and 1 across the axes. Those that differ most from the prior lead."""
        differs = np.abs(np.log(scales)) > _ALIKE
        axes, scales = axes[differs], scales[differs]
        tails = np.full(len(scales), heavier * min(_HEAVIEST, _HEAVINESS / math.sqrt(len(scales) or 1)))
        beside = mean - (axes @ mean) @ axes
        if len(axes) < len(mean) and (length := np.linalg.norm(beside)) > _ALIKE:
            axes, scales, tails = np.vstack([axes, beside / length]), np.append(scales, 1), np.append(tails, 0)
        order = np.argsort(np.log(scales) - (scales**2 + (axes @ mean) ** 2) / 2, kind="stable")
        return Component(mean, np.ascontiguousarray(axes[order]), scales[order], tails[order])

    def root(self, power: int = 1) -> NDArray[np.float64]:
        """The symmetric matrix of its deviations, to this power."""
        along = (self.axes.T * (self.scales**power - self.rest**power)) @ self.axes
        return along + self.rest**power * np.eye(len(self.mean))

    @functools.cached_property
    def _frame(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        return reflections(self.axes)

    def draw(self, z: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Points from standard normal rows, whose first coordinates go along the axes; and the log density there."""
        count, (left, right) = len(self.scales), self._frame
        lead = z[:, :count]
        squares = self.tails * lead * lead
        slopes = np.log((1 + 2 * squares) ** 2 / (1 + squares)).sum(axis=1) if self.tails.any() else 0
        logs = -(np.einsum("ij,ij->i", z, z) + slopes) / 2 - self._log_volume
        y = z * self.rest
        y[:, :count] = lead * np.sqrt(1 + squares) * self.scales
        y -= y @ left @ right
        return np.add(y, self.mean, out=y), logs

    def log_density(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """The logarithm of the density, less that of the normal's constant."""
        offsets = points - self.mean
        along, out = self.axes @ offsets.T, np.zeros(len(points))
        if len(self.axes) < len(self.mean):
            across = np.einsum("ij,ij->i", offsets, offsets) - np.einsum("ij,ij->j", along, along)
            out = np.maximum(across, 0) / self.rest**2
        _add_stretched(along, self.scales, self.tails, out)
        return -out / 2 - self._log_volume

    @functools.cached_property
    def _log_volume(self) -> float:
        return float(np.log(self.scales).sum()) + (len(self.mean) - len(self.scales)) * math.log(self.rest)


@kernel()
def _add_stretched(along: Reals2, scales: Reals, tails: Reals, out: RealsOut) -> None:
    """To each point, add the squares of the normals that it came from, and the logarithms of the squared slopes."""
    slopes = np.ones(len(out))
    for k in range(len(scales)):
        row, inverse, tail = along[k], 1 / scales[k], 4 * tails[k]
        for i in range(len(out)):
            square = (row[i] * inverse) ** 2
            rise = 1 + tail * square
            share = 2 / (1 + math.sqrt(rise))
            out[i] += square * share
            slopes[i] *= rise * share
        if k % _FACTORS == _FACTORS - 1 or k == len(scales) - 1:
            for i in range(len(out)):
                out[i] += math.log(slopes[i])
                slopes[i] = 1


@dataclass(frozen=True, eq=False)
class Mixture(Map):
    """Each component takes a slab of the first coordinate as wide as its share. The weights are the whole mixture's."""

    normal = True
    components: tuple[Component, ...]
    shares: NDArray[np.float64]

    @staticmethod
    def of(components: list[Component], weights: NDArray[np.float64] | list[float], least: float = 0) -> "Mixture":
        """Shares in proportion to the weights, but each about `least` over their number or more."""
        shares = np.maximum(np.divide(weights, np.sum(weights)), least / len(components))
        return Mixture(tuple(components), shares / shares.sum())

    def joined(self, other: "Mixture", share: float) -> "Mixture":
        """The mixture in which `other` has this share."""
        shares = np.concatenate([self.shares * (1 - share), other.shares * share])
        return replace(self, components=self.components + other.components, shares=shares)

    def __call__(self, points: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        if len(self.components) == 1:
            points, logs = self.components[0].draw(points)
        else:
            ends, first = np.cumsum(self.shares), to_cube(points[:, 0].copy())
            which = np.minimum(np.searchsorted(ends, first), len(ends) - 1)
            points[:, 0] = normal_quantile(np.clip(1 - (ends[which] - first) / self.shares[which], EDGE, 1 - EDGE))
            for k, component in enumerate(self.components):
                points[which == k] = component.draw(points[which == k])[0]
            logs = self.log_density(points)
        return points, -np.einsum("ij,ij->i", points, points) / 2 - logs

    def log_densities(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """A row for each component, with its share."""
        return np.array([each.log_density(points) for each in self.components]) + np.log(self.shares)[:, None]

    def log_density(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        return log_sum(self.log_densities(points))

    def __str__(self) -> str:
        count = len(self.components)
        return "a map onto the integrand's mass" + f" in {count} parts" * (count > 1)


def log_sum(logs: NDArray[np.float64]) -> NDArray[np.float64]:
    """The logarithm of the sum of the exponentials along the first axis. SciPy's takes many times as long."""
    top = logs.max(axis=0)
    top = np.where(np.isfinite(top), top, 0)
    with np.errstate(divide="ignore"):
        return top + np.log(np.exp(logs - top).sum(axis=0))
