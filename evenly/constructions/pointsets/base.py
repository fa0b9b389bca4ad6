"""What every point set has in common: immutable, and addressed by index."""

from abc import ABC, abstractmethod
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from evenly.runtime.checks import Immutable, integer, show
from evenly.runtime.threads import thread_count

MAX_ARRAY = 2**31
_CHUNK = 2**16  # Coordinates that pass through all the stages together, inside the level-2 cache.
_SHARE = 2**21  # The fewest coordinates that are worth a thread.


class Recorded(Immutable):
    """A rule that can remember where it came from."""

    _provenance: tuple[tuple[str, str], ...] = ()

    @property
    def provenance(self) -> dict[str, str]:
        """How the set was built, where that is known. It is saved and loaded with it."""
        return dict(self._provenance)

    def _recorded(self, provenance: dict[str, str]) -> Self:
        """This set, which must be new, with its provenance."""
        self._set(_provenance=tuple(provenance.items()))
        return self


class PointSet(Recorded, ABC):
    """`n` points of the unit cube in `dim` dimensions. Any range of them can be had at any time."""

    n: int
    dim: int
    #: Whether `_fill` touches each coordinate once, so that nothing is gained by working in chunks.
    _one_pass = False

    def points(
        self,
        start: int | None = None,
        stop: int | None = None,
        *,
        dtype: DTypeLike | None = None,
        out: NDArray[Any] | None = None,
        workers: int = -1,
    ) -> NDArray[Any]:
        """The points with indices in `range(start, stop)`, as an array of shape (stop - start, dim).

        As with `range`, one argument is the stop; none means every point. `dtype` is float64 or float32.
        `out` is a C-contiguous array to fill instead of a new one. Large arrays are filled by up to
        `workers` threads, by default one for each core: most of their cost is the first touch of new memory.

        >>> evenly.Sobol(2).points(2, 4).tolist()
        [[0.25, 0.75], [0.75, 0.25]]
        """
        if stop is None:
            start, stop = 0, self.n if start is None else start
        if type(start) is not int or type(stop) is not int or not 0 <= start <= stop <= self.n:
            stop = integer("stop", stop, 0, self.n, "That is the size of this point set; use a larger one.")
            start = integer("start", 0 if start is None else start, 0, stop, "It may not pass stop.")
        out = _destination((stop - start, self.dim), dtype, out)
        threads = min(thread_count(workers), out.size // _SHARE) if workers != -1 or out.size > _SHARE else 1
        if threads < 2:
            self._write(start, out)
        else:
            cuts = [len(out) * k // threads for k in range(threads + 1)]
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(lambda first, last: self._write(start + first, out[first:last]), cuts, cuts[1:]))
        return out

    def _write(self, start: int, out: NDArray[Any]) -> None:
        whole = self._one_pass and out.dtype == np.float64
        rows = max(16, len(out) if whole else _CHUNK // self.dim)
        for first in range(0, len(out), rows):
            chunk = out[first : first + rows]
            if chunk.dtype == np.float64:
                self._fill(start + first, chunk)
            else:
                doubles = np.empty(chunk.shape)
                self._fill(start + first, doubles)
                np.minimum(doubles, 1 - 2.0**-24, out=chunk)  # Rounding must not reach 1.

    def _coarsened(self, n: int) -> "PointSet":
        """The rule with n points that is embedded in this one."""
        raise ValueError(f"{self!r} has {show(self.n)} points and holds no rule of {show(n)}. Leave n out.")

    def _leading(self, dim: int) -> "PointSet":
        """The projection on the first `dim` coordinates."""
        if dim != self.dim:
            raise ValueError(f"{self!r} has {self.dim} dimensions, but {dim} are needed. Randomize a set of {dim}.")
        return self

    @abstractmethod
    def _words(self, start: int, out: NDArray[np.uint64]) -> None:
        """Write the first 64 binary digits of the points from index `start` on."""

    @abstractmethod
    def _fill(self, start: int, out: NDArray[np.float64]) -> None:
        """Write the points from index `start` on."""


def leading(points: PointSet, dim: int) -> PointSet:
    """The projection of `points` on its first `dim` coordinates."""
    return points._leading(dim)


def _destination(shape: tuple[int, int], dtype: DTypeLike | None, out: NDArray[Any] | None) -> NDArray[Any]:
    if out is not None and not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array, got {show(out)}.")
    kind = out.dtype if dtype is None and out is not None else np.dtype(dtype)
    if kind != np.float64 and kind != np.float32:
        raise ValueError(f"dtype must be float64 or float32, got {kind}.")
    if out is None:
        if shape[0] * shape[1] > MAX_ARRAY:
            raise ValueError(
                f"{show(shape[0])} points in {shape[1]} dimensions pass the limit of {show(MAX_ARRAY)} "
                "coordinates for one array. Ask for them in ranges: points(start, stop)."
            )
        return np.empty(shape, kind)
    if out.shape != shape or out.dtype != kind or not out.flags.carray:
        raise ValueError(
            f"out must be a writable C-contiguous {kind} array of shape {shape}, "
            f"got {out.dtype} of shape {out.shape}. Make it with np.empty({shape})."
        )
    return out
