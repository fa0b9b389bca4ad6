"""The control that goes with a map whose weights would make even a constant vary."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.parts.interfaces import Control


@dataclass(frozen=True, eq=False)
class Constant(Control):
    fitted = False
    integral: Any

    def __call__(self, points: NDArray[np.float64]) -> NDArray[Any]:
        return np.broadcast_to(self.integral, (len(points), *np.shape(self.integral)))

    def __str__(self) -> str:
        return ""
