"""How the merits of all lattices fall with n: section 6.4 of the Lattice Builder paper (2016).

For two dimensions it reports slopes of -1.92 (best), -1.87 (10%), -1.77 (90%) and -1 (mean) from 2^12 to 2^19
points, and a worst merit that settles at 0.1948; for three dimensions, a worst merit of 0.6393.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np

import evenly

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--dim", type=int, default=2)
parser.add_argument("--max-level", type=int, default=19, help="the largest lattices have 2^this points; 13 for --dim 3")
parser.add_argument("--plot", default="lattice_quantiles.png")
options = parser.parse_args()

sizes = 2 ** np.arange(6, options.max_level + 1)
curves = {name: [] for name in ("best", "10%", "median", "90%", "worst", "mean")}
for n in sizes:
    merits = evenly.build("lattice", n, options.dim, 0.3, search="exhaustive", keep=True).stages[0].merits
    for curve, value in zip(curves.values(), [*np.quantile(merits, [0, 0.1, 0.5, 0.9, 1]), merits.mean()], strict=True):
        curve.append(value)

print(f"{'':8}{'slope':>7}{'last merit':>12}")
for name, curve in curves.items():
    print(f"{name:8}{np.polyfit(np.log(sizes[-8:]), np.log(curve[-8:]), 1)[0]:7.2f}{curve[-1]:12.4g}")
    plt.loglog(sizes, curve, "o-", markersize=3, label=name)
plt.gca().set(xlabel="points", ylabel="P2 merit", title=f"All rank-1 lattices in {options.dim} dimensions")
plt.legend()
plt.savefig(options.plot, dpi=120)
plt.close()
