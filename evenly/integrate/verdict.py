"""Whether a run gave what was asked for, and if not, what to change."""

import numpy as np

from evenly.integrate.driver import Outcome
from evenly.integrate.stopping import Goal, furthest

CANCELLING = "Values of both signs cancel to what may be zero, which no rtol can reach: set atol"


def verdict(goal: Goal, outcome: Outcome, log_unit: float = 0) -> tuple[bool, str]:
    """`converged`, and a warning unless there is nothing to warn of."""
    history, last = outcome.history, outcome.history[-1]
    if outcome.interrupted:
        return False, f"Interrupted: this is the result of the first {last.spent:,} evaluations."
    if last.doubt:
        return False, last.doubt
    if last.replicates == 1:
        if goal.has_tolerance:
            return (
                False,
                "One pass over a rule has no error bar, so the tolerance is unchecked. "
                "Randomize it, with a budget for several passes, or give n alone.",
            )
        if not last.blank.any():
            return True, ""
    if (blank := last.blank & ~np.asarray(last.excused)).any():
        which = "f" if blank.all() else f"Component {np.argwhere(blank)[0].tolist()} of f"
        return goal.has_tolerance and goal.met(last), (
            f"{which} was zero at all {last.count:,} points, so it may live on a set too small to hit; its error bar "
            "supposes values of size 1 there. Narrow the domain, or name a point of that set in places."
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

    worst = furthest(np.where(last.excused, 0, last.error), allowed)
    error, wanted, value = last.error[worst], allowed[worst], last.value[worst]
    where = f" in component {list(worst)}" if worst else ""
    # With a unit, the figures themselves may be past the range of doubles.
    kind, size = ("relative error", abs(value) or 1) if log_unit else ("error", 1)
    missed = (
        f"The {kind} {error / size:.2g}{where} is above the tolerance {wanted / size:.2g} "
        f"after {last.spent:,} evaluations. "
    )
    if goal.needs_atol(value, error, last.magnitude[worst]):
        return (False, missed + f"{CANCELLING}, such as {2 * error:.0e}.")
    if wanted < last.rounding[worst]:
        return False, missed + f"Rounding alone is {last.rounding[worst] / size:.1g}: loosen rtol or atol."
    if wanted < (lasting := (last.lasting + last.rounding)[worst]):
        return False, missed + (
            f"{lasting / size:.1g} of it lies nearer to a singular point than doubles can tell: loosen rtol or atol, "
            "or change variables so that the singularity is at 0."
        )
    if np.broadcast_to(last.flat, allowed.shape)[worst]:
        return False, missed + (
            "What was sampled had one value at every point, and the bar covers the volume that they may all have "
            "missed. If nothing lives on a smaller set, the value is exact: loosen rtol or atol."
        )
    earlier = history[max(0, len(history) - 4)]
    with np.errstate(all="ignore"):
        rate = np.log(earlier.error[worst] / error) / np.log(np.float64(last.count) / earlier.count)
    needed = last.count * min(error / wanted, 1e50) ** (1 / np.clip(np.nan_to_num(rate), 0.5, 2))
    return (
        False,
        missed + f"Raise {'n' if goal.fixed else 'max_evals'} to about {1.5 * needed:.0e}, or loosen rtol or atol.",
    )
