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
from evenly.runtime.compiled import Words2, WordsOut, device, kernel
from evenly.runtime.seeds import Rng, generator, random_words

_Halves = NDArray[uint32]

_WIDTH = 512  # The keys are repeated to about this length, so that the loop is long in any dimension.
_LEVELS = 5  # Of a subtree: the most whose nodes fit into a hash.
_LEADING = uint32(1 << 31)
#: Each subtree, by the k digits above it: a mask for them, a marker that follows them, and a factor that drops them.
#: The marker tells a prefix from the same one followed by zeros. Shifts by a variable would be done in 64 bits.
_SUBTREES = np.array([(2**32 - 2 ** (32 - k), 2 ** (31 - k), 2**k) for k in range(0, 32, _LEVELS)], uint32)
_LAST_LEVELS = 32 % _LEVELS  # The last subtree is cut off by the end of the half.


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
def _along(tree: uint32, path: uint32) -> uint32:
    """The flips that the leading digits of `path` meet. Bit 1 is the root, and bit k has the children 2k and 2k + 1."""
    nodes = uint32(path >> uint32(1) | _LEADING)
    flips = uint32(0)
    for level in range(_LEVELS):
        node = uint32(nodes >> uint32(31 - level)) & uint32(31)
        flips = uint32(flips | (tree >> node & uint32(1)) << uint32(_LEVELS - 1 - level))
    return flips


@device
def _descend(digits: _Halves, used: uint32, first: _Halves, second: _Halves, trees: _Halves, flips: _Halves) -> None:
    """Turn `flips` from the top subtrees into the flips of all the `digits`. `used` is the union of their ones.

    Short loops are faster than one long one, in which the processor would wait for each hash in turn.
    """
    count = len(digits)
    for i in range(count):
        flips[i] = _along(flips[i], digits[i])
    for k in range(1, len(_SUBTREES)):
        mask, marker, factor = _SUBTREES[k, 0], _SUBTREES[k, 1], _SUBTREES[k, 2]
        for i in range(count):
            trees[i] = _hash(uint32(digits[i] & mask | marker), first[i], second[i])
        if k == len(_SUBTREES) - 1:
            for i in range(count):
                last = _along(trees[i], uint32(digits[i] << uint32(32 - _LAST_LEVELS)))
                flips[i] = flips[i] << uint32(_LAST_LEVELS) | last >> uint32(_LEVELS - _LAST_LEVELS)
        elif uint32(used * factor):
            for i in range(count):
                flips[i] = flips[i] << uint32(_LEVELS) | _along(trees[i], uint32(digits[i] * factor))
        else:  # The first 2^m Sobol' points end after m digits, and a known path takes half the work.
            for i in range(count):
                flips[i] = flips[i] << uint32(_LEVELS) | _along(trees[i], uint32(0))


@kernel()
def _scramble(keys: Words2, deep: bool, words: WordsOut) -> None:
    width = keys.shape[1]
    rows = np.empty((10, width), uint32)
    first, second, tail_first, tail_second, tops = rows[0], rows[1], rows[2], rows[3], rows[4]
    trees, flips, tails, mixed = rows[5], rows[6], rows[7], rows[8]
    for i in range(width):
        first[i], second[i] = keys[0, i], keys[0, i] >> uint64(32)
    for i in range(width):
        tail_first[i], tail_second[i] = keys[1, i], keys[1, i] >> uint64(32)
    for i in range(width):
        tops[i] = _hash(_LEADING, first[i], second[i])
    for start in range(0, len(words), width):
        part = words[start : start + width]
        count = len(part)
        digits, used = rows[9][:count], uint64(0)
        for i in range(count):
            digits[i], flips[i] = part[i] >> uint64(32), tops[i]
            used |= part[i]
        for i in range(count):
            tails[i] = _hash(digits[i], tail_first[i], tail_second[i])
        _descend(digits, uint32(used >> uint64(32)), first, second, trees, flips)
        if not deep:  # The upper half fixes the whole word, so the lower flips are one path: `tails`.
            for i in range(count):
                part[i] ^= uint64(flips[i]) << uint64(32) | uint64(tails[i])
            continue
        # Each upper half has a tree of its own below it, with the keys `tails` and `mixed`.
        for i in range(count):
            digits[i] = part[i]
            part[i] ^= uint64(flips[i]) << uint64(32)
        for i in range(count):
            mixed[i] = _hash(tails[i], second[i], first[i])
        for i in range(count):
            flips[i] = _hash(_LEADING, tails[i], mixed[i])
        _descend(digits, uint32(used), tails, mixed, trees, flips)
        for i in range(count):
            part[i] ^= uint64(flips[i])
