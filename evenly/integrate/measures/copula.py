"""Given marginals, tied together by a copula."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from evenly.integrate.measures.archimedean import Archimedean
from evenly.integrate.measures.base import Described, Measure, NormalMeasure, Sample
from evenly.integrate.measures.gaussian import MAX_DENSE, NormalLaw, covariance_factor
from evenly.integrate.measures.generators import Clayton, Frank, Gumbel
from evenly.integrate.measures.marginals import Marginals
from evenly.integrate.measures.student import Student, normal_scores, t_quantiles
from evenly.runtime.checks import choice, finite_array, integer, real, show

_PARAMETERS = {"gaussian": ["corr"], "t": ["corr", "df"], "clayton": ["theta"], "frank": ["theta"], "gumbel": ["theta"]}
MAX_SOLVED = 256  # A point of Frank's or Gumbel's copula costs dim^2 exponentials.
MAX_THETA = 1e4  # Kendall's tau is then above 0.999 in every family, and the logarithms begin to lose digits.
_LEAST_DF = 0.2  # With fewer, the t values of ordinary points pass the range of doubles.
_ROUNDING = 1e-8  # What an entry of a computed correlation matrix may be off by.


class Copula(Described):
    """A law for `measure`: SciPy's one-dimensional distributions `marginals`, made dependent by a copula.

    The family "gaussian" takes `corr`, a correlation matrix or one number for every pair; "t" takes `corr` and `df`.
    "clayton" takes `theta` >= 0, "gumbel" `theta` >= 1, and "frank" `theta` >= 0, or of any sign for two variables.

    >>> import scipy.stats
    >>> law = evenly.Copula([scipy.stats.uniform()] * 2, "clayton", theta=1)
    >>> round(evenly.probability("max(x) - 0.5", measure=law, rtol=1e-3, rng=0).value, 2)
    0.33
    """

    family: str

    def __init__(
        self,
        marginals: Sequence[Any],
        family: str = "gaussian",
        *,
        corr: ArrayLike | None = None,
        df: float | None = None,
        theta: float | None = None,
    ) -> None:
        needed = _PARAMETERS[choice("family", family, _PARAMETERS)]
        given = [name for name, value in [("corr", corr), ("df", df), ("theta", theta)] if value is not None]
        if given != needed:
            raise ValueError(f"The {family} copula takes {' and '.join(needed)}, got {' and '.join(given) or 'none'}.")
        if not isinstance(marginals, Sequence) or isinstance(marginals, str):
            raise TypeError(f"marginals must be a list with a distribution for each variable, got {show(marginals)}.")
        laws = Marginals(marginals, "marginals")
        scores = _elliptical(corr, df, laws.dim) if theta is None else _archimedean(family, theta, laws.dim)
        self._describe(laws if scores is None else _Coupled(scores, laws))
        self._set(family=family)


class _Coupled(NormalMeasure):
    """The marginals' quantiles at dependent normal `scores`, which keep the digits of both tails."""

    _scores: Measure
    _marginals: Marginals

    def __init__(self, scores: Measure, marginals: Marginals) -> None:
        self._set(dim=marginals.dim, inputs=scores.inputs, _scores=scores, _marginals=marginals)

    def one_to_one(self) -> Measure:
        return _Coupled(self._scores.one_to_one(), self._marginals)

    def sample_normal(self, z: NDArray[np.float64]) -> Sample:
        scores = self._scores.sample_normal(z)
        return scores._replace(x=self._marginals.sample_normal(scores.x).x)

    def quantiles_of(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        return self._scores.quantiles_of(self._marginals.quantiles_of(x))


class _StudentScores(NormalMeasure):
    """The t copula with standard normal marginals."""

    _student: Measure
    _df: float

    def __init__(self, student: Measure, df: float) -> None:
        self._set(dim=student.dim, inputs=student.inputs, _student=student, _df=df)

    def one_to_one(self) -> Measure:
        return _StudentScores(self._student.one_to_one(), self._df)

    def sample_normal(self, z: NDArray[np.float64]) -> Sample:
        sample = self._student.sample_normal(z)
        return sample._replace(x=normal_scores(sample.x, self._df))

    def quantiles_of(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        return self._student.quantiles_of(t_quantiles(x, self._df))


def _elliptical(corr: Any, df: float | None, dim: int) -> Measure | None:
    """The scores, or None if they are independent."""
    matrix = _correlations(corr, dim)
    if df is None and np.count_nonzero(matrix) == dim:
        return None
    shape = NormalLaw(np.zeros(dim), covariance_factor(matrix, dim, "corr"))
    if df is None:
        return shape
    df = real("df", df, _LEAST_DF)
    return _StudentScores(Student(shape, df), df)


def _correlations(corr: Any, dim: int) -> NDArray[np.float64]:
    """The matrix. Whether it is symmetric and semidefinite comes out when it is factored."""
    integer("The number of marginals with corr", dim, 1, MAX_DENSE, "Past that, map Gaussian(d) inside the integrand.")
    if np.isscalar(corr):
        common = real(f"corr, as one number for {dim} variables,", corr, -1 / max(dim - 1, 1), 1)
        return np.where(np.eye(dim, dtype=bool), 1.0, common)
    matrix = finite_array("corr", corr, 2)
    if matrix.shape != (dim, dim):
        raise ValueError(f"corr must have shape ({dim}, {dim}), a row for each marginal; got {matrix.shape}.")
    for j in np.flatnonzero(np.abs(matrix.diagonal() - 1) > _ROUNDING)[:1]:
        raise ValueError(
            f"corr must have ones on its diagonal, but corr[{j}, {j}] is {matrix[j, j]:.10g}. "
            "Divide a covariance by the outer product of its standard deviations."
        )
    for i, j in np.argwhere(np.abs(matrix) > 1 + _ROUNDING)[:1]:
        raise ValueError(f"Correlations must be between -1 and 1, but corr[{i}, {j}] is {matrix[i, j]:.10g}.")
    return matrix


def _archimedean(family: str, theta: float, dim: int) -> Measure | None:
    """The scores, or None if they are independent."""
    independence = 1 if family == "gumbel" else 0
    least = -MAX_THETA if family == "frank" and dim == 2 else independence
    theta = real(f"theta, for the {family} copula of {dim} variables,", theta, least, MAX_THETA)
    if abs(theta - independence) < np.finfo(float).eps:
        return None
    if family == "clayton":
        return Archimedean(Clayton(theta, dim), dim)
    integer(f"The number of marginals of a {family} copula", dim, 1, MAX_SOLVED, "Past that, use another family.")
    return Archimedean((Frank if family == "frank" else Gumbel)(abs(theta), dim), dim, opposed=theta < 0)
