# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 5. The p53 network
#
# **Can we reproduce the paper's first example?** The protein p53 helps to decide whether a damaged
# cell repairs itself or dies, so a healthy cell keeps it scarce. The paper takes a model of that
# control from Malik and others (2017), with 18 species and 35 reactions. We first see what the
# network does, and then put our solver through the paper's tests.
#
# **After this chapter** you can check a solver against an independent reference and a published
# table, and recognise a stiff problem by the way in which an explicit method fails on it.

# %% tags=["parameters"]
steps = [8, 4, 2, 1]  # Δt in seconds for the paper's table, each from 0.5 to 64
long_step = 32  # Δt in seconds at which the partitions are compared, from 4 to 200

# %% jupyter={"source_hidden": true}
# Set-up
import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import display
from scipy.integrate import solve_ivp

import netsplit as ns
from netsplit import illustrations as draw
from netsplit.book import Chapter, pinned
from netsplit.textbook.network import first_fit, reaction_graph, slope, subsets_of
from netsplit.textbook.splitting import (
    advance,
    capacity,
    extent,
    lie,
    quadratic,
    refine,
    solve,
    strang,
    tabulate,
)

ns.plots.use_style()
chapter = Chapter.open(5, globals())

# %%
p53 = ns.examples.p53()
END = 360_000  # 100 hours
reactants, products = p53.reactants.toarray(), p53.products.toarray()
k = p53.rate_constants

# %% [markdown]
# ## The mechanism
#
# A **mechanism** is a network's list of reactions with their rate constants. Amounts here are in
# molecules, and times in seconds. A name such as `p53_Mdm2` is a complex of its parts. The
# constants span more than five powers of ten.

# %%
equations = [reaction.partition(" @")[0] for reaction in p53.reactions]
for j, equation in enumerate(equations):
    print(f"{j:2}  {equation:42} k[{j}] = {k[j]:g}")

# %% [markdown]
# Two paths carry most of the story.

# %% jupyter={"source_hidden": true}
# Figure: two paths through the network
ax = plt.figure(figsize=(9.5, 3.2)).gca()
draw.network(
    ax,
    p53,
    draw.P53,
    [0 if j in (1, 2, 6, 7) else 1 if j in (15, 18, 20) else -1 for j in range(35)],
)
ax.set_title(
    "11 of the 35 reactions: the feedback loop (blue), and the path to active p53 (orange)"
)
plt.show()

# %% [markdown]
# - **Negative feedback.** p53 is made steadily (5). It switches on the gene of Mdm2 (2 and 1), and Mdm2
#   binds p53 (7) and destroys it (6). So p53 causes its own removal, but only after the hours that
#   it takes to build up Mdm2. Negative feedback with a delay tends to oscillate.
# - **Activation.** Bound p53 may instead pick up the protein p300 (18), let go of Mdm2 (20), and
#   become the acetylated, active form p53_A (15). HDAC1, carried by Mdm2, turns that back into
#   plain p53 (32).
#
# Of the other species, SMAR1 takes away p300 and interferes with Mdm2. ATM is the cell's sensor of
# damage; it starts at zero and nothing makes it, so it plays no part here.
#
# ## One hundred hours
#
# As in the paper, the cell starts empty. We run it with the solver of
# [chapter 3](03_splitting.ipynb). For a reference that owes nothing to splitting, we give the rate
# equation to scipy.

# %%
subsets = subsets_of(first_fit(reaction_graph(reactants, products)))
net = tabulate(reactants, products, k)
start = np.zeros(18)
times = np.linspace(0, END, 226)
path = solve(partial(strang, net=net, subsets=subsets), start, times, dt=16)


def right_side(t, x):
    return slope(x, k, reactants, products)


solution = solve_ivp(
    right_side, (0, END), start, "LSODA", rtol=1e-10, atol=1e-14, dense_output=True
)
truth = pd.Series(solution.y[:, -1], p53.species)

# %% jupyter={"source_hidden": true}
# Figure: three species over 100 hours
_, axes = plt.subplots(1, 3, figsize=(10, 3))
fine = np.linspace(0, END, 1001)
for ax, name in zip(axes, ["p53", "Mdm2", "p53_A"], strict=True):
    i = p53.species.index(name)
    ax.plot(fine / 3600, solution.sol(fine)[i], "0.6", lw=1, label="scipy")
    ax.plot(times / 3600, path[:, i], ".", ms=3, label="our Strang, Δt = 16 s")
    ax.set(xlabel="time (h)", ylabel=f"{name} (molecules)")
axes[2].legend()
plt.show()

