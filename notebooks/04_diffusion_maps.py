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
# **Of all the valid partitions, is one more accurate than the rest?** First-fit knows nothing of
# rates. The paper suggests putting closely *related* reactions in the same subset, and measures
# how related they are by a random walk. We build that partition, $S^{(p)}$, on a graph small
# enough to see. Then we test it on p53. No later chapter depends on these functions.
#
# **After this chapter** you can build a diffusion map, cluster in it under a constraint, and test a
# claim about a partition against what chance would give.

# %% tags=["parameters"]
q = 10  # diffusion coordinates that the map of p53 keeps, from 1 to 34
t = 2  # steps of its random walk, from 1 to 20
shuffles = 40  # random orders of the subsets to compare with, from 1 to 500

# %%
import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm, to_hex
from numpy import ndarray as Array
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import pdist, squareform

import netsplit as ns
from netsplit import illustrations as draw
from netsplit.book import Chapter, Setting
from netsplit.textbook.network import dense, first_fit, reaction_graph, subsets_of
from netsplit.textbook.splitting import lie, solve, tabulate

ns.plots.use_style()
chapter = Chapter(
    q=Setting(q, default=10, within=range(1, 35)),
    t=Setting(t, default=2, within=range(1, 21)),
    shuffles=Setting(shuffles, default=40, within=range(1, 501)),
)

# %% [markdown]
# ## A walk on the reactions
#
# Here is a chain with a fork at its end. Its two ends are fast, and its middle is slow.

# %%
chain = ns.parse("""
    A -> B @ 1
    B -> C @ 1
    C -> D @ 1
    D -> E @ 0.1
    E -> F @ 0.1
    F -> G @ 1
    G -> H @ 1
    G -> I @ 1
""")
reactants, products, k = chain.reactants.toarray(), chain.products.toarray(), chain.rate_constants
adjacent = reaction_graph(reactants, products)
chapter.require_mass_action(chain)
chapter.require(
    len(k) > 2 and k.min() > 0 and connected_components(adjacent)[0] == 1,
    "Our walk needs three or more reactions, with positive constants and a graph in one piece.",
)

# %% [markdown]
# Each edge of its graph gets a **weight**. Say that reaction $x$ *pulls* on species $z$ with the
# strength $k_x\,(\mu_{zx} + \nu_{zx})$. The paper adds up the stronger pull on each species that
# two reactions share:
#
# $$w(x, y) = \sum_{z \text{ shared}} \max\big(\text{pull of } x \text{ on } z,\ \text{pull of } y \text{ on } z\big).$$
#
# Now a walker steps from reaction to reaction, choosing among the edges in proportion to their
# weights. In the long run, its share of time at a node is in proportion to the node's total
# weight. The paper calls that share $\phi_0$.


# %%
def weights(k: Array, reactants: Array, products: Array) -> Array:
    """w[x, y]: over the species that x and y share, the sum of the larger of their pulls."""
    w = np.zeros((len(k), len(k)))
    for involved in dense(reactants + products):  # one species at a time
        pull = k * involved
        w += np.maximum.outer(pull, pull) * np.outer(involved > 0, involved > 0)
    np.fill_diagonal(w, 0)
    return w


def walk(w: Array) -> tuple[Array, Array]:
    """The chance p[x, y] of a step from x to y, and the share of time spent at each node."""
    degree = w.sum(axis=1)
    return w / degree[:, None], degree / degree.sum()


w = weights(k, reactants, products)
p, share = walk(w)

# %% [markdown]
# Row $x$ of the matrix power $p^t$ says where a walker that began at $x$ may be after $t$ steps.
# Try different starts.

# %%


def spread(figure, start, steps):
    top, bottom = figure.subplots(2, 1, sharex=True)
    chance = np.linalg.matrix_power(p, steps)[start]
    draw.graph(
        top, w, {j: (j, j % 2) for j in range(len(k))}, [to_hex(plt.cm.Oranges(c)) for c in chance]
    )
    top.set_title(f"the weighted graph, and a walker {steps} steps after starting at {start}")
    bottom.bar(range(len(k)), chance, color="C1")
    bottom.set(xlabel="reaction", ylabel="chance", ylim=(0, 1))


