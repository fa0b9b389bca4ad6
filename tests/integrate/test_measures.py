import math
import types

import mpmath
import numpy as np
import pytest
from scipy import optimize, special, stats

import evenly
from evenly.integrate.measures.gaussian import law_of
from evenly.integrate.measures.resolve import resolve_measure


def test_normal_quantile_is_within_a_few_ulp_in_both_tails():
    rng = np.random.default_rng(0)
    small = 10.0 ** -rng.uniform(0, 16, 300)
    u = np.concatenate([rng.random(500), small, 1 - small, 0.5 + small / 4, 10.0 ** -rng.uniform(16, 323, 200)])
    x = evenly.normal_quantile(u)
    with mpmath.workdps(50):
        errors = [float((mpmath.ncdf(a) - mpmath.mpf(p)) / mpmath.npdf(a)) for a, p in zip(x, u, strict=True)]
    assert np.abs(errors / np.spacing(np.abs(x))).max() < 4


def test_normal_quantile_agrees_with_scipy_everywhere():
    u = np.concatenate([np.random.default_rng(1).random(10**5), [0, 1, 0.5, -0.1, 2, np.nan, 5e-324]])
    np.testing.assert_allclose(evenly.normal_quantile(u[::-1]), special.ndtri(u[::-1]), rtol=2e-15)
    assert evenly.normal_quantile(0.5) == 0


@pytest.mark.parametrize(
    ("formula", "bounds", "truth"),
    [
        ("x1 * exp(-x2)", [(0, 2), (0, np.inf)], 2),
        ("x1 * exp(-x2)", [(2, 0), (0, np.inf)], -2),
        ("x1 * exp(-x2)", [(2, 0), (np.inf, 1)], 2 / math.e),
        ("exp(x1)", [(-np.inf, 1)], math.e),
        ("exp(-sum(x**2))", [(-np.inf, np.inf)] * 2, math.pi),
        ("1 / (1 + x1**2)", [(np.inf, -np.inf)], -math.pi),
        ("x1 * x2", (1, 3), 16),
    ],
)
def test_boxes(formula, bounds, truth):
    r = evenly.integrate(formula, bounds=bounds, rtol=1e-5, method="sobol", rng=0)
    assert abs(r.value - truth) <= r.error


def test_f_never_sees_the_boundary_of_a_box():
    seen = []
    evenly.integrate(lambda x: seen.append(x.copy()) or x[:, 0], bounds=[(1e15, 1e15 + 1)], n=1000)
    assert 1e15 < np.concatenate(seen).min() <= np.concatenate(seen).max() < 1e15 + 1
    assert evenly.integrate(pytest.fail, bounds=[(0, 3), (2, 2)]).value == 0


@pytest.mark.parametrize("front", [evenly.integrate, evenly.mdi])
@pytest.mark.parametrize(
    "corners", [([-1, -1], [1, 1]), ([0, 0], [1, 2]), ([0, 1], [2, 2]), ([1, 1], [0, 0]), ([0, 0], [np.inf, np.inf])]
)
def test_corners_taken_for_pairs_give_zero_and_a_warning(front, corners):
    with pytest.warns(evenly.IntegrationWarning, match=r"two corners.*scipy\.optimize\.Bounds") as caught:
        assert front("exp(-x1 - x2)", bounds=corners).value == 0
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    "bounds", [(1, 1), [(0, 0), (0, 1)], [(0, 0), (1, 2), (3, 4)], optimize.Bounds([0, 2], [1, 2])]
)
def test_a_box_that_is_plainly_empty_gives_no_warning(bounds):
    assert evenly.integrate("x1 + x2", bounds=bounds).value == evenly.mdi("x1 + x2", bounds=bounds).value == 0


@pytest.mark.parametrize(
    ("lower", "upper", "dim", "truth"),
    [([0, 0], [1, 2], None, 1), (0, 2, 3, 8), (0, [1, 2, 4], None, 8), (1, 3, None, 4), ([2, 0], [0, 1], 2, -1)],
)
def test_corners_as_scipy_bounds(lower, upper, dim, truth):
    def difference(x, level):
        return x.prod(axis=1)

    options = {"bounds": optimize.Bounds(lower, upper), "rtol": 1e-4}
    for r in (
        evenly.integrate(lambda x: x.prod(axis=1), dim, rng=0, **options),
        evenly.mdi("prod(x)", dim, **options),
        evenly.multilevel(difference, dim, costs=[1], levels=1, rng=0, **options),
    ):
        assert r.value == pytest.approx(truth, rel=1e-3)


