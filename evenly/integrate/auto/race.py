"""Trying the candidates at growing sizes, and dropping those that fall behind."""

import math
from dataclasses import dataclass, field

import numpy as np

from evenly.integrate.auto.evidence.findings import Candidate
from evenly.integrate.auto.evidence.spread import Spread
from evenly.integrate.estimate import Estimate
from evenly.integrate.parts.plan import Planned
from evenly.integrate.session import Run

#: Randomizations of the winner: on a fixed budget, where fewer make a smaller error; and to a tolerance.
FIXED_REPLICATES, STOPPING_REPLICATES = 4, 8
#: The winner aims at one randomization's error of e^this times the tolerance, which eight of them pass with a margin.
AIM = -0.5
_REPLICATES = 3  # The fewest whose spread says much.
_SMALLEST, _LARGEST_FIRST, _LARGEST, _GROWTH = 32, 256, 2**13, 4  # The sizes of the heats.
_FIRST_SHARE = 1 / 512  # Of the budget, for one randomization in the first heat.
_HEAT_SHARE = 0.15  # Of what the winner will spend, for any one heat.
_FIRST_MARGIN, _MARGIN = 4, 2  # A candidate stays while its forecast is within this factor of the leader's.
_MOST_STAYING = 3
_TRUST, _MOST_TRUST = 0.2, 0.7  # The weight of the observed order, for each factor e between the sizes.
_USUAL_RATE = 1.5  # A higher order sets in late, and is believed only once it shows.
_DOUBTED_ORDER = 0.5  # Of the excess over that order: the share that small heats promise and large sizes fail to keep.
_SAFE_REACH = 8  # Times the last heat's size. A singular point can spoil a high order that is forecast further.
_SPIKE = 15  # Times the mean of the absolute values.
_ONSET = 6  # It shows when the error is this many times under Monte Carlo's.


@dataclass(eq=False)
class Entrant:
    """A candidate and its estimates so far."""

    candidate: Candidate
    #: The logarithm of the integrand's standard deviation, in units of the goal.
    log_deviation: float
    estimates: list[Estimate] = field(default_factory=list)
    #: The logarithms of each heat's size, and of one randomization's error in units of the goal.
    trail: list[tuple[float, float]] = field(default_factory=list)

    @property
    def rate(self) -> float:
        """The order of convergence: the expected one, moved toward the observed."""
        expected = self.candidate.plan.rate
        if len(self.trail) < 2:
            return expected
        (first, before), (last, after) = self.trail[-3:][0], self.trail[-1]
        observed = (before - after) / (last - first)
        trust = min(_TRUST * (last - first), _MOST_TRUST)
        return float(np.clip(expected + trust * (observed - expected), 0.5, expected + 0.5))

    @property
    def delay(self) -> float:
        """The logarithm of the factor by which the size must still grow for a high order to set in."""
        size, error = self.trail[-1]
        lead = self.log_deviation - size / 2 - error
        return max(0, math.log(_ONSET) - lead) / (_USUAL_RATE - 0.5) if self.rate > _USUAL_RATE else 0

    def forecast(self, size: float) -> float:
        """The logarithm of one randomization's error with `size` points. Later heats count for more."""
        rate, ahead = self.rate, math.log(size) - self.trail[-1][0]
        forecasts = [error - rate * (math.log(size) - at) for at, error in self.trail]
        forecast = np.average(forecasts, weights=[math.exp(0.6 * max(1, rate) * at) for at, _ in self.trail])
        return float(forecast) + (rate - _USUAL_RATE) * min(self.delay, max(0, ahead))

    def size_for(self, log_error: float) -> float:
        """The number of points at which the forecast is `log_error`."""
        far = 60.0
        return math.exp(min(far + (self.forecast(math.exp(far)) - log_error) / self.rate, far))


