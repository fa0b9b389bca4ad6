"""A tensor train g in the place of f, and what the residual r = f - g changes.

A part of the variance is |Pf|^2 for a projection P, which is |Pg|^2 + 2 <Pg, r> + |Pr|^2. The train gives the first
term exactly. The second is a plain mean, which takes one evaluation for all the indices. The third is under |r|^2.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.train.conditioning import Conditioning
from evenly.integrate.auto.train.train import Train
from evenly.integrate.parts.storage import signature

_ROUNDINGS = 64  # In a mean square.


@dataclass(frozen=True)
class Surrogate:
    """Indices and parts have the axes [first order, total], those of a value, and the group."""

    train: Train
    #: For each group: the mean given it, and given all the rest.
    means: tuple[tuple[Train, Train], ...]
    variance: Any
    parts: NDArray[np.float64]
    #: Of the variance and its parts.
    rounding: Any

    @staticmethod
    def of(train: Train, groups: NDArray[np.bool_]) -> "Surrogate":
        given = Conditioning(train)
        least, most = (given.mean_square(np.full(groups.shape[1], held))[..., None] for held in (False, True))
        first, rest = (np.stack([given.mean_square(each) for each in held], axis=-1) for held in (groups, ~groups))
        parts, rounding = np.stack([first - least, most - rest]), _ROUNDINGS * np.finfo(float).eps * most
        means = tuple((given.mean(group), given.mean(~group)) for group in groups)
        return Surrogate(train, means, most - least, np.where(parts > rounding, parts, 0), rounding)

    @property
    def name(self) -> str:
        """What tells its results from another's in a checkpoint."""
        return signature(self.train)

    def known_terms(self, points: NDArray[np.float64], fitted: Any, residual: Any) -> NDArray[np.float64]:
        """By point: the first two terms of [the variance, its parts], from g and r there."""
        centre, twice = self.train.integral, 2 * residual[:, None, ..., None]
        projected = np.stack([[alone(points) - centre, fitted - rest(points)] for alone, rest in self.means], axis=-1)
        parts = self.parts + twice * np.swapaxes(projected, 0, 1) * (self.parts > 0)
        variance = self.variance + twice * (fitted - centre)[:, None, ..., None]
        return np.stack(np.broadcast_arrays(variance, parts), axis=1)
