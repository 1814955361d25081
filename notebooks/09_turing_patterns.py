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

# %% tags=["parameters"]
nodes = 200

# %%
from collections.abc import Sequence
from functools import partial

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
from matplotlib.collections import LineCollection
from numba import njit
from numpy import ndarray as Array
from scipy.linalg import expm

import netsplit as ns
from netsplit import illustrations as draw
from netsplit.textbook.network import first_fit, first_fit_by_needs, reaction_graph, subsets_of
from netsplit.textbook.splitting import Network, react, solve, tabulate

ns.plots.use_style()
random = np.random.default_rng(0)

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
laplacian(small, 6)

# %% [markdown]
# An edge is an elementary process, like a reaction, and alone it is just as easy. Its two ends
# keep their sum, while their difference decays:
#
# $$x_u - x_v \;\to\; (x_u - x_v)\, e^{-2 D \Delta t}.$$
#
# So the share $(1 - e^{-2D\Delta t})/2$ of the difference crosses. That is never more than half,
# so this flow too is positive at any step.


# %%
@njit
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


spots = np.array([[1, 1], [0, 2], [0, 0], [2.2, 1], [3.2, 2], [3.2, 0]])
x = np.array([[8.0, 0, 0, 0, 0, 0]]).T
turns = matchings_of(small)
_, axes = plt.subplots(1, len(turns) + 1, figsize=(10, 2.1))
for color, ax in enumerate(axes, -1):
    ax.add_collection(LineCollection(spots[small], colors="0.7", lw=1))
    if color >= 0:
        exchange(x, 10.0, np.ones(1), turns[color])
        ax.add_collection(LineCollection(spots[turns[color]], colors=draw.tint(color), lw=5))
    for spot, amount in zip(spots, x[:, 0], strict=True):
        ax.text(
            *spot, f"{amount:.0f}", ha="center", va="center", bbox={"boxstyle": "circle", "fc": "w"}
        )
    ax.set(xlim=(-0.6, 3.8), ylim=(-0.4, 2.4))
    ax.set_title(f"after matching {color}" if color >= 0 else "amounts at the start")
    ax.set_axis_off()

# %% [markdown]
# That was one sweep with a very long step, so that each edge levels its two ends.
#
# ## A graph with hubs
#
# The paper uses a **scale-free** graph, grown by attaching each new node to nodes that are already
# well connected. Most nodes have few neighbours, and a few **hubs** have very many. Pure diffusion
# has an exact solution, the matrix exponential $e^{DLt}$, to test against. The paper does not use
# the exact flow, but moves $D\,\Delta t\,(x_u - x_v)$, limited to what is there. The engine offers
# that too.

# %%
graph = nx.barabasi_albert_graph(nodes, 6, seed=0)
edges = np.array(graph.edges)
L, matchings = laplacian(edges, nodes), matchings_of(edges)
degree = -L.diagonal()
print(f"{len(edges)} edges in {len(matchings)} matchings.")
print(f"Degrees run up to {degree.max():.0f}, with a median of {np.median(degree):.0f}.")


def diffuse(x, dt, D, matchings):
    x = x.copy()
    for matching in matchings:
        exchange(x, dt, np.array([D]), matching)
    return x


# %%
D, start = 2.04, 10 + 10 * random.uniform(-0.01, 0.01, (nodes, 1))
exact, steps = expm(D * 0.1 * L) @ start, 0.1 / 2.0 ** np.arange(3, 11)
limited = ns.on_graph(ns.parse("species: X"), graph, diffusion={"X": D}, flux="limited")


def by_ours(matchings):
    return [
        solve(partial(diffuse, D=D, matchings=matchings), start, [0, 0.1], dt)[-1] for dt in steps
    ]


ends = {
    "matchings": by_ours(matchings),
    "plain Lie": by_ours([edges]),
    "the paper's flux\n(by the engine)": [
        ns.simulate(limited, [0, 0.1], initial={"X": start[:, 0]}, method="lie", dt=dt).values[-1].T
        for dt in steps
    ],
}
errors = {name: abs(np.array(found) - exact).mean(axis=(1, 2)) for name, found in ends.items()}

# %%
_, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.2))
left.loglog(steps, errors["matchings"], "o-")
left.set(xlabel="step Δt", ylabel="mean error at t = 0.1", title="our Lie splitting, by matchings")
ratios = {name: np.mean(error / errors["matchings"]) for name, error in errors.items()}
right.bar_label(right.barh(list(ratios), list(ratios.values())), fmt="%.2f", padding=3)
right.set(xlabel="error, over that on the left", xlim=(0, 1.8))
right.set_title("three kinds of Lie splitting")
right.invert_yaxis()
plt.show()

# %% [markdown]
# All three are of first order. With exact flows, the matchings have two thirds of plain Lie's
# error, so here the paper is right that a partition helps. The paper's own flux, taken by
# matchings, is no better than plain Lie with exact flows.
#
# The real gain is stability. An explicit method must keep $D\,\Delta t$ below 2 over the largest
# eigenvalue of $-L$, which is about the degree of the largest hub. So a single hub sets the step
# for the whole graph. Exact flows do not care.

