# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 7. LacZ and LacY, molecule by molecule
#
# **Must we simulate every single event?** A cell may hold one copy of a gene. Its reactions are
# then separate, random events, and the rate equation's smooth amounts describe no actual cell. We
# first simulate those events exactly. Then we try to take many at once, which is where the
# partition comes in.
#
# **After this chapter** you can write Gillespie's method and a tau-leaping method that never goes
# negative, and tell from an ensemble which species a leap gets wrong.

# %% tags=["parameters"]
runs = 200  # cells in an ensemble: a whole number from 20 to 1,000, which takes minutes
tau = 0.00625  # the leap in seconds, from 0.001 to 0.025: this is the paper's
paper = False  # True for the paper's 10,000 runs; allow fifty times as long

# %% jupyter={"source_hidden": true}
# Set-up
import math
import time
import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import display
from numpy import ndarray as Array
from numpy.random import Generator
from scipy import stats
from scipy.linalg import expm, null_space

import netsplit as ns
from netsplit import illustrations as draw
from netsplit.book import Chapter, njit
from netsplit.textbook.network import first_fit, reaction_graph, subsets_of
from netsplit.textbook.splitting import (
    Network,
    capacity,
    compilable,
    fire,
    require_fit,
    solve,
    tabulate,
)

ns.plots.use_style()
chapter = Chapter.open(7, globals())
cells = 10_000 if paper else runs

# %% [markdown]
# ## Propensities
#
# Now $x$ counts molecules. In place of a rate, each reaction has a **propensity** $a_j$: the
# chance that it happens in the next instant $dt$ is $a_j\,dt$. It is $k_j$ times the number of
# ways to pick the reactants. For $A + B$ that is $k\,x_A x_B$, just like the rate. For $2A$ it is
# $k\,x_A\,(x_A - 1)$, since a molecule cannot meet itself.


# %%
@compilable
def propensity(x: Array, net: Network, j: int) -> float:
    """The chance per unit time that reaction j happens: k times the ways to pick its reactants."""
    a = net.k[j]
    for row in range(net.first[j], net.first[j + 1]):
        for picked in range(net.order[row]):
            a *= max(x[net.species[row]] - picked, 0)
    return a


# %% [markdown]
# The state is now random, so what we can ask for is its probability $P(x, t)$. A state gains
# probability from each state that is one event short of it, and loses probability by its own
# events. With $v_j$ for the change that reaction $j$ makes, that is the **chemical master
# equation**:
#
# $$\frac{dP(x)}{dt} = \sum_j \Big( a_j(x - v_j)\, P(x - v_j) - a_j(x)\, P(x) \Big).$$
#
# It has an unknown for every state, and for more than a few species there are far too many. So we
# draw sample paths that obey it.
#
# ## Gillespie's method
#
# Between events nothing changes, so the propensities stay as they are. We need to answer only two
# questions.
#
# **When is the next event?** With the total $a = \sum_j a_j$, each instant passes quietly with the
# chance $1 - a\,dt$. Multiply those up, and the chance of a quiet stretch of length $t$ is
# $e^{-a t}$. Such a wait is called **exponential**, and its mean is $1/a$. To draw one, set that
# chance equal to a uniform random number $u$, which gives $t = -\ln(u) / a$.
#
# **Which is it?** Reaction $j$, with the chance $a_j / a$.


# %%
@compilable
def next_event(x: Array, net: Network, random: Generator) -> tuple[float, int]:
    """How long until the next event, and which reaction it is. The wait may be endless."""
    total = 0.0
    for j in range(len(net.k)):
        total += propensity(x, net, j)
    if total == 0:
        return math.inf, -1
    wait = -math.log(1 - random.random()) / total
    mark = total * random.random()
    j, passed = 0, propensity(x, net, 0)
    while passed <= mark:  # lay the propensities end to end, and see which one holds the mark
        j += 1
        passed += propensity(x, net, j)
    return wait, j


# %% [markdown]
# Fire that reaction, and ask again. This is **Gillespie's direct method**, also called the
# stochastic simulation algorithm or **SSA**. It has no step and no error. We may throw away the
# last wait, the one that overshoots: an exponential wait has no memory, so a fresh one from there
# has the same law.


