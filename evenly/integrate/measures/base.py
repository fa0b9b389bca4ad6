"""A measure, as a map from the unit cube."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from evenly.integrate.measures.normal import EDGE, to_cube, to_normal
from evenly.runtime.checks import Immutable
from evenly.runtime.compiled import Reals2, Reals2Out, kernel

#: Normal quantiles are cut off here. The tail beyond, 5e-308, is about the least whose reciprocal is a double.
FARTHEST = 37.5
_HALVINGS = 60  # They take a search from that range to the last digit of a double.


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
    #: Whether the domain is bounded, so that `face_distance` applies.
    bounded: bool = False
    #: Whether coordinate j depends on input j alone.
    independent: bool = False
    #: Whether sampling is sure to call no code of the user's, such as a limit or a quantile, so any thread may do it.
    self_contained: bool = False

    @abstractmethod
    def sample(self, u: NDArray[np.float64]) -> Sample:
        """Map `u`, of shape (n, inputs) and inside the open cube; `u` may be overwritten."""

    def sample_normal(self, z: NDArray[np.float64]) -> Sample:
        """The same from the normal quantiles of `u`, which may be overwritten."""
        return self.sample(to_cube(z))

    def quantiles_of(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        """The rows that `sample_normal` takes nearest to those of `x`; here, where each coordinate has its own map."""
        return bisected(lambda z: self.sample_normal(z).x, x)

    def face_distance(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        """For a `bounded` measure, each row's least distance from a face, as a share of that side's length."""
        raise NotImplementedError("Only a bounded domain has faces.")

    def uniform(self) -> "Measure":
        """The uniform law on a domain of known volume. A measure that is a law already stays as it is."""
        return self

    def one_to_one(self) -> "Measure":
        """The same measure by a map with no input to spare, under which a narrow peak of f stays a peak."""
        return self

    def in_logarithms(self) -> "Measure":
        """The same measure for a run on logarithms, which can take weights outside the range of doubles."""
        return self


class NormalMeasure(Measure):
    """A measure that starts from standard normal inputs."""

    normal = True

    def sample(self, u: NDArray[np.float64]) -> Sample:
        return self.sample_normal(to_normal(u))

    @abstractmethod
    def sample_normal(self, z: NDArray[np.float64]) -> Sample: ...


class Described(Immutable):
    """A public object that stands for a measure, whose workings it keeps private."""

    dim: int
    _measure: Measure

    def _describe(self, measure: Measure) -> None:
        self._set(dim=measure.dim, _measure=measure)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} in {self.dim} dimensions>"


def measure_of(described: Described) -> Measure:
    """The measure behind the public object."""
    return described._measure  # noqa: SLF001


class UnitCube(Measure):
    """The uniform measure on the unit cube."""

    bounded = independent = self_contained = True

    def __init__(self, dim: int) -> None:
        self._set(dim=dim, inputs=dim)

    def sample(self, u: NDArray[np.float64]) -> Sample:
        return Sample(u)

    def sample_normal(self, z: NDArray[np.float64]) -> Sample:
        _from_nearer_face(tail_probabilities(z), z)
        return Sample(z)

    def face_distance(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.minimum(x, 1 - x).min(axis=1)


def bisected(rising: Callable[[NDArray[np.float64]], Any], x: NDArray[np.float64]) -> NDArray[np.float64]:
    """The normal quantiles that a function, `rising` in each entry by itself, takes nearest to `x`."""
    z, step = np.zeros(x.shape), FARTHEST
    for _ in range(_HALVINGS):
        step /= 2
        z += np.where(rising(z.copy()) < x, step, -step)
    return z


def tail_probabilities(z: NDArray[np.float64]) -> NDArray[np.float64]:
    """The smaller of ndtr(z) and ndtr(-z), which keeps its digits where the larger rounds to 1. It is never 0."""
    lower = np.copysign(z, -1.0, order="C")
    return scipy.special.ndtr(np.maximum(lower, -FARTHEST, out=lower), out=lower)


@kernel()
def _from_nearer_face(tails: Reals2, z: Reals2Out) -> None:
    for i in range(len(z)):
        for j in range(z.shape[1]):
            z[i, j] = tails[i, j] if z[i, j] < 0 else min(1 - tails[i, j], 1 - EDGE)
