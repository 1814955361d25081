# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 14. Mending splitting
#
# **We have seen splitting fail in three ways. Can each be mended, and at what cost?** The answer
# depends on the order of the subsets ([chapter 4](04_diffusion_maps.ipynb)). The first of two
# competing reactions takes everything ([chapter 11](11_stiffness.ipynb)). And a species that lives
# for less than a step is wrong in every run ([chapter 5](05_p53.ipynb)). We take them in turn, from
# the cheapest remedy to the dearest.
#
# **After this chapter** you can choose an order for the subsets, give competing reactions one flow,
# and write a splitting by species that gets short-lived ones right. You also know where each fails.

# %% tags=["parameters"]
dt = 32  # seconds in a step on the p53 network, from 8 to 200
odds = 3  # how many times as fast the second of two competing reactions is, from 0.1 to 10
shuffles = 40  # random orders of the subsets to compare with, from 1 to 200

# %%
import math
import time
import warnings
from functools import partial
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from numpy import ndarray as Array

import netsplit as ns
from netsplit import illustrations as draw
from netsplit.book import Chapter, Setting, njit
from netsplit.textbook.network import dense, first_fit, rates, reaction_graph, subsets_of
from netsplit.textbook.splitting import (
    Network,
    capacity,
    compilable,
    extent,
    fire,
    quadratic,
    require_forwards,
    solve,
    strang,
    tabulate,
)

ns.plots.use_style()
chapter = Chapter(
    dt=Setting(dt, default=32, within=(8, 200)),
    odds=Setting(odds, default=3, within=(0.1, 10)),
    shuffles=Setting(shuffles, default=40, within=range(1, 201)),
)

# %% [markdown]
# ## The trouble in one picture
#
# We run p53 for 100 hours by Strang splitting, and plot the error of each species against its
# **lifetime**: its amount, over the rate at which it is used up. Two forms of ATM are absent in this
# run, and are left out.

# %%
p53, end = ns.examples.p53(), 360_000
truth = ns.simulate(p53, [0, end], rtol=1e-11).values[-1]
present = truth > 0

used = np.maximum(dense(p53.reactants - p53.products), 0)  # species x reactions
shares = (used * rates(truth, p53.rate_constants, p53.reactants))[present] / truth[present, None]
lifetimes = 1 / shares.sum(axis=1)  # shares[i, j] of species i is used by reaction j in a second
names = np.array(p53.species)[present]


def table_of(model):
    return tabulate(model.reactants, model.products, model.rate_constants)


def p53_errors(step):
    """The relative error of each species at the end."""
    found = solve(step, np.asarray(p53.initial), [0, end], dt)[-1]
    return abs(found[present] / truth[present] - 1)


def against_lifetime(errors_by_label):
    ax = plt.figure(figsize=(7, 3.4)).gca()
    for (label, errors), marker in zip(errors_by_label.items(), "ox^", strict=False):
        ax.loglog(lifetimes, errors, marker, label=label)
    ax.axvline(dt, color="0.6", lw=1, label="the step")
    ax.axhline(1, color="0.6", lw=1, ls=":")
    ax.set(xlabel="lifetime of the species (s)", ylabel="relative error at the end")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    plt.show()


subsets = subsets_of(first_fit(reaction_graph(p53.reactants, p53.products)))
plain = p53_errors(partial(strang, net=table_of(p53), subsets=subsets))
against_lifetime({"first-fit's order": plain})
print(
    f"{names[lifetimes.argmin()]} lives for {lifetimes.min():.0e} s, and is off by {plain.max():.1e}."
)

