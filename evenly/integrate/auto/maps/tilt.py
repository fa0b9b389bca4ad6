"""Exponential densities, for an integrand whose mass is in a corner."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.evidence.findings import Candidate, Findings
from evenly.integrate.auto.evidence.survey import Smoothness
from evenly.integrate.auto.maps.fold import folded_lattice
from evenly.integrate.measures.normal import EDGE
from evenly.integrate.parts.interfaces import Map

_LEAST_SQUARED_SLOPE = 6  # log f then has a variance of a half, under which there is little to gain.
_SHARES = (0.9, 1.15)  # Of the mean slope: log f is usually steeper near the corner, where the mass is.
_FLATTEST, _STEEPEST = 1e-6, 200  # The formulas divide by the rate, and take its exponential.


@dataclass(frozen=True, eq=False)
class Tilt(Map):
    """Draws variable j from the density proportional to exp(slopes[j] u)."""

    slopes: NDArray[np.float64]

    def __call__(self, points: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        near = np.clip(np.log1p(points * np.expm1(self._rates)) / self._rates, EDGE, 1 - EDGE)
        images = np.where(self.slopes > 0, 1 - near, near)
        return images, self._log_weights(near)

    def log_weights_at(self, images: NDArray[np.float64]) -> NDArray[np.float64]:
        return self._log_weights(np.where(self.slopes > 0, 1 - images, images))

    @property
    def _rates(self) -> NDArray[np.float64]:
        return -np.clip(np.abs(self.slopes), _FLATTEST, _STEEPEST)

    def _log_weights(self, near: NDArray[np.float64]) -> NDArray[np.float64]:
        """`near` is the distance from the face where the density is largest."""
        return np.log(np.expm1(self._rates) / self._rates).sum() - near @ self._rates

    def __str__(self) -> str:
        return "an exponential tilt"


def offer(found: Findings) -> Iterator[Candidate]:
    """Tilts that follow the slope of log |f|."""
    slopes, spread = found.survey.log_slopes, found.spread
    if found.tails or found.survey.smoothness == Smoothness.STEPS or (slopes**2).sum() <= _LEAST_SQUARED_SLOPE:
        return
    squares = spread.sizes(spread.values) ** 2
    unfolded = replace(found, survey=replace(found.survey, seams=np.ones(found.probe.dim)))
    for tilt in (Tilt(share * slopes) for share in _SHARES):
        # A tilt away from any of the mass looks excellent in a race. The uniform points show its second moment.
        with np.errstate(all="ignore"):
            helps = squares @ np.exp(tilt.log_weights_at(spread.points)) < squares.sum()
        if helps:
            yield Candidate(folded_lattice(unfolded, tilt))
