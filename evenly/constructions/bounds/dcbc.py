"""The double CBC algorithm of Gilbert, Kuo and Sloan."""

import functools
import math

import numpy as np
import scipy
from numpy.typing import NDArray

from evenly.constructions.bounds.assumption import DerivativeBounds, LogWeights
from evenly.constructions.bounds.guarantee import Fit, Fitter, Guarantee
from evenly.constructions.sequences import SequenceLike, Terms
from evenly.constructions.weights import POD
from evenly.runtime.checks import real
from evenly.runtime.progress import Progress


def dcbc(
    n: int,
    b: SequenceLike,
    B: SequenceLike | None = None,
    *,
    gamma_1: float | str = 1.0,
    Gamma: SequenceLike | None = None,
    progress: bool | None = None,
) -> Guarantee:
    """Double CBC: after each component, choose that coordinate's weight to minimize the error bound.

    `n`, `b` and `B` are as in `best_bound`, which gives a lower bound. The first weight is `gamma_1`; with
    "tune", a line search picks it. The order weights `Gamma` are B by default.

    >>> round(evenly.dcbc(251, [j**-2 for j in range(1, 101)]).bound, 4)
    0.0068
    """
    bounds = DerivativeBounds.of(b, B)
    order = bounds.log_B if Gamma is None else Terms("Gamma", Gamma).logs(bounds.dim)
    with np.errstate(all="ignore"), Progress("DCBC", progress) as bar:
        ratios = bounds.order_ratios(order)
        if ratios is not None and (unweighted := np.flatnonzero(ratios == np.inf)).size:
            raise ValueError(f"Gamma is 0 at order {unweighted[0] + 1}, where B is not. Make it positive.")
        run = functools.cache(functools.partial(double_cbc, Fitter(n, bounds.dim, bar.update), bounds, order))
        if gamma_1 != "tune":
            return run(math.log(real("gamma_1", gamma_1, 0, strict=True))).guarantee(bounds, True, "dcbc")
        # The bound jumps whenever a component changes, so the best of all the points tried is kept.
        tried: dict[float, float] = {}

        def bound(log_first: float) -> float:
            return tried.setdefault(log_first, run(log_first).bound(bounds, True))

        centre = min([0.0, *(np.arange(-4.0, 7, 2) + max(bounds.log_b.max(), -200)).tolist()], key=bound)
        scipy.optimize.minimize_scalar(
            bound, bounds=(centre - 2, centre + 2), method="bounded", options={"xatol": 0.05}
        )
        return run(min(tried, key=bound)).guarantee(bounds, True, "dcbc")


def double_cbc(fitter: Fitter, bounds: DerivativeBounds, order: NDArray[np.float64] | None, log_first: float) -> Fit:
    """Algorithms 2 and 3 of the paper, in logarithms."""
    ratios, gamma, vector = bounds.order_ratios(order), np.zeros(bounds.dim), []
    active = np.flatnonzero(bounds.log_b > -np.inf)
    # The search runs on a guess at each weight, which scales its candidates' merits alike.
    gamma[active] = np.exp(log_first + bounds.log_b[active] - bounds.log_b[active[:1]])
    objective, steps = fitter.start(POD(gamma, order))
    symmetric = np.zeros(1)  # Of b_j^2 / gamma_j over the coordinates so far.
    for step in steps:
        vector.append(step.component[0])
        j, scan = step.j, step.scans[0]
        if not gamma[j]:
            continue
        slope = (scan.common + scan.varying[step.index % len(scan.varying)]) / gamma[j]
        squared_error = objective.values(math.inf)[0][0]
        growth = 0.0  # log(sum H / M), in the paper's notation.
        if ratios is not None:
            growth = np.logaddexp.reduce(ratios[: len(symmetric)] + symmetric)
            growth -= np.logaddexp.reduce(np.append(0, ratios[: len(symmetric) - 1]) + symmetric)
        best = np.exp(bounds.log_b[j] + (np.log(squared_error / slope) + growth) / 2)
        if 0 < best < math.inf:
            gamma[j:] *= best / gamma[j]
        if ratios is not None:
            term = 2 * bounds.log_b[j] - np.log(gamma[j])
            symmetric = np.logaddexp(np.append(symmetric, -np.inf), np.append(-np.inf, symmetric + term))
    return fitter.finish(objective, vector, LogWeights(np.log(gamma), order))
