"""The six integrands of Test 7 in Zhong and Feng's paper, and a chain, by `mdi` with parsing and analysis included."""

import math

import mpmath
import numpy as np
from measure import best_times, machine, table

import evenly


def log_mean(function):
    return float(mpmath.log(mpmath.quad(function, [0, 1])))


def log_chain(d):
    """By powers of the transfer matrix, from its eigenvectors."""
    x, w = np.polynomial.legendre.leggauss(30)
    root = np.sqrt(w / 2)
    values, vectors = np.linalg.eigh(root * np.exp(-((x - x[:, None]) ** 2) / 4) * root[:, None])
    return (d - 1) * math.log(values[-1]) + 2 * math.log(abs(root @ vectors[:, -1]))


# The logarithm of each integral's magnitude, for even d.
INTEGRALS = {
    "exp(sum((-1)**(i+1) * x))": lambda d: d / 2 * (log_mean(mpmath.exp) + log_mean(lambda x: mpmath.exp(-x))),
    "prod(1 / (0.9**2 + (x-0.6)**2))": lambda d: d * log_mean(lambda x: 1 / (0.81 + (x - 0.6) ** 2)),
    "exp(-sum(x**2)/2) / sqrt(2*pi)": lambda d: (
        d * log_mean(lambda x: mpmath.exp(-x * x / 2)) - math.log(2 * math.pi) / 2
    ),
    "cos(2*pi + 2*sum(x))": lambda d: math.log(abs(math.cos(d))) + d * math.log(math.sin(1)),
    "exp(sum((-1)**(i+1) * x**2))": lambda d: (
        d / 2 * sum(log_mean(lambda x, s=s: mpmath.exp(s * x * x)) for s in (1, -1))
    ),
    "(1 + sum(x))**-(d+1)": lambda d: -math.lgamma(d + 2),
    "exp(-sum((x[1:] - x[:-1])**2))": log_chain,
}

machine()
rows = []
for formula, exact in INTEGRALS.items():
    row = [f"`{formula}`"]
    for d, rtol in ((1000, 1e-10), (10_000, 1e-9)):
        error = abs(evenly.mdi(formula, d, rtol=rtol).log_value - exact(d))
        seconds = best_times({"mdi": lambda: evenly.mdi(formula, d, rtol=rtol)}, 3)["mdi"]  # noqa: B023
        row += [f"{error:.0e}", f"{1e3 * seconds:.0f}"]
    rows.append(row)
table(["Formula", "Relative error, d = 1000", "ms", "Relative error, d = 10,000", "ms"], rows)
