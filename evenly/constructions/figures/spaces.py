"""A kernel laid out over the points of a rule, so that a component turns into a row of kernel values."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.arithmetic import prime_power, totient, unit_classes
from evenly.constructions.figures.correlation import Correlation
from evenly.constructions.figures.fourier import FourierKernel
from evenly.constructions.figures.wide import Wide, digits_for
from evenly.runtime.compiled import Ints, Reals, Reals2Out, kernel

Components = NDArray[Any]


def wide_length(n: int, alpha: float) -> int:
    """The digits that leave 45 bits of a merit that cancels down to n^-alpha."""
    return digits_for(alpha * math.log2(n) + 45)


class Space(ABC):
    """The stored points of an n-point rule and a kernel's values on them.

    Stored point k stands for `counts[k]` points of the rule. The first `fixed` do not move with the component.
    Point 0 is not in the rule: it has count -n and the value `offset`, which takes offset^|u| off each projection.
    """

    #: Whether `correlate` is there.
    fast = False
    #: Whether `wide_table` is more accurate than `table`.
    refinable = True

    def __init__(self, n: int, counts: NDArray[np.float64], fixed: int, offset: float, alpha: float) -> None:
        self.n, self.fixed, self.offset = n, fixed + 1, offset
        self.counts = np.concatenate([[-n if offset else 0], counts])
        self.length = wide_length(n, alpha + bool(offset))

    @abstractmethod
    def _values(self) -> NDArray[np.float64]:
        """The kernel less its offset, in the layout that `_fill` reads from entry 1 on."""

    def _wide_values(self) -> Wide:
        return Wide.of(self._values(), self.length)

    @abstractmethod
    def _fill(self, table: NDArray[np.float64], components: Components, out: NDArray[np.float64]) -> None: ...

    @abstractmethod
    def means(self, components: Components) -> NDArray[np.float64]:
        """For each component, the mean of its row less the offset, without cancellation."""

    @functools.cached_property
    def table(self) -> NDArray[np.float64]:
        table = np.concatenate([[0.0], self._values()])
        table += self.offset
        return table

    @functools.cached_property
    def peak(self) -> float:
        """The kernel's largest magnitude."""
        return float(max(self.table.max(), -self.table.min()))

    @functools.cached_property
    def wide_table(self) -> Wide:
        values = self._wide_values()
        padded = Wide(np.ascontiguousarray(np.pad(values.digits, ((0, 0), (1, 0)))), values.exponent)
        return padded + self.offset if self.offset else padded

    @functools.cached_property
    def wide_counts(self) -> Wide:
        return Wide.of(self.counts, self.length)

    def rows(self, components: Components, out: NDArray[np.float64] | None = None) -> NDArray[np.float64]:
        """Shape (components, stored points): the kernel at that coordinate of each point."""
        if out is None or len(out) != len(components):
            out = np.empty((len(components), len(self.counts)))
        self._fill(self.table, components, out)
        return out

    def wide_row(self, component: Components) -> Wide:
        """The row of one component, given as an array of length 1, in high precision."""
        digits = np.empty((self.length, len(self.counts)))
        for i, table in enumerate(self.wide_table.digits):
            self._fill(table, component, digits[i : i + 1])
        return Wide(digits, self.wide_table.exponent)


class CyclicSpace(Space):
    """Points sorted into orbits of a cyclic group of components, so that a component rotates each orbit."""

    fast = True
    #: The sizes of the orbits that follow the fixed points, each a divisor of the next.
    sizes: list[int]

    @abstractmethod
    def logarithms(self, components: Components) -> NDArray[np.int64]:
        """The place of each component in the cyclic order."""

    def _fill(self, table: NDArray[np.float64], components: Components, out: NDArray[np.float64]) -> None:
        _rotated_rows(table, self.fixed, self._size_array, self.logarithms(components), out)

    @functools.cached_property
    def _size_array(self) -> NDArray[np.int64]:
        return np.array(self.sizes, np.int64)

    @functools.cached_property
    def correlate(self) -> Callable[[NDArray[np.float64]], NDArray[np.float64]]:
        """From x on the moving points to its dot product with every row, in the cyclic order."""
        return Correlation(self.table[None, self.fixed :], self.sizes)

    @functools.cached_property
    def _wide_correlation(self) -> Correlation:
        return Correlation(self.wide_table.digits[:, self.fixed :], self.sizes)

    def correlate_wide(self, x: Wide) -> NDArray[np.float64]:
        """The same in high precision, for x on all the stored points."""
        moving = self._wide_correlation.exact(x[self.fixed :], self.wide_table.exponent)
        return (moving + x[: self.fixed].dot(self.wide_table[: self.fixed])).floats()


