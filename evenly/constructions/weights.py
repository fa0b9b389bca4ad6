"""Weights: how much each projection of a point set counts in a figure of merit."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.sequences import SequenceLike, Terms
from evenly.runtime.checks import Immutable, integer, real, show

Projection: TypeAlias = tuple[int, ...]


@dataclass(frozen=True)
class POD:
    """The weights exp(log_order[|u| - 1]) prod gamma[j]. Product weights have no `log_order`."""

    gamma: NDArray[np.float64]
    log_order: NDArray[np.float64] | None = None

    def orders(self) -> list[int]:
        """The sizes of the projections that have weight."""
        if self.log_order is None:
            return list(range(1, len(self.gamma) + 1))
        return (np.flatnonzero(self.log_order > -np.inf) + 1).tolist()

    def weight(self, u: Projection) -> float:
        """The weight of the coordinates u, counted from 0."""
        order = 1.0 if self.log_order is None else math.exp(min(self.log_order[len(u) - 1], 709))
        return order * math.prod(self.gamma[list(u)].tolist())


@dataclass(frozen=True)
class WeightTable:
    """Weights worked out for `dim` coordinates, counted from 0: the sum of `parts` and `listed`."""

    dim: int
    parts: tuple[POD, ...] = ()
    listed: Mapping[Projection, float] = field(default_factory=dict)

    def ending_at(self, j: int) -> dict[Projection, float]:
        """The projections with weight whose last coordinate is j, the small ones first."""
        table = {u: w for u, w in self.listed.items() if u[-1] == j}
        for part in self.parts:
            earlier = np.flatnonzero(part.gamma[:j]).tolist()
            for order in part.orders() if part.gamma[j] else ():
                for rest in itertools.combinations(earlier, order - 1):
                    table[*rest, j] = table.get((*rest, j), 0.0) + part.weight((*rest, j))
        return {u: table[u] for u in sorted(table, key=len) if table[u] > 0}

    def count(self) -> int:
        """An upper bound on the number of projections with weight."""
        return len(self.listed) + sum(
            2**active - 1 if part.log_order is None else sum(math.comb(active, order) for order in part.orders())
            for part in self.parts
            for active in [int(np.count_nonzero(part.gamma))]
        )

    def max_order(self) -> int:
        """The size of the largest projection with weight."""
        orders = [k for part in self.parts for k in part.orders() if k <= np.count_nonzero(part.gamma)]
        return max([0, *orders, *map(len, self.listed)])


class Weights(Immutable, ABC):
    """A weight w_u for each non-empty set u of coordinates. Weights add with `+`.

    The merit is the sum of w_u D_u^q, or the largest w_u D_u when q is infinite. So for finite q the
    numbers given here stand for gamma_u^q.
    """

    @abstractmethod
    def _table(self, dim: int) -> WeightTable: ...

    @abstractmethod
    def _describe(self, dim: int) -> str: ...

    def __getitem__(self, u: Iterable[int] | int) -> float:
        """The weight of the coordinates u, counted from 1: `weights[1, 3]`."""
        key = _projection(u)
        table = self._table(key[-1] + 1)
        return table.listed.get(key, 0.0) + sum(part.weight(key) for part in table.parts)

    def __add__(self, other: "Weights") -> "Weights":
        return _Sum(self, other) if isinstance(other, Weights) else NotImplemented

    def __radd__(self, other: object) -> "Weights":
        return self if other == 0 else NotImplemented


class ProductWeights(Weights):
    """w_u = product of gamma_j over j in u.

    `gamma` is a number, a function of j = 1, 2, ..., or a sequence, which `default` may continue.

    >>> evenly.ProductWeights(lambda j: 1 / j**2)[1, 2]
    0.25
    """

    _gamma: Terms

    def __init__(self, gamma: SequenceLike, *, default: float | None = None) -> None:
        self._set(_gamma=Terms("the coordinate weights", gamma, default))

    def _table(self, dim: int) -> WeightTable:
        return WeightTable(dim, (POD(self._gamma.values(dim)),))

    def _describe(self, dim: int) -> str:
        return f"product {self._gamma.describe(dim)}"


class PODWeights(Weights):
    """Product and order-dependent weights: w_u = Gamma_|u| times the product of gamma_j over j in u.

    Each argument is a number, a function of the index from 1, or a sequence. A sequence `Gamma` goes on with
    `order_default`, a sequence `gamma` with `default`. Gamma may pass the range of floats, as 1000! does.

    >>> round(evenly.PODWeights(math.factorial, [1, 0.5, 0.25])[1, 2, 3], 12)
    0.75
    """

    _order: Terms
    _gamma: Terms

    def __init__(
        self, Gamma: SequenceLike, gamma: SequenceLike, *, order_default: float = 0, default: float | None = None
    ) -> None:
        self._set(
            _order=Terms("the order weights", Gamma, order_default),
            _gamma=Terms("the coordinate weights", gamma, default),
        )

    def _table(self, dim: int) -> WeightTable:
        return WeightTable(dim, (POD(self._gamma.values(dim), self._order.logs(dim)),))

    def _describe(self, dim: int) -> str:
        return f"POD, orders {self._order.describe(dim)}, coordinates {self._gamma.describe(dim)}"


class OrderWeights(PODWeights):
    """Order-dependent weights: w_u = Gamma_|u|. A sequence starts at order 1 and goes on with `default`.

    >>> evenly.OrderWeights([0, 1, 0.5])[2, 5, 7]
    0.5
    """

    def __init__(self, Gamma: SequenceLike, *, default: float = 0) -> None:
        super().__init__(Gamma, 1, order_default=default)

    def _describe(self, dim: int) -> str:
        return f"order-dependent {self._order.describe(dim)}"


class ProjectionWeights(Weights):
    """Weights for the listed sets of coordinates, counted from 1, and zero for the others.

    In a sum, a negative entry lowers the weight that the other terms give its projection.

    >>> evenly.ProjectionWeights({(1, 2): 1, (1, 3, 4): 0.25})[4, 3, 1]
    0.25
    """

    _listed: dict[Projection, float]

    def __init__(self, weights: Mapping[Iterable[int] | int, float]) -> None:
        if not isinstance(weights, Mapping):
            raise TypeError(f"Projection weights are a dict such as {{(1, 2): 0.5}}, got {show(weights)}.")
        listed: dict[Projection, float] = {}
        for u, weight in weights.items():
            key = _projection(u)
            listed[key] = listed.get(key, 0.0) + real(f"The weight of {show(u)}", weight, -math.inf)
        self._set(_listed=listed)

    def _table(self, dim: int) -> WeightTable:
        return WeightTable(dim, (), {u: w for u, w in self._listed.items() if u[-1] < dim and w})

    def _describe(self, dim: int) -> str:
        entries = (f"{_typed(u)}: {w:.6g}" for u, w in self._table(dim).listed.items())
        return f"projection-dependent {{{', '.join(entries)}}}"


class _Sum(Weights):
    _terms: tuple[Weights, ...]

    def __init__(self, *terms: Weights) -> None:
        self._set(_terms=tuple(t for term in terms for t in getattr(term, "_terms", [term])))

    def _table(self, dim: int) -> WeightTable:
        tables = [term._table(dim) for term in self._terms]
        listed: dict[Projection, float] = {}
        for u, w in itertools.chain.from_iterable(table.listed.items() for table in tables):
            listed[u] = listed.get(u, 0.0) + w
        return WeightTable(dim, tuple(part for table in tables for part in table.parts), listed)

    def _describe(self, dim: int) -> str:
        return " + ".join(term._describe(dim) for term in self._terms)


def as_weights(weights: Weights | SequenceLike) -> Weights:
    """Anything that is not a `Weights` stands for product weights."""
    return weights if isinstance(weights, Weights) else ProductWeights(weights)


def tabulate(weights: Weights, dim: int) -> WeightTable:
    """The weights of the first `dim` coordinates, none of which may come out negative."""
    table = weights._table(dim)
    for u, w in table.listed.items():
        if w < 0 and (total := w + sum(part.weight(u) for part in table.parts)) < 1e-12 * w:
            raise ValueError(
                f"Projection {_typed(u)} has the total weight {total:g}, but a merit needs at least 0. "
                "A negative entry may only lower the weight that another term gives."
            )
    return table


def _projection(u: Iterable[int] | int) -> Projection:
    members = list(u) if isinstance(u, Iterable) else [u]
    key = sorted({integer("A coordinate", j, 1, None, "Coordinates count from 1.") - 1 for j in members})
    if not key or len(key) < len(members):
        raise ValueError(f"A projection is a non-empty set of distinct coordinates, got {show(u)}.")
    return tuple(key)


def _typed(u: Projection) -> str:
    return f"({', '.join(str(j + 1) for j in u)})"
