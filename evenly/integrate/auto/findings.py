"""What the pilot has found, and the candidate rules that can be made from that."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from evenly.integrate.auto.directions import Directions, principal_directions
from evenly.integrate.auto.probe import Probe
from evenly.integrate.auto.recipe import Constant, FittedRule
from evenly.integrate.auto.separable import Separable
from evenly.integrate.auto.survey import Survey
from evenly.integrate.auto.warp import IDENTITY, TENT, Control
from evenly.integrate.measures.gaussian import NormalLaw
from evenly.integrate.measures.marginals import Marginals


@dataclass(frozen=True, eq=False)
class Candidate:
    """A rule, and a control variate to use with it."""

    rule: FittedRule
    control: Control | None = None
    #: A factor on its forecast error, for what a short race cannot show.
    handicap: float = 1.0
    #: Whether it is so plainly the best that there is no need for a race.
    certain: bool = False
    #: Its order sets in only once its error is this many times under Monte Carlo's; or 0, from the start.
    onset: float = 0

    @property
    def plain(self) -> bool:
        """Whether it averages the integrand itself, over uniform points."""
        return self.control is None and not self.rule._reweights

    def __str__(self) -> str:
        if not isinstance(self.control, Separable):
            return str(self.rule)
        return f"{self.rule}, less a {'product' if self.control.product else 'sum'} of one-variable functions"


@dataclass(frozen=True)
class Findings:
    """What proposers work from. `budget` is the whole run's, and `accuracy` the absolute error it aims at."""

    probe: Probe
    survey: Survey
    budget: int
    accuracy: float
    directions: Directions | None

    @staticmethod
    def of(probe: Probe, survey: Survey, budget: int, accuracy: float, for_directions: int) -> "Findings":
        """Also look for principal directions, if the inputs are normal or could be so in disguise."""
        plausible = isinstance(probe.measure, NormalLaw | Marginals) or survey.steep
        plausible |= survey.spread.stepped and probe.dim > 5
        directions = principal_directions(probe, survey.spread, for_directions) if plausible and probe.dim > 1 else None
        if directions is not None:
            # Any few gradients look concentrated; the rotation must beat the axes by more than that.
            on_axes, rotated = np.sort(survey.importance)[::-1], directions.importance
            if 1 - rotated[0] > 0.7 * (1 - on_axes[0]) and 1 - rotated[:3].sum() > 0.4 * (1 - on_axes[:3].sum()):
                directions = None
        return Findings(probe, survey, budget, accuracy, directions)

    @property
    def tails(self) -> bool:
        """Whether the faces are singular, which holds every unperiodized rule to first order."""
        return self.survey.steep or isinstance(self.probe.measure, NormalLaw)

    @property
    def inner_peak(self) -> bool:
        """Whether the variance comes from a small region that is at no face or corner."""
        return self.survey.spread.peaked and not self.tails and not self.survey.log_slopes.any()

    def rule(self, kind: str, maps: Any, rates: tuple[float, float, float], rotated: bool = False) -> FittedRule:
        """A rule whose order of convergence is `rates` on steps, kinks and smooth integrands."""
        survey, frame = self.survey, self.directions if rotated else None
        return FittedRule(
            kind,
            (frame or survey).importance,
            np.broadcast_to(maps, self.probe.dim).astype(np.int64),
            float(np.clip(survey.additive_misfit**2, 0.02, 3)),
            survey.smoothness > 0 and not (self.tails and np.all(maps == IDENTITY)),
            frame.rotation if frame else None,
            rates[survey.smoothness],
        )

    def periodized(self, count: int, order: int, rates: tuple[float, float, float], rotated: bool = False) -> Candidate:
        """A lattice with Sidi's map on the `count` leading variables and the tent map on the rest."""
        rule = self.rule("lattice", TENT, rates, rotated)
        rule._maps[rule._order[:count]] = order
        onset = 0 if self.tails or rule._rate <= 1.6 else order**2
        return Candidate(rule, Constant(self.survey.spread.mean), onset=onset)

    def can_periodize(self, count: int) -> bool:
        leading = np.argsort(-self.survey.importance, kind="stable")[:count]
        return self.survey.smoothness > 0 and bool(self.survey.approachable[leading].all())