# %% [markdown]
# p53 overshoots, Mdm2 catches up and knocks it down, and the two ring for a few days before they
# settle. Meanwhile the active form piles up. The delay in the loop comes mostly from the slow
# turnover of the mRNA. The slider multiplies the constants of its making and its decay, `k[2]` and
# `k[3]`. Set it to 10, which shortens the delay, and the ringing dies away sooner.


# %% jupyter={"source_hidden": true}
# Figure: a faster turnover
@pinned
def with_turnover(turnover):
    faster = k.copy()
    faster[[2, 3]] *= turnover
    return ns.Model.from_arrays(reactants, products, faster, start, species=p53.species)


@pinned
def plot(result, ax):
    ns.plots.history(result.assign_coords(time=result.time / 3600), ax=ax)
    ax.set(xlabel="time (h)", ylabel="molecules", title="the implicit default")


shown = ["p53", "Mdm2_mRNA", "Mdm2"]
ns.explore(with_turnover, fine, observe=shown, plot=plot, turnover=(0.1, 100, 1, "× the paper's"))

# %% [markdown]
# ## The paper's table
#
# The paper uses Lie splitting on $S^{(0)}$, with its step doubling: $n_s = 2$ substeps, $\ell = 3$
# levels and $\varepsilon = 0.01$. Its table holds absolute errors at 100 hours. Our own solver
# takes the first 5,000 steps. The engine, which is quicker, must give the same, and then fills the
# table. The paper's values are in brackets, where it has them.


# %%
def by_engine(times, **options):
    """The engine warns of steps this long, and here we take them on purpose."""
    with warnings.catch_warnings(action="ignore", category=ns.AccuracyWarning):
        return ns.simulate(p53, times, progress=False, **options)


as_in_the_paper = partial(by_engine, method="lie", refine=(2, 3, 0.01))
ends = {dt: as_in_the_paper([0, END], dt=dt)[-1].to_series() for dt in steps}

longest = max(steps)
span = 5_000 * longest
step = partial(lie, net=net, subsets=subsets)
doubled = partial(refine, step=step, substeps=2, levels=3, tolerance=0.01 * longest)
by_hand = solve(doubled, start, [0, span], dt=longest)[-1]
repeated = as_in_the_paper([0, span], dt=longest).values[-1]
print(
    f"After 5,000 steps, the two differ by at most {abs(by_hand - repeated).max():.0e} molecules."
)

# %% jupyter={"source_hidden": true}
# Table: our errors, and the paper's
published = pd.DataFrame(
    {
        8: [83.6, 2.42, 0.92, 0.222, 0.119, 0.077, 1.3e-4, 1.8e-5],
        4: [47.4, 1.284, 0.485, 0.114, 0.062, 0.038, 6.6e-5, 1.8e-5],
        2: [24.8, 0.658, 0.245, 0.058, 0.031, 0.019, 3.3e-5, 1.2e-5],
        1: [12.8, 0.334, 0.123, 0.029, 0.016, 0.009, 1.7e-5, 6.5e-6],
    },
    ["p53_A", "p53p_p300", "p53", "p300", "HDAC1", "Mdm2", "SMAR1", "p53p"],
)
ours = pd.DataFrame({dt: abs(end - truth) for dt, end in ends.items()}).loc[published.index]
in_brackets = published.map(" ({:.3g})".format).reindex(columns=ours.columns, fill_value="")
(ours.map("{:.3g}".format) + in_brackets).rename(columns="Δt = {:g} s".format)

# %% [markdown]
# Seven species agree within 25 %, and halving the step halves their error, as it should for Lie.
# The exception is p53p, which lives for only two seconds.
#
# ## Long steps, and five orders
#
# The paper also compares plain Lie splitting with its three partitions at $\Delta t = 32$ s, and
# finds the partitions more accurate. We take the same four, and our own $S^{(p)}$ from
# [chapter 4](04_diffusion_maps.ipynb). Their curves would lie on top of each other, so we draw
# their errors.

# %% jupyter={"source_hidden": true}
# Data: the paper's S(p) and S*
# Subset after subset. It counts from 1.
printed = [1, 24, 35, 3, 5, 16, 6, 31, 32, 4, 8, 22, 9, 15, 27, 28, 12, 20, 30]
printed += [7, 10, 13, 26, 17, 18, 23, 19, 25, 29, 11, 21, 33, 2, 14, 34]
star = [1, 2, 10, 14, 16, 22, 26, 28, 3, 5, 11, 15, 24, 27, 4, 6, 7, 23, 25, 8, 31, 35]
star += [9, 17, 21, 34, 12, 18, 19, 13, 20, 30, 29, 32, 33]

