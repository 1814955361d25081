# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 8. A million reactions
#
# **What does a step cost as a network grows?** If $K$ stays small while $N$ grows, each subset
# holds a great many independent reactions. That is ideal work for a processor's vector units and
# its cores.

# %% tags=["parameters"]
sizes = [100, 1_000, 10_000, 100_000, 1_000_000]

# %%
import os
import time

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import netsplit as ns

ns.plots.use_style()

# %% [markdown]
# ## Random networks
#
# As in the paper, there are $N$ reactions among $N$ species. Each has the type of a random
# LacZ/LacY reaction, and a rate constant from $U(0.001, 1)$. The paper starts from zero, but none
# of those types is a source, so nothing would ever happen. We start from $U(0, 1)$.

# %%
_, axes = plt.subplots(1, 2, figsize=(9, 4.2))
for ax, n in zip(axes, [100, 400], strict=True):
    ns.plots.subsets(ns.partition(ns.examples.random_network(n)), ax=ax)
    ax.set_title(f"N = {n}, {ax.get_title()}")

# %% [markdown]
# ## Convergence
#
# Reactions such as $A \to B + C$ make two molecules from one, so a loop of them grows
# exponentially. By the paper's $t = 100$ a few such loops have grown hundreds of times larger,
# and a step that suited the rest no longer suits them. We measure at $t = 10$.

# %%
model = ns.examples.random_network(10_000)
truth = ns.simulate(model, [0, 10, 100], rtol=1e-9, progress=False)
largest = truth.max("species").values
print(f"largest amount at t = 10: {largest[1]:.1e}, and at t = 100: {largest[2]:.1e}")
steps, orders = 2.0 ** -np.arange(5, 11), {}
for method in "lie", "strang":
    ends = [ns.simulate(model, [0, 10], method=method, dt=dt)[-1] for dt in steps]
    errors = [np.sqrt(((end / truth[1] - 1) ** 2).mean()).item() for end in ends]
    orders[method] = np.polyfit(np.log(steps), np.log(errors), 1)[0]
    plt.loglog(steps, errors, "o-", label=f"{method.title()}: slope {orders[method]:.2f}")
plt.gca().set(xlabel="step Δt", ylabel="RMS relative error at t = 10")
plt.legend()
plt.show()
# %% [markdown]
# ## Cost
#
# Inside a subset, the package sorts reactions by type, so that it can compute eight flows at a
# time. Threads share out the reactions, and wait for each other after every subset. The result is
# the same, to the last bit, on any number of threads.

# %%
cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()


def lie(model, count, **options):
    return ns.simulate(model, [0, 1], method="lie", dt=1 / count, progress=False, **options)


def seconds(model, count, threads):
    began = time.perf_counter()
    lie(model, count, threads=threads, observe=["X0"])  # a million labels would take time too
    return time.perf_counter() - began


def measure(n):
    model, count = ns.examples.random_network(n), max(200, 10_000_000 // n)
    assert lie(model, 10, threads=1).equals(lie(model, 10, threads=cores))
    one, every = np.min([[seconds(model, count, t) for t in (1, cores)] for _ in range(4)], axis=0)
    K = len(ns.partition(model))
    return {"K": K, "ns a reaction": 1e9 * one / (count * n), "speed-up": one / every}


table = pd.DataFrame([measure(n) for n in sizes], pd.Index(sizes, name="N"))
table.round(2)

# %%
_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2))
left.loglog(sizes, table["ns a reaction"] * sizes / 1e6, "o-")
left.set(xlabel="reactions N", ylabel="time of a Lie step (ms)", title="one thread")
right.semilogx(sizes, table["speed-up"], "o-")
right.axhline(1, color="0.7")
right.set(
    xlabel="reactions N", ylabel="speed-up", ylim=0, title=f"a thread on each of {cores} cores"
)
plt.show()
# %% [markdown]
# The timings are those of whichever machine last ran this notebook. Small networks lose from
# threads, which spend their time waiting and passing amounts between their caches. So by default
# the package uses threads only on large ones. The paper saw the same shape on 12 cores. On a
# shared or busy machine even the largest may gain nothing, since each thread waits for the slowest.
#
# **Try this.** These networks have no hubs. From [notebook 2](02_coloring.ipynb), what would one
# species in 1 % of a million reactions do to $K$, and to the work between two waits?
#
# <details><summary>Answer</summary>K would be at least 10,000, and most subsets would hold a
# single reaction. Real networks are like that, which is one reason for the implicit solver of
# notebook 11.</details>
#
# ## The answer
#
# A step costs in proportion to $N$, and $K$ stays below 20 up to a million reactions. Next:
# [reactions spread over a graph](09_turing_patterns.ipynb).

# %%
assert abs(orders["lie"] - 1) < 0.1 and abs(orders["strang"] - 2) < 0.1
assert truth[2].max() > 100 * truth[1].max()
assert table["K"].max() < 20
