"""What simplices, balls and spheres have in common."""

import copy
import functools
import math
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.measures.base import Described, Sample
from evenly.integrate.measures.box import volume_from
from evenly.integrate.measures.fractions import SplitMeasure

#: A map that spreads points evenly takes roots, which are singular at a face. Up to this many inputs, a map
#: without them and with a Jacobian serves instead. With more, the Jacobian varies too much.
MOST_WITH_JACOBIAN = 3


class Shape(Described):
    """A domain to pass as `bounds`."""


class ShapeMeasure(SplitMeasure):
    """Volume or area on a bounded shape."""

    bounded = True
    #: Whether points are spread evenly, so that they all have one weight.
    even: bool
    #: The numbers whose product is the volume.
    _factors: NDArray[np.float64]
    #: If not None, this holds the volume, and `volume` is 1.
    _log_volume: float | None = None

    def __init__(self, dim: int, inputs: int, factors: NDArray[np.float64]) -> None:
        self._set(dim=dim, inputs=inputs, even=inputs > MOST_WITH_JACOBIAN, _factors=factors)

    @functools.cached_property
    def volume(self) -> float:
        return volume_from(self._factors, "domain", "use log=True, or take the mean with expectation(f, '0', ...)")

    def uniform(self) -> Self:
        return self._with(volume=1.0, even=True)

    def in_logarithms(self) -> Self:
        return self._with(volume=1.0, _log_volume=math.fsum(np.log(self._factors)))

    def _with(self, **changes: Any) -> Self:
        changed = copy.copy(self)
        vars(changed).update(changes)
        return changed

    def _weighted(self, x: NDArray[np.float64], jacobian: NDArray[np.float64] | float = 1.0) -> Sample:
        """The sample of these points, for a `jacobian` whose mean is 1."""
        log_weight = None if self._log_volume is None else np.full(len(x), self._log_volume)
        return Sample(x, self.volume * jacobian, log_weight=log_weight)
