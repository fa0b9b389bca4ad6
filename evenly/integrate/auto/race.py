"""Trying the candidates at growing sizes, and dropping those that fall behind."""

import math
from dataclasses import dataclass, field

import numpy as np

from evenly.integrate.auto.findings import Candidate
from evenly.integrate.auto.recipe import Sized
from evenly.integrate.auto.separable import Separable
from evenly.integrate.auto.spread import Spread
from evenly.integrate.driver import Run
from evenly.integrate.estimate import Estimate

#: Randomizations of the winner: on a fixed budget, where fewer make a smaller error; and to a tolerance.
FIXED_REPLICATES, STOPPING_REPLICATES = 4, 8
_RACE_REPLICATES = 3
_LARGEST_STAGE = 2**13
_EARLY_RATE = 1.5  # The most that is expected before a high order sets in.


@dataclass(eq=False)
class Entrant:
    """A candidate and its estimates so far."""

    candidate: Candidate
    #: The logarithm of the integrand's standard deviation, in units of the goal.
    log_deviation: float
    estimates: list[Estimate] = field(default_factory=list)
    #: The logarithms of each stage's size, and of one randomization's error in units of the goal.
    trail: list[tuple[float, float]] = field(default_factory=list)

    @property
    def rate(self) -> float:
        """The order of convergence: the expected one, moved toward the observed."""
        expected = self.candidate.rule._rate
        if len(self.trail) < 2:
            return expected
        (first, before), (last, after) = self.trail[max(0, len(self.trail) - 3)], self.trail[-1]
        # High orders set in late, so they are given some credit.
        observed = (before - after) / (last - first) + 0.3 * max(expected - 1.5, 0)
        trust = min(0.2 * (last - first) * max(1, expected / 2.2), 0.7)
        return float(np.clip(expected + trust * (observed - expected), 0.5, expected + 0.5))

    @property
    def lead(self) -> float:
        """The logarithm of Monte Carlo's error over its own, at the last stage."""
        return self.log_deviation - self.trail[-1][0] / 2 - self.trail[-1][1]

    @property
    def _early_rate(self) -> float:
        (first, before), (last, after) = self.trail[0], self.trail[-1]
        return min(max((_EARLY_RATE + before - after) / (1 + last - first), 0.8), _EARLY_RATE)

    @property
    def delay(self) -> float:
        """The logarithm of the factor by which the size must still grow for a high order to set in."""
        onset = self.candidate.onset * (self.rate > _EARLY_RATE)
        return max(0, math.log(onset) - self.lead) / (self._early_rate - 0.5) if onset else 0

    def forecast(self, size: float) -> float:
        """The logarithm of one randomization's error with `size` points."""
        rate, weights = self.rate, [math.exp(0.6 * max(1, self.rate) * at) for at, _ in self.trail]
        plain = float(np.average([error - rate * (math.log(size) - at) for at, error in self.trail], weights=weights))
        return plain + (rate - self._early_rate) * min(self.delay, max(0, math.log(size) - self.trail[-1][0]))

    def size_for(self, log_error: float) -> float:
        """The number of points at which the forecast is `log_error`."""
        far = 60.0
        return math.exp(min(far + (self.forecast(math.exp(far)) - log_error) / self.rate, far))


