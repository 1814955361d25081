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
# **Must we simulate every single event?** A cell has one copy of the *lac* promoter, so its
# reactions are random events and not smooth rates. The exact way to simulate them, Gillespie's
# **SSA**, takes one event at a time. **Leaping** takes many at once, at the risk of using
# molecules that are not there.

# %% tags=["parameters"]
paper = False  # True for the paper's 10,000 runs

# %%
import time
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import netsplit as ns

ns.plots.use_style()
runs, TAU = 10_000 if paper else 200, 0.00625

# %% [markdown]
# ## One cell
#
# Kierzek's model has 22 reactions. (Four are misprinted in the paper, and corrected here.) The
# cell grows, which dilutes the reactions between two molecules, and its pools of polymerase and
# ribosomes are drawn afresh from time to time. All of that is ordinary model text:

# %%
lac = ns.examples.lac()
print(*(line for line in lac.to_text().splitlines() if "volume" in line), sep="\n")

# %%
cell = ns.sample(lac, np.linspace(0, 300, 601), seed=1).squeeze()

_, (left, right) = plt.subplots(1, 2, figsize=(10, 3))
ns.plots.history(cell.sel(species=["RbsRibosomeLacZ", "LacZlactose", "RbsLacY"]), ax=left)
ns.plots.history(cell.sel(species=["LacZ", "LacY"]), ax=right)
for ax in left, right:
    ax.set(xlabel="time (s)", ylabel="molecules")
print(f"{cell.attrs['steps']:,} events")

# %% [markdown]
# ## Leaping
#
# A reaction's **propensity** $a$ is its chance of firing per unit time. If it hardly changes
# during a time $\tau$, the number of events is a Poisson variable with mean $a \tau$. The plain
# method draws that for all reactions at once. We start it from the paper's state at 300 s.

# %%
lac = ns.examples.lac(start=300)
orders = np.array(
    [[r.split("->")[0].split().count(name) for name in lac.species] for r in lac.reactions]
)
k = np.array([float(r.split("@")[1].split()[0]) for r in lac.reactions])
k /= np.where(orders.sum(axis=1) == 2, 1 + 300 / 2100, 1)
change, random = lac.stoichiometry.toarray(), np.random.default_rng(0)

x, lowest = np.asarray(lac.initial), []
for _ in range(300):
    x = x + change @ random.poisson(TAU * k * (np.maximum(x, 0) ** orders).prod(axis=1))
    lowest.append(x[lac.species.index("RbsLacY")])

plt.figure(figsize=(7, 2.4))
plt.step(300 + TAU * np.arange(300), lowest)
plt.axhspan(min(lowest) - 0.3, -0.5, color="C1", alpha=0.15)
plt.gca().set(xlabel="time (s)", ylabel="RbsLacY (molecules)", title="unbounded leaping")
plt.show()

# %% [markdown]
# A count below zero means nothing. It is awkward to prevent, because several reactions draw on
# RbsLacY at once.
#
# The partition makes it easy. Within a subset no two reactions share a species, so each can simply
# stop when its own reactants run out. That is the paper's method, `"poisson"`. We compare it with
# SSA, and with plain Lie splitting, which takes the reactions one at a time.


# %%
def ensemble(runs=runs, **options):
    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=ns.AccuracyWarning):
        result = ns.sample(
            lac, np.linspace(300, 330, 31), runs=runs, seed=0, summary=True, **options
        )
    return result.assign_attrs(cost=1e3 * (time.perf_counter() - began) / runs)


ns.sample(lac, [300, 301], method="leap")  # so that no timing includes compilation
results = {
    "SSA": ensemble(),
    "plain Lie": ensemble(
        method="poisson", tau=TAU, partition=ns.partition(lac, strategy="single")
    ),
    f"partition, K = {len(ns.partition(lac))}": ensemble(method="poisson", tau=TAU),
}

