"""The randomizations by name, and which one a point set gets."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from evenly.constructions.arithmetic import prime_power
from evenly.constructions.pointsets.base import PointSet
from evenly.constructions.pointsets.halton import Halton
from evenly.constructions.pointsets.lattice import Lattice
from evenly.constructions.pointsets.net import DigitalNet
from evenly.randomize.base import Randomized
from evenly.randomize.linear import digital_shift, lms
from evenly.randomize.nested import nus
from evenly.randomize.shift import shift
from evenly.runtime.checks import choice, show

RANDOMIZATIONS: dict[str, Callable[..., Any]] = {
    "lms": lms,
    "nus": nus,
    "digital-shift": digital_shift,
    "shift": shift,
    "tent": functools.partial(shift, tent=True),
    "none": lambda point_set, rng: point_set,
}


def randomization_name(randomize: str | bool | None) -> str | None:
    """A user's `randomize` as a name, or None for the usual one."""
    if randomize is None or isinstance(randomize, bool):
        return "none" if randomize is False else None
    return choice("randomize", randomize, RANDOMIZATIONS)


def with_randomization(points: PointSet, name: str | None) -> tuple[PointSet, str]:
    """What to draw from, and how: by default as it was drawn, or in the way that keeps its structure."""
    if not isinstance(points, PointSet):
        raise TypeError(f"Expected a point set such as Sobol(d) or Lattice(n, z), got {show(points)}.")
    if isinstance(points, Randomized) and name is None:
        return points.source, points.name
    return points, name or usual_randomization(points)


def usual_randomization(points: PointSet) -> str:
    """The name of the one that keeps the structure of these points."""
    return "lms" if isinstance(points, DigitalNet) else "nus" if isinstance(points, Halton) else "shift"


def randomized(point_set: PointSet, name: str, rng: np.random.Generator) -> PointSet:
    """One draw of the randomization `name`."""
    return RANDOMIZATIONS[choice("randomize", name, RANDOMIZATIONS)](point_set, rng=rng)


def nested(points: PointSet) -> tuple[PointSet, list[int]]:
    """The points in an order whose beginnings are rules too, and the sizes of those."""
    plain = points.source if isinstance(points, Randomized) else points
    power = prime_power(points.n) if isinstance(plain, Lattice) or getattr(plain, "_extensible", False) else None
    if power is None or (isinstance(plain, Lattice) and not plain.embedded and plain is not points):
        return points, [points.n]
    if isinstance(points, Lattice):
        points = Lattice(points.n, points.generating_vector, embedded=True)
    return points, [power[0] ** k for k in range(power[0] > 16, power[1] + 1)]
