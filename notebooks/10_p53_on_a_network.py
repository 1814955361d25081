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
#
# **After this chapter** you can run a large reaction-diffusion system, estimate how fast each node
# evens out, and recognise order reduction.

# %% tags=["parameters"]
nodes = 10_000  # a whole number from 100 to 20,000
slowing = 0.001  # the slow case has this share of the diffusion rates, from 0.0001 to 0.01

# %% jupyter={"source_hidden": true}
# Set-up
from functools import partial

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
from IPython.display import display
from matplotlib.colors import CenteredNorm

import netsplit as ns
from netsplit import illustrations as draw
from netsplit.book import Chapter
from netsplit.textbook.diffusion import matchings_of, react_and_diffuse
from netsplit.textbook.network import first_fit, reaction_graph, subsets_of
from netsplit.textbook.splitting import lie, repeat, solve, strang, tabulate

ns.plots.use_style()
chapter = Chapter.open(10, globals())

# %%
p53 = ns.examples.p53()
reactants, products = p53.reactants.toarray(), p53.products.toarray()
k = p53.rate_constants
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

# %% jupyter={"source_hidden": true}
# Figure: the degrees and the matchings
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
# Each picture has a color scale of its own.


# %%
def step_for(D):
    return partial(react_and_diffuse, net=net, subsets=subsets, D=D, matchings=matchings)


times = np.arange(0, 201, 10)
slow = solve(step_for(slowing * rates), start, times, dt=2)[:, :, 0]  # keep p53
fast = solve(step_for(rates), start, [0, 1], dt=0.025)[:, :, 0]

# %% jupyter={"source_hidden": true}
# Figure: p53 in every cell
by_degree, width = np.argsort(-degree, kind="stable"), int(nodes**0.5)
panels = {"at the start": slow[0], "slow, after 200 s": slow[-1], "fast, after 1 s": fast[-1]}

figure, axes = plt.subplots(1, 3, figsize=(10.5, 3.1))
for ax, (title, amounts) in zip(axes, panels.items(), strict=True):
    pixels = amounts[by_degree][: width**2].reshape(width, width)
    colors = CenteredNorm(amounts.mean())
    image = ax.imshow(pixels, cmap="RdBu_r", norm=colors, interpolation="nearest")
    figure.colorbar(image, shrink=0.85)
    ax.set(title=f"{title}: σ = {amounts.std():.2g}", xticks=[], yticks=[])
rows = np.array([0, 0.1, 0.3, 0.55, 0.85]) * width
axes[0].set_yticks(rows, degree[by_degree][rows.astype(int) * width])
axes[0].set_ylabel("degree")
figure.suptitle("p53 (molecules), by our Lie splitting", size="medium")
plt.show()

# %% [markdown]
# Fast diffusion does more in 1 s than slow diffusion in 200. Both even out the hubs first, and the
# fluxes say why. Each edge of a cell carries $D\,(x_u - x_v)$ away from it. The disturbances of its
# neighbours are random, and mostly cancel. So a cell of degree $d$ loses its own disturbance at
# about the rate $D\,d$, and has $e^{-D d t}$ of it left at the time $t$. Move the time, and watch
# that envelope close in from the right.


# %% jupyter={"source_hidden": true}
# Figure: the cells by degree, at any time
def envelope(figure, seconds):
    ax, n = figure.subplots(), seconds // 10
    ax.semilogx(degree, slow[n], ".", ms=2, alpha=0.5, label="cells, by our Lie splitting")
    d = np.geomspace(5, degree.max())
    left = 0.5 * cell[0] * np.exp(-slowing * rates[0] * d * times[n])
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


draw.sliders(envelope, seconds=range(0, 201, 10))

# %% [markdown]
# Once time has passed, some cells stray outside. Their neighbours do not cancel exactly, and the
# chemistry passes on the disturbances of the other species.
#
# ## Convergence
#
# We compare Lie splitting on the partition with plain Lie, which takes the reactions and the edges
# as they are listed. As the paper does, we look at p53. The truth is from the engine's implicit
# default, which solves all the cells together.

# %%
tissue = ns.on_graph(p53, graph, diffusion=dict(zip(p53.species, slowing * rates, strict=True)))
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
    react_and_diffuse, net=net, subsets=[np.arange(35)], D=slowing * rates, matchings=[edges]
)


def p53_error(step, dt):
    found = solve(step, start, [0, 20], dt)[-1]
    return abs(found[:, 0] / truth[:, 0] - 1).mean()


