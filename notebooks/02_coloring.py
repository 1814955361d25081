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
#
# **After this chapter** you can color a reaction graph, bound the number of colors from below, and
# solve a network by letting its colors take turns.

# %% tags=["parameters"]
dt = 0.25  # the step of our first solver in seconds, from 0.05 to 3
hub_sizes = [10, 100, 1_000]  # reactions that share one species: whole numbers from 1 to 5,000

# %% jupyter={"source_hidden": true}
# Set-up
from collections import defaultdict
from collections.abc import Iterable
from itertools import count, islice, permutations

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
from IPython.display import display
from numpy import ndarray as Array
from scipy.integrate import solve_ivp

import netsplit as ns
from netsplit import illustrations as draw
from netsplit.book import Chapter
from netsplit.textbook.network import causal_graph, reaction_graph, slope

ns.plots.use_style()
chapter = Chapter.open(2, globals())

# %%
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
reactants, products = gene.reactants.toarray(), gene.products.toarray()
k = gene.rate_constants
adjacent = reaction_graph(reactants, products)

# %% jupyter={"source_hidden": true}
# Guard: this chapter needs mass action
chapter.require_mass_action(gene)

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


# %% jupyter={"source_hidden": true}
# Figure: first-fit, node by node
def so_far(figure, node):
    ax = figure.subplots()
    draw.graph(
        ax,
        adjacent,
        draw.layout(gene, draw.GENE_GRAPH),
        [draw.tint(c if j <= node else -1) for j, c in enumerate(colors)],
    )
    taken = sorted(set(colors[:node][adjacent[node, :node]].tolist()))
    ax.set_title(
        f"The neighbours of {node} have the colors {taken}, so it takes color {colors[node]}."
    )


draw.sliders(so_far, node=range(len(k)))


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
        lambda t, x: slope(x, on, reactants, products), (0, dt), x, "LSODA", rtol=1e-10, atol=1e-12
    )
    return found.y[:, -1]


def one_by_one(x, order, dt):
    for j in order:
        x = run(x, j, dt)
    return x


some_of_each = np.linspace(0.5, 3, len(gene.species))
ends = pd.DataFrame([run(some_of_each, subsets[0], 5)], ["together"], gene.species)
for order in islice(permutations(subsets[0].tolist()), 24):
    ends.loc[str(order)] = one_by_one(some_of_each, order, 5)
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


times = dt * np.arange(round(30 / dt) + 1)
path = [np.asarray(gene.initial)]
for _ in times[1:]:
    path.append(sweep(path[-1], dt))
path = np.array(path)

# %% jupyter={"source_hidden": true}
# Figure: our sweeps against the engine
truth = ns.simulate(gene, times, rtol=1e-10)

smooth, every = ns.simulate(gene, np.linspace(0, 30, 301)), max(round(1 / dt), 1)
plt.plot(smooth.time, smooth, label=gene.species)
plt.gca().set_prop_cycle(None)
plt.plot(times[::every], path[::every], "o")
plt.gca().set(xlabel="time (s)", ylabel="amount")
plt.title(f"dots: our sweeps, with Δt = {dt} s; lines: the implicit default")
plt.legend(loc="upper left", bbox_to_anchor=(1, 1))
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

# %% jupyter={"source_hidden": true}
# Figure: the timetable
ax = plt.figure(figsize=(9.5, 3.8)).gca()
draw.timetable(ax, p53, partition)
ax.set_title(f"first-fit on the shared graph: K = {len(partition)}")
plt.show()

# %% [markdown]
# These 11 subsets are the paper's $S^{(0)}$, as we check below. The top row shows why no coloring
# can have fewer: p53 has a mark in every band.
#
# Nodes that are all joined to each other form a **clique**, and each needs a color of its own. The
# reactions of one species are a clique, so the busiest species sets a lower bound on $K$.
#
# To get below 11 we need a graph with fewer edges. In the causal graph, reactions that only make
# p53 may share a turn.

