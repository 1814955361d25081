"""The book's compact module, and the engine held to it on the paper's models."""

import ast
import shutil
import subprocess
import sys
from functools import partial

import cantera as ct
import networkx as nx
import numpy as np
import pytest
import yaml
from book import ROOT, SOURCES
from hypothesis import given
from hypothesis import strategies as st
from references import MASSES, MassAction, closed_networks
from scipy import constants, sparse, stats
from scipy.linalg import expm

import netsplit as ns
from netsplit.methods.partitions import diffusion_maps as engine_maps
from netsplit.textbook import (
    diffusion,
    diffusion_maps,
    network,
    parallel,
    species,
    splitting,
    stochastic,
    thermo,
)

pytestmark = pytest.mark.filterwarnings("ignore::netsplit.AccuracyWarning")
FOLDER = ROOT / "netsplit/textbook"
CHAPTERS = {
    "network": ("01", "02"),
    "splitting": ("03",),
    "diffusion_maps": ("04",),
    "thermo": ("06",),
    "stochastic": ("07",),
    "parallel": ("08",),
    "diffusion": ("09",),
    "species": ("14",),
}


def definitions(path):
    """The functions, classes and constants at the top of a file, by name."""
    found = []
    for node in ast.parse(path.read_text("utf-8")).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            found.append((node.name, ast.unparse(node)))
        elif isinstance(node, ast.Assign):
            found.append((ast.unparse(node.targets[0]), ast.unparse(node)))
    return found


@pytest.mark.parametrize("path", sorted(FOLDER.glob("[a-z]*.py")), ids=lambda path: path.stem)
def test_each_function_is_written_in_its_chapter(path):
    module = dict(definitions(path))
    chapters = [source for source in SOURCES if source.name.startswith(CHAPTERS[path.stem])]
    written = [pair for source in chapters for pair in definitions(source) if pair[0] in module]
    assert sorted(written) == sorted(module.items())


def test_it_stands_alone(tmp_path):
    shutil.copytree(FOLDER, tmp_path / "mine")
    code = "import sys; sys.modules['netsplit'] = sys.modules['scipy.sparse'] = None; import mine"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    code = "import sys, netsplit; assert 'netsplit.textbook' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def matrices(model):
    return model.reactants.toarray(), model.products.toarray()


def prepared(model):
    net = splitting.tabulate(model.reactants, model.products, model.rate_constants)
    return net, network.subsets_of(network.first_fit(network.reaction_graph(*matrices(model))))


def test_amounts_or_subsets_of_another_network_are_an_error_and_no_crash():
    net, subsets = prepared(ns.examples.lac())
    x, random = np.ones(len(ns.examples.lac().species)), np.random.default_rng(0)
    for amounts, subset in (x[:2], np.concatenate(subsets)), (x, np.array([10**9])):
        for flow in splitting.advance, parallel.advance_in_parallel:
            with pytest.raises(IndexError, match="not those of this network"):
                flow(amounts, 0.1, net, subset)
        with pytest.raises(IndexError, match="not those of this network"):
            stochastic.leap(amounts, 1.0, 0.1, net, (subset,), random)
    with pytest.raises(IndexError, match="not those of this network"):
        stochastic.gillespie(x[:2], 1.0, net, random)


@pytest.mark.parametrize("name", ["p53", "lac", "brusselator", "hydrogen"])
def test_graphs_and_colors(name):
    model = getattr(ns.examples, name)()
    for mapping, build in ("shared", network.reaction_graph), ("causal", network.causal_graph):
        reactants, products = matrices(model)
        if name == "lac":  # to the rate equations, a pool that is drawn is fixed
            kept = ~np.isin(model.species, ["RNAP", "Ribosome"])
            reactants, products = reactants[kept], products[kept]
        adjacent = build(reactants, products)
        graph = ns.reaction_graph(model, mapping=mapping, pairs=False)
        np.testing.assert_array_equal(nx.to_numpy_array(graph), adjacent)
        subsets = [subset.tolist() for subset in network.subsets_of(network.first_fit(adjacent))]
        assert ns.partition(model, mapping=mapping, pairs=False).subsets == subsets


