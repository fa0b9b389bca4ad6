import contextlib
import os
import shutil
import signal
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import evenly
from evenly.integrate.auto import pipeline
from evenly.integrate.parts.storage import Stored
from evenly.integrate.run.journal import Journal

B = 0.8 / np.arange(1, 6) ** 2
STORED = Path(__file__).parent / "checkpoints"
CALLS = {
    "auto": {"rtol": 1e-6},
    "budget": {"n": 20_000},
    "sobol": {"method": "sobol", "rtol": 2e-6},
    "lattice": {"method": "lattice", "n": 2**16},
    "guaranteed": {"derivative_bounds": B, "atol": 1e-4},
    "random primes": {"points": evenly.random_prime(300, 5, B), "n": 20_000},
    "threads": {"rtol": 1e-6, "workers": 2},
    "one by one": {"n": 3000, "vectorized": False},
}
WITNESSES = 128
FACES = 40  # The evaluations of the audit, which visits the faces wherever a run stops.


class Counted:
    """Counts the points that it has finished, and fails once it has passed `limit`."""

    def __init__(self, limit=np.inf):
        self.done, self.limit = [], limit

    @property
    def count(self):
        return sum(self.done)

    def __call__(self, x):
        if self.count > self.limit:
            raise OSError("The licence server is down.")
        self.done.append(x.size // 5)
        return np.sqrt(1 + (x * B).sum(axis=-1) ** 3)


def bits(result):
    return result.value, result.error, result.n_evals, result.message


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.checkpoint"


@pytest.mark.parametrize("share", [0.02, 0.3, 0.7])
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_an_exception_loses_no_finished_work(call, share, path):
    whole = evenly.integrate(all_of_it := Counted(), 5, rng=4, **call)
    with pytest.raises(OSError, match="licence"):
        evenly.integrate(first := Counted(share * whole.n_evals), 5, rng=4, checkpoint=path, **call)
    assert bits(evenly.integrate(second := Counted(), 5, rng=4, checkpoint=path, **call)) == bits(whole)
    # The block that failed is done again, which matters only if it went point by point.
    assert first.count + second.count <= all_of_it.count + WITNESSES + 16
    assert bits(evenly.integrate(third := Counted(), 5, rng=4, checkpoint=path, **call)) == bits(whole)
    assert third.count <= WITNESSES


KILLED = """
import os, signal, sys, numpy as np, evenly
B, done = 0.8 / np.arange(1, 6) ** 2, 0
def f(x):
    global done
    if done > int(sys.argv[2]):
        print(done, flush=True)
        os.kill(os.getpid(), signal.SIGKILL)
    done += len(x)
    return np.sqrt(1 + (x * B).sum(axis=-1) ** 3)
evenly.integrate(f, 5, n=2**16, rng=4, checkpoint=sys.argv[1])
"""


def test_kill_9_again_and_again(path):
    whole, done = evenly.integrate(Counted(), 5, n=2**16, rng=4), 0
    for limit in (200, 3000, 30_000):
        run = subprocess.run([sys.executable, "-c", KILLED, path, str(limit)], capture_output=True, check=False)
        assert run.returncode == -signal.SIGKILL
        done += int(run.stdout)
    assert bits(evenly.integrate(rest := Counted(), 5, n=2**16, checkpoint=path)) == bits(whole)
    assert done + rest.count <= whole.n_evals + 3 * WITNESSES


@pytest.mark.parametrize("method", ["sobol", "lattice", "auto"])
def test_a_tighter_tolerance_continues(method, path):
    loose = evenly.integrate(Counted(), 5, rtol=1e-6, method=method, rng=0, checkpoint=path)
    rtol = loose.error / loose.value / 4
    tight = evenly.integrate(f := Counted(), 5, rtol=rtol, method=method, rng=0, checkpoint=path)
    assert tight.converged
    assert tight.n_evals > loose.n_evals
    assert f.count - WITNESSES - FACES <= tight.n_evals - loose.n_evals
    assert abs(tight.value - loose.value) <= loose.error + tight.error
    if method != "auto":
        assert bits(tight) == bits(evenly.integrate(Counted(), 5, rtol=rtol, method=method, rng=0))


@pytest.mark.parametrize("method", ["sobol", "auto"])
def test_any_change_of_goal_gives_a_right_answer(method, path):
    truth = evenly.integrate(Counted(), 5, n=2**16, rng=9).value
    goals = [{"rtol": 1e-3}, {"rtol": 1e-7}, {"rtol": 1e-4}, {"n": 3000}, {"n": 50_000}, {"atol": 1e-6}, {"n": 100}]
    for goal in goals:
        r = evenly.integrate(Counted(), 5, method=method, rng=1, checkpoint=path, confidence=0.9999, **goal)
        assert r.converged
        assert abs(r.value - truth) <= r.error
        assert r.n_evals <= goal.get("n", np.inf)


def test_a_larger_budget_continues_a_run_that_ran_out(path):
    with pytest.warns(evenly.IntegrationWarning):
        short = evenly.integrate(Counted(), 5, rtol=1e-7, max_evals=5000, method="sobol", checkpoint=path)
    r = evenly.integrate(f := Counted(), 5, rtol=1e-7, method="sobol", checkpoint=path)
    assert (r.converged, r.seed) == (True, short.seed)
    assert 0 < f.count - (r.n_evals - short.n_evals) <= WITNESSES + FACES


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"f": lambda x: Counted()(x) + 1e-6}, "other values"),
        ({"rng": 1}, "seed is 0, not 1"),
        ({"method": "lattice"}, "method"),
        ({"bounds": (0, 2)}, "domain"),
        ({"measure": evenly.Gaussian(5)}, "domain"),
        ({"dim": 6}, "dimension is 5, not 6"),
        ({"f": "abs(sum(x) - 1)"}, "formula"),
    ],
)
def test_another_problem_is_refused(change, reason, path):
    call = {"f": Counted(), "dim": 5, "n": 2000, "rng": 0, "checkpoint": path}
    evenly.integrate(**call)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"another problem.*{reason}"):
        evenly.integrate(**call | change)
    assert path.read_bytes() == before


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    path = tmp_path_factory.mktemp("finished") / "run.checkpoint"
    evenly.integrate(Counted(), 5, n=256, rng=0, checkpoint=path)
    return path.read_bytes()


