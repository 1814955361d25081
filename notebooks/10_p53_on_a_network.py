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
# paper's largest example: the p53 network of [chapter 5](05_p53.ipynb) on every node of a
# scale-free graph, with all 18 species diffusing. It needs no new function. It does show what hubs
# do to a tissue, and where splitting stops being right.

# %% tags=["parameters"]
nodes = 10_000

# %%
from functools import partial

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd

import netsplit as ns
from netsplit import illustrations as draw
from netsplit.textbook.diffusion import matchings_of, react_and_diffuse
from netsplit.textbook.network import first_fit, reaction_graph, subsets_of
from netsplit.textbook.splitting import solve, tabulate

ns.plots.use_style()
p53 = ns.examples.p53()
reactants, products, k = p53.reactants.toarray(), p53.products.toarray(), p53.rate_constants
net = tabulate(reactants, products, k)
subsets = subsets_of(first_fit(reaction_graph(reactants, products)))

# %% [markdown]
# ## The tissue
#
# We color two graphs: that of the 35 reactions within a cell, and that of the channels between
# cells. The paper needs 569 subsets for the edges of its own graph of this size. On ours, taking
# the hubs first reaches the lower bound.

# %%
graph = nx.barabasi_albert_graph(nodes, 5, seed=0)
edges = np.array(graph.edges)
degree, matchings = np.bincount(edges.ravel()), matchings_of(edges)
print(f"{len(edges):,} edges in {len(matchings)} matchings. The largest degree is {degree.max()}.")

_, (left, right) = plt.subplots(1, 2, figsize=(9, 2.8))
left.loglog(*np.unique(degree, return_counts=True), ".")
left.set(xlabel="degree", ylabel="nodes", title="most cells have few channels")
right.semilogy([len(matching) for matching in matchings])
right.set(xlabel="matching", ylabel="edges in it", title="the last matchings serve only the hubs")
plt.show()

# %% [markdown]
# The diffusion rates are the paper's. It starts every node in the state that one cell reaches
# after 100 hours. But then all nodes would stay equal for ever, and its text says that they
# differ. It must have used a disturbance that it does not state. **We multiply each amount by a
# random factor from 0.5 to 1.5.**

# %%
rates = [0.5648, 0.3727, 0.3465, 0.9453, 0.4528, 0.0801, 0.1599, 0.007136, 0.0483]
rates = np.array(rates + [0.6786, 5.491, 0.0795, 0.1973, 0.7926, 0.08357, 0.6910, 0.1425, 0.1439])
cell = ns.simulate(p53, 360_000).values[-1]
start = cell * np.random.default_rng(0).uniform(0.5, 1.5, (nodes, 18))

# %% [markdown]
# ## Slow and fast diffusion
#
# Like the paper, we run the full rates, and 0.1 % of them. The solver is the one that we wrote in
# [chapter 9](09_turing_patterns.ipynb). In the pictures each pixel is a cell, and the cells are
# sorted by degree: the hubs are in the top rows, and the cells with five channels fill the bottom.


# %%
def step_for(D):
    return partial(react_and_diffuse, net=net, subsets=subsets, D=D, matchings=matchings)


times = np.arange(0, 201, 10)
slow = solve(step_for(1e-3 * rates), start, times, dt=2)[:, :, 0]  # keep p53
fast = solve(step_for(rates), start, times[:2], dt=0.5)[:, :, 0]

# %%
by_degree, width = np.argsort(-degree, kind="stable"), int(nodes**0.5)
panels = {"at the start": slow[0], "slow, after 200 s": slow[-1], "fast, after 10 s": fast[-1]}

figure, axes = plt.subplots(1, 3, figsize=(9, 3))
for ax, (title, amounts) in zip(axes, panels.items(), strict=True):
    pixels = amounts[by_degree][: width**2].reshape(width, width)
    image = ax.imshow(
        pixels, cmap="RdBu_r", vmin=0.5 * cell[0], vmax=1.5 * cell[0], interpolation="nearest"
    )
    ax.set(title=title, xticks=[], yticks=[])
rows = np.array([0, 0.1, 0.3, 0.55, 0.85]) * width
axes[0].set_yticks(rows, degree[by_degree][rows.astype(int) * width])
axes[0].set_ylabel("degree")
figure.colorbar(image, ax=axes, label="p53, by our Lie splitting", shrink=0.9)
plt.show()

# %% [markdown]
# Fast diffusion makes the tissue even within seconds. Slow diffusion evens out the hubs first, and
# the fluxes say why. Each edge of a cell carries $D\,(x_u - x_v)$ away from it. The disturbances
# of its neighbours are random, and mostly cancel. So a cell of degree $d$ loses its own
# disturbance at about the rate $D\,d$, and has $e^{-D d t}$ of it left at the time $t$. Move the
# time, and watch that envelope close in from the right.


# %%
def envelope(figure, seconds):
    ax, n = figure.subplots(), abs(times - seconds).argmin()
    ax.semilogx(degree, slow[n], ".", ms=2, alpha=0.5, label="cells, by our Lie splitting")
    d = np.geomspace(5, degree.max())
    left = 0.5 * cell[0] * np.exp(-1e-3 * rates[0] * d * times[n])
    ax.plot(
        d,
        np.c_[-left, left] + slow[n].mean(),
        "k-",
        lw=1,
        label=["what diffusion alone would leave", None],
    )
    ax.set(xlabel="degree", ylabel="p53 (molecules)", ylim=(12, 65))
    ax.set_title(f"slow diffusion, t = {times[n]} s")
    ax.legend(loc="upper right")