# %% [markdown]
# Species that outlive the step are right to 8 % or better. The three that live for a small part of it
# are off by more than their own amounts, and the one on the far left is a million times too large.
#
# ## First remedy: a better order
#
# Think of a species that is made at the rate $P$ and lives for a time $\tau$, much less than a step.
# Its true amount is $P\tau$. But while the reaction that makes it has its turn, nothing uses it up,
# and about $P\,\Delta t$ piles up. Then the reaction that uses it has its turn, and leaves nothing.
#
# So what we see at the end of a step depends on which of the two went last. After the maker, we see
# $\Delta t / \tau$ times too much. After the user we see zero, an error of "only" 100 %. That
# suggests a rule: **the fastest reactions should have the last turn**. Strang's sweep ends where it
# began, so there they go first.
#
# We call the largest share of any species that a reaction uses in a second its *speed*, and sort the
# subsets by their fastest reaction.

# %%
speeds = shares.max(axis=0)
by_speed = sorted(subsets, key=lambda subset: -speeds[subset].max())
ordered = p53_errors(partial(strang, net=table_of(p53), subsets=by_speed))
against_lifetime({"first-fit's order": plain, "the fastest first": ordered})

# %% [markdown]
# The absurd value has gone, though three species near the step have become worse. Is it a good order
# for the species that matter more, those that live for at least three steps? We compare it with random
# orders, for which the engine is quicker.

# %%
lasting = lifetimes > 3 * dt


def engine_errors(order, step=dt):
    with warnings.catch_warnings(action="ignore", category=ns.AccuracyWarning):  # we measure it
        run = ns.simulate(
            p53, [0, end], method="strang", dt=step, partition=ns.Partition(p53, order)
        )
    return abs(run.values[-1, present] / truth[present] - 1)


random = np.random.default_rng(0)
orders = [[subsets[k] for k in random.permutation(len(subsets))] for _ in range(shuffles)]
shuffled = np.array([engine_errors(order)[lasting].max() for order in orders])
print("The worst error of a lasting species")
print(f"  in first-fit's order: {plain[lasting].max():.1%}")
print(f"  with the fastest first: {ordered[lasting].max():.1%}")
print(f"  in random orders: {shuffled.min():.1%} to {shuffled.max():.1%}")
print(f"{np.sum(shuffled < ordered[lasting].max())} of the {shuffles} random orders beat the rule.")

# %% [markdown]
# Here the rule beats them all. It is made for long steps: at an eighth of this one, exercise 1 finds
# it no better than first-fit's order.
#
# **It costs** nothing in a step, but it needs the speeds, which we took from the true state at the
# end. A rough run would have to supply them, and they change as a run goes on. **It still fails**
# for the short-lived species, since no order can make zero the right answer.
#
# ## Second remedy: competitors as one node
#
# No order can help two fast reactions that compete, as we saw in chapter 11. They must act at the
# same time. But the method asks only that each *node* has an exact flow, and a node may hold
# several reactions.
#
# If $A \to B$ and $A \to C$ have the constants $k_1$ and $k_2$, then A decays with the constant
# $k_1 + k_2$. What it loses is shared in the ratio $k_1 : k_2$, which is the ratio of the two rates.
# So we add up the reactions' quadratics from [chapter 3](03_splitting.ipynb), find one extent for
# them all, and share it out.


# %%
def compete(x, dt, net, node):
    """The flow of reactions that each take one molecule of the same species, or of any one reaction."""
    C, B, A = np.transpose([quadratic(x, net, j) for j in node])
    total = extent(C.sum(), B.sum(), A.sum(), dt)
    for j, rate in zip(node, C, strict=True):
        if rate > 0:
            fire(x, net, j, min(total * rate / C.sum(), capacity(x, net, j)))


rivals = ns.parse(f"""
    -> A    @ 1
    A -> B  @ {1e4 / (1 + odds)}
    A -> C  @ {1e4 * odds / (1 + odds)}
""")
chapter.require_mass_action(rivals)
chapter.require(
    rivals.species == ("A", "B", "C") and len(rivals.reactions) == 3,
    "The cells below need three reactions among the species A, B and C.",
)


def rivals_end(nodes, step):
    scheme = partial(strang, net=table_of(rivals), subsets=nodes, flow=compete)
    return solve(scheme, np.zeros(3), [0, 300 * step], step)[-1]


