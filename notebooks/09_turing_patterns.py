# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 9. Turing patterns on a graph
#
# **Diffusion smooths things out. Can it also make a pattern?** Picture cells joined by channels,
# with the same reactions in each. This is a new graph: its nodes are places, and not reactions. We
# first split diffusion itself, with the same idea as before. Then we add the chemistry.
#
# **After this chapter** you can split diffusion on any graph by matchings, add reactions to it, and
# predict from a dispersion relation whether a pattern will form, on a lattice or among hubs.

# %% tags=["parameters"]
nodes = 200  # a whole number from 20 to 1,000
links = 6  # edges that each new node brings: a whole number from 1 to 10
D1 = 0.1  # diffusion rate of the activator, from 0.01 to 1
D2 = 2.0  # and of its fuel, from 0.1 to 5
seed = 0  # of the graph and the disturbances: a whole number from 0 to 1,000,000

# %% jupyter={"source_hidden": true}
# Set-up
from collections.abc import Sequence
from functools import partial
from itertools import product

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
from IPython.display import display
from matplotlib.collections import LineCollection
from numpy import ndarray as Array
from scipy.ndimage import maximum_filter
from scipy.sparse import csr_array
from scipy.sparse.linalg import expm_multiply

import netsplit as ns
from netsplit import illustrations as draw
from netsplit.book import Chapter, njit
from netsplit.textbook.network import first_fit, first_fit_by_needs, reaction_graph, subsets_of
from netsplit.textbook.splitting import Network, react, require_fit, solve, tabulate

ns.plots.use_style()
chapter = Chapter.open(9, globals())

# %% [markdown]
# ## The flux along an edge
#
# Each molecule at node $u$ hops to a neighbour $v$ at the rate $D$, the species' **diffusion
# rate**. Those at $v$ hop back likewise. The net **flux** from $u$ to $v$ is $D\,(x_u - x_v)$,
# from the fuller node to the emptier. A node sums the fluxes of all its edges:
#
# $$\frac{dx_u}{dt} = D \sum_{v \text{ next to } u} (x_v - x_u) = D\,(L x)_u.$$
#
# The matrix $L$ is the graph's **Laplacian**. It has a 1 for each edge, and on its diagonal minus
# the node's **degree**, which is its number of edges.


# %%
def laplacian(edges: Array, nodes: int) -> Array:
    """The matrix L for which pure diffusion is dx/dt = D L x."""
    adjacent = np.zeros((nodes, nodes))
    np.add.at(adjacent, (edges[:, 0], edges[:, 1]), 1)
    adjacent = adjacent + adjacent.T
    return adjacent - np.diag(adjacent.sum(axis=1))


small = np.array([[0, 1], [0, 2], [0, 3], [1, 2], [3, 4], [3, 5], [4, 5]])
laplacian(small, small.max() + 1)

# %% [markdown]
# An edge is an elementary process, like a reaction, and alone it is just as easy. Its two ends
# keep their sum, while their difference decays:
#
# $$x_u - x_v \;\to\; (x_u - x_v)\, e^{-2 D \Delta t}.$$
#
# So the share $(1 - e^{-2D\Delta t})/2$ of the difference crosses. That is never more than half,
# so this flow too is positive at any step.


# %%
@njit(boundscheck=True)
def exchange(x: Array, dt: float, D: Array, matching: Array) -> None:
    """The flow of some edges: along each, the two ends draw towards their mean."""
    moved = -np.expm1(-2 * D * dt) / 2  # the share of the difference that crosses
    for u, v in matching:
        for i in range(len(D)):
            amount = moved[i] * (x[u, i] - x[v, i])
            x[u, i] -= amount
            x[v, i] += amount


# %% [markdown]
# Two edges conflict if they share a node. A set of edges with no node in common is called a
# **matching**, and the first-fit of chapter 2 finds them: an edge *needs* its two ends. All the
# edges of one node must take turns, so the largest degree is a lower bound on the number of
# matchings. Coloring the edges of the hubs first helps to reach it.


# %%
def matchings_of(edges: Array) -> list[Array]:
    """Subsets of the edges in which no two share a node, by first-fit with those of hubs first."""
    degree = np.bincount(edges.ravel())
    edges = edges[np.argsort(-degree[edges].max(axis=1), kind="stable")]
    return [edges[subset] for subset in subsets_of(first_fit_by_needs(edges))]


# %% jupyter={"source_hidden": true}
# Figure: one sweep through the matchings
corners = np.array([[1, 1], [0, 2], [0, 0], [2.2, 1], [3.2, 2], [3.2, 0]])
if len(corners) != small.max() + 1:  # you have changed the nodes
    corners = 1 + np.array(list(nx.circular_layout(range(small.max() + 1)).values()))
