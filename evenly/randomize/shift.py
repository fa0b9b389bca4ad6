"""The random shift modulo 1."""

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.pointsets.base import PointSet
from evenly.constructions.pointsets.lattice import Lattice
from evenly.constructions.pointsets.stored import Randomization
from evenly.constructions.pointsets.walk import folded
from evenly.randomize.base import Randomized, offset_words
from evenly.runtime.checks import show
from evenly.runtime.compiled import WordsOut, kernel
from evenly.runtime.seeds import Rng


class Shifted(Randomized):
    """`source` plus `offset`, a 64-bit binary fraction for each coordinate, modulo 1."""

    offset: NDArray[np.uint64]
    tent: bool

    def __init__(self, source: PointSet, offset: NDArray[np.uint64], tent: bool) -> None:
        super().__init__(source, "tent" if tent else "shift")
        walk = source._walk.moved(offset, tent) if isinstance(source, Lattice) else None
        self._set(_stored=[Randomization("shiftmod1", offset[:, None])])
        self._set(offset=offset, tent=tent, _walk=walk, _one_pass=walk is not None)

    def _words(self, start: int, out: NDArray[np.uint64]) -> None:
        if self._walk is None:
            self.source._words(start, out)
            out += self.offset
            if self.tent:
                _fold(out.reshape(-1))
        else:
            self._walk.write(start, out)


def shift(point_set: PointSet, *, tent: bool = False, rng: Rng = None, using: Randomization | None = None) -> PointSet:
    """Add one uniform vector to every point, modulo 1: the randomization for lattices.

    `tent=True` then maps each coordinate x to 1 - |2x - 1|, which keeps points uniform and lets a lattice
    reach an error near n^-2 on smooth integrands that are not periodic. `using` takes a loaded shift.

    >>> evenly.shift(evenly.Lattice(1021, [1, 374]), tent=True, rng=0).points().shape
    (1021, 2)
    """
    if not isinstance(point_set, PointSet):
        raise TypeError(f"shift needs a point set such as Lattice(n, z), got {show(point_set)}.")
    return Shifted(point_set, offset_words(point_set.dim, rng, using, "shiftmod1"), bool(tent))


@kernel()
def _fold(words: WordsOut) -> None:
    for i in range(len(words)):
        words[i] = folded(words[i])
