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
# to happen. Then the temperature leaps by more than a thousand kelvins. The new difficulty is that
# the rate constants depend on the temperature, and the temperature on the reactions. We build that
# loop one piece at a time, and put a split step inside it.

# %% tags=["parameters"]
steps = [0.01e-6, 0.08e-6, 1.28e-6]  # seconds: the paper's three

# %%
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from importlib.resources import files
from typing import NamedTuple

import cantera as ct
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from numba import njit
from numpy import ndarray as Array

import netsplit as ns
from netsplit import illustrations as draw
from netsplit.textbook.network import first_fit, reaction_graph, slope, subsets_of
from netsplit.textbook.splitting import (
    Network,
    advance,
    extent,
    fire,
    lie,
    quadratic,
    solve,
    tabulate,
)

ns.plots.use_style()
hydrogen, AIR = ns.examples.hydrogen(), {"H2": 2, "O2": 1, "N2": 3.76}
reactants, products = hydrogen.reactants.toarray(), hydrogen.products.toarray()

# %% [markdown]
# ## The mechanism
#
# Hydrogen does not burn in one reaction. It goes by way of **radicals**, the very reactive
# fragments H, O, OH and HO2. The paper's mechanism, after Ó Conaire and others (2004), has 9
# species and 21 reactions, each of which can also run backwards. (Two stand twice, because their
# rates are sums of two terms. M is explained below.) [Cantera](https://cantera.org), a standard
# combustion program, reads the data file for us, and will check our work.

# %%
cantera = ct.Solution(files("netsplit") / "models" / "hydrogen.yaml")
for i, reaction in enumerate(cantera.reactions()):
    print(f"{2 * i:2}, {2 * i + 1:2}   {reaction.equation}")

# %%
ax = plt.figure(figsize=(6.5, 3)).gca()
draw.network(ax, hydrogen, draw.HYDROGEN, [1 if j == 16 else 0 for j in range(42)])
ax.set_title("the chain that branches (blue), and the reaction that ends it (orange)")
plt.show()

# %% [markdown]
# Follow one H atom. Reaction 0 turns it into O and OH. Reaction 2 turns the O into an H and a
# second OH, and reaction 4 turns each OH into water and another H. One H has become three. This is
# **chain branching**, and it makes the radicals grow exponentially. Reaction 16 competes for the
# same H, and parks it in the sluggish HO2.
#
# In this chapter an amount is a concentration, in mol/m³. The gas is ideal, so they add up to
# $p/RT$, with the pressure $p$, the temperature $T$ and the gas constant $R$.

# %%
R = 8.31446261815324  # J / (mol K)
ATMOSPHERE = 101325.0  # Pa


def mixture(T, atmospheres=1):
    """The concentrations of hydrogen in just enough air."""
    moles = np.array([AIR.get(name, 0) for name in hydrogen.species])
    return moles / moles.sum() * atmospheres * ATMOSPHERE / (R * T)


# %% [markdown]
# ## Heat: the NASA polynomials
#
# We need three properties of each species. Its **heat capacity** $c_p$ is the heat that warms a
# mole by one kelvin at constant pressure. Its **enthalpy** $h$ is its heat content, including what
# is stored in its bonds. Its **entropy** $s$ counts the ways in which it can hold that heat.
# NASA's tables give the first as a fit in the temperature $T$:
#
# $$c_p / R = a_1 T^{-2} + a_2 T^{-1} + a_3 + a_4 T + a_5 T^2 + a_6 T^3 + a_7 T^4.$$
#
# The other two follow by integration, $h = \int c_p\, dT$ and $s = \int c_p\, dT / T$, and each
# brings one more constant. So there are nine coefficients in all, with one set below 1000 K and
# another above.


# %%
def coefficients(nasa: Array, T: float) -> Array:
    """The nine coefficients of each species at T, from its two sets: below and above 1000 K."""
    return nasa[:, int(T >= 1000)]


def heat_capacity(nasa: Array, T: float) -> Array:
    """cp of each species, in J / (mol K)."""
    return R * coefficients(nasa, T) @ [T**-2, 1 / T, 1, T, T**2, T**3, T**4, 0, 0]


def enthalpy(nasa: Array, T: float) -> Array:
    """h of each species, in J / mol: the integral of cp dT."""
    terms = [-1 / T, np.log(T), T, T**2 / 2, T**3 / 3, T**4 / 4, T**5 / 5, 1, 0]
    return R * coefficients(nasa, T) @ terms


