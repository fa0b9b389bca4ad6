"""The Estimate stage: carrying a choice out, whether it is new or comes from a checkpoint."""

from collections.abc import Callable
from dataclasses import replace

from evenly.integrate.auto.recovery import recovered
from evenly.integrate.auto.schedule import Choice, Schedule
from evenly.integrate.driver import Outcome, described
from evenly.integrate.parts.plan import FittedRule, Planned
from evenly.integrate.session import Run


def carried_out(run: Run, choose: Callable[[Run], Choice | Outcome]) -> Outcome:
    """The outcome of the checkpoint's choice or a new one, beside what a checkpoint of format 1 has."""
    if (old := recovered(run)) is not None:
        if old.suffices(run):
            run.spent(old.estimate.spent)
            return old.outcome()
        run.spent(old.estimate.spent if old.estimate.spent + old.estimate.replicates < run.left else 0)
    schedule = Schedule(run)
    chosen = schedule.resumed()
    if chosen is None and isinstance(new := choose(run), Outcome):
        outcome = new
    else:
        outcome = _estimated(schedule, chosen or schedule.begin(_doubted(new, run.doubt)))  # type: ignore[arg-type]
    return outcome if old is None else old.beside(outcome, run)


def _doubted(choice: Choice, doubt: str) -> Choice:
    return replace(choice, evidence=replace(choice.evidence, doubt=doubt)) if doubt and choice.evidence else choice


def _estimated(schedule: Schedule, choice: Choice) -> Outcome:
    history, interrupted = [], False
    try:
        for estimate in schedule.estimates(choice):
            history.append(estimate)
    except KeyboardInterrupt:
        history, interrupted = [each for each in history if each.replicates > 1] or list(choice.trials[-1:]), True
        if not history:
            raise
    words = described(choice.plan, history[-1])
    description = f"{words[0].upper()}{words[1:]} {choice.reasons}".strip()
    trials = [each for each in choice.trials if each is not history[0]]
    rule = FittedRule(choice.reusable)
    sampled = Planned(choice.plan, history[-1].count // history[-1].replicates, False)
    return Outcome(history, rule.kind, description, interrupted, None, choice.importance, rule, trials, sampled)
