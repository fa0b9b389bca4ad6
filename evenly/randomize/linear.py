"""The digital shift and the left matrix scramble, which leave a net a (shifted) digital net."""

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.pointsets.base import PointSet
from evenly.constructions.pointsets.net import DigitalNet, InterlacedNet, ScrambledNet, lower_triangular
from evenly.constructions.pointsets.stored import Randomization, stored_words
from evenly.constructions.pointsets.walk import Walk
from evenly.randomize.base import Randomized, offset_words, require_net
from evenly.runtime.seeds import Rng, generator, random_words


class DigitallyShifted(Randomized):
    """`source`, left-multiplied by the triangular matrices `lower` if given, plus the digits `offset`."""

    _walk: Walk
    _one_pass = True

    def __init__(self, source: DigitalNet, offset: NDArray[np.uint64], lower: NDArray[np.uint64] | None) -> None:
        super().__init__(source, "digital-shift" if lower is None else "lms")
        stored = [Randomization("dshift", offset[:, None])] + (
            [] if lower is None else [Randomization("lmscramble", lower)]
        )
        self._set(_stored=stored, _walk=(source if lower is None else _scrambled(source, lower))._walk.moved(offset))

    def _words(self, start: int, out: NDArray[np.uint64]) -> None:
        self._walk.write(start, out)


def digital_shift(net: DigitalNet, *, rng: Rng = None, using: Randomization | None = None) -> PointSet:
    """Add the same random binary digits to every point of a net, without carry; or those loaded as `using`.

    >>> evenly.digital_shift(evenly.Sobol(3), rng=0).points(8).shape
    (8, 3)
    """
    dim = require_net("digital_shift", net).dim
    return DigitallyShifted(net, offset_words(dim, rng, using, "dshift"), None)


def lms(net: DigitalNet, *, rng: Rng = None, using: Randomization | None = None) -> PointSet:
    """Matousek's left matrix scramble on 64 digits, followed by a digital shift.

    It has the variance of `nus` at the speed of the plain net. An interlaced net is scrambled before
    its digits are interlaced. Matrices loaded as `using` come with no shift: the result is then a plain net,
    to pass to `digital_shift`.

    >>> evenly.lms(evenly.Sobol(64), rng=0).points(1024).shape
    (1024, 64)
    """
    components = require_net("lms", net)
    while isinstance(components, InterlacedNet):
        components = components.components
    if using is not None:
        return _scrambled(net, stored_words(using, "lmscramble", components.dim))
    source = generator(rng)
    return DigitallyShifted(net, random_words(source, net.dim), lower_triangular(source, components.dim, 64))


def _scrambled(net: DigitalNet, lower: NDArray[np.uint64]) -> DigitalNet:
    if isinstance(net, InterlacedNet):
        return InterlacedNet(_scrambled(net.components, lower), net.factor)
    return ScrambledNet(net, lower)
