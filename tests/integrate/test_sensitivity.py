import json
import math
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from typer.testing import CliRunner

import evenly
from evenly.cli import app
from evenly.plot.canvas import offscreen

PI = math.pi


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


V1, V2, V13 = (1 + PI**4 / 50) ** 2 / 2, 49 / 8, 0.08 * PI**8 / 225
ISHIGAMI = np.array([[V1, V2, 0, 0], [V1 + V13, V2, V13, 0]]) / (V1 + V2 + V13)
BOX = {"bounds": [(-PI, PI)] * 4}
A = np.array([0, 1, 4.5, 9, 99])
PARTS = 1 / 3 / (1 + A) ** 2
WHOLE = np.prod(1 + PARTS)


def larger(x):
    return x[:, :2].max(axis=1) + x[:, 2] / 2


SHARES = np.array([[1 / 45, 1 / 45, 1 / 48], [1 / 30, 1 / 30, 1 / 48]]) / (1 / 18 + 1 / 48)
LOG = math.expm1(0.25)
CASES = {
    "Ishigami": (ishigami, BOX, ISHIGAMI),
    "g": (
        lambda x: ((abs(4 * x - 2) + A) / (1 + A)).prod(axis=1),
        {"dim": 5},
        np.array([PARTS, PARTS / (1 + PARTS) * WHOLE]) / (WHOLE - 1),
    ),
    "kink": (larger, {"dim": 3}, SHARES),
    "step": (lambda x: 1.0 * (x[:, 0] > x[:, 1]), {"dim": 2}, np.array([[1, 1], [2, 2]]) / 3),
    "unequal normals": (lambda z: z.sum(axis=1), {"measure": evenly.Gaussian([0, 5], np.diag([1, 4]))}, [0.2, 0.8]),
    "marginals": (
        lambda x: x.prod(axis=1),
        {"measure": [stats.lognorm(0.5), stats.gamma(4)]},
        np.array([[LOG, 0.25], [1.25 * LOG, 0.25 * (1 + LOG)]]) / (1.25 * (1 + LOG) - 1),
    ),
}


def table(found, name):
    return np.array([getattr(found.first_order, name), getattr(found.total_order, name)])


@pytest.mark.parametrize("method", ["auto", "sobol"])
@pytest.mark.parametrize("case", CASES)
def test_closed_forms(case, method):
    f, domain, truth = CASES[case]
    found = evenly.sobol_indices(f, **domain, method=method, confidence=0.999, rng=0)
    assert found.converged
    assert np.all(abs(table(found, "value") - truth) <= table(found, "error"))
    assert table(found, "error").max() <= 0.01


@pytest.mark.parametrize(
    ("case", "n", "method"), [("Ishigami", 900, "auto"), ("kink", 3000, "auto"), ("kink", 3000, "lattice")]
)
def test_bars_cover(case, n, method):
    f, domain, truth = CASES[case]
    runs = [evenly.sobol_indices(f, **domain, n=n, method=method, confidence=0.9, rng=seed) for seed in range(30)]
    assert max(found.n_evals for found in runs) <= n
    assert np.mean([abs(table(found, "value") - truth) <= table(found, "error") for found in runs], axis=0).min() >= 0.8


def test_a_smooth_model_takes_a_tenth_of_scipys_evaluations():
    ours = evenly.sobol_indices(ishigami, **BOX, atol=1e-4, rng=0)
    laws = [stats.uniform(-PI, 2 * PI)] * 4
    theirs = stats.sobol_indices(func=lambda x: ishigami(x.T), n=2**12, dists=laws, rng=0)
    assert 10 * ours.n_evals < 6 * 2**12
    assert abs(table(ours, "value") - ISHIGAMI).max() < abs(theirs.total_order - ISHIGAMI[1]).max()


