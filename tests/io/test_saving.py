import csv
import datetime
import os
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from references import parse

import netsplit as ns

DECAY = parse("A -> B @ k | k = 1 | A = 1")
RELEASED = Path(__file__).with_name("released")
"""Files that the releases with each version of the format wrote, by `to_netcdf`."""


def assert_round_trip(result, path):
    ns.save(result, path)
    back = ns.load_result(path)
    xr.testing.assert_identical(back, result)
    assert back.dtype == result.dtype
    np.testing.assert_array_equal(xr.load_dataarray(path).values, result.values)
    return back


def on(graph):
    return ns.simulate(ns.on_graph(DECAY, graph, diffusion={"A": 1}), 1)


def scan_of(*names):
    model = ns.parse("\n".join(["A -> @ 1", "A = 1", *(f'"{name}" = 1' for name in names)]))
    return ns.simulate(model, 1, parameters={name: [1, 2] for name in names})


def rows_named(labels):
    return ns.simulate(DECAY, 1, parameters={"k": xr.DataArray([1, 2], {"case": labels})})


def gas():
    return ns.reactor(ns.load("h2o2.yaml"), temperature=[1100, 1200], composition="H2:2, O2:1")


RESULTS = {
    "one run": lambda: ns.simulate(DECAY, [0, 1, 1, 2], parameters={"k": 2}),
    "one number": lambda: ns.simulate(DECAY, 1)[-1, 0],
    "no times": lambda: ns.simulate(DECAY, 1)[:0],
    "a grid": lambda: on(nx.grid_2d_graph(2, 3)),
    "one of its nodes": lambda: on(nx.grid_2d_graph(2, 3)).isel(node=1),
    "mixed nodes": lambda: on(nx.path_graph([1, "1", 2.5, (1, "a"), frozenset([3])])),
    "a lattice": lambda: on(ns.lattice((2, 3), spacing=0.1)),
    "awkward scans": lambda: scan_of("CL/F", "[ATP]", "k off", "CL_F"),
    "selected from them": lambda: scan_of("CL/F", "k off").isel({"k off": 0, "CL/F": 1}),
    "long and accented": lambda: scan_of("x" * 300, "e\u0301", "\xe9", "κ", "amount"),
    "stacked": lambda: scan_of("a", "b").stack(case=["a", "b"]),
    "dates": lambda: rows_named(pd.to_datetime(["2020-01-01", "2021-06-01"])),
    "days": lambda: rows_named([datetime.date(2020, 1, 1), datetime.date(2021, 6, 1)]),
    "truths": lambda: rows_named([True, False]),
    "empty text": lambda: rows_named(["", "nan"]),
    "large counts": lambda: ns.sample(
        DECAY, 1e-12, seed=2**62 + 1, initial={"A": 2**60}, method="leap"
    ),
    "a summary": lambda: ns.sample(DECAY, 1, runs=3, summary=True, until="A < 1"),
    "a gas": lambda: ns.simulate(gas(), 1e-5),
    "sensitivities": lambda: ns.sensitivity(DECAY, 1, ["k", "A"]),
    "rates": lambda: DECAY.rates(ns.simulate(DECAY, 1)),
    "no name": lambda: ns.simulate(DECAY, 1).rename(None),
    "the user's attributes": lambda: ns.simulate(DECAY, 1).assign_attrs(
        {"fit": {"k": (1, 2)}, "done": True, "a/b": None, "scale_factor": 2, "big": 10**30}
    ),
}


@pytest.mark.parametrize("name", RESULTS)
def test_any_result_comes_back(name, tmp_path):
    assert_round_trip(RESULTS[name](), tmp_path / "run.nc")


labels = st.recursive(
    st.integers() | st.text(max_size=4) | st.floats(allow_nan=False) | st.binary(max_size=2),
    lambda inner: st.tuples(inner, inner),
    max_leaves=3,
)


@given(st.lists(labels, min_size=1, max_size=4), st.text(max_size=5), st.text(max_size=5))
def test_any_labels_and_names(tmp_path, values, dim, other):
    index = pd.Index(values, object, tupleize_cols=False)
    coords = {other: ((dim,), np.arange(len(index)))} | {dim: xr.Variable((dim,), index)}
    back = assert_round_trip(xr.DataArray(np.ones(len(index)), coords, (dim,)), tmp_path / "x.nc")
    assert list(map(repr, back[dim].values)) == list(map(repr, values))


