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
#
# **After this chapter** you can run a subset on many threads without a data race, predict what the
# threads gain, and compare methods of different orders at equal work.

# %% tags=["parameters"]
sizes = [100, 1000, 10_000, 100_000, 1_000_000]  # reactions: whole numbers from 10 to 1,000,000
threads = 8  # to use: a whole number from 1 to 256; never more than there are cores

# %% jupyter={"source_hidden": true}
# Set-up
import gc
import sys
import time
from functools import partial
from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from dask.system import CPU_COUNT
from IPython.display import display
from numba import config, prange, set_num_threads
from numpy import ndarray as Array

import netsplit as ns
from netsplit import illustrations as draw
from netsplit.book import Chapter, njit
from netsplit.textbook.network import first_fit_by_needs, subsets_of
from netsplit.textbook.splitting import (
    Network,
    advance,
    lie,
    react,
    repeat,
    require_fit,
    require_forwards,
    solve,
    strang,
    tabulate,
)

ns.plots.use_style()
chapter = Chapter.open(8, globals())
# A container may allow fewer cores than it shows.
cores = min(threads, config.NUMBA_NUM_THREADS, CPU_COUNT)
set_num_threads(cores)

# %% [markdown]
# ## Random networks
#
# As in the paper, there are $N$ reactions among $N$ species. Each has the shape of a random
# reaction of [chapter 7](07_lac_stochastic.ipynb), and a rate constant between 0.001 and 1. The
# paper starts from zero, but none of those shapes is a source, so nothing would ever happen. We
# start from random amounts between 0 and 1. Here is a tiny one, with its reactions colored by
# first-fit. No two of one color meet at a species.

# %% jupyter={"source_hidden": true}
# Figure: a tiny random network
tiny = ns.examples.random_network(24, seed=1)
colors = first_fit_by_needs(map(np.flatnonzero, (tiny.reactants + tiny.products).toarray().T))

ax = plt.figure(figsize=(9, 5.5)).gca()
draw.network(ax, tiny, draw.layout(tiny), colors, size=9)
ax.set_title(f"24 random reactions among 24 species, in {colors.max() + 1} subsets")
plt.show()

# %% [markdown]
# Each species is in two or three reactions on average, however large the network. So even the
# busiest has few, and $K$ stays small. For large networks we keep the matrices sparse, and color
# without a graph, as in [chapter 2](02_coloring.ipynb).


# %%
def needs(net):
    return (net.species[first:last].tolist() for first, last in pairwise(net.first))


model = ns.examples.random_network(10_000)
net = tabulate(model.reactants, model.products, model.rate_constants)
subsets = subsets_of(first_fit_by_needs(needs(net)))
start = np.asarray(model.initial)
print("reactions in each subset:", [len(subset) for subset in subsets])

# %% [markdown]
# Here are the three sizes that the paper draws. Above, each dot is a reaction in the color of its
# subset, in the largest connected piece of the graph. Below is the adjacency matrix, with the
# reactions sorted by subset. A pixel is darker for each edge in it.

# %% jupyter={"source_hidden": true}
# Figure: networks of 100, 1,000 and 10,000 reactions
figure, axes = plt.subplots(2, 3, figsize=(9, 5.8))
for (top, bottom), n in zip(axes.T, [100, 1_000, 10_000], strict=True):
    drawn = ns.examples.random_network(n)
    draw.large_partition(top, bottom, drawn, ns.partition(drawn).subsets)
axes[1, 0].set_ylabel("reactions, sorted by subset")
plt.show()

# %% [markdown]
# The tangle grows, but the number of colors hardly does. The colored squares on the diagonal are
# empty: no edge joins two reactions of one subset. The first few subsets hold most of the
# reactions, and the last ones very few.
#
# ## The parallel kernel
#
# A **thread** is a line of work that runs on its own core, and shares its memory with the others.
# With `parallel=True`, numba cuts a `prange` loop into pieces and gives one to each thread. It
# waits for all of them before it returns. The rest is the `advance` of chapter 3.