def entropy(nasa: Array, T: float) -> Array:
    """s of each species at one atmosphere, in J / (mol K): the integral of cp dT / T."""
    terms = [-(T**-2) / 2, -1 / T, np.log(T), T, T**2 / 2, T**3 / 3, T**4 / 4, 0, 1]
    return R * coefficients(nasa, T) @ terms


# %%
nasa = np.array([species.thermo.input_data["data"] for species in cantera.species()])

Ts, shown = np.linspace(300, 3500, 161), ["H2O", "O2", "H2", "H"]
_, axes = plt.subplots(1, 3, figsize=(10, 2.8))
labels = "$c_p$ (J / mol K)", "h (kJ / mol)", "s (J / mol K)"
for ax, f, unit, label in zip(
    axes, [heat_capacity, enthalpy, entropy], [1, 1e3, 1], labels, strict=True
):
    values = pd.DataFrame([f(nasa, T) / unit for T in Ts], Ts, hydrogen.species)
    ax.plot(values[shown], label=shown)
    ax.set(xlabel="temperature (K)", ylabel=label)
axes[2].legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()

# %% [markdown]
# ## The temperature, from the energy
#
# In the middle panel, water lies far below the H2 and O2 that it is made from. That gap is the
# heat of burning. Our box is rigid and insulated, so its **internal energy**
# $\sum_i x_i\,(h_i - RT)$ cannot change: what leaves the bonds must warm the gas. So the amounts
# fix the temperature. We find it by Newton's method, since the derivative of the energy is
# $\sum_i x_i\,(c_{p,i} - R)$.


# %%
def energy(nasa: Array, x: Array, T: float) -> float:
    """The internal energy of the concentrations x, in J / m³."""
    return x @ (enthalpy(nasa, T) - R * T)


def temperature(nasa: Array, x: Array, total: float, T: float) -> float:
    """The temperature at which x has this total energy, by Newton's method from a guess T."""
    for _ in range(50):
        change = (total - energy(nasa, x, T)) / (x @ (heat_capacity(nasa, T) - R))
        T += change
        if abs(change) < 1e-6 * T:  # what is left is about the square of that
            return T
    raise ArithmeticError(f"no temperature gives the energy {total} J/m³")


fresh = mixture(1200)
water = np.array([{"H2": -2, "O2": -1, "H2O": 2}.get(name, 0) for name in hydrogen.species])
burnt = fresh + water * fresh[hydrogen.species.index("O2")]
all_water = temperature(nasa, burnt, energy(nasa, fresh, 1200), 2000)
print(f"If all the hydrogen became water, a box at 1200 K would reach {all_water:.0f} K.")

# %% [markdown]
# ## Equilibrium, and the reverse rates
#
# It will not get that hot, because hot water falls apart again. A reaction and its reverse come to
# **equilibrium** when their rates are equal: for $A + B \rightleftharpoons C + D$, when
# $k_f\, x_A x_B = k_r\, x_C x_D$. The ratio of products to reactants is then the **equilibrium
# constant** $K_c = k_f / k_r$. Thermodynamics gives it from the reaction's change $\Delta g$ in
# the Gibbs energy $g = h - Ts$, and its change $\Delta n$ in the number of molecules:
#
# $$K_c = e^{-\Delta g / RT}\, \Big(\frac{p_0}{RT}\Big)^{\Delta n}, \qquad p_0 = 1 \text{ atm}.$$
#
# So a mechanism lists only its forward rates. Each reverse is $k_r = k_f / K_c$, which guarantees
# that all the reactions agree on one equilibrium.


# %%
def equilibrium_constants(nasa: Array, change: Array, T: float) -> Array:
    """Kc of each column of `change`: at equilibrium, its products over its reactants."""
    gibbs = enthalpy(nasa, T) - T * entropy(nasa, T)
    return np.exp(-gibbs @ change / (R * T)) * (ATMOSPHERE / (R * T)) ** change.sum(axis=0)