draw.sliders(spread, start=range(len(k)), steps=range(13))

# %% [markdown]
# A walker soon spreads over its own end of the chain, but it seldom crosses the thin edge between 3
# and 4. So walkers from 5 and from 7 become hard to tell apart, while one from 1 stays different.
# On the left there is a second thing that a walker remembers. It must move at every step, so it
# alternates between the even nodes and the odd ones. That is the idea of the **diffusion
# distance**: two nodes are close if their walkers are soon in the same places.
#
# $$D_t(x, y)^2 = \sum_z \frac{\big(p^t(x, z) - p^t(y, z)\big)^2}{\phi_0(z)}$$
#
# ## From distances to coordinates
#
# Write $p^t$ in terms of its eigenvalues $\lambda_l$ and eigenvectors $\psi_l$, and that sum
# becomes $\sum_l \lambda_l^{2t}\,\big(\psi_l(x) - \psi_l(y)\big)^2$. This is the ordinary distance
# between the points
#
# $$\Psi_t(x) = \big(\lambda_1^t\, \psi_1(x),\ \lambda_2^t\, \psi_2(x),\ \dots\big).$$
#
# $\Psi_t$ is the **diffusion map**. A coordinate fades as $|\lambda|^t$, so we keep the $q$ whose
# eigenvalues are largest **in absolute value**. One near 1 belongs to a slow crossing, and one near
# −1 to an alternation that lasts. With all the coordinates, the two distances should be equal.


# %%
def coordinates(w: Array, q: int, t: int) -> Array:
    """The diffusion map Ψ_t: a row of q coordinates for each node."""
    p, share = walk(w)
    root = np.sqrt(share)[:, None]
    values, vectors = np.linalg.eigh(root * p / root.T)  # symmetric, with the eigenvalues of p
    slow = np.argsort(-abs(values[:-1]))[:q]  # the last is 1, with the same ψ at every node
    return values[slow] ** t * vectors[:, slow] / root


by_walking = pdist(np.linalg.matrix_power(p, 2) / np.sqrt(share))
by_map = pdist(coordinates(w, q=len(k) - 1, t=2))
eigenvalues = np.sort(np.linalg.eigvals(p).real)
print("The eigenvalues are", eigenvalues.round(3))
print(f"The two distances agree to {abs(by_walking - by_map).max():.0e}.")

places = coordinates(w, q=2, t=2)
print(f"Reactions 0 and 1 are {by_walking[0]:.2f} apart. By each of the first two coordinates:")
print(abs(places[0] - places[1]).round(2))

# %% [markdown]
# Two eigenvalues stand out, −0.987 and 0.976, and we keep their two coordinates. The negative one
# matters. Without it, reactions 0 and 1 would seem to be 0.03 apart, where their true distance is
# 3.18.
#
# ## k-means, with a constraint
#
# Now that each reaction is a point, we can ask for subsets that are tight clusters. The
# **centroid** of a subset is the mean of its points, weighted by the walker's share of time. The
# **distortion** is the weighted mean of the squared distance from each point to its own centroid.


# %%
def distances(places: Array, share: Array, colors: Array) -> Array:
    """The squared distance from each node (row) to the centroid of each subset (column)."""
    found = np.full((len(places), colors.max() + 1), np.inf)
    for color in np.unique(colors):
        centroid = np.average(places[colors == color], axis=0, weights=share[colors == color])
        found[:, color] = np.sum((places - centroid) ** 2, axis=1)
    return found


def distortion(places: Array, share: Array, colors: Array) -> float:
    """The mean squared distance of the walker from the centroid of the subset that it is in."""
    return share @ distances(places, share, colors)[np.arange(len(colors)), colors]