# %%
@njit
def gillespie(x: Array, dt: float, net: Network, random: Generator) -> Array:
    """The counts after a time dt, by taking every event."""
    require_fit(x, net, np.arange(len(net.k)))
    x, t = x.astype(np.float64), 0.0
    for _ in range(10**9):  # compiled code cannot be interrupted, so it must end by itself
        wait, j = next_event(x, net, random)
        t += wait
        if not t < dt:
            return x
        fire(x, net, j, 1.0)
    raise OverflowError("a billion events have not reached dt; a count may grow without bound")


# %% [markdown]
# Try it on a molecule that is made at the rate $s$ and decays at the rate 1. `gillespie` has the
# form of a step, so our `solve` can drive it. The smooth curve is the rate equation's,
# $s\,(1 - e^{-t})$. Raise $s$, and the runs hug it more closely: the spread grows only as
# $\sqrt{s}$.


# %%
def birth_and_death(source, decay):
    """The table of -> A and A ->."""
    return tabulate(np.array([[0.0, 1]]), np.array([[1.0, 0]]), np.array([source, decay]))


# %% jupyter={"source_hidden": true}
# Figure: two runs, at any rate of the source
def staircases(figure, source):
    ax, times = figure.subplots(), np.linspace(0, 6, 1201)
    exact = partial(gillespie, net=birth_and_death(source, 1), random=np.random.default_rng(4))
    for _ in range(2):
        ax.step(times, solve(exact, np.zeros(1), times, dt=1), where="post", lw=1)
    ax.plot(times, -source * np.expm1(-times), "k--", label="the rate equation")
    ax.set(xlabel="time (s)", ylabel="molecules", title="two runs of our Gillespie's method")
    ax.legend(loc="lower right")


draw.sliders(staircases, source=(2, 2000, 10, "molecules/s"))

# %% [markdown]
# For this model the master equation can be solved. From 10 molecules, the total propensity is 20,
# and the waits should be exponential with that rate. In the long run the count should follow
# **Poisson's law** with the mean 10, the law of the number of independent rare things.

# %%
simple, random = birth_and_death(10, 1), np.random.default_rng(0)
waits = [next_event(np.array([10.0]), simple, random)[0] for _ in range(5000)]
counts = np.array([gillespie(np.zeros(1), 20.0, simple, random)[0] for _ in range(5000)])

# %% jupyter={"source_hidden": true}
# Figure: the draws against their laws
_, (left, right) = plt.subplots(1, 2, figsize=(9, 2.8))
t, n = np.linspace(0, 0.3), np.arange(25)
left.hist(waits, np.linspace(0, 0.4, 41), density=True, color="0.75", label="our draws")
left.plot(t, 20 * np.exp(-20 * t), label="exponential")
left.set(xlabel="wait for the next event (s)", ylabel="density")
right.hist(counts, np.arange(26) - 0.5, density=True, color="0.75", label="our Gillespie's method")
right.plot(n, stats.poisson.pmf(n, 10), "o", label="Poisson")
right.set(xlabel="molecules at t = 20", ylabel="chance")
left.legend(), right.legend(loc="upper left", bbox_to_anchor=(0.62, 1))
plt.show()

# %% [markdown]
# ## A bacterium that eats lactose
#
# The paper's example is Kierzek's model (2002) of two genes of *E. coli*, with 23 species and 22
# reactions.

# %%
lac = ns.examples.lac(start=300)  # in the state that the paper lists at 300 s
for j, reaction in enumerate(lac.reactions):
    print(f"{j:2}  {reaction}")

# %% jupyter={"source_hidden": true}
# Figure: the main path through the network
stage = [0] * 7 + [2] * 8 + [-1] * 4 + [1] * 3
ax = plt.figure(figsize=(9.5, 4.4)).gca()
draw.network(ax, lac, draw.LAC, stage, size=9)
ax.set_title("the main path: genes to RNA (blue), RNA to proteins (green), and their work (orange)")
plt.show()

# %% [markdown]
# A polymerase, RNAP, binds the one promoter PLac and copies the two genes into RNA. Ribosomes bind
# the RNA at its sites RbsLacZ and RbsLacY, and make the proteins. (`Tr` marks a copy or a protein
# under way, and `dgr` a degraded one.) LacY brings lactose into the cell, and the enzyme LacZ
# breaks it down. The cell grows, which dilutes the reactions of order two, and its pools of RNAP
# and ribosomes are drawn afresh ten times a second.
#
# For our own functions we hold the volume and the two pools steady, at their means for 315 s. The
# engine has the full model.

