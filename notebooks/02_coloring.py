# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 2. Coloring
#
# **How few turns does it take to give every reaction one?** Reactions with no edge between them
# can share a turn. Give each turn a color, and the question becomes a classic: color a graph so
# that no neighbours match. The reactions of one color are a **subset** $S_k$, and the $K$ subsets
# together are a **partition**.

# %% tags=["parameters"]
hub_sizes = [10, 100, 1_000]

# %%
from collections import defaultdict
from collections.abc import Iterable
from itertools import count, permutations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from numpy import ndarray as Array
from scipy.integrate import solve_ivp

import netsplit as ns
from netsplit import illustrations as draw
from netsplit.textbook.network import causal_graph, reaction_graph, slope

ns.plots.use_style()
gene = ns.parse("""
    Gene -> Gene + RNA     @ 2
    RNA ->                 @ 0.5
    RNA -> RNA + Protein   @ 3
    Protein ->             @ 0.1
    2 Protein -> Dimer     @ 0.01
    Dimer ->               @ 0.05
    Gene + Dimer -> Off    @ 0.2
    Off -> Gene + Dimer    @ 0.1
    Gene = 1
""")
reactants, products, k = gene.reactants.toarray(), gene.products.toarray(), gene.rate_constants
adjacent = reaction_graph(reactants, products)

# %% [markdown]
# ## First-fit
#
# That is the gene network of [chapter 1](01_graph_mapping.ipynb), and its graph. To find the
# fewest colors for any graph is a famously hard problem, but a greedy rule does well on ours.
# **First-fit** takes the nodes in order, and gives each the lowest color that none of its
# neighbours has yet.


# %%
def first_fit(adjacent: Array) -> Array:
    """Give each node in turn the lowest color, from 0 up, that none of its neighbours has."""
    colors = np.full(len(adjacent), -1)
    for node, neighbours in enumerate(adjacent):
        taken = set(colors[neighbours])
        colors[node] = next(color for color in count() if color not in taken)
    return colors


colors = first_fit(adjacent)
colors

# %% [markdown]
# Slide through the nodes, and predict each color before it appears.


# %%
def so_far(figure, node):
    ax = figure.subplots()
    draw.graph(
        ax,
        adjacent,
        draw.GENE_GRAPH,
        [draw.tint(c if j <= node else -1) for j, c in enumerate(colors)],
    )
    taken = sorted(set(colors[:node][adjacent[node, :node]].tolist()))
    ax.set_title(
        f"The neighbours of {node} have the colors {taken}, so it takes color {colors[node]}."
    )


draw.sliders(so_far, node=range(8))


# %%
def subsets_of(colors: Array) -> list[Array]:
    """The partition: for each color, the nodes that have it."""
    return [np.flatnonzero(colors == color) for color in np.unique(colors)]


subsets = subsets_of(colors)
for color, subset in enumerate(subsets):
    print(f"color {color}:", "  |  ".join(gene.reactions[j] for j in subset))

# %% [markdown]
# ## Why a subset can go at once
#
# Look at the reactions of color 0. No species is in two of them. So if we switch off all the other
# colors, the rate equation falls apart into separate little equations, one for each reaction. Each
# involves only its own few amounts. Solving one neither reads nor writes anything that belongs to
# another, so it cannot matter which we solve first, or whether different processors solve them at
# the same moment.
#
# Solving them one by one is therefore not an approximation. Every order gives what the subset
# would do together:


# %%
def run(x, chosen, dt):
    """The amounts after a time dt in which only the chosen reactions act."""
    on = k * np.isin(range(len(k)), chosen)
    found = solve_ivp(
        lambda t, x: slope(x, on, reactants, products), (0, dt), x, rtol=1e-10, atol=1e-12
    )
    return found.y[:, -1]


def one_by_one(x, order, dt):
    for j in order:
        x = run(x, j, dt)
    return x


x = np.array([0.7, 2, 9, 3, 0.3])
orders = {str(order): one_by_one(x, order, 5) for order in permutations(subsets[0].tolist())}
ends = pd.DataFrame({"together": run(x, subsets[0], 5)} | orders, index=gene.species).T
ends.round(6)

# %% [markdown]
# ## A first colored solver
#
# We now have the whole method in outline. To take a step $\Delta t$, give each subset in turn the
# whole of that step, starting from what the one before has left. This is called **operator
# splitting**, and one pass through the subsets is a **sweep**.


# %%
def sweep(x, dt):
    for subset in subsets:
        x = one_by_one(x, subset, dt)  # these could all run at once
    return x


dt, path = 0.25, [np.asarray(gene.initial)]
for _ in range(120):
    path.append(sweep(path[-1], dt))
path, times = np.array(path), dt * np.arange(121)
truth = ns.simulate(gene, times, rtol=1e-10)

plt.plot(times, truth[:, 1:4], label=gene.species[1:4])
plt.gca().set_prop_cycle(None)
plt.plot(times[::4], path[::4, 1:4], "o")
plt.gca().set(xlabel="time", ylabel="amount")
plt.title(f"dots: our sweeps, with Δt = {dt}; lines: the implicit default")
plt.legend()
plt.show()

# %% [markdown]
# It works: the protein overshoots, and then its dimer turns the gene down. The dots miss the lines
# a little, because different colors do *not* commute. And it is slow, because we call scipy for
# every reaction of every step. [Chapter 3](03_splitting.ipynb) deals with both. First, the
# question of this chapter.
#
# ## Could we do with fewer colors?
#
# Here is a real network, the paper's model of the protein p53, with 18 species and 35 reactions.
# ([Chapter 5](05_p53.ipynb) says what it does.) Its graph has too many edges to draw, so we show
# the partition as a timetable. Each column is a reaction, and each band is a subset. The partition
# is valid if **no row has two marks in one band**.

