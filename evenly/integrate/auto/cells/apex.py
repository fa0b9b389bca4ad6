"""Finding an isolated pole or cusp inside a cell. Cut there, it is a corner of each part, which pyramids then cure."""

import itertools

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.cells.cell import Cell, Task
from evenly.integrate.auto.cells.series import grid
from evenly.integrate.measures.normal import EDGE

MAX_APEX_DIM = 3  # In more, the parts and their pyramids are too many.
_STANDS_OUT = 3.0  # A top node is so many times further from the median than the nodes are on average.
_SHRINK = 3  # If no neighbour is higher, the top is within half a step, which a third of the step then spans.
_FIRST_STEP, _ROUGH_STEP, _LAST_STEP = 0.1, 2e-3, 2.0**-54
# Two shrinkings divide the drop to the neighbours by 81 at a smooth top, by 9 at a cusp, and by 1 at most at a pole.
_SMOOTH_FALL, _POLE_FALL = 36, 3
_MOST_MOVES = 6  # With one size of step. More are a walk along a ridge.
_ASIDE = np.array([0.031, -0.043, 0.037])  # A second climb from so far away must come back to the same top,
_SAME = 0.01  # within this distance; on a ridge it does not.
_BLUR = 2.0**-40  # At this distance a cusp may be lost in rounding, and a top is as good as on the face.


class Climb:
    """A search for the value that is furthest from a level, on a stencil that shrinks."""

    def __init__(self, cell: Cell, level: NDArray[np.float64], start: NDArray[np.float64], step: float) -> None:
        self._link, self._level, self.place, self._step = cell.shape.link, level, start, step
        # The centre comes first, and so wins a tie.
        self._stencil = np.array(list(itertools.product((0, -1, 1), repeat=len(start))))
        self._drops: list[float] = []

    @property
    def cuts(self) -> dict[int, float]:
        """The place on each axis, bar those on whose face it lies."""
        return {axis: place for axis, place in enumerate(self.place.tolist()) if _BLUR < place < 1 - _BLUR}

    @property
    def is_pole(self) -> bool:
        """Whether the values rise without end, as far as it has seen."""
        return len(self._drops) < 3 or self._drops[-3] < _POLE_FALL * self._drops[-1]

    def until(self, last_step: float = _LAST_STEP) -> Task[bool]:
        """Whether the top is still sharp along every axis at this step."""
        moves, dim = 0, len(self.place)
        while self._step > last_step:
            points = np.clip(self.place + self._step * self._stencil, EDGE, 1 - EDGE)  # f may fail on the faces.
            heights = np.linalg.norm((yield self._link, points) - self._level, axis=1)
            best = int(heights.argmax())
            self.place, moves = points[best], moves + 1
            if not np.isfinite(heights[best]):  # It has met the pole itself.
                return True
            if moves > _MOST_MOVES:
                return False
            if best == 0:
                beside = 3 ** np.arange(dim)[:, None] * [1, 2]  # The stencil's two rows along each axis.
                self._drops.append(float(heights[0] - heights[beside].min(axis=1).max()))
                self._step, moves = self._step / _SHRINK, 0
                if len(self._drops) > 2 and self._drops[-3] >= _SMOOTH_FALL * self._drops[-1]:
                    return self._step < _BLUR
        return True


def find_apex(cell: Cell) -> Task[Climb | None]:
    """A climb that has come near to one."""
    dim = len(cell.counts)
    if not 1 < dim <= MAX_APEX_DIM:
        return None
    level = np.median(cell.values, axis=0)
    if (start := _top_node(cell, level)) is None:
        return None
    climb = Climb(cell, level, start, _FIRST_STEP)
    if not (yield from climb.until(_ROUGH_STEP)) or not climb.cuts:
        return None
    second = Climb(cell, level, climb.place + _ASIDE[:dim], _FIRST_STEP / _SHRINK)
    isolated = (yield from second.until(_ROUGH_STEP)) and np.abs(second.place - climb.place).max() < _SAME
    return climb if isolated else None


def _top_node(cell: Cell, level: NDArray[np.float64]) -> NDArray[np.float64] | None:
    """The highest of the nodes that top their neighbours, if it stands out. Corners are left to the pyramids."""
    heights = np.linalg.norm(cell.values - level, axis=1).reshape(cell.counts)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(heights, 1), (3,) * heights.ndim)
    tops = heights * (heights == around.reshape(*cell.counts, -1).max(axis=-1))
    tops[np.ix_(*[(0, -1)] * heights.ndim)] = 0
    return grid(cell.counts)[tops.argmax()] if tops.max() > _STANDS_OUT * heights.mean() else None