# %%
@njit(parallel=True)
def advance_in_parallel(x: Array, dt: float, net: Network, subset: Array) -> None:
    """The flow of a subset, with its reactions shared out among threads."""
    require_forwards(dt)  # here, since an error inside a parallel loop can be lost
    require_fit(x, net, subset)
    for n in prange(len(subset)):
        react(x, dt, net, subset[n])


began = time.perf_counter()
threaded = lie(start, 0.1, net, subsets, flow=advance_in_parallel)
print(f"The first call took {time.perf_counter() - began:.1f} s, nearly all of it compiling.")
print(
    f"On {cores} thread(s), is it the same to the last bit?",
    np.array_equal(threaded, lie(start, 0.1, net, subsets)),
)

# %% [markdown]
# ## Why it needs the coloring
#
# Numba does not check that the pieces are independent. A reaction *reads* its amounts, computes,
# and *writes* them back. If two threads do that to one species at once, both read the old amount,
# and the second write wipes out the first. This is a **data race**. We can stage one by hand, with
# two reactions that both consume A.

# %%
rivals = ns.parse("A -> B @ 1 \n A -> C @ 1 \n A = 1")
pair = tabulate(rivals.reactants, rivals.products, rivals.rate_constants)
memory = np.asarray(rivals.initial)

views = [memory.copy(), memory.copy()]  # both threads read
for j, view in enumerate(views):
    react(view, 1.0, pair, j)  # both compute
for touched, view in zip(needs(pair), views, strict=True):
    memory[touched] = view[touched]  # both write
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
print(f"{cores} thread(s), with no coloring:", *(f"{total:.6f}" for total in racing))

# %% [markdown]
# When two threads really run at once, the total is wrong, and wrong by a different amount each
# time. No error is raised. (With one thread there is no data race.)
#
# In a true subset, each species belongs to at most one reaction, and so to one thread. No thread
# reads what another writes, so there is no data race and no need for locks. The wait at the end of
# each subset then makes its results safe for the next. **The coloring is the proof that the loop is
# parallel.**
#
# ## Timing
#
# We time one Lie step by our kernel and by the engine, on one thread and on all.
# `advance.py_func` is the function as we wrote it, before numba, and it runs as plain Python. Each
# time is the best of several, after any compiling.


# %% jupyter={"source_hidden": true}
# Table: the time of a step
def best(work, repeats):
    work()
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - began)
    return min(seconds)


teams = sorted({1, cores})


@njit
def only_the_guards(x, dt, net, subset):
    require_fit(x, net, subset)


in_subsets, unshared = {}, {}


def prepare(n):
    """The engine's partition is the same first-fit, and is quicker to make."""
    gc.collect()  # two of the largest networks would not fit in a gigabyte
    model = ns.examples.random_network(n)
    net = tabulate(model.reactants, model.products, model.rate_constants)
    return model, net, [np.array(subset) for subset in ns.partition(model)]


def time_ours(n):
    """The seconds of one step, by the code and the number of threads."""
    model, net, subsets = prepare(n)
    step = partial(lie, np.asarray(model.initial), 0.01, net, subsets)
    in_subsets[n] = np.array([len(subset) for subset in subsets])
    unshared[n] = best(partial(step, only_the_guards), 5)
    found = {("Python", 1): best(partial(step, advance.py_func), 2) if n <= 10_000 else np.nan}
    for team in teams:
        set_num_threads(team)
        found["numba", team] = best(partial(step, advance_in_parallel if team > 1 else advance), 9)
    return found