class _OnLattice(Space):
    _kernel: FourierKernel
    _arguments: Callable[[], NDArray[np.int64]]

    def _values(self) -> NDArray[np.float64]:
        return self._kernel.values(self._arguments(), self.n)

    def _wide_values(self) -> Wide:
        return self._kernel.wide(self._arguments(), self.n, self.length)

    @functools.cached_property
    def _mean(self) -> Callable[[int], float]:
        return functools.cache(functools.partial(self._kernel.mean, self.n))


class LatticeOrbits(_OnLattice, CyclicSpace):
    """For n = b^m and a symmetric kernel: orbit l holds the points with denominator b^l, up to sign."""

    def __init__(self, n: int, phi: FourierKernel) -> None:
        base, exponent = prime_power(n) or (2, 0)
        self._kernel, self.refinable = phi, phi.refinable
        self._moduli = [base**level for level in range(exponent + 1)]
        sizes = [max(1, totient(modulus) // 2) for modulus in self._moduli]
        counts = np.repeat([1.0 if modulus <= 2 else 2.0 for modulus in self._moduli], sizes)
        self.sizes = [size for size in sizes if size > 1]
        super().__init__(n, counts, sizes.count(1), phi.offset, phi.alpha)
        classes = unit_classes(n)
        self._places = np.zeros(n // 2 + 2, np.int32)
        self._places[classes] = np.arange(len(classes), dtype=np.int32)

    def _arguments(self) -> NDArray[np.int64]:  # type: ignore[override]
        return np.concatenate([unit_classes(modulus) % modulus * (self.n // modulus) for modulus in self._moduli])

    def logarithms(self, components: Components) -> NDArray[np.int64]:
        residues = components % self.n
        return self._places[np.minimum(residues, self.n - residues)].astype(np.int64)

    def means(self, components: Components) -> NDArray[np.float64]:
        return np.full(len(components), self._mean(self.n))


class LatticePoints(_OnLattice):
    """For any n, kernel and components: the points in natural order, half of them if the kernel is symmetric."""

    def __init__(self, n: int, phi: FourierKernel) -> None:
        self._kernel, self.refinable = phi, phi.refinable
        counts = np.ones(n)
        if phi.symmetric(n):
            counts = counts[: n // 2 + 1]
            counts[1 : (n + 1) // 2] = 2
        super().__init__(n, counts, 1, phi.offset, phi.alpha)

    def _arguments(self) -> NDArray[np.int64]:  # type: ignore[override]
        return np.arange(len(self.counts) - 1)

    def _fill(self, table: NDArray[np.float64], components: Components, out: NDArray[np.float64]) -> None:
        _strided_rows(table, self.n, components % self.n, out)

    def means(self, components: Components) -> NDArray[np.float64]:
        return np.array([self._mean(period) for period in (self.n // np.gcd(components, self.n)).tolist()])


@kernel()
def _rotated_rows(table: Reals, fixed: int, sizes: Ints, turns: Ints, out: Reals2Out) -> None:
    for i in range(len(turns)):
        row = out[i]
        for k in range(fixed):
            row[k] = table[k]
        start = fixed
        for size in sizes:
            turn = turns[i] % size
            for source, target, count in ((turn, 0, size - turn), (0, size - turn, turn)):
                values, place = table[start + source :], row[start + target :]
                for k in range(count):
                    place[k] = values[k]
            start += size


@kernel()
def _strided_rows(table: Reals, n: int, components: Ints, out: Reals2Out) -> None:
    halved = len(table) <= n
    for i in range(len(components)):
        row, residue = out[i], 0
        row[0] = table[0]
        for k in range(1, len(row)):
            row[k] = table[np.uint64(1 + (min(residue, n - residue) if halved else residue))]
            residue += components[i]
            residue -= n if residue >= n else 0
