import contextlib

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from evenly.integrate.problem import Problem

X = np.random.default_rng(0).random((7, 4))
A, B, C, D = X.T


def values(f, dim=4):
    return Problem.of(f, dim, None, None).f(X)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x1 - x2 + x[2] * x[-1]", A - B + C * D),
        ("-x1^2 + 2^3^2 * x2", -(A**2) + 512 * B),
        ("x1 / x2 / x3", A / B / C),
        ("exp(-sum(x**2)/2)", np.exp(-(X**2).sum(1) / 2)),
        ("prod(1 + x / i**2) * d", 4 * (1 + X / np.arange(1, 5) ** 2).prod(1)),
        ("sum((x[1:] - x[:-1])**2)", (np.diff(X) ** 2).sum(1)),
        ("mean(x[::2]) + x[d - 1] + sum(x[d//2:])", (A + C) / 2 + D + C + D),
        ("sum(x < 0.5) + (0.2 < x1 <= 0.7)", (X < 0.5).sum(1) + ((A > 0.2) & (A <= 0.7))),
        ("(x1 > 0.5) - (x2 >= 0.5 or not x3 < 0.3)", 1.0 * (A > 0.5) - ((B >= 0.5) | (C >= 0.3))),
        ("max(x) + min(x1, x2, 0.4) + max(x1 - x2, 0)", X.max(1) + X[:, :2].min(1).clip(None, 0.4) + (A - B).clip(0)),
        ("log(x1 - 0.5) if x1 > 0.5 else pi * e", np.where(A > 0.5, np.log(np.abs(A - 0.5)), np.pi * np.e)),
        ("erf(x1) + atan(x2) + norm(x)", special.erf(A) + np.arctan(B) + np.linalg.norm(X, axis=1)),
        ("x @ [1, 2, 0, 1] + all(x < 0.9)", A + 2 * B + D + (X < 0.9).all(1)),
        ("exp(1j * x1)", np.exp(1j * A)),
        ("[x1, 2]", np.c_[A, np.full(7, 2)]),
        ("cumsum(x)", X.cumsum(1)),
        ("sum(x[9:]) + prod(x[:0]) + 2", np.full(7, 3)),
        ("+".join(["x1"] * 1500), 1500 * A),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "",
)
def test_formulas_mean_what_numpy_does(text, expected):
    np.testing.assert_allclose(values(text), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').getcwd()", "not part of the formula language"),
        ("x.__class__", "not part of"),
        ("(lambda: 1)()", "not part of"),
        ("[k for k in x]", "not part of"),
        ("'text'", "not part of"),
        ("sum(x, axis=1)", "not part of"),
        ("x[:, 0]", "not part of"),
        ("eval(x1)", "Unknown function 'eval'"),
        ("exq(x1)", "Did you mean exp"),
        ("y", "Unknown name 'y'"),
        ("x5", "x1 to x4"),
        ("x0", "x1 to x4"),
        ("x[4]", "index 4"),
        ("x[x1]", "whole number"),
        ("x[1:] + x", r"lengths \[3, 4\]"),
        ("exp(1, 2)", "takes 1 argument"),
        ("2x1", "Cannot read"),
        ("", "Cannot read"),
        ("9**9**9", "limit is 1e308"),
        ("9" * 400, "1e308"),
        ("-" * 5000 + "x1", "nested too deeply"),
        ("(" * 500 + "x1" + ")" * 500, "nested too deeply"),
        ("x1+" * 10**5 + "1", "limit is 20,000"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(text, message):
    with pytest.raises(ValueError, match=message):
        values(text)


TOKENS = [*"xid20()[]:,+-*/^%<@.\\\0é", "x1", "1e300", "1j", "sum(", "max(", "exp(", "where(", " if ", " else "]


@given(st.lists(st.lists(st.sampled_from(TOKENS), max_size=7).map("".join), min_size=30, max_size=30))
def test_any_text_gives_values_or_a_clear_refusal(texts):
    for text in texts:
        with contextlib.suppress(ValueError):
            assert len(values(text)) == len(X)


EXPRESSIONS = st.recursive(
    st.sampled_from([*sp.symbols("x1:5"), sp.Integer(2), sp.Rational(1, 3), sp.pi]),
    lambda inner: (
        st.builds(sp.Add, inner, inner)
        | st.builds(lambda a, b: a * b - b, inner, inner)
        | st.builds(lambda a, b: a / (1 + b**2), inner, inner)
        | st.builds(lambda f, a: f(a), st.sampled_from([sp.sin, sp.tanh, sp.atan]), inner)
    ),
    max_leaves=8,
)


@given(EXPRESSIONS)
def test_text_and_sympy_agree_with_lambdify(expression):
    expected = sp.lambdify(sp.symbols("x1:5"), expression)(*X.T)
    np.testing.assert_allclose(values(str(expression)), expected, atol=1e-12)
    np.testing.assert_allclose(values(expression), expected, atol=1e-12)


def test_indexed_sums_and_products():
    x, (i, j, d) = sp.IndexedBase("x"), sp.symbols("i j d", integer=True)
    np.testing.assert_allclose(values(sp.Sum(x[i] * i, (i, 1, d))), X @ [1, 2, 3, 4])
    np.testing.assert_allclose(values(sp.Product(x[i] + x[i + 1], (i, 0, 2))), (A + B) * (B + C) * (C + D))
    np.testing.assert_allclose(values(sp.Sum(x[i] * x[j], (j, 0, i), (i, 0, 3))), (X * X.cumsum(1)).sum(1))
    with pytest.raises(ValueError, match="from 0 to 4"):
        values(sp.Sum(x[i], (i, 0, 4)))


def test_named_symbols_go_in_order():
    u, v = sp.symbols("u v")
    expression = sp.Piecewise((u, v > 0.5), (sp.Max(u, v), True))
    assert Problem.of(expression, None, None, None).measure.dim == 2
    np.testing.assert_allclose(values(expression), np.where(B > 0.5, A, np.maximum(A, B)))
