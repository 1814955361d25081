# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 6. Hydrogen ignition
#
# **Heat hydrogen and air in a closed box. How long until it explodes?** For a while nothing seems
# to happen, as a few radicals multiply. Then the temperature leaps by more than a thousand
# kelvins. Rate coefficients now depend on the temperature, and the temperature on the reactions.

# %% tags=["parameters"]
steps = [0.01e-6, 0.08e-6, 1.28e-6]  # seconds

# %%
import warnings
from importlib.resources import files

import cantera as ct
import matplotlib.pyplot as plt
import numpy as np

import netsplit as ns

ns.plots.use_style()
hydrogen, AIR = ns.examples.hydrogen(), {"H2": 2, "O2": 1, "N2": 3.76}
box = ns.reactor(hydrogen, temperature=1200, pressure=101325, composition=AIR)
# Cantera reads the same file, to give a second opinion.
gas = ct.Solution(files("netsplit") / "models" / "hydrogen.yaml")

# %% [markdown]
# ## Heat
#
# Each species' heat capacity is a polynomial in $T$, with one set of coefficients below 1000 K and
# another above:
#
# $$c_p / R = a_1 T^{-2} + a_2 T^{-1} + a_3 + a_4 T + a_5 T^2 + a_6 T^3 + a_7 T^4.$$
#
# The two must meet at 1000 K, which makes a good test of a table. In the paper, $a_2$ of H is 100
# times too large, and the text has the two ranges the wrong way round.


# %%
def heat_capacity(a, T):
    return sum(a[i] * T ** (i - 2.0) for i in range(7))


cold, hot, jumps = np.linspace(300, 1000), np.linspace(1000, 3500), []
for number, name in enumerate(["H2O", "O2", "H2", "H"]):
    below, above = gas.species(name).thermo.input_data["data"]
    plt.plot(cold, heat_capacity(below, cold), f"C{number}", label=name)
    plt.plot(hot, heat_capacity(above, hot), f"C{number}--")
plt.gca().set(xlabel="temperature (K)", ylabel="$c_p / R$")
plt.legend()

for species in gas.species():
    jumps += [
        abs(f(1000.000001) / f(999.999999) - 1)
        for f in (species.thermo.cp, species.thermo.h, species.thermo.s)
    ]
misprinted = [above[0], 100 * above[1], *above[2:]]
jump = heat_capacity(misprinted, 1000) / heat_capacity(below, 1000) - 1
print(f"Largest jump in cp, h or s: {max(jumps):.0e}. With the misprint, cp of H: {jump:.1%}.")

# %% [markdown]
# Integrating $c_p$ gives each species' energy and entropy. The entropies fix each reverse rate
# from the forward one, $k = A\,T^b e^{-E/RT}$. The total energy in the box is constant, so the
# amounts fix the temperature.
#
# ## Splitting a flame
#
# During a step we hold the temperature, and so every $k$. That makes an ordinary network, which we
# color and advance. Then we find the new temperature. Nearly every reaction shares a radical with
# every other, so coloring gains little:

# %%
printed = ns.examples.hydrogen(printed=True)
K = {
    strategy: len(ns.partition(printed, strategy=strategy)) for strategy in ("first-fit", "dsatur")
}
print(len(printed.reactions), "one-way reactions, in this many subsets:", K)

# %% [markdown]
# Here is Lie splitting at the paper's three steps. After ignition even the shortest is too long
# for some radicals, and the package says so.

# %%
times = np.arange(0, 80) * 1.28e-6
truth = ns.simulate(box, times, rtol=1e-10)
with warnings.catch_warnings(record=True) as doubts:
    warnings.simplefilter("always")
    runs = {dt: ns.simulate(box, times, method="lie", dt=dt) for dt in steps}
print(doubts[0].message)

_, axes = plt.subplots(1, 4, figsize=(11, 3))
for ax, name in zip(axes, ["H2O", "OH", "HO2", "T"], strict=True):
    true, *found = (
        run.temperature if name == "T" else run.sel(species=name) for run in (truth, *runs.values())
    )
    ax.plot(1e6 * times, true, "0.8", lw=4, label="true")
    for dt, values, dashes in zip(runs, found, ["-", "--", ":"], strict=False):
        ax.plot(1e6 * times, values, dashes, label=f"{1e6 * dt:g} µs")
    ax.set(xlabel="time (µs)", ylabel="temperature (K)" if name == "T" else f"{name} (mol/m³)")
axes[3].legend()
plt.show()
# %% [markdown]
# Every run is positive, and the two shorter steps agree on when ignition happens. The longest is
# late, and stops hundreds of kelvins short, because fast opposing reactions never act together.
#
# An explicit method does far worse. Here is RK2 at the shortest of the three steps, with Cantera
# supplying the rates.

# %%
gas.TPX = 1200, 101325, AIR
energy, volume, y, t = gas.u, gas.v, gas.Y, 0.0


def slope(y):
    gas.set_unnormalized_mass_fractions(y)
    gas.UV = energy, volume
    return gas.net_production_rates * gas.molecular_weights * volume


while y.min() >= 0 and t < 200e-6:
    y, t = y + 1e-8 * slope(y + 0.5e-8 * slope(y)), t + 1e-8
print(f"RK2 makes {gas.species_names[y.argmin()]} negative at {1e6 * t:.1f} µs and {gas.T:.0f} K.")

# %% [markdown]
# ## Convergence
#
# The paper measures the error of the temperature at 200 µs. By then the gas is at equilibrium,
# which is an easy test, so we also measure it in the middle of ignition.

