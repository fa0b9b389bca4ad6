"""`mdi`, and its use inside `integrate`."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from evenly.integrate.auto.pipeline import integrate_automatically
from evenly.integrate.driver import Outcome
from evenly.integrate.mdi.direct import gauss_sum
from evenly.integrate.mdi.local import NoStructureError
from evenly.integrate.mdi.refine import Refined
from evenly.integrate.mdi.solver import Solver
from evenly.integrate.measures.base import UnitCube
from evenly.integrate.measures.box import Box
from evenly.integrate.measures.gaussian import NormalLaw
from evenly.integrate.problem import Problem
from evenly.integrate.report import result_of
from evenly.integrate.result import IntegrationWarning, Result
from evenly.integrate.session import Run, session
from evenly.integrate.stopping import Goal
from evenly.runtime.checks import choice, integer
from evenly.runtime.seeds import Rng

RULES = ("gauss", "grid", "lattice")
MAX_A = 2**31
_MOST_DIRECT = 3  # In up to so many variables, a whole Gauss grid is cheaper than a train.


def mdi(
    formula: Any,
    dim: int | None = None,
    *,
    rule: str = "gauss",
    a: int | None = None,
    n: int | None = None,
    bounds: Any = None,
    measure: Any = None,
    rtol: ArrayLike | None = None,
    atol: ArrayLike | None = None,
    max_evals: int = 2**22,
    rng: Rng = 0,
) -> Result:
    """Integrate a formula by dimension iteration, on far more points than could ever be visited.

    Parameters
    ----------
    formula
        A string or a SymPy expression, made of products of factors in a few variables and functions of sums of such.
        Any other, or a Python function, is summed point by point if the rule is small. Refined in more than three
        variables, it is iterated as a tensor train, and random points on what that leaves give a 99% error bar.
    rule
        "gauss": the tensor Gauss rule, refined until the error estimate meets `rtol` (1e-10 by default) or `atol`;
        or with `a` nodes on each axis. "grid": `a` midpoints on each axis, and ceil(n / a^(dim-1)) on the last;
        n is a^dim by default. "lattice": the Korobov lattice with n points and vector (1, a, a^2, ...); n is
        a^dim + 1 by default. Without `a`, it is the whole part of the dim-th root of n.
    bounds, measure
        A box, or for "gauss" a `Gaussian`, as in `integrate`.
    max_evals, rng
        For a tensor train, as in `integrate`.

    Only a refined "gauss" has an error estimate; otherwise `error` is NaN. `n_evals` is the rule's exact number
    of points, and `log_value` holds a magnitude that is outside the range of doubles.

    >>> r = evenly.mdi("(1 + sum(x))**-(d + 1)", 1000)
    >>> round(r.log_value + math.lgamma(1002), 9) == 0
    True
    """
    problem = Problem.of(formula, dim, bounds, measure)
    dim, domain = problem.measure.dim, problem.measure
    refining = choice("rule", rule, RULES) == "gauss" and a is None and n is None
    is_finite_box = isinstance(domain, UnitCube | Box) and domain.bounded
    if not is_finite_box and not (rule == "gauss" and isinstance(domain, Box | NormalLaw)):
        domains = "a box or a Gaussian measure. Use integrate" if rule == "gauss" else "a finite box. Use 'gauss'"
        domains = domains if isinstance(domain, Box | NormalLaw) or rule == "gauss" else "a finite box. Use integrate"
        raise ValueError(f"The rule {rule!r} needs {domains}.")
    if not refining and (rtol is not None or atol is not None):
        raise ValueError("A rule of fixed size has no error estimate. For a tolerance, use 'gauss' without a and n.")
    if isinstance(domain, Box) and domain.warning:
        warnings.warn(domain.warning, IntegrationWarning, stacklevel=2)
    solver, goal = Solver(problem), Goal.of(1e-10 if rtol is None and atol is None else rtol, atol, None, None, 0.99)
    fields: dict[str, Any] = {"method": "mdi", "seed": None, "confidence": math.nan}
    if refining and _needs_train(solver):
        goal = Goal.of(goal.rtol, goal.atol, None, max_evals, goal.confidence)
        with session(rng, 1, None, None, None) as opened:
            outcome = _by_train(run := opened.run(problem, goal))
        return result_of(run, outcome, goal, 0)
    if refining:
        return _refined(solver, goal, fields)
    a, n = _sizes(rule, a, n, dim)
    if rule == "lattice":
        totals, words = solver.lattice(a, n), f"The Korobov lattice with a = {a}"
    elif rule == "grid":
        last = -(-n // a ** (dim - 1))
        totals, n, words = solver.grid(a, last), a ** (dim - 1) * last, f"The midpoint grid with a = {a}"
    else:
        totals, n, words = solver.gauss(a), a**dim, f"The Gauss rule with {a} nodes on each axis"
    return solver.result(
        totals, math.nan, n_evals=n, converged=True, message=f"{words}; it has no error estimate.", **fields
    )


def _sizes(rule: str, a: int | None, n: int | None, dim: int) -> tuple[int, int]:
    if a is None and n is None:
        raise ValueError(f"The rule {rule!r} needs a or n, such as a=10.")
    n = None if n is None else integer("n", n, 1)
    if a is None:
        assert n is not None
        a = integer("The dim-th root of n", round(math.exp(min(math.log(n) / dim, 30))), 1, MAX_A)
        a -= a**dim > n
    a = integer("a", a, 1, 4096 if rule == "gauss" else MAX_A)
    return a, a**dim + (rule == "lattice") if n is None else n


def _refined(solver: Solver, goal: Goal, fields: dict[str, Any]) -> Result:
    found = solver.refined(goal)
    if found.nodes < 8 and not found.converged:  # Too costly to refine at all, as the direct sum will say.
        gauss_sum(solver.problem, 10)
    warning = _doubt(solver, found, goal)
    errors = math.inf if warning else found.log_errors
    if not warning and not found.converged:
        warning = "The error stays above the tolerance. " + (
            "Values of both signs cancel, and the integral may be zero: set a larger atol."
            if solver.cancels(found)
            else "Loosen rtol."
        )
    if warning:
        warnings.warn(warning, IntegrationWarning, stacklevel=3)
    message = f"The Gauss rule with {found.nodes} nodes on each axis. {warning}".strip()
    return solver.result(
        found.totals,
        errors,
        n_evals=found.nodes**solver.measure.inputs,
        converged=not warning,
        message=message,
        **fields,
    )


def _doubt(solver: Solver, found: Refined, goal: Goal) -> str:
    """Why the sums give no error estimate, and what to do about it; or ""."""
    if solver.empty:
        return ""
    if solver.tree is not None and not solver.smooth:
        return (
            "The formula may have a kink, a step or a singularity, where Gauss rules give no error estimate. "
            "Use integrate."
        )
    if place := solver.divergence():
        return (
            f"The integral appears to diverge: |f| does not die away fast enough as {place}. "
            "Check the formula, or integrate over a finite box."
        )
    if place := solver.missed_peak(found, goal):
        return (
            f"The formula has a peak or a steep edge near {place} that is too narrow for {found.most_nodes} nodes. "
            "Split the domain there, or shift and rescale the variables so that it is wide."
        )
    if not found.steady or (solver.tree is None and all(t.log_magnitude == -math.inf for t in found.totals)):
        causes = "only graze a peak" + ("" if solver.measure.bounded else ", or |f| may not be integrable")
        return (
            f"The Gauss sums had not found a steady size for f at {found.nodes} nodes: they may {causes}. "
            "Fit the domain or the scale to where f is large. Use integrate if f is rough or oscillates."
        )
    if not np.all(found.log_errors < np.inf):
        return f"The Gauss sums had not settled at {found.nodes} nodes, so they give no error estimate. Use integrate."
    return ""


def _needs_train(solver: Solver) -> bool:
    return solver.measure.inputs > _MOST_DIRECT and not solver.empty and solver.sums_directly


def _by_train(run: Run) -> Outcome:
    return replace(integrate_automatically(run, insist=True), method="mdi")


def insist_on_iteration(run: Run) -> Result | Outcome:
    """For `method="mdi"`: the result of "gauss" where that applies, and else that of a tensor train."""
    solver, is_plain = Solver(run.problem), not run.problem.meaning.name and not run.goal.fixed
    if is_plain and isinstance(solver.measure, UnitCube | Box | NormalLaw) and not _needs_train(solver):
        return _refined(solver, run.goal, _fields(run))
    return _by_train(run)


def _fields(run: Run) -> dict[str, Any]:
    return {"method": "mdi", "seed": run.seed, "confidence": run.goal.confidence}


def try_iteration(run: Run) -> Result | None:
    """The result of "gauss" for a smooth formula with structure, if it converges beyond doubt; else None.

    Here an evaluation is one pass over the formula's factors at one node, or at one pair of nodes in a chain.
    """
    if run.problem.meaning.name or len(run.landmarks):
        return None
    solver, goal, fields = Solver(run.problem), run.goal, _fields(run)
    try:
        if solver.tree is None or goal.budget < 256 or not solver.smooth:
            return None
        found = solver.refined(goal, iterate_only=True, most_points=min(goal.budget // 4, 2**21))
    except NoStructureError:
        return None
    run.spent(found.points)
    if not found.converged or any(total.log_value.real == -math.inf for total in found.totals):
        return None
    if _doubt(solver, found, goal):
        return None
    message = f"Dimension iteration on a Gauss rule with {found.nodes} nodes on each axis."
    return solver.result(found.totals, found.log_errors, n_evals=run.count, converged=True, message=message, **fields)