x = 8 * np.eye(len(corners), 1)
turns = matchings_of(small)
_, axes = plt.subplots(1, len(turns) + 1, figsize=(10, 2.1))
for color, ax in enumerate(axes, -1):
    ax.add_collection(LineCollection(corners[small], colors="0.7", lw=1))
    if color >= 0:
        exchange(x, 10.0, np.ones(1), turns[color])
        ax.add_collection(LineCollection(corners[turns[color]], colors=draw.tint(color), lw=5))
    for spot, amount in zip(corners, x[:, 0], strict=True):
        ax.text(
            *spot, f"{amount:.0f}", ha="center", va="center", bbox={"boxstyle": "circle", "fc": "w"}
        )
    ax.set(xlim=(-0.6, 3.8), ylim=(-0.4, 2.4))
    ax.set_title(f"after matching {color}" if color >= 0 else "amounts at the start")
    ax.set_axis_off()

# %% [markdown]
# That was one sweep with a very long step, so that each edge levels its two ends.
#
# The paper does not use this exact flow. It takes a step of Euler's method, and **limits the flux**
# so that neither end gives more than it has:
#
# $$q = \max\big({-x_v},\ \min\big(D\,\Delta t\,(x_u - x_v),\ x_u\big)\big), \qquad x_u \to x_u - q, \qquad x_v \to x_v + q.$$
#
# (As printed, both updates subtract, which would lose mass.) For a short step, $q$ is nearly the
# exact amount. For a long one it is still positive, but it overshoots, where the two ends should
# level.


# %%
@njit
def exchange_limited(x, dt, D, matching):
    for u, v in matching:
        for i in range(len(D)):
            amount = max(-x[v, i], min(D[i] * dt * (x[u, i] - x[v, i]), x[u, i]))
            x[u, i] -= amount
            x[v, i] += amount


def diffuse(x, dt, D, matchings, flow):
    """One Lie step of one species."""
    x, rates = x.astype(float), np.array([D], float)
    for matching in matchings:
        flow(x, dt, rates, matching)
    return x


# %% jupyter={"source_hidden": true}
# Table: one edge, from the amounts 8 and 2
two_ends, one_edge = np.array([[8], [2]]), [np.array([[0, 1]])]
pd.DataFrame(
    {
        f"D Δt = {dt}": {
            name: diffuse(two_ends, dt, 1, one_edge, flow).ravel().round(2)
            for name, flow in [("exact", exchange), ("limited", exchange_limited)]
        }
        for dt in (0.01, 0.5, 1, 10)
    }
)

# %% [markdown]
# ## A graph with hubs
#
# The paper uses a **scale-free** graph, grown by attaching each new node to nodes that are already
# well connected. Most nodes have few neighbours, and a few **hubs** have very many.

# %%
graph = nx.barabasi_albert_graph(nodes, links, seed=seed)
edges = np.array(graph.edges)
L, matchings = laplacian(edges, nodes), matchings_of(edges)
degree = -L.diagonal()
print(f"{len(edges)} edges in {len(matchings)} matchings.")
print(f"Degrees run up to {degree.max():.0f}, with a median of {np.median(degree):.0f}.")

# %% [markdown]
# Pure diffusion has an exact solution, the matrix exponential $e^{DLt}$, to test against. The paper
# finds the matchings more accurate than plain Lie, which takes the edges as they are listed. We
# make that comparison with its limited flux, and with the exact flow. As in [chapter
# 4](04_diffusion_maps.ipynb), a partition is only an order, so we also take the edges in a random
# one. One graph could mislead, so we grow ten. And we look both early, and at $t = 1$, when the
# amounts have all but evened out, as the paper does.

# %%
rate = 2.04
start = 10 + np.random.default_rng(seed).uniform(-0.1, 0.1, (nodes, 1))
flows = {"limited flux": exchange_limited, "exact flow": exchange}


def errors_on(edges, end, dt):
    """The mean error, by flow and order."""
    exact = expm_multiply(rate * end * csr_array(laplacian(edges, nodes)), start)
    orders = {
        "matchings": np.concatenate(matchings_of(edges)),  # the same turns, in a single call
        "plain Lie": edges,
        "random order": np.random.default_rng(seed).permutation(edges),
    }
    found = {}
    for (kind, flow), (name, order) in product(flows.items(), orders.items()):
        step = partial(diffuse, D=rate, matchings=[order], flow=flow)
        found[f"{kind}, {name}"] = abs(solve(step, start, [0, end], dt)[-1] - exact).mean()
    return pd.Series(found)


