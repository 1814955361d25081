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
# for less than a step is wrong in every run ([chapter 5](05_p53.ipynb)). We try four remedies,
# among them the one that the paper names, and judge each along a whole run.
#
# **After this chapter** you can choose an order for the subsets, give competing reactions one flow,
# write a balanced splitting that keeps steady states, and solve an implicit step without a matrix.
# You also know where each fails.

# %% tags=["parameters"]
dt = 32  # seconds in a step on the p53 network, from 8 to 200
odds = 3  # how many times as fast the second of two competing reactions is, from 0.1 to 10
shuffles = 200  # random orders of the subsets to compare with: a whole number from 1 to 1,000

# %% jupyter={"source_hidden": true}
# Set-up
import math
import time
import warnings
from functools import partial
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import display
from numpy import ndarray as Array

import netsplit as ns
from netsplit import illustrations as draw
from netsplit.book import Chapter, njit
from netsplit.textbook.network import first_fit, rates, reaction_graph, subsets_of
from netsplit.textbook.splitting import (
    Network,
    capacity,
    compilable,
    extent,
    fire,
    quadratic,
    require_fit,
    require_forwards,
    solve,
    strang,
    tabulate,
)

ns.plots.use_style()
chapter = Chapter.open(14, globals())

# %% [markdown]
# ## The trouble in one picture
#
# We run p53 for 100 hours by Strang splitting, and compare with the truth every hour. The end alone
# would flatter a method, since by then the network has nearly settled. A species' **lifetime** is
# its amount, over the rate at which it is used up, and we sort the species by the shortest that
# they have in the run. Two forms of ATM are absent, and are left out.

# %%
p53 = ns.examples.p53()
hours = np.linspace(0, 360_000, 101)
truth = ns.simulate(p53, hours, rtol=1e-11).values[1:]
present = truth[-1] > 0

used = np.maximum(-p53.stoichiometry.toarray(), 0)[present]  # species x reactions
# shares[hour, i, j] of species i is used by reaction j in a second
shares = used * p53.rates(truth)[:, None, :] / truth[:, present, None]
lifetimes = 1 / shares.sum(axis=2).max(axis=0)


def table_of(model):
    return tabulate(model.reactants, model.products, model.rate_constants)


def p53_errors(step, dt=dt):
    """The relative error, by hour and species."""
    found = solve(step, np.asarray(p53.initial), hours, dt)[1:]
    return abs(found[:, present] / truth[:, present] - 1)


subsets = subsets_of(first_fit(reaction_graph(p53.reactants, p53.products)))
plain = p53_errors(partial(strang, net=table_of(p53), subsets=subsets))

# %% jupyter={"source_hidden": true}
# Figure: `by_lifetime`, which draws the error of each species
names = np.array(p53.species)[present]
STYLES = {
    "first-fit's order": "C0o",
    "the fastest first": "C1x",
    "rebalanced, first-fit's order": "C3v",
    "rebalanced, the fastest first": "C2^",
    "implicit, by species": "kD",
}


def by_lifetime(errors_by_label):
    figure, axes = plt.subplots(1, 2, figsize=(9.5, 4), sharex=True, sharey=True)
    rows = np.argsort(lifetimes)
    labels = [
        f"{names[i]}, {lifetimes[i]:.2g} s"
        if lifetimes[i] < 100
        else f"{names[i]}, {lifetimes[i]:,.0f} s"
        for i in rows
    ]
    for label, errors in errors_by_label.items():
        for ax, shown in zip(axes, [errors.max(axis=0), errors[-1]], strict=True):
            ax.semilogx(shown[rows], labels, STYLES[label], ms=5, mfc="none", label=label)
    for ax, title in zip(axes, ["the worst along the run", "at the end"], strict=True):
        ax.axhspan(-0.5, np.sum(lifetimes < dt) - 0.5, color="0.93", zorder=0)
        ax.axvline(1, color="0.6", lw=1, ls=":")
        ax.set(title=title, xlabel="relative error", ylim=(len(rows) - 0.5, -0.5))
    axes[0].set_ylabel("species, and its shortest lifetime\n(grey: below the step)")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    plt.show()


by_lifetime({"first-fit's order": plain})