def time_the_engine(n):
    """A call also builds a labelled result, so we spread that over many steps."""
    gc.collect()
    model = ns.examples.random_network(n)
    count = max(20, 2_000_000 // n)
    engine = partial(
        ns.simulate, model, [0, 1], method="lie", dt=1 / count, observe=["X0"], progress=False
    )
    return {("engine", team): best(partial(engine, threads=team), 3) / count for team in teams}


seconds = pd.DataFrame({n: time_ours(n) | time_the_engine(n) for n in sorted(set(sizes))}).T
K = pd.Series({n: len(counts) for n, counts in in_subsets.items()})
per_reaction = 1e9 * seconds.xs(1, axis=1, level=1).div(seconds.index, axis=0)
per_reaction.map(lambda t: "not run" if np.isnan(t) else f"{t:.0f}").assign(K=K).rename_axis(
    index="N", columns="ns a reaction, on one thread"
)

# %% [markdown]
# The timings are those of whichever machine last ran this notebook. Compiling is the great gain: it
# makes the same lines some fifty times faster or more. The engine gains several times more on the
# larger networks. It sorts each subset by shape, so that it can compute eight flows at a time.
#
# The time for each reaction is not quite constant: timings are noisy, a small network pays for its
# calls, and a large one outgrows the processor's cache. For a steadier test we can count. Here are
# the lines of Python that one step executes.


# %% jupyter={"source_hidden": true}
# Table: the lines of Python in a step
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
# ## What would twelve cores gain?
#
# The **speed-up** of a parallel program is its time on one thread over its time on several. The
# paper finds that it approaches 12 on its 12 cores as the network grows. We can measure only the
# cores at hand. So we make a model of the time, test it on those, and let it predict the rest.
#
# The **work** of a sweep is all that must be done: $N$ reactions. Its **span** is the longest chain
# of things that must wait for each other: $K$ reactions, one from each subset. On $p$ threads a
# subset of $n_k$ reactions takes $\lceil n_k / p \rceil$ rounds, and the sum of those lies between
# the work and the span. After each subset the threads wait for each other, at a **barrier** that
# costs a time $b$. And a time $s$ is never shared: Python's loop, the copy of the amounts, and our
# guards. With $c$ for the time of one reaction,
#
# $$T(p) = s + c \sum_k \lceil n_k / p \rceil + K\,b.$$
#
# We have timed $s$ above, by a flow that does nothing else, and $c$ follows from the time on one
# thread. For $b$ we time a subset with just one reaction for each thread, by both kernels. Nothing
# is fitted to the speed-ups themselves.


# %%
def seconds_for(flow, subset):
    call = partial(flow, start.copy(), 0.0, net, subset)
    return best(lambda: [call() for _ in range(200)], 9) / 200


set_num_threads(cores)
one_each = subsets[0][:cores]
barrier = max(seconds_for(advance_in_parallel, one_each) - seconds_for(advance, one_each), 0)
print(f"A barrier costs {1e6 * barrier:.1f} µs on {cores} thread(s).")


def predicted_speed_up(n, p):
    on_one = seconds["numba", 1][n]
    each_reaction = (on_one - unshared[n]) / n
    rounds = np.ceil(in_subsets[n] / p).sum()
    return on_one / (unshared[n] + each_reaction * rounds + K[n] * barrier)


# %% [markdown]
# The model leaves one thing out. Each core keeps the amounts that it last wrote in its own cache,
# and our threads write all over the same array. To see whether that matters, we also time a
# control: $N$ reactions in separate networks, one for each thread.


# %% jupyter={"source_hidden": true}
# Figure: the speed-up, measured and predicted
def speed_up_apart(n):
    """On copies of a smaller network. Numba gives each thread a stretch of a subset, so one copy."""
    model, one, parts = prepare(max(n // cores, 10))
    copy = np.arange(cores)[:, None]
    copies = Network(
        k=np.tile(one.k, cores),
        first=np.append(0, one.first[1:] + copy * one.first[-1]),
        species=np.ravel(one.species + copy * len(model.species)),
        order=np.tile(one.order, cores),
        change=np.tile(one.change, cores),
    )
    joined = [np.ravel(part + copy * len(one.k)) for part in parts]
    step = partial(lie, np.tile(np.asarray(model.initial), cores), 0.01, copies, joined)
    return best(partial(step, advance), 9) / best(partial(step, advance_in_parallel), 9)


gains = pd.DataFrame(
    {code: seconds[code, 1] / seconds[code, cores] for code in ("engine", "numba")}
)
gains["numba, a network each"] = [speed_up_apart(n) for n in gains.index]
for p in cores, 12:
    gains[f"the model, on {p}"] = [predicted_speed_up(n, p) for n in gains.index]
figure, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.5))
left.semilogx(gains["numba"], "o-", label="our kernel, measured")
left.semilogx(gains["numba, a network each"], "^-", color="C2", label="the control, measured")
left.semilogx(gains[f"the model, on {cores}"], "C0--", label="our kernel, by the model")
left.semilogx(gains["engine"], "s-", color="C1", label="the engine, measured")
left.set_title(f"on the {cores} thread(s) of this machine")
right.semilogx(gains["the model, on 12"], "C0--", label="our kernel, by the model")
right.set_title("on 12 cores: a prediction, not a measurement")
for ax, most in (left, cores), (right, 12):
    ax.axhline(most, color="k", ls=":", label="ideal")
    ax.axhline(1, color="0.7", lw=0.8)
    ax.set(xlabel="reactions N", ylabel="speed-up", ylim=(0, None))
figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=5)
plt.show()
if cores == 1:
    print("There is only one thread here, so the model is untested, and its barrier is too cheap.")
