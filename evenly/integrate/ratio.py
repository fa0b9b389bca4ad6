"""The ratio of two integrals that were estimated from the same points: `value[1]` over `value[0]`, entry by entry."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.estimate import Estimate, spread_of
from evenly.integrate.stopping import Goal


def ratio_of(pair: Estimate) -> Estimate:
    """The bar is that of the numerator less the ratio times the denominator, in which most of the noise cancels."""
    below, above = pair.part(0), pair.part(1)
    with np.errstate(all="ignore"):
        ratio, size = above.value / below.value, np.abs(below.value)
        residuals = above.means - ratio * below.means
        # The pair's bars may have been widened beyond their spread, and then so is this.
        widened = np.fmax(1, np.nan_to_num(below.stderr / spread_of(below.means), posinf=1))
        least = np.maximum(size - np.nan_to_num(below.error), 0)  # What the denominator may be.
        changes: dict[str, Any] = {name: getattr(above, name) / size for name in ("magnitude", "low", "high")}
        for name in ("unseen", "rounding", "lasting"):
            changes[name] = (getattr(above, name) + np.abs(ratio) * getattr(below, name)) / size
        changes["stderr"] = np.where(least > 0, spread_of(residuals) * widened / least, np.inf)
        changes["means"] = ratio + residuals / below.value
    return replace(above, value=ratio, flat=False, excused=above.excused & above.blank, **changes)


@dataclass(frozen=True)
class RatioGoal(Goal):
    """A goal whose tolerances are for the ratio, applied to estimates of the pair."""

    is_separable = False

    @staticmethod
    def for_ratio(goal: Goal) -> "RatioGoal":
        return RatioGoal(**{field.name: getattr(goal, field.name) for field in fields(goal)})

    @property
    def _plain(self) -> Goal:
        return Goal(self.budget, self.fixed, self.rtol, self.atol, self.confidence)

    def in_unit(self, log_unit: float) -> Goal:
        return self

    def allowed(self, value: NDArray[Any]) -> NDArray[np.float64]:
        with np.errstate(all="ignore"):
            ratio, size = np.nan_to_num(value[1] / value[0]), np.abs(value[0])
            above = self._plain.allowed(ratio) * size
            return np.nan_to_num(np.stack([above / np.abs(ratio), above]), nan=np.inf, posinf=np.inf)

    def met(self, estimate: Estimate) -> bool:
        return self._plain.met(ratio_of(estimate))

    def excess(self, estimate: Estimate) -> float:
        return self._plain.excess(ratio_of(estimate))

    def hopeless(self, estimate: Estimate) -> bool:
        return self._plain.hopeless(ratio_of(estimate))