# %% [markdown]
# At the end, most species are right to 8 %. Three are off by more than their own amounts, and
# Mdm2_HDAC1 is a million times too large. The run itself is far worse. In its early swings ten
# species live for less than a step at some time, and even the others are off by 5 to 45 %.
#
# ## First remedy: a better order
#
# Think of a species that is made at the rate $P$ and lives for a time $\tau$, much less than a step.
# Its true amount is $P\tau$. But while the reaction that makes it has its turn, nothing uses it up,
# and about $P\,\Delta t$ piles up. Then the reaction that uses it has its turn, and leaves nothing.
#
# So what we see at the end of a step depends on which of the two went last. After the maker, we see
# $\Delta t / \tau$ times too much. After the user we see zero, an error of "only" 100 %. That
# suggests that the fast reactions should end the step. Strang's sweep ends where it began, so the
# rule is **the fastest first**.
#
# We call the largest share of any species that a reaction uses in a second its *speed*, and sort
# the subsets by their fastest reaction.

# %%
speeds = shares[-1].max(axis=0)
by_speed = sorted(subsets, key=lambda subset: -speeds[subset].max())
ordered = p53_errors(partial(strang, net=table_of(p53), subsets=by_speed))
by_lifetime({"first-fit's order": plain, "the fastest first": ordered})

print("Worse along the run:", *names[ordered.max(axis=0) > plain.max(axis=0)])
print("Worse at the end:", *names[ordered[-1] > plain[-1]])

# %% [markdown]
# At the end the absurd value has gone, though four species have become worse, p53 among them. Along
# the run seven are worse, and Mdm2_HDAC1 is still absurd at some hours. Is it a good order for the
# species that matter more, those that always live for at least three steps? We compare it with
# random orders, for which the engine is quicker.

# %% jupyter={"source_hidden": true}
# Table: the rule against random orders
lasting = lifetimes > 3 * dt


def engine_errors(order, step=dt):
    with warnings.catch_warnings(action="ignore", category=ns.AccuracyWarning):  # we measure it
        run = ns.simulate(p53, hours, method="strang", dt=step, partition=ns.Partition(p53, order))
    return abs(run.values[1:, present] / truth[:, present] - 1)


def worst_lasting(errors):
    return {"along the run": errors[:, lasting].max(), "at the end": errors[-1, lasting].max()}


random = np.random.default_rng(0)
orders = [[subsets[k] for k in random.permutation(len(subsets))] for _ in range(shuffles)]
shuffled = pd.DataFrame([worst_lasting(engine_errors(order)) for order in orders])
standings = pd.DataFrame(
    {
        "first-fit's order": worst_lasting(plain),
        "the fastest first": worst_lasting(ordered),
        "the median random order": shuffled.median(),
        "the best random order": shuffled.min(),
    }
)
for measure, better in (shuffled < standings["the fastest first"]).sum().items():
    print(f"{better} of the {shuffles} random orders beat the rule {measure}.")
standings.T.map("{:.1%}".format).rename_axis(columns="worst error of a lasting species")

# %% [markdown]
# At the end the rule does well, though some random orders do better. **Along the run it is a poor
# order:** most random ones beat it, and so does first-fit's.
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

# %% jupyter={"source_hidden": true}
# Figure: the rivals apart, and as one node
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
one_node = ns.partition(robertson, groups=[[1, 2]])

# %% jupyter={"source_hidden": true}
# Table: Robertson's network, with its rivals apart and as one node
chapter.require_mass_action(robertson)
seconds = np.linspace(0, 100, 101)


def by_engine(**options):
    """The amounts at 100 s, and the time of the run once it is compiled."""
    with warnings.catch_warnings(action="ignore", category=ns.AccuracyWarning):
        ns.simulate(robertson, [0, 100], **options)
        began = time.perf_counter()
        found = ns.simulate(robertson, [0, 100], **options).values[-1]
    return [*found, 1e3 * (time.perf_counter() - began)]


stiff = {
    "the implicit default": by_engine(),
    "Strang, 0.1 s": by_engine(method="strang", dt=0.1),
    "with the rivals as one node": by_engine(method="strang", dt=0.1, partition=one_node),
}
stiff = pd.DataFrame(stiff, [*robertson.species, "time (ms)"]).T
stiff.map("{:.3g}".format)