class Race:
    """Finds the candidate with the least forecast error at the size that the run will need."""

    def __init__(self, run: Run, spread: Spread, candidates: list[Candidate]) -> None:
        self._run, self._spread, goal = run, spread, run.goal
        self._deviation = np.nan_to_num(spread.deviation, posinf=0)
        #: What errors are measured in: the components' deviations, or their tolerances.
        self.unit = spread.deviation if goal.fixed else np.maximum(goal.allowed(spread.mean), 1e-17 * spread.deviation)
        self.entrants = [Entrant(candidate, self._log_size(self._deviation)) for candidate in candidates]
        first = np.clip(_FIRST_SHARE * goal.budget, _SMALLEST, _LARGEST_FIRST // (2 - goal.fixed))
        self._heat, self._size = 0, 2 ** int(math.log2(first))
        #: The entrants, the leader first. Those that the budget kept from starting are left out.
        self.ranked = self._running = self.entrants[: max(1, _affordable(goal.budget, self._size))]

    def run(self, largest: int = _LARGEST) -> list[Entrant]:
        """The ranking after the heats up to this size."""
        while not self._heat or (len(self._running) > 1 and self._size <= largest):
            self._next_heat(self._running)
        return self.ranked

    def leader_costs_under(self, evaluations: int) -> bool:
        """Whether it does, by a forecast that reaches no further than is safe. That may take more heats."""
        while self.leader_cost() < evaluations:
            if self._run.goal.fixed or self._final_size(self.ranked[:1]) < _SAFE_REACH * self._size / _GROWTH:
                return True
            self._next_heat(self._running or self.ranked[:1])
        return False

    @property
    def is_spiked(self) -> bool:
        """Whether the leader has met values so far above their mean that its forecast says little."""
        return any(np.any(each.largest > _SPIKE * each.magnitude) for each in self.ranked[0].estimates)

    def _next_heat(self, running: list[Entrant]) -> None:
        self._hold(running, self._size)
        self._heat, self._size = self._heat + 1, self._size * _GROWTH
        self._rank(running)

    def enter(self, candidate: Candidate) -> None:
        """Let a late candidate catch up with the last heat."""
        self.entrants.append(late := Entrant(candidate, self.entrants[0].log_deviation))
        size = min(self._size // _GROWTH, _LARGEST_FIRST, self._run.left // (4 * _REPLICATES))
        self._hold([late], size)
        self._rank([late] if candidate.certain else [late, *(self._running or self.ranked[:1])])

    def leader_cost(self) -> float:
        """The evaluations that the leader would still take."""
        return self._replicates * self._final_size(self.ranked[:1])

    def leader_price(self) -> float:
        """The logarithm of the leader's forecast error on a fixed budget; and else of its cost, whatever the cap."""
        leader, final = self.ranked[0], self._final_size(self.ranked[:1])
        doubted = _DOUBTED_ORDER * max(leader.rate - _USUAL_RATE, 0) * max(math.log(final) - leader.trail[-1][0], 0)
        if self._run.goal.fixed:
            return self._score(leader, final) + doubted - math.log(self._replicates) / 2
        return math.log(self._replicates * max(_SMALLEST, leader.size_for(AIM - doubted)))

    def _hold(self, entrants: list[Entrant], size: int) -> None:
        for entrant in entrants:
            self._measure(entrant, size, (2, self._heat, self.entrants.index(entrant)))

    def _rank(self, running: list[Entrant]) -> None:
        """Order these, and keep running those that are close to the leader, as far as the budget allows."""
        self._cross_check(running)
        final = self._final_size(running)
        scores = {entrant: self._score(entrant, final) for entrant in running}
        running = sorted(running, key=scores.__getitem__)
        self.ranked = [*running, *(entrant for entrant in self.ranked if entrant not in running)]
        limit = scores[running[0]] + math.log(_MARGIN if self._heat > 1 else _FIRST_MARGIN)
        staying = [entrant for entrant in running[:_MOST_STAYING] if scores[entrant] < limit]
        # A lead that rests on a higher order has yet to be shown, against the one that is ahead now.
        ahead = min(running, key=lambda entrant: entrant.trail[-1][1] + entrant.trail[-1][0] / 2)
        staying = list(dict.fromkeys([staying[0], ahead, *staying[1:]]))
        self._running = staying[: _affordable(min(self._run.left, self._replicates * final), self._size)]

    def best_estimate(self) -> Estimate | None:
        """What an interrupted race has to show."""
        estimates = [estimate for entrant in self.entrants for estimate in entrant.estimates]
        return min(estimates, key=lambda estimate: self._log_size(estimate.error), default=None)

    @property
    def _replicates(self) -> int:
        return FIXED_REPLICATES if self._run.goal.fixed else STOPPING_REPLICATES

    def _measure(self, entrant: Entrant, size: int, key: tuple[int, ...]) -> None:
        plan = entrant.candidate.plan
        size = plan.points.size_within(size)
        entrant.estimates.append(estimate := self._run.sample(Planned(plan, size, False), size, _REPLICATES, key))
        noise = np.maximum(estimate.stderr * math.sqrt(_REPLICATES), estimate.unseen / 4) + estimate.rounding
        noise = noise + sum(control.unseen(max(size, self._run.left)) for control in plan.controls)
        entrant.trail.append((math.log(size), self._log_size(noise)))

    def _cross_check(self, running: list[Entrant]) -> None:
        """A rule that reweights can miss a peak every time, and then has a small spread around a wrong value."""
        plain = [entrant.estimates[-1] for entrant in running if not entrant.candidate.plan.reweights]
        if not plain:
            return
        value, floor = np.mean([each.value for each in plain], axis=0), np.median(self._spread.values, axis=0)
        noise = np.hypot.reduce([estimate.stderr for estimate in plain], axis=0) / len(plain)
        noise = np.maximum(noise, self._deviation / 2 / math.sqrt(sum(estimate.count for estimate in plain)))
        for entrant in running:
            # Where it finds more mass than the plain rules, it is they that have missed some.
            gap = (np.abs(value - floor) - np.abs(entrant.estimates[-1].value - floor)) * (self._deviation > 0)
            if entrant.candidate.plan.reweights and (gap > 3 * noise).any():
                at, error = entrant.trail[-1]
                entrant.trail[-1] = at, max(error, self._log_size(gap))

    def _log_size(self, errors: np.ndarray) -> float:
        """Errors as one number: the logarithm of the worst, in its unit."""
        with np.errstate(all="ignore"):
            return math.log(np.clip(np.nan_to_num(np.max(errors / self.unit), nan=np.inf), 1e-300, 1e300))

    def _final_size(self, running: list[Entrant]) -> float:
        most = max(1, self._run.left) / self._replicates
        needed = max(_SMALLEST, min(entrant.size_for(AIM) for entrant in running))
        return most if self._run.goal.fixed else min(most, needed)

    def _score(self, entrant: Entrant, final: float) -> float:
        size = 2.0 ** math.floor(math.log2(max(final, 1))) if entrant.candidate.plan.points.dyadic else final
        return entrant.forecast(size) + math.log(entrant.candidate.handicap * math.sqrt(size / final))


def _affordable(evaluations: float, size: int) -> int:
    """The number of candidates that can run in a heat of this size, before a winner that spends so many."""
    return int(_HEAT_SHARE * evaluations // (_REPLICATES * size))
