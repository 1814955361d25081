import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import closed_networks
from scipy import sparse

import netsplit as ns
from netsplit.methods.partitions import diffusion_maps

# The paper's table, counting from 1, with the reaction 25 that it leaves out.
S0 = [[1, 2, 10, 14, 16, 22, 26, 28], [3, 5, 11, 15, 24, 27], [4, 6, 7, 23, 25], [8, 31, 35], [9]]
S0 += [[12, 18, 19], [13, 20, 30], [17, 21], [29, 32], [33], [34]]


def test_p53():
    model = ns.examples.p53()
    first = ns.partition(model)
    assert [[j + 1 for j in subset] for subset in first.subsets] == S0
    assert first.lower_bound == 11
    causal = ns.partition(model, strategy="dsatur", mapping="causal")
    assert len(causal) == causal.lower_bound == 7
    assert ns.partition(model, strategy="single").subsets == [[j] for j in range(35)]


@given(
    closed_networks(),
    st.sampled_from(["first-fit", "dsatur", "diffusion-map", "single"]),
    st.sampled_from(["shared", "causal"]),
)
def test_partitions_are_valid(model, strategy, mapping):
    found = ns.partition(model, strategy=strategy, mapping=mapping)
    reads, writes = model._definition.reactants.toarray() > 0, model.stoichiometry.toarray() != 0
    if mapping == "shared":
        reads = writes = reads | writes
    assert sorted(itertools.chain(*found.subsets)) == list(range(len(model.reactions)))
    for subset in found.subsets:
        for i, j in itertools.permutations(subset, 2):
            paired = abs(i - j) == 1 and min(i, j) in model._definition.pairs
            assert paired or not (reads[:, i] & writes[:, j]).any()
    assert found.lower_bound <= len(ns.Partition(model, found.subsets, mapping=mapping))


def hubbed(count, hubs):
    random = np.random.default_rng(0)
    sides = [
        (np.ones(count), (rows, np.arange(count)))
        for rows in (
            random.integers(hubs, size=count),
            hubs + random.integers(count // 20, size=count),
        )
    ]
    left, right = (sparse.csc_array(side, (count, count)) for side in sides)
    return ns.Model.from_arrays(left, right, np.ones(count), np.ones(count))


@pytest.mark.parametrize("mapping", ["shared", "causal"])
def test_first_fit_is_that_of_networkx_also_past_one_word_of_colors(mapping):
    model = hubbed(600, 3)
    colors = nx.greedy_color(ns.reaction_graph(model, mapping=mapping), lambda graph, _: range(600))
    subsets = ns.partition(model, mapping=mapping).subsets
    assert len(subsets) > 128
    assert colors == {j: k for k, subset in enumerate(subsets) for j in subset}


@pytest.mark.parametrize("strategy", ["first-fit", "dsatur"])
def test_hubs_whose_graph_would_not_fit_in_memory(strategy):
    model = hubbed(200_000, 2)
    found = ns.partition(model, strategy=strategy)
    assert len(ns.Partition(model, found.subsets)) <= 1.02 * found.lower_bound
    with pytest.raises(ns.ModelError, match="edges"):
        ns.reaction_graph(model)


@pytest.mark.parametrize(
    ("subsets", "complaint"),
    [
        ([[0, 1], [2]], "reactions 0 and 1, which conflict over 'B'"),
        ([[0], [1]], "leaves out these reactions: 2"),
        ([[0, 2], [1], [2]], "more than once"),
        ([[1, 3], [2]], "count from 0 to 2"),
        ([0, 1, 2], "lists of reaction numbers"),
        ([[0, 2], [1.0]], r"subsets\[1\]"),
    ],
)
def test_own_partitions_are_checked(subsets, complaint):
    with pytest.raises(ns.ModelError, match=complaint):
        ns.Partition(ns.parse("A -> B @ 1 \n B -> C @ 1 \n C -> D @ 1"), subsets)


def test_groups_pairs_and_fixed_species():
    model = ns.parse("A <-> B @ 1, 1 \n B -> C @ 1 \n $F + D -> @ 1 \n F + E -> @ 1 \n G -> ; B")
    assert ns.partition(model).subsets == [[0, 1, 3, 4], [2], [5]]
    assert ns.partition(model, groups=[[1, 2]]).subsets == [[0, 1, 2, 3, 4], [5]]
    with pytest.raises(ns.ModelError, match="other reactions"):
        ns.simulate(model, 1, partition=ns.partition(ns.examples.p53()))


def test_the_weights_are_the_papers():
    model = ns.parse("2 A -> B @ 3 \n A + B -> A + C @ 5 \n D -> @ 7")
    expected = max(3 * 2, 5 * 2) + max(3 * 1, 5 * 1)
    assert diffusion_maps.weights(model).toarray().tolist() == [
        [0, expected, 0],
        [expected, 0, 0],
        [0, 0, 0],
    ]


@pytest.mark.parametrize("model", [ns.examples.p53(), ns.examples.random_network(10_000)])
def test_the_distortion_never_rises(model):
    weights = diffusion_maps.weights(model)
    space = diffusion_maps.embed(weights)
    walked = weights @ space.coordinates[:, 0]
    scaled = weights.sum(axis=1) * space.coordinates[:, 0]
    assert abs(np.corrcoef(walked, scaled)[0, 1]) > 0.9999  # an eigenvector of the walk
    adjacency = nx.to_scipy_sparse_array(ns.reaction_graph(model))
    history = diffusion_maps.cluster(space, ns.partition(model)._colors, adjacency)
    distortions = [space.distortion(colors) for colors in history]
    assert np.all(np.diff(distortions) <= 1e-12) and distortions[-1] < distortions[0]
    rows, columns = adjacency.nonzero()
    assert np.all(history[-1][rows] != history[-1][columns])
