"""Normal coordinates that are linear in the cube's, so that a bell inside a box is a bell in them too."""

import math
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from evenly.integrate.auto.maps.mixture import Mixture
from evenly.integrate.measures.normal import EDGE, normal_quantile, to_cube
from evenly.integrate.parts.interfaces import Map

_SIDE = 4.0  # The deviations that a side of the cube spans.


@dataclass(frozen=True, eq=False)
class Straighten(Map):
    """z goes to the point 1/2 + z / 4 of the cube. Outside that, the weight is zero."""

    normal = True

    def __call__(self, points: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        inside = np.abs(points).max(axis=1) < _SIDE / 2
        images = normal_quantile(np.clip(0.5 + points / _SIDE, EDGE, 1 - EDGE))
        return images, np.where(inside, self.log_weights(points), -np.inf)

    @staticmethod
    def log_weights(points: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.einsum("ij,ij->i", points, points) / 2 + points.shape[1] * math.log(math.sqrt(2 * math.pi) / _SIDE)

    @staticmethod
    def undo(images: NDArray[np.float64]) -> NDArray[np.float64]:
        return (to_cube(images.copy()) - 0.5) * _SIDE

    @staticmethod
    def outside(mixture: Mixture) -> float:
        """About the share of its points that miss the cube. They are too few to show the step there."""
        parts = [(each.mean, np.linalg.norm(each.root(), axis=0)) for each in mixture.components]
        return float(
            mixture.shares @ [scipy.special.ndtr((np.abs(mean) - _SIDE / 2) / sd).sum() * 2 for mean, sd in parts]
        )

    def __str__(self) -> str:
        return ""
