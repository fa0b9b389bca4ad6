import numpy as np
import pytest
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
