import collections
import math

import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import qmc

import evenly

BASES = {0: 2, 1: 3, 2: 5, 17: 61, 18: 67, 25: 101}  # By coordinate. The last two take the other shuffle.


@pytest.mark.parametrize("dim", [1, 5, 6, 200])
def test_the_points_are_scipys(dim):
    assert np.array_equal(evenly.Halton(dim).points(700), qmc.Halton(dim, scramble=False).random(700))


@given(st.integers(0, 2**48 - 1))
def test_any_index_gives_its_radical_inverses(index):
    expected = [int(np.base_repr(index, b)[::-1], b) / b ** len(np.base_repr(index, b)) for b in (2, 3, 5, 7)]
    np.testing.assert_allclose(evenly.Halton(4).points(index, index + 1)[0], expected, rtol=1e-14)


@given(st.integers(0, 2**32), st.integers(0, 10**6), st.sampled_from(list(BASES)))
def test_a_scramble_keeps_one_point_in_each_stratum(seed, block, j):
    size = BASES[j] ** int(math.log(300, BASES[j]))
    x = evenly.nus(evenly.Halton(j + 1), rng=seed).points(block * size, (block + 1) * size)[:, j]
    assert sorted((x * size).astype(int)) == list(range(size))


def test_the_permutations_of_sibling_nodes_are_uniform_and_independent():
    # In base 5, the second digits of the points i, i + 5, ..., i + 20 show the permutation at the node i.
    x = np.array([evenly.nus(evenly.Halton(3), rng=seed).points(25)[:, 2] for seed in range(1500)])
    digits = (x * 25).astype(int).reshape(-1, 5, 5) % 5
    seen = collections.Counter(map(tuple, digits.transpose(0, 2, 1).reshape(-1, 5)))
    assert len(seen) == 120
    assert scipy.stats.chisquare(list(seen.values())).pvalue > 1e-3
    assert scipy.stats.chisquare(np.bincount(5 * digits[:, 1, 0] + digits[:, 1, 1])).pvalue > 1e-3
    assert scipy.stats.kstest(x[:, 0] * 5**12 % 1, "uniform").pvalue > 1e-3


def test_a_large_base_is_shuffled_and_not_only_shifted_or_multiplied():
    digits = np.array([evenly.nus(evenly.Halton(19), rng=seed).points(1, 4)[:, 18] * 67 for seed in range(1500)], int)
    steps = np.diff(digits) % 67
    assert scipy.stats.chisquare(np.bincount(steps[:, 0], minlength=67)[1:]).pvalue > 1e-3
    assert np.mean(steps[:, 0] == steps[:, 1]) < 0.03


@pytest.mark.parametrize("randomize", [None, "shift"])
def test_it_integrates_with_its_leading_coordinates(randomize):
    r = evenly.integrate("exp(sum(x))", 3, points=evenly.Halton(5), randomize=randomize, rtol=1e-3, rng=0)
    assert abs(r.value - (math.e - 1) ** 3) <= r.error <= 1e-3 * r.value
    assert r.n_evals < 2**16  # Independent points would need 1.8 million.
    assert (randomize or "nus") in r.message


def test_refusals():
    with pytest.raises(ValueError, match=r"between 1 and 1000000, got 1000001"):
        evenly.Halton(10**6 + 1)
    with pytest.raises(TypeError, match="Halton's points with nus"):
        evenly.lms(evenly.Halton(2))


def test_commands(cli):
    run = cli("points", "halton", "--dim", 3, "--n", 4, "--start", 7)
    assert np.array_equal(np.loadtxt(run.out.splitlines(), delimiter=","), qmc.Halton(3, scramble=False).random(11)[7:])
    answer = cli("integrate", "x1*x2", "--points", "halton", "--n", 4096, "--seed", 0, "--json").json
    assert abs(answer["value"] - 0.25) <= answer["error"] < 2e-3
    assert cli("points", "halton", "--dim", 2, "--n", 4, "--interlacing", 2).status == 2
