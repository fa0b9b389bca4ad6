"""What randomized point sets have in common."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.pointsets.base import PointSet
from evenly.constructions.pointsets.net import DigitalNet
from evenly.constructions.pointsets.stored import Randomization, stored_words
from evenly.constructions.pointsets.walk import Walk, cell_centres
from evenly.runtime.seeds import Rng, generator, random_words


class Randomized(PointSet):
    """One draw of the randomization `name` of `source`.

    Each coordinate is the middle of one of 2^52 equal cells, so it is never 0 or 1 and 1 - x is exact.
    """

    source: PointSet
    name: str
    #: The randomized points themselves, where they are still a lattice or a net.
    _walk: Walk | None = None
    #: The parts of the draw that files can hold.
    _stored: Sequence[Randomization] = ()

    def __init__(self, source: PointSet, name: str) -> None:
        self._set(source=source, name=name, n=source.n, dim=source.dim)

    def _fill(self, start: int, out: NDArray[np.float64]) -> None:
        if self._walk is None:
            self._words(start, out.view(np.uint64))
            cell_centres(out.reshape(-1))
        else:
            self._walk.write(start, out)

    def __repr__(self) -> str:
        return f"<{self.source!r}, randomized by {self.name}>"


def offset_words(dim: int, rng: Rng, using: Randomization | None, kind: str) -> NDArray[np.uint64]:
    """A word for each coordinate: random, or those of a stored shift of this kind."""
    return random_words(generator(rng), dim) if using is None else stored_words(using, kind, dim)[:, 0].copy()


def require_net(name: str, point_set: object) -> DigitalNet:
    """`point_set`, which the randomization `name` needs to be a digital net."""
    if not isinstance(point_set, DigitalNet):
        raise TypeError(
            f"{name} needs an unrandomized digital net such as Sobol(d), got {point_set!r}. "
            "Randomize a lattice with shift, and Halton's points with nus."
        )
    return point_set
