"""Diffusion with a = exp(field) and y standard normal: on the finest mesh alone, and by multilevel QMC."""

import argparse
import time

import matplotlib.pyplot as plt
import numpy as np
from diffusion import TERMS, output

import evenly

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--atol", type=float, default=1e-4, help="for the bias and the statistical error together")
parser.add_argument("--plot", default="diffusion_lognormal.png")
options = parser.parse_args()


def difference(y, level):
    return output(y, level, np.exp) - (output(y, level - 1, np.exp) if level else 0)


def solve_cost(level):
    """Roughly in proportion to the time: a fixed part, and the number of mesh cells."""
    return 500 + 4 ** (level + 2)


def cost(level):
    return solve_cost(level) + (solve_cost(level - 1) if level else 0)


common = {"measure": evenly.Gaussian(TERMS), "method": "sobol", "vectorized": False, "rng": 0}
start = time.perf_counter()
many = evenly.multilevel(difference, costs=cost, rate=2, atol=options.atol, **common)  # The bias falls like h^2.
middle, finest = time.perf_counter(), len(many.levels) - 1
# The same mesh leaves the same bias, so the rest of the tolerance is for sampling, with the same points.
one = evenly.integrate(lambda y: output(y, finest, np.exp), atol=options.atol - many.bias, **common)
end, one_cost = time.perf_counter(), one.n_evals * solve_cost(finest)

print(f"{'':13}{'value':>11}{'error bar':>11}{'solves':>8}{'cost':>10}")
for k, level in enumerate(many.levels):
    print(f"level {k:<7}{level.value:11.7f}{level.error:11.1e}{level.n_evals:8}{level.cost:10.2e}")
print(f"multilevel   {many.value:11.7f}{many.statistical_error:11.1e}{many.n_evals:8}{many.cost:10.2e}")
print(f"single level {one.value:11.7f}{one.error:11.1e}{one.n_evals:8}{one_cost:10.2e}")
print(f"bias of both {many.bias:.1e}")
print(f"saving in cost {one_cost / many.cost:.1f} and in time {(end - middle) / (middle - start):.1f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
left.semilogy([abs(level.value) for level in many.levels], "o-")
left.set(xlabel="level", ylabel="mean of the difference", xticks=range(finest + 1))
right.bar(range(finest + 1), [level.n_evals for level in many.levels], log=True, label="multilevel")
right.plot(finest, one.n_evals, "C1D", label="single level")
right.set(xlabel="level", ylabel="samples", xticks=range(finest + 1))
right.legend(loc="upper center")
figure.savefig(options.plot, dpi=110)
plt.close(figure)
