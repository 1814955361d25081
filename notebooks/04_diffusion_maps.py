# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 4. Diffusion maps
#
# **Of all the valid partitions, is one more accurate than the rest?** The paper suggests putting
# related reactions in the same subset, and measures relatedness by a random walk. We build that
# partition, $S^{(p)}$, and then test it.

# %% tags=["parameters"]
q = 10  # eigenvectors to keep
t = 2  # steps that the walker takes
shuffles = 40  # random orders of the subsets to compare with

# %%
import warnings

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np

import netsplit as ns

ns.plots.use_style()
p53 = ns.examples.p53()

# %% [markdown]
# ## A walk on the reactions
#
# A walker steps from reaction $x$ to a neighbour $y$ with a chance in proportion to
#
# $$w(x, y) = \sum_{z} \max\big(k_x\, n_{xz},\; k_y\, n_{yz}\big),$$
#
# where $z$ runs over the species that they share, and $n_{xz}$ counts $z$ on both sides of $x$.
# Fast reactions attract the walker.

# %%
k = np.array([p53.parameters[f"k{j + 1}"] for j in range(35)])
n = np.array([[reaction.split().count(name) for name in p53.species] for reaction in p53.reactions])
strength = k[:, None] * n
w = (np.maximum(strength[:, None], strength) * (n[:, None] * n > 0)).sum(axis=2)
np.fill_diagonal(w, 0)

# %% [markdown]
# Two reactions are close if walkers that start from them soon become hard to tell apart. The slow
# eigenvectors $\psi_l$ of the walk turn that into ordinary distance: reaction $x$ sits at $\Psi(x)
# = \big(\lambda_1^t \psi_1(x), \dots, \lambda_q^t \psi_q(x)\big)$. The paper gives no values for
# $q$ and $t$; we take 10 and 2.

# %%
degree = w.sum(axis=1)
time_spent = degree / degree.sum()  # the paper's φ0
values, vectors = np.linalg.eigh(w / np.sqrt(np.outer(degree, degree)))
slow = slice(-2, -2 - q, -1)  # the very slowest is constant, and says nothing
place = vectors[:, slow] / np.sqrt(time_spent)[:, None] * values[slow] ** t

# %% [markdown]
# ## k-means, with a constraint
#
# A subset's **centroid** is the mean of its places, weighted by the time that the walker spends
# there. The **distortion** is the weighted squared distance of the reactions from their centroids.
#
# Starting from first-fit, we move each reaction to the nearest centroid whose subset holds none of
# its neighbours. Staying put is always allowed, so every round gives a valid partition, and the
# distortion cannot rise.

# %%
graph, first_fit = ns.reaction_graph(p53), ns.partition(p53)
color = np.array([next(c for c, subset in enumerate(first_fit) if j in subset) for j in range(35)])
distortions = []
for _ in range(8):
    centroids = [np.average(place[color == c], 0, time_spent[color == c]) for c in range(11)]
    distance = ((place[:, None] - centroids) ** 2).sum(axis=2)
    distortions.append(time_spent @ distance[range(35), color])
    for j in range(35):
        distance[j, color[list(graph[j])]] = np.inf
        color[j] = distance[j].argmin()

by_hand = [np.flatnonzero(color == c).tolist() for c in range(11)]
refined = ns.partition(p53, strategy="diffusion-map")
refined

# %%
_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4))
nx.draw_networkx_edges(
    graph, dict(enumerate(place[:, :2])), edge_color="0.85", ax=left, hide_ticks=False
)
left.scatter(*place[:, :2].T, s=15 + 600 * time_spent, alpha=0.7, zorder=2)
left.set(
    xlabel="first coordinate", ylabel="second coordinate", title="reactions, sized by time spent"
)
right.plot(distortions, "o-")
right.set(xlabel="round p", ylabel="distortion", title="constrained k-means")
plt.show()
# %% [markdown]
# The package does the same with a sparse eigensolver, and copes with graphs that fall into pieces.
#
# ## Is it more accurate?
#
# The reactions of a subset commute, so a partition is nothing more than an *order* in which to
# take the reactions. A fair test is to compare with other orders. We shuffle the subsets of
# first-fit at random, and measure the error of Lie splitting after 100 hours.

# %%
# The package warns that steps this long are too long for Mdm2. Here that is deliberate.
warnings.filterwarnings("ignore", category=ns.AccuracyWarning)
times = [0, 360_000]
truth = ns.simulate(p53, times, rtol=1e-10)[-1]


def error(partition):
    found = ns.simulate(p53, times, method="lie", dt=8, partition=partition)[-1]
    return 100 * abs(found / truth - 1).where(truth > 1e-3).mean().item()


random = np.random.default_rng(0)
shuffled = [
    error(ns.Partition(p53, [first_fit.subsets[c] for c in random.permutation(11)]))
    for _ in range(shuffles)
]
plt.hist(shuffled, 15, color="0.75", label="random orders")
plt.axvline(error(first_fit), color="C0", label="first-fit, S(0)")
plt.axvline(error(refined), color="C1", ls="--", label="diffusion map, S(p)")
plt.gca().set(xlabel="mean relative error at Δt = 8 s (%)", ylabel="orders")
plt.legend()
plt.show()
# %% [markdown]
# **Try this.** Change `q` or `t` at the top, run the cells down to here, and ask for
# `error(ns.Partition(p53, by_hand))`. Can you move it outside the grey range?
#
# ## The answer
#
# Not here. The distortion falls, as promised, but the error of $S^{(p)}$ is within the range of
# random orders. The paper found an improvement; we do not. Using Strang in place of Lie gains far
# more than any choice of partition, as [the next notebook](05_p53.ipynb) shows.

# %%
assert (q, t) != (10, 2) or by_hand == refined.subsets
assert np.all(np.diff(distortions) < 1e-12) and distortions[-1] < distortions[0]
assert min(shuffled) < error(refined) < max(shuffled)
