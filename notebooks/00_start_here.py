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
# explains one answer, the network partition method of
# [Pan, Wang, Hu and Adams](https://arxiv.org/abs/1801.06207). If you know Python and have met a
# differential equation, you will be able to write the method by the end of chapter 3. You need no
# chemistry, and you need not have read the paper.
#
# **After this page** you can run a small model, move its sliders, and edit any chapter.
#
# | | chapter | question | you build |
# |---|---|---|---|
# | **The method** | [1. Reactions and their graph](01_graph_mapping.ipynb) | Which reactions can go at once? | the rate equation, the graph |
# | | [2. Coloring](02_coloring.ipynb) | How few turns will do? | first-fit, a first solver |
# | | [3. Splitting](03_splitting.ipynb) | What does taking turns cost? | exact flows, the whole method |
# | | [4. Diffusion maps](04_diffusion_maps.ipynb) | Is one coloring better than another? | a random walk, k-means |
# | **At work** | [5. p53](05_p53.ipynb) | Can we reproduce the paper's table? | a cell's feedback loop |
# | | [6. Hydrogen](06_hydrogen_ignition.ipynb) | When does it ignite? | thermochemistry, a burning gas |
# | | [7. LacZ and LacY](07_lac_stochastic.ipynb) | Can we skip random events? | Gillespie's method, tau-leaping |
# | | [8. A million reactions](08_large_networks.ipynb) | What does a step cost? | a parallel numba kernel |
# | | [9. Turing patterns](09_turing_patterns.ipynb) | Can diffusion make a pattern? | reaction-diffusion on a graph |
# | | [10. Ten thousand cells](10_p53_on_a_network.ipynb) | Does it all work together? | a tissue |
# | **Your work** | [11. Stiffness](11_stiffness.ipynb) | When is splitting wrong? | an implicit step |
# | | [12. Your own model](12_your_own_model.ipynb) | How do I run my own? | scans, doses, thresholds |
# | | [13. From model to data](13_from_model_to_data.ipynb) | Which rate matters, and what value fits? | a dose-response curve, a fit |
# | **Beyond the paper** | [14. Mending splitting](14_mending_splitting.ipynb) | Can its failures be mended? | balanced splitting, sweeps by species |
# | | [15. Inside a flow solver](15_inside_a_flow_solver.ipynb) | When is splitting the best choice? | a detonation |
# | | [16. Your own process](16_your_own_process.ipynb) | Must it be chemistry? | oscillators, an epidemic, fourth order |
#
# ## The idea
#
# Each reaction alone is easy: we can write down exactly what it does over any length of time. The
# difficulty is that reactions share their ingredients. So the method has three steps.
#
# 1. Draw a graph with a node for each reaction, and join those that share an ingredient.
# 2. Color the graph so that no neighbours match. Reactions of one color do not affect each other.
# 3. Advance one color at a time, each of its reactions exactly and all of them at once.
#
# An exact reaction cannot take more than there is, so nothing goes negative however long the step.
# The price is an error from taking turns. Much of this book is about when that price is low, and
# what to do when it is not.
#
# ## When to use it
#
# Taking turns in this way is called **splitting**. Here is what we will find. The
# [manual](../docs/performance.md) says how each speed was measured. Beyond speed, splitting has a fixed cost,
# needs no Jacobian, and is positive with no repair.
#
# | your job | splitting | what we measured | chapter |
# |---|---|---|---|
# | the chemistry of many cells, at the nanosecond steps of a flow solver | **quicker, but less right** | at 10 ns, 2.2 to 2.3 times as fast as our implicit step at a tolerance of 1 %, with a species 4.9 to 29 % off; divided until it is as right, 0.15 to 0.61 times as fast. It wins at equal error only below a nanosecond, and narrowly | 15 |
# | processes on a graph with hubs, to three digits | **can beat scipy** | 0.022 to 15 times as fast on four dynamics, and too inexact on a fifth. It gains if hubs make the system stiff and each edge is gentle. Our default is quicker on four of the five | 16 |
# | a huge network that is not stiff | second best | 1.5 to 1.8 times as fast as scipy, but our default is faster again | 8, 11 |
# | a gas at steps of microseconds, or a large mechanism | loses | an implicit step is quicker, or is the only one that is right | 6 |
# | a stiff network, with species that live for less than a step | loses | those species come out wrong; the default gets them right | 11, 14 |
#
# ## Try it
#
# Here is a small model, in which an enzyme E turns a substrate S into a product P. Each line is a
# reaction or a value. Choose *Run → Run All Cells*, and move the sliders. (If you are reading
# without running, you see a still picture.) On a new installation, a cell may first say that it is
# compiling.

