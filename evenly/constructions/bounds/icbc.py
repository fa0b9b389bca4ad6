"""The iterated CBC algorithm of Gilbert, Kuo and Sloan."""

import functools
import math

import numpy as np
import scipy

from evenly.constructions.bounds.assumption import DerivativeBounds, LogWeights
from evenly.constructions.bounds.gradient import flattened, log_bound
from evenly.constructions.bounds.guarantee import Fit, Fitter, Guarantee
from evenly.constructions.pointsets.lattice import Lattice
from evenly.constructions.sequences import SequenceLike
from evenly.runtime.progress import Progress

START, _LOWEST, _ROUNDS = 0.75, 0.501, 8


def icbc(n: int, b: SequenceLike, B: SequenceLike | None = None, *, progress: bool | None = None) -> Guarantee:
    """Iterated CBC: among the weights that theory gives for each lambda in (1/2, 1], seek the least error bound.

    It alternates CBC with a minimization over lambda, which the result holds as `lambda_`. `n`, `b` and `B`
    are as in `best_bound`, which gives a lower bound.

    >>> found = evenly.icbc(251, [0.5**j for j in range(1, 101)])
    >>> round(found.bound, 4), round(found.lambda_, 2)
    (0.0033, 0.62)
    """
    bounds = DerivativeBounds.of(b, B)
    with np.errstate(all="ignore"), Progress("ICBC", progress) as bar:
        fit, lambda_ = iterated_cbc(Fitter(n, bounds.dim, bar.update), bounds)
        return fit.guarantee(bounds, True, "icbc", lambda_)


def iterated_cbc(fitter: Fitter, bounds: DerivativeBounds) -> tuple[Fit, float]:
    """Algorithm 4 of the paper. The iteration can cycle, so the best pair that it meets is returned."""
    lambda_, met = START, {}
    for _ in range(_ROUNDS):
        fit = fitter.fit(theory_weights(bounds, lambda_))
        if not fit.merit:
            return fit, lambda_
        if fit.lattice in met:
            break
        lambda_, previous = _best_lambda(fit.lattice, bounds, lambda_), lambda_
        met[fit.lattice] = fitter.fit(theory_weights(bounds, lambda_), fit.lattice), lambda_
        if abs(lambda_ - previous) < 1e-3:
            break
    return min(met.values(), key=lambda pair: pair[0].bound(bounds, True))


def theory_weights(bounds: DerivativeBounds, lambda_: float) -> LogWeights:
    """gamma_u = (B_|u| prod_j (2 pi^2)^lambda b_j^2 / (2 zeta(2 lambda)))^(1 / (1 + lambda))."""
    constant = lambda_ * math.log(2 * math.pi**2) - math.log(2 * scipy.special.zeta(2 * lambda_))
    order = None if bounds.log_B is None else bounds.log_B / (1 + lambda_)
    return LogWeights((constant + 2 * bounds.log_b) / (1 + lambda_), order)


def lambda_derivative(lattice: Lattice, bounds: DerivativeBounds, lambda_: float) -> float:
    """The derivative in lambda of log(e^2 M), by the chain rule through the log-weights."""
    import mpmath

    weights = theory_weights(bounds, lambda_)
    zeta_slope = float(mpmath.zeta(2 * lambda_, derivative=1) / mpmath.zeta(2 * lambda_))
    rates = -flattened(weights)
    rates[: bounds.dim] += math.log(2 * math.pi**2) - 2 * zeta_slope
    _, error_shares, norm_shares = log_bound(lattice, bounds, weights, True)
    gradient = flattened(error_shares) - flattened(norm_shares)
    return float(gradient @ np.where(np.isfinite(rates), rates, 0)) / (1 + lambda_)


def _best_lambda(lattice: Lattice, bounds: DerivativeBounds, start: float) -> float:
    derivative = functools.cache(functools.partial(lambda_derivative, lattice, bounds))
    near, step = start, -math.copysign(0.02, derivative(start))
    while True:
        far = min(max(near + step, _LOWEST), 1.0)
        if far == near or not math.isfinite(derivative(far)):
            return near
        if derivative(far) * derivative(near) <= 0:
            return scipy.optimize.brentq(derivative, near, far, xtol=1e-4)
        near, step = far, 2 * step
