"""Sobol' points on sorted variables. Nets keep their order on singular faces, where lattices lose it."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.pointsets.base import PointSet
from evenly.constructions.pointsets.net import DigitalNet
from evenly.constructions.pointsets.sobol import Sobol
from evenly.integrate.parts.interfaces import Points

#: The order of convergence on a smooth integrand of many variables, at the sizes that people use.
NET_RATE = 1.05


@dataclass(frozen=True, eq=False)
class SortedNet(Points):
    kind, randomization, extensible = "sobol", "lms", True
    importance: NDArray[np.float64]

    def size_within(self, limit: int) -> int:
        return min(1 << (limit.bit_length() - 1), self._net.n)

    def source(self, size: int, fitted: bool) -> PointSet:
        return self._net

    @functools.cached_property
    def _net(self) -> DigitalNet:
        return DigitalNet(_sobol(len(self.importance)).columns[self.places], digits=64)

    def __str__(self) -> str:
        return "scrambled Sobol' points"


_sobol = functools.lru_cache(maxsize=8)(Sobol)
