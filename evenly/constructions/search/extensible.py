"""Lattices that grow on demand and keep their earlier points."""

from importlib import resources

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.pointsets.lattice import Lattice
from evenly.constructions.search.cbc import cbc
from evenly.constructions.search.filters import Normalizer
from evenly.constructions.search.lattices import Figure, Lattices
from evenly.constructions.search.objective import Objective, Tier
from evenly.constructions.weights import WeightTable

#: The search that `general_lattice.npy` records, for weights that are `general_weights`.
TABULATED_LEVELS, TABULATED_FIGURE, TABULATED_DIM = range(6, 15), "P2", 2**15


def general_weights(dim: int) -> NDArray[np.float64]:
    """Product weights for variables of slowly falling importance."""
    return 0.2 * np.arange(1, dim + 1) ** -1.5


def embedded_cbc(levels: range, weights: WeightTable, figure: Figure, start: Lattice | None = None) -> Lattice:
    """A lattice that is good with 2^k points for each k in `levels`, and whose first points are `start`."""
    if (levels, figure, start) == (TABULATED_LEVELS, TABULATED_FIGURE, None) and _is_tabulated(weights):
        # CBC never goes back, so the vector for fewer coordinates is a beginning of that for more.
        with resources.files(__package__).joinpath("general_lattice.npy").open("rb") as file:
            return Lattice(2 ** levels[-1], np.load(file)[: weights.dim], embedded=True)
    return searched(levels, weights, figure, start)


def _is_tabulated(weights: WeightTable) -> bool:
    if weights.dim > TABULATED_DIM or weights.listed or len(weights.parts) != 1:
        return False
    return weights.parts[0].log_order is None and np.array_equal(weights.parts[0].gamma, general_weights(weights.dim))


def searched(levels: range, weights: WeightTable, figure: Figure, start: Lattice | None = None) -> Lattice:
    """`embedded_cbc` without the table."""
    domain = Lattices(2 ** levels[-1], weights.dim, figure, start)
    objective = Objective.of(domain, weights, [Tier(k, 2**k) for k in levels], [Normalizer()][: len(levels) - 1])
    return Lattice(domain.n, [step.component[0] for step in cbc(domain, objective)], embedded=True)
