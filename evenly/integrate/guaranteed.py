"""Integration with a proven error bound, from bounds on the integrand's derivatives."""

import functools
import math
import numbers
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from evenly.constructions.arithmetic import is_prime
from evenly.constructions.bounds.assumption import DerivativeBounds
from evenly.constructions.bounds.best import alternate, best_fit
from evenly.constructions.bounds.dcbc import double_cbc
from evenly.constructions.bounds.guarantee import Fit, Fitter
from evenly.constructions.bounds.icbc import START, theory_weights
from evenly.integrate.audit.review import Audit
from evenly.integrate.driver import Outcome
from evenly.integrate.estimate import Estimate
from evenly.integrate.measures.base import Measure, UnitCube
from evenly.integrate.measures.box import Box
from evenly.integrate.rules import GivenPoints
from evenly.integrate.session import Run
from evenly.integrate.stopping import FEWEST_REPLICATES

_FIRST_SIZE = 61
_THOROUGH_UP_TO = 2**14  # Larger lattices take their first weights from one of this size.
_LARGEST = 2**22
_PROBE_SIZE = 251  # Small enough to cost little beside any run that is worth sparing.
_PROBE_SLACK = 2  # What better weights and luck may gain on the probe's bound.
_PROBE_DIM = 1000  # With more variables, even the small lattice takes long to build.
_LEADING = 100  # Variables enough to carry most of a bound, and few enough to probe at once.
_CHEBYSHEV = 10  # A first look at the value is within so many bounds of it, 99 times in 100.


