"""Filters: maps from merits to merits, applied at each level before the levels are combined."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.arithmetic import factorize, totient
from evenly.constructions.figures.fourier import FourierKernel
from evenly.constructions.weights import WeightTable
from evenly.runtime.checks import choice, real

_NODES = 256


@dataclass(frozen=True)
class Level:
    """What a filter is told: the merits are those of rules with `n` points and `dim` coordinates.

    `k` is the level's number, n = b^k, or None if the rule is not embedded.
    """

    n: int
    dim: int
    k: int | None
    _levels: int = field(repr=False)
    _bound: Callable[[str | None], "AverageBound"] = field(repr=False)


Filter: TypeAlias = Callable[[NDArray[np.float64], Level], Any]


@dataclass(frozen=True)
class LowPass:
    """Rejects a candidate unless its merit, after the earlier filters, is below `threshold` at every level.

    >>> filters = [evenly.Normalizer("SL10"), evenly.LowPass(1)]
    """

    threshold: float

    def __post_init__(self) -> None:
        real("The low-pass threshold", self.threshold, 0)

    def __call__(self, merits: NDArray[np.float64], level: Level) -> NDArray[np.float64]:
        return np.where(merits < self.threshold, merits, np.inf)


@dataclass(frozen=True)
class Normalizer:
    """Divides a merit by a bound on the average rule's, which makes levels and sizes comparable.

    The bound is the least over lambda in (1/alpha, 1] of [sum_u w_u^lambda z^|u| / (c N)]^(1/lambda).
    For P_alpha on ordinary lattices, "SL10" (Sinescu and L'Ecuyer, the default) has N = totient(n) and
    z = 2 zeta(alpha lambda); "DPW08" (Dick, Pillichshammer and Waterhouse, for product weights) has N = n
    and z = 2^(kappa + 1) zeta(alpha lambda), with kappa distinct primes in n. `c` is a number or a
    {level: number} dict, by default one over the number of levels. Levels missing from a dict count zero.

    >>> evenly.build("lattice", 2**10, 5, 0.5, embedded=True, filters=[evenly.Normalizer("DPW08")]).merit < 1
    True
    """

    name: str | None = None
    c: float | Mapping[int, float] | None = None

    def __post_init__(self) -> None:
        if self.name is not None:
            choice("The normalizer", self.name, ("SL10", "DPW08"))

    def __call__(self, merits: NDArray[np.float64], level: Level) -> NDArray[np.float64]:
        share: Any = self.c
        if isinstance(share, Mapping) and (share := share.get(level.k)) is None:
            return np.where(merits < np.inf, 0, np.inf)
        if self.c is not None:
            share = real(f"The normalizer's c at level {level.k}", share, 0, strict=True)
        return merits * level._bound(self.name).reciprocals(level.n, share or 1 / level._levels)[level.dim - 1]


class AverageBound:
    """The bound of `Normalizer`, for every number of leading coordinates at once.

    With `last_only`, it bounds just the projections that hold the last of those coordinates.
    """

    def __init__(
        self,
        weights: WeightTable,
        alpha: float,
        z: Callable[[NDArray[np.float64], int], NDArray[np.float64]],
        size: Callable[[int], float],
        last_only: bool = False,
    ) -> None:
        # The sums have a pole at 1/alpha and are smooth in the logarithm of the distance from it.
        self._lambdas = 1 / alpha + (1 - 1 / alpha) * np.exp(np.linspace(-7, 0, _NODES))
        self._weights, self._z, self._size, self._last_only = weights, z, size, last_only
        self._sums: dict[bytes, NDArray[np.float64]] = {}
        self.reciprocals = functools.lru_cache(64)(self._reciprocals)

    def _reciprocals(self, n: int, share: float) -> NDArray[np.float64]:
        log_z = np.log(self._z(self._lambdas, n))
        if log_z.tobytes() not in self._sums:
            ending = _log_sums(self._weights, self._lambdas, log_z)
            self._sums[log_z.tobytes()] = ending if self._last_only else np.logaddexp.accumulate(ending)
        logs = (self._sums[log_z.tobytes()] - math.log(share * self._size(n))) / self._lambdas
        weighted = np.isfinite(logs[:, -1])
        result = np.zeros(len(logs))
        result[weighted] = np.exp(-_minima(logs[weighted]))
        return result


def fourier_bound(figure: object, weights: WeightTable, name: str | None, last_only: bool = False) -> AverageBound:
    """The bound for an ordinary lattice; the name "prime" takes N = n, for components that may be 0."""
    from scipy.special import zeta

    if not isinstance(figure, FourierKernel) or not figure.scale or figure.offset:
        raise ValueError("Normalizers of ordinary lattices bound P_alpha and 'sobolev' only. Drop the normalizer.")
    if name == "DPW08" and (weights.listed or any(part.log_order is not None for part in weights.parts)):
        raise ValueError("The DPW08 normalizer holds for product weights only. Use SL10 with these weights.")

    def z(lambdas: NDArray[np.float64], n: int) -> NDArray[np.float64]:
        primes = len(factorize(n)) if name == "DPW08" else 0
        return 2 ** (primes + 1) * figure.scale**lambdas * zeta(figure.alpha * lambdas)

    return AverageBound(weights, figure.alpha, z, float if name in ("DPW08", "prime") else totient, last_only)


def _log_sums(weights: WeightTable, lambdas: NDArray[np.float64], log_z: NDArray[np.float64]) -> NDArray[np.float64]:
    """Shape (dim, lambdas): log of sum w_u^lambda z^|u| over the u whose last coordinate is j."""
    ending = np.full((weights.dim, len(lambdas)), -np.inf)
    for u, weight in weights.listed.items():
        if weight > 0:
            ending[u[-1]] = np.logaddexp(ending[u[-1]], lambdas * math.log(weight) + len(u) * log_z)
    for part in weights.parts:
        with np.errstate(divide="ignore"):
            factors = np.log(part.gamma)[:, None] * lambdas + log_z
        if part.log_order is None:
            products = np.cumsum(np.logaddexp(0, factors), axis=0)
            ending = np.logaddexp(ending, factors + np.vstack([0 * lambdas, products[:-1]]))
            continue
        orders = part.log_order[: max(part.orders(), default=1), None] * lambdas
        symmetric = np.full(orders.shape, -np.inf)
        symmetric[0] = 0
        for j, factor in enumerate(factors):
            known = symmetric[: j + 2]
            ending[j] = np.logaddexp(ending[j], factor + np.logaddexp.reduce(known + orders[: j + 2]))
            known[1:] = np.logaddexp(known[1:], known[:-1] + factor)
    return ending


def _minima(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """The minimum of each row's smooth function, from a polynomial through the seven nodes around the least."""
    first = np.clip(values.argmin(axis=1) - 3, 0, values.shape[1] - 7)
    windows = np.take_along_axis(values, first[:, None] + np.arange(7), axis=1)
    return np.concatenate(
        [(part @ _interpolation()).min(axis=1) for part in np.array_split(windows, len(first) // 64 + 1)]
    )


@functools.cache
def _interpolation() -> NDArray[Any]:
    return np.linalg.solve(np.vander(np.linspace(-1, 1, 7)).T, np.vander(np.linspace(-1, 1, 6001), 7).T)