# %%
relaxed = subsets_of(first_fit(causal_graph(mu, nu)))

# %% jupyter={"source_hidden": true}
# Figure: the timetable
ax = plt.figure(figsize=(9.5, 3.8)).gca()
draw.timetable(ax, p53, relaxed)
ax.set_title(f"first-fit on the causal graph: K = {len(relaxed)}")
plt.show()

# %% [markdown]
# The reactions of these subsets still commute. But two of them may now add to the same amount, so
# on different threads they would have a data race. We return to that in
# [chapter 8](08_large_networks.ipynb).
#
# First-fit is at the mercy of the order of the nodes. The engine also has **DSATUR**, a greedy rule
# that chooses its own order, and which you can write in exercise 2.

# %%
fewest = ns.partition(p53, strategy="dsatur", mapping="causal")
print(f"DSATUR finds K = {len(fewest)}, and there is a clique of {fewest.lower_bound}.")

# %% [markdown]
# ## When four colors are enough
#
# The paper opens with a kinder case: 42 reactions whose graph is **planar**, which means that it
# can be drawn with no two edges crossing. By the four-color theorem, such a graph never needs more
# than four colors, however large it is. The paper does not list those reactions, so here are 42 of
# our own. They lie on a plane, and each shares its species only with those beside it.

# %%
flat, spots = draw.planar_network(42, seed=2)
in_four = ns.partition(flat, strategy="dsatur")

# %% jupyter={"source_hidden": true}
# Figure: a network, its graph and its partition
flat_graph = reaction_graph(flat.reactants, flat.products)
paints = {j: draw.tint(color) for color, subset in enumerate(in_four) for j in subset}
axes = plt.figure(figsize=(11, 3.9)).subplots(1, 3)
draw.network(axes[0], flat, spots, size=6.5)
draw.graph(axes[1], flat_graph, spots, size=7)
draw.graph(axes[2], flat_graph, spots, paints, size=7)
axes[0].set_title("the network")
axes[1].set_title("its graph: no edges cross")
axes[2].set_title(f"its partition, by DSATUR: K = {len(in_four)}")
plt.show()

# %% [markdown]
# No species here is in more than three reactions. Five would be too many: their reactions are a
# clique of five, which cannot be drawn without a crossing, and needs five colors. A well-stirred
# pot has no "beside", and a useful species takes part wherever it is needed. So we ask of the
# paper's own three mechanisms whether they are planar.


# %%
def survey(model):
    graph = reaction_graph(model.reactants, model.products)
    involved = (model.reactants + model.products) > 0
    return {
        "reactions": len(graph),
        "most reactions of one species": involved.sum(axis=1).max(),
        "planar": nx.is_planar(nx.Graph(graph)),
        "K by first-fit": first_fit(graph).max() + 1,
    }


mechanisms = {
    "our 42": flat,
    "LacZ and LacY": ns.examples.lac(),
    "p53": p53,
    "hydrogen": ns.examples.hydrogen(),
}
surveyed = pd.DataFrame({name: survey(model) for name, model in mechanisms.items()}).T
surveyed

# %% [markdown]
# None of the three is. Each has a species in five reactions or more, and the busier that species,
# the more colors it takes.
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


