"""The same rules summed point by point, for integrands that show no structure."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.pointsets.lattice import Lattice
from evenly.integrate.mdi.engine import Total
from evenly.integrate.mdi.rules import gauss_nodes
from evenly.integrate.measures.base import Sample
from evenly.integrate.problem import Problem
from evenly.integrate.sampling import block_rows
from evenly.integrate.tally import CORRECTION, MAGNITUDE, SUM, Tally
from evenly.runtime.checks import show

MAX_COORDINATES = 2**31


class TooCostlyError(ValueError):
    """A rule has too many points to visit."""


def require_affordable(count: int, dim: int, limit: int = MAX_COORDINATES) -> None:
    """Refuse a direct sum past the limit."""
    if count * dim > limit:
        raise TooCostlyError(
            f"This rule would have to be summed point by point: {show(count)} points in {dim} dimensions, past the "
            f"limit of {show(limit)} coordinates. Dimension iteration needs a formula made of products, functions of "
            "sums or chains; on a lattice, a smooth one and n = a^d or a^d + 1. Use integrate, which takes any f."
        )


def lattice_sum(problem: Problem, a: int, n: int) -> list[Total]:
    """The mean over the Korobov lattice."""
    require_affordable(n, problem.measure.dim)
    lattice = Lattice(n, [pow(a, j, n) for j in range(problem.measure.dim)])
    return _streamed(problem, n, lambda start, stop: problem.measure.sample(lattice.points(start, stop)), 1 / n)


def grid_sum(problem: Problem, a: int, last: int) -> list[Total]:
    """The midpoint rule."""
    shape = [a] * (problem.measure.dim - 1) + [last]
    require_affordable(count := a ** (len(shape) - 1) * last, len(shape))
    return _streamed(
        problem,
        count,
        lambda start, stop: problem.measure.sample((_digits(start, stop, shape) + 0.5) / shape),
        1 / count,
    )


def gauss_sum(problem: Problem, count: int) -> list[Total]:
    """The tensor Gauss rule with `count` nodes on each axis."""
    measure, shape = problem.measure, [count] * problem.measure.inputs
    require_affordable(count ** len(shape), measure.dim, MAX_COORDINATES // 16)
    nodes, weights = gauss_nodes(count, measure.normal)

    def sample(start: int, stop: int) -> Sample:
        digits = _digits(start, stop, shape)
        x, weight, *_ = (measure.sample_normal if measure.normal else measure.sample)(nodes[digits])
        return Sample(x, weights[digits].prod(axis=1) * (1 if weight is None else weight))

    return _streamed(problem, count ** len(shape), sample, 1)


def _digits(start: int, stop: int, shape: list[int]) -> NDArray[np.int64]:
    return np.arange(start, stop)[:, None] // np.cumprod([1, *shape[:-1]]) % shape


def _streamed(problem: Problem, count: int, sample: Callable[[int, int], Sample], scale: float) -> list[Any]:
    rows = block_rows(problem)
    blocks = (functools.partial(sample, start, min(start + rows, count)) for start in range(0, count, rows))
    tally = functools.reduce(Tally.__add__, (Tally.of(problem.values(block)) for block in blocks))
    sums = tally.sums[: MAGNITUDE + 1].reshape(MAGNITUDE + 1, -1, math.prod(tally.shape)) * scale
    values = [1, 1j][: sums.shape[1]] @ (sums[SUM] + sums[CORRECTION])
    magnitudes, work = sums[MAGNITUDE].sum(axis=0), count * problem.measure.dim
    with np.errstate(divide="ignore"):
        logs = np.log(values.astype(complex)), np.log(8 * tally.epsilon * magnitudes), np.log(magnitudes)
    return [Total(value, noise, count, work, magnitude) for value, noise, magnitude in zip(*logs, strict=True)]
