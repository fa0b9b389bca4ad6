"""Point generation and the normal quantile beside SciPy and QMCPy: n = 2^18, d = 64."""

import numpy as np
import qmcpy
from measure import best_times, machine, table
from scipy.special import ndtri
from scipy.stats import qmc

import evenly

N, D = 2**18, 64
sobol = evenly.Sobol(D)
lattice = evenly.Lattice(N, [pow(17797, j, N) for j in range(D)], embedded=True)
block = np.empty((512, D))


def streamed(point_set):
    for start in range(0, N, len(block)):
        point_set.points(start, start + len(block), out=block)


machine()
times = best_times(
    {
        "SciPy, LMS Sobol'": lambda: qmc.Sobol(D, rng=1).random(N),
        "QMCPy, LMS Sobol'": lambda: qmcpy.DigitalNetB2(D, seed=1)(N),
        "np.ones, for scale": lambda: np.ones((N, D)),
        "LMS Sobol', fresh array": lambda: evenly.lms(sobol, rng=1).points(N),
        "Shifted lattice, fresh array": lambda: evenly.shift(lattice, rng=1).points(N),
        "LMS Sobol', fresh array, one thread": lambda: evenly.lms(sobol, rng=1).points(N, workers=1),
        "Shifted lattice, fresh array, one thread": lambda: evenly.shift(lattice, rng=1).points(N, workers=1),
        "NUS Sobol', fresh array": lambda: evenly.nus(sobol, rng=1).points(N),
        "NUS Sobol', fresh array, one thread": lambda: evenly.nus(sobol, rng=1).points(N, workers=1),
        "LMS Sobol', reused block": lambda: streamed(evenly.lms(sobol, rng=1)),
        "Shifted lattice, reused block": lambda: streamed(evenly.shift(lattice, rng=1)),
    }
)
peer = min(times["SciPy, LMS Sobol'"], times["QMCPy, LMS Sobol'"])
header = ["Job", "ns a coordinate", "Speed against the faster peer"]
table(header, [[name, f"{1e9 * t / (N * D):.2f}", f"{peer / t:.1f}x"] for name, t in times.items()])

u = evenly.lms(sobol, rng=1).points(N)
times = best_times(
    {"scipy.special.ndtri": lambda: ndtri(u), "evenly.normal_quantile": lambda: evenly.normal_quantile(u)}
)
peer = times["scipy.special.ndtri"]
table(
    ["Normal quantile", "ns a value", "Speed"],
    [[k, f"{1e9 * t / u.size:.2f}", f"{peer / t:.1f}x"] for k, t in times.items()],
)
