"""Shifted lattices of prime sizes, which on these weights beat nets of the same size.

A lattice needs a periodic integrand. The tent map makes one at no cost in variance. Sidi's map x - sin(2 pi x) / 2 pi
makes a smooth one, but its Jacobian varies more with each variable, so that it pays only in a few.
"""

import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.arithmetic import factorize, is_prime
from evenly.constructions.build import build
from evenly.constructions.pointsets.base import PointSet
from evenly.integrate.measures.normal import EDGE
from evenly.integrate.orthant.ordering import Staircase
from evenly.runtime.compiled import Reals2, Reals2Out, RealsOut, kernel

_TAU = 2 * math.pi
_BLOCK = 4096  # Points that are weighed together: enough to hide the cost of the calls, and few enough for the cache.
_OCTAVES = 18  # The search's memory grows with the lattice, so past 2^18 points the same one is shifted again.
_SIZES_PER_OCTAVE = 3  # More would waste fewer points, but each size costs a search.
_QUICK_FACTOR = 50  # The search's FFT has length n - 1, and is quick if that has no larger prime factor.
_WEIGHT = 0.05  # Of each variable in the search. Weights that fall with the index did no better.
_SIDI_WEIGHT = 0.3  # The same under Sidi's map, whose Jacobian makes all variables interact.
_TOTAL_WEIGHT = 2.0  # Past this sum the search would serve interactions of high order, at the cost of the pairs.
#: By the number of variables, the size from which Sidi's map was measured to beat the tent map.
_SIDI_FROM = {1: 16, 2: 32, 3: 64, 4: 190, 5: 1000, 6: 5000, 7: 30_000}
_BOUNDED_DELAY = 3  # With no infinite limit the weights are smooth up to the faces, and the tent map lasts longer.


def sidi_size(region: Staircase) -> float:
    """The least size at which the region's weights should get Sidi's map; infinite if there is none."""
    if region.singular:  # Then they have kinks, which no map makes smooth.
        return math.inf
    return _SIDI_FROM.get(region.rank - 1, math.inf) * (_BOUNDED_DELAY if np.isfinite(region.width).all() else 1)


@functools.cache
def lattice_sizes() -> tuple[int, ...]:
    """1, and primes in nearly geometric progression."""
    sizes = {1, 2}
    for step in range(2 * _SIZES_PER_OCTAVE, _OCTAVES * _SIZES_PER_OCTAVE + 1):
        below = itertools.count(int(2 ** (step / _SIZES_PER_OCTAVE)), -1)
        sizes.add(next(n for n in below if is_prime(n) and factorize(n - 1)[-1][0] < _QUICK_FACTOR))
    return tuple(sorted(sizes))


@functools.lru_cache(maxsize=256)
def _lattice(size: int, dim: int, sidi: bool) -> PointSet:
    weight = min(_SIDI_WEIGHT if sidi else _WEIGHT, _TOTAL_WEIGHT / dim)
    return build("lattice", size, dim, np.full(dim, weight), force=True, progress=False).point_set


def shifted_blocks(
    size: int, shifts: NDArray[np.float64], sidi: bool
) -> Iterator[tuple[range, NDArray[np.float64], NDArray[np.float64]]]:
    """The lattice under each row of `shifts`, in blocks: a range of the shifts, the mapped points, and the Jacobians.

    A block has a row for each variable. Its columns are the same few points under each of its shifts in turn.
    """
    replicates, dim = shifts.shape
    for start in range(0, size, _BLOCK):
        plain = _lattice(size, dim, sidi).points(start, min(start + _BLOCK, size), workers=1).T.copy()
        waves = (np.sin(_TAU * plain), np.cos(_TAU * plain)) if sidi else None
        together = _BLOCK // plain.shape[1]
        for first in range(0, replicates, together):
            group = range(first, min(first + together, replicates))
            block = np.empty((dim, len(group) * plain.shape[1]))
            jacobians = np.ones(block.shape[1])
            if waves:
                _sidi(plain, *waves, shifts[group.start : group.stop], block, jacobians)
            else:
                _tent(plain, shifts[group.start : group.stop], block)
            yield group, block, jacobians


@kernel()
def _tent(plain: Reals2, shifts: Reals2, out: Reals2Out) -> None:
    dim, count = plain.shape
    for j in range(dim):
        for r in range(len(shifts)):
            source, target, shift = plain[j], out[j, r * count : (r + 1) * count], shifts[r, j]
            for i in range(count):
                tent = 2 * abs(source[i] + shift - np.rint(source[i] + shift))
                target[i] = min(max(tent, EDGE), 1 - EDGE)


@kernel()
def _sidi(plain: Reals2, sines: Reals2, cosines: Reals2, shifts: Reals2, out: Reals2Out, jacobians: RealsOut) -> None:
    """The addition theorems give every shift's sines and cosines from those of the plain points."""
    dim, count = plain.shape
    for j in range(dim):
        source, sine, cosine = plain[j], sines[j], cosines[j]
        for r in range(len(shifts)):
            target, jacobian = out[j, r * count : (r + 1) * count], jacobians[r * count : (r + 1) * count]
            shift = shifts[r, j]
            shift_sine, shift_cosine = math.sin(_TAU * shift), math.cos(_TAU * shift)
            for i in range(count):
                x = source[i] + shift - np.floor(source[i] + shift)
                mapped = x - (sine[i] * shift_cosine + cosine[i] * shift_sine) / _TAU
                target[i] = min(max(mapped, EDGE), 1 - EDGE)
            for i in range(count):
                jacobian[i] *= max(1 - (cosine[i] * shift_cosine - sine[i] * shift_sine), 0.0)