# %% [markdown]
# ## The forward rates
#
# A collision breaks a bond only if it brings an **activation energy** $E$, and the share of
# collisions that do grows as $e^{-E/RT}$. That gives the **Arrhenius law**,
# $k = A\,T^b\,e^{-E/RT}$.
#
# Two fragments that join need something else. The new molecule holds enough energy to fall apart
# again, unless a **third body** M collides with it and takes some away. Any molecule will do, but
# some are better at it. So the rate gains a factor $[M] = \sum_i \epsilon_i x_i$, with an
# **efficiency** $\epsilon_i$ for each species.
#
# At high pressure, third bodies are so plentiful that more of them no longer help. The rate then
# levels off from its low-pressure limit $k_\text{low} [M]$ to a high-pressure limit
# $k_\text{high}$. This is **falloff**, written `(+M)` above. With
# $P = k_\text{low} [M] / k_\text{high}$,
#
# $$k = k_\text{high}\, \frac{P}{1 + P}\, F.$$
#
# The fraction joins the two limits. **Troe's** factor $F$ is a fitted correction, which dips to
# about $F_\text{cent}$ between them and tends to 1 far on either side.


# %%
def arrhenius(constants: Array, T: float) -> Array:
    """A T^b exp(-E / R T), for each row (A, b, E)."""
    A, b, E = constants.T
    return A * T**b * np.exp(-E / (R * T))


def troe(low: Array, high: Array, centre: float) -> Array:
    """A rate coefficient between its two limits. `low` includes the third body."""
    reduced = low / high
    shifted = np.log10(reduced) - 0.4 - 0.67 * np.log10(centre)
    width = 0.75 - 1.27 * np.log10(centre) - 0.14 * shifted
    return high * reduced / (1 + reduced) * centre ** (1 / (1 + (shifted / width) ** 2))


# %% [markdown]
# We gather the data in one record, and compute all 42 coefficients from it. We fold $[M]$ into
# $k$, so that what is left is plain mass action, of order two at most.


# %%
class Gas(NamedTuple):
    """A mechanism of reversible reactions."""

    nasa: Array  # species x 2 ranges x 9 coefficients
    change: Array  # species x reactions
    constants: Array  # A, b and E of each reaction; with falloff, of its low-pressure limit
    third_body: Array  # whether each reaction has one
    efficiencies: Array  # reactions x species: how good a third body each species is
    falloff: Array  # the numbers of the reactions that level off at high pressure
    high: Array  # A, b and E of that limit, for each of those
    centre: float  # Troe's F_cent


def rate_coefficients(gas: Gas, x: Array, T: float) -> Array:
    """k of each one-way reaction, with M folded in. Each reverse follows its forward direction."""
    forward = arrhenius(gas.constants, T) * np.where(gas.third_body, gas.efficiencies @ x, 1)
    forward[gas.falloff] = troe(forward[gas.falloff], arrhenius(gas.high, T), gas.centre)
    backward = forward / equilibrium_constants(gas.nasa, gas.change, T)
    return np.column_stack([forward, backward]).ravel()


# %%
def in_our_units(rate, order):
    """Cantera counts in kmol."""
    return (
        rate.pre_exponential_factor / 1e3 ** (order - 1),
        rate.temperature_exponent,
        rate.activation_energy / 1e3,
    )


constants, efficiencies, high = [], np.zeros((21, 9)), {}
for i, reaction in enumerate(cantera.reactions()):
    rate, body, order = reaction.rate, reaction.third_body, reactants[:, 2 * i].sum()
    if body:
        efficiencies[i] = [body.efficiency(name) for name in hydrogen.species]
    if rate.type == "falloff":
        rate, high[i] = rate.low_rate, in_our_units(rate.high_rate, order)
    constants.append(in_our_units(rate, order + bool(body)))

gas = Gas(
    nasa=nasa,
    change=(products - reactants)[:, ::2],
    constants=np.array(constants),
    third_body=efficiencies.any(axis=1),
    efficiencies=efficiencies,
    falloff=np.array(list(high)),
    high=np.array(list(high.values())),
    centre=0.5,
)

# %%
_, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3))
Ts = np.linspace(700, 2000)
both = np.array([rate_coefficients(gas, mixture(T), T)[[0, 16]] for T in Ts])
left.semilogy(Ts, both, label=["0: H + O2 → O + OH", "16: H + O2 (+M) → HO2"])
left.set(xlabel="temperature (K)", ylabel="k (m³ / mol s)", title="Arrhenius, at 1 atm")

