import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import evenly
from evenly.integrate.run import dispatch

NORMAL = {"measure": evenly.Gaussian(4)}


def total(x):
    return x.sum(axis=1)


def squares(z):
    return (z * z).sum(axis=1)


CASES = {
    "value at risk": (lambda z: np.exp(total(z) / 4), NORMAL, stats.lognorm(0.5), [0.01, 0.5, 0.99]),
    "curved": (squares, NORMAL, stats.chi2(4), 0.95),
    "far tail": (total, NORMAL, stats.norm(0, 2), 1 - 1e-7),
    "far lower tail": (total, NORMAL, stats.norm(0, 2), 1e-6),
    "no mean": (total, {"measure": [stats.cauchy()] * 2}, stats.cauchy(0, 2), 0.9),
    "box": (total, {"bounds": [(0, 2)] * 2}, stats.triang(0.5, 0, 4), [[0.1], [0.7]]),
    "ball": (squares, {"bounds": evenly.Ball(2)}, stats.uniform(), 0.3),
    "region": (lambda x, y: x, {"bounds": [(0, 1), (0, "x1")]}, stats.beta(2, 1), 0.25),
}


@pytest.mark.parametrize("case", CASES)
def test_closed_forms(case):
    f, domain, law, q = CASES[case]
    r = evenly.quantile(f, q, **domain, rng=0)
    assert r.converged
    assert np.shape(r.value) == np.shape(q)
    assert np.all(abs(r.value - law.ppf(q)) <= r.error)
    assert np.all(r.error <= 1e-2 * abs(r.value))


@pytest.mark.parametrize("goal", [{"n": 3000}, {"rtol": 0.01, "method": "sobol"}])
def test_bars_cover(goal):
    runs = [evenly.quantile(squares, 0.9, **NORMAL, **goal, confidence=0.9, rng=seed) for seed in range(40)]
    assert np.mean([abs(r.value - stats.chi2(4).ppf(0.9)) <= r.error < 0.8 for r in runs]) >= 0.85
    assert max(r.n_evals for r in runs) <= goal.get("n", 2**18)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(1, 6), st.floats(0.2, 0.8))
def test_a_discrete_law_gets_its_atom(atom, share):
    law = stats.binom(8, 0.4)
    q = law.cdf(atom - 1) + share * law.pmf(atom)
    r = evenly.quantile(lambda x: (x < 0.4).sum(axis=1), q, 8, method="sobol", rng=0)
    assert (r.value, r.error, r.converged) == (atom, 0, True)


def test_an_atom_beside_a_density():
    r = evenly.quantile(lambda z: np.maximum(total(z), 0), [0.3, 0.8], **NORMAL, rng=0)
    assert r.value[0] == r.error[0] == 0
    assert abs(r.value[1] - 2 * stats.norm.ppf(0.8)) <= r.error[1]


def test_memory_does_not_grow(monkeypatch):
    monkeypatch.setattr(dispatch, "thread_count", lambda _: 1)  # The blocks held for an idle core depend on timing.
    peaks = []
    for n in (2**18, 2**21):
        tracemalloc.start()
        evenly.quantile(total, 0.9, 3, n=n, method="sobol", rng=0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


def test_the_same_bits_with_workers_and_after_an_interruption(tmp_path):
    calls, options = [], {"q": 0.9, **NORMAL, "rtol": 5e-3, "rng": 2}

    def interrupted(z):
        calls.append(len(z))
        if sum(calls) > 30_000:
            raise KeyboardInterrupt
        return squares(z)

    with pytest.warns(evenly.IntegrationWarning, match="Interrupted"):
        early = evenly.quantile(interrupted, checkpoint=tmp_path / "run", **options)
    with ThreadPoolExecutor(2) as pool:
        resumed = evenly.quantile(squares, checkpoint=tmp_path / "run", executor=pool, **options)
    assert resumed.value == evenly.quantile(squares, **options).value
    assert abs(early.value - resumed.value) <= early.error


def test_a_level_beyond_the_budget_is_not_converged():
    with pytest.warns(evenly.IntegrationWarning, match="no threshold"):
        r = evenly.quantile(squares, 1 - 1e-9, **NORMAL, n=1000, method="sobol", rng=0)
    assert (r.converged, r.error) == (False, np.inf)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"q": 1}, "q"), ({"q": []}, "levels"), ({"n": 10}, "budget"), ({"f": lambda x: x}, "one real number")],
)
def test_bad_input(options, words):
    with pytest.raises(ValueError, match=words):
        evenly.quantile(**{"f": total, "q": 0.5, "dim": 2} | options)