SIDES = [(0, 3), (-2, 0), (5, 1), (0, np.inf), (-np.inf, 0), (np.inf, 2), (-np.inf, np.inf)]
DEPTHS = np.array([6.5, 9, 13, 20, 30, 37])


@pytest.mark.parametrize("bounds", [None, SIDES[:3], SIDES, *([side] for side in SIDES)])
def test_normal_quantiles_lead_to_the_same_points_of_a_box(bounds):
    measure = resolve_measure(None, bounds, None, 2)
    z = np.random.default_rng(0).normal(size=(500, measure.dim))
    plain, precise = measure.sample(special.ndtr(z)), measure.sample_normal(z)
    np.testing.assert_allclose(precise.x, plain.x, rtol=1e-11, atol=1e-15)
    if bounds:
        slopes = 1 if measure.bounded else np.exp(precise.log_weight)
        np.testing.assert_allclose(precise.weight * slopes, plain.weight, rtol=1e-11)
    wild = measure.sample_normal(np.outer([-np.inf, -1e300, -40, 40, 1e300, np.inf], np.ones(measure.dim)))
    low, high = np.sort(bounds or [(0, 1)]).T
    assert ((low < wild.x) & (wild.x < high)).all()
    assert measure.bounded or np.isfinite(wild.log_weight).all()


@pytest.mark.parametrize(
    ("side", "sign", "scale", "power"),
    [
        (None, -1, 1, 1),
        ((0, 3), -1, 3, 1),
        ((-2, 0), 1, -2, 1),
        ((0, np.inf), -1, 1, 1),
        ((0, np.inf), 1, 1, -1),
        ((-np.inf, 0), 1, -1, 1),
        ((-np.inf, 0), -1, -1, -1),
        ((-np.inf, np.inf), 1, 0.25, -1),
        ((-np.inf, np.inf), -1, -0.25, -1),
    ],
)
def test_a_box_keeps_both_tails(side, sign, scale, power):
    sample = resolve_measure(1, side, None).sample_normal(sign * DEPTHS[:, None])
    np.testing.assert_allclose(sample.x[:, 0], scale * special.ndtr(-DEPTHS) ** power, rtol=1e-9)
    if power < 0:
        np.testing.assert_allclose(sample.log_weight, math.log(abs(scale)) - 2 * special.log_ndtr(-DEPTHS))


def test_distance_from_the_faces():
    cube, box = resolve_measure(2, None, None), resolve_measure(2, [(0, 10), (0, -2)], None)
    assert cube.face_distance(np.array([[0.5, 0.75], [1e-300, 0.5]])).tolist() == [0.25, 1e-300]
    assert box.face_distance(np.array([[1, -1], [5, -2e-300]])).tolist() == [0.1, 1e-300]
    others = [(SIDES, None), (None, evenly.Gaussian(2)), (None, [stats.uniform()])]
    assert cube.bounded is box.bounded is True
    assert not any(resolve_measure(None, *other).bounded for other in others)


def moments(measure):
    """The mean and covariance, read off the linear map from standard normals."""
    law = law_of(measure)
    mean = law.sample_normal(np.zeros((1, law.inputs))).x[0]
    factor = law.sample_normal(np.eye(law.inputs)).x - mean
    return mean, factor


@pytest.mark.parametrize(
    ("cov", "rank"),
    [([[2, 1], [1, 2]], 2), ([[1, 2], [2, 4]], 1), ([[1e12, 0.5], [0.5, 1e-12]], 2), ([[0, 0], [0, 3]], 1)],
)
def test_gaussian_covariances(cov, rank):
    mean, factor = moments(evenly.Gaussian([1, 0], cov))
    assert mean.tolist() == [1, 0]
    assert len(factor) == rank
    np.testing.assert_allclose(factor.T @ factor, cov, rtol=1e-12)


@pytest.mark.parametrize(
    "measure",
    [
        evenly.Gaussian([1, 2], [4, 9]),
        evenly.Gaussian(mean=[1, 2], cov=np.diag([4, 9])),
        stats.multivariate_normal([1, 2], np.diag([4, 9])),
        [stats.norm(1, 2), stats.norm(2, 3)],
    ],
)
def test_gaussian_expectations(measure):
    r = evenly.integrate(lambda x: x**2, measure=measure, rng=0)
    assert (np.abs(r.value - [5, 13]) <= r.error).all()


