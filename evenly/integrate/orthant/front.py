"""From the arguments of `Gaussian.probability` to its result."""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from evenly.integrate.measures.gaussian import NormalLaw
from evenly.integrate.orthant.averaging import Average, in_units, relative_rounding
from evenly.integrate.orthant.ordering import Staircase, staircase
from evenly.integrate.orthant.region import Region, has_volume, limits, region_of
from evenly.integrate.orthant.univariate import moments
from evenly.integrate.result import IntegrationWarning, Result, make_result
from evenly.integrate.stopping import Goal
from evenly.integrate.verdict import verdict
from evenly.runtime.seeds import Rng, replayable_seed


def box_probability(law: NormalLaw, lower: ArrayLike | None, upper: ArrayLike | None, goal: Goal, rng: Rng) -> Result:
    """The probability of lower <= X <= upper, exactly where the limits do not interact."""
    region = region_of(law, limits("lower", lower, -math.inf, law.dim), limits("upper", upper, math.inf, law.dim))
    goal.allowed(np.ones(()))  # Refuses arrays of tolerances before any work.
    seed = replayable_seed(rng)
    if region is not None and region.rows is not None:
        region = _simplest(staircase(region))
    if isinstance(region, Staircase):
        fields, warning = _sampled(region, goal, seed)
    else:
        fields, warning = _exact(region, goal)
    if warning:
        warnings.warn(warning, IntegrationWarning, stacklevel=3)
        fields["message"] += f" {warning}"
    return make_result(**fields, seed=seed, confidence=goal.confidence)


def _simplest(region: Staircase) -> Region | None:
    """Independent intervals if that is all there is to the region, and None if it is empty."""
    if region.uncoupled:
        intervals = region.intervals()
        return intervals if (intervals.width > 0).all() else None
    return None if region.singular and not has_volume(region) else region


def _exact(intervals: Region | None, goal: Goal) -> tuple[dict[str, Any], str]:
    fields = {"stderr": 0.0, "n_evals": 0, "method": "exact", "converged": True}
    if intervals is None:
        return fields | {"value": 0.0, "error": 0.0, "message": "The box holds none of the law's mass."}, ""
    log_value = math.fsum(moments(intervals.low, intervals.high, intervals.width)[0])
    # A mass near 1 is formed from its tails, so its rounding is in proportion to its logarithm: the factors add none.
    rounding = relative_rounding(min(len(intervals.low), 1), log_value)
    fields |= _scaled(1.0, rounding, log_value) | {"message": "A product of normal probabilities in one dimension."}
    if rounding <= in_units(goal, log_value).allowed(np.ones(())):
        return fields, ""
    return fields | {"converged": False}, f"Rounding alone is {rounding:.1g} of the value: loosen rtol or atol."


def _sampled(region: Staircase, goal: Goal, seed: int) -> tuple[dict[str, Any], str]:
    average = Average(region, seed)
    outcome = average.reach(goal)
    last, unit = outcome.history[-1], math.exp(average.log_unit)
    converged, warning = verdict(in_units(goal, average.log_unit), outcome)
    if warning and average.exponent:
        warning += f" Errors and tolerances are in units of 1e{average.exponent} here."
    value = float(last.value) if average.exponent else min(float(last.value), 1.0)
    return _scaled(value, float(last.error), average.log_unit) | {
        "stderr": last.stderr * unit,
        "n_evals": last.spent,
        "converged": converged,
        "method": outcome.method,
        "message": outcome.description,
        "history": [(each.spent, each.value * unit, each.error * unit) for each in outcome.history],
    }, warning


def _scaled(value: float, error: float, log_unit: float) -> dict[str, Any]:
    """A result's value and error with their logarithms, from those in units of exp(log_unit)."""
    with np.errstate(divide="ignore"):
        log_value, log_error = np.log([value, error]) + log_unit
    unit = math.exp(log_unit)
    return {"value": value * unit, "error": error * unit, "log_value": log_value, "log_error": log_error}
