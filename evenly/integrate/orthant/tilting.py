"""Botev's minimax tilting (2017): the means of the variables' normal laws that make the largest weight least.

Scale each row to end in 1, and call the matrix L. Give row k a normal law of variance 1 around m_k, cut to the row's
limits, and let its mean be m_k + p_k. The saddle point is x = L'p, where the pulls p satisfy L L'p = m + p. That
equation is the gradient of a function that is convex in p, so Newton's method can check each step against it.
Any tilt leaves the estimate unbiased; a poor one only widens the bar.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.orthant.ordering import Staircase, staircase
from evenly.integrate.orthant.univariate import moments

_SETTLED = 1e-2  # A Newton step of so many deviations leaves an error near its square, which no weight shows.
_MOST_STEPS = 200  # Nearly singular laws take some dozens, and others under ten.
_MOST_HALVINGS = 50  # Then a step is under the rounding of what it is added to.
_NOISE = 1e-13  # The objective's rounding, beside the size of its terms.
_BLURS = 4.0 ** -np.arange(14)  # Each is near enough to start Newton's method from the last; they end at 1e-8.
_SHARP = 0.5  # A blurred limit that pulls less than this is missed by less than the spread of the points across it.
_BINDING = 3.0  # A limit that keeps the mass within a third of a deviation of its face needs a variable of its own.


@dataclass(frozen=True)
class Tilt:
    """How to sample a region."""

    region: Staircase
    #: The mean of each variable's normal law, before that is cut to its limits.
    means: NDArray[np.float64]
    #: The middle of the samples.
    saddle: NDArray[np.float64]
    #: For each row, the rate at which the logarithm of the probability changes as its limits move.
    multipliers: NDArray[np.float64]


def minimax_tilt(region: Staircase) -> Tilt:
    """The tilt for a region that has volume; a singular one is reordered if the wrong limits have the variables."""
    tilt = _tilt(region)
    if not region.singular:
        return tilt
    tightness = np.maximum(np.abs(tilt.multipliers), 1 / region.width)
    urgency = np.where(tightness > _BINDING, tightness, 0)
    return _tilt(staircase(region, urgency)) if urgency[region.dependent].any() else tilt


def _tilt(region: Staircase) -> Tilt:
    """A row that adds no direction is blurred by a normal variable of its own, ever less until that does not matter."""
    dependent = region.dependent
    centres = np.zeros(len(region.rows))
    for blur in _BLURS:
        scales = np.where(dependent, blur, region.leads)
        rows = region.rows / scales[:, None]
        equation = _Equation(rows, dependent, region.low / scales, region.high / scales, region.width / scales)
        centres, pulls = equation.solve(centres / scales)
        centres = centres * scales
        if (np.abs(pulls[dependent]) < _SHARP).all():
            break
    saddle = pulls @ rows
    means = saddle - pulls[~dependent]
    means[-1] = 0  # The last variable is integrated exactly.
    return Tilt(region, means, saddle, pulls / scales)


@dataclass(frozen=True)
class _Equation:
    rows: NDArray[np.float64]
    blurred: NDArray[np.bool_]
    low: NDArray[np.float64]
    high: NDArray[np.float64]
    width: NDArray[np.float64]

    def solve(self, centres: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The centres m and the pulls p, from a guess at the centres."""
        gram = self.rows @ self.rows.T + np.diag(self.blurred)
        ceiling, _, pulls, variances = self._at(centres)
        for _ in range(_MOST_STEPS):
            jacobian = gram * (1 - variances) + np.diag(variances)
            try:
                step = np.linalg.solve(jacobian, gram @ pulls - centres - pulls)
            except np.linalg.LinAlgError:
                break
            settled = (step**2 * variances).max() < _SETTLED**2
            for _ in range(_MOST_HALVINGS):
                objective, noise, *moved = self._at(centres + step)
                if settled or objective - noise <= ceiling:
                    break
                step /= 2
            else:
                break
            centres, ceiling, (pulls, variances) = centres + step, objective, moved
            if settled:
                break
        return centres, pulls

    def _at(self, centres: NDArray[np.float64]) -> tuple[float, float, NDArray[np.float64], NDArray[np.float64]]:
        """The convex objective and its rounding, the pulls, and the variances of the cut laws."""
        log_masses, pulls, variances = moments(self.low - centres, self.high - centres, self.width)
        saddle, pivots = pulls @ self.rows, pulls[~self.blurred]
        terms = saddle @ saddle / 2, -pivots @ pivots / 2, -centres @ pulls, log_masses.sum()
        return sum(terms), _NOISE * sum(map(abs, terms)), pulls, variances
