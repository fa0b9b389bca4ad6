import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

import evenly

PLAIN = "# lattice\n3 # dimensions\n64 # points\n1\n27\n19\n"


@given(
    st.sampled_from([1, 7, 64, 3**30, 2**53]), st.lists(st.integers(0, 2**53), min_size=1, max_size=6), st.booleans()
)
def test_round_trip(tmp_path, n, z, embedded):
    lattice = evenly.Lattice(n, z, embedded=embedded and n != 3**30)
    evenly.save(lattice, tmp_path / "rule.txt")
    assert evenly.load(tmp_path / "rule.txt") == lattice


def test_the_file_records_how_the_rule_was_built(tmp_path):
    def kernel(x):
        return 1 + x * (1 - x)

    kernel.__name__ = "two\nlines"
    found = evenly.build("lattice", 64, 3, [1, 0.5, 0.25], figure=kernel, search="random", samples=4, rng=7)
    evenly.save(found.point_set, tmp_path / "rule.txt")
    assert evenly.load(tmp_path / "rule.txt").provenance == {
        "figure": "kernel two lines",
        "norm": "2",
        "weights": "product [1, 0.5, 0.25]",
        "search": "random",
        "samples": "4",
        "seed": "7",
        "merit": repr(found.merit),
    }


def test_format_1_still_opens(tmp_path):
    (path := tmp_path / "rule.txt").write_text(
        "# lattice\n# evenly format: 1\n# order: radical inverse\n# seed: 7\n2\n8\n1\n3\n"
    )
    assert evenly.load(path) == evenly.Lattice(8, [1, 3], embedded=True)
    assert evenly.load(path).provenance == {"seed": "7"}


@pytest.mark.parametrize(
    "data",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-be"),
        PLAIN.replace("\n", "\r\n\r\n").encode(),
        PLAIN.replace("\n", "\r").rstrip().encode(),
        PLAIN.replace("\n", ",,\n").encode(),
        ("Règle numéro 3\n" + PLAIN.replace("27", '\t"27.0" ')).encode("cp1252"),
    ],
)
def test_files_as_people_save_them(tmp_path, data):
    (path := tmp_path / "rule.txt").write_bytes(data)
    assert evenly.load(path) == evenly.Lattice(64, [1, 27, 19])


def test_kuos_two_columns(tmp_path):
    for name in ("lattice-39102-16-64.3.txt", "vector.txt"):
        (tmp_path / name).write_text("    1   1\n    2  27\n    3  19\n")
    assert evenly.load(tmp_path / "lattice-39102-16-64.3.txt") == evenly.Lattice(64, [1, 27, 19], embedded=True)
    assert evenly.load(tmp_path / "lattice-39102-16-64.3.txt", n=16, dim=2) == evenly.Lattice(
        16, [1, 11], embedded=True
    )
    assert evenly.load(tmp_path / "vector.txt", n=64) == evenly.Lattice(64, [1, 27, 19])
    with pytest.raises(ValueError, match="not its number of points"):
        evenly.load(tmp_path / "vector.txt")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN[:-3], "line 5: the file ends after 2 of the 3"),
        (PLAIN + "5\n", "line 7: the header promises 3"),
        (PLAIN.replace("27", "2.7"), "line 5: '2.7' is not a whole number"),
        (PLAIN.replace("27", "27 3"), "line 5: expected 1 value"),
        (PLAIN.replace("3 #", "1000000000000 #"), "line 2: the dimension must be between 1 and 1000000"),
        (PLAIN.replace("lattice", "lattice\n# evenly format: 2"), "Upgrade"),
        ("# nothing", "no numbers"),
    ],
)
def test_damaged_files(tmp_path, text, message):
    (path := tmp_path / "rule.txt").write_text(text)
    with pytest.raises(ValueError, match=message):
        evenly.load(path)


@given(st.integers(0, len(PLAIN)), st.binary(max_size=4), st.integers(0, 5))
def test_any_damage_gives_a_point_set_or_a_clear_refusal(tmp_path, at, inserted, dropped):
    (path := tmp_path / "rule.txt").write_bytes(PLAIN[:at].encode() + inserted + PLAIN[at + dropped :].encode())
    with contextlib.suppress(ValueError):
        assert isinstance(evenly.load(path), evenly.PointSet)