# %% [markdown]
# The node is solved faithfully, and the answer is still wrong. The source piles up far more B than
# there should ever be, and at that amount the reaction in its square wins.
#
# **It costs** almost nothing if the rivals are of first order. Otherwise it needs an implicit solver
# in every step, which here takes far longer than the whole default run. **It still fails** for the
# short-lived species itself, and for all that depends on its amount.
#
# ## Third remedy: balanced splitting
#
# This is the remedy that the paper names, from Speth and others (2013). At a steady state the true
# amounts stand still, but each reaction alone pulls hard, and a sweep takes those pulls one at a
# time. So subtract from each rate $r_j$ a constant **offset** $c_j$, and put all the offsets into
# one more piece:
#
# $$\frac{dx}{dt} = \sum_j v_j\,\big(r_j(x) - c_j\big) \;+\; \sum_j v_j\,c_j,$$
#
# where $v_j$ is the change that reaction $j$ makes. The sum is the same as before. But if each
# offset is near its rate, every piece is gentle. At a steady state with $c_j = r_j$ every piece is
# zero, so **a step of any length leaves a steady state where it is**. (Speth and others balance two
# pieces. This is their idea for many.)
#
# Our flows need almost no change. A constant only alters the $C$ of the Riccati equation, and the
# last piece is a straight line. We sweep there, take the last piece, and sweep back.


# %%
@compilable
def move(x, net, j, times):
    """As `fire`, but an amount may now fall below zero."""
    for row in range(net.first[j], net.first[j + 1]):
        x[net.species[row]] += net.change[row] * times


@compilable
def offset_sweep(x, dt, net, order, offsets, extents):
    for j in order:
        C, B, A = quadratic(x, net, j)
        beyond_offset = extent(C - offsets[j], B, A, dt)
        move(x, net, j, beyond_offset)
        extents[j] += beyond_offset


@njit
def balanced(x, dt, net, order, offsets):
    """The amounts after a step, and the mean rate of each reaction over it."""
    require_fit(x, net, order)
    x = x.astype(np.float64)
    extents = offsets * dt
    offset_sweep(x, dt / 2, net, order, offsets, extents)
    for j in order:
        move(x, net, j, offsets[j] * dt)
    offset_sweep(x, dt / 2, net, order[::-1], offsets, extents)
    return x, extents / dt


# %% [markdown]
# It remains to choose the offsets. **Simple balancing** takes the rates at the start of the step.
# **Rebalancing** takes the mean rates that the last step found, so it has a memory.


# %%
def balancing(model, subsets, rebalance):
    """A step for `solve`, from the model's own start."""
    net, order = table_of(model), np.concatenate(subsets)
    rates_at = partial(rates, k=net.k, reactants=model.reactants.toarray())
    last_rates = rates_at(np.asarray(model.initial))

    def step(x, dt):
        offsets = last_rates if rebalance else rates_at(x)
        x, last_rates[:] = balanced(x, float(dt), net, order, offsets)
        return x

    return step


with np.errstate(all="ignore"):
    simply = p53_errors(balancing(p53, by_speed, rebalance=False))
rebalanced = {
    "rebalanced, first-fit's order": p53_errors(balancing(p53, subsets, rebalance=True)),
    "rebalanced, the fastest first": p53_errors(balancing(p53, by_speed, rebalance=True)),
}
by_lifetime({"the fastest first": ordered} | rebalanced)
print(f"Simple balancing is off by a factor of {simply.max():.0e} at worst.")

# %% [markdown]
# Simple balancing fails. Each flow pulls its rate back to the offset, and so pulls a short-lived
# species back to where the step found it. **Rebalancing works, and strikingly.** Its offsets learn
# the true flux through such a species, and the flow then puts it at the amount which carries that
# flux. With the fastest first, every species is within 7 % along the run, and 0.02 % at the end. In
# first-fit's order the two shortest-lived are still far off, so the order matters here too.
#
# **It costs** a little more than Strang's step, a memory, and the promise of positivity: the
# straight piece can take more than there is. Every conserved total is still kept. **It still
# fails** for competitors and for fast cycles, as the table at the end will show. Their offsets
# learn too slowly how the flux is shared.
#
# ## Fourth remedy: an implicit step, species by species
#
# Splitting by reactions makes a species in one turn and uses it in another. So take one *species*
# at a time instead, with everything that makes it and uses it up. With the other species held
# still, it obeys
#
# $$\frac{dx}{dt} = P - L\,x,$$
#
# with a production $P$ and a loss rate $L$. If its lifetime $1/L$ is short, it goes to $P/L$, which
# is just what we have been missing.
#
# There is a new danger. A reaction now belongs to several species, and if they see different rates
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
# The last form shows that it is never negative. This is no longer a splitting. The new amounts stand
# on both sides of the equations, so it is an **implicit method**, between the midpoint rule and
# backward Euler. It resembles the α-QSS method of Mott and others (2000), which combustion codes use
# with a prediction and a correction, in place of our sweeps below.
#
# A reaction that takes two of the species adds a loss $Q\,u^2$, and $u$ is then the positive root
# of a quadratic.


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


