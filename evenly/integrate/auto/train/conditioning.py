"""A train's conditional means and their variances, which its cores give exactly."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import NDArray

from evenly.integrate.auto.train.train import Train

_NODES, _WEIGHTS = legendre.leggauss(48)  # Exact to rounding for two series times the normal density on any cell.


class Conditioning:
    """For a train with real values. `given` marks the variables that are held, among all of the integrand's."""

    def __init__(self, train: Train) -> None:
        self._train, starts = train, train.firsts[:-1]
        self._owners = np.repeat(np.arange(len(starts)), np.diff(train.firsts))
        weights = train.widths[:, None] * _WEIGHTS
        if train.normal:
            weights = weights * np.exp(-((train.lefts[:, None] + train.widths[:, None] * (_NODES + 1) / 2) ** 2) / 2)
        weights /= np.add.reduceat(weights.sum(axis=1), starts)[self._owners, None]
        self._series = train.series.reshape(len(weights), -1, train.series.shape[1])
        bases = self._series @ chebyshev.chebvander(_NODES, train.series.shape[1] - 1).T
        # By variable: the means of its basis functions, and of their products.
        self._means = np.add.reduceat(np.einsum("cin,cn->ci", bases, weights), starts)
        self._products = np.add.reduceat(np.einsum("cin,ckn,cn->cik", bases, bases, weights), starts)
        shapes = np.column_stack([train.ranks[:-1], train.counts, train.ranks[1:]])
        flat = np.split(train.cores, np.cumsum(shapes.prod(axis=1))[:-1])
        self._cores = [core.reshape(shape) for core, shape in zip(flat, shapes, strict=True)]

    def mean(self, given: NDArray[np.bool_]) -> Train:
        """The train with the other variables integrated out."""
        series, free = self._series.copy(), ~given[self._train.variables][self._owners]
        series[free] = 0
        series[free, :, 0] = self._means[self._owners[free]]
        return replace(self._train, series=series.reshape(self._train.series.shape))

    def mean_square(self, given: NDArray[np.bool_]) -> Any:
        """The mean of the square of that."""
        total = np.ones((1, 1))
        for j in reversed(range(len(self._cores))):
            core, count = self._cores[j], self._train.counts[j]
            if given[self._train.variables[j]]:
                mixed = self._products[j, :count, :count] @ core
                total = (mixed @ total).reshape(len(core), -1) @ core.reshape(len(core), -1).T
            else:
                averaged = self._means[j, :count] @ core
                total = averaged @ total @ averaged.T
        return (np.tensordot(total, self._train.head, 1) * self._train.head).sum(axis=0)
