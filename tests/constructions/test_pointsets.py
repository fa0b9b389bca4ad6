import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import as_set
from scipy.stats import qmc

import evenly

BIG = 2**31 + 11
SETS = {
    "lattice": lambda: evenly.Lattice(BIG, [1, 12345677, 999999937]),
    "embedded": lambda: evenly.Lattice(2**32, [1, 433461, 472323], embedded=True),
    "embedded base 3": lambda: evenly.Lattice(3**20, [1, 433462, 47233], embedded=True),
    "sobol": lambda: evenly.Sobol(5),
    "one dimension": lambda: evenly.lms(evenly.Sobol(1), rng=0),
    "many dimensions": lambda: evenly.lms(evenly.Sobol(300), rng=0),
    "interlaced": lambda: evenly.interlace(evenly.Sobol(6), 3),
    "shift": lambda: evenly.shift(evenly.Lattice(BIG, [1, 12345677]), rng=0),
    "tent": lambda: evenly.shift(evenly.Lattice(5**14, [1, 12345677], embedded=True), tent=True, rng=0),
    "shifted net": lambda: evenly.shift(evenly.Sobol(2), tent=True, rng=0),
    "digital shift": lambda: evenly.digital_shift(evenly.Sobol(3), rng=0),
    "halton": lambda: evenly.Halton(4),
    "halton nus": lambda: evenly.nus(evenly.Halton(20), rng=0),
    "nus": lambda: evenly.nus(evenly.Sobol(7), rng=0),
    "interlaced nus": lambda: evenly.nus(evenly.interlace(evenly.Sobol(4), 2), rng=0),
}


@pytest.mark.parametrize("name", SETS)
class TestContract:
    @given(start=st.integers(0, 300) | st.integers(2**30 - 300, 2**30), cuts=st.lists(st.integers(0, 300), max_size=4))
    def test_chunks_concatenate_exactly(self, name, start, cuts):
        points = SETS[name]()
        edges = [start + k for k in sorted([0, *cuts, 300])]
        chunks = list(map(points.points, edges[:-1], edges[1:]))
        assert np.array_equal(np.concatenate(chunks), points.points(start, start + 300))

    def test_last_points_and_the_limit(self, name):
        points = SETS[name]()
        assert points.points(points.n - 3, points.n).shape == (3, points.dim)
        with pytest.raises(ValueError, match=r"stop must be between 0 and .* size of this point set"):
            points.points(points.n, points.n + 1)
        with pytest.raises(ValueError, match="in ranges"):
            points.points()

    def test_immutable_and_picklable(self, name):
        points = SETS[name]()
        with pytest.raises(AttributeError, match="immutable"):
            points.n = 4
        assert np.array_equal(pickle.loads(pickle.dumps(points)).points(9), points.points(9))

    def test_out_and_float32(self, name):
        points = SETS[name]()
        out = np.empty((50, points.dim), np.float32)
        assert points.points(50, out=out) is out
        np.testing.assert_allclose(out, points.points(50), atol=1e-7)


def test_threads_do_not_change_the_points():
    points = evenly.nus(evenly.Sobol(50), rng=1)
    assert np.array_equal(points.points(7, 130_000, workers=3), points.points(7, 130_000, workers=1))


@given(st.integers(1, 2**53), st.lists(st.integers(-(2**70), 2**70), min_size=1, max_size=4), st.data())
def test_lattice_is_its_definition(n, z, data):
    start = data.draw(st.integers(0, n - 1))
    stop = min(n, start + 40)
    expected = np.array([[i * a % n / n for a in z] for i in range(start, stop)])
    lattice = evenly.Lattice(n, z)
    assert np.array_equal(lattice.points(start, stop), expected)
    shifted = evenly.shift(lattice, rng=1)
    assert np.abs((shifted.points(start, stop) - shifted.points(1) - expected + 0.5) % 1 - 0.5).max() < 1e-15


