import math

import numpy as np
import pytest

import evenly

B = 0.8 * np.arange(1.0, 11) ** -2


def product(x):
    """Meets the assumption with equality: the derivative in x_u, averaged over the rest, is prod b_j."""
    return (1 + B * (x - 0.5)).prod(axis=1)


def reciprocal(x):
    """Its derivative in x_u is at most |u|! prod b_j."""
    return 1 / (1 + x @ B)


def rms(runs, truth):
    return math.sqrt(np.mean([(r.value - truth) ** 2 for r in runs]))


@pytest.mark.parametrize("algorithm", [evenly.dcbc, evenly.icbc, evenly.best_bound])
def test_observed_errors_are_under_the_bound(algorithm):
    truth = evenly.integrate(reciprocal, 10, n=2**18, method="lattice", rng=0).value
    for f, orders, exact in [(product, None, 1), (reciprocal, lambda order: math.factorial(order) ** 2, truth)]:
        found = algorithm(251, B, orders)
        errors = [f(evenly.shift(found.lattice, rng=seed).points()).mean() - exact for seed in range(300)]
        assert found.bound / 30 < np.sqrt(np.mean(np.square(errors))) < found.bound


def test_integrate_reports_the_bound_of_its_own_value():
    runs = [evenly.integrate(product, 10, derivative_bounds=B, n=1000, rng=seed) for seed in range(30)]
    assert runs[0].n_evals == 8 * 113
    assert runs[0].bound == pytest.approx(evenly.best_bound(113, B).bound / math.sqrt(8))
    assert runs[0].bound / 5 < rms(runs, 1) < runs[0].bound
    assert evenly.integrate(product, 10, n=1000).bound is None


@pytest.mark.parametrize("goal", [{"atol": 1e-2}, {"atol": 1e-4}, {"rtol": 1e-4}, {"atol": 5e-6}])
def test_a_tolerance_is_guaranteed_without_much_to_spare(goal):
    r = evenly.integrate(reciprocal, 10, derivative_bounds=(B, lambda k: math.factorial(k) ** 2), rng=0, **goal)
    allowed = goal.get("atol") or goal["rtol"] * r.value
    assert r.converged
    assert max(r.bound, r.error) <= allowed < 2.5 * r.bound


def test_a_guarantee_out_of_reach():
    with pytest.warns(evenly.IntegrationWarning, match="guaranteed error"):
        r = evenly.integrate(product, 10, derivative_bounds=B, atol=1e-9, max_evals=5000, rng=0)
    assert not r.converged
    assert r.n_evals <= 5000


@pytest.mark.parametrize("goal", [{"atol": 1e-12}, {"rtol": 1e-12}])
def test_a_guarantee_far_out_of_reach_spares_the_search(goal):
    with pytest.warns(evenly.IntegrationWarning, match="1e-12 is out of reach"):
        r = evenly.integrate(product, 10, derivative_bounds=B, rng=0, **goal)
    assert not r.converged
    assert r.n_evals < 5000
    assert abs(r.value - 1) < 3 * r.bound


def test_a_guarantee_just_within_reach_is_sought():
    best = evenly.integrate(product, 10, derivative_bounds=B, n=2**18, rng=0).bound
    assert evenly.integrate(product, 10, derivative_bounds=B, atol=4 * best, max_evals=2**18, rng=0).converged


def test_a_box_scales_the_bound():
    cube = evenly.integrate(product, 10, derivative_bounds=B, n=1000, rng=0)
    box = evenly.integrate(lambda x: product(x / 2), 10, bounds=(0, 2), derivative_bounds=B / 2, n=1000, rng=0)
    assert (box.value, box.bound) == pytest.approx((1024 * cube.value, 1024 * cube.bound))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dim": 11}, "10 entries, but 11"),
        ({"measure": evenly.Gaussian(10)}, "finite box only"),
        ({"dim": 10, "method": "sobol"}, "not both"),
        ({"dim": 10, "randomize": "tent"}, "not both"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        evenly.integrate(product, derivative_bounds=B, **options)


@pytest.mark.parametrize(("dim", "B"), [(100_000, None), (2000, lambda order: order)])
def test_a_hopeless_tolerance_in_many_variables_is_refused(dim, B):
    b = 1 / np.arange(dim, 0, -1) ** 2
    with pytest.raises(ValueError, match=r"1e-14 is out of reach.*Loosen atol"):
        evenly.integrate(lambda x: x @ b, dim, derivative_bounds=(b, B), atol=1e-14)