errors = pd.DataFrame(index=steps)
errors["partition"] = [p53_error(step_for(slowing * rates), dt) for dt in steps]
errors["plain Lie"] = [p53_error(plain, dt) for dt in steps]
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
# Mdm2_HDAC1 is wrong by a factor of tens of thousands, and its error only *halves* with the step,
# where Strang promises a quarter. So does that of p53, though it is tiny. The two rows between them
# fall as they should.
#
# ## Order reduction
#
# When a method falls short of its order on a stiff problem, that is called **order reduction**. The
# proof of second order, in chapter 3, was a Taylor series in $\Delta t$. Such a series holds only
# for a step that is short beside *every* lifetime, and reaction 32 destroys Mdm2_HDAC1 in about ten
# microseconds.
#
# One species shows what happens beyond that. Let it be made at the rate $s$ and live for a time
# $\tau$, so that its true amount is $s\tau$. A Strang step adds $s\,\Delta t/2$, multiplies by
# $e^{-\Delta t/\tau}$, and adds $s\,\Delta t/2$ again. That comes to rest at
#
# $$x = s\tau\; z \coth z, \qquad z = \frac{\Delta t}{2\tau}.$$
#
# For a short step the relative error is $z^2/3$, which is of second order. For a long one, the
# decay takes everything, and what is left is the last half step of the source. The relative error
# is then about $z$: of first order, and large.

# %%
one = tabulate(np.array([[0, 1]]), np.array([[1, 0]]), np.ones(2))  # s = τ = 1
source_first = partial(strang, net=one, subsets=np.array([[0], [1]]))
lengths = np.geomspace(0.01, 1e5, 22)


def at_rest(dt):
    steps = 1 + int(20 / dt)  # enough for twenty lifetimes
    return repeat(source_first, np.ones(1), steps * dt, steps)[0]


too_much = np.array([at_rest(dt) - 1 for dt in lengths])

# %% jupyter={"source_hidden": true}
# Figure: the two orders of one method
plt.loglog(lengths, too_much, "o", label="our Strang splitting")
plt.loglog(lengths[:10], (lengths[:10] / 2) ** 2 / 3, label="second order: z² / 3")
plt.loglog(lengths[6:], lengths[6:] / 2, label="first order: z")
plt.gca().set(xlabel="step over lifetime, Δt / τ", ylabel="relative error")
plt.legend()
plt.show()

# %% [markdown]
# Our tissue is at the right edge of this figure, and the step would have to come down to
# microseconds to leave the line of first order. Reaction 32 makes p53, which inherits the lower
# order: the molecules that wait in Mdm2_HDAC1 reach it half a step late.

# %% [markdown]
# ## The answer
#
# It works for the slow species, with the same few functions as on eight reactions. The
# shortest-lived species is quite wrong, and reduces Strang's order to one for what it feeds.
# [The next chapter](11_stiffness.ipynb) shows when such an error spreads in earnest.
#
# *Source: our solver is in [textbook/diffusion.py](../netsplit/textbook/diffusion.py), and the
# engine's implicit one for graphs in [nodes.py](../netsplit/systems/graph/nodes.py).*

# %% jupyter={"source_hidden": true}
# Keep the names above for the solutions and checks, so that yours can be any
chapter.keep_names()

# %% [markdown]
# ## Exercises
#
# **1. The half-life of a disturbance.** By the envelope $e^{-D d t}$, how long does slow diffusion
# take to halve the disturbance of p53 in a cell with five channels, and in the largest hub? For the
# cells with five, compare what the envelope leaves at 200 s with the run.

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():
    D = slowing * rates[0]
    print(
        f"The half-lives are {np.log(2) / (D * 5):.0f} s and {np.log(2) / (D * degree.max()):.1f} s."
    )
    kept = slow[-1][degree == 5].std() / slow[0][degree == 5].std()
    print(f"At 200 s the envelope leaves {np.exp(-D * 5 * 200):.2f}, and the run {kept:.2f}.")

# %% [markdown]
# **2. Repair it afterwards.** The other species hardly notice the error, because the flow *through*
# Mdm2_HDAC1 is right. A species that short-lived is always in balance, with its making equal to its
# loss. Write `repaired(x)`, which sets it to that **quasi-steady state** on every node, and measure
# its error.

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():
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
# **3. Leave nothing waiting.** Give reaction 32 its turn straight after each turn of reaction 31,
# on the way there *and* on the way back. Predict what becomes of Mdm2_HDAC1, and of the order of
# p53. Then test it on one cell.

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():
    # The two act as one node. Mdm2_HDAC1 is then 100 % wrong, but p53 has its second order back.
    there = np.concatenate(subsets).tolist()
    as_usual = there + there[::-1]
    joined = [turn for j in as_usual if j != 32 for turn in ([31, 32] if j == 31 else [j])]

    one_cell = ns.simulate(p53, [0, 20], initial=start[0], rtol=1e-12).values[-1]
    reordered = {}
    for name, turns in ("Strang", as_usual), ("32 straight after 31", joined):
        sweep = partial(lie, net=net, subsets=[np.array(turns)])  # two turns each, so 10 s makes 20
        coarse, fine = (repeat(sweep, start[0], 10, count) - one_cell for count in (20, 40))
        reordered[name] = {
            "order of p53": np.log2(coarse[0] / fine[0]),
            "relative error of Mdm2_HDAC1": fine[fleeting] / one_cell[fleeting],
        }
    reordered = pd.DataFrame(reordered).T
    display(reordered.round(1))

