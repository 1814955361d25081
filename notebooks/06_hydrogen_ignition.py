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
#
# **After this chapter** you can compute a gas's rate coefficients and temperature from a mechanism,
# take a split step of a burning gas, and make it end at the true equilibrium.

# %% tags=["parameters"]
temperature = 1200  # K at the start, from 950 to 2,000
pressure = 101325  # Pa at the start, from 20,000 to 500,000
mixture = {"H2": 2, "O2": 1, "N2": 3.76}  # moles, each from 0 to 100; it must be able to ignite
steps = [0.01e-6, 0.08e-6, 1.28e-6]  # seconds, each from 1e-8 to 1e-5; these are the paper's

# %% jupyter={"source_hidden": true}
# Set-up
import math
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from importlib.resources import files
from typing import NamedTuple

import cantera as ct
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from numpy import ndarray as Array
from scipy.linalg import null_space

import netsplit as ns
from netsplit import illustrations as draw
from netsplit.book import Chapter, njit, pinned
from netsplit.textbook.network import first_fit, reaction_graph, slope, subsets_of
from netsplit.textbook.splitting import (
    Network,
    extent,
    fire,
    lie,
    quadratic,
    require_fit,
    require_forwards,
    solve,
    tabulate,
)

ns.plots.use_style()
chapter = Chapter.open(6, globals())

# %%
hydrogen = ns.examples.hydrogen()
reactants, products = hydrogen.reactants.toarray(), hydrogen.products.toarray()

AIR = {"H2": 2, "O2": 1, "N2": 3.76}  # hydrogen in just enough air
box = ns.reactor(hydrogen, temperature=temperature, pressure=pressure, composition=mixture)

# %% jupyter={"source_hidden": true}
# Guard: the engine takes a first look, so that the figures can follow your settings
delay = ns.ignition_delay(ns.simulate(box, [0, 100]))
chapter.require(
    delay < 0.05, "This gas does not ignite within 50 ms; try more H2 and O2, or more heat."
)
shortest = float(f"{delay / 200_000:.1g}")  # a shorter step would keep you waiting for minutes
if min(steps) < shortest:
    print(
        f"This gas takes {1e3 * delay:.2g} ms to ignite, so we take no step below {shortest:g} s."
    )
lengths = sorted({max(dt, shortest) for dt in steps})

# %% [markdown]
# ## The mechanism
#
# Hydrogen does not burn in one reaction. It goes by way of **radicals**, the very reactive
# fragments H, O, OH and HO2. The paper's mechanism, after Ó Conaire and others (2004), has 9
# species and 21 reactions, each of which can also run backwards. (Two stand twice, because their
# rates are sums of two terms. M is explained below.) [Cantera](https://cantera.org), a standard
# combustion program, reads the data file for us, and will check our work. We number the two
# directions apart, so each line has two numbers.

# %%
cantera = ct.Solution(files("netsplit") / "models" / "hydrogen.yaml")
for i, reaction in enumerate(cantera.reactions()):
    print(f"{2 * i:2}, {2 * i + 1:2}   {reaction.equation}")

# %% jupyter={"source_hidden": true}
# Figure: the branching chain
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


def concentrations(T, p, moles):
    shares = np.array([moles.get(name, 0) for name in hydrogen.species]) / sum(moles.values())
    return shares * p / (R * T)


fresh = concentrations(temperature, pressure, mixture)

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
    """s of each species at one bar, in J / (mol K): the integral of cp dT / T."""
    terms = [-(T**-2) / 2, -1 / T, np.log(T), T, T**2 / 2, T**3 / 3, T**4 / 4, 0, 1]
    return R * coefficients(nasa, T) @ terms


# %%
nasa = np.array([species.thermo.input_data["data"] for species in cantera.species()])

# %% jupyter={"source_hidden": true}
# Figure: the three properties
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


def find_temperature(nasa: Array, x: Array, total: float, T: float) -> float:
    """The temperature at which x has this total energy, by Newton's method from a guess T."""
    for _ in range(50):
        change = (total - energy(nasa, x, T)) / (x @ (heat_capacity(nasa, T) - R))
        T += change
        if abs(change) < 1e-6 * T:  # what is left is about the square of that
            return T
    raise ArithmeticError(f"no temperature gives the energy {total} J/m³")


