"""What one call of a front door works with: its workers, checkpoint and progress bar, and a run for each integrand."""

import contextlib
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.estimate import Estimate, estimate
from evenly.integrate.notation import plus_minus
from evenly.integrate.problem import Problem
from evenly.integrate.rules import Rule
from evenly.integrate.run.checkpoint import Checkpoint
from evenly.integrate.run.dispatch import Dispatcher
from evenly.integrate.run.execution import Runner
from evenly.integrate.sampling import Sampler
from evenly.integrate.stopping import Goal
from evenly.runtime.progress import Progress
from evenly.runtime.seeds import Rng


@dataclass
class Run:
    """One integrand on its way to a goal, and the evaluations spent so far."""

    dispatcher: Dispatcher
    #: The goal as the user put it.
    request: Goal
    progress: Progress
    count: int = 0
    #: Values, estimates and `goal` are in units of e to this power. Only logarithms need any other than 0.
    log_unit: float = 0.0
    #: Places that matter, in normal coordinates: those that the user has named, or an event's design points.
    landmarks: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 0)))
    #: Why those may leave out some of the mass.
    doubt: str = ""
    #: Whether the mass has been searched for.
    searched: bool = False
    #: The shape of one value, once a probe has seen it.
    shape: tuple[int, ...] | None = None
    #: The estimate that an audit saw last, and the function that gives the figures behind its verdict.
    audited: tuple[Estimate, Callable[[Estimate], dict[str, Any]]] | None = None
    #: The run that this one serves, and how many of its evaluations one of these takes.
    parent: "Run | None" = None
    cost: int = 1
    _aim: int = field(default=0, init=False)
    _note: str = field(default="", init=False)

    @property
    def problem(self) -> Problem:
        return self.dispatcher.problem

    @property
    def goal(self) -> Goal:
        return self.request.in_unit(self.log_unit) if self.log_unit else self.request

    @property
    def seed(self) -> int:
        return self.dispatcher.checkpoint.seed

    @property
    def left(self) -> int:
        """The evaluations that the budget still has."""
        return self.goal.budget - self.count

    def beside(self, problem: Problem, goal: Goal, name: str, cost: int = 1) -> "Run":
        """A run on a related problem, with the same workers and checkpoint. Its evaluations count here too."""
        landmarks = self.landmarks if problem.measure is self.problem.measure else self.landmarks[:0]
        return Run(
            self.dispatcher.beside(problem, name), goal, self.progress, landmarks=landmarks, parent=self, cost=cost
        )

    def note_audit(self, estimate: Estimate, figures: Callable[[Estimate], dict[str, Any]]) -> None:
        """Keep the latest, here and in the runs that this one serves."""
        self.audited = estimate, figures
        if self.parent:
            self.parent.note_audit(estimate, figures)

    def diagnostics(self) -> dict[str, Any]:
        """The figures of the last audit."""
        return {} if self.audited is None else self.audited[1](self.audited[0])

    def spent(self, evaluations: int) -> None:
        """Count evaluations that are done."""
        self.count += evaluations
        if self.parent:
            self.parent.spent(evaluations * self.cost)
            return
        self.progress.update(
            self.count, self.goal.budget if self.goal.fixed else max(self._aim, self.count), self._note
        )

    def sampler(self, rule: Rule, key: tuple[int, ...]) -> Sampler:
        """Randomizations of `rule`, independent of those with any other key."""
        return Sampler(self.dispatcher, rule, key, self.log_unit)

    def advance(self, sampler: Sampler, size: int, replicates: int) -> Estimate:
        """The estimate once `sampler` has that many randomizations of that size."""
        self._aim = self.count - sampler.count + size * replicates
        for evaluations in sampler.advance(size, replicates):
            self.spent(evaluations)
        result = estimate(sampler.tallies, self.goal.confidence, self.count)
        if self.progress.wanted and not self.log_unit:
            self._note = plus_minus(result.value.flat[0], result.error.flat[0])
        return result

    def sample(self, rule: Rule, size: int, replicates: int, key: tuple[int, ...]) -> Estimate:
        """The estimate from fresh randomizations."""
        return self.advance(self.sampler(rule, key), size, replicates)


@dataclass(frozen=True)
class Session:
    """The open resources that `session` gives."""

    runner: Runner
    checkpoint: Checkpoint
    progress: Progress

    def claim(self, **facts: Any) -> None:
        """Make the checkpoint that of this problem, or refuse it if it is another's."""
        if self.checkpoint:
            self.checkpoint.claim("problem", {"seed": self.checkpoint.seed, **facts})

    def run(self, problem: Problem, goal: Goal, label: str = "f") -> Run:
        """A new run, whose results the checkpoint keeps under `label`."""
        return Run(Dispatcher(problem, self.runner, self.checkpoint, label), goal, self.progress)


@contextlib.contextmanager
def session(
    rng: Rng, workers: int, executor: Any, checkpoint: str | os.PathLike[str] | None, progress: bool | None
) -> Iterator[Session]:
    """Open what these arguments of a front door describe."""
    with (
        Runner(workers, executor) as runner,
        Checkpoint(checkpoint, rng) as saved,
        Progress("Integrating", progress) as bar,
    ):
        yield Session(runner, saved, bar)
