"""`args`, one argument for each coordinate, compiled integrands, `controls` and `apply`."""

import ctypes
import ctypes.util
import functools
import math
from concurrent.futures import ProcessPoolExecutor

import numba
import numpy as np
import pytest
import scipy
from hypothesis import given
from hypothesis import strategies as st
from numba import types
from scipy import special, stats

import evenly


def close(r, truth):
    return np.all(abs(r.value - np.asarray(truth)) <= r.error) and np.all(r.error <= 1e-3 * np.abs(truth))


def unpacking(f):
    return functools.wraps(f)(lambda x: f(*x.T))


@pytest.mark.parametrize(
    ("f", "options", "truth"),
    [
        (lambda x, a, b: a * x[:, 0] + b, {"dim": 2, "args": (2, 3)}, 4),
        (lambda x, a: x @ a, {"dim": 2, "args": np.array([1, 3])}, 2),
        (lambda x, y, z: x * y**2 + z, {}, 2 / 3),
        (lambda x, y: math.exp(x) * y, {"bounds": (0, 2), "vectorized": False}, 2 * math.expm1(2)),
        (lambda x, y, a: a * x * y, {"args": (8,)}, 2),
        (lambda x, y: [x, x * y], {}, [0.5, 0.25]),
        (np.add, {}, 1),
        (np.vectorize(lambda x, y: max(x, y)), {}, 2 / 3),
        (lambda x, a=3: a * x[:, 1], {"dim": 2}, 1.5),
        (unpacking(lambda x, y: x * y), {"dim": 2}, 0.25),
    ],
)
def test_forms_of_a_function(f, options, truth):
    assert close(evenly.integrate(f, **options, rtol=1e-3, rng=0), truth)


@pytest.mark.filterwarnings("ignore:Conversion of an array")
def test_a_function_of_one_number():
    assert close(evenly.integrate(lambda t: math.exp(-t), bounds=[(0, 3)], vectorized=False, rng=0), -math.expm1(-3))


ARRAY = (types.intc, types.CPointer(types.double))


@functools.cache
def compiled():
    plain = numba.cfunc("double(double)")(lambda t: t * t)
    array = numba.cfunc(types.double(*ARRAY))(lambda n, x: x[0] * x[1] * x[n - 1])
    scaled = numba.cfunc(types.double(types.double, types.voidptr))(lambda t, p: t * numba.carray(p, 1, np.float64)[0])
    both = numba.cfunc(types.double(*ARRAY, types.voidptr))(
        lambda n, x, p: n * x[1] * numba.carray(p, 1, np.float64)[0]
    )
    return plain, array, scaled, both


def test_compiled_functions_in_all_of_quads_signatures():
    plain, array, scaled, both = compiled()
    data = ctypes.cast(ctypes.pointer(ctypes.c_double(6)), ctypes.c_void_p)
    sine = ctypes.CDLL(ctypes.util.find_library("m")).sin
    sine.restype, sine.argtypes = ctypes.c_double, (ctypes.c_double,)
    for f, options, truth in [
        (plain, {"dim": 1}, 1 / 3),
        (sine, {"bounds": [(0, math.pi)]}, 2),
        (array.ctypes, {"dim": 3, "workers": 2}, 1 / 8),
        (scipy.LowLevelCallable(array.ctypes), {"dim": 2, "args": (5, 12)}, 3),
        (scipy.LowLevelCallable(scaled.ctypes, data), {"dim": 1}, 3),
        (scipy.LowLevelCallable(both.ctypes, data), {"dim": 4}, 12),
    ]:
        assert close(evenly.integrate(f, **options, rng=0), truth)


def test_an_address_is_not_sent_to_another_process():
    with ProcessPoolExecutor(1) as pool, pytest.raises(TypeError, match="use threads"):
        evenly.integrate(compiled()[0].ctypes, 1, executor=pool)


