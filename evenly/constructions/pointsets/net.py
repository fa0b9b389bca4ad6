"""Digital nets in base 2, and their interlacing."""

import functools
import numbers

import numpy as np
from numpy.typing import ArrayLike, NDArray

from evenly.constructions.pointsets.base import PointSet
from evenly.constructions.pointsets.walk import Walk
from evenly.runtime.bits import as_word
from evenly.runtime.checks import MAX_DIM, frozen, integer, show
from evenly.runtime.compiled import RealsOut, Words, Words2, Words2Out, kernel
from evenly.runtime.seeds import random_words

MAX_COLUMNS = 62


class DigitalNet(PointSet):
    """The base-2 digital net with the given generating matrices, in natural (not Gray-code) order.

    `matrices` holds zeros and ones with shape (dim, rows, m): row 0 is the digit worth 1/2, and column 0
    meets the lowest bit of the index. Or it has shape (dim, m) and holds each column as an integer of
    `digits` bits, row 0 the most significant. The net has 2^m points and keeps up to 64 digits.

    >>> evenly.DigitalNet([[2, 1], [1, 2]], digits=2).points().tolist()
    [[0.0, 0.0], [0.5, 0.25], [0.25, 0.5], [0.75, 0.75]]
    """

    #: Shape (dim, m): the columns as 64-bit integers, row 0 at 2^63.
    columns: NDArray[np.uint64]

    def __init__(self, matrices: ArrayLike, *, digits: int | None = None) -> None:
        self._set_columns(_packed(matrices, digits))

    def _set_columns(self, columns: NDArray[np.uint64]) -> None:
        self._set(columns=frozen(columns), dim=len(columns), n=1 << columns.shape[1])

    @property
    def m(self) -> int:
        """The number of columns: there are 2^m points."""
        return self.columns.shape[1]

    @functools.cached_property
    def _extensible(self) -> bool:
        """Whether the first 2^k points may be good rules. A polynomial lattice's first half has x_1 < 1/2."""
        return self.m < 4 or bool((self.columns[0, :-1] >> np.uint64(63)).any())

    def _coarsened(self, n: int) -> PointSet:
        if n.bit_count() != 1 or n > self.n or not self._extensible:
            return super()._coarsened(n)
        return DigitalNet(self.columns[:, : n.bit_length() - 1], digits=64)

    @functools.cached_property
    def _walk(self) -> Walk:
        return Walk(frozen(self.columns.T), np.zeros(self.dim, np.uint64), base=2, carry=False)

    def _leading(self, dim: int) -> "DigitalNet":
        return self if dim == self.dim else DigitalNet(self.columns[:dim], digits=64)

    def _words(self, start: int, out: NDArray[np.uint64]) -> None:
        self._walk.write(start, out)

    def _fill(self, start: int, out: NDArray[np.float64]) -> None:
        self._words(start, out.view(np.uint64))
        _truncate(out.reshape(-1))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, DigitalNet) and np.array_equal(self.columns, other.columns)

    def __hash__(self) -> int:
        return hash(self.columns.tobytes())

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: 2^{self.columns.shape[1]} points in {self.dim} dimensions>"


class InterlacedNet(DigitalNet):
    """A net whose coordinates each weave together the digits of `factor` coordinates of `components`."""

    components: DigitalNet
    factor: int

    def __init__(self, components: DigitalNet, factor: int) -> None:
        self._set(components=components, factor=factor, _extensible=components._extensible)
        self._set_columns(weave(components.columns.T, factor).T)

    def _leading(self, dim: int) -> DigitalNet:
        return InterlacedNet(self.components._leading(dim * self.factor), self.factor)

    def _coarsened(self, n: int) -> PointSet:
        return interlace(self.components._coarsened(n), self.factor)  # type: ignore[arg-type]


class ScrambledNet(DigitalNet):
    """`original` with each matrix multiplied on the left by one of `scrambles`, of shape (dim, digits)."""

    original: DigitalNet
    scrambles: NDArray[np.uint64]

    def __init__(self, original: DigitalNet, scrambles: NDArray[np.uint64]) -> None:
        self._set(original=original, scrambles=frozen(scrambles), _extensible=original._extensible)
        self._set_columns(multiplied(self.scrambles, original.columns))


def lower_triangular(rng: np.random.Generator, count: int, digits: int) -> NDArray[np.uint64]:
    """The columns of `count` random invertible lower triangular matrices with `digits` rows."""
    diagonal = np.uint64(1) << np.arange(63, 63 - digits, -1).astype(np.uint64)
    return random_words(rng, count, digits) & (diagonal - diagonal[-1:]) | diagonal