# %%
roughness, rates, dt = np.linalg.eigvalsh(-L), np.geomspace(0.5, 8, 25), 0.01
rk2, split = [], []
for rate in rates:
    A = rate * dt * L
    rk2.append(np.ptp(np.linalg.matrix_power(np.eye(nodes) + A + A @ A / 2, 10) @ start))
    split.append(
        np.ptp(solve(partial(diffuse, D=rate, matchings=matchings), start, [0, 10 * dt], dt)[-1])
    )

plt.figure(figsize=(7, 2.8))
plt.semilogy(rates, rk2, label="RK2")
plt.semilogy(rates, split, "--", label="our Lie splitting")
plt.axvline(2 / (dt * roughness[-1]), color="0.7", label="RK2's limit")
plt.gca().set(xlabel="diffusion rate D", ylabel="range of the amounts")
plt.title(f"after ten steps of {dt}")
plt.legend()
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
D = np.array([0.1, 2.0, 0.0])
step = partial(react_and_diffuse, net=net, subsets=subsets, D=D, matchings=matchings)
disturbed, times = rest * random.uniform(0.99, 1.01, (nodes, 3)), np.linspace(0, 20, 21)
path = solve(step, disturbed, times, dt=0.005)
spots = draw.rings(degree)


def frame(figure, n):
    left, right = figure.subplots(1, 2, width_ratios=[4, 5])
    style = {"c": path[n, :, 0], "vmin": 0, "vmax": path[:, :, 0].max(), "cmap": "viridis"}
    left.add_collection(LineCollection(spots[edges], colors="0.85", lw=0.3, zorder=0))
    left.scatter(*spots.T, s=20 + 2 * degree, **style)
    left.set(aspect="equal", title="hubs are large, and in the middle")
    left.set_axis_off()
    right.scatter(degree, path[n, :, 0], s=14, **style)
    right.set(
        xscale="log", xlabel="degree of the node", ylabel="X1", ylim=(0, 1.05 * style["vmax"])
    )
    right.set_xticks([6, 10, 20, 40], ["6", "10", "20", "40"])
    right.set_title(f"our Lie splitting, t = {times[n]:.0f}")


draw.animation(frame, [20, *range(21), 20, 20], size=(8, 3.2), seconds=0.35)

# %% [markdown]
# The nodes sort themselves into a few that flare and many that starve. But the hubs never flare: a
# hub loses its activator along too many edges. We can predict all this.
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


def right_side(x):
    return brusselator.stoichiometry @ brusselator.rates(x)


J = np.column_stack(
    [(right_side(rest + nudge) - right_side(rest - nudge)) / 2e-6 for nudge in 1e-6 * np.eye(3)]
)
J.round(3)

# %% [markdown]
# A graph offers only certain values of $\Lambda$, its eigenvalues. On a scale-free graph, the
# eigenvector of a large $\Lambda$ sits on the few nodes whose degree is near $\Lambda$ (Nakao and
# Mikhailov, 2010). So only nodes whose degree is in the growing band can flare, and those that
# grow fastest starve the rest. Lower the activator's rate `D1`, and nodes of higher degree join
# in. Raise it to the top, or slow the fuel to the bottom, and the pattern goes.


# %%
def activator(D1, D2):
    """X1 on each node at t = 40."""
    step = partial(
        react_and_diffuse, net=net, subsets=subsets, D=np.array([D1, D2, 0]), matchings=matchings
    )
    return solve(step, disturbed, [0, 40], dt=0.01)[-1, :, 0]


def dispersion(figure, D1, D2):
    left, right = figure.subplots(1, 2, sharex=True)
    axis, D = np.linspace(0, 60, 400), np.array([D1, D2, 0])
    left.plot(axis, [growth_rate(J, D, value) for value in axis])
    left.plot(roughness, 0 * roughness, "k|", ms=8, mew=0.5)
    left.set(xlabel="roughness Λ (ticks: the graph's)", ylabel="growth rate", ylim=(-1, 1.5))
    right.plot(degree, activator(D1, D2), ".")
    right.set(
        xlabel="degree of the node", ylabel="X1 at t = 40, by our Lie splitting", ylim=(0, None)
    )


draw.sliders(dispersion, D1=(0.02, 0.5, 0.1), D2=(0.1, 4, 2))

# %% [markdown]
# ## The paper's case
#
# The paper lets the *store* X3 diffuse fast, with $D_1 = D_2 = 0.007$. The growing eigenvalues are
# then complex, so the nodes oscillate where ours stood still. This instability is far more
# delicate, so we follow it for a long time with the engine's implicit default.


# %%
def tissue(D3):
    return ns.on_graph(brusselator, graph, diffusion={"X1": 0.007, "X2": 0.007, "X3": D3})


