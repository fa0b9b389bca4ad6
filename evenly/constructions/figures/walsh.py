"""The kernels of digital nets, and their layouts over a net's points."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from evenly.constructions import polynomials
from evenly.constructions.figures.equidistribution import rank_profiles
from evenly.constructions.figures.spaces import Components, CyclicSpace, Space
from evenly.constructions.figures.states import Interlacing
from evenly.constructions.figures.wide import Wide
from evenly.constructions.pointsets.net import DigitalNet
from evenly.runtime.bits import leading_zeros
from evenly.runtime.compiled import Reals, Reals2Out, Words2, kernel

Columns = Callable[[Components], NDArray[np.uint64]]


@dataclass(frozen=True)
class Walsh:
    """The Walsh series whose terms of bit length k have the coefficient `scale` 2^(-`decay` k).

    A `truncated` series stops at the net's m and has the constant 1 added. The kernel depends only on the
    number of zero digits that x starts with, from 0 to 64, which stands for x = 0.
    """

    name: str
    scale: float
    decay: float
    truncated: bool = False
    interlacing: Interlacing | None = None

    def coefficients(self, m: int) -> list[Fraction]:
        """For the bit lengths 1 to 64, and then one that stands for all the rest at x = 0."""
        ratio, scale = Fraction(2.0**-self.decay), Fraction(self.scale)
        terms = [scale * ratio**k * (k <= m or not self.truncated) for k in range(1, 66)]
        return [*terms[:64], terms[64] and terms[64] / (1 - 2 * ratio)]

    @functools.lru_cache(maxsize=64)  # noqa: B019
    def values(self, m: int) -> list[Fraction]:
        """The series at each number of leading zeros."""
        values, total = [], Fraction(0)
        for zeros, coefficient in enumerate(self.coefficients(m)):
            values.append(total + coefficient * 2**zeros * (1 if zeros == 64 else -1))
            total += coefficient * 2**zeros
        return values


class _OnNet(Space):
    def __init__(self, m: int, phi: Walsh, fixed: int) -> None:
        self._m, self._phi = m, phi
        orders = len(phi.interlacing.scales) if phi.interlacing else 1
        super().__init__(2**m, np.ones(2**m), fixed, float(phi.truncated), phi.decay * min(orders, 2))
        self._coefficients = np.array(phi.coefficients(m), float)

    def _zeros(self) -> NDArray[np.int64]:
        return np.append(64, np.arange(65))

    def _values(self) -> NDArray[np.float64]:
        return np.array(self._phi.values(self._m), float)[self._zeros()]

    def _wide_values(self) -> Wide:
        return Wide.exact(self._phi.values(self._m), self.length)[self._zeros()]

    def _means(self, ranks: NDArray[np.int64]) -> NDArray[np.float64]:
        """The sum of the coefficients over the dual net, from the ranks of each matrix's first 0 to 64 rows."""
        duals = np.exp2(np.arange(65) - ranks)
        return np.diff(duals, append=2 * duals[:, -1:]) @ self._coefficients


class NetPoints(_OnNet):
    """Any net's points in Gray-code order. `columns` gives components' generating matrices."""

    def __init__(self, m: int, phi: Walsh, columns: Columns) -> None:
        super().__init__(m, phi, 1)
        self._columns = columns

    def _fill(self, table: NDArray[np.float64], components: Components, out: NDArray[np.float64]) -> None:
        _gray_rows(table, self._columns(components), out)

    def means(self, components: Components) -> NDArray[np.float64]:
        return self._means(rank_profiles(self._columns(components)))


class FieldOrbit(_OnNet, CyclicSpace):
    """A polynomial lattice with an irreducible modulus: the origin, and one orbit of all the other points."""

    def __init__(self, modulus: int, phi: Walsh) -> None:
        self._cycle = polynomials.field_cycle(modulus)
        super().__init__(polynomials.degree(modulus), phi, 1)
        self.sizes, self._places = [len(self._cycle)], np.zeros(self.n, np.int64)
        self._places[self._cycle] = np.arange(len(self._cycle))
        self._mean = self._means(np.minimum(np.arange(65), self._m)[None])[0]

    def _zeros(self) -> NDArray[np.int64]:
        return np.append(64, self._m - np.frexp(self._cycle)[1])

    def logarithms(self, components: Components) -> NDArray[np.int64]:
        return self._places[components]

    def means(self, components: Components) -> NDArray[np.float64]:
        return np.full(len(components), self._mean)


class HigherOrderPoints(Space):
    """Dick's kernel of order 2 or 3, which looks at all the digits: a Walsh term has the coefficient
    2^-(a_1 + ... + a_order) for its leading bits a_i. The closed forms are those of Baldeaux et al. (2012).
    """

    refinable = False

    def __init__(self, m: int, order: int, columns: Columns) -> None:
        super().__init__(2**m, np.ones(2**m), 1, 0.0, order)
        self._order, self._columns = order, columns

    def _kernel(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        place = np.where(x > 0, 1 - np.frexp(x)[1], 0)
        t = np.where(x > 0, np.exp2(-place), 0)
        if self._order == 2:
            return 1.5 - 2.5 * t - place * x
        return 25 / 18 - 43 / 18 * t * t + 5 * (t - 1) * x + place * x * x

    def _values(self) -> NDArray[np.float64]:
        return self._kernel(np.zeros(1))

    def _fill(self, table: NDArray[np.float64], components: Components, out: NDArray[np.float64]) -> None:
        out[:, 0], out[:, 1:] = 0, self._kernel(DigitalNet(self._columns(components), digits=64).points(workers=1).T)

    def means(self, components: Components) -> NDArray[np.float64]:
        step = max(1, 2**19 // self.n)
        return np.concatenate(
            [self.rows(components[k : k + step])[:, 1:].mean(axis=1) for k in range(0, len(components), step)]
        )


def walsh_p(name: str, alpha: float, scale: float = 1) -> Walsh:
    """Walsh P_alpha; with `scale` 1/12 and alpha 2, the digitally shifted Sobolev kernel."""
    return Walsh(name, scale * 2.0**alpha, alpha)


def interlaced_kernel(kind: str, alpha: int, factor: int) -> Walsh:
    """The bounds IA, IB and IC of Goda and Dick, for the components before interlacing."""
    least, ones = min(alpha, factor), (1.0,) * factor
    if kind == "IA":
        return Walsh(f"IA{alpha}", 2 ** (-alpha / 2), least, False, Interlacing(2 ** (alpha * (factor - 0.5)), ones))
    if kind == "IB":
        return Walsh("IB", 2.0**factor, factor, False, Interlacing(1, tuple(0.5 ** (k + 1) for k in range(factor))))
    weight = math.ldexp(1, 2 * max(factor - alpha, 0) + (2 * factor - 1) * alpha)
    return Walsh(f"IC{alpha}", 2.0 ** (1 - alpha), 2 * least + 1, False, Interlacing(weight, ones))


@kernel()
def _gray_rows(table: Reals, columns: Words2, out: Reals2Out) -> None:
    for i in range(len(columns)):
        out[i, 0], out[i, 1], word = table[0], table[1], np.uint64(0)
        for k in range(1, out.shape[1] - 1):
            word ^= columns[i, np.uint64(63) - leading_zeros(np.uint64(k & -k))]
            out[i, np.uint64(k + 1)] = table[np.uint64(2) + leading_zeros(word)]
