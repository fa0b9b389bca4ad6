"""The user's control variates. A pilot fits their coefficients, and fresh points then leave no bias."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.evidence.spread import Spread
from evenly.integrate.calling import LayoutError, call
from evenly.integrate.driver import Outcome
from evenly.integrate.methods import Method
from evenly.integrate.probe import Probe
from evenly.integrate.problem import Problem
from evenly.integrate.rules import given_rule
from evenly.integrate.session import Run
from evenly.runtime.checks import integer, show
from evenly.runtime.seeds import stream

MOST_CONTROLS = 256
_REPLICATES, _FOR_EACH = 16, 4  # Of the pilot; and more for each control, whose coefficient costs a little precision.
_BUDGET_SHARE = 1 / 8
_LARGEST, _LARGEST_ONE_BY_ONE = 512, 16  # The pilot's size. The best coefficients change only slowly beyond.
_USEFUL = 0.8  # Controls that leave more of the variance than this are left out: what they seem to gain is chance.
_NEARLY_ALL, _FOR_STEPS = 0.1, 128  # Where they leave less than this, so many points tell whether f has a few values.
_SLIVERS = (
    "The controls were left out: they differ from the steps of f only on slivers, which a bar could not vouch for."
)


@dataclass(frozen=True)
class Variates:
    """Functions on the integrand's domain, and all the entries of their known integrals, end to end."""

    functions: tuple[Problem, ...]
    means: NDArray[Any]

    @staticmethod
    def of(controls: Any, dim: int, vectorized: bool) -> "Variates":
        try:
            functions, means = zip(*controls, strict=True)
            entries = np.concatenate([np.ravel(mean) for mean in means]) + 0.0
            valid = bool(np.isfinite(entries).all())
        except (TypeError, ValueError):
            valid = False
        if not valid:
            raise ValueError(f"controls must be pairs of a function and its finite integral, got {show(controls)}.")
        integer("The number of controls", len(entries), 1, MOST_CONTROLS, "Combine some, or leave out the weakest.")
        return Variates(tuple(Problem.of(g, dim, None, None, vectorized) for g in functions), entries)

    def __call__(self, x: NDArray[np.float64]) -> NDArray[Any]:
        values = np.hstack([call(g.f, x.copy(), g.vectorized).reshape(len(x), -1) for g in self.functions])
        if values.shape[1] != len(self.means):
            raise LayoutError(
                f"The controls give {values.shape[1]} numbers for each point, but {len(self.means)} integrals. "
                "Give each function a mean in the shape of its values."
            )
        return values


@dataclass(frozen=True)
class _Joint:
    """f less the controls times `coefficients`; or without those, f's entries and then the controls'."""

    problem: Problem
    variates: Variates
    coefficients: NDArray[Any] | None = None

    def __call__(self, x: NDArray[np.float64]) -> Any:
        points = np.atleast_2d(x)
        controls, values = self.variates(points), call(self.problem.f, points, self.problem.vectorized)
        if self.coefficients is None:
            values = np.hstack([values.reshape(len(points), -1), controls])
        else:
            values = values - (controls @ self.coefficients).reshape(values.shape)
        return values if x.ndim == 2 else values[0]


def with_variates(way: Method, variates: Variates) -> Method:
    """The same method, on what the controls leave."""

    def carry_out(run: Run) -> Outcome:
        shape = Probe(run).at(np.full((1, run.problem.measure.inputs), 0.4)).shape[1:]
        coefficients, words = _fitted(run, way, variates)
        known = (variates.means @ coefficients).reshape(shape)
        problem = replace(run.problem, f=_Joint(run.problem, variates, coefficients))
        outcome = way.carry_out(run.beside(problem, replace(run.goal, budget=run.left, shift=known), "controlled"))
        assert isinstance(outcome, Outcome)
        return replace(
            outcome,
            history=[each.shifted(known) for each in outcome.history],
            trials=(),
            description=f"{outcome.description} {words}",
        )

    return replace(way, carry_out=carry_out)


def _is_stepped(run: Run) -> bool:
    points = stream(run.seed, 16).random((min(_FOR_STEPS, run.left // 4) + 1, run.problem.measure.inputs))
    return Spread.of(points, Probe(run).at(points)).stepped


def _fitted(run: Run, way: Method, variates: Variates) -> tuple[NDArray[Any], str]:
    """The regression of the rule's errors in f on those in the controls. Monte Carlo's coefficients can be far off."""
    count = len(variates.means)
    replicates = _REPLICATES + _FOR_EACH * count
    most = min(_BUDGET_SHARE * run.left / replicates, _LARGEST if run.problem.vectorized else _LARGEST_ONE_BY_ONE)
    if most < 1:
        raise ValueError(f"{count} controls need a budget of {int(replicates / _BUDGET_SHARE) + 1} or more. Raise it.")
    rule = way.rule
    if rule is None or rule.sizes[0] > most or rule.randomization == "none":
        rule = given_rule("auto", None, run.problem.measure.inputs, None)
    pilot = run.beside(replace(run.problem, f=_Joint(run.problem, variates)), run.goal, "controls")
    means = pilot.sample(rule, max(size for size in rule.sizes if size <= most), replicates, (14,)).means
    ours, theirs = np.split(means - means.mean(axis=0), [-count], axis=1)
    scales = np.abs(theirs).max(axis=0)
    scales[scales <= 64 * np.finfo(float).eps * np.abs(means[:, -count:]).max(axis=0)] = np.inf  # Exact already.
    coefficients = np.linalg.lstsq(theirs / scales, ours)[0] / scales[:, None]
    before, after = (np.linalg.norm(each, axis=0) ** 2 for each in (ours, ours - theirs @ coefficients))
    if np.any(after < _NEARLY_ALL * before) and _is_stepped(run):
        return 0 * coefficients, _SLIVERS
    coefficients[:, after / (replicates - 1 - count) > _USEFUL * before / (replicates - 1)] = 0
    if not coefficients.any():
        return coefficients, "The controls did not explain the rule's error, and were left out."
    shown = np.array2string(np.squeeze(coefficients), precision=4, threshold=8, separator=", ")
    return coefficients, f"The controls have the coefficients {shown}."
