"""Adding points and levels until the two errors together meet the tolerance."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.levels.ladder import Reading, Rung, most_useful
from evenly.integrate.levels.result import Level
from evenly.integrate.result import plain
from evenly.integrate.stopping import Goal, furthest
from evenly.integrate.verdict import CANCELLING

_BIAS_SHARE = 0.5


def first_levels(most: int, fixed: bool, rate: float | None) -> int:
    """The number of levels to begin with. An unknown rate needs three differences to show."""
    return most if fixed else min(most, 3 + (rate is None))


@dataclass
class Climb:
    """`rung(level)` makes a level, of which there are `most`. If `fixed`, all are used and the bias does not count."""

    rung: Callable[[int], Rung]
    goal: Goal
    budget: float
    rate: float | None
    most: int
    fixed: bool
    _rungs: list[Rung] = field(default_factory=list, init=False)

    def error(self, reading: Reading) -> NDArray[np.float64]:
        """What the tolerance applies to."""
        return reading.statistical + (0 if self.fixed else reading.bias)

    def _within(self, reading: Reading) -> NDArray[np.bool_]:
        """The components that meet the tolerance, or are constant at the first level and zero at all others."""
        idle = functools.reduce(
            np.logical_and, [rung.last.blank for rung in self._rungs[1:]], self._rungs[0].last.excused
        )
        return (self.error(reading) <= self.goal.allowed(reading.value)) | idle

    def diagnostics(self) -> dict[str, Any]:
        """The audit's figures for the first level that is in doubt, or else for the coarsest."""
        level = next((k for k, rung in enumerate(self._rungs) if rung.last.doubt), 0)
        return {**self._rungs[level].run.diagnostics(), "level": level}

    def readings(self) -> Iterator[tuple[Reading, tuple[Level, ...]]]:
        """The state after the first points, and after each addition."""
        first = [self.rung(k) for k in range(first_levels(self.most, self.fixed, self.rate))]
        if (needed := sum(rung.next_cost for rung in first)) > self.budget:
            raise ValueError(
                f"The first points on {len(first)} levels cost {needed:.3g}, more than max_cost = {self.budget:.3g}. "
                "Raise max_cost, or use fewer levels or a smaller point set."
            )
        chosen: list[Rung] = first
        while chosen:
            for rung in chosen:
                rung.grow()
            self._rungs += [rung for rung in chosen if rung not in self._rungs]
            reading = self._reading()
            if self._within(reading).all():  # The last word is the audit's.
                self._rungs[0].conclude()
                reading = self._reading()
            parts = tuple(
                Level(value=plain(r.last.value), error=plain(error), n_evals=r.run.count, cost=r.run.count * r.cost)
                for r, error in zip(self._rungs, reading.errors, strict=True)
            )
            yield reading, parts
            left = self.budget - sum(part.cost for part in parts)
            chosen = [rung for rung in [self._next(reading)] if rung is not None and rung.next_cost <= left]

    def _reading(self) -> Reading:
        """A first level that is constant wherever one looks is so by design, if the others vary."""
        first, *finer = self._rungs
        designed = first.last.flat & np.any([~rung.last.blank for rung in finer], axis=0)
        first.last = replace(first.last, unseen=np.where(designed, 0, first.last.unseen))
        return Reading.of(self._rungs, self.rate)

    def _next(self, reading: Reading) -> Rung | None:
        rungs, allowed = self._rungs, self.goal.allowed(reading.value)
        if any(rung.last.final and rung.last.doubt for rung in rungs):
            return None
        if doubted := [rung for rung in rungs if rung.last.doubt]:
            return doubted[0]
        if self._within(reading).all():
            return None
        # While the value is uncertain, so is a relative tolerance, and its low end would call for needless levels.
        generous = self.goal.allowed(np.abs(reading.value) + reading.statistical)
        biased = (reading.bias > _BIAS_SHARE * generous) & (self.error(reading) > allowed) & (not self.fixed)
        if (biased & (reading.statistical < 4 * np.maximum(reading.bias, allowed))).any():
            if len(rungs) > 1 and (reading.bare_bias < reading.bias / 2)[biased].all():  # The bias is mostly noise.
                before, last = (reading.noise[-2] * 2**-reading.rate)[biased].max(), reading.noise[-1][biased].max()
                return rungs[-2] if len(rungs) > 2 and before > last else rungs[-1]
            if len(rungs) < self.most:
                return self.rung(len(rungs))
            room = np.where(reading.bias < 0.9 * allowed, allowed - reading.bias, np.maximum(allowed, reading.bias) / 2)
            if (reading.statistical <= room).all():
                return None
        rounding = np.hypot.reduce([rung.last.rounding for rung in rungs], axis=0)
        if (reading.statistical < 2 * rounding).all() and (rounding > allowed).any():
            return None
        return most_useful(rungs, reading, allowed)

    def ending(self, reading: Reading) -> str:
        """What to change, unless the goal is met."""
        allowed, error = self.goal.allowed(reading.value), self.error(reading)
        for level, rung in enumerate(self._rungs):
            if rung.last.doubt:
                return f"At level {level}: {rung.last.doubt}"
        if self._within(reading).all():
            return ""
        if not self.fixed and len(self._rungs) > 3 and np.isinf(reading.bias).any():
            return f"The differences do not fall over {len(self._rungs)} levels. Check that f gives P_l - P_(l-1)."
        worst = furthest(error, allowed)
        words = f"The error {error[worst]:.2g} is above the tolerance {allowed[worst]:.2g}"
        words += f" in component {list(worst)}. " if worst else ". "
        if not self.fixed and len(self._rungs) == self.most and reading.bias[worst] > reading.statistical[worst]:
            return words + (
                f"The bias is {reading.bias[worst]:.2g} with all {self.most} levels in use: give costs for more, "
                f"or levels={self.most} to take the finest as the truth."
            )
        if self.goal.needs_atol(reading.value[worst], error[worst], self._rungs[0].last.magnitude[worst]):
            return words + f"{CANCELLING}."
        return words + f"Raise max_cost from {self.budget:.3g}, or loosen rtol or atol."
