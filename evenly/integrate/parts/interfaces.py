"""The three kinds of part. Each turns an integral into an easier one of the same value, so any of them combine."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.pointsets.base import PointSet
from evenly.integrate.parts.storage import Stored


class Step(Stored, ABC):
    """What points pass through on their way to the integrand: a map or a control."""

    @property
    def normal(self) -> bool:
        """Whether it works on the normal quantiles of the points, rather than in the cube."""
        return False

    @abstractmethod
    def __str__(self) -> str:
        """A phrase for the plan's sentence, or nothing."""


class Map(Step):
    """A change of variables: the mean of weight * g(image) is the mean of g, for any g."""

    #: Whether its weights vary, so that it can look precise while it misses some of the mass.
    reweights: ClassVar[bool] = True
    #: Whether it is right for any integrand, and so goes into the rule for similar ones.
    general: ClassVar[bool] = True

    def in_normal(self) -> "Map | None":
        """The same map on normal quantiles, if it has such a form. A detour through the cube loses the tails."""
        return None

    @abstractmethod
    def __call__(self, points: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64] | None]:
        """The images of `points`, which may be overwritten, and the logarithms of their weights; None for ones."""


class Control(Step):
    """A function with a known mean, which is subtracted from the integrand and added back exactly."""

    #: The mean, in the shape of the integrand's values.
    integral: Any
    #: Whether it follows the integrand, so that what it leaves is unlike that.
    fitted: ClassVar[bool] = True
    #: Whether its integral includes what lies nearer to the faces than points can go, and `unseen` the doubt of that.
    reaches_faces: ClassVar[bool] = False

    @abstractmethod
    def __call__(self, points: NDArray[np.float64]) -> NDArray[Any]:
        """The values at `points`, which are left as they are."""

    def unseen(self, count: int) -> Any:
        """The error that this many points cannot show, because they are too few to fall where it is."""
        return 0.0


class Points(Stored, ABC):
    """A family of point sets with the same purpose and different sizes."""

    #: "lattice" or "sobol".
    kind: ClassVar[str]
    randomization: ClassVar[str]
    #: Whether each size begins with the points of the smaller ones.
    extensible: ClassVar[bool] = False
    #: Each variable's share of the variation. The best coordinates go to the largest shares.
    importance: NDArray[np.float64]

    @abstractmethod
    def size_within(self, limit: int) -> int:
        """The largest good number of points up to `limit`."""

    @abstractmethod
    def source(self, size: int, fitted: bool) -> PointSet:
        """At least `size` points, not yet randomized. Unless `fitted`, any set that is at hand will do."""

    @property
    def dyadic(self) -> bool:
        """Whether its sizes are powers of two."""
        return self.extensible

    @property
    def places(self) -> NDArray[np.int64]:
        """Each variable's rank in importance."""
        return np.argsort(np.argsort(-self.importance, kind="stable"))
