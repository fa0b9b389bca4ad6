"""Finished randomizations in a checkpoint whose plan is lost. Each is an unbiased estimate, whatever the plan was."""

import collections
import re
from dataclasses import dataclass, replace

import numpy as np

from evenly.integrate.driver import Outcome, described
from evenly.integrate.estimate import Estimate, estimate
from evenly.integrate.notation import plus_minus
from evenly.integrate.session import Run
from evenly.integrate.tally import Tally

# In format 1: the attempt and its rule, the number of the randomization, and the size at which it was finished.
_FINISHED = re.compile(r"(4\.\d+ (\w+) [^/]*)/(\d+)/(\d+)")


@dataclass(frozen=True)
class Recovered:
    """The best estimate in a checkpoint of format 1, and the kind of points that gave it."""

    estimate: Estimate
    kind: str

    def suffices(self, run: Run) -> bool:
        """Whether it meets the tolerance, or has used up the fixed budget."""
        best, goal = self.estimate, run.goal
        if best.spent > goal.budget:
            return False
        return goal.budget - best.spent < best.count // best.replicates if goal.fixed else goal.met(best)

    def outcome(self) -> Outcome:
        description = described("The randomizations in the checkpoint", self.estimate)
        return Outcome([self.estimate], self.kind, f"{description} An earlier version of evenly chose their rule.")

    def beside(self, new: Outcome, run: Run) -> Outcome:
        """The new outcome with a word on the stored work; or that work, if it is still the better."""
        old, last = self.estimate, new.history[-1]
        if np.all(old.error < last.error) and old.spent < run.count:
            better = replace(self, estimate=replace(old, spent=run.count)).outcome()
            return replace(new, history=better.history, method=self.kind, description=better.description, trials=())
        words = (
            f"The checkpoint had {old.replicates} finished randomizations from an earlier version, which give "
            f"{plus_minus(old.value, old.error)}. They are kept, but their rule could not be reused."
        )
        return replace(new, description=f"{new.description} {words}")


def recovered(run: Run) -> Recovered | None:
    """What the checkpoint's finished randomizations give, if it is of format 1 and has two of one size."""
    dispatcher, groups = run.dispatcher, collections.defaultdict(list)
    for key in dispatcher.stored_keys():
        if match := _FINISHED.fullmatch(key):
            groups[match[1], match[2], int(match[4])].append((int(match[3]), key))
    sizes = [(size, len(members), (label, kind, size)) for (label, kind, size), members in groups.items()]
    if not (usable := [entry for entry in sizes if entry[1] > 1]):
        return None
    schedule = dispatcher.stored("schedule") or {}
    value, error, spent = schedule.get("reached") or (None, 0, 0)
    found = []
    for size, replicates, group in usable:
        tallies = [Tally.of_fields(*dispatcher.stored(key)) for _, key in sorted(groups[group])]
        best = estimate(tallies, run.goal.confidence, max(spent, size * replicates))
        if value is not None and np.array_equal(value, best.value):
            # The stored bar also had what a control or a map kept out of the spread.
            hidden = error - replace(best, confidence=schedule["goal"][-1]).error
            best = replace(best, rounding=best.rounding + np.maximum(hidden, 0))
        found.append(Recovered(best, group[1]))
    # Two or three randomizations can agree by chance, so the most work counts rather than the smallest bar.
    return max(found, key=lambda each: each.estimate.count)
