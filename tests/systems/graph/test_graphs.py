import networkx as nx
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from references import MassAction, fitted_order, relative_error
from scipy import linalg, sparse, stats
from scipy.integrate import solve_ivp

import netsplit as ns

INERT = ns.parse("species: A")
SIR = "S + I -> 2 I @ beta \n I -> R @ 0.1 \n beta = 0.5 \n S = 1"


def generator(graph):
    """The matrix of pure diffusion at D = 1."""
    weights = nx.to_scipy_sparse_array(graph)
    return sparse.csr_array(weights.T - sparse.diags_array(weights.sum(axis=1), dtype=float))


def by_scipy(model, graph, diffusion, start, end, k=None, method="LSODA"):
    """`start` is species x nodes, and `k` reactions x nodes."""
    rates, laplacian = MassAction(model), generator(graph)
    k = rates.k[:, None] if k is None else k
    d = np.array([diffusion.get(name, 0) for name in model.species])[:, None]

    def slope(_, y):
        x = y.reshape(start.shape)
        chemistry = rates.change @ (
            k * np.vstack([x, np.ones(len(graph))])[rates.factors].prod(axis=0)
        )
        return (chemistry + d * (laplacian @ x.T).T).ravel()

    return solve_ivp(
        slope, (0, end), start.ravel(), method, [end], rtol=1e-11, atol=1e-18
    ).y.reshape(start.shape)


def awkward(kind):
    graph = kind()
    graph.add_nodes_from([("far", 1), (0, 0), (0, 1), "hub", 7])
    graph.add_edges_from(
        [((0, 0), (0, 1), {"weight": 2}), ((0, 0), (0, 1)), ((0, 1), (0, 0), {"weight": 0.3})]
    )
    graph.add_edges_from([("hub", "hub"), ("hub", (0, 0)), (7, "hub", {"weight": 0.5})])
    return graph


@pytest.mark.parametrize(
    "graph", [awkward(nx.MultiGraph), awkward(nx.MultiDiGraph), nx.empty_graph(5)]
)
@pytest.mark.parametrize("options", [{}, {"dt": 1e-3}, {"method": "strang"}])
def test_awkward_graphs(graph, options):
    start = np.arange(1.0, 6)
    system = ns.on_graph(INERT, graph, diffusion={"A": 0.7})
    found = ns.simulate(
        system, [0, 2], initial={"A": dict(zip(graph, start, strict=True))}, **options
    )
    assert list(found.node.values) == list(graph)
    np.testing.assert_allclose(
        found[-1, 0], linalg.expm(1.4 * generator(graph).toarray()) @ start, rtol=1e-5
    )


def test_a_matrix_is_its_graph():
    graph = awkward(nx.MultiDiGraph)
    systems = (
        ns.on_graph(INERT, g, diffusion={"A": 1}) for g in (graph, nx.to_scipy_sparse_array(graph))
    )
    np.testing.assert_array_equal(
        *(ns.simulate(system, 1, initial={"A": np.arange(5)}) for system in systems)
    )


@pytest.mark.parametrize(
    ("method", "flux", "order"),
    [("lie", "exact", 1), ("strang", "exact", 2), ("lie", "limited", 1)],
)
def test_orders(method, flux, order):
    graph = nx.barabasi_albert_graph(30, 2, seed=0)
    model = ns.examples.brusselator()
    diffusion = {"X1": 0.05, "X3": 0.3}
    start = np.random.default_rng(0).uniform(0.5, 2, (3, 30))
    expected, steps = by_scipy(model, graph, diffusion, start, 1), [0.004, 0.002, 0.001]
    system = ns.on_graph(model, graph, diffusion=diffusion, flux=flux)
    initial = dict(zip(model.species, start, strict=True))
    errors = [
        relative_error(
            ns.simulate(system, [0, 1], initial=initial, method=method, dt=dt)[-1], expected
        )
        for dt in steps
    ]
    assert fitted_order(steps, errors) == pytest.approx(order, abs=0.1)


@pytest.mark.filterwarnings("ignore:one-way edges", "ignore:the graph's flux")
@given(
    st.integers(0, 10**6),
    st.booleans(),
    st.sampled_from([1e-2, 1, 1e6]),
    st.sampled_from([{"method": "lie", "dt": 1}, {"dt": 1}, {"rtol": 1e-2, "atol": 1e-3}]),
    st.sampled_from(["exact", "limited"]),
)
def test_mass_is_kept_and_nothing_is_negative(seed, directed, rate, options, flux):
    graph, random = nx.gnm_random_graph(19, 25, seed, directed), np.random.default_rng(seed)
    start = random.random(19) * (random.random(19) < 0.3)
    system = ns.on_graph(ns.parse("A <-> B @ 0.5, 0.1"), graph, diffusion={"A": rate}, flux=flux)
    found = ns.simulate(system, np.arange(5), initial={"A": start}, **options)
    assert found.min() >= 0
    for piece in map(list, nx.connected_components(graph.to_undirected())):
        np.testing.assert_allclose(
            found.isel(node=piece).sum(["node", "species"]), start[piece].sum(), rtol=1e-12
        )


