"""`integrate`, the front door."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from evenly.constructions.pointsets.base import PointSet
from evenly.constructions.pointsets.random_prime import RandomPrimeRule
from evenly.integrate.answer import answer
from evenly.integrate.meaning import Logarithm
from evenly.integrate.measures.box import Box
from evenly.integrate.methods import method_for
from evenly.integrate.problem import Problem
from evenly.integrate.report import result_of
from evenly.integrate.result import IntegrationWarning, Result, make_result
from evenly.integrate.session import session
from evenly.integrate.stopping import Goal
from evenly.integrate.variates import Variates, with_variates
from evenly.runtime.seeds import Rng, replayable_seed


def integrate(
    f: Any,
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
    log: bool = False,
    places: ArrayLike | None = None,
    args: Any = (),
    controls: Sequence[tuple[Any, Any]] = (),
) -> Result:
    """The integral of `f` over the unit cube or a box, or its expectation under a measure, with an error bar.

    Parameters
    ----------
    f
        A function from an array of shape (n, dim) to one of shape (n,) or (n, ...), real or complex;
        or one with an argument for each coordinate; or a formula such as "exp(-sum(x**2))"; or a SymPy expression;
        or a `scipy.LowLevelCallable`, ctypes function or Numba `cfunc` in one of `quad`'s signatures.
    dim, bounds, measure
        The domain: the unit cube of dimension `dim`; or a (low, high) pair for each coordinate, possibly
        infinite or reversed, or two corners as `scipy.optimize.Bounds`, or a `Simplex`, a `Ball` or a `Sphere`; or a
        `Gaussian`, a `BrownianMotion`, a `Copula`, a SciPy distribution, or a list of those. A limit may be a formula
        or a function of the earlier coordinates.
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
        A smooth formula with structure goes to `mdi`, which "mdi" insists on, by a tensor train if need be.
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
    log
        If True, `f` returns logarithms, of any size or -inf. Read the answer from `log_value` and `log_error`.
        The tolerances apply to the integral itself.
    places
        Points, one in each row, at which `f` has a feature that samples might miss, such as a narrow second mode.
    args
        Further arguments for `f`, as in SciPy.
    controls
        Pairs of a function like `f` and its known integral, to serve as control variates.

    Ctrl-C returns what the finished rounds give. A missed tolerance gives `converged=False` and an
    `IntegrationWarning`; NaN, infinity or a wrong shape from `f` raises `IntegrandError`.

    >>> r = evenly.integrate(lambda x: np.exp(-(x**2).sum(axis=1)), 10, rtol=1e-4, rng=1)
    >>> r.converged, round(r.value, 4)
    (True, 0.054)
    """
    problem = Problem.of(f, dim, bounds, measure, vectorized, getattr(points, "dim", None), args)
    problem = replace(problem, meaning=Logarithm()) if log else problem
    if log or places is not None:  # Both speak of narrow peaks.
        problem = replace(problem, measure=problem.measure.one_to_one())
    goal = Goal.of(rtol, atol, n, max_evals, confidence)
    way = method_for(problem.measure.inputs, method, points, derivative_bounds, rule, randomize)
    if controls:
        if log or derivative_bounds is not None:
            raise ValueError("controls change the integrand, so they go with neither log nor derivative_bounds.")
        way = with_variates(way, Variates.of(controls, problem.measure.dim, vectorized))
    if isinstance(problem.measure, Box) and problem.measure.empty:
        fields = {"n_evals": 0, "converged": True, "method": "exact", "confidence": goal.confidence}
        if warning := problem.measure.warning:
            warnings.warn(warning, IntegrationWarning, stacklevel=2)
        message = warning or "The box has no volume."
        return make_result(0.0, 0.0, 0.0, message=message, seed=replayable_seed(rng), **fields)

    run, outcome = answer(problem, goal, way, places, session(rng, workers, executor, checkpoint, progress), f)
    return outcome if isinstance(outcome, Result) else result_of(run, outcome, run.goal, run.log_unit)
