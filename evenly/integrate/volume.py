"""The uniform law on a domain, which needs its volume."""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np

from evenly.integrate.driver import Outcome
from evenly.integrate.front import integrate
from evenly.integrate.measures.base import Measure
from evenly.integrate.measures.region import Region
from evenly.integrate.result import IntegrationWarning
from evenly.integrate.stopping import Goal

_RTOL = 1e-7  # Far below what the step of an event leaves of its probability.
_MAX_EVALS = 2**18  # These call the limits alone, and not the margin.
_USELESS = 0.1  # A volume with this relative error may as well be infinite.


@dataclass(frozen=True)
class Law:
    """A measure whose total mass is 1, up to a relative error that every probability inherits."""

    measure: Measure
    mass_error: float = 0.0

    def tightened(self, goal: Goal) -> Goal:
        """The goal that leaves room for that error, or half of `rtol` if there is none."""
        if goal.rtol is None or not self.mass_error:
            return goal
        return replace(goal, rtol=np.asarray(np.maximum(goal.rtol - self.mass_error, goal.rtol / 2)))

    def widened(self, outcome: Outcome) -> Outcome:
        """The outcome with that error in its bars. Like rounding, it does not shrink with more points."""
        history = [replace(each, rounding=each.rounding + self.mass_error * each.value) for each in outcome.history]
        return replace(outcome, history=history) if self.mass_error else outcome


def uniform_law(measure: Measure) -> Law:
    """The uniform law on a domain, or a law as it is."""
    if not isinstance(measure, Region):
        return Law(measure.uniform())
    # The seed is fixed, since the volume is part of the domain that a checkpoint knows.
    with warnings.catch_warnings(action="ignore", category=IntegrationWarning):
        volume = integrate(
            lambda x: np.ones(len(x)),
            bounds=measure.unsigned(),
            rtol=_RTOL,
            max_evals=_MAX_EVALS,
            rng=0,
            progress=False,
        )
    if not volume.error < _USELESS * volume.value < math.inf:
        raise ValueError(
            f"There is no uniform law on this region: its volume must be finite and positive, but came out as "
            f"{volume}. Change the limits, or give the variables' law as measure."
        )
    return Law(measure.unsigned(volume.value), volume.error / volume.value)
