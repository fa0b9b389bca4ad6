"""Ordinary rank-1 lattices as a domain of search."""

import functools
import math
import re
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.arithmetic import prime_power, totient, unit_classes, units
from evenly.constructions.figures.evaluator import Evaluator
from evenly.constructions.figures.fourier import FourierKernel, Tabulated, Truncated, korobov, sobolev
from evenly.constructions.figures.kernel_sum import KernelSum
from evenly.constructions.figures.projections import KernelRoot, ProjectionSum
from evenly.constructions.figures.spaces import Components, LatticeOrbits, LatticePoints
from evenly.constructions.figures.spectral import Spectral, SpectralTest, hermite_bound
from evenly.constructions.pointsets.base import PointSet
from evenly.constructions.pointsets.lattice import Lattice
from evenly.constructions.search.domain import Domain
from evenly.constructions.search.filters import AverageBound, fourier_bound
from evenly.constructions.weights import WeightTable
from evenly.runtime.checks import integer, real, show

Figure: TypeAlias = str | Spectral | FourierKernel | Callable[[NDArray[np.float64]], Any]

MAX_KERNEL_POINTS = 2**28
MAX_SPECTRAL_POINTS = 2**31
NUMBER = r"(\d+\.?\d*|\.\d+)"


def lattice_figure(figure: Figure) -> FourierKernel | Spectral:
    """The figure that a name or a user's kernel stands for."""
    if isinstance(figure, Spectral | FourierKernel):
        return figure
    if callable(figure):
        return Tabulated(figure)
    if figure == "spectral":
        return Spectral(hermite_bound)
    if figure == "sobolev":
        return sobolev(figure)
    match = re.fullmatch(rf"(P|R|sobolev:){NUMBER}", figure) if isinstance(figure, str) else None
    if match is None:
        raise ValueError(
            f"Unknown figure {show(figure)} for an ordinary lattice. Use P2, P4, ..., R<alpha> such as R1.5, "
            "spectral, sobolev, sobolev:<anchor>, or a kernel function."
        )
    number = float(match[2])
    if match[1] == "sobolev:":
        return sobolev(figure, real("The anchor", number, 0, 1))
    if match[1] == "R":
        return Truncated(figure, real("The alpha of R", number, 0, 20))
    return korobov(real("The alpha of P", number, 1.01, 20))


class Lattices(Domain):
    """Vectors of units modulo n that start with 1, or that agree with the lattice `start` modulo its size."""

    def __init__(self, n: int, dim: int, figure: Figure, start: PointSet | None = None, fft: bool = True) -> None:
        self._figure = lattice_figure(figure)
        kernel = self._figure if isinstance(self._figure, FourierKernel) else None
        self.figure = kernel.name if kernel else "spectral"
        limit = MAX_KERNEL_POINTS if kernel else MAX_SPECTRAL_POINTS
        self.n = integer("n", n, 1, limit, f"That is the limit for the figure {self.figure}.")
        if not isinstance(start, Lattice | None):
            raise TypeError(f"The rule to extend must be a Lattice, got {start!r}.")
        self.dim, self._start = dim, start or Lattice(self.n, [1])
        self.normalizable = kernel is not None and bool(kernel.scale) and not kernel.offset
        if self.n % self._start.n or self._start.dim > dim:
            raise ValueError(
                f"A lattice with {self._start.n} points and {self._start.dim} dimensions extends to a multiple of "
                f"{self._start.n} points and at least {self._start.dim} dimensions, not to {self.n} and {dim}."
            )
        self.smoothness = kernel.alpha if kernel else 0.0
        self._symmetric = kernel is None or kernel.symmetric(self.n)
        coprime = bool((np.gcd(self._start.generating_vector, self._start.n) == 1).all()) and self._start.n > 1
        self.fast = fft and kernel is not None and self._symmetric and coprime and prime_power(self.n) is not None

    @functools.cached_property
    def _units(self) -> Components:
        return unit_classes(self.n) if self._symmetric else units(self.n)

    def stored_points(self, n: int) -> int:
        return 0 if isinstance(self._figure, Spectral) else n // (1 + self._symmetric)

    def count(self, j: int) -> int:
        if j >= self._start.dim:
            return max(1, totient(self.n) // (1 + self._symmetric))
        return self.n // self._start.n if j else 1

    def candidates(self, j: int) -> tuple[Components, bool]:
        if j >= self._start.dim:
            return self._units, True
        lifts = self._start.generating_vector[j] + self._start.n * np.arange(self.n // self._start.n)
        coprime = np.gcd(lifts, self.n) == 1
        return (lifts[coprime] if coprime.any() else lifts)[: None if j else 1], False

    def sample(self, j: int, count: int, rng: np.random.Generator) -> Components:
        if j < self._start.dim:
            return rng.choice(self.candidates(j)[0], count)
        found = np.empty(0, np.int64)
        while len(found) < count:
            draws = rng.integers(1, self.n + 1, count)
            found = np.concatenate([found, draws[np.gcd(draws, self.n) == 1]])
        return self.keys(found[:count]) if self.n > 1 else found[:count]

    def keys(self, components: Components) -> NDArray[np.int64]:
        return np.minimum(components, self.n - components) if self._symmetric else components

    def powers(self, generators: Components) -> Components:
        vectors = np.ones((len(generators), self.dim), np.int64)
        for j in range(1, self.dim):
            vectors[:, j] = vectors[:, j - 1] * generators % self.n
        return vectors

    def sizes(self) -> list[int]:
        power = prime_power(self.n)
        if power is None:
            raise ValueError(
                f"An embedded lattice needs n to be a power of a prime, got {self.n}. "
                f"Take n = {2 ** math.ceil(math.log2(self.n + 1))}, or a single level."
            )
        return [power[0] ** k for k in range(power[1] + 1)]

    def evaluator(self, n: int, weights: WeightTable, norm: float) -> Evaluator:
        if isinstance(self._figure, Spectral):
            return ProjectionSum(SpectralTest(self._figure, n, weights.max_order()), weights, norm)
        space = (LatticeOrbits if self.fast else LatticePoints)(n, self._figure)
        return KernelSum(space, weights) if norm == 2 else ProjectionSum(KernelRoot(space), weights, norm)

    def bound(self, weights: WeightTable, name: str | None) -> AverageBound:
        return fourier_bound(self._figure, weights, name)

    def point_set(self, vector: Components, embedded: bool) -> Lattice:
        return Lattice(self.n, vector, embedded=embedded)
