"""What every solver shares: arguments, results, scans, threads, executors and interruption."""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from numba.core import event

import netsplit as ns

DECAY = ns.parse("A -> B @ k * q \n total := A + B \n k = 1 \n q = 1 \n A = 10 * q")


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"initial": {"a": 1}}, "Nearest names: 'A'"),
        ({"parameters": {"kk": 1}}, "Nearest names: 'k'"),
        ({"observe": ["totl"]}, "Nearest names: 'total'"),
        ({"observe": ["A + Bb"]}, "Nearest names: 'B'"),
        ({"observe": ["A +"]}, "expected"),
        ({"initial": {"k": 1}}, "set it in parameters"),
        ({"parameters": {"total": 1}}, "follows a formula"),
        ({"initial": {"A": -1}}, "'A' is -1"),
        ({"parameters": {"k": [1, -1]}}, "k \\* q in 'A -> B @ k \\* q' is -1"),
        ({"parameters": {"k": np.nan}}, "finite"),
        ({"parameters": {"k": "1"}}, "a number"),
        ({"parameters": {"k": [[1]]}}, "DataArray"),
        (
            {"parameters": {"k": xr.DataArray([1, 2], dims="p"), "q": xr.DataArray([1], dims="p")}},
            "pair up",
        ),
        ({"times": [0, 2, 1]}, r"times\[2\] = 1.0 follows 2.0"),
        ({"times": -1}, "positive"),
        ({"times": [0, np.inf]}, "finite"),
        ({"method": "euler"}, "one of"),
        ({"threads": 0}, "threads"),
        ({"executor": 3}, "executor"),
        ({"parameters": {"k": np.ones(10**6)}, "times": np.arange(1e6)}, "`observe`.*`times`"),
    ],
)
@pytest.mark.parametrize("run", [ns.simulate, ns.sample])
def test_bad_arguments(run, options, complaint):
    with pytest.raises(ns.ModelError, match=complaint):
        run(DECAY, **{"times": 1} | options)


@pytest.mark.parametrize(
    "options",
    [
        {"dt": 0},
        {"rtol": 0},
        {"rtol": 2},
        {"atol": -1},
        {"method": "implicit", "dt": 1},
        {"refine": (2, 3, 0.1)},
        {"dt": 1, "refine": 2},
        {"partition": [[0]]},
    ],
)
def test_bad_options(options):
    with pytest.raises(ns.ModelError, match=list(options)[-1]):
        ns.simulate(DECAY, 1, **options)


def test_observe():
    found = ns.simulate(DECAY, 1, observe=["B", "total", "k * A + time", "q"], parameters={"q": 2})
    t = np.linspace(0, 1, 101)
    a = 20 * np.exp(-2 * t)
    assert found.dims == ("time", "species")
    assert list(found.species) == ["B", "total", "k * A + time", "q"]
    np.testing.assert_allclose(found, np.c_[20 - a, 20 + 0 * t, a + t, 2 + 0 * t], rtol=1e-5)


@pytest.mark.parametrize("options", [{}, {"dt": 0.5}])
def test_scans_make_grids_and_pairs(options):
    k, q = np.linspace(0.1, 2, 11), np.array([1.0, 2.0, 3.0])
    grid = ns.simulate(DECAY, 1, parameters={"k": k, "q": q}, observe=["A", "k * total"], **options)
    assert grid.dims == ("time", "species", "k", "q")
    np.testing.assert_allclose(
        grid[-1], [10 * q * np.exp(-np.outer(k, q)), 10 * np.outer(k, q)], rtol=1e-4
    )
    pairs = {"k": xr.DataArray(k[:3], dims="case"), "q": xr.DataArray(q, {"case": list("xyz")})}
    paired = ns.simulate(DECAY, 1, parameters=pairs, initial={"B": [0, 5]}, **options)
    assert paired.sel(case="z", B=5, time=1, species="B") == pytest.approx(
        35 - 30 * np.exp(-3 * k[2]), rel=1e-5
    )
    assert list(paired.k) == list(k[:3])


def test_each_point_of_a_scan_has_its_own_pulse():
    model = ns.parse("-> A ; 1e3 * (when < time < when + 1e-3) \n when = 1")
    found = ns.simulate(model, [0, 5.5, 20], parameters={"when": np.arange(1, 11)})
    np.testing.assert_allclose(found[1:, 0], [[1] * 5 + [0] * 5, [1] * 10], rtol=1e-6)


