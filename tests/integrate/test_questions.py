"""`expectation` and `probability`."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import special, stats

import evenly

DATA, NOISE = np.array([2.0, -1, 0.5]), 0.02
SHRUNK, VARIANCE = DATA / (1 + NOISE**2), NOISE**2 / (1 + NOISE**2)
PRIOR = evenly.Gaussian(3)


def log_likelihood(z):
    return stats.norm.logpdf(DATA, z, NOISE).sum(axis=-1) - 3000


def plane(distance):
    return lambda z: distance - z.sum(axis=-1) / math.sqrt(z.shape[-1])


def test_posterior_moments_and_evidence():
    r = evenly.expectation(lambda z: z[:, :, None] * z[:, None], log_likelihood, measure=PRIOR, rtol=1e-4, rng=0)
    assert r.converged
    assert np.all(abs(r.value - np.outer(SHRUNK, SHRUNK) - VARIANCE * np.eye(3)) <= 1.5 * r.error)
    assert np.all(r.error <= 1e-4 * abs(r.value))
    evidence, found = stats.norm.logpdf(DATA, 0, math.hypot(1, NOISE)).sum() - 3000, r.normalizer
    assert abs(found.log_value - evidence) <= math.exp(found.log_error - found.log_value)


def test_the_noise_that_both_sums_share_cancels():
    r = evenly.expectation("100 + x1", "-sum(abs(x - 0.3))", 4, method="sobol", n=2**12, rng=0)
    assert r.error / r.value < r.normalizer.error / r.normalizer.value / 30


@pytest.mark.parametrize("method", ["auto", "sobol"])
def test_the_bar_of_a_ratio_holds(method):
    options = {"dim": 2, "n": 2**11, "confidence": 0.9, "method": method}
    runs = [evenly.expectation("x1", "2*log(x1) + 4*log(1 - x1) + x2", **options, rng=seed) for seed in range(40)]
    assert np.mean([abs(r.value - 3 / 8) <= r.error < 0.01 for r in runs]) >= 0.85


def test_one_point_at_a_time_complex_values_and_a_weight_of_zero():
    def log_weight(x):
        return -x[0] if x[0] > 1 else -math.inf

    def g(x):
        return 1j * math.sqrt(x[0] - 1) if x[0] > 1 else math.nan

    r = evenly.expectation(g, log_weight, bounds=[(0, np.inf)], vectorized=False, rtol=1e-3, rng=0)
    assert abs(r.value - 0.5j * math.sqrt(math.pi)) <= r.error


def test_a_weight_that_is_zero_everywhere_warns():
    with pytest.warns(evenly.IntegrationWarning, match="places"):
        r = evenly.expectation("x1", lambda x: np.full(len(x), -np.inf), 1, n=2000, rng=0)
    assert not r.converged


@pytest.mark.parametrize("distance", [-1, 1, 4, 7.1])
def test_a_plane(distance):
    r = evenly.probability(plane(distance), measure=evenly.Gaussian(10), rng=0)
    assert abs(r.value - special.ndtr(-distance)) <= r.error <= 0.01 * r.value
    assert r.design_points == pytest.approx(np.full((1, 10), distance / math.sqrt(10)), abs=1e-3)
    assert r.reliability_indices == pytest.approx([abs(distance)], abs=1e-3)


@pytest.mark.filterwarnings("ignore:A few points")
def test_two_thousand_evaluations_of_a_curved_margin():
    calls = []

    def margin(x):
        calls.append(1)
        return 32 - x.sum()

    runs = [
        evenly.probability(margin, measure=[stats.expon()] * 10, n=2000, vectorized=False, rng=seed)
        for seed in range(3)
    ]
    assert len(calls) == sum(r.n_evals for r in runs) <= 6000
    assert [r.value for r in runs] == pytest.approx([stats.gamma(10).sf(32)] * 3, rel=0.4)


def test_several_failure_regions():
    r = evenly.probability(lambda z: np.minimum(5 - abs(z[:, 0]), 5.2 - z[:, 1]), measure=PRIOR, rng=0)
    assert abs(r.value - 2 * special.ndtr(-5) - special.ndtr(-5.2)) <= r.error
    assert sorted(r.design_points.round(2).tolist()) == [[-5, 0, 0], [0, 5.2, 0], [5, 0, 0]]


def test_the_corner_of_a_parallel_system():
    r = evenly.probability(lambda z: 2 - z.min(axis=1), measure=evenly.Gaussian(5), rtol=0.1, rng=0)
    assert abs(r.value - special.ndtr(-2) ** 5) <= r.error
    assert r.design_points == pytest.approx(np.full((1, 5), 2), abs=0.01)


def test_a_box_is_a_uniform_law():
    r = evenly.probability("x1 + x2 - 0.01", bounds=[(0, 2), (0, 5)], rng=0)
    assert abs(r.value - 0.01**2 / 2 / 10) <= r.error


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: evenly.probability("x1", bounds=[(0, np.inf)]), "no uniform law"),
        (lambda: evenly.probability(lambda x: x, 2), "least of their margins"),
        (lambda: evenly.expectation("x1", lambda x: x, 2), "one real number"),
        (lambda: evenly.expectation("x1", "x1", bounds=[(1, 1)]), "no volume"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ValueError, match=words):
        call()


CALLS = {
    "log": lambda f, **more: evenly.integrate(lambda z: f(z, log_likelihood), log=True, measure=PRIOR, **more),
    "mean": lambda f, **more: evenly.expectation("x1", lambda z: f(z, log_likelihood), measure=PRIOR, **more),
    "event": lambda f, **more: evenly.probability(lambda z: f(z, plane(5)), measure=PRIOR, **more),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_workers_and_checkpoints_give_the_same_bits(call, tmp_path):
    counts, options = [], {"n": 2**13, "rng": 3}

    def counted(z, function):
        counts.append(len(z))
        if sum(counts) > limit:
            raise SystemExit
        return function(z)

    limit = math.inf
    alone = call(counted, **options)
    with ThreadPoolExecutor(2) as pool:
        assert call(counted, executor=pool, **options).log_value == alone.log_value
    for limit in (500, 4000):  # noqa: B007
        counts.clear()
        with pytest.raises(SystemExit):
            call(counted, checkpoint=tmp_path / "saved", **options)
    for most in (4500, 130):
        counts.clear()
        limit = most
        resumed = call(counted, checkpoint=tmp_path / "saved", **options)
        assert (resumed.log_value, resumed.log_error) == (alone.log_value, alone.log_error)
    assert np.array_equal(getattr(resumed, "design_points", 0), getattr(alone, "design_points", 0))


def test_a_checkpoint_is_for_one_question(tmp_path):
    evenly.integrate(plane(1), 2, n=1000, checkpoint=tmp_path / "saved")
    with pytest.raises(ValueError, match="saved"):
        evenly.probability(plane(1), 2, n=1000, checkpoint=tmp_path / "saved")


@pytest.mark.parametrize(("threshold", "seed"), [(2.2, 9), (2, 5)])
def test_the_rounding_of_a_weight_is_no_divergence(threshold, seed):
    def margin(z):
        return threshold - np.exp(0.03 * z.cumsum(axis=1)).mean(axis=1)

    assert evenly.probability(margin, measure=evenly.Gaussian(52), rng=seed).converged


def test_a_large_series_system_keeps_all_its_modes_or_warns():
    call = {"margin": lambda z: 5 - z.max(axis=1), "measure": evenly.Gaussian(70), "rng": 1}
    r = evenly.probability(**call, rtol=0.05)
    assert len(r.design_points) == 70
    assert abs(r.value + math.expm1(70 * special.log_ndtr(5))) <= r.error
    with pytest.warns(evenly.IntegrationWarning, match="failure regions and had to stop"):
        assert not evenly.probability(**call, n=2**14).converged


@pytest.mark.filterwarnings("ignore::evenly.IntegrationWarning")
def test_a_search_that_reaches_no_failure_ends_with_a_bar_that_holds():
    r = evenly.probability(lambda z: (z * z).sum(axis=1) - 0.1, measure=evenly.Gaussian(10), n=2000, rng=2)
    assert not r.converged or abs(r.value - stats.chi2(10).cdf(0.1)) <= r.error


def test_args_go_to_both_functions_of_an_expectation():
    r = evenly.expectation(lambda x, a: a * x[:, 0], lambda x, a: a * np.log(x[:, 0]), 1, args=(2,), rng=0)
    assert r.value == pytest.approx(2 * 3 / 4, rel=1e-4)


def test_a_component_that_underflows_is_not_taken_for_zero():
    with pytest.warns(evenly.IntegrationWarning, match="too small beside the largest"):
        evenly.integrate(lambda x: np.array([-800, 0]) - x**2, 1, log=True, rng=0)


def test_a_control_that_misses_a_step_by_a_sliver_hides_no_error():
    control = (lambda x: x.sum(axis=1) > 1.002, special.ndtr(-1.002 / 8**0.5))
    for seed in range(4):
        r = evenly.integrate(
            lambda x: x.sum(axis=1) > 1, measure=evenly.Gaussian(8), controls=[control], n=2**12, rng=seed
        )
        assert abs(r.value - special.ndtr(-(8**-0.5))) <= r.error
