import math

import numpy as np
import pytest
from scipy.special import ndtr

import evenly

RATE, VOLATILITY = 0.05, 0.4
D1 = (RATE + VOLATILITY**2 / 2) / VOLATILITY
CALL = ndtr(D1) - math.exp(-RATE) * ndtr(D1 - VOLATILITY)


def milstein(w):
    steps = np.diff(w, axis=1, prepend=0)
    h = 1 / w.shape[1]
    final = (1 + RATE * h + VOLATILITY * steps + VOLATILITY**2 / 2 * (steps**2 - h)).prod(axis=1)
    return math.exp(-RATE) * np.maximum(final - 1, 0)


def call(w, level):
    return milstein(w) - (milstein(w[:, 1::2]) if level else 0)


def paths(level):
    return evenly.BrownianMotion(np.arange(1, 2**level + 1) / 2**level, construction="bridge")


def geometric(x, level):
    """The means are 1, 1/4, 1/16, ..."""
    return 4.0**-level * x.sum(axis=1) ** 2 * 6 / 7


def test_a_call_meets_black_and_scholes():
    runs = [evenly.multilevel(call, measure=paths, costs=lambda k: 2**k, atol=2e-4, rng=seed) for seed in range(10)]
    assert all(r.converged and abs(r.value - CALL) <= r.error <= 2e-4 for r in runs)
    r = runs[0]
    assert r.error == pytest.approx(r.statistical_error + r.bias)
    assert r.value == pytest.approx(sum(level.value for level in r.levels))
    assert r.cost == sum(level.n_evals * 2**k for k, level in enumerate(r.levels))
    assert r.levels[0].n_evals > 8 * r.levels[-1].n_evals
    assert 0.6 < r.rate < 1.3


def test_levels_are_added_and_the_bias_is_their_tail():
    runs = [evenly.multilevel(geometric, 2, costs=lambda k: 2**k, atol=atol, rng=0) for atol in (1e-2, 1e-5)]
    assert len(runs[0].levels) < len(runs[1].levels)
    for r in runs:
        tail = 4.0 ** -len(r.levels) * 4 / 3
        assert tail <= r.bias <= 3 * tail
        assert abs(r.value + tail - 4 / 3) <= r.statistical_error


def test_points_go_where_they_are_cheap():
    def counts(costs):
        r = evenly.multilevel(lambda x, k: np.abs(x.sum(axis=1) - 1), 4, costs=costs, levels=2, rng=0)
        return [level.n_evals for level in r.levels]

    cheap, dear = counts([1, 1000])
    assert cheap >= 8 * dear
    assert max(even := counts([1, 1])) <= 2 * min(even)


def test_fixed_levels_leave_the_bias_out():
    r = evenly.multilevel(geometric, 2, costs=[1, 2, 4], levels=3, rtol=1e-5, method="lattice", rng=0)
    assert abs(r.value - 21 / 16) <= r.error == r.statistical_error < r.bias


@pytest.mark.parametrize(
    ("options", "advice"), [({"costs": [1, 2, 4]}, "costs for more"), ({"max_cost": 5000}, "Raise max_cost")]
)
def test_a_missed_tolerance_says_why(options, advice):
    with pytest.warns(evenly.IntegrationWarning, match=advice):
        r = evenly.multilevel(geometric, 2, rtol=1e-6, rng=0, **{"costs": lambda k: 2**k} | options)
    assert not r.converged
    assert abs(r.value - 4 / 3) <= r.error
    assert r.cost <= options.get("max_cost", math.inf)


def test_vectors_and_a_dimension_for_each_level():
    def f(x, level):
        assert x.shape[1] == level + 1
        return 3.0**-level * x[:, -1:] * [2, 2j]

    r = evenly.multilevel(f, lambda level: level + 1, costs=lambda level: level + 1, rng=0)
    assert (abs(r.value - [1.5, 1.5j]) <= r.error).all()


