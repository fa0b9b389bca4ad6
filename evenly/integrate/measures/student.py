"""The multivariate t distribution."""

import numpy as np
import scipy
from numpy.typing import NDArray

from evenly.integrate.measures.base import Measure, NormalMeasure, Sample, tail_probabilities
from evenly.integrate.measures.fractions import TINY, Split, failing_where_cut
from evenly.integrate.measures.gaussian import NormalLaw

_LARGEST = 1e150  # Values are cut off here, so that their squares are doubles.


class Student(NormalMeasure):
    """The law of `shape` with a standard t vector, of `df` degrees of freedom, in place of its normal one.

    That is a normal vector over the root of chi-squared / df, which falls as one more input, the first, rises. A
    function of a few sums of x stays a function of few inputs, but a point of x becomes a curve among them.
    """

    self_contained = True
    _shape: NormalLaw
    _df: float

    def __init__(self, shape: NormalLaw, df: float) -> None:
        self._set(dim=shape.dim, inputs=shape.inputs + 1, _shape=shape, _df=df)

    def one_to_one(self) -> Measure:
        return _RadialStudent(self._shape, self._df)

    def sample_normal(self, z: NDArray[np.float64]) -> Sample:
        below = Split.at_normal(-z[:, :1])
        roots = np.sqrt(2 * _gamma_quantile(self._df / 2, below) / self._df)
        sample = self._shape.sample_normal(z[:, 1:] / np.maximum(roots, 1 / _LARGEST))
        return failing_where_cut(sample, roots[:, 0] < 1 / _LARGEST, below)

    def quantiles_of(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        """Of all the values of chi-squared that lead to x, this takes the mean given x."""
        t, df = self._shape.quantiles_of(x), self._df
        ratio = (df + t.shape[1]) / (df + _squared_lengths(t))
        return np.hstack([-_gamma_probability(df / 2, df * ratio / 2).normal(), t * np.sqrt(ratio)])


class _RadialStudent(NormalMeasure):
    """The same law, by stretching a normal vector to the length that has the same probability.

    For a standard t vector in k dimensions, |t|^2 / (df + |t|^2) has the law Beta(k / 2, df / 2).
    """

    self_contained = True
    _shape: NormalLaw
    _df: float

    def __init__(self, shape: NormalLaw, df: float) -> None:
        self._set(dim=shape.dim, inputs=shape.inputs, _shape=shape, _df=df)

    def sample_normal(self, z: NDArray[np.float64]) -> Sample:
        squares = _squared_lengths(z)
        within = _gamma_probability(self.inputs / 2, squares / 2)
        lengths = _t_lengths(within, self.inputs, self._df)
        sample = self._shape.sample_normal(z / np.sqrt(squares) * lengths)
        return failing_where_cut(sample, (lengths[:, 0] == _LARGEST) | (within.above[:, 0] < TINY), within)

    def quantiles_of(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        t, df = self._shape.quantiles_of(x), self._df
        squares = _squared_lengths(t)
        within = Split(squares / (df + squares), df / (df + squares)).beta_probability(self.inputs / 2, df / 2)
        return t / np.sqrt(squares) * np.sqrt(2 * _gamma_quantile(self.inputs / 2, within))


def t_quantiles(z: NDArray[np.float64], df: float) -> NDArray[np.float64]:
    """The values of Student's t with the same probabilities as the normal z."""
    outside = 2 * tail_probabilities(z)
    return np.copysign(_t_lengths(Split(1 - outside, outside), 1, df), z)


def normal_scores(t: NDArray[np.float64], df: float) -> NDArray[np.float64]:
    """The inverse of `t_quantiles`."""
    tails = scipy.special.stdtr(df, -np.abs(t))
    return np.copysign(Split(tails, 1 - tails).normal(), t)


def _t_lengths(within: Split, dim: int, df: float) -> NDArray[np.float64]:
    """The quantiles of the length of a standard t vector."""
    share = within.beta_quantile(dim / 2, df / 2)
    return np.minimum(np.sqrt(df * share.below) / np.sqrt(np.maximum(share.above, TINY)), _LARGEST)


def _squared_lengths(rows: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.maximum((rows**2).sum(axis=1, keepdims=True), TINY)


def _gamma_probability(shape: float, x: NDArray[np.float64]) -> Split:
    return Split(scipy.special.gammainc(shape, x), scipy.special.gammaincc(shape, x))


def _gamma_quantile(shape: float, p: Split) -> NDArray[np.float64]:
    x, lower = np.empty(p.below.shape), p.below < p.above
    x[lower] = scipy.special.gammaincinv(shape, p.below[lower])
    x[~lower] = scipy.special.gammainccinv(shape, np.maximum(p.above[~lower], TINY))
    return x