# %% [markdown]
# The method called **k-means** lowers the distortion in rounds: find the centroids, move each
# point to the nearest, and repeat. We add one rule, that a reaction may not join a subset which
# holds a neighbour. We start from first-fit, $S^{(0)}$. Staying put is always allowed, so every
# round leaves a valid partition, and the distortion cannot rise.


# %%
def constrained_kmeans(places: Array, share: Array, colors: Array, adjacent: Array) -> list[Array]:
    """The colors of S(0), S(1), ... until no node can move to a nearer centroid."""
    history = [colors]
    for _ in range(1000):  # a few rounds are usual
        colors = colors.copy()
        for node, distance in enumerate(distances(places, share, colors)):
            distance[colors[adjacent[node]]] = np.inf  # a neighbour is already there
            if distance.min() < distance[colors[node]] - 1e-12:
                colors[node] = distance.argmin()
        if np.array_equal(colors, history[-1]):
            return history
        history.append(colors)
    raise ArithmeticError("k-means has not settled in 1,000 rounds")


history = constrained_kmeans(places, share, first_fit(adjacent), adjacent)

# %%
_, axes = plt.subplots(1, 2, figsize=(10, 3.8), sharey=True)
for ax, colors, name in zip(axes, [history[0], history[-1]], ["S(0)", "S(p)"], strict=True):
    draw.scatter(ax, places, [draw.tint(c) for c in colors])
    for color in np.unique(colors):
        centroid = np.average(places[colors == color], axis=0, weights=share[colors == color])
        ax.plot(*centroid, "*", color=draw.tint(color), mec="k", ms=15, zorder=0)
    ax.set_xlabel("first diffusion coordinate")
    ax.set_title(f"{name}: distortion {distortion(places, share, colors):.2f}")
axes[0].set_ylabel("second diffusion coordinate")
plt.show()

# %% [markdown]
# The second coordinate has found the two ends of the chain, and the first parts the even nodes of
# one end from the odd. The stars mark the centroids. Reaction 4 is nearest to the green one, and
# has no neighbour in that subset, so it moves. Reactions 5 and 6 are nearer still, but they touch 7
# and must stay out.
#
# That shows a tension in the idea. The most closely related reactions tend to be neighbours, and
# neighbours are just the ones that may not share a subset.
#
# ## The map of p53
#
# The paper gives no values for $q$ and $t$; we take 10 and 2. Ten coordinates cannot be drawn, so
# we show the distance between each two reactions, sorted to bring close ones together.

# %%
p53 = ns.examples.p53()
mu, nu = p53.reactants.toarray(), p53.products.toarray()
graph, w53 = reaction_graph(mu, nu), weights(p53.rate_constants, mu, nu)
points, time_spent = coordinates(w53, q, t), walk(w53)[1]

order = leaves_list(linkage(np.log1p(pdist(points)), "average", optimal_ordering=True))
ax = plt.figure(figsize=(9, 5.6)).gca()
image = ax.imshow(squareform(pdist(points[order])).clip(0.1), norm=LogNorm(0.1))
ax.set_yticks(range(35), [f"{p53.reactions[j].partition(' @')[0]}  ({j})" for j in order], size=8)
ax.set_xticks([])
ax.set_xlabel("the same reactions, in the same order")
plt.colorbar(image, label="diffusion distance", shrink=0.7)
plt.show()

# %% [markdown]
# The dark blocks are families. Most reactions of the largest involve p53 itself, so they are a
# clique and must all have different colors. Another gathers reactions of p300 and SMAR1. The two
# reactions of ATM are far from everything else.

# %%
rounds = constrained_kmeans(points, time_spent, first_fit(graph), graph)
first, refined = subsets_of(rounds[0]), subsets_of(rounds[-1])
distortions = [distortion(points, time_spent, colors) for colors in rounds]

print("distortion in each round:", np.round(distortions, 4))
print("reactions that moved:", np.flatnonzero(rounds[0] != rounds[-1]))