def test_workers_and_checkpoints_keep_the_bits(tmp_path):
    options, done = {"costs": lambda k: 2**k, "atol": 1e-5, "rng": 0}, []
    whole = evenly.multilevel(geometric, 2, **options)

    def failing(x, level):
        if level == 6:
            raise MemoryError
        return geometric(x, level)

    with pytest.raises(MemoryError):
        evenly.multilevel(failing, 2, checkpoint=tmp_path / "run", **options)
    r = evenly.multilevel(
        lambda x, k: done.append(len(x)) or geometric(x, k), 2, checkpoint=tmp_path / "run", workers=2, **options
    )
    assert (r.value, r.error, r.levels) == (whole.value, whole.error, whole.levels)
    assert sum(done) < whole.n_evals
    with pytest.raises(ValueError, match="level 3 now has other values"):
        evenly.multilevel(lambda x, k: geometric(x, k) + (k == 3), 2, checkpoint=tmp_path / "run", **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"costs": []}, "costs must be"),
        ({"costs": [1, 0, 1]}, "cost of level 1"),
        ({"costs": [1, 2], "levels": 3}, "between 1 and 2"),
        ({"costs": [1, 2], "max_cost": 3}, "more than max_cost"),
        ({"costs": [1, 2], "rate": -1}, "rate must be"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        evenly.multilevel(geometric, 2, **options)


def test_rare_differences_are_not_taken_for_none():
    def hit(w, level):
        return 1.0 * (w.max(axis=1) > 2) - ((w[:, 1::2].max(axis=1) > 2) if level else 0)

    runs = [evenly.multilevel(hit, measure=paths, costs=lambda k: 2**k, atol=0.02, rng=seed) for seed in range(8)]
    assert all(abs(r.value - 2 * ndtr(-2)) <= r.error for r in runs)


def test_differences_that_are_none_cost_little():
    r = evenly.multilevel(lambda x, k: x[:, 0] * (k == 0), 1, costs=lambda k: 2**k, rtol=1e-6, rng=0)
    assert (r.converged, r.bias) == (True, 0)
    assert r.levels[-1].n_evals <= 1024


def test_differences_that_do_not_fall_never_converge():
    with pytest.warns(evenly.IntegrationWarning, match="do not fall"):
        r = evenly.multilevel(lambda x, k: x[:, 0] / 1000 + (k == 0), 1, costs=[1] * 12, atol=0.01, rng=0)
    assert (r.converged, r.bias) == (False, math.inf)


@pytest.mark.parametrize("bounds", [[(0, 0), (1, 2)], lambda level: [(0, 0), (1, 2 + level)]], ids=["one", "by level"])
def test_corners_taken_for_pairs_give_zero_and_one_warning(bounds):
    with pytest.warns(evenly.IntegrationWarning, match=r"two corners.*scipy\.optimize\.Bounds") as caught:
        r = evenly.multilevel(geometric, bounds=bounds, costs=lambda k: 2**k, max_cost=1e5, rng=0)
    assert [(warning.filename, str(warning.message)) for warning in caught] == [(__file__, r.message)]
    assert (r.value, r.error, r.n_evals, r.converged) == (0, 0, 0, True)


def test_a_box_that_is_plainly_empty_gives_zero_and_no_warning():
    r = evenly.multilevel(geometric, bounds=[(0, 0), (0, 1)], costs=lambda k: 2**k, max_cost=1e5, rng=0)
    assert (r.value, r.error, r.cost, r.levels, r.converged) == (0, 0, 0, (), True)


def test_a_box_that_is_empty_at_one_level_leaves_the_others_their_parts():
    boxes = [[(0, 0), (1, 2)], [(0, 1), (0, 2)]]
    with pytest.warns(evenly.IntegrationWarning, match="two corners"):
        r = evenly.multilevel(lambda x, k: x[:, 0], bounds=boxes.__getitem__, costs=[1, 1], levels=2, atol=0.01, rng=0)
    assert abs(r.value - 1) <= r.error <= 0.01
