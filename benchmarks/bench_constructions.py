"""Searches beside LatNet Builder's recorded times.

That program needs a C++ build, so its times are recorded in units of a fixed FFT workload, measured on the
machine that ran it (commit 39dd60f, one thread, g++ -O2). The same workload is timed here, around each job.
"""

import math
import time

import numpy as np
import scipy.fft
from measure import best_times, machine, peak_megabytes, table

import evenly

SIGNAL = np.random.default_rng(0).random(4096)


def unit():
    for _ in range(1000):
        scipy.fft.irfft(scipy.fft.rfft(SIGNAL))


def decay(j):
    return 1 / j**2


# Name: LatNet Builder's time in units, its merit, and the arguments of `build`.
LATTICES = {
    "Fast CBC, 2^20, s = 100": (183, 5.877e-7, ("lattice", 2**20, 100, decay), {}),
    "Fast CBC, 1048573, s = 100": (240, 5.763e-7, ("lattice", 1048573, 100, decay), {}),
    "Fast CBC, POD, 2^16, s = 100": (
        101,
        6.008e-3,
        ("lattice", 2**16, 100, evenly.PODWeights(math.factorial, decay)),
        {},
    ),
    "Embedded, 2^10 to 2^20, s = 100": (332, 0.01129, ("lattice", 2**20, 100, decay), {"levels": range(10, 21)}),
    "Korobov, 2^14, s = 10": (48, 6.912e-5, ("lattice", 2**14, 10, decay), {"search": "korobov"}),
}
SPECTRAL = {
    "Spectral Korobov, 4093, s = 8": (
        1.5,
        2.162,
        ("lattice", 4093, 8, evenly.OrderWeights([0, 1, 1])),
        {"search": "korobov", "figure": "spectral", "norm": math.inf},
    )
}
NETS = {
    "Polynomial, 2^16, s = 50": (248, 2.302e-6, ("polylattice", 2**16, 50, decay), {}),
    "Interlaced, 2^16, s = 20": (170, 1.194e-4, ("polylattice", 2**16, 20, decay), {"figure": "IA2", "interlacing": 2}),
    "Sobol' t-values, 2^12, s = 15": (
        56,
        1780,
        ("sobol", 2**12, 15, evenly.OrderWeights([0, 1, 1])),
        {"figure": "projection-t-value", "norm": 1, "search": "random-cbc", "samples": 100, "rng": 0},
    ),
}
T_VALUE = {
    "t-value of Joe-Kuo, 2^16, s = 10": (19, 9, ("sobol", 2**16, 10), {"figure": "t-value", "extend": evenly.Sobol(10)})
}


def compare(jobs):
    rows, gains = [], []
    for name, (units, merit, args, options) in jobs.items():
        found = evenly.build(*args, **options, progress=False)
        times = best_times({"unit": unit, "job": lambda: evenly.build(*args, **options, progress=False)}, 3)  # noqa: B023
        gains.append(units * times["unit"] / times["job"])
        ours = f"{times['job']:.3f}", f"{times['job'] / times['unit']:.2f}"
        rows.append([name, *ours, units, f"{gains[-1]:.1f}x", f"{found.merit:.4g}", f"{merit:.4g}"])
    if len(jobs) > 1:
        rows.append(["Geometric mean", "", "", "", f"{np.exp(np.log(gains).mean()):.1f}x", "", ""])
    table(["Job", "Seconds", "Units", "LatNet Builder's units", "Speed", "Merit", "Its merit"], rows)


if __name__ == "__main__":
    machine()
    compare(LATTICES)
    compare(NETS)
    compare(SPECTRAL)
    compare(T_VALUE)
    peak = peak_megabytes("import evenly; evenly.build('lattice', 2**24, 100, lambda j: 1 / j**2)")
    print(f"Peak memory of fast CBC with n = 2^24 and s = 100: {peak:.0f} MB")
    start = time.perf_counter()
    peak = peak_megabytes("import evenly; evenly.random_prime(500, 5, lambda j: j**-6, vector='fixed')")
    print(f"Fixed vector with n = 500 and d = 5: {time.perf_counter() - start:.0f} s, {peak:.0f} MB")
