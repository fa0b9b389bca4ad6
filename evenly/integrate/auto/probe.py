"""The integrand at chosen points, for the pilot: counted, in blocks, and shared among the workers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.spread import Spread
from evenly.integrate.auto.warp import from_normal
from evenly.integrate.driver import Run
from evenly.integrate.measures.base import Measure, Sample
from evenly.integrate.problem import joined, require_same_shape
from evenly.integrate.run.checkpoint import digest
from evenly.integrate.run.dispatch import Work
from evenly.integrate.run.parcel import Parcel
from evenly.integrate.sampling import block_rows


@dataclass(frozen=True)
class _Values(Work):
    """The values at a slice of `bases`; or with `moves`, of the points that `Probe.moved` describes."""

    bases: NDArray[np.float64]
    moves: tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]] | None
    normal: bool
    strict: bool

    def _points(self, rows: slice) -> NDArray[np.float64]:
        if self.moves is None:
            return self.bases[rows].copy()
        which, variables, to = self.moves
        block = self.bases[which[rows]]
        block[np.arange(len(block)), variables[rows]] = to[rows]
        return block

    def sample(self, measure: Measure, block: slice) -> Sample:
        return from_normal(measure, self._points(block)) if self.normal else measure.sample(self._points(block))

    def name(self, block: slice) -> str:
        return f"pilot {digest(self._points(block), self.normal, self.strict)}"


class Probe:
    """Evaluates at points of the cube or, with `normal`, at their normal quantiles.

    Without `strict`, NaN and infinity are passed on: the pilot looks closer to the faces than a plain rule would.
    """

    def __init__(self, run: Run) -> None:
        self._run, self.measure, self.dim = run, run.problem.measure, run.problem.measure.inputs
        self._shape: tuple[int, ...] | None = None

    def spread(self, count: int, rng: np.random.Generator) -> Spread:
        """The values at independent uniform points."""
        points = (rng.integers(2**52, size=(count, self.dim)) + 0.5) * 2.0**-52
        return Spread.of(points, self.at(points))

    def at(self, points: NDArray[np.float64], normal: bool = False, strict: bool = True) -> NDArray[Any]:
        """The values at the rows of `points`."""
        return self._values(len(points), _Values(points, None, normal, strict))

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
        return self._values(len(which), _Values(bases, (which, variables, to), normal, strict))

    def _values(self, count: int, work: _Values) -> NDArray[Any]:
        run, dispatcher = self._run, self._run.dispatcher
        blocks = -(-count // max(block_rows(run.problem, 2 * count), 32 * run.problem.vectorized))
        blocks += blocks % 2 if count >= 32 else 0  # Two workers then end together.
        cuts = [count * k // blocks for k in range(blocks + 1)]
        parts = []
        for block, part in dispatcher.results(work, Parcel(work), map(slice, cuts, cuts[1:]), blocks, cuts[1]):
            if dispatcher.checkpoint and dispatcher.stored(name := work.name(block)) is None:
                dispatcher.store({name: part})
            run.spent(len(part))
            parts.append(part)
        values = joined(parts)
        self._shape = values.shape[1:] if self._shape is None else self._shape
        require_same_shape(self._shape, values.shape[1:])
        return values
