"""Whether a run gave what was asked for, and if not, what to change."""

import numpy as np

from evenly.integrate.driver import Outcome
from evenly.integrate.stopping import Goal, furthest


def verdict(goal: Goal, outcome: Outcome) -> tuple[bool, str]:
    """`converged`, and a warning unless there is nothing to warn of."""
    history, last = outcome.history, outcome.history[-1]
    if outcome.interrupted:
        return False, f"Interrupted: this is the result of the first {last.spent:,} evaluations."
    if last.replicates == 1:
        if goal.has_tolerance:
            return (
                False,
                "One pass over a rule has no error bar, so the tolerance is unchecked. "
                "Randomize it, with a budget for several passes, or give n alone.",
            )
        if not last.blank.any():
            return True, ""
    if last.blank.any():
        which = "f" if last.blank.all() else f"Component {np.argwhere(last.blank)[0].tolist()} of f"
        return goal.has_tolerance and goal.met(last), (
            f"{which} was zero at all {last.count:,} points, so it may live on a set too small to hit; its error bar "
            "supposes values of size 1 there. Narrow the domain or move the measure toward that set. "
            "If it really is zero, set atol."
        )
    allowed = goal.allowed(last.value)
    if outcome.bound is not None and outcome.bound > allowed.min():
        return False, (
            f"The guaranteed error {outcome.bound:.2g} is above the tolerance {allowed.min():.2g} after "
            f"{last.spent:,} evaluations. Raise {'n' if goal.fixed else 'max_evals'}, loosen rtol or atol, "
            "or sharpen the bounds."
        )
    if goal.met(last):
        return True, ""

    worst = furthest(last.error, allowed)
    error, wanted, value = last.error[worst], allowed[worst], last.value[worst]
    where = f" in component {list(worst)}" if worst else ""
    missed = f"The error {error:.2g}{where} is above the tolerance {wanted:.2g} after {last.spent:,} evaluations. "
    if goal.needs_atol(value, error):
        return (
            False,
            missed + f"The integral may be zero, which no rtol can reach: set atol, such as {2 * error:.0e}.",
        )
    if wanted < last.rounding[worst]:
        return False, missed + f"Rounding alone is {last.rounding[worst]:.1g}: loosen rtol or atol."
    earlier = history[max(0, len(history) - 4)]
    with np.errstate(all="ignore"):
        rate = np.log(earlier.error[worst] / error) / np.log(np.float64(last.count) / earlier.count)
    needed = last.count * min(error / wanted, 1e50) ** (1 / np.clip(np.nan_to_num(rate), 0.5, 2))
    return (
        False,
        missed + f"Raise {'n' if goal.fixed else 'max_evals'} to about {1.5 * needed:.0e}, or loosen rtol or atol.",
    )
