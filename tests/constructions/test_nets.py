import functools
import itertools
import math

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from oracles import as_set, t_value
from scipy.linalg import hadamard

import evenly
from evenly.constructions import polynomials

WEIGHTS = evenly.PODWeights([1, 2, 6], [1, 0.5, 0.3], default=0.2) + evenly.ProjectionWeights({(1, 2): 0.7})


def random_net(seed, dim, m, rows=6):
    return evenly.DigitalNet(np.random.default_rng(seed).integers(2, size=(dim, rows, m)))


NETS = st.builds(random_net, st.integers(0, 10**6), st.integers(1, 3), st.integers(0, 5))


def as_polynomial(p):
    return sympy.Poly([int(bit) for bit in f"{p:b}"], sympy.Symbol("z"), modulus=2)


@given(st.integers(2, 255), st.integers(0, 1000))
def test_a_polynomial_lattice_is_its_definition(modulus, a):
    rule = evenly.PolynomialLattice(modulus, [a], digits=20)
    for i in (1, rule.n - 1):
        series = (as_polynomial(i) * as_polynomial(a) * as_polynomial(2**20)).quo(as_polynomial(modulus))
        assert rule.points(i, i + 1).item() * 2**20 == int("".join(str(c % 2) for c in series.all_coeffs()), 2) % 2**20


@given(st.integers(2, 2**11))
def test_irreducible_powers(modulus):
    factors = as_polynomial(modulus).factor_list()[1]
    found = polynomials.irreducible_power(modulus)
    assert (found and (as_polynomial(found[0]), found[1])) == (factors[0] if len(factors) == 1 else None)


def test_default_moduli_are_irreducible():
    assert all(as_polynomial(polynomials.default_modulus(m)).is_irreducible for m in (1, 8, 20, 21, 31, 40))


@pytest.mark.parametrize(("factor", "moduli"), [(2, [2, 4, 8, 16]), (7, [7, 21, 107])])
def test_embedded_polynomial_lattices_start_with_the_smaller_ones(factor, moduli):
    rule = evenly.PolynomialLattice(moduli[-1], [1, 11, 13], embedded=True)
    for modulus in moduli:
        smaller = evenly.PolynomialLattice(modulus, [1, 11, 13])
        assert as_set(rule.points(smaller.n)) == as_set(smaller.points())


def test_a_higher_order_rule_is_the_start_of_a_larger_one():
    assert np.array_equal(
        evenly.PolynomialLattice(283, [76], m=4).points(), evenly.PolynomialLattice(283, [76]).points(16)
    )


@functools.cache
def walsh_functions():
    """Entry (k, x 2^10) is the k-th Walsh function at x."""
    return hadamard(1024)[:, [int(f"{x:010b}"[::-1], 2) for x in range(1024)]]


def series(x, coefficient):
    """A Walsh series at points of six digits. Past k = 2^6 it is summed by bit lengths, and vanishes unless x = 0."""
    head = np.array([0, *map(coefficient, range(1, 64))]) @ walsh_functions()[:64, (x * 1024).astype(int).ravel()]
    return head.reshape(x.shape) + (x == 0) * sum(2.0 ** (b - 1) * coefficient(2**b - 1) for b in range(7, 200))


def weighted_sum(values, scale=1.0, offset=0):
    projections = (u for order in range(1, 4) for u in itertools.combinations(range(values.shape[1]), order))
    return sum(
        WEIGHTS[np.add(u, 1)] * scale ** len(u) * (values[:, u].prod(axis=1).mean() - offset) for u in projections
    )


@given(NETS, st.sampled_from([1.5, 2, 4]))
def test_walsh_figures_are_their_series(net, alpha):
    x = net.points()
    values = series(x, lambda k: 2.0 ** (-alpha * (k.bit_length() - 1)))
    assert evenly.merit(net, WEIGHTS, figure=f"P{alpha}") == pytest.approx(weighted_sum(values), rel=1e-9, abs=1e-13)
    with np.errstate(divide="ignore"):
        assert evenly.merit(net, WEIGHTS, figure="sobolev") == pytest.approx(
            weighted_sum(1 / 6 - 2 ** (np.floor(np.log2(x)) - 1))
        )
    truncated = 1 + series(x, lambda k: 2.0 ** -k.bit_length() * (k < net.n))
    assert evenly.merit(net, WEIGHTS, figure="R") == pytest.approx(weighted_sum(truncated, offset=1), abs=1e-12)


