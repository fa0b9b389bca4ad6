"""Testing a train next to the highest values that it has met.

Its pivots climb a pole, and it then fits everywhere but in a speck around the top. No plain point falls there, yet the
speck can hold far more than the error bar.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.train.pool import Pool
from evenly.integrate.auto.train.tables import Table, combined
from evenly.integrate.auto.train.train import Train

_HIGH = 10  # A spike is so many times the integrand's root mean square.
_MOST_SPIKES, _APART = 4, 1 / 16  # High values that are nearer to each other are one spike.
_INSIDE = 8  # The nearest tests are so many times closer than the narrowest cell is wide.
_RARE = 1e-3  # A ball that gets a larger share of the final points is left to them.
_OUT_OF_REACH = 1e-5  # Few runs have the points to sample one with a smaller share than this.
_CAUTION = 4  # A misfit is a deviation, which more points lower; a speck is a bias.


class Specks(NamedTuple):
    """For each test: the share of the final points that come as near, and its part of the integral of the error."""

    chances: NDArray[np.float64]
    #: A row of the pool's real columns.
    misfits: NDArray[np.float64]

    @property
    def misfit(self) -> float:
        """What they add to the misfit of the fit, so that it goes on growing or gives way to another."""
        return _CAUTION * float(self.misfits[self.chances < _OUT_OF_REACH].sum(axis=0).max())

    def added_to(self, train: Train, pool: Pool) -> Train:
        """The train with these among its cells, whose misfits stay in the bar until the points can show them."""
        sizes = np.resize(train.size, pool.parts)
        relative = (self.misfits * pool.units / np.where(sizes > 0, sizes, np.inf)).max(axis=1)
        chances, misfits = np.append(train.chances, self.chances), np.append(train.misfits, relative)
        return replace(train, chances=chances, misfits=misfits)


NO_SPECKS = Specks(np.empty(0), np.empty((0, 1)))


def find_spikes(pool: Pool, cores: list[Table]) -> list[NDArray[np.float64]]:
    """The places of the highest values, if any stand out."""
    points, heights = [], []
    for core in cores:
        before, nodes, after = (index.log_weights for index in core.indices)
        weighted = np.abs(core.values).max(axis=3) * np.exp(before[:, None, None] + nodes[:, None] + after)
        high = np.nonzero(weighted > _HIGH * pool.size)
        points.append(combined(core.indices, high))
        heights.append(weighted[high])
    left = np.concatenate(points)[np.argsort(-np.concatenate(heights), kind="stable")]
    spikes: list[NDArray[np.float64]] = []
    while len(left) and len(spikes) < _MOST_SPIKES:
        spikes.append(left[0])
        left = left[np.linalg.norm(left - left[0], axis=1) > _APART]
    return spikes


def specks_around(pool: Pool, train: Train, spikes: list[NDArray[np.float64]], count: int) -> Specks:
    """From at most `count` points, whose distances from the spikes have evenly spread logarithms."""
    dim, each = len(pool.variables), count // len(spikes)
    nearest = min(train.widths.min(), _APART) / _INSIDE
    span = math.log(_APART / nearest)
    radii = nearest * np.exp(span * np.tile((np.arange(each) + 0.5) / each, len(spikes)))
    directions = pool.rng.standard_normal((len(radii), dim))
    points = np.repeat(spikes, each, axis=0)
    points[:, pool.variables] += directions * (radii / np.linalg.norm(directions, axis=1))[:, None]
    volumes = (math.sqrt(math.pi) * radii) ** dim / math.gamma(dim / 2 + 1)  # Of the balls that reach the points.
    points = pool.completed(points)
    measure, final = pool.densities(points)
    masses, chances = measure * volumes, final * volumes
    tested = (masses > 0) & (chances < _RARE)
    if not tested.any():
        return NO_SPECKS
    errors = pool.errors(train, points[tested])
    shells = masses[tested] * dim * span / each  # The probability that each point stands for.
    return Specks(chances[tested], errors * shells[:, None])