else:
    for name, column in ("our kernel", "numba"), ("the control", "numba, a network each"):
        misfit = gains[f"the model, on {cores}"] / gains[column] - 1
        print(f"Against {name}, the model is off by {misfit.min():+.0%} to {misfit.max():+.0%}.")
gains.T.round(2).rename_axis(columns="N")

# %% [markdown]
# On small networks **threads lose**, as the model says: a subset takes less time than its barrier.
# On a million reactions our kernel gains much of the ideal.
#
# In between, **the model can be too hopeful,** and it depends on which cores we are given. In some
# of our runs it was right to about 20 %. In others, at 10,000 and 100,000 reactions, our kernel
# gained half of what was predicted and so lost to one thread, while the control still gained. That
# is the cost of passing amounts between caches. (Two caches also hold more than one, so two threads
# may even pass the ideal.)
#
# So read the right panel as a best case. Twelve cores would need some thousands of reactions to
# gain at all, and would not gain twelvefold even on a million: the time that is never shared limits
# them, which is Amdahl's law.
#
# The engine gains less than our kernel. Its reactions are several times cheaper, so waiting and
# memory weigh more. Here we forced it to use threads; left alone, it takes them only for networks
# large enough to gain.

# %% [markdown]
# ## Hubs spoil it
#
# These networks are kind to the method, and real ones have hubs. Add one species to some of our
# 10,000 reactions, and see what becomes of the subsets.


# %%
def subset_sizes(hub_reactions):
    lists = [
        [*species, -1] if j < hub_reactions else species for j, species in enumerate(needs(net))
    ]
    return np.bincount(first_fit_by_needs(lists))


# %% jupyter={"source_hidden": true}
# Figure: the subsets, with a hub of any size
def with_a_hub(figure, hub_reactions):
    ax, counts = figure.subplots(), subset_sizes(hub_reactions)
    ax.stairs(counts, fill=True, baseline=0.5)
    ax.set(xlabel="subset", ylabel="reactions in it", yscale="log", ylim=(0.5, 1e4))
    ax.set_title(f"K = {len(counts)}, and {np.sum(counts == 1)} subsets hold a single reaction")


draw.sliders(with_a_hub, hub_reactions=range(0, 201, 5))

# %% [markdown]
# Every reaction of the hub needs a subset of its own. The work is the same, but once the hub is
# large, most subsets have nothing to share out, and threads would do little but wait.
#
# ## Is it still accurate?
#
# Reactions such as $A \to B + C$ make two molecules from one, so a loop of them grows
# exponentially. By the paper's $t = 100$ a few such loops dwarf all the rest, so we measure at
# $t = 10$.

# %%
truth = ns.simulate(model, [0, 10], method="implicit", rtol=1e-10, progress=False).values[-1]
late = ns.simulate(model, [0, 100], rtol=1e-3, progress=False).values[-1]
print(f"largest amount at t = 10: {truth.max():.1e}, and at t = 100: {late.max():.1e}")

