"""Making one cell better: by a higher degree where the integrand is smooth, and else by a cut that suits it."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.audit.ladder import DIVERGES
from evenly.integrate.auto.cells.apex import find_apex
from evenly.integrate.auto.cells.cell import Cell, Shape, Task, Witnesses
from evenly.integrate.auto.cells.curves import HAIR, follow, is_flat, locate, precision_for
from evenly.integrate.auto.cells.lines import Break, Singularity, find_break, find_singularity
from evenly.integrate.auto.cells.series import grid, interpolate
from evenly.integrate.auto.cells.tips import grading, read_tip, resolution
from evenly.integrate.auto.cells.warps import CURVE, FAN, POWER, STRETCH, WHOLE, Draft, Warp

#: By dimension, the nodes along each axis of a new cell, and the most that it may get.
FIRST_NODES = {1: 16, 2: 8, 3: 6, 4: 5, 5: 4, 6: 4}
_MOST_NODES = {1: 48, 2: 32, 3: 28, 4: 28, 5: 28, 6: 28}
_FEWEST_NODES = 4  # Fewer show no decay. Cells that a break still crosses get just these.
_FAST = 0.3  # Terms that fall by this ratio are taken for those of a smooth function, with no further look.
_SLOW = 0.62  # From this one on, halving a smooth cell gains more than as many nodes in one.
_GAIN = 100.0  # The factor by which a refinement aims to lower the misfit.
_MOST_GROWTH = 1.7  # Of the nodes along an axis, since a ratio says little of far higher degrees.
_RESOLVED = 1e-4  # Of the largest value. The degrees of a cell with a larger misfit are no guide to its parts.
_BLUR, _TIP_HEIGHT = 2.0**-38, 4  # How near points go to a slanted face; and a margin on what lies nearer.
_RIVAL = 30  # An axis whose tail is within this factor of the worst may share its singularity.
_NARROWEST = 2.0**-46  # A narrower cell has too few doubles for its nodes.
_MOST_CHECKED = 3  # In more dimensions, a cell has too many corners to check them for steps.

_MOST_FAILED = 0.4  # Of a cell's nodes. A pole along a diagonal meets one on each line.

Part = tuple[Warp, ...]


class UnfitError(Exception):
    """The integrand fails at a node, or seems to have no integral. An argument is a corner that is to blame."""


@dataclass(eq=False)
class Refiner:
    """What the refinements of all cells share."""

    draft: Draft
    rng: np.random.Generator
    epsilon: float
    seeks_apexes: bool
    #: The mass that a curve may leave on its wrong side, and the most nodes that a cell can be afforded.
    bearable: float = 0.0
    affordable: float = math.inf
    #: The error so far from curves and tips, which points cannot show.
    doubt: float = 0.0
    #: The poles that have been found inside cells.
    poles: int = 0

    def first(self, seeds: NDArray[np.float64], slabs: NDArray[np.float64]) -> Task[list[Cell]]:
        """A cell between each two of these values of the first coordinate, with the seeds for witnesses."""
        values, dim, cells = (yield WHOLE, seeds), seeds.shape[1], []
        witnesses = Witnesses(seeds[:0], values[:0]).joined(seeds, values)
        for low, high in itertools.pairwise(slabs):
            part = (Warp(STRETCH, 0, low, high - low),)
            shape = Shape(self.draft.extend(WHOLE, part), np.append(high - low, np.ones(dim - 1)))
            cells.append((yield from self.fitted(shape, (FIRST_NODES[dim],) * dim, witnesses.inside(part))))
        return cells

    def fitted(self, shape: Shape, counts: tuple[int, ...], witnesses: Witnesses) -> Task[Cell]:
        """The cell of this shape. Where there are steps, one could hide between its nodes and its faces."""
        nodes = points = grid(counts)
        if shape.broken is not None and len(counts) <= _MOST_CHECKED:
            rim = [each for each in itertools.product((HAIR, 0.5, 1 - HAIR), repeat=len(counts)) if set(each) != {0.5}]
            points = np.concatenate([nodes, rim])
        values = yield shape.link, points
        own = values[: len(nodes)]
        failed = ~np.isfinite(own * own).all(axis=1)
        if failed.mean() > _MOST_FAILED:
            raise UnfitError
        own[failed] = 0  # A node on a pole. If f fails on more than a set of no volume, the estimate will meet that.
        witnesses = witnesses.joined(points[len(nodes) :], values[len(nodes) :])
        return Cell(shape, interpolate(own, counts), witnesses, own, self.epsilon)

    def improved(self, cell: Cell) -> Task[list[Cell]]:
        """The cells to take its place."""
        axis, widths = int(cell.tails.argmax()), cell.shape.widths
        if cell.surprise is not None:
            axis = int(widths.argmax())
        if widths[axis] < _NARROWEST:
            cell.settled = True
            return [cell]
        shape, slow = cell.shape, cell.ratios[axis] > _FAST
        plain = self.seeks_apexes and shape.broken is None and not shape.fanned
        if slow and plain and (cells := (yield from self._around_apex(cell))):
            return cells
        if slow and shape.broken != 0:
            rivals = np.flatnonzero(cell.tails * _RIVAL > cell.tails[axis]).tolist()
            singularity = yield from find_singularity(cell, rivals)
            if singularity and (cells := (yield from self._graded(cell, singularity))):
                return cells
        if slow or cell.surprise is not None:
            base = cell.roughest(axis)
            if found := (yield from find_break(cell, base, axis, shape.broken is None)):
                return (yield from self._cut(cell, base, axis, found))
        counts = self._raised(cell)
        worthwhile = cell.ratios[axis] < _SLOW or len(widths) == 1 or cell.counts[axis] < FIRST_NODES[len(widths)]
        if cell.surprise is None and worthwhile and counts[axis] > cell.counts[axis]:
            return [(yield from self.fitted(shape, counts, cell.legacy(self.rng)))]
        if cell.surprise is None and 2 * len(cell.values) > self.affordable:
            cell.settled = True
            return [cell]
        return (yield from self._parted(cell, shape, _sides(axis, 0.5), [axis]))

    def _around_apex(self, cell: Cell) -> Task[list[Cell] | None]:
        """The boxes that meet at a pole or a cusp inside the cell."""
        if (climb := (yield from find_apex(cell))) is None:
            return None
        is_pole = climb.is_pole
        self.poles += is_pole  # Before the rest of the climb, which this is to pay for.
        if not (yield from climb.until()) or not (cuts := climb.cuts):
            self.poles -= is_pole
            return None
        boxes = [sum(sides, ()) for sides in itertools.product(*(_sides(*cut) for cut in cuts.items()))]
        return (yield from self._parted(cell, cell.shape, boxes, list(cuts)))

    def _raised(self, cell: Cell) -> tuple[int, ...]:
        """The nodes with which every axis should have the same, smaller tail; as far as they can be afforded."""
        counts, gain = np.array(cell.counts), _GAIN ** (3 if len(cell.counts) == 1 else 1)
        most = np.minimum(np.ceil(_MOST_GROWTH * counts), _MOST_NODES[len(counts)])
        while True:
            excess = np.maximum(cell.tails / max(cell.tails.max() / gain, cell.noise / 8), 1)
            more = np.ceil(np.log(excess) / -np.log(np.clip(cell.ratios, 1e-3, 0.9)))
            raised = np.minimum(counts + more, np.maximum(most, counts))
            if raised.prod() <= self.affordable or gain < 2:
                return tuple(raised.astype(int).tolist())
            gain /= 2

    def _lacks_degrees(self, part: Cell, resolved: bool) -> bool:
        """Whether more nodes should cure a new part, whose parent was `resolved` or not."""
        decays = part.ratios[part.tails.argmax()] < _SLOW
        return (resolved or decays) and part.surprise is None and self._raised(part) != part.counts

    def _graded(self, cell: Cell, singularity: Singularity) -> Task[list[Cell] | None]:
        """Crowd the nodes towards a singular face. Pyramids make such a face of an edge or a corner."""
        axes, ends, power = singularity
        turns = tuple(Warp(STRETCH, axis, 1, -1) for axis in axes if ends[axis])
        if len(axes) > 1:
            parts = [(*turns, *(Warp(FAN, axis, other=apex) for axis in axes if axis != apex)) for apex in axes]
            return (yield from self._parted(cell, replace(cell.shape, fanned=True), parts, axes))
        turned = self.draft.extend(cell.shape.link, turns)
        floor, (face, graded) = 0.0, self.draft.atlas.face(turned, axes[0])
        if power < -DIVERGES and graded:  # That is f's own rounding.
            return None
        if power < -DIVERGES and math.isnan(face):
            raise UnfitError
        if power < -DIVERGES and cell.shape.fanned:
            tip = yield from read_tip(self.draft, turned, axes[0])
            apex = np.where(np.arange(len(ends)) == axes[0], 0, 0.5)[None]
            self.draft.atlas.place(np.array([turned]), apex)
            raise UnfitError(*([apex] if tip and tip.exponent >= DIVERGES else []))
        if graded:  # The tip has been read, and its exponent still holds.
            exponent, doubt = 0.0, 0.0
        elif math.isnan(face):  # Rounding blurs a slanted face.
            floor, exponent, doubt = _BLUR, 0.0, _TIP_HEIGHT * cell.height * _BLUR ** (1 + power) / (1 + power)
        elif cell.shape.fanned:  # Several coordinates end at once, so no single one can be extrapolated.
            exponent, doubt = 0.0, cell.height * resolution(self.draft, turned, axes[0]) ** (1 + power)
        elif (tip := (yield from read_tip(self.draft, turned, axes[0]))) and tip.doubt < math.inf:
            exponent, doubt = tip
        else:
            raise UnfitError
        self.doubt += doubt
        part = (*turns, Warp(POWER, axes[0], grading(power, exponent), exponent, floor))
        return (yield from self._parted(cell, cell.shape, [part], axes))

    def _cut(self, cell: Cell, base: NDArray[np.float64], axis: int, found: Break) -> Task[list[Cell]]:
        """Part the cell along a break if that can be followed, and else so that it can be in the parts."""
        dim, shape = len(base), replace(cell.shape, broken=found.power)
        if dim == 1 or (cell.shape.broken is None and (yield from is_flat(cell, base, axis, found))):
            return (yield from self._parted(cell, cell.shape, _sides(axis, found.place), [axis]))
        if dim == 2:  # Cut across where the break leaves through a face, so that it spans each part.
            precision = precision_for(found, self.bearable)
            for face in (HAIR**3, 1 - HAIR**3):
                if place := (yield from locate(cell, np.full(dim, face), 1 - axis, found, precision)):
                    return (yield from self._parted(cell, shape, _sides(1 - axis, place), [1 - axis], True))
        if curve := (yield from follow(cell, axis, found, self.bearable)):
            self.doubt = math.hypot(self.doubt, curve.doubt)
            parts: list[Part] = [(Warp(CURVE, axis, end, curve=curve.series),) for end in (0, 1)]
            return (yield from self._parted(cell, shape, parts, list(range(dim)), found.power == 0))
        longest = int((cell.shape.widths * np.sqrt(cell.tails + cell.misfit / _RIVAL)).argmax())
        return (yield from self._parted(cell, shape, _sides(longest, 0.5), [longest], True))

    def _parted(
        self, cell: Cell, shape: Shape, parts: list[Part], changed: list[int], rough: bool = False
    ) -> Task[list[Cell]]:
        """The parts, with new degrees along the axes that have `changed`, and none to spare along the others."""
        first, counts = FIRST_NODES[len(cell.counts)], []
        resolved = cell.misfit < _RESOLVED * cell.height
        for axis, spectrum in enumerate(cell.spectra):
            needed = int(np.flatnonzero(np.append(True, spectrum > cell.misfit / _GAIN))[-1]) + 1
            count = min(needed, len(spectrum))
            if cell.surprise is not None:  # Its spectra say too little.
                count = max(first, len(spectrum) * 3 // 4 * resolved)
            elif resolved:  # The parts must not fall behind it.
                count = max(first, count * 3 // 4) if axis in changed else count
            else:
                count = first if axis in changed else min(count, first)
            counts.append(_FEWEST_NODES if rough else max(count, _FEWEST_NODES))
        cells, legacy = [], cell.legacy(self.rng)
        for part in parts:
            widths = shape.widths.copy()
            for warp in part:
                span = warp.b if warp.curve is None else warp.a - warp.curve.flat[0]
                widths[warp.axis] *= abs(span) if warp.kind in (STRETCH, CURVE) else 1
            inner = replace(shape, link=self.draft.extend(shape.link, part), widths=widths)
            new = yield from self.fitted(inner, tuple(counts), legacy.inside(part))
            while not rough and new.misfit > max(cell.misfit, new.noise) and self._lacks_degrees(new, resolved):
                new = yield from self.fitted(inner, self._raised(new), new.witnesses)
            cells.append(new)
        return cells


def _sides(axis: int, place: float) -> list[Part]:
    """The two sides of a cut. Each starts from there, so that distances from it are exact."""
    return [(Warp(STRETCH, axis, place, end - place),) for end in (0, 1)]