# %% jupyter={"source_hidden": true}
# Figure: one species, after one step of any length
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
    require_fit(x, net, roles.reaction)
    if len(roles.first) != len(x) + 1:
        raise IndexError("the amounts are not those of these roles")
    means, new = x.astype(np.float64), x.astype(np.float64)
    sweeps, settled = 0, False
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
best_so_far = "rebalanced, the fastest first"
by_lifetime({best_so_far: rebalanced[best_so_far], "implicit, by species": mended})

halved = p53_errors(by_species(p53, []), dt / 2)
order_in_run = np.log2(mended.max() / halved.max())
print(
    f"The worst error is {mended.max():.1%} along the run, and {mended[-1].max():.0e} at the end."
)
print(
    f"A step takes {np.mean(p53_sweeps):.1f} sweeps, and the order along the run is {order_in_run:.1f}."
)

# %% [markdown]
# Every species is now within 2.3 % along the run, however short its life. The far smaller error at
# the end is only that of a network which has nearly settled. Nor is the order two here: for a
# short-lived species $\alpha$ is 1, which is backward Euler, so the worst error is of first order.
# The other two failures are gone, since competing reactions meet in their species' equation, and
# settled means do not depend on the order of the visits.
#
# ### Where it fails: a fast cycle
#
# Let A and B turn into each other quickly, while B leaks slowly to C. Over a long step, each of the two
# is tied to the other, so neither can move far while the other is held still. The means only
# creep towards their answer. If we stop before they get there, the two species disagree about the
# rates, and **the total is no longer kept**. Splitting by reactions could never do that.


# %%
def cycle_run(speed, most):
    """The amounts at each of 200 steps of 0.5 s, and the mean number of sweeps."""
    cycle, counts = ns.parse(f"A <-> B @ {speed}, {speed} \n B -> C @ 0.01"), []
    path = solve(by_species(cycle, counts, most), np.array([1.0, 0, 0]), np.arange(201) / 2, 0.5)
    return path, np.mean(counts)


# %% jupyter={"source_hidden": true}
# Figure: the cycle, at any speed and with any limit on the sweeps
def cycle_figure(figure, speed, sweeps):
    (path, count), ax = cycle_run(speed, round(sweeps)), figure.subplots()
    ax.plot(np.arange(201) / 2, path, label=list("ABC"))
    ax.plot(np.arange(201) / 2, path.sum(axis=1), "k", label="their total")
    ax.axhline(1, color="0.6", lw=1, ls=":")
    ax.set(xlabel="time (s)", ylabel="amount", ylim=(0, max(1.1, 1.1 * path.sum(axis=1).max())))
    ax.set_title(f"a step of 0.5 s, and {count:.1f} sweeps in each")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))


draw.sliders(cycle_figure, speed=(1, 1000, 100, "1/s"), sweeps=(2, 2000, 30, "at most"))

# %% jupyter={"source_hidden": true}
# Table: the sweeps and the drift, against the speed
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
# **It costs** a few sweeps in a step, with no exponential and no matrix. **It still fails** on a
# fast cycle, and any fast reversible reaction is one. Newton's method has no such trouble, because
# it moves all the species together. That is why the engine's implicit default uses it, and why
# these sweeps are in this book and not in the engine.
#
# ## Every remedy on every problem
#
# A remedy should also face the failures that it was not made for. Here is the worst relative error
# of any species, at 100 moments along each run. The step is 0.1 s for the three small networks.


# %% jupyter={"source_hidden": true}
# Table: every remedy on every problem
def trial(model, end, dt, competitors):
    times = np.linspace(0, end, 101)
    true = ns.simulate(model, times, rtol=1e-10).values[1:]
    kept = true[-1] > 0
    loss = np.maximum(-model.stoichiometry.toarray(), 0) * model.rates(true[-1])
    speeds = (loss[kept] / true[-1, kept, None]).max(axis=0)
    colored = subsets_of(first_fit(reaction_graph(model.reactants, model.products)))
    fastest_first = sorted(colored, key=lambda subset: -speeds[subset].max())
    steps = {
        "Strang, first-fit's order": partial(strang, net=table_of(model), subsets=colored),
        "1. the fastest first": partial(strang, net=table_of(model), subsets=fastest_first),
        "2. competitors as one node": None,
        "3. simply balanced, the fastest first": balancing(model, fastest_first, rebalance=False),
        "3. rebalanced, the fastest first": balancing(model, fastest_first, rebalance=True),
        "4. implicit, by species": by_species(model, []),
    }
    grouped = {"method": "strang", "dt": dt, "partition": ns.partition(model, groups=competitors)}
    worst = {}
    for name, step in steps.items():
        with warnings.catch_warnings(action="ignore"):  # of overflow, and of a long step
            if step:
                found = solve(step, np.asarray(model.initial), times, dt)[1:]
            else:
                found = ns.simulate(model, times, progress=False, **grouped).values[1:]
            worst[name] = abs(found[:, kept] / true[:, kept] - 1).max()
    return worst