errors = pd.DataFrame({dt: errors_on(edges, 0.1, dt) for dt in 0.1 / 2.0 ** np.arange(3, 11)}).T
others = [np.array(nx.barabasi_albert_graph(nodes, links, seed + n).edges) for n in range(10)]
contests = {end: pd.DataFrame([errors_on(one, end, 4e-4) for one in others]) for end in (0.1, 1)}

# %% jupyter={"source_hidden": true}
# Figure: the errors of the three orders
figure, (left, *axes) = plt.subplots(1, 3, figsize=(11, 3.4), width_ratios=[4, 3, 3])
for n, (name, marker) in enumerate(zip(errors, "osxosx", strict=True)):
    left.loglog(errors[name], f"C{n // 3}{marker}-", lw=0.8)
left.set(xlabel="step Δt", ylabel="mean error at t = 0.1", title="our Lie splitting, on one graph")
ratios = {end: found.div(found["exact flow, matchings"], axis=0) for end, found in contests.items()}
for ax, (end, found) in zip(axes, ratios.items(), strict=True):
    for n, (name, marker) in enumerate(zip(found, "osxosx", strict=True)):
        ax.plot(found[name], [name] * 10, f"C{n // 3}{marker}", mfc="none")
    ax.set(title=f"ten graphs, at t = {end}", xlim=(0, None), ylim=(5.5, -0.5))
    ax.set_xlabel("error / that of exact matchings")
axes[1].set_yticks([])
plt.show()
wins = pd.DataFrame(
    {
        f"{kind}, t = {end}": {
            rival: np.sum(found[f"{kind}, matchings"] < found[f"{kind}, {rival}"])
            for rival in ("plain Lie", "random order")
        }
        for end, found in contests.items()
        for kind in flows
    }
)
wins.T.rename_axis(columns="graphs on which the matchings beat")

# %% [markdown]
# All six are of first order. **Early on, the paper is right:** with either flux, the matchings beat
# plain Lie on every graph. But a random order does about as well as the matchings, so it is not the
# partition that helps. The order in which these graphs list their edges is just a bad one. By $t =
# 1$ the lead is gone with the paper's limited flux, and small with the exact flow. What matters
# more is the flow: the exact one beats the limited one in every order.
#
# The real gain of splitting is stability. An explicit method such as RK2 must keep $D\,\Delta t$
# below 2 over the largest eigenvalue of $-L$, which is about the degree of the largest hub. So a
# single hub sets the step for the whole graph. Exact flows do not care.

# %%
roughness, dt = np.linalg.eigvalsh(-L), 0.01
limit = 2 / (dt * roughness[-1])
ranges = {}
for D in limit * np.geomspace(0.15, 2.5, 25):
    by_rk2 = by_splitting = start
    for _ in range(10):
        middle = by_rk2 + dt / 2 * D * (L @ by_rk2)
        by_rk2 = by_rk2 + dt * D * (L @ middle)
        by_splitting = diffuse(by_splitting, dt, D, matchings, exchange)
    ranges[D] = {"RK2": np.ptp(by_rk2), "our Lie splitting": np.ptp(by_splitting)}
ranges = pd.DataFrame(ranges).T

# %% jupyter={"source_hidden": true}
# Figure: the range of the amounts, against D
ax = ranges.plot(logy=True, style=["-", "--"], figsize=(7, 2.8))
ax.axvline(limit, color="0.7", label="RK2's limit")
ax.set(xlabel="diffusion rate D", ylabel="range of the amounts", title=f"after ten steps of {dt}")
ax.legend()
plt.show()

# %% [markdown]
# ## Reactions and diffusion
#
# Now put a network of reactions on every node. A step gives a turn to each subset of the
# reactions, on all nodes at once, and then to each matching.


# %%
@njit
def react_everywhere(x: Array, dt: float, net: Network, subset: Array) -> None:
    """The flow of a subset of the reactions, on every node."""
    require_fit(x[0], net, subset)
    for node in range(len(x)):
        for j in subset:
            react(x[node], dt, net, j)


def react_and_diffuse(
    x: Array,
    dt: float,
    net: Network,
    subsets: Sequence[Array],
    D: Array,
    matchings: Sequence[Array],
) -> Array:
    """One Lie step: a turn for each subset of the reactions, and then for each of the edges."""
    x = x.astype(float, order="C")
    for subset in subsets:
        react_everywhere(x, dt, net, subset)
    for matching in matchings:
        exchange(x, dt, D, matching)
    return x


# %% [markdown]
# The paper's chemistry is a **Brusselator** with three species, after Hata, Nakao and Mikhailov
# (2014). X1 is the **activator**: in reaction 3 it makes more of itself, with X2 as the fuel. X3
# is a store, which X1 enters and leaves. In one cell, the three settle at $(1, 2.9, 1)$.

