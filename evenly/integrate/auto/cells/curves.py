"""Following a step or a kink across a cell, as the graph of a polynomial in the other variables."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.cells.cell import Cell, Task
from evenly.integrate.auto.cells.lines import Break, Zoom, along
from evenly.integrate.auto.cells.series import evaluate, grid, interpolate, spectra

#: Cells beside a step are checked this near to their faces, so a curve must be some times more precise.
HAIR = 2.0**-10
_LOOSEST, _FINEST = HAIR / 4, 2.0**-45
_LINES = {2: (7, 14), 3: (5, 9), 4: (3, 5)}  # Along each other axis, by dimension: at first, and if that was close.
_FIRST_LEVELS = 6  # The halvings that tell whether a line has a break.
_NEGLIGIBLE = 1e-3  # Of the break that was found: a line with less has none.
_FLAT_AT = (0.13, 0.59, 0.94)  # Other lines, on which a flat break must be at the same place,
_FLAT_WITHIN = 2.0**-26  # to within this.
_SIGNED = 1 / 3  # A curve through Gauss's nodes errs to both sides, so at most this share of a sliver is left.


class Curve(NamedTuple):
    """The series of the break's place, and the mass that may be on the wrong side of it."""

    series: NDArray[np.float64]
    doubt: float


def is_flat(cell: Cell, base: NDArray[np.float64], axis: int, found: Break) -> Task[bool]:
    """Whether the break is at the same place on other lines: then it bends them far more than it does beside there."""
    turns = np.arange(len(_FLAT_AT))[:, None] + np.arange(len(base))
    bases = np.array(_FLAT_AT)[turns % len(_FLAT_AT)]
    places = np.tile(found.place + _FLAT_WITHIN * np.array([-3, -1, 1, 3, 5, 7, 9]), (len(bases), 1))
    values = yield from along(cell.shape.link, bases, axis, places)
    bends = np.abs(np.diff(values, 2, axis=1)).max(axis=2)
    return bool((bends[:, :2].max(axis=1) > 4 * bends[:, -1] + 8 * cell.noise).sum() >= len(bases) - 1)


def _closed_in(zoom: Zoom, found: Break, width: float) -> Task[bool]:
    """Whether every line has a break like that one. If so, the windows end up within this width."""
    for _ in range(_FIRST_LEVELS + 1):
        yield from zoom.step()
        if (zoom.sizes[-1] < _NEGLIGIBLE * found.height * zoom.width ** max(found.power, 0)).any():
            return False
    # A smooth function's differences fall by 2^order at each halving. A break's fall by 2^power.
    fall = 2.0 ** (-_FIRST_LEVELS * (found.order + max(found.power, 0)) / 2)
    if (
        np.maximum(zoom.sizes[-1], zoom.sizes[-2] / 2**found.order * (found.power > 0))
        < fall * np.minimum(*zoom.sizes[:2])
    ).any():
        return False
    while zoom.width > width:
        yield from zoom.step()
    return True


def locate(cell: Cell, base: NDArray[np.float64], axis: int, like: Break, width: float) -> Task[float | None]:
    """Where the line through `base` has such a break, if it has one that is no nearer to its ends than a hair."""
    zoom = Zoom(cell.shape.link, base[None], axis, like.order)
    found = yield from _closed_in(zoom, like, width)
    return place if found and HAIR < (place := float(zoom.middles[0])) < 1 - HAIR else None


def precision_for(found: Break, bearable: float) -> float:
    """How near a cut must be to the break, for the mass between them to be `bearable`."""
    return min(max(min(bearable / found.height, 1) ** (1 / (1 + found.power)), _FINEST), _LOOSEST)


def follow(cell: Cell, axis: int, found: Break, bearable: float) -> Task[Curve | None]:
    """The curve, if the break crosses every line along this axis and a polynomial can follow it."""
    dim, precision = len(cell.counts), precision_for(found, bearable)
    for lines in _LINES.get(dim, ()):
        counts = tuple(1 if k == axis else lines for k in range(dim))
        zoom = Zoom(cell.shape.link, grid(counts), axis, found.order)
        # A rough look first: most failures show at once, and the last digits cost the most.
        if not (yield from _closed_in(zoom, found, _LOOSEST)):
            return None
        while True:
            series = interpolate(zoom.middles[:, None], counts)
            error = max(_tail(each) for each in spectra(series) if len(each) > 1)
            if zoom.width <= precision or error > 2 * zoom.width:
                break
            yield from zoom.step()
        if error <= precision:
            reach = evaluate(series, np.round(grid((2,) * dim)))
            if reach.min() < -HAIR or reach.max() > 1 + HAIR:
                return None
            return Curve(series, _SIGNED * found.mass(error + zoom.width))
        if error * error > precision / lines**2:  # Twice the degree would about square it.
            return None
    return None


def _tail(spectrum: NDArray[np.float64]) -> float:
    """The size of the first missing degree, at the ratio of the last pair of degrees to the pair before."""
    last, before = math.hypot(*spectrum[-2:]), math.hypot(*spectrum[-4:-2])
    return last * min(last / before, 1) ** 0.75 if before else last
