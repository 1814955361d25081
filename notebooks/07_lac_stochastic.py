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

# %% tags=["parameters"]
paper = False  # True for the paper's 10,000 runs

# %%
import math
import time
import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from numba import njit
from numpy import ndarray as Array
from numpy.random import Generator
from scipy import stats

import netsplit as ns
from netsplit import illustrations as draw
from netsplit.textbook.network import first_fit, reaction_graph, subsets_of
from netsplit.textbook.splitting import Network, capacity, compilable, fire, solve, tabulate

ns.plots.use_style()
runs, random = 10_000 if paper else 200, np.random.default_rng(0)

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
# ## Gillespie's method
#
# Between events nothing changes, so the propensities stay as they are. We need to answer only two
# questions.
#
# **When is the next event?** With the total $a_0 = \sum_j a_j$, each instant passes quietly with
# the chance $1 - a_0\,dt$. Multiply those up, and the chance of a quiet stretch of length $t$ is
# $e^{-a_0 t}$. Such a wait is called **exponential**, and its mean is $1/a_0$. To draw one, set
# that chance equal to a uniform random number $u$, which gives $t = -\ln(u) / a_0$.
#
# **Which is it?** Reaction $j$, with the chance $a_j / a_0$.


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
    mark, j, passed = total * random.random(), 0, propensity(x, net, 0)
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
    x = x.astype(np.float64)
    t, j = next_event(x, net, random)
    while t < dt:
        fire(x, net, j, 1.0)
        wait, j = next_event(x, net, random)
        t += wait
    return x


# %% [markdown]
# Try it on a molecule that is made at the rate $s$ and decays at the rate 1. `gillespie` has the
# form of a step, so our `solve` can drive it. The smooth curve is the rate equation's,
# $s\,(1 - e^{-t})$. Raise $s$, and the runs hug it more closely: the spread grows only as
# $\sqrt{s}$.


# %%
def birth_and_death(source, decay):
    """The table of -> A and A ->."""
    return tabulate(np.array([[0.0, 1]]), np.array([[1.0, 0]]), np.array([source, decay]))


def staircases(figure, source):
    ax, times = figure.subplots(), np.linspace(0, 6, 1201)
    exact = partial(gillespie, net=birth_and_death(source, 1), random=np.random.default_rng(4))
    for _ in range(2):
        ax.step(times, solve(exact, np.zeros(1), times, dt=1), where="post", lw=1)
    ax.plot(times, -source * np.expm1(-times), "k--", label="the rate equation")
    ax.set(xlabel="time", ylabel="molecules", title="two runs of our Gillespie's method")
    ax.legend(loc="lower right")


draw.sliders(staircases, source=(2, 2000, 10))

# %% [markdown]
# For this model theory has the answers. From 10 molecules, the total propensity is 20, and the
# waits should be exponential with that rate. In the long run the count should follow **Poisson's
# law** with the mean 10, the law of the number of independent rare things.

# %%
net = birth_and_death(10, 1)
waits = [next_event(np.array([10.0]), net, random)[0] for _ in range(5000)]
counts = np.array([gillespie(np.zeros(1), 20.0, net, random)[0] for _ in range(5000)])

_, (left, right) = plt.subplots(1, 2, figsize=(9, 2.8))
t, n = np.linspace(0, 0.3), np.arange(25)
left.hist(waits, np.linspace(0, 0.4, 41), density=True, color="0.75", label="our draws")
left.plot(t, 20 * np.exp(-20 * t), label="exponential")
left.set(xlabel="wait for the next event", ylabel="density")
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

# %%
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
pools, steady = [lac.species.index("RNAP"), lac.species.index("Ribosome")], products.copy()
steady[pools], start[pools] = reactants[pools], [40, 402]  # each pool becomes a catalyst
net = tabulate(reactants, steady, k)

times = np.linspace(0, 30, 601)
cell = pd.DataFrame(
    solve(partial(gillespie, net=net, random=random), start, times, dt=1), 300 + times, lac.species
)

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
# ## Leaping
#
# If a propensity $a$ hardly changes during a time $\tau$, the number of its events in that time
# follows Poisson's law with the mean $a\,\tau$. So draw that number for every reaction, and
# **leap** ahead by $\tau$. We try it with the paper's $\tau$.

# %%
TAU = 0.00625
x, rare = start, []
for _ in range(300):
    events = random.poisson([TAU * propensity(x, net, j) for j in range(22)])
    x = x + (steady - reactants) @ events
    rare.append(x[lac.species.index("RbsLacY")])