# %%
brusselator = ns.examples.brusselator()
reactants, products = brusselator.reactants.toarray(), brusselator.products.toarray()
net = tabulate(reactants, products, brusselator.rate_constants)
rest = np.asarray(brusselator.initial)
subsets = subsets_of(first_fit(reaction_graph(reactants, products)))

# %% jupyter={"source_hidden": true}
# Figure: the network
ax = plt.figure(figsize=(4.5, 2.4)).gca()
draw.network(ax, brusselator, draw.BRUSSELATOR)
brusselator

# %% [markdown]
# ## Why a pattern forms
#
# Suppose that one cell has a little extra X1. It makes more, and flares up. In a cell on its own,
# the flare burns the fuel X2 and dies. But now let **the fuel diffuse much faster than the
# activator**. The flare stays where it is, and fuel pours in from the neighbours to feed it. They
# starve, and so cannot flare themselves. Diffusion has turned a stable, even state into spots.
# This is Turing's idea of 1952. Watch it happen, from a disturbance of 1 %.

# %%
disturbed = rest * np.random.default_rng(seed).uniform(0.99, 1.01, (nodes, 3))


def activator(D1, D2, times, dt):
    """X1, by time and node."""
    D = np.array([D1, D2, 0], float)
    in_turn = [np.concatenate(matchings)]  # the same turns, in a single call

    def step(x, dt):
        return react_and_diffuse(x, dt, net, subsets, D, in_turn)

    return solve(step, disturbed, times, dt)[:, :, 0]


path = activator(D1, D2, np.arange(21), dt=0.005)

# %% jupyter={"source_hidden": true}
# Figure: the pattern as it grows
spots = draw.rings(degree)


def frame(figure, t):
    left, right = figure.subplots(1, 2, width_ratios=[4, 5])
    style = {"c": path[t], "vmin": 0, "vmax": max(path.max(), 2), "cmap": "viridis"}
    left.add_collection(LineCollection(spots[edges[:1500]], colors="0.85", lw=0.3, zorder=0))
    left.scatter(*spots.T, s=(20 + 2 * degree) * min(1, 200 / nodes), **style)
    left.set(aspect="equal", title="hubs are large, and in the middle")
    left.set_axis_off()
    right.scatter(degree, path[t], s=14, **style)
    draw.degrees(right)
    right.set(ylabel="X1", ylim=(0, 1.05 * style["vmax"]), title=f"our Lie splitting, t = {t}")


draw.animation(frame, [20, *range(21), 20, 20], size=(7.5, 3), seconds=0.35)

# %% [markdown]
# The nodes sort themselves into a few that flare and many that starve. At these rates no hub
# flares, since it loses its activator along too many edges. We can predict how such a pattern
# begins, and when the hubs take part.
#
# ## The dispersion relation
#
# Near the even state, the chemistry acts on a small disturbance through its **Jacobian** $J$, the
# matrix of the derivatives of the rate equation. Suppose that the disturbance is shaped like an
# eigenvector of $L$, with the eigenvalue $-\Lambda$. We call $\Lambda$ its **roughness**: it is 0
# for an even shift, and large if neighbours differ much. Diffusion keeps that shape, and damps
# species $i$ at the rate $\Lambda D_i$. So the disturbance grows at the largest real part of an
# eigenvalue of $J - \Lambda\,\mathrm{diag}(D)$. That rate, as a function of $\Lambda$, is the
# **dispersion relation**.


# %%
def growth_rate(jacobian: Array, D: Array, roughness: float) -> float:
    """How fast a small disturbance grows, if L has the eigenvalue -roughness on its shape."""
    return np.linalg.eigvals(jacobian - roughness * np.diag(D)).real.max()


def growing(D1, D2):
    """The growth rate of each of the graph's modes."""
    return np.array([growth_rate(J, np.array([D1, D2, 0]), value) for value in roughness])


def right_side(x):
    return brusselator.stoichiometry @ brusselator.rates(x)


J = np.column_stack(
    [(right_side(rest + nudge) - right_side(rest - nudge)) / 2e-6 for nudge in 1e-6 * np.eye(3)]
)
J.round(3)

# %% [markdown]
# A graph offers only certain values of $\Lambda$, its eigenvalues, which are the ticks below. **A
# disturbance grows only if the curve is above zero at some tick.** If it is barely above, the
# growth is slow, and there may be little to see by $t = 40$.
#
# On a scale-free graph, the eigenvector of a large $\Lambda$ sits on the few nodes whose degree is
# near $\Lambda$ (Nakao and Mikhailov, 2010). So growth *begins* on nodes whose degree is in the
# shaded band. Which of them end up flaring is beyond this linear theory, and a node outside the
# band may too. Move the rates: the band widens as the activator's `D1` falls, and as the fuel's
# `D2` rises.


