import math
from pathlib import Path

import pytest


def test_json_is_one_object_with_the_results_fields(cli):
    run = cli("integrate", "exp(-sum(x**2))", "--dim", 10, "--rtol", 1e-4, "--seed", 1, "--json")
    assert run.status == 0
    assert {"value", "error", "interval", "stderr", "n_evals", "converged", "method", "seed"} <= set(run.json)
    assert abs(run.json["value"] - (math.sqrt(math.pi) / 2 * math.erf(1)) ** 10) <= run.json["error"]


def test_json_has_the_diagnostics(cli):
    run = cli("integrate", "1 / x1 + x2", "--seed", 0, "--json")
    figures = run.json["diagnostics"]
    assert (run.status, run.json["converged"]) == (1, False)
    assert figures["growth"] == {"as x1 -> 0": pytest.approx(1, abs=0.01)}
    assert "appears to diverge as x1 -> 0" in figures["doubt"]
    figures = cli("integrate", "abs(x1 - x2)", "--seed", 0, "--json").json["diagnostics"]
    assert (figures["doubt"], figures["growth"], figures["failures"], figures["constant"]) == ("", {}, 0, False)


@pytest.mark.parametrize(
    ("args", "value"),
    [
        (["-x1*x2"], -0.25),
        (["sin(x1)*exp(x2)", "--bounds", "0:pi,-inf:0"], 2),
        (["sum(x)", "--dim", 2, "--bounds", "-1:2", "--n", "2^14"], 9),
        (["x^2", "--dim", 2, "--normal"], [1, 1]),
        (["1j*x1"], {"real": 0, "imag": 0.5}),
    ],
)
def test_domains_and_values(cli, args, value):
    assert cli("integrate", *args, "--seed", 0, "--json").json["value"] == pytest.approx(value, rel=1e-3)


def test_a_python_function_may_print_and_import_its_neighbours(cli):
    Path("neighbour_of_model.py").write_text("SCALE = 3")
    Path("model.py").write_text(
        "from neighbour_of_model import SCALE\ndef price(x):\n    print('hi')\n    return SCALE * x[:, 0]**2"
    )
    run = cli("integrate", "model.py:price", "--dim", 2, "--normal", "--seed", 0, "--json")
    assert run.json["value"] == pytest.approx(3, rel=1e-3)


@pytest.mark.parametrize(
    ("args", "status", "message"),
    [
        (["sum(x)<2", "--dim", 5, "--rtol", 1e-9, "--max-evals", 4096], 1, "Raise max_evals"),
        (["log(x1 - 0.5)"], 1, "returned nan at x"),
        (["model.py:broken", "--dim", 1], 1, "ZeroDivisionError: division by zero (model.py, line 2)"),
        (["model.py:absent", "--dim", 1], 2, "one of: broken"),
        (["absent.py:f", "--dim", 1], 2, "no file absent.py"),
        (["sum(x)"], 2, "--dim"),
        (["sum(x", "--dim", 2], 2, "Cannot read"),
        (["x1", "--bounds", "0,1"], 2, "LOW:HIGH"),
        (["x1", "--n", "many"], 2, "not a count"),
        (["x1", "--rtoll", 1], 2, "--rtoll"),
    ],
)
def test_exit_status(cli, args, status, message):
    Path("model.py").write_text("def broken(x):\n    return 1 / 0")
    run = cli("integrate", *args)
    assert run.status == status
    assert message in run.err


def test_logarithms_and_places(cli):
    run = cli("integrate", "-5000 - sum((x - 3)**2)", "--dim", 2, "--bounds", "-inf:inf", "--log", "--place", "3,pi")
    assert run.status == 0
    assert "Its logarithm is -4998.855" in run.out


def test_probability(cli):
    args = "probability", "10 - sum(x)", "--dim", 4, "--normal", "--seed", 0
    assert "Design point with index 5.000: [2.5, 2.5, 2.5, 2.5]" in cli(*args).out
    found = cli(*args, "--json").json
    assert abs(found["value"] - math.erfc(5 / math.sqrt(2)) / 2) <= found["error"]
    assert found["design_points"] == [pytest.approx([2.5] * 4)]
