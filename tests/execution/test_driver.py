import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr

import netsplit as ns
from netsplit.execution.threads import Threads, Workload, choose_threads

DECAY = ns.parse("A -> B @ k * q \n total := A + B \n k = 1 \n q = 1 \n A = 10 * q")


@pytest.mark.parametrize(
    "run",
    [
        lambda end: ns.simulate(DECAY, end, method="strang", dt=1e-3),
        lambda end: ns.simulate(ns.parse("x' = v \n v' = -x \n x = 1"), end / 1e3, rtol=1e-10),
        lambda end: ns.sample(ns.parse("A <-> B @ 1, 1 \n A = 100"), end, runs=2),
    ],
)
def test_ctrl_c(run):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    run(1), run(1)  # the second is brief, so the next begins in this thread
    threads, pressed = threading.active_count(), []
    threading.Timer(
        0.3, lambda: (pressed.append(time.monotonic()), signal.raise_signal(signal.SIGINT))
    ).start()
    with pytest.raises(KeyboardInterrupt):
        run(1e9)
    while threading.active_count() > threads and time.monotonic() < pressed[0] + 30:
        time.sleep(0.01)
    assert threading.active_count() <= threads
    assert np.isfinite(run(1)).all()


def test_a_run_does_not_depend_on_those_before_it(monkeypatch):
    """Brief runs hand on their room, and a long run after them must start again on a thread."""
    monkeypatch.setattr("netsplit.execution.driver.BRIEF", 100)
    text, used = ns.examples.p53().to_text(), ns.examples.p53()
    for end, k6 in (1e-9, 0.1), (360_000, 0.08), (1, 1e9), (360_000, 0.1), (2, 0):
        again, fresh = (
            ns.simulate(model, [0, end], parameters={"k6": k6}) for model in (used, ns.parse(text))
        )
        assert again.identical(fresh)


def test_the_pool_keeps_its_threads_and_lets_idle_ones_go(monkeypatch):
    def pool():
        return {thread for thread in threading.enumerate() if thread.name == "netsplit"}

    def scan():
        ns.simulate(DECAY, 1, parameters={"k": np.linspace(1, 2, 40)}, threads=3)

    monkeypatch.setattr("netsplit.execution.threads.IDLE", 100)
    scan()
    first = pool()
    ns.stepper(DECAY, threads=3)(np.ones((5000, 2)), 0.1)
    monkeypatch.setattr("netsplit.execution.threads.IDLE", 0.01)
    scan()
    used = pool()
    assert used <= first
    deadline = time.monotonic() + 30
    while len(pool()) > len(first) - 3 and time.monotonic() < deadline:
        time.sleep(0.01)
    assert len(pool()) <= len(first) - 3
    scan()


def test_the_progress_bar(capsys):
    ns.simulate(DECAY, 1)
    assert "%" not in capsys.readouterr().err
    ns.simulate(DECAY, 1, progress=True)
    assert "100%" in capsys.readouterr().err


def batches(**options):
    cells = ns.reactor(
        ns.examples.hydrogen(),
        temperature=np.linspace(1000, 1300, 19),
        composition={"H2": 2, "O2": 1},
    )
    return [
        ns.simulate(DECAY, 1, parameters={"k": np.linspace(1, 2, 21)}, **options),
        ns.simulate(
            DECAY, 1, parameters={"k": np.linspace(1, 2, 9)}, method="strang", dt=0.1, **options
        ),
        ns.simulate(cells, 1e-4, **options),
        ns.sample(DECAY, 1, runs=13, seed=5, parameters={"k": [1, 2]}, **options),
    ]


def assert_same(found, expected):
    for one, other in zip(found, expected, strict=True):
        xr.testing.assert_identical(one, other)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_threads_and_processes_give_the_same_numbers():
    expected = batches(threads=1)
    assert_same(batches(threads=3), expected)
    with ThreadPoolExecutor(2) as pool:
        for future in [pool.submit(batches) for _ in range(2)]:
            assert_same(future.result(), expected)
        assert_same(batches(executor=pool), expected)
    for start in {"fork", "spawn"} & set(multiprocessing.get_all_start_methods()):
        with ProcessPoolExecutor(2, multiprocessing.get_context(start)) as pool:
            assert_same(batches(executor=pool), expected)


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker():
    from distributed import Client, LocalCluster

    model, options = ns.parse("A <-> B @ 1, 1 \n A = 100"), {"times": 1000, "runs": 400, "seed": 1}
    expected = batches()
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        assert_same(batches(executor=client), expected)
        victim = min(client.run(os.getpid).values())

        class Saboteur:
            """Kills a worker once the first chunk is done and the rest are under way."""

            futures = []

            def submit(self, task):
                self.futures.append(client.submit(task))
                if len(self.futures) == 40:
                    self.futures[0].result()
                    os.kill(victim, signal.SIGKILL)
                return self.futures[-1]

        found = ns.sample(model, **options, executor=Saboteur())
        assert victim not in client.run(os.getpid, on_error="ignore").values()
    xr.testing.assert_identical(found, ns.sample(model, **options))


@pytest.mark.parametrize(
    ("work", "wanted", "expected"),
    [
        (Workload(100), None, Threads(4, together=False)),
        (Workload(3, shared=50), 8, Threads(3, together=False)),
        (Workload(1), 8, Threads(1, together=False)),
        (Workload(1, shared=1.5), None, Threads(1, together=False)),
        (Workload(100, busy=1.5), None, Threads(1, together=False)),
        (Workload(100, busy=2.5), None, Threads(2, together=False)),
        (Workload(100, busy=1.5), 3, Threads(3, together=False)),
        (Workload(1, shared=3.5), None, Threads(3, together=True)),
        (Workload(1, shared=50), None, Threads(4, together=True)),
        (Workload(1, shared=0.1), 2, Threads(2, together=True)),
    ],
)
def test_the_choice_of_threads_on_four_cores(monkeypatch, work, wanted, expected):
    monkeypatch.setattr("netsplit.execution.machine.cores", lambda: 4)
    assert choose_threads(work, wanted) == expected