# %% [markdown]
# Step doubling, in [chapter 3](03_splitting.ipynb), takes each step once whole and once in halves,
# to estimate the error. Strang's error goes as $\Delta t^2$, so if the halves are off by $e$, the
# whole is off by about $4e$, and $e$ is a third of their difference. Having found the error, we can
# take it away. This is **Richardson extrapolation**. Strang's step is symmetric in time, so its
# error has no term in $\Delta t^3$, and what is left goes as $\Delta t^4$.
#
# It is not free: one of its steps is three of Strang's, and each of those is two sweeps. So we plot
# the error against the **work**, which is the number of sweeps.


# %%
def richardson(x, dt, net, subsets):
    whole = strang(x, dt, net, subsets)
    halves = strang(strang(x, dt / 2, net, subsets), dt / 2, net, subsets)
    return halves + (halves - whole) / 3


def mean_error(x):
    return np.abs(x - truth).mean()


sweeps, errors = 12 * 2 ** np.arange(8), {}
for method, sweeps_a_step in (lie, 1), (strang, 2), (richardson, 6):
    name = method.__name__.title()
    step = partial(method, net=net, subsets=subsets)
    errors[name] = [mean_error(repeat(step, start, 10, n // sweeps_a_step)) for n in sweeps]
errors = pd.DataFrame(errors, sweeps)
orders = np.log2(errors.iloc[-2] / errors.iloc[-1])

# %% jupyter={"source_hidden": true}
# Figure: the error against the work
plt.loglog(
    errors, "o-", label=[f"our {name}: order {orders[name]:.1f} at the right" for name in errors]
)
plt.xticks(sweeps, sweeps)
plt.gca().set(xlabel="work (sweeps)", ylabel="mean error at t = 10")
plt.title("10,000 reactions, against the engine's implicit solver")
plt.legend()
lowest = richardson(start, 5.0, net, subsets).min()
print(f"After one Richardson step of 5, the lowest amount is {lowest:.2g}.")

# %% [markdown]
# At equal work, Richardson loses to Strang when the steps are very long. It wins from a mean error
# of about 0.01 on, and its order climbs towards 4.
#
# Its weights, 4/3 and −1/3, add up to 1, so every conserved total is kept. But one is negative, so
# **it gives up positivity**, as the long step shows. When the engine's Strang chooses its own
# steps, it extrapolates, and takes a step again, shorter, if an amount would fall below zero.
#
# ## A rival that does not split
#
# No species in these networks is very short-lived, so we can also just follow the slope. Write each
# amount over a step as a power series, $x(t + s\,\Delta t) = x_0 + x_1 s + x_2 s^2 + \dots$ A rate
# $k\,a\,b$ is then a product of two series, whose term of degree $n$ is $k \sum_m a_m b_{n-m}$.
# The rates change the amounts, so that term gives $x_{n+1}$: multiply by the stoichiometry and by
# $\Delta t / (n + 1)$. That makes a **Taylor series**. Its term $n$ takes $n$ products for each
# reaction, so we measure what a term costs on average, and compare with Richardson by the clock.

# %%
change = model.stoichiometry.tocsr()
a, b = np.full((2, len(net.k)), -1)  # each reaction's reactants; -1 picks a constant 1
for j, (first, last) in enumerate(pairwise(net.first)):
    a[j], b[j] = [*np.repeat(net.species[first:last], net.order[first:last]), -1][:2]


def taylor(x, dt, degree=12):
    terms = [np.append(x, 1)]
    for n in range(degree):
        rates = net.k * sum(terms[m][a] * terms[n - m][b] for m in range(n + 1))
        terms.append(np.append(change @ rates, 0) * dt / (n + 1))
    return sum(terms)[:-1]


with np.errstate(all="ignore"):
    series = {dt: solve(taylor, start, [0, 10], dt)[-1] for dt in (0.125, 0.25, 0.5)}

# %% jupyter={"source_hidden": true}
# Table: the series against Richardson, by error and time
a_step = best(partial(taylor, start, 0.125), 9)
one_evaluation = best(partial(taylor, start, 0.125, degree=1), 9)
print(f"A term costs {a_step / 12 / one_evaluation:.1f} evaluations of the rates, on average.")
for dt, found in series.items():
    outcome = f"mean error {mean_error(found):.0e}" if mean_error(found) < 1 else "explodes"
    print(f"Taylor, Δt = {dt:5}: {outcome}, in {10 / dt * a_step:.2f} s")
a_sweep = best(partial(lie, start, 0.01, net, subsets), 9)
print(
    f"Richardson, {sweeps[-1]:,} sweeps: mean error {errors.iloc[-1, -1]:.0e}, in {sweeps[-1] * a_sweep:.2f} s"
)
default = ns.simulate(model, [0, 10])
print(f"The default: {default.attrs['solver']}, in {default.attrs['steps']} steps")

# %% [markdown]
# At a step of 1/8 the series is more accurate than any splitting above, and quicker than the best of
# them. But at 1/2 the series explodes, which Strang does not: it holds only for a few lifetimes of
# the shortest-lived species.
#
# On a large mass-action network the engine's default starts with this series. It chooses each step
# from the last terms, and shortens it if an amount would be negative.
# [Chapter 11](11_stiffness.ipynb) times these methods, and shows what the default does when a
# species becomes short-lived.

# %% [markdown]
# ## The answer
#
# A step costs the same work for each reaction, whatever $N$, and $K$ stays below 20 up to a
# million. The coloring lets threads share that work with no locks and no change in the result. But
# they gain reliably only on the largest networks, and for twelve cores we have only a prediction,
# which falls short of the paper's twelvefold. Richardson extrapolation gives fourth order, for
# three times the work and the loss of positivity. Where no species is short-lived, Taylor's series
# does better still. Next: [reactions spread over a graph](09_turing_patterns.ipynb).
#
# *Source: this chapter's kernel is in [textbook/parallel.py](../netsplit/textbook/parallel.py),
# the engine's sweep is in [flows.py](../netsplit/methods/splitting/flows.py), and its series in
# [taylor.py](../netsplit/methods/explicit/taylor.py).*

# %% jupyter={"source_hidden": true}
# Keep the names above for the solutions and checks, so that yours can be any
chapter.keep_names()

# %% [markdown]
# ## Exercises
#
# **1. The best case.** Suppose that waiting is free, and that a subset of $n$ reactions takes
# $\lceil n / p \rceil$ units of time on $p$ threads. What is the speed-up of our 10,000 reactions
# on 12 threads, and on 1,000? And with a hub of 200 reactions?


# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():

    def ideal_speed_up(counts, p):
        return counts.sum() / np.ceil(counts / p).sum()

    ideal = pd.DataFrame(
        {
            f"{p:,} threads": {
                f"a hub of {hub}": ideal_speed_up(subset_sizes(hub), p) for hub in (0, 200)
            }
            for p in (12, 1000)
        }
    )
    display(ideal.round(1))  # however many threads there are, the speed-up cannot pass N / K

# %% [markdown]
# **2. Is it safe?** A data race leaves no trace, so it is worth checking a partition before
# trusting it to threads. Write `is_safe(net, subset)`, which is true if no two reactions of the
# subset touch one species. Try it on our subsets, and on those of the causal graph,
# `ns.partition(model, mapping="causal")`, which also commute.


# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():

    def is_safe(net, subset):
        touched = np.concatenate([net.species[net.first[j] : net.first[j + 1]] for j in subset])
        return len(np.unique(touched)) == len(touched)

    causal = ns.partition(model, mapping="causal").subsets
    safe = {
        name: all(is_safe(net, s) for s in some)
        for name, some in [("shared", subsets), ("causal", causal)]
    }
    display(safe)  # two reactions that make one product commute, but both must write to it

# %% [markdown]
# **3. Make it safe.** Write a parallel flow that is right on the causal subsets too. (Which half of
# `react` only reads?)

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():
    from netsplit.textbook.splitting import capacity, extent, fire, quadratic

    @njit(parallel=True)
    def advance_in_two_passes(x, dt, net, subset):
        extents = np.empty(len(subset))
        for n in prange(len(subset)):  # the exponentials, which only read x
            C, B, A = quadratic(x, net, subset[n])
            extents[n] = min(extent(C, B, A, dt), capacity(x, net, subset[n]))
        for n in range(len(subset)):  # the sums, on one thread
            fire(x, net, subset[n], extents[n])

    fewer = [np.array(subset) for subset in causal]
    in_two_passes = lie(start, 0.1, net, fewer, advance_in_two_passes)
    print(f"{len(fewer)} subsets in place of {len(subsets)}. The same to the last bit?", end=" ")
    print(np.array_equal(in_two_passes, lie(start, 0.1, net, fewer)))

# %% [markdown]
# ## References
#
# **Sources.** The random networks follow Pan and others (2018). The extrapolation is from
# Richardson and Gaunt (1927), and numba is described by Lam and others (2015).
#
# **Further reading.** Jorba and Zou (2005) build a complete solver on Taylor's series, with rules
# for its order and its step. Amdahl (1967) shows in three pages why the part that cannot be shared
# out limits any speed-up.
#
# - G. M. Amdahl (1967). [Validity of the single processor approach to achieving large scale
#   computing capabilities](https://doi.org/10.1145/1465482.1465560). *AFIPS Conf. Proc.* 30,
#   483–485.
# - À. Jorba and M. Zou (2005). [A software package for the numerical integration of ODEs by means
#   of high-order Taylor methods](https://doi.org/10.1080/10586458.2005.10128904). *Exp. Math.* 14,
#   99–117.
# - S. K. Lam, A. Pitrou and S. Seibert (2015). [Numba: a LLVM-based Python JIT
#   compiler](https://doi.org/10.1145/2833157.2833162). *Proc. Second Workshop on the LLVM Compiler
#   Infrastructure in HPC*, article 7.
# - S. Pan, J. Wang, X. Hu and N. A. Adams (2018). [A network partition method for solving
#   large-scale complex nonlinear processes](https://arxiv.org/abs/1801.06207). arXiv:1801.06207.
# - L. F. Richardson and J. A. Gaunt (1927). [The deferred approach to the
#   limit](https://doi.org/10.1098/rsta.1927.0008). *Phil. Trans. R. Soc. A* 226, 299–361.

# %% [markdown]
# ## Checks

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Checks
with chapter.own_names(), chapter.checks() as check:
    check(
        "Threads do not change the result.",
        threaded == lie(start, 0.1, net, subsets),
        in_two_passes == lie(start, 0.1, net, fewer),
    )
    check(
        "Our step is the engine's.",
        np.allclose(threaded, ns.simulate(model, [0, 0.1], method="lie", dt=0.1)[-1], rtol=1e-10),
    )
    check(
        "The staged data race makes mass, and one thread does not.",
        memory.sum() > 1.5,
        abs(alone - 1) < 1e-9,
    )
    check("Only the shared graph's subsets are safe.", safe == {"shared": True, "causal": False})
    check(
        "The work for each reaction is constant, and K is below 20.",
        work.max() < 1.05 * work.min(),
        K < 20,
    )
    check("The orders are 1, 2 and over 3.5.", abs(orders - [1, 2, 4]) < [0.1, 0.1, 0.5])
    check(
        "At equal work, Richardson loses to Strang at long steps and wins at short ones.",
        list(errors["Richardson"] < errors["Strang"])[:: len(sweeps) - 1] == [False, True],
    )
    check("Richardson can go negative.", lowest < -1e-6)
    check(
        "The series is the most accurate at 1/8, and explodes at 1/2.",
        mean_error(series[0.125]) < errors.min(axis=None),
        not np.abs(series[0.5]).max() < 1e100,
    )
    check(
        "The default is the series.",
        default.attrs["solver"] == "taylor",
        np.allclose(default[-1], truth, rtol=1e-5),
    )
    check("A few amounts dwarf the rest by t = 100.", late.max() > 100 * truth.max())
