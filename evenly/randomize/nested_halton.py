"""Owen's nested uniform scramble in the prime bases of Halton's sequence.

Each node of the tree of digits has a 64-bit state, a hash of its parent's and of the digit that leads to it. The
node's permutation comes from that state: a shuffle of the digits other than 0, and then a cyclic shift of them all.
Together those are a uniform permutation, and the zeros that follow an index's last digit need no shuffle.
"""

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from evenly.constructions.pointsets.halton import Halton, word_of
from evenly.randomize.base import Randomized
from evenly.randomize.keyed import split_mix
from evenly.runtime.compiled import Words, Words2Out, device, kernel
from evenly.runtime.seeds import random_words

#: Each round of the swap-or-not shuffle halves the chance that two digits keep their distance.
_ROUNDS = 32
#: Fisher and Yates's shuffle is exact and takes a draw for each digit. Up to here that is no more than the rounds take.
_MOST_SHUFFLED = 2 * _ROUNDS
_LAST_PLACE = 2.0**-53


class HaltonScramble(Randomized):
    """`source` under a nested uniform scramble of each coordinate, in that coordinate's base."""

    source: Halton
    _keys: NDArray[uint64]

    def __init__(self, source: Halton, rng: np.random.Generator) -> None:
        super().__init__(source, "nus")
        self._set(_keys=random_words(rng, source.dim))

    def _words(self, start: int, out: NDArray[uint64]) -> None:
        _scrambled(self.source._bases, self._keys, start, out)


@device
def _draw(node: uint64, number: int, count: int) -> int:
    """That one of a node's uniform integers below `count`, which is under 2^24. Its children use the other stream."""
    return int(np.int64((split_mix(~node, number) >> uint64(24)) * uint64(count) >> uint64(40)))


@device
def _shuffled(node: uint64, place: int, count: int) -> int:
    """Where the node's shuffle of `count` things takes the one at `place`."""
    if count <= _MOST_SHUFFLED:
        for k in range(max(place, 1), count):  # Step k swaps place k with one up to it.
            other = _draw(node, k, k + 1)
            place = other if place == k else k if place == other else place
        return place
    for k in range(1, _ROUNDS + 1):  # Hoang, Morris and Rogaway (2012).
        partner = _draw(node, k, count) - place
        partner += count if partner < 0 else 0
        place = partner if _draw(node, k * count + max(place, partner), 2) else place
    return place


@kernel()
def _scrambled(bases: Words, keys: Words, start: int, out: Words2Out) -> None:
    for i in range(len(out)):
        for j in range(len(bases)):
            base, rest, node, place, total = int(np.int64(bases[j])), start + i, keys[j], 1.0, 0.0
            while place > _LAST_PLACE:
                digit = 0
                if rest:
                    rest, digit = divmod(rest, base)
                image = _draw(node, 0, base) + (1 + _shuffled(node, digit - 1, base - 1) if digit else 0)
                place /= base
                total += (image - base if image >= base else image) * place
                node = split_mix(node, digit)
            out[i, j] = word_of(total)
