import math
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special

import evenly
from evenly.integrate.auto.cells import refine
from evenly.integrate.auto.cells.start import start
from evenly.integrate.auto.controls.fit import Subject
from evenly.integrate.parts.plan import Planned
from evenly.integrate.probe import Probe
from evenly.integrate.problem import Problem
from evenly.integrate.session import session
from evenly.integrate.stopping import Goal

INF = np.inf


def grown(f, dim, grants, seed=0):
    """The misfit after each grant, the evaluations so far, and an estimate from the last plan."""
    with session(seed, 1, None, None, False) as opened:
        run = opened.run(Problem.of(f, dim, None, None), Goal.of(None, None, 2**16, None, 0.9999))
        fit, trail = start(Subject(Probe(run), np.array(1e-15), 1.0, 2.0**-52, False, False, None)), []
        for grant in grants:
            fit.grow(grant)
            trail.append((fit.misfit * 1e-15, run.count))
        plan = fit.plan()
        return *np.transpose(trail), plan and run.sample(Planned(plan, 256, False), 256, 8, (0,))


ON_A_LINE = {
    "smooth": (np.exp, 0, 1, math.e - 1),
    "strong pole at 0": (lambda x: x**-0.9, 0, 1, 10),
    "logarithm over a root": (lambda x: np.log(x) / np.sqrt(x), 0, 1, -4),
    "pole at 1": (lambda x: (1 - x) ** -0.5, 0, 1, 2),
    "pole at pi": (lambda x: (np.pi - x) ** -0.5, 1, np.pi, 2 * math.sqrt(np.pi - 1)),
    "kink": (lambda x: np.abs(x - 0.3), 0, 1, 0.29),
    "step": (lambda x: np.exp(x) * (x < 0.3), 0, 1, math.expm1(0.3)),
    "cusp": (lambda x: np.abs(x - 0.4) ** 0.5, 0, 1, (0.4**1.5 + 0.6**1.5) / 1.5),
    "inner pole": (lambda x: np.abs(x - 0.3) ** -0.7, 0, 1, (0.3**0.3 + 0.7**0.3) / 0.3),
    "oscillation": (lambda x: 1 + np.cos(200 * x), 0, 1, 1 + math.sin(200) / 200),
    "line": (lambda x: np.exp(-x * x), -INF, INF, math.sqrt(np.pi)),
    "half-line": (lambda x: np.exp(-x) / np.sqrt(x), 0, INF, math.sqrt(np.pi)),
    "slow tail": (lambda x: x**-1.2, 1, INF, 5),
}


@pytest.mark.parametrize("kind", ON_A_LINE)
def test_one_variable_gets_the_digits_that_quad_does(kind):
    f, low, high, truth = ON_A_LINE[kind]
    r = evenly.integrate(lambda x: f(x[:, 0]), bounds=[(low, high)], rtol=1e-13, rng=0)
    with warnings.catch_warnings(action="ignore"):
        theirs = integrate.quad(f, low, high, epsabs=0, epsrel=1e-13, limit=500)[0]
    assert r.converged
    assert abs(r.value - truth) <= r.error <= 1e-13 * abs(truth)
    assert r.value == pytest.approx(theirs, rel=1e-12)
    assert r.n_evals < 6000


def test_the_bar_has_the_doubt_of_a_tip_that_is_no_pure_power():
    r = evenly.integrate(lambda x: np.log(1 - x[:, 0]) * (1 - x[:, 0]) ** -0.7, 1, n=2**14, rng=0)
    assert 1e-9 < abs(r.value + 1 / 0.3**2) <= r.error < 1e-3
    with pytest.warns(evenly.IntegrationWarning, match="nearer to a singular point"):
        r = evenly.integrate(lambda x: np.log(1 - x[:, 0]) * (1 - x[:, 0]) ** -0.7, 1, rtol=1e-8, rng=0)
    assert r.n_evals < 10**4


@pytest.mark.parametrize("power", [1, 1.3])
@pytest.mark.parametrize("place", [0, 0.3])
def test_a_pole_with_no_integral_gets_no_plan_and_a_warning(place, power):
    def f(x):
        return np.abs(x[:, 0] - place) ** -power

    assert grown(f, 1, [5000])[2] is None
    with pytest.warns(evenly.IntegrationWarning, match="diverge"):
        assert not evenly.integrate(f, 1, n=2**15, rng=1).converged


def disc(x):
    return np.exp(x[:, 0]) * (np.hypot(x[:, 0] - 0.45, x[:, 1] - 0.52) < 0.33) + x.prod(axis=1)


def corner(x):
    return x.sum(axis=1) ** -1.5


CORNER = 8 - 4 * math.sqrt(2)
FEW = {
    "corner": (corner, 2, CORNER, 1e-13),
    "far corner": (lambda x: 1 / (1 - x.prod(axis=1)), 3, special.zeta(3), 1e-11),
    "diagonal": (lambda x: np.log(np.abs(x[:, 0] - x[:, 1])), 2, -1.5, 1e-7),
    "curved step": (disc, 2, math.exp(0.45) * 2 * np.pi * 0.33 * special.i1(0.33) + 0.25, 1e-5),
    "curved kink": (lambda x: np.maximum(1 - (x * x).sum(axis=1), 0), 2, np.pi / 8, 1e-6),
    "thin front": (lambda x: 1 + np.tanh(60 * (x[:, 0] + 0.5 * x[:, 1] - 0.75)), 2, 1, 1e-9),
}


@pytest.mark.parametrize("kind", FEW)
def test_closed_forms_in_few_variables(kind):
    f, dim, truth, accuracy = FEW[kind]
    r = evenly.integrate(f, dim, n=2**16, rng=0)
    assert "adaptive cell" in r.message
    assert abs(r.value - truth) <= r.error < accuracy