# %% jupyter={"source_hidden": true}
# How hot could it get? We turn all that can burn into water
water = np.array([{"H2": -2, "O2": -1, "H2O": 2}.get(name, 0) for name in hydrogen.species])
burnt = fresh + water * min(fresh[water < 0] / -water[water < 0])  # until H2 or O2 runs out
all_water = find_temperature(nasa, burnt, energy(nasa, fresh, temperature), 2000)
print(
    f"If all that can burn became water, the box would go from {temperature} to {all_water:.0f} K."
)

# %% [markdown]
# ## Equilibrium, and the reverse rates
#
# It will not get that hot, because hot water falls apart again. A reaction and its reverse come to
# **equilibrium** when their rates are equal: for $A + B \rightleftharpoons C + D$, when
# $k_f\, x_A x_B = k_r\, x_C x_D$. The ratio of products to reactants is then the **equilibrium
# constant** $K_c = k_f / k_r$. Thermodynamics gives it from the reaction's change $\Delta g$ in
# the Gibbs energy $g = h - Ts$, and its change $\Delta n$ in the number of molecules:
#
# $$K_c = e^{-\Delta g / RT}\, \Big(\frac{p_0}{RT}\Big)^{\Delta n}, \qquad p_0 = 1 \text{ bar}.$$
#
# The **standard pressure** $p_0$ is the one at which the entropies are tabulated. For NASA's fits
# it is 1 bar. The paper takes 1 atm, which makes $K_c$ 1.3 % too large for each molecule gained.
#
# So a mechanism lists only its forward rates. Each reverse is $k_r = k_f / K_c$, which guarantees
# that all the reactions agree on one equilibrium.


# %%
BAR = 1e5  # Pa


def equilibrium_constants(nasa: Array, change: Array, T: float) -> Array:
    """Kc of each column of `change`: at equilibrium, its products over its reactants."""
    gibbs = enthalpy(nasa, T) - T * entropy(nasa, T)
    return np.exp(-gibbs @ change / (R * T)) * (BAR / (R * T)) ** change.sum(axis=0)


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


# %% jupyter={"source_hidden": true}
# Data: `gas`, from what Cantera has read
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

# %% jupyter={"source_hidden": true}
# Figure: rate coefficients, and a test of ours against Cantera
_, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3))
Ts = np.linspace(700, 2000)
both = np.array(
    [rate_coefficients(gas, concentrations(T, ATMOSPHERE, AIR), T)[[0, 16]] for T in Ts]
)
left.semilogy(Ts, both, label=["0: H + O2 → O + OH", "16: H + O2 (+M) → HO2"])
left.set(xlabel="temperature (K)", ylabel="k (m³ / mol s)", title="Arrhenius, in air at 1 atm")

atm = np.geomspace(1, 1e6)
low = (
    arrhenius(gas.constants, 1000)[8]
    * (efficiencies[8] @ concentrations(1000, ATMOSPHERE, AIR))
    * atm
)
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
    flow: Callable | None = None,
) -> Array:
    """One Lie step. The state is the concentrations, and then the temperature."""
    x, T = state[:-1], state[-1]
    total = energy(gas.nasa, x, T)
    x = lie(x, dt, net._replace(k=rate_coefficients(gas, x, T)), subsets, flow)
    return np.append(x, find_temperature(gas.nasa, x, total, T))


net = tabulate(reactants, products, np.zeros(42))
subsets = subsets_of(first_fit(reaction_graph(reactants, products)))
print(f"42 one-way reactions in {len(subsets)} subsets")

# %% [markdown]
# Nearly every reaction shares a radical with every other, so coloring gains little here. We run the
# paper's three steps, from 1200 K and 1 atm unless you have changed those. For the truth we use the
# engine's implicit default. The folded `compare` runs a step at each length, and draws it against that.

# %% jupyter={"source_hidden": true}
# Figure: `compare`, which runs a step and draws it
start, end = np.append(fresh, temperature), 2.4 * delay
truth = ns.simulate(box, np.linspace(0, end, 201), rtol=1e-10)


def by_engine(box, times, **options):
    """The engine warns that these steps are too long for some radicals. We take them on purpose."""
    with warnings.catch_warnings(action="ignore", category=ns.AccuracyWarning):
        return ns.simulate(box, times, progress=False, **options)


def is_long(dt):
    """Python is slow, so the engine's same sweep takes a run of so many steps."""
    return end / dt > 12_000