# %% tags=["parameters"]
end = 300  # seconds, from 1 to 10,000
runs = 200  # cells to simulate molecule by molecule: a whole number from 2 to 10,000

# %% jupyter={"source_hidden": true}
# Set-up
import matplotlib.pyplot as plt
import numpy as np
from IPython.display import display

import netsplit as ns
from netsplit.book import Chapter, pinned

ns.plots.use_style()
chapter = Chapter.open(0, globals())

# %%
enzyme = ns.parse("""
    S + E <-> ES  @ kon, 0.1    # the enzyme binds its substrate, and may let go
    ES -> E + P   @ kcat        # or turns it into the product
    kon = 0.01
    kcat = 0.1
    S = 100
    E = 10
""")


# %% jupyter={"source_hidden": true}
# Figure: how to draw a run
@pinned
def plot(result, ax):
    ns.plots.history(result, ax=ax)
    ax.set(xlabel="time (s)", ylabel="molecules", title="Strang splitting, with a step of 0.5 s")


# %%
ns.explore(
    enzyme, end, method="strang", dt=0.5, plot=plot, kcat=(0.01, 1, "1/s"), E=(0, 50, "molecules")
)

# %% [markdown]
# The same model can be run molecule by molecule, as in chapter 7. Every cell then has a history of
# its own.

# %%
cells = ns.sample(enzyme, end, runs=runs, seed=0)

# %% jupyter={"source_hidden": true}
# Figure: the cells
ax = ns.plots.history(cells)
ax.set(
    xlabel="time (s)", ylabel="molecules", title=f"exact random events: mean ± σ of {runs} cells"
)
plt.show()

# %% [markdown]
# ## How to read
#
# There are two programs in this book.
#
# - **Ours**, the one that we write together. Each function appears in the cell that explains it,
#   where you can change it and run it again. Later chapters import the same functions from
#   [netsplit.textbook](../netsplit/textbook/__init__.py), about 700 lines of numpy and numba that
#   you are welcome to copy.
# - **The engine**, `ns`, which ran the two cells above. It is the fast and careful version, meant
#   for your own models. We use it for large runs and for a second opinion. Unless it is given a
#   step or a method, it does not split at all. On all but large networks it uses **the implicit
#   default**, a backward differentiation formula (BDF), which
#   [chapter 11](11_stiffness.ipynb) explains.
#
# A chapter opens with a question and comes to its answer. Cells that only set things up, hold data
# or draw a figure are **folded**, and a click opens them. Numbers in the text are those of the
# stored run. We count reactions and subsets from 0, as Python does, so reaction $j$ has the rate
# constant `k[j]`. The paper counts from 1. There is a page of [notation](../docs/notation.md) and a
# [glossary](../docs/glossary.md), and each chapter lists its references.
#
# Then there are exercises, from easy to hard. Each has an empty cell to work in, and a folded
# solution. Use any names but `chapter`: the sliders, the solutions and the checks keep the
# chapter's own. Only the cells of the main text would see yours, so after an exercise start those
# again with *Run → Run All Cells*.
#
# We worked from the paper's text and tables, **without its pictures**. So we compare our figures
# with what its text says of its own. Where we find otherwise, we say so;
# [one page](../docs/the-paper.md) lists it all.
#
# ## How to edit
#
# The first cell of code in a chapter holds its **settings**, each with its range. Change a setting,
# a function or a model, and choose *Run → Run Selected Cell and All Below*.
#
# The last cell **checks** what the chapter has claimed. Some claims hold at any settings, so if one
# of those fails, look at what you edited. Others are numbers of the stored run. They are skipped
# once you change a setting or a model's text, which the cell recognises by a checksum.
#
# ## Running the book
#
# In a clone of the repository, `make lab` installs everything and opens this page. The
# [manual](../docs/installing.md) also has the routes through conda, Binder and Windows.

