# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 10. p53 in ten thousand cells
#
# **Does the method still work with 180,000 unknowns, stiff chemistry and hubs?** This is the
# paper's largest example: the p53 network on every node of a scale-free graph, with all 18 species
# diffusing.

# %% tags=["parameters"]
nodes = 10_000
end = 1000  # seconds

# %%
from functools import partial

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd

import netsplit as ns

ns.plots.use_style()
p53, graph = ns.examples.p53(), nx.barabasi_albert_graph(nodes, 5, seed=0)

# %% [markdown]
# The diffusion rates are the paper's. It starts every node in the state that [one
# cell](05_p53.ipynb) reaches after 100 hours. But then all nodes would stay equal for ever, and
# its figure shows that they do not. It must have used a disturbance that it does not state. **We
# multiply each amount by a random factor from 0.5 to 1.5.**

# %%
rates = [0.5648, 0.3727, 0.3465, 0.9453, 0.4528, 0.0801, 0.1599, 0.007136, 0.0483]
rates += [0.6786, 5.491, 0.0795, 0.1973, 0.7926, 0.08357, 0.6910, 0.1425, 0.1439]
cell, random = ns.simulate(p53, 360_000)[-1].to_series(), np.random.default_rng(0)
initial = {name: amount * random.uniform(0.5, 1.5, nodes) for name, amount in cell.items()}


def tissue(scale, **options):
    return ns.on_graph(
        p53,
        graph,
        diffusion=dict(zip(p53.species, scale * np.array(rates), strict=True)),
        **options,
    )


slow, fast = tissue(1e-3), tissue(1)
colors, top = len(fast.matchings), max(degree for _, degree in graph.degree)
print(f"{graph.number_of_edges():,} edges in {colors} matchings. The largest degree is {top}.")

# %% [markdown]
# The paper needs 569 subsets for its own graph of this size. Coloring the edges of hubs first
# reaches the lower bound on ours.
#
# ## Slow and fast diffusion
#
# In these pictures the hubs are at the centre, and the degree falls outwards.

# %%
simulate = partial(ns.simulate, initial=initial, progress=False)
runs = [simulate(system, np.linspace(0, end, 21), observe=["p53"]) for system in (slow, fast)]

_, axes = plt.subplots(1, 2, figsize=(8, 3.1))
for ax, system, run, label in zip(
    axes, (slow, fast), runs, ["0.1 % of the rates", "the full rates"], strict=True
):
    ns.plots.graph(system, run, "p53", time=end / 10, ax=ax)
    ax.set_title(f"{label}, {ax.get_title()} s")

# %% [markdown]
# Fast diffusion has already made the tissue uniform. With slow diffusion only the hubs are, since
# they average over many neighbours. Move the time to see the rest follow.

# %%
plot = partial(ns.plots.by_degree, slow, species="p53")
ns.explore(
    slow,
    np.linspace(0, end, 21),
    initial=initial,
    observe=["p53"],
    rtol=1e-3,
    plot=plot,
    time=(0, end, end / 10),
)

# %% [markdown]
# ## Convergence
#
# We compare Lie splitting on the partition with plain Lie, which takes reactions and edges one at
# a time. As the paper does, we look at p53.

# %%
moment, steps = [0, 20], 2.0 ** -np.arange(0, 5)
truth = simulate(slow, moment, rtol=1e-8)[-1]
ways = {
    "partition": (slow, None),
    "plain Lie": (tissue(1e-3, strategy="single"), ns.partition(p53, strategy="single")),
}
errors, orders = {}, {}
for label, (system, partition) in ways.items():
    ends = [simulate(system, moment, method="lie", dt=dt, partition=partition)[-1] for dt in steps]
    errors[label] = np.array([abs(x / truth - 1).sel(species="p53").mean() for x in ends])
    orders[label] = np.polyfit(np.log(steps), np.log(errors[label]), 1)[0]
    plt.loglog(steps, errors[label], "o-", label=f"{label}: slope {orders[label]:.2f}")
plt.gca().set(xlabel="step Δt (s)", ylabel="mean relative error of p53 at 20 s")
plt.legend()
plt.show()

# %% [markdown]
# Both are of first order, and the two lines all but coincide. The paper finds the partition more
# accurate; we find no difference worth the name.
#
# ## All the species
#
# p53 is a slow species, and so an easy one. Here is the error of the worst few, for Strang at a
# step of one second and for the default method at a loose tolerance.


# %%
def rms_error(result):
    return np.sqrt(((result[-1] / truth - 1) ** 2).mean("node")).to_series().dropna()


table = pd.DataFrame(
    {
        "Strang, Δt = 1 s": rms_error(simulate(slow, moment, dt=1)),
        "default, rtol = 1e-3": rms_error(simulate(slow, moment, rtol=1e-3)),
    }
)
table.nlargest(4, table.columns[0]).map("{:.1e}".format)

# %% [markdown]
# Mdm2_HDAC1 lives for about ten microseconds, and splitting gets it entirely wrong. The default
# method solves all nodes together, implicitly. It still borrows the idea of the partition: each
# node's own chemistry is solved exactly, and only the coupling between nodes is left to an
# iteration.
#
# **Try this.** Halve the step of Strang a few times. Does the error of Mdm2_HDAC1 move?
#
# <details><summary>Answer</summary>Hardly. The step would have to come down to the life of the
# species.</details>
#
# ## The answer
#
# It works for the slow species, at the promised order. For the fastest it does not, and [the next
# notebook](11_stiffness.ipynb) explains why.

# %%
assert colors == top
assert runs[1][2].std() < 0.1 * runs[0][2].std()
assert all(abs(order - 1) < 0.1 for order in orders.values())
assert np.allclose(errors["partition"], errors["plain Lie"], rtol=0.1, atol=0)
assert table.loc["Mdm2_HDAC1"].iloc[0] > 0.5 and table.iloc[:, 1].max() < 1e-3
