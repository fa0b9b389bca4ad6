import re
import runpy
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def example(capsys, monkeypatch, tmp_path):
    """Runs a script in an empty folder, and gives the numbers on each line that it prints, by the line's label."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    monkeypatch.syspath_prepend(EXAMPLES)

    def run(name, *args):
        monkeypatch.setattr(sys, "argv", [name, *map(str, args)])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        rows = {}
        for line in capsys.readouterr().out.splitlines():
            words = line.split()
            numbers = [word for word in words if re.fullmatch(r"-?\d+(\.\d*)?(e[-+]?\d+)?", word)]
            label = " ".join(words[: words.index(numbers[0])] if numbers else words)
            rows.setdefault(label, []).append([float(number) for number in numbers])
        return rows

    return run


def test_asian_option(example):
    rows = example("asian_option.py")
    [[value, error]], [[exact]] = rows["geometric"], rows["closed form"]
    assert abs(value - exact) <= error < 0.01
    assert exact < rows["arithmetic"][0][0] < 1.05 * exact


def test_wrong_weights_cost_variance(example):
    [[a1, a2, b1, b2, c1, c2]] = example("lattice_weights.py", "--max-level", 14)["typical"]
    assert 1.05 < min(a1, a2) <= max(a1, a2) < 2.5
    assert min(b1, b2, c1, c2) > 1.8
    assert c2 > c1


def test_quantiles_of_lattice_merits(example):
    rows = example("lattice_quantiles.py")
    assert [rows[name][0][0] for name in ("best", "10%", "90%", "mean")] == pytest.approx(
        [-1.92, -1.87, -1.77, -1], abs=0.03
    )
    assert rows["worst"][0][1] == 0.1948
    assert example("lattice_quantiles.py", "--dim", 3, "--max-level", 10)["worst"][0][1] == pytest.approx(
        0.6393, abs=1e-4
    )
    assert Path("lattice_quantiles.png").exists()


def test_mdi_tables(example):
    # The six are Table 5.6's lattice column, but for d = 6 and 10.
    assert example("mdi_tables.py")["cells that agree, and differ"] == [[91, 6]]


def test_bound_tables(example):
    rows = example("bound_tables.py", "--rows", 2)
    assert len(rows[""]) >= 14
    assert rows["cells that differ"] == [[0]]
    assert rows["best_bound over the better algorithm, least and most"][0][1] < 1


def test_random_prime_rates(example):
    rows = example("random_prime_rates.py")
    known = [6.68e-2, 2.33e-2, 7.96e-3, 3.08e-3, 6.55e-3, 1.23e-3, 2.25e-4, 4.67e-5]
    assert [row[1] for row in rows["error"]] == pytest.approx(known, rel=0.03)
    assert [*rows["slope"][0], *rows["slope"][1]] == pytest.approx([-1.33, -0.96, -2.15, -1.83], abs=0.04)


def test_quantiles_of_net_merits(example):
    rows = example("net_quantiles.py", "--max-level", 12, "--samples", 300)
    [polynomial], [explicit], [sobol], [[cbc]] = (rows[name] for name in ("polylattice", "net", "sobol", "fast CBC"))
    assert polynomial == pytest.approx(explicit, rel=0.3)
    assert sobol[2] < polynomial[1]
    assert cbc < polynomial[0]


def test_custom_direction_numbers(example):
    rows = example("custom_sobol.py", "--level", 16, "--shifts", 40)
    [usual], [least_sum], [least_worst] = (rows[name] for name in ("Joe-Kuo", "least sum", "least worst"))
    assert usual[2] == 8
    assert least_worst[2] <= 6
    assert least_sum[3] < usual[3]
    assert rows["variance with Joe-Kuo over custom"][0][0] > 2


def test_interlacing_rates(example):
    rows = example("interlacing_rates.py", "--max-level", 12, "--draws", 100)
    for randomization in ("lms", "nus"):
        (_, slope_1, last_1), (_, slope_2, last_2), (_, slope_3, last_3) = rows[randomization]
        assert max(slope_2, slope_3) < slope_1 - 0.6 < -3.2
        assert last_3 < last_2 < last_1 / 100


def test_option_prices(example):
    rows = example("option_prices.py", "--level", 13, "--runs", 32)
    for name, dimensions in (("geometric Asian", 64), ("geometric basket", 10), ("barrier", 64)):
        [[dim, price, bar, exact, monte_carlo, _, ours]] = rows[name]
        assert dim == dimensions
        assert abs(price - exact) <= bar + 1e-6
        assert ours < monte_carlo
    for name in ("Asian", "basket"):
        [[_, price, _, _, sobol, ours]] = rows[f"arithmetic {name}"]
        assert 1 < price / rows[f"geometric {name}"][0][1] < 1.2
        assert ours < sobol / 3
    assert abs(rows["geometric Asian, wrongly from one dimension"][0][0] - rows["geometric Asian"][0][3]) > 1
    assert Path("option_prices.png").exists()


def test_option_greeks(example):
    rows = example("option_greeks.py", "--level", 14, "--steps", 16, "--strikes", 90, 110)
    for name in ("price", "delta", "gamma", "vega"):
        assert [row[0] for row in rows[name]] == [90, 110]
        assert all(abs(value - exact) <= bar + 2e-7 < 0.01 * exact for _, value, bar, exact in rows[name])
    assert Path("option_greeks.png").exists()


def test_affine_diffusion(example):
    rows = example("diffusion_affine.py", "--mesh", 1, "--sizes", 17, 67, "--shifts", 8)
    for (_, _, error, bound), (_, value, later_error, later_bound) in (rows["dcbc"], rows["icbc"]):
        assert later_error < error < later_bound < bound < 0.01
        assert value == pytest.approx(0.035144, rel=0.06)  # The exact mean of u for a = 1.
    assert Path("diffusion_affine.png").exists()


def test_lognormal_diffusion(example):
    rows = example("diffusion_lognormal.py", "--atol", 6e-4)
    [[many, many_bar, _, many_cost]], [[one, one_bar, _, one_cost]] = rows["multilevel"], rows["single level"]
    assert abs(many - one) <= many_bar + one_bar
    assert max(many_bar, one_bar) + rows["bias of both"][0][0] <= 6.1e-4
    assert rows["level"][1][1] / rows["level"][2][1] == pytest.approx(4, rel=0.3)
    assert rows["saving in cost"][0][0] == pytest.approx(one_cost / many_cost, abs=0.06)
    assert Path("diffusion_lognormal.png").exists()


def test_model_comparison(example):
    rows = example("model_comparison.py")
    for name in ("line", "parabola"):
        [[found, bar, by_hand, _]] = rows[name]
        assert abs(found - by_hand) <= bar + 1e-5 < 2e-4
    assert rows["posterior mean of its curvature"][0][0] == pytest.approx(0.4, abs=0.3)


def test_failure_of_the_diffusion_model(example):
    rows = example("diffusion_failure.py", "--mesh", 0, "--lines", 40)
    [[value, bar, solves]], [[check, its_bar]] = rows["probability"], rows["by lines"]
    assert abs(value - check) <= bar + its_bar < value / 2 < 1e-3
    assert solves <= 2000
