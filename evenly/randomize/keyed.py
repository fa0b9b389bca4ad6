"""The usual randomization of a net or a lattice, drawn from one key in a few microseconds.

`lms` and `shift` take ten times as long, most of it in setting up a generator. That is the larger part of a small run.
"""

import hashlib
from typing import Any

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from evenly.constructions.pointsets.base import PointSet
from evenly.constructions.pointsets.lattice import Lattice
from evenly.constructions.pointsets.net import DigitalNet
from evenly.constructions.pointsets.walk import Walk
from evenly.randomize.base import Randomized
from evenly.runtime.compiled import Words, Words2, Words2Out, WordsOut, device, kernel


class Keyed(Randomized):
    """A left matrix scramble and a digital shift of a net, or a shift of a lattice, which `key` determines."""

    _walk: Walk
    _one_pass = True

    def __init__(self, source: PointSet, key: tuple[int, ...]) -> None:
        assert isinstance(source, DigitalNet | Lattice)
        state = np.frombuffer(hashlib.blake2b(repr(key).encode(), digest_size=8).digest(), uint64)
        plain, origin = source._walk, np.empty(source.dim, uint64)
        scrambled = np.empty((0 if plain.carry else len(plain.columns), source.dim), uint64)
        _draw(state, plain.columns, scrambled, origin)
        super().__init__(source, "shift" if plain.carry else "lms")
        self._set(_walk=Walk(plain.columns if plain.carry else scrambled, origin, plain.base, plain.carry))

    def _words(self, start: int, out: NDArray[uint64]) -> None:
        self._walk.write(start, out)


@device
def split_mix(state: uint64, number: int) -> uint64:
    """That output of SplitMix64 (Steele, Lea and Flood 2014)."""
    word = state + uint64(number + 1) * uint64(0x9E3779B97F4A7C15)
    word = (word ^ word >> uint64(30)) * uint64(0xBF58476D1CE4E5B9)
    word = (word ^ word >> uint64(27)) * uint64(0x94D049BB133111EB)
    return word ^ word >> uint64(31)


def _draw_by_definition(state: Words, columns: Words2, scrambled: Words2Out, origin: WordsOut) -> None:
    words: Any = split_mix(state[0], np.arange(65 * len(origin)).reshape(65, -1))  # type: ignore[arg-type]
    origin[:], diagonal = words[0], uint64(1) << np.arange(63, -1, -1, dtype=uint64)[:, None]
    lower = words[1:] & (diagonal - uint64(1)) | diagonal
    for column, out in zip(columns, scrambled, strict=False):
        out[:] = np.bitwise_xor.reduce(lower * (column & diagonal != 0), axis=0)


@kernel(plain=_draw_by_definition)
def _draw(state: Words, columns: Words2, scrambled: Words2Out, origin: WordsOut) -> None:
    """Fill `origin`; and `scrambled`, unless it is empty, with `columns` times lower triangular matrices."""
    dim, used = len(origin), uint64(0)
    lower = np.empty(dim, uint64)
    for j in range(dim):
        origin[j] = split_mix(state[0], j)
    for c in range(len(scrambled)):
        for j in range(dim):
            scrambled[c, j], used = 0, used | columns[c, j]
    for row in range(64):
        diagonal = uint64(1) << uint64(63 - row)
        if used & diagonal:
            for j in range(dim):
                lower[j] = split_mix(state[0], (row + 1) * dim + j) & (diagonal - uint64(1)) | diagonal
            for c in range(len(scrambled)):
                for j in range(dim):
                    scrambled[c, j] ^= lower[j] if columns[c, j] & diagonal else uint64(0)