def test_a_failing_point_is_named_and_the_others_are_kept():
    with pytest.raises(
        ns.SolverError, match="for k = 2.0, at time 0.5|for k = 2.0, at time 0.49"
    ) as caught:
        ns.simulate(
            ns.parse("2 A -> 3 A @ k \n k = 1 \n A = 1"), 1, parameters={"k": [0.1, 2, 0.5, 0.2]}
        )
    result = pickle.loads(pickle.dumps(caught.value)).result
    np.testing.assert_allclose(result[-1, 0], [1 / 0.9, np.nan, 2, 1.25], rtol=1e-5)


def test_a_run_goes_on_from_a_result():
    first = ns.simulate(DECAY, 1)
    assert ns.simulate(DECAY, [1, 2], initial=first.isel(time=-1))[-1, 0] == pytest.approx(
        10 * np.exp(-2), 1e-5
    )


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_results_survive_netcdf(tmp_path, engine):
    cells = ns.reactor(
        ns.examples.hydrogen(), temperature=[1200, 300], composition={"H2": 2, "O2": 1}
    )
    results = (
        ns.simulate(DECAY, 1, dt=0.1, parameters={"k": [1, 2]}),
        ns.sample(DECAY, 1, runs=2),
        ns.simulate(cells, 1e-4),
    )
    for number, result in enumerate(results):
        result.to_netcdf(tmp_path / f"{number}.nc", engine=engine)
        xr.testing.assert_identical(
            xr.load_dataarray(tmp_path / f"{number}.nc", engine=engine), result
        )


def test_new_models_compile_nothing():
    def run(i):
        laws = ["@ 1", f"; A / ({i + 1} + A)", "@ 2 + sin(time)"]
        model = ns.parse(f"A + {i % 3 + 1} B -> C{i} {laws[i % 3]} \n A = 3 \n B = 4")
        return ns.simulate(model, 1), ns.simulate(model, 1, dt=0.1), ns.sample(model, 1)

    for i in range(3):
        run(i)
    with event.install_recorder("numba:compile") as recorder:
        for i in range(100):
            run(i)
    assert not recorder.buffer


@pytest.mark.parametrize(
    "run",
    [
        lambda end: ns.simulate(DECAY, end, dt=1e-3),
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
    monkeypatch.setattr("netsplit.solvers.driver.BRIEF", 100)
    text, used = ns.examples.p53().to_text(), ns.examples.p53()
    for end, k6 in (1e-9, 0.1), (360_000, 0.08), (1, 1e9), (360_000, 0.1), (2, 0):
        again, fresh = (
            ns.simulate(model, [0, end], parameters={"k6": k6}) for model in (used, ns.parse(text))
        )
        assert again.identical(fresh)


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
        ns.simulate(DECAY, 1, parameters={"k": np.linspace(1, 2, 9)}, dt=0.1, **options),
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


def test_optional_packages_say_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "cantera", None)
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(ImportError, match="pip install cantera"):
        ns.examples.hydrogen()
    (tmp_path / "model.xml").write_text("<sbml/>")
    with pytest.raises(ImportError, match="pip install python-libsbml"):
        ns.load(tmp_path / "model.xml")


def test_a_new_process_reuses_the_kernels_and_imports_nothing_optional():
    ns.simulate(ns.examples.p53(), 1)
    code = "import sys, netsplit as ns; ns.simulate(ns.examples.p53(), 1); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "compiling" not in done.stderr
    assert not {"cantera", "libsbml", "matplotlib", "ipywidgets", "networkx"} & set(
        done.stdout.split()
    )


def test_every_kernel_runs_from_the_cache_without_the_compiler():
    code = """if True:
        import numpy as np, netsplit as ns
        model = ns.parse("A <-> B @ 1, factorial(time) \\n A = 9")
        ring = ns.on_graph(model, np.ones((3, 3)), diffusion={"A": 1})
        gas = ns.reactor(ns.examples.hydrogen(), temperature=900, composition={"H2": 1})
        ns.partition(model, strategy="dsatur")
        for system in model, ring, gas:
            ns.simulate(system, 1e-6), ns.simulate(system, 1e-6, dt=1e-8)
        for system in model, ring:
            ns.sample(system, 1), ns.sample(system, 1, method="leap")
        ns.simulate(model, 1, initial={"A": [1, 2, 3, 4]})
    """
    exec(code)
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "compiling" not in done.stderr
