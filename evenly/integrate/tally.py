"""Running sums of an integrand's values, in memory that does not grow with their number."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.calling import require_same_shape
from evenly.runtime.compiled import Reals2, Reals2Out, device, kernel

#: So many of the largest and of the least values are kept. A few randomizations together then show a tail's shape.
KEPT = 12
#: The rows of a tally. LOW_AT and HIGH_AT are the indices of the points with those values, or -1 if unknown.
SUM, CORRECTION, MAGNITUDE, LOW, HIGH, LOW_AT, HIGH_AT = range(7)
#: The first of KEPT rows with the largest values, falling; and with the negatives of the least.
TOPS, BOTTOMS = 7, 7 + KEPT
_ROWS = 7 + 2 * KEPT


@dataclass(frozen=True)
class Tally:
    """What is kept of `count` values of the given shape.

    `sums` has the rows named above, and a column for each real number in a value: all the real parts,
    then any imaginary parts. `epsilon` is the precision that the integrand returned them in.
    """

    count: int
    shape: tuple[int, ...]
    sums: NDArray[np.float64]
    epsilon: float
    #: The number of points where the integrand failed, and the index of the first.
    voids: int = 0
    void_at: int = -1

    @staticmethod
    def of(values: NDArray[Any]) -> "Tally":
        """The tally of an array of shape (n, ...)."""
        return tallies_of(values, None, 1, 0)[0]

    def fields(self) -> tuple[Any, ...]:
        """The tally as plain data, for a checkpoint."""
        return self.count, self.shape, self.sums, self.epsilon, *((self.voids, self.void_at) if self.voids else ())

    @staticmethod
    def counts_failures(fields: Sequence[Any]) -> bool:
        """Whether these are the fields of a tally with voids."""
        return len(fields) == 6 and isinstance(fields[2], np.ndarray)

    @staticmethod
    def of_fields(count: int, shape: Sequence[int], sums: NDArray[np.float64], epsilon: float, *failed: int) -> "Tally":
        if len(sums) == LOW_AT:  # Format 1 ends with the extremes.
            sums = np.concatenate([sums, np.full((_ROWS - LOW_AT, sums.shape[1]), -np.inf)])
            sums[[LOW_AT, HIGH_AT]], sums[TOPS], sums[BOTTOMS] = -1, sums[HIGH], -sums[LOW]
        return Tally(count, tuple(shape), sums, epsilon, *failed)

    def __add__(self, other: "Tally") -> "Tally":
        require_same_shape(self.shape, other.shape)
        width = max(self.sums.shape[1], other.sums.shape[1])
        _merge(other.widened(width), sums := self.widened(width).copy())
        failed = self.voids + other.voids, self.void_at if self.voids else other.void_at
        return Tally(self.count + other.count, self.shape, sums, max(self.epsilon, other.epsilon), *failed)

    def widened(self, width: int) -> NDArray[np.float64]:
        """`sums`, with zero imaginary parts added if other values have turned out complex."""
        return self.sums if self.sums.shape[1] == width else np.pad(self.sums, ((0, 0), (0, width // 2)))


def tallies_of(values: NDArray[Any], void: NDArray[np.bool_] | None, replicates: int, first: int) -> list[Tally]:
    """A tally for each of so many randomizations, whose values from the index `first` on are end to end."""
    columns, count, epsilon = real_columns(values), len(values) // replicates, precision(values)
    sums, tallies = np.empty((replicates, _ROWS, columns.shape[1])), []
    for r in range(replicates):
        rows = slice(r * count, (r + 1) * count)
        _accumulate(columns[rows], first, sums[r])
        failed = (
            () if void is None or not void[rows].any() else (int(void[rows].sum()), first + int(void[rows].argmax()))
        )
        tallies.append(Tally(count, values.shape[1:], sums[r], epsilon, *failed))
    return tallies


def real_columns(values: NDArray[Any]) -> NDArray[np.float64]:
    """An array of shape (n, ...) in the columns of a tally."""
    columns = values.reshape(len(values), -1)
    if values.dtype.kind == "c":
        columns = np.concatenate([columns.real, columns.imag], axis=1)
    return np.ascontiguousarray(columns, dtype=float)


def precision(values: NDArray[Any]) -> float:
    """The spacing of their type's numbers at 1, but no less than that of doubles."""
    return 2.0**-52 if values.dtype == np.float64 else max(float(np.finfo(values.dtype).eps), 2.0**-52)


def stacked(tallies: Sequence[Tally]) -> NDArray[np.float64]:
    """Their `sums`, along a new first axis."""
    width = max(tally.sums.shape[1] for tally in tallies)
    return np.array([tally.widened(width) for tally in tallies])


@device
def _insert(out: Reals2Out, first: int, column: int, value: float) -> None:
    """Put `value`, which passes the last of the falling rows from `first` on, in its place among them."""
    row = first + KEPT - 1
    while row > first and out[row - 1, column] < value:
        out[row, column], row = out[row - 1, column], row - 1
    out[row, column] = value


@device
def _two_sum(total: float, value: float) -> tuple[float, float]:
    updated = total + value
    part = updated - total
    return updated, (total - (updated - part)) + (value - part)


@kernel(plain=True)
def _accumulate(values: Reals2, first: int, out: Reals2Out) -> None:
    for k in range(values.shape[1]):
        total, correction, magnitude, floor, ceiling = 0.0, 0.0, 0.0, -np.inf, np.inf
        for row in range(LOW_AT, _ROWS):
            out[row, k] = -np.inf
        for i in range(len(values)):
            value = values[i, k]
            total, lost = _two_sum(total, value)
            correction, magnitude = correction + lost, magnitude + abs(value)
            if value > floor:
                out[HIGH_AT, k] = first + i if value > out[TOPS, k] else out[HIGH_AT, k]
                _insert(out, TOPS, k, value)
                floor = out[TOPS + KEPT - 1, k]
            if value < ceiling:
                out[LOW_AT, k] = first + i if -value > out[BOTTOMS, k] else out[LOW_AT, k]
                _insert(out, BOTTOMS, k, -value)
                ceiling = -out[BOTTOMS + KEPT - 1, k]
        out[SUM, k], out[CORRECTION, k], out[MAGNITUDE, k] = total, correction, magnitude
        out[LOW, k], out[HIGH, k] = -out[BOTTOMS, k], out[TOPS, k]


@kernel(plain=True)
def _merge(other: Reals2, out: Reals2Out) -> None:
    for k in range(out.shape[1]):
        out[SUM, k], lost = _two_sum(out[SUM, k], other[SUM, k])
        out[CORRECTION, k] = out[CORRECTION, k] + other[CORRECTION, k] + lost
        out[MAGNITUDE, k] += other[MAGNITUDE, k]
        if other[LOW, k] < out[LOW, k]:
            out[LOW, k], out[LOW_AT, k] = other[LOW, k], other[LOW_AT, k]
        if other[HIGH, k] > out[HIGH, k]:
            out[HIGH, k], out[HIGH_AT, k] = other[HIGH, k], other[HIGH_AT, k]
        for row in range(TOPS, _ROWS):
            first = TOPS if row < BOTTOMS else BOTTOMS
            if other[row, k] > out[first + KEPT - 1, k]:
                _insert(out, first, k, other[row, k])