atm = np.geomspace(1, 1e6)
low = arrhenius(gas.constants, 1000)[8] * (efficiencies[8] @ mixture(1000)) * atm
top = arrhenius(gas.high, 1000)[0]
right.loglog(atm, troe(low, top, gas.centre), "C1", label="Troe")
right.loglog(atm, np.c_[low, 0 * low + top], "k:", lw=1, label=["the two limits", None])
right.set(xlabel="pressure (atm)", ylabel="k (m³ / mol s)", ylim=(None, 5 * top))
right.set_title("falloff of reaction 16, at 1000 K")
left.legend(), right.legend()

x = np.linspace(0.5, 2, 9)  # some of everything
cantera.TPX = 1500, x.sum() * R * 1500, x
ours = slope(x, rate_coefficients(gas, x, 1500), reactants, products)
agreement = ours[:-1] / (1e3 * cantera.net_production_rates[:-1])  # all but the inert N2
print(f"Our rates of production differ from Cantera's by {abs(agreement - 1).max():.0e}.")

# %% [markdown]
# On the left, branching speeds up steeply with the temperature, and its rival does not. That is
# why the gas must be hot to explode.
#
# ## A split step
#
# Now everything is in place. During a step we **hold** $T$ and $[M]$, and so every $k$. That
# leaves an ordinary network, which we color and sweep as in [chapter 3](03_splitting.ipynb). Then
# we find the new temperature from the energy.


# %%
def burn(
    state: Array,
    dt: float,
    gas: Gas,
    net: Network,
    subsets: Sequence[Array],
    flow: Callable = advance,
) -> Array:
    """One Lie step. The state is the concentrations, and then the temperature."""
    x, T = state[:-1], state[-1]
    total = energy(gas.nasa, x, T)
    x = lie(x, dt, net._replace(k=rate_coefficients(gas, x, T)), subsets, flow)
    return np.append(x, temperature(gas.nasa, x, total, T))


net = tabulate(reactants, products, np.zeros(42))
subsets = subsets_of(first_fit(reaction_graph(reactants, products)))
print(f"42 one-way reactions in {len(subsets)} subsets")

# %% [markdown]
# Nearly every reaction shares a radical with every other, so coloring gains little here. We run
# the paper's three steps from 1200 K and 1 atm. For the truth we use the engine's implicit
# default.

# %%
times, start = 1.28e-6 * np.arange(80), np.append(fresh, 1200)
one_way = {
    dt: solve(partial(burn, gas=gas, net=net, subsets=subsets), start, times, dt) for dt in steps
}
box = ns.reactor(hydrogen, temperature=1200, pressure=ATMOSPHERE, composition=AIR)
truth = ns.simulate(box, times, rtol=1e-10)


def compare(paths, title):
    figure, axes = plt.subplots(2, len(paths), figsize=(10, 4.2), sharex=True, sharey="row")
    for (top, bottom), (dt, path) in zip(axes.T, paths.items(), strict=True):
        top.plot(1e6 * times, truth.temperature, "0.8", lw=4, label="implicit default")
        top.plot(1e6 * times, path[:, -1], label="split")
        top.set_title(f"Δt = {1e6 * dt:g} µs")
        for name, color in ("H", "C1"), ("HO2", "C2"):
            bottom.semilogy(1e6 * times[1:], truth.sel(species=name)[1:], "0.8", lw=4)
            bottom.semilogy(
                1e6 * times[1:], path[1:, hydrogen.species.index(name)], color, label=name
            )
        bottom.set(xlabel="time (µs)", ylim=(1e-7, 3))
    for ax, label in zip(axes[:, 0], ["temperature (K)", "mol / m³"], strict=True):
        ax.set_ylabel(label)
        ax.legend()
    figure.suptitle(title, size="medium")


compare(one_way, "our Lie splitting, one direction at a time, as in the paper")

# %% [markdown]
# The straight rise of H on the logarithmic scale is chain branching. It runs for 40 µs while the
# temperature hardly moves, and then the gas ignites. Every run is positive. The two shorter steps
# get the moment right, and the longest is late. The short-lived HO2 is off even at the middle
# step. And look at where they *end*: the longer the step, the colder the burnt gas. We will mend
# that shortly.
#
# An explicit method does worse than any of them. Here is RK2 at the shortest of the three steps.


# %%
def change(x, T):
    return slope(x, rate_coefficients(gas, x, T), reactants, products)


x, T, t, total = fresh, 1200.0, 0.0, energy(nasa, fresh, 1200)
while x.min() >= 0 and t < 200e-6:
    middle = x + 0.5e-8 * change(x, T)
    x, t = x + 1e-8 * change(middle, temperature(nasa, middle, total, T)), t + 1e-8
    T = temperature(nasa, x, total, T)
