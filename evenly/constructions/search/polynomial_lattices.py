"""Polynomial lattice rules as a domain of search."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.constructions import polynomials
from evenly.constructions.figures.spaces import Components, Space
from evenly.constructions.figures.walsh import FieldOrbit
from evenly.constructions.pointsets.polynomial import PolynomialLattice, levels_of, series_columns
from evenly.constructions.search.digital import HIGHER_ORDER, DigitalDomain
from evenly.runtime.checks import integer


class PolynomialLattices(DigitalDomain):
    """Vectors coprime to the modulus that start with 1, or that agree with the rule `start` modulo its modulus.

    A modulus of higher degree than m makes higher-order rules, whose first component is searched too.
    """

    def __init__(
        self, n: int, dim: int, figure: Any, factor: int, modulus: int | None, start: Any, embedded: bool, fft: bool
    ) -> None:
        super().__init__(n, dim, figure, factor)
        integer("n", self.n, 2)
        if modulus is None:
            degree = self.m * (int(figure[1]) if figure in HIGHER_ORDER else 1)
            integer("The degree of the modulus", degree, 1, polynomials.MAX_DEGREE, "Use fewer points.")
            same = isinstance(start, PolynomialLattice) and start.n == self.n
            modulus = start.modulus if same else 2**degree if embedded else polynomials.default_modulus(degree)
        self._modulus = integer(
            "modulus", modulus, self.n, 2 ** (polynomials.MAX_DEGREE + 1) - 1, "Its degree must be at least m."
        )
        self._degree = polynomials.degree(self._modulus)
        if start is None and self._degree == self.m:
            start = PolynomialLattice(self._modulus, [1])
        self._kept, self._old = np.zeros(0, np.int64), self._modulus
        if start is not None:
            if (
                not isinstance(start, PolynomialLattice)
                or start.dim > self.dim
                or polynomials.divide(self._modulus, start.modulus)[1]
            ):
                raise ValueError(
                    f"The rule to extend must be a polynomial lattice of at most {self.dim} components whose modulus "
                    f"divides {self._modulus}; got {start!r}."
                )
            self._kept, self._old = start.generating_vector, start.modulus
        self._power = polynomials.irreducible_power(self._modulus)
        self._field = self._power == (self._modulus, 1) and self._degree == self.m > 1
        self.fast = fft and self._field and self._phi is not None and bool(self._kept.all())

    def _coprime(self, values: Components) -> Components:
        if self._power is not None:
            return values[polynomials.reduce(values, self._power[0]) != 0]
        return values[np.array([polynomials.gcd(self._modulus, value) == 1 for value in values.tolist()])]

    @functools.cached_property
    def _units(self) -> Components:
        return polynomials.field_cycle(self._modulus) if self._field else self._coprime(np.arange(1, 2**self._degree))

    def count(self, j: int) -> int:
        if j < len(self._kept):
            return 2 ** (self._degree - polynomials.degree(self._old)) if j else 1
        if self._power is None:
            return len(self._units) if self._degree <= 18 else 2**self._degree
        return 2**self._degree - 2 ** (self._degree - polynomials.degree(self._power[0]))

    def candidates(self, j: int) -> tuple[Components, bool]:
        if not self._field:
            self._require_listable(j)
        if j >= len(self._kept):
            return self._units, True
        lifts = self._kept[j] ^ polynomials.multiply(
            np.arange(self.count(j)), polynomials.divide(self._old, self._modulus)[1], self._modulus
        )
        return (coprime if len(coprime := self._coprime(lifts)) else lifts), False

    def sample(self, j: int, count: int, rng: np.random.Generator) -> Components:
        if j < len(self._kept):
            return rng.choice(self.candidates(j)[0], count)
        found = np.empty(0, np.int64)
        while len(found) < count:
            found = np.concatenate([found, self._coprime(rng.integers(1, 2**self._degree, count))])
        return found[:count]

    def keys(self, components: Components) -> NDArray[np.int64]:
        return components

    def powers(self, generators: Components) -> Components:
        vectors = [np.ones_like(generators)]
        for _ in range(self.dim - (self._degree == self.m)):
            vectors.append(polynomials.multiply(vectors[-1], generators, self._modulus))
        return np.stack(vectors[-self.dim :], axis=1)

    def sizes(self) -> list[int]:
        factor, exponent = levels_of(self._modulus)
        integer("For several levels, the degree of the modulus", self._degree, self.m, self.m)
        return [2 ** (k * polynomials.degree(factor)) for k in range(exponent + 1)]

    def _columns(self, m: int, components: Components) -> NDArray[np.uint64]:
        modulus = self._modulus
        while m < self.m and polynomials.degree(modulus) > m:
            modulus = polynomials.divide(modulus, levels_of(self._modulus)[0])[0]
        return (
            series_columns(polynomials.reduce(components, modulus), modulus, m)
            if m
            else np.zeros((len(components), 0), np.uint64)
        )

    def joined_evaluator(self, levels: Any, *rest: Any) -> Any:
        if set(levels) != {self.m}:
            raise ValueError(f"{self.figure} on several levels needs a net: use DigitalNet(rule.columns, digits=64).")
        return super().joined_evaluator(levels, *rest)

    def _space(self, m: int) -> Space:
        return FieldOrbit(self._modulus, self._phi) if self.fast and self._phi and m else super()._space(m)

    def _net(self, vector: Components, embedded: bool) -> PolynomialLattice:
        return PolynomialLattice(self._modulus, vector, m=self.m, embedded=embedded)
