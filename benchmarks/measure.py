"""What the benchmarks share."""

import platform
import subprocess
import sys
import time
from pathlib import Path


def best_times(jobs, repeats=7):
    """The least time of each job. Runs alternate, so that all the jobs see the same machine."""
    best = dict.fromkeys(jobs, float("inf"))
    for _ in range(repeats):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def peak_megabytes(code):
    """The peak resident memory of a new interpreter that runs `code`; Linux only."""
    report = "\nprint([s for s in open('/proc/self/status') if 'VmHWM' in s][0].split()[1])"
    output = subprocess.run([sys.executable, "-c", code + report], capture_output=True, text=True, check=True)
    return int(output.stdout.split()[-1]) * 1024 / 1e6


def own_peak_megabytes():
    """The peak resident memory of this process so far; Linux only."""
    [line] = [s for s in Path("/proc/self/status").read_text().splitlines() if "VmHWM" in s]
    return int(line.split()[1]) * 1024 / 1e6


def table(header, rows):
    """Print a Markdown table."""
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def machine():
    """Print the processor and the versions in use."""
    from importlib.metadata import version

    info = Path("/proc/cpuinfo")
    names = [s.partition(": ")[2] for s in info.read_text().splitlines() if "model name" in s] if info.exists() else []
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", "qmcpy"))
    print(f"{names[0] if names else platform.processor()}; Python {platform.python_version()}, {packages}\n")
