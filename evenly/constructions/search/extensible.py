"""Lattices that grow on demand and keep their earlier points."""

from evenly.constructions.pointsets.lattice import Lattice
from evenly.constructions.search.cbc import cbc
from evenly.constructions.search.filters import Normalizer
from evenly.constructions.search.lattices import Figure, Lattices
from evenly.constructions.search.objective import Objective, Tier
from evenly.constructions.weights import WeightTable


def embedded_cbc(levels: range, weights: WeightTable, figure: Figure, start: Lattice | None = None) -> Lattice:
    """A lattice that is good with 2^k points for each k in `levels`, and whose first points are `start`."""
    domain = Lattices(2 ** levels[-1], weights.dim, figure, start)
    objective = Objective.of(domain, weights, [Tier(k, 2**k) for k in levels], [Normalizer()][: len(levels) - 1])
    return Lattice(domain.n, [step.component[0] for step in cbc(domain, objective)], embedded=True)
