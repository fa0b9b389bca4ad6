import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import evenly

PRIME_POWERS = [2, 3, 4, 8, 9, 25, 31, 49, 64, 81, 167, 256, 343, 509, 512]
NUMBERS = st.lists(st.floats(0.01, 2), min_size=5, max_size=5)
WEIGHTS = st.one_of(
    st.builds(evenly.ProductWeights, NUMBERS),
    st.builds(evenly.PODWeights, NUMBERS, NUMBERS),
    st.builds(
        lambda a, b: evenly.OrderWeights(a[:3]) + evenly.ProjectionWeights({(1, 3): b[0], (2, 3, 4): b[1]}),
        NUMBERS,
        NUMBERS,
    ),
)
CRITERIA = [
    {},
    {"figure": "P8"},
    {"figure": "R1"},
    {"figure": "sobolev:1"},
    {"norm": 1},
    {"norm": math.inf, "figure": "P4"},
    {"embedded": True},
    {"embedded": True, "combiner": "sum", "figure": "P4"},
]


def build(*args, **options):
    return evenly.build("lattice", *args, **options)


def units(n):
    return [a for a in range(1, n + 1) if math.gcd(a, n) == 1]


def vector(found):
    return found.point_set.generating_vector.tolist()


@pytest.mark.parametrize("options", CRITERIA, ids=str)
@given(n=st.sampled_from(PRIME_POWERS), weights=WEIGHTS)
def test_fast_cbc_equals_plain_cbc(options, n, weights):
    n = min(n, 64) if options else n
    fast, plain = (build(n, 4, weights, search=search, **options) for search in ("fast-cbc", "full-cbc"))
    assert vector(fast) == vector(plain)
    assert fast.merit == pytest.approx(plain.merit, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("n", "options"),
    [(27, options) for options in CRITERIA]
    + [(30, {}), (29, {"figure": lambda x: np.exp(x) * x}), (35, {"figure": "spectral"})]
    + [(16, {"figure": "spectral", "norm": math.inf, "levels": {3: 0.9, 4: 1}})],
)
def test_searches_find_what_brute_force_does(n, options):
    weights = evenly.PODWeights([1, 2, 3], [1, 0.6, 0.3])

    def merit(*z):
        return evenly.merit(evenly.Lattice(n, z), weights, **options)

    def found(search):
        result = build(n, 3, weights, search=search, avoid_repeats=False, **options)
        assert result.merit == pytest.approx(merit(*vector(result)), rel=1e-9)
        return result

    merits = {(a, b): merit(1, a, b) for a, b in itertools.product(units(n), repeat=2)}
    assert found("exhaustive").merit == pytest.approx(min(merits.values()), rel=1e-9)
    assert found("korobov").merit == pytest.approx(min(merits[a, a * a % n] for a in units(n)), rel=1e-9)
    _, a, b = vector(found("cbc"))
    assert merit(1, a) == pytest.approx(min(merit(1, c) for c in units(n)), rel=1e-9)
    assert merits[a, b] == pytest.approx(min(merits[a, c] for c in units(n)), rel=1e-9)


@pytest.mark.parametrize("search", ["random", "random-korobov", "korobov", "exhaustive", "random-cbc", "cbc"])
@pytest.mark.parametrize("options", [{}, {"embedded": True}, {"figure": "P8"}], ids=str)
def test_early_exit_changes_nothing_and_all_merits_can_be_kept(search, options):
    n, dim = (32, 4) if search == "exhaustive" else (256, 6)
    options = options | {"search": search, "rng": 1, "samples": 1500 if "random" in search else None}
    quick, kept = (build(n, dim, 0.3, keep=keep, avoid_repeats=False, **options) for keep in (False, True))
    assert vector(quick) == vector(kept)
    assert len(kept.stages) == (dim if "cbc" in search else 1)
    stage = kept.stages[-1]
    assert stage.merits.min() == pytest.approx(kept.merit, rel=1e-6)
    other = [*vector(kept)[:-1], stage.candidates[7]] if "cbc" in search else stage.candidates[7]
    criterion = {key: value for key, value in options.items() if key in ("embedded", "figure")}
    assert stage.merits[7] == pytest.approx(evenly.merit(evenly.Lattice(n, other), 0.3, **criterion), rel=1e-6)


@pytest.mark.parametrize("search", ["random", "random-korobov", "random-cbc"])
def test_random_searches_follow_their_seed(search):
    def run(rng):
        return build(1000, 6, 0.3, search=search, samples=3, rng=rng)

    first = run(None)
    assert run(first.seed).point_set == first.point_set
    assert len({run(seed).point_set for seed in (0, 1, 2)}) == 3
    assert (np.gcd(vector(first), 1000) == 1).all()


def test_mixed_cbc_starts_as_cbc():
    mixed, plain = (
        vector(build(1021, 8, 0.3, search="mixed-cbc", samples=2, full=4, rng=0)),
        vector(build(1021, 8, 0.3)),
    )
    assert mixed[:4] == plain[:4]
    assert mixed != plain


