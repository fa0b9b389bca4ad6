"""Vectors of fixed-point numbers of any precision.

A kernel figure is a mean of terms of size 1 that cancel down to n^-alpha, often far below the rounding of
doubles. Here a number is a column of 15-bit digits held in doubles. The digits are small enough that dot
products of digit rows, and FFT correlations once rounded, are exact.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike, NDArray

BITS = 15
RADIX = 2.0**BITS


def digits_for(bits: float) -> int:
    """The number of digits that keeps `bits` bits below a vector's largest entry."""
    return math.ceil(bits / BITS) + 1


@dataclass(frozen=True)
class Wide:
    """Entry k is the sum over i of digits[i, k] RADIX^(exponent - i). One column acts as a scalar."""

    digits: NDArray[np.float64]
    exponent: int

    @staticmethod
    def of(values: ArrayLike, length: int) -> "Wide":
        """Doubles, taken as exact."""
        rest = np.array(values, dtype=float, ndmin=1)
        exponent = math.frexp(np.abs(rest).max(initial=0))[1] // BITS
        rest = np.ldexp(rest, -exponent * BITS)
        digits = np.empty((length, len(rest)))
        for row in digits:
            np.rint(rest, out=row)
            rest -= row
            rest *= RADIX
        return Wide(digits, exponent)

    @staticmethod
    def exact(values: list[Fraction], length: int) -> "Wide":
        """A few rational numbers."""
        top = max(abs(value) for value in values)
        exponent = (top.numerator.bit_length() - top.denominator.bit_length() + 1) // BITS
        whole = [round(value * Fraction(2) ** (BITS * (length - 1 - exponent))) for value in values]
        shifts = [BITS * i for i in reversed(range(length))]
        digits = [[math.copysign(abs(w) >> shift & (2**BITS - 1), -(w < 0)) for w in whole] for shift in shifts]
        return carried(np.array(digits), exponent, length)

    def _coerce(self, other: "Wide | float | Fraction") -> "Wide":
        return other if isinstance(other, Wide) else Wide.exact([Fraction(other)], len(self.digits))

    def __getitem__(self, index: slice | NDArray[np.int64]) -> "Wide":
        return Wide(self.digits[:, index], self.exponent)

    def __add__(self, other: "Wide | float | Fraction") -> "Wide":
        terms = [term for term in (self, self._coerce(other)) if term.digits[0].any()] or [self]
        length, exponent = len(self.digits), max(term.exponent for term in terms)
        total = np.zeros((length + 1, max(self.digits.shape[1], terms[-1].digits.shape[1])))
        for term in terms:
            below = total[exponent - term.exponent :][:length]
            below += term.digits[: len(below)]
        return carried(total, exponent, length)

    def __mul__(self, other: "Wide | float | Fraction") -> "Wide":
        factor = self._coerce(other)
        length = len(self.digits)
        total = np.zeros((length + 1, max(self.digits.shape[1], factor.digits.shape[1])))
        for i, row in enumerate(factor.digits):
            if row.any():
                for k in range(min(length, length + 1 - i)):
                    total[i + k] += row * self.digits[k]
        return carried(total, self.exponent + factor.exponent, length)

    def dot(self, other: "Wide") -> Fraction:
        """The sum of the entries' products, exactly."""
        total = 0
        top = len(self.digits) + len(other.digits) - 2
        for start in range(0, self.digits.shape[1], 2**20):
            part = slice(start, start + 2**20)
            gram = self.digits[:, part] @ other.digits[:, part].T
            total += sum(int(entry) << BITS * (top - i - k) for (i, k), entry in np.ndenumerate(gram))
        return total * Fraction(2) ** (BITS * (self.exponent + other.exponent - top))

    def floats(self) -> NDArray[np.float64]:
        """The entries as doubles."""
        total = np.zeros(self.digits.shape[1])
        for row in self.digits[::-1]:
            total = total / RADIX + row
        return np.ldexp(total, BITS * self.exponent)


def carried(sums: NDArray[np.float64], exponent: int, length: int) -> Wide:
    """The vector whose digit rows are the whole numbers `sums`, of any size; `sums` is overwritten."""
    carry = np.zeros(sums.shape[1])
    for row in sums[::-1]:
        row += carry
        np.rint(row / RADIX, out=carry)
        row -= carry * RADIX
    rows = list(sums)
    while carry.any():
        above = np.rint(carry / RADIX)
        rows.insert(0, carry - above * RADIX)
        carry, exponent = above, exponent + 1
    while len(rows) > 1 and not rows[0].any():
        rows, exponent = rows[1:], exponent - 1
    digits = np.zeros((length, sums.shape[1]))
    for digit, row in zip(digits, rows, strict=False):
        digit[:] = row
    return Wide(digits, exponent)