# %%
reactants = lac.reactants.toarray()
products = lac.products.toarray()
start = np.asarray(lac.initial)
k = lac.rates(np.ones(23), time=315)  # with one of everything, a rate is its constant
pools = [lac.species.index("RNAP"), lac.species.index("Ribosome")]
start[pools] = [40, 402]
steady = products.copy()
steady[pools] = reactants[pools]  # each pool becomes a catalyst
net = tabulate(reactants, steady, k)

times = np.linspace(0, 30, 601)
every_event = partial(gillespie, net=net, random=np.random.default_rng(0))
cell = pd.DataFrame(solve(every_event, start, times, dt=1), 300 + times, lac.species)

# %% jupyter={"source_hidden": true}
# Figure: one cell
_, axes = plt.subplots(1, 3, figsize=(10, 2.6))
for ax, name in zip(axes, ["RbsLacY", "LacZlactose", "LacZ"], strict=True):
    ax.step(cell.index, cell[name], lw=0.8)
    ax.set(xlabel="time (s)", ylabel=f"{name} (molecules)")
axes[1].set_title("one cell, by our Gillespie's method")
a = np.array([propensity(start, net, j) for j in range(22)])
print(f"{a.sum():,.0f} events a second, {a[19:].sum() / a.sum():.1%} of them in reactions 19 to 21")

# %% [markdown]
# Here is the trouble. RbsLacY is so rare that we need single events. But nearly all of the work
# goes on lactose, of which there is plenty. And one cell tells us little: for means and spreads we
# need an **ensemble** of many runs.
#
# ## Tau-leaping
#
# If a propensity $a$ hardly changes during a time $\tau$, the number of its events in that time
# follows Poisson's law with the mean $a\,\tau$. So draw that number for every reaction, and
# **leap** ahead by $\tau$. This is Gillespie's **tau-leaping** (2001). We try it with the paper's
# $\tau$.

# %%
x, rare = start, []
random = np.random.default_rng(0)
for _ in range(300):
    events = random.poisson([tau * propensity(x, net, j) for j in range(22)])
    x = x + (steady - reactants) @ events
    rare.append(x[lac.species.index("RbsLacY")])

# %% jupyter={"source_hidden": true}
# Figure: the rare species
plt.figure(figsize=(7, 2.4))
plt.step(300 + tau * np.arange(300), rare)
plt.axhspan(min(*rare, -1) - 0.3, -0.5, color="C1", alpha=0.15)
plt.gca().set(xlabel="time (s)", ylabel="RbsLacY (molecules)", title="tau-leaping with no bound")
plt.show()

# %% [markdown]
# A Poisson number has no upper limit, so a leap can use molecules that are not there. To prevent
# that is awkward, because several reactions draw on RbsLacY at once and each would have to know
# what the others take.
#
# The partition makes it easy. Within a subset no two reactions share a species, so each can simply
# stop at its own `capacity`. This is the paper's **bounded leap**: the sweep of chapter 3, with a
# random flow.


# %%
@njit
def leap(
    x: Array, dt: float, tau: float, net: Network, subsets: tuple[Array, ...], random: Generator
) -> Array:
    """The counts after a time dt, in leaps of tau or just under: the paper's bounded leap."""
    for subset in subsets:
        require_fit(x, net, subset)
    x = x.astype(np.float64)
    leaps = max(math.ceil(dt / tau - 1e-9), 1)
    for _ in range(leaps):
        for subset in subsets:
            for j in subset:
                events = random.poisson(propensity(x, net, j) * dt / leaps)
                fire(x, net, j, min(events, np.floor(capacity(x, net, j))))
    return x


subsets = tuple(subsets_of(first_fit(reaction_graph(reactants, products))))
for color, subset in enumerate(subsets):
    print(f"color {color}: {subset}")

# %% [markdown]
# We run the paper's experiment, 30 seconds of many cells, and compare with the engine's exact SSA.
# We also run the subsets in reverse, which should be just as good a partition. The engine repeats
# both on the full model, and adds plain Lie, which takes the reactions as they are listed.