_, axes = plt.subplots(1, 4, figsize=(11, 3))
for ax, name in zip(axes, ["TrRbsLacZ", "RbsLacY", "LacZ", "LacZlactose"], strict=True):
    for (label, result), dashes in zip(results.items(), ["-", "--", ":"], strict=True):
        mean, sigma = result.sel(species=name).T
        ax.plot(result.time, mean, dashes, label=label)
        ax.fill_between(result.time, mean - sigma, mean + sigma, alpha=0.15)
    ax.set(xlabel="time (s)", ylabel=f"{name} (mean ± σ)")
axes[3].legend()
plt.show()
# %% [markdown]
# ## The species that the paper does not show
#
# The first two panels agree, as in the paper. The last one does not: **LacZlactose has vanished**,
# and LacZ is too high by the same amount. The package warns of it, if we let it:

# %%
with warnings.catch_warnings(record=True) as doubts:
    warnings.simplefilter("always")
    ns.sample(lac, [300, 301], method="poisson", tau=TAU)
print(doubts[0].message)

# %% [markdown]
# The complex lives for less than half a leap. One subset makes a leap's worth of it, and a later
# one destroys it all.
#
# Our `"leap"` changes three things. Each reaction draws from its own law: a molecule survives a
# decay with the chance $e^{-k\tau}$, so the number that do is binomial. The reactions go there and
# back, as in Strang splitting. And without `tau`, it picks a leap shorter than the life of any
# species.

# %%
results["leap, the paper's τ"] = ensemble(method="leap", tau=TAU)
results["leap, its own τ"] = ensemble(method="leap")


def at_the_end(result, name):
    return "{:.1f} ± {:.1f}".format(*result.sel(species=name, time=330).values)


pd.DataFrame(
    {
        name: {label: at_the_end(r, name) for label, r in results.items()}
        for name in ["LacZlactose", "LacZ"]
    }
)

# %% [markdown]
# ## Error against cost
#
# We measure the error as the largest gap between a species' mean and SSA's, in units of SSA's σ.
# With a finite ensemble, gaps below the grey line are noise.

# %%
exact = results["SSA"].sel(time=330)


def error(result):
    gaps = abs(result.sel(time=330) - exact).sel(statistic="mean") / exact.sel(statistic="std")
    return gaps.where(np.isfinite(gaps)).max().item()


some = min(runs, 1000)
noise, taus = 3.5 * (1 / runs + 1 / some) ** 0.5, TAU * 2.0 ** np.arange(1, -5, -1)
for method in "poisson", "leap":
    tried = [ensemble(some, method=method, tau=tau) for tau in taus]
    plt.loglog(
        [r.cost for r in tried],
        [error(r) for r in tried],
        "o-",
        label=f'"{method}", τ from 12.5 to 0.4 ms',
    )
own = results["leap, its own τ"]
plt.loglog(own.cost, error(own), "*", ms=13, label='"leap", its own τ')
plt.axvline(results["SSA"].cost, color="k", ls="--", label="cost of SSA")
plt.axhline(noise, color="0.7")
plt.gca().set(xlabel="cost of a run (ms)", ylabel="error (σ)")
plt.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()
# %% [markdown]
# **Try this.** The slider sets τ for ten runs. How short must it be before LacZlactose settles
# near 50?

# %%
warnings.filterwarnings("ignore", category=ns.AccuracyWarning)
ns.explore(
    lac,
    np.linspace(300, 303),
    method="leap",
    runs=10,
    seed=0,
    observe=["LacZlactose"],
    tau=(2e-4, 2e-2, TAU),
)

# %% [markdown]
# ## The answer
#
# No: leaping by subsets is never negative, and is much cheaper than SSA. But it is only right when
# the leap is shorter than the life of the species that you care about. Next: [a million
# reactions](08_large_networks.ipynb).

# %%
assert min(lowest) < 0 and len(ns.partition(lac)) == 5
assert results["partition, K = 5"].sel(species="LacZlactose", time=330, statistic="mean") < 1
assert exact.sel(species="LacZlactose", statistic="mean") > 50
assert error(own) < max(0.2, noise) < error(results["leap, the paper's τ"])
