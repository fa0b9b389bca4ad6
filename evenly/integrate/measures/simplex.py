"""Triangles, tetrahedra and their like in any dimension."""

import numbers

import numpy as np
from numpy.typing import ArrayLike, NDArray

from evenly.integrate.measures.base import Sample
from evenly.integrate.measures.fractions import Split, cuts_of, cuts_to_come, even_cuts, even_inputs, parts_of
from evenly.integrate.measures.gaussian import MAX_DENSE
from evenly.integrate.measures.shape import Shape, ShapeMeasure
from evenly.runtime.checks import MAX_DIM, finite_array, integer, show

_ROUNDINGS = 8  # A simplex is flat if it is no thicker than this many roundings of its vertices.


class Simplex(Shape):
    """A domain for `bounds`: `Simplex(d)` is x >= 0 with sum(x) <= 1; `Simplex(vertices)` has a corner in each row.

    With fewer than dim + 1 vertices, as for a triangle in space, the integral is by length, area or their like.

    >>> round(evenly.integrate("x1 * x2", bounds=evenly.Simplex([[0, 0], [2, 0], [0, 3]]), rtol=1e-8, rng=0).value, 6)
    1.5
    """

    def __init__(self, dim: int | ArrayLike | None = None, *, vertices: ArrayLike | None = None) -> None:
        if (dim is None) == (vertices is None):
            raise ValueError("Simplex needs a dimension or vertices, and not both: Simplex(3), Simplex([[0], [2]]).")
        if isinstance(dim, numbers.Real):
            size = integer("dim", dim, 1, MAX_DIM)
            self._describe(_SimplexMeasure(size, None, 1 / np.arange(1, size + 1)))
        else:
            corners = finite_array("vertices", dim if vertices is None else vertices, 2)
            self._describe(_SimplexMeasure(len(corners) - 1, corners, _volume_factors(corners)))


class _SimplexMeasure(ShapeMeasure):
    """The parts of a broken stick are the weights of the vertices 1, 2, ..., and last of vertex 0."""

    #: None for the origin and the unit vectors.
    _vertices: NDArray[np.float64] | None

    def __init__(self, inputs: int, vertices: NDArray[np.float64] | None, factors: NDArray[np.float64]) -> None:
        super().__init__(inputs if vertices is None else vertices.shape[1], inputs, factors)
        self._set(_vertices=vertices)

    def image(self, u: Split) -> Sample:
        if self.even:
            return self._weighted(self._point(parts_of(even_cuts(u))))
        to_come = cuts_to_come(u)  # Duffy's map.
        return self._weighted(self._point(parts_of(u)), (to_come * u.above ** (to_come - 1)).prod(axis=1))

    def preimage(self, x: NDArray[np.float64]) -> Split:
        cuts = cuts_of(self._parts(x))
        return even_inputs(cuts) if self.even else cuts

    def face_distance(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        return self._parts(x).min(axis=1) * self.inputs  # A typical part is 1 / inputs.

    def _point(self, parts: NDArray[np.float64]) -> NDArray[np.float64]:
        if self._vertices is None:
            return np.ascontiguousarray(parts[:, :-1])
        return parts @ np.roll(self._vertices, -1, axis=0)

    def _parts(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        if self._vertices is not None:
            edges, scales = _scaled_edges(self._vertices)
            x = (x - self._vertices[0]) / scales @ np.linalg.pinv(edges)
        return np.column_stack([x, 1 - x.sum(axis=1)])


def _scaled_edges(vertices: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The edges from vertex 0 with each coordinate in its own unit, so that small units are not taken for flatness."""
    edges = vertices[1:] - vertices[0]
    scales = np.abs(edges).max(axis=0)
    scales[scales == 0] = np.inf
    return edges / scales, scales


def _volume_factors(vertices: NDArray[np.float64]) -> NDArray[np.float64]:
    """The height of each vertex above those before it, over its number."""
    count, dim = vertices.shape
    remedy = "Give each vertex as a row, and split a polygon into triangles."
    integer(f"The number of vertices in {dim} dimensions", count, 2, min(dim + 1, MAX_DENSE), remedy)
    edges, scales = _scaled_edges(vertices)
    rounding = _ROUNDINGS * np.finfo(float).eps * count * max((np.abs(vertices) / scales).max(), 1)
    if (rank := np.linalg.matrix_rank(edges, tol=rounding)) < count - 1:
        raise ValueError(
            f"The simplex is degenerate: its {count} vertices {show(vertices.tolist())} span {rank} "
            f"dimension{'s' * (int(rank) != 1)}, not {count - 1}. Move or drop a vertex that depends on the others."
        )
    if count == dim + 1:
        heights = np.linalg.qr(edges.T).R.diagonal() * scales
    else:  # Lengths within a subspace depend on the units.
        heights = np.linalg.qr((vertices[1:] - vertices[0]).T).R.diagonal()
    return np.abs(heights) / np.arange(1, count)
