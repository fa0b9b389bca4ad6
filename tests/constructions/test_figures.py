import itertools
import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import evenly
from evenly.constructions.figures.correlation import Correlation
from evenly.constructions.figures.wide import Wide

WEIGHTS = [
    evenly.ProductWeights([1, 0.5, 0, 0.2]),
    evenly.OrderWeights([0.3, 0, 1], default=0.5),
    evenly.PODWeights(math.factorial, lambda j: 1 / j**2),
    evenly.ProjectionWeights({(1, 2): 1, 3: 0.7, (1, 3, 4): 0.25}),
    evenly.ProductWeights(0.4) + evenly.OrderWeights([0, 1]) + evenly.ProjectionWeights({(2, 3): -1.1}),
]
LATTICES = st.builds(evenly.Lattice, st.integers(1, 90), st.lists(st.integers(0, 90), min_size=1, max_size=4))
ONLY = evenly.OrderWeights([0, 1])


def projections(dim):
    return [u for order in range(1, dim + 1) for u in itertools.combinations(range(dim), order)]


def b2(x):
    return x * x - x + 1 / 6


def truncated(x, n, alpha):
    h = np.array([k for k in range(-((n - 1) // 2), n // 2 + 1) if k], float)
    return (np.cos(2 * np.pi * x[..., None] * h) * np.abs(h) ** -alpha).sum(axis=-1)


def lopsided(x):
    return 2 + x**3


# Figure: the kernel, and the constant whose powers come off its means.
KERNELS = {
    "P2": (lambda x, n: 2 * np.pi**2 * b2(x), 0),
    "P4": (lambda x, n: -2 * np.pi**4 / 3 * (x**2 * (1 - x) ** 2 - 1 / 30), 0),
    "P3": (lambda x, n: np.vectorize(lambda t: 2 * float(mpmath.clcos(3, 2 * np.pi * t)))(x), 0),
    "R1.5": (lambda x, n: truncated(x, n, 1.5), 0),
    "sobolev": (lambda x, n: b2(x), 0),
    "sobolev:1": (lambda x, n: b2(x) + 1 / 3, 1 / 3),
    "sobolev:0.5": (lambda x, n: b2(x) + 1 / 12, 1 / 12),
    lopsided: (lambda x, n: lopsided(x), 0),
}


@pytest.mark.parametrize("figure", [figure for figure in KERNELS if figure != "P3"])
@given(lattice=LATTICES, weights=st.sampled_from(WEIGHTS), norm=st.sampled_from([2, 2, 1, 3.5, math.inf]))
def test_kernel_figures_are_their_definitions(figure, lattice, weights, norm):
    phi, offset = KERNELS[figure]
    values = phi(lattice.points(), lattice.n)
    squares = {u: values[:, u].prod(axis=1).mean() - offset ** len(u) for u in projections(lattice.dim)}
    power = 0.5 if norm == math.inf else norm / 2
    terms = [weights[np.add(u, 1)] * (square if square > 1e-13 else 0) ** power for u, square in squares.items()]
    expected = max(terms) if norm == math.inf else sum(terms)
    assert evenly.merit(lattice, weights, figure=figure, norm=norm) == pytest.approx(expected, rel=1e-7, abs=1e-12)


def test_p_alpha_of_odd_order():
    lattice = evenly.Lattice(12, [1, 5])
    expected = (1 + KERNELS["P3"][0](lattice.points(), 12)).prod(axis=1).mean() - 1
    assert evenly.merit(lattice, 1, figure="P3") == pytest.approx(expected, rel=1e-10)


def exact_pair_merit(n, a, alpha):
    """P_alpha of the projection (1, a), in integers."""
    x = sympy.Symbol("x")
    scale, polynomial = sympy.Poly(sympy.bernoulli(alpha, x / n), x).clear_denoms()
    k, table = np.arange(n).astype(object), 0
    for coefficient in polynomial.all_coeffs():
        table = table * k + int(coefficient)
    mean = Fraction((table * table[np.arange(n) * a % n]).sum(), n * int(scale) ** 2)
    return float(mean) * ((2 * math.pi) ** alpha / math.factorial(alpha)) ** 2


@pytest.mark.parametrize(
    ("n", "a", "alpha"), [(2**18, 100135, 4), (4093, 1210, 6), (46368, 28657, 8), (3**9, 7561, 12)]
)
def test_merits_far_below_rounding_are_right(n, a, alpha):
    expected = exact_pair_merit(n, a, alpha)
    assert expected < 1e-16
    lattice = evenly.Lattice(n, [1, a])
    assert evenly.merit(lattice, ONLY, figure=f"P{alpha}") == pytest.approx(expected, rel=1e-10, abs=0)
    assert evenly.merit(lattice, ONLY, figure=f"P{alpha}", norm=1) ** 2 == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize(("n", "a"), [(4093, 1210), (4096, 1557), (6765, 4181)])
def test_tiny_r_alpha_equals_its_sum_over_the_dual_lattice(n, a):
    h = np.arange(1, n)
    expected = math.fsum((np.minimum(h, n - h) * np.minimum(h * a % n, -h * a % n)) ** -7.5)
    assert evenly.merit(evenly.Lattice(n, [1, a]), ONLY, figure="R7.5") == pytest.approx(expected, rel=1e-10, abs=0)


def test_a_merit_lost_in_a_users_kernel_is_flagged():
    with pytest.warns(RuntimeWarning, match="noise"):
        evenly.merit(evenly.Lattice(4093, [1, 1210]), ONLY, figure=lambda x: np.cos(2 * np.pi * x))


def test_factorial_order_weights_in_1000_dimensions():
    lattice = evenly.build(
        "lattice", 5, 1000, weights := evenly.PODWeights(math.factorial, lambda j: 0.2 / j**2)
    ).point_set
    total = 0
    for point, count in zip(lattice.points(3), (1, 2, 2), strict=True):
        # The sum over l of l! e_l(y) is the integral of exp(-t) prod (1 + t y_j).
        y = (0.2 / np.arange(1, 1001) ** 2 * 2 * np.pi**2 * b2(point)).tolist()
        t, w = np.polynomial.laguerre.laggauss(120)
        total += count * (w @ np.prod(1 + np.outer(t, y), axis=1) - 1) / 5
    assert evenly.merit(lattice, weights) == pytest.approx(total, rel=1e-8)


def test_an_order_that_matters_only_at_the_end_is_kept():
    lattice = evenly.Lattice(7, [1, 2, 3] * 4)
    weights = evenly.PODWeights([1, 1, *[0] * 9, 1e120], 1e-10)
    assert evenly.merit(lattice, weights) == pytest.approx((2 * np.pi**2 * b2(lattice.points())).prod(axis=1).mean())


def shortest(n, z):
    reach = int(2 * n ** (1 / len(z))) + 1
    h = np.array(list(itertools.product(range(-reach, reach + 1), repeat=len(z))))
    squares = (h[h @ z % n == 0] ** 2).sum(axis=1)
    return math.sqrt(squares[squares > 0].min())


def spectral_length(lattice):
    whole = evenly.ProjectionWeights({range(1, lattice.dim + 1): 1})
    return 1 / evenly.merit(lattice, whole, figure=evenly.Spectral(lambda r, n: 1), norm=1)


@given(st.integers(1, 600), st.lists(st.integers(0, 600), min_size=1, max_size=5))
def test_the_spectral_test_finds_the_shortest_dual_vector(n, z):
    assert spectral_length(evenly.Lattice(n, z)) == pytest.approx(shortest(n, np.array(z)), rel=1e-14)


def test_the_spectral_test_of_the_minimal_standard_generator():
    # Knuth, The Art of Computer Programming 2, section 3.3.4: squared lengths in 2 to 6 dimensions.
    n = 2**31 - 1
    found = [spectral_length(evenly.Lattice(n, [pow(16807, j, n) for j in range(dim)])) ** 2 for dim in range(2, 7)]
    assert found == pytest.approx([282475250, 408197, 21682, 4439, 895], rel=1e-13)


@pytest.mark.parametrize(("order", "hermite"), [(2, (4 / 3) ** 0.5), (8, 2), (10, 2.058372), (12, 2.309401), (24, 4)])
def test_hermite_constants(order, hermite):
    lattice = evenly.Lattice(1021, [pow(76, j, 1021) for j in range(order)])
    figure = evenly.merit(lattice, evenly.ProjectionWeights({range(1, order + 1): 1}), figure="spectral", norm=1)
    assert figure * spectral_length(lattice) == pytest.approx(hermite**0.5 * 1021 ** (1 / order), rel=1e-6)


@pytest.mark.parametrize("name", ["SL10", "DPW08"])
@pytest.mark.parametrize(("n", "alpha"), [(2**12, 2), (210, 4), (7, 2)])
def test_normalizers_are_the_least_bound(name, n, alpha):
    lattice, gamma = evenly.Lattice(n, [1, 1557, 11]), [0.9, 0.06, 0.003]
    size, primes = (int(sympy.totient(n)), 0) if name == "SL10" else (n, len(sympy.primefactors(n)))

    def bound(power):
        z = 2 ** (primes + 1) * float(mpmath.zeta(alpha * power))
        return ((math.prod(1 + z * g**power for g in gamma) - 1) / size) ** (1 / power)

    plain = evenly.merit(lattice, gamma, figure=f"P{alpha}")
    normalized = evenly.merit(lattice, gamma, figure=f"P{alpha}", filters=[evenly.Normalizer(name)])
    assert plain / normalized == pytest.approx(min(map(bound, np.linspace(1 / alpha + 0.01, 1, 1000))), rel=1e-4)


@given(st.integers(0, 10**6), st.integers(3, 9))
def test_wide_arithmetic_matches_fractions(seed, length):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(2, 5)) * 10.0 ** rng.integers(-9, 9, (2, 1))
    x, y = Wide.of(a, length + 5), Wide.of(b, length + 5)
    terms = [(Fraction(p) * Fraction(q) + Fraction(1, 3)) * Fraction(q) for p, q in zip(a, b, strict=True)]
    assert abs((x * y + Fraction(1, 3)).dot(y) - sum(terms)) <= max(map(abs, terms)) * Fraction(2) ** (-15 * length)


@pytest.mark.parametrize("sizes", [[5], [2, 4, 64, 128, 256], [3, 81, 243], [83, 166], [2**14, 2**15, 2**16], [32771]])
def test_correlation_is_its_definition(sizes):
    rng = np.random.default_rng(0)
    x, table = rng.normal(size=(2, sum(sizes)))
    parts = list(zip(*(np.split(v, np.cumsum(sizes)[:-1]) for v in (x, table)), strict=True))
    shifts = rng.integers(sizes[-1], size=20)
    expected = [sum(left @ np.roll(right, -shift) for left, right in parts) for shift in shifts]
    np.testing.assert_allclose(Correlation(table[None], sizes)(x)[shifts], expected, atol=1e-10)
    wide = Wide.of(table, 6)
    exact = Correlation(wide.digits, sizes).exact(Wide.of(x, 6), wide.exponent)
    np.testing.assert_allclose(exact.floats()[shifts], expected, atol=1e-10)
