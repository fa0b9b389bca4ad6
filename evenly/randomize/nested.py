"""Owen's nested uniform scramble, with the tree of flips replaced by a keyed hash.

The flip of a digit is a bit that belongs to the digits above it and to no other node of the tree. One 32-bit
hash of a prefix supplies the 31 flips of the five levels below it. Working on 32-bit halves of the words
lets a vector register hold twice as many coordinates.
"""

import numpy as np
from numpy import uint32, uint64
from numpy.typing import NDArray

from evenly.constructions.pointsets.base import PointSet
from evenly.constructions.pointsets.halton import Halton
from evenly.constructions.pointsets.net import DigitalNet, InterlacedNet, weave
from evenly.randomize.base import Randomized, require_net
from evenly.randomize.nested_halton import HaltonScramble
from evenly.runtime.compiled import Words, Words2, WordsOut, device, kernel
from evenly.runtime.seeds import Rng, generator, random_words

_WIDTH = 512  # The keys are repeated to about this length, so that the loop is long in any dimension.


class NestedScramble(Randomized):
    """`source` under a nested uniform scramble of each coordinate."""

    _components: "NestedScramble | None"
    _keys: NDArray[uint64]
    _deep: bool

    def __init__(self, source: PointSet, rng: np.random.Generator) -> None:
        net = require_net("nus", source)
        super().__init__(net, "nus")
        if isinstance(net, InterlacedNet):
            self._set(_components=NestedScramble(net.components, rng))
        else:
            keys = np.tile(random_words(rng, 2, net.dim), max(1, _WIDTH // net.dim))
            self._set(_components=None, _keys=keys, _deep=bool((net.columns << uint64(32)).any()))

    def _words(self, start: int, out: NDArray[uint64]) -> None:
        if self._components is None:
            self.source._words(start, out)
            _scramble(self._keys, self._deep, out.reshape(-1))
        else:
            words = np.empty((len(out), self._components.dim), uint64)
            self._components._words(start, words)
            out[:] = weave(words, self._components.dim // self.dim)


def nus(net: DigitalNet | Halton, *, rng: Rng = None) -> PointSet:
    """Owen's nested uniform scramble: each digit is flipped at random, given the digits above it.

    It stores nothing but a key, so points cost the same at any index. An interlaced net is scrambled
    before its digits are interlaced. The digits of `Halton` are permuted in their own bases.

    >>> evenly.nus(evenly.Sobol(64), rng=0).points(2**29, 2**29 + 8).shape
    (8, 64)
    """
    return HaltonScramble(net, generator(rng)) if isinstance(net, Halton) else NestedScramble(net, generator(rng))


# Numba widens every operation to 64 bits; the casts let LLVM narrow them again.
@device
def _hash(x: uint32, first: uint32, second: uint32) -> uint32:
    x = uint32(uint32(x ^ first) * uint32(0x9E3779B1))
    x = uint32(uint32(uint32(x ^ x >> uint32(16)) + second) * uint32(0x85EBCA6B))
    x = uint32(uint32(x ^ x >> uint32(13)) * uint32(0xC2B2AE35))
    return uint32(x ^ x >> uint32(16))


@device
def _subtree(x: uint32, above: int, levels: int, first: uint32, second: uint32) -> uint32:
    """The flips of the `levels` digits of x that follow its first `above`, in their places."""
    marker = uint32(1 << (31 - above))  # Tells a prefix from the same one followed by zeros.
    tree = _hash(uint32(x & uint32(-2 * marker) | marker), first, second)
    path = uint32(uint32(x << uint32(above)) >> uint32(1) | uint32(1 << 31))
    flips = uint32(0)
    for level in range(levels):
        node = uint32(path >> uint32(31 - level)) & uint32(31)
        flips = uint32(flips | (tree >> node & uint32(1)) << uint32(31 - above - level))
    return flips


@device
def _flips(x: uint32, first: uint32, second: uint32) -> uint32:
    flips = _subtree(x, 0, 5, first, second) | _subtree(x, 5, 5, first, second)
    flips |= _subtree(x, 10, 5, first, second) | _subtree(x, 15, 5, first, second)
    flips |= _subtree(x, 20, 5, first, second) | _subtree(x, 25, 5, first, second)
    return uint32(flips | _subtree(x, 30, 2, first, second))


@device
def _split(keys: Words, i: int) -> tuple[uint32, uint32]:
    return uint32(keys[i]), uint32(keys[i] >> uint64(32))


@kernel()
def _scramble(keys: Words2, deep: bool, words: WordsOut) -> None:
    width = keys.shape[1]
    rows = np.empty((4, width), uint32)
    digits, first, second, tails = rows[0], rows[1], rows[2], rows[3]
    upper_keys, lower_keys = keys[0], keys[1]
    for start in range(0, len(words), width):
        part = words[start : start + width]
        count = len(part)
        for i in range(count):
            a, b = _split(lower_keys, i)
            tails[i] = _hash(uint32(part[i] >> uint64(32)), a, b)
        # Unless `deep`, the upper half fixes the whole word, so the lower flips are one path: `tails`.
        for half in range(2 if deep else 1):
            place = uint64(32 - 32 * half)
            for i in range(count):
                digits[i] = part[i] >> place
                first[i], second[i] = _split(upper_keys, i)
            if half:
                for i in range(count):
                    first[i], second[i] = tails[i], _hash(tails[i], second[i], first[i])
            for i in range(count):
                digits[i] = _flips(digits[i], first[i], second[i])
            for i in range(count):
                part[i] ^= uint64(digits[i]) << place
        if not deep:
            for i in range(count):
                part[i] ^= uint64(tails[i])
