"""The release's checkpoints of "auto" and of `rule` keep their worth, whatever becomes of the pilot."""

import itertools
import math

import numpy as np
import pytest
from release import runs
from release.recorded import recorded
from release.runs import AUTO, WITNESSES, B, Counted, finished_randomizations, unpacked

RELEASED = recorded("checkpoints")
FINISHED = [name for name, call in AUTO.items() if call.cut is None]
CUT = [name for name in AUTO if name not in FINISHED]


def by_gauss(f):
    nodes, weights = np.polynomial.legendre.leggauss(14)
    index = np.array(list(itertools.product(range(14), repeat=4)))
    return (weights[index] / 2).prod(axis=1) @ f((nodes[index] + 1) / 2)


def cusp_integral():
    """The fourth antiderivative of |t|^1.5, differenced over the corners of the cube."""
    corners = np.array(list(itertools.product((0, 1), repeat=4)))
    return (-1) ** corners.sum(axis=1) @ np.abs(corners @ B - 0.5) ** 5.5 / (2.5 * 3.5 * 4.5 * 5.5 * B.prod())


INTEGRALS = {
    runs.smooth: by_gauss(runs.smooth),
    runs.waves: by_gauss(runs.waves),
    runs.cusp: cusp_integral(),
    runs.near_product: (1 + (1 - math.cos(9)) / 18) ** 4 + 1e-4 / 16,
    runs.ridge: math.sqrt(2 / math.pi),
}


def check_that_it_goes_on(call, goal, checkpoint):
    """The run converges to the integral, within its budget, and the file keeps what was finished."""
    stored, integral = finished_randomizations(checkpoint), INTEGRALS[call.f]
    result = call.run(f := Counted(call.f), checkpoint, goal)
    assert result.converged
    # Twice the bar, since a 99% interval would miss now and then as the bits change.
    assert np.all(abs(result.value - integral) <= 2 * result.error + 1e-13 * abs(integral))
    assert np.all(result.error <= goal.get("rtol", 1e-2) * abs(result.value))
    assert f.count <= goal.get("n", math.inf) + WITNESSES
    kept = runs.entries(checkpoint)
    assert [key for key, value in stored.items() if kept.get(key) != value] == []


@pytest.mark.parametrize("name", FINISHED)
def test_a_finished_run_answers_the_same_request(name, checkpoint):
    call, stored = AUTO[name], finished_randomizations(checkpoint)
    for _ in range(2):  # The first reading must not spoil the file for the second.
        result = call.run(f := Counted(call.f), checkpoint)
        assert result.converged
        assert result.value == pytest.approx(unpacked(RELEASED[name]["value"]), rel=1e-13, abs=0)
        assert f.count <= WITNESSES
        assert stored.items() <= runs.entries(checkpoint).items()


@pytest.mark.parametrize("name", CUT)
def test_a_run_that_was_cut_short_goes_on(name, checkpoint):
    check_that_it_goes_on(AUTO[name], AUTO[name].goal, checkpoint)


@pytest.mark.parametrize("name", AUTO)
def test_a_tighter_tolerance_goes_on(name, checkpoint):
    check_that_it_goes_on(AUTO[name], {"rtol": RELEASED[name]["relative error"] / 3}, checkpoint)


@pytest.mark.parametrize("n", [2000, 2**15])
@pytest.mark.parametrize("name", AUTO)
def test_another_budget_is_kept_to(name, n, checkpoint):
    check_that_it_goes_on(AUTO[name], {"n": n}, checkpoint)
