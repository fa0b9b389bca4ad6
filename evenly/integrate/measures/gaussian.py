"""Gaussian measures, Brownian motion among them."""

import collections
import numbers
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from evenly.integrate.measures.base import Described, NormalMeasure, Sample
from evenly.runtime.checks import MAX_DIM, choice, finite_array, frozen, integer, real, show
from evenly.runtime.seeds import Rng

if TYPE_CHECKING:
    from evenly.integrate.result import Result

MAX_DENSE = 8192


class NormalLaw(NormalMeasure):
    """The law of mean + z `factor` for a standard normal row z. With `cumulative`, z `factor` holds the steps."""

    self_contained = True
    mean: NDArray[np.float64]
    #: None for the identity, a vector of deviations, or a matrix of shape (inputs, dim).
    factor: NDArray[np.float64] | None
    cumulative: bool

    def __init__(self, mean: NDArray[np.float64], factor: NDArray[np.float64] | None, cumulative: bool = False) -> None:
        self._set(dim=len(mean), inputs=len(mean if factor is None else factor), mean=mean)
        self._set(factor=None if factor is None else frozen(factor), cumulative=cumulative)
        # Principal components come in the order of their sizes, so a diagonal covariance is not enough.
        diagonal = factor is None or factor.ndim == 1 or (self.inputs == self.dim and _is_diagonal(factor))
        self._set(independent=diagonal and not cumulative)

    def deviations(self) -> NDArray[np.float64] | None:
        """The coordinates' standard deviations, if they are independent."""
        if self.cumulative:
            return None
        if self.factor is None or self.factor.ndim == 1:
            return np.ones(self.dim) if self.factor is None else self.factor
        return np.abs(self.factor).sum(axis=0) if np.count_nonzero(self.factor, axis=1).max() <= 1 else None

    def sample_normal(self, z: NDArray[np.float64]) -> Sample:
        if self.factor is not None:
            z = z @ self.factor if self.factor.ndim == 2 else np.multiply(z, self.factor, out=z)
        if self.cumulative:
            np.cumsum(z, axis=1, out=z)
        return Sample(np.add(z, self.mean, out=z) if self.mean.any() else z)

    def quantiles_of(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        steps = np.diff(x - self.mean, axis=1, prepend=0) if self.cumulative else x - self.mean
        if self.factor is None:
            return steps
        if self.factor.ndim == 1:
            return steps / np.where(self.factor > 0, self.factor, np.inf)
        return steps @ np.linalg.pinv(self.factor)


class Gaussian(Described):
    """The normal distribution: `Gaussian(d)` is standard, `Gaussian(mean, cov)` general.

    `cov` is a matrix, a vector of variances, or one variance. A matrix is factored by principal components,
    the largest first; a singular one uses only as many uniform coordinates as its rank.

    >>> round(evenly.integrate(lambda x: x[:, 0] * x[:, 1], measure=evenly.Gaussian([0, 0], [[2, 1], [1, 2]]),
    ...                        rtol=1e-3, rng=0).value, 2)
    1.0
    """

    mean: NDArray[np.float64]
    _measure: NormalLaw

    def __init__(
        self, dim: int | ArrayLike | None = None, cov: ArrayLike | None = None, *, mean: ArrayLike | None = None
    ) -> None:
        if np.ndim(dim) and mean is None:  # type: ignore[arg-type]
            dim, mean = None, dim
        sizes = [integer("dim", dim, 1, MAX_DIM)] if dim is not None else []
        sizes += [np.shape(given)[0] for given in (mean, cov) if given is not None and np.ndim(given)]
        if len(set(sizes)) != 1:
            raise ValueError(
                f"Gaussian needs a dimension, a mean vector or a covariance, all of one size; got sizes {sizes}."
            )
        size = sizes[0]
        if np.ndim(mean) == 0:  # type: ignore[arg-type]
            mean = np.full(size, 0 if mean is None else mean)
        self._define(NormalLaw(finite_array("mean", mean, 1), None if cov is None else covariance_factor(cov, size)))

    def probability(
        self,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        rtol: float | None = None,
        atol: float | None = None,
        n: int | None = None,
        max_evals: int | None = None,
        confidence: float = 0.99,
        rng: Rng = None,
    ) -> "Result":
        """The probability that lower <= X <= upper in every coordinate, to a relative tolerance however small it is.

        A limit is a number or a vector, and may be infinite or left out. The other arguments are those of `integrate`.
        Below 1e-308, read `log_value` and `log_error`. Independent coordinates give an exact answer; others take
        Genz's conditioning (1992) with Botev's minimax tilting (2017).

        >>> round(evenly.Gaussian([0, 0], [[2, 1], [1, 2]]).probability(lower=0, rng=0).value, 3)
        0.333
        """
        # Both are built on the measures, so they cannot be imported before this module is.
        from evenly.integrate.orthant.front import box_probability
        from evenly.integrate.stopping import Goal

        return box_probability(self._measure, lower, upper, Goal.of(rtol, atol, n, max_evals, confidence), rng)

    def _define(self, law: NormalLaw) -> None:
        self._describe(law)
        self._set(mean=law.mean)


class BrownianMotion(Gaussian):
    """The values drift t + volatility W(t) at the given times; W(0) = 0 is left out.

    `times` is an increasing sequence, or a number of equal steps up to `horizon`. `construction` sets what
    the leading coordinates control: principal components ("pca"), successive midpoints ("bridge"), or the
    first increments ("steps"). The distribution is the same.

    >>> evenly.BrownianMotion(4, horizon=2).times.tolist()
    [0.5, 1.0, 1.5, 2.0]
    """

    times: NDArray[np.float64]

    def __init__(
        self,
        times: int | ArrayLike,
        *,
        horizon: float | None = None,
        drift: float = 0.0,
        volatility: float = 1.0,
        construction: str = "pca",
    ) -> None:
        choice("construction", construction, ("pca", "bridge", "steps"))
        grid = _time_grid(times, horizon)
        volatility = real("volatility", volatility, 0)
        if construction == "steps":
            factor = np.sqrt(np.diff(grid, prepend=0))
        else:
            integer("The number of times", len(grid), 1, MAX_DENSE, "Past that, use construction='steps'.")
            bridged = construction == "bridge"
            factor = _bridge(grid) if bridged else covariance_factor(np.minimum.outer(grid, grid), len(grid))
        mean = frozen(real("drift", drift, -np.inf) * grid)
        self._define(NormalLaw(mean, volatility * factor, cumulative=construction == "steps"))
        self._set(times=grid)


def law_of(gaussian: Gaussian) -> NormalLaw:
    """The measure behind the public object."""
    return gaussian._measure  # noqa: SLF001


def _is_diagonal(matrix: NDArray[np.float64]) -> bool:
    return bool(np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal()))