lengths = np.geomspace(1e-5, 0.1, 13)
apart = np.array([rivals_end([[0], [1], [2]], step) for step in lengths])
joined = np.array([rivals_end([[0], [1, 2]], step) for step in lengths])

_, (left, right) = plt.subplots(1, 2, figsize=(8, 3))
for ends, style, label in (apart, "o-", "a node each"), (joined, "x--", "one node"):
    left.semilogx(lengths, ends[:, 2] / ends[:, 1], style, label=label)
    right.loglog(lengths, ends[:, 0], style)
left.axhline(odds, color="0.6", lw=1, zorder=0, label="true")
right.axhline(1e-4, color="0.6", lw=1, zorder=0)
left.set(xlabel="step Δt (s)", ylabel="C / B")
right.set(xlabel="step Δt (s)", ylabel="A")
left.legend()
plt.show()

# %% [markdown]
# The shares are now right at any step. A itself is as wrong as before, because its source still has
# a turn of its own. Here that does no harm to B and C. But the shares may *depend* on the amount of
# the short-lived species. In Robertson's network, one reaction takes B in proportion to its amount,
# and its rival in proportion to the square. There is no formula for their joint flow, so we let the
# engine solve that node, which it calls a **group**.

# %%
robertson = ns.parse("""
    A -> B          @ 0.04
    2 B -> B + C    @ 3e7
    B + C -> A + C  @ 1e4
    A = 1
""")
chapter.require_mass_action(robertson)


def timed(run):
    """The result of a run, and its time in milliseconds once it is compiled."""
    run()
    began = time.perf_counter()
    return run(), 1e3 * (time.perf_counter() - began)


def by_engine(**options):
    with warnings.catch_warnings(action="ignore", category=ns.AccuracyWarning):
        return ns.simulate(robertson, [0, 100], **options).values[-1]


def robertson_table(runs):
    rows = {label: [*x, milliseconds] for label, (x, milliseconds) in runs.items()}
    return pd.DataFrame(rows, [*robertson.species, "time (ms)"]).T.map("{:.3g}".format)


one_node = ns.partition(robertson, groups=[[1, 2]])
stiff = {
    "the implicit default": timed(by_engine),
    "Strang, 0.1 s": timed(lambda: by_engine(method="strang", dt=0.1)),
    "with the rivals as one node": timed(
        lambda: by_engine(method="strang", dt=0.1, partition=one_node)
    ),
}
robertson_table(stiff)

# %% [markdown]
# The node is solved faithfully, and the answer is still wrong. The source piles up far more B than
# there should ever be, and at that amount the reaction in its square wins.
#
# **It costs** almost nothing if the rivals are of first order. Otherwise it needs an implicit solver
# in every step, which here takes far longer than the whole default run. **It still fails** for the
# short-lived species itself, and for all that depends on its amount.
#
# ## Third remedy: sweeps by species
#
# Both remedies founder on the same thing: a species is made in one turn and used in another. So
# turn the graph around. **Let a node be a species**, with everything that makes it and uses it up.
# With the other species held still, it obeys
#
# $$\frac{dx}{dt} = P - L\,x,$$
#
# with a production $P$ and a loss rate $L$. If its lifetime $1/L$ is short, it goes to $P/L$, which
# is just what we have been missing.
#
# There is a new danger. A reaction now belongs to several nodes, and if they see different rates
# for it, matter is not conserved. So all rates must be taken at one set of amounts: the **means**
# $u$ over the step. We write each as a weighted mean of the old and the new amount:
#
# $$x_{\text{new}} = x + \Delta t\,(P - L\,u), \qquad u = (1 - \alpha)\,x + \alpha\,x_{\text{new}}.$$
#
# For a slow species $\alpha = 1/2$ is best, and gives second order. A fast one is at its new amount
# for nearly all the step, so it needs $\alpha = 1$. With $z = L\,\Delta t$, the choice
# $\alpha = (1 + z)/(2 + z)$ goes from the one to the other. Solving the two equations gives
#
# $$u = \frac{x + \alpha P\,\Delta t}{1 + \alpha z}, \qquad
# x_{\text{new}} = \frac{u - (1 - \alpha)\,x}{\alpha} = \frac{2x/(2 + z) + P\,\Delta t}{1 + \alpha z}.$$
#
# The last form shows that it is never negative. A reaction that takes two of the species adds a
# loss $Q\,u^2$, and $u$ is then the positive root of a quadratic.


