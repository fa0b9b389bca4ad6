"""Sobol' indices: the evaluations that SciPy and SALib need for the error that evenly has at atol = 0.01.

An error is the RMS over the runs of the worst index. A peer's count is interpolated between the powers of two on either
side. True values come from a long run of evenly, which the peers' own convergence confirms.
"""

import warnings

import numpy as np
from fields import CASES
from measure import machine, table
from SALib.analyze import sobol as analysis
from SALib.sample import sobol as design
from scipy import stats

import evenly

RUNS, POWERS = 8, range(6, 16)


def ishigami(u):
    x = np.pi * (2 * u - 1)
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def by_scipy(f, dim, n, seed):
    found = stats.sobol_indices(func=lambda u: f(u.T), n=n, dists=[stats.uniform()] * dim, rng=seed)
    return found.first_order, found.total_order


def by_salib(f, dim, n, seed):
    problem = {"num_vars": dim, "names": list(range(dim)), "bounds": [[0, 1]] * dim}
    values = f(design.sample(problem, n, calc_second_order=False, seed=seed))
    found = analysis.analyze(problem, values, calc_second_order=False, num_resamples=2, seed=seed)
    return found["S1"], found["ST"]


def values(found):
    return np.array([found.first_order.value, found.total_order.value])


def worst_error(runs, truth):
    return np.sqrt(np.mean([np.abs(each - truth).max() ** 2 for each in runs]))


def needed(peer, f, dim, truth, wanted):
    """The peer's evaluations for that error, and whether the figure is only a lower bound."""
    before = np.inf
    for power in POWERS:
        error = worst_error([peer(f, dim, 2**power, seed) for seed in range(1, RUNS + 1)], truth)
        if error <= wanted:
            return (dim + 2) * 2 ** (power - np.log(wanted / error) / np.log(before / error)), False
        before = error
    return (dim + 2) * 2 ** POWERS[-1], True


machine()
warnings.simplefilter("ignore")
models = [("Ishigami", 3, ishigami)]
models += [(c.name, c.dim, c.on_cube) for c in CASES if c.kind == "smooth model" and c.dim <= 20 and not c.set_aside]
rows = []
for name, dim, f in models:
    truth = values(evenly.sobol_indices(f, dim, atol=1e-6, max_evals=2**19, rng=99))
    runs = [evenly.sobol_indices(f, dim, rng=seed) for seed in range(RUNS)]
    error, count = worst_error(map(values, runs), truth), np.mean([found.n_evals for found in runs])
    peers = [needed(peer, f, dim, truth, error) for peer in (by_scipy, by_salib)]
    rows.append([name, dim, f"{error:.0e}", f"{count:,.0f}", *(f"{'over ' * low}{n / count:.0f}x" for n, low in peers)])
table(["Model", "d", "Error", "evenly's evaluations", "SciPy needs", "SALib needs"], rows)