def history(step, partition, dt):
    """Times and states."""
    between = dt * math.ceil(end / 100 / dt)
    times = between * np.arange(math.ceil(end / between) + 1)
    if not is_long(dt):
        return times, solve(step, start, times, dt)
    run = by_engine(box, times, method="lie", dt=dt, partition=partition)
    return times, np.c_[run, run.temperature]


def compare(step, partition, title):
    """Draw a run at each of the steps, and return the states of all."""
    figure, axes = plt.subplots(
        2, len(lengths), figsize=(10, 4.2), sharex=True, sharey="row", squeeze=False
    )
    paths = {}
    for (top, bottom), dt in zip(axes.T, lengths, strict=True):
        top.plot(1e6 * truth.time, truth.temperature, "0.8", lw=4, label="implicit default")
        top.set_title(f"Δt = {1e6 * dt:g} µs, by {'the engine' if is_long(dt) else 'our step'}")
        bottom.semilogy(1e6 * truth.time, truth.sel(species=["H", "HO2"]), "0.8", ls="-", lw=4)
        bottom.set(xlabel="time (µs)", ylim=np.array([1e-8, 0.3]) * fresh.sum())
        try:
            with np.errstate(invalid="raise", over="raise", divide="raise"):
                times, paths[dt] = history(step, partition, dt)
        except (ArithmeticError, ns.SolverError):
            print(
                f"A step of {1e6 * dt:g} µs is too long for this gas: the held temperature runs away."
            )
            continue
        top.plot(1e6 * times, paths[dt][:, -1], label="split")
        for name, color in ("H", "C1"), ("HO2", "C2"):
            bottom.plot(
                1e6 * times[1:], paths[dt][1:, hydrogen.species.index(name)], color, label=name
            )
        bottom.legend(loc="lower right")
    axes[0, 0].set_ylabel("temperature (K)")
    axes[1, 0].set_ylabel("mol / m³")
    axes[0, 0].legend()
    figure.suptitle(title, size="medium")
    return paths


# %%
def one_way_step(state, dt):
    return burn(state, dt, gas, net, subsets)


one_way = compare(
    one_way_step, ns.partition(hydrogen), "Lie splitting, one direction at a time, as in the paper"
)

# %% [markdown]
# The straight rise of H on the logarithmic scale is chain branching. It runs for 40 µs while the
# temperature hardly moves, and then the gas ignites. The two shorter steps get the moment right,
# and the longest is late. The short-lived HO2 is off even at the shortest step. And look at where
# they *end*: the longer the step, the colder the burnt gas. We will mend that shortly.
#
# None of these runs goes negative. An explicit method does: here is RK2 at 0.01 µs.


# %% jupyter={"source_hidden": true}
# RK2, until an amount goes negative
def change(x, T):
    return slope(x, rate_coefficients(gas, x, T), reactants, products)


def rk2(dt, most_steps):
    """The time and the amounts when one first goes negative, or after the last step."""
    x, T, total = fresh, temperature, energy(nasa, fresh, temperature)
    for n in range(1, most_steps + 1):
        middle = x + dt / 2 * change(x, T)
        x = x + dt * change(middle, find_temperature(nasa, middle, total, T))
        if x.min() < 0:
            return n * dt, x
        T = find_temperature(nasa, x, total, T)
    return most_steps * dt, x


stopped, by_rk2 = rk2(1e-8, 10_000)
if by_rk2.min() < 0:
    print(f"RK2 makes {hydrogen.species[by_rk2.argmin()]} negative at {1e6 * stopped:.1f} µs.")
else:
    print(f"In this gas RK2 is still positive at {1e6 * stopped:.0f} µs, where we stop.")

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
    require_forwards(dt)
    require_fit(x, net, np.array([2 * i + 1 for i in subset]))
    for i in subset:
        C, B, A = quadratic(x, net, 2 * i)
        C_back, B_back, A_back = quadratic(x, net, 2 * i + 1)
        fire(x, net, 2 * i, extent(C - C_back, B + B_back, A - A_back, dt))


pairs = subsets_of(first_fit(reaction_graph(reactants[:, ::2], products[:, ::2])))


def paired_step(state, dt):
    return burn(state, dt, gas, net, pairs, advance_pairs)


paired = compare(
    paired_step,
    ns.partition(hydrogen, pairs=True),
    f"Lie splitting, with each reversible reaction as one node: K = {len(pairs)}",
)

