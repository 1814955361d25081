# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 1. From reactions to a graph
#
# **Which reactions can be advanced at the same time?** Two cooks can work side by side as long as
# they do not reach for the same jar. We will turn that into a graph, as in Fig. 1 of the paper.

# %% tags=["parameters"]
step = 0.5  # how long each reaction runs in the test of order

# %%
from itertools import combinations

import matplotlib.pyplot as plt
import networkx as nx

import netsplit as ns

ns.plots.use_style()

# %% [markdown]
# Here is a small network: a gene makes a protein, which pairs up, and the pair switches the gene
# off.

# %%
text = """
    Gene -> Gene + RNA     @ 2
    RNA ->                 @ 0.5
    RNA -> RNA + Protein   @ 3
    Protein ->             @ 0.1
    2 Protein -> Dimer     @ 0.01
    Dimer ->               @ 0.05
    Gene + Dimer -> Off    @ 0.2
    Off -> Gene + Dimer    @ 0.1
    Gene = 1
"""
model = ns.parse(text)
model

# %% [markdown]
# ## The paper's mapping
#
# A **node** is a reaction. Two nodes are joined by an **edge** if they have a species in common.
# The paper calls this mapping $f$; we call it `"shared"`. To find the edges we need only the
# species that each reaction mentions.


# %%
def mentions(reaction):
    return set(reaction.split()) & set(model.species)


species_of = [mentions(reaction) for reaction in model.reactions]
edges = {(i, j) for i, j in combinations(range(8), 2) if species_of[i] & species_of[j]}

shared = ns.reaction_graph(model)
len(edges), edges == set(shared.edges)

# %% [markdown]
# ## A more relaxed mapping
#
# Sharing is not always a conflict. Reactions 0 and 2 both mention RNA, and that matters: one makes
# what the other reads. But two reactions that only *make* the same species, or only *read* it as a
# catalyst, give the same result in either order.
#
# So it is enough to join two reactions if **one changes a species that the other's rate reads**.
# This is `"causal"`, our reading of the paper's $f^*$.

# %%
causal = ns.reaction_graph(model, mapping="causal")
spared = sorted(set(shared.edges) - set(causal.edges))
for i, j in spared:
    print(f"{model.reactions[i]:32} and   {model.reactions[j]}")

# %%
network = nx.Graph((j, name) for j, names in enumerate(species_of) for name in sorted(names))
places = {"Gene": (2, 4), "RNA": (4, 2), "Protein": (2, 0), "Dimer": (0, 2), "Off": (0.9, 3.1)}
places |= {0: (3.3, 3.3), 1: (5, 2.6), 2: (3.3, 0.7), 3: (2, -1), 4: (0.7, 0.7), 5: (-1, 1.4)}
places |= {6: (0.2, 4), 7: (1.7, 2.3)}
colors = ["C5" if node in shared else "white" for node in network]

_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6))
nx.draw(network, places, left, with_labels=True, node_color=colors, node_size=450, font_size=9)
nx.draw(causal, places, right, with_labels=True, node_color="C5", node_size=450)
nx.draw_networkx_edges(shared, places, spared, style="dashed", edge_color="C1", width=2, ax=right)
left.set_title("reactions and their species")
right.set_title('the reaction graph (dashed: only under "shared")')
plt.show()

# %% [markdown]
# ## No edge means that order does not matter
#
# That is the whole purpose of the graph, so let us test it. We advance two reactions one after the
# other for a long step, in both orders, and compare.


# %%
def order_matters(i, j):
    ends = []
    for first, second in (i, j), (j, i):
        pair = ns.parse(
            f"species: {', '.join(model.species)}\n{model.reactions[first]}\n{model.reactions[second]}"
        )
        one_by_one = ns.partition(pair, strategy="single")
        run = ns.simulate(
            pair, [0, step], initial=[1] * 5, method="lie", dt=step, partition=one_by_one
        )
        ends.append(run[-1])
    return bool(abs(ends[0] - ends[1]).max() > 1e-12)


sensitive = {(i, j) for i, j in combinations(range(8), 2) if order_matters(i, j)}
print(f"Order matters for {len(sensitive)} of 28 pairs.")
print(f"Of those, {len(sensitive - set(causal.edges))} have no edge.")

# %% [markdown]
# ## Nodes can be larger
#
# A node need not be one reaction. It can be anything that we can solve. A reversible pair written
# with `<->` has an exact solution, so it is a single node. So is any *group* of reactions that we
# hand to an implicit solver, as in [notebook 11](11_stiffness.ipynb).
#
# **Try this.** Replace the last two reactions by `Gene + Dimer <-> Off @ 0.2, 0.1`. How many nodes
# are left?
#
# <details><summary>Answer</summary>Seven. The pair keeps the number of its forward direction,
# 6.</details>
#
# ## The answer
#
# Reactions with no edge between them can be advanced at the same time. Next we look for [large
# sets of them](02_coloring.ipynb).

# %%
assert edges == set(shared.edges)
assert sensitive <= set(causal.edges) < edges
