"""What the domains of digital nets share: their figures, levels and interlacing."""

import functools
import math
import re
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.figures.equidistribution import FROM_T, Equidistribution
from evenly.constructions.figures.evaluator import Evaluator
from evenly.constructions.figures.kernel_sum import KernelSum
from evenly.constructions.figures.projections import KernelRoot, ProjectionSum
from evenly.constructions.figures.spaces import Components, Space
from evenly.constructions.figures.walsh import HigherOrderPoints, NetPoints, Walsh, interlaced_kernel, walsh_p
from evenly.constructions.pointsets.net import MAX_COLUMNS, DigitalNet, interlace
from evenly.constructions.search.domain import Domain
from evenly.constructions.search.filters import AverageBound
from evenly.constructions.search.lattices import NUMBER
from evenly.constructions.weights import WeightTable
from evenly.runtime.checks import integer, real, show

MAX_KERNEL_DIGITS = 27
MAX_LISTED = 2**22
HIGHER_ORDER = ("H2", "H3")
#: The figures that come from the ranks of the matrices.
BY_RANKS = (*FROM_T, "t-value")


def is_interlaced_figure(figure: object) -> bool:
    """Whether the figure judges the components of an interlaced net."""
    return isinstance(figure, str) and figure.startswith(("IA", "IB", "IC"))


def require_interlacing(figure: object) -> None:
    """Refuse a figure that cannot judge an interlaced net by its components."""
    if figure not in BY_RANKS and not is_interlaced_figure(figure):
        raise ValueError(f"The figure {figure} does not account for interlacing. Use IA<alpha>, IB or IC<alpha>.")


def _kernel(figure: Any, factor: int) -> Walsh | None:
    if figure in (*BY_RANKS, *HIGHER_ORDER):
        return None
    if isinstance(figure, str) and (match := re.fullmatch(r"(IA|IC)(\d+)|IB", figure)):
        integer(f"For {figure}, the interlacing factor", factor, 2, 8)
        return interlaced_kernel(match[1] or "IB", integer(f"The alpha of {figure}", int(match[2] or 2), 2, 12), factor)
    if isinstance(figure, str) and (match := re.fullmatch(f"P{NUMBER}", figure)):
        return walsh_p(figure, real("The alpha of P", float(match[1]), 1.01, 14))
    if figure not in ("R", "sobolev"):
        raise ValueError(
            f"Unknown figure {show(figure)} for a digital net. Use P<alpha>, R, sobolev, H2, H3, IA<alpha>, IB, "
            f"IC<alpha>, t-value, {', '.join(FROM_T)}."
        )
    return Walsh("R", 1, 1, truncated=True) if figure == "R" else walsh_p("sobolev", 2, 1 / 12)


class DigitalDomain(Domain):
    """Nets of 2^m points, with `factor` components for each of `dim` coordinates."""

    def __init__(self, n: int, dim: int, figure: Any, factor: int) -> None:
        self._factor = integer("interlacing", factor, 1, 64)
        self._phi, self.figure, self.dim = _kernel(figure, self._factor), figure, dim * self._factor
        self.by_projection = figure in BY_RANKS
        if self._factor > 1:
            require_interlacing(figure)
        most = MAX_COLUMNS if self.by_projection else MAX_KERNEL_DIGITS
        self.n = integer("n", n, 1, 2**most, f"That is the limit for the figure {figure}.")
        if self.n.bit_count() != 1:
            raise ValueError(f"A digital net has 2^m points, got n = {self.n}. Take {show(1 << self.n.bit_length())}.")
        self.m, self.weighted = self.n.bit_length() - 1, figure != "t-value"
        self.components_per_weight = self._factor if is_interlaced_figure(figure) else 1
        self.normalizable = self._phi is not None and self._phi.name[:2] not in ("R", "IC")
        if not self.by_projection:
            self.smoothness = self._phi.decay if self._phi else int(figure[1])

    def stored_points(self, n: int) -> int:
        return 0 if self.by_projection else n

    def _columns(self, m: int, components: Components) -> NDArray[np.uint64]:
        """The matrices of the level with 2^m points. By default a component begins with its columns."""
        return np.ascontiguousarray(components[:, :m])

    @abstractmethod
    def _net(self, vector: Components, embedded: bool) -> DigitalNet:
        """The net of the components, before interlacing."""

    def point_set(self, vector: Components, embedded: bool) -> DigitalNet:
        return interlace(self._net(vector, embedded), self._factor)

    def sizes(self) -> list[int]:
        return [2**k for k in range(self.m + 1)]

    def _space(self, m: int) -> Space:
        columns = functools.partial(self._columns, m)
        return (
            HigherOrderPoints(m, int(self.figure[1]), columns)
            if self._phi is None
            else NetPoints(m, self._phi, columns)
        )

    def evaluator(self, n: int, weights: WeightTable, norm: float) -> Evaluator:
        m, interlacing = n.bit_length() - 1, self._phi and self._phi.interlacing
        if self.by_projection:
            return self.joined_evaluator({m: 1.0}, np.add, weights, norm)
        if interlacing and norm not in (1, 2):
            raise ValueError(
                f"{self.figure} is a plain sum over the projections, so norm must be 1 or 2; got {norm:g}."
            )
        if interlacing or norm == 2:
            return KernelSum(self._space(m), weights, interlacing=interlacing or None)
        return ProjectionSum(KernelRoot(self._space(m)), weights, norm)

    def joined_evaluator(
        self, levels: Mapping[int, float], join: np.ufunc, weights: WeightTable, norm: float
    ) -> Evaluator:
        name = self.figure
        if name == "t-value":  # More coordinates never lower it, so the first few bound it and can guide a search.
            ends = {*range(1, min(self.dim, 64)), self.dim}
            name, norm, weights = (
                "projection-t-value",
                math.inf,
                WeightTable(self.dim, (), {tuple(range(k)): 1.0 for k in ends}),
            )
        figure = Equidistribution(name, levels, join, functools.partial(self._columns, self.m))
        return ProjectionSum(figure, weights, norm)

    def bound(self, weights: WeightTable, name: str | None) -> AverageBound:
        phi = self._phi
        if phi is None or not self.normalizable or name is not None:
            raise ValueError("Digital nets have just the default normalizer, for P<alpha>, sobolev, IA and IB.")
        decay, interlacing = phi.decay, phi.interlacing

        def z(lambdas: NDArray[np.float64], n: int) -> NDArray[np.float64]:
            if interlacing is None:
                return (phi.scale / 2**decay) ** lambdas / (1 - 2 ** (1 - decay * lambdas))
            tail = np.maximum((2**decay - 2) ** -lambdas, 1 / (2 ** (lambdas * decay) - 2))
            product = np.prod([1 + (phi.scale * scale) ** lambdas * tail for scale in interlacing.scales], axis=0)
            return interlacing.weight**lambdas * (product - 1)

        return AverageBound(weights, decay, z, lambda n: max(n - 1, 1) if interlacing else n / 2)

    def _require_listable(self, j: int) -> None:
        if self.count(j) > MAX_LISTED:
            raise ValueError(
                f"Component {j + 1} has {show(self.count(j))} candidates; the limit for a full search is "
                f"{show(MAX_LISTED)}. Use 'random-cbc', 'mixed-cbc' or 'random'."
            )
