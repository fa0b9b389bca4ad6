"""Tensor products of orthonormal Legendre polynomials on the unit cube.

A series has an axis of degrees for each variable, and a last axis of real columns. Its first entry is its mean.
"""

import functools
import math

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from evenly.runtime.compiled import Ints, Reals, Reals2, Reals2Out, RealsOut, device, kernel

#: The most nodes along one axis.
MOST_NODES = 64
_ROOTS = np.sqrt(2.0 * np.arange(MOST_NODES + 1) + 1)
# The three-term recurrence is p[k + 1] = (x p[k] - _LINKS[k] p[k - 1]) / _LINKS[k + 1].
_LINKS = np.arange(MOST_NODES + 1) / (_ROOTS * np.roll(_ROOTS, 1))
_INVERSES = np.append(0, 1 / _LINKS[1:])


@functools.cache
def _rule(count: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Gauss's nodes, and the matrix that takes values there to coefficients."""
    nodes = legendre.leggauss(count)[0]
    return (nodes + 1) / 2, np.linalg.inv(legendre.legvander(nodes, count - 1) * _ROOTS[:count]).astype(float)


@functools.lru_cache(maxsize=32)
def grid(counts: tuple[int, ...]) -> NDArray[np.float64]:
    """The product of Gauss's nodes, as rows. The last variable runs fastest."""
    points = np.empty((*counts, len(counts)))
    for axis, count in enumerate(counts):
        points[..., axis] = _rule(count)[0].reshape(-1, *[1] * (len(counts) - 1 - axis))
    points.flags.writeable = False
    return points.reshape(-1, len(counts))


def basis(points: NDArray[np.float64], count: int) -> NDArray[np.float64]:
    """The first so many polynomials at each coordinate of each point, along a new last axis."""
    values, x = np.ones((count + 1, *points.shape)), 2 * points - 1
    for k in range(1, count):  # The spare last row stands for the degree -1, whose link is 0.
        values[k] = (x * values[k - 1] - _LINKS[k - 1] * values[k - 2]) * _INVERSES[k]
    return np.moveaxis(values[:count], 0, -1)


def interpolate(values: NDArray[np.float64], counts: tuple[int, ...]) -> NDArray[np.float64]:
    """The series with these rows of values on `grid(counts)`."""
    series = values
    for axis, count in enumerate(counts):
        series = _rule(count)[1] @ series.reshape(math.prod(counts[:axis]), count, -1)
    return series.reshape(*counts, -1)


def spectra(series: NDArray[np.float64]) -> list[NDArray[np.float64]]:
    """For each variable, the root mean square of the terms of each degree in it."""
    squares, axes = series * series, range(series.ndim)
    return [np.sqrt(squares.sum(axis=tuple(k for k in axes if k != axis))) for axis in axes[:-1]]


def evaluate(series: NDArray[np.float64], points: NDArray[np.float64]) -> NDArray[np.float64]:
    """The rows of values at the rows of `points`."""
    out = np.empty((len(points), series.shape[-1]))
    _evaluate(series.reshape(-1), np.array(series.shape[:-1]), np.ascontiguousarray(points), out)
    return out


@device
def sum_series(terms: Reals, counts: Ints, point: Reals, columns: int, work: RealsOut) -> None:
    """Leave the value of a flattened series at the start of `work`, which is as long. One variable goes at a time."""
    size = columns
    for count in counts:
        size *= count
    for axis in range(len(counts)):
        size //= counts[axis]
        if axis == 0:
            for i in range(size):
                work[i] = terms[i]
        x, before, current = 2 * point[axis] - 1, 0.0, 1.0
        for k in range(1, counts[axis]):
            before, current = current, (x * current - _LINKS[k - 1] * before) * _INVERSES[k]
            if axis == 0:
                for i in range(size):
                    work[np.uint64(i)] += current * terms[np.uint64(k * size + i)]
            else:
                for i in range(size):
                    work[np.uint64(i)] += current * work[np.uint64(k * size + i)]


@kernel("contract")
def _evaluate(terms: Reals, counts: Ints, points: Reals2, out: Reals2Out) -> None:
    work = np.empty(len(terms))
    for i in range(len(points)):
        sum_series(terms, counts, points[i], out.shape[1], work)
        for column in range(out.shape[1]):
            out[i, column] = work[column]
