"""Looks into the parts of the domain that plain points seldom reach."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.measures.normal import normal_quantile, to_cube
from evenly.integrate.probe import Probe
from evenly.runtime.seeds import stream

_WIDTHS = (1.5, 2, 3, 5)  # Normal coordinates are stretched so far: from just past the sample to the very corners.
_POINTS, _BUDGET_SHARE = 256, 1 / 16
_RAY, _REFINEMENTS = 12, 2  # The points on the way to a failure, and then on the last part of it.
RAY_COST = _RAY * _REFINEMENTS


def largest_deviation(probe: Probe, level: Any) -> Any:
    """How far from `level` the integrand gets in the tails and corners; None if the budget has no room to look."""
    run = probe.run
    if (count := int(min(_POINTS, _BUDGET_SHARE * run.goal.budget, run.left))) < len(_WIDTHS):
        return None
    z = stream(run.seed, 8).standard_normal((count, probe.dim)) * np.resize(_WIDTHS, count)[:, None]
    with np.errstate(all="ignore"):
        deviations = np.abs(probe.at(to_cube(z), strict=False) - level)
    return np.where(np.isfinite(deviations), deviations, 0).max(axis=0)


def height_before(probe: Probe, failure: NDArray[np.float64]) -> tuple[Any, float]:
    """The integrand's size where it last works on the way to this point, and that place's distance from a face."""
    z, low, width = normal_quantile(failure), 0.0, 1.0
    height, distance = np.inf, 0.5
    for _ in range(_REFINEMENTS):
        shares = low + width * np.arange(1, _RAY + 1) / (_RAY + 1)
        points = to_cube(shares[:, None] * z)
        values = probe.at(points, strict=False)
        working = np.flatnonzero(np.isfinite(values).reshape(_RAY, -1).all(axis=1))
        if len(working):
            low, height = shares[working[-1]], np.abs(values[working[-1]])
            distance = float(np.minimum(points, 1 - points)[working[-1]].prod() * 2.0 ** (probe.dim - 1))
            distance = max(distance, float(np.minimum(points, 1 - points)[working[-1]].min()))
        width /= _RAY + 1
    return height, distance