# %%
partitions = {
    "plain Lie": ns.partition(p53, strategy="single"),
    "S(0)": ns.partition(p53),
    "S(p), ours": ns.partition(p53, strategy="diffusion-map"),
    "S(p), as printed": ns.Partition(p53, [[j - 1] for j in printed]),
    "S*, as printed": ns.Partition(p53, [[j - 1] for j in star]),
}
runs = {
    name: as_in_the_paper(times, dt=long_step, partition=partition)
    for name, partition in partitions.items()
}

# %% jupyter={"source_hidden": true}
# Figure: the errors of the five orders
counted = truth.values > 1e-3
ranking = pd.Series(
    {name: 100 * abs(run[-1].to_series() / truth - 1)[counted].mean() for name, run in runs.items()}
)

figure, axes = plt.subplots(1, 5, figsize=(10, 2.6), sharey=True)
for ax, (name, run) in zip(axes, runs.items(), strict=True):
    ax.axhline(0, color="0.7", lw=0.8)
    ax.plot(times / 3600, run.sel(species="p53") - solution.sol(times)[0], lw=1)
    ax.set(xlabel="time (h)", title=name)
axes[0].set_ylabel("error of p53 (molecules)")
figure.suptitle(
    f"the engine's Lie splitting, with Δt = {long_step:g} s and the paper's step doubling",
    size="medium",
)
peaks = pd.Series(
    {name: abs(run.values[:, 0] - solution.sol(times)[0]).max() for name, run in runs.items()}
)
fleeting = pd.Series(
    {name: run[-1].to_series()["Mdm2_HDAC1"] / truth["Mdm2_HDAC1"] for name, run in runs.items()}
)
pd.DataFrame(
    {
        "mean error at 100 h (%)": ranking.round(1),
        "largest error of p53": peaks.round(1),
        "Mdm2_HDAC1, over its true amount": fleeting.map("{:,.2f}".format),
    }
)

# %% [markdown]
# The first column has the errors that chapter 4 found at a fixed step of 8 s, because the doubling
# always stops at four substeps. It is a mean over the species above 0.001, and so hides the last
# column: every run has lost all of its short-lived Mdm2_HDAC1.
#
# All five runs stay positive. But **the paper's ranking holds only in part**. At 100 hours $S^*$ is
# the best, and does beat plain Lie. $S^{(0)}$ and both versions of $S^{(p)}$ lose to plain Lie, and
# the printed $S^{(p)}$ is the worst. By the second column, which the early swings decide,
# $S^{(0)}$, $S^*$ and our $S^{(p)}$ clearly beat plain Lie, and the printed $S^{(p)}$ about ties
# with it. What a partition surely buys is parallel work. For the larger amounts, Strang is the
# better investment:


# %%
def worst(method, dt):
    """The largest error of the larger amounts, at the end and at any time."""
    found, true = (
        by_engine(times, method=method, dt=dt).values[:, counted],
        solution.sol(times).T[:, counted],
    )
    return abs(found[-1] / true[-1] - 1).max(), np.max(abs(found - true) / true.max(axis=0))


short = np.array([4, 2, 1, 0.5])
errors = {method: np.array([worst(method, dt) for dt in short]) for method in ("lie", "strang")}

# %% jupyter={"source_hidden": true}
# Figure: the orders of Lie and Strang
figure, axes = plt.subplots(1, 2, figsize=(9, 3.2), sharey=True)
slopes = {method: np.polyfit(np.log(short), np.log(e), 1)[0] for method, e in errors.items()}
for n, title in enumerate(["at 100 h, relative", "along the run, over the species' peak"]):
    for method, found in errors.items():
        axes[n].loglog(
            short, found[:, n], "o-", label=f"{method.title()}: slope {slopes[method][n]:.2f}"
        )
    axes[n].set_xticks(short, short.astype(str))
    axes[n].set(xlabel="fixed step Δt (s)", title=title)
    axes[n].legend()
axes[0].set_ylabel("worst error of a species above 0.001")
excess = pd.Series(path[-1], p53.species)["Mdm2_HDAC1"] / truth["Mdm2_HDAC1"]
plt.show()
print(f"But our Strang run at 16 s has {excess:,.0f} times the true amount of Mdm2_HDAC1.")

# %% [markdown]
# Lie is of first order or nearly, and Strang of second, by both measures. But the end flatters
# them: along the run, Strang's worst error is some forty times as large.
#
# ## An explicit method fails
#
# Why not use an ordinary method? Here is **RK2**, the second-order Runge-Kutta method, which takes
# the slope at an estimate of the middle of the step. It is **explicit**: it follows slopes that it
# already knows. Its step is only one second, where our splitting took 16.

