import math
from pathlib import Path

import pytest

import evenly

BUILD = ["build", "lattice", "--n", "2^8", "--dim", 4]


@pytest.mark.parametrize(
    ("options", "weights"),
    [
        (["--weights", "1/i**2"], lambda j: j**-2),
        (["--weights", "0.5"], 0.5),
        (["--weights", "1,0.5,0.25,0.1"], [1, 0.5, 0.25, 0.1]),
        (["--weights", "weights.csv"], [1, 0.5, 0.25, 0.1]),
        (["--order-weights", "0,1,0.5"], evenly.OrderWeights([0, 1, 0.5])),
        (["--order-weights", "factorial(l)", "--weights", "2^-j"], evenly.PODWeights(math.factorial, lambda j: 0.5**j)),
        (
            ["--weights", "0.1", "--weights", "projection-dependent:2,4:3"],
            evenly.ProductWeights(0.1) + evenly.ProjectionWeights({(2, 4): 3}),
        ),
    ],
)
def test_build_and_merit_agree_with_python(cli, options, weights):
    Path("weights.csv").write_text("j;gamma\n1;1\n2;0.5\n3;0.25\n4;1e-1")
    expected = evenly.build("lattice", 256, 4, weights)
    assert cli(*BUILD, *options, "-o", "rule.txt", "--json").json["merit"] == pytest.approx(expected.merit)
    assert evenly.load("rule.txt") == expected.point_set
    assert float(cli("merit", "rule.txt", *options).out) == pytest.approx(expected.merit)


def test_factorial_formulas_pass_the_range_of_doubles(cli):
    run = cli(
        "build",
        "lattice",
        "--n",
        31,
        "--dim",
        1000,
        "--order-weights",
        "factorial(l)^2",
        "--weights",
        "0.1/i^3",
        "--json",
    )
    weights = evenly.PODWeights(lambda order: math.factorial(order) ** 2, lambda j: 0.1 / j**3)
    assert run.json["merit"] == pytest.approx(evenly.build("lattice", 31, 1000, weights).merit)


def test_a_built_rule_goes_into_the_other_commands(cli):
    Path("rule.txt").write_text(cli(*BUILD, "--weights", 0.3, "--levels", "4..8", "--low-pass", 1).out)
    assert evenly.load("rule.txt").provenance["levels"] == "4, 5, 6, 7, 8"
    assert len(cli("points", "rule.txt", "--dim", 2).out.splitlines()) == 256
    run = cli("integrate", "prod(x)", "--dim", 3, "--points", "rule.txt", "--rtol", 1e-2, "--seed", 0, "--json")
    assert run.json["value"] == pytest.approx(1 / 8, rel=1e-2)
    larger = cli("build", "lattice", "--n", "2^10", "--dim", 5, "--weights", 0.3, "--extend", "rule.txt", "--json").json
    assert [z % 256 for z in larger["generating_vector"][:4]] == evenly.load("rule.txt").generating_vector.tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "weights are missing"),
        (["--weights", "1,2"], "2 entries, but 4"),
        (["--weights", "1/(i-1)"], "Term 1"),
        (["--weights", "9^9^9^i"], "Term 1"),
        (["--weights", "1 - i"], "Entry 2"),
        (["--weights", "absent.txt"], "No such file"),
        (["--weights", "commas.txt"], "commas.txt, line 2"),
        (["--weights", 1, "-o", "absent/rule.txt"], "Cannot write"),
        (["--weights", 1, "--search", "random"], "needs samples"),
        (["--weights", 1, "--levels", "x"], "--levels"),
    ],
)
def test_refusals(cli, options, message):
    Path("commas.txt").write_text("1\n0,5\n0,25\n0,1\n")
    run = cli(*BUILD, *options)
    assert run.status == 2
    assert message in run.err


@pytest.mark.parametrize("algorithm", ["dcbc", "icbc", "best-bound"])
def test_derivative_bounds_as_formulas_and_files(cli, algorithm):
    Path("b.txt").write_text("1\n0\n0.25\n0.1\n")
    run = cli(*BUILD, "--b", "b.txt", "--B", "factorial(l)", "--algorithm", algorithm, "--json")
    expected = getattr(evenly, algorithm.replace("-", "_"))(256, [1, 0, 0.25, 0.1], math.factorial)
    assert run.json["bound"] == pytest.approx(expected.bound)
    assert "does not go with --b" in cli(*BUILD, "--b", "1/i", "--figure", "P4").err
    assert "2 entries, but 4" in cli(*BUILD, "--b", "1,2").err


def test_a_guarantee_and_a_fixed_vector_from_the_command_line(cli):
    assert (
        cli("integrate", "prod(1 + (x - 0.5) / i^2)", "--dim", 4, "--b", "1/i^2", "--atol", 1e-3, "--json").json[
            "bound"
        ]
        <= 1e-3
    )
    assert cli("build", "random-prime", "--n", 50, "--dim", 2, "--weights", 0.5, "-o", "rule.txt").status == 0
    assert cli("integrate", "x1*x2", "--points", "rule.txt", "--n", 2000, "--json").json["method"] == "random-prime"


@pytest.mark.parametrize("cell", ["n/a", '""', "#DIV/0!", "about 1"])
def test_a_bad_first_cell_does_not_shift_the_weights(cli, cell):
    Path("weights.csv").write_text(f"weight\n{cell}\n0.5\n0.25\n0.125\n")
    outcome = cli("build", "lattice", "--n", 64, "--dim", 3, "--weights", "weights.csv")
    assert (outcome.status, "line 2" in outcome.err) == (2, True)


def test_sobol_is_a_name_wherever_a_file_is(cli):
    assert cli("merit", "sobol", "--dim", 10, "--n", "2^16", "--figure", "t-value").out == "9\n"
    assert cli("convert", "sobol", "net.txt", "--dim", 3, "--n", 64).status == 0
    assert evenly.load("net.txt") == evenly.Sobol(3, m=6)
    assert cli("integrate", "x1*x2", "--points", "sobol", "--json").json["value"] == pytest.approx(0.25, rel=1e-4)
