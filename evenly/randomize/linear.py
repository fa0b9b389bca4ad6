"""The digital shift and the left matrix scramble, which leave a net a (shifted) digital net."""

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.compiled import Words2, Words2Out, kernel
from evenly.constructions.pointsets.base import PointSet
from evenly.constructions.pointsets.net import DigitalNet, InterlacedNet
from evenly.constructions.pointsets.walk import Walk
from evenly.constructions.seeds import Rng, generator, random_words
from evenly.randomize.base import Randomized, require_net

_DIAGONAL = np.uint64(1) << np.arange(63, -1, -1).astype(np.uint64)


class DigitallyShifted(Randomized):
    """`source`, left-multiplied by random triangular matrices if `scramble`, plus random digits."""

    _walk: Walk
    _one_pass = True

    def __init__(self, source: PointSet, rng: np.random.Generator, scramble: bool) -> None:
        net = require_net("lms" if scramble else "digital_shift", source)
        super().__init__(net, "lms" if scramble else "digital-shift")
        offset = random_words(rng, net.dim)
        self._set(_walk=(_scrambled(net, rng) if scramble else net)._walk.moved(offset))

    def _words(self, start: int, out: NDArray[np.uint64]) -> None:
        self._walk.write(start, out)


def digital_shift(net: DigitalNet, *, rng: Rng = None) -> PointSet:
    """Add the same random binary digits to every point of a net, without carry.

    >>> evenly.digital_shift(evenly.Sobol(3), rng=0).points(8).shape
    (8, 3)
    """
    return DigitallyShifted(net, generator(rng), scramble=False)


def lms(net: DigitalNet, *, rng: Rng = None) -> PointSet:
    """Matousek's left matrix scramble on 64 digits, followed by a digital shift.

    It has the variance of `nus` at the speed of the plain net. An interlaced net is scrambled before
    its digits are interlaced.

    >>> evenly.lms(evenly.Sobol(64), rng=0).points(1024).shape
    (1024, 64)
    """
    return DigitallyShifted(net, generator(rng), scramble=True)


def _scrambled(net: DigitalNet, rng: np.random.Generator) -> DigitalNet:
    if isinstance(net, InterlacedNet):
        return InterlacedNet(_scrambled(net.components, rng), net.factor)
    lower = random_words(rng, net.dim, 64) & (_DIAGONAL - np.uint64(1)) | _DIAGONAL
    columns = np.empty_like(net.columns)
    _multiply(lower, net.columns, columns)
    return DigitalNet(columns, digits=64)


@kernel()
def _multiply(left: Words2, right: Words2, out: Words2Out) -> None:
    """The product over GF(2) of each coordinate's two matrices, all stored by columns."""
    for j in range(len(right)):
        for c in range(right.shape[1]):
            column, product = right[j, c], np.uint64(0)
            for row in range(64):
                product ^= left[j, row] & np.uint64(np.int64(column << np.uint64(row)) >> 63)
            out[j, c] = product