@given(closed_networks())
def test_coloring_by_needs_is_first_fit(model):
    reactants, products = matrices(model)
    needs = map(np.flatnonzero, (reactants + products).T)
    expected = network.first_fit(network.reaction_graph(reactants, products))
    np.testing.assert_array_equal(network.first_fit_by_needs(needs), expected)


@pytest.mark.parametrize("method", ["lie", "strang"])
def test_p53(method):
    model, times = ns.examples.p53(), np.linspace(0, 36_000, 7)
    net, subsets = prepared(model)
    step = partial(getattr(splitting, method), net=net, subsets=subsets)
    found = ns.simulate(model, times, method=method, dt=16)
    np.testing.assert_allclose(found, splitting.solve(step, np.zeros(18), times, 16), 1e-8, 1e-13)


@pytest.mark.parametrize("epsilon", [1e-2, 1e-5])
def test_the_papers_step_doubling(epsilon):
    model = ns.examples.p53()
    net, subsets = prepared(model)
    step = partial(splitting.lie, net=net, subsets=subsets)
    step = partial(splitting.refine, step=step, substeps=2, levels=3, tolerance=32 * epsilon)
    found = ns.simulate(model, [0, 32_000], method="lie", dt=32, refine=(2, 3, epsilon))
    expected = splitting.solve(step, np.zeros(18), [0, 32_000], 32)
    np.testing.assert_allclose(found, expected, 1e-8, 1e-13)


@given(closed_networks(rates=(-3, 6)), st.sampled_from([0.01, 1, 1e3]))
def test_any_step_is_conservative(model, dt):
    net, subsets = prepared(model)
    start = np.asarray(model.initial)
    end = splitting.strang(start, dt, net, subsets)
    assert end @ MASSES == pytest.approx(start @ MASSES, rel=1e-9)


@given(closed_networks(rates=(-3, 6)), st.sampled_from([0.01, 1, 1e3]))
def test_the_cap_and_the_clamp_remove_only_rounding(model, dt):
    net, x = prepared(model)[0], np.asarray(model.initial)
    for j in np.flatnonzero(model.reactants.sum(axis=0) <= 2):
        extent = splitting.extent(*splitting.quadratic(x, net, j), dt)
        assert extent <= (1 + 1e-7) * splitting.capacity(
            x, net, j
        )  # a double root halves the digits


@given(closed_networks())
def test_a_short_step_follows_the_rate_equation(model):
    net, subsets = prepared(model)
    step = partial(splitting.strang, net=net, subsets=subsets)
    found = splitting.solve(step, np.asarray(model.initial), [0, 0.02], 1e-4)
    np.testing.assert_allclose(found, MassAction(model).solve([0, 0.02]), atol=1e-4)


def test_the_diffusion_map():
    model = ns.examples.p53()
    adjacent = network.reaction_graph(*matrices(model))
    w = diffusion_maps.weights(model.rate_constants, *matrices(model))
    places, share = diffusion_maps.coordinates(w, 10, 2), diffusion_maps.walk(w)[1]
    colors = diffusion_maps.constrained_kmeans(places, share, network.first_fit(adjacent), adjacent)
    subsets = [subset.tolist() for subset in network.subsets_of(colors[-1])]
    assert ns.partition(model, strategy="diffusion-map").subsets == subsets