# %% [markdown]
# ## References
#
# **Sources.** The example is from Pan and others (2018), with the network of Malik and others
# (2017) on a graph of Barabási and Albert (1999). Sportisse (2000) analyses order reduction in
# splitting.
#
# **Further reading.** Hundsdorfer and Verwer (2003) is the textbook on splitting for transport with
# chemistry. Speth and others (2013) change Strang's step so that it keeps a steady state. Segel and
# Slemrod (1989) say when a quasi-steady state, as in exercise 2, can be trusted.
#
# - A.-L. Barabási and R. Albert (1999). Emergence of scaling in random networks. *Science* 286,
#   509–512.
# - W. Hundsdorfer and J. G. Verwer (2003). [*Numerical Solution of Time-Dependent
#   Advection-Diffusion-Reaction Equations*](https://doi.org/10.1007/978-3-662-09017-6). Springer.
# - M. Z. Malik, M. J. Alam, R. Ishrat, S. M. Agarwal and R. B. Singh (2017). Control of apoptosis
#   by SMAR1. *Mol. BioSyst.* 13, 350–362.
# - S. Pan, J. Wang, X. Hu and N. A. Adams (2018). [A network partition method for solving
#   large-scale complex nonlinear processes](https://arxiv.org/abs/1801.06207). arXiv:1801.06207.
# - L. A. Segel and M. Slemrod (1989). [The quasi-steady-state assumption: a case study in
#   perturbation](https://doi.org/10.1137/1031091). *SIAM Rev.* 31, 446–477.
# - R. L. Speth, W. H. Green, S. MacNamara and G. Strang (2013). Balanced splitting and rebalanced
#   splitting. *SIAM J. Numer. Anal.* 51, 3084–3105.
# - B. Sportisse (2000). [An analysis of operator splitting techniques in the stiff
#   case](https://doi.org/10.1006/jcph.2000.6495). *J. Comput. Phys.* 161, 140.

# %% [markdown]
# ## Checks

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Checks
with chapter.own_names(), chapter.checks() as check:
    # How each error falls as the step halves.
    halvings = table.iloc[:, :2] / table.iloc[:, 1:3].values
    check(
        "Fast diffusion evens out the tissue within a second.", fast[-1].std() < 0.1 * fast[0].std()
    )
    check(
        "Both kinds of Lie splitting are of first order.",
        np.allclose(errors.values[:-1] / errors.values[1:], 2, rtol=0.15),
    )
    check(
        "Mdm2_HDAC1 is wrong by over 10,000 times, and falls at first order.",
        table.loc["Mdm2_HDAC1"].iloc[0] > 1e4,
        np.allclose(halvings.loc["Mdm2_HDAC1"], 2, rtol=0.02),
    )
    check(
        "Strang comes to rest at z coth z.",
        np.allclose(too_much, lengths / 2 / np.tanh(lengths / 2) - 1, 1e-3),
    )
    check(
        "The implicit default and the repair are right to 0.1 %.",
        table.iloc[:, -1] < 1e-3,
        after < 1e-3,
    )
    check(
        "Joining reactions 31 and 32 restores the order of p53.",
        np.allclose(reordered["order of p53"], [1, 2], atol=0.2),
    )
    check.at_defaults(
        "There are as many matchings as the largest degree.", lambda: len(matchings) == degree.max()
    )
    check.at_defaults(
        "The hubs even out first, and fast diffusion does more in 1 s than slow in 200.",
        lambda: (
            [run[-1][degree > 50].std() < 0.5 * run[-1][degree == 5].std() for run in (slow, fast)],
            fast[-1].std() < slow[-1].std(),
        ),
    )
    check.at_defaults(
        "The partition and plain Lie are within 3 % of each other.",
        lambda: np.allclose(errors["partition"], errors["plain Lie"], rtol=0.03, atol=0),
    )
    check.at_defaults(
        "Of the four worst species, two fall at second order, and p53 at first.",
        lambda: np.allclose(
            halvings.loc[table.nlargest(4, table.columns[0]).index].T, [2, 4, 4, 2], rtol=0.1
        ),
    )
