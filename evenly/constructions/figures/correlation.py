"""Cyclic correlations with a fixed table, by FFT: the step that makes CBC fast."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from evenly.constructions.figures.wide import Wide, carried

_DENSE = 64  # Up to this size a matrix product beats the calls to the FFT.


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
        self._orbits = [_Orbit(table[:, orbit], orbit) for orbit in orbits[len(small) :]]

    def __call__(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        """The correlation of one row of doubles with a table of doubles."""
        total = x[: self._dense.shape[1]] @ self._dense[0]
        pending: NDArray[np.complex128] | None = None
        for orbit, following in zip(self._orbits, [*self._orbits[1:], None], strict=False):
            spectrum = orbit.transform(x[orbit.place])
            spectrum *= orbit.spectra[0]
            if pending is not None:  # Repeating a signal spreads out its spectrum, so one inverse serves both.
                repeats = (len(spectrum) - 1) // (len(pending) - 1) if orbit.size % 2 == 0 else 0
                spectrum[::repeats] += repeats * pending
            merges = following is not None and not (orbit.padded or following.padded or orbit.size % 2)
            pending = spectrum if merges else None
            if not merges:
                total = add_periodic(orbit.invert(spectrum), total)
        return total

    def exact(self, x: Wide, exponent: int) -> Wide:
        """The correlation of `x` with a wide table that has the given exponent."""
        length = len(x.digits)
        pairs = [[(i, s - i) for i in range(length) if 0 <= s - i < length] for s in range(length + 1)]
        head = x.digits[:, : self._dense.shape[1]]
        totals: list[Any] = [sum(head[i] @ self._dense[k] for i, k in row) for row in pairs]
        for orbit in self._orbits:
            spectra = orbit.transform(x.digits[:, orbit.place])
            for s, row in enumerate(pairs):
                spectrum: Any = sum(spectra[i] * orbit.spectra[k] for i, k in row)
                sums = orbit.invert(spectrum)
                totals[s] = add_periodic(np.rint(sums), totals[s])
        return carried(np.array(totals), x.exponent + exponent, length + 2)


class _Orbit:
    def __init__(self, table: NDArray[np.float64], place: slice) -> None:
        self.place, self.size = place, table.shape[1]
        self.padded = fft.next_fast_len(self.size) != self.size
        if self.padded:
            table = np.concatenate([table, table[:, :-1]], axis=1)
        self.length = fft.next_fast_len(table.shape[1], real=self.padded)
        self.spectra = fft.rfft(table, self.length)

    def transform(self, x: NDArray[np.float64]) -> NDArray[np.complex128]:
        spectrum = fft.rfft(x, self.length)
        return np.conjugate(spectrum, out=spectrum)

    def invert(self, spectrum: NDArray[np.complex128]) -> NDArray[np.float64]:
        return fft.irfft(spectrum, self.length, overwrite_x=True)[: self.size]


def add_periodic(long: NDArray[np.float64], short: NDArray[np.float64]) -> NDArray[np.float64]:
    """`long` plus repeats of `short`, in place."""
    long.reshape(-1, len(short))[...] += short
    return long
