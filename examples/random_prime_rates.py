"""The randomized error of the fixed-vector rule beside a CBC lattice's worst case: d = 5, gamma_j = j^-3."""

import argparse
import time

import numpy as np

import evenly

WEIGHTS = np.arange(1, 6) ** -6.0

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--sizes", type=int, nargs="+", default=[23, 53, 113, 239])
sizes = parser.parse_args().sizes

for alpha in (1, 2):
    print(f"alpha = {alpha}\n{'n':>12}{'fixed vector':>14}{'CBC':>11}{'seconds':>9}")
    errors = []
    for n in sizes:
        start = time.perf_counter()
        rule = evenly.random_prime(n, 5, WEIGHTS, alpha=alpha, vector="fixed")
        seconds = time.perf_counter() - start
        fixed = evenly.build("lattice", rule.primes[-1], 5, WEIGHTS, figure=f"P{2 * alpha}").merit ** 0.5
        errors.append([evenly.randomized_error(rule, WEIGHTS, alpha=alpha), fixed])
        print(f"error {n:6}{errors[-1][0]:14.3e}{fixed:11.3e}{seconds:9.1f}")
    print("slope {:20.2f}{:11.2f}".format(*np.polyfit(np.log(sizes), np.log(errors), 1)[0]))