# %% [markdown]
# ## Is it more accurate?
#
# The reactions of a subset commute, so for accuracy a partition is nothing more than an *order* in
# which to take the reactions. We measure the error of an order by running Lie splitting for 100
# hours with a step of 8 s. The error is relative, and averaged over the species above 0.001. That
# cut hides some very large errors, to which we come back.
#
# We try first-fit, our $S^{(p)}$, and the $S^{(p)}$ that the paper prints, which is not the same
# as ours. We add its $S^*$ from [chapter 2](02_coloring.ipynb), and **plain Lie**, which uses no
# partition and takes the reactions as they are listed. A fair test also needs to know what luck
# can do, so we shuffle the subsets of first-fit at random. The engine makes these many runs, and
# our own solver checks one of them.

# %%
times = [0, 360_000]
truth = ns.simulate(p53, times, rtol=1e-10).values[-1]
counted = truth > 1e-3


def final(subsets, method="lie", dt=8):
    in_order = ns.Partition(p53, [[j] for subset in subsets for j in subset])
    with warnings.catch_warnings(action="ignore", category=ns.AccuracyWarning):  # a long step
        return ns.simulate(p53, times, method=method, dt=dt, partition=in_order).values[-1]


def percent(x):
    return 100 * np.mean(abs(x[counted] / truth[counted] - 1))


def error(subsets, **options):
    return percent(final(subsets, **options))


step = partial(lie, net=tabulate(mu, nu, p53.rate_constants), subsets=refined)
by_hand = percent(solve(step, np.zeros(18), times, dt=8)[-1])

# %%
# The paper's tables, which count from 1.
printed = [[1, 24, 35], [3, 5, 16], [6, 31, 32], [4, 8, 22], [9, 15, 27, 28], [12, 20, 30]]
printed += [[7, 10, 13, 26], [17, 18, 23], [19, 25, 29], [11, 21, 33], [2, 14, 34]]
star = [[1, 2, 10, 14, 16, 22, 26, 28], [3, 5, 11, 15, 24, 27], [4, 6, 7, 23, 25], [8, 31, 35]]
star += [[9, 17, 21, 34], [12, 18, 19], [13, 20, 30], [29, 32], [33]]

candidates = {
    "S(0), first-fit": first,
    "S(p), ours": refined,
    "S(p), as printed": [np.array(subset) - 1 for subset in printed],
    "S*, as printed": [np.array(subset) - 1 for subset in star],
    "plain Lie": [range(35)],
}
errors = pd.Series({name: error(subsets) for name, subsets in candidates.items()})
random = np.random.default_rng(0)
shuffled = np.array(
    [error([first[c] for c in random.permutation(len(first))]) for _ in range(shuffles)]
)
by_strang = error(first, method="strang", dt=16)  # as many sweeps as Lie at 8 s

ax = plt.figure(figsize=(7, 2.8)).gca()
ax.bar_label(ax.barh(errors.index, errors), fmt="%.1f", padding=3)
ax.plot(shuffled, ["S(0), shuffled"] * shuffles, "k|", ms=12)
ax.bar_label(ax.barh(["S(0), by Strang at 16 s"], by_strang, color="C2"), fmt="%.1f", padding=3)
ax.set(xlabel="mean relative error at 100 h (%)")
ax.set_title("Lie splitting with Δt = 8 s, and Strang at equal work")
ax.invert_yaxis()
print(f"The shuffles range from {shuffled.min():.1f} to {shuffled.max():.1f} %.")
print(f"{np.sum(shuffled < errors['S(p), ours'])} of the {shuffles} beat our S(p).")

# %% [markdown]
# Those averages are over the larger amounts. Here are the species that they leave out, as multiples
# of their true amounts. (Two more, the forms of ATM, are exactly zero in every run.)