plt.figure(figsize=(7, 2.4))
plt.step(300 + TAU * np.arange(300), rare)
plt.axhspan(min(rare) - 0.3, -0.5, color="C1", alpha=0.15)
plt.gca().set(xlabel="time (s)", ylabel="RbsLacY (molecules)", title="leaping with no bound")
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
    x, leaps = x.astype(np.float64), max(math.ceil(dt / tau - 1e-9), 1)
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
# We also run the subsets in reverse, which should be just as good a partition.


# %%
def leap_ensemble(subsets):
    ends = [leap(start, 30.0, TAU, net, subsets, random) for _ in range(runs)]
    return pd.DataFrame(ends, columns=lac.species)


def ensemble(runs=runs, **options):
    """By the engine: the mean and σ of each species at 330 s, and the cost of a run."""
    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=ns.AccuracyWarning):
        found = ns.sample(
            lac, [300, 330], runs=runs, seed=0, summary=True, progress=False, **options
        )
    return found[-1].to_pandas(), 1e3 * (time.perf_counter() - began) / runs


for method in "ssa", "leap":  # so that no timing includes compiling
    ns.sample(lac, [300, 301], method=method)
exact, exact_cost = ensemble()
ours = {"our leap": leap_ensemble(subsets), "our leap, reversed": leap_ensemble(subsets[::-1])}
results = {"SSA": exact} | {name: ends.agg(["mean", "std"]).T for name, ends in ours.items()}

# %%
for name, partition in [
    ("the engine's", ns.Partition(lac, subsets)),
    ("the engine's, reversed", ns.Partition(lac, subsets[::-1])),
    ("the engine's, plain Lie", ns.partition(lac, strategy="single")),
]:
    results[name] = ensemble(method="poisson", tau=TAU, partition=partition)[0]

figure, axes = plt.subplots(1, 4, figsize=(10.5, 2.8), sharey=True)
for ax, name in zip(axes, ["TrRbsLacZ", "LacY", "LacZ", "LacZlactose"], strict=True):
    mean, sigma = np.transpose([result.loc[name] for result in results.values()])
    ax.axvspan(mean[0] - sigma[0], mean[0] + sigma[0], color="0.9")
    ax.errorbar(mean, list(results), xerr=sigma, fmt="o")
    ax.set_xlabel(f"{name} (molecules)")
axes[0].invert_yaxis()
figure.suptitle(
    f"mean ± σ of {runs:,} cells at 330 s: exact SSA, and bounded leaps of {1e3 * TAU} ms",
    size="medium",
)
bound = pd.Series({name: result.loc["LacZlactose", "mean"] for name, result in results.items()})
bound.round(1).to_frame("LacZlactose").T

# %% [markdown]
# ## A species that lives for less than a leap
#
# Nothing is negative, and the slow species in the first two panels agree with SSA, as the paper
# reports. The last panel does not. LacZlactose should be near 65. It is **0 in one order of the
# subsets, and about 175 in the reverse**, and free LacZ is wrong by the same amount the other way.
#
# The complex breaks up at $k = 431$ per second, so it lives for 2.3 ms, and a leap lasts 6.25 ms.
# Reaction 19 makes a whole leap's worth at once, which is $65\,k\,\tau = 175$. Reaction 20 then
# wants $k\,\tau = 2.7$ events for each molecule, and takes all that there are. What we see at the
# end of a leap depends only on which of the two came last. The product still flows at nearly the
# right rate, which is why the slow species do not notice. The engine warns of this, if we let it:

# %%
with warnings.catch_warnings(record=True) as doubts:
    warnings.simplefilter("always")
    ns.sample(lac, [300, 301], method="poisson", tau=TAU, seed=0)
print(doubts[0].message)

# %% [markdown]
# Shorten the leap, and watch the two orders close in on the truth.


# %%
def both_orders(figure, tau_in_ms):
    ax, tau, i = figure.subplots(), tau_in_ms / 1e3, lac.species.index("LacZlactose")
    moments = tau * math.ceil(0.05 / tau) * np.arange(60)
    for label, order in ("first-fit's order", subsets), ("reversed", subsets[::-1]):
        step = partial(leap, tau=tau, net=net, subsets=order, random=np.random.default_rng(0))
        ax.plot(300 + moments, solve(step, start, moments, dt=1)[:, i], label=label)
    ax.plot(cell.index[:61], cell["LacZlactose"].iloc[:61], "k", lw=1, label="Gillespie's method")
    ax.set(xlabel="time (s)", ylabel="LacZlactose (molecules)", ylim=(-5, 220))
    ax.set_title("one cell, by our bounded leap")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))


