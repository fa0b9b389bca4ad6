"""The integrand at chosen points, for the pilot: counted, in blocks, and shared among the workers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.spread import Spread
from evenly.integrate.auto.warp import from_normal
from evenly.integrate.driver import Session
from evenly.integrate.problem import Problem, joined, require_same_shape
from evenly.integrate.sampling import block_rows


@dataclass(frozen=True)
class _Values:
    problem: Problem
    normal: bool
    strict: bool

    def __call__(self, points: NDArray[np.float64]) -> NDArray[Any]:
        measure = self.problem.measure

        def sample() -> Any:
            return from_normal(measure, points.copy()) if self.normal else measure._sample(points.copy())

        return self.problem.values(sample, self.strict)


class Probe:
    """Evaluates at points of the cube or, with `normal`, at their normal quantiles.

    Without `strict`, NaN and infinity are passed on: the pilot looks closer to the faces than a plain rule would.
    """

    def __init__(self, session: Session) -> None:
        self._session, self.measure, self.dim = session, session.problem.measure, session.problem.measure._inputs
        self._shape: tuple[int, ...] | None = None

    def spread(self, count: int, rng: np.random.Generator) -> Spread:
        """The values at independent uniform points."""
        points = (rng.integers(2**52, size=(count, self.dim)) + 0.5) * 2.0**-52
        return Spread.of(points, self.at(points))

    def at(self, points: NDArray[np.float64], normal: bool = False, strict: bool = True) -> NDArray[Any]:
        """The values at the rows of `points`."""
        return self._values(len(points), points.__getitem__, normal, strict)

    def moved(
        self,
        bases: NDArray[np.float64],
        which: NDArray[np.int64],
        variables: NDArray[np.int64],
        to: NDArray[np.float64],
        normal: bool = False,
        strict: bool = True,
    ) -> NDArray[Any]:
        """Entry k is the value at `bases[which[k]]` with the coordinate `variables[k]` set to `to[k]`."""

        def points(rows: slice) -> NDArray[np.float64]:
            block = bases[which[rows]]
            block[np.arange(len(block)), variables[rows]] = to[rows]
            return block

        return self._values(len(which), points, normal, strict)

    def _values(
        self, count: int, points: Callable[[slice], NDArray[np.float64]], normal: bool, strict: bool
    ) -> NDArray[Any]:
        session = self._session
        rows = min(block_rows(session.problem), max(32, -(-count // 4)))
        blocks = (points(slice(start, start + rows)) for start in range(0, count, rows))
        parts = []
        for part in session.runner.map(_Values(session.problem, normal, strict), blocks):
            session.spent(len(part))
            parts.append(part)
        values = joined(parts)
        self._shape = values.shape[1:] if self._shape is None else self._shape
        require_same_shape(self._shape, values.shape[1:])
        return values
