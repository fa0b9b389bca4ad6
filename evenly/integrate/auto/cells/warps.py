"""The shape of a cell: a chain of warps, each of which moves one coordinate, from its own cube into the whole one."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.cells.series import evaluate, sum_series
from evenly.integrate.measures.normal import EDGE
from evenly.integrate.parts.storage import Stored
from evenly.runtime.compiled import Ints, Ints2, Reals, Reals2, Reals2Out, RealsOut, device, kernel

STRETCH, POWER, FAN, CURVE = range(4)
#: The link of the cube itself, at which every chain ends.
WHOLE = -1
#: The nearest that a point comes to zero. Its square and the inverse of that are still doubles.
NEAREST = 2.0**-480
_ULP = 2.0**-52
_LINK_FIELDS = 5


class Warp(NamedTuple):
    """What becomes of the coordinate t along `axis`.

    STRETCH: a + b t.
    POWER: t^a, or `floor` if that is more. Where doubles cannot tell the distance from that face, f is taken to go
        like its power -b.
    FAN: t times the coordinate `other`, as in Duffy's map of a cube onto a pyramid.
    CURVE: h + (a - h) t, where h is the series `curve` in the other coordinates, and a is 0 or 1.
    """

    kind: int
    axis: int
    a: float = 0.0
    b: float = 0.0
    floor: float = 0.0
    other: int = 0
    curve: NDArray[np.float64] | None = None

    def undo(self, points: NDArray[np.float64]) -> NDArray[np.float64] | float:
        """Replace the points by those that it takes to them, and give its derivative there."""
        t = points[:, self.axis]
        if self.kind == POWER:
            t **= 1 / self.a
            return self.a * t ** (self.a - 1)
        if self.kind == FAN:
            t /= points[:, self.other]
            return points[:, self.other].copy()
        start = self.a if self.curve is None else np.clip(evaluate(self.curve, points)[:, 0], 0, 1)
        span = self.b if self.curve is None else self.a - start
        t[:] = (t - start) / span
        return np.abs(span)


@dataclass(frozen=True, eq=False)
class Atlas(Stored):
    """Chains of warps with common ends."""

    #: A row for each warp: the link that follows it, its kind, axis and other axis, and where its curve starts.
    links: NDArray[np.int64]
    #: Its a, b and floor, and its curve's shape.
    numbers: NDArray[np.float64]
    counts: NDArray[np.int64]
    curves: NDArray[np.float64]
    #: Rows of starts and of lengths: f gets start + length * u, with that rounding.
    frame: NDArray[np.float64]

    def place(self, links: NDArray[np.int64], points: NDArray[np.float64]) -> NDArray[np.float64]:
        """Send each point along the chain from its link, in place, and give the derivatives."""
        weights = np.empty(len(points))
        _place(self.links, self.numbers, self.counts, self.curves, self.frame, links, points, weights)
        return weights

    def face(self, link: int, axis: int) -> tuple[float, bool]:
        """What f would be given at the face 0 of that cell, or NaN if it is slanted; and whether it is graded."""
        anchor, graded = 0.0, False
        while link != WHOLE:
            (link, kind, moved, *_), (a, b, _) = self.links[link], self.numbers[link]
            graded |= moved == axis and kind == POWER and anchor == 0
            if moved == axis and kind == STRETCH:
                anchor = a + b * anchor
            elif moved == axis and (kind == CURVE or anchor):
                anchor = anchor**a if kind == POWER else math.nan
        return float(self.frame[0, axis] + self.frame[1, axis] * anchor), bool(graded)


class Draft:
    """An atlas that grows."""

    def __init__(self, frame: NDArray[np.float64]) -> None:
        self._size = 0
        rows, dim = 64, frame.shape[1]
        self._tables: list[NDArray[Any]] = [
            np.zeros((rows, _LINK_FIELDS), np.int64),
            np.zeros((rows, 3)),
            np.zeros((rows, dim), np.int64),
        ]
        self._curves, self.frame = np.zeros(1), frame

    def extend(self, link: int, warps: tuple[Warp, ...]) -> int:
        """The link of a part of the cell at `link`. The first of `warps` is the last that its points meet."""
        for warp in warps:
            if self._size == len(self._tables[0]):
                self._tables = [np.concatenate([table, table]) for table in self._tables]
            links, numbers, counts = (table[self._size] for table in self._tables)
            links[:] = link, warp.kind, warp.axis, warp.other, len(self._curves)
            numbers[:] = warp.a, warp.b, warp.floor
            if warp.curve is not None:
                counts[:] = warp.curve.shape[:-1]
                self._curves = np.append(self._curves, warp.curve)
            link, self._size = self._size, self._size + 1
        return link

    @property
    def atlas(self) -> Atlas:
        links, numbers, counts = (table[: max(self._size, 1)] for table in self._tables)
        return Atlas(links, numbers, counts, self._curves, self.frame)


@device
def _rounded(anchor: float, offset: float, start: float, length: float) -> tuple[float, float]:
    """The coordinate anchor + offset, kept off the anchor; and the distance from there that f will see."""
    origin = start + length * anchor
    least = max(_ULP * abs(origin) / length, _ULP * anchor, NEAREST)
    u = anchor + math.copysign(max(abs(offset), least), offset)
    if length == 1 and start != 0:  # On a half-line, it is u that decides the distance from infinity.
        u = min(start + u, np.nextafter(start + 1, start)) - start
    u = min(max(u, NEAREST), 1 - EDGE)
    return u, max(abs(start + length * u - origin) / length, least / 2)


@kernel()
def _place(
    links: Ints2,
    numbers: Reals2,
    counts: Ints2,
    curves: Reals,
    frame: Reals2,
    firsts: Ints,
    points: Reals2Out,
    weights: RealsOut,
) -> None:
    """Each coordinate travels as an anchor and an offset, so that a distance from a face keeps all its digits."""
    dim = points.shape[1]
    anchors, exponents, here, work = np.empty(dim), np.empty(dim), np.empty(dim), np.empty(len(curves))
    for i in range(len(points)):
        link, weight, offsets = firsts[i], 1.0, points[i]
        for j in range(dim):
            anchors[j], exponents[j] = 0.0, 0.0
        while link != WHOLE:
            kind, j, a, b = links[link, 1], links[link, 2], numbers[link, 0], numbers[link, 1]
            if kind == STRETCH:
                anchors[j], offsets[j], slope = a + b * anchors[j], b * offsets[j], b
            elif kind == POWER:
                t = max(anchors[j] + offsets[j], NEAREST)
                image, slope = max(t**a, NEAREST * NEAREST), a * max(t**a, NEAREST * NEAREST) / t
                keeps = anchors[j] > offsets[j] and (
                    b == 0 or exponents[j] != 0
                )  # A tip is extrapolated from its face.
                if keeps and image > max(anchors[j] ** a / 2, numbers[link, 2]):
                    growth = math.expm1(a * math.log1p(offsets[j] / anchors[j]))
                    anchors[j], offsets[j] = anchors[j] ** a, anchors[j] ** a * growth
                else:  # The graded face is nearer than the anchor, and takes its place.
                    anchors[j], offsets[j], exponents[j] = 0.0, max(image, numbers[link, 2]), b
            else:
                t, anchors[j] = anchors[j] + offsets[j], 0.0
                if kind == FAN:
                    slope = anchors[links[link, 3]] + offsets[links[link, 3]]
                    offsets[j] = t * slope
                else:
                    for k in range(dim):
                        here[k] = anchors[k] + offsets[k]
                    sum_series(curves[links[link, 4] :], counts[link], here, 1, work)
                    anchors[j] = min(max(work[0], 0.0), 1.0)
                    slope = a - anchors[j]
                    offsets[j] = slope * t
            link, weight = links[link, 0], weight * abs(slope)
        for j in range(dim):
            wanted = abs(offsets[j])
            offsets[j], seen = _rounded(anchors[j], offsets[j], frame[0, j], frame[1, j])
            if exponents[j] != 0 and wanted > 0:
                weight *= (seen / wanted) ** exponents[j]
        weights[i] = weight
