"""Families of lattices with a random prime number of points."""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.arithmetic import is_prime, primes_in_upper_half
from evenly.constructions.pointsets.base import Recorded
from evenly.constructions.pointsets.lattice import Lattice
from evenly.runtime.checks import frozen
from evenly.runtime.seeds import Rng, generator


class RandomPrimeRule(Recorded, ABC):
    """A random lattice in `dim` dimensions, whose size is uniform among the primes in (n/2, n]."""

    n: int
    dim: int

    def draw(self, rng: Rng = None) -> Lattice:
        """One lattice. Its estimate is biased unless it is also shifted."""
        source = generator(rng)
        while not is_prime(p := int(source.integers(self.n // 2 + 1, self.n + 1))):
            pass
        return self._lattice(p, source)

    @abstractmethod
    def _lattice(self, p: int, rng: np.random.Generator) -> Lattice: ...

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: up to {self.n} points in {self.dim} dimensions>"


class FixedVector(RandomPrimeRule):
    """One generating vector for all the primes, held as its `residues` modulo each: shape (primes, dim)."""

    primes: tuple[int, ...]
    residues: NDArray[np.int64]

    def __init__(self, n: int, residues: NDArray[np.int64]) -> None:
        self._set(n=n, dim=residues.shape[1], primes=primes_in_upper_half(n), residues=frozen(residues))

    @property
    def generating_vector(self) -> list[int]:
        """The vector itself, modulo the product of the primes."""
        return self._modulo(self.primes)

    def _modulo(self, primes: tuple[int, ...]) -> list[int]:
        product = math.prod(primes)
        basis = np.array([product // p * pow(product // p, -1, p) for p in primes], object)
        return (basis @ self.residues[[self.primes.index(p) for p in primes]].astype(object) % product).tolist()

    def _lattice(self, p: int, rng: np.random.Generator) -> Lattice:
        return Lattice(p, self.residues[self.primes.index(p)])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FixedVector) and self.n == other.n and np.array_equal(self.residues, other.residues)

    def __hash__(self) -> int:
        return hash((self.n, self.residues.tobytes()))
