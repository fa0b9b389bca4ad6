import functools

import numpy as np
import pytest
from oracles import slope, t_value
from scipy import stats

import evenly
from evenly.randomize.shift import Shifted

DIGITAL = [evenly.digital_shift, evenly.lms, evenly.nus]
tent = functools.partial(evenly.shift, tent=True)


def words(point_set, n):
    out = np.empty((n, point_set.dim), np.uint64)
    point_set._words(0, out)
    return out


@pytest.mark.parametrize(
    ("randomize", "source"),
    [(r, s) for r in DIGITAL for s in (evenly.Sobol(2), evenly.interlace(evenly.Sobol(4), 2))]
    + [(r, evenly.Lattice(13, [1, 5])) for r in (evenly.shift, tent)],
)
def test_each_point_is_uniform_so_means_are_unbiased(randomize, source):
    draws = np.array([randomize(source, rng=seed).points(8) for seed in range(1000)])
    for point in (0, 5):
        cells = np.histogram2d(*draws[:, point].T, bins=5, range=[[0, 1]] * 2)[0]
        assert stats.chisquare(cells.ravel()).pvalue > 1e-3
    means = np.exp(draws.sum(axis=2)).mean(axis=1)
    assert abs(means.mean() - (np.e - 1) ** 2) < 4 * stats.sem(means)


@pytest.mark.parametrize("randomize", DIGITAL)
@pytest.mark.parametrize("dim", [2, 4, 5])
def test_the_t_value_is_kept(randomize, dim):
    net = evenly.Sobol(dim)
    assert {t_value(randomize(net, rng=seed).points(256)) for seed in range(3)} == {t_value(net.points(256))}


def variances(point_sets, sizes):
    values = np.array([np.exp(x.sum(axis=1)) for x in point_sets])
    return [values[:, :n].mean(axis=1).var() for n in sizes]


@pytest.mark.parametrize(
    ("randomize", "dim", "factor", "rate"),
    [(evenly.digital_shift, 2, 1, -2)]
    + [(r, *case) for r in (evenly.lms, evenly.nus) for case in [(2, 1, -2.9), (1, 1, -3), (1, 2, -5), (1, 3, -7)]],
)
def test_variance_rates_of_nets(randomize, dim, factor, rate):
    # The variance of a matrix scramble comes from one draw in about n, hence the many draws.
    net, sizes = evenly.interlace(evenly.Sobol(dim * factor), factor), 2 ** np.arange(3, 9)
    found = variances((randomize(net, rng=seed).points(256) for seed in range(2000)), sizes)
    assert slope(sizes, found) == pytest.approx(rate, rel=0.13)


@pytest.mark.parametrize(("randomize", "rate"), [(evenly.shift, -2), (tent, -4)])
def test_variance_rates_of_lattices(randomize, rate):
    fibonacci = [(34, 21), (89, 55), (233, 144), (610, 377), (1597, 987), (4181, 2584)]
    found = [
        variances((randomize(evenly.Lattice(n, [1, a]), rng=seed).points() for seed in range(100)), [n])[0]
        for n, a in fibonacci
    ]
    assert slope([n for n, _ in fibonacci], found) == pytest.approx(rate, abs=0.4)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("folded", [False, True])
@pytest.mark.parametrize("source", [evenly.Lattice(2, [1, 1]), evenly.Sobol(2, m=1)])
def test_all_zero_and_all_one_words_stay_inside_the_cube(dtype, folded, source):
    points = Shifted(source, np.array([0, 2**64 - 1], np.uint64), folded).points(dtype=dtype)
    assert points.min() > 0
    assert points.max() < 1
    assert np.isfinite(evenly.normal_quantile(points)).all()


@pytest.mark.parametrize("randomize", [*DIGITAL, evenly.shift, tent])
def test_52_bits_are_random(randomize):
    cells = (randomize(evenly.Sobol(4000), rng=0).points(1)[0] * 2**52).astype(np.int64)
    assert np.abs((cells[:, None] >> np.arange(52) & 1).mean(axis=0) - 0.5).max() < 0.035


