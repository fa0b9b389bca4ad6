"""Rank-1 lattices."""

import functools
import numbers
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.arithmetic import prime_power
from evenly.constructions.pointsets.base import PointSet
from evenly.constructions.pointsets.walk import Walk
from evenly.runtime.checks import MAX_DIM, frozen, integer, show
from evenly.runtime.compiled import Ints, Ints2, Reals2Out, Words2Out, kernel

MAX_POINTS = 2**53


class Lattice(PointSet):
    """The rank-1 lattice with points (i z mod n) / n, for 0 <= i < n.

    With `embedded=True`, n is a power b^m of a prime and the points come in radical-inverse order:
    the first b^k of them are the lattice with b^k points and vector z mod b^k.

    >>> evenly.Lattice(5, [1, 2]).points(3).tolist()
    [[0.0, 0.0], [0.2, 0.4], [0.4, 0.8]]
    """

    generating_vector: NDArray[np.int64]
    embedded: bool

    def __init__(self, n: int, z: Iterable[int], *, embedded: bool = False) -> None:
        n = integer("n", n, 1, MAX_POINTS, "Doubles cannot tell more points apart.")
        if embedded and n > 1 and prime_power(n) is None:
            raise ValueError(
                f"An embedded lattice needs n to be a power of a prime, got {show(n)}. "
                f"Take n = {show(1 << n.bit_length())}, or leave it unembedded."
            )
        vector = integer_vector(z, lambda entry: entry % n)
        self._set(n=n, dim=len(vector), generating_vector=vector, embedded=bool(embedded))

    @functools.cached_property
    def _steps(self) -> tuple[int, NDArray[np.int64]]:
        """The base of the index, and what one unit of each of its digits adds to i z mod n."""
        base, digits = (self.embedded and prime_power(self.n)) or (2, (self.n - 1).bit_length())
        steps = np.empty((digits, self.dim), np.int64)
        step = self.generating_vector.astype(np.int64 if self.n * base < 2**63 else object)
        for k in range(digits):
            steps[digits - 1 - k if self.embedded else k] = step
            step = step * base % self.n
        return base, steps

    @functools.cached_property
    def _walk(self) -> Walk:
        base, steps = self._steps
        if base > 2 and len(steps) == 1:  # One huge digit would magnify the rounding of its column.
            return Lattice(self.n, self.generating_vector)._walk
        columns = np.empty(steps.shape, np.uint64)
        _binary_fractions(steps, self.n, columns)
        return Walk(columns, np.zeros(self.dim, np.uint64), base, carry=True)

    def _coarsened(self, n: int) -> PointSet:
        return super()._coarsened(n) if self.n % n else Lattice(n, self.generating_vector, embedded=self.embedded)

    def _leading(self, dim: int) -> "Lattice":
        return Lattice(self.n, self.generating_vector[:dim], embedded=self.embedded)

    def _words(self, start: int, out: NDArray[np.uint64]) -> None:
        self._walk.write(start, out)

    def _fill(self, start: int, out: NDArray[np.float64]) -> None:
        base, steps = self._steps
        residues = np.zeros(self.dim, object)
        rest = start
        for step in steps:
            rest, digit = divmod(rest, base)
            if digit:
                residues += digit * step.astype(object)
        _exact_points(steps, (residues % self.n).astype(np.int64), base, self.n, start, out)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Lattice) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[int, bytes, bool]:
        return self.n, self.generating_vector.tobytes(), self.embedded

    def __repr__(self) -> str:
        return f"Lattice({self.n}, {show(self.generating_vector.tolist())}{', embedded=True' * self.embedded})"


def integer_vector(z: Iterable[int], reduce: Callable[[int], int]) -> NDArray[np.int64]:
    """A user's generating vector, with each entry reduced."""
    if isinstance(z, str) or not isinstance(z, Iterable):
        raise TypeError(f"z must be a sequence of integers, one for each dimension, got {show(z)}.")
    entries: Any = z if hasattr(z, "__len__") else list(z)
    integer("The length of z", len(entries), 1, MAX_DIM)
    entries = entries.tolist() if isinstance(entries, np.ndarray) else entries
    for entry in entries:
        if not isinstance(entry, int | numbers.Integral) and not (isinstance(entry, float) and entry.is_integer()):
            raise TypeError(f"z must hold integers, but holds {show(entry)}.")
    return frozen(np.array([reduce(int(entry)) for entry in entries], np.int64))


@kernel(plain=True)
def _binary_fractions(numerators: Ints2, n: int, out: Words2Out) -> None:
    for k in range(len(out)):
        for j in range(out.shape[1]):
            rest, word = numerators[k, j], np.uint64(0)
            for _ in range(8):  # Long division, a byte at a time.
                digit, rest = divmod(rest << 8, n)
                word = word << np.uint64(8) | np.uint64(digit)
            out[k, j] = word


@kernel()
def _exact_points(steps: Ints2, first: Ints, base: int, n: int, start: int, out: Reals2Out) -> None:
    residues = np.empty(len(first), np.int64)
    for j in range(len(first)):
        residues[j] = first[j]
    for i in range(len(out)):
        for j in range(len(first)):
            out[i, j] = residues[j] / n
        index = start + i + 1
        for k in range(len(steps)):
            rolls_over = index % base == 0
            for _ in range(base - 1 if rolls_over else 1):
                for j in range(len(first)):
                    moved = residues[j] + (n - steps[k, j] if rolls_over else steps[k, j])
                    residues[j] = moved - n if moved >= n else moved
            if not rolls_over:
                break
            index //= base
