"""One contract for each kind of part. A new part needs one more entry in its list."""

import dataclasses
import itertools
import json
import math
import sys

import numpy as np
import pytest
from scipy.stats import qmc

import evenly
from evenly.integrate.auto.cells.parts import Cells, Patchwork
from evenly.integrate.auto.cells.warps import CURVE, FAN, POWER, STRETCH, WHOLE, Draft, Warp
from evenly.integrate.auto.controls.constant import Constant
from evenly.integrate.auto.controls.fit import Subject
from evenly.integrate.auto.controls.polynomial import Polynomial
from evenly.integrate.auto.maps.fold import Fold
from evenly.integrate.auto.maps.keep_away import KeepAway
from evenly.integrate.auto.maps.mixture import Component, Mixture
from evenly.integrate.auto.maps.periodize import Periodize
from evenly.integrate.auto.maps.rotate import Rotate
from evenly.integrate.auto.maps.straighten import Straighten
from evenly.integrate.auto.maps.tilt import Tilt
from evenly.integrate.auto.points.lattice import FittedLattice
from evenly.integrate.auto.points.net import SortedNet
from evenly.integrate.auto.train import cross
from evenly.integrate.measures.base import UnitCube
from evenly.integrate.parts.chain import through
from evenly.integrate.parts.interfaces import Control, Map, Points
from evenly.integrate.parts.plan import Plan, Planned
from evenly.integrate.parts.storage import Stored, packed, signature, unpacked
from evenly.integrate.probe import Probe
from evenly.integrate.problem import Problem
from evenly.integrate.run.journal import Journal
from evenly.integrate.session import session
from evenly.integrate.stopping import Goal

SHARES = np.array([0.3, 0.7])
UNIFORM = qmc.Sobol(2, bits=52, rng=0).random(2**16)


def f(x):
    return np.exp(x[:, 0]) * x[:, 1] ** 2


def train_for(g):
    with session(0, 1, None, None, False) as opened:
        run = opened.run(Problem.of(g, 2, None, None), Goal.of(None, None, 10**4, None, 0.99))
        fit = cross.start(Subject(Probe(run), np.array(1.0), 1.0, 1e-16, False, False, None))
        fit.grow(400)
        return fit.plan().controls[0]


def cells():
    """Two triangles, one graded and the other cut along a curve."""
    draft, curve = Draft(np.array([[0.0, 0], [1, 1]])), np.array([[[0.5], [0.1]]])
    lower, upper = (Warp(STRETCH, 0, 1, -1), Warp(FAN, 0, other=1)), (Warp(STRETCH, 0, 1, -1), Warp(FAN, 1, other=0))
    parts = [(*upper, Warp(POWER, 0, 2)), *((*lower, Warp(CURVE, 0, end, curve=curve)) for end in (0, 1))]
    return Cells(np.array([0, 0.5, 0.75, 1]), np.array([draft.extend(WHOLE, part) for part in parts]), draft.atlas)


def patchwork():
    terms, counts = np.array([0.3, 0.1, 0.02, -0.05, 0.2, 0.1, 0.04]), np.array([[2, 2], [1, 3]])
    return Patchwork(np.array([0, 0.25, 1]), np.array([0, 4, 7]), counts, terms, np.array(0.5), np.full(2, 1e-3), 0.0)


MAPS = [
    cells(),
    Fold(np.array([True, False])),
    Periodize(np.array([1]), 2),
    Periodize(np.array([1, 0]), 4),
    Tilt(np.array([-1.0, 2])),
    Rotate.onto(np.array([[0.6, 0.8]])),
    Mixture.of([Component.of(np.array([0.3, -0.2]), np.array([[0.6, 0.8]]), np.array([0.8]), 3)], [1]),
    Mixture.of([Component.round(np.zeros(2)), Component.of(np.ones(2), np.eye(2), np.array([0.2, 0.5]))], [2, 1]),
    Straighten(),
    KeepAway(np.array([1e-8, 0]), np.array([1, 1 - 1e-8])),
]
CONTROLS = [
    patchwork(),
    Polynomial(np.array([[0.5, 0.1, -0.02], [0.2, 0.05, 0.01]])[..., None], np.array(0.5)),
    Constant(np.array(0.4)),
    *(train_for(g) for g in (lambda x: np.abs(x[:, 0] - 0.3) + x[:, 1], lambda x: 1 / (1 + x.sum(axis=1)))),
]
POINTS = [
    SortedNet(SHARES),
    lattice := FittedLattice.suiting(SHARES, 1, True),
    dataclasses.replace(lattice, mirrored=True),
]


def names(parts):
    return [type(part).__name__ for part in parts]