@pytest.mark.parametrize("scale", [1, 1e-3])
@pytest.mark.slow
def test_the_default_with_stiff_chemistry_and_hubs(scale):
    graph = nx.barabasi_albert_graph(11, 3, seed=0)
    model = ns.examples.p53()
    random = np.random.default_rng(0)
    diffusion = dict(zip(model.species, scale * random.uniform(0.01, 5, 18), strict=True))
    start = MassAction(model).solve([0, 360_000])[-1].clip(0)[:, None] * random.uniform(
        0.5, 1.5, (18, 11)
    )
    found = ns.simulate(
        ns.on_graph(model, graph, diffusion=diffusion),
        1000,
        initial=dict(zip(model.species, start, strict=True)),
    )
    assert relative_error(found[-1], by_scipy(model, graph, diffusion, start, 1000)) < 1e-5


@pytest.mark.parametrize("options", [{}, {"method": "strang", "dt": 0.002}])
@pytest.mark.parametrize("law", ["@ beta", "; beta * S * I * (1 + 0 * R)"])
def test_parameters_by_node_and_scans(options, law):
    graph, beta, diffusion = nx.path_graph(11), np.linspace(0.2, 2, 11), {"I": 0.3}
    system = ns.on_graph(ns.parse(SIR.replace("@ beta", law)), graph, diffusion=diffusion)
    scan = xr.DataArray([1.0, 2.0], dims="dose")
    found = ns.simulate(
        system, [0, 3], initial={"I": {4: 0.1}, "S": scan}, parameters={"beta": beta}, **options
    )
    assert found.dims == ("time", "species", "dose", "node")
    start = np.array([np.full(11, 2), 0.1 * (np.arange(11) == 4), np.zeros(11)])
    expected = by_scipy(
        ns.parse(SIR), graph, diffusion, start, 3, np.array([beta, np.full(11, 0.1)])
    )
    np.testing.assert_allclose(found[-1, :, 1], expected, rtol=2e-4)


def test_values_below_zero_diffuse():
    system = ns.on_graph(ns.parse("x' = -k \n k = 0"), nx.path_graph(2), diffusion={"x": 1})
    found = ns.simulate(system, 3, parameters={"k": {0: 2}})
    gap = 1 - np.exp(-2 * found.time)
    np.testing.assert_allclose(
        found[:, 0].T, [-found.time - gap / 2, -found.time + gap / 2], atol=1e-5
    )


@pytest.mark.parametrize("options", [{}, {"method": "strang", "dt": 0.1}])
def test_threads_change_nothing(options):
    system = ns.on_graph(
        ns.examples.brusselator(), nx.barabasi_albert_graph(3001, 3, seed=0), diffusion={"X3": 0.3}
    )
    initial = {"X1": np.random.default_rng(0).random(3001)}
    results = [
        ns.simulate(system, [0, 0.5, 1], initial=initial, threads=n, **options) for n in (1, 2, 3)
    ]
    assert results[0].equals(results[1]) and results[0].equals(results[2])


def test_matchings():
    graph = nx.barabasi_albert_graph(10_000, 5, seed=0)
    matchings = ns.on_graph(INERT, graph, diffusion={"A": 1}).matchings
    assert len(matchings) <= max(degree for _, degree in graph.degree) + 1
    assert all(len(np.unique(pairs)) == pairs.size for pairs in matchings)
    assert sorted(map(tuple, np.concatenate(matchings).tolist())) == sorted(graph.edges)


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "leap"}, {"method": "leap", "tau": 0.02}, {"method": "poisson", "tau": 0.001}],
)
@pytest.mark.parametrize("count", [20, 5000])
def test_molecules_hop(options, count):
    graph = awkward(nx.MultiDiGraph)
    system = ns.on_graph(ns.parse("A -> B @ k \n k = 0.5"), graph, diffusion={"A": 1, "B": 1})
    found = ns.sample(
        system, [0, 1], initial={"A": {7: count}}, runs=200_000 // count, seed=0, **options
    )[-1]
    assert np.all(found.sum(["species", "node"]) == count)
    chances = np.outer(
        [np.exp(-0.5), 1 - np.exp(-0.5)], linalg.expm(generator(graph).toarray())[1:, 4]
    )
    assert (
        stats.chisquare(found.sum("run")[:, 1:].values.ravel(), 200_000 * chances.ravel()).pvalue
        > 1e-4
    )


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"diffusion": {"a": 1}}, "Nearest names: 'A'"),
        ({"diffusion": {"A": -1}}, "0 or more"),
        ({"weight": "length"}, "no edge has the attribute 'length'"),
        ({"graph": nx.Graph([(0, 1, {"weight": -1})])}, r"edge \(0, 1\) has the weight -1"),
        ({"graph": nx.Graph([(0, 1, {"weight": "far"})])}, "not a number"),
        ({"graph": sparse.eye_array(2, 3)}, "square"),
        ({"graph": nx.Graph()}, "no nodes"),
        ({"initial": {"A": [1, 2]}}, "2 values for 3 nodes"),
        ({"initial": {"A": {5: 1}}}, "unknown node"),
    ],
)
def test_bad_input(options, complaint):
    options = {"graph": nx.path_graph(3), "diffusion": {"A": 1}} | options
    initial = options.pop("initial", None)
    with pytest.raises(ns.ModelError, match=complaint):
        ns.simulate(ns.on_graph(INERT, **options), 1, initial=initial)


