"""The sizes at which the chosen plan runs: as the goal suggests, after those that a checkpoint has begun."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.audit.evidence import Evidence
from evenly.integrate.audit.review import Audit
from evenly.integrate.auto.race import FIXED_REPLICATES, STOPPING_REPLICATES
from evenly.integrate.estimate import Estimate
from evenly.integrate.parts.plan import Plan, Planned
from evenly.integrate.parts.storage import Stored, packed, unpacked
from evenly.integrate.session import Run

_SMALLEST = 64
_GENERAL_UP_TO = 2**11  # Below this, more points cost less than fitting a lattice.
_AIM = 0.7  # Of the tolerance: a run that misses it is lost, and one that is accepted by luck has a poor bar.
_NEAR_MISS, _MOST_REPLICATES = (1.6, 32)  # This near to the tolerance, more randomizations are the cheaper remedy.
_LEAST_GROWTH, _MOST_GROWTH = 2.2, 64  # From one attempt to the next. A longer jump would rest on too little.
_LAST_SHARE = 1 / 3  # An attempt that takes this much of what is left takes all of it, since no larger could follow.
_SLOWEST, _FASTEST = 0.5, 6  # Of the orders that two attempts can suggest.
_REFIT = 8  # A tolerance this many times under the error so far may well have another winner.


@dataclass(frozen=True, eq=False)
class Choice(Stored):
    """All that the pilot leaves behind. A checkpoint holds it, so that a resumed run need not choose again."""

    plan: Plan
    #: The plan for similar integrands.
    reusable: Plan
    #: The size to begin with.
    size: float
    #: A rough value, and what else the audit should know.
    mean: Any
    evidence: Evidence | None
    importance: NDArray[np.float64] | None = None
    reasons: str = ""
    #: The plan's estimates in the race.
    trials: tuple[Estimate, ...] = ()


class Round(NamedTuple):
    """Bring an attempt, which has randomizations of its own, to that many of that size."""

    attempt: int
    size: int
    fitted: bool
    #: The budget that leaves no room for a larger attempt, or 0.
    last_within: int
    replicates: int


class Schedule:
    """One run's choice and rounds, and their record in the checkpoint."""

    def __init__(self, run: Run) -> None:
        self._run, self._state = run, run.dispatcher.stored("rounds")

    def resumed(self) -> Choice | None:
        """The stored choice, if it suits the goal. Stored evaluations count either way, if the budget has room."""
        run, state = self._run, self._state
        if state is None:
            return None
        goal, (value, error, count) = run.request.in_unit(state["unit"]), state["reached"]
        close = not (goal.fixed or state["goal"][1]) and np.all(error <= _REFIT * goal.allowed(value))
        if state["goal"] == goal.fields() or (close and count <= goal.budget):
            choice, run.landmarks = unpacked(run.dispatcher.stored("choice"))
            run.log_unit = state["unit"]
            run.spent(state["pilot"] - run.count)
            return choice
        run.spent(0 if goal.fixed or 2 * count > goal.budget else count)
        return None

    def begin(self, choice: Choice) -> Choice:
        """Put a new choice on record."""
        run = self._run
        reached = [choice.mean, run.goal.allowed(choice.mean), run.count]
        self._state = {"goal": run.goal.fields(), "pilot": run.count, "rounds": [], "done": 0, "reached": reached}
        self._state["unit"] = run.log_unit
        if run.dispatcher.checkpoint:
            run.dispatcher.store({"choice": packed((choice, run.landmarks)), "rounds": self._state})
        return choice

    def estimates(self, choice: Choice) -> Iterator[Estimate]:
        """The estimate after each round."""
        run, state, plan = self._run, self._state, choice.plan
        done: list[tuple[Round, Estimate]] = []
        while coming := _next(run, plan, done, choice.size):
            begun = Round(*state["rounds"][len(done)]) if len(done) < len(state["rounds"]) else None
            if begun and _cost(begun, done) <= run.left:
                coming = begun
            else:
                state["rounds"][len(done) :], state["done"] = [coming], len(done)
                run.dispatcher.store({"rounds": state})
            if not done or coming.attempt != done[-1][0].attempt:
                sampler = run.sampler(Planned(plan, coming.size, coming.fitted), (7, coming.attempt))
                audit = Audit(run, sampler, choice.evidence)
            estimate = audit.review(run.advance(sampler, coming.size, coming.replicates))
            done.append((coming, estimate))
            if len(done) == len(state["rounds"]) > state["done"]:
                state |= {"done": len(done), "reached": [estimate.value, estimate.error, run.count]}
                run.dispatcher.store({"rounds": state})
            yield estimate


