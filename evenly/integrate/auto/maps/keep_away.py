"""Stopping short of the faces next to which an integrand gives NaN or rounding noise."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.audit.ladder import Edge
from evenly.integrate.measures.normal import normal_quantile
from evenly.integrate.parts.interfaces import Map


@dataclass(frozen=True, eq=False)
class KeepAway(Map):
    """Points outside the limits move onto them. The audit puts what this changes into the bar."""

    reweights, general = False, False
    low: NDArray[np.float64]
    high: NDArray[np.float64]
    quantiles: bool = False

    @property
    def normal(self) -> bool:
        return self.quantiles

    def in_normal(self) -> "KeepAway":
        return KeepAway(normal_quantile(self.low), normal_quantile(self.high), True)

    def __call__(self, points: NDArray[np.float64]) -> tuple[NDArray[np.float64], None]:
        return np.clip(points, self.low, self.high, out=points), None

    def __str__(self) -> str:
        return "a margin at the faces"


def keeping_away(edges: Sequence[Edge], dim: int) -> tuple[KeepAway, ...]:
    """The map that these readings call for, if any."""
    limits = np.array([np.zeros(dim), np.ones(dim)])
    for edge in edges:
        if edge.spoilt and len(edge.approach.variables) == 1:
            side = int(edge.approach.high[0])
            limits[side, edge.approach.variables] = abs(side - edge.volumes[-1])
    return (KeepAway(*limits),) if limits[0].any() or (limits[1] < 1).any() else ()
