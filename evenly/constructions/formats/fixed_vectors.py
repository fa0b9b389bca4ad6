"""evenly's own format for the fixed vector of a random-prime rule."""

import numpy as np

from evenly.constructions.arithmetic import primes_in_upper_half
from evenly.constructions.formats.document import Document, bounded, compose, entries
from evenly.constructions.pointsets.random_prime import FixedVector
from evenly.runtime.checks import MAX_DIM


def read_fixed_vector(document: Document) -> FixedVector:
    """The dimension, n, and a row for each prime in (n/2, n]: the prime, then the vector modulo it."""
    dim, n = document.value("the dimension", 1, MAX_DIM), document.value("n", 2, 2**20)
    primes, residues = primes_in_upper_half(n), []
    for p, line in zip(primes, document.body(len(primes)), strict=True):
        prime, *vector = entries(line, "a residue", dim + 1, 0, p)
        bounded(line, "the prime", prime, p, p)
        residues.append(np.mod(vector, p))
    return FixedVector(n, np.array(residues))


def write_fixed_vector(rule: FixedVector) -> str:
    """The text that `read_fixed_vector` reads."""
    rows = ([p, *vector] for p, vector in zip(rule.primes, rule.residues.tolist(), strict=True))
    return compose("randomprime", rule.provenance, {"dimensions": rule.dim, "n": rule.n}, rows)
