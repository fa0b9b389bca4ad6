"""Tensor trains from evaluations, and plans for groups of components."""

import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import evenly
from evenly.integrate.auto import subtract
from evenly.integrate.auto.controls.fit import Subject
from evenly.integrate.auto.train import cross
from evenly.integrate.probe import Probe
from evenly.integrate.problem import Problem
from evenly.integrate.session import session
from evenly.integrate.stopping import Goal


def grown(f, dim, steps=8):
    """The train and the evaluations spent, after each step."""
    with session(0, 1, None, None, False) as opened:
        run = opened.run(Problem.of(f, dim, None, None), Goal.of(None, None, 10**7, None, 0.99))
        fit = cross.start(Subject(Probe(run), np.array(1.0), 1.0, 2e-16, False, False, None))
        for step in range(steps):
            before, allowed = run.count, int(100 * dim * 1.6**step)
            fit.grow(allowed)
            assert run.count - before <= allowed
            yield fit.plan().controls[0], run.count
            if fit.finished:
                return


def reciprocal(x):
    return 1 / (1 + x.mean(axis=1))


def reciprocal_integral(dim):
    return integrate.quad(lambda t: np.exp(-t) * special.exprel(-t / dim) ** dim, 0, np.inf, epsabs=0, epsrel=1e-13)[0]


RANKS = {
    "product": (lambda x: np.exp(x.sum(axis=1)), [1] * 5, (math.e - 1) ** 6),
    "sine of a sum": (lambda x: np.sin(x.sum(axis=1)), [2] * 5, math.sin(3) * (2 * math.sin(0.5)) ** 6),
    "square of a sum": (lambda x: x.sum(axis=1) ** 2, [3] * 5, 9.5),
    "chain": (lambda x: (x[:, 1:] * x[:, :-1]).sum(axis=1), [2, 3, 3, 3, 2], 1.25),
    "distant pair": (lambda x: (x[:, 1] + x[:, 4]) * np.exp(x[:, 2]), [1, 2, 2, 2, 1], math.e - 1),
}


@pytest.mark.parametrize("kind", RANKS)
def test_known_ranks_are_found(kind):
    f, ranks, truth = RANKS[kind]
    *_, (train, spent) = grown(f, 6)
    assert train.ranks[1:-1].tolist() == ranks
    assert train.integral == pytest.approx(truth, rel=1e-13)
    assert spent < 3000


def test_the_error_falls_geometrically_in_the_rank():
    points = np.random.default_rng(1).random((500, 8))
    trail = [(t.ranks.max(), np.abs(t(points) - reciprocal(points)).mean()) for t, _ in grown(reciprocal, 8, 5)]
    ranks, errors = np.transpose(trail)
    assert np.polyfit(ranks, np.log10(errors), 1)[0] < -1.3


@settings(max_examples=15)
@given(st.integers(2, 5), st.integers(1, 3), st.integers(0, 2**32))
def test_a_sum_of_few_products_is_integrated_exactly(dim, terms, seed):
    rates = np.random.default_rng(seed).uniform(-2, 2, (dim, terms))
    *_, (train, _) = grown(lambda x: np.exp(x @ rates).sum(axis=1), dim)
    assert train.integral == pytest.approx(special.exprel(rates).prod(axis=0).sum(), rel=1e-11)


CHAIN = np.linalg.inv(2.5 * np.eye(5) - np.eye(5, k=1) - np.eye(5, k=-1)) / 200
MODELS = {
    "smooth": (reciprocal, {"dim": 12}, reciprocal_integral(12), 1e-11),
    "normal": (
        lambda z: np.cos(z.sum(axis=1)) + (z**2).mean(axis=1),
        {"measure": evenly.Gaussian(5)},
        1 + math.exp(-2.5),
        1e-10,
    ),
    "marginals": (lambda x: x.sum(axis=1) ** 2, {"measure": [stats.gamma(2)] * 6}, 12 * 13, 1e-10),
    "kinks on the axes": (lambda x: np.abs(x - 0.3).sum(axis=1) ** 2, {"dim": 7}, 42 * 0.29**2 + 7 * 0.37 / 3, 1e-9),
    "vector": (
        lambda x: np.stack([reciprocal(x), 1e6 * np.exp(1j * x.sum(axis=1))], axis=1),
        {"dim": 8},
        np.array([reciprocal_integral(8), 1e6 * ((np.exp(1j) - 1) / 1j) ** 8]),
        1e-10,
    ),
    "two peaks": (lambda x: sum(stats.norm.pdf(x, c, 0.04).prod(axis=1) for c in (0.25, 0.7)), {"dim": 7}, 2, 1e-8),
    "rotated": (
        lambda z: np.maximum(z.sum(axis=1) / 8, 0.5),
        {"measure": evenly.Gaussian(64)},
        0.5 * special.ndtr(0.5) + stats.norm.pdf(0.5),
        1e-8,
    ),
    "bell in a box": (stats.multivariate_normal([0.5] * 5, CHAIN).pdf, {"dim": 5}, 1, 1e-9),
}