@pytest.mark.parametrize("construction", ["pca", "bridge", "steps"])
@pytest.mark.parametrize("times", [1, 13, [0.1, 0.15, 2, 2.5, 7]])
def test_brownian_motion(construction, times):
    motion = evenly.BrownianMotion(times, drift=0.3, volatility=2, construction=construction)
    mean, factor = moments(motion)
    np.testing.assert_allclose(mean, 0.3 * motion.times)
    np.testing.assert_allclose(factor.T @ factor, 4 * np.minimum.outer(motion.times, motion.times), atol=1e-12)


def test_what_the_first_coordinate_of_a_path_controls():
    pca, bridge, steps = (moments(evenly.BrownianMotion(8, construction=c))[1] for c in ("pca", "bridge", "steps"))
    assert (np.diff((pca**2).sum(axis=1)) < 0).all()
    assert bridge[:, -1].tolist() == [1] + [0] * 7
    assert np.array_equal(steps, np.triu(steps))


def test_scipy_marginals():
    marginals = [stats.beta(2, 5), stats.lognorm(0.3), stats.poisson(3), stats.bernoulli(0.3)]
    r = evenly.integrate(lambda x: x, measure=marginals, rtol=1e-3, rng=0)
    assert (np.abs(r.value - [m.mean() for m in marginals]) <= 2 * r.error).all()
    assert evenly.integrate("x1 == 1", measure=[stats.bernoulli(0.25)], n=4096, rng=0).value == pytest.approx(
        0.25, abs=0.01
    )
    assert evenly.integrate("sum(x)", 3, measure=stats.expon(), rng=0).value == pytest.approx(3, rel=1e-3)


@pytest.mark.skipif(not hasattr(stats, "Uniform"), reason="needs SciPy 1.15")
def test_scipy_random_variables():
    assert evenly.integrate("x1", measure=[stats.Uniform(a=1, b=3)], rtol=1e-6, rng=0).value == pytest.approx(2)


def gamma_variable():
    return stats.make_distribution(stats.gamma)(a=2.0)


NEW_VARIABLES = {
    "truncate": (lambda z: stats.truncate(z, lb=1, ub=3), stats.truncnorm(1, 3).ppf),
    "truncate far above": (lambda z: stats.truncate(z, lb=9), stats.truncnorm(9, np.inf).ppf),
    "truncate above": (lambda z: stats.truncate(z, lb=7), stats.truncnorm(7, np.inf).ppf),
    "truncate far below": (lambda z: stats.truncate(z, ub=-9), stats.truncnorm(-np.inf, -9).ppf),
    "exp": (lambda z: stats.exp(z), stats.lognorm(1).ppf),
    "abs": (lambda z: stats.abs(z), stats.halfnorm().ppf),
    "minus abs": (lambda z: -stats.abs(z), lambda u: -stats.halfnorm().isf(u)),
    "square": (lambda z: z**2, stats.chi2(1).ppf),
    "inverse square": (lambda z: 1 / z**2, stats.levy().ppf),
    "log": (lambda z: stats.log(gamma_variable()), stats.loggamma(2).ppf),
    "order": (lambda z: stats.order_statistic(z, r=2, n=5), lambda u: special.ndtri(stats.beta(2, 4).ppf(u))),
    "affine": (lambda z: 1 - 2 * z, stats.norm(1, 2).ppf),
    "mixture": (lambda z: stats.Mixture([z, z], weights=[0.3, 0.7]), special.ndtri),
    "made": (lambda z: gamma_variable(), stats.gamma(2).ppf),
    "binomial": (lambda z: stats.Binomial(n=10, p=0.3), stats.binom(10, 0.3).ppf),
    "made discrete": (lambda z: stats.make_distribution(stats.poisson)(mu=3.0), stats.poisson(3).ppf),
}
WILD = np.concatenate([[-np.inf, -1e300], -DEPTHS[::-1], DEPTHS, [1e300, np.inf]])


def assert_orderly_tails(distribution):
    x = resolve_measure(1, None, distribution).sample_normal(WILD[:, None].copy()).x[:, 0]
    low, high = distribution.support()
    assert (np.isfinite(x) & (low <= x) & (x <= high)).all()
    assert (x[:-1] <= x[1:]).all()


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")
@pytest.mark.parametrize(("make", "quantile"), NEW_VARIABLES.values(), ids=NEW_VARIABLES)
def test_scipy_transformed_variables(make, quantile):
    variable, z = make(stats.Normal()), np.random.default_rng(0).normal(size=(40, 1))
    measure, expected = resolve_measure(1, None, variable), quantile(special.ndtr(z))
    np.testing.assert_allclose(measure.sample(special.ndtr(z)).x, expected, rtol=1e-10)
    np.testing.assert_allclose(measure.sample_normal(z).x, expected, rtol=1e-10)
    assert_orderly_tails(variable)


