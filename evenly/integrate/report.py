"""From the outcome of a method to the result that the user gets."""

import warnings
from typing import Any

import numpy as np

from evenly.integrate.driver import Outcome
from evenly.integrate.layout import Layout
from evenly.integrate.result import IntegrationWarning, Result, make_result
from evenly.integrate.session import Run
from evenly.integrate.stopping import Goal
from evenly.integrate.verdict import verdict

_CONSTANT_COMPONENTS = "Components that were constant wherever one looked need not meet the tolerance. "


def result_of(
    run: Run, outcome: Outcome, goal: Goal, log_unit: float, kind: Any = Result, warn: bool = True, **fields: Any
) -> Any:
    """The result of this kind for an outcome and a goal that are both in units of exp(`log_unit`)."""
    last = outcome.history[-1]
    # Two randomizations, which are there for Ctrl-C, give a bar too wide to say anything.
    rounds = [each for each in (*outcome.trials, *outcome.history) if each.replicates != 2 or each is last]
    converged, warning = verdict(goal, outcome, log_unit)
    note = _CONSTANT_COMPONENTS * bool(np.any(last.excused))
    if warning and warn:
        warnings.warn(warning, IntegrationWarning, stacklevel=3)
    # A logarithm's last digit is a relative error of its exponential.
    error = last.error + np.spacing(abs(log_unit)) * np.abs(last.value) if log_unit else last.error
    if log_unit:
        with np.errstate(divide="ignore"):
            fields |= {"log_value": np.log(np.abs(last.value)) + log_unit, "log_error": np.log(error) + log_unit}
    if outcome.sampled:
        fields["_layout"] = Layout(outcome.sampled, last.count // last.replicates, run.problem.measure)
    return make_result(
        _unscaled(last.value, log_unit),
        _unscaled(error, log_unit),
        _unscaled(last.stderr, log_unit),
        kind=kind,
        n_evals=run.count,
        converged=converged,
        method=outcome.method,
        seed=run.seed,
        confidence=goal.confidence,
        message=f"{outcome.description} {note}{warning}".strip(),
        bound=outcome.bound,
        importance=outcome.importance,
        rule=outcome.rule,
        diagnostics=run.diagnostics(),
        uncertainty=last.uncertainty.scaled(lambda numbers: _unscaled(numbers, log_unit)),
        history=[(each.spent, _unscaled(each.value, log_unit), _unscaled(each.error, log_unit)) for each in rounds],
        **fields,
    )


def _unscaled(numbers: Any, log_unit: float) -> Any:
    if not log_unit:
        return numbers
    with np.errstate(all="ignore"):
        return np.sign(numbers) * np.exp(np.log(np.abs(numbers)) + log_unit)
