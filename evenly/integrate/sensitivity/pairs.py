"""Indices from pairs of points that share some of their coordinates (Saltelli et al. 2010; Jansen 1999)."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.calling import LayoutError
from evenly.integrate.driver import Outcome, drive
from evenly.integrate.estimate import missed_volume
from evenly.integrate.measures.base import Measure
from evenly.integrate.measures.gaussian import Gaussian
from evenly.integrate.measures.resolve import resolve_measure
from evenly.integrate.problem import Problem
from evenly.integrate.ratio import RatioGoal, ratio_of
from evenly.integrate.rules import Rule
from evenly.integrate.run.checkpoint import digest
from evenly.integrate.sensitivity.surrogate import Surrogate
from evenly.integrate.session import Run

_BAR, _RATE = 4, 0.55  # The bar from m pairs is about this, times m to minus that.
_FEWEST = 2048  # The pairs in the first rounds of a rule.
_NO_MEAN = 1.0  # Pareto's k of the squares from which they have none.
_NO_VARIANCE = (
    "A few points carry most of the variance of f, which may be infinite. If it is finite, spend more. If not, study "
    "a tamer function of f, such as its logarithm."
)
_ROUNDING = 64 * np.finfo(float).eps  # A variable that changes f by no more has no effect.


def inputs_of(dim: int, normal: bool) -> Measure:
    """The law of a function that takes a measure's inputs, and maps them itself."""
    return resolve_measure(dim, None, Gaussian(dim) if normal else None, None)


def values_at(problem: Problem, inputs: NDArray[np.float64], normal: bool) -> NDArray[np.float64]:
    """f at the images of those."""
    measure = problem.measure
    return real_values(problem.values(lambda: (measure.sample_normal if normal else measure.sample)(inputs.copy())))


def real_values(values: NDArray[Any]) -> NDArray[np.float64]:
    if np.iscomplexobj(values):
        raise LayoutError("Sensitivity indices need real values. Return the real and imaginary parts as a vector.")
    return values.astype(float)


def bar_of_pairs(evaluations: float, groups: int, noise: float) -> float:
    """A forecast, if a surrogate leaves that share of the noise."""
    return _BAR * noise * (evaluations / (groups + 2)) ** -_RATE


def cost_of_pairs(wanted: float, groups: int, noise: float) -> float:
    """The evaluations for a bar of that size."""
    return (groups + 2) * max((_BAR * noise / max(wanted, 1e-100)) ** (1 / _RATE), _FEWEST)


@dataclass(frozen=True)
class _Pairs:
    """Of two points: [variance, parts of it] by [first order, total] by the shape of a value by group."""

    problem: Problem
    groups: NDArray[np.bool_]
    #: What is taken from f: any constant leaves the means as they are, and one near f's mean makes the noise least.
    centre: Any
    surrogate: Surrogate | None

    @property
    def normal(self) -> bool:
        return self.surrogate.train.normal if self.surrogate else self.problem.measure.normal

    def __call__(self, both: NDArray[np.float64]) -> NDArray[np.float64]:
        a, b = np.hsplit(np.atleast_2d(both), 2)
        fitted, at_a = self._fitted_and_rest(a)
        at_b, *mixed = (self._fitted_and_rest(x)[1] for x in (b, *(np.where(group, b, a) for group in self.groups)))
        changes = np.stack(mixed, axis=-1) - at_a[..., None]
        changes[np.abs(changes) <= _ROUNDING * (np.abs(at_a) + np.abs(fitted))[..., None]] = 0
        parts = np.stack([at_b[..., None] * changes, changes**2 / 2], axis=1)
        values = np.stack(np.broadcast_arrays((at_a - at_b)[:, None, ..., None] ** 2 / 2, parts), axis=1)
        if self.surrogate:
            values += self.surrogate.known_terms(a, fitted, at_a)
        return values if both.ndim == 2 else values[0]

    def _fitted_and_rest(self, points: NDArray[np.float64]) -> tuple[Any, NDArray[np.float64]]:
        fitted = self.surrogate.train(points) if self.surrogate else self.centre
        return fitted, values_at(self.problem, points, self.normal) - fitted


def from_pairs(run: Run, groups: NDArray[np.bool_], centre: Any, surrogate: Surrogate | None, rule: Rule) -> Outcome:
    """The indices, as [first order, total] by the shape of a value by group. `rule` has twice the variables."""
    problem, cost, pairs = run.problem, len(groups) + 2, _Pairs(run.problem, groups, centre, surrogate)
    paired = Problem(pairs, inputs_of(2 * problem.measure.dim, pairs.normal), problem.vectorized)
    goal = RatioGoal.for_ratio(replace(run.goal, budget=run.left // cost))
    its_run = run.beside(paired, goal, f"pairs {surrogate.name if surrogate else digest(centre)}", cost)
    # Squared differences have long tails in any case. A train that has settled shows that f has a variance.
    outcome = drive(its_run, rule, heavy=math.inf if surrogate else _NO_MEAN)
    earlier, history = run.count - cost * its_run.count, []
    for sums in outcome.history:
        ratios, doubt = ratio_of(sums), sums.doubt and _NO_VARIANCE
        unseen = np.where(ratios.blank, missed_volume(sums.count, sums.confidence), ratios.unseen)
        history.append(replace(ratios, unseen=unseen, doubt=doubt, spent=earlier + cost * sums.spent))
    beside = f"{surrogate.train}, and from " if surrogate else ""
    words = f"From {beside}pairs of points that take {cost} evaluations each. {outcome.description}"
    return Outcome(history, outcome.method, words, outcome.interrupted)
