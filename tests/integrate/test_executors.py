import multiprocessing
import os
import pickle
import signal
import threading
from concurrent.futures import CancelledError, Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster

import evenly

B = 0.8 / np.arange(1, 7) ** 2
CALLS = {
    "auto": {"rtol": 1e-6},
    "budget": {"n": 5000},
    "sobol": {"method": "sobol", "rtol": 1e-5},
    "lattice": {"method": "lattice", "n": 2**14},
    "guaranteed": {"derivative_bounds": B, "atol": 1e-3},
    "random primes": {"points": evenly.random_prime(100, 6, B), "n": 3000},
}


def integrand():
    scale = B.copy()
    return lambda x: 1 / (1 + (x * scale).sum(axis=-1))


def bits(result):
    return result.value, result.error, result.n_evals, result.message


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        yield client


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_closure_gives_the_same_bits_everywhere(call, processes, client):
    serial = bits(evenly.integrate(integrand(), 6, rng=3, **call))
    with ThreadPoolExecutor(3) as threads:
        for executor in (threads, processes, client):
            assert bits(evenly.integrate(integrand(), 6, rng=3, executor=executor, **call)) == serial


def test_one_point_at_a_time_under_a_measure(processes):
    options = {"measure": evenly.BrownianMotion([0.5, 1, 2]), "vectorized": False, "n": 2000, "rng": 0}
    serial = evenly.integrate(lambda w: w**2, **options)
    assert np.array_equal(evenly.integrate(lambda w: w**2, executor=processes, **options).value, serial.value)
    assert (abs(serial.value - [0.5, 1, 2]) <= serial.error).all()


def test_even_the_pilot_is_evaluated_elsewhere(processes):
    here = os.getpid()

    def f(x):
        assert os.getpid() != here
        return np.exp(x.sum(axis=1) ** 2 / 9)

    assert evenly.integrate(f, 3, n=4000, executor=processes).importance is not None


class Lazy:
    """An executor that pickles its tasks, and finishes them from the newest, only when it has waited for more."""

    def __init__(self):
        self.sizes, self.most, self._waiting, self._stop = [], 0, [], threading.Event()
        self._thread = threading.Thread(target=self._work)
        self._thread.start()

    def submit(self, *task):
        self._waiting.append((future := Future(), packed := pickle.dumps(task)))
        self.sizes.append(len(packed))
        self.most = max(self.most, len(self._waiting))
        return future

    def _work(self):
        while not self._stop.wait(0.002):
            if self._waiting:
                future, packed = self._waiting.pop()
                function, *args = pickle.loads(packed)
                if future.set_running_or_notify_cancel():
                    future.set_result(function(*args))

    def close(self):
        self._stop.set()
        self._thread.join()


def test_tasks_are_small_and_few_and_may_finish_in_any_order():
    table = np.random.default_rng(0).random(10**5)

    def f(x):
        return x.sum(axis=1) * table[0]

    options = {"method": "sobol", "n": 2**18, "rng": 0}
    executor = Lazy()
    try:
        spread = evenly.integrate(f, 100, executor=executor, workers=3, **options)
    finally:
        executor.close()
    assert bits(spread) == bits(evenly.integrate(f, 100, **options))
    assert 2 <= executor.most <= 6
    # A block of points would take 400 kB. The closure takes 800, and goes only with the first tasks.
    assert 0 < sum(size > 20_000 for size in executor.sizes) <= 7 < len(executor.sizes)


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_killed_dask_worker_changes_nothing(client, tmp_path):
    plain, mark, calls = integrand(), tmp_path / "killed", []

    def f(x):
        calls.append(len(x))
        if len(calls) == 6:
            try:
                mark.touch(exist_ok=False)
            except FileExistsError:
                return plain(x)
            os.kill(os.getpid(), signal.SIGKILL)
        return plain(x)

    options = {"method": "sobol", "n": 2**19, "rng": 1}
    assert bits(evenly.integrate(f, 6, executor=client, **options)) == bits(evenly.integrate(plain, 6, **options))
    assert mark.exists()
    client.wait_for_workers(2)


def test_errors_come_back_and_the_executor_lives_on(processes, client):
    for executor in (processes, client):
        with pytest.raises(ZeroDivisionError):
            evenly.integrate(lambda x: 1 // 0, 2, executor=executor)
        with pytest.raises(evenly.IntegrandError, match="nan"):
            evenly.integrate(lambda x: np.where(x[:, 0] > 0.5, np.nan, 1), 2, executor=executor)
        assert evenly.integrate(lambda x: x[:, 0], 1, n=100, executor=executor).value == pytest.approx(0.5, abs=0.05)


def test_the_users_own_exceptions_come_back(processes, client):
    class SolverError(Exception):
        pass

    class AwkwardError(Exception):
        def __init__(self, step, residual):
            super().__init__(f"step {step}")

    def fail(error):
        raise error

    for executor in (processes, client):
        with pytest.raises(SolverError, match="diverged"):
            evenly.integrate(lambda x: fail(SolverError("diverged")), 2, executor=executor)
        with pytest.raises(Exception, match="step 3"):
            evenly.integrate(lambda x: fail(AwkwardError(3, 0.1)), 2, executor=executor)


def test_what_cannot_be_sent_is_explained(processes, client):
    lock = threading.Lock()
    for executor in (processes, client):
        with pytest.raises(TypeError, match=r"cannot be sent.*inside f"):
            evenly.integrate(lambda x: x[:, 0] + lock.locked(), 1, executor=executor)


@pytest.mark.parametrize("executor", [4, "tcp://127.0.0.1:1", ThreadPoolExecutor])
def test_what_is_no_executor(executor):
    with pytest.raises(TypeError, match="executor must be"):
        evenly.integrate("abs(x1 - 0.3)", executor=executor)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_the_command_spreads_a_file(cli, client, tmp_path):
    (tmp_path / "model.py").write_text(
        "import threading\nlock = threading.Lock()\ndef f(x):\n    with lock:\n        return abs(x.sum(axis=1) - 1)"
    )
    common = "integrate", "model.py:f", "--dim", 3, "--seed", 2, "--json"
    serial = cli(*common).json
    assert cli(*common, "--scheduler", client.scheduler.address).json == serial
    assert cli(*common, "--workers", 2).json == serial
    both = cli(*common, "--workers", 2, "--scheduler", client.scheduler.address)
    assert (both.status, "not both" in both.err) == (2, True)
    assert len(client.nthreads()) == 2


class Dropping:
    """An executor that does some tasks at once, then cancels the others and tells nobody, as `shutdown` does."""

    def __init__(self, tasks):
        self.left = tasks

    def submit(self, function, *args):
        future, self.left = Future(), self.left - 1
        if self.left < 0:
            future.cancel()
        else:
            future.set_result(function(*args))
        return future


def test_a_cancelled_task_ends_the_run_and_loses_no_finished_work(tmp_path):
    done = []

    def f(x):
        done.append(len(x))
        return x.sum(axis=1)

    options = {"method": "sobol", "n": 2**17, "rng": 0, "checkpoint": tmp_path / "run"}
    with pytest.raises(CancelledError, match="executor cancelled"):
        evenly.integrate(f, 100, executor=Dropping(3), **options)
    finished = sum(done)
    result = evenly.integrate(f, 100, **options)
    witnesses = 128
    assert witnesses < finished < result.n_evals
    assert sum(done) <= result.n_evals + witnesses
