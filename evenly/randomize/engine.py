"""Point sets as SciPy engines. Importing this module imports scipy.stats."""

import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.stats import qmc

from evenly.constructions.pointsets.base import PointSet
from evenly.randomize.named import nested, randomized
from evenly.runtime.checks import integer
from evenly.runtime.seeds import Rng, generator


class Engine(qmc.QMCEngine):
    """A cursor over `point_set`, which is `drawn` if given and otherwise a new randomization of `source`.

    `qmc_quad` makes further engines from `_init_quad` and a generator, which it passes as `seed` or as `rng`.
    """

    def __init__(
        self, source: PointSet, randomize: str, drawn: PointSet | None = None, *, rng: Rng = None, seed: Rng = None
    ) -> None:
        stream = generator(seed if rng is None else rng)
        source, self._sizes = nested(source)
        self.point_set = drawn or randomized(source, randomize, stream)
        if drawn is not None:
            self._sizes = nested(drawn)[1]
        self._init_quad = {"source": source, "randomize": randomize}
        super().__init__(source.dim)
        self.rng = self.rng_seed = np.random.default_rng(stream.integers(2**63, size=2))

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
        left = self.point_set.n - self.num_generated
        return self.num_generated + integer("n", n, 0, left, "The point set ends there: reset, or use a larger one.")
