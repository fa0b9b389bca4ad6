"""The levels sampled so far, the two errors that they imply, and where the next points should go."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.driver import Run
from evenly.integrate.estimate import Estimate, guarded
from evenly.integrate.problem import require_same_shape
from evenly.integrate.sampling import Sampler

_SLOWEST, _FASTEST = 0.5, 2.0  # The range of an estimated rate.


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
        self.last = guarded(self.estimates)


@dataclass(frozen=True)
class Reading:
    """What the levels give together. Arrays have the value's shape, after an axis of levels where there is one."""

    value: NDArray[Any]
    stderr: NDArray[np.float64]
    errors: NDArray[np.float64]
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
        errors = np.array([rung.last.error for rung in rungs])
        for level in range(1, len(rungs)):  # A difference that was always zero is small beside the level before.
            halved = np.minimum(errors[level], errors[level - 1] / 2)
            errors[level] = np.where(rungs[level].last.blank, halved, errors[level])
        sizes = np.abs(means) + 2 * stderrs
        rates = np.full(means.shape[1:], rate) if rate is not None else _fitted_rate(sizes[1:][-3:])
        bias, bare = (_tail(part[1:], rates) for part in (sizes, np.abs(means)))
        return Reading(means.sum(axis=0), np.hypot.reduce(stderrs, axis=0), errors, bias, bare, rates)


def _fitted_rate(sizes: NDArray[np.float64]) -> NDArray[np.float64]:
    """The slowest recent fall: early levels often fall faster than later ones will."""
    if len(sizes) < 2:
        return np.full(sizes.shape[1:], _SLOWEST)
    with np.errstate(all="ignore"):
        falls = [np.log2(sizes[k] / sizes[-1]) / (len(sizes) - 1 - k) for k in range(len(sizes) - 1)]
    return np.clip(np.nan_to_num(np.min(falls, axis=0), nan=_SLOWEST), _SLOWEST, _FASTEST)


def _tail(sizes: NDArray[np.float64], rate: NDArray[np.float64]) -> NDArray[np.float64]:
    """The geometric series after the last difference. The one before has a say, as a mean can pass through zero."""
    if not len(sizes):
        return np.full(rate.shape, math.inf)
    start = np.maximum(sizes[-1], sizes[-2] * 2**-rate) if len(sizes) > 1 else sizes[-1]
    return start / (2**rate - 1)


def most_useful(rungs: list[Rung], reading: Reading, allowed: NDArray[np.float64]) -> Rung:
    """The level that has the most variance for the cost of its next points, in the component furthest off."""
    with np.errstate(all="ignore"):
        worst = np.argmax(np.nan_to_num(reading.statistical / allowed, nan=0))
    errors = reading.errors.reshape(len(rungs), -1)[:, worst]
    return rungs[int(np.argmax(errors / np.sqrt([rung.next_cost for rung in rungs])))]
