"""What an error bar is made of, and how it passes through a smooth function."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

_ROUNDING = 4 * np.finfo(float).eps


@dataclass(frozen=True)
class Uncertainty:
    """The bar is `factor` times the standard error, or `unseen` if that is larger; plus `rounding`."""

    #: Rows in the shape of the value, whose products add up to its covariance.
    deviations: NDArray[Any]
    factor: float
    unseen: Any
    rounding: Any

    @staticmethod
    def bounded_by(error: Any) -> "Uncertainty":
        """Of a result that knows nothing of its components' correlation. Their errors then add up."""
        return Uncertainty(np.empty((0, *np.shape(error))), 1.0, error, np.zeros(np.shape(error)))

    @property
    def stderr(self) -> Any:
        return np.hypot.reduce(np.abs(self.deviations), axis=0, initial=0)

    @property
    def error(self) -> Any:
        return np.maximum(self.factor * self.stderr, self.unseen) + self.rounding

    def scaled(self, scale: Callable[[Any], Any]) -> "Uncertainty":
        return Uncertainty(scale(self.deviations), self.factor, scale(self.unseen), scale(self.rounding))

    def through(self, function: Callable[[Any], NDArray[Any]], value: Any) -> "Uncertainty":
        """That of the function's value. Differences are taken across the whole bar, and so show its curvature too."""
        middle = function(value)

        def across(step: Any) -> tuple[Any, Any]:
            ahead, behind = function(value + step), function(value - step)
            return (ahead - behind) / 2, np.abs((ahead + behind) / 2 - middle)

        def added(sizes: Any) -> Any:
            """The most that errors of these sizes in the single components can do together."""
            total, sizes = np.zeros(middle.shape), np.broadcast_to(sizes, np.shape(value))
            for index in map(tuple, np.argwhere(sizes != 0)):
                for turn in (1, 1j)[: 1 + np.iscomplexobj(value)]:
                    step = np.zeros_like(value)
                    step[index] = turn * sizes[index]
                    total = total + sum(map(np.abs, across(step)))
            return total

        pairs = [across(self.factor * row) for row in self.deviations]
        deviations = np.reshape([slope / self.factor for slope, _ in pairs], (len(pairs), *middle.shape))
        rounding = added(self.rounding) + sum(bend for _, bend in pairs) + _ROUNDING * np.abs(middle)
        return replace(self, deviations=deviations, unseen=added(self.unseen), rounding=rounding)