print(f"RK2 makes {hydrogen.species[x.argmin()]} negative at {1e6 * t:.1f} µs and {T:.0f} K.")
lowest = x.min()

# %% [markdown]
# ## One better: both directions at once
#
# In the burnt gas, each reaction runs furiously in both directions, and the two cancel. The
# paper's sweep lets the forward direction run alone for a whole step, and then the reverse. Each
# overshoots, and they no longer cancel at the right place.
#
# So make the two directions **one node**. They share one extent $\xi$, and the reverse sees it as
# $-\xi$. With $C'$, $B'$ and $A'$ for the reverse, the net rate is
#
# $$\frac{d\xi}{dt} = (C - C') - (B + B')\,\xi + (A - A')\,\xi^2.$$
#
# This is the Riccati equation again, so `extent` already solves it. At equilibrium $C = C'$, and
# the flow does nothing. Every node leaves the true equilibrium where it is, so a sweep does too,
# **whatever the step**.


# %%
@njit
def advance_pairs(x: Array, dt: float, net: Network, subset: Array) -> None:
    """The flow of a subset of reversible reactions, each in both its directions at once."""
    for i in subset:
        C, B, A = quadratic(x, net, 2 * i)
        C_back, B_back, A_back = quadratic(x, net, 2 * i + 1)
        fire(x, net, 2 * i, extent(C - C_back, B + B_back, A - A_back, dt))


pairs = subsets_of(first_fit(reaction_graph(reactants[:, ::2], products[:, ::2])))
in_pairs = partial(burn, gas=gas, net=net, subsets=pairs, flow=advance_pairs)
paired = {dt: solve(in_pairs, start, times, dt) for dt in steps}
compare(paired, f"our Lie splitting, with each reversible reaction as one node: K = {len(pairs)}")

# %% [markdown]
# The engine takes a gas in pairs, unless it is given the paper's one-way partition. Here is the
# temperature at the end of a longer run, with some steps far beyond the paper's. The engine also
# warns that all these steps are too long for some radicals, which we silence.

# %%
warnings.filterwarnings("ignore", category=ns.AccuracyWarning)
sweeps = {"one way": ns.partition(hydrogen), "in pairs": ns.partition(hydrogen, pairs=True)}


def settled(dt, partition):
    run = ns.simulate(box, [0, 10_000 * dt], method="lie", dt=dt, partition=partition)
    return run.temperature[-1].item()


finals = pd.DataFrame(
    {
        name: {f"{1e6 * dt:g} µs": settled(dt, sweep) for dt in (8e-8, 3.2e-7, 1.28e-6, 1e-5, 1e-3)}
        for name, sweep in sweeps.items()
    }
)
cantera.TPX = 1200, ATMOSPHERE, AIR
cantera.equilibrate("UV")
equilibrium = cantera.T
print(f"Cantera's equilibrium is at {equilibrium:.2f} K. After 10,000 Lie steps of the engine:")
finals.round(2).T

# %% [markdown]
# One caution goes with the longest steps. The equilibrium stays put, but holding $T$ for a
# millisecond makes our `burn` swing around it and never land. The engine notices such an
# overshoot, and then holds the temperature at which the step ends.
#
# ## The delay
#
# The **ignition delay** is the time of the steepest rise in temperature. Here it is by splitting
# at the paper's steps, beside the implicit default and Cantera. An array of temperatures gives the
# engine a batch of boxes.


# %%
def delays(temperatures, atmospheres=1, mechanism=hydrogen, end=1.0, **options):
    boxes = ns.reactor(
        mechanism, temperature=temperatures, pressure=atmospheres * ATMOSPHERE, composition=AIR
    )
    return 1e6 * ns.ignition_delay(ns.simulate(boxes, [0, end], progress=False, **options)).values


def by_cantera(T):
    cantera.TPX = T, ATMOSPHERE, AIR
    network, path = ct.ReactorNet([ct.IdealGasReactor(cantera, clone=False)]), []
    while cantera.T < 2700:
        path.append((network.step(), cantera.T))
    t, T = np.transpose(path)
    return 1e6 * t[np.gradient(T, t).argmax()]


starts = [950, 1000, 1100, 1200]
table = {"Cantera": [by_cantera(T) for T in starts], "implicit default": delays(starts)}
for name, sweep in sweeps.items():
    for dt in steps:
        table[f"Lie {name}, {1e6 * dt:g} µs"] = delays(
            starts, end=1.5e-3, method="lie", dt=dt, partition=sweep
        )