# %%
@compilable
def mean_and_end(
    x: float, guess: float, P: float, L: float, Q: float, dt: float
) -> tuple[float, float]:
    """A species' mean over the step and its new amount, from its old amount and a guess at the mean."""
    z = (L + Q * guess) * dt
    alpha = (1 + z) / (2 + z)
    supply, loss = x + alpha * P * dt, 1 + alpha * L * dt
    mean = 2 * supply / (loss + math.sqrt(loss**2 + 4 * alpha * Q * dt * supply))
    return mean, max((mean - (1 - alpha) * x) / alpha, 0.0)  # a poor guess could leave it below 0


# %%
zs = np.geomspace(0.01, 1000, 61)  # with dt = 1, from x = 1, and P = L / 4
one_step = [mean_and_end(1, 1, z / 4, z, 0, 1)[1] for z in zs]
plt.figure(figsize=(7, 2.8))
plt.semilogx(zs, 0.25 + 0.75 * np.exp(-zs), color="0.6", lw=3, label="exact")
plt.semilogx(zs, one_step, label="our α")
plt.semilogx(zs, (1 - zs / 4) / (1 + zs / 2), "--", label="α = 1/2 throughout")
plt.gca().set(xlabel="the step over the lifetime, z", ylabel="amount after one step")
plt.legend()
plt.show()

# %% [markdown]
# A species that starts at 1 and is drawn towards 1/4 gets there at a long step, where the plain
# midpoint rule would overshoot below zero.
#
# To find $P$, $L$ and $Q$ we need each species' reactions. That is the table of chapter 3, sorted
# the other way.


# %%
class Roles(NamedTuple):
    """The rows of a `Network` again, sorted by species."""

    first: Array  # species i has the rows from first[i] up to first[i + 1]
    reaction: Array
    order: Array
    change: Array


def roles_of(net: Network, size: int) -> Roles:
    """For a network of so many species."""
    rows = np.argsort(net.species, kind="stable")
    reaction = np.repeat(np.arange(len(net.k)), np.diff(net.first))
    first = np.searchsorted(net.species[rows], np.arange(size + 1))
    return Roles(first, reaction[rows], net.order[rows], net.change[rows])


# %%
@compilable
def rate_without(u: Array, net: Network, j: int, i: int, factors: int) -> float:
    """The rate of reaction j at the amounts u, with so many factors of species i left out."""
    rate = net.k[j]
    for row in range(net.first[j], net.first[j + 1]):
        for _ in range(net.order[row] - (factors if net.species[row] == i else 0)):
            rate *= u[net.species[row]]
    return rate


@compilable
def balance(u: Array, net: Network, roles: Roles, i: int) -> tuple[float, float, float]:
    """P, L and Q: species i changes at the rate P - L u[i] - Q u[i]²."""
    P, L, Q = 0.0, 0.0, 0.0
    for row in range(roles.first[i], roles.first[i + 1]):
        j, change = roles.reaction[row], roles.change[row]
        if change > 0:
            P += change * rate_without(u, net, j, i, 0)
        elif roles.order[row] == 1:
            L -= change * rate_without(u, net, j, i, 1)
        else:
            Q -= change * rate_without(u, net, j, i, 2)
    return P, L, Q


