"""Controls that get better the more evaluations they are given, and what they are fitted to."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.evidence.survey import Survey
from evenly.integrate.auto.maps.mixture import Mixture
from evenly.integrate.parts.plan import Plan
from evenly.integrate.probe import Probe


@dataclass(frozen=True)
class Subject:
    """The integrand that a fit follows. A plan for it ends with `probe.steps`."""

    probe: Probe
    #: Misfits are in units of this, which has the shape of a value. A component with infinity is of no concern.
    unit: NDArray[np.float64]
    #: The mean of |f|, and the relative precision of its values.
    magnitude: Any
    epsilon: float
    is_complex: bool
    #: Whether it has steps.
    stepped: bool
    #: What a pilot has found; None if plain points see too little for that.
    survey: Survey | None
    #: A law on the normal quantiles of the probe's points that covers its mass, if that is concentrated.
    mass: Mixture | None = None

    @property
    def rounding(self) -> float:
        """The misfit that the values' own rounding makes."""
        return float(np.max(self.epsilon * self.magnitude / self.unit))


class Fit(ABC):
    """A control in the making. It evaluates through its subject's probe, in batches that workers can share."""

    #: The standard deviation of what one point of its plan would give, in the subject's units, as far as it can tell.
    misfit: float = np.inf
    #: Whether more evaluations are of no use to it.
    finished: bool = False
    #: Why the integral may not exist, if it has come upon a sign of that.
    doubt: str = ""
    #: The order at which its misfit falls is expected to grow like its cost to this power.
    speeding: float = 0.1
    #: Its weight in the sharing of evaluations, before any fit has shown what it can do.
    prospects: float = 1.0
    #: On a fixed budget, the factor by which the fits' trial is lengthened for its sake.
    lateness: float = 1.0
    #: The evaluations in all that it needs before its misfit shows the worth of something that it has found.
    owed: int = 0

    @abstractmethod
    def grow(self, evaluations: int) -> None:
        """Improve, spending at most these evaluations."""

    @abstractmethod
    def plan(self) -> Plan | None:
        """The control with its points and maps; None if the integrand has failed where it was needed."""

    @property
    def outlook(self) -> float:
        """A figure like `misfit` that falls sooner, if the fit can tell that it is getting somewhere."""
        return self.misfit
