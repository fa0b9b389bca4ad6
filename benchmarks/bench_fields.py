"""`integrate` with no options on integrands from six fields, beside the best other tool for each.

A gain is that tool's relative RMS error over evenly's, at 2^16 evaluations. The best tool is picked after the fact, and
some are given a margin or a logarithm that evenly is not. Their errors are read from a file, which --peers renews.
"""

import argparse
import json
import time
import warnings
from importlib.metadata import version
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from fields import CASES
from measure import machine, table

import evenly

BUDGET, SEEDS = 2**16, 8
FLOOR, GREATEST_GAIN = 1e-12, 1000  # Smaller errors and greater gains make no difference to anyone.
LIMIT, TIMED_RUNS = 2**19, 4  # On a tolerance: the most evaluations of any tool, and the runs of evenly.
PATIENCE = 1.0  # Seconds for a peer's run. If no peer meets the tolerance, they are credited with this time.


def record_file(case):
    return Path(__file__).parent / "fields" / ("set_aside_peer_errors.json" if case.set_aside else "peer_errors.json")


def record_peers(case):
    import field_peers  # Only --peers and --time need the other tools installed.

    path = record_file(case)
    record = json.loads(path.read_text()) if path.exists() else {"versions": {}, "errors": {}}
    record["versions"] = {package: version(package) for package in field_peers.PACKAGES}
    record["errors"][case.name] = {
        name: float(f"{field_peers.error_on_budget(peer, case, BUDGET):.2e}")
        for name, peer in field_peers.peers_for(case).items()
        if peer.fixed
    }
    path.write_text(json.dumps(record, indent=1) + "\n")


def best_peer(case):
    errors = json.loads(record_file(case).read_text())["errors"][case.name]
    return min(errors.items(), key=lambda item: item[1])


def floored(error, case):
    return max(error, FLOOR, case.uncertainty)


def run_evenly(case, seed, informed=False, **request):
    """The result, or None if the run raises. An `informed` run gets the case's margin or logarithm."""
    request |= {"measure": evenly.Gaussian(case.dim)} if case.normal else {"dim": case.dim}
    try:
        if informed and case.margin:
            return evenly.probability(case.margin, rng=seed, **request)
        return evenly.integrate(case.log if informed else case.f, log=informed, rng=seed, **request)
    except Exception as failure:
        print(f"{case.name}, seed {seed}: {failure!r}")
        return None


def relative_error(result, case):
    return 1.0 if result is None else abs(result.value / case.value - 1)


def groups(cases):
    """The cases of each kind, and then all of them."""
    kinds = dict.fromkeys(case.kind for case in cases)
    return {kind: [case for case in cases if case.kind == kind] for kind in kinds} | {"**all**": cases}


def mean_or_blank(ratios):
    return f"{geometric_mean(ratios):.3g}" if ratios else ""


def holds(result, case):
    return result is not None and abs(result.value - case.value) <= result.error + case.uncertainty * abs(case.value)


def runs_on_budget(case, informed=False):
    return [run_evenly(case, seed, informed, n=BUDGET) for seed in range(SEEDS)]


def error_and_gain(case, results):
    ours, theirs = np.sqrt(np.mean([relative_error(r, case) ** 2 for r in results])), best_peer(case)[1]
    return ours, np.clip(floored(theirs, case) / floored(ours, case), 1 / GREATEST_GAIN, GREATEST_GAIN)


def honesty(runs, parts):
    """The share of the runs that say converged, and the coverage of their bars."""
    converged, covered = [], []
    for part in parts.values():
        pairs = [(r, case) for case in runs if case.set_aside in part for r in runs[case]]
        held = [holds(r, case) for r, case in pairs if r is not None and r.converged]
        converged.append(f"{len(held)} of {len(pairs)}")
        covered.append(f"{np.mean(held):.1%}" if held else "")
    table(["Runs", *parts], [["Converged", *converged], ["Coverage of their 99% bars", *covered]])


def draw(gains, path):
    """A row for each kind, and a dot for each integrand."""
    import matplotlib.pyplot as plt

    figure, ax = plt.subplots(figsize=(9, 3.4), layout="constrained")
    kinds = groups(list(gains))
    del kinds["**all**"]
    for aside, style in [(False, {"label": "used in tuning"}), (True, {"label": "set aside", "marker": "D"})]:
        shown = [case for case in gains if case.set_aside == aside]
        rows = [list(kinds).index(case.kind) + (0.12 if aside else -0.12) for case in shown]
        ax.scatter([gains[case] for case in shown], rows, s=45, alpha=0.75, **style)
    ax.axvline(1, color="0.3", linewidth=1)
    ax.set(xscale="log", xlabel="evenly is less accurate  ←  best other tool's error over evenly's  →  more accurate")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set_yticks(range(len(kinds)), kinds)
    ax.invert_yaxis()
    ax.grid(axis="y", alpha=0.3)
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    figure.savefig(path, dpi=100)