def test_a_run_goes_on_from_a_saved_grid(tmp_path):
    system = ns.on_graph(DECAY, nx.grid_2d_graph(2, 2), diffusion={"B": 1})
    ns.save(ns.simulate(system, 1, parameters={"k": {(1, 1): 3}}), tmp_path / "run.nc")
    later = ns.simulate(system, [1, 2], initial=ns.load_result(tmp_path / "run.nc")[-1])
    np.testing.assert_allclose(later[-1, 0], np.exp([-2, -2, -2, -6]), 1e-5)


@pytest.mark.parametrize("load", [ns.load_result, xr.load_dataarray])
def test_joined_names_stay_whole(tmp_path, load):
    for name in "O", "Ozone":
        ns.simulate(parse(f"{name} -> @ 1 | {name} = 1"), 1).to_netcdf(tmp_path / f"{name}.nc")
    joined = xr.concat([load(tmp_path / "O.nc"), load(tmp_path / "Ozone.nc")], "species")
    ns.save(joined, tmp_path / "both.nc")
    assert list(ns.load_result(tmp_path / "both.nc").species) == ["O", "Ozone"]


def test_saving_over_a_file_that_is_open(tmp_path):
    path = tmp_path / "run.nc"
    first, second = (ns.simulate(DECAY, 1, parameters={"k": k}) for k in (1, 2))
    ns.save(first, path)
    path.chmod(0o640)
    (tmp_path / "link.nc").symlink_to(path)
    with xr.open_dataarray(path) as lazy:
        ns.save(second, tmp_path / "link.nc")
        xr.testing.assert_identical(ns.load_result(path), second)
        ns.save(lazy, path)
    xr.testing.assert_identical(ns.load_result(path), first)
    assert path.stat().st_mode & 0o777 == 0o640 and (tmp_path / "link.nc").is_symlink()


@pytest.mark.parametrize("name", ["run.nc", "run.csv"])
@pytest.mark.parametrize("fault", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_an_earlier_file_survives_a_failure(tmp_path, monkeypatch, name, fault):
    def fail(_):
        raise fault

    (tmp_path / name).write_text("earlier")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises((ns.ModelError, KeyboardInterrupt)):
        ns.save(ns.simulate(DECAY, 1), tmp_path / name)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "earlier")]


def test_what_cannot_be_saved_or_read(tmp_path):
    result = ns.simulate(DECAY, 1)
    ns.save(result, tmp_path / "run.nc")
    ns.save(result, tmp_path / "run.csv")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "run.nc").read_bytes()[:3000])
    for call, complaint in [
        (lambda: ns.save(on(nx.path_graph([object(), 1])), tmp_path / "run.nc"), "running code"),
        (lambda: ns.save(tmp_path / "run.nc", result), "a result and then a path"),
        (lambda: ns.save(result, tmp_path / "run.xlsx"), "must end in .nc or .csv"),
        (lambda: ns.save(result, tmp_path / "nowhere" / "run.nc"), "nowhere.*No such file"),
        (lambda: ns.load_result(tmp_path / "run.csv"), "table is not read back"),
        (lambda: ns.load_result(tmp_path / "cut.nc"), "cannot read .*cut.nc"),
        (lambda: ns.load_result(tmp_path / "none.nc"), "No such file"),
    ]:
        with pytest.raises(ns.ModelError, match=complaint):
            call()
    xr.testing.assert_identical(ns.load_result(tmp_path / "run.nc"), result)


def test_a_table_has_its_values_under_their_labels(tmp_path):
    model = parse("Z -> A @ a | Z -> @ b | a = 1 | b = 1 | Z = 1")
    scan = ns.simulate(model, [0, 1, 1, 2], parameters={"b": [3, 1, 2], "a": [2, 0.5, 2]})
    ns.save(scan, tmp_path / "scan.csv")
    table = pd.read_csv(tmp_path / "scan.csv")
    assert list(table) == ["time", "b", "a", "Z", "A"] and len(table) == 36
    left = np.exp(-(table.a + table.b) * table.time)
    np.testing.assert_allclose(table.Z, left, 1e-4)
    np.testing.assert_allclose(table.A, (1 - left) * table.a / (table.a + table.b), 1e-4)


