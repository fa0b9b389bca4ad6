import io
from pathlib import Path

import numpy as np
import pytest

import evenly
from evenly.constructions.formats.atomic import atomic_write


def test_csv_and_npy_hold_the_exact_points(cli):
    args = ["points", "sobol", "--dim", 30, "--n", 5000, "--start", "2^30", "--randomize", "nus", "--seed", 3]
    expected = evenly.nus(evenly.Sobol(30), rng=3).points(2**30, 2**30 + 5000)
    assert np.array_equal(np.loadtxt(io.StringIO(cli(*args).out), delimiter=","), expected)
    assert cli(*args, "-o", "points.npy").status == 0
    assert np.array_equal(np.load("points.npy"), expected)


def test_lattice_points(cli):
    points = np.loadtxt(io.StringIO(cli("points", "lattice", "--dim", 3, "--n", 64).out), delimiter=",")
    assert (np.sort(points, axis=0) == np.arange(64)[:, None] / 64).all()


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["--n", "2^33"], "2^32"),
        (["--n", "2^32", "--dim", 20000, "-o", "huge.npy"], "GB is free"),
        (["--n", 4, "-o", "absent/points.csv"], "absent/points.csv: No such file"),
        (["--n", 4, "--seed", 1], "--randomize"),
        ([], "--n"),
    ],
)
def test_refusals(cli, args, message):
    run = cli("points", "sobol", "--dim", 2, *args)
    assert (run.status, list(Path().iterdir())) == (2, [])
    assert message in run.err


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "points.csv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("points.csv", "old")]
