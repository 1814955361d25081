# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Start here
#
# **How do you simulate a million reactions without ever getting a negative amount?** This book
# explains one answer, the network partition method of [Pan, Wang, Hu and
# Adams](https://arxiv.org/abs/1801.06207). First, a model, a run and a plot. Choose *Run → Run All
# Cells*; the first run compiles for some seconds, and later ones do not.

# %% tags=["parameters"]
end = 300  # seconds

# %%
import matplotlib.pyplot as plt

import netsplit as ns

ns.plots.use_style()
enzyme = ns.parse("""
    S + E <-> ES  @ kon, 0.1    # the enzyme binds its substrate, and may let go
    ES -> E + P   @ kcat        # or turns it into the product
    kon = 0.01
    kcat = 0.1
    S = 100
    E = 10
""")
ns.explore(enzyme, end, kcat=(0.01, 1), E=(1, 50))

# %% [markdown]
# Move a slider, and the model runs again. (If you are reading without running, you see a still
# picture.)
#
# ## A result is a labelled array
#
# `ns.simulate` returns an [xarray](https://docs.xarray.dev) `DataArray`, so you pick things out by
# name.

# %%
result = ns.simulate(enzyme, end)
result.sel(species=["S", "P"]).isel(time=[0, 25, 50, 100]).to_pandas().round(2)

# %% [markdown]
# The same model can also be run molecule by molecule. Here are the mean and the spread of 200
# cells.

# %%
cells = ns.sample(enzyme, end, runs=200, seed=0)
ns.plots.history(cells).set(xlabel="time (s)", ylabel="molecules")
plt.show()
# %% [markdown]
# ## The idea
#
# Each reaction alone is easy: we can write down exactly what it does over any length of time. The
# difficulty is that reactions share species. So the method has three steps.
#
# 1. Draw a graph with a node for each reaction, and join those that share a species.
# 2. Color the graph so that no neighbours match. Reactions of one color do not affect each other.
# 3. Advance one color at a time, each of its reactions exactly and all of them at once.
#
# An exact reaction cannot take more than there is, so nothing goes negative however long the step.
# The price is an error from taking turns. Much of this book is about when that price is low, and
# what to do when it is not.
#
# ## The map
#
# | | notebook | question |
# |---|---|---|
# | **The method** | [01 Graph mapping](01_graph_mapping.ipynb) | Which reactions can go at once? |
# | | [02 Coloring](02_coloring.ipynb) | How few turns will do? |
# | | [03 Splitting](03_splitting.ipynb) | What does taking turns cost? |
# | | [04 Diffusion maps](04_diffusion_maps.ipynb) | Is one coloring better than another? |
# | **The paper** | [05 p53](05_p53.ipynb) | Can we reproduce its table? |
# | | [06 Hydrogen](06_hydrogen_ignition.ipynb) | When does it ignite? |
# | | [07 LacZ/LacY](07_lac_stochastic.ipynb) | Can we skip random events? |
# | | [08 Large networks](08_large_networks.ipynb) | What do a million reactions cost? |
# | | [09 Turing patterns](09_turing_patterns.ipynb) | Can diffusion make a pattern? |
# | | [10 p53 on a network](10_p53_on_a_network.ipynb) | Does it scale to 10,000 cells? |
# | **Your work** | [11 Stiffness](11_stiffness.ipynb) | When is splitting wrong? |
# | | [12 Your own model](12_your_own_model.ipynb) | How do I run my own? |
#
# Throughout, $N$ counts reactions, $K$ subsets, $x$ holds the amounts, $k$ is a rate constant and
# $\Delta t$ a step. Reactions are numbered from 0; the paper starts at 1.
#
# Every notebook ends by checking what it has claimed. Here: nothing went negative, and no enzyme
# was lost.

# %%
for run in result, cells:
    assert run.min() >= 0
    assert abs(run.sel(species=["E", "ES"]).sum("species") - 10).max() < 1e-9