@pytest.mark.parametrize(("base", "m"), [(2, 9), (3, 5), (7, 3), (101, 2), (1009, 1)])
def test_embedded_lattices_come_in_radical_inverse_order(base, m):
    n, z = base**m, np.array([1, 47, 200])
    digits = np.array(np.unravel_index(np.arange(n), [base] * m))
    expected = np.outer(np.ravel_multi_index(digits[::-1], [base] * m), z) % n / n
    lattice = evenly.Lattice(n, z, embedded=True)
    assert np.array_equal(lattice.points(), expected)
    shifted = evenly.shift(lattice, rng=0).points()
    assert np.abs((shifted - shifted[0] - expected + 0.5) % 1 - 0.5).max() < 1e-15


def test_one_point():
    assert evenly.Lattice(1, [1]).points().tolist() == evenly.Sobol(1, m=0).points().tolist() == [[0.0]]
    assert 0 < evenly.shift(evenly.Lattice(1, [1]), rng=0).points().item() < 1


@pytest.mark.parametrize(("dim", "m"), [(1, 10), (40, 12), (21201, 4)])
def test_sobol_starts_at_the_origin_and_equals_scipy_as_a_set(dim, m):
    points = evenly.Sobol(dim).points(2**m)
    assert not points[0].any()
    assert as_set(points) == as_set(qmc.Sobol(dim, scramble=False).random_base2(m))


def test_sobol_equals_scipy_past_the_initial_numbers():
    index = 2**19 + 12345
    peer = qmc.Sobol(2000, scramble=False).fast_forward(index).random(1)
    natural = index ^ index >> 1
    assert np.array_equal(evenly.Sobol(2000).points(natural, natural + 1), peer)


@given(st.integers(0, 2**32), st.integers(1, 53), st.integers(0, 7))
def test_net_is_its_definition(seed, rows, m):
    matrices = np.random.default_rng(seed).integers(2, size=(3, rows, m))
    bits = np.arange(2**m) >> np.arange(m)[:, None] & 1
    expected = (0.5 ** np.arange(1, rows + 1) @ (matrices @ bits % 2)).T
    assert np.array_equal(evenly.DigitalNet(matrices).points(), expected)


def test_columns_keep_all_64_digits():
    net = evenly.DigitalNet([[2**64 - 1, 1]], digits=64)
    assert net.columns.tolist() == [[2**64 - 1, 1]]
    assert net.points().max() < 1


@pytest.mark.parametrize("factor", [1, 2, 3, 5, 9, 70])
def test_interlacing_is_its_definition(factor):
    matrices = np.random.default_rng(factor).integers(2, size=(2 * factor, 64, 5))
    woven = matrices.reshape(2, factor, 64, 5).transpose(0, 2, 1, 3).reshape(2, -1, 5)[:, :64]
    assert evenly.interlace(evenly.DigitalNet(matrices), factor) == evenly.DigitalNet(woven)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: evenly.Sobol(21202), "between 1 and 21201, got 21202"),
        (lambda: evenly.Sobol(2.5), "integer, got 2.5"),
        (lambda: evenly.Lattice(0, [1]), "n must be between 1"),
        (lambda: evenly.Lattice(8, [1, 0.5]), "holds 0.5"),
        (lambda: evenly.Lattice(8, range(10**12)), "length of z"),
        (lambda: evenly.Lattice(12, [1], embedded=True), "power of a prime, got 12"),
        (lambda: evenly.DigitalNet([[1, 2]]), "digits="),
        (lambda: evenly.DigitalNet([[1, 4]], digits=2), "between 0 and 3, got 4"),
        (lambda: evenly.DigitalNet([[[2]]]), "only 0 and 1"),
        (lambda: evenly.interlace(evenly.Sobol(5), 2), "multiple of 2, got 5"),
        (lambda: evenly.Sobol(2).points(5, 3), "start must be between 0 and 3"),
        (lambda: evenly.Sobol(2).points(4, dtype=int), "float64 or float32"),
        (lambda: evenly.Sobol(2).points(4, out=np.empty((2, 4)).T), "C-contiguous"),
        (lambda: evenly.lms(evenly.Lattice(8, [1])), "lattice with shift"),
        (lambda: evenly.lms(evenly.Sobol(2), rng=-1), "rng must be"),
    ],
)
def test_refusals(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()
