import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import qmc_quad
from scipy.stats import qmc

import evenly

SETS = [
    evenly.Sobol(3),
    evenly.nus(evenly.Sobol(3), rng=0),
    evenly.interlace(evenly.Sobol(6), 2),
    evenly.Lattice(1024, [1, 275, 421]),
    evenly.build("polylattice", 1024, 3, 0.5).point_set,
]


@pytest.mark.parametrize("point_set", SETS, ids=repr)
def test_scipy_uses_it(point_set):
    engine = evenly.qmc_engine(point_set, rng=0)
    assert isinstance(engine, qmc.QMCEngine)
    r = qmc_quad(lambda x: np.exp(x.sum(axis=0)), [0] * 3, [1] * 3, n_points=1024, n_estimates=16, qrng=engine)
    assert 0 < abs(r.integral - (np.e - 1) ** 3) < 5 * r.standard_error < 0.01  # Monte Carlo would give 0.1.
    cov = [[2, 0.5, 0], [0.5, 1, 0], [0, 0, 3]]
    sample = qmc.MultivariateNormalQMC([1, 2, 3], cov, engine=evenly.qmc_engine(point_set, rng=1)).random(1024)
    assert sample.mean(axis=0) == pytest.approx([1, 2, 3], abs=0.01)
    assert np.cov(sample.T) == pytest.approx(np.array(cov), abs=0.06)


def test_the_cursor():
    drawn = evenly.lms(evenly.Sobol(4), rng=0)
    engine = evenly.qmc_engine(drawn)
    assert np.array_equal(np.vstack([engine.random(3), engine.random(5)]), drawn.points(8))
    assert np.array_equal(engine.reset().fast_forward(2**30).random(2), drawn.points(2**30, 2**30 + 2))
    assert np.array_equal(*(evenly.qmc_engine(evenly.Sobol(2), rng=5).random(4) for _ in range(2)))


def test_a_lattice_has_an_end_and_only_some_have_good_beginnings():
    engine = evenly.qmc_engine(evenly.Lattice(8, [1, 3]), randomize=False)
    assert sorted(engine.random(4)[:, 0]) == [0, 0.25, 0.5, 0.75]
    with pytest.raises(ValueError, match="ends there"):
        engine.random(5)
    with pytest.warns(UserWarning, match="Draw them all"):
        evenly.qmc_engine(evenly.Lattice(1021, [1, 374])).random(100)


@pytest.mark.parametrize("randomize", [None, False])
@pytest.mark.parametrize("point_set", [*SETS[:4], evenly.Halton(3)], ids=repr)
class TestContract:
    """What SciPy's `QMCEngineTests` ask of its own engines."""

    @pytest.fixture
    def engine(self, point_set, randomize):
        return evenly.qmc_engine(point_set, randomize=randomize, rng=0)

    def test_shapes_and_bounds(self, engine):
        assert [engine.random(0).shape, engine.random().shape] == [(0, 3), (1, 3)]
        sample = engine.random(511)
        assert engine.num_generated == 512
        assert 0 <= sample.min() < sample.max() < 1
        assert set(engine.integers(2, u_bounds=4, n=64, endpoint=True).flat) == {2, 3, 4}

    def test_continuing_skipping_and_copying(self, engine):
        whole = engine.random(8)
        assert engine.reset().num_generated == 0
        assert np.array_equal(engine.random(3), whole[:3])
        assert engine.fast_forward(2) is engine
        assert np.array_equal(pickle.loads(pickle.dumps(engine)).random(3), whole[5:])

    def test_reset_repeats_the_estimates_of_qmc_quad(self, engine):
        def estimate():
            return qmc_quad(lambda x: np.exp(x.sum(axis=0)), [0] * 3, [1] * 3, n_points=64, qrng=engine)

        first = estimate()
        assert first.standard_error > 1e-9
        engine.reset()
        assert estimate() == first


@pytest.mark.parametrize("point_set", [evenly.Sobol(3), evenly.Halton(3), SETS[3]], ids=repr)
def test_its_class_takes_the_arguments_of_scipys(point_set):
    kind, stream = type(evenly.qmc_engine(point_set)), np.random.default_rng(0)
    first, second = (kind(d=2, scramble=True, seed=stream).random(1024) for _ in range(2))
    assert not np.array_equal(first, second)
    assert np.percentile(first, [25, 75], axis=0) == pytest.approx(np.array([[0.25] * 2, [0.75] * 2]), abs=0.01)
    assert kind(1, scramble=False).random(2).tolist() == [[0], [0.5]]
    with pytest.raises(ValueError, match="optimization must be None"):
        kind(1, optimization="lloyd")


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="This SciPy lacks the newer distributions.")
@pytest.mark.parametrize("point_set", SETS, ids=repr)
def test_a_distribution_samples_with_it(point_set):
    engine = evenly.qmc_engine(point_set, rng=0)
    sample = stats.Normal().sample((1024, 2), rng=engine)
    assert stats.kstest(sample, "norm").statistic.max() < 0.005  # Monte Carlo would give 0.03.
    assert not np.array_equal(*sample.T)
    assert not np.array_equal(stats.Normal().sample((1024, 2), rng=engine), sample)
    assert np.array_equal(stats.Normal().sample((1024, 2), rng=engine.reset()), sample)
