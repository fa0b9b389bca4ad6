"""Independent blocks of variables, each with a law of its own."""

import itertools
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.measures.base import Measure, Sample
from evenly.runtime.checks import MAX_DIM, integer


class Blocks(Measure):
    """The product of some laws. Their inputs, and their coordinates, follow one another."""

    _laws: Sequence[Measure]

    def __init__(self, laws: Sequence[Measure]) -> None:
        dim = integer("The number of variables in measure", sum(law.dim for law in laws), 1, MAX_DIM)
        self._set(dim=dim, inputs=sum(law.inputs for law in laws), _laws=laws)
        self._set(normal=any(law.normal for law in laws), independent=all(law.independent for law in laws))

    def one_to_one(self) -> Measure:
        return Blocks([law.one_to_one() for law in self._laws])

    def sample(self, u: NDArray[np.float64]) -> Sample:
        return Sample(self._each(lambda law, part: law.sample(part).x, u, (law.inputs for law in self._laws)))

    def sample_normal(self, z: NDArray[np.float64]) -> Sample:
        return Sample(self._each(lambda law, part: law.sample_normal(part).x, z, (law.inputs for law in self._laws)))

    def quantiles_of(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        return self._each(lambda law, part: law.quantiles_of(part), x, (law.dim for law in self._laws))

    def _each(
        self,
        apply: Callable[[Measure, NDArray[np.float64]], NDArray[np.float64]],
        points: NDArray[np.float64],
        widths: Iterable[int],
    ) -> NDArray[np.float64]:
        parts = np.split(points, list(itertools.accumulate(widths))[:-1], axis=1)
        return np.hstack([apply(law, part.copy()) for law, part in zip(self._laws, parts, strict=True)])
