import numpy as np
from scipy import stats

import evenly
from evenly.randomize.keyed import Keyed


def test_a_scrambled_net_keeps_one_point_in_each_box():
    points = Keyed(evenly.Sobol(2), (3, 1)).points(256)
    for k in range(9):
        assert len(np.unique(np.floor(points * [2**k, 2 ** (8 - k)]), axis=0)) == 256


def test_a_lattice_is_only_shifted():
    lattice = evenly.Lattice(101, [1, 40])
    moved = (Keyed(lattice, (0,)).points() - lattice.points()) % 1
    np.testing.assert_allclose(moved, np.tile(moved[0], (101, 1)), atol=1e-14)


def test_each_point_is_uniform_and_the_variance_is_that_of_the_nested_scramble():
    draws = np.array([Keyed(evenly.Sobol(2), (7, key)).points(4) for key in range(4000)])
    assert stats.kstest(draws[:, 3, 1], "uniform").pvalue > 0.01
    assert abs(np.corrcoef(draws[:, 1].T)[0, 1]) < 0.05
    # Stratified sampling of x with n points has the variance 1 / (12 n^3).
    np.testing.assert_allclose(draws.mean(axis=1).var(axis=0), 1 / (12 * 4**3), rtol=0.15)
