"""How a search sees a figure of merit: rules that grow by one coordinate at a time."""

import functools
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.figures.spaces import Components

#: Relative accuracy of the merits that rank candidates, and of the merits that are reported.
RANKING, REPORTING = 1e-4, 1e-10


@dataclass(frozen=True)
class Scan:
    """The merits of all the candidates for the next coordinate.

    A merit is `base` plus `varying`, or the larger of the two under `maximum`. Keeping them apart ranks
    candidates even when their weight is lost in the total. `varying` may be shorter than the candidates,
    and then repeats. `noise` bounds its rounding.
    """

    base: float
    varying: NDArray[np.float64]
    noise: float = 0.0
    maximum: bool = False
    #: The part of `base` that this coordinate adds, whichever the candidate.
    common: float = 0.0

    @functools.cached_property
    def floor(self) -> float:
        """The size of the least merit, or 1 if that is zero: the scale for relative comparisons."""
        return abs(float(self.total(self.varying.min()))) or 1.0

    def total(self, varying: NDArray[np.float64] | None = None) -> NDArray[np.float64]:
        """The merits, or those that go with some entries of `varying`."""
        varying = self.varying if varying is None else varying
        return np.maximum(self.base, varying) if self.maximum else self.base + varying


class Evaluator(ABC):
    """The merits of a batch of rules with the same number of coordinates, at first none."""

    #: About how many rules to evaluate together.
    batch = 256

    @abstractmethod
    def scan(self, candidates: Components, complete: bool) -> Scan:
        """Try each candidate on a batch of one rule; `complete` says they are the domain's full list."""

    @abstractmethod
    def append(self, components: Components) -> None:
        """Add a coordinate: one component for each rule."""

    @abstractmethod
    def take(self, rules: NDArray[np.int64]) -> Self:
        """An independent evaluator of the rules with these indices."""

    @abstractmethod
    def merits(self, accuracy: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The merits and bounds on their rounding, which are under `accuracy` times the merit."""

    @abstractmethod
    def seconds(self, candidates: int, complete: bool) -> float:
        """Roughly what scanning this many candidates for every coordinate costs."""
