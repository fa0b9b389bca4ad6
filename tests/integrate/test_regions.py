import math

import numpy as np
import pytest
import scipy.integrate
from hypothesis import given
from hypothesis import strategies as st

import evenly
from evenly.integrate import volume
from evenly.integrate.measures.resolve import resolve_measure

HALF_CHORD = "sqrt(1 - sum(x**2))"


@pytest.mark.parametrize(
    ("f", "dim", "bounds", "truth"),
    [
        ("x1 * x2", None, [(0, 1), ("x1^2", "x1")], 1 / 24),
        ("x1 * x2", None, [(0, 1), (lambda x: 0, lambda x: x[:, 0])], 1 / 8),
        ("x3", None, [(0, 1), (0, lambda x: x), (0, lambda x, y: x + y)], 7 / 24),
        ("exp(-x1 - x2)", None, [(0, np.inf), ("x1", np.inf)], 1 / 2),
        ("exp(x2 - x1)", None, [(0, "inf"), ("-x1", -np.inf)], -1 / 2),
        ("exp(-x2)", None, [(-1, 1), (0, "where(x1 > 0, inf, 0)")], 1),
        ("1", 3, (f"-{HALF_CHORD}", HALF_CHORD), 4 * math.pi / 3),
        ("1 / sqrt(x2)", None, [(-1, 1), (0, "max(x1, 0)**2")], 1),
    ],
)
def test_closed_forms(f, dim, bounds, truth):
    r = evenly.integrate(f, dim, bounds=bounds, rtol=1e-4, rng=0)
    assert abs(r.value - truth) <= r.error <= 1.01e-4 * abs(truth)


def test_crossing_limits_are_signed_as_in_dblquad_and_stay_smooth():
    truth = scipy.integrate.dblquad(lambda y, x: math.exp(x * y), 0, 1.5, math.sin, math.cos)[0]
    bounds = [(0, 1.5), (math.sin, math.cos)]
    r = evenly.integrate(lambda x, y: math.exp(x * y), bounds=bounds, vectorized=False, rtol=1e-7, rng=0)
    assert abs(r.value - truth) <= r.error
    assert r.n_evals < 2**16


def test_a_limit_for_arrays_goes_with_an_integrand_for_points():
    r = evenly.integrate(lambda x: x[1], bounds=[(0, 1), (0, lambda x: x[:, 0])], vectorized=False, n=512, rng=0)
    assert abs(r.value - 1 / 6) <= r.error < 0.01


def test_a_limit_may_overwrite_its_argument():
    r = evenly.integrate("x1", bounds=[(0, 1), (0, lambda x: np.square(x, out=x))], rng=0)
    assert abs(r.value - 1 / 4) <= r.error < 1e-4


def test_constant_formulas_and_empty_sides_make_boxes():
    assert evenly.mdi("sin(x1) * x2", bounds=[(0, "pi"), (0, "d")]).value == pytest.approx(4, rel=1e-12)
    assert evenly.integrate("x2", bounds=[(1, 1), (0, "x1")]).method == "exact"


@given(st.lists(st.floats(-2, 2), min_size=2, max_size=2), st.integers(0, 99))
def test_points_lie_between_their_limits_with_the_signed_length_as_weight(line, seed):
    region = resolve_measure(None, [(0, 2), ("x1^2 + 3e-3", lambda x: line[0] + line[1] * x)], None)
    u = np.random.default_rng(seed).random((20, 2))
    x, weights, *_ = region.sample(u.copy())
    first, second = x[:, 0] ** 2 + 3e-3, line[0] + line[1] * x[:, 0]
    np.testing.assert_allclose(x[:, 1], first + u[:, 1] * (second - first), atol=1e-14)
    np.testing.assert_allclose(weights, 2 * (second - first), atol=1e-14)


def test_means_and_probabilities_ignore_the_sign_of_crossed_limits():
    bow_tie = [(-1, 2), (0, "x1")]
    p = evenly.probability("x1", bounds=bow_tie, rng=0)
    assert abs(p.value - 1 / 5) <= p.error <= 2.1e-3
    mean = evenly.expectation("x1", "0", bounds=bow_tie, rng=0)
    assert abs(mean.value - 14 / 15) <= mean.error < 1e-4


def test_the_error_of_the_volume_is_in_the_bar_of_a_probability(monkeypatch):
    monkeypatch.setattr(volume, "_MAX_EVALS", 256)
    p = evenly.probability("-1", bounds=[(0, 1), (0, "exp(x1)")], n=2**14, method="sobol", rng=0)
    assert 1e-5 < abs(p.value - 1) <= p.error


def test_an_infinite_region_has_no_uniform_law():
    with pytest.raises(ValueError, match="no uniform law on this region"):
        evenly.probability("x1 - 0.5", bounds=[(0, 1), ("x1", np.inf)])


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ([(0, "x2"), (0, 1)], "x1 must be constant, but 'x2' names x2"),
        ([(0, 1), (0, "x2")], "x2 may depend on x1 only"),
        ([(0, 1), (0, "x[1]")], "limit 'x.1.' of x2.* outside a vector of length 1"),
        ([(0, 1), (0, lambda x: x[:, 1])], "x2 may depend on x1 only"),
        ([(0, lambda x: x[:, 0]), (0, 1)], "x1 must be constant"),
        ([(0, 1), (0, lambda x, y: y)], "takes 2 arguments"),
        ([(0, 1), (0, lambda x: x[0])], r"one real number for each point.* x\[:, 0\] is x1"),
        ([(0, 1)] * 16 + [(0, lambda x: x[0])], "one real number for each point"),
        ([(0, 1), (0, lambda x: x.sum())], r"x.sum\(axis=1\)"),
        ([(0, 1), (0, "1j * x1")], "complex128"),
        ([(0, 1), (0, 1), (0, "x")], "has 2 values"),
        ([(0, 1), (0, "sqrt(0.99 - x1)")], r"x2 is NaN where the earlier coordinates are .0\.99"),
        ([(0, np.nan), (0, "x1")], "must be a real number, a formula or a function, got nan"),
        ([(0, 1), (0, "x1", 2)], r"give x2 a \(low, high\) pair"),
        ([(0, "sum(x)")] * 5000, "between 1 and 4096, got 5000"),
    ],
)
def test_refusals(bounds, message):
    with pytest.raises(ValueError, match=message):
        evenly.integrate("x1", bounds=bounds, n=4096, rng=0)


def test_a_checkpoint_sees_limits_that_differ_in_a_corner_only(tmp_path):
    def run(limit):
        evenly.integrate("x3", bounds=[(0, 1), (0, 1), (0, limit)], n=256, rng=0, checkpoint=tmp_path / "run")

    run("1 + x1")
    with pytest.raises(ValueError, match="its region is different"):
        run("1 + x1 + (x1 > 0.9) * (x2 < 0.1)")


def test_the_command_line(cli):
    answer = cli("integrate", "1", "--bounds", "0:1,0:x1,0:max(sum(x[:2]), 0)", "--seed", 0, "--json").json
    assert abs(answer["value"] - 1 / 2) <= answer["error"] < 1e-4
    refused = cli("integrate", "1", "--bounds", "0:x2,0:1")
    assert (refused.status, "names x2" in refused.err) == (2, True)