# %% [markdown]
# Each mean depends on the others. So we visit the species in turn, always with the newest means,
# and **sweep again until they settle**. That is the Gauss-Seidel iteration, and Verwer used it for
# chemistry in much this way (*SIAM J. Sci. Comput.* 15, 1994). Species that share no reaction could
# go at once, so this graph could be colored too. We keep to a plain loop.


# %%
@njit
def sweep_species(
    x: Array, dt: float, net: Network, roles: Roles, tolerance: float, most: int
) -> tuple[Array, int]:
    """The amounts after a step, and the number of sweeps. If that is `most`, they may not have settled."""
    require_forwards(dt)
    means, new, sweeps, settled = x.astype(np.float64), x.astype(np.float64), 0, False
    while not settled and sweeps < most:
        sweeps, settled = sweeps + 1, True
        for i in range(len(x)):
            P, L, Q = balance(means, net, roles, i)
            mean, new[i] = mean_and_end(x[i], means[i], P, L, Q, dt)
            settled = settled and abs(mean - means[i]) <= tolerance * mean
            means[i] = mean
    return new, sweeps


# %%
def by_species(model, counts, most=1000):
    """A step for `solve`. It adds the number of its sweeps to the list `counts`."""
    net = table_of(model)
    roles = roles_of(net, len(model.species))

    def step(x, dt):
        x, sweeps = sweep_species(x, float(dt), net, roles, 1e-6, most)
        counts.append(sweeps)
        return x

    return step


p53_sweeps = []
mended = p53_errors(by_species(p53, p53_sweeps))
against_lifetime({"first-fit's order": plain, "the fastest first": ordered, "by species": mended})
print(f"The worst error is {mended.max():.1e}, with {np.mean(p53_sweeps):.1f} sweeps in a step.")

# %% [markdown]
# Every species is now right, however short its life. The other two failures are gone as well, since
# competing reactions meet in their species' node, and settled means do not depend on the order of
# the visits.

# %%
shared_out = solve(by_species(rivals, []), np.zeros(3), [0, 30], 0.1)[-1]
print(
    f"The rivals, at a step of 0.1 s: A = {shared_out[0]:.3e}, and C / B = {shared_out[2] / shared_out[1]:.4f}"
)
swept = timed(
    lambda: solve(by_species(robertson, []), np.asarray(robertson.initial), [0, 100], 0.1)[-1]
)
robertson_table(stiff | {"by species, 0.1 s": swept})

# %% [markdown]
# ### Where it fails: a fast cycle
#
# Let A and B turn into each other quickly, while B leaks slowly to C. Over a long step, each of the two
# is tied to the other, so neither can move far while the other is held still. The means only
# creep towards their answer. If we stop before they get there, the two nodes disagree about the
# rates, and **the total is no longer kept**. Splitting by reactions could never do that.


# %%
def cycle_run(speed, most):
    """The amounts at each of 200 steps of 0.5 s, and the mean number of sweeps."""
    cycle, counts = ns.parse(f"A <-> B @ {speed}, {speed} \n B -> C @ 0.01"), []
    path = solve(by_species(cycle, counts, most), np.array([1.0, 0, 0]), np.arange(201) / 2, 0.5)
    return path, np.mean(counts)


def cycle_figure(figure, speed, sweeps):
    (path, count), ax = cycle_run(speed, round(sweeps)), figure.subplots()
    ax.plot(np.arange(201) / 2, path, label=list("ABC"))
    ax.plot(np.arange(201) / 2, path.sum(axis=1), "k", label="their total")
    ax.axhline(1, color="0.6", lw=1, ls=":")
    ax.set(xlabel="time (s)", ylabel="amount", ylim=(0, max(1.1, 1.1 * path.sum(axis=1).max())))
    ax.set_title(f"a step of 0.5 s, and {count:.1f} sweeps in each")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))


draw.sliders(cycle_figure, speed=(1, 1000, 100, "1/s"), sweeps=(2, 2000, 30, "at most"))

