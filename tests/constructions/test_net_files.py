import contextlib
import inspect
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import as_set

import evenly


def own_sobol(seed, m):
    rng = np.random.default_rng(seed)
    numbers = [(2 * rng.integers(2 ** np.arange(degree)) + 1).tolist() for degree in (1, 2, 3, 3, 4)]
    return evenly.Sobol(6, m=m, direction_numbers=numbers)


SEEDS, VECTORS = st.integers(0, 10**6), st.lists(st.integers(0, 10**6), min_size=6, max_size=6)
SOBOLS = st.builds(own_sobol, SEEDS, st.integers(1, 30))
POLYNOMIALS = st.builds(evenly.PolynomialLattice, st.integers(2, 2**20), VECTORS)
EMBEDDED = st.builds(evenly.PolynomialLattice, st.sampled_from([2**7, 21]), VECTORS, embedded=st.just(True))
HIGHER = st.builds(evenly.PolynomialLattice, st.just(283), VECTORS, m=st.integers(1, 8), digits=st.integers(1, 64))


def matrices(rows):
    return st.builds(
        lambda seed, m: evenly.DigitalNet(np.random.default_rng(seed).integers(2, size=(6, rows, m))),
        SEEDS,
        st.integers(1, 9),
    )


HELD = {
    "dnet": SOBOLS | POLYNOMIALS | EMBEDDED | HIGHER | matrices(64),
    "dnet-k": matrices(5),
    "plattice": POLYNOMIALS | EMBEDDED | HIGHER,
    "sobol": SOBOLS,
    "soboljk": SOBOLS,
    "latnet-lattice": POLYNOMIALS | EMBEDDED,
    "latnet-net": matrices(31),
    "latnet-sobol": SOBOLS,
    "latnet-soboljk": SOBOLS,
}


@pytest.mark.parametrize("format", HELD)
@given(data=st.data(), factor=st.integers(1, 3))
def test_round_trips_keep_the_points_and_the_kind(tmp_path, format, data, factor):
    net = evenly.interlace(data.draw(HELD[format]), factor)
    evenly.save(net, tmp_path / "net.txt", format=format)
    loaded = evenly.load(tmp_path / "net.txt")
    assert loaded == net
    assert type(loaded) is type(net)
    assert np.array_equal(evenly.lms(loaded, rng=0).points(2), evenly.lms(net, rng=0).points(2))


@given(matrices(64), SEEDS, VECTORS)
def test_round_trips_of_the_formats_without_headers(tmp_path, net, seed, z):
    evenly.save(net, tmp_path / "net.col")
    assert evenly.load(tmp_path / "net.col") == net
    evenly.save(own_sobol(seed, 32), tmp_path / "numbers", format="joe-kuo")
    assert evenly.load(tmp_path / "numbers") == own_sobol(seed, 32)
    evenly.save(evenly.Lattice(1021, z), tmp_path / "vector", format="kuo")
    assert evenly.load(tmp_path / "vector", n=1021) == evenly.Lattice(1021, z)


@given(SEEDS, st.integers(1, 2))
def test_round_trips_of_randomizations(tmp_path, seed, factor):
    def stored(drawn, format):
        evenly.save(drawn, tmp_path / "draw.txt", format=format)
        return evenly.load(tmp_path / "draw.txt")

    net, lattice = evenly.interlace(evenly.Sobol(4), factor), evenly.Lattice(13, [1, 5])
    shifted, scrambled = evenly.shift(lattice, rng=seed), evenly.lms(net, rng=seed)
    assert np.array_equal(evenly.shift(lattice, using=stored(shifted, "shiftmod1")).points(), shifted.points())
    again = evenly.digital_shift(
        evenly.lms(net, using=stored(scrambled, "lmscramble")), using=stored(scrambled, "dshift")
    )
    assert np.array_equal(again.points(16), scrambled.points(16))