# %% jupyter={"source_hidden": true}
# Figure: the dispersion relation, and the pattern, at any rates
def dispersion(figure, D1, D2):
    left, right = figure.subplots(1, 2, sharex=True)
    axis = np.linspace(0, 1.05 * roughness[-1], 400)
    curve = np.array([growth_rate(J, np.array([D1, D2, 0]), value) for value in axis])
    X1 = activator(D1, D2, [0, 40], dt=0.01)[-1]
    left.plot(axis, curve)
    left.plot(roughness, 0 * roughness, "k|", ms=8, mew=0.5)
    left.set(xlabel="roughness Λ (ticks: the graph's)", ylabel="growth rate", ylim=(-1, 1.5))
    left.set_title(f"{np.sum(growing(D1, D2) > 0)} of the {nodes} modes grow")
    right.plot(degree, X1, ".")
    right.set(xlabel="degree of the node", ylabel="X1 at t = 40, by our Lie splitting")
    right.set(ylim=(0, max(1.05 * X1.max(), 2)), title=f"{np.sum(X1 > 2)} nodes flare, to X1 > 2")
    for ax in left, right:
        ax.fill_between(
            axis, 0, 1, curve > 0, color="0.92", zorder=0, transform=ax.get_xaxis_transform()
        )


draw.sliders(dispersion, D1=(0.01, 1, D1, "per unit time"), D2=(0.1, 5, D2, "per unit time"))

# %% [markdown]
# So there is nothing about a hub that keeps it from flaring. At our rates its degree is beyond
# the band. Slow both species down, and the band moves up to the hubs:

# %%
highest = {}
for slow, fast in (0.1, 2), (0.01, 0.1):
    X1 = activator(slow, fast, [0, 100], dt=0.01)[-1]
    highest[slow] = degree[X1.argmax()]
    print(
        f"D1 = {slow}, D2 = {fast}: X1 is highest, at {X1.max():.1f}, on a node of degree {highest[slow]:.0f}"
    )

# %% [markdown]
# ## The same chemistry on a lattice
#
# Turing thought of a tissue, where each cell touches only the few beside it. A **lattice** is that
# graph: a square grid, with four edges at every node. Give its edges the weight $1/h^2$, where $h$
# is the spacing, and $L$ becomes the usual finite difference for $\nabla^2$. We join the opposite
# sides, so that all nodes are alike.
#
# The dispersion relation is the same curve, since it knows only the chemistry and $D$. What changes
# is the *shape* that has a given roughness. On a lattice the eigenvectors of $L$ are waves, and one
# of length $\ell$ has $\Lambda \approx (2\pi / \ell)^2$. So the top of the curve predicts a length.

# %%
tried = np.geomspace(0.01, 100, 400)
growth_rates = [growth_rate(J, np.array([D1, D2, 0]), value) for value in tried]
fastest = tried[np.argmax(growth_rates)]
wavelength = 2 * np.pi / np.sqrt(fastest)
if max(growth_rates) > 0:
    print(
        f"The fastest growth is at Λ = {fastest:.1f}, which is a wave of length {wavelength:.1f}."
    )
else:
    print("At these rates no wave grows.")

# %% [markdown]
# We make the lattice six such waves wide, and run it with the engine. Below each pattern is the
# eigenvector that grows fastest there.

# %%
sheet = ns.lattice((96, 96), spacing=wavelength / 16, periodic=True)
noise = np.random.default_rng(seed).uniform(0.99, 1.01, (3, *sheet.shape))
on_sheet = ns.on_graph(brusselator, sheet, diffusion={"X1": D1, "X2": D2})
uneven = dict(zip(brusselator.species, rest[:, None, None] * noise, strict=True))
spotted_sheet = ns.simulate(on_sheet, [0, 20], initial=uneven, rtol=1e-3, progress=False)[-1, 0]


# %% jupyter={"source_hidden": true}
# Figure: the two patterns, and their fastest modes
wave = np.cos(2 * np.pi * spotted_sheet.x / wavelength)
mode = np.linalg.eigh(-L).eigenvectors[:, growing(D1, D2).argmax()]
mode = mode / mode[abs(mode).argmax()]