# %% [markdown]
# The engine takes a gas in pairs, unless it is given the paper's one-way partition. Here is the
# temperature at the end of a longer run, with some steps far beyond the paper's.

# %% jupyter={"source_hidden": true}
# Table: the final temperature, against the step
sweeps = {"one way": ns.partition(hydrogen), "in pairs": ns.partition(hydrogen, pairs=True)}


def by_lie(box, span, dt, partition):
    """The final temperature and the delay, which are NaN if the step is too long to get there."""
    try:
        run = by_engine(
            box, [0, dt * math.ceil(span / dt)], method="lie", dt=dt, partition=partition
        )
    except ns.SolverError:
        print(
            f"A step of {1e6 * dt:g} µs is too long for this gas: the held temperature runs away."
        )
        return np.nan, np.nan
    return run.temperature[-1].item(), run.ignition_delay.item()


def or_why_not(value, decimals):
    return "too long a step" if np.isnan(value) else f"{value:.{decimals}f}"


def settled(dt, partition):
    return by_lie(box, max(10_000 * dt, 2 * end), dt, partition)[0]


longer = [dt for dt in (8e-8, 3.2e-7, 1.28e-6, 1e-5, 1e-3) if dt >= shortest]
finals = pd.DataFrame(
    {
        name: {f"{1e6 * dt:g} µs": settled(dt, sweep) for dt in longer}
        for name, sweep in sweeps.items()
    }
)
cantera.TPX = temperature, pressure, mixture
cantera.equilibrate("UV")
equilibrium = cantera.T
print(
    f"Cantera's equilibrium is at {equilibrium:.2f} K. After 10,000 or more Lie steps of the engine:"
)
finals.T.map(or_why_not, decimals=2)

# %% [markdown]
# One caution goes with the longest steps. The equilibrium stays put, but holding $T$ for a
# millisecond makes our `burn` swing around it and never land. The engine notices such an
# overshoot, and then holds the temperature at which the step ends.
#
# ## The delay
#
# The **ignition delay** is the time of the steepest rise in temperature. Here it is by splitting at
# the paper's steps, beside the implicit default and Cantera. The first column is for our box, and
# the others are for air at 1 atm, down to the paper's 950 K.


# %% jupyter={"source_hidden": true}
# Table: the delay by each method
def by_cantera(T, p, moles, end):
    cantera.TPX = T, p, moles
    network, path = ct.ReactorNet([ct.IdealGasReactor(cantera, clone=False)]), []
    while network.time < end:
        path.append((network.step(), cantera.T))
    t, T = np.transpose(path)
    return t[np.gradient(T, t).argmax()]


def all_delays(T, p, moles):
    """In µs, by each method."""
    cell = ns.reactor(hydrogen, temperature=T, pressure=p, composition=moles)
    true = ns.ignition_delay(ns.simulate(cell, [0, 100]))
    found = {"Cantera": by_cantera(T, p, moles, 2 * true), "implicit default": true}
    for name, sweep in sweeps.items():
        for dt in lengths:
            found[f"Lie {name}, {1e6 * dt:g} µs"] = by_lie(cell, 2 * true + 500 * dt, dt, sweep)[1]
    return 1e6 * pd.Series(found)


table = pd.DataFrame(
    {f"our box, {temperature:g} K": all_delays(temperature, pressure, mixture)}
    | {f"air, {T} K": all_delays(T, ATMOSPHERE, AIR) for T in (1100, 1000, 950)}
)
if table.isna().any(axis=None):
    print(
        "Where the step is too long, the split gas runs away, or has not ignited by twice the true delay."
    )
table.map(or_why_not, decimals=1).rename_axis(columns="delay (µs)")

# %% [markdown]
# At the two shorter steps, splitting is within 1.5 % of the truth. At the longest it is 20 to 40 %
# late, and pairs do not help: the growth of the radicals is a matter of *different* reactions
# taking turns.
#
# Is the order one, as the paper finds? It measures the temperature at 200 µs. By then the gas is
# at equilibrium, so we also take the largest error along the run.

