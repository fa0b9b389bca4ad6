"""The stored values of the benchmark from the fields, against plain Sobol' points."""

import importlib
from collections import Counter
from pathlib import Path

import pytest


@pytest.fixture
def fields(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    return importlib.import_module("fields")


def test_stored_values_agree_with_sobol_points_where_those_resolve_them(fields):
    resolved = 0
    for case in fields.CASES:
        value, error = fields.tools.sobol(case.on_cube, case.dim, 11)
        if error < 0.05:  # Otherwise too few points found the mass for their spread to be trusted.
            resolved += 1
            assert value == pytest.approx(case.value, rel=5 * error + case.uncertainty, abs=0), case.name
    assert resolved >= 24


def test_each_kind_has_four_to_tune_on_and_two_set_aside(fields):
    counts = Counter((case.kind, case.set_aside) for case in fields.CASES)
    assert len({case.name for case in fields.CASES}) == 36
    assert all(count == (2 if set_aside else 4) for (_, set_aside), count in counts.items())