# %% jupyter={"source_hidden": true}
# Keep the names above for the solutions and checks, so that yours can be any
chapter.keep_names()

# %% [markdown]
# ## Exercises
#
# **1. Half way.** When has half of the substrate become product? `ns.simulate` takes a condition
# such as `until="P >= 50"`, and its result has the time as `stopped_at`. Does twice the enzyme take
# half as long?

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():
    plain_text = """
        S + E <-> ES  @ 0.01, 0.1
        ES -> E + P   @ 0.1
        S = 100
        E = 10
    """
    half_way = ns.simulate(
        ns.parse(plain_text), 1000, initial={"E": [10, 20]}, until="P >= 50"
    ).stopped_at
    # A little more than half: the enzyme must first find its substrate.
    display(half_way.to_series().round(1))

# %% [markdown]
# **2. An inhibitor.** Add a species I that binds the free enzyme as S does, but is never turned
# into anything. How much later is the half-way point with 100 molecules of it?

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():
    inhibited = ns.parse(plain_text + "I + E <-> EI @ 0.01, 0.1 \n I = 100")
    later = ns.simulate(inhibited, 1000, until="P >= 50").stopped_at / half_way.sel(E=10)
    print(f"It takes {later.item():.1f} times as long.")

# %% [markdown]
# ## References
#
# "The paper", throughout this book, is Pan and others (2018). Splitting itself is much older, and
# is used far beyond chemistry. McLachlan and Quispel (2002) and Blanes and others (2024) survey it.
# To cite the book, see [How to cite](../README.md#how-to-cite).
#
# - S. Blanes, F. Casas and A. Murua (2024). [Splitting methods for differential
#   equations](https://doi.org/10.1017/S0962492923000077). *Acta Numerica* 33, 1–161.
# - R. I. McLachlan and G. R. W. Quispel (2002). [Splitting
#   methods](https://doi.org/10.1017/S0962492902000053). *Acta Numerica* 11, 341–434.
# - S. Pan, J. Wang, X. Hu and N. A. Adams (2018). [A network partition method for solving
#   large-scale complex nonlinear processes](https://arxiv.org/abs/1801.06207). arXiv:1801.06207.

# %% [markdown]
# ## Checks

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Checks
with chapter.own_names(), chapter.checks(enzyme=(enzyme, "5b5dc4")) as check:
    split = ns.simulate(enzyme, end, method="strang", dt=0.5)
    check("No amount is negative.", split >= 0, cells >= 0)
    check.at_defaults(
        "No enzyme and no substrate is gained or lost.",
        lambda: tuple(
            abs(run.sel(species=names).sum("species") - total) < 1e-9
            for run in (split, cells)
            for names, total in [(["E", "ES"], 10), (["S", "ES", "P"], 100)]
        ),
    )
    check.at_defaults(
        "Splitting stays within a molecule of the implicit default.",
        lambda: np.allclose(split, ns.simulate(enzyme, end), rtol=0, atol=1),
    )
    check(
        "Twice the enzyme takes a little over half as long.", 0.5 < half_way[1] / half_way[0] < 0.6
    )
