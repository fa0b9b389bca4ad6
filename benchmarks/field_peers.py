"""The tools that people in these fields use, each set up as a competent user would.

A tool is a function (case, limit, seed, rtol) -> value. It aims at `limit` evaluations, or with `rtol` stops by its own
rule. The functions of the case are metered, so searches and warm-up count too.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import cubature
import gvar
import nautilus
import numpy as np
import openturns as ot
import teneva
import vegas
from fields.tools import hermite, legendre
from peers import GENERATORS, stopping_rules
from scipy import integrate, special

PACKAGES = ["numpy", "scipy", "qmcpy", "vegas", "cubature", "teneva", "openturns", "nautilus-sampler"]
TIGHTEST = 2e-14  # The tolerance of an adaptive tool that is to spend its whole budget.
REACH = 8  # A box of this half-width holds all but about 1e-15 of each normal variable.

ot.Log.Show(ot.Log.NONE)


class Meter:
    """Its `case` counts evaluations, and raises TimeoutError once the seconds have passed."""

    def __init__(self, case, seconds=math.inf):
        self.count, self.deadline = 0, time.perf_counter() + seconds
        metered = {name: partial(self.call, f) for name in ("f", "margin", "log") if (f := getattr(case, name))}
        self.case = replace(case, **metered)

    def call(self, f, x):
        if time.perf_counter() > self.deadline:
            raise TimeoutError
        self.count += len(x)
        return f(x)


def domain(case, box=False):
    """The integrand and its limits: the cube, or for normal inputs a box with their density.

    Where a node falls on a singularity, the integrand counts as 0.
    """

    def f(x):
        y = case.f(x) * np.exp(-(x**2).sum(axis=1) / 2) / (2 * np.pi) ** (case.dim / 2) if box else case.on_cube(x)
        return np.where(np.isfinite(y), y, 0)

    return f, np.full(case.dim, -REACH if box else 0, float), np.full(case.dim, REACH if box else 1, float)


def point_set(name, case, limit, seed, rtol):
    """One randomization, which is more accurate than several smaller ones but gives no error bar."""
    return case.on_cube(GENERATORS[name](case.dim, limit, seed)).mean()


def qmcpy_rule(name, case, limit, seed, rtol):
    return stopping_rules(case, rtol * abs(case.value), limit)[name](seed)[0]


def scipy_quad(case, limit, seed, rtol):
    f, _, _ = domain(case)
    return integrate.quad(lambda x: f(np.array([[x]]))[0], 0, 1, epsabs=0, epsrel=rtol or TIGHTEST, limit=limit // 42)[
        0
    ]


def scipy_cubature(rule, case, limit, seed, rtol, box=False):
    # The cost of a region: SciPy evaluates a rule's nodes once for the value and again for the error.
    d = case.dim
    region = 2 * 21**d + 10**d if rule == "gk21" else 2 * 2**d + 3 * (2 * d * d + 2 * d + 1)
    splits = max(1, (limit // region - 1) // 2**d)
    return integrate.cubature(*domain(case, box), rule=rule, rtol=rtol or TIGHTEST, max_subdivisions=splits).estimate


def johnson_cubature(adaptive, case, limit, seed, rtol, box=False, batches=True):
    """Without batches, the h version splits only its worst region at each step: slower, but often more accurate."""
    f, low, high = domain(case, box)
    if not batches:
        limit -= 2 * (2**case.dim + 2 * case.dim**2 + 2 * case.dim + 15)  # It finishes the split that it has begun.
    options = {"abserr": 0, "relerr": rtol or TIGHTEST, "maxEval": limit, "adaptive": adaptive, "vectorized": batches}
    return cubature.cubature(f if batches else lambda x: f(x[None])[0], case.dim, 1, low, high, **options)[0][0]


def vegas_plus(training, rounds, case, limit, seed, rtol):
    """The training rounds are discarded and the grid then frozen, as its manual advises against bias."""
    gvar.ranseed(seed + 1)
    f, integrator = vegas.lbatchintegrand(domain(case)[0]), vegas.Integrator([(0, 1)] * case.dim)
    integrator(f, nitn=training, neval=limit // rounds)
    return integrator(f, nitn=rounds - training, adapt=False, rtol=(rtol or 0) / 2).mean


def tensor_cross(size, case, limit, seed, rtol):
    """The tensor holds f times the roots of the weights, so that the cross looks where the law has its mass."""
    nodes, weights = hermite(size) if case.normal else legendre(size)
    roots, draw = np.sqrt(weights / weights.max()), np.random.default_rng(seed)

    def entries(indices):
        y = case.f(nodes[indices]) * roots[indices].prod(axis=1)
        return np.where(np.isfinite(y), y, 0)

    start = [roots[:, None] * draw.normal(size=(1, size, 1)) for _ in range(case.dim)]
    cache = None if rtol else {}  # It saves evaluations, but costs more time than these integrands do.
    train = teneva.cross(entries, start, m=limit, e=rtol or TIGHTEST, nswp=100, cache=cache, m_cache_scale=10, info={})
    return np.linalg.multi_dot([np.einsum("inj,n->ij", core, weights / roots) for core in train]).item()


def failure_event(case):
    """In standard normal variables. Also returns the margin, which counts its calls."""

    def sample(z):
        return case.margin(np.asarray(z) if case.normal else special.ndtr(np.asarray(z)))[:, None]

    margin = ot.PythonFunction(case.dim, 1, func_sample=sample)
    output = ot.CompositeRandomVector(margin, ot.RandomVector(ot.Normal(case.dim)))
    return ot.ThresholdEvent(output, ot.LessOrEqual(), 0), margin


def subset_sampling(case, limit, seed, rtol):
    """It is told the order of the probability, so that its levels share the budget."""
    ot.RandomGenerator.SetSeed(seed)
    algorithm = ot.SubsetSampling(failure_event(case)[0], 2.0, 0.1)
    algorithm.setMaximumOuterSampling(10)
    algorithm.setBlockSize(limit // math.ceil(-math.log10(case.value)) // 100 * 10)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate()


def form_sampling(case, limit, seed, rtol):
    """Samples around the design point. If the search with gradients fails, one without them takes over."""
    ot.RandomGenerator.SetSeed(seed)
    event, margin = failure_event(case)
    for solver in (ot.AbdoRackwitz(), ot.Cobyla()):
        solver.setStartingPoint(np.random.default_rng(seed).normal(0, 0.1, case.dim))
        solver.setMaximumConstraintError(1e-3)
        solver.setMaximumCallsNumber(limit // 8)
        solver.setCheckStatus(False)
        search = ot.FORM(solver, event)
        try:
            search.run()
            algorithm = ot.PostAnalyticalImportanceSampling(search.getResult())
            break
        except (RuntimeError, TypeError):
            continue
    else:
        raise RuntimeError("FORM found no design point")
    algorithm.setBlockSize(256)
    algorithm.setMaximumOuterSampling((limit - margin.getEvaluationCallsNumber()) // 256)
    algorithm.setMaximumCoefficientOfVariation((rtol or 0) / 2)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate()


def nested_sampling(case, limit, seed, rtol):
    """With fewer live points and networks than its defaults, which take many minutes."""
    options = {"n_live": 500, "n_networks": 1, "n_batch": 512, "vectorized": True, "seed": seed}
    sampler = nautilus.Sampler(case.from_cube, case.log, case.dim, **options)
    sampler.run(n_eff=(2 / rtol) ** 2 if rtol else np.inf, n_like_max=limit - 511, discard_exploration=True)
    return np.exp(sampler.log_z)


@dataclass(frozen=True)
class Peer:
    tool: Callable
    seeds: int = 8
    fixed: bool = True  # It is measured on a fixed budget.
    stops: bool = True  # It is measured on a tolerance.


def peers_for(case):
    """The tools that suit the case, by name. A product rule is left out once its first step would pass the budget."""
    found = {}
    for name in ("SciPy Sobol'", "QMCPy order-2 net", "QMCPy tent lattice"):
        found[name] = Peer(partial(point_set, name), stops=False)
    for name in ("NetG", "LatticeG", "RepStudentT"):
        found[f"QMCPy {name}"] = Peer(partial(qmcpy_rule, name), fixed=False)
    found["vegas"] = Peer(partial(vegas_plus, 10, 24))
    found["vegas, few rounds"] = Peer(partial(vegas_plus, 3, 8), stops=False)
    if case.dim == 1:
        found["SciPy quad"] = Peer(scipy_quad, seeds=1)
    else:
        found |= {f"teneva cross, {size} nodes": Peer(partial(tensor_cross, size), seeds=4) for size in (10, 32)}
    for suffix, box in [("", False), (", box", True)][: 1 + case.normal]:
        for name, tool, dims in [
            ("SciPy cubature, Kronrod", partial(scipy_cubature, "gk21"), range(1, 3)),
            ("SciPy cubature, Genz-Malik", partial(scipy_cubature, "genz-malik"), range(2, 7)),
            ("cubature h", partial(johnson_cubature, "h"), range(1, 15)),
            ("cubature h, worst region", partial(johnson_cubature, "h", batches=False), range(1, 11)),
            ("cubature p", partial(johnson_cubature, "p"), range(1, 10)),
        ]:
            if case.dim in dims:
                found[name + suffix] = Peer(partial(tool, box=box), seeds=1)
    if case.margin:
        found["OpenTURNS subset sampling"] = Peer(subset_sampling, stops=False)
        found["OpenTURNS FORM and sampling"] = Peer(form_sampling)
    if case.log and case.dim <= 30:  # In 50 variables, one run takes minutes.
        found["nautilus"] = Peer(nested_sampling, seeds=2)
    return found


def error_on_budget(peer, case, budget):
    """The relative RMS error. A run that overspends is repeated with a lower aim, and one that fails counts as 1."""
    errors = []
    for seed in range(peer.seeds):
        error, limit = 1.0, budget
        while limit > budget // 16:
            meter = Meter(case)
            try:
                value = peer.tool(meter.case, limit, seed, None)
            except Exception as failure:
                print(f"{case.name}, seed {seed}: {failure!r:.200}")
                break
            if meter.count <= budget:
                error = value / case.value - 1 if np.isfinite(value) else 1.0
                break
            limit = int(limit * 0.98 * budget / meter.count)
        errors.append(error)
    return math.hypot(*errors) / math.sqrt(len(errors))


def seconds_to_tolerance(peer, case, rtol, limit, patience):
    """The mean time of up to three runs; infinite if one is outside the tolerance, fails, or outlasts the patience."""
    times = []
    for seed in range(min(peer.seeds, 3)):
        start = time.perf_counter()
        try:
            value = peer.tool(Meter(case, patience).case, limit, seed, rtol)
        except Exception:  # Some tools wrap the meter's TimeoutError in an exception of their own.
            return math.inf
        times.append(time.perf_counter() - start)
        if not abs(value / case.value - 1) <= rtol:
            return math.inf
    return np.mean(times)
