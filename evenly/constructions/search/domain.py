"""What a search needs to know about a kind of point set."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.figures.evaluator import Evaluator
from evenly.constructions.figures.spaces import Components
from evenly.constructions.pointsets.base import PointSet
from evenly.constructions.search.filters import AverageBound
from evenly.constructions.weights import WeightTable


class Domain(ABC):
    """The rules with `n` points and `dim` components, one from each coordinate's candidates, under one figure."""

    n: int
    dim: int
    #: The name of the figure.
    figure: str
    #: Whether the FFT can scan all the candidates at once.
    fast = False
    #: Whether the figure has a `bound`.
    normalizable = False
    #: Whether the figure uses weights, and how many components make one of their coordinates.
    weighted = True
    components_per_weight = 1
    #: Whether the figure combines its levels inside each projection, by `joined_evaluator`.
    by_projection = False
    #: The alpha for which a kernel figure falls like n^-alpha.
    smoothness = 0.0

    @abstractmethod
    def stored_points(self, n: int) -> int:
        """The length of the vectors that the figure keeps for the level with n points."""

    @abstractmethod
    def count(self, j: int) -> int:
        """The number of candidates for coordinate j."""

    @abstractmethod
    def candidates(self, j: int) -> tuple[Components, bool]:
        """The candidates for coordinate j, and whether they are the full list in its cyclic order."""

    @abstractmethod
    def sample(self, j: int, count: int, rng: np.random.Generator) -> Components:
        """Independent uniform candidates for coordinate j."""

    def keys(self, components: Components) -> NDArray[np.int64] | None:
        """Integers that order the components for ties, equal where they give the same coordinate up to symmetry."""
        return None

    def powers(self, generators: Components) -> Components:
        """Shape (generators, dim): the Korobov vectors (1, a, a^2, ...)."""
        raise ValueError("A Korobov search needs an ordinary or polynomial lattice. Use a CBC or random search.")

    @abstractmethod
    def sizes(self) -> list[int]:
        """The numbers of points at levels 0, 1, ..., m."""

    @abstractmethod
    def evaluator(self, n: int, weights: WeightTable, norm: float) -> Evaluator:
        """The figure on the level with n points."""

    def joined_evaluator(
        self, levels: Mapping[int, float], join: np.ufunc, weights: WeightTable, norm: float
    ) -> Evaluator:
        """The figure with each projection's values at 2^m points, for the weighted {m: weight}, joined."""
        raise TypeError(f"The figure {self.figure} combines whole merits, not projections.")

    @abstractmethod
    def bound(self, weights: WeightTable, name: str | None) -> AverageBound:
        """What the normalizer of that name divides by."""

    @abstractmethod
    def point_set(self, vector: Components, embedded: bool) -> PointSet:
        """The rule with these components."""
