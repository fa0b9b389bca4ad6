"""Tables 1 to 8 of Gilbert, Kuo and Sloan's "Hiding the weights", with `best_bound` beside them.

Each cell is the computed bound, then its ratio to the printed one. A star marks a bound more than 5% from
the printed digits, or a lambda more than 0.01 from them; docs/guarantees.md explains those.
"""

import argparse
import math
import time

import numpy as np
from bound_tables_printed import PRINTED, SIZES
from scipy.special import zeta

import evenly

INDEX = np.arange(1.0, 101)
COORDINATES = {"i^-2": INDEX**-2, "i^-1.1": INDEX**-1.1, "0.5^i": 0.5**INDEX, "0.8^i": 0.8**INDEX}
ORDERS = {"1": None, "l": lambda order: order, "l!": math.factorial}


def plain_cbc(n, b, weights):
    """The bound of a CBC lattice with product weights chosen beforehand."""
    if weights.startswith("lambda"):
        power = float(weights.partition("=")[2])
        gamma = ((2 * np.pi**2) ** power * b**2 / (2 * zeta(2 * power))) ** (1 / (1 + power))
    else:
        gamma = COORDINATES[weights]
    return math.sqrt(evenly.build("lattice", n, len(b), gamma, figure="sobolev").merit * np.prod(1 + b**2 / gamma))


def row(n, b, B, columns):
    iterated = evenly.icbc(n, b, B)
    cells = {"DCBC": evenly.dcbc(n, b, B).bound, "ICBC": iterated.bound, "lambda": iterated.lambda_}
    for name in columns:
        if name.startswith("CBC"):
            cells[name] = plain_cbc(n, b, name.split()[1])
        elif "Gamma" in name:
            cells[name] = evenly.dcbc(n, b, B, Gamma=ORDERS[name.partition("=")[2]]).bound
    return cells


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--rows", type=int, default=len(SIZES), help="how many of the sizes to do")
sizes, start, differing, gains = SIZES[: parser.parse_args().rows], time.perf_counter(), 0, []
for (table, b_name, B_name), printed in PRINTED.items():
    b, B = COORDINATES[b_name], ORDERS[B_name]
    print(
        f"\nTable {table}: b_i = {b_name}, B_l = {B_name}\n{'n':>6}"
        + "".join(f"{k:>17}" for k in [*printed, "best_bound"])
    )
    for index, n in enumerate(sizes):
        cells, line = row(n, b, B, printed), f"{n:6}"
        for name, column in printed.items():
            value, paper = cells[name], column[index]
            differs = abs(value - paper) > (0.01 if name == "lambda" else 0.05 * paper)
            line += (
                f"{value:9.3f} {value - paper:+.3f}" if name == "lambda" else f"{value:11.2e} {value / paper:.2f}"
            ) + " *"[differs]
            differing += differs
        best = evenly.best_bound(n, b, B).bound
        gains.append(best / min(value for name, value in cells.items() if name.startswith(("DCBC", "ICBC"))))
        print(f"{line}{best:16.2e}", flush=True)
print(f"\ncells that differ {differing}")
print(f"best_bound over the better algorithm, least and most {min(gains):.3f} {max(gains):.3f}")
print(f"seconds {time.perf_counter() - start:.0f}")