# %%
moments, short = [0, 44e-6, 200e-6], 1e-9 * 2.0 ** np.arange(4, -3, -1)
exact = ns.simulate(box, moments, rtol=1e-11).temperature
with warnings.catch_warnings(action="ignore", category=ns.AccuracyWarning):
    tried = [ns.simulate(box, moments, method="lie", dt=dt) for dt in short]
errors = np.array([abs(run.temperature - exact)[1:] for run in tried])
orders = np.polyfit(np.log(short), np.log(errors), 1)[0]
plt.loglog(1e6 * short, errors, "o-", label=[f"at 44 µs: slope {orders[0]:.2f}", "at 200 µs"])
plt.gca().set(xlabel="step Δt (µs)", ylabel="error of the temperature (K)")
plt.legend()
plt.show()

# %% [markdown]
# During ignition the order is plainly one. At equilibrium the error is less regular, and the curve
# has no single slope.
#
# ## The delay
#
# The **ignition delay** is the time of the steepest rise in temperature. An array of temperatures
# makes a batch of cells, which the default method solves side by side.
#
# We could not find the paper's experiment at 1 atm. The dots are the same mixture at 2 atm, from
# M. W. Slack, *Combust. Flame* 28 (1977) 241, as digitised by ReSpecTh and ChemKED (CC BY 4.0).


# %%
def delays(mechanism, temperatures, atmospheres):
    cells = ns.reactor(
        mechanism, temperature=temperatures, pressure=101325 * atmospheres, composition=AIR
    )
    return 1e6 * ns.ignition_delay(ns.simulate(cells, [0, 1])).values


def by_cantera(temperature):
    gas.TPX = temperature, 101325, AIR
    network, path = ct.ReactorNet([ct.IdealGasReactor(gas, clone=False)]), []
    while gas.T < 2700:
        path.append((network.step(), gas.T))
    t, T = np.transpose(path)
    return 1e6 * t[np.gradient(T, t).argmax()]


slack = [(1184, 22.3), (1169, 21.2), (1143, 27.3), (1102, 36.6), (1076, 48.5), (1059, 58.7)]
slack += [(1045, 81.4), (1031, 118.2), (1028, 146.3), (1024, 124), (1013, 281.3), (1004, 361.4)]
slack += [(993, 308.4), (993, 492), (992, 421.9), (984, 637.9)]
slack_T, slack = np.transpose(slack)  # in K and µs
T = np.linspace(950, 1200, 26)
ours, theirs = delays(hydrogen, T, 1), np.array([by_cantera(start) for start in T[::5]])

# %%
_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), sharey=True)
left.semilogy(T, ours, label="netsplit")
left.semilogy(T[::5], theirs, "ko", mfc="none", ms=7, label="Cantera")
right.semilogy(T, delays(hydrogen, T, 2), label="with falloff")
right.semilogy(T, delays(printed, T, 2), "--", label="as printed")
right.semilogy(slack_T, slack, "ko", label="Slack (1977)")
left.set(title="1 atm", xlabel="initial temperature (K)", ylabel="delay (µs)")
right.set(title="2 atm", xlabel="initial temperature (K)")
left.legend(), right.legend()

ratios = {
    name: delays(m, slack_T, 2) / slack
    for name, m in [("with falloff", hydrogen), ("as printed", printed)]
}
for name, ratio in ratios.items():
    print(f"{name}: {ratio.min():.2f} to {ratio.max():.2f} times the measured delay")

# %% [markdown]
# ## Why the printed mechanism cannot be right
#
# The paper lists $H + O_2 + M \to HO_2 + M$ and $H + O_2 \to HO_2$ as two reactions. They are
# really the two limits of one **falloff** reaction. A fresh $HO_2$ falls apart unless a collision
# with some molecule $M$ takes its spare energy. At low pressure collisions are the bottleneck, and
# at high pressure they are not. The true rate is below *both* limits.
#
# Adding the limits gives a rate above both. That soaks up the H atoms that drive the explosion,
# and the dashed line is more than twenty times too late. `ns.examples.hydrogen()` joins these
# rows, and those of $H_2O_2$, in Troe's form.
#
# **Try this.** At 1000 K, raise the pressure from 1 to 4 atm. Most mixtures ignite sooner under
# pressure. Why does this one not?


# %%
def temperature(result, ax):
    ax.plot(1e6 * result.time, result.temperature)
    delay = 1e6 * ns.ignition_delay(result)
    ax.set(xlabel="time (µs)", ylabel="temperature (K)", title=f"delay: {delay:.1f} µs")


ns.explore(
    box,
    np.linspace(0, 500e-6, 501),
    plot=temperature,
    temperature=(900, 1400, 1000),
    pressure=(2e4, 5e5),
    H2=(0.2, 6),
)

# %% [markdown]
# <details><summary>Answer</summary>Making HO<sub>2</sub> takes three bodies and branching takes
# two, so pressure favours the reaction that ends the chain.</details>
#
# ## The answer
#
# At 1200 K and 1 atm it takes 42.6 µs. Splitting finds that without going negative, and converges
# at first order. Next: [when molecules are few](07_lac_stochastic.ipynb).

# %%
assert max(jumps) < 1e-6 and K == {"first-fit": 34, "dsatur": 32}
assert all(run.min() >= 0 for run in runs.values()) and y.min() < 0
assert all(abs(ns.ignition_delay(run) / 42.6e-6 - 1) < 0.1 for run in list(runs.values())[:2])
assert abs(runs[max(steps)].temperature[-1] - truth.temperature[-1]) > 200
assert abs(orders[0] - 1) < 0.1 and round(ours[-1], 1) == 42.6
assert np.allclose(ours[::5], theirs, rtol=0.005)
assert 0.5 < ratios["with falloff"].min() < ratios["with falloff"].max() < 1.3
assert ratios["as printed"].min() > 20