hubs = pd.DataFrame(index=pd.Index(hub_sizes, name="reactions"))
hubs["edges"] = [d * (d - 1) // 2 for d in hub_sizes]
hubs["K"] = [first_fit_by_needs(with_hub(d)).max() + 1 for d in hub_sizes]
hubs

# %% [markdown]
# We are spared the edges, but nothing can help $K$: the reactions of a hub must take turns. The
# way out is in the model. If ATP is so plentiful that it never changes, it causes no conflict. The
# engine lets you say so by writing `$ATP`.

# %% [markdown]
# ## The paper's table
#
# Here are two partitions as the paper prints them, with its numbers lowered by one to match ours.
# First, how does our first-fit differ from its $S^{(0)}$?

# %% jupyter={"source_hidden": true}
# Data: the paper's two partitions
printed = [[1, 2, 10, 14, 16, 22, 26, 28], [3, 5, 11, 15, 24, 27], [4, 6, 7, 23], [8, 31, 35], [9]]
printed += [[12, 18, 19], [13, 20, 30], [17, 21], [29, 32], [33], [34]]
star = [[1, 2, 10, 14, 16, 22, 26, 28], [3, 5, 11, 15, 24, 27], [4, 6, 7, 23, 25], [8, 31, 35]]
star += [[9, 17, 21, 34], [12, 18, 19], [13, 20, 30], [29, 32], [33]]
printed, star = ([[j - 1 for j in subset] for subset in table] for table in (printed, star))

# %%
ours = {(j, color) for color, subset in enumerate(partition) for j in subset.tolist()}
theirs = {(j, color) for color, subset in enumerate(printed) for j in subset}
print("(reaction, subset) in ours alone:", sorted(ours - theirs))
print("in the paper's alone:", sorted(theirs - ours))

# %% [markdown]
# The paper has left out reaction 24, and otherwise the two are the same. For its mapping $f^*$ it
# gives a partition $S^*$ with $K = 9$. That one is not valid, as the engine's check points out. One
# of these two reactions makes what the other consumes, so they conflict by $f^*$ too.

# %%
try:
    ns.Partition(p53, star, mapping="causal")
    complaint = "It is valid."
except ns.ModelError as error:
    complaint = str(error)
print(complaint)

# %% [markdown]
# ## The answer
#
# On the shared graph, $K$ is at least the number of reactions of the busiest species. For p53 that
# is 11, and first-fit reaches it. On the causal graph 7 turns will do, and no fewer. Four are
# enough for a planar graph, which none of the paper's mechanisms has. Next:
# [what a turn does](03_splitting.ipynb).
#
# *Source: this chapter's functions are in [textbook/network.py](../netsplit/textbook/network.py),
# and the engine's are in [conflicts.py](../netsplit/methods/partitions/conflicts.py).*

# %% jupyter={"source_hidden": true}
# Keep the names above for the solutions and checks, so that yours can be any
chapter.keep_names()

# %% [markdown]
# ## Exercises
#
# **1. Another order.** First-fit gave the causal graph of p53 more colors than it needs. Shuffle
# the nodes 200 times, and count how often it finds each $K$. (`graph[np.ix_(order, order)]`
# renumbers a graph.)

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():
    causal = causal_graph(mu, nu)
    shuffles = np.random.default_rng(0).permuted(np.tile(range(len(causal)), (200, 1)), axis=1)
    found = pd.Series(
        [first_fit(causal[np.ix_(order, order)]).max() + 1 for order in shuffles], name="K"
    )
    display(found.value_counts().sort_index().to_frame().T)

# %% [markdown]
# **2. DSATUR.** It always colors next the node whose neighbours already show the most different
# colors, since that node has the fewest choices left. A tie goes to the node with the most
# neighbours. Write `dsatur(adjacent)`, and try it on the causal graph of p53.


# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():

    def dsatur(adjacent):
        colors = np.full(len(adjacent), -1)

        def taken(node):
            return set(colors[adjacent[node]]) - {-1}

        for _ in range(len(adjacent)):
            waiting = np.flatnonzero(colors < 0)
            node = max(waiting, key=lambda node: (len(taken(node)), adjacent[node].sum()))
            colors[node] = next(color for color in count() if color not in taken(node))
        return colors

    # A Partition refuses subsets that are not valid.
    best = ns.Partition(p53, subsets_of(dsatur(causal_graph(mu, nu))), mapping="causal")
    print(f"K = {len(best)}")

# %% [markdown]
# **3. First-fit at its worst.** Build a graph of $2n$ nodes for which two colors are enough, but
# first-fit takes $n$. (Let the nodes come in pairs, and make each pair need a new color.) Is DSATUR
# fooled too?


# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():

    def crown(n):
        """Each even node is joined to every odd one, except its own partner."""
        pair, side = np.divmod(np.arange(2 * n), 2)
        return (side[:, None] != side) & (pair[:, None] != pair)

    on_crown = {rule.__name__: int(rule(crown(10)).max()) + 1 for rule in (first_fit, dsatur)}
    display(on_crown)

# %% [markdown]
# ## References
#
# **Sources.** First-fit on the reaction graph is the partition $S^{(0)}$ of Pan and others (2018),
# and the p53 network is from Malik and others (2017). DSATUR is due to Brélaz (1979).
# Appel and Haken (1977) proved the four-color theorem.
#
# **Further reading.** Welsh and Powell (1967) color the nodes with the most neighbours first, and
# apply that to timetables. Gebremedhin and others (2005) review another use of coloring in
# numerical work: the columns of a sparse Jacobian that have one color can be computed at once.
#
# - K. Appel and W. Haken (1977). Every planar map is four colorable. *Illinois J. Math.* 21,
#   429–567.
# - D. Brélaz (1979). [New methods to color the vertices of a
#   graph](https://doi.org/10.1145/359094.359101). *Commun. ACM* 22, 251–256.
# - A. H. Gebremedhin, F. Manne and A. Pothen (2005). [What color is your Jacobian? Graph coloring
#   for computing derivatives](https://doi.org/10.1137/S0036144504444711). *SIAM Rev.* 47, 629–705.
# - M. Z. Malik, M. J. Alam, R. Ishrat, S. M. Agarwal and R. B. Singh (2017). Control of apoptosis
#   by SMAR1. *Mol. BioSyst.* 13, 350–362.
# - S. Pan, J. Wang, X. Hu and N. A. Adams (2018). [A network partition method for solving
#   large-scale complex nonlinear processes](https://arxiv.org/abs/1801.06207). arXiv:1801.06207.
# - D. J. A. Welsh and M. B. Powell (1967). [An upper bound for the chromatic number of a graph and
#   its application to timetabling problems](https://doi.org/10.1093/comjnl/10.1.85). *Comput. J.*
#   10, 85–86.

# %% [markdown]
# ## Checks

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Checks
with chapter.own_names(), chapter.checks(gene=(gene, "35431c")) as check:
    check("No two neighbours have the same color.", ~(adjacent & (colors[:, None] == colors)))
    check(
        "Every order of a subset ends alike.", np.allclose(ends, ends.iloc[0], rtol=1e-6, atol=1e-9)
    )
    check(
        "First-fit gives the paper's S(0), with reaction 24 added to subset 2.",
        ours - theirs == {(24, 2)} and theirs <= ours,
    )
    check(
        "It has a subset for each of p53's 11 reactions.",
        len(partition) == sum(mu[0] + nu[0] > 0) == 11,
    )
    check(
        "The causal graph needs 7 colors, and first-fit takes more.",
        len(best) == len(fewest) == fewest.lower_bound == 7 < len(relaxed),
    )
    check("The paper's S* has a conflict.", "conflict" in complaint, 20 in star[4], 33 in star[4])
    check(
        "Our 42 reactions are planar and take four colors. The paper's mechanisms are not.",
        len(in_four) == 4,
        list(surveyed["planar"]) == [True, False, False, False],
        surveyed["most reactions of one species"].iloc[1:] >= 5,
    )
    check("A hub needs a color for each of its reactions.", hubs["K"] == hubs.index)
    check("The crown fools first-fit alone.", on_crown == {"first_fit": 10, "dsatur": 2})
    check.at_defaults(
        "Our sweeps are within 15 % of each species' peak.",
        lambda: abs(path - truth.values).max(axis=0) < 0.15 * truth.values.max(axis=0),
    )
