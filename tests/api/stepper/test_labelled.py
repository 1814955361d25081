"""Cells with labels: tables, DataArrays and the states of results."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from references import parse

import netsplit as ns

DECAY = parse("A -> B @ k | k = 2 * h | h = 0.5 | A = dose | dose = 1")
TIMED = parse("A -> B @ time | A = 1")
pytestmark = [
    pytest.mark.filterwarnings("error"),
    pytest.mark.parametrize("method", ["auto", "strang"]),
]


def test_a_state_brings_its_parameters_to_every_step(method):
    step = ns.stepper(DECAY, method=method)
    x = ns.simulate(DECAY, 1, parameters={"k": 3, "dose": 2}).isel(time=-1)
    assert step(x, 1, parameters={"k": 1})[0] == pytest.approx(2 * np.exp(-4), 1e-5)
    for _ in range(4):
        x = step(x, 0.25)
    assert x.sel(species="A").item() == pytest.approx(2 * np.exp(-6), 1e-5)
    assert x.time == 2


def test_a_state_that_brings_nothing_gives_a_plain_array(method):
    x = ns.simulate(DECAY, 1, observe=["A", "B", "A + B"]).isel(time=-1)
    found = ns.stepper(DECAY, method=method)(x, 1)
    assert type(found) is np.ndarray
    assert found == pytest.approx([np.exp(-2), 1 - np.exp(-2)], 1e-5)


def test_a_state_brings_its_time(method):
    step, run = ns.stepper(TIMED, method=method), ns.simulate(TIMED, [0, 1])
    assert step(step(run[-1], 0.5), 0.5).values[0] == pytest.approx(np.exp(-2), 1e-5)
    assert step(run[-1], 1, time=0)[0] == pytest.approx(np.exp(-1), 1e-5)
    for x, found in (run, "several"), (run[-1].drop_vars("time"), "none"):
        with pytest.raises(ns.ModelError, match=f"reads the time, and x has {found}"):
            step(x, 1)


def test_the_members_of_a_scan_are_cells(method):
    """There are as many as species, so the shape alone says nothing."""
    step, k = ns.stepper(DECAY, method=method), np.array([1.0, 2])
    x = ns.simulate(DECAY, 1, parameters={"k": k}).isel(time=-1)
    found = step(x, 1)
    assert found.dims == ("k", "species")
    np.testing.assert_allclose(found.sel(species="A"), np.exp(-2 * k), 1e-5)
    with pytest.raises(ns.ModelError, match="out cannot be the memory of x"):
        step(x, 1, out=x.values)


def test_joined_runs_keep_their_own_parameters(method):
    runs = [ns.simulate(DECAY, 1, parameters=own)[-1] for own in ({"k": 3}, {"h": 1}, {})]
    found = ns.stepper(DECAY, method=method)(xr.concat(runs, "case", coords="all"), 1)
    np.testing.assert_allclose(found.sel(species="A"), np.exp([-6, -4, -2]), 1e-5)


def test_what_a_state_cannot_bring_is_refused(method):
    step = ns.stepper(DECAY, method=method)
    driven = ns.simulate(DECAY, 1, inputs={"k": pd.Series([1.0, 3], [0, 1])})[-1]
    assert step(driven, 1, parameters={"k": 3})[0] == pytest.approx(np.exp(-5), 1e-5)
    refused = {
        "'k' followed an input": driven,
        "counts of molecules": ns.sample(DECAY, 1, size=100, seed=0).isel(time=-1),
        "lacks labels: 'B'": ns.simulate(DECAY, 1, observe=["A"])[-1],
        "lost its coordinate 'k'": ns.simulate(DECAY, 1, parameters={"k": [1, 2]})[-1].sel(
            k=2, drop=True
        ),
    }
    for message, x in refused.items():
        with pytest.raises(ns.ModelError, match=message):
            step(x, 1)


def test_a_table_and_its_parameters_are_matched_by_label(method):
    step = ns.stepper(DECAY, method=method)
    x = pd.DataFrame({"A": [1.0, 2, 3], "B": 0.0}, ["low", "mid", "top"])
    k = pd.Series({"top": 3.0, "low": 1.0, "mid": 2.0})
    expected = x["A"] * np.exp([-1, -2, -3])
    for parameters in {"k": k}, {"k": k.to_xarray()}, k.to_frame("k"):
        np.testing.assert_allclose(step(x, 1, parameters=parameters)[:, 0], expected, 1e-5)
    cube = xr.DataArray(x, dims=("level", "species"))
    np.testing.assert_allclose(step(cube, 1, parameters={"k": k})[:, 0], expected, 1e-5)
    pd.testing.assert_series_equal(step(x[["B", "A"]], 1, parameters={"k": k})["A"], expected)
    assert step(pd.Series({"B": 0, "A": 1}), 1)["A"] == pytest.approx(np.exp(-1), 1e-5)
    with pytest.raises(ns.ModelError, match="'k' lacks labels: 'mid'"):
        step(x, 1, parameters={"k": k.rename({"mid": "middle"})})
