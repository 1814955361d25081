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
# **Can we reproduce the paper's first example?** The protein p53 decides whether a damaged cell
# repairs itself or dies. Its model has 18 species and 35 reactions, whose rate constants span more
# than five powers of ten. The paper runs it for 100 hours from nothing.

# %% tags=["parameters"]
steps = [8, 4, 2, 1]  # Δt in seconds, as in the paper's table

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import netsplit as ns

ns.plots.use_style()
p53, END = ns.examples.p53(), 360_000

# %% [markdown]
# We want a reference that owes nothing to netsplit's solvers, so we write out the rate equations
# and give them to scipy.

# %%
k = np.array([p53.parameters[f"k{j + 1}"] for j in range(35)])
orders = np.array(
    [[r.split("->")[0].split().count(name) for name in p53.species] for r in p53.reactions]
)
change = p53.stoichiometry.toarray()


def slope(t, x):
    return change @ (k * (x**orders).prod(axis=1))


solution = solve_ivp(
    slope, (0, END), np.zeros(18), "LSODA", rtol=1e-10, atol=1e-14, dense_output=True
)
truth = pd.Series(solution.y[:, -1], p53.species)

# %% [markdown]
# ## Two misprinted rates
#
# For a later example, the paper lists the state of this model at 100 hours. Its printed rates do
# not lead there. Two other values do: 0.01 for the source of HDAC1 (printed as 0.0002), and 0.0001
# for the source of SMAR1 (printed as 0.08).

# %%
listed = dict(p53=38.3355, Mdm2=1.81548, p300=8.99129, p53p_p300=671.386, p53_A=18465.5)
listed |= dict(HDAC1=2.66895, SMAR1=0.00516598, p53_Mdm2_p300=675.173)
evidence = pd.DataFrame(
    {
        "the paper lists": listed,
        "printed rates": ns.simulate(ns.examples.p53(printed=True), END)[-1].to_series(),
        "inferred rates": truth,
    }
).dropna()
evidence.map("{:.4g}".format)

# %% [markdown]
# We inferred the two values from this list, not from the model's source. `ns.examples.p53()` uses
# them.
#
# ## The convergence table
#
# The paper uses Lie splitting on $S^{(0)}$, with $n_s = 2$, $\ell = 3$ and $\varepsilon = 0.01$.
# Its table holds absolute errors at 100 hours. Each cell below shows ours, and then the paper's in
# brackets.

# %%
# The package warns that steps this long are too long for Mdm2. They are the paper's.
warnings.filterwarnings("ignore", category=ns.AccuracyWarning)
published = pd.DataFrame(
    {
        8: [83.6, 2.42, 0.92, 0.222, 0.119, 0.077, 1.3e-4, 1.8e-5],
        4: [47.4, 1.284, 0.485, 0.114, 0.062, 0.038, 6.6e-5, 1.8e-5],
        2: [24.8, 0.658, 0.245, 0.058, 0.031, 0.019, 3.3e-5, 1.2e-5],
        1: [12.8, 0.334, 0.123, 0.029, 0.016, 0.009, 1.7e-5, 6.5e-6],
    },
    ["p53_A", "p53p_p300", "p53", "p300", "HDAC1", "Mdm2", "SMAR1", "p53p"],
)[steps]


def errors(**options):
    return abs(ns.simulate(p53, [0, END], **options)[-1].to_series() - truth)[published.index]


ours = pd.DataFrame({dt: errors(method="lie", dt=dt, refine=(2, 3, 0.01)) for dt in steps})
(ours.map("{:.3g}".format) + published.map(" ({:.3g})".format)).rename(columns="Δt = {} s".format)

# %% [markdown]
# Seven species agree within 25 %. The exception is p53p, which lives for only two seconds. Halving
# the step halves the error, as it should for Lie. Strang does much better for twice the work.

# %%
short, slopes = np.array([2, 1, 0.5, 0.25]), {}
for method in "lie", "strang":
    worst = [(errors(method=method, dt=dt) / truth).drop("p53p").max() for dt in short]
    slopes[method] = np.polyfit(np.log(short), np.log(worst), 1)[0]
    plt.loglog(short, worst, "o-", label=f"{method.title()}: slope {slopes[method]:.2f}")
