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
# **What does a step cost as a network grows?** If $K$ stays small while the number of reactions
# $N$ grows, each subset holds a great many independent reactions. That is ideal work for a
# processor with several cores. We make our solver parallel by changing two words, see why the
# coloring makes that safe, and time it. Then we ask how to get an accurate answer from few steps.

# %% tags=["parameters"]
sizes = [100, 1_000, 10_000, 100_000, 1_000_000]

# %%
import sys
import time
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from dask.system import CPU_COUNT
from numba import get_num_threads, njit, prange, set_num_threads
from numpy import ndarray as Array

import netsplit as ns
from netsplit import illustrations as draw
from netsplit.textbook.network import first_fit_by_needs, subsets_of
from netsplit.textbook.splitting import Network, advance, lie, react, solve, strang, tabulate

ns.plots.use_style()
set_num_threads(min(get_num_threads(), CPU_COUNT))  # a container may allow fewer than it shows

# %% [markdown]
# ## Random networks
#
# As in the paper, there are $N$ reactions among $N$ species. Each has the shape of a random
# reaction of [chapter 7](07_lac_stochastic.ipynb), and a rate constant between 0.001 and 1. The
# paper starts from zero, but none of those shapes is a source, so nothing would ever happen. We
# start from random amounts between 0 and 1. Here is a tiny one.

# %%
tiny = ns.examples.random_network(30)
print(*tiny.reactions[:4], "...", sep="\n")

ax = plt.figure(figsize=(8, 4.2)).gca()
draw.timetable(ax, tiny, ns.partition(tiny).subsets)
ax.set_title(f"30 random reactions, in {len(ns.partition(tiny))} subsets")
plt.show()

# %% [markdown]
# Each species is in two or three reactions on average, however large the network. So even the
# busiest has few, and $K$ stays small. For large networks we keep the matrices sparse, and color
# without a graph, as in [chapter 2](02_coloring.ipynb).


# %%
def needs(net):
    return np.split(net.species, net.first[1:-1])


def prepare(n):
    model = ns.examples.random_network(n)
    net = tabulate(model.reactants, model.products, model.rate_constants)
    return model, net, subsets_of(first_fit_by_needs(needs(net)))


model, net, subsets = prepare(10_000)
start = np.asarray(model.initial)
print("reactions in each subset:", [len(subset) for subset in subsets])

# %% [markdown]
# ## The parallel kernel
#
# A **thread** is a line of work that runs on its own core, and shares its memory with the others.
# With `parallel=True`, numba cuts a `prange` loop into pieces and gives one to each thread. It
# waits for all of them before it returns. The rest is the `advance` of chapter 3.


# %%
@njit(parallel=True)
def advance_in_parallel(x: Array, dt: float, net: Network, subset: Array) -> None:
    """The flow of a subset, with its reactions shared out among threads."""
    for n in prange(len(subset)):
        react(x, dt, net, subset[n])


began = time.perf_counter()
threaded = lie(start, 0.1, net, subsets, flow=advance_in_parallel)
print(f"The first call took {time.perf_counter() - began:.1f} s, nearly all of it compiling.")
print(
    f"On {get_num_threads()} thread(s), is it the same to the last bit?",
    np.array_equal(threaded, lie(start, 0.1, net, subsets)),
)

# %% [markdown]
# ## Why it needs the coloring
#
# Numba does not check that the pieces are independent. A reaction *reads* its amounts, computes,
# and *writes* them back. If two threads do that to one species at once, both read the old amount,
# and the second write wipes out the first. This is a **race**. We can stage one by hand, with two
# reactions that both consume A.

# %%
rivals = ns.parse("A -> B @ 1 \n A -> C @ 1 \n A = 1")
pair = tabulate(rivals.reactants, rivals.products, rivals.rate_constants)
memory = np.asarray(rivals.initial)

views = [memory.copy(), memory.copy()]  # both threads read
for j, view in enumerate(views):
    react(view, 1.0, pair, j)  # both compute
for j, view in enumerate(views):
    memory[needs(pair)[j]] = view[needs(pair)[j]]  # both write
