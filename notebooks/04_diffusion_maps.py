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
# **After this chapter** you can build a diffusion map, cluster in it under a constraint, rank partitions
# by their commutator, and test a claim about a partition against what chance would give.

# %% tags=["parameters"]
q = 10  # diffusion coordinates that the map of p53 keeps: a whole number from 1 to 34
t = 2  # steps of its random walk: a whole number from 1 to 20
shuffles = 40  # random orders of the subsets to compare with: a whole number from 1 to 500

# %% jupyter={"source_hidden": true}
# Set-up
import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import display
from matplotlib.colors import LogNorm, to_hex
from numpy import ndarray as Array
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import pdist, squareform

import netsplit as ns
from netsplit import illustrations as draw
from netsplit.book import Chapter
from netsplit.textbook.network import dense, first_fit, rates, reaction_graph, subsets_of
from netsplit.textbook.splitting import lie, solve, tabulate

ns.plots.use_style()
chapter = Chapter.open(4, globals())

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
    A = 1
""")
reactants, products = chain.reactants.toarray(), chain.products.toarray()
k = chain.rate_constants
adjacent = reaction_graph(reactants, products)

# %% jupyter={"source_hidden": true}
# Guard: what our walk needs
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


# %% jupyter={"source_hidden": true}
# Figure: where a walker may be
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

# %% jupyter={"source_hidden": true}
# Figure: the clusters before and after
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
graph = reaction_graph(mu, nu)
w53 = weights(p53.rate_constants, mu, nu)
points = coordinates(w53, q, t)
time_spent = walk(w53)[1]

# %% jupyter={"source_hidden": true}
# Figure: the distances between reactions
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
# which to take the reactions. We run Lie splitting for 100 hours with a step of 8 s, and measure
# the error in two ways. One is the relative error at the end, as in the paper. The other is the
# error along the whole run, as a share of each species' peak. Both are means over the species that
# end above 0.001. That cut hides some very large errors, to which we come back.
#
# We try first-fit, our $S^{(p)}$, and the $S^{(p)}$ that the paper prints, which is not the same as
# ours. We add its $S^*$ from [chapter 2](02_coloring.ipynb), and **plain Lie**, which uses no
# partition and takes the reactions as they are listed. A fair test also needs to know what luck can
# do, so we shuffle the subsets of first-fit at random. The engine makes these many runs.

# %% jupyter={"source_hidden": true}
# Data: the paper's partitions, which count from 1
printed = [[1, 24, 35], [3, 5, 16], [6, 31, 32], [4, 8, 22], [9, 15, 27, 28], [12, 20, 30]]
printed += [[7, 10, 13, 26], [17, 18, 23], [19, 25, 29], [11, 21, 33], [2, 14, 34]]
star = [[1, 2, 10, 14, 16, 22, 26, 28], [3, 5, 11, 15, 24, 27], [4, 6, 7, 23, 25], [8, 31, 35]]
star += [[9, 17, 21, 34], [12, 18, 19], [13, 20, 30], [29, 32], [33]]
printed, star = ([np.array(subset) - 1 for subset in table] for table in (printed, star))

# %%
times = np.linspace(0, 360_000, 101)
truth = ns.simulate(p53, times, rtol=1e-10).values
counted = truth[-1] > 1e-3


def run(subsets, model=p53, times=times, method="lie", dt=8):
    in_order = ns.Partition(model, [[j] for subset in subsets for j in subset])
    with warnings.catch_warnings(action="ignore", category=ns.AccuracyWarning):  # we measure it
        return ns.simulate(model, times, method=method, dt=dt, partition=in_order).values


def error(subsets, **options):
    """In per cent."""
    miss, true = abs(run(subsets, **options) - truth)[:, counted], truth[:, counted]
    return {
        "at the end": 100 * np.mean(miss[-1] / true[-1]),
        "along the run": 100 * np.mean(miss / true.max(axis=0)),
    }


candidates = {
    "S(0), first-fit": first,
    "S(p), ours": refined,
    "S(p), as printed": printed,
    "S*, as printed": star,
    "plain Lie": [range(35)],
}
errors = pd.DataFrame(map(error, candidates.values()), candidates)
random = np.random.default_rng(0)
lottery = [[first[c] for c in random.permutation(len(first))] for _ in range(shuffles)]
shuffled = pd.DataFrame(map(error, lottery))
by_strang = error(first, method="strang", dt=16)  # as many sweeps as Lie at 8 s

# %% jupyter={"source_hidden": true}
# Figure: the errors of the partitions
figure, axes = plt.subplots(1, 2, figsize=(9.5, 2.9), sharey=True)
for ax, measure in zip(axes, errors, strict=True):
    ax.bar_label(ax.barh(errors.index, errors[measure]), fmt="%.2g", padding=3)
    ax.plot(shuffled[measure], ["S(0), shuffled"] * shuffles, "k|", ms=12)
    bar = ax.barh(["S(0), by Strang at 16 s"], by_strang[measure], color="C2")
    ax.bar_label(bar, fmt="%.2g", padding=3)
    ax.set(xlabel=f"mean error {measure} (%)", xmargin=0.1)
    luckier = np.sum(shuffled[measure] < errors[measure]["S(p), ours"])
    print(f"{luckier} of the {shuffles} shuffles beat our S(p) {measure}.")
axes[0].invert_yaxis()
figure.suptitle("Lie splitting with Δt = 8 s, and Strang at equal work", size="medium")
plt.show()

# %% [markdown]
# Our $S^{(p)}$ improves on $S^{(0)}$ by both measures, as the paper says. The rest depends on the
# measure. At the end, the paper's own $S^{(p)}$ is the worst of the five, and plain Lie and many
# shuffles beat ours. Along the run, ours is as good as $S^*$, and few shuffles beat it. Strang, for
# the same work, is well ahead of every order.
#
# Those averages are over the larger amounts. Here are the species that they leave out, as multiples
# of their true amounts at the end. (Two more, the forms of ATM, are exactly zero in every run.)

# %% jupyter={"source_hidden": true}
# Table: the three smallest amounts
small = ~counted & (truth[-1] > 0)
ends = {name: run(subsets)[-1] for name, subsets in candidates.items()}
ends["S(0), by Strang at 16 s"] = run(first, method="strang", dt=16)[-1]
left_out = (pd.DataFrame(ends, p53.species).T / truth[-1]).loc[:, small]
left_out.map(lambda ratio: f"{ratio:,.0f}" if ratio > 100 else f"{ratio:.2f}")

# %% [markdown]
# All three live for less than a step, and all three are wrong. Mdm2_HDAC1 lives for ten
# microseconds. In every Lie order here, the reaction that consumes it has the later turn and leaves
# none. Strang's way back reverses that, and leaves half a step's worth, which is **700,000 times
# too much**. So Strang's lead is true of the larger amounts only.
# [Chapter 10](10_p53_on_a_network.ipynb) returns to this species.

# %% [markdown]
# ## The partition that the paper calls optimal
#
# The diffusion map is the paper's second choice. It calls a partition **optimal** if it has the
# least commutator, and sets that aside only as too dear to find. We met the commutator in [chapter
# 3](03_splitting.ipynb): one Lie step is wrong by $\Delta t^2 / 2$ times
#
# $$c(x) = \sum_{i \text{ before } j} \big(f_j' f_i - f_i' f_j\big).$$
#
# Reaction $j$ moves the amounts along its column $v_j$ of the stoichiometry, at the rate $r_j$. So
# $f_j' f_i = v_j\,E_{ji}$, where $E_{ji}$ is how fast reaction $i$ changes the rate of $j$. We
# compute $E$ once for each state of the true run. An order then only decides the sign of each
# entry. The paper names no norm for $c$, so we measure it as we did the error, as a mean share of
# each species' peak.


# %%
def effects(model, x):
    """E[j, i]. Central differences are exact, since no rate is more than quadratic."""
    rate = partial(rates, k=model.rate_constants, reactants=model.reactants.toarray())
    slopes = [(rate(x + v) - rate(x - v)) / 2 for v in model.stoichiometry.toarray().T]
    return np.column_stack(slopes) * rate(x)


def commutator(model, E, subsets):
    """c, by time and species."""
    turn = np.argsort(np.concatenate(subsets))
    sign = np.sign(turn[:, None] - turn)  # +1 at [j, i] if i goes before j
    return (sign * E).sum(axis=-1) @ model.stoichiometry.toarray().T


# %% [markdown]
# Does it rank the partitions as their errors do? We make 60 of them, by first-fit on shuffled
# reactions, and refine each by k-means. We do that for p53, and for our chain, at a step a
# hundredth of its shortest lifetime. For p53 we also try the sum without the reactions that are
# faster than the step, for which Taylor's series means nothing.


# %% jupyter={"source_hidden": true}
# Figure: the commutator against the error
def contest(model, times, dt, slow_only=False):
    """The commutator and the error of 60 first-fit partitions, and of the same after k-means."""
    true = ns.simulate(model, times, rtol=1e-10).values
    kept = counted if model is p53 else true.max(axis=0) > 0
    E = np.array([effects(model, x) for x in true])
    if slow_only:
        flows = model.rates(true).clip(1e-300)
        slow = (abs(E.diagonal(0, 1, 2)) / flows).max(axis=0) * dt < 1
        E = E * np.outer(slow, slow)
    links = reaction_graph(model.reactants, model.products)
    heavy = weights(model.rate_constants, model.reactants, model.products)
    spots, stay = coordinates(heavy, q, t), walk(heavy)[1]

    def scores(subsets):
        both = commutator(model, E, subsets), run(subsets, model, times, dt=dt) - true
        return [np.mean(abs(found[:, kept]) / true[:, kept].max(axis=0)) for found in both]

    before, after = [], []
    for seed in range(60):
        nodes = np.random.default_rng(seed).permutation(len(links))
        colors = first_fit(links[np.ix_(nodes, nodes)])[np.argsort(nodes)]
        before.append(scores(subsets_of(colors)))
        after.append(scores(subsets_of(constrained_kmeans(spots, stay, colors, links)[-1])))
    named = {name: scores(subsets) for name, subsets in candidates.items() if model is p53}
    return np.array(before), np.array(after), named


filled = np.asarray(chain.initial) if any(chain.initial.values()) else np.ones(len(reactants))
started = ns.Model.from_arrays(reactants, products, k, filled)
quickest = 1 / k.max()
contests = {
    "the chain": contest(started, np.linspace(0, 50 * quickest, 101), quickest / 100),
    "p53": contest(p53, times, 8),
    "p53, slow reactions only": contest(p53, times, 8, slow_only=True),
}
figure, axes = plt.subplots(1, 3, figsize=(10.5, 3.9))
summary = {}
for ax, (title, (before, after, named)) in zip(axes, contests.items(), strict=True):
    least = before[:, 0].min() or 1
    ax.plot(before[:, 0] / least, 100 * before[:, 1], "o", color="0.6", label="first-fit, shuffled")
    ax.plot(after[:, 0] / least, 100 * after[:, 1], "k+", label="the same, after k-means")
    for n, (name, (size, miss)) in enumerate(named.items()):
        ax.plot(size / least, 100 * miss, f"C{n}{'Ds^*v'[n]}", ms=8, label=name)
    ax.set(
        title=title,
        xlabel="commutator, over the least",
        xlim=(0.8, None if title != "p53" else 1.5),
    )
    summary[title] = {
        "largest commutator, over the least": f"{before[:, 0].max() / least:.3f}",
        "its rank correlation with the error": f"{pd.DataFrame(before).corr('spearman')[0][1]:.2f}",
        "k-means lowers it, of 60": np.sum(after[:, 0] < (1 - 1e-9) * before[:, 0]),
        "k-means raises it": np.sum(after[:, 0] > (1 + 1e-9) * before[:, 0]),
        "k-means lowers the error": np.sum(after[:, 1] < (1 - 1e-9) * before[:, 1]),
        "k-means raises the error": np.sum(after[:, 1] > (1 + 1e-9) * before[:, 1]),
    }
axes[0].set_ylabel("mean error along the run (%)")
figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)
plt.show()
summary = pd.DataFrame(summary)
summary

# %% [markdown]
# **On the chain the commutator works.** The partitions fall into two groups, and it tells the
# better from the worse.
#
# **On p53 it is blind.** All the orders have the same commutator to three digits, while their
# errors differ by a factor of two and more. The sum is nearly all from the fastest reaction, which
# lasts ten microseconds, and an order can only flip the sign of that term. Without the fast
# reactions the commutators do differ, but they say little of the error. A commutator is the error
# that a step *makes*, and the error of a run also depends on whether the network forgets it or
# builds on it.
#
# **Diffusion maps do not lead to the least commutator.** On p53, k-means lowers it about as often
# as it raises it, or somewhat more often without the fast reactions. And from these other starts it
# raises the error more often than it lowers it. So its gain on $S^{(0)}$ may be luck.
#
# ## The answer
#
# Some partitions are more accurate than others, but we have found no sure way to pick them. The
# diffusion map helps from the paper's own start, and not from most others. The commutator ranks the
# orders of a gentle chain, and not those of a stiff network. Taking Strang's step gains more than
# any choice of order. All of that leaves out the three shortest-lived species, which no order gets
# right. Next: [what this network does](05_p53.ipynb).
#
# *Source: this chapter's functions are in
# [textbook/diffusion_maps.py](../netsplit/textbook/diffusion_maps.py). The engine's
# [diffusion_maps.py](../netsplit/methods/partitions/diffusion_maps.py) uses sparse matrices, and copes
# with graphs that fall into pieces.*

# %% jupyter={"source_hidden": true}
# Keep the names above for the solutions and checks, so that yours can be any
chapter.keep_names()

# %% [markdown]
# ## Exercises
#
# **1. How many coordinates?** For p53, draw the largest error of the distances against the number
# of coordinates that are kept. How many bring it below 1 % of the largest distance?

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():
    in_full = pdist(coordinates(w53, 34, 2))
    lost = [
        abs(pdist(coordinates(w53, kept, 2)) - in_full).max() / in_full.max()
        for kept in range(1, 21)
    ]
    enough = 1 + np.argmax(np.array(lost) < 0.01)
    plt.figure(figsize=(7, 2.4))
    plt.semilogy(range(1, 21), lost, "o-")
    plt.gca().set(xlabel="coordinates q", ylabel="error / largest distance", xticks=range(0, 21, 5))
    plt.title(f"with t = 2, it takes {enough}")

# %% [markdown]
# **2. A lucky choice?** Write `refined_error(q, t)`, which builds $S^{(p)}$ for those settings and
# returns its error at the end, and fill in a small table.


# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():

    def refined_error(q, t):
        colors = constrained_kmeans(coordinates(w53, q, t), time_spent, first_fit(graph), graph)[-1]
        return error(subsets_of(colors))["at the end"]

    table = pd.DataFrame(
        {f"q = {q}": {f"t = {t}": refined_error(q, t) for t in (1, 2, 8)} for q in (2, 5, 10, 20)}
    )
    display(table.round(1))  # all but two improve on the 7.7 % of S(0), and none beats plain Lie

# %% [markdown]
# **3. Does the distortion predict the error?** The method rests on the hope that tighter clusters
# are more accurate. Make 40 partitions by first-fit on shuffled nodes, and plot one measure against
# the other. Before you run it: why can the distortion not tell the whole story?

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():
    # The distortion is the same for every order of the subsets, and the error is not.
    measures = []
    for seed in range(40):
        nodes = np.random.default_rng(seed).permutation(35)
        colors = first_fit(graph[np.ix_(nodes, nodes)])[np.argsort(nodes)]
        measures.append(
            (distortion(points, time_spent, colors), error(subsets_of(colors))["along the run"])
        )
    correlation = np.corrcoef(np.transpose(measures))[0, 1]
    plt.figure(figsize=(7, 2.6))
    plt.plot(*np.transpose(measures), "o")
    plt.gca().set(xlabel="distortion", ylabel="error (%)", title=f"correlation {correlation:.2f}")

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

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Checks
with chapter.own_names(), chapter.checks(chain=(chain, "a75b2c")) as check:
    check(
        "With all its coordinates, the map has the walk's distances.",
        np.allclose(by_walking, by_map),
    )
    check("The distortion never rises.", np.diff(distortions, prepend=np.inf) < 0)
    net = tabulate(mu, nu, p53.rate_constants)
    step = partial(lie, net=net, subsets=refined)
    by_hand = solve(step, np.zeros(18), times[:11], dt=8)
    check("Our solver gives the engine's run.", np.allclose(by_hand, run(refined)[:11], 1e-8))
    x, instant = truth[1], 1e-4
    together = ns.simulate(p53, [0, instant], initial=x, rtol=1e-12).values[-1]
    predicted = instant**2 / 2 * commutator(p53, effects(p53, x), refined)
    check(
        "The commutator is the error of one very short step.",
        abs(step(x, instant) - together - predicted) < 0.02 * abs(predicted).max(),
    )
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
        "The errors at the end are those that the text quotes.",
        lambda: np.allclose(errors["at the end"], [7.7, 5.8, 8.7, 4.2, 5.3], atol=0.051),
    )
    check.at_defaults(
        "By both measures, some shuffles beat our S(p), and Strang beats every order.",
        lambda: (shuffled.min() < errors.loc["S(p), ours"], pd.Series(by_strang) < shuffled.min()),
    )
    check.at_defaults(
        "The commutator tells something of the chain's error, and is the same for all orders of p53.",
        lambda: (
            float(summary["the chain"].iloc[1]) > 0.4,
            float(summary["p53"].iloc[0]) < 1.01,
            float(summary["p53, slow reactions only"].iloc[1]) < 0.4,
        ),
    )
    check.at_defaults("k-means both lowers and raises each measure.", lambda: summary.iloc[2:] > 0)
    check(
        "Ten of the twelve settings of exercise 2 improve on S(0), and none on plain Lie.",
        np.sum(table.values < errors.iloc[0, 0]) == 10,
        table > errors["at the end"]["plain Lie"],
    )
    check.at_defaults("The distortion says little of the error.", lambda: abs(correlation) < 0.3)
