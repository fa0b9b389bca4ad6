"""The Dirichlet distribution."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from evenly.integrate.measures.base import Sample
from evenly.integrate.measures.fractions import TINY, Split, SplitMeasure, cuts_of, failing_where_cut, parts_of
from evenly.runtime.checks import MAX_DIM, finite_array, integer


class Dirichlet(SplitMeasure):
    """The parts of a stick, of which cut j takes a share with the law Beta(alpha_j, the sum of the later alphas)."""

    bounded = True
    _own: NDArray[np.float64]
    _later: NDArray[np.float64]

    def __init__(self, alpha: ArrayLike) -> None:
        alpha = finite_array("alpha", alpha, 1)
        dim = integer("The length of a Dirichlet distribution's alpha", len(alpha), 2, MAX_DIM)
        self._set(dim=dim, inputs=dim - 1, _own=alpha[:-1], _later=np.cumsum(alpha[::-1])[::-1][1:])

    def image(self, u: Split) -> Sample:
        parts = parts_of(u.beta_quantile(self._own, self._later))
        return failing_where_cut(Sample(parts), parts.min(axis=1) <= TINY, u)

    def preimage(self, x: NDArray[np.float64]) -> Split:
        return cuts_of(x).beta_probability(self._own, self._later)

    def face_distance(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        return x.min(axis=1) * self.inputs  # A typical part is 1 / inputs.
