import itertools
import math
from unittest import mock

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import evenly
from evenly.integrate import methods
from evenly.integrate.mdi import direct, rules
from evenly.integrate.mdi.solver import Solver
from evenly.integrate.problem import Problem

DIM = 5
SUMS = [
    "sum(x)",
    "sum(x**2 / i)",
    "x1 + 2*x3 - x5 + x4**2",
    "sum(x[1:] * x[:-1])",
    "sum(x1 * x)",
    "mean(sin(x))",
    "x1*x5 + x2*x4",
]
OUTERS = [
    "{}",
    "exp(-({}))",
    "cos({} + 1)",
    "sinh({})",
    "({})**3",
    "1/(2 + {})",
    "log(3 + {})",
    "2**({})",
    "exp(1j*({}))",
]
PRODUCTS = ["prod(1 + x / i)", "prod(x - 0.3)", "x2 * exp(x1 * x2)", "prod(2 + x[2:] - x[:-2])", "1 / prod(1 + x)", "3"]
PIECES = st.builds(str.format, st.sampled_from(OUTERS), st.sampled_from(SUMS)) | st.sampled_from(PRODUCTS)
FORMULAS = PIECES | st.builds("({}) {} ({})".format, PIECES, st.sampled_from("+-*"), PIECES)


def points_and_weights(rule, a, n):
    if rule == "lattice":
        return np.outer(np.arange(n), a ** np.arange(DIM)) % n / n, np.full(n, 1 / n)
    counts = [a] * (DIM - 1) + [-(-n // a ** (DIM - 1))]
    axes = [((np.arange(k) + 0.5) / k, np.full(k, 1 / k)) for k in counts]
    if rule == "gauss":
        nodes, weights = np.polynomial.legendre.leggauss(a)
        axes = [((nodes + 1) / 2, weights / 2)] * DIM
    points, weights = (np.array(list(itertools.product(*part))) for part in zip(*axes, strict=True))
    return points, weights.prod(axis=1)


@pytest.mark.parametrize(
    ("rule", "extra"), [("grid", 0), ("grid", 1), ("gauss", 0), ("lattice", 0), ("lattice", 1), ("lattice", 7)]
)
@given(formula=FORMULAS, a=st.integers(2, 4))
def test_each_rule_equals_the_sum_over_its_points(rule, extra, formula, a):
    points, weights = points_and_weights(rule, a, a**DIM + extra)
    values = Problem.of(formula, DIM, None, None).f(points)
    r = evenly.mdi(formula, DIM, rule=rule, a=a, n=a**DIM + extra)
    assert r.value == pytest.approx(weights @ values, abs=1e-10 * np.abs(values).max() + 1e-15)
    assert r.n_evals == len(points)
    assert math.isnan(r.error)


@pytest.mark.parametrize("formula", [outer.format(inner) for outer in OUTERS for inner in SUMS[:5]] + PRODUCTS)
def test_the_engine_itself_does_the_structured_sums(formula):
    solver = Solver(Problem.of(formula, DIM, None, None))
    cases = [("grid", 3**DIM + 1, lambda: rules.grid_axes(solver.measure, 3, 4))]
    cases += [("lattice", 3**DIM, lambda: rules.lattice_axes(solver.measure, 3, False, 22))] * (
        "x1 * x)" not in formula
    )
    for rule, n, axes in cases:
        points, weights = points_and_weights(rule, 3, n)
        assert np.exp(solver.iterated(axes)[0].log_value) == pytest.approx(weights @ solver.problem.f(points), rel=1e-9)


def test_a_lattice_of_a_trillion_points_is_not_visited(monkeypatch):
    monkeypatch.setattr(direct, "lattice_sum", None)
    r = evenly.mdi("exp(-sum(x**2)/2)", 12, rule="lattice", a=10)
    assert r.n_evals == 10**12 + 1
    assert r.value / (math.sqrt(math.pi / 2) * math.erf(0.5**0.5)) ** 12 - 1 == pytest.approx(2.0171e-2, abs=1e-6)
    assert evenly.mdi("prod(2*x)", 1000, rule="grid", a=20).n_evals == 20**1000


def laplace(transform, shift=1):
    return integrate.quad(lambda t: np.exp(-shift * t) * transform(t), 0, 60, epsrel=1e-13, epsabs=0)[0]


def keister(d):
    return integrate.quad(lambda r: np.cos(r) * stats.chi.pdf(r, d), 0, 30, epsrel=1e-13, epsabs=0, limit=200)[0]


INDEX = np.arange(1.0, 1001)
BELL = math.sqrt(math.pi / 2) * math.erf(0.5**0.5)


@pytest.mark.parametrize(
    ("formula", "options", "value"),
    [
        ("exp(sum((-1)**(i+1) * x))", {}, ((math.e - 1) ** 2 / math.e) ** 500),
        ("prod(1 / (0.9**2 + (x - 0.6)**2))", {}, ((math.atan(4 / 9) + math.atan(2 / 3)) / 0.9) ** 1000),
        ("exp(-sum(x**2)/2)", {}, BELL**1000),
        ("cos(2*pi + sum(2*x))", {}, math.cos(1000) * math.sin(1) ** 1000),
        ("exp(sum((-1)**(i+1) * x**2))", {}, (math.pi / 4 * special.erfi(1) * math.erf(1)) ** 500),
        ("1 / (1 + sum(x / i**2))", {}, laplace(lambda t: special.exprel(-t / INDEX**2).prod())),
        ("sum(x - 0.5)**4", {"rtol": 1e-8}, 1000 / 80 + 3 * 1000 * 999 / 144),
        ("sum(x) * prod(2*x) - mean(x)", {}, 2000 / 3 - 0.5),
        ("sum(x[1:] * x[:-1])", {}, 999 / 4),
        ("exp(-sum(x - 0.4)**2 / 20000)", {"rtol": 1e-6}, None),
        ("exp(sum(x / i))", {"measure": evenly.Gaussian(1000)}, math.exp((INDEX**-2).sum() / 2)),
        ("sum(x**2)", {"measure": evenly.Gaussian(np.ones(1000), 4)}, 5000),
        ("prod(x / 2)", {"bounds": (2, 0)}, 1),
        ("exp(-pi * sum(x**2))", {"bounds": (-np.inf, np.inf), "rtol": 1e-9}, 1),
        ("cos(sqrt(sum(x**2)))", {"measure": evenly.Gaussian(25), "dim": 25}, keister(25)),
        ("[prod(2*x), exp(1j*sum(x/i))]", {}, [1, (np.expm1(1j / INDEX) * INDEX / 1j).prod()]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_gauss_in_1000_dimensions(formula, options, value):
    if value is None:  # A Gaussian is a mixture of waves.
        value = integrate.quad(lambda t: stats.norm.pdf(t) * np.cos(t) * np.sinc(t / 200 / np.pi) ** 1000, -12, 12)[0]
    r = evenly.mdi(formula, **{"dim": 1000, **options})
    assert r.converged
    assert np.all(np.abs(r.value - value) <= r.error + 3e-13 * np.abs(value))
    assert np.all(r.error <= options.get("rtol", 1e-10) * np.abs(value))


def test_values_outside_the_range_of_doubles():
    tiny = evenly.mdi("(1 + sum(x))**-(d+1)", 1000)
    assert tiny.log_value == pytest.approx(-math.lgamma(1002), abs=1e-10)
    assert tiny.value == 0 < tiny.error
    assert float(str(tiny)[1:10]) == pytest.approx(10**2571 / math.factorial(1001))
    assert str(tiny).endswith(")e-2571")
    assert evenly.mdi("prod(x)", 1000, bounds=(0, 10)).log_value == pytest.approx(1000 * math.log(50), abs=1e-9)


def test_mass_far_in_the_tail_of_a_sum():
    # exp(-3 S), written so that it is not seen to factor.
    r = evenly.mdi("exp(-3 * sum(x) * (1 + 0 * cos(sum(x))))", 300, rtol=1e-8)
    assert r.log_value == pytest.approx(300 * math.log(special.exprel(-3)), abs=1e-8)


def test_sympy_sums_and_products():
    x, i = sp.IndexedBase("x"), sp.Symbol("i", integer=True)
    chain = sp.exp(-sp.Sum((x[i] - x[i + 1]) ** 2, (i, 1, 199))) * sp.Product(1 + x[i], (i, 1, 200))
    nodes, weights = np.polynomial.legendre.leggauss(20)
    nodes, weights = (nodes + 1) / 2, weights * (3 + nodes) / 4
    transfer = np.exp(-((nodes - nodes[:, None]) ** 2)) * weights
    assert evenly.mdi(chain, 200).value == pytest.approx(
        weights @ np.linalg.matrix_power(transfer, 199).sum(axis=1), rel=1e-11
    )


ROUGH = [
    ("abs(x1 - 0.3)", 1, 0.29),
    ("x1**-0.4", 1, 1 / 0.6),
    ("sum(x) < 2", 4, 0.5),
    ("prod(x < 0.501)", 2, 0.501**2),
    ("sqrt(sum(x**2))", 2, (math.sqrt(2) + math.asinh(1)) / 3),
    ("max(sum(x) - 1, 0)", 2, 1 / 6),
    ("floor(3.01 * x1) * x2", 2, (1 + 2 + 0.03) / 3.01 / 2),
    ("log(x1) * x2", 2, -0.5),
]


@pytest.mark.parametrize(("formula", "dim", "value"), ROUGH)
def test_kinks_singularities_and_steps_get_no_false_error(formula, dim, value):
    with pytest.warns(evenly.IntegrationWarning, match="Use integrate"):
        r = evenly.mdi(formula, dim)
    assert (r.error, r.converged) == (math.inf, False)
    r = evenly.integrate(formula, dim, rtol=1e-3, rng=0)
    assert r.method != "mdi"
    assert abs(r.value - value) <= r.error


def test_a_narrow_peak_is_not_missed():
    r = evenly.integrate("1 + 100 * exp(-1e6 * (x1 - 0.3137)**2)", 1, rng=0)
    assert abs(r.value - 1 - 0.1 * math.sqrt(math.pi)) <= r.error


HALF, LINE, NORMAL = {"bounds": (0, np.inf)}, {"bounds": (-np.inf, np.inf)}, {"measure": evenly.Gaussian(1)}


class SampledError(Exception):
    """The problem was left to sampling."""


def assert_doubted(formula, dim, domain, cause, monkeypatch):
    monkeypatch.setattr(methods, "integrate_automatically", mock.Mock(side_effect=SampledError))
    for goal in ({"atol": 1e-3}, {"atol": 1e-8}, {"rtol": 1e-4}):
        with pytest.warns(evenly.IntegrationWarning, match=cause):
            r = evenly.mdi(formula, dim, **domain, **goal)
        assert (r.converged, r.error) == (False, math.inf)
        assert "atol" not in r.message
    with pytest.warns(evenly.IntegrationWarning, match=cause):
        assert not evenly.integrate(formula, dim, method="mdi", atol=1e-3, **domain).converged
    with pytest.raises(SampledError):
        evenly.integrate(formula, dim, atol=1e-3, **domain)


@pytest.mark.parametrize(
    ("formula", "dim", "domain"),
    [
        ("sin(x1)", 1, LINE),
        ("x1", 1, LINE),
        ("x1 / (1 + x1**2)", 1, LINE),
        ("x1**19 / (1 + x1**20)", 1, LINE),
        ("exp(-x1**2) + x1 / (1 + x1**2)", 1, LINE),
        ("1 / (1 + x1)", 1, HALF),
        ("exp(-x1) + 1e-9 / (1 + x1)", 1, HALF),
        ("x1 * exp(x1**2)", 1, NORMAL),
        ("x1 * exp(x1**2 / 2) / (1 + x1**2)", 1, NORMAL),
        ("sum(x * exp(x**2))", 5, {"measure": evenly.Gaussian(5)}),
        ("sin(x1) * exp(-x2**2)", 2, LINE),
        ("sin(sum(x))", 6, LINE),
        ("x1 / (1 + x1**2 + x2**2)**1.5", 2, LINE),
        ("exp(-x1**2 - x2**2) + x1 * exp(-(x1 - 2*x2)**2)", 2, LINE),
        ("x50 * prod(1 / (1 + x**2))", 100, LINE),
    ],
)
def test_what_is_not_integrable_does_not_converge(formula, dim, domain, monkeypatch):
    assert_doubted(formula, dim, domain, "appears to diverge|may not be integrable", monkeypatch)


@pytest.mark.parametrize(
    ("formula", "dim", "domain", "cause"),
    [
        ("exp(-(x1 - 2500)**2 / 200)", 1, HALF, "x1 = 2500 "),
        ("exp(-x1) + exp(-(x1 - 1e7)**2)", 1, HALF, r"x1 = 1e\+07"),
        ("exp(-x1 / 3e-9) / 3e-9", 1, HALF, "x1 = 0 "),
        ("(1 + x1)**-3", 1, {"bounds": (0, 1e12)}, "x1 = 0 "),
        ("1e20 * exp(-1e8 * sum((x - 0.37)**2))", 5, {}, "x1 = 0.37, x2 = 0.37"),
        ("1 + 1e20 * exp(-1e8 * sum((x - 0.37)**2))", 5, {}, "x1 = 0.37, x2 = 0.37"),
        ("1 + 1e8 * exp(-1e8 * ((x1 - 0.3)**2 + (x2 - 0.6)**2))", 2, {}, "x1 = 0.3, x2 = 0.6"),
        ("x1 - 0.5 + 1e5 * exp(-1e10 * (x1 - 0.3137)**2)", 1, {}, "x1 = 0.3137"),
        ("1 + 1e-13 / (1e-26 + (x1 - 0.3)**2)", 1, {}, "x1 = 0.3 "),
        ("1 + 1e3 * (tanh(1e7 * (x1 - 0.3)) - tanh(1e7 * (x1 - 0.3001)))", 1, {}, "x1 = 0.3"),
        ("1 + 1e4 * exp(-1e6 * (x1 - 1.5)**2)", 1, NORMAL, "x1 = 1.5 "),
        ("1e4 * exp(-1e8 * (sum(x) - 1.7)**2)", 5, {}, "graze a peak"),
    ],
)
def test_a_grazed_peak_does_not_converge(formula, dim, domain, cause, monkeypatch):
    assert_doubted(formula, dim, domain, cause, monkeypatch)


@pytest.mark.parametrize(
    "f", [lambda x: np.sin(x[:, 0]), lambda x: x[:, 0] / (1 + x[:, 0] ** 2), lambda x: np.exp(-((x[:, 0] - 2500) ** 2))]
)
def test_functions_are_doubted_too(f):
    with pytest.warns(evenly.IntegrationWarning, match="may not be integrable|had not settled"):
        assert not evenly.mdi(f, 1, atol=1e-3, **LINE).converged


@pytest.mark.parametrize(
    ("formula", "dim", "domain", "value"),
    [
        ("x1 * exp(-x1**2)", 1, LINE, 0),
        ("sin(20 * x1) * exp(-x1**2)", 1, LINE, 0),
        ("x1 / (1 + x1**2)**1.5", 1, LINE, 0),
        ("x1 * exp(-sum(x**2))", 3, LINE, 0),
        ("(1 - x1) * exp(-x1)", 1, HALF, 0),
        ("x1 / (1 + x1**2) - 1 / (1 + x1)", 1, HALF, 0),
        ("x1 * exp(x1**2 / 4)", 1, NORMAL, 0),
        ("tanh(sum(x) / 4)", 6, {"measure": evenly.Gaussian(6)}, 0),
        ("prod(x)", 1000, {"measure": evenly.Gaussian(1000)}, 0),
        ("sum(x - 0.5)**3", 10, {}, 0),
        ("x1 - x1", 1, {}, 0),
        ("1 + 1e-30 * exp(-1e9 * (x1 - 0.3)**2)", 1, {}, 1),
        ("exp(-100 * sum((x - 0.5)**2))", 12, {}, (0.1 * math.sqrt(math.pi) * math.erf(5)) ** 12),
    ],
)
def test_what_is_integrable_and_resolved_converges_to_atol(formula, dim, domain, value):
    r = evenly.mdi(formula, dim, atol=1e-8, **domain)
    assert r.converged
    assert abs(r.value - value) <= r.error <= 1e-8
    assert r.value == pytest.approx(value, rel=1e-2, abs=0 if value else 1e-8)


def test_atol_is_suggested_only_where_signs_cancel():
    with pytest.warns(evenly.IntegrationWarning, match="both signs cancel.*atol"):
        evenly.mdi("sin(2 * pi * x1)")
    with pytest.warns(evenly.IntegrationWarning, match="Loosen rtol.$"):
        evenly.mdi("exp(x1)", rtol=1e-17)


@pytest.mark.parametrize("goal", [{}, {"rtol": 1e-10}, {"n": 1000}])
def test_integrate_uses_it_where_it_can(goal):
    r = evenly.integrate("exp(-sum(x**2)/2)", 1000, rng=3, **goal)
    assert (r.method, r.seed) == ("mdi", 3)
    assert abs(r.value - BELL**1000) <= r.error + 1e-13 * r.value
    assert r.n_evals <= goal.get("n", 10**4)
    assert evenly.integrate("exp(prod(x)) / (1 + x1 + x2 * x3 * x4 * x5)", 5, n=1000).n_evals <= 1000


def test_without_structure_small_sums_are_direct_and_large_ones_refused():
    def f(x):
        return np.exp(x.prod(axis=1))

    value = sum(1 / (math.factorial(k) * (k + 1) ** 4) for k in range(20))
    for integrand in (f, "exp(prod(x))"):
        r = evenly.mdi(integrand, 4)
        assert abs(r.value - value) <= r.error < 1e-10
        with pytest.raises(ValueError, match=r"about 10\^30 points in 30 dimensions.*Use integrate"):
            evenly.mdi(integrand, 30, rule="grid", a=10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rule": "grid"}, "needs a or n"),
        ({"rule": "grid", "a": 0}, "a must be"),
        ({"rule": "grid", "a": 3, "rtol": 1e-3}, "no error estimate"),
        ({"rule": "lattice", "a": 3, "measure": evenly.Gaussian(2)}, "finite box"),
        ({"rule": "simpson"}, "'gauss'"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        evenly.mdi("x1 * x2", **options)


@pytest.mark.parametrize(
    ("n", "z", "added"),
    [(81, [1, 7], 3), (81, [1, 4], 3), (161, [1, 4, 16], 15), (64, [1, 4, 16], 0), (50, [1, 2, 6], 4)],
)
def test_the_improved_rule_is_a_tensor_grid(n, z, added):
    t = evenly.Tensorization(evenly.Lattice(n, z))
    np.testing.assert_allclose(np.abs(t.lattice.points() @ t.A.T + t.b), t.points, atol=1e-14)
    assert len(t.added_points()) == added == math.prod(t.axis_sizes) - n
    images = t.improved_points() @ t.A.T * np.append(z[1:], n / z[-1])
    assert sorted(map(tuple, np.floor(images + 1e-9).astype(int))) == list(np.ndindex(t.axis_sizes))


def test_tensorization_fails_without_divisibility():
    t = evenly.Tensorization(evenly.Lattice(101, [1, 3, 5]))
    assert not t.is_grid
    assert math.prod(t.axis_sizes) > 3 * len(np.unique(t.points, axis=0))
    with pytest.raises(ValueError, match="no tensor grid"):
        t.improved_points()


def test_the_command(cli):
    run = cli("mdi", "exp(-sum(x**2)/2)", "--dim", 5000, "--rule", "grid", "--a", 20, "--json")
    assert (run.json["n_evals"], run.json["error"]) == (20**5000, None)
    assert cli("mdi", "prod(x)", "--dim", 3, "--rule", "lattice", "--n", "10^3+1", "--json").json["n_evals"] == 1001
    assert "e-2571" in cli("mdi", "(1+sum(x))^-(d+1)", "--dim", 1000).out
    assert cli("mdi", "abs(x1-0.3)").status == 1
    assert cli("mdi", "exp(prod(x))", "--dim", 40, "--a", 5).status == 2