table = pd.DataFrame(table, [f"from {T} K" for T in starts]).T
table.round(1).rename_axis(columns="delay (µs)")

# %% [markdown]
# At the two shorter steps, splitting is within 1.5 % of the truth. At the longest it is 20 to 40 %
# late, and pairs do not help: the growth of the radicals is a matter of *different* reactions
# taking turns.
#
# Is the order one, as the paper finds? It measures the temperature at 200 µs. By then the gas is
# at equilibrium, so we also look in the middle of ignition.

# %%
moments, short = [0, 44e-6, 200e-6], 1e-9 * 2.0 ** np.arange(6, -2, -1)
exact, orders = ns.simulate(box, moments, rtol=1e-11).temperature, {}
figure, axes = plt.subplots(1, 2, figsize=(9, 3.2))
misses = {}
for name, sweep in sweeps.items():
    tried = [ns.simulate(box, moments, method="lie", dt=dt, partition=sweep) for dt in short]
    misses[name] = np.array([abs(run.temperature - exact)[1:] for run in tried])
    orders[name] = np.polyfit(np.log(short[-5:]), np.log(misses[name][-5:, 0]), 1)[0]
    axes[0].loglog(
        1e6 * short, misses[name][:, 0], "o-", label=f"{name}: slope {orders[name]:.2f} at the left"
    )
    axes[1].loglog(1e6 * short, misses[name][:, 1], "o-", label=name)
for ax, title in zip(axes, ["at 44 µs", "at 200 µs"], strict=True):
    ax.set(xlabel="step Δt (µs)", ylabel="error of the temperature (K)")
    ax.set_title(f"the engine's Lie splitting, {title}")
    ax.legend()
plt.show()

# %% [markdown]
# During ignition both are of first order. At 200 µs the one-way error is less regular, and in
# pairs there is next to none.
#
# ## Against experiment
#
# We could not find the experiment that the paper cites, at 1 atm. The dots are the same mixture at
# 2 atm, from M. W. Slack, *Combust. Flame* 28 (1977) 241, as digitised by ReSpecTh and ChemKED (CC
# BY 4.0). He timed the steepest rise of OH. The dashed line is explained at the end of the
# chapter.

# %%
slack = [(1184, 22.3), (1169, 21.2), (1143, 27.3), (1102, 36.6), (1076, 48.5), (1059, 58.7)]
slack += [(1045, 81.4), (1031, 118.2), (1028, 146.3), (1024, 124), (1013, 281.3), (1004, 361.4)]
slack += [(993, 308.4), (993, 492), (992, 421.9), (984, 637.9)]
slack_T, slack = np.transpose(slack)  # in K and µs
printed, Ts = ns.examples.hydrogen(printed=True), np.linspace(975, 1200, 19)

plt.semilogy(Ts, delays(Ts, 2), "0.8", lw=4, label="implicit default")
plt.semilogy(Ts, delays(Ts, 2, end=3e-3, method="lie", dt=8e-8), label="Lie in pairs, Δt = 0.08 µs")
plt.semilogy(Ts, delays(Ts, 2, printed), "--", label="as printed, by the default")
plt.semilogy(slack_T, slack, "ko", label="Slack (1977)")
plt.gca().set(xlabel="initial temperature (K)", ylabel="delay at 2 atm (µs)")
plt.legend(loc="upper left", bbox_to_anchor=(1, 1))

ratios = {
    name: delays(slack_T, 2, m) / slack for name, m in [("ours", hydrogen), ("as printed", printed)]
}
for name, found in ratios.items():
    print(f"{name}: {found.min():.2f} to {found.max():.2f} times the measured delay")

# %% [markdown]
# Pressure packs the molecules closer, so you might expect it always to hasten the explosion. At
# 1000 K, raise it from 1 atm to 4, which is about 400,000 Pa.


# %%
def plot(result, ax):
    ax.plot(1e6 * result.time, result.temperature)
    delay = 1e6 * ns.ignition_delay(result)
    title = "no ignition yet" if np.isnan(delay) else f"a delay of {delay:.0f} µs"
    ax.set(xlabel="time (µs)", ylabel="temperature (K)", ylim=(800, 3300))
    ax.set_title(f"the implicit default: {title}")


