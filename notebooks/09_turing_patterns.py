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
# with the same reactions in each. We first split diffusion itself, and then add the chemistry.

# %% tags=["parameters"]
nodes = 200

# %%
from functools import partial

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
from scipy.linalg import expm

import netsplit as ns

ns.plots.use_style()
graph = nx.barabasi_albert_graph(nodes, 6, seed=0)  # scale-free, with a mean degree near 12
laplacian = nx.laplacian_matrix(graph).toarray()
random = np.random.default_rng(0)

# %% [markdown]
# ## An edge is an elementary process
#
# Along one edge, two nodes keep their sum while their difference decays:
#
# $$x_u - x_v \;\to\; (x_u - x_v)\, e^{-2 D \Delta t}.$$
#
# That flow is exact, and positive at any step. Two edges conflict if they share a node, so a
# subset is a **matching**. A hub's edges must all take turns, which makes the largest degree a
# lower bound on their number.

# %%
D, start = 2.04, 10 + 10 * random.uniform(-0.01, 0.01, nodes)
inert = ns.parse("species: X")
system = ns.on_graph(inert, graph, diffusion={"X": D})


def lie_step(x, dt):
    x = x.copy()
    for matching in system.matchings:
        u, v = matching.T
        moved = (x[u] - x[v]) * -np.expm1(-2 * D * dt) / 2
        x[u], x[v] = x[u] - moved, x[v] + moved
    return x


found = ns.simulate(system, [0, 1], initial={"X": start}, method="lie", dt=1)[-1, 0]
gap = abs(found - lie_step(start, 1)).max()
print(f"{len(system.matchings)} matchings, for a largest degree of {laplacian.max()}.")
print(f"The package agrees with these few lines to {gap:.0e}.")

# %% [markdown]
# Pure diffusion has an exact solution, the matrix exponential of the graph's Laplacian $L$. We
# compare with it while the state is still changing. The paper moves an explicit flux $D \Delta
# t\,(x_u - x_v)$, limited to what is there, so we try that too.

# %%
exact, steps, errors = expm(-D * 0.1 * laplacian) @ start, 0.1 / 2.0 ** np.arange(3, 11), {}
ways = {
    "plain Lie": ({"strategy": "single"}, "lie"),
    "matchings": ({}, "lie"),
    "matchings, the paper's flux": ({"flux": "limited"}, "lie"),
    "matchings, Strang": ({}, "strang"),
}
for label, (options, method) in ways.items():
    variant = ns.on_graph(inert, graph, diffusion={"X": D}, **options)
    ends = [
        ns.simulate(variant, [0, 0.1], initial={"X": start}, method=method, dt=dt)[-1, 0]
        for dt in steps
    ]
    errors[label] = np.array([abs(end - exact).mean() for end in ends])
    plt.loglog(steps, errors[label], "o-", label=label)
plt.gca().set(xlabel="step Δt", ylabel="mean error at t = 0.1")
plt.legend()
plt.show()
# %% [markdown]
# With exact flows the matchings do beat plain Lie, by a little. And unlike an explicit method,
# they are stable at any $D$. RK2 blows up once $D \Delta t$ times the largest eigenvalue of $L$ passes 2.

# %%
spectrum, rates, dt = np.linalg.eigvalsh(laplacian), np.geomspace(0.5, 8, 25), 0.01
rk2, split = [], []
for rate in rates:
    A = -rate * dt * laplacian
    rk2.append(np.ptp(np.linalg.matrix_power(np.eye(nodes) + A + A @ A / 2, 10) @ start))
    faster = ns.on_graph(inert, graph, diffusion={"X": rate})
    run = ns.simulate(faster, [0, 10 * dt], initial={"X": start}, method="lie", dt=dt)
    split.append(np.ptp(run.values[-1]))
plt.semilogy(rates, rk2, label="RK2")
plt.semilogy(rates, split, "--", label="matchings")
plt.axvline(2 / (dt * spectrum[-1]), color="0.7")
plt.gca().set(xlabel="diffusion rate D", ylabel="range of X after ten steps")
plt.legend()
plt.show()
# %% [markdown]
# ## When diffusion destabilises
#
# Now put a Brusselator on every node. Alone, it rests at $(1, 2.9, 1)$.

# %%
brusselator = ns.examples.brusselator()
brusselator