# %%
cycles = {speed: cycle_run(speed, 100_000) for speed in (1, 10, 100, 1000)}
pd.DataFrame(
    {
        speed: [f"{count:.0f}", f"{path[-1].sum() - 1:+.1e}"]
        for speed, (path, count) in cycles.items()
    },
    ["sweeps in a step, with no limit", "drift of the total"],
).rename_axis(columns="speed of the cycle (1/s)")

# %% [markdown]
# Even with no limit the total drifts, because means that creep can pass for means that have settled.
#
# **It costs** a few sweeps in a step, with no exponential and no matrix. On Robertson's network the
# default was still quicker than our loop in Python. **It still fails** on a fast cycle,
# and any fast reversible reaction is one. Newton's method has no such trouble, because it
# moves all the species together. That is why the engine's default is implicit, and why sweeps by
# species are in this book and not in the engine.
#
# ## The answer
#
# | remedy | mends | costs | still fails |
# |---|---|---|---|
# | the fastest reactions last | absurdly large amounts, and some of the other error at long steps | a rough run, to find the speeds | short-lived species come out as 0 |
# | competitors as one node | how a species is shared out | little, if they are of first order | if the shares depend on a short-lived amount |
# | sweeps by species | all three | a few sweeps in a step, and exact conservation | on fast cycles |
#
# Each remedy brings more of the network together, and so moves towards the implicit step. The other
# way out is to find a job in which the step is short anyway. Next:
# [inside a flow solver](15_inside_a_flow_solver.ipynb).
#
# *Source: the sweeps by species are in [textbook/species.py](../netsplit/textbook/species.py), and
# the engine solves its groups in [flows.py](../netsplit/methods/splitting/flows.py).*

# %% [markdown]
# ## Exercises
#
# **1. Does a good order stay good?** Take the best of the random orders, the rule's and
# first-fit's. Compare the worst error of the lasting species again, at an eighth of the step.

# %% jupyter={"source_hidden": true}
# Solution
chosen = {"best random": orders[shuffled.argmin()], "fastest first": by_speed, "first-fit": subsets}
rematch = pd.DataFrame(
    {
        f"{step:g} s": {
            label: engine_errors(order, step)[lasting].max() for label, order in chosen.items()
        }
        for step in (dt, dt / 8)
    }
)
rematch.map("{:.2%}".format)  # the step matters far more than the order

# %% [markdown]
# **2. The order of the sweeps by species.** We chose $\alpha$ to tend to 1/2, for second order.
# Measure the order on $A + B \to C$ and $C \to A$, where nothing is short-lived.

# %% jupyter={"source_hidden": true}
# Solution
gentle = ns.parse("A + B -> C @ 1 \n C -> A @ 0.5 \n A = 1 \n B = 1.5")
gentle_end = ns.simulate(gentle, [0, 2], rtol=1e-11).values[-1]
coarse, fine = (
    abs(
        solve(by_species(gentle, []), np.asarray(gentle.initial), [0, 2], step)[-1] - gentle_end
    ).max()
    for step in (0.04, 0.02)
)
print(f"order {np.log2(coarse / fine):.2f}")

# %% [markdown]
# **3. The source in the node too.** Put all three reactions of `rivals` into one node, and write its
# exact flow: A relaxes towards $P/L$, and whatever else was there or was made is shared out. How
# long a step can you take? What would be left of the method if every short-lived species of a large
# network were treated so?


# %% jupyter={"source_hidden": true}
# Solution
def whole_flow(x, dt):
    source, *losses = rivals.rate_constants
    level = source / sum(losses)
    left_over = level + (x[0] - level) * math.exp(-sum(losses) * dt)
    lost = x[0] + source * dt - left_over
    return np.append(left_over, x[1:] + lost * np.array(losses) / sum(losses))


