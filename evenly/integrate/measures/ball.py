"""Balls and spheres.

On a sphere in 2m dimensions, the squared lengths of the m pairs of coordinates are uniform on a simplex, and each pair
has a uniform angle. So the map keeps areas, has a closed form, and is periodic in half of its inputs. In an odd
dimension the last coordinate is drawn first, from its beta distribution.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from evenly.integrate.measures.base import Sample
from evenly.integrate.measures.box import Box
from evenly.integrate.measures.fractions import TINY, Split, cuts_of, even_cuts, even_inputs, parts_of
from evenly.integrate.measures.shape import Shape, ShapeMeasure
from evenly.runtime.checks import MAX_DIM, finite_array, frozen, integer, real

#: The angle at which the two ends of an input meet. A peak there is cut in two, so it is on no axis or diagonal.
_SEAM = -2.0


class _Round(Shape):
    radius: float
    center: NDArray[np.float64]

    def _place(self, dim: int, radius: float, center: ArrayLike | None) -> None:
        middle = np.zeros(dim) if center is None else center
        middle = finite_array("center", np.full(dim, middle) if np.ndim(middle) == 0 else middle, 1)
        if len(middle) != dim:
            raise ValueError(f"center must have {dim} coordinates, got {len(middle)}. Change it, or dim.")
        radius = real("radius", radius, 0, strict=True)
        if (farthest := np.abs(middle).max()) + radius == farthest:
            raise ValueError(f"The radius {radius:g} is lost in rounding beside {farthest:g}. Move center to 0.")
        self._set(radius=radius, center=frozen(middle))


class Ball(_Round):
    """A domain for `bounds`: the points in `dim` dimensions that are within `radius` of `center`.

    >>> round(evenly.integrate("x1**2 + x2**2", bounds=evenly.Ball(2), rtol=1e-8, rng=0).value / math.pi, 6)
    0.5
    """

    def __init__(self, dim: int, radius: float = 1.0, center: ArrayLike | None = None) -> None:
        self._place(dim := integer("dim", dim, 1, MAX_DIM), radius, center)
        if dim == 1:
            self._describe(Box(self.center + np.array([-self.radius, self.radius]), 1))
        else:
            self._describe(_BallMeasure(self.radius, self.center))


class Sphere(_Round):
    """A domain for `bounds`: the surface of `Ball(dim, radius, center)`, with the integral taken by area.

    >>> round(evenly.integrate("x3**2", bounds=evenly.Sphere(3), rtol=1e-8, rng=0).value * 3 / math.pi, 6)
    4.0
    """

    def __init__(self, dim: int, radius: float = 1.0, center: ArrayLike | None = None) -> None:
        self._place(integer("dim", dim, 2, MAX_DIM, "A circle is Sphere(2)."), radius, center)
        self._describe(_SphereMeasure(self.radius, self.center))


class _RoundMeasure(ShapeMeasure):
    _radius: float
    _center: NDArray[np.float64]

    def __init__(self, radius: float, center: NDArray[np.float64], surface: bool) -> None:
        dim = len(center)
        inputs = dim - surface
        # The unit ball's volume is 2 pi / dim times that in two dimensions fewer, and its surface is dim times it.
        unit = [*(2 * math.pi / np.arange(dim, 1, -2)), 2 if dim % 2 else 1, dim if surface else 1]
        super().__init__(dim, inputs, np.concatenate([unit, np.full(inputs, radius)]))
        self._set(_radius=radius, _center=center)

    def _from_unit(self, y: NDArray[np.float64]) -> NDArray[np.float64]:
        return self._center + self._radius * y

    def _to_unit(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        return (x - self._center) / self._radius


class _SphereMeasure(_RoundMeasure):
    def __init__(self, radius: float, center: NDArray[np.float64]) -> None:
        super().__init__(radius, center, surface=True)

    def image(self, u: Split) -> Sample:
        return self._weighted(self._from_unit(_directions(u)))

    def preimage(self, x: NDArray[np.float64]) -> Split:
        return _inputs_of(self._to_unit(x))

    def face_distance(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        """A sphere has no faces, but points gather at its poles as they would at one."""
        return 1 - np.abs(self._to_unit(x)).max(axis=1)


class _BallMeasure(_RoundMeasure):
    """The first input gives the distance from the centre, and the others the direction."""

    def __init__(self, radius: float, center: NDArray[np.float64]) -> None:
        super().__init__(radius, center, surface=False)

    def image(self, u: Split) -> Sample:
        distances = u.columns(0).power(1 / self.dim).below if self.even else u.below[:, 0]
        jacobian = 1.0 if self.even else self.dim * distances ** (self.dim - 1)
        return self._weighted(self._from_unit(distances[:, None] * _directions(u.columns(slice(1, None)))), jacobian)

    def preimage(self, x: NDArray[np.float64]) -> Split:
        y = self._to_unit(x)
        distances = np.minimum(np.linalg.norm(y, axis=1, keepdims=True), 1)
        radial = Split(distances, 1 - distances).power(self.dim if self.even else 1)
        return Split(*map(np.hstack, zip(radial, _inputs_of(y), strict=True)))

    def face_distance(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        """The centre is the image of a face too."""
        distances = np.linalg.norm(self._to_unit(x), axis=1)
        return np.minimum(distances, 1 - np.minimum(distances, 1) ** self.dim)


def _directions(u: Split) -> NDArray[np.float64]:
    """Unit vectors, from one input fewer: the height if the dimension is odd, then angles and cuts in turn."""
    count, dim = len(u.below), u.below.shape[1] + 1
    pairs, odd = divmod(dim, 2)
    y = np.empty((count, dim))
    squares = parts_of(even_cuts(u.columns(slice(odd + 1, None, 2))))
    if odd:
        height = u.columns(0) if pairs == 1 else u.columns(0).beta_quantile(pairs, pairs)
        y[:, -1] = height.below - height.above
        squares *= (4 * height.below * height.above)[:, None]
    lengths, angles = np.sqrt(squares), _SEAM + 2 * math.pi * u.below[:, odd::2]
    y[:, 0 : 2 * pairs : 2], y[:, 1 : 2 * pairs : 2] = lengths * np.cos(angles), lengths * np.sin(angles)
    return y


def _inputs_of(y: NDArray[np.float64]) -> Split:
    """The inverse of `_directions`, for vectors of any length."""
    pairs, odd = divmod(y.shape[1], 2)
    below, above = np.empty((2, len(y), y.shape[1] - 1))
    first, second = y[:, 0 : 2 * pairs : 2], y[:, 1 : 2 * pairs : 2]
    turns = (np.arctan2(second, first) - _SEAM) / (2 * math.pi) % 1
    below[:, odd::2], above[:, odd::2] = turns, 1 - turns
    below[:, odd + 1 :: 2], above[:, odd + 1 :: 2] = even_inputs(cuts_of(first**2 + second**2))
    if odd:
        last = np.clip(y[:, -1] / np.maximum(np.linalg.norm(y, axis=1), TINY), -1, 1)
        below[:, 0], above[:, 0] = Split((1 + last) / 2, (1 - last) / 2).beta_probability(pairs, pairs)
    return Split(below, above)