# %%
seconds = np.arange(300, 331, 2)


def our_ensemble(subsets, seed):
    """The counts, by run, time and species."""
    step = partial(leap, tau=tau, net=net, subsets=subsets, random=np.random.default_rng(seed))
    return np.array([solve(step, start, seconds, dt=2) for _ in range(cells)])


ours = {"our leap": our_ensemble(subsets, 1), "our leap, reversed": our_ensemble(subsets[::-1], 2)}


# %% jupyter={"source_hidden": true}
# The engine's ensembles: SSA, and three orders of the paper's leap
def ensemble(runs=cells, seed=0, **options):
    """By the engine: the counts likewise, and the cost of a run in ms."""
    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=ns.AccuracyWarning):
        found = ns.sample(lac, seconds, runs=runs, seed=seed, progress=False, **options)
    return found.transpose("run", ...).values, 1e3 * (time.perf_counter() - began) / runs


for method in "ssa", "leap":  # so that no timing includes compiling
    ns.sample(lac, [300, 301], runs=8, method=method)
exact, exact_cost = ensemble()
leaps = dict(ours)
for name, partition in [
    ("the engine's", ns.Partition(lac, subsets)),
    ("the engine's, reversed", ns.Partition(lac, subsets[::-1])),
    ("the engine's, plain Lie", ns.partition(lac, strategy="single")),
]:
    leaps[name] = ensemble(seed=len(leaps), method="poisson", tau=tau, partition=partition)[0]

# %% [markdown]
# Like the paper, we first look at the two proteins over time.

# %% jupyter={"source_hidden": true}
# Figure: three species over time
figure, axes = plt.subplots(1, 3, figsize=(10.5, 3.1))
shown = {"SSA": exact} | {name: leaps[name] for name in ("our leap", "our leap, reversed")}
for ax, name in zip(axes, ["LacY", "LacZ", "LacZlactose"], strict=True):
    for (label, ensemble_counts), color in zip(shown.items(), ["k", "C0", "C1"], strict=True):
        amounts = ensemble_counts[:, :, lac.species.index(name)]
        mean, sigma = amounts.mean(axis=0), amounts.std(axis=0)
        ax.plot(seconds, mean, color, label=label)
        ax.fill_between(seconds, mean - sigma, mean + sigma, color=color, alpha=0.2, lw=0)
    ax.set(xlabel="time (s)", ylabel=f"{name} (molecules)")
axes[0].legend()
figure.suptitle(f"mean ± σ of {cells:,} cells, with leaps of {1e3 * tau:g} ms", size="medium")
plt.show()

# %% [markdown]
# LacY agrees, in its mean and in its spread. LacZ does not, and the third panel shows where its
# molecules have gone. So we had better look at every species. Here is the gap between each mean at
# 330 s and that of SSA, in units of SSA's standard deviation σ. We leave out the two pools, which
# no leap decides. With a finite ensemble, a gap inside the grey band may be noise.

# %%
spread = pd.Series(exact[:, -1].std(axis=0), lac.species).drop(["RNAP", "Ribosome"])
spread = spread[spread > 0]


def gaps(counts):
    gap = pd.Series(counts[:, -1].mean(axis=0) - exact[:, -1].mean(axis=0), lac.species)
    return gap[spread.index] / spread


off = pd.DataFrame({name: gaps(found) for name, found in leaps.items()})
noise = 3.5 * math.sqrt(2 / cells)  # 3.5 standard errors, since there are about 100 gaps

# %% jupyter={"source_hidden": true}
# Figure: the gap of every species
ax = plt.figure(figsize=(8.5, 4.8)).gca()
ax.axvspan(-noise, noise, color="0.9")
for name, marker in zip(off, "o^x+|", strict=True):
    ax.plot(off[name], off.index, marker, ms=7, mfc="none", label=name)
ticks = [-10, -3, -1, 0, 1, 3, 10]
ax.set_xscale("symlog", linthresh=1)
ax.set_xticks(ticks, ticks)
ax.set(xlabel="mean less that of SSA, in σ", ylim=(len(off) - 0.5, -0.5))
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
off[abs(off).max(axis=1) > 1].round(1)