draw.sliders(both_orders, tau_in_ms=(0.05, 8, 6.25))

# %% [markdown]
# ## Your turn
#
# The Poisson draw is the analogue of Euler's method: it holds the first propensity for the whole
# leap. A decay has an exact random flow. Each molecule survives a time $\tau$ with the chance
# $e^{-k\tau}$, so the number of survivors is **binomial**, and needs no bound. Write a Strang leap
# for the complex alone, with a steady source of $65\,k$: half a leap of decay, a leap of the
# source, and half a leap of decay. How does its mean depend on $\tau$?


# %% jupyter={"source_hidden": true}
# Solution
def strang_leap(x, tau, k=431):
    x = random.binomial(x, np.exp(-k * tau / 2))
    x = x + random.poisson(65 * k * tau, len(x))
    return random.binomial(x, np.exp(-k * tau / 2))


means = {}
for tau in TAU / np.array([1, 2, 4, 8]):
    means[tau] = solve(strang_leap, np.zeros(20_000, int), [0, 0.05], tau)[-1].mean()
    print(f"τ = {1e3 * tau:.2f} ms: mean {means[tau]:.1f}")  # the gap from 65 falls as τ²

# %% [markdown]
# ## Error against cost
#
# The engine's `"leap"` is built that way, and it can choose its own $\tau$. Its `"poisson"` is the
# paper's method. We measure the error as the largest gap between a species' mean and SSA's, in
# units of SSA's σ. With a finite ensemble, gaps below the grey line may be noise.


# %%
def error(result):
    return (abs(result["mean"] - exact["mean"]) / exact["std"])[exact["std"] > 0].max()


some, taus = min(runs, 1000), TAU * 2.0 ** np.arange(1, -5, -1)
noise = 3.5 * (1 / runs + 1 / some) ** 0.5
for method in "poisson", "leap":
    found, costs = zip(*(ensemble(some, method=method, tau=tau) for tau in taus), strict=True)
    plt.loglog(costs, list(map(error, found)), "o-", label=f'"{method}", τ from 12.5 to 0.4 ms')
own, own_cost = ensemble(method="leap")
plt.loglog(own_cost, error(own), "*", ms=13, label='"leap", its own τ')
plt.axvline(exact_cost, color="k", ls="--", label="cost of SSA")
plt.axhline(noise, color="0.7")
plt.gca().set(xlabel="cost of a run (ms)", ylabel="error (σ)", title="the engine's two leaps")
plt.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()

# %% [markdown]
# ## What the paper prints
#
# Four rows of its table are misprinted, and our listing has them corrected: 4, 14, 17 and 18 in
# our numbering. So corrected, the paper's own partition is valid, and has five subsets like ours.
#
# ## The answer
#
# No: leaping by subsets is never negative, and cheaper than taking every event: the engine's own
# choice of leap is several times cheaper here, at an error that we cannot tell from noise. But it
# is right only for the species that outlive a leap. Next:
# [a million reactions](08_large_networks.ipynb).
#
# *Source: this chapter's functions are in
# [textbook/stochastic.py](../netsplit/textbook/stochastic.py), the model in
# [lac.txt](../netsplit/models/lac.txt), and the engine's leap in
# [leap.py](../netsplit/stochastic/leap.py).*

# %%
assert stats.kstest(waits, "expon", (0, 1 / 20)).pvalue > 1e-3
assert abs(counts.mean() - 10) < 0.2 and abs(counts.var() - 10) < 1
assert min(rare) < 0 and all(ends.min(axis=None) >= 0 for ends in ours.values())
assert np.allclose(bound, [65, 0, 175, 0, 175, 0], atol=4)
for result in results.values():
    slow = ["TrRbsLacZ", "LacY"]
    assert np.all(abs(result["mean"] - exact["mean"])[slow] < 0.5 * exact["std"][slow])
assert all(abs(mean - 65 * (z := 431 * tau / 2) / np.sinh(z)) < 0.3 for tau, mean in means.items())
assert error(own) < max(0.2, noise)
papers = [[1, 5, 8, 13, 14, 17], [2, 6, 10, 15, 16], [3, 7, 9, 12, 20], [4, 11, 21, 22], [18, 19]]
assert len(ns.Partition(lac, [[j - 1 for j in subset] for subset in papers])) == len(subsets) == 5