@pytest.mark.skipif(not hasattr(stats, "truncate"), reason="needs SciPy 1.15")
def test_the_mean_of_a_truncated_variable():
    r = evenly.integrate(lambda x: x[:, 0], measure=[stats.truncate(stats.Normal(), lb=1, ub=3)], rng=0)
    assert abs(r.value - stats.truncnorm(1, 3).mean()) <= r.error


@pytest.mark.parametrize(
    ("distribution", "signs"),
    [
        (stats.norm(1, 2), [-1, 1]),
        (stats.gamma(2), [-1, 1]),
        (stats.t(3), [-1, 1]),
        (stats.f(3, 9), [-1, 1]),
        (stats.invgauss(0.5), [-1, 1]),
        (stats.beta(2, 5), [-1]),
        (stats.pareto(0.5), []),
        (stats.rice(1), [-1]),
    ],
    ids=lambda value: getattr(getattr(value, "dist", None), "name", ""),
)
def test_marginals_keep_their_tails(distribution, signs):
    assert_orderly_tails(distribution)
    for sign in signs:
        x = resolve_measure(1, None, distribution).sample_normal(sign * DEPTHS[:, None]).x[:, 0]
        np.testing.assert_allclose((distribution.cdf if sign < 0 else distribution.sf)(x), special.ndtr(-DEPTHS), 1e-3)


@pytest.mark.parametrize("law", [stats.poisson(3), stats.geom(0.2), stats.binom(10, 0.3)], ids=lambda d: d.dist.name)
def test_discrete_marginals_keep_their_tails(law):
    assert_orderly_tails(law)
    x = resolve_measure(1, None, law).sample_normal(DEPTHS[:, None].copy()).x[:, 0]
    assert (x == np.rint(x)).all()
    assert ((law.sf(x) <= special.ndtr(-DEPTHS)) & (special.ndtr(-DEPTHS) < law.sf(x - 1))).all()


def test_a_marginal_needs_only_a_quantile_function():
    measure = resolve_measure(2, None, types.SimpleNamespace(ppf=special.logit))
    x = measure.sample_normal(np.array([[-30.0, 30], [-1, 1]])).x
    np.testing.assert_allclose(x, special.logit([[special.ndtr(-30), 1 - 2.0**-53], special.ndtr([-1, 1])]))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: evenly.Gaussian([0, 0], [[1, 2], [2, 1]]), "eigenvalue -1"),
        (lambda: evenly.Gaussian([0, 0], [[1, 0.5], [0, 1]]), "symmetric"),
        (lambda: evenly.Gaussian([0, 0], np.eye(3)), "one size"),
        (lambda: evenly.Gaussian([0, np.nan]), "finite"),
        (lambda: evenly.Gaussian(2, -1), "variance"),
        (lambda: evenly.BrownianMotion([0, 1]), "Leave out t = 0"),
        (lambda: evenly.BrownianMotion(10**5), "construction='steps'"),
        (lambda: evenly.integrate("x1", bounds=[(0, np.nan)]), "without NaN"),
        (lambda: evenly.integrate("x1", bounds=[(0, None)]), "without NaN"),
        (lambda: evenly.integrate("x1", bounds=([0, 0, 0], [1, 1, 1])), r"optimize\.Bounds"),
        (lambda: evenly.integrate("x1", bounds=([0, 0], 1)), r"optimize\.Bounds"),
        (lambda: evenly.integrate("x1", 3, bounds=optimize.Bounds([0, 0], 1)), "dim is 3"),
        (lambda: evenly.integrate("x1", bounds=np.array([(0, 1 + 1j)])), r"complex limit \(1\+1j\)"),
        (lambda: evenly.mdi("x1", bounds=(0, 1j)), "must be real"),
        (lambda: evenly.integrate("x1", bounds=optimize.Bounds(0, 1j)), "must be real"),
        (lambda: evenly.integrate("abs(x1 - 1)", 1000, bounds=(0, 10)), r"10\^1000"),
        (lambda: evenly.integrate("x1", 3, measure=evenly.Gaussian(2)), "dim is 3"),
        (lambda: evenly.integrate("x1", bounds=[(0, 1)], measure=evenly.Gaussian(1)), "not both"),
        (lambda: evenly.integrate("x1", measure=[stats.beta]), r"measure\[0\]"),
        (lambda: evenly.integrate("x1", measure=[stats.norm(0, -1)]), "valid parameters"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make()
