import numpy as np
import pytest
from scipy import stats

import evenly
from evenly.integrate.measures.resolve import resolve_measure


@pytest.mark.parametrize(("dim", "df"), [(1, 6), (3, 6), (10, 6)])
def test_moments_of_a_t_law(dim, df):
    law = stats.multivariate_t(np.arange(1.0, dim + 1), np.eye(dim) + 0.5, df=df)
    r = evenly.integrate("x1 * x[-1]", measure=law, rtol=2e-3, rng=0)
    assert abs(r.value - (dim + law.shape[0, -1] / (1 - 2 / df))) <= r.error <= 2e-3 * r.value


@pytest.mark.parametrize("dim", [3, 10])
def test_a_far_tail_of_a_t_law(dim):
    r = evenly.probability("40 - sum(x) / sqrt(d)", measure=stats.multivariate_t(np.zeros(dim), df=5), rtol=0.05, rng=0)
    assert abs(r.value - stats.t(5).sf(40)) <= r.error <= 0.05 * r.value


def test_both_maps_of_a_t_law_reach_a_given_point():
    law = resolve_measure(None, None, stats.multivariate_t([1, 2, 3], np.eye(3) + 1, df=2.5))
    x = np.array([[1, 2, 3], [0, 5, -2], [1e6, -1e6, 0]])
    for each in (law, law.one_to_one()):
        np.testing.assert_allclose(each.sample_normal(each.quantiles_of(x)).x, x, atol=1e-6)


def test_a_narrow_likelihood_under_a_t_prior():
    prior, likelihood = stats.multivariate_t(np.zeros(10), df=4), stats.multivariate_normal(np.ones(10), 1e-6)
    r = evenly.expectation("x1", lambda x: np.atleast_1d(likelihood.logpdf(x)), measure=prior, max_evals=2**16, rng=0)
    assert r.value == pytest.approx(1, rel=1e-4)
    assert r.normalizer.log_value == pytest.approx(prior.logpdf(np.ones(10)), abs=0.02)


def test_a_dirichlet_law_keeps_the_digits_of_its_small_parts():
    law = stats.dirichlet([2, 0.5, 0.2])
    r = evenly.integrate(lambda x: -(np.log(x) @ (law.alpha - 1)), measure=law, rtol=1e-4, rng=0)
    constant = law.logpdf(law.mean()) - np.log(law.mean()) @ (law.alpha - 1)
    assert abs(r.value - constant - law.entropy()) <= r.error < 1e-3


@pytest.mark.parametrize(
    ("f", "law", "log"),
    [
        ("x1**2", stats.multivariate_t([0, 0], df=1.5), False),
        ("abs(x2)", [stats.norm(), stats.multivariate_t([0, 0], df=1)], False),
        ("2 * log(abs(x1))", stats.multivariate_t([0, 0], df=1.5), True),
        ("x1**-0.6", stats.dirichlet([0.5, 1, 2]), False),
    ],
)
def test_a_moment_that_does_not_exist_never_converges(f, law, log):
    with pytest.warns(evenly.IntegrationWarning):
        assert not evenly.integrate(f, measure=law, log=log, rtol=0.05, max_evals=2**16, rng=0).converged


def test_blocks_keep_their_order():
    singular = evenly.Gaussian([1, 2], [[1, 1], [1, 1]])
    laws = [stats.gamma(3), singular, stats.dirichlet([1, 3]), stats.poisson(4), stats.norm(5)]
    r = evenly.integrate("[x1, x2 * x3, x4, x5, x6, x7]", measure=laws, rtol=1e-3, rng=0)
    assert (abs(r.value - [3, 3, 0.25, 0.75, 4, 5]) <= r.error).all()


def test_a_bad_entry_is_named_by_its_place_in_the_list():
    with pytest.raises(ValueError, match=r"measure\[2\] must be a one-dimensional"):
        evenly.integrate("x1", measure=[evenly.Gaussian(4), stats.norm(), stats.gamma(-1)])


@pytest.mark.parametrize(
    ("bounds", "measure", "independent"),
    [
        (None, None, True),
        ([(0, 1), (2, -np.inf)], None, True),
        (None, [stats.norm(), stats.beta(2, 3)], True),
        (None, evenly.Gaussian(2), True),
        (None, evenly.Gaussian([0, 1], [1, 4]), True),
        (None, [evenly.Gaussian(1), stats.expon()], True),
        (None, evenly.Gaussian([0, 1], [[4, 0], [0, 1]]), True),
        (None, evenly.Gaussian([0, 1], [[1, 0], [0, 4]]), False),  # The larger variance takes the first input.
        (None, evenly.Gaussian([0, 1], [[2, 1], [1, 2]]), False),
        (None, evenly.BrownianMotion(2, construction="steps"), False),
        (None, stats.multivariate_t([0, 0]), False),
        ([(0, 1), (0, "x1")], None, False),
        (evenly.Ball(2), None, False),
    ],
)
def test_independent_means_that_each_coordinate_has_its_own_input(bounds, measure, independent):
    law = resolve_measure(2, bounds, measure).one_to_one()
    x = law.sample(np.array([[0.3, 0.4], [0.6, 0.4], [0.3, 0.8]])).x
    assert law.independent is independent
    assert np.array_equal(x[1:] != x[0], np.eye(2)) is independent
