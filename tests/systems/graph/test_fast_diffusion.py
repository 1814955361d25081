"""The default method where diffusion is far faster than anything else, on graphs with long paths."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from references import parse
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.sparse.linalg import spsolve

import netsplit as ns
from netsplit.systems.graph.coarsening import hierarchy
from netsplit.systems.graph.lattices import adjacency_of

BINDING = parse("2 A <-> B @ k, 30 | k = 20")
GRAPHS = {
    "rod": ns.lattice(2000, spacing=1e-3),
    "torus": ns.lattice((37, 30), spacing=0.01, periodic=True),
    "uneven": ns.lattice((30, 30), spacing=(0.002, 0.05)),
    "block": ns.lattice((9, 10, 8), spacing=0.01),
    "scattered": 1e4 * nx.to_scipy_sparse_array(nx.random_geometric_graph(700, 0.05, seed=0)),
}


def laplacian(system):
    return system.adjacency - sparse.diags_array(system.adjacency.sum(axis=1))


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.slow
def test_against_scipy_in_few_steps(name):
    """Sweeps alone need steps so short that diffusion crosses a few nodes, and so over 10,000."""
    system = ns.on_graph(BINDING, GRAPHS[name], diffusion={"A": 1, "B": 0.1})
    count, L = len(system.nodes), laplacian(system)
    a = 1 + np.cos(5 * np.arange(count) / count)
    k = np.where(np.arange(count) < count // 3, 20.0, 2.0)

    def slope(t, y):
        a, b = y.reshape(2, count)
        net = k * a * a - 30 * b
        return np.r_[L @ a - 2 * net, 0.1 * L @ b + net]

    pattern = sparse.kron(np.ones((2, 2)), abs(L) + sparse.eye_array(count))
    expected = solve_ivp(
        slope, (0, 2), np.r_[a, 0 * a], "BDF", [0.1, 2], rtol=1e-8, atol=1e-10, jac_sparsity=pattern
    ).y.T
    shape = getattr(GRAPHS[name], "shape", count) if name != "scattered" else count
    given = {"initial": {"A": a.reshape(shape)}, "parameters": {"k": k.reshape(shape)}}
    run, shared = (ns.simulate(system, [0, 0.1, 2], threads=n, **given) for n in (1, 2))
    np.testing.assert_allclose(run.values[1:].reshape(2, -1), expected, 1e-5, 1e-8)
    np.testing.assert_array_equal(run, shared)
    np.testing.assert_allclose(run.values.reshape(3, 2, -1).sum(axis=2) @ [1, 2], a.sum(), 1e-13)
    assert run.attrs["steps"] < 3000


def test_threads_share_a_large_lattice():
    grid = ns.lattice((90, 70), spacing=0.01)
    wave = np.cos(np.pi * (np.arange(90) + 0.5) / 90)[:, None] + np.zeros(70)
    system = ns.on_graph(parse("A -> B @ 1"), grid, diffusion={"A": 1})
    one, two = (
        ns.simulate(system, [0, 0.2], initial={"A": 2 + wave}, rtol=1e-4, threads=n) for n in (1, 2)
    )
    rate = 2e4 * (1 - np.cos(np.pi / 90))
    np.testing.assert_allclose(one[-1, 0], np.exp(-0.2) * (2 + np.exp(-0.2 * rate) * wave), 1e-3)
    np.testing.assert_array_equal(one, two)


def test_a_steady_plume():
    grid = ns.lattice((24, 20), spacing=0.05)
    system = ns.on_graph(parse("A -> @ 3"), grid, diffusion={"A": 1}, fixed={"A": {(5, 5): 2}})
    matrix = sparse.lil_array(laplacian(system) - 3 * sparse.eye_array(480))
    matrix[[105]] = np.eye(1, 480, 105)
    expected = spsolve(matrix.tocsr(), 2 * np.eye(480)[105])
    np.testing.assert_allclose(ns.steady_state(system).values.ravel(), expected, 1e-6)


@pytest.mark.parametrize("D", [1, 1e3])
def test_a_species_that_dies_away_settles_with_no_warning(D):
    system = ns.on_graph(parse("A -> B @ 1"), ns.lattice((8, 8)), diffusion={"A": D, "B": D / 3})
    found = ns.steady_state(system, initial={"A": {(0, 0): 64}})
    np.testing.assert_allclose(found.values.reshape(2, -1).T, [[0, 1]] * 64, 1e-6, 1e-12)


def test_coarse_graphs_seed_nothing():
    """A front of A beside a signal that is far faster, and a second rod that neither can reach."""
    model = parse("A -> 2 A @ 1 | 2 A -> A @ 1 | A -> A + S @ 1 | S -> @ 0.01")
    rods = nx.disjoint_union(nx.path_graph(100), nx.path_graph(30))
    system = ns.on_graph(model, rods, diffusion={"A": 1, "S": 1e5})
    start, L = 1.0 * (np.arange(130) < 5), laplacian(system)
    tight = {"rtol": 1e-10, "atol": 1e-100, "first_step": 1e-6}
    expected = solve_ivp(lambda t, y: L @ y + y * (1 - y), (0, 40), start, "DOP853", **tight).y
    run = ns.simulate(system, [0, 40], initial={"A": start}, rtol=1e-4)
    np.testing.assert_allclose(run[-1, 0], expected[:, -1], 0, 1e-4)
    assert (run[:, :, 100:] == 0).all()


def test_a_coarse_lattice_is_a_lattice():
    links = hierarchy(adjacency_of(ns.lattice((16, 16), periodic=True)), 1, True).links
    np.testing.assert_allclose(links.levels["heaviest"][::2], [4, 4 / 2**2, 4 / 4**2])


@settings(max_examples=15)
@given(st.integers(1, 40), st.integers(1, 11), st.integers(0, 5), st.integers(0, 2**16))
def test_runs_of_nodes_change_nothing(nodes, species, changed, seed):
    """A ring, with a few edges of other weights."""
    random = np.random.default_rng(seed)
    weights = adjacency_of(ns.lattice(nodes, periodic=True)).toarray()
    weights[tuple(random.integers(nodes, size=(2, changed)))] = random.uniform(0, 2, changed)
    names = [f"S{i}" for i in range(species)]
    rates, start = random.uniform(0, 2, species), random.uniform(1, 2, (species, nodes))
    model = ns.parse("species: " + ", ".join(names))
    system = ns.on_graph(model, weights, diffusion=dict(zip(names, rates, strict=True)))
    run = ns.simulate(system, [0, 1], initial=dict(zip(names, start, strict=True)))
    flow = weights.T - np.diag(weights.sum(axis=1))
    expected = [expm(rate * flow) @ own for rate, own in zip(rates, start, strict=True)]
    np.testing.assert_allclose(run[-1], expected, 1e-5)
