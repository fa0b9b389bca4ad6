"""`sobol_indices`, the front door."""

import functools
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.answer import answer
from evenly.integrate.driver import Outcome
from evenly.integrate.estimate import Estimate
from evenly.integrate.measures.base import Measure
from evenly.integrate.measures.gaussian import NormalLaw
from evenly.integrate.methods import Method
from evenly.integrate.problem import Problem
from evenly.integrate.report import result_of
from evenly.integrate.rules import given_rule
from evenly.integrate.run.checkpoint import digest
from evenly.integrate.sensitivity.method import indices
from evenly.integrate.sensitivity.result import SobolIndices
from evenly.integrate.session import session
from evenly.integrate.stopping import Goal
from evenly.runtime.checks import choice, integer, real, show
from evenly.runtime.seeds import Rng

MOST_GROUPS = 1024
_DEFAULT_ATOL = 1e-2
_FEWEST_PAIRS = 32
_CONSTANT = "f had one value at every point, so there is no variance to share out. Check that it uses its inputs."


def sobol_indices(
    f: Any,
    dim: int | None = None,
    *,
    bounds: Any = None,
    measure: Any = None,
    groups: Sequence[Sequence[int]] | Mapping[str, Sequence[int]] | None = None,
    atol: float | None = None,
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
) -> SobolIndices:
    """Each variable's share of the variance of `f`, alone and with its interactions, with error bars.

    The variables must be independent: uniform on the unit cube or a finite box, or with the laws in `measure`.
    `groups` has lists of variables, counted from 0, that are to be taken together; or maps names to such lists. With
    no `n`, every index is found to `atol`, 0.01 by default. The other arguments are those of `integrate`.

    >>> s = evenly.sobol_indices(lambda x, y, z: x + x * y, bounds=(-1, 1), rng=0)
    >>> s.first_order.value.round(2).tolist(), s.total_order.value.round(2).tolist()
    ([0.75, 0.0, 0.0], [1.0, 0.25, 0.0])
    """
    problem = Problem.of(f, dim, bounds, measure, vectorized, args=args)
    problem = replace(problem, measure=_independent(problem.measure))
    names, members = _groups(groups, problem.measure.dim)
    goal = Goal.of(
        None, _DEFAULT_ATOL if atol is n is None else atol and real("atol", atol, 0), n, max_evals, confidence
    )
    integer("The budget", goal.budget, _FEWEST_PAIRS * (len(names) + 2), 2**53, "Raise it, or form fewer groups.")
    fitting = choice("method", method, ("auto", "sobol", "lattice")) == "auto"
    rule = given_rule(method, None, 2 * problem.measure.dim, None)
    carry_out = functools.partial(indices, groups=members, rule=rule, fitting=fitting)
    whole = Method(f"indices {digest(members)} by {method}", carry_out)
    run, outcome = answer(problem, goal, whole, None, session(rng, workers, executor, checkpoint, progress), f)
    assert isinstance(outcome, Outcome)
    first, total = (replace(outcome, history=[_order(each, k) for each in outcome.history]) for k in (0, 1))
    first_order = result_of(run, first, goal, 0)
    return SobolIndices(first_order, result_of(run, total, goal, 0, warn=first_order.converged), names)


def _independent(measure: Measure) -> Measure:
    """The law, with an input of its own for each variable."""
    if isinstance(measure, NormalLaw) and (deviations := measure.deviations()) is not None:
        return NormalLaw(measure.mean, deviations)
    if not measure.independent:
        raise ValueError(
            "Sobol' indices need independent variables. Give a box, or a list of laws of one variable each; or write f "
            "in terms of the independent variables that yours are made from."
        )
    return measure.uniform()


def _groups(groups: Any, dim: int) -> tuple[tuple[str, ...], NDArray[np.bool_]]:
    """Their names, and a row for each that marks its variables."""
    given = [[j] for j in range(dim)] if groups is None else groups
    try:
        lists = [list(np.ravel(each)) for each in (given.values() if isinstance(given, Mapping) else given)]
    except (TypeError, ValueError):
        lists = [[]]
    if not all(lists):
        raise ValueError(f"groups must be lists of variables, such as [[0, 1], [2]], got {show(groups)}.")
    integer("The number of variables or groups", len(lists), 1, MOST_GROUPS, "Put some variables together in groups.")
    members = np.zeros((len(lists), dim), bool)
    for row, variables in zip(members, lists, strict=True):
        row[[integer("A variable in groups", j, 0, dim - 1, "They are counted from 0.") for j in variables]] = True
    if isinstance(given, Mapping):
        return tuple(map(str, given)), members
    return tuple(",".join(f"x{j + 1}" for j in np.flatnonzero(row)) for row in members), members


def _order(both: Estimate, which: int) -> Estimate:
    """The first-order or the total indices. Those of a component that does not vary are 0."""
    chosen = both.part(which)
    known = np.isfinite(chosen.value)
    fields: dict[str, Any] = {
        name: np.where(known, getattr(chosen, name), 0) for name in ("value", "stderr", "unseen", "rounding", "means")
    }
    doubt = chosen.doubt if known.any() else _CONSTANT
    return replace(chosen, **fields, blank=np.zeros(known.shape, bool), excused=False, doubt=doubt)
