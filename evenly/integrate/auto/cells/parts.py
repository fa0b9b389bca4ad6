"""The cells as parts of a plan. Each takes a slab of the first coordinate, as wide as its share of the points.

The control comes first and works in each cell's own coordinates, so its integral is exact whatever the cell's shape.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.cells.series import sum_series
from evenly.integrate.auto.cells.warps import NEAREST, Atlas
from evenly.integrate.parts.interfaces import Control, Map
from evenly.runtime.compiled import Ints, Ints2, Reals, Reals2, Reals2Out, kernel

_ENOUGH = 4  # Points in a cell, from which their spread shows its misfit.
_CROWDED = 0.9  # A residual crowds next to the faces, so the part that is missed falls a little slower than 1 / n.


def _within(bounds: NDArray[np.float64], points: NDArray[np.float64]) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Each point's cell and that cell's share. The points become the cells' own coordinates."""
    cells = np.searchsorted(bounds[1:-1], points[:, 0], side="right")
    shares = bounds[cells + 1] - bounds[cells]
    points[:, 0] = (points[:, 0] - bounds[cells]) / shares
    return cells, shares


@dataclass(frozen=True, eq=False)
class Cells(Map):
    """Takes the slab between `bounds[k]` and `bounds[k + 1]` onto the cell at `links[k]` of the atlas."""

    general = False
    bounds: NDArray[np.float64]
    links: NDArray[np.int64]
    atlas: Atlas

    def __call__(self, points: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        points = np.ascontiguousarray(points)
        cells, shares = _within(self.bounds, points)
        weights = self.atlas.place(self.links[cells], points)
        return points, np.log(np.maximum(weights, NEAREST * NEAREST) / shares)

    def __str__(self) -> str:
        return f"{len(self.links):,} adaptive cell{'s' * (len(self.links) > 1)}"


@dataclass(frozen=True, eq=False)
class Patchwork(Control):
    """On each slab, a series over the slab's width. That of slab k has the shape `counts[k]`, from `starts[k]` on."""

    reaches_faces = True
    bounds: NDArray[np.float64]
    starts: NDArray[np.int64]
    counts: NDArray[np.int64]
    terms: NDArray[np.float64]
    integral: Any
    #: A row for each cell, in the shape of a value: what its misfit could add to the integral.
    misfits: NDArray[np.float64]
    #: What no number of points can show: extrapolated tips, slivers along steps, and rounding.
    doubt: Any

    def __call__(self, points: NDArray[np.float64]) -> NDArray[Any]:
        points, like = points.copy(), np.asarray(self.integral)
        cells, shares = _within(self.bounds, points)
        out = np.empty((len(points), like.size * (1 + np.iscomplexobj(like))))
        _evaluate(self.terms, self.starts, self.counts, cells, points, out)
        return (out / shares[:, None]).view(like.dtype).reshape(len(points), *like.shape)

    def unseen(self, count: int) -> Any:
        """The doubt, and the part of each cell's misfit that its points may all miss. Their signs are unrelated."""
        missed = np.minimum(_ENOUGH / (np.diff(self.bounds) * count), 1) ** _CROWDED
        return self.doubt + np.hypot.reduce((self.misfits.T * missed).T, axis=0, initial=0)

    def __str__(self) -> str:
        return "a polynomial on each cell"


@kernel("contract")
def _evaluate(terms: Reals, starts: Ints, counts: Ints2, cells: Ints, points: Reals2, out: Reals2Out) -> None:
    work = np.empty(np.diff(starts).max())
    for i in np.argsort(cells):  # A cell's terms then stay in the cache.
        sum_series(terms[starts[cells[i]] :], counts[cells[i]], points[i], out.shape[1], work)
        for column in range(out.shape[1]):
            out[i, column] = work[column]
