"""Long runs: time and memory from 2^20 to 2^24 evaluations, compiled formulas, and the idle core. Linux only."""

import functools
import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from measure import best_times, machine, own_peak_megabytes, table

import evenly

WEIGHTS = 1 / np.arange(1, 9)
EXPONENTS = (20, 22, 24)


def peak(x):
    """Far out, so it gets a map; and a product, so it gets a control."""
    return np.exp(-3 * np.abs(x - 3) @ WEIGHTS)


def basket(x):
    """It gets a map and a lattice, whose search grows with the run."""
    return np.maximum(np.exp(0.3 * x) @ WEIGHTS - 3, 0)


def run(f, exponent):
    return evenly.integrate(f, measure=evenly.Gaussian(len(WEIGHTS)), n=2**exponent, rng=0)


def growing_runs(f):
    """A row for each budget, with the peak memory of this process so far."""
    run(f, EXPONENTS[0])  # Loads the kernels.
    rows = []
    for exponent in EXPONENTS:
        start = time.perf_counter()
        result = run(f, exponent)
        seconds = time.perf_counter() - start
        figures = f"{seconds:.2f}", f"{1e9 * seconds / result.n_evals:.0f}", f"{own_peak_megabytes():.0f}"
        rows.append([f.__name__, f"2^{exponent}", *figures, result.message.partition(":")[0]])
    return rows


def growth():
    rows = []
    for f in (peak, basket):
        run(f, EXPONENTS[0])  # Compiles here, since the compiler's memory would hide any growth.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            rows += fresh.submit(growing_runs, f).result()
    table(["Integrand", "Budget", "Seconds", "ns an evaluation", "Peak MB", "The rule, from the message"], rows)


def formulas():
    dim = 20
    i = np.arange(1, dim + 1)
    text = "prod((abs(4*x - 2) + i) / (1 + i)) + sqrt(1 + sum((x - 0.5)**2 / i)) / (1 + sum(x * (1 - x)))"

    def in_numpy(x):
        product = ((np.abs(4 * x - 2) + i) / (1 + i)).prod(axis=1)
        return product + np.sqrt(1 + ((x - 0.5) ** 2 / i).sum(axis=1)) / (1 + (x * (1 - x)).sum(axis=1))

    integrate = functools.partial(evenly.integrate, dim=dim, n=2**24, method="sobol", rng=0)
    jobs = {"A function in NumPy": lambda: integrate(in_numpy), "The formula, compiled": lambda: integrate(text)}
    integrate(in_numpy, n=2**20)  # Loads the kernels, but not the formula's.
    times = best_times({"The formula, with its compiling": lambda: integrate(text)}, 1) | best_times(jobs, 2)
    rows = [[name, f"{t:.2f}", f"{times['A function in NumPy'] / t:.1f}x"] for name, t in times.items()]
    table([f"2^24 Sobol' points in {dim} variables", "Seconds", "Speed"], rows)


def on_one_core(job):
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        return job()
    finally:
        os.sched_setaffinity(0, cores)


def idle_core():
    def asian(x):
        return np.maximum(np.exp(0.2 * x).mean(axis=1) - 1, 0)

    path = evenly.BrownianMotion(np.arange(1, 65) / 64)
    jobs = {
        "peak, 2^21 points with its map and control": lambda: run(peak, 21),
        "An Asian option, 2^20 Sobol' points in 64 steps": lambda: evenly.integrate(
            asian, measure=path, n=2**20, method="sobol", rng=0
        ),
    }
    rows = []
    for name, job in jobs.items():
        same = job().value == on_one_core(job).value
        one, every = best_times({"one": functools.partial(on_one_core, job), "every": job}, 3).values()
        rows.append([name, f"{one:.2f}", f"{every:.2f}", f"{one / every:.2f}x", "yes" if same else "no"])
    table(["f on one thread", "Seconds on one core", "With an idle core", "Speed", "The same bits"], rows)


if __name__ == "__main__":
    machine()
    growth()
    formulas()
    idle_core()
