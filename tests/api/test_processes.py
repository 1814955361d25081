"""`simulate` on a list of processes: its labels, scans and options, and what takes its result."""

import _thread
import signal
import threading
import time

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dynamics import decay, dynamics

import netsplit as ns

FADING = [ns.Process.from_rates(decay, [[0], [1]], constants={"rate": 1.0})]
START = pd.Series([1.0, 2.0], ["Ann", "=Bo"])


def test_a_scan_is_labelled():
    result = ns.simulate(FADING, 2, initial=START, parameters={"rate": [0.5, 1, 3]})
    assert result.dims == ("time", "entry", "rate")
    expected = xr.DataArray(START, dims="entry") * np.exp(-result.rate * result.time)
    xr.testing.assert_allclose(result, expected.transpose(*result.dims), rtol=1e-5)
    assert (result.method, result.rtol) == ("explicit", 1e-6)
    assert ns.simulate(FADING[0], 1, initial=[1, 2, 3]).entry.values.tolist() == [0, 1, 2]


@pytest.mark.parametrize("options", [{}, {"method": "strang", "dt": 0.01}])
def test_threads_change_nothing(options):
    own = dynamics(3000)["SIS"]
    processes = [ns.Process.from_rates(own.on_edge, own.edges, {"beta": 1}), own.processes()[1]]
    for beta in 0.3, [0.1, 0.3, 0.5]:
        runs = [
            ns.simulate(
                processes,
                [0, 0.3],
                initial=own.start,
                parameters={"beta": beta},
                threads=n,
                **options,
            )
            for n in (1, 2)
        ]
        xr.testing.assert_identical(*runs)


@pytest.mark.parametrize("rate", [3, [2, 3], xr.DataArray([2, 3], {"case": ["x", "y"]})])
def test_a_run_goes_on_with_its_own_constants(rate):
    whole = ns.simulate(FADING, [0, 1, 2], initial=START, parameters={"rate": rate})
    later = ns.simulate(FADING, [1, 2], initial=whole[1])
    xr.testing.assert_allclose(later[-1], whole[-1], rtol=1e-5)
    step = ns.stepper(FADING)
    stepped = step(step(whole[1], 0.5), 0.5)
    xr.testing.assert_allclose(stepped.transpose(*whole[-1].dims), whole[-1], rtol=1e-5)
    changed = ns.simulate(FADING, [1, 2], initial=whole[1], parameters={"rate": 0})
    np.testing.assert_allclose(changed[-1], whole[1])
    np.testing.assert_allclose(ns.simulate(FADING, [2, 3], initial=changed[-1])[-1], whole[1])


def test_rates_that_read_the_time_go_on_only_from_there():
    timed = [ns.Process.from_rates(lambda a, t: (t * a,), [[0]])]
    state = ns.simulate(timed, 1, initial=[1])[-1]
    assert ns.simulate(timed, [1, 2], initial=state)[-1].item() == pytest.approx(np.exp(2), 1e-5)
    with pytest.raises(ns.ModelError, match="the rates read the time"):
        ns.simulate(timed, 1, initial=state)
    assert ns.simulate(FADING, 1, initial=ns.simulate(FADING, 1, initial=START)[-1]).time[0] == 0


@pytest.mark.parametrize(
    "index", [["Ann", "=Bo"], [7, 3], pd.MultiIndex.from_tuples([(0, 1), (1, 0)])]
)
def test_a_result_is_saved_and_drawn(index, tmp_path):
    result = ns.simulate(
        FADING, 1, initial=pd.Series([1.0, 2.0], index), parameters={"rate": [1, 2]}
    )
    ns.save(result, tmp_path / "run.nc")
    xr.testing.assert_identical(ns.load_result(tmp_path / "run.nc"), result)
    ns.save(result, tmp_path / "run.csv")
    table = pd.read_csv(tmp_path / "run.csv")
    index = pd.Index(index).tolist()
    assert list(table) == ["time", "rate", str(index[0]), str(index[1]).replace("=", "'=")]
    assert table.iloc[-1, -1] == pytest.approx(2 * np.exp(-2), 1e-5)
    lines = ns.plots.history(result.sel(rate=1)).lines
    assert [line.get_label() for line in lines] == list(map(str, index))


def test_sliders():
    panel = ns.explore(FADING, 1, initial=[1, 2], rate=(0.1, 5))
    assert panel.sliders["rate"].value == pytest.approx(1)
    panel.sliders["rate"].value = 2
    assert panel.result[-1, 1] == pytest.approx(2 * np.exp(-2), 1e-2)
    with pytest.raises(ns.ModelError, match="name for a slider: 'rat'"):
        ns.explore(FADING, 1, initial=[1, 2], rat=(0.1, 5))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (dict(observe=["Ann"]), "observe is for reactions"),
        (dict(until="time > 1"), "until is for reactions"),
        (dict(inputs={}), "inputs is for reactions"),
        (dict(held=True), "held is for reactions"),
        (dict(partition=[[0]]), "partition is for reactions"),
        (dict(refine=(1, 2, 0.1), dt=0.1, method="lie"), "refine is for reactions"),
        (dict(initial=None), "processes need initial"),
        (dict(initial={"Ann": 1}), "processes need initial"),
        (dict(initial=[1]), r"shape \(1,\), but process 1 .* touches the entry 1"),
        (dict(initial=3), r"initial has the shape \(\)"),
        (dict(initial=np.ones((3, 2))), "give a DataArray"),
        (dict(initial=START.where(START < 2)), "nan for the entry '=Bo'"),
        (dict(parameters={"Rate": 1}), "unknown name in parameters: 'Rate'"),
        (dict(parameters={"rate": np.nan}), "'rate' must be finite"),
        (dict(parameters={"rate": xr.DataArray([1, 2], dims="entry")}), "dimension 'entry'"),
        (dict(system=[*FADING, ns.parse("A -> @ 1")]), "cannot also hold a Model"),
        (dict(system=[ns.Process(lambda a, dt: (a,), [[0]])], method="explicit"), "needs rates"),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises(ns.ModelError, match=message):
        ns.simulate(**dict(system=FADING, times=1, initial=START) | call)


def test_other_verbs_say_what_takes_processes():
    for verb in ns.sample, ns.sensitivity:
        with pytest.raises(ns.ModelError, match="only for simulate"):
            verb(FADING, 1)


def test_a_member_that_fails_leaves_the_others():
    runaway = [ns.Process.from_rates(lambda a, t, k: (k * a * a,), [[0]], {"k": 1})]
    with pytest.raises(ns.SolverError, match=r"\[0\] for k = 2") as caught:
        ns.simulate(runaway, 1, initial=[1], parameters={"k": [0.5, 2]}, rtol=1e-3)
    assert caught.value.result[-1, 0].values == pytest.approx([2, np.nan], 1e-2, nan_ok=True)


@pytest.mark.parametrize("function", [decay, decay.py_func])
def test_a_long_run_shows_its_progress_and_can_be_interrupted(function, capsys):
    processes = [ns.Process.from_rates(function, [[0]], [1])]
    ns.simulate(processes, 1, initial=[1])
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    threading.Timer(0.4, _thread.interrupt_main).start()
    began = time.perf_counter()
    with pytest.raises(KeyboardInterrupt):
        ns.simulate(processes, 1e3, initial=[1], dt=1e-7, progress=True)
    assert time.perf_counter() - began < 20
    assert "0%" in capsys.readouterr().err
    assert ns.simulate(processes, 1, initial=[1])[-1, 0] == pytest.approx(np.exp(-1), 1e-5)