SOBOL = evenly.Sobol(3, m=2)
FILES = {
    "# dnet\n2\n3\n2\n2\n2 1\n2 3\n2 3\n": SOBOL,
    "# dnet\n2 # b\n3 # s\n4 # n\n3 # r\n4 2\n4 6\n4 6\n": SOBOL,
    "2\n3\n4\n3\n4 2\n4 6\n4 6\n": SOBOL,
    "# plattice\n2\n2\n3\n11\n1\n6\n": evenly.PolynomialLattice(11, [1, 6]),
    "# sobol\n1\n1 3\n": evenly.Sobol(3),
    "# soboljk\n2 1 0 1\n3 2 1 1 3\n": evenly.Sobol(3),
    "d       s       a       m_i \n2       1       0       1 \n3       2       1       1 3 \n": evenly.Sobol(3),
    "# Parameters m_{j,c} for Sobol points\n3    # 3 dimensions\n# m\n1\n1 3": evenly.Sobol(3),
    "# dnet\n# evenly format: 1\n# interlacing: 2\n2\n1\n4\n4\n12 7\n": evenly.interlace(evenly.Sobol(2, m=2), 2),
}
SAVED_AS = [
    lambda text: text.encode(),
    lambda text: text.replace("\n", "\r\n\r\n").encode("utf-16"),
    lambda text: text.replace(" ", "\t").encode("utf-8-sig") if "#" not in text else text.encode("utf-8-sig"),
    lambda text: "\n".join(
        line if "#" in line else ",".join(line.split()) + "," for line in text.splitlines()
    ).encode(),
    lambda text: ("My favourite rule\n" + text.rstrip()).encode(),
]


@pytest.mark.parametrize("encode", SAVED_AS)
@pytest.mark.parametrize("text", FILES)
def test_files_written_by_others(tmp_path, text, encode):
    (path := tmp_path / "net.txt").write_bytes(encode(text))
    assert evenly.load(path) == FILES[text]


def test_stored_randomizations_are_read_as_specified(tmp_path):
    def load(text):
        (path := tmp_path / "draw.txt").write_text(text)
        return evenly.load(path)

    net = evenly.Sobol(1, m=2)
    assert evenly.shift(net, using=load("# shiftmod1\n1\n0.3\n")).points().ravel() == pytest.approx(
        [0.3, 0.8, 0.55, 0.05]
    )
    assert evenly.digital_shift(net, using=load("# dshift\n2\n1\n3\n5\n")).points().ravel() * 8 == pytest.approx(
        [5, 1, 7, 3]
    )
    assert (evenly.lms(net, using=load("# lmscramble\n2\n1\n3\n7 2 1\n")).points().ravel() * 8).tolist() == [0, 7, 2, 5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# dnet\n2\n1000000000000\n2\n2\n2 1\n", "line 3: the dimension must be between 1 and 1000000"),
        ("# dnet\n3\n1\n2\n2\n2 1\n", "line 2: the base must be 2"),
        ("# dnet\n2\n2\n2\n2\n2 1\n2\n", "line 7: expected 2 values, found 1"),
        ("# dnet\n2\n1\n3\n2\n2 1\n", "line 6: found 2 columns"),
        ("# dnet\n2\n1\n2\n2\n2 4\n", "line 6: a column must be between 0 and 3"),
        (f"# dnet\n2\n1\n2\n64\n1 {2**64 + 5}\n", "line 6: a column must be between 0 and"),
        ("# dnet\n2\n3\n2\n2\n2 1\n2\n2 1 1\n", "line 7: expected 2 values, found 1"),
        ("# plattice\n2\n1\n16\n45781\n1\n", "line 5: a modulus of degree 16"),
        ("# sobol\n1\n1 3 1\n", "line 3: Coordinate 3 needs 2"),
        ("# soboljk\n2 1 0 1\n4 2 1 1 3\n", "line 3: the coordinate's number must be 3"),
        ("# lmscramble\n2\n1\n2\n2 3\n", "line 5: in a lower triangular matrix, column 2"),
        ("# shiftmod1\n1\n0.3x\n", "line 3: '0.3x' is not a number"),
        ("# nuscramble\n2\n1\n1\n1\n0 1\n", "nus with a seed"),
        ("1 2 4\n1 3 5\n", "could be col. Give format"),
    ],
)
def test_damaged_and_ambiguous_files(tmp_path, text, message):
    (path := tmp_path / "net.txt").write_text(text)
    with pytest.raises(ValueError, match=message):
        evenly.load(path)


