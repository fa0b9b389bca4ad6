"""The variance of polynomial lattice rules by interlacing factor: section 6.3 of the LatNet Builder paper."""

import argparse

import matplotlib.pyplot as plt
import numpy as np

import evenly

C = np.array([0.7, 0.2, 0.5])

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--max-level", type=int, default=15, help="the largest rules have 2^this points")
parser.add_argument("--draws", type=int, default=300)
parser.add_argument("--plot", default="interlacing_rates.png")
options = parser.parse_args()


def f(u):
    return (1 + C * (u - 0.5)).prod(axis=1)


sizes = 2 ** np.arange(5, options.max_level + 1)
print("     factor  slope  last variance")
for factor, figure in ((1, "P2"), (2, "IC2"), (3, "IC3")):
    rules = [evenly.build("polylattice", n, 3, C, figure=figure, interlacing=factor).point_set for n in sizes]
    for randomize, style in (("lms", "-"), ("nus", "--")):
        runs = [
            evenly.integrate(f, points=rule, randomize=randomize, n=rule.n * options.draws, rng=0) for rule in rules
        ]
        variances = [r.stderr**2 * options.draws for r in runs]
        print(f"{randomize:6}{factor:5}{np.polyfit(np.log(sizes), np.log(variances), 1)[0]:7.2f}{variances[-1]:15.1e}")
        plt.loglog(sizes, variances, style, color=f"C{factor}", label=f"factor {factor}, {randomize.upper()}")
plt.gca().set(xlabel="points", ylabel="variance", title="Interlaced polynomial lattice rules")
plt.legend()
plt.savefig(options.plot, dpi=120)
plt.close()
