import dataclasses
import math
import threading
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import evenly
from evenly.integrate.notation import plus_minus
from evenly.integrate.run import dispatch

METHODS = ["auto", "sobol", "lattice"]
BELL = math.sqrt(math.pi) / 2 * math.erf(1)


def bell(x):
    return np.exp(-(x**2).sum(axis=1))


def holds(result, truth):
    return np.all(np.abs(result.value - truth) <= result.error)


@pytest.mark.parametrize("method", METHODS)
class TestEveryMethod:
    def test_reaches_the_tolerance(self, method):
        r = evenly.integrate(bell, 6, rtol=1e-5, method=method, rng=1)
        assert r.converged
        assert holds(r, BELL**6)
        assert r.error <= 1e-5 * r.value
        assert r.interval == (r.value - r.error, r.value + r.error)

    @pytest.mark.parametrize("seed", range(5))
    def test_the_interval_for_x_holds_the_truth(self, method, seed):
        r = evenly.integrate(lambda x: x[:, 0], 1, n=2**15, method=method, rng=seed)
        assert r.interval[0] <= 0.5 <= r.interval[1]
        assert 0 < r.error < 1e-6

    @pytest.mark.parametrize("budget", [1, 2, 7, 100, 1000, 4097, 50_000])
    def test_a_budget_is_used_well_and_never_exceeded(self, method, budget):
        seen = []
        r = evenly.integrate(lambda x: seen.append(len(x)) or abs(x.sum(axis=1) - 4), 8, n=budget, method=method, rng=0)
        assert 0.85 * budget <= r.n_evals == sum(seen) <= budget
        assert r.converged
        assert math.isnan(r.error) == (budget == 1)

    def test_seeds(self, method):
        def run(rng, **options):
            return evenly.integrate(lambda x: abs(x.sum(axis=1) - 1), 3, n=2**13, method=method, rng=rng, **options)

        assert len({run(seed).value for seed in (0, 1, 2, None, None)}) == 5
        assert run(np.random.default_rng(4)).value == run(np.random.default_rng(4)).value
        for first in (run(None), run(np.random.default_rng(4)), run(0)):
            again = run(first.seed, workers=3)
            assert (again.value, again.error) == (first.value, first.error)

    def test_complex_and_vector_values(self, method):
        r = evenly.integrate(lambda x: np.exp(1j * x[:, 0]), 2, rtol=1e-6, method=method, rng=0)
        assert holds(r, (np.exp(1j) - 1) / 1j)
        powers = np.arange(1, 7).reshape(2, 3)
        r = evenly.integrate(lambda x: x[:, :1, None] ** powers, 2, rtol=1e-6, method=method, rng=0)
        assert r.value.shape == r.error.shape == r.stderr.shape == (2, 3)
        assert (np.abs(r.value - 1 / (powers + 1)) <= 1.5 * r.error).all()
        assert (r.error <= 1e-6 * r.value).all()

    @pytest.mark.parametrize("dim", [2, 3, 64, 128, 256])
    @pytest.mark.parametrize("f", [lambda x: x[0] * x[-1], lambda x: x.sum(), lambda x: x.sum(axis=0), lambda x: 1.0])
    def test_the_wrong_axis_is_a_shape_error_even_on_a_square_block(self, method, dim, f):
        with pytest.raises(evenly.IntegrandError, match=r"returned shape .* x\[:, 0\]"):
            evenly.integrate(f, dim, n=8 * dim, method=method, rng=0)

    @pytest.mark.parametrize("bad", [np.nan, np.inf])
    def test_nan_stops_the_run_and_names_the_point(self, method, bad):
        culprits = []

        def f(x):
            assert not culprits
            values = np.where(x[:, 0] > 0.9, bad, 1.0)
            culprits.extend(x[x[:, 0] > 0.9, 0].tolist())
            x[:] = -1
            return values

        with pytest.raises(evenly.IntegrandError, match=f"returned {bad} at x") as caught:
            evenly.integrate(f, 2, method=method, rng=0)
        assert repr(culprits[0]) in str(caught.value)

    def test_f_may_change_and_keep_its_argument(self, method):
        kept, reused = [], np.empty(2**16)

        def f(x):
            reused[: len(x)] = bell(x)
            x *= 2
            kept.append((x, x.copy()))
            return reused[: len(x)]

        options = {"n": 2**15, "method": method, "rng": 0}
        assert evenly.integrate(f, 4, **options).value == evenly.integrate(bell, 4, **options).value
        assert all(np.array_equal(*pair) for pair in kept)

    @pytest.mark.parametrize(("f", "truth"), [(lambda x: abs(x[:, 0] - 0.3) < 1e-9, 2e-9), (lambda x: 0 * x[:, 0], 0)])
    @pytest.mark.parametrize("goal", [{"max_evals": 2**16}, {"n": 1000}, {"atol": 1e-3}])
    def test_nothing_but_zeros_is_never_silent(self, method, f, truth, goal):
        with pytest.warns(evenly.IntegrationWarning, match="zero at all"):
            r = evenly.integrate(f, 2, method=method, rng=0, **goal)
        assert r.error > truth
        assert r.converged == ("atol" in goal)

    def test_a_zero_integral_ends_at_the_budget_and_suggests_atol(self, method):
        def f(x):
            return np.sin(2 * np.pi * x[:, 0]) * x[:, 1]

        with pytest.warns(evenly.IntegrationWarning, match="set atol"):
            r = evenly.integrate(f, 2, rtol=1e-3, max_evals=2**16, method=method, rng=0)
        assert not r.converged
        assert 2**15 < r.n_evals <= 2**16
        assert evenly.integrate(f, 2, atol=1e-6, method=method, rng=0).converged

    def test_a_step_on_which_all_randomizations_agree_still_has_a_bar(self, method):
        for seed in range(10):
            assert holds(evenly.integrate(lambda x: x[:, 0] < 0.50001, 1, n=2**12, method=method, rng=seed), 0.50001)

    @pytest.mark.parametrize("size", [1e-300, 3.7, 1e290])
    def test_constants_and_extreme_scales(self, method, size):
        assert holds(evenly.integrate(lambda x: np.full(len(x), size), 3, method=method, rng=0), size)
        r = evenly.integrate(lambda x: size * bell(x), 3, method=method, rng=0)
        assert r.converged
        assert holds(r, size * BELL**3)

    def test_ctrl_c_gives_the_finished_rounds(self, method):
        seen = []

        def f(x):
            seen.append(len(x))
            if sum(seen) > 150_000:
                raise KeyboardInterrupt
            return np.abs(x[:, 0] + x[:, 1] - 1)

        for goal in ({"rtol": 1e-13}, {"n": 2**19}):
            seen.clear()
            with pytest.warns(evenly.IntegrationWarning, match="Interrupted"):
                r = evenly.integrate(f, 8, method=method, rng=0, **goal)  # In fewer variables, cells end too soon.
            assert not r.converged
            assert abs(r.value - 1 / 3) < 2 * r.error < 2e-4