# %% [markdown]
# ## A species that lives for less than a leap
#
# Four species are off by more than σ. LacZlactose should be near 65. It is **0 in one order of the
# subsets, and about 175 in the reverse**, and free LacZ is wrong by the same amount the other way.
#
# The complex breaks up at $k = 431$ per second, so it lives for 2.3 ms, and a leap lasts 6.25 ms.
# Reaction 19 makes a whole leap's worth at once, which is $65\,k\,\tau = 175$. Reaction 20 then
# wants $k\,\tau = 2.7$ events for each molecule, and takes all that there are. What we see at the
# end of a leap depends only on which of the two came last.
#
# **The slow species notice too.** In either order, reaction 19 finds the complex empty and all of
# the enzyme free, which is 3 % more than it should find. So lactose is about 3 % low, or 3 σ, and
# what it lacks has become product. The rest are within 1 σ, though a few lie outside the band. The
# engine warns of a leap that outlasts a species, if we let it. Its silence proves nothing, though: a
# leap of 2 ms is just short enough to pass, and we measure that one too.

# %%
with warnings.catch_warnings(record=True) as doubts:
    warnings.simplefilter("always")
    ns.sample(lac, [300, 301], method="poisson", tau=tau, seed=0)
print(*(doubt.message for doubt in doubts))

shorter = {
    length: gaps(ensemble(cells // 4, 7, method="poisson", tau=length)[0])
    for length in (tau, 0.002)
}
for length, gap in shorter.items():
    print(f"At τ = {1e3 * length:g} ms, {abs(gap).idxmax()} is off by {abs(gap).max():.1f} σ.")

# %% [markdown]
# Shorten the leap, and watch the two orders close in on the truth.


# %% jupyter={"source_hidden": true}
# Figure: one cell in both orders, at any leap
def both_orders(figure, tau):
    ax, leap_time, i = figure.subplots(), tau / 1e3, lac.species.index("LacZlactose")
    moments = leap_time * math.ceil(0.05 / leap_time) * np.arange(60)
    for label, order in ("first-fit's order", subsets), ("reversed", subsets[::-1]):
        step = partial(leap, tau=leap_time, net=net, subsets=order, random=np.random.default_rng(0))
        ax.plot(300 + moments, solve(step, start, moments, dt=1)[:, i], label=label)
    ax.plot(cell.index[:61], cell["LacZlactose"].iloc[:61], "k", lw=1, label="Gillespie's method")
    ax.set(xlabel="time (s)", ylabel="LacZlactose (molecules)", ylim=(-5, 240))
    ax.set_title(f"one cell, by our bounded leap of {tau:g} ms")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))


draw.sliders(both_orders, tau=(0.05, 8, 6.25, "ms"))

# %% [markdown]
# ## Error against cost
#
# The Poisson draw is the analogue of Euler's method: it holds the first propensity for the whole
# leap. A decay has an exact random flow. Each molecule survives a time $\tau$ with the chance
# $e^{-k\tau}$, so the number of survivors is **binomial**, and needs no bound.
#
# The engine's `"leap"` uses such flows in Strang's order, and it can choose its own $\tau$. Its
# `"poisson"` is the paper's method. We measure the error as the largest of the gaps above, so one
# below the grey line may be noise.

