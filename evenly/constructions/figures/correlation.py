"""Cyclic correlations with a fixed table, by FFT: the step that makes CBC fast."""

import math
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from evenly.constructions.arithmetic import factorize
from evenly.constructions.figures.wide import Wide, carried
from evenly.runtime.compiled import Reals2, Reals2Out, kernel

_DENSE = 64  # Up to this size a matrix product beats the calls to the FFT.
_FOLDED = 2**15  # From this size on, a transform is faster as many short ones, which fit the cache and share vectors.
_LARGEST_RADIX = 80  # A size with a larger prime factor is faster padded to twice its length.


class Correlation:
    """For orbits of sizes N_1 | N_2 | ... laid end to end: out[c] = sum over orbits of x[k] table[(k + c) mod N].

    `table` has shape (digits, sum of sizes): one row of doubles, or the rows of a `Wide`.
    """

    def __init__(self, table: NDArray[np.float64], sizes: list[int]) -> None:
        ends = np.cumsum(sizes).tolist()
        orbits = [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]
        small = [orbit for orbit in orbits if orbit.stop - orbit.start <= _DENSE]
        self._dense = np.zeros((len(table), 0, 1))
        if small:
            shifts = np.arange(sizes[len(small) - 1])
            rows = [o.start + (np.arange(o.stop - o.start)[:, None] + shifts) % (o.stop - o.start) for o in small]
            self._dense = table[:, np.concatenate(rows)]
        self._orbits = [_Orbit(table[:, orbit], orbit, sizes[-1]) for orbit in orbits[len(small) :]]

    def __call__(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        """The correlation of one row of doubles with a table of doubles."""
        total = x[: self._dense.shape[1]] @ self._dense[0]
        pending: NDArray[np.complex128] | None = None
        for orbit, following in zip(self._orbits, [*self._orbits[1:], None], strict=False):
            spectrum = orbit.transform(x[orbit.place])
            _times_conjugate(spectrum.view(float), orbit.spectra[0].view(float), -1.0)
            if pending is not None:  # Repeating a signal spreads out its spectrum, so one inverse serves both.
                _add_spread(pending.view(float), spectrum.view(float))
            pending = spectrum if following is not None and orbit.nests_in(following) else None
            if pending is None:
                total = add_periodic(orbit.invert(spectrum), total)
        return total

    def exact(self, x: Wide, exponent: int) -> Wide:
        """The correlation of `x` with a wide table that has the given exponent."""
        length = len(x.digits)
        pairs = [[(i, s - i) for i in range(length) if 0 <= s - i < length] for s in range(length + 1)]
        head = x.digits[:, : self._dense.shape[1]]
        totals: list[Any] = [sum(head[i] @ self._dense[k] for i, k in row) for row in pairs]
        for orbit in self._orbits:
            spectra = [orbit.transform(row).conj() for row in x.digits[:, orbit.place]]
            for s, row in enumerate(pairs):
                spectrum: Any = sum(spectra[i] * orbit.spectra[k] for i, k in row)
                sums = orbit.invert(spectrum)
                totals[s] = add_periodic(np.rint(sums), totals[s])
        return carried(np.array(totals), x.exponent + exponent, length + 2)


class _Orbit:
    """The real FFT of one orbit, by the four-step method on `rows` rows. The order of the spectrum is immaterial."""

    def __init__(self, table: NDArray[np.float64], place: slice, largest: int) -> None:
        self.place, self.size = place, table.shape[1]
        self.length, self.rows = self.size, 1
        if factorize(self.size)[-1][0] > _LARGEST_RADIX:
            table = np.concatenate([table, table[:, :-1]], axis=1)
            unit = 256 if 2 * self.size >= _FOLDED else 1
            self.length = unit * scipy.fft.next_fast_len(-(-table.shape[1] // unit), real=True)
        if self.length >= _FOLDED:
            most = min(math.isqrt(max(largest, self.length) // 2), self.length // 32)
            self.rows = next(rows for rows in range(most, 0, -1) if self.length % rows == 0)
            frequencies = np.arange(self.length // self.rows // 2 + 1)
            self._work = np.empty((self.rows, self.length // self.rows))
            self._twiddles = np.exp(-2j * np.pi / self.length * np.outer(np.arange(self.rows), frequencies))
        self.spectra = [self.transform(row) for row in table]

    def nests_in(self, other: "_Orbit") -> bool:
        unpadded = (self.length, other.length) == (self.size, other.size)
        return unpadded and self.rows == other.rows and self.size // self.rows % 2 == 0

    def transform(self, x: NDArray[np.float64]) -> NDArray[np.complex128]:
        if self.rows == 1:
            return scipy.fft.rfft(x, self.length)[None]
        x = x if len(x) == self.length else np.concatenate([x, np.zeros(self.length - len(x))])
        _transpose(np.ascontiguousarray(x).reshape(-1, self.rows), self._work)
        spectrum = scipy.fft.rfft(self._work)
        spectrum *= self._twiddles
        return scipy.fft.fft(spectrum, axis=0, overwrite_x=True)

    def invert(self, spectrum: NDArray[np.complex128]) -> NDArray[np.float64]:
        if self.rows == 1:
            return scipy.fft.irfft(spectrum[0], self.length, overwrite_x=True)[: self.size]
        spectrum = scipy.fft.ifft(spectrum, axis=0, overwrite_x=True)
        _times_conjugate(spectrum.view(float), self._twiddles.view(float), 1.0)
        # The spectrum is spent, and new memory costs more than a transform: the result takes its place.
        out = spectrum.view(float).reshape(-1)[: self.length]
        np.fft.irfft(spectrum, self.length // self.rows, out=self._work)
        _transpose(self._work, out.reshape(-1, self.rows))
        return out[: self.size]


@kernel()
def _transpose(matrix: Reals2, out: Reals2Out) -> None:
    # Rows a power of two apart compete for the same cache sets, so tiles pass through a small buffer.
    tile = np.empty((32, 32))
    for top in range(0, len(matrix), 32):
        height = min(32, len(matrix) - top)
        for left in range(0, len(out), 32):
            width = min(32, len(out) - left)
            for i in range(height):
                for j in range(width):
                    tile[i, j] = matrix[top + i, np.uint64(left + j)]
            for j in range(width):
                for i in range(height):
                    out[left + j, np.uint64(top + i)] = tile[i, j]


@kernel("contract")
def _times_conjugate(x: Reals2Out, y: Reals2, sign: float) -> None:
    """x conj(y) into x, or its conjugate if `sign` is -1; the arrays hold complex numbers as pairs."""
    for i in range(len(x)):
        for k in range(x.shape[1] // 2):
            a, b, c, d = x[i, 2 * k], x[i, 2 * k + 1], y[i, 2 * k], y[i, 2 * k + 1]
            x[i, 2 * k], x[i, 2 * k + 1] = a * c + b * d, sign * (b * c - a * d)


@kernel()
def _add_spread(short: Reals2, long: Reals2Out) -> None:
    repeats = (long.shape[1] - 2) // (short.shape[1] - 2)
    for i in range(len(short)):
        for k in range(0, short.shape[1], 2):
            long[i, np.uint64(repeats * k)] += repeats * short[i, np.uint64(k)]
            long[i, np.uint64(repeats * k + 1)] += repeats * short[i, np.uint64(k + 1)]


def add_periodic(long: NDArray[np.float64], short: NDArray[np.float64]) -> NDArray[np.float64]:
    """`long` plus repeats of `short`, in place."""
    long.reshape(-1, len(short))[...] += short
    return long
