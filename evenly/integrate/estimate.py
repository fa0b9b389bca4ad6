"""From the tallies of independent randomizations to a value and an error bar."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from evenly.integrate.parts.storage import Stored
from evenly.integrate.problem import IntegrandError, require_same_shape
from evenly.integrate.tally import CORRECTION, HIGH, LOW, MAGNITUDE, SUM, Tally, stacked
from evenly.runtime.compiled import Ints, Reals2, Reals2Out, kernel

_SPIKE, _STANDS_OUT = (
    8,
    1.3,
)  # A spike passes the mean magnitude, and a quarter of the randomizations' extremes, so far.
_COMPARED = 256  # Randomizations among which equal means are looked for.


@dataclass(frozen=True)
class Estimate(Stored):
    """The mean of `replicates` randomizations with `count` evaluations in all; arrays have the value's shape."""

    count: int
    replicates: int
    value: NDArray[Any]
    stderr: NDArray[np.float64]
    #: The part of the error that the spread cannot show: steps and peaks that no point has found.
    unseen: NDArray[np.float64]
    rounding: NDArray[np.float64]
    #: Where every value was exactly zero.
    blank: NDArray[np.bool_]
    confidence: float
    #: The evaluations of the whole run up to here, those of a pilot and of discarded attempts included.
    spent: int

    @functools.cached_property
    def error(self) -> NDArray[np.float64]:
        """The half-width of the confidence interval; NaN without a second randomization."""
        return np.maximum(_student(self.replicates, self.confidence) * self.stderr, self.unseen) + self.rounding


@functools.lru_cache(maxsize=256)
def _student(replicates: int, confidence: float) -> float:
    # One frequency can dominate a lattice's error, and few draws of a sinusoid cluster more often than normal ones.
    tail = (1 - confidence) / 2 / (1 + 4 / replicates)
    return -float(stdtrit(replicates - 1, tail)) if replicates > 1 else math.nan


def missed_volume(count: int, confidence: float) -> float:
    """The largest volume that this many points may all have missed."""
    return -math.log1p(-confidence) / count


def estimate(tallies: Sequence[Tally], confidence: float, spent: int) -> Estimate:
    """Combine one tally for each randomization."""
    shape, replicates = tallies[0].shape, len(tallies)
    for tally in tallies:
        require_same_shape(shape, tally.shape)
    sums, counts = stacked(tallies), np.array([tally.count for tally in tallies])
    count, found = int(counts.sum()), np.empty((4, sums.shape[2]))
    missed, epsilon = missed_volume(count, confidence), 4 * max(tally.epsilon for tally in tallies)
    if not _combine(sums.reshape(-1, sums.shape[2]), counts, epsilon, found):
        raise IntegrandError("The sum of the values of f passes 1e308. Divide f by a constant.")
    parts = found.reshape(4, -1, *shape)
    value = parts[0, 0] if parts.shape[1] == 1 else parts[0, 0] + 1j * parts[0, 1]
    stderr, scale, height = parts[1:, 0] if parts.shape[1] == 1 else np.hypot(parts[1:, 0], parts[1:, 1])
    blank = scale == 0
    unseen = (height + blank) * missed
    return Estimate(count, replicates, value, stderr, unseen, epsilon * scale, blank, confidence, spent)


@kernel()
def _combine(sums: Reals2, counts: Ints, epsilon: float, out: Reals2Out) -> bool:
    """Write each column's mean, standard error, mean magnitude, and the height of what the points may have missed.

    `sums` has the tallies' rows end to end. The result is whether all is finite.
    """
    replicates, finite = len(counts), True
    rows, means = len(sums) // replicates, np.empty(replicates)
    for k in range(sums.shape[1]):
        magnitude, count, low, high = 0.0, 0, np.inf, -np.inf
        for r in range(replicates):
            means[r] = (sums[r * rows + SUM, k] + sums[r * rows + CORRECTION, k]) / counts[r]
            magnitude, count = magnitude + sums[r * rows + MAGNITUDE, k], count + counts[r]
            low, high = min(low, sums[r * rows + LOW, k]), max(high, sums[r * rows + HIGH, k])
        scale, extreme, finite = magnitude / count, max(high, -low), finite and magnitude < np.inf
        unit = scale if scale > 0 else 1.0  # Keeps the squares of tiny or huge values in range.
        shift, squares, lows, highs, rivals, tied = 0.0, 0.0, 0, 0, 0, False
        for r in range(replicates):
            shift += (means[r] - means[0]) / unit / replicates
        for r in range(replicates):
            squares += ((means[r] - means[0]) / unit - shift) ** 2
            lows, highs = lows + (sums[r * rows + LOW, k] == low), highs + (sums[r * rows + HIGH, k] == high)
            rivals += _STANDS_OUT * max(sums[r * rows + HIGH, k], -sums[r * rows + LOW, k]) >= extreme
        # A step function can give many randomizations the very same mean, and that mean wrong. Its bar is
        # at least the height of the steps times the volume that this many points can miss.
        for r in range(min(replicates, _COMPARED) if lows > 1 and highs > 1 else 0):
            for other in range(r):
                tied = tied or abs(means[r] - means[other]) <= epsilon * scale
        # Near a singularity or a sharp peak, most randomizations miss the same mass and so agree too well.
        # The sign is an extreme value far above the rest, and the missed mass is about as large as its part.
        spiked = extreme > _SPIKE * scale and replicates - rivals > (replicates - 1) // 4
        out[0, k], out[1, k] = means[0] + shift * unit, unit * math.sqrt(squares / (replicates - 1.0) / replicates)
        out[2, k], out[3, k] = scale, (high - low) * tied + extreme * spiked
    return finite


def guarded(history: Sequence[Estimate]) -> Estimate:
    """The last estimate, with a standard error no smaller than the earlier ones lead one to expect.

    A run that stops at the first small bar tends to stop on a spread that is small by chance. The rate of
    decay is therefore taken from the last few rounds, and the bar may not fall faster in the last one.
    """
    last = history[-1]
    if len(history) < 2:
        return last
    previous, first = history[-2], history[max(0, len(history) - 5)]
    with np.errstate(all="ignore"):
        rate = np.log(first.stderr / last.stderr) / math.log(last.count / first.count)
    rate = np.fmin(np.fmax(rate, 0.5), len(history) / 2)
    return replace(last, stderr=np.maximum(last.stderr, previous.stderr * (previous.count / last.count) ** rate))