initial, axis = dict(zip(brusselator.species, disturbed.T, strict=True)), np.linspace(0, 12, 601)
growth = {
    D3: [growth_rate(J, np.array([0.007, 0.007, D3]), value) for value in axis]
    for D3 in (0.161, 0.162, 0.3)
}

_, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.2))
swings = {}
for D3 in 0.161, 0.3:
    left.plot(axis, growth[D3], label=f"$D_3$ = {D3}")
    late = ns.simulate(
        tissue(D3), [0, *np.linspace(990, 1000, 21)], initial=initial, progress=False
    )
    swings[D3] = np.ptp(late.values[1:, 0], axis=0)
    right.loglog(degree, swings[D3], ".")
left.plot(roughness, 0 * roughness, "k|", ms=8, mew=0.5)
left.set(xlabel="roughness Λ (ticks: the graph's)", ylabel="growth rate", xlim=(0, 12))
right.set(xlabel="degree of the node", ylabel="swing of X1 near t = 1000")
right.set_title("the implicit default")
right.set_xticks([6, 10, 20, 40], ["6", "10", "20", "40"])
left.legend()
for D3 in 0.161, 0.162:
    print(f"Largest growth rate at D3 = {D3}: {max(growth[D3]):.1e}")

# %% [markdown]
# The paper's $D_3 = 0.161$ lies just *below* the threshold, so its disturbance fades, though very
# slowly. At 0.3 there is a band of growing modes at low $\Lambda$, so the nodes of low degree
# swing widely, and the hubs far less.
#
# ## Your turn
#
# Write `strang_step(x, dt)` for the paper's case: half a Lie step, and then the same turns in
# reverse, the matchings first. Measure the order of both steps against the engine's implicit
# default, in the mean and at the worst node. Reaction 3 is of order three, so its flow is not
# exact. Does that spoil the order?

# %% jupyter={"source_hidden": true}
# Solution
D = np.array([0.007, 0.007, 0.161])
lie_step = partial(react_and_diffuse, net=net, subsets=subsets, D=D, matchings=matchings)


def strang_step(x, dt):
    x = lie_step(x, dt / 2)
    x = react_and_diffuse(x, dt / 2, net, [], D, matchings[::-1])
    return react_and_diffuse(x, dt / 2, net, subsets[::-1], D, [])


truth = ns.simulate(tissue(0.161), [0, 5], initial=initial, rtol=1e-11).values[-1].T
short, orders = 0.02 / 2.0 ** np.arange(4), {}
for name, scheme in ("Lie", lie_step), ("Strang", strang_step):
    gaps = np.array([abs(solve(scheme, disturbed, [0, 5], dt)[-1] - truth).ravel() for dt in short])
    orders[name] = np.polyfit(np.log(short), np.log(np.c_[gaps.mean(axis=1), gaps.max(axis=1)]), 1)[
        0
    ]
    print(
        f"{name}: order {orders[name][0]:.2f} in the mean, and {orders[name][1]:.2f} at the worst node"
    )

# %% [markdown]
# ## The answer
#
# Yes, if an activator stays put while what it depends on diffuses fast. Hubs stay out of the
# pattern, since they are too well connected to differ from their neighbours. And the method
# carries over unchanged: edges are colored like reactions, and each has an exact flow. Next:
# [fifty times as many nodes](10_p53_on_a_network.ipynb).
#
# *Source: this chapter's functions are in
# [textbook/diffusion.py](../netsplit/textbook/diffusion.py), the model in
# [brusselator.txt](../netsplit/models/brusselator.txt), and the engine's version in
# [exchange.py](../netsplit/diffusion/exchange.py).*

# %%
assert len(matchings) == degree.max() and rk2[-1] > 1e3 and max(split) < np.ptp(start)
assert all(abs(np.log2(error[-2] / error[-1]) - 1) < 0.1 for error in errors.values())
assert np.allclose(list(ratios.values()), [1, 1.5, 1.5], atol=0.05)
flaring = path[-1, :, 0] > 2
assert 0 < flaring.mean() < 0.4 and degree[flaring].max() < 20 < degree.max()
assert degree[activator(0.02, 2) > 2].max() > degree[flaring].max()
assert np.ptp(activator(0.5, 2)) < 0.01 and np.ptp(activator(0.1, 0.1)) < 0.01
spotted = ns.on_graph(brusselator, graph, diffusion={"X1": 0.1, "X2": 2.0})
assert np.mean((ns.simulate(spotted, [0, 20], initial=initial).values[-1, 0] > 2) == flaring) > 0.95
assert max(growth[0.161]) < 0 < max(growth[0.162]) and swings[0.3].max() > 10 * swings[0.161].max()
assert swings[0.3][degree > 30].max() < 0.2 * swings[0.3].max()
assert np.allclose(orders["Lie"], 1, atol=0.1) and np.allclose(orders["Strang"], 2, atol=0.1)