@given(data=st.data())
def test_a_damaged_file_is_refused(data, finished, tmp_path_factory):
    at = data.draw(st.integers(0, len(finished) - 1))
    flipped = bytes([finished[at] ^ data.draw(st.integers(1, 255))])
    content = data.draw(
        st.sampled_from([finished[:at], finished[:at] + flipped + finished[at + 1 :], finished + flipped])
    )
    (path := tmp_path_factory.mktemp("damaged") / "run.checkpoint").write_bytes(content)
    with pytest.raises(ValueError, match=r"damaged|Upgrade"):
        evenly.integrate(Counted(), 5, n=256, rng=0, checkpoint=path)
    assert path.read_bytes() == content


def test_a_checkpoint_survives_the_line_ends_of_windows(path):
    with contextlib.closing(Journal(path)) as journal:
        journal.update({"a": "\r\n", "b": 2})
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    with contextlib.closing(Journal(path)) as journal:
        journal.update({"c": 3})
    with contextlib.closing(Journal(path)) as journal:
        assert [journal.get(key) for key in "abc"] == ["\r\n", 2, 3]


def test_a_later_format_and_unusable_paths(path, finished):
    path.write_bytes(finished.replace(b"checkpoint 2", b"checkpoint 3", 1))
    with pytest.raises(ValueError, match=r"format 3.*Upgrade"):
        evenly.integrate(Counted(), 5, checkpoint=path)
    with pytest.raises(ValueError, match="not a regular file"):
        evenly.integrate(Counted(), 5, checkpoint=path.parent)
    with pytest.raises(OSError, match="missing"):
        evenly.integrate(Counted(-1), 5, checkpoint=path.parent / "missing" / "run")


VALUES = st.none() | st.integers() | st.text() | st.lists(st.floats(allow_nan=False), max_size=3)


@given(changes=st.lists(st.dictionaries(st.sampled_from(["a", "b\n", "é"]), VALUES), min_size=1), torn=st.binary())
def test_the_file_is_whole_after_every_change(changes, torn, tmp_path_factory):
    folder, model = tmp_path_factory.mktemp("journal"), {}
    journal = Journal(folder / "live")
    for change in changes:
        journal.update(change)
        model |= change
        (folder / "crashed").write_bytes((folder / "live").read_bytes() + torn)
        reopened = Journal(folder / "crashed")
        assert {key: reopened.get(key) for key in model} == model
        reopened.close()
    journal.close()


def test_vector_and_complex_values_are_kept(path):
    def f(x):
        return np.exp(1j * np.sqrt(1 + x.sum(axis=1))[:, None, None] * [[1, 2], [3, 4]])

    first, again = (evenly.integrate(f, 3, rng=0, checkpoint=path) for _ in range(2))
    assert np.array_equal(first.value, again.value)
    assert np.array_equal(first.error, again.error)


@pytest.mark.parametrize(("name", "call"), [("sobol", {"method": "sobol", "n": 2**13}), ("auto", {"n": 2000})])
def test_files_of_format_1_resume(name, call, path):
    # Each was left by a run that failed half way.
    shutil.copy(STORED / f"{name}-1.checkpoint", path)
    r = evenly.integrate(f := Counted(), 5, checkpoint=path, **call)
    assert r.seed == 7
    assert f.count <= 0.6 * r.n_evals
    with warnings.catch_warnings(action="ignore"):
        assert abs(r.value - evenly.integrate(Counted(), 5, rtol=1e-8, rng=9).value) <= r.error


