"""The first stage: plain scrambled points, which are an estimate in their own right and the evidence for the rest."""

import functools
import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.audit.faces import inspect_corner
from evenly.integrate.audit.ladder import Edge
from evenly.integrate.audit.review import Audit
from evenly.integrate.auto.evidence.spread import Spread
from evenly.integrate.auto.points.net import NET_RATE, SortedNet
from evenly.integrate.auto.race import STOPPING_REPLICATES
from evenly.integrate.auto.smooth import less_a_polynomial
from evenly.integrate.driver import Outcome, described
from evenly.integrate.estimate import Estimate, estimate, guarded
from evenly.integrate.parts.plan import FittedRule, Plan, Planned
from evenly.integrate.probe import Probe
from evenly.integrate.session import Run
from evenly.integrate.tally import tallies_of

_KEY = (6,)
_LARGEST_SIZE = 64  # Of each randomization. Fewer points miss too much to stop on.
_BUDGET_SHARE = 1 / 64
_FIXED_SIZE, _SMALLEST_SIZE = 16, 4  # A fixed budget never stops here, and needs just the evidence.
_TELLING, _FOR_RARE, _RARE_SHARE = 8, 1024, 1 / 32  # With fewer points off a plateau, that many are drawn.
# What fitting costs in time, as plain evaluations of a cheap integrand, and as their coordinates.
_FITTING_EVALUATIONS, _FITTING_COORDINATES = 2**16, 2**19
_FITTING_SOLVES = 2**12  # What it costs in evaluations, which are all that counts if they come one at a time.
_NEAR_MISS = 1.5  # Up to this factor on their number, more randomizations are cheaper than twice the size.


class FirstLook:
    """Eight small randomizations of Sobol' points, whose values are kept."""

    def __init__(self, run: Run) -> None:
        goal, dim = run.goal, run.problem.measure.inputs
        self._run, self._plan = run, _plain(dim)
        self._sampler = run.sampler(Planned(self._plan, 1, False), _KEY)
        share = max(_SMALLEST_SIZE, int(_BUDGET_SHARE * goal.budget / STOPPING_REPLICATES))
        self._size = self._plan.points.size_within(min(share, _FIXED_SIZE if goal.fixed else _LARGEST_SIZE))
        points = self._sampler.points(0, self._size, STOPPING_REPLICATES)
        values = Probe(run).sampled(points)
        void = np.isnan(values).reshape(len(values), -1).any(axis=1)
        values[void] = 0
        self._points, self._values, self._audit = points, values, Audit(run, self._sampler)
        self._void = void if void.any() else None
        self._raw: list[Estimate] = []

    @functools.cached_property
    def history(self) -> list[Estimate]:
        """The estimate after each round. The first halves are rules too, and tell how fast the error falls."""
        halves = np.arange(len(self._values)) % self._size // (half := self._size // 2)
        for number in (0, 1):
            rows = halves == number
            void = None if self._void is None else self._void[rows]
            self._sampler.adopt(tallies_of(self._values[rows], void, STOPPING_REPLICATES, number * half))
            self._raw.append(estimate(self._sampler.tallies, self._run.goal.confidence, self._run.count))
        return [self._audit.review(guarded(self._raw))]

    @functools.cached_property
    def _spread(self) -> Spread:
        return Spread.of(self._points, self._values)

    def outcome(self) -> Outcome | None:
        """The result of going on with these points, for as long as that is cheaper than fitting; or None."""
        run, goal = self._run, self._run.goal
        if goal.fixed or self._size < _LARGEST_SIZE:
            return None
        if self._void is None and (smooth := less_a_polynomial(run, self._plan, _KEY, self._spread)):
            return self._ended([smooth[1]], smooth[0], "The integrand is smooth.")
        while True:
            last = self.history[-1]
            if last.doubt:  # What looks like divergence may be mass that a search can reach.
                break
            if goal.met(last) or goal.hopeless(last):
                return self._ended(self.history, self._plan, "There was no need to fit a rule.")
            needed = last.count * goal.excess(last)  # At first order, which is about the best that they do.
            if needed > self._affordable() or 2 * max(needed, last.count) > run.left:
                break
            self._raw.append(run.advance(self._sampler, *self._next(needed)))
            self.history.append(self._audit.review(guarded(self._raw)))
        return None

    def _ended(self, history: list[Estimate], plan: Plan, reason: str) -> Outcome:
        shares, words = _main_effects(self._spread), described(plan, history[-1])
        rule = FittedRule(replace(self._plan, points=SortedNet(shares)))
        words = f"{words[0].upper()}{words[1:]} {reason}"
        return Outcome(history, "sobol", words, importance=shares, rule=rule, sampled=self._sampler.rule)

    def _next(self, needed: float) -> tuple[int, int]:
        """The size and the number of randomizations that should do. A near miss gets more of the latter."""
        last, replicates = self.history[-1], self.history[-1].replicates
        excess = needed / last.count
        if excess**2 < _NEAR_MISS and replicates == STOPPING_REPLICATES:
            return self._size, math.ceil(_NEAR_MISS * replicates)
        self._size *= 2 ** max(1, round(math.log2(excess)))
        return self._size, replicates

    def _affordable(self) -> int:
        problem = self._run.problem
        cheap = min(_FITTING_EVALUATIONS, _FITTING_COORDINATES // problem.measure.dim)
        return max(_FITTING_SOLVES, cheap * problem.vectorized)

    def doubted(self, doubt: str) -> Outcome:
        """The estimate so far, of an integral that does not seem to exist."""
        last = self.history[-1]
        self.history[-1] = last = self._audit.review(replace(last, doubt=doubt, final=True))
        return Outcome(self.history, "sobol", described("Scrambled Sobol' points", last), sampled=self._sampler.rule)

    def edges(self) -> list[Edge]:
        """The readings of the faces that could matter to a precise rule."""
        last = self.history[-1]
        edges, spread = self._audit.inspect(last, last.rounding), self._spread
        if spread.varies and spread.peaked:  # A fit could hide a pole at a corner from the last audit.
            corner = inspect_corner(Probe(self._run), self._points[spread.sizes(self._values).argmax()], last.magnitude)
            edges += [corner] if corner and corner.diverges else []
        return edges

    def spread(self) -> Spread:
        """The points and their values; and more of them, if nearly all lie on one plateau."""
        spread, run = self._spread, self._run
        if len(spread.telling(_TELLING, strictly=True)) < _TELLING and _RARE_SHARE * run.goal.budget >= _FOR_RARE:
            more = self._sampler.points(self._size, self._size + _FOR_RARE // STOPPING_REPLICATES, STOPPING_REPLICATES)
            return Spread.of(np.concatenate([self._points, more]), np.concatenate([self._values, Probe(run).at(more)]))
        return spread


@functools.lru_cache(maxsize=8)
def _plain(dim: int) -> Plan:
    return Plan(SortedNet(np.full(dim, 1 / dim)), rate=NET_RATE)


def _main_effects(spread: Spread) -> NDArray[np.float64]:
    """Each variable's share of the variance that cubics in one variable explain."""
    t, values = 2 * spread.points - 1, spread.columns(spread.values - spread.mean)
    square = t * t
    legendre = [(3, t), (5 / 4, 3 * square - 1), (7 / 4, t * (5 * square - 3))]
    variances = sum(scale * ((values.T @ polynomial) ** 2).sum(axis=0) for scale, polynomial in legendre)
    variances = variances + (1e-6 * np.mean(variances) or 1)
    return variances / np.sum(variances)