@pytest.mark.parametrize("randomize", [*DIGITAL, evenly.shift])
def test_seeds(randomize):
    def first(rng):
        return randomize(evenly.Sobol(2), rng=rng).points(2).tobytes()

    assert first(1) == first(1) == first(np.random.default_rng(1))
    shared = np.random.default_rng(5)
    assert len({first(rng) for rng in (0, 1, 2, None, None, shared, shared)}) == 7


class TestNestedScramble:
    """Each coordinate has its own tree, so copies of one coordinate are independent draws."""

    @staticmethod
    def flips(columns, draws):
        net = evenly.DigitalNet(np.tile(np.array(columns, np.uint64), (draws, 1)), digits=64)
        return words(evenly.nus(net, rng=3), net.n) ^ words(net, net.n)

    @pytest.mark.parametrize("digits", [4, 11, 20, 26, 32, 45, 64])
    def test_the_kernel_follows_the_definition(self, digits):
        def hashed(x, first, second):
            x = (x ^ first) * 0x9E3779B1 % 2**32
            x = ((x ^ x >> 16) + second) * 0x85EBCA6B % 2**32
            x = (x ^ x >> 13) * 0xC2B2AE35 % 2**32
            return x ^ x >> 16

        def flips_of(half, first, second):
            flips = 0
            for digit in range(32):
                level, prefix = digit % 5, half >> 32 - digit
                tree = hashed((prefix >> level << 1 | 1) << 31 - digit + level, first, second)
                flips = flips << 1 | tree >> 2**level + prefix % 2**level & 1
            return flips

        columns = np.random.default_rng(digits).integers(2**digits, size=(3, 8), dtype=np.uint64)
        net = evenly.DigitalNet(columns, digits=digits)
        scrambled, plain = evenly.nus(net, rng=0), words(net, net.n).astype(object)
        keys = scrambled._keys[:, :3].astype(object)
        first, second = keys % 2**32, keys >> 32
        upper, lower = flips_of(plain >> 32, first[0], second[0]), hashed(plain >> 32, first[1], second[1])
        if digits > 32:
            lower = flips_of(plain % 2**32, lower, hashed(lower, second[0], first[0]))
        assert np.array_equal(words(scrambled, net.n).astype(object), plain ^ (upper << 32 | lower))

    @pytest.mark.parametrize("digit", [0, 3, 4, 5, 17, 29, 30, 31, 32, 40, 55])
    def test_flips_agree_down_to_the_first_difference_and_are_independent_below(self, digit):
        first, second = self.flips([1 << (63 - digit)], 8000)
        differences = ((first ^ second)[:, None] >> np.arange(63, -1, -1).astype(np.uint64) & 1).astype(float)
        assert not differences[:, : digit + 1].any()
        assert np.abs(differences[:, digit + 1 :].mean(axis=0) - 0.5).max() < 0.025

    @pytest.mark.parametrize("top", [0, 3, 9, 28, 30])
    def test_every_tree_of_three_levels_is_equally_likely(self, top):
        # A matrix scramble reaches 64 of these 128 trees.
        flips = self.flips([1 << (63 - top), 1 << (62 - top)], 20000) >> np.uint64(61 - top)
        nodes = [flips[0] >> 2, flips[0] >> 1, flips[1] >> 1, *flips]
        trees = sum((node & 1).astype(int) << k for k, node in enumerate(nodes))
        assert stats.chisquare(np.bincount(trees, minlength=128)).pvalue > 1e-3

    def test_errors_are_normal_with_the_variance_of_stratified_sampling(self):
        net = evenly.DigitalNet(np.tile(evenly.Sobol(1, m=10).columns, (4000, 1)), digits=64)
        errors = evenly.nus(net, rng=0).points().mean(axis=0) - 0.5
        assert stats.kstest(errors * np.sqrt(12 * 1024**3), "norm").pvalue > 1e-3
