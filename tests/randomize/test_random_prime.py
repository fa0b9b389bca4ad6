import collections
import itertools
import math

import numpy as np
import pytest
from scipy import special, stats

import evenly

WEIGHTS = np.arange(1, 6) ** -6.0


def sigma(x):
    x = x % 1
    return 2 * np.pi**2 * (x * x - x + 1 / 6)


def test_the_error_formula_equals_a_sum_over_frequencies():
    # A frequency counts by the square of the chance that the drawn lattice fails to integrate it.
    rule, h = evenly.random_prime(14, 2, [1, 0.3], alpha=2, vector="fixed"), np.arange(-600, 601)
    first, second = np.meshgrid(h, h)
    z = rule.generating_vector
    chance = np.mean([(first * z[0] + second * z[1]) % p == 0 for p in rule.primes], axis=0)
    decay = np.where(first, 1 / np.maximum(abs(first), 1) ** 4.0, 1) * np.where(
        second, 0.3 / np.maximum(abs(second), 1) ** 4.0, 1
    )
    assert evenly.randomized_error(rule, [1, 0.3], alpha=2) ** 2 == pytest.approx(
        (chance**2 * decay).sum() - 1, rel=1e-6
    )


@pytest.mark.parametrize("n", [6, 20, 31])
def test_each_residue_is_the_best_of_the_good_half(n):
    gamma = np.array([1, 0.4, 0.2, 0.1])
    rule = evenly.random_prime(n, 4, gamma, vector="fixed")
    z = dict(zip(rule.primes, rule.residues, strict=True))
    for j, p in itertools.product(range(1, 4), rule.primes):
        k, c = np.arange(p)[:, None, None] / p, np.arange(p)
        theta = (sigma(k * c) * (1 + gamma[:j] * sigma(k * z[p][:j])).prod(-1, keepdims=True)).mean((0, 1))
        total = theta.copy()
        for q in set(rule.primes) - {p}:
            other = np.arange(q)[:, None] / q
            earlier = (1 + gamma[:j] * sigma(k * z[p][:j] + other * z[q][:j])).prod(-1, keepdims=True)
            total += 2 * (earlier * (sigma(k * c + other * z[q][j]) if q < p else sigma(k * q * c) / q**2)).mean((0, 1))
        good = theta <= np.sort(theta)[math.ceil(p / 2) - 1] + 1e-13
        assert good[z[p][j]]
        assert total[z[p][j]] == pytest.approx(total[good].min(), rel=1e-9)


def least_bound(p, sums):
    return min((4 / p * sums(2 * special.zeta(2 * power), power)) ** (1 / power) for power in np.linspace(0.51, 1, 500))


@pytest.mark.parametrize("vector", ["random", "cbc"])
def test_draws_are_uniform_on_the_primes_and_on_the_good_set(vector):
    gamma = np.array([0.05, 0.02])
    rule = evenly.random_prime(14, 2, gamma, vector=vector)
    draws = [rule.draw(seed) for seed in range(2500)]
    sizes = collections.Counter(lattice.n for lattice in draws)
    assert set(sizes) == {11, 13}
    assert stats.chisquare(list(sizes.values())).pvalue > 1e-3

    def good(a, b):
        first, both = (evenly.merit(evenly.Lattice(11, z), gamma) for z in ([a], [a, b]))
        if vector == "random":
            return both <= least_bound(11, lambda z, power: np.prod(1 + z * gamma**power) - 1)
        return first <= least_bound(11, lambda z, power: z * gamma[0] ** power) and both - first <= least_bound(
            11, lambda z, power: z * gamma[1] ** power * (1 + z * gamma[0] ** power)
        )

    seen = collections.Counter(tuple(lattice.generating_vector) for lattice in draws if lattice.n == 11)
    assert set(seen) == {z for z in itertools.product(range(11), repeat=2) if good(*z)}
    assert 60 < len(seen) < 121
    assert stats.chisquare(list(seen.values())).pvalue > 1e-3


@pytest.mark.parametrize("vector", ["random", "cbc", "fixed"])
def test_through_integrate(vector):
    def f(x):
        return 1 + np.cos(2 * np.pi * 11 * 13 * x[:, 0])  # Every unshifted lattice of the family gives 2.

    rule = evenly.random_prime(14, 3, 0.1, vector=vector)
    r = evenly.integrate(f, 2, points=rule, rtol=0.1, rng=0)
    assert abs(r.value - 1) <= r.error
    assert evenly.integrate(f, 2, points=rule, rtol=0.1, rng=0, workers=2).value == r.value
    plain = evenly.integrate(f, 2, points=rule, randomize=False, n=14, rng=0)
    assert plain.value == pytest.approx(2)
    assert math.isnan(plain.error)


def test_a_fixed_vector_is_saved_and_loaded(tmp_path):
    rule = evenly.random_prime(40, 3, 0.5, alpha=1.5, vector="fixed")
    evenly.save(rule, path := tmp_path / "rule.txt")
    assert evenly.load(path) == rule
    assert evenly.load(path).provenance["figure"] == "P3"
    path.write_text("# randomprime\n# evenly format: 1\n2\n5\n3 1 2\n5 1 3\n")
    assert evenly.load(path).generating_vector == [1, 8]
    path.write_text("# randomprime\n# evenly format: 1\n2\n5\n3 1 2\n4 1 3\n")
    with pytest.raises(ValueError, match="line 6: the prime must be 5"):
        evenly.load(path)


def test_the_fixed_vector_has_limits():
    with pytest.raises(ValueError, match=r"at most 600; got 100000\. Use vector='cbc'"):
        evenly.random_prime(10**5, 5, WEIGHTS, vector="fixed")
    with pytest.raises(ValueError, match="product weights"):
        evenly.random_prime(20, 5, evenly.OrderWeights([1, 1]), vector="fixed")
    assert 50_000 < evenly.random_prime(10**5, 5, WEIGHTS).draw(0).n < 10**5
