"""`build`, the front door to the searches."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from evenly.constructions.merit import reported
from evenly.constructions.pointsets.base import PointSet
from evenly.constructions.pointsets.net import InterlacedNet
from evenly.constructions.search.criterion import Criterion, Levels
from evenly.constructions.search.domain import Domain
from evenly.constructions.search.filters import Filter
from evenly.constructions.search.lattices import Figure, Lattices
from evenly.constructions.search.nets import ExplicitNets, Scrambles, SobolNets
from evenly.constructions.search.objective import Combiner
from evenly.constructions.search.polynomial_lattices import PolynomialLattices
from evenly.constructions.search.strategies import Stage, Strategy
from evenly.constructions.sequences import SequenceLike
from evenly.constructions.weights import Weights
from evenly.runtime.checks import MAX_DIM, choice, integer
from evenly.runtime.progress import Progress
from evenly.runtime.seeds import Rng, generator, replayable_seed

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
        Start even a search that is estimated to take more than six hours, or that may not fit in memory.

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
    start, base = (
        net.components if interlacing != 1 and isinstance(net, InterlacedNet) else net for net in (extend, base)
    )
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
        objective = criterion.objective(bool(force))
        strategy.require_feasible(domain, objective, force)
        vector, objective, stages = strategy.run(domain, objective, generator(seed), bar.update)
        value = reported(objective)
    options = {"search": search, "samples": strategy.samples, "full": strategy.full, "seed": seed, "extends": extend}
    record = criterion.describe() | {key: str(option) for key, option in options.items() if option is not None}
    point_set = domain.point_set(vector, criterion.embedded)._recorded(record | {"merit": repr(value)})
    return Construction(point_set=point_set, merit=value, seed=seed, stages=tuple(stages))
