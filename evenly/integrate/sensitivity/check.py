"""Indices from a good surrogate alone: single points correct them, and |r|^2 bounds what is left."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.driver import Outcome
from evenly.integrate.problem import Problem
from evenly.integrate.ratio import ratio_of
from evenly.integrate.rules import given_rule
from evenly.integrate.sensitivity.pairs import inputs_of, values_at
from evenly.integrate.sensitivity.surrogate import Surrogate
from evenly.integrate.session import Run

_REPLICATES, _FEWEST = 16, 8  # Randomizations, and the points in each.
_LINEAR = 3  # The bar of 2 <Pg, r> is about this times |r| over the root of the points.
_FAR_OUT = 1e-11  # For the variance in tails that neither the train nor any point reaches.
_MARGIN = 2  # On |r|^2, most of which a few points carry.


def bar_of_check(misfit: float, points: float) -> float:
    """A forecast, from |r| in units of f's deviation."""
    return _MARGIN * misfit**2 + _LINEAR * misfit / math.sqrt(max(points, 1))


def points_for_check(misfit: float, wanted: float) -> float:
    """For a bar of that size. The misfit is rough, and so counts twice."""
    room = wanted - 2 * _MARGIN * misfit**2
    return (2 * _LINEAR * misfit / room) ** 2 if room > 0 else math.inf


@dataclass(frozen=True)
class _Corrected:
    """[variance, parts of it, r^2] by the axes of the indices."""

    problem: Problem
    surrogate: Surrogate

    def __call__(self, inputs: NDArray[np.float64]) -> NDArray[np.float64]:
        points, train = np.atleast_2d(inputs), self.surrogate.train
        fitted = train(points)
        residual = values_at(self.problem, points, train.normal) - fitted
        variance, parts = np.swapaxes(self.surrogate.known_terms(points, fitted, residual), 0, 1)
        squares = np.broadcast_to(residual[:, None, ..., None] ** 2, parts.shape)
        values = np.stack([variance + squares, parts, squares], axis=1)
        return values if inputs.ndim == 2 else values[0]


def checked(run: Run, surrogate: Surrogate, misfit: float, points: float) -> Outcome | None:
    """The indices, corrected on about so many points; None if the budget has no room for the fewest."""
    size, dim = 2 ** int(math.log2(max(points / _REPLICATES, _FEWEST))), run.problem.measure.dim
    if (replicates := max(int(points) // size, _REPLICATES)) * size > run.left:
        return None
    problem = Problem(
        _Corrected(run.problem, surrogate), inputs_of(dim, surrogate.train.normal), run.problem.vectorized
    )
    check = run.beside(problem, run.goal, f"check {surrogate.name}")
    sums = check.sample(given_rule("sobol", None, dim, None), size, replicates, (15,))
    ratios, variance, squares = ratio_of(sums), sums.value[0], sums.part(2)
    with np.errstate(all="ignore"):
        bias = _MARGIN * np.maximum((squares.value + squares.error) / variance, misfit**2) + _FAR_OUT
        rounding = np.broadcast_to(surrogate.rounding / variance, variance.shape)
    indices = replace(ratios, unseen=np.where(ratios.blank, 0, ratios.error) + bias, rounding=rounding, spent=run.count)
    words = f"From {surrogate.train}, corrected on {replicates} x {size:,} scrambled Sobol' points."
    return Outcome([indices], "train", words)
