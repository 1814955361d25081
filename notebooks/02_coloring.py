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
hub_sizes = [10, 100, 1_000, 10_000]

# %%
from collections import Counter
from itertools import count

import matplotlib.pyplot as plt
import pandas as pd

import netsplit as ns

ns.plots.use_style()
p53 = ns.examples.p53()

# %% [markdown]
# ## First-fit
#
# Take the reactions in order, and give each the lowest color that none of its neighbours has. Our
# example is the paper's p53 network, with 35 reactions.


# %%
def first_fit(graph):
    color = {}
    for node in graph:
        taken = {color[other] for other in graph[node] if other in color}
        color[node] = next(c for c in count() if c not in taken)
    return [[node for node in graph if color[node] == c] for c in sorted(set(color.values()))]


by_hand = first_fit(ns.reaction_graph(p53))
partition = ns.partition(p53)
partition

# %% [markdown]
# This is the paper's $S^{(0)}$. (Its table counts from 1, and leaves out our reaction 24.)
#
# ## Could we do better?
#
# Reactions that all conflict with each other form a **clique**, and each needs a color of its own.
# The reactions of any one species are a clique, so the busiest species sets a lower bound on $K$.

# %%
uses = Counter(
    name for reaction in p53.reactions for name in set(reaction.split()) & set(p53.species)
)
uses.most_common(1), partition.lower_bound

# %% [markdown]
# Eleven reactions use p53, so 11 colors is the best possible. To get fewer we need a graph with
# fewer edges, and perhaps a cleverer rule. **DSATUR** always colors next the node whose neighbours
# already show the most colors, since that node has the fewest choices left.

# %%
table = pd.DataFrame(
    {
        mapping: {
            "first-fit": len(ns.partition(p53, mapping=mapping)),
            "dsatur": len(ns.partition(p53, mapping=mapping, strategy="dsatur")),
            "lower bound": ns.partition(p53, mapping=mapping).lower_bound,
        }
        for mapping in ("shared", "causal")
    }
)
table

# %%
_, (left, right) = plt.subplots(1, 2, figsize=(10, 4.6))
ns.plots.subsets(partition, ax=left)
ns.plots.subsets(ns.partition(p53, strategy="dsatur", mapping="causal"), ax=right)
plt.show()
# %% [markdown]
# On the left is `"shared"`, and on the right `"causal"`, where seven subsets do. The paper reports
# nine for its own relaxed mapping.
#
# ## A partition of your own
#
# `ns.Partition` checks one. Here is the paper's $S^*$, which turns out not to be valid by our
# rule.

# %%
printed = [[1, 2, 10, 14, 16, 22, 26, 28], [3, 5, 11, 15, 24, 27], [4, 6, 7, 23, 25], [8, 31, 35]]
printed += [[9, 17, 21, 34], [12, 18, 19], [13, 20, 30], [29, 32], [33]]
try:
    ns.Partition(p53, [[j - 1 for j in subset] for subset in printed], mapping="causal")
except ns.ModelError as error:
    complaint = str(error)
print(complaint)

# %% [markdown]
# ## Hubs
#
# In a cell, a few species such as ATP take part in a great many reactions. A **hub** with $d$
# reactions puts $d(d-1)/2$ edges in the graph, so the package never builds the graph to color it.
# Each species just remembers which colors its reactions have taken.


# %%
def with_hub(size, hub="ATP"):
    return ns.parse("\n".join(f"{hub} + X{i} -> Y{i} @ 1" for i in range(size)))


hubs = pd.DataFrame(
    [(d, d * (d - 1) // 2, len(ns.partition(with_hub(d)))) for d in hub_sizes],
    columns=["reactions", "edges", "K"],
).set_index("reactions")
hubs

# %% [markdown]
# The coloring stays quick, but nothing can help $K$: the reactions of a hub must take turns.
#
# **Try this.** If ATP is so plentiful that it never changes, write it as `$ATP`. What is $K$ for
# `with_hub(1000, "$ATP")`?
#
# <details><summary>Answer</summary>One. Nothing changes a fixed species, so it causes no
# conflict.</details>
#
# ## The answer
#
# $K$ is at least the number of reactions of the busiest species, and simple rules come close to
# that. Next: [what a turn does](03_splitting.ipynb).

# %%
assert by_hand == partition.subsets and len(partition) == uses["p53"] == 11
assert table["causal"]["dsatur"] == table["causal"]["lower bound"] == 7
assert "conflict" in complaint
assert list(hubs["K"]) == list(hub_sizes) and len(ns.partition(with_hub(1000, "$ATP"))) == 1
