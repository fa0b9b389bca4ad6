"""The ratio of two integrals that were estimated from the same points: `value[1]` over `value[0]`."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.estimate import Estimate
from evenly.integrate.stopping import Goal

_EACH_COMPONENT = ("value", "stderr", "unseen", "rounding", "blank", "magnitude", "low", "high", "flat", "excused")


def denominator_of(pair: Estimate) -> Estimate:
    """The estimate of the first component alone."""
    first: dict[str, Any] = {name: np.ravel(getattr(pair, name))[0].real for name in _EACH_COMPONENT}
    first["excused"] = False
    return replace(pair, **first, means=pair.means.reshape(pair.replicates, -1)[:, 0].real)


def ratio_of(pair: Estimate) -> Estimate:
    """The bar is that of the numerator less the ratio times the denominator, in which most of the noise cancels."""
    below = denominator_of(pair)
    with np.errstate(all="ignore"):
        ratio, size = pair.value[1] / below.value, abs(below.value)
        residuals = pair.means[:, 1] - np.multiply.outer(below.means, ratio)
        # The pair's bars may have been widened beyond their spread, and then so is this.
        widened = np.fmax(1, np.nan_to_num(below.stderr / _stderr(below.means), posinf=1))
        least = np.maximum(size - np.nan_to_num(below.error), 0)  # What the denominator may be.
        parts = {
            name: (getattr(pair, name)[1] + np.abs(ratio) * getattr(below, name)) / size
            for name in ("unseen", "rounding")
        }
        stderr = np.where(least > 0, _stderr(residuals) * widened / least, np.inf)
        sizes = {name: getattr(pair, name)[1] / size for name in ("magnitude", "low", "high")}
        means = ratio + residuals / below.value
    doubt = pair.doubt or "The weight was zero at every point. Name a point where it is not, in places." * (not size)
    blank, excused = pair.blank[1], np.broadcast_to(pair.excused, pair.value.shape)[1] & pair.blank[1]
    changes = {"blank": blank, "flat": False, "excused": excused, "means": means, "doubt": doubt}
    return replace(pair, value=ratio, stderr=stderr, **parts, **sizes, **changes)


def _stderr(means: NDArray[Any]) -> Any:
    deviations = np.abs(means - means.mean(axis=0))
    return (
        np.hypot.reduce(deviations, axis=0) / np.sqrt(len(means) * (len(means) - 1.0)) if means[1:].size else math.nan
    )


@dataclass(frozen=True)
class RatioGoal(Goal):
    """A goal whose tolerances are for the ratio, applied to estimates of the pair."""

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
