"""An integrand's values at scattered points."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.audit.evidence import Evidence
from evenly.integrate.tally import precision


@dataclass(frozen=True)
class Spread:
    """Values at scattered points. Components are compared in units of their own deviation."""

    points: NDArray[np.float64]
    values: NDArray[Any]
    mean: NDArray[Any]
    deviation: NDArray[np.float64]
    epsilon: float

    @staticmethod
    def of(points: NDArray[np.float64], values: NDArray[Any]) -> "Spread":
        epsilon = precision(values)
        values = values.astype(np.result_type(values, float))
        size = np.abs(values).max(axis=0)
        scaled = values / np.where(size > 0, size, 1)
        deviation = scaled.std(axis=0)
        return Spread(
            points,
            values,
            scaled.mean(axis=0) * size,
            np.where(deviation > 4 * epsilon, deviation * size, np.inf),
            epsilon,
        )

    @property
    def varies(self) -> bool:
        return bool(np.isfinite(self.deviation).any())

    def evidence(self, unreachable: Any, doubt: str = "") -> Evidence:
        """What these values tell an audit."""
        real, magnitude = self.values.real, np.abs(self.values).mean(axis=0)
        extremes = real.min(axis=0), real.max(axis=0)
        return Evidence(magnitude, *extremes, len(real), 4 * self.epsilon * magnitude, unreachable, self.stepped, doubt)

    @functools.cached_property
    def stepped(self) -> bool:
        """Whether the integrand takes just a few values, even away from its commonest one."""
        if 5 * len(np.unique(self.values.reshape(len(self.values), -1)[:, 0])) > len(self.values) + 10:
            return False  # The usual case, for which one sort will do.
        others = self.values[self.telling(len(self.values), strictly=True)]
        return len(np.unique(others, axis=0)) <= max(1, len(others) // 6) and len(others) > 1

    @functools.cached_property
    def peaked(self) -> bool:
        """Whether a twentieth of the points have most of the variance."""
        squares = np.sort(self.sizes(self.values - self.mean) ** 2)
        return bool(squares[-(len(squares) // 20) :].sum() > 0.6 * squares.sum())

    def columns(self, differences: NDArray[Any]) -> NDArray[np.float64]:
        """Differences of values as real rows, in units of the deviations."""
        scaled = (differences / self.deviation).reshape(len(differences), -1)
        return np.concatenate([scaled.real, scaled.imag], axis=1) if np.iscomplexobj(scaled) else scaled

    def sizes(self, differences: NDArray[Any]) -> NDArray[np.float64]:
        """The length of each of those rows."""
        return np.linalg.norm(self.columns(differences), axis=1)

    def telling(self, count: int, strictly: bool = False) -> NDArray[np.int64]:
        """Indices of points, with those on a plateau, such as an option's zero payoff, last or `strictly` left out."""
        _, inverse, counts = np.unique(self.columns(self.values).sum(axis=1), return_inverse=True, return_counts=True)
        plateau = (inverse == counts.argmax()) & (counts.max() > 2)
        return (np.flatnonzero(~plateau) if strictly else np.argsort(plateau, kind="stable"))[:count]