ns.explore(
    box, np.linspace(0, 500e-6, 501), plot=plot, temperature=(900, 1400, 1000), pressure=(2e4, 5e5)
)

# %% [markdown]
# ## Your turn
#
# Explain what you have just seen. Reaction 0 gains two radicals, and reaction 16 loses one, so the
# chain grows only while $2\,k_0 > k_{16}$. Write `crossover(atmospheres)`, the temperature at
# which the two are equal in the fresh mixture. (`scipy.optimize.brentq` finds a root.)

# %% jupyter={"source_hidden": true}
# Solution
from scipy.optimize import brentq


def crossover(atmospheres):
    def lead(T):
        k = rate_coefficients(gas, mixture(T, atmospheres), T)
        return 2 * k[0] - k[16]

    return brentq(lead, 600, 1600)


# Reaction 16 needs a third body, so pressure favours it. By 4 atm it wins at 1000 K.
for atmospheres in 1, 2, 4:
    delay = delays([1000], atmospheres)[0]
    print(
        f"{atmospheres} atm: crossover at {crossover(atmospheres):.0f} K; from 1000 K the delay is {delay:.0f} µs"
    )

# %% [markdown]
# ## What the paper prints
#
# The paper lists the two limits of each falloff reaction as two reactions of their own, which
# makes 23. Read so, the limits are *added*, where the true rate is below both. That soaks up the H
# atoms, and gives the dashed line above, which is more than twenty times too late. We join them by
# Troe's form with $F_\text{cent} = 0.5$.
#
# Its NASA table has a misprint too. The two sets of coefficients must meet at 1000 K, which makes
# a good test: $a_2$ of H is printed 100 times too large. [The manual](../docs/the-paper.md) lists
# the smaller slips.


# %%
def largest_jump(nasa):
    return max(
        abs(f(nasa, 1000) / f(nasa, 1000 - 1e-9) - 1).max()
        for f in (heat_capacity, enthalpy, entropy)
    )


misprinted = nasa.copy()
misprinted[hydrogen.species.index("H"), 1, 1] *= 100
print(f"Largest relative jump at 1000 K: {largest_jump(nasa):.0e}")
print(f"As printed: {largest_jump(misprinted):.0e}")
K = {
    strategy: len(ns.partition(printed, strategy=strategy)) for strategy in ("first-fit", "dsatur")
}
print("Subsets of the 46 printed reactions, for which the paper has 34:", K)

# %% [markdown]
# ## The answer
#
# At 1200 K and 1 atm it takes 42.6 µs. Splitting finds that without going negative, at the paper's
# two shorter steps. Taking each reversible reaction as one node also makes it end at the right
# temperature, though it does not improve the delay. Next:
# [when molecules are few](07_lac_stochastic.ipynb).
#
# *Source: this chapter's functions are in [textbook/thermo.py](../netsplit/textbook/thermo.py),
# the data in [hydrogen.yaml](../netsplit/models/hydrogen.yaml), and the engine's version in
# [thermochemistry.py](../netsplit/combustion/thermochemistry.py).*

# %%
assert abs(agreement - 1).max() < 1e-9 and all_water > equilibrium
assert all(path.min() >= 0 for path in [*one_way.values(), *paired.values()]) and lowest < 0
assert np.allclose(finals["in pairs"], equilibrium, atol=0.01, rtol=0)
assert np.all(np.diff(finals["one way"][:4]) < 0) and finals["one way"].max() < equilibrium - 50
assert np.ptp(solve(in_pairs, paired[steps[0]][-1], 1e-3 * np.arange(400), 1e-3)[-10:, -1]) > 10
assert np.allclose(table.loc["implicit default"], table.loc["Cantera"], rtol=0.005)
assert round(table.loc["implicit default", "from 1200 K"], 1) == 42.6
late = table.iloc[2:] / table.loc["Cantera"] - 1
assert abs(late.iloc[[0, 1, 3, 4]]).max(axis=None) < 0.015
assert abs(late.iloc[[2, 5]] - 0.3).max(axis=None) < 0.1
assert all(abs(order - 1) < 0.1 for order in orders.values())
assert 0.5 < ratios["ours"].min() < ratios["ours"].max() < 1.3 and ratios["as printed"].min() > 20
assert crossover(1) < 1000 < crossover(4)
assert largest_jump(nasa) < 1e-6 < largest_jump(misprinted) and K == {"first-fit": 34, "dsatur": 32}
