"""One generating vector for all the primes of a random-prime rule (Kuo, Nuyens and Wilkes), and its error."""

import itertools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from evenly.constructions.arithmetic import primes_in_upper_half, unit_classes
from evenly.constructions.figures.evaluator import REPORTING
from evenly.constructions.figures.fourier import FourierKernel, korobov
from evenly.constructions.figures.kernel_sum import KernelSum
from evenly.constructions.figures.spaces import LatticeOrbits, LatticePoints
from evenly.constructions.pointsets.random_prime import FixedVector, RandomPrimeRule
from evenly.constructions.sequences import SequenceLike
from evenly.constructions.weights import Weights, WeightTable, as_weights, tabulate
from evenly.runtime.checks import real

MAX_FIXED_N = 600


def randomized_error(rule: RandomPrimeRule, weights: Weights | SequenceLike, *, alpha: float = 1) -> float:
    """The exact worst-case expected error of a fixed-vector rule, on the unit ball of the Korobov space.

    With L primes and e(m) the worst-case error of the m-point lattice, its square is
    (sum_p e(p)^2 + 2 sum_{q<p} e(pq)^2) / L^2. `weights` and `alpha` are as in `random_prime`.

    >>> rule = evenly.random_prime(23, 5, lambda j: j**-6, vector="fixed")
    >>> round(evenly.randomized_error(rule, lambda j: j**-6), 3)
    0.067
    """
    if not isinstance(rule, FixedVector):
        raise TypeError(f"randomized_error needs a rule from random_prime(..., vector='fixed'), got {rule!r}.")
    phi, table = korobov(2 * real("alpha", alpha, 0.51, 10)), tabulate(as_weights(weights), rule.dim)

    def evaluated(*primes: int) -> KernelSum:
        evaluator = KernelSum(LatticePoints(math.prod(primes), phi), table)
        for component in rule._modulo(primes):
            evaluator.append(np.array([component]))
        return evaluator

    total = sum(evaluated(p).merits(REPORTING)[0][0] for p in rule.primes)
    allowed = 1e-6 * total / len(rule.primes)  # The pairs' roundings are independent, and their terms small.
    for pair in itertools.combinations(rule.primes, 2):
        evaluator = evaluated(*pair)
        total += 2 * evaluator.merits(math.inf if evaluator.merits(math.inf)[1][0] < allowed else REPORTING)[0][0]
    return math.sqrt(total) / len(rule.primes)


def construct(
    n: int, weights: WeightTable, phi: FourierKernel, tau: float, report: Callable[[float, float], None]
) -> FixedVector:
    """Fix each coordinate's residues one prime at a time, in increasing order. A residue is never 0."""
    if n > MAX_FIXED_N:
        raise ValueError(
            f"The fixed vector costs about n^4 in time and n^4 / 130 bytes, so n is at most {MAX_FIXED_N}; got {n}. "
            "Use vector='cbc', the random CBC algorithm, which takes any n."
        )
    if weights.listed or len(weights.parts) != 1 or weights.parts[0].log_order is not None:
        raise ValueError("The fixed vector needs product weights. Use vector='cbc' for others.")
    primes, gamma = primes_in_upper_half(n), weights.parts[0].gamma
    singles = {p: KernelSum(LatticeOrbits(p, phi), weights) for p in primes}
    pairs = {(q, p): _Pair(q, p, phi) for q, p in itertools.combinations(primes, 2)}
    residues = np.empty((len(primes), weights.dim), np.int64)
    for j in range(weights.dim):
        chosen: dict[int, int] = {}
        for p in primes:
            classes = unit_classes(p)
            scan = singles[p].scan(classes, complete=True)
            # A residue and its negative are alike modulo p, but not together with another prime.
            candidates = np.concatenate([classes, p - classes])
            own = np.resize(scan.varying, len(candidates))
            tables = {q: pairs[q, p].kernel() for q in chosen}
            shared = gamma[j] * _shared_terms(p, candidates, pairs, chosen, tables, phi) if j else 0 * own
            good = own <= np.sort(own)[min(len(own), math.ceil(tau * p)) - 1] + 2 * scan.noise
            total = np.where(good, own + shared, np.inf)
            tied = np.flatnonzero(total <= total.min() + 2 * scan.noise + 1e-12 * abs(total.min()) + 1e-17 * gamma[j])
            tied = tied[own[tied] <= own[tied].min() + 2 * scan.noise]
            residue = int(candidates[tied].min())
            singles[p].append(np.array([residue]))
            for q, table in tables.items():
                pairs[q, p].push(gamma[j] * pairs[q, p].row(table, chosen[q], residue))
            chosen[p] = residue
            report(j + (len(chosen) / len(primes)) ** 3, weights.dim)
        residues[:, j] = list(chosen.values())
    return FixedVector(n, residues)


class _Pair:
    """For primes q < p, the product over the coordinates so far, less 1, at the points l / q + k / p.

    The points (-k, -l) repeat the others, so rows stop at k = p // 2.
    """

    def __init__(self, q: int, p: int, phi: FourierKernel) -> None:
        self.q, self.p, self._phi = q, p, phi
        self.excess = np.zeros((p // 2 + 1, q))
        self.counts = np.minimum(np.arange(p // 2 + 1), 1) + 1.0

    def kernel(self) -> NDArray[np.float64]:
        """Entry (k, l) is the kernel at k / p + l / q."""
        n = self.p * self.q
        points = np.add.outer(np.arange(self.p) * self.q, np.arange(self.q) * self.p)
        return self._phi.values(np.where(points < n, points, points - n), n)

    def row(self, table: NDArray[np.float64], modulo_q: int, modulo_p: int) -> NDArray[np.float64]:
        return table[np.arange(len(self.excess)) * modulo_p % self.p].take(
            np.arange(self.q) * modulo_q % self.q, axis=1
        )

    def push(self, weighted_row: NDArray[np.float64]) -> None:
        self.excess += weighted_row * (1 + self.excess)


def _shared_terms(
    p: int,
    candidates: NDArray[np.int64],
    pairs: dict[tuple[int, int], _Pair],
    chosen: dict[int, int],
    tables: dict[int, NDArray[np.float64]],
    phi: FourierKernel,
) -> NDArray[np.float64]:
    """What each candidate modulo p adds to the errors of the lattices with pq points, up to a constant."""
    half, every = np.arange(p // 2 + 1), np.arange(p)
    by_image = np.zeros((len(half), p))  # Entry (k, a): the terms of the points k, if the candidate takes k to a.
    for q, table in tables.items():
        pair = pairs[q, p]
        by_image += (pair.excess * (pair.counts[:, None] / q)) @ table.take(np.arange(q) * chosen[q] % q, axis=1).T
    values = phi.values(every, p)
    for (small, q), pair in pairs.items():
        if small == p:  # The residue modulo a larger q is still open: only the frequencies that q divides count.
            means = pair.counts @ pair.excess - pair.excess[0]
            means = (means + means[-every]) / 2 + pair.excess[0]
            counts = np.where((half == 0) | (2 * half == p), 1, 2)
            by_image += float(q) ** -(phi.alpha + 1) * np.outer(counts * means[half], values[every * q % p])
    return 2 * by_image[half, np.outer(candidates, half) % p].sum(axis=1) / p
