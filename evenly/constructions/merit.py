"""`merit` and `t_value`: the front doors to the figures."""

import warnings
from collections.abc import Sequence

import numpy as np

from evenly.constructions.figures.evaluator import REPORTING
from evenly.constructions.figures.spaces import Components
from evenly.constructions.pointsets.base import PointSet
from evenly.constructions.pointsets.lattice import Lattice
from evenly.constructions.pointsets.net import DigitalNet, components_of
from evenly.constructions.pointsets.polynomial import PolynomialLattice
from evenly.constructions.polynomials import degree
from evenly.constructions.search.criterion import Criterion, Levels
from evenly.constructions.search.digital import BY_RANKS, HIGHER_ORDER, is_interlaced_figure
from evenly.constructions.search.domain import Domain
from evenly.constructions.search.filters import Filter
from evenly.constructions.search.lattices import Figure, Lattices
from evenly.constructions.search.nets import ExplicitNets
from evenly.constructions.search.objective import Combiner, Objective
from evenly.constructions.search.polynomial_lattices import PolynomialLattices
from evenly.constructions.sequences import SequenceLike
from evenly.constructions.weights import Weights
from evenly.runtime.checks import integer


def merit(
    point_set: PointSet,
    weights: Weights | SequenceLike | None = None,
    *,
    figure: Figure = "P2",
    norm: float = 2,
    embedded: bool = False,
    levels: Levels = None,
    combiner: Combiner = "max",
    filters: Sequence[Filter] | None = None,
) -> float:
    """The sum over projections u of w_u D_u^norm; or, for an infinite norm, the largest w_u D_u.

    No root is taken: for P2 with norm 2 this is the squared worst-case error. It is accurate to about ten
    digits, however small.

    Parameters
    ----------
    weights
        `ProductWeights`, `OrderWeights`, `PODWeights`, `ProjectionWeights` or a sum of them. A number, a
        sequence or a function of j = 1, 2, ... stands for product weights.
    figure
        D_u: "P<alpha>" or "R<alpha>", such as "P2", for real alpha; "sobolev" or "sobolev:<anchor>", the shift-averaged
        error in the unanchored or anchored space; "spectral" or a `Spectral`; or a vectorized kernel phi on
        [0, 1), which makes D_u^2 the mean over the points of the product of phi(x_j) over j in u.
        For digital nets: the Walsh "P<alpha>", "R" and "sobolev"; the higher-order "H2" and "H3"; "IA<alpha>", "IB" and
        "IC<alpha>" if interlaced; "projection-t-value", "star-discrepancy", "l2-discrepancy" and "resolution-gap"; or
        "t-value", that of the whole net, which needs no weights.
    embedded, levels
        For n = b^m, judge the rules with b^k points for each k in `levels`, by default 1 to m.
        A dict {k: weight} weighs them.
    filters
        Functions (merits, level) -> merits, applied in turn at each level, such as `Normalizer` and `LowPass`.
        `level` has the attributes n, dim and k. By default several levels are normalized, if the figure allows.
    combiner
        "max", "sum", or a function from an array of shape (levels, candidates) to one of shape (candidates,).

    >>> round(evenly.merit(evenly.Lattice(251, [1, 76, 113]), [1, 0.5, 0.25]), 6)
    0.018438
    """
    domain, vector = _own_domain(point_set, figure)
    criterion = Criterion.of(domain, weights, norm, embedded, levels, combiner, filters)
    with np.errstate(all="ignore"):
        return reported(criterion.objective().extended(vector))


def t_value(net: PointSet, m: int | None = None) -> int:
    """The least t for which the net, or its first 2^m points, is a (t, m, dim)-net.

    >>> evenly.t_value(evenly.Sobol(10), 16)
    9
    """
    if not isinstance(net, DigitalNet):
        raise TypeError(f"t_value needs an unrandomized digital net, got {net!r}.")
    columns = net.columns[:, : net.m if m is None else integer("m", m, 0, net.m)]
    return round(merit(DigitalNet(columns, digits=64), figure="t-value"))


def _own_domain(point_set: PointSet, figure: Figure) -> tuple[Domain, Components]:
    """A domain that holds the point set, and its components there."""
    if isinstance(point_set, Lattice):
        return Lattices(point_set.n, point_set.dim, figure, point_set), point_set.generating_vector
    if not isinstance(point_set, DigitalNet):
        raise TypeError(f"merit needs an unrandomized lattice or digital net, got {point_set!r}.")
    net, factor = components_of(point_set) if is_interlaced_figure(figure) else (point_set, 1)
    by_kernel = figure not in (*BY_RANKS, *HIGHER_ORDER)
    if isinstance(net, PolynomialLattice) and by_kernel and net.digits >= net.m == degree(net.modulus):
        domain = PolynomialLattices(net.n, point_set.dim, figure, factor, net.modulus, net, False, True)
        return domain, net.generating_vector
    return ExplicitNets(net.n, point_set.dim, figure, factor, net, False), net.columns


def reported(objective: Objective) -> float:
    """The merit to full accuracy, with a warning if it is noise."""
    values, noise = objective.values(REPORTING)
    if noise > 0.01:
        warnings.warn(
            f"The merit {values[0]:.3g} is within the rounding of the kernel's values, so the result is "
            "driven by noise. Use fewer points or a built-in figure.",
            RuntimeWarning,
            stacklevel=3,
        )
    return float(values[0])
