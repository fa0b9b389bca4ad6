"""A second thread prepares blocks, and nothing that a user can see changes."""

import itertools
import threading
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special

import evenly
from evenly.integrate.run import ahead, dispatch

MAIN = threading.current_thread()


def helpers():
    return [thread for thread in threading.enumerate() if thread.name.startswith("evenly-ahead")]


def set_clock(monkeypatch, ticks):
    """Each look at the clock finds it later by the next of `ticks`."""
    monkeypatch.setattr(ahead, "time", SimpleNamespace(perf_counter=itertools.accumulate(ticks).__next__))
    monkeypatch.setattr(dispatch, "thread_count", lambda _: 2)


@pytest.fixture
def eager(monkeypatch):
    """The helper starts after one window and stays, since the clock is read less often with it."""
    set_clock(monkeypatch, itertools.repeat(1))


def run(f, **options):
    options = {"measure": evenly.Gaussian(64)} | options
    result = evenly.integrate(f, n=2**15, method="sobol", rng=0, **options)
    return result.value, result.error, result.n_evals


@pytest.mark.usefixtures("eager")
def test_the_answer_is_the_same_and_f_stays_on_the_calling_thread(monkeypatch):
    callers, helped = set(), []

    def f(x):
        callers.add(threading.current_thread())
        helped.extend(helpers())
        values = np.cos(x[:, :3].sum(axis=1))
        x[:] = np.nan
        return values

    result = run(f)
    assert helped
    assert callers == {MAIN}
    assert not helpers()
    monkeypatch.setattr(dispatch, "thread_count", lambda _: 1)
    assert run(f) == result


@pytest.mark.usefixtures("eager")
def test_a_fitted_rule_gives_the_same_bits(monkeypatch):
    helped = []

    def f(x):
        helped.extend(helpers())
        return np.abs(x @ 0.8 ** np.arange(16) - 2)

    result = evenly.integrate(f, 16, n=2**17, rng=0)
    assert helped
    monkeypatch.setattr(dispatch, "thread_count", lambda _: 1)
    alone = evenly.integrate(f, 16, n=2**17, rng=0)
    assert (alone.value, alone.error, alone.message) == (result.value, result.error, result.message)


def failing_once_helped(kind):
    seen = []

    def f(x):
        seen.extend(helpers())
        if seen:
            assert x.any()  # The search for the point that failed gets new samples.
            x[:] = 0
            raise kind
        return x[:, 0]

    return f


@pytest.mark.usefixtures("eager")
def test_a_failure_of_f_ends_the_helper():
    with pytest.raises(ZeroDivisionError, match="f raised this at") as caught:
        run(failing_once_helped(ZeroDivisionError))
    assert not helpers(), caught  # The traceback is still alive, with the frames of the run.


@pytest.mark.usefixtures("eager")
def test_ctrl_c_gives_the_result_so_far_and_ends_the_helper():
    with pytest.warns(evenly.IntegrationWarning, match="Interrupted"):
        run(failing_once_helped(KeyboardInterrupt))
    assert not helpers()


@pytest.mark.usefixtures("eager")
@pytest.mark.parametrize("others", [[], [evenly.Gaussian(2)]])
def test_a_users_quantile_function_gets_no_second_thread(others):
    helped = []

    def ppf(p):
        helped.extend(helpers())
        return special.ndtri(p)

    run(lambda x: x[:, 0], measure=[SimpleNamespace(ppf=ppf)] * 64 + others)
    assert not helped


@pytest.mark.usefixtures("eager")
@pytest.mark.parametrize("failing", [3, 9, 10, 11, 30])
def test_a_failure_to_prepare_comes_in_its_turn(failing):
    results = []
    with pytest.raises(ZeroDivisionError):
        results.extend(ahead.ahead(lambda k: k + 0 // (k - failing), range(40)))
    assert results == list(range(failing))
    assert not helpers()


@pytest.mark.usefixtures("eager")
def test_only_a_few_items_are_in_hand_at_once():
    begun = []
    leads = [len(begun) - k for k, _ in enumerate(ahead.ahead(abs, (begun.append(k) or k for k in range(200))))]
    assert 1 < max(leads) <= 4


def stretches(monkeypatch, count, preparing, using):
    """Whether a helper is there and for how many items, if each takes `using()` seconds besides those to prepare it."""
    clock, states = SimpleNamespace(now=0), []
    monkeypatch.setattr(ahead, "time", SimpleNamespace(perf_counter=lambda: clock.now))

    def prepare(item):
        if not helpers():
            clock.now += preparing
        return item

    for expected, item in zip(range(count), ahead.ahead(prepare, range(count)), strict=True):
        assert item == expected
        states.append(bool(helpers()))
        clock.now += using()
    return [(state, len(list(run))) for state, run in itertools.groupby(states)]


def test_a_helper_that_gains_does_nearly_all(monkeypatch):
    assert sum(length for helped, length in stretches(monkeypatch, 1000, 0.01, lambda: 0.01) if helped) > 950


def test_a_helper_that_loses_is_seldom_tried(monkeypatch):
    found = stretches(monkeypatch, 3000, 0.001, lambda: 0.01 if helpers() else 0.001)
    assert 0 < sum(length for helped, length in found if helped) < 75


@pytest.mark.parametrize(("preparing", "using"), [(5e-5, 5e-5), (0.001, 0.1)])
def test_quick_blocks_and_a_costly_f_get_no_helper(monkeypatch, preparing, using):
    assert stretches(monkeypatch, 1000, preparing, lambda: using) == [(False, 1000)]
