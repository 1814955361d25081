"""A masked value is a missing one, wherever an array is handed in."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from references import parse

import netsplit as ns

MODEL = parse("A -> B @ k | k = 1 | A = 1")
LINE = ns.on_graph(MODEL, nx.path_graph(2), diffusion={"A": 1})
FILL = 9.97e36
MASKED = np.ma.array([1, FILL], mask=[False, True])
USES = {
    "a scan": lambda x: ns.simulate(MODEL, 1, parameters={"k": x}),
    "one value": lambda x: ns.simulate(MODEL, 1, parameters={"k": x[1]}),
    "all amounts": lambda x: ns.simulate(MODEL, 1, initial=x),
    "times": lambda x: ns.simulate(MODEL, x),
    "sample": lambda x: ns.sample(MODEL, 1, initial={"A": x}),
    "steady_state": lambda x: ns.steady_state(MODEL, {"A": x}),
    "nodes": lambda x: ns.simulate(LINE, 1, initial={"A": x}),
    "a dict of nodes": lambda x: ns.simulate(LINE, 1, initial={"A": dict(enumerate(x))}),
    "adjacency": lambda x: ns.on_graph(MODEL, np.ma.stack([x, x]), diffusion={"A": 1}),
    "rates": lambda x: MODEL.rates(x),
    "jacobian": lambda x: MODEL.jacobian(x),
    "from_arrays": lambda x: ns.Model.from_arrays([[1], [0]], [[0], [1]], [1], x),
    "its matrices": lambda x: ns.Model.from_arrays([[1, 1]], [x], [1, 1], [1]),
    "reactor": lambda x: ns.reactor(ns.load("h2o2.yaml"), temperature=x, composition="H2:1"),
    "a step": lambda x: ns.stepper(MODEL)([x, x], 0.1),
    "its parameters": lambda x: ns.stepper(MODEL)(np.ones((2, 2)), 0.1, parameters={"k": x}),
    "constants": lambda x: ns.Process(lambda a, dt, k: (a,), [[0], [1]], [x]),
}


@pytest.mark.filterwarnings("ignore:.*converting a masked element")
@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("form", [lambda x: x, list], ids=["array", "list"])
def test_it_is_refused(use, form):
    with pytest.raises(ns.ModelError, match="nan|masked"):
        USES[use](form(MASKED))


@pytest.mark.parametrize("use", USES)
def test_a_mask_that_hides_nothing_is_no_fault(use):
    assert USES[use](np.ma.array([1, 2], mask=False)) is not None


@pytest.mark.parametrize("held", [MASKED, list(MASKED), dict(enumerate(MASKED))], ids=type)
def test_in_fixed_it_is_a_free_node(held):
    line = ns.on_graph(parse("A -> @ 1"), nx.path_graph(2), diffusion={"A": 1}, fixed={"A": held})
    np.testing.assert_allclose(ns.steady_state(line)[0], [1, 0.5], 1e-6)


FIELD = np.arange(6.0).reshape(3, 2)
TABLE = pd.DataFrame(FIELD)
PLACES = pd.DataFrame(FIELD, pd.Index([0, 0.1, 0.2], name="x"), pd.Index([0, 0.1], name="y"))


@pytest.mark.parametrize(
    "given",
    [
        TABLE[::-1],
        TABLE.iloc[[1, 2, 0], ::-1],
        TABLE.rename(columns=str)[::-1],
        PLACES[::-1],
        PLACES.T,
        xr.DataArray(PLACES[::-1]),
    ],
)
def test_a_table_on_a_lattice_is_read_by_its_labels(given):
    grid = ns.lattice((3, 2), spacing=0.1)
    plate = ns.on_graph(MODEL, grid, diffusion={})
    np.testing.assert_array_equal(ns.simulate(plate, 1, initial={"A": given})[0, 0], FIELD)
    held = ns.on_graph(MODEL, grid, diffusion={}, fixed={"B": given})
    np.testing.assert_array_equal(ns.simulate(held, 1)[-1, 1], FIELD)


@pytest.mark.parametrize("index", [list("abc"), [1, 2, 3], [0, 0, 1]])
def test_other_labels_are_refused(index):
    plate = ns.on_graph(MODEL, ns.lattice((3, 2), spacing=0.1), diffusion={})
    with pytest.raises(ns.ModelError, match="other places along x"):
        ns.simulate(plate, 1, initial={"A": TABLE.set_axis(index)})


@pytest.mark.parametrize(
    ("spacing", "node", "place"),
    [(0.1, 3, 0.3), (0.01, 7, 0.07), (1 / 3, 3, 1), (1 / 3, 1, 1 / 3), (2.5e-9, 3, 7.5e-9)],
)
def test_a_node_is_where_one_would_type_it(spacing, node, place):
    rod = ns.on_graph(MODEL, ns.lattice(9, spacing=spacing), diffusion={})
    assert ns.simulate(rod, 1, initial={"A": np.arange(9)}).sel(x=place)[0, 0] == node