@pytest.mark.parametrize(
    ("f", "options", "words"),
    [
        (lambda x, y: x, {"dim": 3}, "needs 2 arguments.*3 coordinates"),
        ("x1", {"args": (1,)}, "into the formula"),
        (ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int)(abs), {"dim": 1}, "got int"),
        (ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(abs), {"dim": 2}, "2 coordinates"),
        ("x1", {"controls": ["x1"]}, "pairs"),
        ("x1", {"controls": [("x1", np.nan)]}, "finite"),
        ("x1", {"controls": [("x1", [1, 2])]}, "1 numbers.*2 integrals"),
        ("x1", {"controls": [("x1", 0.5)], "log": True}, "neither"),
        ("x1", {"controls": [("x1", 0.5)], "n": 50}, "budget of 161"),
    ],
)
def test_bad_input(f, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        evenly.integrate(f, **options)


def basket(z):
    return np.maximum(np.exp(0.1 * z).mean(axis=1) - 1, 0)


def geometric(z):
    return np.maximum(np.exp(0.1 * z.mean(axis=1) + 0.0047) - 1, 0)


GEOMETRIC = stats.lognorm(0.025, scale=math.exp(0.0047)).expect(lambda s: s - 1, lb=1, epsabs=1e-15)


@pytest.mark.parametrize("method", ["sobol", "lattice"])
def test_a_good_control_shrinks_a_bar_that_still_holds(method):
    common = {"measure": evenly.Gaussian(16), "confidence": 0.9}
    truth = evenly.integrate(basket, **common, n=2**18, rng=99).value
    runs = [
        evenly.integrate(basket, **common, controls=[(geometric, GEOMETRIC)], method=method, n=2**12, rng=seed)
        for seed in range(30)
    ]
    assert np.mean([abs(r.value - truth) <= r.error and r.n_evals <= 2**12 for r in runs]) >= 0.85
    assert (
        2.5 * np.median([r.error for r in runs])
        < evenly.integrate(basket, **common, method=method, n=2**12, rng=0).error
    )


def test_coefficients_suit_the_rule_and_not_monte_carlo(tmp_path):
    """The control's linear part has nearly all its variance, and next to none of the rule's error."""

    def step(x):
        return 1.0 * (x.sum(axis=1) < 1.5)

    def f(x):
        return np.stack([3 * step(x) + x[:, 0] ** 2, 1j * step(x) + x[:, 1]], axis=1)

    options = {"method": "sobol", "n": 2**16, "rng": 0}
    r = evenly.integrate(f, 3, controls=[(lambda x: step(x) + 10 * x[:, 2], 5.5)], checkpoint=tmp_path / "s", **options)
    assert np.all(abs(r.value - [1.5 + 1 / 3, 0.5 + 0.5j]) <= r.error)
    assert np.all(10 * r.error < evenly.integrate(f, 3, **options).error)


def test_a_useless_control_is_left_out():
    r = evenly.integrate("abs(x1 - x2)", 3, controls=[("1 + 0*x3", 1)], rng=0)
    assert "left out" in r.message
    assert close(r, 1 / 3)


def moments(z):
    return (100 + np.abs(z.sum(axis=1, keepdims=True))) ** [1, 2]


def test_the_bar_of_a_variance_holds_and_respects_correlation():
    options = {"measure": evenly.Gaussian(4), "method": "sobol", "n": 2**11, "confidence": 0.9}
    pairs = [evenly.integrate(moments, **options, rng=seed) for seed in range(60)]
    runs = [r.apply(lambda m: m[1] - m[0] ** 2) for r in pairs]
    assert np.mean([abs(r.value - 4 * (1 - 2 / math.pi)) <= r.error for r in runs]) >= 0.85
    assert runs[0].error < pairs[0].error[1] / 10


@given(st.floats(-1e3, 1e3).filter(lambda a: abs(a) > 1e-3), st.floats(-1e3, 1e3))
def test_a_linear_function_scales_the_bar(a, b):
    r = evenly.integrate("abs(x1 - x2)", method="sobol", n=256, rng=0)
    twice = r.apply(lambda v: a * v).apply(lambda v: v + b)
    assert (twice.value, twice.error) == pytest.approx((a * r.value + b, abs(a) * r.error), rel=1e-5)


def test_curvature_iteration_and_failure_in_apply():
    near_zero = evenly.integrate("sign(x1 - x2)", method="sobol", n=1024, rng=0)
    assert near_zero.apply(lambda v: (v - near_zero.value) ** 2).error >= near_zero.error**2 / 2
    logs = evenly.mdi("exp(-sum(x**2))", 3).apply(np.log)
    assert abs(logs.value - 3 * math.log(special.erf(1) * math.pi**0.5 / 2)) <= logs.error < 1e-9
    with pytest.warns(evenly.IntegrationWarning, match="not finite"):
        assert not near_zero.apply(lambda v: np.sqrt(v - near_zero.value)).converged