# %%
small = ~counted & (truth > 0)
ends = {name: final(subsets) for name, subsets in candidates.items()}
ends["S(0), by Strang at 16 s"] = final(first, method="strang", dt=16)
left_out = pd.DataFrame(
    {name: x[small] / truth[small] for name, x in ends.items()}, np.array(p53.species)[small]
).T
left_out.map(lambda ratio: f"{ratio:,.0f}" if ratio > 100 else f"{ratio:.2f}")

# %% [markdown]
# All three live for less than a step, and all three are wrong. Mdm2_HDAC1 lives for ten
# microseconds. In every Lie order here, the reaction that consumes it has the later turn and leaves
# none. Strang's way back reverses that, and leaves half a step's worth, which is **700,000 times
# too much**. So Strang's 0.6 % is true of the larger amounts only.
# [Chapter 10](10_p53_on_a_network.ipynb) returns to this species.

# %% [markdown]
# ## The answer
#
# Some partitions are more accurate than others, but the diffusion map is no sure way to find them.
# Our $S^{(p)}$ does improve on $S^{(0)}$, as the paper says: the error falls from 7.7 % to 5.8 %.
# But the paper's own $S^{(p)}$ is worse, at 8.7 %. Plain Lie has 5.3 % and $S^*$ has 4.2 %, and 16
# of the 40 random orders beat our $S^{(p)}$. Strang, for the same work, has 0.6 %. All of these
# leave out the three shortest-lived species, which none gets right. Next:
# [what this network does](05_p53.ipynb).
#
# *Source: this chapter's functions are in
# [textbook/diffusion_maps.py](../netsplit/textbook/diffusion_maps.py). The engine's
# [diffusion_maps.py](../netsplit/methods/partitions/diffusion_maps.py) uses sparse matrices, and copes
# with graphs that fall into pieces.*

# %% [markdown]
# ## Exercises
#
# **1. How many coordinates?** For p53, draw the largest error of the distances against the number
# of coordinates that are kept. How many bring it below 1 % of the largest distance?

# %% jupyter={"source_hidden": true}
# Solution
in_full = pdist(coordinates(w53, 34, 2))
lost = [
    abs(pdist(coordinates(w53, kept, 2)) - in_full).max() / in_full.max() for kept in range(1, 21)
]
enough = 1 + np.argmax(np.array(lost) < 0.01)
plt.figure(figsize=(7, 2.4))
plt.semilogy(range(1, 21), lost, "o-")
plt.gca().set(xlabel="coordinates q", ylabel="error / largest distance", xticks=range(0, 21, 5))
plt.title(f"with t = 2, it takes {enough}")
plt.show()

# %% [markdown]
# **2. A lucky choice?** Write `refined_error(q, t)`, which builds $S^{(p)}$ for those settings and
# returns its error, and fill in a small table.


# %% jupyter={"source_hidden": true}
# Solution
def refined_error(q, t):
    colors = constrained_kmeans(coordinates(w53, q, t), time_spent, first_fit(graph), graph)[-1]
    return error(subsets_of(colors))


table = pd.DataFrame(
    {f"q = {q}": {f"t = {t}": refined_error(q, t) for t in (1, 2, 8)} for q in (2, 5, 10, 20)}
)
table.round(1)  # all but two improve on the 7.7 % of S(0), and none beats plain Lie

# %% [markdown]
# **3. Does the distortion predict the error?** The method rests on the hope that tighter clusters
# are more accurate. Make 40 partitions by first-fit on shuffled nodes, and plot one measure against
# the other. Before you run it: why can the distortion not tell the whole story?

# %% jupyter={"source_hidden": true}
# Solution
# The distortion is the same for every order of the subsets, and the error is not.
measures = []
for seed in range(40):
    nodes = np.random.default_rng(seed).permutation(35)
    colors = first_fit(graph[np.ix_(nodes, nodes)])[np.argsort(nodes)]
    measures.append((distortion(points, time_spent, colors), error(subsets_of(colors))))