# On p53, the node holds the five reactions that use up Mdm2. In the cycle it holds the fast pair.
use_Mdm2 = np.flatnonzero(p53.stoichiometry.toarray()[p53.species.index("Mdm2")] < 0)
cycle = ns.parse("A <-> B @ 1000, 1000 \n B -> C @ 0.01 \n A = 1")
trials = pd.DataFrame(
    {
        "p53": trial(p53, hours[-1], dt, [use_Mdm2]),
        "the rivals": trial(rivals, 30, 0.1, [[1, 2]]),
        "Robertson": trial(robertson, 100, 0.1, [[1, 2]]),
        "a fast cycle": trial(cycle, 100, 0.1, [[0, 1]]),
    }
)
trials.map(lambda error: f"{error:.1g}" if error < 1e15 else "blows up")

# %% [markdown]
# ## The answer
#
# | remedy | mends | costs | still fails |
# |---|---|---|---|
# | the fastest first | absurd amounts, where the speeds hold | a rough run, to find the speeds | short-lived species come out as 0, and the run as a whole can be worse |
# | competitors as one node | how a species is shared out, and a fast cycle | little, if they are of first order | for the short-lived species itself, and all that depends on its amount |
# | rebalancing | steady states, and short-lived species with one consumer | positivity, and it needs a good order | for competitors and fast cycles |
# | an implicit step, by species | all three failures | a few sweeps in a step, and exact conservation | slow and leaky on fast cycles |
#
# No splitting here is right on all four. Rebalancing comes closest on p53, so the paper points the
# right way. Only the fourth remedy is within a few per cent everywhere, and it is an implicit
# method, without the exact conservation that Newton's method would give it.
#
# Next: [inside a flow solver](15_inside_a_flow_solver.ipynb), where the step is short anyway.
#
# *Source: the sweeps by species are in [textbook/species.py](../netsplit/textbook/species.py), and
# the engine solves its groups in [flows.py](../netsplit/methods/splitting/flows.py).*

# %% jupyter={"source_hidden": true}
# Keep the names above for the solutions and checks, so that yours can be any
chapter.keep_names()

# %% [markdown]
# ## Exercises
#
# **1. Does a good order stay good?** Take the best of the random orders, the rule's and
# first-fit's. Compare the worst error of the lasting species again, at an eighth of the step.

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():
    luckiest = orders[shuffled["along the run"].idxmin()]
    chosen = {"best random": luckiest, "the fastest first": by_speed, "first-fit": subsets}
    rematch = pd.DataFrame(index=list(chosen))
    for length in dt, dt / 8:
        rematch[f"{length:g} s"] = [
            engine_errors(order, length)[:, lasting].max() for order in chosen.values()
        ]
    display(rematch.map("{:.2%}".format))  # the step matters far more than the order

# %% [markdown]
# **2. Second order, where nothing is stiff.** We chose $\alpha$ to tend to 1/2, and kept the
# balanced sweep symmetric. Measure the order of both methods on $A + B \to C$ and $C \to A$, where
# nothing is short-lived.

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():
    gentle = ns.parse("A + B -> C @ 1 \n C -> A @ 0.5 \n A = 1 \n B = 1.5")
    moments = np.linspace(0, 2, 6)
    gentle_truth = ns.simulate(gentle, moments, rtol=1e-11).values
    makers = {
        "by species": lambda: by_species(gentle, []),
        "simply balanced": lambda: balancing(gentle, [[0], [1]], rebalance=False),
        "rebalanced": lambda: balancing(gentle, [[0], [1]], rebalance=True),
    }
    gentle_orders = {}
    for label, make in makers.items():
        coarse, fine = (
            abs(solve(make(), np.asarray(gentle.initial), moments, length) - gentle_truth).max()
            for length in (0.04, 0.02)
        )
        gentle_orders[label] = np.log2(coarse / fine)
        print(f"{label}: order {gentle_orders[label]:.2f}")

