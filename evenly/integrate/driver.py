"""The loop that enlarges a fixed rule until the goal is met."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.audit.review import Audit
from evenly.integrate.estimate import Estimate, guarded
from evenly.integrate.rules import Rule
from evenly.integrate.session import Run
from evenly.integrate.stopping import FEWEST_REPLICATES, rounds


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
    #: The rule that the last estimate's points came from.
    sampled: Rule | None = None


def described(rule: object, last: Estimate) -> str:
    """The sentence that names a rule and its size."""
    return f"{rule}: {last.replicates:,} x {last.count // last.replicates:,} points."


def drive(run: Run, rule: Rule, **leniency: Any) -> Outcome:
    """Enlarge `rule`, reusing its evaluations, until the goal is met or the budget spent. `leniency` is the audit's."""
    goal, sampler, interrupted = run.goal, run.sampler(rule, (0,)), False
    audit = Audit(run, sampler, **leniency)
    raw: list[Estimate] = []
    history: list[Estimate] = []
    plan = list(rounds(rule.sizes, run.left, goal.fixed, rule.randomization != "none"))
    try:
        for size, replicates in plan:
            if size < plan[-1][0] and sampler.surpassed(size):
                continue
            # What the audit has spent comes off the number of randomizations.
            affordable = sampler.affordable(size, replicates, run.left)
            if raw and affordable < min(replicates, FEWEST_REPLICATES // 2):
                break
            raw.append(run.advance(sampler, size, affordable))
            last = audit.review(raw[-1] if goal.fixed else guarded(raw), (size, replicates) == plan[-1])
            history.append(last)
            if last.final or (not goal.fixed and len(raw) > 1 and (goal.met(last) or goal.hopeless(last))):
                break
    except KeyboardInterrupt:
        if not history:
            raise
        interrupted = True
    return Outcome(history, rule.name, described(rule, history[-1]), interrupted, sampled=rule)
