"""The error of `integrate` with no options, against the best of five peers at equal evaluations, pilot included.

The method was tuned on the parameters of seeds 1 and 2, and on other integrands; this reports on another seed.
"""

import argparse
from pathlib import Path
from statistics import geometric_mean

import matplotlib.pyplot as plt
import numpy as np
from integrands import suite
from measure import machine, table
from peers import peer_errors

RUNS = {12: 48, 16: 32, 20: 8}  # Of evenly, and single randomizations of each peer, for each power of two.
SHOWN = [("Genz oscillatory", 100), ("Asian call", 52), ("Corner singularity", 5), ("Equal variables", 200)]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--seed", type=int, default=2026)
parser.add_argument("--plot", default=Path(__file__).parents[1] / "docs" / "convergence.png")
options = parser.parse_args()

machine()
cases, ours, peers = suite(options.seed), [], []
for case in cases:
    errors = [[case.integrate(n=2**m, rng=seed).value - case.value for seed in range(runs)] for m, runs in RUNS.items()]
    # The reference values are good to about 1e-15, so nothing smaller is claimed.
    ours.append([max(np.sqrt(np.mean(np.square(e))) / abs(case.value), 1e-15) for e in errors])
    peers.append([peer_errors(case, 2**m, runs) for m, runs in RUNS.items()])
ours, values = np.array(ours), np.abs([[case.value] for case in cases])
best = np.array([[min(errors.values()) for errors in row] for row in peers]) / values
sobol = np.array([[errors["SciPy Sobol'"] for errors in row] for row in peers]) / values
gains = np.column_stack([sobol[:, 0] / ours[:, 0], best / ours])

rows = [
    [
        case.name + "*" * case.product,
        case.dim,
        f"{error[1]:.0e}",
        min(row[1], key=row[1].get),
        *(f"{g:.3g}" for g in gain),
    ]
    for case, error, row, gain in zip(cases, ours, peers, gains, strict=True)
]
general = [not case.product for case in cases]
for label, part in [("Geometric mean", gains), ("The same without *", gains[general])]:
    rows.append([f"**{label}**", "", "", "", *(f"{geometric_mean(column):.3g}" for column in part.T)])
header = ["Integrand", "d", "Error at 2^16", "Best peer there", "Gain on Sobol', 2^12"]
table([*header, *(f"Gain, 2^{m}" for m in RUNS)], rows)

figure, axes = plt.subplots(1, len(SHOWN), figsize=(12, 3.2), layout="constrained")
for ax, key in zip(axes, SHOWN, strict=True):
    k = [(case.name, case.dim) for case in cases].index(key)
    for errors, style, label in [(sobol, "s:", "SciPy's Sobol'"), (best, "^--", "best peer"), (ours, "o-", "evenly")]:
        ax.loglog(2.0 ** np.array(list(RUNS)), errors[k], style, label=label)
    ax.set(title="{}, d = {}".format(*key), xlabel="evaluations")
axes[0].set_ylabel("relative RMS error")
axes[0].legend()
figure.savefig(options.plot, dpi=90)
