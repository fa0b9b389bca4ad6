"""What an integrand does along lines in a cell: where it breaks, and how it grows towards a face or a corner."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.cells.cell import Cell, Task

_INSET = 2.0**-30  # Lines end this far from the faces, where f may fail.
_ORDER = 4  # Of the differences that tell a break from a smooth stretch. Halving divides the latter's by 16.
_SMOOTH_FALL, _SMOOTH_LEVELS = 60, 2  # So two halvings must divide them by this; at a kink it is about 4.
_DEEPEST = 56  # Halvings, after which doubles end.
_AT_A_FACE = 2.0**-12  # A break this near to a face is left to grading.
_STEADY_LEVELS = 8  # Differences that stay high for so many halvings are those of a break.
_ALL_AT_ONCE = 0.8  # At a step, this share of a window's variation is between two neighbours.
_UNKNOWN_POLE = -0.9  # The power that is assumed of a pole at worst.
_ROUNDINGS = 32  # A difference of the fourth order can be 16 times the values' noise.
_COARSE, _FINE = 2.0**-9, 2.0**-14  # The distances at which a face is compared with itself.
_ELSEWHERE = np.array([0.447, 0.583, 0.371, 0.659, 0.521, 0.313])  # Other coordinates, which lie on no diagonal.
_MATTERS = 1e-3  # Of the misfit: a singular term that is smaller is not its cause.
_SINGULAR = 2.2  # Third differences that fall by a lower power of the distance are not those of a smooth function.


class Break(NamedTuple):
    """Near `place` on a line, differences are about `height` times their width to this power: 0 at a step."""

    place: float
    height: float
    power: float

    @property
    def order(self) -> int:
        """That of the cheapest differences that show it."""
        return 2 if self.power else 1

    def mass(self, width: float) -> float:
        """What a cut that misses it by this much leaves on the wrong side."""
        return self.height * width ** (1 + self.power)


class Singularity(NamedTuple):
    """Towards where `axes` are at their `ends`, the values have a part like this power of the distance."""

    axes: list[int]
    ends: NDArray[np.bool_]
    power: float


def along(link: int, bases: NDArray[np.float64], axis: int, places: NDArray[np.float64]) -> Task[NDArray[np.float64]]:
    """The values at a row of `places` on the line through each of `bases`, by line, place and column."""
    points = np.repeat(bases, places.shape[1], axis=0)
    points[:, axis] = places.reshape(-1)
    values = yield link, points
    return values.reshape(*places.shape, -1)


class Zoom:
    """On each of some lines, a window that closes in on the largest difference of some order."""

    def __init__(self, link: int, bases: NDArray[np.float64], axis: int, order: int) -> None:
        self._line, self._order, self._rows = (link, bases, axis), order, np.arange(len(bases))[:, None]
        self.places = np.tile(np.linspace(_INSET, 1 - _INSET, 2 * _ORDER + 1), (len(bases), 1))
        self.values = np.empty(0)
        #: Each line's largest difference, after each step.
        self.sizes: list[NDArray[np.float64]] = []

    def step(self) -> Task[None]:
        """Look at the whole lines at first, and then halve the windows."""
        if self.sizes:
            middles = (self.places[:, 1:] + self.places[:, :-1]) / 2
            new = yield from along(*self._line, middles)
            places, values = _woven(self.places, middles), _woven(self.values, new)
        else:
            places, values = self.places, (yield from along(*self._line, self.places))
        differences = np.abs(np.diff(values, self._order, axis=1)).max(axis=2)
        window = differences.argmax(axis=1)[:, None] + np.arange(self._order + 1)
        self.places, self.values = places[self._rows, window], values[self._rows, window]
        self.sizes.append(differences.max(axis=1))

    @property
    def width(self) -> float:
        return float(self.places[0, -1] - self.places[0, 0])

    @property
    def middles(self) -> NDArray[np.float64]:
        return self.places.mean(axis=1)


def _woven(old: NDArray[np.float64], new: NDArray[np.float64]) -> NDArray[np.float64]:
    both = np.empty((len(old), old.shape[1] + new.shape[1], *old.shape[2:]))
    both[:, ::2], both[:, 1::2] = old, new
    return both


def find_break(cell: Cell, base: NDArray[np.float64], axis: int, precise: bool) -> Task[Break | None]:
    """The worst break on the line through `base`. It is only followed to the end if it must be `precise`."""
    zoom, sizes = Zoom(cell.shape.link, base[None], axis, _ORDER), []
    found = None
    for level in range(_DEEPEST):
        yield from zoom.step()
        places, values = zoom.places[0], zoom.values[0]
        sizes.append(float(zoom.sizes[-1][0]))
        if places[-1] < _AT_A_FACE or places[0] > 1 - _AT_A_FACE:
            return None
        if not math.isfinite(sizes[-1]):
            pole = found or Break(0, cell.height, _UNKNOWN_POLE)
            return pole._replace(place=float(places[np.isfinite(values).all(axis=1).argmin()]))
        if sizes[-1] <= _ROUNDINGS * cell.epsilon * max(cell.height, np.abs(values).max()):
            return found if level > 2 * _STEADY_LEVELS else None
        before = sizes[-1 - _SMOOTH_LEVELS :]
        falls = all(later < earlier / math.sqrt(_SMOOTH_FALL) for earlier, later in itertools.pairwise(before))
        if falls and _SMOOTH_LEVELS <= level <= 3 * _STEADY_LEVELS:
            return None
        if level >= _STEADY_LEVELS:
            found = _described(zoom, sizes, found)
            if not precise or zoom.width < _ORDER * np.spacing(places[0]):
                break
    return found


def _described(zoom: Zoom, sizes: list[float], earlier: Break | None) -> Break:
    """The break in the window. Its kind is read just once, since rounding soon blurs it."""
    places, values = zoom.places[0], zoom.values[0]
    rises = np.abs(np.diff(values, axis=0)).max(axis=1)
    if rises.max() > _ALL_AT_ONCE * rises.sum() and (earlier is None or earlier.power == 0):
        return Break(float(places[rises.argmax() + 1]), float(rises.max()), 0)
    apex = float(places[np.abs(values - np.median(values, axis=0)).max(axis=1).argmax()])
    if earlier is not None:
        return earlier._replace(place=apex)
    slope = np.log2(sizes) @ (np.arange(len(sizes)) - (len(sizes) - 1) / 2) / np.var(range(len(sizes))) / len(sizes)
    power = float(np.clip(-slope, _UNKNOWN_POLE, 1))
    return Break(apex, max(sizes[-2:]) / (zoom.width / _ORDER) ** power, power)


def find_singularity(cell: Cell, axes: list[int]) -> Task[Singularity | None]:
    """The fewest of these axes whose faces meet in a singularity, on the sides that the cell leans to."""
    ends, steps = cell.leanings(), np.arange(1.0, 5)
    for size in range(1, len(axes) + 1):
        sets = [list(each) for each in itertools.combinations(axes, size)]
        # Four points in a row along the first axis, as far from the other faces as they are apart; at two scales.
        points = np.tile(_ELSEWHERE[: len(ends)], (len(sets), 2, len(steps), 1))
        for block, chosen in zip(points, sets, strict=True):
            for row, scale in zip(block, (_COARSE, _FINE), strict=True):
                row[:, chosen] = np.abs(ends[chosen] - 2 * scale)
                row[:, chosen[0]] = np.abs(ends[chosen[0]] - scale * steps)
        values = (yield cell.shape.link, points.reshape(-1, len(ends))).reshape(*points.shape[:3], -1)
        coarse, fine = np.abs(np.diff(values, 3, axis=2)).max(axis=(2, 3)).T
        powers = np.log(fine / coarse) / math.log(_FINE / _COARSE)
        noise = _ROUNDINGS * cell.epsilon * np.maximum(np.abs(values[:, 1]).max(axis=(1, 2)), cell.height)
        singular = (powers < _SINGULAR) & (np.minimum(fine, coarse) > noise)
        singular &= coarse > _MATTERS * cell.tails.max() * _COARSE ** np.maximum(powers, 0)
        if singular.any():
            worst = int(np.where(singular, coarse, 0).argmax())
            return Singularity(sets[worst], ends, float(powers[worst]))
    return None
