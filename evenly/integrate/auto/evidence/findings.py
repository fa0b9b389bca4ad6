"""What the pilot has found, and the candidate plans that are made from that."""

from dataclasses import dataclass

import numpy as np

from evenly.integrate.auto.evidence.spread import Spread
from evenly.integrate.auto.evidence.survey import Smoothness, Survey
from evenly.integrate.auto.maps.mixture import Mixture
from evenly.integrate.auto.points.lattice import FittedLattice
from evenly.integrate.parts.interfaces import Points, Step
from evenly.integrate.parts.plan import Plan
from evenly.integrate.probe import Probe

#: The order of convergence that no rule passes in a few variables, whatever its own.
_FASTEST = {Smoothness.STEPS: 0.78, Smoothness.KINKS: 1.2, Smoothness.SMOOTH: np.inf}
# A lattice built for a pure sum handles interactions badly, and one for strong interactions handles nothing well.
_LEAST_COUPLING, _MOST_COUPLING = 0.02, 3


@dataclass(frozen=True, eq=False)
class Candidate:
    """A plan that enters the race."""

    plan: Plan
    #: A factor on its forecast error, for what a short race cannot show.
    handicap: float = 1.0
    #: Whether it is so plainly the best that there is no need for a race.
    certain: bool = False


@dataclass(frozen=True)
class Findings:
    """What offers are made from: the integrand behind the maps chosen so far, and its survey."""

    probe: Probe
    survey: Survey

    @property
    def spread(self) -> Spread:
        return self.survey.spread

    @property
    def accuracy(self) -> float:
        """The absolute error that the run aims at; 0 on a fixed budget."""
        goal = self.probe.run.goal
        return 0.0 if goal.fixed else float(np.min(goal.allowed(self.spread.mean)))

    @property
    def located(self) -> bool:
        """Whether the integrand is behind a map onto its mass."""
        return any(isinstance(step, Mixture) for step in self.probe.steps)

    @property
    def tails(self) -> bool:
        """Whether the faces are singular, which holds every unperiodized rule to first order."""
        return self.survey.steep or (self.probe.normal and not self.located)

    @property
    def inner_peak(self) -> bool:
        """Whether the variance comes from a small region that is at no face or corner."""
        return self.spread.peaked and not self.tails and not self.survey.log_slopes.any()

    def lattice(self) -> FittedLattice:
        """The lattice for the variables' importance."""
        survey = self.survey
        coupling = float(np.clip(survey.additive_misfit**2, _LEAST_COUPLING, _MOST_COUPLING))
        return FittedLattice.suiting(survey.importance, coupling, survey.smoothness > Smoothness.STEPS)

    def plan(self, points: Points, *steps: Step, rate: float) -> Plan:
        """These steps, and then the maps chosen so far. `rate` is their order on a smooth integrand."""
        return Plan(points, (*steps, *self.probe.steps), min(rate, _FASTEST[self.survey.smoothness]))