# %% [markdown]
# **3. The source in the node too.** Put all three reactions of `rivals` into one node, and write its
# exact flow: A relaxes towards $P/L$, and whatever else was there or was made is shared out. How
# long a step can you take? What would be left of the method if every short-lived species of a large
# network were treated so?


# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():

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
# **Sources.** The Gauss-Seidel sweep over species follows Verwer (1994), and its weights
# resemble those of Mott and others (2000). Balancing and rebalancing are from Speth and others (2013). The two stiff networks are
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
# - D. R. Mott, E. S. Oran and B. van Leer (2000). A quasi-steady-state solver for the stiff ordinary
#   differential equations of reaction kinetics. *J. Comput. Phys.* 164, 407–428.
# - H. H. Robertson (1966). The solution of a set of reaction rate equations. In J. Walsh (editor),
#   *Numerical Analysis: An Introduction*, Academic Press, 178–182.
# - R. L. Speth, W. H. Green, S. MacNamara and G. Strang (2013). [Balanced splitting and rebalanced
#   splitting](https://doi.org/10.1137/120878641). *SIAM J. Numer. Anal.* 51, 3084–3105.
# - B. Sportisse (2000). [An analysis of operator splitting techniques in the stiff
#   case](https://doi.org/10.1006/jcph.2000.6495). *J. Comput. Phys.* 161, 140.
# - J. G. Verwer (1994). Gauss-Seidel iteration for stiff ODEs from chemical kinetics. *SIAM J. Sci.
#   Comput.* 15, 1243–1250.

# %% [markdown]
# ## Checks

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Checks
with chapter.own_names(), chapter.checks(robertson=(robertson, "8fa468")) as check:
    check(
        "Our Strang splitting is the engine's.",
        np.allclose(ordered, engine_errors(by_speed), 1e-6, 1e-9),
    )
    check(
        "With the fastest first, the shortest-lived species falls from far too large to zero.",
        plain.max() > 1e4,
        abs(ordered[-1, lifetimes.argmin()] - 1) < 1e-6,
    )
    check(
        "As one node the rivals share rightly at any step, and A is still wrong at long ones.",
        np.allclose(joined[:, 2] / joined[:, 1], odds),
        apart[-1, 2] < 1e-6 * apart[-1, 1],
        joined[-1, 0] > 100 * 1e-4,
    )
    fed = ns.parse("-> A @ 2 \n 2 A -> B @ 50 \n B -> @ 1e3")
    rest = ns.steady_state(fed).values
    after, _ = balanced(rest, 0.1, table_of(fed), np.arange(3), fed.rates(rest))
    check(
        "Rebalancing can go below zero.",
        solve(balancing(p53, subsets, True), np.zeros(18), 32 * np.arange(2000), 32).min() < -1e-6,
    )
    check("A balanced step leaves a steady state where it is.", np.allclose(after, rest, 1e-6, 0))
    check(
        "Sweeps by species get the rivals right.",
        np.allclose(
            solve(by_species(rivals, []), np.zeros(3), [0, 30], 0.1)[-1], in_one_step, 1e-4, 0
        ),
    )
    check(
        "A faster cycle needs more sweeps, and its total drifts further.",
        np.diff([count for _, count in cycles.values()]) > 0,
        np.diff([abs(path[-1].sum() - 1) for path, _ in cycles.values()]) > 0,
        abs(cycle_run(100, 30)[0][-1].sum() - 1) > 0.1,
    )
    check(
        "Where nothing is stiff, all are of second order.", abs(pd.Series(gentle_orders) - 2) < 0.15
    )
    check.at_defaults(
        "The rule beats most random orders at the end, and loses to most along the run.",
        lambda: list(standings["the fastest first"] < shuffled.median()) == [False, True],
    )
    check.at_defaults(
        "On p53, rebalancing is within 7 % along the run. The implicit step is within 2.3 %, at first order.",
        lambda: (rebalanced[best_so_far] < 0.075, mended < 0.0235, abs(order_in_run - 1) < 0.25),
    )
    check.at_defaults(
        "Only the implicit step is within 10 % on all four problems.",
        lambda: list((trials < 0.1).all(axis=1)) == [False] * 5 + [True],
    )
    check.at_defaults(
        "An eighth of the step beats every order at the full step.",
        lambda: rematch.iloc[:, 1].max() < rematch.iloc[:, 0].min(),
    )
