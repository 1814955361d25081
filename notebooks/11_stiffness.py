# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 11. Stiffness
#
# **Splitting is positive and stable at any step. When is it also wrong?** A network is **stiff**
# if some species live for much less time than we want a step to last. Three reactions are enough
# to show the trouble.

# %% tags=["parameters"]
size = 20_000  # of the random network

# %%
import time
import warnings

import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

import netsplit as ns

ns.plots.use_style()
race = ns.parse("""
    -> A    @ 1
    A -> B  @ 1e6
    A -> C  @ 3e6
""")

# %% [markdown]
# ## A race
#
# A molecule of A is three times as likely to become C as B, so C/B must be 3. Here is what Strang
# splitting finds as the step changes.


# %%
def ratio(**options):
    end = ns.simulate(race, [0, 1e-2], **options)[-1]
    return (end.sel(species="C") / end.sel(species="B")).item()


steps = np.geomspace(1e-8, 1e-3, 21)
with warnings.catch_warnings(record=True) as doubts:
    warnings.simplefilter("always")
    ratios = [ratio(method="strang", dt=dt) for dt in steps]
plt.semilogx(steps, ratios, "o-", label="Strang")
plt.axhline(3, color="0.6", ls="--", label="true")
plt.gca().set(xlabel="step Δt", ylabel="C / B")
plt.legend()
print(doubts[-1].message)

# %% [markdown]
# When $k \Delta t$ is large, whichever reaction goes first takes all the A, and leaves none for
# its rival. The answer is positive, smooth, conserves mass, and is wrong.
#
# Worse, it is *equally* wrong at $\Delta t$ and at $\Delta t / 2$: the curve is flat on the right.
# Comparing two steps, the usual test of accuracy, sees nothing amiss. So the package also watches
# how long each species lives, and that is where the warning came from.
#
# ## The cure
#
# The paper has the remedy: make the rivals **one node** of the graph, and solve that node with an
# implicit method, which lets them act at the same time. Adaptive splitting makes such groups by
# itself when it must.

# %%
grouped = ratio(dt=1e-3, partition=ns.partition(race, groups=[[1, 2]]))
adaptive = ns.simulate(race, 10, method="strang")
print(f"C / B with a group: {grouped:.6f}")
print(f"Adaptive Strang grouped the reactions of: {adaptive.attrs['grouped']}")

# %% [markdown]
# In a real network the fast species overlap, and the groups merge until one holds nearly
# everything. The limit is `method="implicit"`, with the whole network as a single node. It is what
# `ns.simulate` uses when you give no step.
#
# An implicit step solves an equation for the new state. The simplest is backward Euler,
# $x_{\text{new}} = x + \Delta t\, f(x_{\text{new}})$. For our linear network that is one line:

# %%
J = np.array([[-4e6, 0, 0], [1e6, 0, 0], [3e6, 0, 0]])
A, B, C = np.linalg.solve(np.eye(3) - 1e-2 * J, 1e-2 * np.array([1, 0, 0]))
print(f"C / B after a single step of 0.01: {C / B:.6f}")

# %% [markdown]
# The package uses formulas of up to fifth order. They can end a hair below zero, so it then moves
# a hair's worth of some reaction to repair that. Amounts stay positive and mass is kept, as with
# splitting.
#
# ## Work against precision
#
# A fair comparison of solvers plots the time that each takes against the error that it achieves.
# We give scipy a vectorised right-hand side, and try both a stiff and a non-stiff method where
# each makes sense.


# %%
def equations(model):
    """The right-hand side of a model of order two or less."""
    place = {name: i for i, name in enumerate(model.species)}
    k, factors = [], []
    for reaction in model.reactions:
        rate, left = reaction.split("@ ")[1], reaction.split("->")[0].split()
        k.append(model.parameters[rate] if rate in model.parameters else float(rate))
        names = left[1:] * 2 if left[:1] == ["2"] else left[::2]
        factors.append([place[name] for name in names] + [-1] * (2 - len(names)))
    k, factors, change = np.array(k), np.transpose(factors), sparse.csr_array(model.stoichiometry)
    return lambda t, x: change @ (k * np.append(x, 1)[factors].prod(axis=0))


