"""Diffusion with a = 1 + field and y uniform on [-1/2, 1/2]^100: proven error bounds beside the observed errors."""

import argparse
import math
from fractions import Fraction

import matplotlib.pyplot as plt
import numpy as np
from diffusion import AMPLITUDES, TERMS, output

import evenly

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--mesh", type=int, default=2, help="the mesh has width 2^-(this + 2)")
parser.add_argument("--sizes", type=int, nargs="+", default=[31, 61, 127, 251, 509])
parser.add_argument("--shifts", type=int, default=12)
parser.add_argument("--plot", default="diffusion_affine.png")
options = parser.parse_args()


def f(y):
    return output(y, options.mesh, lambda field: 1 + field / 2)


# Differentiating the weak form in the variables of a set u, and testing it with that derivative, gives by induction
#     |d^u f| <= |u|! prod(b_j for j in u) |1|^2 / a_min,    b_j = max |d a / d y_j| / a_min,
# where |1|^2, the load's squared dual norm, is the output for a = 1. This holds for the finite elements too.
a_min = 1 - AMPLITUDES.sum() / 4
b = AMPLITUDES / 2 / a_min
scale = f(np.zeros(TERMS)) / a_min
B = [(Fraction(scale) * math.factorial(order)) ** 2 for order in range(1, TERMS + 1)]  # Past the range of doubles.

print(f"{'':5}{'points':>7}{'mean output':>14}{'RMS error':>11}{'bound':>10}")
for color, construct in enumerate((evenly.dcbc, evenly.icbc)):
    rows = []
    for n in options.sizes:
        rule = construct(n, b, B)
        r = evenly.integrate(
            f, TERMS, bounds=(-0.5, 0.5), points=rule.lattice, n=n * options.shifts, vectorized=False, rng=0
        )
        rows.append((r.stderr * math.sqrt(options.shifts), rule.bound))  # Both are for one shift.
        print(f"{construct.__name__:5}{n:7}{r.value:14.8f}{rows[-1][0]:11.1e}{rule.bound:10.1e}")
    for column, style, label in zip(np.transpose(rows), ("ox"[color] + "-", "--"), ("observed", "proven"), strict=True):
        plt.loglog(options.sizes, column, style, color=f"C{color}", label=f"{construct.__name__.upper()}, {label}")
plt.gca().set(xlabel="points", ylabel="RMS error of one shift", title="Diffusion with an affine coefficient")
plt.xticks(options.sizes, options.sizes)
plt.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
plt.legend()
plt.savefig(options.plot, dpi=120, bbox_inches="tight")
plt.close()