plt.xticks(short, short.astype(str), minor=False)
plt.xticks([], minor=True)
plt.gca().set(xlabel="fixed step Δt (s)", ylabel="worst relative error of the seven")
plt.legend()
plt.show()
# %% [markdown]
# ## Long steps, and four partitions
#
# The paper compares plain Lie splitting (one reaction at a time, in the order of its table) with
# three partitions at $\Delta t = 32$ s, and finds the partitions more accurate. Its $S^*$ is [not
# a valid partition](02_coloring.ipynb), so we take its reactions one at a time in the printed
# order.

# %%
star = [1, 2, 10, 14, 16, 22, 26, 28, 3, 5, 11, 15, 24, 27, 4, 6, 7, 23, 25, 8, 31, 35]
star += [9, 17, 21, 34, 12, 18, 19, 13, 20, 30, 29, 32, 33]
partitions = {
    "plain Lie": ns.partition(p53, strategy="single"),
    "S(0)": ns.partition(p53),
    "S(p)": ns.partition(p53, strategy="diffusion-map"),
    "S*": ns.Partition(p53, [[j - 1] for j in star]),
}
times = np.linspace(0, END, 226)
runs = {
    name: ns.simulate(p53, times, method="lie", dt=32, refine=(2, 3, 0.01), partition=partition)
    for name, partition in partitions.items()
}

_, axes = plt.subplots(1, 3, figsize=(10, 3))
for ax, name in zip(axes, ["p53", "p300", "p53_A"], strict=True):
    ax.plot(times / 3600, solution.sol(times)[p53.species.index(name)], "0.8", lw=4, label="true")
    for (label, run), dashes in zip(runs.items(), ["-", "--", "-.", ":"], strict=True):
        ax.plot(times / 3600, run.sel(species=name), dashes, label=label)
    ax.set(xlabel="time (h)", ylabel=f"{name} (molecules)")
axes[2].legend()
plt.show()
# %%
ranking = pd.Series(
    {name: abs(run[-1].to_series() / truth - 1)[truth > 1e-3].mean() for name, run in runs.items()}
)
(100 * ranking).round(1).to_frame("mean relative error at 100 h (%)").T

# %% [markdown]
# All four stay positive and close to the truth. But **the paper's ranking does not hold**: plain
# Lie beats both $S^{(0)}$ and $S^{(p)}$. What a partition buys is parallel work, not accuracy.
#
# ## An explicit method fails
#
# Here is a second-order Runge-Kutta method with a step of only one second. Once Mdm2_HDAC1 has
# built up, it consumes p53_A faster than such a step can follow.

# %%
x, path, victim = np.zeros(18), [], p53.species.index("p53_A")
while x.min() >= 0:
    x = x + slope(0, x + 0.5 * slope(0, x))
    path.append(x[victim])

seconds = np.arange(len(path) - 60, len(path)) + 1
plt.plot(seconds, path[-60:], label="RK2, Δt = 1 s")
plt.plot(seconds, solution.sol(seconds)[victim], "--", label="true")
plt.gca().set(xlabel="time (s)", ylabel="p53_A (molecules)")
plt.legend()
plt.show()
# %% [markdown]
# **Try this.** Slide the source of SMAR1 up to its printed value, 0.08, and watch p53_A fall. Time
# is in seconds.

# %%
ns.explore(
    p53, END, observe=["p53_A", "p53p_p300", "p53_Mdm2_p300"], k26=(1e-5, 0.1), k24=(1e-4, 0.1)
)

# %% [markdown]
# ## The answer
#
# Yes, once two rates are corrected: the table, the first order and the positivity are all
# reproduced. The claim that partitioning reduces the error is not. Next: [an
# explosion](06_hydrogen_ignition.ipynb).

# %%
assert np.allclose(evidence["inferred rates"], evidence["the paper lists"], rtol=0.02)
assert evidence["printed rates"]["p53_A"] < 0.2 * listed["p53_A"]
assert np.allclose(ours.drop("p53p"), published.drop("p53p"), rtol=0.25, atol=0)
assert abs(slopes["lie"] - 1) < 0.1 and abs(slopes["strang"] - 2) < 0.1
assert all(run.min() >= 0 for run in runs.values()) and min(path) < 0
assert ranking["plain Lie"] < min(ranking["S(0)"], ranking["S(p)"])