class Race:
    """Finds the candidate with the least forecast error at the size that the run will need."""

    def __init__(self, run: Run, spread: Spread, candidates: list[Candidate]) -> None:
        self._run, self._spread = run, spread
        self._value, self._deviation = spread.mean, np.nan_to_num(spread.deviation, posinf=0)
        self.entrants = [Entrant(candidate, self.log_size(self._deviation)) for candidate in candidates]

    def run(self) -> list[Entrant]:
        """The entrants, the winner first. Those that the budget kept from starting are left out."""
        goal = self._run.goal
        size = min(max(2 ** int(math.log2(goal.budget / 512)), 32), 256 if goal.fixed else 128)
        running = self.entrants[: max(1, goal.budget // (9 * _RACE_REPLICATES * size))]
        if len(running) == 1 and (goal.fixed or running[0].candidate.certain):
            return running
        ranked = running
        for stage in range(8):
            for entrant in running:
                self._measure(entrant, size, (2, stage, self.entrants.index(entrant)))
            self._cross_check(running)
            final = self._final_size(running)
            scores = {entrant: self._score(entrant, final) for entrant in running}
            running = sorted(running, key=lambda entrant: scores[entrant])
            ranked = [*running, *(entrant for entrant in ranked if entrant not in running)]
            leader, margin = running[0], math.log(4 if stage == 0 else 2)
            rival = _rival(running)
            running = [e for e in running[:3] if scores[e] < scores[leader] + margin]
            if rival is not None and rival not in running:
                running = [*running[:2], rival]
            size *= 4
            whole = goal.budget if goal.fixed else min(goal.budget, STOPPING_REPLICATES * final)
            affordable = int(whole * (0.2 if rival else 0.12) // (_RACE_REPLICATES * size))
            running = [leader, rival] if rival and affordable == 2 else running[:affordable]
            if len(running) < 2 or size > _LARGEST_STAGE:
                break
        return ranked

    def _measure(self, entrant: Entrant, size: int, key: tuple[int, ...]) -> None:
        candidate = entrant.candidate
        size = candidate.rule._size_within(size)
        estimate = self._run.sample(Sized(candidate.rule, size, candidate.control, "none"), size, _RACE_REPLICATES, key)
        entrant.estimates.append(estimate)
        noise = np.maximum(estimate.stderr * math.sqrt(_RACE_REPLICATES), estimate.unseen / 4) + estimate.rounding
        if isinstance(candidate.control, Separable):  # Its narrow cells hold an error that few points cannot show.
            noise = noise + candidate.control.unseen(size) * math.sqrt(64 / size)
        entrant.trail.append((math.log(size), self.log_size(noise)))

    def _cross_check(self, running: list[Entrant]) -> None:
        """A rule that reweights can miss a peak every time, and then has a small spread around a wrong value."""
        plain = [entrant.estimates[-1] for entrant in running if entrant.candidate.plain]
        if not plain:
            return
        value, floor = np.mean([each.value for each in plain], axis=0), np.median(self._spread.values, axis=0)
        noise = np.hypot.reduce([estimate.stderr for estimate in plain], axis=0) / len(plain)
        noise = np.maximum(noise, self._deviation / 2 / math.sqrt(sum(estimate.count for estimate in plain)))
        for entrant in running:
            # Where it finds more mass than the plain rules, it is they that have missed some.
            gap = (np.abs(value - floor) - np.abs(entrant.estimates[-1].value - floor)) * (self._deviation > 0)
            if entrant.candidate.rule._reweights and (gap > 3 * noise).any():
                at, error = entrant.trail[-1]
                entrant.trail[-1] = at, max(error, self.log_size(gap))

    def log_size(self, errors: np.ndarray) -> float:
        """Errors as one number: relative to the components' deviations, or the worst against the tolerance."""
        goal = self._run.goal
        unit = (
            self._spread.deviation
            if goal.fixed
            else np.maximum(goal.allowed(self._value), 1e-17 * self._spread.deviation)
        )
        return math.log(max(float(np.max(errors / unit)), 1e-300))

    def _final_size(self, running: list[Entrant]) -> float:
        run = self._run
        most = max(1, run.goal.budget - run.count) / (FIXED_REPLICATES if run.goal.fixed else STOPPING_REPLICATES)
        return most if run.goal.fixed else min(most, max(64, min(entrant.size_for(-0.5) for entrant in running)))

    def _score(self, entrant: Entrant, final: float) -> float:
        size = 2.0 ** math.floor(math.log2(max(final, 1))) if entrant.candidate.rule._dyadic else final
        return entrant.forecast(size) + math.log(entrant.candidate.handicap * math.sqrt(size / final))


def _rival(ranked: list[Entrant]) -> Entrant | None:
    """The entrant that the leader must meet again, if their order rests on what has not been seen yet."""
    leader, best_now = ranked[0], min(ranked, key=lambda entrant: entrant.trail[-1][1])
    lower = [entrant for entrant in ranked if entrant.rate < leader.rate - 0.4]
    if best_now in lower and leader.trail[-1][1] > best_now.trail[-1][1] + math.log(1.5):
        return best_now
    if leader.delay > 0:
        return next(iter(lower), None)
    # While nothing resolves the integrand, a high order may yet set in.
    return next((entrant for entrant in ranked if entrant.delay > 0 and leader.lead < math.log(8)), None)
