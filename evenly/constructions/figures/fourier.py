"""The one-dimensional kernels of ordinary lattices: P_alpha, R_alpha, Sobolev, and the user's own."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from evenly.constructions.figures.correlation import Correlation
from evenly.constructions.figures.wide import BITS, Wide


class FourierKernel(ABC):
    """A kernel phi on [0, 1). Projection u has D_u^2 = mean of prod_{j in u} phi(x_j), less offset^|u|."""

    name: str
    #: A merit that is not zero is at least about n^-alpha, which sets the precision to work in.
    alpha: float
    offset = 0.0
    #: If the Fourier coefficients are scale / |h|^alpha for all h != 0, that scale.
    scale = 0.0
    #: Whether `wide` knows the values to more digits than `values`.
    refinable = True

    def symmetric(self, n: int) -> bool:
        """Whether phi(k / n) = phi(1 - k / n)."""
        return True

    @abstractmethod
    def values(self, k: NDArray[np.int64], n: int) -> NDArray[np.float64]:
        """phi(k / n) - offset."""

    def wide(self, k: NDArray[np.int64], n: int, length: int) -> Wide:
        """The same with `length` digits."""
        return Wide.of(self.values(k, n), length)

    @abstractmethod
    def mean(self, n: int, period: int) -> float:
        """The mean of phi - offset over the multiples of 1 / period, without cancellation."""


@dataclass(frozen=True)
class Bernoulli(FourierKernel):
    """The sum over h != 0 of scale e(hx) / |h|^alpha: for even alpha, a Bernoulli polynomial."""

    name: str
    alpha: int
    scale: float = 1.0
    offset: float = 0.0

    def _factor(self) -> float:
        return -self.scale * (-4 * math.pi**2) ** (self.alpha // 2) / math.factorial(self.alpha)

    def _evaluate(self, square: Any, number: Callable[[Fraction], Any]) -> Any:
        # About x = 1/2 the polynomial is even, with the coefficients B_k(1/2) = (2^(1-k) - 1) B_k.
        total = square
        for k in range(2, self.alpha + 1, 2):
            total = total + number(math.comb(self.alpha, k) * (Fraction(2, 2**k) - 1) * _bernoulli_number(k))
            total = total * (square if k < self.alpha else self._factor())
        return total

    def values(self, k: NDArray[np.int64], n: int) -> NDArray[np.float64]:
        return self._evaluate(((2 * k - n) / (2 * n)) ** 2, float)

    def wide(self, k: NDArray[np.int64], n: int, length: int) -> Wide:
        centred = Wide.of(2 * k - n, length) * Fraction(1, 2 * n)
        return self._evaluate(centred * centred, Fraction)

    def mean(self, n: int, period: int) -> float:
        return self._factor() * float(_bernoulli_number(self.alpha) / period**self.alpha)


@dataclass(frozen=True)
class Truncated(FourierKernel):
    """R_alpha: the sum of e(hx) / |h|^alpha over -n/2 < h <= n/2, h != 0."""

    name: str
    alpha: float

    def _coefficients(self, n: int) -> NDArray[np.float64]:
        h = np.arange(1, n)
        return np.concatenate([[0.0], np.minimum(h, n - h) ** -float(self.alpha)])

    def values(self, k: NDArray[np.int64], n: int) -> NDArray[np.float64]:
        return scipy.fft.rfft(self._coefficients(n)).real[np.minimum(k, n - k)]

    def wide(self, k: NDArray[np.int64], n: int, length: int) -> Wide:
        # Bluestein: 2hk = (h + k)^2 - h^2 - k^2 turns the transform into correlations, which are exact.
        h = np.arange(n)
        turns = (n + 1) * (h * h % (2 * n)) % (2 * n)  # The chirp has period n, whatever the parity of n.
        cos, sin = _cosine(2 * turns, 4 * n, length), _cosine(2 * turns - n, 4 * n, length)
        coefficients = Wide.of(self._coefficients(n), length)
        left = [coefficients * cos, coefficients * sin]
        (cc, sc), (cs, ss) = (
            [_shortened(correlate.exact(x, right.exponent), length) for x in left]
            for right in (cos, sin)
            for correlate in [Correlation(right.digits, [n])]
        )
        return (cos * (cc + ss) + sin * (cs + sc * -1))[k]

    def mean(self, n: int, period: int) -> float:
        return 0.0 if period == n else math.fsum(self._coefficients(n)[::period])


@dataclass(frozen=True)
class Aliased(Truncated):
    """P_alpha for any real alpha > 1: on the n points, each frequency gathers those equal to it modulo n."""

    scale = 1.0

    def _coefficients(self, n: int) -> NDArray[np.float64]:
        tails = scipy.special.zeta(self.alpha, np.arange(1, n + 1) / n) * float(n) ** -self.alpha
        return np.roll(tails, 1) + tails[::-1]

    def mean(self, n: int, period: int) -> float:
        return 2 * float(scipy.special.zeta(self.alpha)) * float(period) ** -self.alpha


def korobov(alpha: float) -> FourierKernel:
    """The kernel of P_alpha."""
    return Bernoulli(f"P{alpha:g}", int(alpha)) if alpha % 2 == 0 else Aliased(f"P{alpha:g}", alpha)


class Tabulated(FourierKernel):
    """The user's kernel: a vectorized function on [0, 1)."""

    alpha = 2
    refinable = False

    def __init__(self, function: Callable[[NDArray[np.float64]], Any]) -> None:
        self.name = f"kernel {getattr(function, '__name__', type(function).__name__)}"
        self._function = function
        self._tables: dict[int, NDArray[np.float64]] = {}

    def _table(self, n: int) -> NDArray[np.float64]:
        if n not in self._tables:
            table = np.asarray(self._function(np.arange(n) / n))
            if table.shape != (n,) or table.dtype.kind not in "fiu" or not np.isfinite(table).all():
                raise ValueError(
                    f"The kernel must map an array of shape ({n},) in [0, 1) to finite real values of "
                    f"that shape, but gave {np.array2string(table, threshold=6)} of shape {table.shape}."
                )
            self._tables[n] = table.astype(float)
        return self._tables[n]

    def symmetric(self, n: int) -> bool:
        table = self._table(n)
        return bool(np.abs(table[1:] - table[:0:-1]).max(initial=0) <= 1e-14 * np.abs(table).max())

    def values(self, k: NDArray[np.int64], n: int) -> NDArray[np.float64]:
        return self._table(n)[k]

    def mean(self, n: int, period: int) -> float:
        return math.fsum(self._table(n)[:: n // period]) / period


def sobolev(name: str, anchor: float | None = None) -> Bernoulli:
    """The kernel of the shift-averaged error in the Sobolev space: B_2, plus a constant if anchored."""
    return Bernoulli(name, 2, 1 / (2 * math.pi**2), 0.0 if anchor is None else anchor**2 - anchor + 1 / 3)


@functools.cache
def _bernoulli_number(k: int) -> Fraction:
    return -sum((math.comb(k + 1, i) * _bernoulli_number(i) for i in range(k)), Fraction(-(k == 0))) / (k + 1)


def _shortened(x: Wide, length: int) -> Wide:
    return Wide(x.digits[:length], x.exponent)


def _cosine(k: NDArray[np.int64], n: int, length: int) -> Wide:
    """cos(2 pi k / n), from the cosines and sines of about 2 sqrt(n) angles."""
    import mpmath

    step = math.isqrt(n) + 1
    coarse, fine = np.divmod(k % n, step)
    with mpmath.workprec(BITS * length + 10):
        unit = 2 ** (BITS * length)

        def table(function: Any, stride: int) -> Wide:
            angles = (mpmath.mpf(2 * i * stride) / n for i in range(step))
            return Wide.exact([Fraction(int(function(angle) * unit), unit) for angle in angles], length)

        cosines = table(mpmath.cospi, step)[coarse] * table(mpmath.cospi, 1)[fine]
        return cosines + table(mpmath.sinpi, step)[coarse] * table(mpmath.sinpi, 1)[fine] * -1