draw.sliders(envelope, seconds=(0, 200, 100))

# %% [markdown]
# Some cells stray a little outside. Their neighbours do not cancel exactly, and the chemistry
# passes on the disturbances of the other species.
#
# ## Convergence
#
# We compare Lie splitting on the partition with plain Lie, which takes the reactions and the edges
# as they are listed. As the paper does, we look at p53. The truth is from the engine's implicit
# default, which solves all the cells together.

# %%
tissue = ns.on_graph(p53, graph, diffusion=dict(zip(p53.species, 1e-3 * rates, strict=True)))
engine = partial(
    ns.simulate,
    tissue,
    [0, 20],
    initial=dict(zip(p53.species, start.T, strict=True)),
    progress=False,
)
truth = engine(rtol=1e-8).values[-1].T

steps = 2.0 ** -np.arange(-1, 3)
plain = partial(
    react_and_diffuse, net=net, subsets=[np.arange(35)], D=1e-3 * rates, matchings=[edges]
)
errors = pd.DataFrame(
    {
        name: {
            dt: abs(solve(step, start, [0, 20], dt)[-1, :, 0] / truth[:, 0] - 1).mean()
            for dt in steps
        }
        for name, step in [("partition", step_for(1e-3 * rates)), ("plain Lie", plain)]
    }
)
errors.T.map("{:.2e}".format).rename(columns="Δt = {:g} s".format).rename_axis(
    columns="mean relative error of p53"
)

# %% [markdown]
# Both halve with the step, so both are of first order. The paper finds the partition more
# accurate; we find the two within 3 % of each other.
#
# ## All the species
#
# p53 is a slow species, and so an easy one. Here is the error of the worst few, for the engine's
# Strang splitting, and for its implicit default at a loose tolerance.

# %%
present = cell > 0  # there is no ATM


def rms_error(x):
    return pd.Series(
        np.sqrt(np.mean((x[:, present] / truth[:, present] - 1) ** 2, axis=0)),
        np.array(p53.species)[present],
    )


ends = {dt: engine(method="strang", dt=dt).values[-1].T for dt in (1, 0.5, 0.25)}
table = pd.DataFrame({f"Strang, Δt = {dt} s": rms_error(end) for dt, end in ends.items()})
table["default, rtol = 1e-3"] = rms_error(engine(rtol=1e-3).values[-1].T)
table.nlargest(4, table.columns[0]).map("{:.1e}".format)

# %% [markdown]
# Mdm2_HDAC1 is wrong by a factor of tens of thousands. Reaction 32 destroys it within about ten
# microseconds, so its true amount is ten microseconds' worth of what reaction 31 makes. In a
# Strang step, reaction 31 has its last turn after reaction 32, and leaves *half a step's* worth.
# That error does fall, in proportion to the step, but the step would have to come down to
# microseconds before it was small. The next two errors fall as the square of the step, as Strang
# promises. That of p53, which reaction 32 makes, is tiny, but it too only halves.
#
# ## Your turn
#
# The other species hardly notice, because the flow *through* Mdm2_HDAC1 is right. So its amount
# can be repaired afterwards. A species that short-lived is always in balance, with its making
# equal to its loss. Write `repaired(x)`, which sets it to that **quasi-steady state** on every
# node, and measure its error.

# %% jupyter={"source_hidden": true}
# Solution
Mdm2, HDAC1, p53_A, fleeting = map(p53.species.index, ["Mdm2", "HDAC1", "p53_A", "Mdm2_HDAC1"])


def repaired(x):
    x = x.copy()
    x[:, fleeting] = k[31] * x[:, Mdm2] * x[:, HDAC1] / (k[32] * x[:, p53_A])
    return x


after = rms_error(repaired(ends[1]))["Mdm2_HDAC1"]
print(
    f"It lives for {1e6 / (k[32] * cell[p53_A]):.0f} µs. Repaired, its error at Δt = 1 s is {after:.0e}."
)

# %% [markdown]
# ## The answer
#
# It works for the slow species, at the promised order, with the same few functions as on eight
# reactions. For the fastest species it does not, and [the next chapter](11_stiffness.ipynb) shows
# when that spreads to the rest.
#
# *Source: our solver is in [textbook/diffusion.py](../netsplit/textbook/diffusion.py), and the
# engine's implicit one for graphs in [nodes.py](../netsplit/diffusion/nodes.py).*

# %%
assert len(matchings) == degree.max()
assert fast[-1].std() < 0.01 * fast[0].std()
assert slow[-1][degree > 50].std() < 0.3 * slow[-1][degree == 5].std()
assert np.allclose(errors.values[:-1] / errors.values[1:], 2, rtol=0.1)
assert np.allclose(errors["partition"], errors["plain Lie"], rtol=0.03, atol=0)
worst = table.loc["Mdm2_HDAC1"].values
assert worst[0] > 1e4 and np.allclose(worst[:2] / worst[1:3], 2, rtol=0.02)
assert np.allclose(table.loc["p53p"].values[:2] / table.loc["p53p"].values[1:3], 4, rtol=0.1)
assert np.allclose(table.loc["p53"].values[:2] / table.loc["p53"].values[1:3], 2, rtol=0.1)
assert table.iloc[:, -1].max() < 1e-3 and after < 1e-3
