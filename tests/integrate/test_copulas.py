import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import evenly
from evenly import Copula
from evenly.integrate.measures.base import measure_of

UNIFORM, NORMAL = stats.uniform(), stats.norm()
CORR = np.array([[1, 0.6, -0.2], [0.6, 1, 0.1], [-0.2, 0.1, 1]])
#: Each generator, and its inverse.
GENERATORS = {
    "clayton": (lambda t, a: (1 + t) ** (-1 / a), lambda u, a: u**-a - 1),
    "gumbel": (lambda t, a: mpmath.exp(-(t ** (1 / a))), lambda u, a: (-mpmath.log(u)) ** a),
    "frank": (
        lambda t, a: -mpmath.log1p(mpmath.expm1(-a) * mpmath.exp(-t)) / a,
        lambda u, a: -mpmath.log(mpmath.expm1(-a * u) / mpmath.expm1(-a)),
    ),
}


def distribution_function(family, theta, u):
    psi, inverse = GENERATORS[family]
    return float(psi(sum(inverse(mpmath.mpf(each), theta) for each in u), theta))


@pytest.mark.parametrize(
    ("family", "theta", "dim"), [("clayton", 2, 4), ("gumbel", 2.5, 4), ("frank", 5, 4), ("frank", -5, 2)]
)
def test_each_input_is_the_probability_given_the_earlier_variables(family, theta, dim):
    psi, inverse = GENERATORS[family]
    u = np.random.default_rng(0).random((4, dim))
    u[0, -1], u[1, 0] = 1e-12, 1e-6
    x = measure_of(Copula([UNIFORM] * dim, family, theta=theta)).sample(u.copy()).x
    with mpmath.workdps(60):
        a = mpmath.mpf(theta)
        for inputs, point in zip(u, x, strict=True):
            s = np.cumsum([inverse(mpmath.mpf(each), a) for each in point])
            for k in range(1, dim):
                after, before = (mpmath.diff(lambda t: psi(t, a), at, k) for at in (s[k], s[k - 1]))
                assert float(after / before) == pytest.approx(inputs[k], rel=1e-9, abs=0)


@pytest.mark.parametrize("family", GENERATORS)
def test_a_rare_joint_event_has_the_copulas_probability(family):
    r = evenly.probability("max(x) - 1e-3", measure=Copula([UNIFORM] * 3, family, theta=3), rtol=0.05, rng=0)
    assert abs(r.value - distribution_function(family, 3, [1e-3] * 3)) <= r.error <= 0.05 * r.value


@given(st.sampled_from(list(GENERATORS)), st.floats(-9, 3.9), st.integers(0, 99))
def test_any_theta_gives_finite_points_that_lead_back_to_their_inputs(family, log_excess, seed):
    scores = measure_of(Copula([NORMAL] * 5, family, theta=(family == "gumbel") + 10**log_excess))._scores
    z = np.random.default_rng(seed).normal(size=(40, 5))
    np.testing.assert_allclose(scores.quantiles_of(scores.sample_normal(z.copy()).x), z, atol=1e-6)
    assert np.isfinite(scores.sample_normal(15 * z).x).all()


def test_the_gaussian_copula_of_lognormals():
    r = evenly.integrate("prod(x)", measure=Copula([stats.lognorm(0.5)] * 3, corr=CORR), rng=0)
    assert abs(r.value - np.exp(CORR.sum() / 8)) <= r.error < 2e-4


def test_the_t_copula_of_t_marginals_is_the_t_law():
    r = evenly.integrate("x1 * x", measure=Copula([stats.t(7)] * 3, "t", corr=CORR, df=7), atol=2e-3, rng=0)
    assert (abs(r.value - CORR[0] * 7 / 5) <= r.error).all()


def test_discrete_marginals_and_one_correlation_for_all():
    r = evenly.integrate("prod(x)", measure=Copula([stats.bernoulli(0.5)] * 3, corr=0.5), rtol=1e-2, rng=0)
    assert abs(r.value - 1 / 4) <= r.error < 3e-3


@pytest.mark.parametrize("options", [{"corr": 0}, {"family": "gumbel", "theta": 1}, {"family": "frank", "theta": 0}])
def test_independence_is_recognized(options):
    assert measure_of(Copula([NORMAL] * 2, **options)).independent


@pytest.mark.parametrize(
    ("dim", "options", "message"),
    [
        (2, {"corr": [[2, 1], [1, 2]]}, r"ones on its diagonal, but corr\[0, 0\] is 2"),
        (2, {"corr": [[1, 1.5], [1.5, 1]]}, r"between -1 and 1, but corr\[0, 1\] is 1.5"),
        (2, {"corr": [[1, 0.5], [0.2, 1]]}, "corr must be symmetric"),
        (3, {"corr": 1.9 * np.eye(3) - 0.9}, "corr must be positive semidefinite.* eigenvalue -0.8"),
        (3, {"corr": -0.9}, "between -0.5 and 1, got -0.9"),
        (2, {"corr": CORR}, r"shape \(2, 2\)"),
        (10**4, {"corr": 0.5}, "between 1 and 8192"),
        (2, {}, "takes corr, got none"),
        (2, {"family": "t", "corr": 0.5}, "takes corr and df, got corr"),
        (2, {"family": "t", "corr": 0.5, "df": 0}, "df must be"),
        (2, {"family": "clayton", "corr": 0.5, "theta": 1}, "takes theta, got corr and theta"),
        (2, {"family": "gumbel", "theta": 0.5}, "between 1 and 10000, got 0.5"),
        (3, {"family": "frank", "theta": -1}, "frank copula of 3 variables, must be .* between 0 and"),
        (300, {"family": "frank", "theta": 1}, "between 1 and 256"),
        (2, {"family": "joe", "theta": 2}, "family must be one of"),
    ],
)
def test_refusals(dim, options, message):
    with pytest.raises(ValueError, match=message):
        Copula([NORMAL] * dim, **options)