@pytest.mark.filterwarnings("ignore:.*is skipped as a title")
@given(
    st.sampled_from(list(FILES)),
    st.lists(
        st.tuples(st.integers(0, 70), st.text("0129 \n#-.e:", max_size=3), st.integers(0, 4)), min_size=20, max_size=20
    ),
)
def test_any_damage_gives_a_point_set_or_a_clear_refusal(tmp_path, text, damages):
    for at, inserted, dropped in damages:
        (path := tmp_path / "net.txt").write_text(text[:at] + inserted + text[at + dropped :])
        with contextlib.suppress(ValueError):
            assert isinstance(evenly.load(path), evenly.PointSet)


@pytest.mark.filterwarnings("ignore")
def test_qmcpy_reads_what_is_saved(tmp_path):
    import qmcpy

    def name(generator, folder):
        # QMCPy looks online for any name that is not in a folder of its own, so the path starts there.
        return os.path.relpath(tmp_path / "rule.txt", Path(inspect.getfile(generator)).parent / folder)

    net = evenly.build("polylattice", 64, 3, 0.5, figure="IA2", interlacing=2).point_set
    evenly.save(net, tmp_path / "rule.txt")
    theirs = qmcpy.DigitalNetB2(
        3, randomize=False, t=64, generating_matrices=name(qmcpy.DigitalNetB2, "generating_matrices")
    )
    np.testing.assert_allclose(theirs(64), net.points(), atol=1e-15)
    lattice = evenly.build("lattice", 64, 3, 0.5).point_set
    evenly.save(lattice, tmp_path / "rule.txt")
    assert as_set(
        qmcpy.Lattice(3, randomize=False, generating_vector=name(qmcpy.Lattice, "generating_vectors"))(64)
    ) == as_set(lattice.points())


def test_the_commands(cli):
    assert cli("build", "sobol", "--n", 256, "--dim", 5, "--figure", "t-value", "-o", "net.txt").status == 0
    assert float(cli("merit", "net.txt", "--figure", "t-value").out) == evenly.t_value(evenly.load("net.txt"))
    assert cli("convert", "net.txt", "numbers.txt", "--to", "soboljk").status == 0
    assert cli("convert", "numbers.txt", "net.col").status == 0
    assert evenly.load("net.col") == evenly.load("net.txt")
    refused = cli("convert", "net.col", "numbers.txt", "--to", "plattice")
    assert (refused.status, evenly.load("numbers.txt")) == (2, evenly.load("net.txt"))
    built = cli(
        "build",
        "polylattice",
        "--n",
        64,
        "--dim",
        2,
        "--weights",
        "1/i",
        "--figure",
        "IB",
        "--interlacing",
        3,
        "--json",
    )
    assert len(built.json["generating_vector"]) == 6


@pytest.mark.parametrize("name", ["rule.txt", "rule.col"])
def test_a_polynomial_lattice_holds_no_smaller_rule_in_any_format(tmp_path, name):
    evenly.save(evenly.build("polylattice", 256, 3, 0.5).point_set, tmp_path / name)
    with pytest.raises(ValueError, match="holds no rule of 16"):
        evenly.load(tmp_path / name, n=16)
    assert "3 x 256" in evenly.integrate("exp(sum(x))", points=evenly.load(tmp_path / name), n=1000, rng=0).message
