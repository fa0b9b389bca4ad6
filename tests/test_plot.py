import html
import pickle
import sys
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest
from matplotlib.figure import Figure

import evenly


@pytest.fixture
def ax():
    figure = Figure()
    yield figure.subplots()
    figure.draw_without_rendering()


def drawn(ax, k=0):
    return np.asarray(ax.collections[k].get_offsets())


def f(x):
    return np.sqrt(1 + x @ [0.1, 3, 1] + x[:, 1] * x[:, 2])


def test_projections_show_every_pair(ax):
    points = evenly.nus(evenly.Sobol(6), rng=0)
    assert evenly.plot.projections(points, [1, 3, 6], n=64, ax=ax) is ax
    x = points.points(64)
    assert np.array_equal([drawn(panel) for panel in ax.child_axes], [x[:, [0, 2]], x[:, [0, 5]], x[:, [2, 5]]])


def test_of_a_large_lattice_a_smaller_rule_is_drawn(ax):
    evenly.plot.projections(evenly.Lattice(2**20, [1, 182667]), ax=ax)
    assert sorted(map(tuple, drawn(ax))) == sorted(map(tuple, evenly.Lattice(1024, [1, 182667 % 1024]).points()))


def test_t_values_are_those_of_the_boxes(ax):
    x, m = evenly.Sobol(8).points(256), 8

    def t(i, j):
        def even(k):
            boxes = (np.histogram2d(x[:, i], x[:, j], (2**a, 2 ** (k - a)), [(0, 1)] * 2)[0] for a in range(k + 1))
            return all((counts == 2 ** (m - k)).all() for counts in boxes)

        return m - max(filter(even, range(m + 1)))

    table = evenly.plot.t_values(evenly.Sobol(8), n=256, ax=ax).images[0].get_array()
    assert table.compressed().tolist() == [t(i, j) for j in range(8) for i in range(j)]


def test_the_tensorization_completes_its_grid(ax):
    lattice = evenly.Lattice(81, [1, 7])
    left, right = evenly.plot.tensorization(lattice, ax=ax).child_axes
    assert np.array_equal(drawn(left), lattice.points())
    assert len(drawn(left, 1)) == 3
    grid = np.vstack([drawn(right), drawn(right, 1)])
    assert [len(np.unique(axis)) for axis in grid.T] == [7, 12]
    assert len(np.unique(grid, axis=0)) == 84


def test_convergence_of_one_run_and_of_several(ax):
    r = evenly.integrate(f, 3, method="sobol", rtol=1e-7, rng=0)
    bar, true, _ = evenly.plot.convergence(r, exact=r.value, label="in $ or $^{", ax=ax).lines
    assert len(r.history) > 3
    assert bar.get_xydata()[-1].tolist() == [r.n_evals, r.error]
    assert (true.get_ydata() <= bar.get_ydata()).all()
    runs = [evenly.integrate(f, 3, n=n, rng=0) for n in (8000, 2000)]
    assert evenly.plot.convergence(runs, ax=ax).lines[-1].get_ydata().tolist() == [runs[1].error, runs[0].error]


def test_importance_is_sorted(ax):
    r = evenly.integrate(f, 3, rng=0)
    evenly.plot.importance(r, names=["a", "b", "c"], top=2, ax=ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["b", "c"]
    assert [bar.get_width() for bar in ax.patches] == pytest.approx(100 * r.importance[1:])


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: evenly.plot.projections(evenly.Sobol(3), [0, 1]), "count from 1"),
        (lambda: evenly.plot.projections(evenly.Sobol(30), range(1, 30)), "2 to 12"),
        (lambda: evenly.plot.projections(evenly.Sobol(3), n=2**30), "2\\^30"),
        (lambda: evenly.plot.projections(evenly.Sobol(1)), "two coordinates"),
        (lambda: evenly.plot.projections(evenly.Sobol(2), ax=Figure()), "one Matplotlib Axes"),
        (lambda: evenly.plot.t_values(evenly.Lattice(8, [1, 3])), "digital net"),
        (lambda: evenly.plot.t_values(evenly.Sobol(3), n=1000), "Take 512"),
        (lambda: evenly.plot.tensorization(evenly.Sobol(2, m=4)), "needs a lattice"),
        (lambda: evenly.plot.convergence(evenly.mdi("x1")), "no rounds"),
        (lambda: evenly.plot.importance(evenly.integrate(f, 3, n=100)), "no pilot"),
    ],
)
def test_bad_input(draw, message):
    with pytest.raises((ValueError, TypeError), match=message):
        draw()


