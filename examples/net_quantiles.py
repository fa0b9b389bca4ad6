"""The merits of random nets of three kinds, beside fast CBC: section 6.1 of the LatNet Builder paper.

The figure is Walsh P2 in six dimensions, with the weight 0.7 for each coordinate.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np

import evenly

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--max-level", type=int, default=16, help="the largest nets have 2^this points")
parser.add_argument("--samples", type=int, default=1000)
parser.add_argument("--plot", default="net_quantiles.png")
options = parser.parse_args()

sizes = 2 ** np.arange(6, options.max_level + 1)
print(f"At {sizes[-1]} points:{'10%':>11}{'median':>11}{'90%':>11}")
for kind in ("polylattice", "net", "sobol"):
    searches = (
        evenly.build(kind, n, 6, 0.7, search="random", samples=options.samples, keep=True, rng=0) for n in sizes
    )
    low, middle, high = np.transpose([np.quantile(found.stages[0].merits, [0.1, 0.5, 0.9]) for found in searches])
    print(f"{kind:16}{low[-1]:11.2e}{middle[-1]:11.2e}{high[-1]:11.2e}")
    plt.loglog(sizes, middle, label=f"random {kind}")
    plt.fill_between(sizes, low, high, alpha=0.2)
best = [evenly.build("polylattice", n, 6, 0.7).merit for n in sizes]
print(f"{'fast CBC':27}{best[-1]:11.2e}")
plt.loglog(sizes, best, "k--", label="polylattice by fast CBC")
plt.gca().set(xlabel="points", ylabel="P2 merit", title="Medians, and the bands from 10% to 90%")
plt.legend()
plt.savefig(options.plot, dpi=120)
plt.close()
