"""The value of a rule on a formula's terms."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.formula.evaluate import evaluate
from evenly.integrate.mdi.elimination import Factor, add_by_variable, eliminate, log_sum
from evenly.integrate.mdi.exponentials import Expansion, Spread, expand
from evenly.integrate.mdi.local import Local, NoStructureError, logarithm
from evenly.integrate.mdi.rules import Axes
from evenly.integrate.mdi.structure import Term

MAX_BATCH = 2**15


@dataclass(frozen=True)
class Total:
    """A sum as its complex logarithm, with the logarithm of a bound on its rounding, and what it cost."""

    log_value: complex
    log_noise: float
    #: The number of points in the largest table, and the operations in all.
    points: int
    work: int
    #: The logarithm of the same rule's sum of |f|; or, if a function of a sum was `expanded`, of a rough bound.
    log_magnitude: float
    expanded: bool = False

    def log_distance(self, other: "Total") -> float:
        """log |self - other|."""
        top = max(self.log_value.real, other.log_value.real)
        gap = abs(np.exp(self.log_value - top) - np.exp(other.log_value - top)) if top > -math.inf else 0
        return math.log(gap) + top if gap else -math.inf

    def __add__(self, other: "Total") -> "Total":
        log_value = complex(log_sum(np.array([self.log_value, other.log_value], complex)))
        return Total(
            log_value,
            np.logaddexp(self.log_noise, other.log_noise),
            max(self.points, other.points),
            self.work + other.work,
            np.logaddexp(self.log_magnitude, other.log_magnitude),
            self.expanded or other.expanded,
        )


ZERO = Total(complex(-math.inf), -math.inf, 0, 0, -math.inf)


def total(terms: Sequence[Term], axes: Axes) -> Total:
    """The rule's sum. Raises NoStructureError if a table is too large or not finite."""
    with np.errstate(all="ignore"):
        return sum((_term(term, axes) for term in terms), ZERO)


def _term(term: Term, axes: Axes) -> Total:
    dim, count = axes.dim, axes.nodes.shape[1]
    own = [_tabulated(factor, axes, logarithm) for factor in term.factors]
    sums = [[_tabulated(part, axes, evaluate) for part in outer.inner.parts] for outer in term.outers]
    expansions = [expand(outer, _spread(parts, own, axes)) for outer, parts in zip(term.outers, sums, strict=True)]
    sizes = [len(expansion.rates) for expansion in expansions]
    if math.prod(sizes) > MAX_BATCH:
        raise NoStructureError
    factors, log_weights = [*axes.weights, *own], np.full(math.prod(sizes), term.log_scale, complex)
    members = np.indices(sizes).reshape(len(sizes), len(log_weights))
    for parts, expansion, member in zip(sums, expansions, members, strict=True):
        rates = expansion.rates[member]
        factors += [replace(part, rates=rates) for part in parts]
        log_weights += expansion.log_weights[member]
    logs, work = eliminate(factors, dim, count)
    if np.isnan(logs).any():
        raise NoStructureError
    lengths = 4 * dim + 2 * (np.abs(logs) + np.abs(log_weights)) + 8
    logs = logs + log_weights
    noise = [(logs.real + np.log(2.0**-52 * lengths))[logs.real > -np.inf]]
    noise += [logs.real[member == e.central] + e.log_misfit for e, member in zip(expansions, members, strict=True)]
    signed = any(np.iscomplexobj(factor.logs) for factor in own)
    sizes_of_members = eliminate(_magnitudes(factors), dim, count)[0].real + log_weights.real if signed else logs.real
    magnitude = _magnitude(sizes_of_members, expansions, members)
    if signed and not sums:
        noise.append(_cancellation(own, axes, float(logs.real[0]), term.log_scale.real, magnitude))
    points = max((factor.logs.shape[1] for factor in (*own, *(part for parts in sums for part in parts))), default=1)
    log_noise = float(np.logaddexp.reduce(np.concatenate(noise)))
    return Total(complex(log_sum(logs)), log_noise, points, work, magnitude, bool(sums))


def _magnitude(sizes: NDArray[np.float64], expansions: list[Expansion], members: NDArray[np.int64]) -> float:
    """Add the members' magnitudes. Fitted waves may cancel wildly, so their function's height stands for them."""
    for expansion, member in zip(expansions, members, strict=True):
        if expansion.log_height is not None:
            sizes = np.where(member == expansion.central, sizes + expansion.log_height, -np.inf)
    return float(log_sum(sizes))


def _cancellation(
    own: list[Factor], axes: Axes, log_size: float, log_scale: float, magnitude: float
) -> NDArray[np.float64]:
    """The rounding when factors change sign: each variable's sum is only as good as its sum of magnitudes."""
    count, factors = axes.nodes.shape[1], [*axes.weights[:1], *own]
    if len(axes.weights) > 1 or any(factor.scopes.shape[1] > 1 for factor in own):
        # Over many variables the loss is spread among them, and does not compound.
        shared = log_size + (magnitude - log_size) * min(1, 4 / axes.dim) if log_size > -np.inf else magnitude
        return np.array([shared - 34])
    table = np.zeros((axes.dim, count), complex)
    for factor in factors:
        add_by_variable(table, factor)
    magnitudes = log_sum(table.real)
    sizes = np.maximum(log_sum(table).real, magnitudes - 36)
    return sizes.sum() + log_scale + (magnitudes - sizes)[magnitudes > -np.inf] - 34


def _tabulated(part: Local, axes: Axes, function: Any) -> Factor:
    grid = part.grid(axes.nodes)
    values = function(part.tree, grid)
    values = np.broadcast_to(values, np.broadcast_shapes(values.shape, (1, 1, grid.shape[2])))[0]
    if np.isnan(values).any() or (np.isinf(values) if function is evaluate else values.real == np.inf).any():
        raise NoStructureError
    return Factor(part.scopes, values)


def _magnitudes(factors: Sequence[Factor]) -> list[Factor]:
    """The factors' absolute values. With rates, that is |exp(rate S)| for the real part of S."""
    real = {id(factor.rates): factor.rates.real for factor in factors if factor.rates is not None}
    return [replace(factor, logs=factor.logs.real, rates=real.get(id(factor.rates))) for factor in factors]


def _spread(parts: list[Factor], own: list[Factor], axes: Axes) -> Spread:
    def summed(statistic: Any) -> float:
        return sum(float(np.broadcast_to(statistic(part.logs), len(part.scopes)).sum()) for part in parts)

    def cumulant(rates: NDArray[np.float64]) -> NDArray[np.float64]:
        tilted = [replace(part, logs=part.logs.real, rates=rates) for part in parts]
        return eliminate([*_magnitudes([axes.weights[0], *own]), *tilted], axes.dim, axes.nodes.shape[1])[0].real

    def middle_variance(table: NDArray[Any]) -> NDArray[np.float64]:
        return np.median(np.abs(table - np.median(table.real, axis=1, keepdims=True)), axis=1) ** 2 + 1e-6 * table.var(
            axis=1
        )

    if any(np.iscomplexobj(part.logs) for part in parts):
        reach = summed(lambda table: np.abs(table).max(axis=1))
        return Spread(-math.inf, math.inf, reach, lambda rates: (reach * rates) ** 2 / 2)
    low, high = summed(lambda table: table.min(axis=1)), summed(lambda table: table.max(axis=1))
    return Spread(low, high, math.sqrt(summed(middle_variance)), cumulant)
