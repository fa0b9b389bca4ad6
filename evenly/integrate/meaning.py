"""What the numbers that the user's function returns stand for."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.calling import LayoutError
from evenly.integrate.measures.base import Sample

#: Values are cut off at e to this power of their unit. A rule that meets one has grazed a peak, and the audit says so.
_LARGEST_LOG = 600


class Meaning:
    """The integrand's own values."""

    #: What tells it from the other meanings in a checkpoint.
    name: str | None = None
    #: Whether values may be outside the range of doubles, so that they need a unit.
    logarithmic = False

    def values(self, raw: NDArray[Any], sample: Sample, log_unit: float) -> NDArray[Any]:
        """What is averaged, in units of exp(`log_unit`)."""
        if sample.weight is None and sample.log_weight is None:
            return raw
        values = raw.T if sample.weight is None else raw.T * sample.weight
        if sample.log_weight is not None:  # In two halves, since the weight alone may be outside the range of doubles.
            half = np.exp(sample.log_weight / 2)
            values = values * half * half
        values = values.T
        if isinstance(sample.weight, np.ndarray) or sample.log_weight is not None:
            values[raw == 0] = 0  # Far out, an overflowed weight times zero is zero.
        return values

    def guide(self, raw: NDArray[Any], sample: Sample, level: Any) -> NDArray[np.float64]:
        """What a search for the mass follows: the logarithms of the values' distances from `level`."""
        if np.any(level):
            return np.log(np.abs(self.values(raw, sample, 0) - level))
        return _log_weighted(np.log(np.abs(raw)).astype(float), sample)

    def guide_of(self, values: NDArray[Any], level: Any, log_unit: float) -> NDArray[np.float64]:
        """The guide at points whose values are known."""
        with np.errstate(divide="ignore"):
            return np.log(np.abs(values - level)) + log_unit


class Logarithm(Meaning):
    """The logarithms of the integrand's values."""

    name, logarithmic = "log", True

    def values(self, raw: NDArray[Any], sample: Sample, log_unit: float) -> NDArray[Any]:
        logs = self.guide(raw, sample, 0) - log_unit
        sizes = np.where(logs == np.inf, logs, np.exp(np.minimum(logs, _LARGEST_LOG)))
        return sizes if sample.weight is None else (sizes.T * np.sign(sample.weight)).T

    def guide(self, raw: NDArray[Any], sample: Sample, level: Any) -> NDArray[np.float64]:
        return _log_weighted(_real(raw, "logarithms"), sample)


class Reweighted(Logarithm):
    """Pairs of a weight's logarithm and g, both in the shape of g. They stand for the weight, and for it times g."""

    name = "expectation"

    def values(self, raw: NDArray[Any], sample: Sample, log_unit: float) -> NDArray[Any]:
        weights, factors = super().values(raw, sample, log_unit), raw.copy()
        factors[:, 0] = 1
        return np.where(weights == 0, 0, factors.T * weights).T

    def guide(self, raw: NDArray[Any], sample: Sample, level: Any) -> NDArray[np.float64]:
        return super().guide(raw.reshape(len(raw), -1)[:, 0].real, sample, level)

    def guide_of(self, values: NDArray[Any], level: Any, log_unit: float) -> NDArray[np.float64]:
        return super().guide_of(values.reshape(len(values), -1)[:, 0], level, log_unit)


class Margin(Meaning):
    """A margin, which stands for 1 where it is at most 0, and else for 0. The guide is the margin itself."""

    name = "margin"

    def values(self, raw: NDArray[Any], sample: Sample, log_unit: float) -> NDArray[Any]:
        margins = self.guide(raw, sample, 0)
        return super().values(np.where(np.isnan(margins), np.nan, margins <= 0), sample, log_unit)

    def guide(self, raw: NDArray[Any], sample: Sample, level: Any) -> NDArray[np.float64]:
        if raw.size != len(raw):
            raise LayoutError(
                f"margin must give one number for each point, got shape {raw.shape[1:]}. "
                "For a system that fails when any part does, return the least of their margins."
            )
        return _real(raw, "margins").reshape(-1)


def _log_weighted(logs: NDArray[np.float64], sample: Sample) -> NDArray[np.float64]:
    added = 0.0 if sample.weight is None else np.log(np.abs(sample.weight))
    added = added if sample.log_weight is None else added + sample.log_weight
    return np.where(logs == -np.inf, logs, (logs.T + added).T)


def _real(raw: NDArray[Any], what: str) -> NDArray[np.float64]:
    if raw.dtype.kind == "c":
        raise LayoutError(f"The {what} must be real, but the function returned {raw.flat[0]}.")
    return raw.astype(float, copy=False)
