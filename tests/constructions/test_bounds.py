import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import evenly
from evenly.constructions.bounds.assumption import DerivativeBounds
from evenly.constructions.bounds.gradient import log_bound
from evenly.constructions.bounds.icbc import lambda_derivative, theory_weights

ALGORITHMS = [evenly.dcbc, evenly.icbc, evenly.best_bound]
INDEX = np.arange(1.0, 101)
ENTRIES = st.sampled_from([0, 1e-3, 0.1, 0.5, 1, 1, 3, 20])


def subsets(dim):
    return [u for order in range(1, dim + 1) for u in itertools.combinations(range(dim), order)]


def terms(lattice, b, B):
    """For each projection, its mean of B_2 products and the bound on its derivative."""
    x = lattice.points()
    values = x * x - x + 1 / 6
    return {
        u: (values[:, u].prod(axis=1).mean(), B[len(u) - 1] * np.prod(np.square(b)[list(u)])) for u in subsets(len(b))
    }


def by_definition(lattice, weight, b, B, constant):
    parts = terms(lattice, b, B)
    norm = constant + sum(size / weight(u) for u, (_, size) in parts.items() if size)
    return math.sqrt(norm * sum(weight(u) * mean for u, (mean, _) in parts.items()))


@given(
    n=st.sampled_from([1, 2, 16, 30, 31, 49]),
    b=st.lists(ENTRIES, min_size=1, max_size=4),
    B=st.none() | st.lists(ENTRIES, min_size=4, max_size=4),
)
def test_bounds_are_their_definition_and_best_bound_is_lowest(n, b, B):
    found = [algorithm(n, b, B) for algorithm in ALGORITHMS]
    for result, constant in zip(found, (1, 1, 0), strict=True):
        expected = by_definition(result.lattice, lambda u, r=result: r.weights[np.add(u, 1)], b, B or [1] * 4, constant)
        assert result.bound == pytest.approx(expected, rel=1e-8)
    assert found[2].bound <= min(found[0].bound, found[1].bound)
    # By Cauchy-Schwarz no weights do better than this, on the same lattice.
    assert found[2].bound >= 0.999999 * sum(
        math.sqrt(k * m) for k, m in terms(found[2].lattice, b, B or [1] * 4).values()
    )


@pytest.mark.parametrize("B", [None, [1, 2, 6, 24]])
def test_best_bounds_weights_cannot_be_improved(B):
    b = [1, 0.7, 0.2, 0.1]
    found = evenly.best_bound(101, b, B)
    rng = np.random.default_rng(0)
    for gamma, order in np.exp(0.05 * rng.normal(size=(20, 2, 4))):

        def weight(u, gamma=gamma, order=order):
            return found.weights[np.add(u, 1)] * gamma[list(u)].prod() * (order[len(u) - 1] if B else 1)

        assert by_definition(found.lattice, weight, b, B or [1] * 4, 0) > found.bound


@pytest.mark.parametrize("Gamma", [None, [1, 3, 4]])
def test_dcbcs_last_weight_minimizes_the_bound(Gamma):
    b, B = [1, 0.5, 0.3], [1, 2, 6]
    found = evenly.dcbc(61, b, B, gamma_1=0.4, Gamma=Gamma)
    assert found.weights[1] == pytest.approx(0.4)
    for factor in (0.98, 1.02):
        assert (
            by_definition(found.lattice, lambda u, c=factor: found.weights[np.add(u, 1)] * c ** (2 in u), b, B, 1)
            > found.bound
        )


def test_tuning_the_first_weight_helps():
    assert evenly.dcbc(1999, 0.5**INDEX, gamma_1="tune").bound < 0.8 * evenly.dcbc(1999, 0.5**INDEX).bound


@pytest.mark.parametrize("B", [None, math.factorial])
def test_the_derivative_in_lambda(B):
    bounds, lattice = DerivativeBounds.of(INDEX[:30] ** -2, B), evenly.icbc(127, INDEX[:30] ** -2).lattice
    low, high = (log_bound(lattice, bounds, theory_weights(bounds, 0.7 + h), True)[0] for h in (-1e-5, 1e-5))
    assert lambda_derivative(lattice, bounds, 0.7) == pytest.approx((high - low) / 2e-5, rel=1e-6)


@pytest.mark.parametrize(("b", "expected"), [(INDEX**-2, 8.68e-4), (0.5**INDEX, 3.75e-4), (0.8**INDEX, 1.65e-2)])
def test_known_values_of_the_alternation(b, expected):
    assert evenly.best_bound(1999, b).bound == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_squared_factorials_in_1000_dimensions(algorithm):
    def bound(dim):
        return algorithm(61, np.arange(1.0, dim + 1) ** -2, [math.factorial(k) ** 2 for k in range(1, dim + 1)]).bound

    assert bound(100) < bound(1000) < 1.1 * bound(100)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(
    ("args", "message"),
    [
        ((31, [1, -1]), "Entry 2 of b must be finite and at least 0, got -1"),
        ((31, [1, math.nan]), "Entry 2 of b"),
        ((31, [1, 1], [1]), "B has 1 entries, but 2"),
        ((31, [1, 1], lambda order: -order), "Entry 1 of B"),
        ((31, []), "number of bounds"),
        ((31, 0.5), "must be a sequence"),
        ((0, [1]), "n must be"),
        ((10**7, [1, 1, 1]), "prime or prime-power n"),
    ],
)
def test_refusals(algorithm, args, message):
    with pytest.raises((ValueError, TypeError), match=message):
        algorithm(*args)
