"""Probabilities kept together with their complements, and the breaking of a stick into random parts."""

from abc import abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np
import scipy
from numpy.typing import NDArray

from evenly.integrate.measures.base import FARTHEST, Measure, Sample, tail_probabilities
from evenly.integrate.measures.normal import EDGE

TINY = float(np.finfo(float).tiny)


class Split(NamedTuple):
    """The unit interval cut in two. Each length keeps its digits where the other rounds to 1."""

    below: NDArray[np.float64]
    above: NDArray[np.float64]

    @classmethod
    def at_normal(cls, z: NDArray[np.float64]) -> Self:
        """The cut at the probabilities of normal quantiles."""
        tails = tail_probabilities(z)
        return cls(np.where(z < 0, tails, 1 - tails), np.where(z < 0, 1 - tails, tails))

    def normal(self) -> NDArray[np.float64]:
        """The inverse of `at_normal`."""
        lower = np.maximum(scipy.special.ndtri(np.maximum(np.minimum(*self), 0)), -FARTHEST)
        return np.where(self.below < self.above, lower, -lower)

    def columns(self, index: int | slice) -> "Split":
        return Split(self.below[:, index], self.above[:, index])

    def mirrored(self) -> "Split":
        return Split(self.above, self.below)

    def log(self) -> NDArray[np.float64]:
        """The logarithm of `below`."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.below < self.above, np.log(self.below), np.log1p(-self.above))

    def power(self, exponent: Any) -> "Split":
        """The cut at `below` to this power."""
        logs = self.log() * exponent
        return Split(np.exp(logs), -np.expm1(logs))

    def beta_quantile(self, a: Any, b: Any) -> "Split":
        """The cut at this quantile of the beta distribution."""
        # Solve for the shorter length, which is the one below if the median of the interval is not yet reached.
        lower = np.where(
            self.below < self.above,
            self.below < scipy.special.betainc(a, b, 0.5),
            self.above > scipy.special.betainc(b, a, 0.5),
        )
        a, b = np.where(lower, a, b), np.where(lower, b, a)
        inner, outer = np.where(lower, self.below, self.above), np.where(lower, self.above, self.below)
        short, small = np.empty(inner.shape), inner < outer
        short[small] = scipy.special.betaincinv(a[small], b[small], inner[small])
        short[~small] = scipy.special.betainccinv(a[~small], b[~small], outer[~small])
        if (lost := np.isnan(short)).any():  # SciPy gives up in some far tails, where the leading term serves.
            a, b = a[lost], b[lost]
            short[lost] = np.minimum(np.exp((np.log(inner[lost] * a) + scipy.special.betaln(a, b)) / a), 0.5)
        return Split(np.where(lower, short, 1 - short), np.where(lower, 1 - short, short))

    def beta_probability(self, a: Any, b: Any) -> "Split":
        """The inverse of `beta_quantile`."""
        lower = self.below < self.above
        a, b, short = np.where(lower, a, b), np.where(lower, b, a), np.minimum(*self)
        inner, outer = scipy.special.betainc(a, b, short), scipy.special.betaincc(a, b, short)
        return Split(np.where(lower, inner, outer), np.where(lower, outer, inner))


class SplitMeasure(Measure):
    """A measure whose map needs each input's distance from both faces, and has an inverse."""

    self_contained = True

    @abstractmethod
    def image(self, u: Split) -> Sample:
        """The sample for inputs of shape (n, inputs)."""

    @abstractmethod
    def preimage(self, x: NDArray[np.float64]) -> Split:
        """The inputs that lead to the rows of `x`, or to points near them."""

    def sample(self, u: NDArray[np.float64]) -> Sample:
        return self.image(Split(u, 1 - u))

    def sample_normal(self, z: NDArray[np.float64]) -> Sample:
        return self.image(Split.at_normal(z))

    def quantiles_of(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        return self.preimage(x).normal()


def failing_where_cut(sample: Sample, cut: NDArray[np.bool_], u: Split) -> Sample:
    """The sample with a weight of NaN in the rows that were `cut` off at the end of the doubles.

    Past the cut f stops growing, so a divergent integral would seem to end there. Rows that a plain point of the cube
    can reach keep their weight: a law may have much of its mass there.
    """
    failing = cut & (np.minimum(*u).min(axis=1) < EDGE)
    return sample._replace(log_weight=np.where(failing, np.nan, 0.0)) if failing.any() else sample


def parts_of(cuts: Split) -> NDArray[np.float64]:
    """The k + 1 parts of a stick of length 1, when each of k cuts takes its share `below` of what is left."""
    parts = np.ones((len(cuts.below), cuts.below.shape[1] + 1))
    np.cumprod(cuts.above, axis=1, out=parts[:, 1:])
    parts[:, :-1] *= cuts.below
    return np.maximum(parts, TINY, out=parts)


def cuts_of(parts: NDArray[np.float64]) -> Split:
    """The inverse of `parts_of`. Negative parts count as 0, and the others may have any sum."""
    parts = np.maximum(parts, TINY)
    left = np.cumsum(parts[:, ::-1], axis=1)[:, ::-1]
    return Split(parts[:, :-1] / left[:, :-1], left[:, 1:] / left[:, :-1])


def even_cuts(u: Split) -> Split:
    """The cuts whose parts are uniform on the simplex: `beta_quantile(1, cuts to come)`, in closed form."""
    return u.mirrored().power(1 / cuts_to_come(u)).mirrored()


def even_inputs(cuts: Split) -> Split:
    """The inverse of `even_cuts`."""
    return cuts.mirrored().power(cuts_to_come(cuts)).mirrored()


def cuts_to_come(cuts: Split) -> NDArray[np.int64]:
    """k, k - 1, ..., 1 for k cuts."""
    return np.arange(cuts.below.shape[1], 0, -1)
