"""The integrand on the unit cube: each variable is drawn within its limits, and the point is weighted to make up."""

import math

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.measures.normal import EDGE, to_normal
from evenly.integrate.orthant.ordering import Staircase
from evenly.integrate.orthant.univariate import FURTHEST, LOG_ROOT_TWO_PI, density, mills, truncated
from evenly.runtime.compiled import Ints, Reals, Reals2, Reals2Out, RealsOut, device, kernel

_PANEL = 8  # So many variables get the earlier ones' effect from one matrix product, and each other's from a loop.
_LEAST_MASS = 1e-150  # The product of two numbers above this is in range. Below it, 26 deviations out, logs take over.
_CANCELLED = 1e-2  # A difference of tails under this share of the larger one has lost two digits.
# The rows of the workspace. The weight so far is MASS exp(LOG); a variable is OFFSET + SIGN times a normal quantile.
_LOW, _HIGH, _WIDTH, _LOW_TAIL, _HIGH_TAIL, _SHARE, _SIGN, _OFFSET, _MASS, _LOG = range(10)


class Weights:
    """The function of `inputs` uniform variables whose mean is the region's probability."""

    def __init__(self, region: Staircase, means: NDArray[np.float64]) -> None:
        self.inputs = region.rank - 1
        self._rows = region.rows / region.leads[:, None]
        self._limits = np.column_stack([region.low, region.high, region.width]) / region.leads[:, None]
        self._starts, self._means = region.starts, means

    def logs(self, variables: NDArray[np.float64]) -> NDArray[np.float64]:
        """The logarithms of the weights of n points. `variables`, of shape (inputs, n), is overwritten."""
        work = np.empty((_LOG + 1, variables.shape[1]))
        work[_MASS], work[_LOG] = 1, 0
        starts, rank = self._starts, self.inputs + 1
        for first in range(0, rank, _PANEL):
            stop = min(first + _PANEL, rank)
            panel = self._rows[starts[first] : starts[stop], :first]
            centres = panel @ variables[:first] if first else np.zeros((len(panel), variables.shape[1]))
            for k in range(first, stop):
                _condition(self._rows, self._limits, starts, self._means, first, k, centres, variables, work)
                if k < self.inputs:
                    _place(self._means[k], to_normal(variables[k]), work)
        with np.errstate(divide="ignore"):
            return work[_LOG] + np.log(work[_MASS])


@kernel("contract")
def _condition(
    rows: Reals2,
    limits: Reals2,
    starts: Ints,
    means: Reals,
    first: int,
    k: int,
    centres: Reals2Out,
    variables: Reals2Out,
    work: Reals2Out,
) -> None:
    """Take variable k as far as its normal quantile. `centres` has the terms of the variables before `first`."""
    for r in range(starts[k], starts[k + 1]):
        centre = centres[r - starts[first]]
        for j in range(first, k):
            entry, variable = rows[r, j], variables[j]
            for i in range(len(centre)):
                centre[i] += entry * variable[i]
        _bound(limits[r], centre, r > starts[k], work)
    _measure(means[k], work)
    if k < len(variables):
        _draw(means[k], variables[k], work)
    else:
        _finish(work)


@device
def _bound(limits: Reals, centre: Reals, again: bool, work: Reals2Out) -> None:
    """Write the interval that one row leaves the variable; if `again`, its overlap with what is there."""
    low, high, width = work[_LOW], work[_HIGH], work[_WIDTH]
    start, end, span = limits[0], limits[1], limits[2]
    if not again:
        for i in range(len(centre)):
            low[i], high[i], width[i] = start - centre[i], end - centre[i], span
        return
    for i in range(len(centre)):
        if start - centre[i] > low[i] or end - centre[i] < high[i]:
            low[i], high[i] = max(low[i], start - centre[i]), min(high[i], end - centre[i])
            width[i] = high[i] - low[i]


@device
def _tails(ends: Reals, mean: float, out: RealsOut) -> None:
    """The mass beyond each end, on its side of `mean`. If one end is infinite, all are."""
    if math.isinf(ends[0]):
        out[:] = 0.0
        return
    for i in range(len(ends)):
        out[i] = mills(abs(ends[i] - mean))
    for i in range(len(ends)):
        out[i] *= density(min(abs(ends[i] - mean), FURTHEST))


