"""`integrate`, the front door."""

import os
import warnings
from typing import Any

from numpy.typing import ArrayLike

from evenly.constructions.pointsets.base import PointSet
from evenly.constructions.pointsets.random_prime import RandomPrimeRule
from evenly.integrate.auto.choose import integrate_automatically, integrate_fitted
from evenly.integrate.driver import Run
from evenly.integrate.guaranteed import integrate_with_bounds
from evenly.integrate.mdi.front import integrate_by_iteration
from evenly.integrate.measures.box import Box
from evenly.integrate.problem import Problem
from evenly.integrate.result import IntegrationWarning, Result, make_result
from evenly.integrate.rules import given_rule
from evenly.integrate.run.checkpoint import Checkpoint, digest
from evenly.integrate.run.dispatch import Dispatcher
from evenly.integrate.run.execution import Runner
from evenly.integrate.stopping import Goal
from evenly.integrate.verdict import verdict
from evenly.randomize.named import randomization_name
from evenly.runtime.checks import choice
from evenly.runtime.progress import Progress
from evenly.runtime.seeds import Rng, replayable_seed

METHODS = ("auto", "sobol", "lattice", "mdi")


def integrate(
    f: Any,
    dim: int | None = None,
    *,
    bounds: ArrayLike | None = None,
    measure: Any = None,
    rtol: ArrayLike | None = None,
    atol: ArrayLike | None = None,
    n: int | None = None,
    max_evals: int | None = None,
    confidence: float = 0.99,
    method: str = "auto",
    points: PointSet | RandomPrimeRule | None = None,
    rule: Any = None,
    derivative_bounds: Any = None,
    randomize: str | bool | None = None,
    vectorized: bool = True,
    rng: Rng = None,
    workers: int = 1,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Result:
    """The integral of `f` over the unit cube or a box, or its expectation under a measure, with an error bar.

    Parameters
    ----------
    f
        A function from an array of shape (n, dim) to one of shape (n,) or (n, ...), real or complex;
        or a formula such as "exp(-sum(x**2))"; or a SymPy expression.
    dim, bounds, measure
        The domain: the unit cube of dimension `dim`; or a (low, high) pair for each coordinate, possibly
        infinite or reversed; or a `Gaussian`, a `BrownianMotion` or a list of SciPy distributions.
    rtol, atol
        Stop once error <= max(atol, rtol * |value|) in every component. With neither, rtol is 1e-4.
    max_evals
        The most evaluations to spend on reaching the tolerance; 2^26 by default.
    n
        A fixed budget instead. It counts every evaluation and is never exceeded.
    confidence
        The probability that the interval should have of holding the integral.
    method, points
        "auto" fits a rule to `f` after a small pilot; "sobol" and "lattice" are fixed rules.
        A smooth formula with structure goes to `mdi`, which "mdi" insists on.
        Or a point set of your own, or a `random_prime` rule.
    rule
        The `rule` of an earlier result for a similar integrand, which saves the pilot.
    derivative_bounds
        `b` or `(b, B)`, as in `best_bound`. The result then has a guaranteed `bound`, which a tolerance must meet too.
    randomize
        "lms", "nus", "digital-shift", "shift" or "tent", in place of the method's own. With "none" or
        False the rule is used once as it is, and there is no error bar.
    vectorized
        If False, `f` takes one point, of shape (dim,).
    rng
        A seed or a NumPy Generator. The same seed gives the same bits, whatever `workers` and `executor` are.
    workers
        The number of threads that call `f`; -1 for one on each core.
    executor
        A `concurrent.futures` executor or a Dask `Client` to call `f` on instead. Lambdas and closures work.
    checkpoint
        A file that keeps the finished work. The same call resumes from it, and a tighter tolerance continues.
    progress
        Whether to show a bar on standard error. By default, long runs on a terminal do.

    Ctrl-C returns what the finished rounds give. A missed tolerance gives `converged=False` and an
    `IntegrationWarning`; NaN, infinity or a wrong shape from `f` raises `IntegrandError`.

    >>> r = evenly.integrate(lambda x: np.exp(-(x**2).sum(axis=1)), 10, rtol=1e-4, rng=1)
    >>> r.converged, round(r.value, 4)
    (True, 0.054)
    """
    problem = Problem.of(f, dim, bounds, measure, vectorized, getattr(points, "dim", None))
    goal = Goal.of(rtol, atol, n, max_evals, confidence)
    inputs = problem.measure.inputs
    randomization = randomization_name(randomize)
    chosen = {"method": choice("method", method, METHODS) != "auto", "points": points is not None}
    chosen |= {"derivative_bounds": derivative_bounds is not None, "rule": rule is not None}
    if sum(chosen.values()) > 1 or ((chosen["derivative_bounds"] or chosen["rule"]) and randomization):
        given = [name for name, used in {**chosen, "randomize": randomization}.items() if used]
        raise ValueError(f"Give {given[0]} or {given[1]}, not both.")
    if isinstance(problem.measure, Box) and problem.measure.empty:
        fields = {"n_evals": 0, "converged": True, "method": "exact", "confidence": goal.confidence}
        return make_result(0.0, 0.0, 0.0, message="The box has no volume.", seed=replayable_seed(rng), **fields)

    automatic = not any(chosen.values()) and randomization is None
    fixed = None
    if not (automatic or method == "mdi" or chosen["derivative_bounds"] or chosen["rule"]):
        fixed = given_rule(method, points, inputs, randomization)
    with (
        Runner(workers, executor) as runner,
        Checkpoint(checkpoint, rng) as saved,
        Progress("Integrating", progress) as bar,
    ):
        if saved:
            way = fixed.signature if fixed else next((name for name, used in chosen.items() if used), "auto")
            formula = digest("".join(f.split())) if isinstance(f, str) else None
            fitted = getattr(rule, "importance", None)
            saved.claim("problem", {"seed": saved.seed, "method": way, "formula": formula, "rule": fitted})
        run = Run(Dispatcher(problem, runner, saved), goal, bar)
        if (automatic or method == "mdi") and (exact := integrate_by_iteration(run, method == "mdi")):
            return exact
        if fixed is not None:
            outcome = run.drive(fixed)
        elif derivative_bounds is not None:
            outcome = integrate_with_bounds(run, derivative_bounds)
        elif rule is not None:
            outcome = integrate_fitted(run, rule)
        else:
            outcome = integrate_automatically(run)
    last = outcome.history[-1]
    # Two randomizations, which are there for Ctrl-C, give a bar too wide to say anything.
    rounds = [each for each in (*outcome.trials, *outcome.history) if each.replicates != 2 or each is last]
    converged, warning = verdict(goal, outcome)
    if warning:
        warnings.warn(warning, IntegrationWarning, stacklevel=2)
    return make_result(
        last.value,
        last.error,
        last.stderr,
        n_evals=run.count,
        converged=converged,
        method=outcome.method,
        seed=run.seed,
        confidence=goal.confidence,
        message=f"{outcome.description} {warning}".strip(),
        bound=outcome.bound,
        importance=outcome.importance,
        rule=outcome.rule,
        history=[(each.spent, each.value, each.error) for each in rounds],
    )