figure, axes = plt.subplots(2, 2, figsize=(6.8, 5.4))
rows = [
    ("X1 at t = 20", spotted_sheet.T, path[-1], "viridis", 0, max(path.max(), 2)),
    ("the fastest mode", 0 * spotted_sheet.y + wave, mode, "coolwarm", -1, 1),
]
for (left, right), (label, field, on_nodes, colors, low, high) in zip(axes, rows, strict=True):
    style = {"cmap": colors, "vmin": low, "vmax": high}
    image = left.pcolormesh(spotted_sheet.x, spotted_sheet.y, field, **style)
    left.set(xlabel="x", ylabel="y", aspect="equal")
    right.scatter(*spots.T, s=(20 + 2 * degree) * min(1, 200 / nodes), c=on_nodes, **style)
    right.set_aspect("equal")
    right.set_axis_off()
    figure.colorbar(image, ax=right, label=label, shrink=0.8)
axes[0, 0].set_title("a lattice, by the implicit default")
axes[0, 1].set_title("the scale-free graph, by our Lie splitting")

peaks = (spotted_sheet == maximum_filter(spotted_sheet, 5, mode="wrap")) & (spotted_sheet > 2)
if count := peaks.sum().item():
    apart = 6 * wavelength / np.sqrt(count)
    print(f"The lattice has {count} spots, or one in every square of side {apart:.1f}.")

# %% [markdown]
# **On the lattice the pattern has a length.** The spots keep about the predicted distance, which
# the chemistry and the diffusion rates set. A spot could be anywhere: another `seed` moves them all.
# **On the scale-free graph it has none.** Every node is a few edges from every other, and the
# fastest mode is no wave, but sits on a few nodes. There a node's degree decides whether it can
# flare.
#
# ## The paper's case
#
# The paper lets the *store* X3 diffuse fast, with $D_1 = D_2 = 0.007$. The growing eigenvalues are
# then complex, so the nodes would oscillate where ours stood still. With its $D_3 = 0.161$ it
# reports first order, both in the mean over the nodes (the $L_1$ norm) and at the worst one ($L_\infty$).
# We measure that against the engine's implicit default.


# %%
papers = np.array([0.007, 0.007, 0.161])
initial = dict(zip(brusselator.species, disturbed.T, strict=True))


def tissue(D3):
    return ns.on_graph(brusselator, graph, diffusion={"X1": 0.007, "X2": 0.007, "X3": D3})


def norms(step, dt):
    miss = abs(solve(step, disturbed, np.arange(6), dt) - truth)
    return {"mean": miss.mean(), "worst": miss.max()}


truth = ns.simulate(tissue(0.161), np.arange(6), initial=initial, rtol=1e-11).values.swapaxes(1, 2)
lie_step = partial(react_and_diffuse, net=net, subsets=subsets, D=papers, matchings=matchings)
convergence = pd.DataFrame({dt: norms(lie_step, dt) for dt in 0.04 / 2.0 ** np.arange(5)}).T

# %% jupyter={"source_hidden": true}
# Figure: the convergence of the Brusselator
lie_orders = np.log2(convergence.iloc[-2] / convergence.iloc[-1])
ax = plt.figure(figsize=(7, 2.9)).gca()
ax.loglog(
    convergence,
    "o-",
    label=[f"{name}: slope {n:.2f} at the left" for name, n in lie_orders.items()],
)
ax.axhline(0.01, color="0.6", ls=":", label="the disturbance of X1")
ax.set_xticks(convergence.index, convergence.index.astype(str))
ax.set(
    xlabel="step Δt", ylabel="error up to t = 5", title="our Lie splitting, at the paper's rates"
)
ax.legend()
plt.show()

# %% [markdown]
# Both errors are of first order, as the paper says. But they are large. The whole disturbance is 1
# %, and at a step of 0.005 the mean error is as much. A sweep moves the even state itself, since
# its reactions take turns. [Chapter 14](14_mending_splitting.ipynb) has a splitting that does not.
#
# Do those rates make a pattern? Here is their dispersion relation, beside that of a faster store.
# The growth is delicate, so we follow both for a long time with the implicit default.

# %% jupyter={"source_hidden": true}
# Figure: the paper's rates, and a faster store
axis = np.linspace(0, 12, 601)
growth = {
    D3: [growth_rate(J, np.array([0.007, 0.007, D3]), value) for value in axis]
    for D3 in (0.161, 0.162, 0.3)
}

_, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.2))
swings = {}
for D3 in 0.161, 0.3:
    left.plot(axis, growth[D3], label=f"$D_3$ = {D3}")
    late = ns.simulate(
        tissue(D3), [0, *np.linspace(990, 1000, 21)], initial=initial, rtol=1e-4, progress=False
    )
    swings[D3] = np.ptp(late.values[1:, 0], axis=0)
    right.loglog(degree, swings[D3], ".")