def test_p4_at_2_to_the_18_is_not_driven_by_noise():
    found = build(2**18, 2, 1, figure="P4")
    rival = evenly.merit(evenly.Lattice(2**18, [1, 100135]), 1, figure="P4")
    assert 0 < found.merit <= rival * (1 + 1e-12) < 4.85e-19


@pytest.mark.parametrize("options", [{}, {"embedded": True}, {"figure": "P4"}], ids=str)
def test_fast_decaying_weights_do_not_repeat_components(options):
    found = build(2**12, 100, lambda j: 2.0**-j, **options)
    assert len(set(vector(found))) == 100
    greedy = build(2**12, 100, lambda j: 2.0**-j, avoid_repeats=False, **options)
    assert len(set(vector(greedy))) < 60
    assert found.merit < 1.001 * greedy.merit


@pytest.mark.parametrize("n", [1021, 2**10, 2**16, 3**7, 1000])
def test_ties_go_to_the_smallest_component(n):
    a = vector(build(n, 2, [1, 0.7]))[1]
    assert a == min(a, n - a, pow(a, -1, n), n - pow(a, -1, n))


def test_extension_in_dimension_and_in_size():
    small = build(3**3, 3, 0.3).point_set
    assert build(3**3, 6, 0.3, extend=small).point_set == build(3**3, 6, 0.3).point_set
    lifts = itertools.product(*(range(z, 81, 27) for z in small.generating_vector[1:]))
    best = min(evenly.merit(evenly.Lattice(81, [1, *z]), 0.3) for z in lifts)
    assert build(81, 3, 0.3, extend=small, search="exhaustive").merit == pytest.approx(best)
    larger = build(27 * 10, 5, 0.3, extend=small).point_set
    assert np.array_equal(larger.points()[::10, :3], small.points())


def test_levels_combine_as_stated():
    z = [1, 149, 28]
    each = {k: evenly.merit(evenly.Lattice(5**k, z), 0.3) for k in range(5)}

    def merit(**options):
        return evenly.merit(evenly.Lattice(5**4, z), 0.3, **{"filters": [], **options})

    assert merit(levels=2) == pytest.approx(each[2])
    assert merit(embedded=True, combiner="sum") == pytest.approx(sum(each.values()) - each[0])
    assert merit(levels={2: 1, 4: 1e4}) == pytest.approx(max(each[2], 1e4 * each[4]))
    assert merit(levels=[3, 4], combiner=lambda m: m.prod(axis=0)) == pytest.approx(each[3] * each[4])
    assert merit(levels=[3, 4], filters=[lambda m, level: m * level.n**2]) == pytest.approx(each[4] * 5**8)
    assert merit(levels=[3, 4], filters=[evenly.LowPass(each[3] * 0.99)]) == math.inf


def test_an_embedded_lattice_is_good_at_every_level():
    z = vector(build(2**12, 10, lambda j: j**-2, embedded=True))
    for k in range(5, 13):
        assert evenly.merit(evenly.Lattice(2**k, z), lambda j: j**-2) < 2.2 * build(2**k, 10, lambda j: j**-2).merit


def test_a_users_filter_can_seek_a_bad_lattice():
    assert vector(build(101, 3, 1, search="exhaustive", filters=[lambda merits, level: -merits])) == [1, 1, 1]


@pytest.mark.parametrize(
    ("args", "options", "message"),
    [
        ((2**16, 5, 1), {"search": "exhaustive"}, r"candidates and could take about 10\^\d+ days.*force"),
        ((2**16, 900, 1), {"search": "exhaustive"}, r"2\^12586 candidates"),
        ((2**40, 2, 1), {}, r"between 1 and 2\^28"),
        ((1000, 2, 1), {"search": "fast-cbc"}, "prime or prime-power"),
        ((1000, 2, 1), {"embedded": True}, "power of a prime"),
        ((64, 1000, 1), {}, "range of doubles"),
        ((64, 40, 1), {"norm": 1}, "projection by projection"),
        ((64, 2, [1]), {}, "1 entries, but 2"),
        ((64, 2, [1, math.nan]), {}, "Entry 2"),
        ((64, 2, evenly.ProjectionWeights({(1, 2): -1})), {}, "total weight -1"),
        ((64, 2, 1), {"norm": 0.5}, "norm must be"),
        ((64, 2, 1), {"samples": 5}, "does not take samples"),
        ((64, 2, 1), {"figure": lambda x: 1.0}, "kernel must map"),
        ((64, 2, 1), {"filters": [lambda merits, level: None]}, "A filter must return"),
        ((64, 2, 1), {"figure": "R2", "filters": [evenly.Normalizer()]}, "Drop the normalizer"),
    ],
)
def test_refusals(args, options, message):
    with pytest.raises(ValueError, match=message):
        build(*args, **options)