def test_every_part_is_listed():
    parts = {name for name, kind in Stored.known.items() if issubclass(kind, Map | Control | Points)}
    assert parts - {"Map", "Control", "Points"} == set(names(MAPS + CONTROLS + POINTS))


@pytest.mark.parametrize("part", MAPS, ids=names(MAPS))
def test_a_map_keeps_integrals(part):
    x, _, _, logs = through([part], UnitCube(2), UNIFORM.copy())
    weights = np.ones(len(x)) if logs is None else np.exp(logs)
    assert 0 < x.min() <= x.max() < 1
    assert part.reweights == (logs is not None)
    means = [weights.mean(), weights @ f(x) / len(x), weights @ (x.sum(axis=1) < 0.5) / len(x)]
    assert means == pytest.approx([1, (math.e - 1) / 3, 1 / 8], abs=1e-3)


@pytest.mark.parametrize("part", CONTROLS, ids=names(CONTROLS))
def test_a_control_has_the_mean_that_it_claims(part):
    points = evenly.normal_quantile(UNIFORM) if part.normal else UNIFORM.copy()
    before = points.copy()
    assert part(points).mean(axis=0) == pytest.approx(part.integral, rel=1e-5)
    assert np.array_equal(points, before)
    assert np.all(part.unseen(100) >= part.unseen(10**6))


@pytest.mark.parametrize("part", POINTS, ids=names(POINTS))
@pytest.mark.parametrize("fitted", [False, True])
@pytest.mark.parametrize("limit", [1, 2, 100, 5000])
def test_points_are_even_and_within_the_limit(part, limit, fitted):
    size = part.size_within(limit)
    assert limit / 2 < size <= limit
    assert size.bit_count() == 1 or not part.dyadic
    points = part.source(size, fitted).points(size)
    np.testing.assert_allclose(np.sort(points, axis=0), np.outer(np.arange(size) / size, [1, 1]), atol=1e-15)


@pytest.mark.parametrize("dim", [2, 6])
def test_a_large_lattice_needs_no_multi_digit_search_to_be_about_as_good(monkeypatch, dim):
    weights = 0.3 / np.arange(1, dim + 1) ** 4
    lean, precise = (FittedLattice(weights / weights.sum(), weights, True) for _ in range(2))
    size = lean.size_within(2**15)
    best = evenly.merit(precise.source(size, True), evenly.ProductWeights(weights), figure="P4")
    with monkeypatch.context() as patch:
        patch.setattr(sys.modules[FittedLattice.__module__], "_LARGEST_PRECISE", 2**14)
        patch.delattr("evenly.constructions.figures.kernel_sum._WideRule")
        lattice = lean.source(size, True)
    assert evenly.merit(lattice, evenly.ProductWeights(weights), figure="P4") < 2 * best


@pytest.mark.parametrize("part", MAPS + CONTROLS + POINTS, ids=names(MAPS + CONTROLS + POINTS))
def test_a_part_is_frozen_data_that_a_checkpoint_keeps(part, tmp_path):
    with pytest.raises(dataclasses.FrozenInstanceError):
        part.anything = None
    (journal := Journal(tmp_path / "file")).update({"part": packed(part)})
    journal.close()
    json.loads((tmp_path / "file").read_text().splitlines()[1])
    copy = unpacked((journal := Journal(tmp_path / "file")).get("part"))
    journal.close()
    assert (type(copy), signature(copy), str(copy)) == (type(part), signature(part), str(part))


@pytest.mark.parametrize("points", POINTS, ids=names(POINTS))
def test_any_parts_combine_in_any_order(points):
    with session(0, 1, None, None, False) as opened:
        run = opened.run(Problem.of(f, 2, None, None), Goal.of(None, None, 10**9, None, 0.9999))
        for number, (a, control, b) in enumerate(itertools.product(MAPS, CONTROLS, MAPS)):
            size = points.size_within(512)
            found = run.sample(Planned(Plan(points, (a, control, b)), size, False), size, 8, (number,))
            assert abs(found.value - (math.e - 1) / 3) <= found.error
            assert found.stderr < (0.5 if Straighten in (type(a), type(b)) else 0.05)


def test_a_rotation_is_orthogonal_and_follows_its_directions():
    directions = np.linalg.qr(np.random.default_rng(0).normal(size=(7, 3)))[0].T
    matrix, _ = (rotation := Rotate.onto(directions))(np.eye(7))
    np.testing.assert_allclose(matrix @ matrix.T, np.eye(7), atol=1e-14)
    np.testing.assert_allclose(np.abs(matrix[:3] @ directions.T), np.eye(3), atol=1e-14)
    np.testing.assert_allclose(rotation.undo(matrix), np.eye(7), atol=1e-14)
