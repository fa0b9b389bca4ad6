"""Looking over a cell's faces, since a peak or a step that it holds may reach into a cell whose nodes miss it."""

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.cells.cell import Cell
from evenly.integrate.auto.cells.curves import HAIR
from evenly.integrate.auto.cells.series import grid, sum_series
from evenly.integrate.auto.cells.warps import CURVE, FAN, POWER, WHOLE, Atlas
from evenly.runtime.compiled import Ints, Ints2, IntsOut, Reals, Reals2, Reals2Out, kernel

_BEYOND = 4 * HAIR  # Of the cell's width. A curve is placed better than this.


def just_outside(atlas: Atlas, cells: list[Cell]) -> NDArray[np.float64]:
    """Points of the cube beyond each face of these cells: across from the node that stands out, or from the middle."""
    dim = len(cells[0].counts)
    bases = np.full((len(cells), dim), 0.5)
    for base, cell in zip(bases, cells, strict=True):
        if cell.shape.broken is None:
            base[:] = grid(cell.counts)[np.abs(cell.values - cell.mean).max(axis=1).argmax()]
    links = np.repeat([cell.shape.link for cell in cells], 2 * dim)
    rows = np.arange(len(links))
    on, within = np.repeat(bases, 2 * dim, axis=0), np.repeat(bases, 2 * dim, axis=0)
    on[rows, rows // 2 % dim] = rows % 2
    within[rows, rows // 2 % dim] = np.abs(rows % 2 - _BEYOND)
    atlas.place(links, on)
    atlas.place(links, within)
    points = 2 * on - within
    # A graded face is mirrored onto itself, where f is singular.
    moved = np.abs(on - within).max(axis=1) > HAIR**3 * np.repeat([cell.shape.widths.min() for cell in cells], 2 * dim)
    return points[moved & ((points > 0) & (points < 1)).all(axis=1)]


def find_cells(atlas: Atlas, cells: list[Cell], points: NDArray[np.float64]) -> NDArray[np.int64]:
    """The index of the cell that has each point, or -1 on a face. The points become those cells' own coordinates."""
    leaves, found = np.array([cell.shape.link for cell in cells]), np.empty(len(points), np.int64)
    _descend(atlas.links, atlas.numbers, atlas.counts, atlas.curves, leaves, points, found)
    return found


@kernel()
def _descend(
    links: Ints2, numbers: Reals2, counts: Ints2, curves: Reals, leaves: Ints, points: Reals2Out, found: IntsOut
) -> None:
    """Undo the warps that lead to the leaves, for as long as the point stays in the cube. Slot -1 is the cube's."""
    slots, work = len(links) + 1, np.empty(len(curves))
    leaf, used = np.full(slots, -1), np.zeros(slots, np.bool_)
    for k in range(len(leaves)):
        link = leaves[k]
        leaf[link] = k
        while link != WHOLE and not used[link]:
            used[link], link = True, links[link, 0]
    places, inside = np.empty((slots, points.shape[1])), np.zeros(slots, np.bool_)
    for i in range(len(points)):
        places[WHOLE], inside[WHOLE], found[i] = points[i], True, leaf[WHOLE]
        for link in range(len(links)):  # A link comes after the one that it leads to.
            inside[link] = used[link] and inside[links[link, 0]]
            if not inside[link]:
                continue
            here, kind, j, a = places[link], links[link, 1], links[link, 2], numbers[link, 0]
            here[:] = places[links[link, 0]]
            if kind == POWER:
                here[j] **= 1 / a
            elif kind == FAN:
                here[j] /= here[links[link, 3]]
            elif kind == CURVE:
                sum_series(curves[links[link, 4] :], counts[link], here, 1, work)
                start = min(max(work[0], 0.0), 1.0)
                here[j] = (here[j] - start) / (a - start)
            else:
                here[j] = (here[j] - a) / numbers[link, 1]
            inside[link] = 0 < here[j] < 1
            if inside[link] and leaf[link] >= 0:
                found[i], points[i] = leaf[link], here
                break