@pytest.mark.parametrize("name", RESULTS)
def test_any_result_makes_a_table(name, tmp_path):
    result = RESULTS[name]()
    ns.save(result, tmp_path / "run.CSV")
    table = pd.read_csv(tmp_path / "run.CSV")
    dims = [dim for dim in result.dims if dim not in ("species", "reaction")]
    found = table.iloc[:, len(dims) :].to_numpy(float).ravel()
    np.testing.assert_allclose(found, result.transpose(*dims, ...).values.ravel(), 1e-11)


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    model = parse('"=1+1" -> "@é,x" @ "-k" | "-k" = 1 | "=1+1" = 1')
    system = ns.on_graph(model, nx.path_graph(["+a", -1]), diffusion={})
    ns.save(
        ns.simulate(system, [-1, 0], parameters={"-k": xr.DataArray([1], dims="-k")}),
        tmp_path / "x.csv",
    )
    assert (tmp_path / "x.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    header, first, second, *_ = csv.reader((tmp_path / "x.csv").read_text("utf-8-sig").splitlines())
    assert header == ["time", "'-k", "node", "'=1+1", "'@é,x"]
    assert (first[0], first[2], second[2]) == ("-1.0", "'+a", "-1")


def test_a_scanned_species_has_two_columns(tmp_path):
    ns.save(ns.simulate(DECAY, [0, 1], initial={"A": [2, 3]}), tmp_path / "x.csv")
    table = pd.read_csv(tmp_path / "x.csv")
    np.testing.assert_allclose(table.A, table["A (scanned)"] * np.exp(-table.time), 1e-5)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_scan_of_each_release_opens_and_goes_on(version, tmp_path):
    scan = assert_round_trip(ns.load_result(RELEASED / f"{version}-scan.nc"), tmp_path / "x.nc")
    assert scan.dims == ("time", "species", "é", "κ")[: 3 + (version > 1)]
    rate = 3 * scan["é"] * scan.coords.get("κ", 1)
    np.testing.assert_allclose(scan.sel(species="A", time=1), np.exp(-rate), 1e-4)
    model = parse("A -> B @ k * é * κ | k = 1 | é = 1 | κ = 1 | A = 1")
    unrecorded = {"k": 3} if version == 1 else None
    later = ns.simulate(model, [1, 2], initial=scan.isel(time=-1), parameters=unrecorded)
    np.testing.assert_allclose(later.sel(species="A", time=2), np.exp(-2 * rate), 1e-4)


@pytest.mark.parametrize("load", [ns.load_result, xr.load_dataarray])
@pytest.mark.parametrize("version", [2, 3])
def test_a_sample_of_each_release_keeps_its_units(version, load):
    runs = load(RELEASED / f"{version}-sampled.nc")
    assert int(runs.attrs["seed"]) == 2**62 + 1 and (runs.sel(species="A") == 2e10).all()
    later = ns.simulate(DECAY, [1, 2], initial=runs.isel(time=-1, run=0))
    assert later[-1, 0] == pytest.approx(2 / np.e, 1e-5)


def test_what_an_earlier_release_did_not_hold_is_refused():
    waited, model = (
        ns.load_result(RELEASED / "3-waiting.nc"),
        parse("A -> @ 0.1 | at time >= 1 after 2: A = A + 5"),
    )
    with pytest.raises(ns.ModelError, match="does not list them all"):
        ns.simulate(model, [2, 4], initial=waited.sel(time=2))
    later = ns.simulate(model, [4, 5], initial=waited.sel(time=4))
    assert later[-1, 0] == pytest.approx(5 * np.exp(-0.2), 1e-5)
    driven, model = ns.load_result(RELEASED / "3-input.nc"), parse("-> A @ L | L = 0")
    for use in model.rates, lambda run: ns.simulate(model, [1, 2], initial=run[-1]):
        with pytest.raises(ns.ModelError, match="a result of that release does not hold"):
            use(driven)
    burnt = ns.load_result(RELEASED / "3-gas.nc")
    assert ns.reactor(ns.load("h2o2.yaml"), composition=burnt[-1]).hold == "pressure"