@pytest.mark.parametrize("embed", ["textbook", "engine"])
def test_the_map_keeps_the_eigenvalues_of_largest_absolute_value(embed):
    """On a path of n nodes they are cos(π m / (n - 1)), so the second largest is -1."""
    n = 30
    w = np.eye(n, k=1) + np.eye(n, k=-1)
    if embed == "textbook":
        places = diffusion_maps.coordinates(w, 10, 2)
    else:
        places = engine_maps.embed(sparse.csr_array(w)).coordinates
    squares = np.sqrt(w.sum(axis=1) / w.sum() @ places**2)  # each ψ has the norm 1
    expected = np.cos(np.pi * np.array([0, 1, 1, 2, 2, 3, 3, 4, 4, 5]) / (n - 1)) ** 2
    np.testing.assert_allclose(squares, expected)
    assert abs(places[0, 0] - places[1, 0]) == pytest.approx(2)


def test_the_standard_pressure_is_one_bar(hydrogen):
    """An atom of H has the entropy of Sackur and Tetrode, which is 0.1 J / (mol K) less at 1 atm."""
    *_, cantera = hydrogen
    T, mass = 298.15, 1.00794 * constants.atomic_mass
    wavelength = constants.h / np.sqrt(2 * np.pi * mass * constants.k * T)
    volume = constants.k * T / 2e5
    cantera.TPX = T, 2e5, "H:1"
    expected = constants.R * (np.log(2 * volume / wavelength**3) + 2.5)  # 2 for the electron's spin
    assert cantera.entropy_mole / 1e3 == pytest.approx(expected, abs=0.01)


@pytest.fixture(scope="module")
def hydrogen(tmp_path_factory):
    """The mechanism, its Gas and Cantera's, without the duplicates that the engine would merge."""
    data = yaml.safe_load((ROOT / "netsplit/models/hydrogen.yaml").read_text("utf-8"))
    del data["middle"][-1], data["last"][-1]
    del data["middle"][-1]["duplicate"], data["last"][-1]["duplicate"]
    path = tmp_path_factory.mktemp("gas") / "hydrogen.yaml"
    path.write_text(yaml.safe_dump(data, sort_keys=False))
    model, rows = ns.load(path), [r for part in data["phases"][0]["reactions"] for r in data[part]]
    orders, bodies = model.reactants.sum(axis=0)[::2], np.array(["type" in row for row in rows])

    def in_si(given, order):  # from cm, mol and kcal
        return given["A"] * 1e-6 ** (order - 1), given["b"], 4184 * given["Ea"]

    falloff = np.flatnonzero(["Troe" in row for row in rows])
    lows = [row.get("rate-constant") or row["low-P-rate-constant"] for row in rows]
    gas = thermo.Gas(
        np.array([species["thermo"]["data"] for species in data["species"]]),
        model.stoichiometry.toarray()[:, ::2],
        np.array(list(map(in_si, lows, orders + bodies))),
        bodies,
        np.array([[row.get("efficiencies", {}).get(s, 1) for s in model.species] for row in rows]),
        falloff,
        np.array([in_si(rows[i]["high-P-rate-constant"], orders[i]) for i in falloff]),
        0.5,
    )
    return model, gas, ct.Solution(path)


@pytest.mark.parametrize("T", [400, 999, 1001, 2800])
def test_thermochemistry_is_canteras(hydrogen, T):
    model, gas, cantera = hydrogen
    x = np.linspace(1, 40, 9)
    cantera.TPX = T, x.sum() * thermo.R * T, x
    found = network.rates(x, thermo.rate_coefficients(gas, x, T), model.reactants.toarray())
    np.testing.assert_allclose(found[::2], 1e3 * cantera.forward_rates_of_progress, rtol=1e-9)
    np.testing.assert_allclose(found[1::2], 1e3 * cantera.reverse_rates_of_progress, rtol=1e-9)
    total = cantera.int_energy_mass * cantera.density
    assert thermo.find_temperature(gas.nasa, x, total, 1500) == pytest.approx(T, rel=1e-9)


