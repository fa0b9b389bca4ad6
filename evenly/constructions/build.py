"""`build` and `merit`: the front doors to the searches and the figures."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from evenly.constructions.checks import MAX_DIM, choice, integer
from evenly.constructions.figures.equidistribution import FROM_T
from evenly.constructions.figures.evaluator import REPORTING
from evenly.constructions.figures.spaces import Components
from evenly.constructions.formats.nets import components_of
from evenly.constructions.pointsets.base import PointSet
from evenly.constructions.pointsets.lattice import Lattice
from evenly.constructions.pointsets.net import DigitalNet, InterlacedNet
from evenly.constructions.pointsets.polynomial import PolynomialLattice
from evenly.constructions.polynomials import degree
from evenly.constructions.progress import Progress
from evenly.constructions.search.criterion import Criterion, Levels
from evenly.constructions.search.digital import is_interlaced_figure
from evenly.constructions.search.domain import Domain
from evenly.constructions.search.filters import Filter
from evenly.constructions.search.lattices import Figure, Lattices
from evenly.constructions.search.nets import ExplicitNets, Scrambles, SobolNets
from evenly.constructions.search.objective import Combiner, Objective
from evenly.constructions.search.polynomial_lattices import PolynomialLattices
from evenly.constructions.search.strategies import Stage, Strategy
from evenly.constructions.seeds import Rng, generator, replayable_seed
from evenly.constructions.sequences import SequenceLike
from evenly.constructions.weights import Weights

KINDS = ("lattice", "polylattice", "sobol", "net", "lms")


@dataclass(frozen=True, kw_only=True, eq=False)
class Construction:
    """What a search found."""

    point_set: PointSet
    merit: float
    #: For a random search, the `rng` that repeats it.
    seed: int | None
    #: With `keep=True`, the candidates and their merits: a stage for each coordinate in CBC, else one in all.
    stages: tuple[Stage, ...] = field(repr=False)


def build(
    kind: str,
    n: int,
    dim: int,
    weights: Weights | SequenceLike | None = None,
    *,
    figure: Figure = "P2",
    norm: float = 2,
    search: str = "cbc",
    samples: int | None = None,
    full: int | None = None,
    extend: PointSet | None = None,
    interlacing: int = 1,
    modulus: int | None = None,
    base: PointSet | None = None,
    digits: int | None = None,
    embedded: bool = False,
    levels: Levels = None,
    combiner: Combiner = "max",
    filters: Sequence[Filter] | None = None,
    avoid_repeats: bool = True,
    keep: bool = False,
    force: bool = False,
    rng: Rng = None,
    progress: bool | None = None,
) -> Construction:
    """Search for the point set with `n` points in `dim` dimensions that has the least merit.

    Parameters
    ----------
    kind
        "lattice"; or with n = 2^m, "polylattice", "sobol" (direction numbers), "net" (random matrices) or "lms"
        (left matrix scrambles with `digits` rows of the net `base`). The last two need a random search.
    interlacing
        For nets, search this many components for each coordinate, and interlace them.
    modulus
        For "polylattice". By default it is irreducible of degree m; z^m if embedded; and of degree 2m or 3m, for a
        higher-order rule, with the figure "H2" or "H3".
    weights, figure, norm, embedded, levels, combiner, filters
        The merit, as in `merit`.
    search
        "cbc" goes component by component, by FFT wherever that is valid; "fast-cbc" insists on the FFT and
        "full-cbc" does without. "korobov" tries the vectors (1, a, a^2, ...) and "exhaustive" all vectors.
        "random", "random-korobov" and "random-cbc" try `samples` random candidates, drawn from `rng`.
        "mixed-cbc" is "cbc" for the first `full` coordinates and "random-cbc" after.
    extend
        A rule to keep: its coordinates come first, and its points stay in the result when `n` is larger.
    avoid_repeats
        In CBC, take a component not yet used unless that raises the merit by over 0.1%. Otherwise
        coordinates with tiny weights all end up equal.
    keep
        Keep every candidate's merit, in `stages`.
    force
        Start even a search that is estimated to take more than six hours.

    >>> found = evenly.build("lattice", 1021, 4, lambda j: 1 / j**2)
    >>> found.point_set, round(found.merit, 6)
    (Lattice(1021, [1, 374, 428, 453]), 0.000571)
    """
    choice("kind", kind, KINDS)
    strategy = Strategy(search, samples, full, bool(avoid_repeats), bool(keep))
    if extend is not None and "korobov" in search:
        raise ValueError("A Korobov search cannot extend a rule. Use 'cbc' or 'exhaustive'.")
    dim, layered, fft = integer("dim", dim, 1, MAX_DIM), embedded or levels is not None, search != "full-cbc"
    suits = {"interlacing": kind != "lattice", "modulus": kind == "polylattice", "extend": kind != "lms"}
    given = {"interlacing": None if interlacing == 1 else interlacing, "modulus": modulus, "extend": extend}
    for name, option in (given | {"base": base, "digits": digits}).items():
        if option is not None and not suits.get(name, kind == "lms"):
            raise ValueError(f"{name} does not apply to the kind {kind!r}. Leave it out.")
    if kind in ("net", "lms") and search not in ("random", "random-cbc"):
        raise ValueError(f"The kind {kind!r} has too many matrices to list. Use the search 'random' or 'random-cbc'.")
    start, base = (_components(net) if interlacing != 1 else net for net in (extend, base))
    domain: Domain
    match kind:
        case "lattice":
            domain = Lattices(n, dim, figure, start, fft)
        case "polylattice":
            domain = PolynomialLattices(n, dim, figure, interlacing, modulus, start, layered, fft)
        case "sobol":
            domain = SobolNets(n, dim, figure, interlacing, start)
        case "net":
            domain = ExplicitNets(n, dim, figure, interlacing, start, layered)
        case _:
            domain = Scrambles(n, dim, figure, interlacing, base, 64 if digits is None else digits)
    if search == "fast-cbc" and not domain.fast:
        raise ValueError(
            f"Fast CBC needs a symmetric kernel figure, and a prime or prime-power n or an irreducible modulus; "
            f"got {domain.figure} and n = {domain.n}. The search 'cbc' takes any."
        )
    criterion = Criterion.of(domain, weights, norm, embedded, levels, combiner, filters)
    seed = replayable_seed(rng) if strategy.random else None
    with np.errstate(all="ignore"), Progress("Searching", progress) as bar:
        objective = criterion.objective()
        strategy.require_feasible(domain, objective, force)
        vector, objective, stages = strategy.run(domain, objective, generator(seed), bar.update)
        value = _reported(objective)
    options = {"search": search, "samples": strategy.samples, "full": strategy.full, "seed": seed, "extends": extend}
    record = criterion.describe() | {key: str(option) for key, option in options.items() if option is not None}
    point_set = domain.point_set(vector, criterion.embedded)._recorded(record | {"merit": repr(value)})
    return Construction(point_set=point_set, merit=value, seed=seed, stages=tuple(stages))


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
        return _reported(criterion.objective().extended(vector))


def t_value(net: PointSet, m: int | None = None) -> int:
    """The least t for which the net, or its first 2^m points, is a (t, m, dim)-net.

    >>> evenly.t_value(evenly.Sobol(10), 16)
    9
    """
    if not isinstance(net, DigitalNet):
        raise TypeError(f"t_value needs an unrandomized digital net, got {net!r}.")
    columns = net.columns[:, : net.m if m is None else integer("m", m, 0, net.m)]
    return round(merit(DigitalNet(columns, digits=64), figure="t-value"))


def _components(net: PointSet | None) -> PointSet | None:
    return net.components if isinstance(net, InterlacedNet) else net


def _own_domain(point_set: PointSet, figure: Figure) -> tuple[Domain, Components]:
    """A domain that holds the point set, and its components there."""
    if isinstance(point_set, Lattice):
        return Lattices(point_set.n, point_set.dim, figure, point_set), point_set.generating_vector
    if not isinstance(point_set, DigitalNet):
        raise TypeError(f"merit needs an unrandomized lattice or digital net, got {point_set!r}.")
    net, factor = components_of(point_set) if is_interlaced_figure(figure) else (point_set, 1)
    plain = (
        isinstance(net, PolynomialLattice) and net.digits >= net.m and figure not in (*FROM_T, "t-value", "H2", "H3")
    )
    if isinstance(net, PolynomialLattice) and plain and net.m == degree(net.modulus):
        return PolynomialLattices(
            net.n, point_set.dim, figure, factor, net.modulus, net, False, True
        ), net.generating_vector
    return ExplicitNets(net.n, point_set.dim, figure, factor, net, False), net.columns


def _reported(objective: Objective) -> float:
    values, noise = objective.values(REPORTING)
    if noise > 0.01:
        warnings.warn(
            f"The merit {values[0]:.3g} is within the rounding of the kernel's values, so the result is "
            "driven by noise. Use fewer points or a built-in figure.",
            RuntimeWarning,
            stacklevel=3,
        )
    return float(values[0])