@device
def _measure(mean: float, work: Reals2Out) -> None:
    """Write each interval's mass under the normal law around `mean` to SHARE, or 0 if it cannot be had this way."""
    low, high, below, above, share = work[_LOW], work[_HIGH], work[_LOW_TAIL], work[_HIGH_TAIL], work[_SHARE]
    _tails(low, mean, below)
    _tails(high, mean, above)
    for i in range(len(low)):
        from_low = below[i] if low[i] > mean else 1 - below[i]
        up_to_high = above[i] if high[i] < mean else 1 - above[i]
        mass = from_low - above[i] if low[i] > mean else up_to_high - below[i]
        reliable = (mass > _LEAST_MASS) & (mass > _CANCELLED * min(from_low, up_to_high)) & (low[i] < high[i])
        share[i] = mass if reliable else 0.0


@device
def _draw(mean: float, uniform: RealsOut, work: Reals2Out) -> None:
    """Turn uniform numbers into the levels of normal quantiles, and take the intervals' masses into the weights."""
    low, below, above, share = work[_LOW], work[_LOW_TAIL], work[_HIGH_TAIL], work[_SHARE]
    sign, offset, mass, log = work[_SIGN], work[_OFFSET], work[_MASS], work[_LOG]
    unusual = 0
    for i in range(len(uniform)):
        mass[i] *= share[i] if share[i] > 0 else 1.0
        unusual += (share[i] == 0) | (mass[i] < _LEAST_MASS)
    for i in range(len(uniform)):
        sign[i], offset[i] = -1.0 if low[i] > mean else 1.0, mean
    for i in range(len(uniform) if unusual else 0):
        if mass[i] < _LEAST_MASS:
            log[i], mass[i] = log[i] + math.log(mass[i]), 1.0
        if share[i] == 0:
            offset[i], log_weight = _draw_exponential(low[i], work[_HIGH, i], work[_WIDTH, i], mean, uniform[i])
            sign[i], log[i] = 0.0, log[i] + log_weight
    for i in range(len(uniform)):
        # An interval above the mean is mirrored, since levels near 1 have few digits.
        rising, falling = below[i] + uniform[i] * share[i], above[i] + (1 - uniform[i]) * share[i]
        level = min(falling if sign[i] < 0 else rising, 1 - EDGE)
        uniform[i] = level if sign[i] != 0 else 0.5


@device
def _draw_exponential(low: float, high: float, width: float, mean: float, uniform: float) -> tuple[float, float]:
    """A value and its log weight. On a far or narrow interval, an exponential law stands in for the normal one."""
    if not width > 0:
        return 0.0, -math.inf
    if low + high > 2 * mean:
        near, inward = low, 1.0
    else:
        near, inward, uniform = high, -1.0, 1 - uniform
    rate = inward * (near - mean) + min(width / 2, 1 / abs(near - mean))  # The slope where the draws fall.
    if abs(rate * width) < EDGE:
        depth, log_density = uniform * width, -math.log(width)
    else:
        within = -math.expm1(-rate * width)
        depth = -math.log1p(-uniform * within) / rate
        log_density = math.log(rate / within) - rate * depth
    value = near + inward * depth
    return value, -(value**2) / 2 - LOG_ROOT_TWO_PI - log_density


@kernel("contract")
def _place(mean: float, quantiles: RealsOut, work: Reals2Out) -> None:
    """Turn quantiles into the variable's values, and take the ratio of the two normal densities into the weights."""
    sign, offset, log = work[_SIGN], work[_OFFSET], work[_LOG]
    for i in range(len(quantiles)):
        quantiles[i] = offset[i] + sign[i] * quantiles[i]
        log[i] += abs(sign[i]) * mean * (mean / 2 - quantiles[i])


@device
def _finish(work: Reals2Out) -> None:
    """Take the mass of the last variable's interval into the weights."""
    for i in range(work.shape[1]):
        if work[_SHARE, i] > 0:
            work[_MASS, i] *= work[_SHARE, i]
        elif work[_WIDTH, i] > 0:
            work[_LOG, i] += truncated(work[_LOW, i], work[_HIGH, i], work[_WIDTH, i])[0]
        else:
            work[_MASS, i] = 0.0
