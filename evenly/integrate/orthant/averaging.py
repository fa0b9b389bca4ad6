"""The mean of the weights over shifted lattices, to the goal."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.driver import Outcome, described
from evenly.integrate.estimate import Estimate, estimate, guarded, missed_volume
from evenly.integrate.orthant.blind_spots import BlindSpots
from evenly.integrate.orthant.ordering import Staircase
from evenly.integrate.orthant.points import shifted_blocks, sidi_size
from evenly.integrate.orthant.schedule import Round, first_round, next_round, spending
from evenly.integrate.orthant.tilting import minimax_tilt
from evenly.integrate.orthant.weights import Weights
from evenly.integrate.stopping import Goal
from evenly.integrate.tally import Tally
from evenly.runtime.seeds import stream

_SMALLEST_PLAIN = -500.0  # Weights with a logarithm above this are summed as they are, far from underflow.
_ROUNDING = 2.0**-46  # For each variable, and each unit of the logarithm: 64 units in the last place.
_FACTORING = 2.0**-51  # The error that factoring the covariance leaves in the correlations.
# The weights are bounded above and have rare dips, so the means are skewed. On the worst laws tried, Student's 99% bar
# missed three times in a hundred; this much wider, it misses about once.
_SKEW = 1.4
_NO_HITS = (
    "No point fell inside the box, which is a very thin part of the space that this singular law lives on. "
    "Raise max_evals or n, or leave out the limits that others imply."
)


def relative_rounding(variables: int, log_value: float) -> float:
    """The rounding of a product of so many masses, which was formed as a sum of logarithms."""
    return _ROUNDING * (variables + abs(log_value))


def in_units(goal: Goal, log_unit: float) -> Goal:
    """The goal for the probability divided by exp(log_unit)."""
    if goal.atol is None or not log_unit:
        return goal
    with np.errstate(divide="ignore", over="ignore"):
        return replace(goal, atol=np.exp(np.log(goal.atol) - log_unit))


class Average:
    """Running sums of a region's weights, in units of 10^`exponent`."""

    def __init__(self, region: Staircase, seed: int) -> None:
        tilt = minimax_tilt(region)
        self._weights, self._blind_spots = Weights(tilt.region, tilt.means), BlindSpots(tilt.region, tilt.saddle)
        # Correlations that are off by E move the logarithm by about half of E's quadratic form in the multipliers.
        self._factoring = 0.0 if region.singular else _FACTORING * float(tilt.multipliers @ tilt.multipliers)
        self._sidi_size = sidi_size(region)
        self._rng = stream(seed)
        self._tallies: dict[int, Tally] = {}
        self._done = Round(0, 0, 0)
        self._spent = 0
        #: Set by the first weights that are not zero.
        self.exponent: int | None = None

    @property
    def log_unit(self) -> float:
        return (self.exponent or 0) * math.log(10)

    def reach(self, goal: Goal) -> Outcome:
        """Take ever more points, until the goal is met or the budget spent."""
        raw: list[Estimate] = []
        history: list[Estimate] = []
        interrupted = False
        coming: Round | None = spending(goal.budget) if goal.fixed else first_round(goal.budget, self._sidi_size)
        try:
            while coming:
                self._advance(coming)
                raw.append(estimate(list(self._tallies.values()), goal.confidence, self._spent))
                history.append(last := self._with_bar(raw))
                scaled = in_units(goal, self.log_unit)
                if goal.fixed or scaled.met(last) or scaled.hopeless(last):
                    break
                left = goal.budget - self._spent
                coming = next_round(coming, scaled.excess(last), self._weights.inputs, self._sidi_size, left)
        except KeyboardInterrupt:
            if not history:
                raise
            interrupted = True
        description = described("Conditioning with minimax tilting, on shifted lattices", history[-1])
        return Outcome(history, "tilting", description, interrupted)

    def _with_bar(self, raw: list[Estimate]) -> Estimate:
        """The last estimate, with the bar that is to be reported."""
        # Under Sidi's map the error falls faster than the guard believes, and the spikes are the Jacobian's own.
        last = replace(raw[-1], unseen=np.zeros(())) if self._done.size >= self._sidi_size else guarded(raw)
        if not last.value > 0:
            return replace(last, doubt=_NO_HITS)
        hidden = self._blind_spots.share(missed_volume(last.count, last.confidence))
        rounding = relative_rounding(self._weights.inputs + 1, self.log_unit + math.log(last.value))
        rounding += self._factoring
        spread = replace(last, stderr=_SKEW * last.stderr, rounding=np.zeros(())).error
        return replace(last, unseen=np.maximum(spread, hidden * last.value), rounding=rounding * last.value)

    def _advance(self, coming: Round) -> None:
        """Tally that round's points; those of the last one count if they are from the same lattice."""
        if coming.size != self._done.size:
            self._tallies, self._done = {}, replace(coming, copies=0)
        for _ in range(self._done.copies, coming.copies):
            shifts = self._rng.random((coming.replicates, self._weights.inputs))
            for group, block, jacobians in shifted_blocks(coming.size, shifts, coming.size >= self._sidi_size):
                values = self._values(block) * jacobians
                for number, part in zip(group, values.reshape(len(group), -1), strict=True):
                    tally = Tally.of(part)
                    self._tallies[number] = self._tallies[number] + tally if number in self._tallies else tally
            self._spent += coming.size * coming.replicates
        self._done = coming

    def _values(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        logs = self._weights.logs(points)
        if self.exponent is None and (largest := logs.max()) > -math.inf:
            self.exponent = 0 if largest > _SMALLEST_PLAIN else math.floor(largest / math.log(10))
        return np.exp(logs - self.log_unit)
