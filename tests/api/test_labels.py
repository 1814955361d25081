"""Labels on the way in, and results on the way out."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import netsplit as ns

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
DECAY = ns.parse("A -> B @ k * q \n k = 1 \n q = 1 \n A = 10")
TABLE = pd.DataFrame({"k": [1, 2, 3], "q": [0.5, 0.1, 0.2]}, list("xyz"))


def along(dim):
    return lambda series: series.rename_axis(dim).to_xarray()


@given(data=st.data(), form=st.sampled_from([pd.Series, dict, along("species"), along("name")]))
def test_any_order_of_labels(data, form):
    def shuffled(table):
        for axis in range(table.ndim):
            table = table.take(data.draw(st.permutations(range(table.shape[axis]))), axis=axis)
        return table

    reactants = pd.DataFrame([[1, 0], [0, 2], [0, 0]], list("ABC"), ["r", "s"])
    products, rates = reactants.shift(1, fill_value=0), pd.Series({"r": 0.5, "s": 3})
    amounts, left = pd.Series({"A": 5.0, "B": 2, "C": 1}), shuffled(reactants)
    model = ns.Model.from_arrays(
        left, shuffled(products), shuffled(rates), form(shuffled(amounts)), species=list("ABC")
    )
    assert sorted(model.reactions) == ["2 B -> 2 C @ 3", "A -> B @ 0.5"]
    assert dict(model.initial) == dict(amounts)
    assert sorted(model.rates(form(shuffled(amounts)))) == [2.5, 12]
    for run in ns.simulate, ns.sample:
        found = run(model, 1, initial=form(shuffled(2 * amounts)))
        assert found[0].values.ravel().tolist() == [10, 4, 2]


def test_labels_that_do_not_fit():
    def make(initial, **names):
        return list(
            ns.Model.from_arrays([[1], [0]], [[0], [1]], [1], initial, **names).initial.values()
        )

    assert make(pd.Series([1, 2]), species="AB") == make(pd.Series({"X1": 2, "X0": 1})) == [1, 2]
    with pytest.raises(ns.ModelError, match="initial lacks labels: 'B'"):
        make(pd.Series({"b": 1, "A": 2}), species="AB")
    with pytest.raises(ns.ModelError, match="labelled 'b', 'a'"):
        make(pd.Series({"b": 1, "a": 2}), species="AB")
    with pytest.raises(ns.ModelError, match="'A' more than once"):
        ns.simulate(DECAY, 1, initial=pd.Series([1, 2], ["A", "A"]))


def test_scans_pair_up_by_label():
    k, q = TABLE.k.to_xarray(), TABLE.q[::-1].to_xarray()
    found = ns.simulate(DECAY, 1, parameters={"k": k, "q": q})[-1, 0].to_series()
    np.testing.assert_allclose(found[TABLE.index], 10 * np.exp(-TABLE.k * TABLE.q), 1e-5)


def test_a_table_of_parameters():
    for table in TABLE, dict(TABLE):
        with pytest.warns(UserWarning, match=r"9 runs.* 3 rows, pass table.to_xarray\(\)"):
            assert ns.simulate(DECAY, 1, parameters=table).shape[2:] == (3, 3)
    assert ns.simulate(DECAY, 1, parameters=TABLE.to_dict("list")).shape[2:] == (3, 3)
    rows = ns.simulate(DECAY, 1, parameters=TABLE.to_xarray())[-1, 0].to_dataframe()
    np.testing.assert_allclose(rows.amount, 10 * np.exp(-TABLE.k * TABLE.q), 1e-5)


def test_a_table_of_nodes():
    system = ns.on_graph(DECAY, nx.path_graph("zxy"), diffusion={})
    found = ns.simulate(system, 1, parameters=TABLE)
    np.testing.assert_allclose(
        found[-1, 0].sel(node=list("xyz")), 10 * np.exp(-TABLE.k * TABLE.q), 1e-5
    )
    with pytest.warns(UserWarning, match="'k' is scanned along 'index'.*rename"):
        ns.simulate(system, 1, parameters={"k": TABLE.k.to_xarray()})
    ax = ns.plots.graph(system, found.sortby("node"), "A", ax=Figure().subplots())
    np.testing.assert_array_equal(ax.collections[-1].get_array(), found[-1, 0])


def test_other_nodes_follow_the_parameters():
    system = ns.on_graph(ns.examples.brusselator(), nx.path_graph(3), diffusion={})
    for a, expected in [
        (2, [2.1, 2, 2]),
        ({1: 5}, [2.1, 5, 1]),
        (xr.DataArray([2, 3], dims="case"), [[2.1, 2, 2], [2.1, 3, 3]]),
    ]:
        found = ns.simulate(system, 1, parameters={"a": a}, initial={"X1": {0: 2.1}})
        assert found[0, 0].values.tolist() == expected
    cells = ns.on_graph(
        ns.parse("species: A in v, B \n v = 2 \n A = 3"), nx.path_graph(2), diffusion={}
    )
    found = ns.sample(cells, 1, initial={"A": {0: 1}, "B": {1: 4}})
    assert found[0, :, 0].values.tolist() == [[1, 6], [0, 4]]


def test_cells_are_matched_by_label():
    mixtures = pd.DataFrame({"H2": [2, 1], "O2": [1, 4]}, ["rich", "lean"])
    cells = ns.reactor(
        ns.examples.hydrogen(),
        temperature=pd.Series({"lean": 300, "rich": 400}),
        pressure=pd.Series({"rich": 1e5, "lean": 2e5}),
        composition=mixtures,
    )
    start = ns.simulate(cells, 1e-6)[0].swap_dims(cell="label").sel(label="rich")
    assert (start.temperature, start.pressure) == pytest.approx((400, 1e5))
    assert start.sel(species="H2") / start.sum() == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    "options", [{}, {"parameters": {"k": [1] * 4}}, {"dt": 0.1}, {"method": "strang"}]
)
def test_times_may_repeat(options):
    times = np.array([0, 0, 1, 1, 1.5, 2, 2])
    found = ns.simulate(DECAY, times, **options)[:, 0].values.T
    np.testing.assert_allclose(found, 10 * np.exp(-times) + 0 * found, 1e-5)
    assert (np.diff(found)[..., [0, 2, 5]] == 0).all()


@pytest.mark.parametrize("options", [{}, {"method": "leap", "tau": 0.01}])
def test_times_may_repeat_in_sampling(options):
    once, twice = (
        ns.sample(DECAY, t, seed=0, runs=9, **options) for t in ([0, 1, 2], [0, 0, 1, 1, 2, 2])
    )
    np.testing.assert_array_equal(twice, once.values.repeat(2, axis=0))
    with pytest.raises(ns.ModelError, match="go on from their start"):
        ns.sample(DECAY, [1, 1])


def test_a_mean_that_does_not_exist():
    with pytest.warns(ns.AccuracyWarning, match="'B / A' is not a finite number") as caught:
        found = ns.sample(DECAY, [0, 3], runs=50, seed=0, observe=["B", "B / A"], summary=True)
    assert len(caught) == 1 and np.isfinite(found[:, 0]).all()
    with pytest.warns(ns.AccuracyWarning, match="'A / A'"):
        found = ns.sample(DECAY, [0, 3], runs=50, seed=0, observe=["A / A"], summary=True)
    assert found[-1].isnull().all()


def awkward_results():
    model = ns.parse('"α" -> "β/2" @ κ * amount \n κ = 1 \n amount = 1 \n "α" = 3')
    far = ns.on_graph(model, nx.path_graph([10**12, 5]), diffusion={})
    yield ns.simulate(model, 1)
    yield ns.simulate(model, 1, parameters={"κ": [1, 2], "amount": [3]})
    yield ns.simulate(model, 1, parameters={"κ": xr.DataArray([1, 2], {"é": ["ü", "λ"]})})
    yield ns.simulate(far, 1, parameters={"κ": [1, 2], "amount": 2})
    yield ns.sample(model, 1, runs=3, seed=2**40, summary=True)
    yield ns.sample(model, 1, seed=2**62 + 1, initial={"α": 10**10 + 1}, method="leap")


@pytest.mark.parametrize("engine", [None, "h5netcdf"])
def test_results_go_out_whatever_their_names_and_sizes(tmp_path, engine):
    for result in awkward_results():
        assert result.to_dataframe()[result.name].tolist() == result.values.ravel().tolist()
        result.to_netcdf(tmp_path / "result.nc", engine=engine)
        xr.testing.assert_identical(
            xr.load_dataarray(tmp_path / "result.nc", engine=engine), result
        )


@pytest.mark.parametrize("seed", [2**40, 2**62 + 1])
def test_a_large_seed_replays(seed):
    first = ns.sample(DECAY, 1, seed=seed)
    assert int(first.attrs["seed"]) == seed
    xr.testing.assert_identical(ns.sample(DECAY, 1, seed=first.attrs["seed"]), first)
