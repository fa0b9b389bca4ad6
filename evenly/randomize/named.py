"""The randomizations by name."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from evenly.constructions.checks import choice
from evenly.constructions.pointsets.base import PointSet
from evenly.constructions.pointsets.net import DigitalNet
from evenly.randomize.linear import digital_shift, lms
from evenly.randomize.nested import nus
from evenly.randomize.shift import shift

RANDOMIZATIONS: dict[str, Callable[..., Any]] = {
    "lms": lms,
    "nus": nus,
    "digital-shift": digital_shift,
    "shift": shift,
    "tent": functools.partial(shift, tent=True),
    "none": lambda point_set, rng: point_set,
}


def usual_randomization(point_set: PointSet) -> str:
    """The name of the randomization that keeps this kind of point set's structure."""
    return "lms" if isinstance(point_set, DigitalNet) else "shift"


def randomized(point_set: PointSet, name: str, rng: np.random.Generator) -> PointSet:
    """One draw of the randomization `name`."""
    return RANDOMIZATIONS[choice("randomize", name, RANDOMIZATIONS)](point_set, rng=rng)
