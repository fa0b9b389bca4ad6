"""How many points to take next. Lattices of prime sizes share none, so a run jumps to the size that it will need."""

import bisect
import math
from dataclasses import dataclass

from evenly.integrate.orthant.points import lattice_sizes

_REPLICATES = 16  # As many as `integrate` takes when the bar decides the stop.
_FIRST_SIZE = 64  # With fewer points, a round costs no less and says little of the next.
_FIRST_SIDI_SIZE = 512  # A first round that is at most this large costs about as much as its bookkeeping.
_SIDI_ORDER = 2.0  # The order of convergence under Sidi's map soon passes this.
_MARGIN = 1.1  # The error to aim at is so many times under the tolerance, since a miss wastes the round.
_LEAST_GROWTH, _MOST_GROWTH = 1.5, 16  # A forecast beyond the larger of these is too rough to spend on.
_STAGING = 6  # A round that only prepares a forecast has so many times fewer points than will be needed.
_MOST_EXCESS = 1e16  # Keeps the forecast finite under a tolerance of zero.


@dataclass(frozen=True)
class Round:
    """`replicates` independent averages, each over `copies` shifts of a lattice of `size` points."""

    size: int
    copies: int
    replicates: int

    @property
    def each(self) -> int:
        return self.size * self.copies


def spending(budget: int) -> Round:
    """The round that makes the most of so many evaluations."""
    size, copies = _at_most(max(1, budget // _REPLICATES))
    return Round(size, copies, budget // (size * copies))


def first_round(budget: int, sidi_size: float) -> Round:
    """The start of a run to a tolerance, with Sidi's map from `sidi_size` points on."""
    well_past = 2.2 * sidi_size  # At its least size the map only breaks even.
    size, copies = _at_most(int(max(_FIRST_SIZE, well_past)) if well_past <= _FIRST_SIDI_SIZE else _FIRST_SIZE)
    return Round(size, copies, _REPLICATES) if budget >= 2 * size * _REPLICATES else spending(budget)


def next_round(last: Round, excess: float, dim: int, sidi_size: float, left: int) -> Round | None:
    """The round that should divide the error by `excess`, within `left` evaluations; None if none is worth it."""
    sizes = lattice_sizes()
    largest = last.size == sizes[-1]  # Then the last round's points are kept.
    # Measured orders of convergence: 1 or better in four variables, about 0.75 in twenty and 0.6 in a hundred.
    order = 0.5 if largest else min(1, 0.5 + 1 / math.sqrt(dim))
    growth = (_MARGIN * min(excess, _MOST_EXCESS)) ** (1 / order)
    if not largest and last.size * growth > sidi_size:
        plain_growth = max(1, sidi_size / last.size)
        growth = plain_growth * (growth / plain_growth) ** (order / _SIDI_ORDER)
    if growth > _MOST_GROWTH:
        growth = min(growth / _STAGING, _MOST_GROWTH)
    wanted = last.each * max(growth, _LEAST_GROWTH)
    enough = sizes[bisect.bisect_left(sizes, wanted)] if wanted <= sizes[-1] else _whole_copies(wanted)
    affordable = left // last.replicates + largest * last.each
    if not largest and affordable < (1 + _LEAST_GROWTH) * enough:
        enough = min(affordable, 2 * enough)  # No round could follow this one, so it takes what is left.
    size, copies = _at_most(max(1, min(enough, affordable)))
    return Round(size, copies, last.replicates) if size * copies > last.each else None


def _whole_copies(points: float) -> int:
    return math.ceil(points / lattice_sizes()[-1]) * lattice_sizes()[-1]


def _at_most(points: int) -> tuple[int, int]:
    """The size and the number of copies that come nearest to so many points."""
    sizes = lattice_sizes()
    return sizes[bisect.bisect_right(sizes, points) - 1], max(1, points // sizes[-1])