def integrate_with_bounds(run: Run, derivative_bounds: Any) -> Outcome:
    """Find the lattice whose bound meets the goal, and average over independent shifts of it."""
    goal, (bounds, volume) = run.goal, _on_the_cube(derivative_bounds, run.problem.measure)
    planner = _Planner(bounds, run.progress.update)
    # A relative tolerance needs a first look at the value, which the smallest lattice gives.
    wanted = 0.0 if goal.fixed else math.inf if goal.rtol is not None else float(np.min(goal.atol))  # type: ignore[arg-type]
    history: list[Estimate] = []
    bound, description = math.nan, ""
    tolerance = wanted if not goal.fixed else math.inf  # As far as it is known.
    try:
        while True:
            left = run.left
            target = wanted / volume * math.sqrt(FEWEST_REPLICATES)
            limit = max(1, min(left // FEWEST_REPLICATES, _LARGEST))
            if not history:
                _refuse_a_hopeless_search(bounds, tolerance, volume, limit, left)
            doubt = planner.out_of_reach(tolerance, volume, limit, left)
            if doubt and history:
                history[-1] = replace(history[-1], doubt=history[-1].doubt or doubt)
                break
            fit, reached = (planner.probe, True) if doubt else planner.reaching(target, limit)
            size, single = fit.lattice.n, volume * fit.bound(bounds, False)
            needed = math.ceil(min(single / wanted, 1e9) ** 2) if wanted else left
            shifts = min(
                left // size, FEWEST_REPLICATES if reached and not goal.fixed else max(needed, FEWEST_REPLICATES)
            )
            rule = GivenPoints(fit.lattice, bounds.dim, "shift", "lattice", whole=True)
            sampler = run.sampler(rule, (1, len(history)))
            history.append(last := Audit(run, sampler).review(run.advance(sampler, size, shifts)))
            bound = single / math.sqrt(shifts)
            description = f"A lattice built for the derivative bounds: {shifts:,} shifts of {size:,} points."
            allowed = goal.allowed(last.value)
            tolerance = float(goal.allowed(np.abs(last.value) + _CHEBYSHEV * bound).min())
            if doubt:
                history[-1] = replace(last, doubt=last.doubt or doubt)
            if doubt or goal.fixed or last.final or not reached or run.left < 2 * last.count:
                break
            if bound <= allowed.min() and goal.met(last):
                break
            with np.errstate(all="ignore"):
                wanted = 0.9 * min(
                    float(allowed.min()),
                    bound * float(np.nanmin([*np.ravel(allowed / last.error), 0.5 if last.doubt else 1])),
                )
    except KeyboardInterrupt:
        if not history:
            raise
        return Outcome(history, "lattice", description, interrupted=True, bound=bound)
    return Outcome(history, "lattice", description, bound=bound, sampled=rule)


def _refuse_a_hopeless_search(
    bounds: DerivativeBounds, tolerance: float, volume: float, limit: int, budget: int
) -> None:
    """Refuse many variables if the most important alone put the tolerance out of reach; the rest only add."""
    if bounds.dim <= _PROBE_DIM:
        return
    largest = np.sort(bounds.log_b)[::-1][:_LEADING]
    leading = DerivativeBounds(largest, None if bounds.log_B is None else bounds.log_B[:_LEADING])
    if least := _Planner(leading, lambda *_: None).floor_above(tolerance, volume, limit, budget):
        raise ValueError(
            f"The tolerance {tolerance:.2g} is out of reach: with {budget:,} evaluations, the guaranteed error would "
            f"stay above {least:.1g}. Loosen atol, sharpen the bounds, or give n to spend a fixed budget."
        )


class _Planner:
    """Lattices of growing size for one set of bounds."""

    def __init__(self, bounds: DerivativeBounds, report: Callable[[float, float], None]) -> None:
        self._bounds, self._report = bounds, report
        self._fits: list[tuple[Fit, float]] = []

    @functools.cached_property
    def probe(self) -> Fit:
        """A small lattice from two passes of CBC, whose bound is close to the best for its size."""
        with np.errstate(all="ignore"):
            bounds, fitter = self._bounds, Fitter(_PROBE_SIZE, self._bounds.dim, self._report)
            fits = [fitter.fit(theory_weights(bounds, START)), double_cbc(fitter, bounds, bounds.log_B, 0.0)]
            return min(fits, key=lambda fit: fit.bound(bounds, False))

    def floor_above(self, tolerance: float, volume: float, limit: int, budget: int) -> float | None:
        """The least bound that lattices of up to `limit` points could give, if that spares a long search."""
        if limit <= _THOROUGH_UP_TO or tolerance == math.inf:
            return None
        with np.errstate(all="ignore"):  # No such bound falls faster than 1 / n.
            single = volume * self.probe.bound(self._bounds, False) * _PROBE_SIZE / limit
        least = single / math.sqrt(budget / limit) / _PROBE_SLACK
        return least if least > tolerance else None

    def out_of_reach(self, tolerance: float, volume: float, limit: int, budget: int) -> str:
        """Why no lattice of up to `limit` points can guarantee the tolerance, if a long search can be spared."""
        if (least := self.floor_above(tolerance, volume, limit, budget)) is None:
            return ""
        return (
            f"The tolerance {tolerance:.2g} is out of reach: with {budget:,} evaluations, the guaranteed error would "
            f"stay above {least:.1g}, so only a small lattice was run. Loosen rtol or atol, sharpen the bounds, "
            "or give n to spend a fixed budget."
        )

    def reaching(self, target: float, limit: int) -> tuple[Fit, bool]:
        """A lattice of at most `limit` points, not much larger than a bound of `target` needs; and if it has that."""
        limit = _usable_size(limit)
        if not self._fits:
            self._add(min(limit, _FIRST_SIZE) if target else limit)
        while True:
            fit, bound = self._fits[-1]
            size, rate = fit.lattice.n, 0.9
            if bound <= target or size >= limit:
                return fit, bound <= target
            if len(self._fits) > 1:
                earlier, earlier_bound = self._fits[-2]
                rate = min(max(math.log(earlier_bound / bound) / math.log(size / earlier.lattice.n), 0.5), 1)
            growth = min(bound / target, 1e9) ** (1 / rate) if target else math.inf
            # A long jump stops short, where the rate is measured again.
            wanted = size * max(1.05 * growth, 1.2) if growth < 16 else size * max(growth / 6, 8)
            self._add(_usable_size(int(min(wanted, limit))))

    def _add(self, size: int) -> None:
        with np.errstate(all="ignore"):
            fitter = Fitter(size, self._bounds.dim, self._report)
            if size <= _THOROUGH_UP_TO:
                fit = best_fit(fitter, self._bounds)
            else:
                if not self._fits or self._fits[-1][0].lattice.n < _THOROUGH_UP_TO // 8:
                    self._add(_THOROUGH_UP_TO)
                fit = alternate(fitter, self._bounds, fitter.fit(self._fits[-1][0].weights), 1)
            self._fits.append((fit, fit.bound(self._bounds, False)))


def _usable_size(limit: int) -> int:
    """The largest prime or power of two up to `limit`."""
    return next(size for size in range(limit, 0, -1) if size.bit_count() == 1 or is_prime(size))


def _on_the_cube(given: Any, measure: Measure) -> tuple[DerivativeBounds, float]:
    """The bounds after stretching the domain to the unit cube, and the domain's volume."""
    paired = isinstance(given, tuple) and len(given) == 2 and not all(isinstance(x, numbers.Real) for x in given)
    bounds = DerivativeBounds.of(*(given if paired else (given, None)), dim=measure.dim)  # type: ignore[misc]
    if isinstance(measure, UnitCube):
        return bounds, 1.0
    if not isinstance(measure, Box) or not np.isfinite(measure.high - measure.low).all():
        raise ValueError(
            "derivative_bounds give a guarantee on the unit cube or a finite box only. "
            "Map the variables inside f, and bound the derivatives of that."
        )
    return DerivativeBounds(bounds.log_b + np.log(measure.high - measure.low), bounds.log_B), abs(measure.volume)
