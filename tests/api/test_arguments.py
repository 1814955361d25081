"""What every solver shares: arguments, results and scans."""

import pickle
import sys

import numpy as np
import pytest
import xarray as xr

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
        {"method": "strang", "dt": 0},
        {"rtol": 0},
        {"rtol": 2},
        {"atol": -1},
        {"method": "implicit", "dt": -1},
        {"refine": (2, 3, 0.1)},
        {"method": "strang", "dt": 1, "refine": 2},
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


@pytest.mark.parametrize("options", [{}, {"method": "strang", "dt": 0.5}])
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


@pytest.mark.parametrize("engine", ["netcdf4", "scipy", "h5netcdf"])
def test_results_survive_netcdf(tmp_path, engine):
    cells = ns.reactor(
        ns.examples.hydrogen(), temperature=[1200, 300], composition={"H2": 2, "O2": 1}
    )
    results = (
        ns.simulate(DECAY, 1, method="strang", dt=0.1, parameters={"k": [1, 2]}),
        ns.sample(DECAY, 1, runs=2),
        ns.simulate(cells, 1e-4),
    )
    for number, result in enumerate(results):
        result.to_netcdf(tmp_path / f"{number}.nc", engine=engine)
        xr.testing.assert_identical(
            xr.load_dataarray(tmp_path / f"{number}.nc", engine=engine), result
        )


def test_optional_packages_say_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "cantera", None)
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(ImportError, match="pip install cantera"):
        ns.examples.hydrogen()
    (tmp_path / "model.xml").write_text("<sbml/>")
    with pytest.raises(ImportError, match="pip install python-libsbml"):
        ns.load(tmp_path / "model.xml")
