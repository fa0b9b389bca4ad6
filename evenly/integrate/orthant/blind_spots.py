"""What the spread of the randomizations cannot show: limits that cut off a piece too small for the points to find."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from evenly.integrate.orthant.ordering import Staircase

_FOUND = 8  # A piece shows in the spread once it is so many times what may be missed: two hits for each randomization.


class BlindSpots:
    """For each face of a region, the share of the probability that it cuts off, and of the points that notice."""

    def __init__(self, region: Staircase, saddle: NDArray[np.float64]) -> None:
        middle = region.rows @ saddle
        distances = np.maximum([middle - region.low, region.high - middle], 0)
        # The row's own variable is integrated exactly; only its part in the earlier ones has to be found by points.
        sampled = np.sqrt(np.maximum(1 - region.leads**2, 0))
        distances, sampled = distances[:, sampled > 0], sampled[sampled > 0]
        far_cuts, far_hits = ndtr(-distances), ndtr(-distances * sampled)
        # A face that is nearly parallel to an earlier one cuts off a wedge as thin as the angle between them.
        pivots = region.starts[:-1]
        wedges = region.leads[pivots]
        self._cuts = np.concatenate([far_cuts.ravel(), wedges])
        self._hits = np.concatenate([far_hits.ravel(), wedges])

    def share(self, missed: float) -> float:
        """The relative error that may hide from points that can miss a piece of volume `missed`."""
        return min(missed, float(self._cuts[self._hits < _FOUND * missed].sum()))
