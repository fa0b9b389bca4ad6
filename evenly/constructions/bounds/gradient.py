"""A fixed lattice's squared error bound as a function of the weights, with its exact gradient."""

import math

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.bounds.assumption import DerivativeBounds, LogWeights, symmetric_sums
from evenly.constructions.pointsets.lattice import Lattice
from evenly.runtime.compiled import Ints, Reals, RealsOut, kernel

_LANES = 32


def log_bound(
    lattice: Lattice, bounds: DerivativeBounds, weights: LogWeights, constant: bool
) -> tuple[float, LogWeights, LogWeights]:
    """log(e^2 M), and each weight's shares of e^2 and of M; their difference is the gradient in the log-weights."""
    log_error, error_shares = _log_error(lattice, weights)
    log_norm, norm_shares = bounds.log_norm(weights, constant)
    return log_error + log_norm, error_shares, norm_shares


def _log_error(lattice: Lattice, weights: LogWeights) -> tuple[float, LogWeights]:
    ratios = counted = np.ones(1)
    if weights.order is not None:
        # The origin bounds each order's part from above, and 1/n of it from below.
        sizes = weights.order + symmetric_sums(weights.gamma - math.log(6))[-1, 1:]
        kept = weights.order[: np.flatnonzero(sizes >= sizes.max() - 2 * math.log(lattice.n) - 20)[-1] + 1]
        scales = np.concatenate([[0], kept])
        scales = scales[np.maximum.accumulate(np.arange(len(scales)) * (scales > -np.inf))]
        ratios, counted = np.exp(np.diff(scales)), (kept > -np.inf).astype(float)
    by_coordinate, by_order = np.zeros(lattice.dim), np.zeros(lattice.dim)
    product = weights.order is None
    _shares(
        lattice.n, lattice.generating_vector, np.exp(weights.gamma), ratios, counted, product, by_coordinate, by_order
    )
    total = by_order.sum()
    return float(np.log(total)), LogWeights(by_coordinate / total, None if product else by_order / total)


def flattened(weights: LogWeights) -> NDArray[np.float64]:
    """One vector of all the entries."""
    return weights.gamma if weights.order is None else np.concatenate([weights.gamma, weights.order])


@kernel("reassoc", "contract")
def _shares(
    n: int,
    z: Ints,
    gamma: Reals,
    ratios: Reals,
    counted: Reals,
    product: bool,
    by_coordinate: RealsOut,
    by_order: RealsOut,
) -> None:
    """The parts of e^2 that hold each coordinate and each order, by running CBC's recurrence and its adjoint.

    Product weights are a single order that feeds on itself.
    """
    dim, orders, own = len(z), len(ratios), 1.0 if product else 0.0
    sums, rows = np.zeros((dim + 1, orders + 1, _LANES)), np.empty((dim, _LANES))
    adjoint = np.empty((orders + 1, _LANES))
    for j in range(dim + 1):
        for k in range(_LANES):
            sums[j, 0, k] = 1
    for first in range(0, n // 2 + 1, _LANES):
        for j in range(dim):
            for k in range(_LANES):
                turns = float(first + k) * z[j]
                x = (turns - n * np.floor(turns / n)) / n
                rows[j, k] = gamma[j] * (x * (x - 1) + 1 / 6)
            for order in range(1, min(j + 1, orders) + 1):
                for k in range(_LANES):
                    lower = sums[j, order - 1, k] + own * sums[j, order, k]
                    sums[j + 1, order, k] = sums[j, order, k] + ratios[order - 1] * rows[j, k] * lower
        for k in range(_LANES):
            twice = 2 * (first + k)
            mass = (0 if twice > n else 1 if twice == 0 or twice == n else 2) / n
            for order in range(1, orders + 1):
                adjoint[order, k] = counted[order - 1] * mass
                by_order[order - 1] += adjoint[order, k] * sums[dim, order, k]
        for j in range(dim - 1, -1, -1):
            part = 0.0
            for order in range(1, min(j + 1, orders) + 1):
                for k in range(_LANES):
                    flow = adjoint[order, k] * ratios[order - 1] * rows[j, k]
                    part += flow * (sums[j, order - 1, k] + own * sums[j, order, k])
                    adjoint[order - 1 + product, k] += flow
            by_coordinate[j] += part
