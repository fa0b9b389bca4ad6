"""The loop that enlarges a rule until the goal is met."""

from evenly.constructions.progress import Progress
from evenly.integrate.estimate import Estimate, estimate, guarded
from evenly.integrate.result import plus_minus
from evenly.integrate.sampling import Sampler
from evenly.integrate.stopping import Goal, rounds


def drive(sampler: Sampler, goal: Goal, progress: Progress) -> tuple[list[Estimate], bool]:
    """The estimate after each round, and whether Ctrl-C ended the run."""
    raw: list[Estimate] = []
    history: list[Estimate] = []
    note = ""
    try:
        for size, replicates in rounds(
            sampler.rule.sizes, goal.budget, goal.fixed, sampler.rule.randomization != "none"
        ):
            total = goal.budget if goal.fixed else size * replicates
            sampler.advance(size, replicates, lambda count: progress.update(count, total, note))  # noqa: B023
            raw.append(estimate(sampler.tallies, goal.confidence))
            history.append(last := raw[-1] if goal.fixed else guarded(raw))
            if not goal.fixed and len(raw) > 1 and (goal.met(last) or goal.hopeless(last)):
                break
            note = plus_minus(last.value.flat[0], last.error.flat[0])
    except KeyboardInterrupt:
        if not history:
            raise
        return history, True
    return history, False