print(f"A, B, C = {memory.round(3)}, and their total is {memory.sum():.3f}")

# %% [markdown]
# The same molecules have been spent twice, and a total that must be 1 has grown. Now for real
# threads. Here are 20,000 reactions that all draw on one species, which we hand to the kernel as
# if they were one subset.

# %%
crowd = ns.parse("\n".join(f"A -> B{j} @ 1e-5" for j in range(20_000)) + "\n A = 1")
crowded = tabulate(crowd.reactants, crowd.products, crowd.rate_constants)


def total_after(flow):
    step = partial(lie, net=crowded, subsets=[np.arange(20_000)], flow=flow)
    return solve(step, np.asarray(crowd.initial), [0, 5], dt=0.05)[-1].sum()


alone, racing = total_after(advance), [total_after(advance_in_parallel) for _ in range(3)]
print(f"one thread: {alone:.6f}")
print(f"{get_num_threads()} thread(s), with no coloring:", *(f"{total:.6f}" for total in racing))

# %% [markdown]
# With two or more cores at work, the total is wrong, and wrong by a different amount each time. No
# error is raised. (On a single core there is one thread, and no race.)
#
# In a true subset, each species belongs to at most one reaction, and so to one thread. No thread
# reads what another writes, so there is nothing to race for and no need for locks. The wait at the
# end of each subset then makes its results safe for the next. **The coloring is the proof that the
# loop is parallel.**
#
# ## Timing
#
# We time one Lie step in five ways. `advance.py_func` is the function as we wrote it, before
# numba, and it runs as plain Python. Each time is the best of several, after any compiling.


# %%
def best(work, repeats=5):
    work()
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - began)
    return min(seconds)


