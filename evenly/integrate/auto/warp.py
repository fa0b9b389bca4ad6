"""Changes of variables that keep the integral and suit a rule: sorting, rotating, folding, tilting and periodizing."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.measures.base import Measure, Sample
from evenly.integrate.measures.normal import to_normal
from evenly.runtime.compiled import Ints, Reals2, Reals2Out, kernel

#: The closest that a point comes to a face of the cube.
EDGE = 2.0**-53
#: A variable's map: one of these, or r > 0 for Sidi's map with the derivative sin(pi t)^r.
IDENTITY, TENT = 0, -1


class Control(Protocol):
    """A function on the cube with a known integral, to subtract from the integrand and add back exactly."""

    @property
    def integral(self) -> Any: ...

    def __call__(self, u: NDArray[np.float64]) -> Any: ...


@dataclass(frozen=True, eq=False)
class Rotation:
    """The orthogonal map z -> z - (z `left`) `right`, a product of a few reflections."""

    left: NDArray[np.float64]
    right: NDArray[np.float64]

    @staticmethod
    def onto(directions: NDArray[np.float64]) -> "Rotation":
        """The map that takes the first coordinate axes to these orthonormal rows, up to sign."""
        count, dim = directions.shape
        left, right = np.zeros((dim, count)), np.zeros((count, dim))
        for k, direction in enumerate(directions):
            normal = direction - left @ (right @ direction)
            normal[k] += math.copysign(1, normal[k])
            normal *= math.sqrt(2) / np.linalg.norm(normal)
            left[:, k], right[k] = normal, normal - (normal @ left) @ right
        return Rotation(left, right)

    def __call__(self, z: NDArray[np.float64]) -> NDArray[np.float64]:
        z -= z @ self.left @ self.right
        return z


class Warped(Measure):
    """`measure`, with variable j read from coordinate `places[j]` of the rule through the map `maps[j]`."""

    _measure: Measure
    _places: NDArray[np.int64]
    _maps: NDArray[np.int64]
    _tilts: NDArray[np.float64] | None
    _rotation: Rotation | None
    _control: Control | None

    def __init__(
        self,
        measure: Measure,
        places: NDArray[np.int64],
        maps: NDArray[np.int64],
        tilts: NDArray[np.float64] | None,
        rotation: Rotation | None,
        control: Control | None,
    ) -> None:
        self._set(dim=measure.dim, inputs=measure.inputs, _measure=measure)
        self._set(_places=places, _maps=maps, _tilts=tilts, _rotation=rotation, _control=control)

    def sample(self, t: NDArray[np.float64]) -> Sample:
        u, density = np.empty_like(t), None
        _gather(t, self._places, self._maps, u)
        if len(periodized := np.flatnonzero(self._maps > 0)):
            u[:, periodized], density = _sidi(u.T[periodized], int(self._maps.max()))
        if self._tilts is not None:
            u, slopes = _tilted(u, self._tilts)
            density = slopes if density is None else density * slopes
        offset = None
        if self._control is not None:
            values = self._control(u)
            offset = self._control.integral - (values if density is None else (values.T * density).T)
        if self._rotation is None:
            x, weight, *_ = self._measure.sample(u)
        else:
            x, weight, *_ = from_normal(self._measure, self._rotation(to_normal(u)))
        return Sample(x, weight if density is None else density if weight is None else density * weight, offset)


def from_normal(measure: Measure, z: NDArray[np.float64]) -> Sample:
    """The sample of `measure` at standard normal rows, which may be overwritten."""
    return measure.sample_normal(z)


def _tilted(t: NDArray[np.float64], tilts: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Points with densities proportional to exp(tilt u), and one over their density."""
    rates = _rates(tilts)
    near = np.clip(np.log1p(t * np.expm1(rates)) / rates, EDGE, 1 - EDGE)
    return np.where(tilts > 0, 1 - near, near), _inverse_density(near, rates)


def tilt_weights(u: NDArray[np.float64], tilts: NDArray[np.float64]) -> NDArray[np.float64]:
    """One over the tilted density at these points."""
    return _inverse_density(np.where(tilts > 0, 1 - u, u), _rates(tilts))


def _rates(tilts: NDArray[np.float64]) -> NDArray[np.float64]:
    return -np.maximum(np.abs(tilts), 1e-6)


def _inverse_density(near: NDArray[np.float64], rates: NDArray[np.float64]) -> NDArray[np.float64]:
    """`near` is the distance from the face where the density is largest."""
    return np.exp(np.log(np.expm1(rates) / rates).sum() - near @ rates)


def _sidi(t: NDArray[np.float64], order: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The mapped points, transposed, and the product of the derivatives; `t` has one row for each variable."""
    near = np.minimum(t, 1 - t)
    sine, cosine = np.sin(np.pi * near), np.cos(np.pi * near)
    # The usual reduction formula for the integral of sin^r, scaled to end at 1.
    mapped, scale = (sine**2 / (2 + 2 * cosine), np.pi / 2) if order % 2 else (near, 1.0)
    power = sine if order % 2 else np.ones_like(sine)
    for r in range(2 + order % 2, order + 1, 2):
        scale *= r / (r - 1)
        mapped = mapped - scale / (np.pi * r) * power * sine * cosine
        power = power * sine * sine
    mapped = np.maximum(mapped, EDGE)
    return np.where(t < 0.5, mapped, 1 - mapped).T, (scale * power).prod(axis=0)


@kernel()
def _gather(t: Reals2, places: Ints, maps: Ints, u: Reals2Out) -> None:
    for i in range(len(t)):
        for j in range(len(places)):
            u[i, j] = t[i, np.uint64(places[j])]
        for j in range(len(places)):
            u[i, j] = 2 * min(u[i, j], 1 - u[i, j]) if maps[j] == TENT else u[i, j]
