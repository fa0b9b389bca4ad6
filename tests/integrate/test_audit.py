import contextlib
import math
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import evenly

HALF, LINE = (0, np.inf), (-np.inf, np.inf)
CAP = {"max_evals": 2**17}
WAYS = {
    "auto": {},
    "sobol": {"method": "sobol"},
    "lattice": {"method": "lattice"},
    "points": {"points": evenly.Sobol(20)},
}
every_way = pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)


def run(f, **options):
    """The result, and the text of any warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", evenly.IntegrationWarning)
        result = evenly.integrate(f, **options)
    return result, " ".join(str(warning.message) for warning in caught)


def holds(result, truth):
    return np.all(np.abs(result.value - truth) <= 1.2 * result.error)


DIVERGENT = {
    "face": (lambda x: 1 + 1e-7 / (1 - x[:, 1]), {"dim": 3}, "x2 -> 1"),
    "corner": (lambda x: 1 / x.sum(axis=1) ** 3, {"dim": 3}, "diverge"),
    "pole": (lambda x: np.cos(x[:, 1]) / (x[:, 0] - 0.61), {"dim": 2}, "0.6"),
    "inner point": (lambda x: 1 / ((x - 0.4) ** 2).sum(axis=1), {"dim": 2}, "diverge"),
    "infinity": (lambda x: 1 / (2 + x[:, 0]), {"bounds": [HALF]}, "x1 -> inf"),
    "oscillation": (lambda x: np.cos(x[:, 0]), {"bounds": [HALF]}, "diverge"),
    "no mean": (lambda x: x[:, 0], {"measure": [stats.cauchy()]}, "diverge"),
    "away from zero": (lambda x: 1 / (x[:, 0] - 1000), {"bounds": [(1000, 1001)]}, "x1 -> 1000"),
}


@every_way
@pytest.mark.parametrize("goal", [{"n": 2**15}, {"rtol": 0.1, **CAP}, {"atol": 50, **CAP}], ids=["n", "rtol", "atol"])
@pytest.mark.parametrize("kind", DIVERGENT)
def test_divergence_is_named_with_its_place(kind, goal, way):
    f, domain, place = DIVERGENT[kind]
    r, warning = run(f, rng=1, **domain, **goal, **way)
    assert not r.converged
    assert "appears to diverge" in warning
    assert place in warning
    assert r.diagnostics["doubt"] == warning
    assert r.n_evals <= goal.get("n", 2**17)


@every_way
def test_a_faint_divergence_under_a_varying_integrand(way):
    r, warning = run(lambda x: np.exp(x[:, 0]) + 1e-10 / x[:, 3], dim=5, rng=0, **way)
    assert "diverge as x4 -> 0" in warning
    assert r.diagnostics["growth"]["as x4 -> 0"] == pytest.approx(1, abs=0.01)


def test_a_reused_rule_and_a_multilevel_run_are_audited():
    rule = evenly.integrate(lambda x: np.cos(3 * x.sum(axis=1)), 2, n=2**13, rng=0).rule
    assert "diverge" in run(lambda x: 1 + 1e-6 / x[:, 0], dim=2, rule=rule, rng=0)[1]
    with pytest.warns(evenly.IntegrationWarning, match="level 0.*diverge as x1 -> 0"):
        r = evenly.multilevel(lambda x, k: (1 + 1e-6 / x[:, 0]) / 8**k, 1, costs=lambda k: 2**k, rtol=1e-2, rng=0)
    assert not r.converged
    assert r.diagnostics["level"] == 0


STRONG = {
    "at 0": (lambda x: x[:, 0] ** -0.95, {"dim": 1}, 20),
    "at 1": (lambda x: (1 - x[:, 0]) ** -0.9 * 2 * x[:, 1], {"dim": 2}, 10),
    "tail": (lambda x: (1 + x[:, 0]) ** -1.05, {"bounds": [HALF]}, 20),
    "layer": (lambda x: x[:, 1] + 1e9 * np.exp(-1e9 * x[:, 0]), {"dim": 2}, 1.5),
}


@every_way
@pytest.mark.parametrize("kind", STRONG)
def test_what_points_cannot_reach_is_in_the_value_or_the_bar(kind, way):
    f, domain, truth = STRONG[kind]
    for seed in range(3):
        r, warning = run(f, rtol=0.05, rng=seed, **CAP, **domain, **way)
        assert holds(r, truth)
        assert "diverge" not in warning


RARE_PAYOFF = 5 + 1e5 * (stats.norm.pdf(4.4) - 4.4 * special.ndtr(-4.4))
NEARLY_CONSTANT = {
    "event": (lambda z: z.sum(axis=1) < 8.6, {"measure": evenly.Gaussian(4), "rtol": 1e-7}, special.ndtr(4.3)),
    "payoff": (
        lambda z: 5 + 1e5 * np.maximum(z.sum(axis=1) / 4 - 4.4, 0),
        {"measure": evenly.Gaussian(16)},
        RARE_PAYOFF,
    ),
    "inner box": (lambda x: 2.0 - (np.abs(x - 0.5) < 0.01).all(axis=1), {"dim": 3, "rtol": 1e-3}, 2 - 8e-6),
    "product": (lambda u: -np.log1p(-u).sum(axis=1) < 9, {"dim": 20, "rtol": 0.05}, stats.gamma(20).cdf(9)),
}


@every_way
@pytest.mark.parametrize("kind", NEARLY_CONSTANT)
def test_equal_values_leave_a_bar_for_what_was_missed(kind, way):
    f, options, truth = NEARLY_CONSTANT[kind]
    for seed in range(4):
        r, warning = run(f, rng=seed, **CAP, **options, **way)
        assert holds(r, truth) or (warning and not r.converged)
        assert "set atol" not in warning


@every_way
def test_constants_and_constant_components_converge(way):
    r, warning = run(lambda x: np.full(len(x), 3.0), dim=4, rng=0, **way)
    assert (r.value, r.converged, warning, r.diagnostics["constant"]) == (3, True, "", True)
    r, warning = run(lambda x: np.c_[x[:, 0] ** 2, 0 * x[:, 0], 1 + 0 * x[:, 0]], dim=2, rtol=1e-6, rng=0, **way)
    assert (r.converged, warning) == (True, "")
    assert holds(r, [1 / 3, 0, 1])
    assert r.n_evals < 2**19


def bell(x, mean, deviation):
    return stats.norm.pdf(x, mean, deviation).prod(axis=1)


GRAZED = {
    "far": (lambda x: bell(x, 1800, 12), {"bounds": [HALF]}),
    "narrow": (lambda x: bell(x, 0.6, 0.012), {"dim": 5}),
    "tiny scale": (lambda x: 1e8 * np.exp(-1e8 * x[:, 0]), {"bounds": [HALF]}),
    "huge side": (lambda x: 2 * (1 + x[:, 0]) ** -3, {"bounds": [(0, 1e11)]}),
    "tail": (lambda z: np.exp(7 * z[:, 0] - 24.5), {"measure": evenly.Gaussian(2)}),
}


@every_way
@pytest.mark.parametrize("goal", [{"n": 2**14}, {"atol": 1e-3, **CAP}], ids=["n", "atol"])
@pytest.mark.parametrize("kind", GRAZED)
def test_a_grazed_peak_is_found_or_not_called_converged(kind, goal, way):
    f, domain = GRAZED[kind]
    for seed in range(3):
        r, warning = run(f, rng=seed, **domain, **goal, **way)
        assert holds(r, 1) if r.converged else warning
        assert "set atol" not in warning


def one(f):
    return {"f": lambda x: f(float(x[0])), "vectorized": False}


def picky(x):
    assert x.min() > 1e-9
    return np.sqrt(x).sum(axis=1)


ORDINARY = {
    "squeezed": ({"f": stats.multivariate_normal([0, 0, 0]).pdf, "bounds": [HALF] * 3, "rtol": 1e-3}, 1 / 8),
    "NaN far out": (
        {"f": lambda x: x[:, 0] ** 2 * np.exp(x[:, 0]) / (1 + np.exp(x[:, 0])) ** 2, "bounds": [LINE]},
        np.pi**2 / 3,
    ),
    "NaN soon": (
        {"f": lambda x: 200 * np.exp(200 * x[:, 0]) / (1 + np.exp(200 * x[:, 0])) ** 2, "bounds": [HALF]},
        0.5,
    ),
    "overflow": ({**one(lambda t: t**3 / math.expm1(t)), "bounds": [HALF]}, np.pi**4 / 15),
    "domain error": (
        {**one(lambda t: math.log(1 - math.cos(t))), "bounds": [(0, np.pi)], "rtol": 1e-3},
        -np.pi * math.log(2),
    ),
    "assertion": ({"f": picky, "dim": 2, "rtol": 1e-5}, 4 / 3),
    "noise": (
        {"f": lambda x: (np.sinh(x[:, 0]) - x[:, 0]) / x[:, 0] ** 3, "dim": 1, "rtol": 1e-6},
        0.16948452345834164,
    ),
    "corner": ({"f": lambda u: 3 / (3 - np.cos(np.pi * u).sum(axis=1)), "dim": 3, "rtol": 0.03}, 1.516386059151978),
}


@pytest.mark.parametrize("method", ["auto", "sobol"])
@pytest.mark.parametrize("kind", ORDINARY)
def test_ordinary_code_gets_its_answer(kind, method):
    options, truth = ORDINARY[kind]
    for seed in range(3):
        r = evenly.integrate(**options, method=method, rng=seed)
        assert r.converged
        assert holds(r, truth)


@pytest.mark.parametrize("method", ["auto", "sobol"])
@pytest.mark.parametrize("domain", [{"dim": 1}, {"bounds": [HALF]}, {"measure": evenly.Gaussian(1)}])
def test_a_failure_that_matters_keeps_its_type_and_names_the_point(domain, method):
    with pytest.raises(ValueError, match="math domain error") as caught:
        evenly.integrate(**one(lambda t: math.sqrt(0.9 - t)), method=method, rng=0, **domain)
    assert float(caught.value.__notes__[0].split("[")[1].split("]")[0]) > 0.9
    with pytest.raises(evenly.IntegrandError, match="returned nan at x"):
        evenly.integrate(lambda x: np.sqrt(0.9 - x[:, 0]), method=method, rng=0, **domain)


def test_a_checkpoint_forgets_the_failures_of_an_integrand_that_is_then_mended(tmp_path):
    call = {"measure": evenly.Gaussian(1), "method": "sobol", "rng": 0, "checkpoint": tmp_path / "run"}
    with pytest.raises(evenly.IntegrandError):
        evenly.integrate(lambda z: np.where(z[:, 0] > 2, np.nan, z[:, 0] ** 2), **call)
    assert holds(evenly.integrate(lambda z: z[:, 0] ** 2, rtol=1e-3, **call), 1)


def test_the_command_shows_the_diagnostics(cli):
    outcome = cli("integrate", "1 + 1e-6/x1", "--dim", 2, "--json")
    assert (outcome.status, list(outcome.json["diagnostics"]["growth"])) == (1, ["as x1 -> 0"])


@given(
    dim=st.integers(1, 6),
    centre=st.floats(0, 1),
    log_width=st.floats(-6, 1),
    log_scale=st.floats(-320, 300),
    offset=st.sampled_from([0, 0, 1, -1e-200, 1e100]),
    shape=st.sampled_from(
        [
            lambda r: np.exp(-r * r),
            lambda r: r < 1,
            lambda r: 1 / (1 + r) ** 8,
            lambda r: np.exp(np.minimum(r, 700) - 700),
        ]
    ),
    normal=st.booleans(),
    goal=st.sampled_from([{"n": 1000}, {"n": 20_000}, {"max_evals": 2**15}, {"atol": 1e-9, "max_evals": 2**15}]),
)
def test_nothing_but_its_own_errors_comes_out(dim, centre, log_width, log_scale, offset, shape, normal, goal):
    def f(x):
        return offset + 10**log_scale * shape(np.linalg.norm(x - centre, axis=1) / 10**log_width)

    with contextlib.suppress(evenly.IntegrandError):
        r, warning = run(f, dim=dim, measure=evenly.Gaussian(dim) if normal else None, rng=0, **goal)
        assert np.isfinite(r.value)
        assert r.converged or warning
        assert r.n_evals <= 2**15