# %%
active = p53.species.index("p53_A")
x, trace = start, []
while x.min() >= 0 and len(trace) < END:
    middle = x + 0.5 * right_side(0, x)
    x = x + right_side(0, middle)
    trace.append(x[active])

# %% jupyter={"source_hidden": true}
# Figure: RK2's last steps
chapter.require(x.min() < 0, "RK2 stays positive on this model, so there is no failure to draw.")

seconds = np.arange(1, len(trace) + 1)[-60:]
plt.plot(seconds, trace[-60:], "o-", ms=3, label="RK2, Δt = 1 s")
plt.plot(seconds, solution.sol(seconds)[active], "--", label="scipy")
plt.gca().set(xlabel="time (s)", ylabel="p53_A (molecules)")
plt.legend()
life = 1 / (k[32] * x[p53.species.index("Mdm2_HDAC1")])
print(f"When RK2 goes negative, a molecule of p53_A lives for {life:.2f} s.")

# %% [markdown]
# As Mdm2_HDAC1 builds up, it consumes p53_A ever faster. Once a molecule lives for less than half
# a step, RK2 amplifies its own errors. A problem whose fastest process forces such short steps on
# an explicit method is called **stiff**. An exact flow has no such limit on its stability.

# %% [markdown]
# ## Two misprinted rates
#
# For a later example, the paper lists the state of this model at 100 hours. Its printed constants
# do not lead there. Two other values do: 0.01 for the source of HDAC1 (printed as 0.0002), and
# 0.0001 for the source of SMAR1 (printed as 0.08). We inferred them from this list, not from the
# model's source, and this book uses them throughout.

# %% jupyter={"source_hidden": true}
# Table: the paper's state, and ours by both sets of rates
listed = dict(p53=38.3355, Mdm2=1.81548, p300=8.99129, p53p_p300=671.386, p53_A=18465.5)
listed |= dict(HDAC1=2.66895, SMAR1=0.00516598, p53_Mdm2_p300=675.173)
as_printed = ns.simulate(ns.examples.p53(printed=True), END)[-1].to_series()  # the implicit default
evidence = pd.DataFrame(
    {"the paper lists": listed, "printed rates": as_printed, "inferred rates": truth}
).dropna()
evidence.map("{:.4g}".format)

# %% [markdown]
# ## The answer
#
# Yes, once two rates are corrected: the table, the first order and the positivity are all
# reproduced. The claim that partitioning reduces the error holds for $S^*$. It depends on the
# measure for $S^{(0)}$ and our $S^{(p)}$, and fails for the printed $S^{(p)}$. The shortest-lived
# species is wrong in every run. Next: [an explosion](06_hydrogen_ignition.ipynb).
#
# *Source: the model is [p53.txt](../netsplit/models/p53.txt), and the solver is
# [textbook/splitting.py](../netsplit/textbook/splitting.py).*

# %% jupyter={"source_hidden": true}
# Keep the names above for the solutions and checks, so that yours can be any
chapter.keep_names()

# %% [markdown]
# ## Exercises
#
# **1. Lifetimes.** A species' lifetime is its amount over the rate at which it is used up. Find the
# shortest three at 100 hours. Which of them outlive a step of 8 s?

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():
    from netsplit.textbook.network import rates

    used_up = np.maximum(reactants - products, 0) @ rates(truth.values, k, reactants)
    lifetimes = truth[used_up > 0] / used_up[used_up > 0]
    display(lifetimes.nsmallest(3).map("{:.2g}".format).to_frame("lifetime (s)"))

