"""Polynomial lattice rules in base 2."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from evenly.constructions import polynomials
from evenly.constructions.pointsets.lattice import integer_vector
from evenly.constructions.pointsets.net import DigitalNet
from evenly.runtime.checks import frozen, integer
from evenly.runtime.compiled import Ints, Words2Out, kernel


class PolynomialLattice(DigitalNet):
    """The polynomial lattice rule with this modulus and generating vector.

    A polynomial is the integer whose bit i is its coefficient of z^i: 283 is z^8 + z^4 + z^3 + z + 1. Coordinate j of
    point i has the first `digits` digits of the series i(z) z_j / modulus. There are 2^m points, for m the modulus's
    degree; a smaller `m` keeps the first 2^m, which is a higher-order rule. With `embedded=True` the modulus is
    a power p^e of an irreducible polynomial, and the rules for p, p^2, ... come first.

    >>> evenly.PolynomialLattice(7, [1, 2], digits=2).points().tolist()
    [[0.0, 0.0], [0.25, 0.75], [0.75, 0.5], [0.5, 0.25]]
    """

    modulus: int
    generating_vector: NDArray[np.int64]
    digits: int
    embedded: bool

    def __init__(
        self, modulus: int, z: Iterable[int], *, m: int | None = None, digits: int = 64, embedded: bool = False
    ) -> None:
        modulus = integer("modulus", modulus, 2, 2 ** (polynomials.MAX_DEGREE + 1) - 1)
        degree, digits = polynomials.degree(modulus), integer("digits", digits, 1, 64)
        m = degree if m is None else integer("m", m, 0, degree, "That is the degree of the modulus.")
        vector = integer_vector(z, lambda entry: polynomials.divide(integer("A polynomial", entry, 0), modulus)[1])
        if embedded:
            factor, exponent = levels_of(modulus)
            lowered = [vector]
            for _ in range(exponent - 1):
                lowered.append(polynomials.multiply(lowered[-1], factor, modulus))
            parts = [series_columns(part, modulus, polynomials.degree(factor)) for part in reversed(lowered)]
            columns = np.concatenate(parts, axis=1)[:, :m]
        else:
            columns = series_columns(vector, modulus, m)
        self._set_columns(columns >> np.uint64(64 - digits) << np.uint64(64 - digits))
        self._set(
            modulus=modulus,
            generating_vector=frozen(vector),
            digits=digits,
            embedded=bool(embedded),
            _extensible=bool(embedded),
        )

    def _leading(self, dim: int) -> "PolynomialLattice":
        vector = self.generating_vector[:dim]
        return PolynomialLattice(self.modulus, vector, m=self.m, digits=self.digits, embedded=self.embedded)


def levels_of(modulus: int) -> tuple[int, int]:
    """(p, e) for a modulus p^e, which an embedded rule needs."""
    found = polynomials.irreducible_power(modulus)
    if found is None:
        raise ValueError(
            f"An embedded rule needs a power of an irreducible modulus, such as 2^m for z^m; got {modulus}."
        )
    return found


def series_columns(vector: NDArray[np.int64], modulus: int, m: int) -> NDArray[np.uint64]:
    """Shape (polynomials, m): column c has 64 digits of z^c a / modulus, for reduced polynomials a."""
    columns = np.empty((len(vector), m), np.uint64)
    _expand(np.ascontiguousarray(vector), modulus, polynomials.degree(modulus), columns)
    return columns


@kernel()
def _expand(vector: Ints, modulus: int, degree: int, out: Words2Out) -> None:
    for j in range(len(vector)):
        rest, window = vector[j], np.uint64(0)
        for place in range(63 + out.shape[1]):
            digit = rest >> (degree - 1)
            rest, window = rest << 1 ^ digit * modulus, window << np.uint64(1) | np.uint64(digit)
            if place >= 63:
                out[j, place - 63] = window