left.plot(roughness, 0 * roughness, "k|", ms=8, mew=0.5)
left.set(xlabel="roughness Λ (ticks: the graph's)", ylabel="growth rate", xlim=(0, 12))
draw.degrees(right)
right.set(ylabel="swing of X1 near t = 1000", title="the implicit default")
left.legend()
for D3 in 0.161, 0.162:
    print(f"Largest growth rate at D3 = {D3}: {max(growth[D3]):.1e}")
for D3, swing in swings.items():
    print(f"Largest swing of X1 near t = 1000, at D3 = {D3}: {swing.max():.2g}")

# %% [markdown]
# **The paper's rates make no pattern.** Its curve all but touches zero, and stays just below, so no
# mode of any graph grows. At $t = 1000$ the largest swing is still about that of the first
# disturbance. The threshold lies between 0.161 and 0.162, so its value may be the threshold itself,
# rounded down. At $D_3 = 0.3$ the nodes of low degree, which are in the band, swing over twenty
# times as widely, and the hubs far less.
#
# ## The answer
#
# Yes, if an activator stays put while what it depends on diffuses fast. On a lattice the growing band
# of the dispersion relation picks a wavelength. On a scale-free graph it picks a range of degrees,
# which may or may not reach the hubs. The paper's own rates fall just short of a pattern. And the
# method carries over unchanged: edges are colored like reactions, and each has an exact flow. The
# matchings make that parallel, but no more accurate than a random order.
# Next: [ten thousand nodes](10_p53_on_a_network.ipynb).
#
# *Source: this chapter's functions are in
# [textbook/diffusion.py](../netsplit/textbook/diffusion.py), the model in
# [brusselator.txt](../netsplit/models/brusselator.txt), and the engine's version in
# [exchange.py](../netsplit/systems/graph/exchange.py).*

# %% jupyter={"source_hidden": true}
# Keep the names above for the solutions and checks, so that yours can be any
chapter.keep_names()

# %% [markdown]
# ## Exercises
#
# **1. No hubs.** On a ring, every node has two edges. How many matchings does a ring of 10 need,
# and one of 11? Why is the largest degree not always enough?

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():
    # Around a ring the matchings must alternate, and an odd ring leaves one edge over.
    on_rings = {n: len(matchings_of(np.array(nx.cycle_graph(n).edges))) for n in (10, 11)}
    display(on_rings)

# %% [markdown]
# **2. The threshold.** With $D_1 = 0.1$, how fast must the fuel diffuse for any mode of this graph
# to grow? Find it with `scipy.optimize.brentq`, and test it by a run on either side.

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():
    from scipy.optimize import brentq

    threshold = brentq(lambda D2: growing(0.1, D2).max(), 0.1, 5)
    sides = {
        factor: np.ptp(activator(0.1, factor * threshold, [0, 150], dt=0.02)[-1])
        for factor in (0.7, 1.5)
    }
    print(f"The threshold is D2 = {threshold:.3f}.")
    for factor, width in sides.items():
        print(f"At {factor} times that, X1 has a range of {width:.1e} at t = 150.")

# %% [markdown]
# **3. Strang on a graph.** Write `strang_step(x, dt)` for the paper's case: half a Lie step, and
# then the same turns in reverse, the matchings first. Measure its order with `norms`. Reaction 3 is of order three, so its
# flow is not exact. Does that spoil the order?

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():

    def strang_step(x, dt):
        x = lie_step(x, dt / 2)
        x = react_and_diffuse(x, dt / 2, net, [], papers, matchings[::-1])
        return react_and_diffuse(x, dt / 2, net, subsets[::-1], papers, [])

    coarse, fine = (pd.Series(norms(strang_step, dt)) for dt in (0.01, 0.005))
    strang_orders = np.log2(coarse / fine)
    display(strang_orders.round(2).to_frame("order"))

