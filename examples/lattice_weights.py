"""What the wrong weights cost: Table I of L'Ecuyer and Munger's Lattice Builder paper (2016).

The variance of a shifted lattice on the worst-case integrand for some weights is its P2 merit under them. Each
entry is that variance for a lattice built with other weights, over that for one built with the right weights.
"""

import argparse

import numpy as np

import evenly

DIM = 10
EXTRA = evenly.ProjectionWeights(
    dict.fromkeys([(1, 3), (3, 5), (5, 7), (7, 9)], 1.0)
    | dict.fromkeys([(2, 3, 4), (4, 5, 6), (6, 7, 8), (8, 9, 10)], 0.5)
    | dict.fromkeys([(1, 2, 3, 4), (4, 5, 6, 7), (7, 8, 9, 10)], 0.25)
)


def geometric(ratio, orders):
    return evenly.OrderWeights([ratio**order for order in range(1, orders + 1)])


CASES = {  # The integrand's weights, and those of the search.
    "A1": (geometric(0.1, DIM), geometric(0.001, DIM)),
    "A2": (geometric(0.001, DIM), geometric(0.1, DIM)),
    "B1": (geometric(0.1, 4), geometric(0.1, 2)),
    "B2": (geometric(0.5, 2), geometric(0.5, 4)),
    "C1": (geometric(0.1, 4) + EXTRA, geometric(0.1, 4)),
    "C2": (EXTRA, geometric(0.1, 4)),
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--max-level", type=int, default=16, help="the largest lattice has 2^this points")
levels = range(8, parser.parse_args().max_level + 1)

print(f"{'':8}" + "".join(f"{name:>8}" for name in CASES))
ratios = []
for m in levels:
    ratios.append(
        [
            evenly.merit(evenly.build("lattice", 2**m, DIM, wrong).point_set, right)
            / evenly.build("lattice", 2**m, DIM, right).merit
            for right, wrong in CASES.values()
        ]
    )
    print(f"n = 2^{m:<2}" + "".join(f"{ratio:8.2f}" for ratio in ratios[-1]))
print("typical " + "".join(f"{ratio:8.2f}" for ratio in np.exp(np.log(ratios).mean(axis=0))))