@given(st.integers(0, 10**6), st.integers(2, 3), st.integers(2, 4))
def test_interlaced_figures_are_their_series(seed, d, alpha):
    components, v = random_net(seed, 2 * d, 5), min(alpha, d)
    x = components.points().reshape(32, 2, d)
    figures = {
        f"IA{alpha}": (2 ** (alpha * (2 * d - 1) / 2), series(x, lambda k: 2 ** (-v * k.bit_length() - alpha / 2))),
        "IB": (1, series(x, lambda k: 2.0 ** (-d * (k.bit_length() - 1))) / 2 ** np.arange(1, d + 1)),
        f"IC{alpha}": (
            2.0 ** (2 * max(d - alpha, 0) + (2 * d - 1) * alpha),
            series(x, lambda k: 2.0 ** (1 - alpha - (2 * v + 1) * k.bit_length())),
        ),
    }
    for figure, (scale, values) in figures.items():
        expected = weighted_sum((1 + values).prod(axis=2) - 1, scale)
        assert evenly.merit(evenly.interlace(components, d), WEIGHTS, figure=figure) == pytest.approx(
            expected, rel=1e-6
        )


@pytest.mark.parametrize("order", [2, 3])
def test_higher_order_kernels_are_their_series(order):
    net, k = random_net(1, 2, 4), np.arange(1, 2**20)
    rest, decay = k.copy(), np.zeros(len(k))
    for _ in range(order):
        decay += (top := np.frexp(rest)[1])
        rest -= (rest > 0) << np.maximum(top - 1, 0)
    by_low_bits = np.bincount(k % 64, 2.0**-decay)
    values = (by_low_bits @ walsh_functions()[:64])[(net.points() * 1024).astype(int)]
    assert evenly.merit(net, WEIGHTS, figure=f"H{order}") == pytest.approx(weighted_sum(values), rel=1e-3)


def test_a_tiny_walsh_merit_is_right():
    # The dual of the first two Sobol' coordinates has 2^(b-1) 2^(c-1) / n points with bit lengths b + c > m + 1.
    m, pair = 16, evenly.OrderWeights([0, 1])

    def duals(b, c):
        return 2.0 ** (b + c - min(min(b, m) + min(c, m), m))

    lengths = itertools.product(range(1, 60), repeat=2)
    expected = sum(
        64.0 ** (2 - b - c) * (duals(b, c) - duals(b - 1, c) - duals(b, c - 1) + duals(b - 1, c - 1))
        for b, c in lengths
    )
    assert expected < 1e-25
    assert evenly.merit(evenly.Sobol(2, m=m), pair, figure="P6") == pytest.approx(expected, rel=1e-9, abs=0)