@pytest.mark.parametrize("kind", MODELS)
def test_auto_reaches_many_digits(kind):
    f, domain, truth, rtol = MODELS[kind]
    r = evenly.integrate(f, **domain, rtol=rtol, max_evals=2**17, rng=0)
    assert np.all(abs(r.value - truth) <= 1.5 * r.error + (1.5e-9 if kind == "two peaks" else 0))
    assert "tensor train" in r.message or kind in ("bell in a box", "two peaks")


def test_the_bar_holds():
    truth = reciprocal_integral(7)
    runs = [evenly.integrate(reciprocal, 7, rtol=1e-9, confidence=0.9, rng=seed) for seed in range(30)]
    assert all("tensor train" in r.message for r in runs)
    assert np.mean([abs(r.value - truth) <= r.error for r in runs]) >= 0.85


def test_a_rank_that_does_not_settle_wastes_a_tenth_at_most(monkeypatch):
    waves, spent, step = np.random.default_rng(0).normal(size=(12, 60)), [], subtract._Progress.step

    def counted(progress, run, evaluations):
        before = run.count
        step(progress, run, evaluations)
        spent.append(run.count - before)

    monkeypatch.setattr(subtract._Progress, "step", counted)
    r = evenly.integrate(lambda x: np.cos(x @ waves).sum(axis=1), 12, n=2**16, rng=0)
    assert 0 < sum(spent) <= 2**16 / 10
    assert (
        abs(r.value - special.exprel(0) * ((np.exp(1j * waves) - 1) / (1j * waves)).prod(axis=0).real.sum()) <= r.error
    )


def test_mdi_takes_a_function_and_a_formula_without_structure():
    r = evenly.mdi(reciprocal, 20)
    assert (r.method, r.converged) == ("mdi", True)
    assert abs(r.value - reciprocal_integral(20)) <= r.error <= 1e-10 * r.value
    assert evenly.mdi(reciprocal, 20).value == r.value
    formula = evenly.mdi("cos(sum(x) * sum(x**2) / 50) * exp(x1 * x5 * x9)", 9, rtol=1e-7)
    check = evenly.integrate("cos(sum(x) * sum(x**2) / 50) * exp(x1 * x5 * x9)", 9, method="sobol", rng=0)
    assert abs(formula.value - check.value) <= check.error
    assert re.search("tensor train of rank [0-9]+", formula.message)
    assert "tensor train" in evenly.integrate(reciprocal, 6, method="mdi", n=5000, rng=0).message


def mixed(x):
    return np.stack([x.sum(axis=1) < 4, reciprocal(x), 0 * x[:, 0]], axis=1)


@pytest.mark.parametrize("goal", [{"n": 2**16}, {"rtol": [1e-2, 1e-10, 1e-2]}])
def test_a_rough_component_does_not_hold_a_smooth_one_back(goal, tmp_path):
    r = evenly.integrate(mixed, 8, **goal, rng=0, checkpoint=tmp_path / "saved")
    assert r.converged
    assert np.all(abs(r.value - [0.5, reciprocal_integral(8), 0]) <= r.error)
    assert r.error[1] < 1e-10 < r.error[0] < 0.01
    assert r.n_evals <= goal.get("n", 10**6)
    assert "Component 1: " in r.message
    assert np.array_equal(evenly.integrate(mixed, 8, **goal, rng=0, checkpoint=tmp_path / "saved").value, r.value)
    again = evenly.integrate(mixed, 8, rule=r.rule, n=2**16, rng=1)
    assert abs(again.value[1] - r.value[1]) <= again.error[1] < 1e-6
