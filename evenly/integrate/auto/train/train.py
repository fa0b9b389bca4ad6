"""A tensor train of piecewise polynomials, as a control. Its integral is taken one dimension after another."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.train.fibers import Fibers
from evenly.integrate.parts.interfaces import Control
from evenly.runtime.compiled import Ints, Reals, Reals2, Reals2Out, kernel

_WELL_SAMPLED = 100  # With fewer points than this in a cell, the spread does not show its misfit.
_POLE, _ROUGH = 10, 1e-3  # On that misfit, from this relative size: next to a pole, most of it lies between the nodes.
_UNSETTLED = 0.01
_CHUNK = 64  # Points that go through the train together, in the processor's vectors.


@dataclass(frozen=True, eq=False)
class Train(Control):
    """`head` times the product over the variables j of the matrices sum_i basis_ji(x_j) core_j[:, i, :]."""

    quantiles: bool
    variables: NDArray[np.int64]
    #: The cells, as in `Fibers`, and each one's Chebyshev series: a row for each cell and basis function.
    firsts: NDArray[np.int64]
    lefts: NDArray[np.float64]
    widths: NDArray[np.float64]
    series: NDArray[np.float64]
    #: The cores end to end, and their sizes. The last rank is 1.
    cores: NDArray[np.float64]
    counts: NDArray[np.int64]
    ranks: NDArray[np.int64]
    #: From the first rank to the shape of a value.
    head: NDArray[Any]
    #: Each cell's probability, and what its misfit could add to the integral, over `size`.
    chances: NDArray[np.float64]
    misfits: NDArray[np.float64]
    size: Any
    integral: Any
    #: What to call it, if it has a simpler name than its rank.
    form: str = ""

    @staticmethod
    def of(
        fibers: Fibers,
        bases: NDArray[np.float64],
        cores: NDArray[np.float64] | list[NDArray[np.float64]],
        head: NDArray[Any],
        gaps: NDArray[np.float64],
        size: Any,
        form: str = "",
    ) -> "Train | None":
        """`bases` has values at the fibers' nodes, and `gaps` are relative to `size`. None if anything overflows."""
        series, firsts = (fibers.to_series @ bases).transpose(0, 2, 1), fibers.firsts
        means = np.add.reduceat(np.einsum("cln,cn->cl", series, fibers.moments()), firsts[:-1])
        total = np.ones(1)
        for core, mean in zip(cores[::-1], means[::-1], strict=True):
            total = core @ total @ mean[: core.shape[1]]
        integral = np.tensordot(total, head, 1)
        if not np.isfinite(integral).all() or not np.isfinite(series).all():
            return None
        ranks, counts = np.array([core.shape[:2] for core in cores]).T
        rows = np.ascontiguousarray(series.reshape(-1, series.shape[2]))
        cells = firsts, fibers.lefts, fibers.widths, rows
        sizes = np.concatenate([core.reshape(-1) for core in cores]), counts.copy(), np.append(ranks, 1)
        chances, size = fibers.chances, np.maximum(size, np.abs(integral))
        misfits = gaps * chances * np.where(gaps > _ROUGH, _POLE, 1)
        return Train(fibers.normal, fibers.variables, *cells, *sizes, head, chances, misfits, size, integral, form)

    @property
    def normal(self) -> bool:
        return self.quantiles

    def __call__(self, points: NDArray[np.float64]) -> NDArray[Any]:
        out = np.empty((len(points), self.ranks[0]))
        cells = self.firsts, self.lefts, self.widths, self.series
        _evaluate(np.ascontiguousarray(points), self.variables, *cells, self.cores, self.counts, self.ranks, out)
        return (out @ self.head.reshape(len(self.head), -1)).reshape(len(points), *self.head.shape[1:])

    def unseen(self, count: int) -> Any:
        """The misfit of the cells too narrow for `count` points to sample well, and the integral's rounding."""
        narrow = self.misfits[self.chances * count < _WELL_SAMPLED].sum()
        return (narrow + 2.0**-52 * (len(self.firsts) + 2 * self.ranks.max())) * self.size

    def is_settled(self, count: int) -> bool:
        """If much of the integral is in cells that stay rough, there may be a pole, for the audit to judge."""
        return bool(np.all(self.unseen(count) <= _UNSETTLED * self.size))

    def __str__(self) -> str:
        return (
            f"a {self.form} of one-variable functions"
            if self.form
            else f"a tensor train of rank {self.ranks[1:].max()}"
        )


@kernel("contract")
def _evaluate(
    points: Reals2,
    variables: Ints,
    firsts: Ints,
    lefts: Reals,
    widths: Reals,
    series: Reals2,
    cores: Reals,
    counts: Ints,
    ranks: Ints,
    out: Reals2Out,
) -> None:
    nodes, stride, rank = series.shape[1], len(series) // len(lefts), ranks.max()
    right, left = np.empty((rank, _CHUNK)), np.empty((rank, _CHUNK))
    bases, terms, partial = np.empty((stride, _CHUNK)), np.zeros((nodes, _CHUNK)), np.empty(_CHUNK)
    rows = np.zeros(_CHUNK, np.uint64)
    for start in range(0, len(points), _CHUNK):
        count, end = min(_CHUNK, len(points) - start), len(cores)
        right[0] = 1
        for j in range(len(variables) - 1, -1, -1):
            for p in range(count):
                x, cell, span = points[start + p, variables[j]], firsts[j], firsts[j + 1] - firsts[j]
                while span > 1:
                    half = span >> 1
                    cell += half if lefts[np.uint64(cell + half)] <= x else 0
                    span -= half
                at = np.uint64(cell)
                rows[p], terms[1, p] = cell * stride, min(max(2 * (x - lefts[at]) / widths[at] - 1, -1), 1)
            terms[0] = 1
            for k in range(2, nodes):
                for p in range(_CHUNK):
                    terms[k, p] = 2 * terms[1, p] * terms[k - 1, p] - terms[k - 2, p]
            for i in range(counts[j]):
                bases[i] = 0
                for k in range(nodes):
                    if firsts[j + 1] - firsts[j] == 1:
                        coefficient = series[firsts[j] * stride + i, k]
                        for p in range(_CHUNK):
                            bases[i, p] += coefficient * terms[k, p]
                    else:
                        for p in range(count):
                            bases[i, p] += series[rows[p] + np.uint64(i), k] * terms[k, p]
            end -= ranks[j] * counts[j] * ranks[j + 1]
            for a in range(ranks[j]):
                left[a] = 0
                for i in range(counts[j]):
                    partial[:] = 0
                    for b in range(ranks[j + 1]):
                        entry = cores[end + (a * counts[j] + i) * ranks[j + 1] + b]
                        for p in range(_CHUNK):
                            partial[p] += entry * right[b, p]
                    for p in range(_CHUNK):
                        left[a, p] += partial[p] * bases[i, p]
            left, right = right, left
        for p in range(count):
            for a in range(ranks[0]):
                out[start + p, a] = right[a, p]
