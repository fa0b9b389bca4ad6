"""One short use of each dependency. `make lowest` runs this on the lowest versions that are declared."""

import math
from contextlib import closing

import numpy as np
import pytest
import sympy
from distributed import Client, LocalCluster
from scipy import stats
from scipy.integrate import qmc_quad
from typer.main import get_command

import evenly
from evenly.cli import app
from evenly.cli.web.jobs import Jobs
from evenly.cli.web.server import create_app

SMALL = {"method": "sobol", "n": 1024, "rng": 0}


@pytest.mark.parametrize("name", ["", *get_command(app).commands])
def test_help(name, cli):
    run = cli(*name.split(), "--help")
    assert run.status == 0
    assert "usage" in run.out.lower()


def test_mistakes_on_the_command_line(cli):
    assert "Missing argument" in cli("points").err
    assert "No such option" in cli("points", "sobol", "--nonsense").err


def test_the_automatic_method(cli):
    answer = cli("integrate", "exp(sum(x))", "--dim", 3, "--n", 4096, "--seed", 0, "--json").json
    assert abs(answer["value"] - (math.e - 1) ** 3) <= answer["error"] < 1e-2


def test_sympy_and_a_progress_bar(capsys):
    x1, x2 = sympy.symbols("x1 x2")
    assert evenly.integrate(x1 * x2, 2, progress=True, **SMALL).value == pytest.approx(1 / 4, abs=1e-2)
    assert "Integrating" in capsys.readouterr().err
    assert evenly.mdi("exp(sum(x)/d)", 50).value == pytest.approx((50 * math.expm1(1 / 50)) ** 50)


def test_scipys_laws_and_engines():
    assert evenly.integrate(lambda x: x[:, 0], measure=[stats.gamma(2)], **SMALL).value == pytest.approx(2, abs=0.05)
    engine = evenly.qmc_engine(evenly.Sobol(2), rng=0)
    assert qmc_quad(lambda x: np.prod(x, axis=0), [0, 0], [1, 1], qrng=engine).integral == pytest.approx(0.25, abs=1e-3)


def test_a_plot_and_the_page(cli, tmp_path):
    assert cli("plot", "projections", "sobol", "--dim", 2, "--n", 16, "--output", "points.png").status == 0
    assert (tmp_path / "points.png").read_bytes().startswith(b"\x89PNG")
    with closing(Jobs()) as jobs:
        assert "<form" in create_app(jobs).test_client().get("/").text


def test_dask():
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=1, processes=False, protocol="tcp", **options) as cluster, Client(cluster) as client:
        result = evenly.integrate(lambda x: x[:, 0], 1, executor=client, **SMALL)
    assert result.value == pytest.approx(1 / 2, abs=1e-2)