correlation = np.corrcoef(np.transpose(measures))[0, 1]
plt.figure(figsize=(7, 2.6))
plt.plot(*np.transpose(measures), "o")
plt.gca().set(xlabel="distortion", ylabel="error (%)", title=f"correlation {correlation:.2f}")
plt.show()

# %% [markdown]
# ## References
#
# **Sources.** Diffusion maps are due to Coifman and Lafon (2006), and Lafon and Lee (2006) cluster
# in them. The constrained k-means is from Wagstaff and others (2001). Pan and others (2018) apply
# both to reactions.
#
# **Further reading.** von Luxburg (2007) is a readable account of why the eigenvectors of a random
# walk find the clusters of a graph.
#
# - R. R. Coifman and S. Lafon (2006). [Diffusion maps](https://doi.org/10.1016/j.acha.2006.04.006).
#   *Appl. Comput. Harmon. Anal.* 21, 5–30.
# - S. Lafon and A. B. Lee (2006). Diffusion maps and coarse-graining: a unified framework for
#   dimensionality reduction, graph partitioning, and data set parameterization. *IEEE Trans.
#   Pattern Anal. Mach. Intell.* 28, 1393–1403.
# - U. von Luxburg (2007). [A tutorial on spectral
#   clustering](https://doi.org/10.1007/s11222-007-9033-z). *Stat. Comput.* 17, 395–416.
# - S. Pan, J. Wang, X. Hu and N. A. Adams (2018). [A network partition method for solving
#   large-scale complex nonlinear processes](https://arxiv.org/abs/1801.06207). arXiv:1801.06207.
# - K. Wagstaff, C. Cardie, S. Rogers and S. Schrödl (2001). Constrained k-means clustering with
#   background knowledge. *Proc. Eighteenth International Conference on Machine Learning*, 577–584.

# %% [markdown]
# ## Checks

# %%
with chapter.checks(chain=(chain, "ee2f94")) as check:
    check(
        "With all its coordinates, the map has the walk's distances.",
        np.allclose(by_walking, by_map),
    )
    check("The distortion never rises.", np.diff(distortions, prepend=np.inf) < 0)
    check("Our solver finds the engine's error.", np.isclose(by_hand, errors["S(p), ours"]))
    check(
        "Lie leaves no Mdm2_HDAC1 on S(0), and Strang 700,000 times too much.",
        left_out["Mdm2_HDAC1"].iloc[0] < 1e-3,
        6.5e5 < left_out["Mdm2_HDAC1"].iloc[-1] < 7.5e5,
    )
    check.at_defaults(
        "Reactions 0 and 1 are 3.18 apart, but only 0.03 by the positive eigenvalue's coordinate.",
        lambda: np.allclose(
            [eigenvalues[0], by_walking[0], abs(places[0, 1] - places[1, 1])],
            [-0.987, 3.18, 0.03],
            rtol=0,
            atol=0.005,
        ),
    )
    check.at_defaults(
        "In the chain, only reaction 4 moves.",
        lambda: np.flatnonzero(history[0] != history[-1]).tolist() == [4],
    )
    check.at_defaults(
        "Our S(p) is the engine's.",
        lambda: (
            [s.tolist() for s in refined] == ns.partition(p53, strategy="diffusion-map").subsets
        ),
    )
    check.at_defaults(
        "The errors are those that the answer quotes.",
        lambda: np.allclose([*errors, by_strang], [7.7, 5.8, 8.7, 4.2, 5.3, 0.6], atol=0.051),
    )
    check.at_defaults(
        "16 of the shuffles beat our S(p).", lambda: np.sum(shuffled < errors["S(p), ours"]) == 16
    )
    check(
        "Ten of the twelve settings of exercise 2 improve on S(0), and none on plain Lie.",
        np.sum(table.values < errors.iloc[0]) == 10,
        table > errors["plain Lie"],
    )
    check.at_defaults(
        "The distortion says next to nothing of the error.", lambda: abs(correlation) < 0.2
    )
