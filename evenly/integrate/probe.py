"""The integrand at chosen points: counted, in blocks, and shared among the workers."""

import functools
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.calling import IntegrandError, joined, point_text, require_same_shape
from evenly.integrate.measures.base import Measure, Sample
from evenly.integrate.parts.chain import through
from evenly.integrate.parts.interfaces import Map, Step
from evenly.integrate.parts.storage import signature
from evenly.integrate.problem import Failures, Problem
from evenly.integrate.run.checkpoint import digest
from evenly.integrate.run.dispatch import Work
from evenly.integrate.run.parcel import Parcel
from evenly.integrate.sampling import block_rows
from evenly.integrate.session import Run

_FAILURES = {True: Failures.SPARE_OUTLYING, False: Failures.PASS_ON}
_FEWEST_ROWS = 32  # A vectorized integrand is not called on fewer points for the workers' sake.


@dataclass(frozen=True)
class _Values(Work):
    """The values at a slice of `bases`; or with `moves`, of the points that `Probe.moved` describes."""

    steps: tuple[Step, ...]
    bases: NDArray[np.float64]
    moves: tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]] | None
    normal: bool
    failures: Failures
    log_unit: float

    def _points(self, rows: slice) -> NDArray[np.float64]:
        if self.moves is None:
            return self.bases[rows].copy()
        which, variables, to = self.moves
        block = self.bases[which[rows]]
        block[np.arange(len(block)), variables[rows]] = to[rows]
        return block

    def sample(self, measure: Measure, block: slice) -> Sample:
        return through(self.steps, measure, self._points(block), self.normal)

    def reduce(self, block: slice, values: NDArray[Any], void: NDArray[np.bool_] | None) -> NDArray[Any]:
        if void is not None:
            values[void] = np.nan
        return values

    def name(self, block: slice) -> str:
        facts = self.normal, self.failures.name, self.log_unit, signature(self.steps)
        return f"pilot {digest(self._points(block), *facts)}"


@dataclass(frozen=True)
class _Guides(_Values):
    """What a search follows at those points."""

    level: Any = 0

    def evaluate(self, problem: Problem, block: slice) -> tuple[NDArray[Any], None]:
        return problem.guide(functools.partial(self.sample, problem.measure, block), self.level), None

    def name(self, block: slice) -> str:
        return f"guide {digest(self._points(block), np.asarray(self.level), signature(self.steps))}"


@dataclass(frozen=True)
class Probe:
    """The integrand as it looks behind `steps`, at points of the cube or, with `normal`, at their normal quantiles.

    Without `strict`, failures of f are passed on as NaN or infinity: a probe looks closer to the faces than a plain
    rule would. With it, those at outlying points give zeros, and others are errors.
    """

    run: Run
    steps: tuple[Step, ...] = ()

    @property
    def dim(self) -> int:
        return self.run.problem.measure.inputs

    @property
    def normal(self) -> bool:
        """Whether points go on to be turned into their normal quantiles."""
        return any(step.normal for step in self.steps) or self.run.problem.measure.normal

    def behind(self, step: Step) -> "Probe":
        """The probe whose points pass through `step` first."""
        return Probe(self.run, (step, *self.steps))

    def at(self, points: NDArray[np.float64], normal: bool = False, strict: bool = True) -> NDArray[Any]:
        """The values at the rows of `points`."""
        return self._filled(len(points), self._work(points, None, normal, _FAILURES[strict]))

    def sampled(self, points: NDArray[np.float64]) -> NDArray[Any]:
        """The values as a rule would get them, with NaN at the outlying points where f fails."""
        return self._values(len(points), self._work(points, None, False, Failures.SPARE_OUTLYING))

    def guide(self, quantiles: NDArray[np.float64], level: Any = 0) -> NDArray[np.float64]:
        """`Meaning.guide` at the rows of these normal quantiles."""
        return self._gathered(len(quantiles), _Guides(self.steps, quantiles, None, True, Failures.PASS_ON, 0, level))

    def arguments(self, points: NDArray[np.float64], normal: bool = False) -> NDArray[np.float64]:
        """What f would be given for these points. It is not called."""
        with np.errstate(all="ignore"):
            maps = [step for step in self.steps if isinstance(step, Map)]
            return through(maps, self.run.problem.measure, points.copy(), normal).x

    def fail_at(self, point: NDArray[np.float64]) -> NoReturn:
        """Raise the error that f gave at this point."""
        self.run.dispatcher.forget_failures()
        self._values(1, self._work(point[None], None, False, Failures.RAISE))
        x = point_text(self.arguments(point[None])[0])
        raise IntegrandError(f"f failed at x = {x}, but not when it was called again. Repeat the run.")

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
        return self._filled(len(which), self._work(bases, (which, variables, to), normal, _FAILURES[strict]))

    def _work(self, bases: NDArray[np.float64], moves: Any, normal: bool, failures: Failures) -> _Values:
        return _Values(self.steps, bases, moves, normal, failures, self.run.log_unit)

    def _filled(self, count: int, work: _Values) -> NDArray[Any]:
        values = self._values(count, work)
        if work.failures is Failures.SPARE_OUTLYING:
            values[np.isnan(values)] = 0
        return values

    def _values(self, count: int, work: _Values) -> NDArray[Any]:
        run, values = self.run, self._gathered(count, work)
        run.shape = values.shape[1:] if run.shape is None else run.shape
        require_same_shape(run.shape, values.shape[1:])
        return values

    def _gathered(self, count: int, work: _Values) -> NDArray[Any]:
        run, dispatcher = self.run, self.run.dispatcher
        blocks = -(-count // max(block_rows(run.problem, 2 * count), _FEWEST_ROWS * run.problem.vectorized))
        blocks += blocks % 2 if count >= _FEWEST_ROWS else 0  # Two workers then end together.
        cuts = [count * k // blocks for k in range(blocks + 1)]
        parts = []
        for block, part in dispatcher.results(work, Parcel(work), map(slice, cuts, cuts[1:]), blocks, cuts[1]):
            if dispatcher.checkpoint and dispatcher.stored(name := work.name(block)) is None:
                dispatcher.store({name: part})
            run.spent(len(part))
            parts.append(part)
        return joined(parts)
