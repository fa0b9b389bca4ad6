"""A control variate from the integrand's cuts through one point: their product, or their sum.

Each cut is a piecewise polynomial, halved where it fits badly, so that kinks and steps along an axis are
found. The control's integral is exact, and so the estimate is unbiased however well or badly it fits.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from evenly.integrate.auto.evidence.findings import Candidate, Findings
from evenly.integrate.auto.evidence.survey import Smoothness
from evenly.integrate.auto.maps.fold import folded_lattice
from evenly.integrate.auto.points.net import SortedNet
from evenly.integrate.measures.normal import EDGE
from evenly.integrate.parts.interfaces import Control
from evenly.runtime.compiled import Ints, Reals, Reals2, RealsOut, kernel

NODES = 9
_POINTS = (1 - np.cos(np.pi * np.arange(NODES) / (NODES - 1))) / 2
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * _POINTS - 1, NODES - 1)).T
_MEANS = np.array([0 if k % 2 else 1 / (1 - k * k) for k in range(NODES)])
_NARROWEST = 2.0**-48
_EXACT = 1e-6  # A misfit in the survey under which the form is taken to be exact.
_CLOSE = 0.25  # A product that misses less than this, and half of what a sum misses, still takes most of the variance.
_EXACT_SHARE, _CLOSE_SHARE, _MOST_EVALUATIONS = 1 / 3, 1 / 20, 2**17  # Of the budget.
_RESIDUAL_RATE = 0.6  # What an exact fit leaves is tiny and rough, and no lattice is worth building for it.


@dataclass(frozen=True, eq=False)
class Separable(Control):
    """scale * prod (1 + g_j(u_j)), or anchor + scale * sum g_j(u_j); the cells of g_j start at `firsts[j]`."""

    product: bool
    anchor: float
    scale: float
    firsts: NDArray[np.int64]
    lefts: NDArray[np.float64]
    widths: NDArray[np.float64]
    series: NDArray[np.float64]
    #: What each cell's misfit could add to the integral.
    misfits: NDArray[np.float64]
    integral: float

    def __call__(self, u: NDArray[np.float64]) -> NDArray[np.float64]:
        out = np.empty(len(u))
        _evaluate(u, self.firsts, self.lefts, self.widths, self.series, self.product, out)
        return self.scale * out if self.product else self.anchor + self.scale * out

    def unseen(self, count: int) -> float:
        """The misfit of the cells too narrow for `count` points to sample well, and the integral's rounding."""
        rounding = 2.0**-52 * len(self.firsts) * max(abs(self.integral), 0 if self.product else self.scale)
        return float(self.misfits[self.widths * count < 100].sum()) + rounding

    def __str__(self) -> str:
        return f"a {'product' if self.product else 'sum'} of one-variable functions"


def offer(found: Findings) -> Iterator[Candidate]:
    """The product or the sum, if the integrand is a real number and nearly of that form."""
    survey, probe, spread, whole = found.survey, found.probe, found.spread, found.probe.run.goal.budget
    exact = min(survey.product_misfit, survey.additive_misfit) < _EXACT
    close = survey.product_misfit < min(_CLOSE, survey.additive_misfit / 2) and survey.smoothness > Smoothness.STEPS
    budget = int(
        min(whole * _EXACT_SHARE, _MOST_EVALUATIONS) if exact else min(whole * _CLOSE_SHARE, 3 * NODES * probe.dim)
    )
    scalar = spread.values.ndim == 1 and not np.iscomplexobj(spread.values)
    if not scalar or not (exact or close) or budget <= NODES * probe.dim or probe.normal:
        return
    anchor = spread.points[np.abs(spread.values).argmax()][None] if exact else np.full((1, probe.dim), 0.5)
    height, product = float(probe.at(anchor, strict=False)[0]), survey.additive_misfit >= _EXACT
    if product and not abs(height) > 0:
        return

    def cuts(variables: NDArray[np.int64], to: NDArray[np.float64]) -> NDArray[np.float64]:
        return probe.moved(anchor, 0 * variables, variables, to, strict=False).real

    size = max(abs(float(spread.mean)), float(spread.deviation) * (1e-3 if product else 1))
    accuracy = max(found.accuracy / (30 * size), spread.epsilon) if exact else 1e-5
    with np.errstate(all="ignore"):
        control = fit_separable(cuts, probe.dim, height, size, product, budget - 1, accuracy)
    if control is not None and exact:
        plan = found.plan(SortedNet(survey.importance), control, rate=_RESIDUAL_RATE)
        yield Candidate(plan, certain=control.misfits.sum() <= max(accuracy, 1e-7) * size)
    elif control is not None:
        yield Candidate(folded_lattice(found, control))