def accuracy(cases, picture):
    rows, gains, runs = [], {}, {case: runs_on_budget(case) for case in cases}
    informed = {case: error_and_gain(case, runs_on_budget(case, True))[1] for case in cases if case.margin or case.log}
    for case in cases:
        (ours, gains[case]), (peer, theirs) = error_and_gain(case, runs[case]), best_peer(case)
        shown = f"{gains[case]:.3g}", f"{informed[case]:.3g}" if case in informed else ""
        rows.append(
            [case.name + "*" * case.set_aside, case.kind, case.dim, f"{ours:.0e}", peer, f"{theirs:.0e}", *shown]
        )
    table(["Integrand", "Kind", "d", "Error", "Best peer", "Its error", "Gain", "With a margin or a logarithm"], rows)

    parts = {"Tuning part": {False}}
    if any(case.set_aside for case in cases):
        parts |= {"Set aside": {True}, "All": {False, True}}
    lines = {kind: {case: gains[case] for case in group} for kind, group in groups(cases).items()}
    lines["rare event, by `probability`"] = {case: gain for case, gain in informed.items() if case.margin}
    lines["statistics, with `log=True`"] = {case: gain for case, gain in informed.items() if not case.margin}
    rows = [
        [
            name,
            *(
                mean_or_blank([gain for case, gain in line.items() if case.set_aside in part])
                for part in parts.values()
            ),
        ]
        for name, line in lines.items()
    ]
    table(["Geometric mean gain", *parts], rows)
    honesty(runs, parts)
    if picture:
        draw(gains, picture)


def fastest_peer(case, rtol):
    """The name and time of the fastest that meets the tolerance. A run twice as long as the best so far is cut off."""
    import field_peers

    fastest, least = "none in time", PATIENCE
    for name, peer in field_peers.peers_for(case).items():
        if peer.stops:
            seconds = field_peers.seconds_to_tolerance(peer, case, rtol, LIMIT, min(PATIENCE, 2 * least))
            if seconds < least:
                fastest, least = name, seconds
    return fastest, least


def speed(cases):
    """Times to ten times the best peer's error. A speed counts only where all of evenly's runs are that accurate."""
    rows, speeds, converged, covered = [], {}, {}, {}
    fastest_peer(cases[0], 0.1)  # Warms the peers.
    for case in cases:
        rtol = min(10 * floored(best_peer(case)[1], case), 0.5)
        request = {"rtol": rtol, "max_evals": LIMIT, "confidence": 0.95}
        run_evenly(case, 99, **request)  # Compiles.
        start = time.perf_counter()
        results = [run_evenly(case, seed, **request) for seed in range(TIMED_RUNS)]
        ours, (peer, theirs) = (time.perf_counter() - start) / TIMED_RUNS, fastest_peer(case, rtol)
        converged[case] = np.mean([r is not None and r.converged for r in results])
        covered[case] = np.mean([holds(r, case) for r in results])
        if all(relative_error(r, case) <= rtol for r in results):
            speeds[case] = theirs / ours
        ratio = f"{speeds[case]:.3g}" if case in speeds else "missed"
        shares = (f"{share[case]:.0%}" for share in (converged, covered))
        rows.append([case.name, f"{rtol:.0e}", f"{1e3 * ours:.1f}", peer, f"{1e3 * theirs:.1f}", ratio, *shares])
    table(["Integrand", "Tolerance", "evenly, ms", "Fastest peer", "Its ms", "Speed", "Converged", "Coverage"], rows)

    rows = []
    for kind, group in groups(cases).items():
        met = [speeds[case] for case in group if case in speeds]
        shares = (f"{np.mean([share[case] for case in group]):.0%}" for share in (converged, covered))
        rows.append([kind, f"{len(met)} of {len(group)}", mean_or_blank(met), *shares])
    table(["Kind", "Tolerance met", "Geometric mean speed there", "Converged", "Coverage"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="kinds or names of integrands")
    parser.add_argument("--all", action="store_true", help="include the third that is set aside; not while tuning")
    parser.add_argument("--peers", action="store_true", help="first measure and record the peers' errors again")
    parser.add_argument("--time", action="store_true", help="time to a tolerance, in place of the error on a budget")
    parser.add_argument("--plot", help="a file for a picture of the gains")
    options = parser.parse_args()

    cases, only = [case for case in CASES if options.all or not case.set_aside], set(options.only)
    if unknown := only - {label for case in cases for label in (case.name, case.kind)}:
        parser.error(f"no such kind or integrand: {', '.join(sorted(unknown))}")
    cases = [case for case in cases if not only or {case.name, case.kind} & only]
    machine()
    warnings.simplefilter("ignore")
    if options.peers:
        for case in cases:
            record_peers(case)
    if options.time:
        speed(cases)
    else:
        accuracy(cases, options.plot)


if __name__ == "__main__":
    main()
