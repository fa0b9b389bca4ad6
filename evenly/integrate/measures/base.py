"""A measure, as a map from the unit cube."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from evenly.runtime.checks import Immutable


class Sample(NamedTuple):
    """Points for the integrand. What is averaged is weight * f(x) + offset."""

    x: NDArray[np.float64]
    weight: NDArray[np.float64] | float | None = None
    offset: NDArray[Any] | None = None


class Measure(Immutable, ABC):
    """The integral of f is the mean of its samples, each made from a uniform point."""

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
        return Sample(u)
