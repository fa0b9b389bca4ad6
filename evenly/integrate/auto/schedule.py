"""The sizes at which the winner runs: as the goal suggests, after those that a checkpoint has begun."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from evenly.integrate.auto.findings import Candidate
from evenly.integrate.auto.race import FIXED_REPLICATES, STOPPING_REPLICATES
from evenly.integrate.auto.recipe import FittedRule, Sized
from evenly.integrate.driver import Run
from evenly.integrate.estimate import Estimate
from evenly.integrate.stopping import Goal

_GENERAL_UP_TO = 2**11  # Below this, more points cost less than fitting a lattice.
_AIM = 0.7  # Of the tolerance: a run that misses it is lost, and one that is accepted by luck has a poor bar.
_REFIT = 8  # A tolerance this many times under the error so far may well have another winner.


class Step(NamedTuple):
    """Bring an attempt, which has randomizations of its own, to that many of them."""

    attempt: int
    size: int
    #: As in `Sized`.
    effort: str
    #: The budget that leaves no room for a larger attempt, or 0.
    last_within: int
    replicates: int


class Schedule:
    """The steps of one run. `pilot_goal` is the goal that the rule is chosen for: the first of a checkpoint's."""

    def __init__(self, run: Run) -> None:
        self._run, goal = run, run.goal
        fresh: dict[str, Any] = {"goal": goal.fields(), "carried": 0, "winner": None, "steps": [], "reached": None}
        self._state: dict[str, Any] = run.dispatcher.stored("schedule") or fresh
        self.pilot_goal = Goal.of_fields(*self._state["goal"])
        if self._state["goal"] != fresh["goal"] and not self._continues():
            attempts = {step[0]: step[1] * step[4] for step in self._state["steps"][: self._state.get("done", 0)]}
            carried = self._state["carried"] + sum(attempts.values())
            self._state, self.pilot_goal = fresh, goal
            self._state["carried"] = 0 if goal.fixed or 2 * carried > goal.budget else carried
        run.spent(self._state["carried"])

    def _continues(self) -> bool:
        goal, reached = self._run.goal, self._state["reached"]
        if goal.fixed or self.pilot_goal.fixed or reached is None or goal.budget < reached[2]:
            return False
        return bool(np.all(reached[1] <= _REFIT * goal.allowed(reached[0])))

    def estimates(
        self, winner: Candidate, size: float, mean: Any, widened: Callable[[Estimate], Estimate]
    ) -> Iterator[Estimate]:
        """The estimate after each step, the first of about `size` points. `mean` is a rough value, or None."""
        run, state, rule = self._run, self._state, winner.rule
        if run.dispatcher.checkpoint and state["winner"] != rule._signature:
            state |= {"winner": rule._signature, "steps": [], "done": 0}
            if mean is not None:
                state["reached"] = [mean, run.goal.allowed(mean), run.count]
        done: list[tuple[Step, Estimate]] = []
        while step := _next(run, rule, done, size):
            begun = Step(*state["steps"][len(done)]) if len(done) < len(state["steps"]) else None
            if begun and run.count + _cost(begun, done) <= run.goal.budget:
                step = begun
            else:
                state["steps"][len(done) :], state["done"] = [step], len(done)
                run.dispatcher.store({"schedule": state})
            if not done or step.attempt != done[-1][0].attempt:
                sampler = run.sampler(Sized(rule, step.size, winner.control, step.effort), (4, step.attempt))
            done.append((step, estimate := widened(run.advance(sampler, step.size, step.replicates))))
            if len(done) == len(state["steps"]) > state["done"]:
                state |= {"done": len(done), "reached": [estimate.value, estimate.error, run.count]}
                run.dispatcher.store({"schedule": state})
            yield estimate


def _cost(step: Step, done: list[tuple[Step, Estimate]]) -> int:
    earlier = done[-1][0].replicates if done and done[-1][0].attempt == step.attempt else 0
    return step.size * (step.replicates - earlier)


def _next(run: Run, rule: FittedRule, done: list[tuple[Step, Estimate]], first: float) -> Step | None:
    """One size on a fixed budget; else more randomizations or a larger size, until the goal is met."""
    goal, left = run.goal, run.goal.budget - run.count
    if not done:
        return _attempt(goal, rule, 0, first, left)
    step, estimate = done[-1]
    if not goal.fixed and (goal.met(estimate) or goal.hopeless(estimate)):
        return None
    most = step.replicates + left // step.size
    # More randomizations are the cheaper remedy for a near miss, and the only one at the largest size.
    stuck = step.last_within >= goal.budget or rule._size_within(2 * step.size) < 1.5 * step.size
    near = _excess(goal, estimate) < 1.6 and step.replicates < 4 * STOPPING_REPLICATES
    if step.replicates < most and (stuck or near):
        return step._replace(replicates=min(2 * step.replicates, most))
    if stuck or left < 2 * STOPPING_REPLICATES * step.size:
        return step._replace(replicates=most) if step.replicates < most else None
    ends = {step.attempt: (step, estimate) for step, estimate in done}.values()
    trail = [(s.size, _excess(goal, e) * math.sqrt(s.replicates / STOPPING_REPLICATES)) for s, e in ends]
    rate = rule._rate
    for (small, before), (large, after) in itertools.pairwise(trail):
        if 0 < before * after < math.inf and large > small:
            rate = (rate + min(max(math.log(before / after) / math.log(large / small), 0.5), 6)) / 2
    growth = min(max(min(trail[-1][1] / _AIM, 1e30) ** (1 / rate), 2.2), 64)
    return _attempt(goal, rule, step.attempt + 1, step.size * growth, left)


def _attempt(goal: Goal, rule: FittedRule, number: int, wanted: float, left: int) -> Step:
    replicates = FIXED_REPLICATES if goal.fixed else STOPPING_REPLICATES
    last = goal.fixed or 3 * replicates * wanted > left
    limit = max(1, left // replicates if last else int(max(wanted, 64) * (1.7 if rule._dyadic else 1)))
    effort = "full" if last else "quick" if limit > _GENERAL_UP_TO else "none"
    if effort == "none":  # A few sizes, whose lattices are kept, serve all small runs.
        limit = int(2 ** (math.ceil(2 * math.log2(limit)) / 2))
    size = rule._size_within(min(limit, max(1, left // replicates)))
    return Step(number, size, effort, goal.budget * last, min(2 if goal.fixed else replicates, left // size))


def _excess(goal: Goal, estimate: Estimate) -> float:
    with np.errstate(all="ignore"):
        return float(np.nanmax(np.append(estimate.error / goal.allowed(estimate.value), 0)))
