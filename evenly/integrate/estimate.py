"""From the tallies of independent randomizations to a value and an error bar."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from evenly.integrate.problem import IntegrandError, require_same_shape
from evenly.integrate.tally import CORRECTION, HIGH, LOW, MAGNITUDE, SUM, Tally, stacked


@dataclass(frozen=True)
class Estimate:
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

    @property
    def error(self) -> NDArray[np.float64]:
        """The half-width of the confidence interval; NaN without a second randomization."""
        # One frequency can dominate a lattice's error, and few draws of a sinusoid cluster more often than normal ones.
        tail = (1 - self.confidence) / 2 / (1 + 4 / self.replicates)
        factor = -stdtrit(self.replicates - 1, tail) if self.replicates > 1 else math.nan
        return np.maximum(factor * self.stderr, self.unseen) + self.rounding


def missed_volume(count: int, confidence: float) -> float:
    """The largest volume that this many points may all have missed."""
    return -math.log1p(-confidence) / count


def estimate(tallies: Sequence[Tally], confidence: float, spent: int) -> Estimate:
    """Combine one tally for each randomization."""
    shape, replicates = tallies[0].shape, len(tallies)
    for tally in tallies:
        require_same_shape(shape, tally.shape)
    sums = stacked(tallies)
    if not np.isfinite(sums).all():
        raise IntegrandError("The sum of the values of f passes 1e308. Divide f by a constant.")
    counts = np.array([tally.count for tally in tallies])[:, None]
    count = int(counts.sum())
    means = (sums[:, SUM] + sums[:, CORRECTION]) / counts
    scale = sums[:, MAGNITUDE].sum(axis=0) / count
    rounding = 4 * max(tally.epsilon for tally in tallies) * scale
    unit = np.where(scale > 0, scale, 1)  # Keeps the squares of tiny or huge values in range.
    deviations = (means - means[0]) / unit
    value = means[0] + deviations.mean(axis=0) * unit
    stderr = unit * deviations.std(axis=0, ddof=1) / math.sqrt(replicates) if replicates > 1 else unit * math.nan

    # A step function can give many randomizations the very same mean, and that mean wrong. Its bar is
    # at least the height of the steps times the volume that this many points can miss.
    low, high = sums[:, LOW].min(axis=0), sums[:, HIGH].max(axis=0)
    flat = ((sums[:, LOW] == low).sum(axis=0) > 1) & ((sums[:, HIGH] == high).sum(axis=0) > 1)
    tied = (np.diff(np.sort(means, axis=0), axis=0) <= rounding).any(axis=0)
    missed = missed_volume(count, confidence)

    unseen = np.where(flat & tied, (high - low) * missed, 0)

    # Near a singularity or a sharp peak, most randomizations miss the same mass and so agree too well.
    # The sign is an extreme value far above the rest, and the missed mass is about as large as its part.
    extremes = np.sort(np.maximum(sums[:, HIGH], -sums[:, LOW]), axis=0)
    spiked = (extremes[-1] > 8 * scale) & (extremes[-1] > 1.3 * extremes[(replicates - 1) // 4])
    unseen += np.where(spiked, extremes[-1] * missed, 0)

    def merged(columns: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.hypot.reduce(columns.reshape(-1, *shape), axis=0)

    parts = value.reshape(-1, *shape)
    blank = merged(scale) == 0
    return Estimate(
        count,
        replicates,
        parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1],
        merged(stderr),
        np.where(blank, missed, merged(unseen)),
        merged(rounding),
        blank,
        confidence,
        spent,
    )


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
    rate = np.clip(np.nan_to_num(rate, nan=0.5), 0.5, len(history) / 2)
    return replace(last, stderr=np.maximum(last.stderr, previous.stderr * (previous.count / last.count) ** rate))
