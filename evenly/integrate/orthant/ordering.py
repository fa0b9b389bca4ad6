"""Genz's separation of variables: a rotation after which each limit bounds one variable, given the earlier ones.

The least probable limit goes first (Gibson, Glasbey and Elston 1994). A limit that adds no new direction bounds the
last variable that it depends on (Genz and Kwong 2000).
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.orthant.region import Region
from evenly.integrate.orthant.univariate import truncated
from evenly.runtime.compiled import IntsOut, Reals, Reals2Out, RealsOut, device, kernel

_DEPENDENT = 1e-8  # A conditional deviation under this is a variance under the rounding of the correlations.
_UNCOUPLED = 1e-15  # A correlation under this is what rounding makes of zero.


@dataclass(frozen=True)
class Staircase(Region):
    """A region whose rows from `starts[k]` to `starts[k + 1]` end in column k, with the positive entries `leads`."""

    rows: NDArray[np.float64]
    starts: NDArray[np.int64]
    leads: NDArray[np.float64]

    @property
    def rank(self) -> int:
        return self.rows.shape[1]

    @property
    def singular(self) -> bool:
        return len(self.rows) > self.rank

    @property
    def dependent(self) -> NDArray[np.bool_]:
        """Which rows add no direction to the earlier ones."""
        flags = np.ones(len(self.rows), bool)
        flags[self.starts[:-1]] = False
        return flags

    @property
    def uncoupled(self) -> bool:
        """Whether no limit involves two variables."""
        return np.count_nonzero(np.abs(self.rows) > _UNCOUPLED) == len(self.rows)

    def intervals(self) -> Region:
        """The interval of each variable, if they are uncoupled. An empty one has a width of zero or less."""
        firsts = self.starts[:-1]
        low, high = np.maximum.reduceat(self.low, firsts), np.minimum.reduceat(self.high, firsts)
        untouched = (low == self.low[firsts]) & (high == self.high[firsts])
        return Region(None, low, high, np.where(untouched, self.width[firsts], high - low))


def staircase(region: Region, urgency: NDArray[np.float64] | None = None) -> Staircase:
    """A region of the same probability, in as many variables as its rank. Rows of higher `urgency` go first."""
    assert region.rows is not None
    count = len(region.rows)
    rows, order, columns = np.zeros((count, count)), np.empty(count, np.int64), np.full(count, -1)
    rest, urgency = np.array(region.rows, order="C"), np.zeros(count) if urgency is None else urgency
    rank = _eliminate(rest, region.low, region.high, region.width, urgency, rows, order, columns)
    rows, columns = rows[order, :rank], columns[order]
    leads = rows[np.arange(count), columns]
    low, high = region.low[order], region.high[order]
    low, high = np.where(leads > 0, [low, high], [-high, -low])
    starts = np.searchsorted(columns, np.arange(rank + 1))
    return Staircase(rows * np.sign(leads)[:, None], low, high, region.width[order], starts, np.abs(leads))


@kernel("contract")
def _eliminate(
    rest: Reals2Out,
    low: Reals,
    high: Reals,
    width: Reals,
    urgency: Reals,
    rows: Reals2Out,
    order: IntsOut,
    columns: IntsOut,
) -> int:
    """Pivoted Gram-Schmidt on the rows of `rest`, which gives the rank.

    It writes their new coordinates to `rows`, their sequence to `order`, and the last column of each to `columns`,
    which starts out negative. Limits are compared with the earlier variables at their conditional means.
    """
    count = len(rest)
    centres, deviations = np.zeros(count), np.ones(count)
    rank = placed = 0
    while placed < count:
        pivot, least, expected = -1, math.inf, 0.0
        for i in range(count):
            if columns[i] < 0:
                scale = 1 / deviations[i]
                start, end = (low[i] - centres[i]) * scale, (high[i] - centres[i]) * scale
                log_mass, mean, _ = truncated(start, end, width[i] * scale)
                if pivot < 0 or (-urgency[i], log_mass) < (-urgency[pivot], least):
                    pivot, least, expected = i, log_mass, mean
        direction = rest[pivot] / deviations[pivot]
        rows[pivot, rank], columns[pivot], order[placed] = deviations[pivot], rank, pivot
        placed += 1
        for i in range(count):
            if columns[i] < 0:
                rows[i, rank], deviations[i] = _remove(direction, rest[i])
                centres[i] += rows[i, rank] * expected
                if deviations[i] < _DEPENDENT:
                    columns[i], order[placed] = rank, i
                    placed += 1
        rank += 1
    return rank


@device
def _remove(direction: Reals, row: RealsOut) -> tuple[float, float]:
    """Take from `row` its part along the unit vector `direction`; give that part, and the length of what is left."""
    along, squares = 0.0, 0.0
    for j in range(len(row)):
        along += direction[j] * row[j]
    for j in range(len(row)):
        row[j] -= along * direction[j]
        squares += row[j] * row[j]
    return along, math.sqrt(squares)