def _cost(coming: Round, done: list[tuple[Round, Estimate]]) -> int:
    reused = done[-1][1].count if done and done[-1][0].attempt == coming.attempt else 0
    return coming.size * coming.replicates - reused


def _next(run: Run, plan: Plan, done: list[tuple[Round, Estimate]], first: float) -> Round | None:
    """One size on a fixed budget; else more randomizations or a larger size, until the goal is met."""
    goal = run.goal
    if not done:
        return _attempt(run, plan, 0, first, run.left)
    last, estimate = done[-1]
    if estimate.final or (not goal.fixed and (goal.met(estimate) or goal.hopeless(estimate))):
        return None
    most = last.replicates + run.left // last.size
    more = last._replace(replicates=min(2 * last.replicates, most)) if last.replicates < most else None
    room = run.left + estimate.count * plan.points.extensible
    replicates = last.replicates if plan.points.extensible else STOPPING_REPLICATES
    largest = plan.points.size_within(max(1, room // replicates))
    if last.last_within >= goal.budget or largest < 1.5 * last.size:
        return more
    if plan.points.extensible:
        growth = min(max(_growth(run, plan, done), 2), largest // last.size)
        return last._replace(size=plan.points.size_within(int(last.size * growth)))
    if more and goal.excess(estimate) < _NEAR_MISS and last.replicates < _MOST_REPLICATES:
        return more
    return _attempt(run, plan, last.attempt + 1, last.size * _growth(run, plan, done), run.left)


def _growth(run: Run, plan: Plan, done: list[tuple[Round, Estimate]]) -> float:
    """The factor on the size that should meet the tolerance, at the order that the sizes so far suggest."""
    excesses = {r.size: run.goal.excess(e) * math.sqrt(r.replicates / STOPPING_REPLICATES) for r, e in done}
    rate = plan.rate
    for (small, before), (large, after) in itertools.pairwise(excesses.items()):
        if 0 < before * after < math.inf:
            rate = (rate + np.clip(math.log(before / after) / math.log(large / small), _SLOWEST, _FASTEST)) / 2
    wanted = min(excesses[done[-1][0].size] / _AIM, _MOST_GROWTH**_FASTEST) ** (1 / rate)
    return min(max(wanted, _LEAST_GROWTH), _MOST_GROWTH)


def _attempt(run: Run, plan: Plan, number: int, wanted: float, left: int) -> Round:
    goal = run.goal
    replicates = FIXED_REPLICATES if goal.fixed else STOPPING_REPLICATES
    last = goal.fixed or replicates * wanted > _LAST_SHARE * left
    limit = left // replicates if last else max(wanted, _SMALLEST) * (math.sqrt(2) if plan.points.dyadic else 1)
    fitted = last or limit > _GENERAL_UP_TO
    if not fitted:  # A few sizes, whose lattices are kept, serve all small runs.
        limit = 2 ** (math.ceil(2 * math.log2(limit)) / 2)
    size = plan.points.size_within(max(1, min(int(limit), left // replicates)))
    # Two randomizations come first on a fixed budget, so that an interrupted run has something to show.
    return Round(number, size, fitted, goal.budget * last, min(2 if goal.fixed else replicates, left // size))
