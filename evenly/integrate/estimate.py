"""From the tallies of independent randomizations to a value and an error bar."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.calling import IntegrandError, require_same_shape
from evenly.integrate.parts.storage import Stored
from evenly.integrate.student_t import student_quantile
from evenly.integrate.tally import BOTTOMS, CORRECTION, HIGH, KEPT, LOW, MAGNITUDE, SUM, TOPS, Tally, stacked
from evenly.integrate.uncertainty import Uncertainty
from evenly.runtime.compiled import Ints, Reals2, Reals2Out, kernel

# A spike is so many times the mean magnitude, and the extremes of a quarter of the randomizations.
_SPIKE, _STANDS_OUT = 8, 1.3
_OUTLIER = 3  # An extreme so many times as far out as the last of the kept values calls for a look at the tail.
_TINIEST = 4 * 5e-324  # Subnormal values have no relative precision.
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
    #: The mean of the absolute values, and the least and the largest value; for complex ones, of the wider part.
    magnitude: NDArray[np.float64]
    low: NDArray[np.float64]
    high: NDArray[np.float64]
    #: The tallies' columns in which a few values stand far out.
    outliers: NDArray[np.int64]
    #: Each randomization's own value, along the first axis.
    means: NDArray[Any]
    #: From the audit: why the bar cannot be believed, and whether more work is of no use;
    doubt: str = ""
    final: bool = False
    #: the components that were constant wherever one looked, and those of them that need not meet the tolerance.
    flat: Any = False
    excused: Any = False
    #: The part of `unseen` that no number of points can lower.
    lasting: Any = 0.0

    @functools.cached_property
    def error(self) -> NDArray[np.float64]:
        """The half-width of the confidence interval; NaN without a second randomization."""
        return np.maximum(_student(self.replicates, self.confidence) * self.stderr, self.unseen) + self.rounding

    @property
    def largest(self) -> NDArray[np.float64]:
        """The largest of the absolute values."""
        return np.maximum(self.high, -self.low)

    @property
    def uncertainty(self) -> Uncertainty:
        """Its deviations are all widened alike, as far as any component's spread has been."""
        if self.replicates < 2:
            return Uncertainty.bounded_by(self.error)
        with np.errstate(all="ignore"):
            widened = self.stderr / spread_of(self.means)
        widened = np.max(widened, where=widened < np.inf, initial=1)
        deviations = (self.means - self.means.mean(axis=0)) / math.sqrt(len(self.means) * (len(self.means) - 1))
        factor = _student(self.replicates, self.confidence)
        return Uncertainty(deviations * widened, factor, self.unseen, self.rounding)

    def part(self, index: Any) -> "Estimate":
        """The estimate of `value[index]`."""
        index = index if isinstance(index, tuple) else (index,)
        parts = {name: np.broadcast_to(getattr(self, name), self.value.shape)[index] for name in EACH_COMPONENT}
        return replace(self, **parts, means=self.means[(slice(None), *index)])

    def shifted(self, known: Any) -> "Estimate":
        """With a known number added."""
        rounding = self.rounding + np.spacing(np.abs(known))
        return replace(
            self, value=self.value + known, means=self.means + known, rounding=rounding, blank=self.blank & (known == 0)
        )


#: The fields of an estimate that have the value's shape.
EACH_COMPONENT = (
    "value",
    "stderr",
    "unseen",
    "rounding",
    "blank",
    "magnitude",
    "low",
    "high",
    "flat",
    "excused",
    "lasting",
)


def spread_of(means: NDArray[Any]) -> Any:
    """The standard error of the mean of these rows."""
    if len(means) < 2:
        return np.full(means.shape[1:], np.nan)
    return np.hypot.reduce(np.abs(means - means.mean(axis=0)), axis=0) / math.sqrt(len(means) * (len(means) - 1))


@functools.lru_cache(maxsize=256)
def _student(replicates: int, confidence: float) -> float:
    # One frequency can dominate a lattice's error, and few draws of a sinusoid cluster more often than normal ones.
    tail = (1 - confidence) / 2 / (1 + 4 / replicates)
    return student_quantile(replicates - 1, tail) if replicates > 1 else math.nan