# %% [markdown]
# **2. A drug target.** Which reaction would you target to cut the active p53? Write
# `knock_down(j)`, which halves the constant of reaction $j$ and returns p53_A at 100 hours, and
# rank all 35. (`net._replace(k=...)` makes a new table. To save Python's time, make a Strang step a
# single call of `advance`, on all the reactions in order and then in reverse.)

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():
    there = np.concatenate(subsets)
    there_and_back = np.concatenate([there, there[::-1]])

    def knock_down(j):
        weaker = net._replace(k=np.where(np.arange(len(k)) == j, k / 2, k))
        x = start.copy()
        for _ in range(END // 16):
            advance(x, 8.0, weaker, there_and_back)  # a Strang step of 16 s
        return x[active]

    left = pd.Series({f"{j}: {equation}": knock_down(j) for j, equation in enumerate(equations)})
    display((100 * left / truth["p53_A"]).nsmallest(4).round().to_frame("p53_A that is left (%)"))

# %% [markdown]
# **3. What would RK2 need?** It is stable only while $\Delta t\,|\lambda| < 2$ for the most
# negative eigenvalue $\lambda$ of the Jacobian, the matrix of the derivatives of the rate equation.
# Find that step along the true solution. How many steps would the 100 hours take, at the least?


# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():

    def stable_step(x):
        """Central differences are exact here, since no rate is more than quadratic."""
        columns = [(right_side(0, x + one) - right_side(0, x - one)) / 2 for one in np.eye(len(x))]
        return 2 / -np.linalg.eigvals(np.column_stack(columns)).real.min()

    limits = np.array([stable_step(x) for x in solution.sol(fine).T])
    needed = np.trapezoid(1 / limits, fine)
    print(f"At 100 hours the step must be below {1e6 * limits[-1]:.0f} µs.")
    print(f"RK2 would take {needed:.0e} steps, where our Strang splitting took {END // 16:,}.")

# %% [markdown]
# ## References
#
# **Sources.** The model is from Malik and others (2017), in the tables of Pan and others (2018).
#
# **Further reading.** Novák and Tyson (2008) explain when a delayed negative feedback rings, and
# when it oscillates for ever. Hairer and Wanner (1996) begin with the stability of explicit
# methods, which is what failed here.
#
# - E. Hairer and G. Wanner (1996). [*Solving Ordinary Differential Equations II: Stiff and
#   Differential-Algebraic Problems*](https://doi.org/10.1007/978-3-642-05221-7). 2nd edition,
#   Springer.
# - M. Z. Malik, M. J. Alam, R. Ishrat, S. M. Agarwal and R. B. Singh (2017). Control of apoptosis
#   by SMAR1. *Mol. BioSyst.* 13, 350–362.
# - B. Novák and J. J. Tyson (2008). [Design principles of biochemical
#   oscillators](https://doi.org/10.1038/nrm2530). *Nat. Rev. Mol. Cell Biol.* 9, 981–991.
# - S. Pan, J. Wang, X. Hu and N. A. Adams (2018). [A network partition method for solving
#   large-scale complex nonlinear processes](https://arxiv.org/abs/1801.06207). arXiv:1801.06207.

# %% [markdown]
# ## Checks

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Checks
with chapter.own_names(), chapter.checks() as check:
    check(
        "Our step doubling is the engine's.", np.allclose(by_hand, repeated, rtol=1e-8, atol=1e-12)
    )
    check(
        "No flow asks for more than there is, so the clamp at zero removes only rounding.",
        [
            extent(*quadratic(x, net, j), long_step) <= (1 + 1e-12) * capacity(x, net, j)
            for x in runs["S(0)"].values
            for j in range(len(k))
        ],
    )
    check(
        "At the end, Lie is of order 1, and Strang of 2.",
        np.allclose([slopes["lie"][0], slopes["strang"][0]], [1, 2], atol=0.1),
    )
    check("RK2 goes negative once p53_A lives for under half a step.", min(trace) < 0, life < 0.5)
    quick = ns.simulate(with_turnover(10), fine, observe=["p53"])
    check(
        "With ten times the turnover, the ringing dies away sooner.",
        np.ptp(quick.values[300:]) < 0.1 * np.ptp(solution.sol(fine[300:])[0]),
    )
    check(
        "The inferred rates give the paper's state to 2 %, and the printed ones do not.",
        np.allclose(evidence["inferred rates"], evidence["the paper lists"], rtol=0.02),
        evidence["printed rates"]["p53_A"] < 0.2 * listed["p53_A"],
    )
    check.at_defaults(
        "Seven species are within 25 % of the paper's table.",
        lambda: np.allclose(ours.drop("p53p"), published.drop("p53p"), rtol=0.25, atol=0),
    )
    check.at_defaults(
        "The five orders rank as the text says, by both measures.",
        lambda: (
            list(ranking.rank()) == [2, 4, 3, 5, 1],
            np.allclose(peaks / peaks["plain Lie"], [1, 0.55, 0.55, 1, 0.6], rtol=0.1),
        ),
    )
    check.at_defaults(
        "Lie leaves no Mdm2_HDAC1, and Strang 700,000 times too much.",
        lambda: (fleeting < 1e-3, 6.5e5 < excess < 7.5e5),
    )
    check.at_defaults(
        "The doubling always stops at four substeps.",
        lambda: np.allclose(runs["S(0)"], by_engine(times, method="lie", dt=8)),
    )
