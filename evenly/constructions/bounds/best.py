"""The lowest bound: CBC alternating with the exact minimization over the weights."""

import numpy as np
import scipy
from numpy.typing import NDArray

from evenly.constructions.bounds.assumption import DerivativeBounds, LogWeights
from evenly.constructions.bounds.dcbc import double_cbc
from evenly.constructions.bounds.gradient import flattened, log_bound
from evenly.constructions.bounds.guarantee import Fit, Fitter, Guarantee
from evenly.constructions.bounds.icbc import iterated_cbc
from evenly.constructions.sequences import SequenceLike
from evenly.runtime.progress import Progress

_ROUNDS = 4
_REACH = 30.0  # How far a log-weight may move in one minimization.


def best_bound(n: int, b: SequenceLike, B: SequenceLike | None = None, *, progress: bool | None = None) -> Guarantee:
    """An n-point lattice with a guaranteed error, from bounds on the integrand's derivatives.

    Suppose that for every non-empty set u of variables, the mixed derivative of f in x_u, averaged over the
    other variables, has a mean square of at most B_|u| prod_{j in u} b_j^2. Then over a uniform random shift,
    the root-mean-square error of the lattice's estimate is at most `bound`.

    `b` is a sequence. `B` is a sequence B_1, ..., B_s or a function of the order, and 1 by default; its values
    may be Python integers of any size. The search starts from the better of `dcbc` and `icbc`, so it is never
    worse than either. Prime and prime-power n are fast.

    >>> evenly.best_bound(251, [j**-2 for j in range(1, 101)], math.factorial).bound < 0.009
    True
    """
    bounds = DerivativeBounds.of(b, B)
    with np.errstate(all="ignore"), Progress("Minimizing the bound", progress) as bar:
        return best_fit(Fitter(n, bounds.dim, bar.update), bounds).guarantee(bounds, False, "best-bound")


def best_fit(fitter: Fitter, bounds: DerivativeBounds) -> Fit:
    """The fit behind `best_bound`. Constants are integrated exactly, so its bound leaves out their term."""
    starts = [iterated_cbc(fitter, bounds)[0], double_cbc(fitter, bounds, bounds.log_B, 0.0)]
    return alternate(fitter, bounds, min(starts, key=lambda fit: fit.bound(bounds, False)), _ROUNDS)


def alternate(fitter: Fitter, bounds: DerivativeBounds, start: Fit, rounds: int) -> Fit:
    """The best of `start` and of up to `rounds` lattices, each with its best weights and built for the last's."""
    fits, fit = {start: start.bound(bounds, False)}, start
    for round_ in range(rounds if start.merit else 0):
        if round_:
            fit = fitter.fit(fit.weights)
            if any(fit.lattice == other.lattice for other in fits):
                break
        fit = fitter.fit(best_weights(fit, bounds), fit.lattice)
        fits[fit] = fit.bound(bounds, False)
    return min(fits, key=fits.__getitem__)


def best_weights(fit: Fit, bounds: DerivativeBounds) -> LogWeights:
    """The minimum of log(e^2 M), which is convex in the log-weights because no projection's term is negative."""
    start = flattened(fit.weights)
    first, error_shares, norm_shares = log_bound(fit.lattice, bounds, fit.weights, False)
    # The shares are close to the Hessian's diagonal, and span many orders of magnitude.
    scale = np.sqrt(np.abs(flattened(error_shares)) + flattened(norm_shares) + 1e-8)
    if not np.isfinite(first + scale.sum()):
        return fit.weights

    def moved(step: NDArray[np.float64]) -> LogWeights:
        logs = start + step / scale
        return LogWeights(logs[: bounds.dim], None if fit.weights.order is None else logs[bounds.dim :])

    def objective(step: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        value, error_shares, norm_shares = log_bound(fit.lattice, bounds, moved(step), False)
        gradient = (flattened(error_shares) - flattened(norm_shares)) / scale
        return (value - first, gradient) if np.isfinite(value + gradient.sum()) else (1e3, 0 * scale)

    limits = scipy.optimize.Bounds(-_REACH * scale, _REACH * scale)
    options = {"ftol": 1e-6, "gtol": 1e-4, "maxiter": 100}
    return moved(
        scipy.optimize.minimize(objective, 0 * scale, jac=True, method="L-BFGS-B", bounds=limits, options=options).x
    )
