"""`qmc_engine`. It stands apart from the engine's class, whose module takes a second to import."""

from typing import Any

from evenly.constructions.pointsets.base import PointSet
from evenly.randomize.named import randomization_name, usual_randomization, with_randomization
from evenly.runtime.seeds import Rng


def qmc_engine(point_set: PointSet, *, randomize: str | bool | None = None, rng: Rng = None) -> Any:
    """The point set as a `scipy.stats.qmc.QMCEngine`, whose `point_set` is what it walks through.

    A plain set is randomized, as SciPy's engines are, unless `randomize` is False; a randomized one is used as it
    is. `qmc_quad` gets new randomizations, and a distribution's `sample` new ones of the first coordinate. Lattices of
    prime-power size come in radical-inverse order.

    >>> evenly.qmc_engine(evenly.Sobol(2), randomize=False).random(2).tolist()
    [[0.0, 0.0], [0.5, 0.5]]
    """
    from evenly.randomize.engine import engine_class

    source, name = with_randomization(point_set, randomization_name(randomize))
    scramble = name != "none"
    if not scramble:  # SciPy may still ask for randomized engines like it.
        name = usual_randomization(source)
    drawn = None if source is point_set else point_set
    return engine_class(source, name)(source.dim, scramble=scramble, rng=rng, drawn=drawn)