@pytest.mark.parametrize("method", ["sobol", "lattice"])
def test_doubling_reuses_every_evaluation(method):
    seen = []
    with pytest.warns(evenly.IntegrationWarning, match="Raise max_evals"):
        r = evenly.integrate(lambda x: seen.append(x) or bell(x), 2, rtol=1e-14, max_evals=2**20, method=method, rng=0)
    points = np.concatenate(seen)
    assert len(np.unique(points @ [1, 1j])) == r.n_evals == 2**20
    assert r.value == pytest.approx(math.fsum(bell(points)) / 2**20, rel=1e-15)
    assert r.error < 1e-7


def test_the_lattice_goes_on_past_2_to_the_20():
    r = evenly.integrate(lambda x: x[:, 0] * x[:, 1], 2, n=2**24, method="lattice", rng=0)
    assert "2,097,152 points" in r.message
    assert holds(r, 0.25)
    assert r.error < 1e-10


@pytest.mark.parametrize("method", ["sobol", "lattice"])
@pytest.mark.parametrize(("f", "truth", "rtol"), [(bell, BELL**3, 2e-5), (lambda x: x.sum(axis=1) < 1, 1 / 6, 1e-2)])
def test_coverage_when_stopping_on_a_tolerance(method, f, truth, rtol):
    runs = [evenly.integrate(f, 3, rtol=rtol, confidence=0.9, method=method, rng=seed) for seed in range(100)]
    assert 84 <= sum(holds(r, truth) for r in runs) < 100


def test_memory_does_not_grow_with_n(monkeypatch):
    # A long run may hold a few blocks more for an idle core, depending on its pace. `test_ahead` bounds their number.
    monkeypatch.setattr(dispatch, "thread_count", lambda _: 1)

    def peak(n):
        tracemalloc.start()
        evenly.integrate(lambda x: bell(x / 4), 100, n=n, method="sobol", rng=0)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(2**13)
    assert peak(2**19) < 1.2 * peak(2**13)


def test_workers_are_threads_that_share_the_work():
    barrier = threading.Barrier(2, timeout=20)
    names = set()

    def f(x):
        if threading.get_ident() not in names:
            names.add(threading.get_ident())
            barrier.wait()
        return bell(x)

    r = evenly.integrate(f, 2, n=2**12, method="sobol", workers=2, rng=0)
    assert len(names) == 2
    assert holds(r, BELL**2)