# %% [markdown]
# A small disturbance shaped like an eigenvector of $L$, with eigenvalue $\Lambda$, keeps its
# shape. It grows at the largest eigenvalue of $J - \Lambda\,\mathrm{diag}(D)$, where $J$ is the
# Jacobian of the chemistry at rest. That growth rate, as a function of $\Lambda$, is the
# **dispersion relation**.

# %%
J = np.array([[0.9, 1, 1], [-2.9, -1, 0], [1, 0, -1]])


def growth(eigenvalues, D3):
    matrices = J - np.multiply.outer(eigenvalues, np.diag([0.007, 0.007, D3]))
    return np.linalg.eigvals(matrices).real.max(axis=-1)


axis = np.linspace(0, 12, 600)
for D3 in 0.1, 0.161, 0.3:
    plt.plot(axis, growth(axis, D3), label=f"$D_3$ = {D3}")
plt.plot(spectrum, 0 * spectrum, "k|", ms=8, label="eigenvalues of L")
plt.gca().set(xlabel="Λ", ylabel="growth rate", xlim=(0, 12))
plt.legend(loc="upper left", bbox_to_anchor=(1, 1))
for D3 in 0.161, 0.162:
    print(f"Largest growth rate at D3 = {D3}: {growth(axis, D3).max():.1e}")

# %% [markdown]
# The paper's $D_3 = 0.161$ lies just *below* the threshold, so its disturbance fades, though very
# slowly. At 0.3 there is a band of growing modes. They belong to nodes of low degree, and those
# nodes begin to oscillate while the hubs stay calm.

# %%
disturbed = {
    name: value * random.uniform(0.99, 1.01, nodes) for name, value in brusselator.initial.items()
}


def turing(D3):
    return ns.on_graph(brusselator, graph, diffusion={"X1": 0.007, "X2": 0.007, "X3": D3})


calm, pattern = (
    ns.simulate(turing(D3), 1000, initial=disturbed, progress=False) for D3 in (0.161, 0.3)
)
_, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.6))
ns.plots.graph(turing(0.3), pattern, "X1", ax=left)
for run in pattern, calm:
    ns.plots.by_degree(turing(0.3), run, "X1", ax=right)
right.legend(["$D_3$ = 0.3", "$D_3$ = 0.161"])
plt.show()
# %% [markdown]
# ## Convergence
#
# The step $2 X_1 + X_2 \to 3 X_1$ is of order three and has no explicit solution. Its approximate
# flow is good enough to keep both orders, in the mean ($L_1$) and at the worst node ($L_\infty$).

# %%
run = partial(ns.simulate, turing(0.161), [0, 5], initial=disturbed)
truth, short, orders = run(rtol=1e-11)[-1], 0.01 / 2.0 ** np.arange(5), {}
for color, method in [("C0", "lie"), ("C1", "strang")]:
    gaps = np.array([abs(run(method=method, dt=dt)[-1] - truth).values.ravel() for dt in short])
    for norm, values, dashes in [
        ("$L_1$", gaps.mean(axis=1), "o-"),
        (r"$L_\infty$", gaps.max(axis=1), "s--"),
    ]:
        order = orders[method, norm] = np.polyfit(np.log(short), np.log(values), 1)[0]
        plt.loglog(
            short, values, color + dashes, label=f"{method.title()}, {norm}: slope {order:.2f}"
        )
plt.gca().set(xlabel="step Δt", ylabel="error at t = 5")
plt.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()
# %% [markdown]
# **Try this.** Find the smallest $D_3$ that gives a visible pattern by $t = 1000$. Then move the
# time, and watch it grow.

# %%
plot = partial(ns.plots.by_degree, turing(0.3), species="X1")
ns.explore(
    turing, 1000, initial=disturbed, rtol=1e-4, plot=plot, D3=(0.1, 0.5, 0.25), time=(0, 1000)
)

# %% [markdown]
# ## The answer
#
# Yes, if one species diffuses much faster than the others. And the method carries over unchanged:
# edges are colored like reactions, and each has an exact flow. Next: [fifty times as many
# nodes](10_p53_on_a_network.ipynb).

# %%
assert gap < 1e-12 and len(system.matchings) <= laplacian.max() + 1
assert np.all(errors["matchings"] < errors["plain Lie"])
assert rk2[-1] > 1e3 and max(split) < np.ptp(start)
assert growth(axis, 0.161).max() < 0 < growth(axis, 0.162).max()
assert pattern[-1, 0].std() > 10 * calm[-1, 0].std()
assert all(
    abs(order - (1 if method == "lie" else 2)) < 0.1 for (method, _), order in orders.items()
)
