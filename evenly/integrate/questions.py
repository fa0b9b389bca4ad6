"""Front doors for what is more than one integral: a reweighted mean, and the probability of an event."""

import os
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from evenly.integrate.answer import answer
from evenly.integrate.calling import LAYOUT, LayoutError, call
from evenly.integrate.driver import Outcome
from evenly.integrate.estimate import Estimate
from evenly.integrate.meaning import Margin, Reweighted
from evenly.integrate.measures.box import Box
from evenly.integrate.measures.region import Region
from evenly.integrate.methods import method_for
from evenly.integrate.problem import Problem
from evenly.integrate.ratio import RatioGoal, ratio_of
from evenly.integrate.report import result_of
from evenly.integrate.result import Result, plain
from evenly.integrate.session import session
from evenly.integrate.stopping import Goal
from evenly.integrate.volume import uniform_law
from evenly.runtime.seeds import Rng

_NO_WEIGHT = "The weight was zero at every point. Name a point where it is not, in places."
_DEFAULT_RTOL = 1e-2  # For a probability: a step leaves few digits, and its model has fewer.


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ExpectationResult(Result):
    """A `Result` for a ratio of two integrals."""

    #: The result for the denominator, such as a model's evidence. Its `log_value` holds it whatever its size.
    normalizer: Result = field(repr=False)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ProbabilityResult(Result):
    """A `Result` for the probability of an event."""

    #: A row for each of the event's locally most likely points that was found, the likeliest first.
    design_points: NDArray[np.float64]
    #: Their distances from the centre, in standard normal coordinates.
    reliability_indices: NDArray[np.float64]


def expectation(
    g: Any,
    log_weight: Any,
    dim: int | None = None,
    *,
    bounds: Any = None,
    measure: Any = None,
    rtol: ArrayLike | None = None,
    atol: ArrayLike | None = None,
    n: int | None = None,
    max_evals: int | None = None,
    confidence: float = 0.99,
    method: str = "auto",
    rule: Any = None,
    places: ArrayLike | None = None,
    args: Any = (),
    vectorized: bool = True,
    rng: Rng = None,
    workers: int = 1,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> ExpectationResult:
    """The mean of `g` under the domain or measure reweighted by exp(`log_weight`), such as a posterior mean.

    Both are functions or formulas, as `f` is in `integrate`. `g` may give vectors, and `log_weight` -inf. The bar and
    the tolerances are those of the ratio. One evaluation is one of each, and `args` go to both. The other arguments
    are those of `integrate`.

    >>> log_likelihood = lambda z: -50 * (z[:, 0] - 3) ** 2
    >>> r = evenly.expectation(lambda z: z[:, 0], log_likelihood, measure=evenly.Gaussian(1), rng=0)
    >>> round(r.value, 3), round(r.normalizer.log_value, 2)
    (2.97, -6.76)
    """
    weight = Problem.of(log_weight, dim, bounds, measure, vectorized, args=args)
    if isinstance(weight.measure, Box) and weight.measure.empty:
        raise ValueError("The box has no volume, so there is no mean over it. Give each side a (low, high) pair.")
    if isinstance(weight.measure, Region):  # Where limits cross, a mean has no use for the sign.
        weight = replace(weight, measure=weight.measure.unsigned())
    weight = replace(weight, measure=weight.measure.one_to_one())
    both = _Both(weight, Problem.of(g, weight.measure.dim, None, None, vectorized, args=args))
    problem = Problem(both if vectorized else both.at_one, weight.measure, bool(vectorized), Reweighted())
    goal, way = Goal.of(rtol, atol, n, max_evals, confidence), method_for(weight.measure.inputs, method, rule=rule)
    resources = session(rng, workers, executor, checkpoint, progress)
    run, outcome = answer(problem, RatioGoal.for_ratio(goal), way, places, resources)
    assert isinstance(outcome, Outcome)
    sums = replace(outcome, history=[_denominator_of(each) for each in outcome.history], trials=())
    normalizer = result_of(run, sums, replace(goal, rtol=None, atol=None), run.log_unit, warn=False)
    doubt = outcome.history[-1].doubt or _NO_WEIGHT * (normalizer.log_value == -np.inf)
    ratios = replace(outcome, history=[replace(ratio_of(each), doubt=doubt) for each in outcome.history], trials=())
    return result_of(run, ratios, goal, 0, kind=ExpectationResult, normalizer=normalizer)


def _denominator_of(pair: Estimate) -> Estimate:
    first = pair.part((0,) * pair.value.ndim)
    return replace(first, value=first.value.real, means=first.means.real, excused=False)


@dataclass(frozen=True)
class _Both:
    """The logarithm of the weight and g as one function, in the layout of `Reweighted`."""

    log_weight: Problem
    g: Problem

    def __call__(self, x: NDArray[np.float64]) -> NDArray[Any]:
        logs, values = (call(each.f, x.copy(), each.vectorized) for each in (self.log_weight, self.g))
        if logs.size != len(x) or np.iscomplexobj(logs):
            raise LayoutError(
                f"log_weight must give one real number for each point, got {logs.dtype} values of shape {logs.shape} "
                f"for x of shape {x.shape}. {LAYOUT}"
            )
        return np.stack([np.broadcast_to(logs.reshape(-1), values.T.shape).T, values], axis=1)

    def at_one(self, point: NDArray[np.float64]) -> NDArray[Any]:
        return self(point[None])[0]


def probability(
    margin: Any,
    dim: int | None = None,
    *,
    bounds: Any = None,
    measure: Any = None,
    rtol: float | None = None,
    atol: float | None = None,
    n: int | None = None,
    max_evals: int | None = None,
    confidence: float = 0.99,
    method: str = "auto",
    rule: Any = None,
    places: ArrayLike | None = None,
    args: Any = (),
    vectorized: bool = True,
    rng: Rng = None,
    workers: int = 1,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> ProbabilityResult:
    """The probability that margin(x) <= 0. The margin's values lead to the event, however rare it is.

    x has the law `measure`, or is uniform on the unit cube or within `bounds`. With no tolerance and no `n`, rtol is
    0.01. The other arguments are those of `integrate`.

    >>> r = evenly.probability(lambda z: 12 - z.sum(axis=1), measure=evenly.Gaussian(4), rng=0)
    >>> f"{r.value:.1e}", r.design_points.round(2).tolist()
    ('9.9e-10', [[3.0, 3.0, 3.0, 3.0]])
    """
    problem = Problem.of(margin, dim, bounds, measure, vectorized, args=args)
    law = uniform_law(problem.measure)
    problem = replace(problem, measure=law.measure, meaning=Margin())
    goal = Goal.of(_DEFAULT_RTOL if rtol is atol is n is None else rtol, atol, n, max_evals, confidence)
    way = method_for(problem.measure.inputs, method, rule=rule)
    resources = session(rng, workers, executor, checkpoint, progress)
    run, outcome = answer(problem, law.tightened(goal), way, places, resources, margin)
    assert isinstance(outcome, Outcome)
    z = run.landmarks if way.name == "auto" else run.landmarks[:0]
    x = problem.measure.sample_normal(z.copy()).x if len(z) else np.empty((0, problem.measure.dim))
    found = {"design_points": plain(x), "reliability_indices": plain(np.linalg.norm(z, axis=1))}
    return result_of(run, law.widened(outcome), goal, 0, kind=ProbabilityResult, **found)