def missed_volume(count: int, confidence: float) -> float:
    """The largest volume that this many points may all have missed."""
    return -math.log1p(-confidence) / count


def estimate(tallies: Sequence[Tally], confidence: float, spent: int) -> Estimate:
    """Combine one tally for each randomization."""
    shape, replicates = tallies[0].shape, len(tallies)
    for tally in tallies:
        require_same_shape(shape, tally.shape)
    sums, counts = stacked(tallies), np.array([tally.count for tally in tallies])
    count, found = int(counts.sum()), np.empty((7, sums.shape[2]))
    missed, epsilon = missed_volume(count, confidence), 4 * max(tally.epsilon for tally in tallies)
    if not _combine(sums.reshape(-1, sums.shape[2]), counts, epsilon, found):
        raise IntegrandError("The sum of the values of f passes 1e308. Divide f by a constant.")
    parts = found.reshape(7, -1, *shape)
    value = parts[0, 0] if parts.shape[1] == 1 else parts[0, 0] + 1j * parts[0, 1]
    stderr, scale, height = parts[1:4, 0] if parts.shape[1] == 1 else np.hypot(parts[1:4, 0], parts[1:4, 1])
    low, high = parts[4:6, 0]
    if parts.shape[1] == 2:
        low, high = np.where(parts[5, 1] - parts[4, 1] > high - low, parts[4:6, 1], parts[4:6, 0])
    blank = scale == 0
    bar = stderr, (height + blank) * missed, np.maximum(epsilon * scale, _TINIEST * (scale > 0))
    means = ((sums[:, SUM] + sums[:, CORRECTION]) / counts[:, None]).reshape(replicates, -1, *shape)
    means = means[:, 0] if means.shape[1] == 1 else means[:, 0] + 1j * means[:, 1]
    outliers = np.flatnonzero(found[6])
    return Estimate(count, replicates, value, *bar, blank, confidence, spent, scale, low, high, outliers, means)


@kernel(plain=True)
def _combine(sums: Reals2, counts: Ints, epsilon: float, out: Reals2Out) -> bool:
    """Write each column's mean, standard error, mean magnitude, the height of what the points may have missed, its
    least and largest value, and whether it has outliers.

    `sums` has the tallies' rows end to end. The result is whether all is finite.
    """
    replicates, finite = len(counts), True
    rows, means = len(sums) // replicates, np.empty(replicates)
    for k in range(sums.shape[1]):
        magnitude, count, low, high, top, bottom = 0.0, 0, np.inf, -np.inf, -np.inf, -np.inf
        for r in range(replicates):
            means[r] = (sums[r * rows + SUM, k] + sums[r * rows + CORRECTION, k]) / counts[r]
            magnitude, count = magnitude + sums[r * rows + MAGNITUDE, k], count + counts[r]
            low, high = min(low, sums[r * rows + LOW, k]), max(high, sums[r * rows + HIGH, k])
            top, bottom = (
                max(top, sums[r * rows + TOPS + KEPT - 1, k]),
                max(bottom, sums[r * rows + BOTTOMS + KEPT - 1, k]),
            )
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
        mean = out[0, k]
        out[4, k], out[5, k] = low, high
        out[6, k] = high - mean > _OUTLIER * (top - mean) or mean - low > _OUTLIER * (bottom + mean)
        out[6, k] *= high > low and top > -np.inf
    return finite


def guarded(history: Sequence[Estimate]) -> Estimate:
    """The last estimate, with a standard error no smaller than the earlier ones lead one to expect.

    A run that stops at the first small bar tends to stop on a spread that is small by chance. The rate of
    decay is therefore taken from the last few rounds, and the bar may not fall faster in the last one.
    """
    last = history[-1]
    if len(history) < 2 or last.count <= history[-2].count:
        return last
    previous, first = history[-2], history[max(0, len(history) - 5)]
    with np.errstate(all="ignore"):
        rate = np.log(first.stderr / last.stderr) / math.log(last.count / first.count)
    rate = np.fmin(np.fmax(rate, 0.5), len(history) / 2)
    return replace(last, stderr=np.maximum(last.stderr, previous.stderr * (previous.count / last.count) ** rate))
