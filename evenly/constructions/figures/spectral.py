"""The spectral test: the largest gap between parallel hyperplanes that cover a projection."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.figures.projections import ProjectionFigure
from evenly.constructions.figures.spaces import Components
from evenly.runtime.checks import real
from evenly.runtime.compiled import Ints2, Reals2Out, RealsOut, device, kernel

MAX_ORDER = 48
# 1 / delta^2 for the centre density delta of the densest known lattice packing in 1, 2, ... dimensions.
_PACKINGS = (
    *(4, 12, 32, 64, 128, 192, 256, 256, 512, 768, 972, 729, 972, 768, 512, 256),
    *(256, 192, 128, 64, 32, 12, 4, 1, 2, 3, 3, 9 / 4, 3, 2**44 / 3**27, 2**47 / 3**30, 2**48 / 3**32),
)


@dataclass(frozen=True)
class Spectral:
    """The spectral figure with a normalization of your own: D_u = normalization(|u|, n) / length_u.

    length_u is the Euclidean length of the shortest non-zero integer h with h . z_u = 0 mod n. The figure
    "spectral" uses sqrt(g_r) n^(1/r), with Hermite's constant g_r, or past r = 8 the best known.

    >>> evenly.merit(evenly.Lattice(25, [1, 7]), evenly.OrderWeights([0, 1]),
    ...              figure=evenly.Spectral(lambda r, n: 1), norm=math.inf)
    0.2
    """

    normalization: Callable[[int, int], float]


def hermite_bound(order: int, n: int) -> float:
    """The longest that the shortest dual vector of an n-point lattice can be."""
    if order > len(_PACKINGS):
        raise ValueError(
            f"The spectral figure has constants up to order {len(_PACKINGS)}, but the weights reach {order}. "
            "Lower their order, or pass Spectral(normalization)."
        )
    return 2 * (n / math.sqrt(_PACKINGS[order - 1])) ** (1 / order)


class SpectralTest(ProjectionFigure):
    """The spectral figure on n points, for projections of up to `max_order` coordinates."""

    def __init__(self, figure: Spectral, n: int, max_order: int) -> None:
        if max_order > MAX_ORDER:
            raise ValueError(f"The spectral test takes orders up to {MAX_ORDER}, but the weights reach {max_order}.")
        orders = range(max_order, 0, -1)
        self._bounds = {r: real("The normalization", figure.normalization(r, n), 0, strict=True) for r in orders}
        self._n, self.seconds = n, 1e-7 * max_order**3

    def values(self, vectors: Components) -> NDArray[np.float64]:
        squares = np.empty(len(vectors))
        _shortest_duals(np.ascontiguousarray(vectors % self._n), self._n, squares)
        return self._bounds[vectors.shape[1]] / np.sqrt(squares)


@kernel()
def _shortest_duals(vectors: Ints2, n: int, out: RealsOut) -> None:
    """Squared lengths, exactly: the basis holds whole numbers under 2^53, and rounding only steers the search."""
    r = vectors.shape[1]
    basis, mu, work = np.empty((r, r)), np.empty((r, r)), np.empty((6, r + 1))
    bezout = np.empty(r, np.int64)
    for i in range(len(vectors)):
        # A triangular basis, kept with a combination `bezout` of the components that equals their gcd with n.
        gcd = n
        for j in range(r):
            a, b, x, y, x_next, y_next = gcd, vectors[i, j], 1, 0, 0, 1
            while b:
                quotient = a // b
                a, b = b, a - quotient * b
                x, x_next, y, y_next = x_next, x - quotient * x_next, y_next, y - quotient * y_next
            for k in range(r):
                basis[j, k] = -(vectors[i, j] // a) * bezout[k] % n if k < j else 0
            for k in range(j):
                bezout[k] = bezout[k] * x % n
            basis[j, j], bezout[j], gcd = gcd // a, y % n, a
        _reduce(basis, mu, work[0])
        out[i] = _enumerate(basis, mu, work)


@device
def _orthogonalize(basis: Reals2Out, mu: Reals2Out, norms: RealsOut, k: int) -> None:
    for j in range(k + 1):
        dot = 0.0
        for c in range(len(basis)):
            dot += basis[k, c] * basis[j, c]
        for c in range(j):
            dot -= mu[k, c] * mu[j, c] * norms[c]
        if j < k:
            mu[k, j] = dot / norms[j]
        else:
            norms[k] = dot


@device
def _reduce(basis: Reals2Out, mu: Reals2Out, norms: RealsOut) -> None:
    """Lenstra-Lenstra-Lovasz reduction; `mu` and `norms` end as the Gram-Schmidt data."""
    r, k = len(basis), 0
    while k < r:
        _orthogonalize(basis, mu, norms, k)
        changed = False
        for j in range(k - 1, -1, -1):
            if abs(mu[k, j]) > 0.51:
                times, changed = np.rint(mu[k, j]), True
                for c in range(r):
                    basis[k, c] -= times * basis[j, c]
                for c in range(j):
                    mu[k, c] -= times * mu[j, c]
        if changed:
            continue
        if k and norms[k] < (0.99 - mu[k, k - 1] ** 2) * norms[k - 1]:
            for c in range(r):
                basis[k, c], basis[k - 1, c] = basis[k - 1, c], basis[k, c]
            k -= 1
        else:
            k += 1


@device
def _enumerate(basis: Reals2Out, mu: Reals2Out, work: Reals2Out) -> float:
    """The least squared length of a non-zero lattice vector, by Schnorr-Euchner enumeration."""
    r = len(basis)
    norms, x, centre, step, above = work[0], work[1], work[2], work[3], work[4]
    for k in range(r + 1):
        x[k], centre[k], step[k], above[k] = 0, 0, 0, 0
    best, k, x[0] = math.inf, 0, 1
    while k < r:
        length = above[k + 1] + (x[k] - centre[k]) ** 2 * norms[k]
        if length >= best * (1 + 1e-9):
            k += 1
        elif k:
            above[k], k = length, k - 1
            centre[k] = 0
            for j in range(k + 1, r):
                centre[k] -= x[j] * mu[j, k]
            x[k] = np.rint(centre[k])
            step[k] = 1 if centre[k] >= x[k] else -1
            continue
        else:
            exact = 0.0
            for c in range(r):
                entry = 0.0
                for j in range(r):
                    entry += x[j] * basis[j, c]
                exact += entry * entry
            best = min(best, exact)
        if k < r and above[k + 1] == 0:  # The leading coefficient can be taken positive.
            x[k] += 1
        else:
            x[k] += step[k]
            step[k] = -step[k] - (1 if step[k] > 0 else -1)
    return best