def test_one_point_at_a_time():
    r = evenly.integrate(lambda x: [x[0] * x[1], 1j * x[1]], 2, n=2000, vectorized=False, rng=0)
    assert holds(r, [0.25, 0.5j])


def test_values_that_only_sometimes_come_out_complex():
    r = evenly.integrate(lambda x: np.emath.sqrt(x[:, 0] - 0.005), 1, rtol=1e-5, rng=0)
    assert holds(r, (0.995**1.5 + 1j * 0.005**1.5) / 1.5)


def test_single_precision_values_widen_the_bar():
    assert holds(evenly.integrate(lambda x: np.full(len(x), 0.1, np.float32), 1, rng=0), 0.1)


def test_a_tolerance_under_rounding_ends_early():
    with pytest.warns(evenly.IntegrationWarning, match="Rounding"):
        assert evenly.integrate(lambda x: np.ones(len(x)), 1, rtol=1e-20, rng=0).n_evals < 10**5


@pytest.mark.parametrize(
    "points",
    [
        evenly.Lattice(1021, [1, 374, 156]),
        evenly.Lattice(2**10, [1, 283]),
        evenly.Lattice(3**7, [1, 649], embedded=True),
        evenly.Lattice(210, [1, 89]),
        evenly.interlace(evenly.Sobol(6), 2),
        evenly.nus(evenly.Sobol(2), rng=0),
        evenly.Sobol(2, m=5),
    ],
)
def test_own_points(points):
    r = evenly.integrate(bell, 2, points=points, rtol=3e-4, rng=2)
    assert r.converged
    assert holds(r, BELL**2)


def test_an_unrandomized_rule_claims_no_bar():
    lattice = evenly.Lattice(1021, [1, 374])
    r = evenly.integrate(bell, points=lattice, randomize=False, n=2000)
    assert r.value == pytest.approx(bell(lattice.points()).mean(), rel=1e-14)
    assert np.isnan([r.error, r.stderr, *r.interval]).all()
    assert "no error estimate" in str(r)
    with pytest.warns(evenly.IntegrationWarning, match="no error bar"):
        assert not evenly.integrate(bell, points=lattice, randomize=False, rtol=1e-3).converged


def test_progress_goes_to_standard_error_when_asked(capsys):
    evenly.integrate(bell, 2, n=1000, rng=0)
    assert capsys.readouterr() == ("", "")
    evenly.integrate(bell, 2, n=1000, rng=0, progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert "Integrating" in err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "dimension is missing"),
        ({"dim": 0}, "dim must be between 1"),
        ({"dim": 10**12}, "dim must be between 1"),
        ({"dim": [(0, 1)]}, "bounds="),
        ({"dim": 2, "rtol": -1}, "rtol must be a finite number of at least 0, got -1"),
        ({"dim": 2, "atol": [1, 2]}, "value's shape"),
        ({"dim": 2, "confidence": 99}, "between 0 and 1, got 99"),
        ({"dim": 2, "n": 0}, "n must be between 1"),
        ({"dim": 2, "n": 8, "max_evals": 8}, "not both"),
        ({"dim": 2, "method": "simpson"}, "'sobol'"),
        ({"dim": 2, "workers": 0}, "-1 uses every core"),
        ({"dim": 3, "points": evenly.Sobol(2)}, "needs 3 dimensions"),
        ({"points": evenly.Lattice(1021, [1]), "n": 100}, "1021 points, more than the budget of 100"),
    ],
)
def test_refusals(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        evenly.integrate(bell, **options)


def test_the_result_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        evenly.integrate(bell, 2, n=100).value = 0


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (3.14159265, 0.00123, "3.1416 ± 0.0012"),
        (0.0539738543, 4.26e-8, "0.053973854 ± 4.3e-08"),
        (1234567.0, 999.0, "1.2346e+06 ± 1.0e+03"),
        (-1e-9, 0.5, "0.00 ± 0.50"),
        (1.23456e-70, 2e-73, "1.2346e-70 ± 2.0e-73"),
        (1 - 0.25j, 0.011, "(1.000-0.250j) ± 0.011"),
        ([1.0, 2.0], [0.1, 0.25], "[1.00 ± 0.10, 2.00 ± 0.25]"),
    ],
)
def test_printing(value, error, text):
    assert plus_minus(value, error) == text


@given(st.floats(-1e200, 1e200), st.floats(1e-15, 1e3))
def test_printing_loses_little_of_the_error(value, relative):
    error = max(abs(value) * relative, 1e-250)
    shown, bar = map(float, plus_minus(value, error).split(" ± "))
    assert abs(shown - value) <= 0.3 * error
    assert bar == pytest.approx(error, rel=0.06)