def fit_separable(
    cuts: Callable[[NDArray[np.int64], NDArray[np.float64]], NDArray[np.float64]],
    dim: int,
    anchor: float,
    scale: float,
    product: bool,
    budget: int,
    accuracy: float,
) -> Separable | None:
    """Refine until the misfit is under `accuracy` times the scale, or `budget` evaluations are spent.

    `cuts(j, t)` is the integrand with each variable j moved to t; at the anchor itself it is `anchor`.
    """
    scale = anchor if product else scale

    def sampled(variables: NDArray[np.int64], t: NDArray[np.float64]) -> NDArray[np.float64]:
        values = cuts(np.repeat(variables, t.shape[1]), np.clip(t, EDGE, 1 - EDGE).reshape(-1))
        return (values.reshape(t.shape) - anchor) / scale

    variables, lefts, widths = np.arange(dim), np.zeros(dim), np.ones(dim)
    values, budget = sampled(variables, np.tile(_POINTS, (dim, 1))), budget - dim * NODES
    while np.isfinite(values).all():
        series = values @ _TO_SERIES
        means = np.bincount(variables, widths * (series @ _MEANS), dim)
        tails = np.abs(series[:, -3:]).sum(axis=1)
        misfits = widths * tails / (np.maximum(np.abs(1 + means), 1e-3)[variables] if product else 1)
        misfits[widths >= 0.25] *= 1e-4  # The rule integrates most of a wide cell's misfit away.
        rough = (tails > 2e-15 * (1 + np.abs(series[:, 0]))) & (widths > _NARROWEST)
        worst = np.flatnonzero(rough & (misfits > max(misfits[rough].max(initial=0) / 30, accuracy / len(widths))))
        worst = worst[np.argsort(-misfits[worst], kind="stable")[: budget // (2 * NODES - 4)]]
        if not len(worst) or misfits.sum() <= accuracy:
            order = np.lexsort((lefts, variables))
            firsts = np.searchsorted(variables[order], np.arange(dim + 1))
            integral = float(scale * np.prod(1 + means) if product else anchor + scale * means.sum())
            misfits = misfits[order] * abs(integral if product else scale)
            parts = firsts, lefts[order], widths[order], series[order], misfits
            return Separable(product, anchor, scale, *parts, integral) if np.isfinite(integral) else None
        # The halves inherit their ends from the ends and the middle of the cell.
        half, middle = np.tile(widths[worst] / 2, 2), NODES // 2
        starts = np.concatenate([lefts[worst], lefts[worst] + widths[worst] / 2])
        inner = sampled(np.tile(variables[worst], 2), starts[:, None] + half[:, None] * _POINTS[1:-1])
        ends = np.concatenate([values[worst][:, [0, middle]], values[worst][:, [middle, -1]]])
        halves = np.tile(variables[worst], 2), starts, half, np.column_stack([ends[:, 0], inner, ends[:, 1]])
        variables, lefts, widths, values = (
            np.concatenate([np.delete(old, worst, axis=0), new])
            for old, new in zip((variables, lefts, widths, values), halves, strict=True)
        )
        budget -= inner.size
    return None


@kernel("contract")
def _evaluate(
    u: Reals2, firsts: Ints, lefts: Reals, widths: Reals, series: Reals2, product: bool, out: RealsOut
) -> None:
    for i in range(len(u)):
        total = 1.0 if product else 0.0
        for j in range(u.shape[1]):
            cell, count = firsts[j], firsts[j + 1] - firsts[j]
            while count > 1:
                half = count >> 1
                cell += half if lefts[np.uint64(cell + half)] <= u[i, j] else 0
                count -= half
            at = np.uint64(cell)
            t, later, latest = 2 * (u[i, j] - lefts[at]) / widths[at] - 1, 0.0, 0.0
            for k in range(NODES - 1, 0, -1):
                later, latest = 2 * t * later + (series[at, k] - latest), later
            total += (t * later + (series[at, 0] - latest)) * (total if product else 1.0)
        out[i] = total