# %% jupyter={"source_hidden": true}
# Figure: the error of each leap against its cost
some, taus = min(cells // 2, 1000), 0.00625 * 4.0 ** np.arange(0.5, -2, -1)


def cost_and_error(**options):
    found, cost = ensemble(some, seed=1, **options)
    return cost, abs(gaps(found)).max()


for method in "poisson", "leap":
    points = [cost_and_error(method=method, tau=length) for length in taus]
    plt.loglog(*np.transpose(points), "o-", label=f'"{method}", τ = 12.5, 3.1, 0.8 ms')
own_cost, own_error = cost_and_error(method="leap")
floor = 3.5 * math.sqrt(1 / cells + 1 / some)
plt.loglog(own_cost, own_error, "*", ms=13, label='"leap", its own τ')
plt.axvline(exact_cost, color="k", ls="--", label="cost of SSA")
plt.axhline(floor, color="0.7")
plt.gca().set(xlabel="cost of a run (ms)", ylabel="error (σ)", title="the engine's two leaps")
plt.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()
print(f"In this run, SSA cost {exact_cost / own_cost:.1f} times as much as the engine's own leap.")

# %% [markdown]
# ## What the paper prints
#
# Four rows of its table are misprinted, and our listing has them corrected: 4, 14, 17 and 18 in
# our numbering. So corrected, the paper's own partition is valid, and has five subsets like ours.
#
# ## The answer
#
# No: tau-leaping by subsets is never negative, and cheaper than taking every event. The engine's
# own choice of leap has an error here that we cannot tell from noise. But the paper's leap is
# longer than the lifetime of one species. That one is quite wrong, and three that depend on it are
# off by more than their own spread. Next: [a million reactions](08_large_networks.ipynb).
#
# *Source: this chapter's functions are in
# [textbook/stochastic.py](../netsplit/textbook/stochastic.py), the model in
# [lac.txt](../netsplit/models/lac.txt), and the engine's leap in
# [leap.py](../netsplit/methods/stochastic/leap.py).*

# %% jupyter={"source_hidden": true}
# Keep the names above for the solutions and checks, so that yours can be any
chapter.keep_names()

# %% [markdown]
# ## Exercises
#
# **1. Noise and number.** For the molecule that is made at the rate $s$ and decays at the rate 1,
# measure σ over the mean at $t = 10$, for $s$ = 4, 40 and 400. What law do you find?

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():
    relative = {}
    for source in 4, 40, 400:
        made, random = birth_and_death(source, 1), np.random.default_rng(source)
        ends = [gillespie(np.zeros(1), 10.0, made, random)[0] for _ in range(500)]
        relative[source] = np.std(ends) / np.mean(ends)
        print(f"s = {source:3}: {relative[source]:.3f}, and 1 / √s is {source**-0.5:.3f}")

# %% [markdown]
# **2. A Strang leap.** Write one for the complex alone, with a steady source of $65\,k$: half a
# leap of binomial decay, a leap of the source, and half a leap of decay. How does its mean depend
# on $\tau$?


# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():

    def strang_leap(x, tau, random, k=431):
        x = random.binomial(x, np.exp(-k * tau / 2))
        x = x + random.poisson(65 * k * tau, len(x))
        return random.binomial(x, np.exp(-k * tau / 2))

    means, step = {}, partial(strang_leap, random=np.random.default_rng(0))
    for length in 0.00625 / np.array([1, 2, 4, 8]):
        means[length] = solve(step, np.zeros(20_000, int), [0, 0.05], length)[-1].mean()
        print(f"τ = {1e3 * length:.2f} ms: mean {means[length]:.1f}")  # the gap from 65 falls as τ²

# %% [markdown]
# **3. The master equation itself.** For $2A \to$ nothing, with $k = 0.1$ and 10 molecules, there
# are only a few states. Write the master equation as $dP/dt = Q P$, solve it with
# `scipy.linalg.expm` to $t = 1$, and compare with `gillespie`. Does the rate equation give the
# mean?

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():
    states = np.arange(11)
    leaving = 0.1 * states * (states - 1)
    Q = np.diag(leaving[2:], 2) - np.diag(leaving)  # an event leads from n to n - 2
    chances = expm(Q)[:, 10]

    pairing = tabulate(np.array([[2.0]]), np.array([[0.0]]), np.array([0.1]))
    random = np.random.default_rng(0)
    left_over = [gillespie(np.array([10]), 1.0, pairing, random)[0] for _ in range(5000)]
    shares = np.bincount(np.array(left_over, int), minlength=11) / 5000
    print(
        f"The mean is {states @ chances:.2f}, and the rate equation gives {10 / (1 + 2 * 0.1 * 10):.2f}."
    )
    display(
        pd.DataFrame({"master equation": chances, "Gillespie's method": shares})[::2].T.round(3)
    )

# %% [markdown]
# ## References
#
# **Sources.** The direct method is from Gillespie (1977), tau-leaping from Gillespie (2001), and
# binomial leaps from Tian and Burrage (2004). The model is from Kierzek (2002), and the leap by
# subsets from Pan and others (2018). On larger networks, the engine's exact method is that of Thanh
# and others (2014).
#
# **Further reading.** Gillespie (2007) reviews the whole path from the master equation to the rate
# equation. Cao and others (2005) keep Poisson leaps from going negative in another way, with no
# partition.
#
# - Y. Cao, D. T. Gillespie and L. R. Petzold (2005). Avoiding negative populations in explicit
#   Poisson tau-leaping. *J. Chem. Phys.* 123, 054104.
# - D. T. Gillespie (1977). Exact stochastic simulation of coupled chemical reactions. *J. Phys.
#   Chem.* 81, 2340–2361.
# - D. T. Gillespie (2001). Approximate accelerated stochastic simulation of chemically reacting
#   systems. *J. Chem. Phys.* 115, 1716–1733.
# - D. T. Gillespie (2007). [Stochastic simulation of chemical
#   kinetics](https://doi.org/10.1146/annurev.physchem.58.032806.104637). *Annu. Rev. Phys. Chem.*
#   58, 35–55.
# - A. M. Kierzek (2002). STOCKS: STOChastic Kinetic Simulations of biochemical systems with
#   Gillespie algorithm. *Bioinformatics* 18, 470–481.
# - S. Pan, J. Wang, X. Hu and N. A. Adams (2018). [A network partition method for solving
#   large-scale complex nonlinear processes](https://arxiv.org/abs/1801.06207). arXiv:1801.06207.
# - V. H. Thanh, C. Priami and R. Zunino (2014). [Efficient rejection-based simulation of
#   biochemical reactions with stochastic noise and delays](https://doi.org/10.1063/1.4896985). *J.
#   Chem. Phys.* 141, 134116.
# - T. Tian and K. Burrage (2004). Binomial leap methods for simulating stochastic chemical
#   kinetics. *J. Chem. Phys.* 121, 10356–10364.

# %% [markdown]
# ## Checks

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Checks
with chapter.own_names(), chapter.checks() as check:
    papers = [
        [1, 5, 8, 13, 14, 17],
        [2, 6, 10, 15, 16],
        [3, 7, 9, 12, 20],
        [4, 11, 21, 22],
        [18, 19],
    ]
    conserved = null_space((steady - reactants).T)
    check("The waits are exponential.", stats.kstest(waits, "expon", (0, 1 / 20)).pvalue > 1e-3)
    check(
        "The counts follow Poisson's law.",
        abs(counts.mean() - 10) < 0.2,
        abs(counts.var() - 10) < 1,
    )
    check(
        "Our leaps keep every conserved total, so the clamp at zero never made up a molecule.",
        *(abs((leaps[name] - start) @ conserved) < 1e-6 for name in list(leaps)[:2]),
    )
    check(
        "The paper's partition is valid, and has five subsets like ours.",
        len(ns.Partition(lac, [[j - 1 for j in subset] for subset in papers])) == len(subsets) == 5,
    )
    check(
        "Relative noise falls as 1 / √s.", [abs(r * s**0.5 - 1) < 0.12 for s, r in relative.items()]
    )
    check(
        "The mean of the Strang leap is 65 z / sinh z, with z = k τ / 2.",
        [abs(mean - 65 * (z := 431 * t / 2) / np.sinh(z)) < 0.3 for t, mean in means.items()],
    )
    check("Gillespie's method obeys the master equation.", abs(shares - chances) < 0.025)
    check.at_defaults("With no bound, a leap goes negative.", lambda: min(rare) < 0)
    check.at_defaults(
        "LacZlactose is 0 in one order and 175 in the reverse, against 65.",
        lambda: np.allclose(
            [
                found[:, -1, lac.species.index("LacZlactose")].mean()
                for found in (exact, *leaps.values())
            ],
            [65, 0, 175, 0, 175, 0],
            atol=4,
        ),
    )
    check.at_defaults(
        "Four species are off by more than σ, and lactose is 3 σ low in every order.",
        lambda: (
            list(off.index[abs(off).max(axis=1) > 1])
            == ["LacZ", "lactose", "LacZlactose", "product"],
            abs(off.loc["lactose"] + 3) < 0.5,
            abs(off.loc["LacY"]) < noise,
        ),
    )
    check("A leap of 2 ms is still off by several σ.", abs(shorter[0.002]).max() > 3)
    check.at_defaults("The error of the engine's own leap may be noise.", lambda: own_error < floor)
