"""Sobol' nets."""

import functools
from collections.abc import Sequence
from importlib import resources

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.pointsets.base import PointSet
from evenly.constructions.pointsets.net import MAX_COLUMNS, DigitalNet
from evenly.runtime.checks import MAX_DIM, frozen, integer
from evenly.runtime.compiled import Ints, Ints2, Words2Out, kernel

MAX_SOBOL_DIM = 21201


class Sobol(DigitalNet):
    """The first 2^m Sobol' points, with the direction numbers of Joe and Kuo (2008).

    The points start at the origin and come in natural order. SciPy lists them in Gray-code order;
    the first 2^k are the same set in both. `direction_numbers` replaces the initial numbers of the coordinates from
    the second on, and `polynomials` their primitive polynomials.

    >>> evenly.Sobol(2).points(3).tolist()
    [[0.0, 0.0], [0.5, 0.5], [0.25, 0.75]]
    """

    #: For the coordinates from the second on: the primitive polynomials, with bit i the coefficient of z^i.
    polynomials: NDArray[np.int64]
    _initial: NDArray[np.int64]

    def __init__(
        self,
        dim: int,
        *,
        m: int = 32,
        direction_numbers: Sequence[Sequence[int]] | None = None,
        polynomials: Sequence[int] | None = None,
    ) -> None:
        most = MAX_SOBOL_DIM if polynomials is None else MAX_DIM
        dim = integer("dim", dim, 1, most, "Joe and Kuo's table ends there; a lattice goes further.")
        m = integer("m", m, 0, MAX_COLUMNS)
        if direction_numbers is None and polynomials is not None:
            raise ValueError("Polynomials of your own need direction_numbers too.")
        for name, given in (("direction_numbers", direction_numbers), ("polynomials", polynomials)):
            if given is not None and len(given) != dim - 1:
                raise ValueError(
                    f"{name} needs {dim - 1} entries, one for each coordinate after the first; got {len(given)}."
                )
        listed = (
            primitive_polynomials(dim)
            if polynomials is None
            else np.array([integer("A polynomial", p, 3, 2**63 - 1) for p in polynomials], np.int64)
        )
        if direction_numbers is None:
            initial = _joe_kuo()[1][: dim - 1]
        else:
            initial = np.ones((dim - 1, int(listed.max(initial=1)).bit_length()), np.int64)
            for j, (numbers, polynomial) in enumerate(zip(direction_numbers, listed.tolist(), strict=True)):
                check_direction_numbers(numbers, polynomial, j + 2)
                initial[j, : len(numbers)] = numbers
        identity = np.uint64(1) << np.arange(63, 63 - m, -1).astype(np.uint64)
        self._set(polynomials=frozen(listed), _initial=initial)
        self._set_columns(np.vstack([identity, sobol_columns(listed, initial, m)]))

    @property
    def direction_numbers(self) -> list[list[int]]:
        """The initial numbers m_1, ..., m_degree of each coordinate from the second on."""
        return [
            row[: p.bit_length() - 1] for row, p in zip(self._initial.tolist(), self.polynomials.tolist(), strict=True)
        ]

    @property
    def _standard_polynomials(self) -> bool:
        return np.array_equal(self.polynomials, primitive_polynomials(self.dim))

    def _resized(self, dim: int, m: int) -> "Sobol":
        return Sobol(
            dim,
            m=m,
            direction_numbers=self.direction_numbers[: dim - 1],
            polynomials=self.polynomials[: dim - 1].tolist(),
        )

    def _leading(self, dim: int) -> "Sobol":
        return self if dim == self.dim else self._resized(dim, self.m)

    def _coarsened(self, n: int) -> PointSet:
        return self._resized(self.dim, n.bit_length() - 1) if n.bit_count() == 1 else super()._coarsened(n)

    def __repr__(self) -> str:
        if not np.array_equal(self._initial, _joe_kuo()[1][: self.dim - 1]):
            return super().__repr__()
        return f"Sobol({self.dim})" if self.m == 32 else f"Sobol({self.dim}, m={self.m})"


def primitive_polynomials(dim: int) -> NDArray[np.int64]:
    """The polynomials of coordinates 2 to `dim`, by degree and then by value."""
    return _joe_kuo()[0][: dim - 1]


def check_direction_numbers(numbers: Sequence[int], polynomial: int, coordinate: int) -> None:
    """Refuse initial numbers that do not suit the polynomial."""
    if len(numbers) != polynomial.bit_length() - 1:
        raise ValueError(
            f"Coordinate {coordinate} needs {polynomial.bit_length() - 1} direction numbers, got {len(numbers)}."
        )
    for c, number in enumerate(numbers, 1):
        if not 0 < number < 2**c or number % 2 != 1:
            raise ValueError(
                f"Direction number {c} of coordinate {coordinate} must be odd and below {2**c}, got {number}."
            )


def sobol_columns(polynomials: NDArray[np.int64], initial: NDArray[np.int64], m: int) -> NDArray[np.uint64]:
    """The m columns that each polynomial makes of its row of initial numbers."""
    columns = np.empty((len(polynomials), m), np.uint64)
    _columns(polynomials, np.ascontiguousarray(initial), columns)
    return columns


@functools.cache
def _joe_kuo() -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The polynomials and initial numbers of coordinates 2, 3, ..., as tools/pack_joe_kuo.py packs them."""
    with resources.files(__package__).joinpath("joe_kuo.npz").open("rb") as file, np.load(file) as data:
        polynomials = np.cumsum(data["polynomial_gaps"], dtype=np.int64)
        planes = data["initial_bytes"].astype(np.int64)
    halves = planes[0] | planes[1] << 8 | planes[2] << 16
    return polynomials, np.ascontiguousarray(2 * halves.T + 1)


@kernel(plain=True)
def _columns(polynomials: Ints, initial: Ints2, out: Words2Out) -> None:
    for j in range(len(out)):
        polynomial, degree = polynomials[j], 0
        while polynomial >> (degree + 1):
            degree += 1
        for c in range(out.shape[1]):
            if c < degree:
                column = np.uint64(initial[j, c]) << np.uint64(63 - c)
            else:
                column = out[j, c - degree] >> np.uint64(degree)
                for back in range(1, degree + 1):
                    if polynomial >> (degree - back) & 1:
                        column ^= out[j, c - back]
            out[j, c] = column
