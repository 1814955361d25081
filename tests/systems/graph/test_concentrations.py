"""Diffusion between compartments of different sizes, and what must not depend on `observe`."""

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from scipy.linalg import expm

import netsplit as ns

PAIR = ns.on_graph(
    ns.parse("species: A in v \n v = 1 \n A = 1"), nx.path_graph(2), diffusion={"A": 1}
)


@pytest.mark.parametrize("options", [{}, {"dt": 0.1}, {"method": "strang"}])
def test_equal_concentrations_stay(options):
    np.testing.assert_allclose(ns.simulate(PAIR, 10, parameters={"v": [1, 3]}, **options), 1, 1e-12)


@pytest.mark.parametrize("options", [{}, {"method": "strang", "dt": 1e-3}, {"threads": 2}])
@pytest.mark.parametrize("others", [0, 9])
def test_each_species_and_member_has_its_own_sizes(options, others):
    names = "".join(f"X{i}, " for i in range(others))
    model = ns.parse(f"species: {names}A in v, B \n v = 1")
    graph = nx.disjoint_union(nx.path_graph(3), nx.path_graph(2))
    graph[0][1]["weight"] = 2
    sizes = xr.DataArray([[1, 3, 8, 5, 5], [2] * 5], dims=["case", "node"])
    start, laplacian = np.array([1.0, 0, 0, 1, 0]), nx.laplacian_matrix(graph).toarray()
    system = ns.on_graph(model, graph, diffusion={"A": 1, "B": 1})
    found = ns.simulate(
        system, [0, 1], initial={"A": start, "B": start}, parameters={"v": sizes}, **options
    )
    plain = expm(-laplacian) @ start
    uneven = expm(-np.diag([4, 4 / 3, 4 / 8, 1, 1]) @ laplacian) @ start
    np.testing.assert_allclose(found[-1, -2:], [[uneven, plain], [plain, plain]], rtol=1e-5)


@pytest.mark.parametrize("options", [{}, {"method": "leap"}])
def test_molecules_fill_the_larger_compartment(options):
    found = ns.sample(PAIR, 5, parameters={"v": [100, 300]}, runs=500, seed=0, **options)[-1, 0]
    np.testing.assert_allclose(found.mean("run"), [100, 300], atol=2)


def test_sizes_that_cannot_be_followed():
    with pytest.raises(ns.ModelError, match="'A' on node 1 diffuses, so its compartment"):
        ns.simulate(PAIR, 1, parameters={"v": [1, 0]})
    growing = ns.parse("species: A in v \n v' = A \n v = 1 \n A = 1")
    with pytest.raises(ns.ModelError, match="same factor"):
        ns.simulate(ns.on_graph(growing, nx.path_graph(2), diffusion={"A": 1}), 1)


@pytest.mark.parametrize("rate", [1, 1e6])
def test_observe_does_not_change_the_run(rate):
    model = ns.parse("A <-> B @ 1, 2 \n species: C")
    system = ns.on_graph(model, nx.karate_club_graph(), diffusion=dict.fromkeys("ABC", rate))
    initial = {"A": {0: 1}, "C": {5: 2}}
    whole = ns.simulate(system, 100, initial=initial)
    for names in ["A"], ["C", "B", "A"]:
        found = ns.simulate(system, 100, initial=initial, observe=names)
        xr.testing.assert_identical(found, whole.sel(species=names))
    totals = whole.sum("node").values
    np.testing.assert_allclose(totals @ [[1, 0], [1, 0], [0, 0.5]], 1, rtol=1e-11)
