"""`quantile`: integrate the indicators of some thresholds, and close in on where their means pass the level."""

import functools
import math
import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from evenly.integrate.answer import answer
from evenly.integrate.calling import LayoutError, call
from evenly.integrate.driver import Outcome, drive
from evenly.integrate.estimate import Estimate
from evenly.integrate.methods import Method, method_for
from evenly.integrate.probe import Probe
from evenly.integrate.problem import Problem
from evenly.integrate.report import result_of
from evenly.integrate.result import Result
from evenly.integrate.rules import given_rule
from evenly.integrate.run.checkpoint import digest
from evenly.integrate.session import Run, session
from evenly.integrate.stopping import Goal
from evenly.integrate.thresholds import first_thresholds, next_thresholds, read_quantiles
from evenly.integrate.volume import Law, uniform_law
from evenly.runtime.checks import choice, integer, real
from evenly.runtime.seeds import Rng, stream

MOST_LEVELS = 100
_DEFAULT_RTOL = 1e-2  # As for a probability: steps leave few digits.
_LEAST_BUDGET = 256
_PILOT, _PILOT_ONE_BY_ONE, _PILOT_SHARE = 4096, 256, 1 / 16  # The values that are kept, and their most budget.
_GROWTH, _LEAST_GROWTH = 16, 2.5  # From one round to the next. A bar that shrank more would span too few thresholds.
_RATE, _AIM = 0.6, 0.75  # The order at which a step's error falls, and the share of the tolerance that is aimed at.
_SEARCH_SHARE = 1 / 16  # Of a fixed budget, for a round that has yet to enclose a quantile.
_WORTH_A_PILOT, _ENOUGH_HITS = 2**14, 10
_LAST_SHARE = 1 / 3  # A round that takes this much of what is left takes all of it.


def quantile(
    f: Any,
    q: ArrayLike,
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
    args: Any = (),
    vectorized: bool = True,
    rng: Rng = None,
    workers: int = 1,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Result:
    """The least t with P(f(x) <= t) >= `q`, such as a value at risk, for one level or an array of them.

    x has the law `measure`, or is uniform on the unit cube or within `bounds`, and `f` gives one real number. With no
    tolerance and no `n`, rtol is 0.01. The other arguments are those of `integrate`.

    >>> r = evenly.quantile(lambda z: z.sum(axis=1), 0.975, measure=evenly.Gaussian(4), rtol=1e-3, rng=0)
    >>> round(r.value, 2)
    3.92
    """
    problem = Problem.of(f, dim, bounds, measure, vectorized, args=args)
    law = uniform_law(problem.measure)
    problem = replace(problem, measure=law.measure)
    integer("The number of levels", np.size(q), 1, MOST_LEVELS, "Ask for them in several calls.")
    levels = np.reshape([real("q", each, 0, 1, strict=True) for each in np.ravel(q).tolist()], np.shape(q))
    goal = Goal.of(_DEFAULT_RTOL if rtol is atol is n is None else rtol, atol, n, max_evals, confidence)
    integer("The budget", goal.budget, _LEAST_BUDGET, 2**53, "Raise it.")
    way = method_for(problem.measure.inputs, choice("method", method, ("auto", "sobol", "lattice")))
    # Unweighted indicators have no tail and no pole, however few points hit the outermost thresholds.
    rule = way.rule or given_rule("sobol", None, problem.measure.inputs, None)
    plain = Method(rule.name, functools.partial(drive, rule=rule, heavy=math.inf, thorough=False))
    carry_out = functools.partial(_rounds, levels=levels, way=way, plain=plain, law=law)
    whole = Method(f"quantiles {digest(levels)} by {way.name}", carry_out)
    run, outcome = answer(problem, goal, whole, None, session(rng, workers, executor, checkpoint, progress), f)
    assert isinstance(outcome, Outcome)
    return result_of(run, outcome, goal, 0)


def _numbers(values: NDArray[Any]) -> NDArray[Any]:
    if values.size != len(values) or np.iscomplexobj(values):
        raise LayoutError(
            f"A quantile needs one real number for each point, got {values.dtype} values of shape {values.shape[1:]}. "
            "Ask for each component in a call of its own."
        )
    return values.reshape(-1)


@dataclass(frozen=True)
class _Beyond:
    """By level and threshold: whether f is on the side of it that is the smaller tail, above it where `upper`."""

    problem: Problem
    thresholds: NDArray[np.float64]
    upper: NDArray[np.bool_]

    def __call__(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        values = _numbers(call(self.problem.f, np.atleast_2d(x), self.problem.vectorized))
        beyond = ((values[:, None, None] > self.thresholds) == self.upper[:, None]).astype(float)
        beyond[np.isnan(values)] = np.nan
        return beyond if x.ndim == 2 else beyond[0]


def _rounds(run: Run, levels: NDArray[np.float64], way: Method, plain: Method, law: Law) -> Outcome:
    problem, goal, flat = run.problem, run.goal, levels.reshape(-1)
    size = int(min(_PILOT if problem.vectorized else _PILOT_ONE_BY_ONE, _PILOT_SHARE * goal.budget))
    values = _numbers(Probe(run).at(stream(run.seed, 16).random((size, problem.measure.inputs))))
    thresholds, atoms = first_thresholds(values.astype(float), flat)
    outcome = Outcome([], "", "")
    while True:
        size = _next_size(run, size, outcome.history)
        beyond = replace(problem, f=_Beyond(problem, thresholds, flat > 0.5))
        part = run.beside(beyond, Goal(size, True, None, None, goal.confidence), f"beyond {digest(thresholds, size)}")
        try:
            latest = (plain if way.rule or _plain_will_do(size, flat) else way).carry_out(part)
            assert isinstance(latest, Outcome)
        except KeyboardInterrupt:
            if not outcome.history:
                raise
            return replace(outcome, interrupted=True)
        if latest.interrupted and outcome.history:
            return replace(outcome, interrupted=True)
        tails = law.widened(latest).history[-1]
        last = replace(read_quantiles(tails, thresholds, levels), spent=run.count)
        words = f"From the tails beyond {thresholds.size} thresholds. {latest.description}"
        outcome = Outcome([*outcome.history, last], latest.method, words, latest.interrupted)
        is_exact = not last.error.any() and not last.doubt
        if latest.interrupted or is_exact or run.left < size or (not goal.fixed and goal.met(last)):
            return outcome
        thresholds = next_thresholds(tails, thresholds, flat, atoms)


def _plain_will_do(size: int, levels: NDArray[np.float64]) -> bool:
    """Whether a round is too small to repay a pilot, and its points will see every tail by themselves."""
    return size < _WORTH_A_PILOT and size * min(levels.min(), 1 - levels.max()) >= _ENOUGH_HITS


def _next_size(run: Run, size: int, history: list[Estimate]) -> int:
    """The evaluations of the next round, after one of that size."""
    goal, searching = run.goal, bool(history) and not np.isfinite(history[-1].error).all()
    if searching:
        wanted = max(size, min(2 * size, _SEARCH_SHARE * goal.budget))
    elif goal.fixed:
        wanted = run.left / _GROWTH ** max(math.ceil(math.log(run.left / size, _GROWTH)) - 1, 0)
        wanted = max(wanted, size)
    elif history:
        needed = min(goal.excess(history[-1]) / _AIM, 1e9) ** (1 / _RATE)
        wanted = size * (max(needed, _LEAST_GROWTH) if needed < _GROWTH else min(math.sqrt(needed), _GROWTH))
    else:
        wanted = 2 * size
    return run.left if wanted > _LAST_SHARE * run.left else int(wanted)