def test_normal_variables_and_a_named_place():
    r = evenly.integrate(lambda z: np.maximum(np.exp(z[:, 0]) - 2, 0), measure=evenly.Gaussian(1), rtol=1e-12, rng=0)
    assert abs(r.value - math.exp(0.5) * special.ndtr(1 - math.log(2)) + 2 * special.ndtr(-math.log(2))) <= r.error
    assert r.converged
    r = evenly.integrate(
        lambda x: x[:, 0] + np.exp(-(((x[:, 0] - 0.7) / 1e-6) ** 2)), 1, places=[[0.7]], n=2**15, rng=0
    )
    assert abs(r.value - 0.5 - 1e-6 * math.sqrt(np.pi)) <= r.error < 1e-11


def test_vector_and_complex_values():
    def f(x):
        t = x[:, 0]
        return np.stack([np.exp(3j * t), 1e-9j * np.abs(t - 0.3), np.sqrt(t), 0 * t + 2], axis=1).reshape(-1, 2, 2)

    r = evenly.integrate(f, 1, rtol=1e-12, rng=0)
    assert r.converged
    assert np.all(np.abs(r.value - [[(np.exp(3j) - 1) / 3j, 0.29e-9j], [2 / 3, 2]]) <= r.error)


def test_the_misfit_falls_geometrically_at_an_inner_point():
    # Triangles that meet there make it smooth, so that rising degrees gain digits at a steady pace.
    misfits, _, _ = grown(lambda x: 1 / np.hypot(x[:, 0] - 0.37, x[:, 1] - 0.58), 2, [2000, 2000, 4000])
    assert np.all(misfits < [1e-4, 1e-9, 1e-14])


@pytest.mark.parametrize(
    "f",
    [
        lambda x: 1 / (0.01 + ((x - [0.37, 0.58]) ** 2).sum(axis=1)),
        lambda x: np.abs(x[:, 0] + 0.6 * x[:, 1] - 0.7) ** -0.4,
        lambda x: x[:, 0] ** -0.3 / (0.01 + (x[:, 1] - 0.4) ** 2 + x[:, 0] ** 2),
    ],
    ids=["round top", "ridge", "face"],
)
def test_only_an_isolated_sharp_top_is_an_apex(f, monkeypatch):
    climbs, find_apex = [], refine.find_apex

    def recorded(cell):
        climbs.append((yield from find_apex(cell)))
        return climbs[-1]

    monkeypatch.setattr(refine, "find_apex", recorded)
    grown(f, 2, [4000])
    assert set(climbs) == {None}


def test_bars_cover():
    rng, hits = np.random.default_rng(0), 0
    for seed in range(40):
        place, power = rng.uniform(0.1, 0.9), rng.uniform(-0.8, 0.9)
        truth = (place ** (1 + power) + (1 - place) ** (1 + power)) / (1 + power)
        r = evenly.integrate(lambda x: np.abs(x[:, 0] - place) ** power, 1, rtol=1e-8, confidence=0.95, rng=seed)  # noqa: B023
        hits += r.converged and abs(r.value - truth) <= r.error
    assert hits >= 36


def test_the_same_bits_with_workers_and_after_an_interruption(tmp_path):
    options, calls = {"dim": 2, "n": 2**14, "rng": 3}, []

    def interrupted(x):
        calls.append(len(x))
        if sum(calls) > 2500:
            raise KeyboardInterrupt
        return corner(x)

    alone = evenly.integrate(corner, **options)
    with ThreadPoolExecutor(2) as pool:
        shared = evenly.integrate(corner, executor=pool, **options)
    with warnings.catch_warnings(action="ignore"):
        stopped = evenly.integrate(interrupted, checkpoint=tmp_path / "run", **options)
    resumed = evenly.integrate(corner, checkpoint=tmp_path / "run", **options)
    assert "adaptive cell" in alone.message
    assert stopped.n_evals < alone.n_evals
    assert (alone.value, alone.error) == (shared.value, shared.error) == (resumed.value, resumed.error)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(
    dim=st.integers(1, 3),
    place=st.floats(0.05, 0.95),
    slope=st.floats(-0.04, 0.04),
    power=st.sampled_from([0, 0.5, 1, 2]),
    grants=st.lists(st.integers(0, 1500), max_size=3),
)
def test_a_fit_keeps_to_its_grants_and_its_plan_to_the_integral(dim, place, slope, power, grants):
    def f(x):
        beyond = x[:, 0] - place - slope * (x[:, -1] > 0.5) * (dim > 1)
        return 1 + (beyond > 0) * np.abs(beyond) ** power

    grants = [300, *grants]
    _, counts, estimate = grown(f, dim, grants)
    truth = 1 + np.mean((1 - place - np.array([0, slope * (dim > 1)])) ** (1 + power)) / (1 + power)
    assert np.all(np.diff(counts, prepend=0) <= grants)
    assert abs(estimate.value - truth) <= estimate.error + 2e-3


@pytest.mark.parametrize("seed", range(2))
def test_a_disc_is_not_taken_for_a_product_and_gets_its_edge_traced(seed):
    r = evenly.integrate(lambda x: ((x - 0.45) ** 2).sum(axis=1) < 0.1, 2, n=2**16, rng=seed)
    assert abs(r.value - math.pi / 10) <= r.error < 1e-6


@pytest.mark.parametrize("seed", range(2))
def test_the_arms_of_an_event_that_hug_the_faces_are_kept(seed):
    r = evenly.integrate(lambda x, y: x * y < 1e-6, rtol=1e-3, rng=seed)
    assert abs(r.value - 1e-6 * (1 + 6 * math.log(10))) <= 1.5 * r.error
