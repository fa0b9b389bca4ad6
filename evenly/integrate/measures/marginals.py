"""Independent coordinates with SciPy's distributions."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.measures.base import Measure, Sample
from evenly.runtime.checks import MAX_DIM, integer, show


class Marginals(Measure):
    """Coordinate j is the quantile of distribution j: anything with a `ppf` or an `icdf` method."""

    _groups: list[tuple[Callable[..., Any], list[int], tuple[float, float]]]

    def __init__(self, distributions: Sequence[Any]) -> None:
        dim = integer("The number of distributions", len(distributions), 1, MAX_DIM)
        columns: dict[int, list[int]] = {}
        for j, distribution in enumerate(distributions):
            columns.setdefault(id(distribution), []).append(j)
        groups = [_group(distributions[group[0]], group) for group in columns.values()]
        self._set(dim=dim, inputs=dim, _groups=groups)

    def sample(self, u: NDArray[np.float64]) -> Sample:
        for quantile, columns, inside in self._groups:
            u[:, columns] = np.clip(quantile(u[:, columns]), *inside)
        return Sample(u)


def quantile_of(distribution: Any) -> Callable[..., Any] | None:
    """The quantile function of one of SciPy's old or new distribution objects."""
    return getattr(distribution, "ppf", None) or getattr(distribution, "icdf", None)


def _group(distribution: Any, columns: list[int]) -> tuple[Callable[..., Any], list[int], tuple[float, float]]:
    quantile = quantile_of(distribution)
    try:
        median = quantile(0.5) if quantile else None
    except TypeError:
        median = None
    if quantile is None or median is None or np.ndim(median) or not np.isfinite(median):
        raise ValueError(
            f"measure[{columns[0]}] must be a one-dimensional distribution with valid parameters, such as "
            f"scipy.stats.beta(2, 5); got {show(distribution)}, with median {show(median)}."
        )
    # A continuous quantile can round to the end of its support, where the integrand may be singular.
    discrete = hasattr(getattr(distribution, "dist", distribution), "pmf") and distribution.pmf(median) > 0
    continuous = hasattr(distribution, "support") and not discrete
    low, high = map(float, distribution.support()) if continuous else (-np.inf, np.inf)
    return quantile, columns, (np.nextafter(low, high), np.nextafter(high, low))
