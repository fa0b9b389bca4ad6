"""The levels sampled so far, the two errors that they imply, and where the next points should go."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.audit.review import Audit
from evenly.integrate.calling import require_same_shape
from evenly.integrate.estimate import Estimate, guarded, missed_volume
from evenly.integrate.sampling import Sampler
from evenly.integrate.session import Run
from evenly.integrate.stopping import furthest
from evenly.integrate.tally import HIGH, LOW, MAGNITUDE, stacked

_SLOWEST, _USUAL, _FASTEST = 0.2, 0.5, 2.0  # Of an estimated rate. Differences that fall more slowly have stalled.
_TRULY_ZERO = 200  # A level is zero if this many of its values would be non-zero at the level before.


@dataclass(eq=False)
class Rung:
    """One level's randomizations, at growing sizes."""

    run: Run
    sampler: Sampler
    cost: float
    #: The sizes that are still to come.
    sizes: list[int]
    estimates: list[Estimate] = field(default_factory=list)
    size: int = 0
    replicates: int = 16
    last: Estimate = field(init=False)
    #: The largest absolute value so far, and the mean one.
    extent: NDArray[np.float64] = field(init=False)
    audit: Audit = field(kw_only=True)

    @property
    def next_cost(self) -> float:
        """Of `grow`."""
        count = self.sizes[0] * self.replicates if self.sizes else 2 * self.size * self.replicates
        return self.cost * (count - self.sampler.count)

    def grow(self) -> None:
        """Go to the next size or, past the last, to twice the randomizations."""
        if self.sizes:
            self.size = self.sizes.pop(0)
        else:
            self.replicates *= 2
        self.estimates.append(self.run.advance(self.sampler, self.size, self.replicates))
        self.last, sums = self.audit.review(guarded(self.estimates)), stacked(self.sampler.tallies)
        parts = np.abs(sums[:, [LOW, HIGH]]).max(axis=(0, 1)), sums[:, MAGNITUDE].sum(axis=0) / self.last.count
        self.extent = np.array([part.reshape(-1, *self.last.value.shape).max(axis=0) for part in parts])

    def conclude(self) -> None:
        """Let the audit visit the faces."""
        self.last = self.audit.review(guarded(self.estimates), last=True)


@dataclass(frozen=True)
class Reading:
    """What the levels give together. Arrays have the value's shape, after an axis of levels where there is one."""

    value: NDArray[Any]
    stderr: NDArray[np.float64]
    errors: NDArray[np.float64]
    #: What is added to each level's mean, for its sampling error, to estimate the bias.
    noise: NDArray[np.float64]
    #: The estimated size of the levels left out, and that estimate if the last ones' sampling errors were zero.
    bias: NDArray[np.float64]
    bare_bias: NDArray[np.float64]
    rate: NDArray[np.float64]

    @property
    def statistical(self) -> NDArray[np.float64]:
        return np.hypot.reduce(self.errors, axis=0)

    @staticmethod
    def of(rungs: list[Rung], rate: float | None) -> "Reading":
        """`rate` is the number of times that a level's mean halves from one level to the next, if known."""
        for rung in rungs:
            require_same_shape(rungs[0].last.value.shape, rung.last.value.shape)
        means, stderrs = (np.array([getattr(rung.last, name) for rung in rungs]) for name in ("value", "stderr"))
        unseen = _unseen(rungs)
        errors = np.where(
            [rung.last.blank for rung in rungs], unseen, np.maximum(unseen, [r.last.error for r in rungs])
        )
        noise = np.maximum(2 * stderrs, unseen / 2)
        sizes = np.abs(means) + noise
        fall = _fall(sizes[1:][-3:], sizes[-1])
        # Noise makes the fall look slow, so one slower than usual must show in spite of it.
        at_best = _fall(sizes[1:][-5:], np.maximum(np.abs(means[-1]) - noise[-1] - 1e-12 * sizes.max(axis=0), 0))
        fitted = np.clip(np.maximum(fall, np.minimum(at_best, _USUAL)), _SLOWEST, _FASTEST)
        fitted = np.where(np.abs(means[-1]) > noise[-1], fitted, np.minimum(fitted, 1))
        rates = fitted if rate is None else np.full(fitted.shape, rate)
        stalled = (at_best < _SLOWEST) & (len(rungs) > 3)
        bias, bare = (np.where(stalled, np.inf, _tail(part[1:], rates)) for part in (sizes, np.abs(means)))
        return Reading(means.sum(axis=0), np.hypot.reduce(stderrs, axis=0), errors, noise, bias, bare, rates)


def _unseen(rungs: list[Rung]) -> NDArray[np.float64]:
    """What each level's points may have missed. A payoff's differences are often rare, and then at first all zero."""
    extents = np.array([rung.extent for rung in rungs])
    tallest = extents[:, 0].max(axis=0)
    height, density, unseen = np.where(tallest > 0, tallest, 1), np.zeros(tallest.shape), []
    for rung, (largest, mean) in zip(rungs, extents, strict=True):
        last = rung.last
        missed = missed_volume(last.count, last.confidence)
        sparse = np.where(last.count * mean < 4 * largest, np.maximum(largest, height / 2) * missed, 0)
        blank = height * missed * (last.count * density < _TRULY_ZERO)
        unseen.append(np.where(last.blank, blank, np.maximum(last.unseen, sparse)))
        height = np.where(last.blank, height, largest)
        density = np.where(last.blank, density, mean / height)
    return np.array(unseen)


def _fall(sizes: NDArray[np.float64], last: NDArray[np.float64]) -> NDArray[np.float64]:
    """The slowest fall to `last` from the sizes before it: early levels often fall faster than later ones will."""
    with np.errstate(all="ignore"):
        falls = [np.log2(sizes[k] / last) / (len(sizes) - 1 - k) for k in range(len(sizes) - 1)]
    return np.nan_to_num(np.min(falls, axis=0), nan=_USUAL) if falls else np.full(last.shape, _USUAL)


def _tail(sizes: NDArray[np.float64], rate: NDArray[np.float64]) -> NDArray[np.float64]:
    """The geometric series after the last difference. The one before has a say, as a mean can pass through zero."""
    if not len(sizes):
        return np.full(rate.shape, math.inf)
    start = np.maximum(sizes[-1], sizes[-2] * 2**-rate) if len(sizes) > 1 else sizes[-1]
    return start / (2**rate - 1)


def most_useful(rungs: list[Rung], reading: Reading, allowed: NDArray[np.float64]) -> Rung:
    """The level that has the most variance for the cost of its next points, in the component furthest off."""
    worst = furthest(reading.statistical, allowed)
    errors = np.array([error[worst] for error in reading.errors])
    return rungs[int(np.argmax(errors / np.sqrt([rung.next_cost for rung in rungs])))]