def test_an_epidemic_on_the_airlines(corpus):
    graph, model = ns.load_graph(corpus / "graphs/openflights_world.graphml"), ns.parse(SIR)
    diffusion, start = dict.fromkeys("SIR", 0.01), np.zeros((3, len(graph)))
    start[0], start[1, np.argmax([degree for _, degree in graph.degree])] = 1, 1e-3
    found = ns.simulate(ns.on_graph(model, graph, diffusion=diffusion), 40, initial={"I": start[1]})
    np.testing.assert_allclose(
        found[-1],
        by_scipy(model, graph, diffusion, start, 40, method="DOP853"),
        rtol=1e-4,
        atol=1e-12,
    )
    assert ns.load_graph(corpus / "graphs/openflights_usa.edges").has_edge("RDD", "SFO")


def test_diffusion_on_the_connectome(corpus):
    graph = ns.load_graph(corpus / "graphs/herm_full_edgelist.csv")
    assert graph.is_directed() and graph["I1L"]["I2L"][0] == {"weight": 10, "Type": "chemical"}
    found = ns.simulate(
        ns.on_graph(INERT, graph, diffusion={"A": 0.1}), 5, initial={"A": {"AVAL": 1}}
    )
    expected = linalg.expm(0.5 * generator(graph).toarray())[:, list(graph).index("AVAL")]
    np.testing.assert_allclose(found[-1, 0], expected, rtol=1e-4, atol=1e-13)


def two_nodes(text, rate):
    return ns.on_graph(ns.parse(text), nx.path_graph(2), diffusion={"A": rate})


@pytest.mark.parametrize("method", ["lie", "strang"])
@pytest.mark.parametrize("law", ["@ 1000", "; 2000 * A / (2 + A)"])
def test_a_reaction_that_outruns_diffusion_warns(law, method):
    system, options = two_nodes(f"A -> B {law}", 1000), {"initial": {"A": [1, 0]}, "method": method}
    with pytest.warns(
        ns.AccuracyWarning, match=r"reaction 0 \(A -> B .* and diffusion compete for 'A'"
    ):
        ns.simulate(system, 1, dt=0.01, **options)
    found = ns.simulate(system, 0.1, dt=1e-5, **options).sel(species="B")[-1]
    np.testing.assert_allclose(found, [2 / 3, 1 / 3], atol=0.05)


@pytest.mark.parametrize("dose", ["A = first", "at time >= 500: A = first"])
def test_adaptive_splitting_sees_a_reaction_outrun_diffusion(dose):
    """Of a molecule, D / (k + 2 D) ends on the other node."""
    system = two_nodes(f"A -> B @ 1e6 \n {dose} \n first = 0", 1000)
    found = ns.simulate(system, [0, 501], parameters={"first": [1, 0]}, method="strang")
    assert found.sel(species="B")[-1, 1] == pytest.approx(1000 / 1.002e6, 1e-4)


def test_fast_diffusion_beside_a_slow_reaction_is_no_cause_for_doubt():
    found = ns.simulate(
        two_nodes("A -> B @ 1", 1000), 1, initial={"A": [1, 0]}, method="strang", dt=0.01
    )
    np.testing.assert_allclose(found.sel(species="A")[-1], np.exp(-1) / 2, 1e-4)


def test_one_way_edges_that_are_too_fast_for_the_step_warn():
    fork = ns.on_graph(ns.parse("A -> @ 0"), nx.DiGraph([(0, 1), (0, 2)]), diffusion={"A": 1000})
    with pytest.warns(UserWarning, match="one-way edges take 'A' on node 0 away faster"):
        ns.simulate(fork, 1, initial={"A": {0: 1}}, method="strang", dt=0.01)
