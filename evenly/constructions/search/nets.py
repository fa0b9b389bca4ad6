"""Sobol' direction numbers, explicit matrices and left matrix scrambles as domains of search."""

from abc import abstractmethod
from typing import Any

import numpy as np

from evenly.constructions.figures.equidistribution import rank_profiles
from evenly.constructions.figures.spaces import Components
from evenly.constructions.pointsets.net import DigitalNet, ScrambledNet, lower_triangular, multiplied
from evenly.constructions.pointsets.sobol import MAX_SOBOL_DIM, Sobol, primitive_polynomials, sobol_columns
from evenly.constructions.search.digital import DigitalDomain
from evenly.runtime.checks import integer
from evenly.runtime.seeds import random_words


class _Matrices(DigitalDomain):
    """A component is a row of words. The first few may be `_kept` as they are."""

    _kept: Components

    def _free_count(self, j: int) -> int:
        return 2 ** (self.m * self.m)

    def count(self, j: int) -> int:
        return 1 if j < len(self._kept) else self._free_count(j)

    def candidates(self, j: int) -> tuple[Components, bool]:
        if j < len(self._kept):
            return self._kept[j : j + 1], False
        raise ValueError("Generating matrices are too many to list. Use the search 'random' or 'random-cbc'.")

    def sample(self, j: int, count: int, rng: np.random.Generator) -> Components:
        return np.repeat(self._kept[j : j + 1], count, axis=0) if j < len(self._kept) else self._draw(j, count, rng)

    @abstractmethod
    def _draw(self, j: int, count: int, rng: np.random.Generator) -> Components: ...

    def _require(self, start: Any, kind: type, same_size: bool) -> None:
        if (
            not isinstance(start, kind)
            or not isinstance(start, DigitalNet)
            or start.dim > self.dim
            or (same_size and start.n < self.n)
        ):
            size = f" and at least 2^{self.m} points" * same_size
            raise ValueError(
                f"The rule must be a {kind.__name__} with at most {self.dim} components{size}; got {start!r}."
            )


class SobolNets(_Matrices):
    """The initial direction numbers of each coordinate, for Joe and Kuo's polynomials."""

    def __init__(self, n: int, dim: int, figure: Any, factor: int, start: Any) -> None:
        super().__init__(n, dim, figure, factor)
        self._polynomials = primitive_polynomials(integer("The number of components", self.dim, 1, MAX_SOBOL_DIM))
        start = Sobol(1) if start is None else start
        self._require(start, Sobol, same_size=False)
        if not np.array_equal(start.polynomials, self._polynomials[: start.dim - 1]):
            raise ValueError("Only a Sobol' net with Joe and Kuo's polynomials can be extended.")
        self._kept, self._start = Sobol(start.dim, m=self.m, direction_numbers=start.direction_numbers).columns, start

    def _free(self, j: int) -> int:
        """How many direction numbers are free and matter."""
        return min(int(self._polynomials[j - 1]).bit_length() - 1, self.m)

    def _free_count(self, j: int) -> int:
        return 2 ** (self._free(j) * (self._free(j) - 1) // 2)

    def _from_halves(self, j: int, halves: Components) -> Components:
        return sobol_columns(np.full(len(halves), self._polynomials[j - 1]), 2 * halves + 1, self.m)

    def candidates(self, j: int) -> tuple[Components, bool]:
        if j < len(self._kept):
            return super().candidates(j)
        self._require_listable(j)
        halves = np.indices([2**c for c in range(self._free(j))]).reshape(self._free(j), self.count(j))
        return self._from_halves(j, halves.T), False

    def _draw(self, j: int, count: int, rng: np.random.Generator) -> Components:
        return self._from_halves(j, rng.integers(2 ** np.arange(self._free(j)), size=(count, self._free(j))))

    def _net(self, vector: Components, embedded: bool) -> Sobol:
        numbers = list(self._start.direction_numbers)
        for polynomial, columns in zip(
            self._polynomials[len(numbers) :].tolist(), vector[len(self._kept) :].tolist(), strict=True
        ):
            numbers.append([columns[c] >> (63 - c) if c < self.m else 1 for c in range(polynomial.bit_length() - 1)])
        return Sobol(self.dim, m=self.m, direction_numbers=numbers)


class ExplicitNets(_Matrices):
    """Random invertible matrices; for several levels, with every leading square invertible."""

    def __init__(self, n: int, dim: int, figure: Any, factor: int, start: Any, embedded: bool) -> None:
        super().__init__(n, dim, figure, factor)
        start = Sobol(1, m=self.m) if start is None else start
        self._require(start, DigitalNet, same_size=True)
        self._kept, self._embedded = start.columns[:, : self.m], embedded

    def _draw(self, j: int, count: int, rng: np.random.Generator) -> Components:
        m, diagonal = self.m, Sobol(1, m=self.m).columns
        square = np.bitwise_or.reduce(diagonal, axis=None)
        if self._embedded:
            upper = random_words(rng, count, m) & ~(diagonal - np.uint64(1)) | diagonal
            return multiplied(lower_triangular(rng, count, m), upper)
        found = np.empty((0, m), np.uint64)
        while len(found) < count:
            draws = random_words(rng, 4 * count, m) & square
            found = np.concatenate([found, draws[rank_profiles(draws)[:, m] == m]])
        return found[:count]

    def _net(self, vector: Components, embedded: bool) -> DigitalNet:
        return DigitalNet(vector, digits=64)


class Scrambles(_Matrices):
    """Left matrix scrambles of `base`. A component holds the scrambled columns and then those of the scramble."""

    def __init__(self, n: int, dim: int, figure: Any, factor: int, base: Any, digits: int) -> None:
        super().__init__(n, dim, figure, factor)
        if not isinstance(base, DigitalNet) or base.dim < self.dim or base.n < self.n:
            raise ValueError(
                f"base must be a net with at least {self.dim} components and 2^{self.m} points, got {base!r}."
            )
        self._base = DigitalNet(base.columns[: self.dim, : self.m], digits=64)
        self._digits = integer("digits", digits, max(1, self.m), 64)
        self._kept = np.empty((0, self.m + self._digits), np.uint64)

    def _draw(self, j: int, count: int, rng: np.random.Generator) -> Components:
        lower = lower_triangular(rng, count, self._digits)
        return np.concatenate(
            [multiplied(lower, np.repeat(self._base.columns[j : j + 1], count, axis=0)), lower], axis=1
        )

    def _net(self, vector: Components, embedded: bool) -> DigitalNet:
        return ScrambledNet(self._base, vector[:, self.m :])
