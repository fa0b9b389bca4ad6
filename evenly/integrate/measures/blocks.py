"""Independent blocks of variables, each with a law of its own."""

import itertools
from collections.abc import Iterator, Sequence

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
        self._set(self_contained=all(law.self_contained for law in laws))

    def one_to_one(self) -> Measure:
        return Blocks([law.one_to_one() for law in self._laws])

    def sample(self, u: NDArray[np.float64]) -> Sample:
        return _joined([law.sample(part) for law, part in self._parts(u, [law.inputs for law in self._laws])])

    def sample_normal(self, z: NDArray[np.float64]) -> Sample:
        return _joined([law.sample_normal(part) for law, part in self._parts(z, [law.inputs for law in self._laws])])

    def quantiles_of(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.hstack([law.quantiles_of(part) for law, part in self._parts(x, [law.dim for law in self._laws])])

    def _parts(self, points: NDArray[np.float64], widths: list[int]) -> Iterator[tuple[Measure, NDArray[np.float64]]]:
        """Each law with a copy of its own columns."""
        parts = np.split(points, list(itertools.accumulate(widths))[:-1], axis=1)
        return zip(self._laws, (part.copy() for part in parts), strict=True)


def _joined(samples: list[Sample]) -> Sample:
    logs = [sample.log_weight for sample in samples if sample.log_weight is not None]
    return Sample(np.hstack([sample.x for sample in samples]), log_weight=np.sum(logs, axis=0) if logs else None)