@given(
    st.builds(random_net, st.integers(0, 10**6), st.integers(1, 6), st.integers(0, 6))
    | st.builds(evenly.Sobol, st.integers(1, 7), m=st.integers(0, 7))
)
def test_t_values_and_resolutions_count_points_in_boxes(net):
    x, whole = net.points(), evenly.ProjectionWeights({range(1, net.dim + 1): 1})
    t, m, r = t_value(x), net.m, net.dim
    assert evenly.t_value(net) == t
    assert evenly.merit(net, whole, figure="star-discrepancy", norm=1) == 2.0 ** (t - m) * sum(
        math.comb(m - t, i) for i in range(r)
    )
    assert evenly.merit(net, whole, figure="l2-discrepancy", norm=1) == pytest.approx(1 / 6 + 4**t * (m - t) ** (r - 1))
    even = [
        k
        for k in range(m // r + 1)
        if set(np.unique(np.floor(x * 2**k), axis=0, return_counts=True)[1]) == {2 ** (m - k * r)}
    ]
    assert evenly.merit(net, whole, figure="resolution-gap", norm=1) == m // r - max(even)


SEARCHED = [
    {},
    {"figure": "R"},
    {"figure": "P6"},
    {"norm": math.inf},
    {"figure": "IB", "interlacing": 2},
    {"figure": "IC2", "interlacing": 2},
]


@pytest.mark.parametrize("options", SEARCHED, ids=str)
@pytest.mark.parametrize("m", [2, 4, 7, 8])
def test_fast_cbc_equals_plain_cbc(options, m):
    fast, plain = (evenly.build("polylattice", 2**m, 3, WEIGHTS, search=s, **options) for s in ("fast-cbc", "full-cbc"))
    assert fast.point_set == plain.point_set
    assert fast.merit == pytest.approx(plain.merit, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "options",
    [*SEARCHED, {"modulus": 16, "embedded": True}, {"modulus": 27}, {"figure": "projection-t-value"}],
    ids=str,
)
def test_polynomial_searches_find_what_brute_force_does(options):
    modulus, factor = options.get("modulus", 19), options.get("interlacing", 1)
    criterion = {key: value for key, value in options.items() if key not in ("modulus", "interlacing")}
    units = [a for a in range(1, 16) if polynomials.gcd(modulus, a) == 1]

    def merit(*z):
        return evenly.merit(evenly.interlace(evenly.PolynomialLattice(modulus, z), factor), WEIGHTS, **criterion)

    def found(search, dim):
        return evenly.build("polylattice", 16, dim, WEIGHTS, search=search, avoid_repeats=False, **options)

    dim = 3 if factor == 1 else 1
    vectors = itertools.product(units, repeat=dim * factor - 1)
    assert found("exhaustive", dim).merit == pytest.approx(min(merit(1, *z) for z in vectors))
    powers = ([polynomials.power(a, k, modulus) for k in range(2 * factor)] for a in units)
    assert found("korobov", 2).merit == pytest.approx(min(merit(*z) for z in powers))
    greedy = found("cbc", 3)
    *first, _ = getattr(greedy.point_set, "components", greedy.point_set).generating_vector
    assert greedy.merit == pytest.approx(min(merit(*first, a) for a in units))


@pytest.mark.parametrize(
    "options", [{}, {"figure": "t-value"}, {"figure": "resolution-gap", "embedded": True, "combiner": "sum"}], ids=str
)
def test_sobol_search_finds_what_brute_force_does(options):
    numbers = itertools.product([[1]], [[1, 1], [1, 3]], itertools.product([1], [1, 3], [1, 3, 5, 7]))
    best = min(evenly.merit(evenly.Sobol(4, m=5, direction_numbers=n), WEIGHTS, **options) for n in numbers)
    found = evenly.build("sobol", 32, 4, WEIGHTS, search="exhaustive", **options)
    assert found.merit == pytest.approx(best) == evenly.merit(found.point_set, WEIGHTS, **options)


def test_extension():
    small = evenly.build("polylattice", 16, 3, 0.5, embedded=True).point_set
    large = evenly.build("polylattice", 128, 4, 0.5, embedded=True, extend=small).point_set
    assert np.array_equal(large.points(16)[:, :3], small.points())
    longer = evenly.build("sobol", 256, 7, 0.5, extend=evenly.Sobol(4)).point_set
    assert np.array_equal(longer.points()[:, :4], evenly.Sobol(4).points(256))


RANDOM = {"search": "random-cbc", "samples": 20, "rng": 0}
KINDS = [
    ("polylattice", {}),
    ("polylattice", {"embedded": True}),
    ("polylattice", {"figure": "H2", **RANDOM}),
    ("polylattice", {"figure": "IA2", "interlacing": 2}),
    ("sobol", {"figure": "IB", "interlacing": 2, **RANDOM}),
    ("net", RANDOM),
    ("net", {**RANDOM, "search": "random", "embedded": True}),
    ("lms", {"base": evenly.Sobol(3), "digits": 20, "figure": "H2", **RANDOM}),
]


@pytest.mark.parametrize(("kind", "options"), KINDS)
def test_whatever_is_built_can_be_randomized_and_integrated(kind, options):
    found = evenly.build(kind, 256, 3, 0.3, **options)
    criterion = {key: options[key] for key in ("figure", "embedded") if key in options}
    assert evenly.merit(found.point_set, 0.3, **criterion) == pytest.approx(found.merit)
    for randomize in ("lms", "nus", "digital-shift", "tent"):
        r = evenly.integrate("exp(sum(x))", points=found.point_set, randomize=randomize, n=4096, rng=1)
        assert abs(r.value - (math.e - 1) ** 3) <= r.error < 0.04


def test_higher_order_rules_converge_faster():
    def error(figure):
        rule = evenly.build("polylattice", 2**10, 2, 0.5, figure=figure, **{**RANDOM, "samples": 300}).point_set
        return evenly.integrate("exp(sum(x))", points=rule, randomize="digital-shift", n=2**15, rng=0).stderr

    assert error("H2") < error("P2") / 10


@pytest.mark.parametrize(
    ("args", "options", "message"),
    [
        (("polylattice", 1000, 2, 1), {}, r"2\^m points"),
        (("polylattice", 16, 2, 1), {"modulus": 7}, "degree must be at least m"),
        (("polylattice", 16, 2, 1), {"modulus": 27, "embedded": True}, "power of an irreducible"),
        (("polylattice", 16, 2, 1), {"figure": "spectral"}, "Unknown figure"),
        (("polylattice", 16, 2), {}, "needs weights"),
        (("sobol", 2**12, 100, 1), {}, "candidates"),
        (("sobol", 16, 3, 1), {"search": "korobov"}, "Korobov"),
        (("sobol", 16, 3, 1), {"modulus": 19}, "does not apply"),
        (("lms", 16, 3, 1), RANDOM, "base must be"),
    ],
)
def test_refusals(args, options, message):
    with pytest.raises(ValueError, match=message):
        evenly.build(*args, **options)