# %%
p53 = ns.examples.p53()
mu, nu = p53.reactants.toarray(), p53.products.toarray()
partition = subsets_of(first_fit(reaction_graph(mu, nu)))

ax = plt.figure(figsize=(9.5, 3.8)).gca()
draw.timetable(ax, p53, partition)
ax.set_title(f"first-fit on the shared graph: K = {len(partition)}")
plt.show()

# %% [markdown]
# These 11 subsets are the paper's $S^{(0)}$. The top row shows why no coloring can have fewer: p53
# has a mark in every band. Nodes that are all joined to each other form a **clique**, and each
# needs a color of its own. The reactions of one species are a clique, so the busiest species sets
# a lower bound on $K$.
#
# To get below 11 we need a graph with fewer edges. In the causal graph, reactions that only make
# p53 may share a turn.

# %%
relaxed = subsets_of(first_fit(causal_graph(mu, nu)))

ax = plt.figure(figsize=(9.5, 3.8)).gca()
draw.timetable(ax, p53, relaxed)
ax.set_title(f"first-fit on the causal graph: K = {len(relaxed)}")
plt.show()

# %% [markdown]
# The reactions of these subsets still commute. But two of them may now add to the same amount, so
# they can no longer be handed to different threads without care. We return to that in
# [chapter 8](08_large_networks.ipynb).
#
# ## Hubs
#
# In a cell, a few species such as ATP take part in a great many reactions. Such a **hub** with $d$
# reactions puts $d(d-1)/2$ edges in the graph, which soon will not fit in memory. But first-fit
# does not need the graph. It is enough for each species to remember which colors its reactions
# have taken.


# %%
def first_fit_by_needs(needs: Iterable[Iterable[int]]) -> Array:
    """First-fit with no graph. Each node lists what it needs, and those that share conflict."""
    seen: dict[int, set[int]] = defaultdict(set)  # the colors that have used each thing
    colors = []
    for things in needs:
        records = [seen[thing] for thing in things]
        taken = set().union(*records)
        colors.append(next(color for color in count() if color not in taken))
        for record in records:
            record.add(colors[-1])
    return np.array(colors, int)


def with_hub(d):
    """What each of the reactions ATP + X_i -> Y_i needs. Species 0 is ATP."""
    return [(0, 2 * i + 1, 2 * i + 2) for i in range(d)]


hubs = pd.DataFrame(
    [(d, d * (d - 1) // 2, first_fit_by_needs(with_hub(d)).max() + 1) for d in hub_sizes],
    columns=["reactions", "edges", "K"],
).set_index("reactions")
hubs

# %% [markdown]
# We are spared the edges, but nothing can help $K$: the reactions of a hub must take turns. The
# way out is in the model. If ATP is so plentiful that it never changes, it causes no conflict. The
# engine lets you say so by writing `$ATP`.
#
# ## Your turn
#
# First-fit is at the mercy of the order of the nodes. **DSATUR** chooses its own order: it always
# colors next the node whose neighbours already show the most different colors, since that node has
# the fewest choices left. A tie goes to the node with the most neighbours. Write
# `dsatur(adjacent)`, and try it on the causal graph of p53.


# %% jupyter={"source_hidden": true}
# Solution
def dsatur(adjacent):
    colors = np.full(len(adjacent), -1)

    def taken(node):
        return set(colors[adjacent[node]]) - {-1}

    while len(waiting := np.flatnonzero(colors < 0)):
        node = max(waiting, key=lambda node: (len(taken(node)), adjacent[node].sum()))
        colors[node] = next(color for color in count() if color not in taken(node))
    return colors


best = ns.Partition(p53, subsets_of(dsatur(causal_graph(mu, nu))), mapping="causal")  # checks it
print(f"K = {len(best)}, and the largest clique has {best.lower_bound} nodes.")

# %% [markdown]
# ## The paper's table
#
# The paper's $S^{(0)}$ leaves out one reaction, our 24, which first-fit puts in the third subset.
# For its own relaxed mapping it gives a partition $S^*$ with $K = 9$. That one is not valid by our
# causal rule, as the engine's check points out:

# %%
printed = [[1, 2, 10, 14, 16, 22, 26, 28], [3, 5, 11, 15, 24, 27], [4, 6, 7, 23, 25], [8, 31, 35]]
printed += [[9, 17, 21, 34], [12, 18, 19], [13, 20, 30], [29, 32], [33]]
try:
    ns.Partition(p53, [[j - 1 for j in subset] for subset in printed], mapping="causal")
except ns.ModelError as error:
    complaint = str(error)
print(complaint)

# %% [markdown]
# ## The answer
#
# On the shared graph, $K$ is at least the number of reactions of the busiest species. For p53 that
# is 11, and first-fit reaches it. On the causal graph 7 turns will do, and no fewer. Next:
# [what a turn does](03_splitting.ipynb).
#
# *Source: this chapter's functions are in [textbook/network.py](../netsplit/textbook/network.py),
# and the engine's are in [conflicts.py](../netsplit/partitioning/conflicts.py).*

# %%
assert np.allclose(ends, ends.iloc[0], rtol=1e-7)
assert np.all(abs(path - truth.values).max(axis=0) < 0.15 * truth.values.max(axis=0))
assert [subset.tolist() for subset in partition] == ns.partition(p53).subsets
assert len(partition) == np.count_nonzero(mu[0] + nu[0]) == 11 and 24 in partition[2]
assert len(best) == best.lower_bound == 7 < len(relaxed) and "conflict" in complaint
assert list(hubs["K"]) == list(hub_sizes)
