import tracemalloc

import numpy as np
import pytest

import evenly
from evenly.cli import criteria
from evenly.constructions.search import extensible, memory
from evenly.constructions.weights import POD, WeightTable
from evenly.integrate.rules import general_lattice


def test_the_general_lattice_is_looked_up_and_is_what_the_search_finds(monkeypatch):
    weights = WeightTable(60, (POD(extensible.general_weights(60)),))
    found = extensible.searched(extensible.TABULATED_LEVELS, weights, "P2")
    monkeypatch.delattr(extensible, "searched")
    assert general_lattice(extensible.TABULATED_DIM, 4)._leading(60) == found


def test_other_weights_are_searched_for():
    weights = WeightTable(5, (POD(np.ones(5)),))
    assert extensible.embedded_cbc(extensible.TABULATED_LEVELS, weights, "P2") != general_lattice(5, 4)


@pytest.mark.parametrize(("kind", "n"), [("lattice", 2**28), ("polylattice", 2**27), ("sobol", 2**27)])
def test_a_search_too_large_for_memory_is_refused(monkeypatch, kind, n):
    monkeypatch.setattr(memory, "memory_limit", lambda: 16e9)
    with pytest.raises(ValueError, match=r"limit here is 16 GB. Use fewer points, or insist"):
        evenly.build(kind, n, 3, 0.5)


def test_force_passes_the_likely_need_but_not_the_least(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 1e5)
    assert evenly.build("lattice", 1021, 2, 0.5, force=True).point_set.n == 1021
    with pytest.raises(ValueError, match=r"Use fewer points\.$"):
        evenly.merit(evenly.Lattice(2**14, [1, 5]), 0.5)


def test_too_many_bounds_are_refused_before_they_are_read():
    with pytest.raises(ValueError, match="between 1 and 100000, got 1000000"):
        criteria.derivative_bounds("absent.txt", None, 10**6)


def test_a_large_net_is_read_in_a_few_times_its_size(tmp_path):
    net = evenly.DigitalNet(np.random.default_rng(0).integers(2**32, size=(2000, 32)), digits=32)
    evenly.save(net, path := tmp_path / "net.txt")
    tracemalloc.start()
    try:
        loaded, peak = evenly.load(path), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert loaded == net
    assert peak < 5 * path.stat().st_size
