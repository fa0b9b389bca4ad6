"""Running sums of an integrand's values, in memory that does not grow with their number."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.problem import require_same_shape
from evenly.runtime.compiled import Reals2, Reals2Out, kernel

SUM, CORRECTION, MAGNITUDE, LOW, HIGH = range(5)


@dataclass(frozen=True)
class Tally:
    """What is kept of `count` values of the given shape.

    `sums` has the five rows named above, and a column for each real number in a value: all the real parts,
    then any imaginary parts. `epsilon` is the precision that the integrand returned them in.
    """

    count: int
    shape: tuple[int, ...]
    sums: NDArray[np.float64]
    epsilon: float

    @staticmethod
    def of(values: NDArray[Any]) -> "Tally":
        """The tally of an array of shape (n, ...)."""
        columns = values.reshape(len(values), -1)
        if values.dtype.kind == "c":
            columns = np.concatenate([columns.real, columns.imag], axis=1)
        sums = np.empty((5, columns.shape[1]))
        _accumulate(np.ascontiguousarray(columns, dtype=float), sums)
        return Tally(len(values), values.shape[1:], sums, max(float(np.finfo(values.dtype).eps), 2.0**-52))

    def fields(self) -> tuple[Any, ...]:
        """The tally as plain data, for a checkpoint."""
        return self.count, self.shape, self.sums, self.epsilon

    @staticmethod
    def of_fields(count: int, shape: Sequence[int], sums: NDArray[np.float64], epsilon: float) -> "Tally":
        return Tally(count, tuple(shape), sums, epsilon)

    def __add__(self, other: "Tally") -> "Tally":
        require_same_shape(self.shape, other.shape)
        width = max(self.sums.shape[1], other.sums.shape[1])
        a, b = self.widened(width), other.widened(width)
        sums = a + b
        part = sums[SUM] - a[SUM]
        sums[CORRECTION] += (a[SUM] - (sums[SUM] - part)) + (b[SUM] - part)
        np.minimum(a[LOW], b[LOW], out=sums[LOW])
        np.maximum(a[HIGH], b[HIGH], out=sums[HIGH])
        return Tally(self.count + other.count, self.shape, sums, max(self.epsilon, other.epsilon))

    def widened(self, width: int) -> NDArray[np.float64]:
        """`sums`, with zero imaginary parts added if other values have turned out complex."""
        return self.sums if self.sums.shape[1] == width else np.pad(self.sums, ((0, 0), (0, width // 2)))


def stacked(tallies: Sequence[Tally]) -> NDArray[np.float64]:
    """Their `sums`, along a new first axis."""
    width = max(tally.sums.shape[1] for tally in tallies)
    return np.array([tally.widened(width) for tally in tallies])


@kernel()
def _accumulate(values: Reals2, out: Reals2Out) -> None:
    for k in range(values.shape[1]):
        total, correction, magnitude, low, high = 0.0, 0.0, 0.0, values[0, k], values[0, k]
        for i in range(len(values)):
            value = values[i, k]
            updated = total + value
            part = updated - total
            correction += (total - (updated - part)) + (value - part)
            total, magnitude, low, high = updated, magnitude + abs(value), min(low, value), max(high, value)
        out[SUM, k], out[CORRECTION, k], out[MAGNITUDE, k] = total, correction, magnitude
        out[LOW, k], out[HIGH, k] = low, high
