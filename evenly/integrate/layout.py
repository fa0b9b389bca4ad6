"""Where a finished run put its points."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.measures.base import Measure
from evenly.integrate.parts.chain import through
from evenly.integrate.parts.interfaces import Map
from evenly.integrate.rules import Rule
from evenly.runtime.seeds import stream


class Layout:
    """A rule at its last size, on a measure. It makes points only when asked, so a result stays small and cheap."""

    def __init__(self, rule: Rule, size: int, measure: Measure) -> None:
        self._rule, self._size, self._measure = rule, size, measure
        self.dim = measure.dim

    def points(self, n: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Up to `n` points of new randomizations in the domain; and where they would lie without the rule's maps."""
        cube = self._in_the_cube(n).clip(2.0**-53, 1 - 2.0**-53)
        maps = [step for step in self._rule.steps if isinstance(step, Map)]
        with np.errstate(all="ignore"):
            return through(maps, self._measure, cube.copy()).x, self._measure.sample(cube).x

    def _in_the_cube(self, n: int) -> NDArray[np.float64]:
        rule, source = self._rule, self._rule.source(self._size)
        if sizes := [size for size in rule.sizes if size <= min(n, self._size)]:
            draws = (rule.draw(source, (0, replicate)) for replicate in range(n // sizes[-1]))
            return np.concatenate([draw.points(0, min(sizes[-1], draw.n)) for draw in draws])
        # The first points of a rule that holds no smaller one would all lie in a slab.
        draw = rule.draw(source, (0, 0))
        chosen = stream(0).choice(draw.n, min(n, draw.n), replace=False)
        return np.concatenate([draw.points(index, index + 1) for index in chosen.tolist()])

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled result does without, since a measure may hold the user's lambdas."""
        return type(None), ()