def _time_grid(times: Any, horizon: float | None) -> NDArray[np.float64]:
    if isinstance(times, numbers.Real):
        steps = integer("The number of steps", times, 1, MAX_DIM)
        end = 1.0 if horizon is None else real("horizon", horizon, 0, strict=True)
        return frozen(end * np.arange(1, steps + 1) / steps)
    if horizon is not None:
        raise ValueError(f"horizon={show(horizon)} goes with a number of steps. With a list of times, leave it out.")
    grid = finite_array("times", times, 1)
    if (np.diff(grid, prepend=0) <= 0).any():
        raise ValueError(f"times must be positive and increasing, got {show(grid.tolist())}. Leave out t = 0.")
    return grid


def _bridge(times: NDArray[np.float64]) -> NDArray[np.float64]:
    """Row k is the path that the k-th normal adds: a ramp to the end, then ever narrower tents."""
    t = np.concatenate([[0.0], times])
    rows = [times / np.sqrt(times[-1])]
    gaps = collections.deque([(0, len(times))])
    while gaps:
        left, right = gaps.popleft()
        if right - left > 1:
            middle = (left + right) // 2
            height = np.sqrt((t[middle] - t[left]) * (t[right] - t[middle]) / (t[right] - t[left]))
            rows.append(np.interp(times, t[[left, middle, right]], [0, height, 0]))
            gaps += [(left, middle), (middle, right)]
    return np.array(rows)


def covariance_factor(cov: ArrayLike, dim: int, name: str = "cov") -> NDArray[np.float64]:
    """The `factor` of a `NormalLaw`, by principal components. Refusals call the matrix by its `name`."""
    if np.ndim(cov) < 2:
        variances = finite_array("cov", np.broadcast_to(cov, dim), 1)
        return np.sqrt([real("A variance", variance, 0) for variance in variances.tolist()])
    integer("The size of a covariance matrix", dim, 1, MAX_DENSE, "Past that, map Gaussian(d) inside the integrand.")
    matrix = finite_array("cov", cov, 2)
    if matrix.shape != (dim, dim):
        raise ValueError(f"cov must have shape ({dim}, {dim}), got {matrix.shape}.")
    # The rank is judged on the correlations, so that a variable in small units is not taken for rounding.
    scales = np.sqrt(np.abs(matrix.diagonal()))
    units = np.where(scales > 0, scales, 1)
    correlation = matrix / np.outer(units, units)
    if (gap := np.abs(correlation - correlation.T).max()) > 1e-8:
        raise ValueError(f"{name} must be symmetric, but its correlations differ from their transpose by {gap:.3g}.")
    values, vectors = np.linalg.eigh(correlation)
    if values[0] < -1e-8 * max(values[-1], 1):
        raise ValueError(
            f"{name} must be positive semidefinite, but its correlation matrix has the eigenvalue {values[0]:.3g}. "
            f"Replace it with the nearest valid {'covariance' if name == 'cov' else 'one'}."
        )
    kept = values > 2 * dim * np.finfo(float).eps * values[-1]
    if not kept.any():
        return np.zeros((1, dim))
    root = np.sqrt(values[kept])[:, None] * vectors[:, kept].T * scales
    factor = np.linalg.eigh(root @ root.T)[1][:, ::-1].T @ root
    leading = np.argmax(np.abs(factor) > 0.01 * np.abs(factor).max(axis=1, keepdims=True), axis=1)
    return factor * np.sign(factor[np.arange(len(factor)), leading])[:, None]
