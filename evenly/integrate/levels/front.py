"""`multilevel`."""

import functools
import math
import os
import warnings
from collections.abc import Callable, Sequence, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from evenly.constructions.pointsets.base import PointSet
from evenly.integrate.audit.review import Audit
from evenly.integrate.levels.climb import Climb, first_levels
from evenly.integrate.levels.ladder import Rung
from evenly.integrate.levels.result import MultilevelResult
from evenly.integrate.measures.box import Box
from evenly.integrate.measures.marginals import quantile_of
from evenly.integrate.problem import Problem
from evenly.integrate.result import IntegrationWarning, make_result, plain
from evenly.integrate.rules import given_rule
from evenly.integrate.session import session
from evenly.integrate.stopping import DEFAULT_MAX_EVALS, Goal
from evenly.runtime.checks import choice, integer, real, show
from evenly.runtime.seeds import Rng, replayable_seed

MAX_LEVELS = 32


def multilevel(
    f: Callable[[Any, int], Any],
    dim: int | Callable[[int], int] | None = None,
    *,
    costs: Sequence[float] | Callable[[int], float],
    bounds: Any = None,
    measure: Any = None,
    rtol: ArrayLike | None = None,
    atol: ArrayLike | None = None,
    max_cost: float | None = None,
    rate: float | None = None,
    levels: int | None = None,
    confidence: float = 0.99,
    method: str = "sobol",
    points: PointSet | None = None,
    vectorized: bool = True,
    rng: Rng = None,
    workers: int = 1,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> MultilevelResult:
    """The limit of E[P_l] for ever finer approximations P_0, P_1, ..., from many coarse samples and few fine ones.

    Parameters
    ----------
    f
        `f(x, 0)` is P_0, and `f(x, l)` is P_l - P_(l-1) with both computed from the same x.
    dim, bounds, measure
        As in `integrate`; or a function from the level to that.
    costs
        The cost of one evaluation at each level, in any unit: a list, whose length limits the levels, or a function.
    rtol, atol
        Stop once statistical_error + bias <= max(atol, rtol * |value|) in every component.
    max_cost
        The most to spend; by default the cost of 2^26 evaluations at level 0.
    rate
        If known, the bias falls like 2^(-rate l). Otherwise that is estimated, between 0.2 and 2.
    levels
        Use exactly this many, and take the finest as the truth: the bias is reported, and left out of the error.
    method, points
        "sobol" or "lattice", or a point set of your own.

    The other arguments are those of `integrate`.

    >>> def difference(x, level):  # P_l is the Taylor polynomial of exp(x / 4) with degree l.
    ...     return (x[:, 0] / 4) ** level / math.factorial(level)
    >>> round(evenly.multilevel(difference, 1, costs=lambda level: 2**level, rtol=1e-5, rng=0).value, 4)
    1.1361
    """
    if not callable(f):
        raise TypeError(f"f must be a function f(x, level), got {show(f)}.")
    if isinstance(dim, Sequence):
        raise TypeError(f"dim must be an integer or a function of the level, got {show(dim)}. Use lambda level: ...")
    if choice("method", method, ("sobol", "lattice")) != "sobol" and points is not None:
        raise ValueError("Give method or points, not both.")
    if not callable(costs) and (not isinstance(costs, Sized) or isinstance(costs, str) or not len(costs)):
        raise TypeError(f"costs must be a list with an entry for each level, or a function; got {show(costs)}.")
    most = MAX_LEVELS if callable(costs) else len(costs)
    fixed = levels is not None
    most = integer("levels", levels, 1, most, "Each level needs a cost.") if fixed else most
    rate = None if rate is None else real("rate", rate, 0, 64, strict=True)

    @functools.cache
    def cost(level: int) -> float:
        return real(f"The cost of level {level}", costs(level) if callable(costs) else costs[level], 0, strict=True)

    goal = Goal.of(rtol, atol, None, None, confidence)
    budget = DEFAULT_MAX_EVALS * cost(0) if max_cost is None else real("max_cost", max_cost, 0, strict=True)

    @functools.cache
    def problem(level: int) -> Problem:
        domain = (d(level) if callable(d) and not quantile_of(d) else d for d in (dim, bounds, measure))
        return Problem.of(_AtLevel(f, level), *domain, vectorized, getattr(points, "dim", None))  # type: ignore[call-arg,arg-type]

    first = [problem(level).measure for level in range(first_levels(most, fixed, rate))]
    empty = [box for box in first if isinstance(box, Box) and box.empty]
    if mistake := next((box.warning for box in empty if box.warning), ""):
        warnings.warn(mistake, IntegrationWarning, stacklevel=2)
    if len(empty) == len(first):
        return _zero(mistake or "The box has no volume.", replayable_seed(rng), goal.confidence)

    with session(rng, workers, executor, checkpoint, progress) as opened:
        saved = opened.checkpoint

        @functools.cache
        def rung(level: int) -> Rung:
            rule = given_rule(method, points, problem(level).measure.inputs, None)
            if not level:
                opened.claim(method=f"multilevel {rule.signature}")
            run = opened.run(problem(level), goal, f"level {level}")
            sizes = [size for size in rule.sizes if size >= (2 if level else 16)] or [rule.sizes[-1]]
            sampler = run.sampler(rule, (5, level))
            # The finer levels have few and costly points, and are often zero by design.
            return Rung(run, sampler, cost(level), sizes, audit=Audit(run, sampler, thorough=not level))

        for level in range(most):  # A foreign checkpoint is refused before anything is added to it.
            if not level or saved.get(f"level {level}/measure") is not None:
                rung(level)
        climb = Climb(rung, goal, budget, rate, most, fixed)
        history, ending = [], "Interrupted: this is the result of the finished rounds."
        try:
            for reading, parts in climb.readings():
                history.append((sum(part.n_evals for part in parts), reading.value, climb.error(reading)))
            ending = climb.ending(reading)
        except KeyboardInterrupt:
            if not history:
                raise
    converged = not ending
    if not any(np.any(part.value) for part in parts):
        ending += " f was zero at every level, so it may live on a set too small to hit; the bar supposes values of 1."
    if ending := ending.strip():
        warnings.warn(ending, IntegrationWarning, stacklevel=2)
    counts = ", ".join(f"{part.n_evals:,}" for part in parts)
    return make_result(
        reading.value,
        climb.error(reading),
        reading.stderr,
        MultilevelResult,
        n_evals=history[-1][0],
        converged=converged,
        method="multilevel",
        seed=saved.seed,
        confidence=goal.confidence,
        message=f"Multilevel {rung(0).sampler.rule}: {counts} evaluations by level. {ending}".strip(),
        history=history,
        diagnostics=climb.diagnostics(),
        statistical_error=plain(reading.statistical),
        bias=plain(reading.bias),
        rate=plain(reading.rate),
        cost=sum(part.cost for part in parts),
        levels=parts,
    )


def _zero(message: str, seed: int, confidence: float) -> MultilevelResult:
    """The integral over a box with no volume."""
    fields = {"n_evals": 0, "converged": True, "method": "exact", "seed": seed, "confidence": confidence}
    parts = {"statistical_error": 0.0, "bias": 0.0, "rate": math.nan, "cost": 0.0, "levels": ()}
    return make_result(0.0, 0.0, 0.0, MultilevelResult, message=message, **fields, **parts)


@dataclass(frozen=True)
class _AtLevel:
    f: Callable[[Any, int], Any]
    level: int

    def __call__(self, x: Any) -> Any:
        return self.f(x, self.level)
