"""A measure, as a map from the unit cube."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.measures.normal import to_cube
from evenly.runtime.checks import Immutable


class Sample(NamedTuple):
    """Points for the integrand. What is averaged is weight * exp(log_weight) * f(x) + offset."""

    x: NDArray[np.float64]
    weight: NDArray[np.float64] | float | None = None
    offset: NDArray[Any] | None = None
    log_weight: NDArray[np.float64] | None = None


class Measure(Immutable, ABC):
    """The integral of f is the mean of its samples, each made from a uniform point."""

    #: The number of coordinates that the integrand receives.
    dim: int
    #: The number of uniform coordinates that make one point.
    inputs: int
    #: Whether the inputs are first of all turned into standard normal ones.
    normal = False

    @abstractmethod
    def sample(self, u: NDArray[np.float64]) -> Sample:
        """Map `u`, of shape (n, inputs) and inside the open cube; `u` may be overwritten."""

    def sample_normal(self, z: NDArray[np.float64]) -> Sample:
        """The same from the normal quantiles of `u`, which may be overwritten."""
        return self.sample(to_cube(z))


class UnitCube(Measure):
    """The uniform measure on the unit cube."""

    def __init__(self, dim: int) -> None:
        self._set(dim=dim, inputs=dim)

    def sample(self, u: NDArray[np.float64]) -> Sample:
        return Sample(u)
