"""The loop behind lattices and digital nets.

Both write point i as a combination of columns picked by the digits of i. With coordinates held as 64-bit
binary fractions, a lattice adds its columns modulo 2^64 and a net adds them without carry.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from evenly.runtime.bits import as_real, as_word
from evenly.runtime.compiled import RealsOut, Words, Words2, WordsOut, device, kernel

_WIDTH = 256  # Few dimensions cannot fill the vector units, so several points advance as one row this wide.


@dataclass(frozen=True, eq=False)
class Walk:
    """Point i is `origin` plus the sum of digit_k(i) `columns[k]`; the shapes are (dim,) and (digits, dim)."""

    columns: NDArray[uint64]
    origin: NDArray[uint64]
    base: int
    carry: bool
    tent: bool = False

    def moved(self, by: NDArray[uint64], tent: bool = False) -> "Walk":
        """The same walk with `by` added to every point, and then the tent map if asked."""
        return replace(self, origin=self.origin + by if self.carry else self.origin ^ by, tent=tent)

    def write(self, start: int, out: NDArray[Any]) -> None:
        """Fill `out`, of shape (count, dim), from index `start` on: with words, or as `cell_centres` would."""
        words = out.reshape(-1).view(uint64)
        _walk(self.columns, self.origin, self.base, self.carry, self.tent, out.dtype != uint64, start, words)


@device
def folded(word: uint64) -> uint64:
    """The tent map, 1 - |2x - 1|."""
    return word << uint64(1) ^ uint64(np.int64(word) >> 63)


@device
def _centre(word: uint64) -> float:
    # The first 52 digits become the mantissa of a number in [1, 2); the subtraction is exact.
    return as_real(word >> uint64(12) | as_word(1.0)) - (1 - 2.0**-53)


@kernel()
def cell_centres(values: RealsOut) -> None:
    """Turn words, in place, into the middles of their cells among 2^52."""
    for i in range(len(values)):
        values[i] = _centre(as_word(values[i]))


@device
def _add(word: uint64, other: uint64, carry: bool) -> uint64:
    return word + other if carry else word ^ other


@device
def _emit(
    state: WordsOut,
    steps: Words2,
    row: int,
    skip: int,
    count: int,
    out: WordsOut,
    done: int,
    carry: bool,
    tent: bool,
    reals: bool,
) -> None:
    for w in range(count):  # Unsigned indices spare the test for negative ones, which stops vectorization.
        word = state[uint64(skip + w)]
        state[uint64(skip + w)] = _add(word, steps[row, uint64(skip + w)], carry)
        word = folded(word) if tent else word
        out[uint64(done + w)] = as_word(_centre(word)) if reals else word


def _walk_by_definition(
    columns: Words2, origin: Words, base: int, carry: bool, tent: bool, reals: bool, start: int, out: WordsOut
) -> None:
    words = out.reshape(-1, len(origin))
    words[:], rest = origin, uint64(start) + np.arange(len(words), dtype=uint64)
    for column in columns:
        if not rest.any():
            break
        rest, digits = np.divmod(rest, uint64(base))
        words[:] = _add(words, digits[:, None] * column, carry)  # type: ignore[arg-type]
    out[:] = folded(out) if tent else out  # type: ignore[arg-type]
    out[:] = as_word(_centre(out)) if reals else out  # type: ignore[arg-type]


@kernel(plain=_walk_by_definition)
def _walk(
    columns: Words2, origin: Words, base: int, carry: bool, tent: bool, reals: bool, start: int, out: WordsOut
) -> None:
    digits, dim = columns.shape
    low, group = 0, 1
    while low < digits and group * dim < _WIDTH and base <= _WIDTH:
        low, group = low + 1, group * base
    width, index = group * dim, start // group

    state = np.empty(width, uint64)
    for j in range(dim):
        state[j] = origin[j]
    rest = index
    for k in range(low, digits):
        rest, digit = divmod(rest, base)
        for j in range(dim if digit else 0):
            state[j] = _add(state[j], columns[k, j] * uint64(digit), carry)
    filled = dim
    for k in range(low):
        for first in range(filled, filled * base, dim):
            for j in range(dim):
                state[first + j] = _add(state[first + j - filled], columns[k, j], carry)
        filled *= base

    # Row k takes a group of points to the next when k digits of its index roll over.
    steps = np.empty((digits - low + 1, width), uint64)
    skip, done, known = start % group * dim, 0, 0
    while done < len(out):
        index += 1
        rolled, rest = 0, index
        while (rest & 1 if base == 2 else rest % base) == 0:
            rolled, rest = rolled + 1, rest >> 1 if base == 2 else rest // base
        while known <= rolled:
            for j in range(dim):
                step = columns[low + known, j] if low + known < digits else uint64(0)
                if known:
                    undo = columns[low + known - 1, j] * uint64(base if carry else 0)
                    step = _add(step, steps[known - 1, j] - undo, carry)
                for w in range(j, width, dim):
                    steps[known, w] = step
            known += 1
        count = min(width - skip, len(out) - done)
        if not reals or tent:
            _emit(state, steps, rolled, skip, count, out, done, carry, tent, reals)
        elif carry:  # The two commonest cases get loops without the other options.
            _emit(state, steps, rolled, skip, count, out, done, True, False, True)
        else:
            _emit(state, steps, rolled, skip, count, out, done, False, False, True)
        for w in range(skip):
            state[w] = _add(state[w], steps[rolled, w], carry)
        done, skip = done + count, 0