@pytest.mark.parametrize("method", ["auto", "sobol"])
def test_groups_vectors_and_unused_inputs(method):
    def f(x):
        return 1e-12 * np.stack([ishigami(x), x[:, 1], 0 * x[:, 0] + 3], axis=1)

    found = evenly.sobol_indices(f, **BOX, groups={"outer": [0, 2], "inner": [1], "idle": 3}, method=method, rng=0)
    outer = ISHIGAMI[1, 0]
    assert found.names == ("outer", "inner", "idle")
    assert found.converged
    assert np.allclose(table(found, "value"), [[outer, 1 - outer, 0], [0, 1, 0], [0, 0, 0]], atol=0.01)
    assert not table(found, "value")[..., 2].any()
    assert "f[1] inner" in str(found)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.lists(st.floats(0.1, 3), min_size=1, max_size=6), st.floats(-100, 100))
def test_a_sum_is_shared_by_its_terms_variances(slopes, offset):
    found = evenly.sobol_indices(lambda x, a: offset + x @ a, len(slopes), args=np.array(slopes), rng=0)
    assert np.all(abs(table(found, "value") - np.square(slopes) / np.square(slopes).sum()) <= table(found, "error"))


def test_the_same_bits_on_processes_and_from_a_checkpoint(tmp_path):
    calls, options = [], {"dim": 3, "atol": 3e-3, "rng": 1}
    with ProcessPoolExecutor(2) as pool:
        first = evenly.sobol_indices(larger, executor=pool, checkpoint=tmp_path / "run", **options)
    again = evenly.sobol_indices(lambda x: calls.append(len(x)) or larger(x), checkpoint=tmp_path / "run", **options)
    assert np.array_equal(table(first, "value"), table(again, "value"))
    assert sum(calls) < first.n_evals / 3


@pytest.mark.parametrize(("f", "words"), [("x1**-0.7 + x2", "may be infinite"), ("2 + 0*x2", "no variance")])
def test_a_variance_that_is_infinite_or_zero(f, words):
    with pytest.warns(evenly.IntegrationWarning, match=words):
        assert not evenly.sobol_indices(f, max_evals=2**16, rng=0).converged


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"measure": evenly.BrownianMotion([1, 2])}, "independent"),
        ({"bounds": evenly.Ball(2)}, "independent"),
        ({"groups": [[0], [2]]}, "counted from 0"),
        ({"groups": [[]]}, "lists of variables"),
        ({"groups": 3}, "lists of variables"),
        ({"n": 20}, "fewer groups"),
        ({"f": lambda x: 1j * x[:, 0], "dim": 2}, "real values"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(ValueError, match=words):
        evenly.sobol_indices(**{"f": "x1 * x2"} | options)


def test_the_command_and_the_plot(tmp_path):
    arguments = [
        "indices",
        "x1 + 2*x2 + 0*x3",
        "--group",
        "1,3",
        "--group",
        "2",
        "--plot",
        tmp_path / "s.png",
        "--json",
    ]
    shown = json.loads(CliRunner().invoke(app, list(map(str, arguments))).stdout)
    assert shown["names"] == ["x1,x3", "x2"]
    assert shown["total_order"]["value"] == pytest.approx([0.2, 0.8])
    assert (tmp_path / "s.png").stat().st_size > 1000
    ax = evenly.plot.indices(evenly.sobol_indices(ishigami, **BOX, rng=0), top=3, ax=offscreen((5, 4)))
    assert [bar.get_width() for bar in ax.patches] == pytest.approx(ISHIGAMI[:, :3].ravel(), abs=1e-4)


@pytest.mark.parametrize(("offset", "scale"), [(1e9, 1), (0, 1e170), (0, 1e-170)])
def test_an_offset_or_a_scale_changes_nothing(offset, scale):
    found = evenly.sobol_indices(lambda x, y, z: offset + scale * (x + 2 * y), rng=1)
    assert found.first_order.value == pytest.approx([0.2, 0.8, 0], abs=1e-6)


def test_the_bar_has_the_variance_in_a_far_tail():
    law = stats.lognorm(2)
    found = evenly.sobol_indices(lambda x, y: x + 30 * y, measure=[law, stats.norm()], rng=0).first_order
    assert abs(found.value[0] - law.var() / (law.var() + 900)) <= found.error[0] < 0.01