# %% jupyter={"source_hidden": true}
# Figure: the error of the temperature, against the step
# The times and the steps stretch with the delay of your gas.
scale = float(f"{delay / 42.6e-6:.2g}")
short = scale * 1e-9 * 2.0 ** np.arange(6, -1, -1)
moments = short[0] * np.unique(np.round(np.linspace(0, scale * 200e-6, 1001) / short[0]))
exact = ns.simulate(box, moments, rtol=1e-11).temperature
figure, axes = plt.subplots(1, 2, figsize=(9, 3.2))
orders = {}
for name, sweep in sweeps.items():
    tried = [by_engine(box, moments, method="lie", dt=dt, partition=sweep) for dt in short]
    misses = np.array([abs(run.temperature - exact) for run in tried])
    orders[name] = np.log2(misses[-2].max() / misses[-1].max())
    axes[0].loglog(
        1e6 * short, misses.max(axis=1), "o-", label=f"{name}: slope {orders[name]:.2f} at the left"
    )
    axes[1].loglog(1e6 * short, misses[:, -1], "o-", label=name)
for ax, when in zip(
    axes, ["the worst along the run", f"at {1e6 * moments[-1]:.3g} µs"], strict=True
):
    ax.set(xlabel="step Δt (µs)", ylabel="error of the temperature (K)", title=when)
    ax.legend()
figure.suptitle("the engine's Lie splitting", size="medium")
plt.show()
if any(not abs(order - 1) < 0.25 for order in orders.values()):
    print("A slope far from 1 is not yet the order: for your gas, even these steps are too long.")
    print("A flat line means that they miss the moment of ignition by more than it lasts.")

# %% [markdown]
# Along the run both are of first order, as the paper says. The error at 200 µs is a poorer test.
# One way it is irregular, and in pairs there is next to none at any step.
#
# ## Which reactions make the radicals?
#
# A history shows that H grows, but not why. The rate equation knows: $dx_i/dt$ is a sum with a term
# for each reaction, its rate times the number of molecules of $i$ that it makes. We call that term
# the reaction's **flux** into the species. `hydrogen.rates` gives every rate along a run. We take
# each reaction's two directions together, since in a hot gas they nearly cancel.

# %%
one_way_rates = hydrogen.rates(truth)
net_rates = one_way_rates.values[:, ::2] - one_way_rates.values[:, 1::2]
equations = [str(text).replace("->", "⇌") for text in one_way_rates.reaction.values[::2]]


def fluxes(name):
    """Times x reactions, in mol/m³/s. What uses the species up is negative."""
    made = (products - reactants)[hydrogen.species.index(name), ::2]
    return pd.DataFrame(net_rates * made, truth.time.values, equations)


# %% jupyter={"source_hidden": true}
# Figure: the shares of those fluxes
def shares(name):
    """Of all that makes the species at each time, or of all that uses it.

    Near equilibrium the two directions cancel, and what is left of them is only the solver's error.
    """
    both_ways = one_way_rates.values @ abs(products - reactants)[hydrogen.species.index(name)]
    found = 0
    for side in fluxes(name).clip(lower=0), fluxes(name).clip(upper=0):
        total = side.abs().sum(axis=1)
        found = found + side.div(total.where(total > 1e-7 * both_ways, np.inf), axis=0)
    return found.iloc[1:]


radicals = {name: shares(name) for name in ("H", "O", "OH")}
leading = pd.concat(radicals).abs().sum().nlargest(6).index

figure, axes = plt.subplots(1, 3, figsize=(10.5, 3.9), sharey=True)
for ax, (name, share) in zip(axes, radicals.items(), strict=True):
    for side in share.clip(lower=0), share.clip(upper=0):
        layers = [*side[leading].T.values, side.drop(columns=leading).sum(axis=1)]
        bands = ax.stackplot(1e6 * side.index, layers, colors=[*map(draw.tint, range(6)), "0.85"])
    ax.axhline(0, color="k", lw=0.8)
    ax.axvline(1e6 * delay, color="k", lw=0.8, ls=":")
    ax.set(title=name, xlabel="time (µs); dotted: ignition", ylim=(-1, 1), xmargin=0)
axes[0].set_ylabel("share of what uses it (−) or makes it (+)")
figure.legend(bands, [*leading, "all others"], loc="outside lower center", ncols=4)
plt.show()
if any(share.abs().sum(axis=1).min() < 1.5 for share in radicals.values()):
    print("Where a half is blank, there is no net flux that way, as in a gas at equilibrium.")

