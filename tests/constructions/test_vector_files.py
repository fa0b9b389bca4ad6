import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import evenly
from evenly.cli.points import named_point_set

WRITERS = [
    lambda path, z: np.savetxt(path, z),
    lambda path, z: np.savetxt(path, [z], fmt="%d", delimiter=","),
    lambda path, z: np.savetxt(path, np.column_stack([np.arange(len(z)) + 1, z])),
    lambda path, z: pd.Series(z).to_csv(path),
    lambda path, z: pd.Series(z).to_csv(path, index=False),
    lambda path, z: pd.DataFrame({"j": np.arange(len(z)) + 1, "z": z}).to_csv(path),
    lambda path, z: path.write_text(json.dumps(z)),
    lambda path, z: evenly.save(evenly.Lattice(1021, z), path, format="vector"),
]


@settings(max_examples=10)
@given(st.lists(st.integers(4, 1020), min_size=2, max_size=5))
def test_vectors_as_pandas_and_numpy_write_them(tmp_path, rest):
    for write in WRITERS:
        write(tmp_path / "z.txt", [1, *rest])
        assert evenly.load(tmp_path / "z.txt", n=1021) == evenly.Lattice(1021, [1, *rest])


def test_a_vector_is_not_taken_for_a_header_nor_a_header_for_a_vector(tmp_path):
    def load(text, **options):
        (tmp_path / "z.txt").write_text(text)
        return evenly.load(tmp_path / "z.txt", **options)

    with pytest.raises(ValueError, match="could be lattice, or a generating vector"):
        load("1\n76\n13")
    with pytest.raises(ValueError, match="could be lattice or vector"):
        load("1\n76\n13", n=38)
    with pytest.raises(ValueError, match="fits none"):
        load("3\n64\n1\n27", n=64)
    with pytest.raises(ValueError, match=r"as vector, .*cell 3 is empty"):
        load("1,27,,19", n=64)
    assert load("j,z\n1,1,checked\n2,27,checked", n=64) == evenly.Lattice(64, [1, 27])
    assert load("3\n64\n1\n27", n=64, format="vector") == evenly.Lattice(64, [3, 0, 1, 27])
    assert load("1\n64\n1") == evenly.Lattice(64, [1])
    assert load("2\n64\n1\n27", n=32) == evenly.Lattice(32, [1, 27])


@pytest.mark.parametrize("text", ["1\n5\n3\n", "1 1\n2 5\n3 3\n"])
def test_the_commands_take_the_size_from_n(cli, text):
    Path("z.txt").write_text(text)
    assert cli("points", "z.txt", "--n", 8).out.splitlines()[1] == "0.125,0.625,0.375"
    assert cli("integrate", "x1*x2*x3", "--points", "z.txt", "--n", 8, "--json").json["n_evals"] == 8
    assert named_point_set("z.txt", None, 8, ordered=True).n == 8  # As the plots ask for it.
    assert "n (--n)" in cli("points", "z.txt").err
    assert "--start plus --n" in cli("points", "z.txt", "--n", 8, "--start", 3).err


@pytest.mark.parametrize(
    "text", ["```csv\nj,z\n1,1\n2,27\n```", "\x1b[1;32m# lattice\x1b[0m\n2\n64\n1\n\x1b[1m27\x1b[0m"]
)
def test_text_copied_from_a_page_or_a_terminal(tmp_path, text):
    (path := tmp_path / "z.txt").write_text(text)
    assert evenly.load(path, n=64) == evenly.Lattice(64, [1, 27])


def test_first_lines_with_remarks(tmp_path):
    (path := tmp_path / "rule.txt").write_text("2 dimensions\n64 points\n1\n27")
    assert evenly.load(path) == evenly.Lattice(64, [1, 27])
    path.write_text("1 (first)\n27\n19\n11")
    assert evenly.load(path, n=64) == evenly.Lattice(64, [1, 27, 19, 11])
    path.write_text("2024 results\n# lattice\n2\n64\n1\n27")
    assert evenly.load(path) == evenly.Lattice(64, [1, 27])
    (path := tmp_path / "titled.col").write_text("2024 results\n1 2\n1 3\n")
    with pytest.warns(UserWarning, match="line 1: '2024 results' is skipped"):
        assert evenly.load(path).dim == 2
    (path := tmp_path / "net.col").write_text("1 2 identity\n1 3\n")
    with pytest.raises(ValueError, match="line 1: '1 2 identity' may be a title"):
        evenly.load(path)


@pytest.mark.parametrize(("flag", "m"), [("-s 2^16", 16), ("--size-parameter=1024", 10), ("", 32)])
def test_the_size_of_latnet_builders_sobol_points_is_in_its_command(tmp_path, flag, m):
    (path := tmp_path / "output.txt").write_text(
        f"# Input Command Line: -t net -c sobol {flag} -d 3\n# Parameters m_{{j,c}} for Sobol points\n3\n1\n1 3"
    )
    assert evenly.load(path) == evenly.Sobol(3, m=m)