# %% [markdown]
# ## References
#
# **Sources.** The instability is from Turing (1952). Othmer and Scriven (1971) took it to networks
# of cells, and Nakao and Mikhailov (2010) to large graphs with hubs. The Brusselator is from
# Prigogine and Lefever (1968), and its form with three species from Hata and others (2014). The
# graph is grown by the rule of Barabási and Albert (1999). The splitting by matchings is from Pan
# and others (2018).
#
# **Further reading.** Our channels work both ways. Asllani and others (2014) show what changes if
# they do not.
#
# - M. Asllani, J. D. Challenger, F. S. Pavone, L. Sacconi and D. Fanelli (2014). The theory of
#   pattern formation on directed networks. *Nat. Commun.* 5, 4517.
# - A.-L. Barabási and R. Albert (1999). Emergence of scaling in random networks. *Science* 286,
#   509–512.
# - S. Hata, H. Nakao and A. S. Mikhailov (2014). Dispersal-induced destabilization of
#   metapopulations and oscillatory Turing patterns in ecological networks. *Sci. Rep.* 4, 3585.
# - H. Nakao and A. S. Mikhailov (2010). Turing patterns in network-organized activator-inhibitor
#   systems. *Nat. Phys.* 6, 544–550.
# - H. G. Othmer and L. Scriven (1971). Instability and dynamic pattern in cellular networks. *J.
#   Theor. Biol.* 32, 507–537.
# - S. Pan, J. Wang, X. Hu and N. A. Adams (2018). [A network partition method for solving
#   large-scale complex nonlinear processes](https://arxiv.org/abs/1801.06207). arXiv:1801.06207.
# - I. Prigogine and R. Lefever (1968). [Symmetry breaking instabilities in dissipative systems.
#   II](https://doi.org/10.1063/1.1668896). *J. Chem. Phys.* 48, 1695–1700.
# - A. M. Turing (1952). [The chemical basis of
#   morphogenesis](https://doi.org/10.1098/rstb.1952.0012). *Phil. Trans. R. Soc. B* 237, 37–72.

# %% [markdown]
# ## Checks

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Checks
with chapter.own_names(), chapter.checks() as check:
    limited = ns.on_graph(ns.parse("species: X"), graph, diffusion={"X": rate}, flux="limited")
    by_engine = ns.simulate(limited, [0, 0.1], initial={"X": start[:, 0]}, method="lie", dt=0.05)
    spotted = ns.on_graph(brusselator, graph, diffusion={"X1": D1, "X2": D2})
    flaring = path[-1] > 2
    check(
        "No two edges of a matching share a node.", [len(np.unique(m)) == m.size for m in matchings]
    )
    check(
        "Diffusion keeps the total.",
        np.isclose(diffuse(start, 0.01, rate, matchings, exchange).sum(), start.sum(), 1e-12),
    )
    check(
        "Our limited flux is the engine's.",
        np.allclose(
            solve(
                partial(diffuse, D=rate, matchings=limited.matchings, flow=exchange_limited),
                start,
                [0, 0.1],
                0.05,
            )[-1].T,
            by_engine[-1],
            1e-9,
        ),
    )
    check(
        "All six sweeps are of first order.",
        abs(np.log2(errors.iloc[-2] / errors.iloc[-1]) - 1) < 0.1,
    )
    check(
        "RK2 blows up, and splitting does not.",
        ranges.iloc[-1, 0] > 1e3,
        ranges.iloc[:, 1] < np.ptp(start),
    )
    check(
        "The paper's D3 is just below the threshold.", max(growth[0.161]) < 0 < max(growth[0.162])
    )
    check("An even ring takes 2 matchings, and an odd one 3.", on_rings == {10: 2, 11: 3})
    check(
        "Lie is of order 1, and Strang of 2.",
        abs(lie_orders - 1) < 0.15,
        abs(strang_orders - 2) < 0.15,
    )
    check.at_defaults(
        "There are as many matchings as the largest degree.", lambda: len(matchings) == degree.max()
    )
    check.at_defaults(
        "Early on the matchings always beat plain Lie, and a random order only sometimes.",
        lambda: (wins.iloc[0, :2] == 10, wins.iloc[1] < 9),
    )
    check.at_defaults(
        "With slow diffusion a hub flares highest.", lambda: highest[0.01] > 30 > highest[0.1]
    )
    check.at_defaults(
        "A few nodes flare, and no hub does. The implicit default agrees on which.",
        lambda: (
            0 < flaring.mean() < 0.4,
            degree[flaring].max() < 0.5 * degree.max(),
            np.mean((ns.simulate(spotted, [0, 20], initial=initial).values[-1, 0] > 2) == flaring)
            > 0.95,
        ),
    )
    check.at_defaults(
        "The lattice's spots are the predicted length apart, within 20 %.",
        lambda: abs(apart / wavelength - 1) < 0.2,
    )
    check.at_defaults(
        "Most of the graph's fastest mode is on a tenth of its nodes.",
        lambda: np.sort(mode**2)[-nodes // 10 :].sum() > 0.5 * np.sum(mode**2),
    )
    check.at_defaults(
        "The pattern fades below the threshold, and grows above.",
        lambda: sides[0.7] < 1e-3 < 1 < sides[1.5],
    )
    check.at_defaults(
        "At D3 = 0.3 the nodes of low degree swing widely, and the hubs far less.",
        lambda: (
            swings[0.3].max() > 10 * swings[0.161].max(),
            swings[0.3][degree > 30].max() < 0.2 * swings[0.3].max(),
        ),
    )