def curve(run, settings, truth):
    run(settings[0])
    points = []
    for setting in settings:
        began, found = time.perf_counter(), np.asarray(run(setting))
        seconds, counted = time.perf_counter() - began, truth > 1e-15
        points.append((np.sqrt(np.mean((found[counted] / truth[counted] - 1) ** 2)), seconds))
    return np.transpose(points)


# %%
def compare(ax, title, model, end, peer, steps):
    slope, tolerances = equations(model), 10.0 ** -np.arange(3, 9)

    def scipy(rtol):
        return solve_ivp(
            slope, (0, end), model.initial, peer, [end], rtol=rtol, atol=1e-12 * rtol
        ).y[:, 0]

    def ours(**options):
        with warnings.catch_warnings(action="ignore", category=ns.AccuracyWarning):
            return ns.simulate(model, [0, end], threads=1, progress=False, **options)[-1]

    truth = scipy(1e-11)
    curves = {
        "default": curve(lambda rtol: ours(rtol=rtol), tolerances, truth),
        "Strang": curve(lambda dt: ours(dt=dt), steps, truth),
        f"scipy {peer}": curve(scipy, tolerances, truth),
    }
    for (label, points), marker in zip(curves.items(), "os^", strict=True):
        ax.loglog(*points, marker + "-", label=label)
    ax.set(title=title, xlabel="RMS relative error, all species")
    ax.legend()
    return {"default": curves["default"][0][3], "Strang": curves["Strang"][0].min()}  # rtol = 1e-6


robertson = ns.parse("A -> B @ 0.04 \n 2 B -> B + C @ 3e7 \n B + C -> A + C @ 1e4 \n A = 1")
_, axes = plt.subplots(1, 3, figsize=(11, 3.5))
axes[0].set_ylabel("time (s)")
best = [
    compare(axes[0], "p53", ns.examples.p53(), 360_000, "LSODA", [32, 8, 2, 0.5]),
    compare(axes[1], "Robertson", robertson, 100, "LSODA", [0.1, 1e-2, 1e-3, 1e-4, 2e-5]),
    compare(
        axes[2],
        f"{size:,} random reactions",
        ns.examples.random_network(size),
        10,
        "DOP853",
        [1, 0.25, 1 / 16, 1 / 64, 1 / 256],
    ),
]

# %% [markdown]
# Lower and further left is better. On p53, Strang is stuck at a large error, because of one
# short-lived species. On Robertson's classic problem it converges only once the step is below the
# life of B. The random network is not stiff, and there splitting gives a rough answer soonest.
#
# **Try this.** Slow the race down until a step of 0.01 gets it right. How does the life of A then
# compare with the step?

# %%
slower = ns.parse("-> A @ 1 \n A -> B @ k \n A -> C @ 3 * k \n k = 1000")
warnings.filterwarnings("ignore", category=ns.AccuracyWarning)
ns.explore(slower, 1, dt=0.01, k=(1, 1e4))

# %% [markdown]
# ## The answer
#
# Splitting is wrong for a species that lives for less than a step, and for whatever depends on how
# that species is shared out.
#
# | if you have | use |
# |---|---|
# | any model, and want the right answer | the default: `ns.simulate(model, t)` |
# | a huge network or graph that is not stiff, and little memory | `method="strang"` with `dt` |
# | a flow solver that sets the step | the default on a batch, from the last state |
# | a few fast rivals in a slow network | `dt`, and `ns.partition(model, groups=...)` |
# | few molecules | `ns.sample`, which is exact |
# | few molecules of some species, and many of others | `ns.sample(..., method="leap")` |
# | the paper's figures to reproduce | `method="lie"` or `"poisson"` |
#
# Last: [your own model](12_your_own_model.ipynb).

# %%
assert abs(ratios[0] - 3) < 0.01 and max(ratios[-3:]) < 1e-6
assert np.allclose([grouped, C / B, ratio()], 3) and adaptive.attrs["grouped"] == "A"
assert all(errors["default"] < 1e-4 for errors in best) and best[0]["Strang"] > 0.1