@pytest.mark.parametrize("pairs", [False, True])
def test_hydrogen(hydrogen, pairs):
    (model, gas, _), times = hydrogen, np.linspace(0, 80e-6, 11)
    box = ns.reactor(model, temperature=1200, composition={"H2": 2, "O2": 1, "N2": 3.76})
    found = ns.simulate(
        box, times, method="lie", dt=8e-8, partition=ns.partition(model, pairs=pairs)
    )
    found = np.c_[found, found.temperature]
    nodes = (matrix[:, :: 1 + pairs] for matrix in matrices(model))
    subsets = network.subsets_of(network.first_fit(network.reaction_graph(*nodes)))
    flow = thermo.advance_pairs if pairs else splitting.advance
    step = partial(thermo.burn, gas=gas, net=prepared(model)[0], subsets=subsets, flow=flow)
    np.testing.assert_allclose(found, splitting.solve(step, found[0], times, 8e-8), rtol=1e-6)


@pytest.mark.parametrize("order", ["exact", "forward", "reversed"])
@pytest.mark.slow
def test_lac(order):
    grown = ns.examples.lac(start=300)
    start, random = np.asarray(grown.initial), np.random.default_rng(0)
    model = ns.Model.from_arrays(*matrices(grown), grown.rate_constants, start)
    net, subsets = prepared(model)
    if order == "exact":
        options, step = {}, partial(stochastic.gillespie, start, 0.1, net, random)
    else:
        subsets = tuple(subsets[:: 1 if order == "forward" else -1])
        options = {"method": "poisson", "tau": 0.00625, "partition": ns.Partition(model, subsets)}
        step = partial(stochastic.leap, start, 0.1, 0.00625, net, subsets, random)
    ours = np.array([step() for _ in range(600)])
    found = ns.sample(model, [0, 0.1], runs=600, seed=0, **options).values[-1].T
    noise = np.sqrt((ours.var(axis=0) + found.var(axis=0)) / 600)
    assert ours.min() >= 0 and np.all(abs(ours.mean(axis=0) - found.mean(axis=0)) <= 4.5 * noise)
    busy = found.std(axis=0) > 1  # 600 runs say little of the spread of a rare event
    np.testing.assert_allclose(ours.std(axis=0)[busy], found.std(axis=0)[busy], rtol=0.15)


def test_gillespie_counts_the_pairs_of_a_dimerisation():
    net, random = prepared(ns.parse("2 A -> B @ 0.1"))[0], np.random.default_rng(0)
    left = [stochastic.gillespie(np.array([3, 0]), 1.0, net, random)[0] for _ in range(3000)]
    assert set(left) == {1, 3}
    assert stats.binomtest(left.count(3), 3000, np.exp(-0.1 * 3 * 2)).pvalue > 1e-3


@pytest.mark.slow
def test_threads():
    """In a process of its own, since numba's threads do not survive the forks of other tests."""
    code = """if True:
        import numpy as np, netsplit as ns
        from netsplit.textbook import parallel, splitting
        model = ns.examples.random_network(20_000)
        net = splitting.tabulate(model.reactants, model.products, model.rate_constants)
        subsets, x = list(map(np.array, ns.partition(model))), np.asarray(model.initial)
        found = splitting.strang(x, 0.5, net, subsets, parallel.advance_in_parallel)
        assert np.array_equal(found, splitting.strang(x, 0.5, net, subsets))
        np.testing.assert_allclose(ns.simulate(model, [0, 0.5], method="strang", dt=0.5)[-1], found, rtol=1e-11)
    """
    subprocess.run([sys.executable, "-c", code], check=True)


def test_p53_on_a_graph():
    model, graph = ns.examples.p53(), nx.barabasi_albert_graph(60, 3, seed=0)
    random, (net, subsets) = np.random.default_rng(0), prepared(model)
    D, start = random.uniform(0, 1, 18), random.uniform(0, 40, (60, 18))
    system = ns.on_graph(model, graph, diffusion=dict(zip(model.species, D, strict=True)))
    initial = dict(zip(model.species, start.T, strict=True))
    found = ns.simulate(system, [0, 10], initial=initial, method="lie", dt=0.5)[-1].T
    step = partial(
        diffusion.react_and_diffuse, net=net, subsets=subsets, D=D, matchings=system.matchings
    )
    np.testing.assert_allclose(found, splitting.solve(step, start, [0, 10], 0.5)[-1], 1e-9, 1e-13)


