import networkx as nx
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from references import parse

import netsplit as ns

DECAY = parse("A -> B @ k | k = 0.5")
SHEET = ns.on_graph(DECAY, ns.lattice((4, 3), spacing=0.5), diffusion={"A": 1})
RAMP = np.arange(12.0).reshape(4, 3)


def mode_of(grid, waves):
    """An eigenvector of its Laplacian, and the eigenvalue."""
    mode, rate = np.ones(()), 0
    for size, spacing, periodic, count in zip(
        grid.shape, grid.spacing, grid.periodic, waves, strict=True
    ):
        angle = np.pi * count * (1 + periodic) / size
        mode = np.multiply.outer(mode, np.cos(angle * (np.arange(size) + 0.5 * (not periodic))))
        rate += 2 * (1 - np.cos(angle)) / spacing**2
    return mode, rate


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(st.integers(1, 19), st.floats(0.5, 2), st.booleans(), st.integers(0, 3)),
        min_size=1,
        max_size=3,
    )
)
def test_a_mode_decays_at_its_own_rate(axes):
    shape, spacing, periodic, waves = zip(*axes, strict=True)
    grid = ns.lattice(shape, spacing=spacing, periodic=periodic)
    mode, rate = mode_of(grid, waves)
    run = ns.simulate(
        ns.on_graph(DECAY, grid, diffusion={"A": 0.3}), [0, 1], initial={"A": 2 + mode}
    )
    assert run.dims == ("time", "species", *"xyz"[: len(shape)])
    np.testing.assert_allclose(run.x, spacing[0] * np.arange(shape[0]))
    np.testing.assert_allclose(run[-1, 0], np.exp(-0.5) * (2 + mode * np.exp(-0.3 * rate)), 1e-5)


def test_each_way_to_give_values():
    labelled = xr.DataArray(RAMP, {"x": 0.5 * np.arange(4), "y": 0.5 * np.arange(3)})
    for given_as in RAMP, RAMP.tolist(), labelled, labelled.T, dict(np.ndenumerate(RAMP)):
        np.testing.assert_array_equal(ns.simulate(SHEET, 1, initial={"A": given_as})[0, 0], RAMP)
    stripes = ns.simulate(
        SHEET, 1, initial={"A": labelled.x * xr.DataArray([1, 2], {"level": [1, 2]})}
    )
    assert stripes.dims == ("time", "species", "level", "x", "y")
    assert (stripes[0, 0] == stripes.level * stripes.x).all()


def test_a_saved_run_goes_on_with_its_parameters(tmp_path):
    start = {"initial": {"A": RAMP}, "parameters": {"k": RAMP / 10}}
    first = ns.simulate(SHEET, 1, **start)
    first.to_netcdf(tmp_path / "run.nc")
    saved = xr.load_dataarray(tmp_path / "run.nc")
    xr.testing.assert_identical(saved, first)
    assert saved.k.dims == ("x", "y")
    rest = ns.simulate(SHEET, [1, 2], initial=saved.isel(time=-1))
    np.testing.assert_allclose(rest[-1], ns.simulate(SHEET, 2, **start)[-1], 1e-5)


def test_the_other_verbs_have_its_axes():
    start = {"initial": {"A": RAMP}, "parameters": {"k": RAMP + 1}}
    runs = ns.sample(SHEET, 1, runs=2, seed=0, **start)
    assert runs.dims == ("time", "species", "run", "x", "y") and (runs[0, 0].values == RAMP).all()
    assert ns.sample(SHEET, 1, runs=2, summary=True, **start).dims[2:] == ("x", "y", "statistic")
    assert ns.steady_state(SHEET, **start).sum(["x", "y"]).values == pytest.approx([0, 66])
    slopes = ns.sensitivity(SHEET, 1, "k", **start)
    assert slopes.dims[2:] == slopes.wrt_value.dims == ("x", "y", "wrt")


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"shape": (2, 2, 2, 2)}, "one to three axes"),
        ({"shape": ()}, "one to three axes"),
        ({"shape": (3, 0)}, "size of the lattice"),
        ({"shape": 2.5}, "size of the lattice"),
        ({"shape": "ab"}, "size of the lattice"),
        ({"shape": (10**6,) * 3}, "would not fit"),
        ({"shape": 3, "spacing": 0}, "spacing"),
        ({"shape": 3, "spacing": np.nan}, "spacing"),
        ({"shape": 3, "spacing": 1e-200}, "spacing"),
        ({"shape": 3, "spacing": (1, 2)}, "spacing has 2 entries"),
        ({"shape": 3, "periodic": "no"}, "periodic"),
    ],
)
def test_bad_lattices(arguments, complaint):
    with pytest.raises(ns.ModelError, match=complaint):
        ns.lattice(**arguments)


@pytest.mark.parametrize(
    ("value", "complaint"),
    [
        (RAMP.T, r"'A' has the shape \(3, 4\), but the lattice \(4, 3\)"),
        (RAMP.ravel(), r"'A' has the shape \(12,\)"),
        ({(4, 0): 1}, r"unknown node in 'A': \(4, 0\)"),
        ({3: 1}, "unknown node in 'A': 3"),
        (xr.DataArray([1, 2], dims="x"), "2 values along x"),
        (xr.DataArray([1, 2, 3], {"y": [0, 1, 2]}), "other places along y"),
    ],
)
def test_bad_values(value, complaint):
    with pytest.raises(ns.ModelError, match=complaint):
        ns.simulate(SHEET, 1, initial={"A": value})


def test_a_parameter_cannot_have_the_name_of_an_axis():
    with pytest.raises(ns.ModelError, match="parameter 'y' has the name of an axis"):
        ns.on_graph(parse("x -> @ y | y = 1"), ns.lattice((2, 2)), diffusion={})


def drawn(system, result):
    return ns.plots.graph(system, result, "A", time=0, ax=Figure().subplots())


def test_a_lattice_is_drawn_as_a_line_or_an_image():
    run = ns.simulate(SHEET, 1, initial={"A": RAMP})
    np.testing.assert_array_equal(drawn(SHEET, run).collections[0].get_array(), RAMP.T)
    np.testing.assert_array_equal(
        drawn(SHEET, run.sel(y=1)).lines[0].get_xydata(), np.c_[run.x, RAMP[:, 2]]
    )
    block = ns.on_graph(DECAY, ns.lattice((2, 2, 3)), diffusion={})
    ax = drawn(block, ns.simulate(block, 1, initial={"A": RAMP.reshape(2, 2, 3)}))
    assert ax.get_title() == "t = 0, z = 1"
    np.testing.assert_array_equal(ax.collections[0].get_array(), [[1, 7], [4, 10]])
    assert (
        len(ns.plots.by_degree(SHEET, run, "A", ax=Figure().subplots()).lines[0].get_ydata()) == 12
    )


def test_the_nodes_of_a_grid_graph_are_drawn_at_their_labels():
    system = ns.on_graph(DECAY, nx.grid_2d_graph(30, 20), diffusion={"A": 1})
    dots = drawn(system, ns.simulate(system, 1, initial={"A": {(7, 3): 1}})).collections[-1]
    assert dots.get_offsets()[dots.get_array().argmax()].tolist() == [7, 3]