def multiplied(left: NDArray[np.uint64], right: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The product over GF(2) of each pair of matrices, all stored by columns."""
    out = np.empty(right.shape, np.uint64)
    _multiply(left, right, out)
    return out


@kernel()
def _multiply(left: Words2, right: Words2, out: Words2Out) -> None:
    for j in range(len(right)):
        for c in range(right.shape[1]):
            column, product = right[j, c], np.uint64(0)
            for row in range(left.shape[1]):
                product ^= left[j, row] & np.uint64(np.int64(column << np.uint64(row)) >> 63)
            out[j, c] = product


def interlace(net: DigitalNet, factor: int) -> DigitalNet:
    """The higher-order net of dimension `net.dim / factor` made by interlacing digits.

    Digit a of the l-th coordinate in each group of `factor` goes to position factor (a - 1) + l.
    Randomizations of the result act before the interlacing, as the variance rate n^-(2 factor + 1) needs.

    >>> evenly.interlace(evenly.Sobol(6), 2).dim
    3
    """
    if not isinstance(net, DigitalNet):
        raise TypeError(f"interlace needs an unrandomized digital net, got {net!r}. Interlace, then randomize.")
    factor = integer("factor", factor, 1)
    if net.dim % factor:
        raise ValueError(
            f"Interlacing by {factor} needs a dimension that is a multiple of {factor}, got {net.dim}. "
            f"For s dimensions, start from a net with {factor} * s."
        )
    return net if factor == 1 else InterlacedNet(net, factor)


def components_of(net: DigitalNet) -> tuple[DigitalNet, int]:
    """The net before interlacing, and the factor."""
    return (net.components, net.factor) if isinstance(net, InterlacedNet) else (net, 1)


def unweave(net: DigitalNet, factor: int) -> DigitalNet:
    """Components that interlace to `net`."""
    components = np.zeros((net.dim, integer("The interlacing factor", factor, 1, 64), net.m), np.uint64)
    for place in range(64):
        digit = net.columns >> np.uint64(63 - place) & np.uint64(1)
        components[:, place % factor] |= digit << np.uint64(63 - place // factor)
    return DigitalNet(components.reshape(-1, net.m), digits=64)


def weave(words: NDArray[np.uint64], factor: int) -> NDArray[np.uint64]:
    """Interlace each `factor` neighbours in the rows of `words`, keeping 64 digits."""
    out = np.empty((len(words), words.shape[1] // factor), np.uint64)
    _weave(np.ascontiguousarray(words), _spread_bytes(factor), factor, out)
    return out


@functools.cache
def _spread_bytes(factor: int) -> NDArray[np.uint64]:
    places = [(bit, 63 - bit * factor) for bit in range(8) if bit * factor < 64]
    spread = [sum((byte >> (7 - bit) & 1) << place for bit, place in places) for byte in range(256)]
    return np.array(spread, np.uint64)


@kernel()
def _weave(words: Words2, spread: Words, factor: int, out: Words2Out) -> None:
    for i in range(len(out)):
        for j in range(out.shape[1]):
            woven = np.uint64(0)
            for component in range(min(factor, 64)):
                word = words[i, j * factor + component]
                for place in range(component, 64, 8 * factor):
                    woven |= spread[word >> np.uint64(56)] >> np.uint64(place)
                    word <<= np.uint64(8)
            out[i, j] = woven


@kernel()
def _truncate(values: RealsOut) -> None:
    """Turn words, in place, into the doubles with their first 53 digits."""
    for i in range(len(values)):
        values[i] = np.int64(as_word(values[i]) >> np.uint64(11)) * 2.0**-53


def _packed(matrices: ArrayLike, digits: int | None) -> NDArray[np.uint64]:
    # Going through objects keeps Python integers past 2^63 from being rounded to floats.
    array = matrices if isinstance(matrices, np.ndarray) else np.array(matrices, dtype=object)
    if array.ndim not in (2, 3):
        raise ValueError(
            "matrices must have shape (dim, rows, m) with zeros and ones, or (dim, m) with "
            f"integer columns, the same size for each coordinate; got shape {array.shape}."
        )
    integer("The number of matrices", len(array), 1, MAX_DIM)
    integer("The number of columns", array.shape[-1], 0, MAX_COLUMNS)
    if array.ndim == 3:
        rows = integer("The number of rows", array.shape[1], 1, 64, "Drop the rows past the 64th.")
        if (wrong := (array != 0) & (array != 1)).any():
            raise ValueError(f"Generating matrices hold only 0 and 1, but these hold {show(array[wrong][0])}.")
        places = np.arange(63, 63 - rows, -1).astype(np.uint64)[:, None]
        return np.bitwise_or.reduce(array.astype(np.uint64) << places, axis=1)
    if digits is None:
        raise ValueError("Columns given as integers need digits=, the number of rows that each one holds.")
    digits = integer("digits", digits, 1, 64)
    if array.dtype.kind not in "iu" and not all(isinstance(entry, numbers.Integral) for entry in array.flat):
        raise TypeError(f"Columns must be integers, got {show(array.tolist())}.")
    if array.size:
        for extreme in (array.min(), array.max()):
            integer("A column", extreme, 0, 2**digits - 1, f"That is what {digits} digits hold.")
    return array.astype(np.uint64, copy=False) << np.uint64(64 - digits)