def test_a_stored_plan_resumes_without_a_new_choice(path, monkeypatch):
    call = {"dim": 5, "rtol": 1e-8, "rng": 4}
    whole = evenly.integrate(Counted(), **call)
    with pytest.raises(OSError, match="licence"):
        evenly.integrate(Counted(whole.history[-1][0] - 300), checkpoint=path, **call)
    monkeypatch.setattr(pipeline, "FirstLook", pytest.fail)
    assert bits(evenly.integrate(Counted(), checkpoint=path, **call)) == bits(whole)


def test_a_run_says_what_it_could_reuse_of_format_1(path):
    shutil.copy(STORED / "auto-1.checkpoint", path)
    assert "2 finished randomizations" in evenly.integrate(Counted(), 5, rtol=1e-7, checkpoint=path).message


def test_the_command(cli):
    command = "integrate", "abs(sum(x) - 1)", "--dim", 3, "--checkpoint", "run", "--json"
    assert cli(*command).json == cli(*command).json
    other = cli(*command, "--seed", 1)
    assert (other.status, "another problem" in other.err) == (2, True)


def test_small_changes_of_a_law_a_strike_or_a_rule_are_noticed(tmp_path):
    rules = [evenly.integrate(Counted(), 5, n=2000, rng=seed).rule for seed in (0, 1)]
    pairs = [
        [{"f": "x1", "measure": [stats.bernoulli(p)]} for p in (0.01, 0.012)],
        [{"f": lambda z, k=k: z[:, 0] > k, "measure": evenly.Gaussian(4)} for k in (0, 0.25)],
        [{"f": Counted(), "dim": 5, "rule": rule} for rule in rules],
    ]
    for number, (first, second) in enumerate(pairs):
        evenly.integrate(**first, n=4000, rng=0, checkpoint=tmp_path / str(number))
        with pytest.raises(ValueError, match="another problem"):
            evenly.integrate(**second, n=4000, rng=0, checkpoint=tmp_path / str(number))


@pytest.mark.parametrize("method", ["sobol", "lattice"])
def test_ctrl_c_on_a_small_budget_gives_a_result_and_resumes(method, path):
    def impatient(x):
        if f.count > 1500:
            raise KeyboardInterrupt
        return f(x)

    f, call = Counted(), {"dim": 5, "n": 2000, "method": method, "rng": 0}
    with pytest.warns(evenly.IntegrationWarning, match="Interrupted"):
        partial = evenly.integrate(impatient, **call, checkpoint=path)
    whole = evenly.integrate(Counted(), **call, checkpoint=path)
    assert abs(partial.value - whole.value) <= partial.error
    assert bits(whole) == bits(evenly.integrate(Counted(), **call))


def test_a_plan_with_an_unknown_part_is_refused_with_a_remedy(tmp_path, monkeypatch):
    call = {"f": lambda x: np.abs(x[:, 0] - x[:, 1]), "dim": 2, "n": 2**13, "rng": 0, "checkpoint": tmp_path / "run"}
    evenly.integrate(**call)
    before = call["checkpoint"].read_bytes()
    monkeypatch.delitem(Stored.known, "Plan")
    with pytest.raises(ValueError, match=r"has a part, Plan, .* Upgrade evenly"):
        evenly.integrate(**call)
    assert call["checkpoint"].read_bytes() == before


def test_one_run_at_a_time_has_a_file_even_before_it_exists(path):
    (link := path.with_name("link")).symlink_to(path)
    other_process = f"from evenly.integrate.run.lock import locked\nwith locked({str(path)!r}): pass"
    journal = Journal(path)
    with ThreadPoolExecutor(1) as thread, pytest.raises(ValueError, match="in use by another run in this process"):
        thread.submit(evenly.integrate, Counted(), 5, n=256, checkpoint=link).result()
    refused = subprocess.run([sys.executable, "-c", other_process], capture_output=True, text=True, timeout=120)
    assert "in use by another process" in refused.stderr
    journal.close()
    evenly.integrate(Counted(), 5, n=256, checkpoint=link)
    assert sorted(os.listdir(path.parent)) == ["link", path.name]


def test_a_write_protected_file_is_left_as_it_is(path):
    options = {"method": "sobol", "rng": 0, "checkpoint": path}
    evenly.integrate(Counted(), 5, rtol=1e-3, **options)
    content = path.read_bytes()
    path.chmod(0o444)
    with pytest.raises(PermissionError, match=path.name):
        evenly.integrate(Counted(), 5, rtol=1e-6, **options)
    assert path.read_bytes() == content
    path.chmod(0o644)
    assert evenly.integrate(Counted(), 5, rtol=1e-6, **options).converged
