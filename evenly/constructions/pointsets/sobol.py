"""Sobol' nets."""

import functools
from importlib import resources

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.checks import integer
from evenly.constructions.compiled import Ints, Ints2, Words2Out, kernel
from evenly.constructions.pointsets.net import MAX_COLUMNS, DigitalNet

MAX_SOBOL_DIM = 21201


class Sobol(DigitalNet):
    """The first 2^m Sobol' points, with the direction numbers of Joe and Kuo (2008).

    The points start at the origin and come in natural order. SciPy lists them in Gray-code order;
    the first 2^k are the same set in both.

    >>> evenly.Sobol(2).points(3).tolist()
    [[0.0, 0.0], [0.5, 0.5], [0.25, 0.75]]
    """

    def __init__(self, dim: int, *, m: int = 32) -> None:
        dim = integer("dim", dim, 1, MAX_SOBOL_DIM, "Joe and Kuo's table ends there; a lattice goes further.")
        columns = np.empty((dim, integer("m", m, 0, MAX_COLUMNS)), np.uint64)
        _columns(*_joe_kuo(), columns)
        self._set_columns(columns)

    def __repr__(self) -> str:
        m = self.columns.shape[1]
        return f"Sobol({self.dim})" if m == 32 else f"Sobol({self.dim}, m={m})"


@functools.cache
def _joe_kuo() -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The polynomials and initial numbers of coordinates 2, 3, ..., as tools/pack_joe_kuo.py packs them."""
    with resources.files(__package__).joinpath("joe_kuo.npz").open("rb") as file, np.load(file) as data:
        polynomials = np.cumsum(data["polynomial_gaps"], dtype=np.int64)
        planes = data["initial_bytes"].astype(np.int64)
    halves = planes[0] | planes[1] << 8 | planes[2] << 16
    return polynomials, np.ascontiguousarray(2 * halves.T + 1)


@kernel()
def _columns(polynomials: Ints, initial: Ints2, out: Words2Out) -> None:
    dim, m = out.shape
    for c in range(m):
        out[0, c] = np.uint64(1) << np.uint64(63 - c)
    for j in range(1, dim):
        polynomial, degree = polynomials[j - 1], 0
        while polynomial >> (degree + 1):
            degree += 1
        for c in range(m):
            if c < degree:
                column = np.uint64(initial[j - 1, c]) << np.uint64(63 - c)
            else:
                column = out[j, c - degree] >> np.uint64(degree)
                for back in range(1, degree + 1):
                    if polynomial >> (degree - back) & 1:
                        column ^= out[j, c - back]
            out[j, c] = column