# %% [markdown]
# Before ignition three reactions do nearly everything. H + O2 makes O and OH, and each of those
# attacks H2 and gives back H. Once round, one H has become three: that is the **chain branching**.
# The gray band under H is mostly H + O2 ⇌ HO2, the rival that ends a chain. After ignition the
# largest loss of H and of OH is to each other, with a third body, which makes water.
#
# ## Against experiment
#
# We could not find the experiment that the paper cites, at 1 atm. The dots are the same mixture at
# 2 atm, from M. W. Slack, *Combust. Flame* 28 (1977) 241, as digitised by ReSpecTh and ChemKED (CC
# BY 4.0). He timed the steepest rise of OH. An array of temperatures gives the engine a batch of
# boxes. The dashed line is explained below.


# %% jupyter={"source_hidden": true}
# Figure: our delays, and Slack's
def delays(temperatures, atmospheres=1, mechanism=hydrogen, end=1.0, **options):
    """In µs, for hydrogen in air."""
    boxes = ns.reactor(
        mechanism, temperature=temperatures, pressure=atmospheres * ATMOSPHERE, composition=AIR
    )
    return 1e6 * ns.ignition_delay(by_engine(boxes, [0, end], **options)).values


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
print("ours over the measured, by temperature:")
print(
    ", ".join(f"{T:.0f} K: {ratio:.2f}" for T, ratio in zip(slack_T, ratios["ours"], strict=True))
)

# %% [markdown]
# The mechanism follows the measurements as the delay grows thirtyfold, and is always within a
# factor of two. Above 1050 K it is 9 to 27 % late, at every point. Below, it lies on either side of
# measurements that scatter widely: two at 993 K differ by 60 %. That is fair agreement, and
# [chapter 13](13_from_model_to_data.ipynb) asks what it can tell of a rate. It tests the mechanism,
# and not the method: splitting at 0.08 µs lies almost on the default's line.
#
# Pressure packs the molecules closer, so you might expect it always to hasten the explosion. At
# 1000 K, raise it from 100,000 Pa, which is about 1 atm, to 400,000.


# %% jupyter={"source_hidden": true}
# Figure: the delay at any temperature and pressure
@pinned
def plot(result, ax):
    ax.plot(1e6 * result.time, result.temperature)
    found = 1e6 * ns.ignition_delay(result)
    title = "no ignition yet" if np.isnan(found) else f"a delay of {found:.0f} µs"
    ax.set(xlabel="time (µs)", ylabel="temperature (K)", ylim=(800, 3300))
    ax.set_title(f"hydrogen in air, by the implicit default: {title}")