def test_without_matplotlib_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"\[plot\]"):
        evenly.plot.projections(evenly.Sobol(2))


def test_notebooks_get_a_table_of_escaped_text():
    r = evenly.integrate(f, 3, rng=0)
    assert str(r) in r._repr_html_()
    assert html.escape(r.message) in r._repr_html_()
    assert "<b>" not in evenly.Result(**vars(r) | {"message": "<b>"})._repr_html_()


@pytest.mark.parametrize(
    "args",
    [
        ["projections", "sobol", "--dim", 9, "--coordinates", "1,7..9", "--randomize", "nus", "--n", 256],
        ["projections", "rule.txt", "--n", 27],
        ["t-values", "sobol", "--dim", 12, "--n", "2^10"],
        ["tensorization", "rule.txt"],
        ["tensorization", "1,3,5", "--n", 31],
        ["convergence", "-exp(sum(x))", "--dim", 3, "--method", "sobol"],
        ["importance", "exp(sum(x / i))", "--dim", 30, "--n", 4000],
    ],
)
def test_the_command(cli, args):
    evenly.save(evenly.Lattice(81, [1, 7]), "rule.txt")
    assert cli("plot", *args).status == 0
    assert matplotlib.image.imread(f"{args[0]}.png").std() > 0.03


def test_a_failed_plot_leaves_the_old_file(cli):
    Path("old.svg").write_text("old")
    assert cli("plot", "t-values", "lattice", "--dim", 3, "-o", "old.svg").status == 2
    assert Path("old.svg").read_text() == "old"
    assert ".pdf" in cli("plot", "t-values", "sobol", "--dim", 3, "-o", "old.txt").err


def test_samples_show_the_failure_region_in_the_coordinates_that_moved(ax):
    result = evenly.probability(lambda x: 5 - (x[:, 2] + x[:, 4]) / 2**0.5, measure=evenly.Gaussian(6), rng=0)
    evenly.plot.samples(result, ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$x_{3}$", "$x_{5}$")
    plain, moved = (np.median(drawn(ax, k).sum(axis=1)) / 2**0.5 for k in (0, 1))
    assert (plain, moved) == pytest.approx((0, 5.2), abs=0.5)


@pytest.mark.parametrize("way", [{"method": "sobol"}, {"points": evenly.Lattice(4093, [1, 1210, 1542])}, {}])
def test_samples_of_a_plain_rule_fill_the_box(ax, way):
    result = evenly.integrate(f, bounds=[(0, 1), (0, 1), (2, 5)], n=2**16, rng=0, **way)
    evenly.plot.samples(result, [1, 3], n=512, ax=ax)
    quartiles = np.quantile(drawn(ax, -1), [0.25, 0.75], axis=0)
    assert quartiles == pytest.approx(np.array([[0.25, 2.75], [0.75, 4.25]]), abs=0.2)


def test_samples_in_one_variable_pile_up_at_a_singularity(ax):
    evenly.plot.samples(evenly.integrate(lambda x: abs(x[:, 0] - 0.3) ** -0.5, 1, rtol=1e-6, rng=1), ax=ax)
    tallest = max(ax.patches, key=lambda bar: bar.get_height())
    assert tallest.get_center()[0] == pytest.approx(0.3, abs=0.02)


def test_a_result_pickles_without_its_points():
    result = evenly.integrate(f, bounds=[(0, 1), (0, lambda x: x[:, 0]), (0, 1)], rng=0)
    stored = pickle.loads(pickle.dumps(result))
    assert stored.value == result.value
    with pytest.raises(ValueError, match="no points to draw"):
        evenly.plot.samples(stored)