def measure(n):
    """K, and the seconds of one step."""
    model, net, subsets = prepare(n)
    step = partial(lie, np.asarray(model.initial), 0.01, net, subsets)
    count = max(50, 2_000_000 // n)
    # A call of the engine also builds a labelled result, so we spread that over many steps.
    engine = partial(
        ns.simulate, model, [0, 1], method="lie", dt=1 / count, observe=["X0"], progress=False
    )
    return {
        "K": len(subsets),
        "Python": best(lambda: step(advance.py_func), 2) if n <= 100_000 else np.nan,
        "numba": best(lambda: step(advance)),
        "numba, threads": best(lambda: step(advance_in_parallel)),
        "engine": best(lambda: engine(threads=1), 2) / count,
        "engine, threads": best(lambda: engine(threads=get_num_threads()), 2) / count,
    }


table = pd.DataFrame([measure(n) for n in sizes], pd.Index(sizes, name="N"))
seconds = table.drop(columns="K")

# %%
ax = (1e3 * seconds).plot(
    loglog=True, style=["o-", "s-", "s--", "^-", "^--"], color=["C1", "C0", "C0", "C2", "C2"]
)
ax.set(xlabel="reactions N", ylabel="one Lie step (ms)")
ax.set_title(f"dashed: {get_num_threads()} thread(s)")
table[["K"]].join((1e9 * seconds.div(sizes, axis=0)).round()).rename_axis(columns="ns a reaction")

# %% [markdown]
# The timings are those of whichever machine last ran this notebook. Compiling is the great gain:
# it makes the same lines more than fifty times faster on the middle sizes. The engine gains
# several times more. It sorts each subset by shape, so that it can compute eight flows at a time.
#
# Threads must wait for each other after every subset, and pass amounts between their caches. On a
# small network that costs more than it saves. On a large one they can gain up to the number of
# cores, if the machine is not busy with other work. The paper describes the same trend on 12
# cores.
#
# The lines rise about as $N$, but timings are noisy, and the largest networks outgrow the
# processor's cache. For a steadier test we can count: here are the lines of Python that one step
# executes.


# %%
def lines_executed(n):
    model, net, subsets = prepare(n)
    x, lines = np.asarray(model.initial), []

    def tracer(frame, event, _):
        lines.append(event == "line")
        return tracer

    before = sys.gettrace()
    sys.settrace(tracer)
    lie(x, 0.01, net, subsets, flow=advance.py_func)
    sys.settrace(before)
    return sum(lines)


work = pd.Series({n: lines_executed(n) / n for n in (300, 3_000, 30_000)})
work.round(1).to_frame("lines for each reaction").T

# %% [markdown]
# ## Hubs spoil it
#
# These networks are kind to the method, and real ones have hubs. Add one species to some of our
# 10,000 reactions, and see what becomes of the subsets.


# %%
def with_a_hub(figure, hub_reactions):
    lists = [
        [*species, -1] if j < hub_reactions else species for j, species in enumerate(needs(net))
    ]
    counts = np.bincount(first_fit_by_needs(lists))
    ax = figure.subplots()
    ax.stairs(counts, fill=True, baseline=0.5)
    ax.set(xlabel="subset", ylabel="reactions in it", yscale="log", ylim=(0.5, 1e4))
    ax.set_title(f"K = {len(counts)}, and {np.sum(counts == 1)} subsets hold a single reaction")


draw.sliders(with_a_hub, hub_reactions=range(201))

# %% [markdown]
# Every reaction of the hub needs a subset of its own. The work is the same, but most subsets now
# have nothing to share out, and threads would do little but wait.
#
# ## Is it still accurate?
#
# Reactions such as $A \to B + C$ make two molecules from one, so a loop of them grows
# exponentially. By the paper's $t = 100$ a few such loops dwarf all the rest, so we measure at
# $t = 10$.

# %%
truth = ns.simulate(model, [0, 10, 100], method="implicit", rtol=1e-10, progress=False).values
print(f"largest amount at t = 10: {truth[1].max():.1e}, and at t = 100: {truth[2].max():.1e}")

# %% [markdown]
# We can also do better than Strang at no further cost. Step doubling, in
# [chapter 3](03_splitting.ipynb), takes each step once whole and once in halves, to estimate the
# error. Strang's error goes as $\Delta t^2$, so if the halves are off by $e$, the whole is off by
# about $4e$, and $e$ is a third of their difference. Having found the error, we can take it away.
# This is **Richardson's rule**. Strang's step is symmetric in time, so its error has no term in
# $\Delta t^3$, and what is left goes as $\Delta t^4$.


# %%
def richardson(x, dt, net, subsets):
    whole = strang(x, dt, net, subsets)
    halves = strang(strang(x, dt / 2, net, subsets), dt / 2, net, subsets)
    return halves + (halves - whole) / 3


steps, orders = 2.0 ** -np.arange(4, 8), {}
for method in lie, strang, richardson:
    ends = [
        solve(partial(method, net=net, subsets=subsets), start, [0, 10], dt)[-1] for dt in steps
    ]
    errors = [np.abs(end - truth[1]).mean() for end in ends]
    orders[method] = np.polyfit(np.log(steps), np.log(errors), 1)[0]
    plt.loglog(
        steps, errors, "o-", label=f"our {method.__name__.title()}: slope {orders[method]:.2f}"
    )
plt.gca().set(xlabel="step Δt", ylabel="mean error at t = 10")
plt.xticks(steps, [f"1/{1 / dt:.0f}" for dt in steps])
plt.gca().xaxis.minorticks_off()
plt.title("10,000 reactions, against the engine's implicit solver")
plt.legend()
plt.show()

# %% [markdown]
# The slope nears 4 as the step shrinks. The weights, 4/3 and −1/3, add up to 1, so every conserved
# total is kept. But one is negative, so an amount could be too. When the engine's Strang chooses
# its own steps, it uses this rule, and takes a step again, shorter, if an amount would fall below zero.
#
# ## A rival that does not split
#
# No species in these networks is very short-lived, so we can also just follow the slope. Write each
# amount over a step as a power series, $x(t + s\,\Delta t) = x_0 + x_1 s + x_2 s^2 + \dots$ A rate
# $k\,a\,b$ is then a product of two series, whose term of degree $n$ is $k \sum_m a_m b_{n-m}$.
# The rates change the amounts, so that term gives $x_{n+1}$: multiply by the stoichiometry and by
# $\Delta t / (n + 1)$. Each term of this **Taylor series** costs about one evaluation of the rates.

# %%
change = model.stoichiometry.tocsr()
a, b = np.full((2, len(net.k)), -1)  # each reaction's reactants; -1 picks a constant 1
for j, (species, order) in enumerate(
    zip(needs(net), np.split(net.order, net.first[1:-1]), strict=True)
):
    a[j], b[j] = [*np.repeat(species, order), -1][:2]


def taylor(x, dt, degree=12):
    terms = [np.append(x, 1)]
    for n in range(degree):
        rates = net.k * sum(terms[m][a] * terms[n - m][b] for m in range(n + 1))
        terms.append(np.append(change @ rates, 0) * dt / (n + 1))
    return sum(terms)[:-1]


with np.errstate(all="ignore"):
    series = {dt: solve(taylor, start, [0, 10], dt)[-1] for dt in (0.125, 0.25, 0.5)}
for dt, end in series.items():
    print(f"Δt = {dt:5}: mean error {np.abs(end - truth[1]).mean():.0e}")
default = ns.simulate(model, [0, 10])
print(f"The default: {default.attrs['solver']}, in {default.attrs['steps']} steps")

# %% [markdown]
# At a step of 1/8, twelve terms are more accurate than Richardson's rule at 1/64. But at 1/2 the
# series explodes, which splitting does not: it holds only for a few lives of the shortest-lived
# species. On a large mass-action network the engine's default starts with this series. It
# chooses each step from the last terms, and shortens it if an amount would be negative.
# [Chapter 11](11_stiffness.ipynb) times these methods, and shows what the default does when a
# species becomes short-lived.

# %% [markdown]
# ## Your turn
#
# A race leaves no trace, so it is worth checking a partition before trusting it to threads. Write
# `is_safe(net, subset)`, which is true if no two reactions of the subset touch one species. Try it
# on our subsets, and on those of the causal graph, `ns.partition(model, mapping="causal")`, which
# also commute.


# %% jupyter={"source_hidden": true}
# Solution
def is_safe(net, subset):
    touched = np.concatenate([net.species[net.first[j] : net.first[j + 1]] for j in subset])
    return len(np.unique(touched)) == len(touched)


causal = ns.partition(model, mapping="causal").subsets
safe = {
    name: all(is_safe(net, s) for s in some)
    for name, some in [("shared", subsets), ("causal", causal)]
}
safe  # two reactions that make one product commute, but still race to write it

# %% [markdown]
# ## The answer
#
# A step costs the same work for each reaction, whatever $N$, and $K$ stays below 20 up to a
# million. The coloring lets threads share that work with no locks and no change in the result.
# Richardson's rule makes the steps of fourth order. Where no species is short-lived, Taylor's series
# takes longer steps still.
# Next: [reactions spread over a graph](09_turing_patterns.ipynb).
#
# *Source: this chapter's kernel is in [textbook/parallel.py](../netsplit/textbook/parallel.py),
# the engine's sweep is in [flows.py](../netsplit/splitting/flows.py), and its series in
# [taylor.py](../netsplit/explicit/taylor.py).*

# %%
assert np.array_equal(threaded, lie(start, 0.1, net, subsets))
assert np.allclose(threaded, ns.simulate(model, [0, 0.1], method="lie", dt=0.1)[-1], rtol=1e-10)
assert memory.sum() > 1.5 and abs(alone - 1) < 1e-9 and safe == {"shared": True, "causal": False}
assert work.max() < 1.05 * work.min() and table["K"].max() < 20
assert abs(orders[lie] - 1) < 0.1 and abs(orders[strang] - 2) < 0.1
assert abs(orders[richardson] - 4) < 0.3 and np.abs(series[0.125] - truth[1]).mean() < errors[2]
assert not np.abs(series[0.5]).max() < 1e100
assert default.attrs["solver"] == "taylor" and np.allclose(default[-1], truth[1], rtol=1e-5)
assert truth[2].max() > 100 * truth[1].max()
