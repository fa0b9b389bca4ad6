"""A measure, as a map from the unit cube."""

from abc import ABC, abstractmethod
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.checks import Immutable

#: Points for the integrand, and the factor on its values: one for each point, one for all, or none.
Sample: TypeAlias = tuple[NDArray[np.float64], NDArray[np.float64] | float | None]


class Measure(Immutable, ABC):
    """The integral of f is the mean of weight * f(x), with (x, weight) made from a uniform point."""

    #: The number of coordinates that the integrand receives.
    dim: int
    #: The number of uniform coordinates that make one point.
    _inputs: int

    @abstractmethod
    def _sample(self, u: NDArray[np.float64]) -> Sample:
        """Map `u`, of shape (n, inputs) and inside the open cube; `u` may be overwritten."""


class UnitCube(Measure):
    """The uniform measure on the unit cube."""

    def __init__(self, dim: int) -> None:
        self._set(dim=dim, _inputs=dim)

    def _sample(self, u: NDArray[np.float64]) -> Sample:
        return u, None
