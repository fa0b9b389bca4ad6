"""Every domain and law is only a measure, so each must work wherever a measure does."""

import math
import pickle

import cloudpickle
import numpy as np
import pytest
from scipy import stats

import evenly
from evenly.integrate.measures.resolve import resolve_measure

MARGINALS = [stats.uniform(), stats.uniform(0, 2)]
#: From a parameter to the arguments; and at the parameter 1, the integral of x2.
CASES = {
    "region": (lambda a: {"bounds": [(0, 1), (lambda x: a * x[:, 0], 0)]}, -1 / 6),
    "simplex": (lambda a: {"bounds": evenly.Simplex([[0, 0], [a, 0], [0, 1]])}, 1 / 6),
    "large simplex": (lambda a: {"bounds": evenly.Simplex(a * np.eye(5, 4))}, 1 / 120),
    "ball": (lambda a: {"bounds": evenly.Ball(2, a, 1)}, math.pi),
    "large ball": (lambda a: {"bounds": evenly.Ball(5, a, 1)}, 8 * math.pi**2 / 15),
    "sphere": (lambda a: {"bounds": evenly.Sphere(3, a, 1)}, 4 * math.pi),
    "t": (lambda a: {"measure": stats.multivariate_t([0, 2], df=8 * a)}, 2),
    "dirichlet": (lambda a: {"measure": stats.dirichlet([a, 2, 3])}, 1 / 3),
    "blocks": (lambda a: {"measure": [evenly.Gaussian(1), stats.gamma(3 * a)]}, 3),
    "t copula": (lambda a: {"measure": evenly.Copula(MARGINALS, "t", corr=0.5, df=4 * a)}, 1),
    "gumbel copula": (lambda a: {"measure": evenly.Copula(MARGINALS, "gumbel", theta=2 * a)}, 1),
}


@pytest.fixture(params=CASES)
def case(request):
    return CASES[request.param]


def resolved(where):
    return resolve_measure(None, where.get("bounds"), where.get("measure"))


def test_normal_inputs_give_the_same_sample_also_in_another_process_and_can_be_found_again(case):
    measure = resolved(case[0](1)).one_to_one()
    u = np.random.default_rng(0).random((30, measure.inputs))
    plain, normal = measure.sample(u.copy()), measure.sample_normal(evenly.normal_quantile(u))
    np.testing.assert_allclose(normal.x, plain.x, atol=1e-12)
    np.testing.assert_allclose(np.array(normal.weight, float), np.array(plain.weight, float), rtol=1e-11)
    np.testing.assert_allclose(measure.quantiles_of(plain.x), evenly.normal_quantile(u), atol=1e-8)
    assert np.array_equal(pickle.loads(cloudpickle.dumps(measure)).sample(u).x, plain.x)


@pytest.mark.parametrize("method", ["auto", "sobol", "lattice", "mdi"])
def test_methods(case, method):
    r = evenly.integrate("x2", **case[0](1), method=method, rtol=1e-2, max_evals=2**14, rng=0)
    assert abs(r.value - case[1]) <= r.error <= 1e-2 * abs(r.value)


@pytest.mark.parametrize("rule", ["gauss", "grid", "lattice"])
def test_mdi_declines(case, rule):
    with pytest.raises(ValueError, match=r"needs a .*box.* Use integrate"):
        evenly.mdi("x2", **case[0](1), rule=rule, a=4)


def test_multilevel(case):
    r = evenly.multilevel(lambda x, level: x[:, 1] / 2, costs=[1, 2], levels=2, **case[0](1), rtol=1e-2, rng=0)
    assert abs(r.value - case[1]) <= r.error <= 1e-2 * abs(r.value)


def test_a_checkpoint_resumes_on_threads_and_refuses_another_domain(case, tmp_path):
    options = {"n": 512, "method": "sobol", "rng": 0}
    first = evenly.integrate("x2", **case[0](1), **options, workers=2, checkpoint=tmp_path / "run")
    assert evenly.integrate("x2", **case[0](1), **options).value == first.value
    assert evenly.integrate("x2", **case[0](1), **options, checkpoint=tmp_path / "run").value == first.value
    with pytest.raises(ValueError, match="is of another problem"):
        evenly.integrate("x2", **case[0](1.001), **options, checkpoint=tmp_path / "run")


@pytest.mark.parametrize(
    ("where", "place", "density"),
    [
        ({"bounds": [(0, 1), ("x1", 0)]}, [0.6, 0.2], -1),
        ({"bounds": evenly.Simplex(2)}, [0.6, 0.2], 1),
        ({"bounds": evenly.Ball(3)}, [0.3, 0.2, -0.4], 1),
        ({"measure": stats.multivariate_t([0, 0], df=3)}, [4, -1], stats.multivariate_t([0, 0], df=3).pdf([4, -1])),
        ({"measure": evenly.Copula([stats.uniform()] * 2, "clayton", theta=1)}, [0.5, 0.5], 32 / 27),
    ],
)
def test_places_lead_to_a_narrow_peak(where, place, density):
    peak = stats.multivariate_normal(place, 1e-8)
    r = evenly.integrate(lambda x: np.atleast_1d(peak.pdf(x)), **where, places=[place], rtol=1e-2, rng=0)
    assert r.value == pytest.approx(density, rel=1e-2)
