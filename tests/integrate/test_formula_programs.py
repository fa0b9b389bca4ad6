"""A formula has the same bits whether NumPy or compiled loops evaluate it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import evenly
from evenly.integrate.formula import evaluate, loops, parse
from evenly.integrate.formula.evaluate import Formula

ENDLESS = 10**15
DIMS = (1, 9, 70)  # The last has its points' coordinates together, and the others have not.
SPECIAL = (0.0, -0.0, 1.0, np.inf, -np.inf, np.nan)


def formula(text, dim, points=0):
    result = Formula(parse.parse(text, parse.point_names(dim)))
    result.expect(points)
    return result


def awkward_points(dim):
    """Ordinary rows, rows with special numbers among their entries, and rows of one special number."""
    rng = np.random.default_rng(dim)
    x = rng.normal(size=(40, dim))
    x[20:] = np.where(rng.random((20, dim)) < 0.3, rng.choice(SPECIAL, (20, dim)), x[20:])
    return np.concatenate([x, np.outer(SPECIAL, np.ones(dim))])


def assert_same_bits(text, dim):
    x = awkward_points(dim)
    plain, fused = formula(text, dim)(x), formula(text, dim, ENDLESS)(x)
    np.testing.assert_array_equal(fused, plain)
    assert fused[plain == 0].tobytes() == plain[plain == 0].tobytes()  # The signs of zeros too.


def interpreted(source):
    names = {"np": np, "Reals": None, "RealsOut": None}
    exec(source.replace("else 0.0", "else np.float64(0)"), names)  # Python's own zero cannot be divided by.
    return names["loop"]


def formulas(inner):
    unary = ["-{}", "abs({})", "sqrt({})", "floor({})", "ceil({})", "exp({})", "sin({})", "{}**3", "{}**-2", "{}**i"]
    totals = [f"{name}({{}})" for name in loops.TOTALS]
    picks = ["({}*i)[::-1]", "({}*i)[-1]", "sum(({}+i)[1::2][::-1])"]
    binary = [f"{{}} {op} {{}}" for op in ("+", "-", "*", "/", "%", "<", ">=", "==", "!=")]
    others = ["max({}, {})", "min({}, {})", "where({}, {}, {})", "sum([sum({}), x1] * sum({}))"]
    shapes = st.sampled_from(unary + totals + picks + binary + others)
    return st.builds(lambda shape, *parts: f"({shape.format(*parts)})", shapes, inner, inner, inner)


LEAVES = st.sampled_from(["x", "(x/3)", "x1", "x[-1]", "i", "0", "0.7"])


@settings(max_examples=100)
@given(st.recursive(LEAVES, formulas, max_leaves=20), st.sampled_from(DIMS))
def test_written_loops_give_the_bits_of_numpy(text, dim):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(loops, "_kernel", interpreted)  # Compiling so many would take a minute.
        try:
            formula(text, dim)
        except ValueError:  # A constant such as 0/0.
            return
        assert_same_bits(text, dim)


@pytest.mark.parametrize(
    ("text", "dim"),
    [
        ("sum(x[1:]**3 / i[1:] + 0.3*x[:-1]) * prod(1 + abs(x)/7) + sqrt(abs(x1)) - floor(x2)*ceil(x3)", 9),
        ("where(x < x1, max(-x, 0), min(x, 0)) * (x != 1) / max(x) * min(cumsum(x)) * cumprod(x/3)[::-1]", 9),
        ("sum((x/3 + 1)**i) + sum(exp(x[::-1]))", 70),
    ],
)
def test_compiled_loops_give_the_bits_of_numpy(text, dim):
    assert_same_bits(text, dim)


@pytest.mark.parametrize("exponent", range(-9, 10))
def test_whole_powers(exponent):
    x = awkward_points(9)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(formula(f"x**{exponent}", 9)(x), x ** float(exponent), rtol=2e-15)


@pytest.mark.parametrize("text", ["exp(1j * sum(x**2))", "+".join(["x1"] * 1500)], ids=["complex", "long"])
def test_formulas_that_loops_cannot_take_stay_with_numpy(text):
    assert_same_bits(text, 9)


def test_only_a_long_run_compiles_and_its_answer_is_the_same(monkeypatch):
    def run():
        result = evenly.integrate("prod(1 + (x - 0.5) / i**2)", 6, n=2**12, method="sobol", rng=0)
        return result.value, result.error

    sources, compile_loop = set(), loops._kernel
    monkeypatch.setattr(loops, "_kernel", lambda source: sources.add(source) or compile_loop(source))
    short = run()
    assert not sources
    monkeypatch.setattr(evaluate, "_SECONDS_SAVED", 1e-4)
    assert run() == short
    assert len(sources) == 1
