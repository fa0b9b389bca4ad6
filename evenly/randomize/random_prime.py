"""Lattice rules with a random prime number of points.

The random vector is due to Kritzer, Kuo, Nuyens and Ullrich (2019), and random CBC to Dick, Goda and Suzuki (2022).
"""

import functools
import math
from abc import abstractmethod

import numpy as np

from evenly.constructions.figures.evaluator import RANKING
from evenly.constructions.figures.fourier import FourierKernel, korobov
from evenly.constructions.figures.kernel_sum import KernelSum
from evenly.constructions.figures.spaces import LatticePoints
from evenly.constructions.pointsets.lattice import Lattice
from evenly.constructions.pointsets.random_prime import RandomPrimeRule
from evenly.constructions.search.filters import AverageBound, fourier_bound
from evenly.constructions.search.lattices import MAX_KERNEL_POINTS
from evenly.constructions.sequences import SequenceLike
from evenly.constructions.weights import Weights, WeightTable, as_weights, tabulate
from evenly.randomize.fixed_vector import construct
from evenly.runtime.checks import MAX_DIM, choice, integer, real
from evenly.runtime.progress import Progress

_SHARE = 0.25  # Four times the average: by Markov's inequality, over half of the candidates are good.


def random_prime(
    n: int,
    dim: int,
    weights: Weights | SequenceLike,
    *,
    alpha: float = 1,
    vector: str = "cbc",
    tau: float = 0.5,
    progress: bool | None = None,
) -> RandomPrimeRule:
    """A rule that draws its number of points among the primes in (n/2, n].

    On periodic integrands of smoothness `alpha`, its expected error falls almost as n^-(alpha + 1/2), half an
    order faster than any one lattice's worst case. `weights` are those of `merit` with the figure P_(2 alpha):
    the squares of the Korobov space's gamma_u. `vector` says where the generating vector comes from:

    - "random": uniform among the vectors whose error is under a bound that most of them meet;
    - "cbc": each component uniform among those that are good in the same sense, given the earlier ones;
    - "fixed": one vector for all the primes, constructed now, for product weights and n up to 600. Each
      residue is the best for the randomized error among the fraction `tau` that are best for its own prime.

    Pass the rule to `integrate` as `points`, or call its `draw(rng)` for a lattice.

    >>> evenly.random_prime(20, 3, 0.5, vector="fixed").primes
    (11, 13, 17, 19)
    """
    choice("vector", vector, ("cbc", "random", "fixed"))
    n, dim = integer("n", n, 2, MAX_KERNEL_POINTS), integer("dim", dim, 1, MAX_DIM)
    phi, weights = korobov(2 * real("alpha", alpha, 0.51, 10)), as_weights(weights)
    table = tabulate(weights, dim)
    if vector != "fixed":
        return (RandomComponents if vector == "cbc" else RandomVector)(n, table, phi)
    with np.errstate(all="ignore"), Progress("Constructing", progress) as bar:
        rule = construct(n, table, phi, real("tau", tau, 0, 1, strict=True), bar.update)
    return rule._recorded({"figure": phi.name, "weights": weights._describe(dim), "tau": f"{tau:g}"})


class _FromGoodSet(RandomPrimeRule):
    _weights: WeightTable
    _phi: FourierKernel

    def __init__(self, n: int, weights: WeightTable, phi: FourierKernel) -> None:
        self._set(n=n, dim=weights.dim, _weights=weights, _phi=phi)

    @functools.cached_property
    def _bound(self) -> AverageBound:
        return fourier_bound(self._phi, self._weights, "prime", last_only=isinstance(self, RandomComponents))

    def _lattice(self, p: int, rng: np.random.Generator) -> Lattice:
        with np.errstate(all="ignore"):
            return Lattice(p, self._vector(KernelSum(LatticePoints(p, self._phi), self._weights), p, rng))

    @abstractmethod
    def _vector(self, empty: KernelSum, p: int, rng: np.random.Generator) -> list[int]: ...

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in self.__dict__.items() if key != "_bound"}


class RandomVector(_FromGoodSet):
    """A uniform draw from the good vectors, by rejection."""

    def _vector(self, empty: KernelSum, p: int, rng: np.random.Generator) -> list[int]:
        while True:
            vector, rule = rng.integers(p, size=(self.dim, 1)), empty.take(np.zeros(1, np.int64))
            for component in vector:
                rule.append(component)
            if rule.merits(RANKING)[0][0] * self._bound.reciprocals(p, _SHARE)[-1] <= 1:
                return vector[:, 0].tolist()


class RandomComponents(_FromGoodSet):
    """A uniform draw from the good components at each coordinate, by rejection."""

    def _vector(self, empty: KernelSum, p: int, rng: np.random.Generator) -> list[int]:
        vector = []
        for reciprocal in self._bound.reciprocals(p, _SHARE):
            added = math.inf
            while added * reciprocal > 1 or added == math.inf:
                scan = empty.scan(component := rng.integers(p, size=1), complete=False)
                added = scan.common + scan.varying[0]
            empty.append(component)
            vector.append(int(component[0]))
        return vector
