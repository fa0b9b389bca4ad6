"""Start-up time beside `import qmcpy`, the first run's compilation, and the peak memory of `integrate`."""

import os
import subprocess
import sys
import tempfile

from measure import best_times, machine, peak_megabytes, table

# The formula has a kink, so it is sampled.
COMMAND = ["-m", "evenly", "integrate", "abs(sum(x / i) - 1)", "--dim", "10", "--rtol", "1e-4"]


def python(*args, **environment):
    return lambda: subprocess.run(
        [sys.executable, *args], capture_output=True, check=True, env=os.environ | environment
    )


machine()
with tempfile.TemporaryDirectory() as empty:
    times = best_times({"`evenly integrate`, first run": python(*COMMAND, NUMBA_CACHE_DIR=empty)}, 1)
times |= best_times({"`evenly integrate`, compiled": python(*COMMAND), "`import qmcpy`": python("-c", "import qmcpy")})
table(["Command", "Seconds"], [[name, f"{seconds:.2f}"] for name, seconds in times.items()])

RUN = "import evenly; evenly.integrate(lambda x: (x * x).mean(axis=1) ** 2, 1000, n=2**{}, method={!r}, rng=0)"
rows = []
for method in ("auto", "sobol", "lattice"):
    peak_megabytes(RUN.format(22, method))  # Compiles.
    rows.append([method, *(f"{peak_megabytes(RUN.format(m, method)):.0f}" for m in (14, 22))])
table(["Peak MB at d = 1000", "2^14 points", "2^22 points"], rows)