@given(st.integers(2, 30), st.integers(0, 1000))
def test_matchings_hold_every_edge_once_and_diffuse(nodes, seed):
    graph = nx.barabasi_albert_graph(nodes, 1 + seed % (nodes - 1), seed=seed)
    edges, x = np.array(graph.edges), np.eye(nodes)
    matchings = diffusion.matchings_of(edges)
    assert sorted(np.concatenate(matchings).tolist()) == sorted(edges.tolist())
    for matching in matchings:
        assert len(np.unique(matching)) == matching.size
    diffusion.exchange(x, 0.7, np.ones(nodes), matchings[0])
    np.testing.assert_allclose(x, expm(0.7 * diffusion.laplacian(matchings[0], nodes)), atol=1e-14)


def test_sparse_matrices_serve_as_well_as_dense_ones():
    model = ns.examples.p53()
    k, x, given_ = model.rate_constants, np.arange(18.0), (model.reactants, model.products)
    for function in (
        network.reaction_graph,
        network.causal_graph,
        partial(network.slope, x, k),
        partial(diffusion_maps.weights, k),
    ):
        for kind in sparse.csc_array, sparse.csr_matrix:
            found = function(*map(kind, given_))
            assert type(found) is np.ndarray
            np.testing.assert_allclose(found, function(*matrices(model)), 1e-13)


@pytest.mark.parametrize("dt", [-0.5, np.nan])
def test_no_reaction_goes_back_in_time(dt):
    net, subsets = prepared(ns.parse("A -> B @ 1 \n B -> A @ 1"))
    x, edges = np.array([1.0, 0]), [np.array([[0, 1]])]
    for call in (
        partial(splitting.strang, x, dt, net, subsets),
        partial(splitting.lie, x, dt, net, subsets, parallel.advance_in_parallel),
        partial(splitting.lie, x, dt, net, subsets[:1], thermo.advance_pairs),
        partial(diffusion.react_and_diffuse, np.array([x, x]), dt, net, subsets, x, edges),
        partial(species.sweep_species, x, dt, net, species.roles_of(net, 2), 1e-6, 10),
    ):
        with pytest.raises(ValueError, match="back in time"):
            call()


def test_solve_goes_the_way_of_its_step():
    path = splitting.solve(lambda x, dt: x * (1 + dt), 1.0, [0, -1], -0.25)
    assert path[-1] == 0.75**4
    for times, dt in ([0, 1], -0.5), ([1, 0], 0.5), ([0, 1], np.nan):
        with pytest.raises(ValueError, match="dt must lead"):
            splitting.solve(lambda x, dt: x, 1.0, times, dt)


def by_species(model, tolerance):
    net = prepared(model)[0]
    roles = species.roles_of(net, len(model.species))
    return lambda x, dt: species.sweep_species(x, float(dt), net, roles, tolerance, 100_000)[0]


def test_sweeps_by_species_get_robertsons_short_lived_species_right():
    model = ns.parse("A -> B @ 0.04 \n 2 B -> B + C @ 3e7 \n B + C -> A + C @ 1e4 \n A = 1")
    found = splitting.solve(by_species(model, 1e-6), np.asarray(model.initial), [0, 100], 0.1)
    np.testing.assert_allclose(found[-1], MassAction(model).solve([0, 100])[-1], 3e-4)


@given(closed_networks(), st.sampled_from([1e-3, 0.01]))
def test_settled_sweeps_by_species_are_positive_and_conservative(model, dt):
    start = np.asarray(model.initial)
    found = by_species(model, 1e-13)(start, dt)
    assert found.min() >= 0 and found @ MASSES == pytest.approx(start @ MASSES, rel=1e-10)