ns.explore(
    ns.reactor(hydrogen, temperature=1000, pressure=1e5, composition=AIR),
    np.linspace(0, 500e-6, 501),
    plot=plot,
    temperature=(900, 1400),
    pressure=(2e4, 5e5),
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


# %% jupyter={"source_hidden": true}
# Table: the jump of the polynomials, and the subsets of the printed reactions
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
# At 1200 K and 1 atm it takes 42.6 µs. Splitting finds that to 1.5 % at the paper's two shorter
# steps, without going negative. Taking each reversible reaction as one node also makes it end at
# the right temperature, though it does not improve the delay. Against a shock tube,
# the mechanism is right to a factor of two. Next:
# [when molecules are few](07_lac_stochastic.ipynb).
#
# *Source: this chapter's functions are in [textbook/thermo.py](../netsplit/textbook/thermo.py),
# the data in [hydrogen.yaml](../netsplit/models/hydrogen.yaml), and the engine's version in
# [thermochemistry.py](../netsplit/systems/gas/thermochemistry.py) and
# [nodes.py](../netsplit/systems/gas/nodes.py).*

# %% jupyter={"source_hidden": true}
# Keep the names above for the solutions and checks, so that yours can be any
chapter.keep_names()

# %% [markdown]
# ## Exercises
#
# **1. The hottest mixture.** Vary the hydrogen in `AIR` from 0.5 to 5 moles, and draw the final
# temperature from 1200 K. (`ns.steady_state` of a reactor is its equilibrium, and an amount may be
# an array.) Is it hottest with just enough oxygen, at 2 moles?

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():
    fuel = np.linspace(0.5, 5, 46)
    mixtures = ns.reactor(hydrogen, temperature=1200, composition=AIR | {"H2": fuel})
    hot = ns.steady_state(mixtures).temperature.values

    # A little extra hydrogen keeps the water from falling apart, and that outweighs the dilution.
    plt.figure(figsize=(7, 2.6))
    plt.plot(fuel, hot)
    plt.gca().set(xlabel="moles of H2 for one of O2", ylabel="final temperature (K)")
    plt.title(f"hottest at {fuel[hot.argmax()]:.1f} moles")

# %% [markdown]
# **2. The crossover.** Explain what the pressure slider showed. Reaction 0 gains two radicals, and
# reaction 16 loses one, so the chain grows only while $2\,k_0 > k_{16}$. Write
# `crossover(atmospheres)`, the temperature at which the two are equal in fresh air and hydrogen.
# (`scipy.optimize.brentq` finds a root.)

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():
    from scipy.optimize import brentq

    def crossover(atmospheres):
        def lead(T):
            k = rate_coefficients(gas, concentrations(T, atmospheres * ATMOSPHERE, AIR), T)
            return 2 * k[0] - k[16]

        return brentq(lead, 600, 1600)

    # Reaction 16 needs a third body, so pressure favours it. By 4 atm it wins at 1000 K.
    for atmospheres in 1, 2, 4:
        print(f"{atmospheres} atm: crossover at {crossover(atmospheres):.0f} K;", end=" ")
        print(f"from 1000 K the delay is {delays([1000], atmospheres)[0]:.0f} µs")

# %% [markdown]
# **3. Second order.** Sweeping there and back is not enough for a gas, since holding the *first*
# temperature is itself an error of first order. Write a step that holds the coefficients of the
# *middle* of the step, which half a Lie step can estimate. Measure the order of both kinds of
# Strang step, from the state at 43 µs to 44 µs in air at 1200 K.

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():
    from netsplit.textbook.splitting import strang

    def strang_step(state, dt, at_middle):
        held = paired_step(state, dt / 2) if at_middle else state
        k = rate_coefficients(gas, held[:-1], held[-1])
        x = strang(state[:-1], dt, net._replace(k=k), pairs, advance_pairs)
        return np.append(
            x, find_temperature(nasa, x, energy(nasa, state[:-1], state[-1]), held[-1])
        )

    in_air = ns.reactor(hydrogen, temperature=1200, composition=AIR)
    reference = ns.simulate(in_air, [0, 43e-6, 44e-6], rtol=1e-12)
    before, after = np.c_[reference, reference.temperature][1:]
    strang_orders = {}
    for name, at_middle in ("holding the start", False), ("holding the middle", True):
        step = partial(strang_step, at_middle=at_middle)
        coarse, fine = (
            solve(step, before, [0, 1e-6], dt)[-1, -1] - after[-1] for dt in (2e-9, 1e-9)
        )
        strang_orders[name] = np.log2(coarse / fine)
        print(f"{name}: order {strang_orders[name]:.2f}, and {abs(fine):.0e} K off at 1 ns")

# %% [markdown]
# ## References
#
# **Sources.** The mechanism is from Ó Conaire and others (2004), the polynomials from McBride and
# others (2002), and the falloff factor from Gilbert and others (1983). The measurements are those
# of Slack (1977), in the ChemKED collection of Weber and Niemeyer (2018). Cantera is the work of
# Goodwin and others, and the split step is from Pan and others (2018).
#
# **Further reading.** Real fuels have hundreds or thousands of species. Lu and Law (2009) review
# what that costs, and how such mechanisms are reduced.
#
# - R. G. Gilbert, K. Luther and J. Troe (1983). [Theory of thermal unimolecular reactions in the
#   fall-off range. II. Weak collision rate constants](https://doi.org/10.1002/bbpc.19830870218).
#   *Ber. Bunsenges. Phys. Chem.* 87, 169–177.
# - D. G. Goodwin, H. K. Moffat, I. Schoegl, R. L. Speth and B. W. Weber. [*Cantera: An
#   Object-oriented Software Toolkit for Chemical Kinetics, Thermodynamics, and Transport
#   Processes*](https://cantera.org).
# - T. Lu and C. K. Law (2009). Toward accommodating realistic fuel chemistry in large-scale
#   computations. *Prog. Energy Combust. Sci.* 35, 192–215.
# - B. J. McBride, M. J. Zehe and S. Gordon (2002). *NASA Glenn Coefficients for Calculating
#   Thermodynamic Properties of Individual Species*. NASA/TP-2002-211556.
# - M. Ó Conaire, H. J. Curran, J. M. Simmie, W. J. Pitz and C. K. Westbrook (2004). [A
#   comprehensive modeling study of hydrogen oxidation](https://doi.org/10.1002/kin.20036). *Int. J.
#   Chem. Kinet.* 36, 603–622.
# - S. Pan, J. Wang, X. Hu and N. A. Adams (2018). [A network partition method for solving
#   large-scale complex nonlinear processes](https://arxiv.org/abs/1801.06207). arXiv:1801.06207.
# - M. W. Slack (1977). *Combust. Flame* 28, 241.
# - B. W. Weber and K. E. Niemeyer (2018). [ChemKED: a human- and machine-readable data standard for
#   chemical kinetics experiments](https://doi.org/10.1002/kin.21142). *Int. J. Chem. Kinet.* 50,
#   135–148.

# %% [markdown]
# ## Checks

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Checks
with chapter.own_names(), chapter.checks() as check:
    atoms = null_space(gas.change.T)  # the weights of the conserved totals
    check("Our rates are Cantera's.", abs(agreement - 1) < 1e-9)
    midway = truth.isel(time=40)
    check(
        "The fluxes add up to our rate equation.",
        np.allclose(
            [fluxes(name).iloc[40].sum() for name in hydrogen.species],
            change(midway.values, midway.temperature.item()),
            atol=1e-9 * abs(net_rates[40]).max(),
        ),
    )
    check(
        "Every run keeps its atoms, so the clamp at zero removes only rounding.",
        *(
            abs((path[:, :-1] - fresh) @ atoms) < 1e-9 * fresh.sum()
            for path in [start[None], *one_way.values(), *paired.values()]
        ),
    )
    check(
        "The implicit default's delays are Cantera's.",
        np.allclose(table.loc["implicit default"], table.loc["Cantera"], rtol=0.01),
    )
    check(
        "Our delays are 0.5 to 1.3 times Slack's, and those as printed over 20 times.",
        abs(ratios["ours"] - 0.9) < 0.4,
        ratios["as printed"] > 20,
    )
    check(
        "The polynomials meet at 1000 K, but not as printed.",
        largest_jump(nasa) < 1e-6 < largest_jump(misprinted),
    )
    check("The printed reactions take 34 subsets, or 32.", K == {"first-fit": 34, "dsatur": 32})
    check("The hottest mixture has extra hydrogen.", 2 < fuel[hot.argmax()] < 3)
    check("At 1000 K, branching wins at 1 atm and loses at 4.", crossover(1) < 1000 < crossover(4))
    check(
        "Strang is of second order only if it holds the middle.",
        np.allclose(list(strang_orders.values()), [1, 2], atol=0.2),
    )
    check.at_defaults(
        "The gas ends cooler than if all became water.", lambda: equilibrium < all_water
    )
    check.at_defaults(
        "Three reactions make and use most radicals before ignition. After it, H and OH recombine.",
        lambda: (
            [share.iloc[40][equations[:3]].abs().sum() > 1.8 for share in radicals.values()],
            radicals["H"].iloc[40].drop(leading).idxmin() == "H + O2 ⇌ HO2",
            [radicals[name].iloc[-1].idxmin() == "H + OH ⇌ H2O" for name in ("H", "OH")],
        ),
    )
    check.at_defaults("RK2 goes negative.", lambda: by_rk2.min() < 0)
    check.at_defaults(
        "In pairs every step ends at the equilibrium. One way, a longer step ends colder.",
        lambda: (
            abs(finals["in pairs"] - equilibrium) < 0.01,
            np.diff(finals["one way"][:4]) < 0,
            finals["one way"] < equilibrium - 50,
        ),
    )
    check.at_defaults(
        "Holding the temperature for a millisecond makes our step swing.",
        lambda: (
            np.ptp(
                solve(paired_step, paired[lengths[0]][-1], 1e-3 * np.arange(400), 1e-3)[-10:, -1]
            )
            > 10
        ),
    )
    late = table.iloc[2:] / table.loc["Cantera"] - 1
    check.at_defaults(
        "The delay is 42.6 µs. Splitting is within 1.5 %, but 20 to 40 % late at the longest step.",
        lambda: (
            round(1e6 * delay, 1) == 42.6,
            abs(late.iloc[[0, 1, 3, 4]]) < 0.015,
            abs(late.iloc[[2, 5]] - 0.3) < 0.1,
        ),
    )
    check.at_defaults(
        "Both sweeps are of first order.", lambda: [abs(n - 1) < 0.1 for n in orders.values()]
    )
