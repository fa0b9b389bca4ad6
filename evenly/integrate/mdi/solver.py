"""A problem's sums under each rule: by dimension iteration where its formula allows, else point by point."""

import contextlib
import functools
import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.formula.evaluate import Formula, folded
from evenly.integrate.mdi import direct, rules
from evenly.integrate.mdi.divergence import divergence
from evenly.integrate.mdi.engine import Total, total
from evenly.integrate.mdi.local import NoStructureError, select
from evenly.integrate.mdi.peaks import missed_peak
from evenly.integrate.mdi.refine import LOG_RESOLVED, Refined, refine
from evenly.integrate.mdi.smoothness import is_smooth, keeps_sign
from evenly.integrate.mdi.structure import Term, terms
from evenly.integrate.measures.base import Sample
from evenly.integrate.measures.box import Box
from evenly.integrate.measures.gaussian import NormalLaw
from evenly.integrate.problem import Problem
from evenly.integrate.result import Result, make_result
from evenly.integrate.stopping import Goal

_MOST_COMPONENTS = 256
_EXACT = 1e-11  # How well an iterated sum has to be known to stand for the lattice's or the grid's.
_LOG_ROUNDING = math.log(1e-14)  # A smaller share of the sum of |f| is lost in its rounding.


class Solver:
    """The analysis of one problem, done once."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.measure = problem, problem.measure
        self.tree = problem.f.tree if isinstance(problem.f, Formula) else None
        self.empty = isinstance(self.measure, Box) and self.measure.empty

    @functools.cached_property
    def smooth(self) -> bool:
        """Whether the integrand is a formula known to be analytic."""
        limits = self._limits
        return self.tree is not None and is_smooth(self.tree, *limits)

    @property
    def _limits(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        whole = np.full(self.measure.dim, np.inf)
        return (-whole, whole) if isinstance(self.measure, NormalLaw) else rules.ranges(self.measure)

    @functools.cached_property
    def _components(self) -> list[list[Term]]:
        tree = self.tree
        rules.ranges(self.measure)
        if tree is None or (tree.size or 1) > _MOST_COMPONENTS:
            raise NoStructureError
        with np.errstate(all="ignore"):
            return [terms(tree)] if tree.size is None else [terms(folded(select(tree, k))) for k in range(tree.size)]

    @property
    def sums_directly(self) -> bool:
        """Whether there is no structure to iterate on, so that rules are summed point by point."""
        try:
            self.iterated(lambda: rules.gauss_axes(self.measure, 2))
        except NoStructureError:
            return True
        return False

    def iterated(self, axes: Any) -> list[Total]:
        """The sums on the axes that `axes()` makes. Raises NoStructureError if they cannot be iterated."""
        components = self._components
        with np.errstate(all="ignore"):
            made = axes()
        return [total(component, made) for component in components]

    def grid(self, a: int, last: int) -> list[Total]:
        """The midpoint rule's sums."""
        with contextlib.suppress(NoStructureError):
            totals = self.iterated(lambda: rules.grid_axes(self.measure, a, last))
            # The expansion of a function of a sum is exact only for a smooth one.
            plain = all(
                outer.power is not None for terms in self._components for term in terms for outer in term.outers
            )
            if (plain or self.smooth) and self._accurate(totals, a ** min(self.measure.dim - 1, 64) * last):
                return totals
        return direct.grid_sum(self.problem, a, last)

    def lattice(self, a: int, n: int) -> list[Total]:
        """The Korobov lattice's sums."""
        surplus = n - a**self.measure.dim
        with contextlib.suppress(NoStructureError):
            if surplus in (0, 1) and a > 1 and self.smooth:
                found = refine(
                    lambda nodes: self.iterated(lambda: rules.lattice_axes(self.measure, a, surplus == 1, nodes)),
                    lambda logs: logs - 28,
                    most_nodes=106,
                )
                totals = [replace(t, log_noise=error) for t, error in zip(found.totals, found.log_errors, strict=True)]
                if np.all(found.log_errors < np.inf) and self._accurate(totals, n):
                    origin = self._origin() if surplus and n.bit_length() < 10**5 else None
                    with np.errstate(all="ignore"):
                        return (
                            [
                                t + replace(o, log_value=o.log_value - math.log(n))
                                for t, o in zip(totals, origin, strict=True)
                            ]
                            if origin
                            else totals
                        )
        return direct.lattice_sum(self.problem, a, n)

    def _origin(self) -> list[Total]:
        axes = functools.partial(rules.corner_axes, self.measure)
        return [replace(one, log_noise=-math.inf) for one in self.iterated(axes)]

    def _accurate(self, totals: list[Total], count: int) -> bool:
        """Whether to keep iterated sums: if they are exact, or nearly zero or the best to be had on so many points."""
        loss = max(t.log_noise - t.log_value.real if t.log_noise > -math.inf else -math.inf for t in totals)
        if loss < math.log(_EXACT) or count * self.measure.dim <= 2**24:
            return loss < math.log(_EXACT)
        return loss < math.log(1e-8) or max(t.log_noise for t in totals) < math.log(_EXACT) * 1.1 < 0 < loss + 3

    def gauss(self, nodes: int) -> list[Total]:
        """The tensor Gauss rule's sums."""
        with contextlib.suppress(NoStructureError):
            return self.iterated(lambda: rules.gauss_axes(self.measure, nodes))
        return direct.gauss_sum(self.problem, nodes)

    def refined(self, goal: Goal, iterate_only: bool = False, most_points: float = math.inf) -> Refined:
        """Gauss sums, refined to the goal's tolerance."""

        def iterated(nodes: int) -> list[Total]:
            return self.iterated(lambda: rules.gauss_axes(self.measure, nodes))

        most_nodes = 238 if isinstance(self.measure, NormalLaw) else 803
        sums = iterated if iterate_only else self.gauss
        return refine(
            sums, functools.partial(_log_allowed, goal), 1 if self.smooth else 3, most_nodes, most_points, self.measure
        )

    def divergence(self) -> str:
        """Where a formula appears to diverge, or ""."""
        return "" if self.tree is None or self.empty else divergence(self.tree, self.measure)

    def missed_peak(self, found: Refined, goal: Goal) -> str:
        """Where a formula has a peak that all the rules missed and that matters to the goal, or ""."""
        if self.tree is None or self.empty:
            return ""
        values, magnitudes = np.array([(t.log_value.real, t.log_magnitude) for t in found.totals]).T
        with np.errstate(invalid="ignore"):
            log_share = np.fmin.reduce(_log_allowed(goal, values) - magnitudes, initial=LOG_RESOLVED)
        try:
            every = [term for component in self._components for term in component]
        except NoStructureError:
            return ""
        return missed_peak(self.tree, every, self.measure, found.most_nodes, max(log_share, _LOG_ROUNDING))

    def cancels(self, found: Refined) -> bool:
        """Whether in some component values of both signs cancel, to a sum that may be zero."""
        values, magnitudes = np.array([(t.log_value.real, t.log_magnitude) for t in found.totals]).T
        one_sign = keeps_sign(self.tree, *self._limits) if self.tree is not None and self.smooth else np.False_
        return bool(
            ((values < magnitudes + LOG_RESOLVED) & (values < found.log_errors - LOG_RESOLVED) & ~one_sign).any()
        )

    def result(self, totals: list[Total], log_errors: NDArray[np.float64] | float, **fields: Any) -> Result:
        """The result, in the shape and type of the integrand's values."""
        middle = np.full((1, self.measure.inputs), 0.5)
        x = self.measure.axes(middle.T)[0].T if isinstance(self.measure, Box) else self.measure.sample(middle).x
        sample = self.problem.values(lambda: Sample(x), strict=False)[0]
        logs = np.array([total.log_value for total in totals]).reshape(sample.shape)
        log_errors = np.broadcast_to(log_errors, len(totals)).reshape(sample.shape)
        with np.errstate(all="ignore"):
            phases = np.exp(1j * logs.imag) if np.iscomplexobj(sample) else np.cos(logs.imag)
            log_value = logs.real + np.log(np.abs(phases))
            value = np.where(np.isfinite(log_value), np.sign(phases) * np.exp(log_value), 0)
            error = np.maximum(np.exp(log_errors), np.where(log_errors > -np.inf, 5e-324, 0))
            return make_result(value, error, error * np.nan, log_value=log_value, log_error=log_errors, **fields)


def _log_allowed(goal: Goal, logs: NDArray[np.float64]) -> NDArray[np.float64]:
    rtol, atol = (np.ravel(0 if t is None else t) for t in (goal.rtol if goal.has_tolerance else 1e-10, goal.atol))
    with np.errstate(divide="ignore"):
        return np.maximum(np.log(atol), np.log(rtol) + logs)