# Any step is exact. But in a large network such nodes share reactions and merge, until little is
# left to split.
in_one_step = whole_flow(np.zeros(3), 30)
print(in_one_step, ns.simulate(rivals, [0, 30]).values[-1], sep="\n")

# %% [markdown]
# ## References
#
# **Sources.** The Gauss-Seidel sweep over species follows Verwer (1994). The two stiff networks are
# from Malik and others (2017) and Robertson (1966).
#
# **Further reading.** Sportisse (2000) analyses how the order of the turns matters in a stiff
# problem. Burchard and others (2003) give schemes that are both positive and conservative at any
# step, for the price of linear solves.
#
# - H. Burchard, E. Deleersnijder and A. Meister (2003). [A high-order conservative Patankar-type
#   discretisation for stiff systems of production-destruction
#   equations](https://doi.org/10.1016/S0168-9274%2803%2900101-6). *Appl. Numer. Math.* 47, 1–30.
# - M. Z. Malik, M. J. Alam, R. Ishrat, S. M. Agarwal and R. B. Singh (2017). Control of apoptosis
#   by SMAR1. *Mol. BioSyst.* 13, 350–362.
# - H. H. Robertson (1966). The solution of a set of reaction rate equations. In J. Walsh (editor),
#   *Numerical Analysis: An Introduction*, Academic Press, 178–182.
# - B. Sportisse (2000). [An analysis of operator splitting techniques in the stiff
#   case](https://doi.org/10.1006/jcph.2000.6495). *J. Comput. Phys.* 161, 140.
# - J. G. Verwer (1994). Gauss-Seidel iteration for stiff ODEs from chemical kinetics. *SIAM J. Sci.
#   Comput.* 15, 1243–1250.

# %% [markdown]
# ## Checks

# %%
default_end = stiff["the implicit default"][0]
with chapter.checks(robertson=(robertson, "8fa468")) as check:
    check(
        "Our Strang splitting is the engine's.",
        np.allclose(ordered, engine_errors(by_speed), 1e-6, 1e-9),
    )
    check(
        "With the fastest first, the shortest-lived species falls from far too large to zero.",
        plain.max() > 1e4,
        abs(ordered[lifetimes.argmin()] - 1) < 1e-6,
    )
    check(
        "As one node the rivals share rightly at any step, and A is still wrong at long ones.",
        np.allclose(joined[:, 2] / joined[:, 1], odds),
        apart[-1, 2] < 1e-6 * apart[-1, 1],
        joined[-1, 0] > 100 * 1e-4,
    )
    check(
        "Sweeps by species get the rivals right, and all of p53 to 1 %.",
        np.allclose(shared_out, in_one_step, rtol=1e-4, atol=0),
        mended.max() < 0.01,
    )
    check(
        "A faster cycle needs more sweeps, and its total drifts further.",
        np.diff([count for _, count in cycles.values()]) > 0,
        np.diff([abs(path[-1].sum() - 1) for path, _ in cycles.values()]) > 0,
        abs(cycle_run(100, 30)[0][-1].sum() - 1) > 0.1,
    )
    check("Sweeps by species are of second order.", abs(np.log2(coarse / fine) - 2) < 0.1)
    check.at_defaults(
        "The rule beats first-fit and every random order, but not at an eighth of the step.",
        lambda: (
            ordered[lasting].max() < plain[lasting].max(),
            ordered[lasting].max() < shuffled,
            rematch.iloc[1, 1] > 0.9 * rematch.iloc[2, 1],
        ),
    )
    check.at_defaults(
        "On Robertson's network a group is far off, and sweeps by species are right to 0.1 %.",
        lambda: (
            not np.allclose(stiff["with the rivals as one node"][0], default_end, rtol=0.5, atol=0),
            np.allclose(swept[0], default_end, rtol=1e-3, atol=0),
        ),
    )
    check.at_defaults(
        "An eighth of the step beats every order at the full step.",
        lambda: rematch.iloc[:, 1].max() < rematch.iloc[:, 0].min(),
    )
