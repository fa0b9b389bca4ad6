"""The affine map of Zhong and Feng that takes a lattice to (most of) a tensor grid."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.pointsets.lattice import Lattice
from evenly.runtime.checks import Immutable, frozen, integer

MAX_COORDINATES = 2**25


class Tensorization(Immutable):
    """The points y = |A x + b| of a lattice, in the order of (j z mod n) / n.

    They are distinct nodes of a tensor grid with `axis_sizes` when z_1 = 1 and each component divides the next,
    as for a Korobov vector with a^(d-1) < n. Then `is_grid` is true, and `improved_points` completes the grid.

    >>> t = evenly.Tensorization(evenly.Lattice(81, [1, 7]))
    >>> t.axis_sizes, len(t.added_points())
    ((7, 12), 3)
    """

    lattice: Lattice
    #: Shape (dim, dim).
    A: NDArray[np.float64]
    #: Shape (n, dim). Its last entry depends on the point, so the map is affine only on each row of the grid.
    b: NDArray[np.float64]
    points: NDArray[np.float64]
    axis_sizes: tuple[int, ...]
    is_grid: bool

    def __init__(self, lattice: Lattice) -> None:
        if not isinstance(lattice, Lattice):
            raise TypeError(f"Tensorization needs a lattice, of rank 1 and unshifted; got {lattice!r}.")
        if not lattice.generating_vector.all():
            raise ValueError(f"Tensorization needs a lattice with no component 0, got {lattice!r}.")
        n, dim, z = lattice.n, lattice.dim, lattice.generating_vector
        integer("The number of coordinates", dim * max(n, dim), 1, MAX_COORDINATES, "mdi sums larger lattices.")
        pairs = list(itertools.pairwise(z.tolist()))
        A = np.diag(np.append(1 / z[:-1], 1)) - np.diag(1 / z[1:], 1)
        wraps, residues = np.divmod(np.outer(np.arange(n), z), n)
        b = np.zeros((n, dim))
        b[:, -1] = -(residues[:, -1] % z[-1]) / n
        points = np.column_stack(
            [
                np.abs(wraps[:, 1:] * z[:-1] - wraps[:, :-1] * z[1:]) / (z[:-1] * z[1:]),
                residues[:, -1] // z[-1] * z[-1] / n,
            ]
        )
        sizes = (*(math.lcm(*pair) // min(pair) for pair in pairs), -(-n // int(z[-1])))
        is_grid = bool(z[0] == 1) and all(second % first == 0 for first, second in pairs)
        self._set(lattice=lattice, A=frozen(A), b=frozen(b), points=frozen(points), axis_sizes=sizes, is_grid=is_grid)

    def added_points(self) -> NDArray[np.float64]:
        """The grid's missing nodes, in the original coordinates. Their last coordinate is 1 or more."""
        return self.improved_points()[self.lattice.n :]

    def improved_points(self) -> NDArray[np.float64]:
        """The lattice's points and then the added ones; the improved rule is the mean of f over them."""
        n, z = self.lattice.n, self.lattice.generating_vector
        if not self.is_grid:
            raise ValueError(
                f"{self.lattice!r} maps to no tensor grid: z must start with 1, each component dividing the next."
            )
        # Each line of the grid holds the points with one value of floor(j z_d / n); a short line goes on by one.
        line = np.arange(z[-1])
        firsts, ends = -(-line * n // z[-1]), -(-(line + 1) * n // z[-1])
        short = ends - firsts < self.axis_sizes[-1]
        added = np.outer(ends[short], z) / n - line[short, None] // (z[-1] // z)
        return np.concatenate([Lattice(n, z).points(), added])
