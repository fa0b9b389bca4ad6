"""The loop that enlarges a rule until the goal is met."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.estimate import Estimate, estimate, guarded
from evenly.integrate.notation import plus_minus
from evenly.integrate.problem import Problem
from evenly.integrate.rules import Rule
from evenly.integrate.run.dispatch import Dispatcher
from evenly.integrate.sampling import Sampler
from evenly.integrate.stopping import Goal, rounds
from evenly.runtime.progress import Progress


@dataclass(frozen=True)
class Outcome:
    """How a method ended: its estimate after each round, and the words for what it did."""

    history: list[Estimate]
    method: str
    description: str
    interrupted: bool = False
    bound: float | None = None
    importance: NDArray[np.float64] | None = None
    rule: Any = None
    #: The estimates that the same rule gave in the pilot.
    trials: Sequence[Estimate] = ()


@dataclass
class Run:
    """One call of `integrate`: what every method works with, and the evaluations spent so far."""

    dispatcher: Dispatcher
    goal: Goal
    progress: Progress
    count: int = 0
    _aim: int = field(default=0, init=False)
    _note: str = field(default="", init=False)

    @property
    def problem(self) -> Problem:
        return self.dispatcher.problem

    @property
    def seed(self) -> int:
        return self.dispatcher.checkpoint.seed

    def spent(self, evaluations: int) -> None:
        """Count evaluations that are done."""
        self.count += evaluations
        self.progress.update(
            self.count, self.goal.budget if self.goal.fixed else max(self._aim, self.count), self._note
        )

    def sampler(self, rule: Rule, key: tuple[int, ...]) -> Sampler:
        """Randomizations of `rule`, independent of those with any other key."""
        return Sampler(self.dispatcher, rule, key)

    def advance(self, sampler: Sampler, size: int, replicates: int) -> Estimate:
        """The estimate once `sampler` has that many randomizations of that size."""
        self._aim = self.count - sampler.count + size * replicates
        for evaluations in sampler.advance(size, replicates):
            self.spent(evaluations)
        result = estimate(sampler.tallies, self.goal.confidence, self.count)
        if self.progress.wanted:
            self._note = plus_minus(result.value.flat[0], result.error.flat[0])
        return result

    def sample(self, rule: Rule, size: int, replicates: int, key: tuple[int, ...]) -> Estimate:
        """The estimate from fresh randomizations."""
        return self.advance(self.sampler(rule, key), size, replicates)

    def drive(self, rule: Rule) -> Outcome:
        """Enlarge `rule`, reusing its evaluations, until the goal is met or the budget spent."""
        goal, sampler, interrupted = self.goal, self.sampler(rule, (0,)), False
        raw: list[Estimate] = []
        history: list[Estimate] = []
        plan = list(rounds(rule.sizes, goal.budget - self.count, goal.fixed, rule.randomization != "none"))
        try:
            for size, replicates in plan:
                if size < plan[-1][0] and sampler.surpassed(size):
                    continue
                raw.append(self.advance(sampler, size, replicates))
                history.append(last := raw[-1] if goal.fixed else guarded(raw))
                if not goal.fixed and len(raw) > 1 and (goal.met(last) or goal.hopeless(last)):
                    break
        except KeyboardInterrupt:
            if not history:
                raise
            interrupted = True
        last = history[-1]
        description = f"{rule}: {last.replicates:,} x {last.count // last.replicates:,} points."
        return Outcome(history, rule.name, description, interrupted)
