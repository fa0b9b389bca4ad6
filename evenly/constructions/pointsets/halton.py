"""Halton's sequence."""

import math

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from evenly.constructions.arithmetic import first_primes
from evenly.constructions.pointsets.base import PointSet
from evenly.runtime.bits import as_real
from evenly.runtime.checks import MAX_DIM, frozen, integer
from evenly.runtime.compiled import Reals2Out, Words, WordsOut, device, kernel

MAX_HALTON_POINTS = 2**48  # A radical inverse is then too far below 1 for the roundings of its sum to reach that.


class Halton(PointSet):
    """Halton's sequence: coordinate j of point i is the radical inverse of i in the j-th prime, from the origin on.

    The points are those of `scipy.stats.qmc.Halton(dim, scramble=False)`. Randomize them with `nus`.

    >>> (evenly.Halton(2).points(1, 4) * [4, 9]).round(12).tolist()
    [[2.0, 3.0], [1.0, 6.0], [3.0, 1.0]]
    """

    _bases: NDArray[uint64]
    _extensible = True

    def __init__(self, dim: int) -> None:
        dim = integer("dim", dim, 1, MAX_DIM)
        self._set(dim=dim, n=MAX_HALTON_POINTS, _bases=frozen(first_primes(dim).astype(uint64)))

    def _leading(self, dim: int) -> "Halton":
        return Halton(integer("The number of dimensions", dim, 1, self.dim, "Use a larger set."))

    def _fill(self, start: int, out: NDArray[np.float64]) -> None:
        _radical_inverses(self._bases, start, out)

    def _words(self, start: int, out: NDArray[uint64]) -> None:
        self._fill(start, out.view(np.float64))
        _to_words(out.reshape(-1))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Halton) and other.dim == self.dim

    def __hash__(self) -> int:
        return hash((Halton, self.dim))

    def __repr__(self) -> str:
        return f"Halton({self.dim})"


@device
def word_of(fraction: float) -> uint64:
    """The first 64 binary digits of a number in [0, 1]."""
    return uint64(math.ldexp(min(fraction, 1 - 2.0**-53), 64))


@kernel()
def _radical_inverses(bases: Words, start: int, out: Reals2Out) -> None:
    """The terms are added in SciPy's order, to get the same bits."""
    for i in range(len(out)):
        for j in range(len(bases)):
            base, rest, place, total = bases[j], uint64(start + i), 1.0, 0.0
            while rest:
                place /= base
                total += rest % base * place
                rest //= base
            out[i, j] = total


@kernel()
def _to_words(values: WordsOut) -> None:
    for i in range(len(values)):
        values[i] = word_of(as_real(values[i]))
