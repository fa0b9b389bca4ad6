"""Point sets as SciPy engines. Importing this module imports scipy.stats."""

import copy
import warnings
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from scipy.stats import qmc

from evenly.constructions.pointsets.base import PointSet
from evenly.randomize.named import nested, randomized
from evenly.runtime.checks import integer, show
from evenly.runtime.seeds import Rng, generator


class Engine(qmc.QMCEngine):
    """A cursor over `point_set`, which is `drawn` if given, and otherwise made from `d` coordinates of the source.

    SciPy makes further engines by calling an engine's class with the arguments of its own, so the source and its
    randomization belong to the class: see `engine_class`. It passes a generator as `seed` or as `rng`.
    """

    _source: ClassVar[PointSet]
    _randomize: ClassVar[str]

    def __init__(
        self,
        d: int,
        *,
        scramble: bool = True,
        optimization: None = None,
        rng: Rng = None,
        seed: Rng = None,
        drawn: PointSet | None = None,
    ) -> None:
        d = integer("d", d, 1, self._source.dim, "That is the dimension of this engine's point set.")
        if optimization is not None:
            raise ValueError(f"optimization must be None, since it would undo the rule; got {show(optimization)}.")
        stream = generator(seed if rng is None else rng)
        if drawn is None:
            source, self._sizes = nested(self._source if d == self._source.dim else self._source._leading(d))
            self.point_set = randomized(source, self._randomize, stream) if scramble else source
        else:
            self.point_set, self._sizes = drawn, nested(drawn)[1]
        self.scramble = scramble
        self._init_quad = {"d": d, "scramble": True}  # The estimates of `qmc_quad` must differ to give an error.
        super().__init__(d)
        self.rng = np.random.default_rng(stream.integers(2**63, size=2))
        self.rng_seed = copy.deepcopy(self.rng)  # What `reset` goes back to.

    def _random(self, n: int = 1, *, workers: int = 1) -> NDArray[np.float64]:
        start = self.num_generated
        stop = self._stop(n)
        if not start and self._sizes == [self.point_set.n] and 0 < n < self.point_set.n:
            warnings.warn(
                f"The first {n} of these {self.point_set.n} points are not evenly spread. Draw them all.", stacklevel=3
            )
        return self.point_set.points(start, stop, workers=workers)

    def fast_forward(self, n: int) -> Self:
        """Skip n points, at no cost."""
        self.num_generated = self._stop(n)
        return self

    def _stop(self, n: Any) -> int:
        start = int(self.num_generated)  # SciPy adds n as it was given, perhaps as a NumPy integer.
        left = self.point_set.n - start
        return start + integer("n", n, 0, left, "The point set ends there: reset, or use a larger one.")

    def __reduce__(self) -> tuple[Any, ...]:
        return _blank_engine, (self._source, self._randomize), vars(self)  # Pickle cannot find the class by name.


def engine_class(source: PointSet, randomize: str) -> type[Engine]:
    """The class of the engines over `source`, for which to scramble is to apply the randomization of that name."""
    return type("Engine", (Engine,), {"_source": source, "_randomize": randomize, "__module__": __name__})


def _blank_engine(source: PointSet, randomize: str) -> Engine:
    return object.__new__(engine_class(source, randomize))
