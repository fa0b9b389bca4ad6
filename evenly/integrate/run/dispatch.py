"""Getting an integrand's results on blocks of points: from the checkpoint if it has them, else from the workers."""

import functools
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.formula.evaluate import Formula
from evenly.integrate.measures.base import Measure, Sample
from evenly.integrate.problem import Failures, Problem
from evenly.integrate.run.checkpoint import Checkpoint, alike, measure_facts
from evenly.integrate.run.execution import Runner
from evenly.integrate.run.pace import Pace
from evenly.integrate.run.parcel import Parcel
from evenly.integrate.tally import Tally
from evenly.runtime.threads import thread_count

_FEWEST_WITNESSES, _MOST_WITNESSES = 8, 128
_WITNESS_SECONDS = 0.05  # What more than the fewest may take to evaluate.


class Work(ABC):
    """How the blocks of one stage, which are ranges of indices, turn into points and then into results."""

    failures = Failures.SPARE_OUTLYING
    #: The values are in units of e to this power.
    log_unit = 0.0

    def evaluate(self, problem: Problem, block: Any) -> tuple[NDArray[Any], NDArray[np.bool_] | None]:
        """The block's values, and the points where f failed."""
        return problem.evaluate(functools.partial(self.sample, problem.measure, block), self.failures, self.log_unit)

    @abstractmethod
    def sample(self, measure: Measure, block: Any) -> Sample:
        """The block's points, in a new array."""

    @abstractmethod
    def name(self, block: Any) -> str:
        """The key of its result in a checkpoint."""

    @abstractmethod
    def reduce(self, block: Any, values: NDArray[Any], void: NDArray[np.bool_] | None) -> Any:
        """What is kept of the values, as arrays and plain data. `void` marks the points where f failed."""


class _Order(NamedTuple):
    block: Any
    wants_witnesses: bool
    #: About how many points the whole stage has.
    stage: int


class Dispatcher:
    """Evaluates one problem's integrand.

    Code cannot be compared, and may be repaired between runs. So a checkpoint knows its integrand by a few values,
    its witnesses, which are evaluated again on resuming.
    """

    def __init__(self, problem: Problem, runner: Runner, checkpoint: Checkpoint, label: str = "f") -> None:
        self.problem, self._runner, self.checkpoint, self.label = problem, runner, checkpoint, label
        self._parcel, self._pace, self._wants_witnesses = Parcel(problem), Pace(), bool(checkpoint)
        if checkpoint:
            checkpoint.claim(f"{label}/measure", measure_facts(problem.measure))
            if (witnesses := checkpoint.get(f"{label}/witnesses")) is not None:
                self._cross_examine(*witnesses)

    @functools.cached_property
    def has_spare_core(self) -> bool:
        """Whether f runs on the calling thread alone, while the process may use more cores."""
        return self._runner.is_serial and thread_count(-1) > 1

    def beside(self, problem: Problem, name: str) -> "Dispatcher":
        """One for a related problem, with the same workers and checkpoint."""
        return Dispatcher(problem, self._runner, self.checkpoint, f"{self.label}, {name}")

    def results(
        self, work: Work, parcel: Parcel, blocks: Iterable[Any], count: int, rows: int
    ) -> Iterator[tuple[Any, Any]]:
        """Each of about `count` blocks of `rows` points with its result, in order. The caller stores that result."""
        orders = (_Order(block, self._wants_witnesses, count * rows) for block in blocks)

        def known(order: _Order) -> Any:
            result = self.checkpoint.get(f"{self.label}/{work.name(order.block)}") if self.checkpoint else None
            return None if result is None else (result, None)

        def witnessed(order: _Order, outcome: Any) -> Any:
            result, witnesses = outcome
            if witnesses is not None and self._wants_witnesses:
                self._record(work, order.block, *witnesses)
            return result

        def early(order: _Order, outcome: Any) -> None:
            self.store({work.name(order.block): witnessed(order, outcome)})

        shared, pace = (self._parcel, parcel), self._pace.begin(count, rows)
        for order, outcome in self._runner.map(_do, shared, orders, pace, known, early if self.checkpoint else None):
            yield order.block, witnessed(order, outcome)

    def stored(self, key: str) -> Any:
        """This problem's entry in the checkpoint, or None."""
        return self.checkpoint.get(f"{self.label}/{key}")

    def stored_keys(self) -> list[str]:
        """The names of this problem's entries."""
        prefix, keys = f"{self.label}/", self.checkpoint.keys()
        return [key.removeprefix(prefix) for key in keys if key.startswith(prefix)]

    def store(self, changes: Mapping[str, Any]) -> None:
        """Change this problem's entries in the checkpoint, all at once."""
        self.checkpoint.update({f"{self.label}/{key}": value for key, value in changes.items()})

    def forget_failures(self) -> None:
        """Drop the stored results in which f failed, so that a mended f is asked again."""
        self.store({key: None for key in self.stored_keys() if _has_failures(self.stored(key))})

    def _record(self, work: Work, block: Any, rows: NDArray[np.int64], values: NDArray[Any]) -> None:
        # Equal values, such as an option's zeros, say little: they serve only until others turn up.
        self._wants_witnesses = bool((values == values[0]).all())
        if not self._wants_witnesses or self.stored("witnesses") is None:
            sample = [part[rows] if np.ndim(part) else part for part in work.sample(self.problem.measure, block)]  # type: ignore[index,arg-type]
            self.store({"witnesses": [sample, values, work.log_unit]})

    def _cross_examine(self, sample: list[Any], old: NDArray[Any], log_unit: float = 0) -> None:
        order = Sample(*sample), log_unit
        [(_, new)] = self._runner.map(_values_at, [self._parcel], [order], Pace(), lambda _: None)
        if not alike(old, new, max(1e-8, 100 * float(np.finfo(old.dtype).eps))):
            raise self.checkpoint.foreign(
                f"{self.label} now has other values at the {len(old)} points that were kept to recognize it"
            )
        self._wants_witnesses = bool((old == old[0]).all())


def _do(problem: Problem, work: Work, order: _Order) -> tuple[Any, Any]:
    if isinstance(problem.f, Formula):
        problem.f.expect(order.stage)
    start = time.perf_counter()
    values, void = work.evaluate(problem, order.block)
    witnesses = None
    if order.wants_witnesses and work.failures is not Failures.PASS_ON and void is None:
        ranked = np.argsort(np.abs(values).reshape(len(values), -1).sum(axis=1), kind="stable")
        affordable = min(
            len(values) * _WITNESS_SECONDS / (time.perf_counter() - start + 1e-9), 2**16 / problem.measure.dim
        )
        count = int(np.clip(affordable, _FEWEST_WITNESSES, _MOST_WITNESSES))
        rows = ranked[np.unique(np.linspace(0, len(ranked) - 1, count).astype(int))]
        witnesses = rows, values[rows]
    return work.reduce(order.block, values, void), witnesses


def _has_failures(result: Any) -> bool:
    """Whether this is a probe's values with NaN, or a tally that counts failures, or a list of such."""
    if isinstance(result, np.ndarray):
        return not np.isfinite(result).all()
    if not isinstance(result, list) or not result:
        return False
    return Tally.counts_failures(result) or (
        all(isinstance(each, list) for each in result) and any(map(Tally.counts_failures, result))
    )


def _values_at(problem: Problem, order: tuple[Sample, float]) -> NDArray[Any]:
    sample, log_unit = order
    return problem.values(lambda: sample._replace(x=sample.x.copy()), log_unit=log_unit)
