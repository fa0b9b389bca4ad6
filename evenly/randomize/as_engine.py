"""`qmc_engine`. It stands apart from the engine's class, whose module takes a second to import."""

from typing import Any

from evenly.constructions.pointsets.base import PointSet
from evenly.randomize.named import randomization_name, with_randomization
from evenly.runtime.seeds import Rng


def qmc_engine(point_set: PointSet, *, randomize: str | bool | None = None, rng: Rng = None) -> Any:
    """The point set as a `scipy.stats.qmc.QMCEngine`, whose `point_set` is what it walks through.

    A plain set is randomized, as SciPy's engines are, unless `randomize` is False; a randomized one is used as it
    is. `qmc_quad` gets new randomizations. Lattices of prime-power size come in radical-inverse order.

    >>> evenly.qmc_engine(evenly.Sobol(2), randomize=False).random(2).tolist()
    [[0.0, 0.0], [0.5, 0.5]]
    """
    from evenly.randomize.engine import Engine

    source, name = with_randomization(point_set, randomization_name(randomize))
    return Engine(source, name, None if source is point_set else point_set, rng=rng)
