# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 15. Inside a flow solver
#
# **Is there a job for which splitting is the best choice?** Here is the likeliest. A simulation of a
# burning flow has thousands or millions of cells of gas. The flow, and not the chemistry, sets the
# step, and that step is very short. After each one, every cell's chemistry must start afresh. We write
# such a solver for a detonation in a tube of hydrogen and air, and see what splitting saves there, and
# what it costs.
#
# **After this chapter** you can write a finite-volume solver for a reacting gas, call `ns.stepper`
# for its chemistry, and test whether the step is short enough.

# %% tags=["parameters"]
pressure = 101325  # Pa in the cold gas, from 20,000 to 300,000
nitrogen = 3.76  # moles for 2 of H2 and 1 of O2, from 0 to 3.76, which is air
cells = 2000  # along the tube, from 800 to 4,000

# %%
import time
import warnings
from importlib.resources import files
from typing import NamedTuple

import cantera as ct
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.optimize import brentq, minimize_scalar

import netsplit as ns
from netsplit import illustrations as draw
from netsplit.book import Chapter, Setting
from netsplit.textbook.thermo import ATMOSPHERE, R

ns.plots.use_style()
chapter = Chapter(
    pressure=Setting(pressure, default=101325, within=(20_000, 300_000)),
    nitrogen=Setting(nitrogen, default=3.76, within=(0, 3.76)),
    cells=Setting(cells, default=2000, within=range(800, 4001)),
)
hydrogen, mixture, COLD = ns.examples.hydrogen(), {"H2": 2, "O2": 1, "N2": nitrogen}, 300

# %% [markdown]
# ## How fast is a detonation?
#
# A **detonation** is a shock wave with a fire close behind it. The shock heats the gas until it
# ignites, as in [chapter 6](06_hydrogen_ignition.ipynb), and the burning gas expands and drives the
# shock. We can find its speed before we simulate anything, and so have an answer to test against.
#
# Mass, momentum and energy all pass through the wave unchanged. Write $v$ for the volume and $e$ for
# the internal energy of a kilogram, with the index 0 for the cold gas. The three laws then say
#
# $$e - e_0 = \tfrac12\,(p + p_0)(v_0 - v), \qquad D^2 = v_0^2\,\frac{p - p_0}{v_0 - v},$$
#
# where $D$ is the wave's speed. For any compression $v_0 / v$, the first equation fixes the
# temperature of the burnt gas, if that is at chemical equilibrium. The second then gives $D$. Chapman
# and Jouguet saw that a wave which nothing pushes runs at the *least* of these speeds. We ask Cantera
# for the equilibrium, so that this reference owes nothing to our own solvers.

# %%
gas = ct.Solution(str(files("netsplit") / "models/hydrogen.yaml"))
gas.TPX = COLD, pressure, mixture
v0, e0 = gas.v, gas.u


def wave_speed(compression):
    def imbalance(T):
        gas.TDX = T, compression / v0, mixture
        gas.equilibrate("TV")
        return gas.u - e0 - (gas.P + pressure) / 2 * (v0 - gas.v)

    imbalance(brentq(imbalance, 1500, 5500))  # this leaves the gas in its burnt state
    return v0 * np.sqrt((gas.P - pressure) / (v0 - gas.v))


slowest = minimize_scalar(wave_speed, bounds=(1.5, 2.2))
cj_speed, cj_pressure = wave_speed(slowest.x), gas.P
print(
    f"Chapman-Jouguet: {cj_speed:.0f} m/s, {gas.T:.0f} K and {gas.P / pressure:.1f} times the pressure"
)

# %% [markdown]
# ## A gas in a tube
#
# We cut the tube into cells. Each holds the things that are conserved as gas moves between cells:
# the concentrations $c$ of the species, the momentum $\rho u$, and the total energy
# $E = \rho e + \tfrac12 \rho u^2$, all for a cubic metre. They are a row of the array `U`. The
# mechanism knows enough to find all the rest from them.


# %%
class Gas(NamedTuple):
    density: np.ndarray
    velocity: np.ndarray
    temperature: np.ndarray
    pressure: np.ndarray


def gas_in(U):
    c, momentum, energy = U[:, :-2], U[:, -2], U[:, -1]
    density = c @ hydrogen.molar_masses
    velocity = momentum / density
    T = hydrogen.temperature(c, energy - momentum * velocity / 2)
    return Gas(density, velocity, T, R * T * c.sum(axis=1))


# %% [markdown]
# The gas starts at rest. To set it off, we make the first 40 cells ten times as hot and four times
# as dense. The fire is thinner at a higher pressure, so the cells shrink with it.

# %%
width = 20e-6 * ATMOSPHERE / pressure  # of a cell, in m
places = width * (np.arange(cells) + 0.5)

moles = np.array([mixture.get(name, 0) for name in hydrogen.species])
at_rest = np.tile(np.append(moles / moles.sum() * pressure / (R * COLD), COLD), (cells, 1))
at_rest[:40] *= np.append(np.full(len(moles), 4), 10)
start = np.column_stack([at_rest[:, :-1], np.zeros(cells), hydrogen.energy(at_rest)])

# %% [markdown]
# ## Moving the gas
#
# Without viscosity, the gas obeys **Euler's equations**. Everything is carried along at the velocity
# $u$, and the pressure pushes and does work:
#
# $$\frac{\partial U}{\partial t} + \frac{\partial F}{\partial x} = 0, \qquad
# U = (c,\ \rho u,\ E), \qquad F = u\,U + (0,\ p,\ p\,u).$$
#
# A **finite-volume** method finds the flux $F$ through each face between two cells, and moves that
# much from the one to the other. So whatever it gets wrong, it conserves $U$. The plain mean of the
# two cells' fluxes is unstable. The **HLL flux** (Harten, Lax and van Leer, 1983) leans towards the
# side that the waves come from. With the speeds $a \le 0 \le b$ of the fastest waves to the left and
# to the right, it is
#
# $$F = \frac{b\,F_{\text{left}} - a\,F_{\text{right}} + a\,b\,(U_{\text{right}} - U_{\text{left}})}{b - a}.$$
#
# Waves travel at $u$ plus or minus the speed of sound. **No wave may cross a whole cell in one
# step**, and that is what sets the step.


# %%
def transport(U):
    """Move the gas for as long a step as is stable. Returns the new state, and that step."""
    density, u, _, p = gas_in(U)
    sound = np.sqrt(1.4 * p / density)  # cp / cv is 1.4 in the cold gas, and less in the hot
    dt = 0.8 * width / (abs(u) + sound).max()

    F = u[:, None] * U
    F[:, -2] += p
    F[:, -1] += p * u
    a = np.minimum((u - sound)[:-1], (u - sound)[1:]).clip(max=0)[:, None]
    b = np.maximum((u + sound)[:-1], (u + sound)[1:]).clip(min=0)[:, None]

    faces = np.zeros((cells + 1, U.shape[1]))
    faces[1:-1] = (b * F[:-1] - a * F[1:] + a * b * (U[1:] - U[:-1])) / (b - a)
    faces[[0, -1], -2] = p[[0, -1]]  # nothing passes through the two ends, which only push
    return U - dt / width * np.diff(faces, axis=0), dt


# %% [markdown]
# ## Burning it
#
# Transport and chemistry take turns, which is Lie splitting once more. In its turn, each cell is the
# closed box of chapter 6: it keeps its volume and its energy, and only its concentrations change.
#
# `ns.simulate` would check and label its arguments at every call. `ns.stepper` prepares all that it can
# once, and returns a function that takes **one step on a plain array**, with a row for each cell. With
# `method="strang"` it sweeps there and back through the reversible reactions of chapter 6, with eight
# cells in the processor's vectors at a time.

# %%
strang = ns.stepper(hydrogen, method="strang", threads=1)
print(strang.names)


def burn(U, dt, step):
    """The state after the chemistry's turn, and the seconds that the stepper took."""
    x = np.column_stack([U[:, :-2], gas_in(U).temperature])
    began = time.perf_counter()
    x = step(x, dt)
    return np.column_stack([x[:, :-1], U[:, -2:]]), time.perf_counter() - began


# %% [markdown]
# That is the whole solver. We run it until the shock has nearly reached the far end, and keep every
# twentieth state.


# %%
def shock_in(U):
    """Where the pressure falls through three times that of the cold gas, in cells."""
    excess = gas_in(U).pressure - 3 * pressure
    chapter.require(excess.max() > 0 > excess[-1], "The shock has died away, or left the tube.")
    last = np.flatnonzero(excess > 0)[-1]
    return last + excess[last] / (excess[last] - excess[last + 1])


def run(step):
    times, states = [0.0], [start]
    while shock_in(states[-1]) < 0.88 * cells:
        U, t = states[-1], times[-1]
        for _ in range(20):
            U, dt = transport(U)
            U, t = burn(U, dt, step)[0], t + dt
        times.append(t)
        states.append(U)
    return np.array(times), states


with warnings.catch_warnings(record=True) as doubts:
    warnings.simplefilter("always")
    times, states = run(ns.stepper(hydrogen, method="strang", threads=1))
steps = 20 * (len(times) - 1)
print(f"{steps:,} steps of about {1e9 * times[-1] / steps:.1f} ns, in each of {cells:,} cells")


# %%
def frame(figure, number):
    now, (top, bottom) = gas_in(states[number]), figure.subplots(2, sharex=True)
    top.plot(1e3 * places, now.pressure / pressure)
    top.axhline(cj_pressure / pressure, color="0.6", ls="--", lw=1, label="Chapman-Jouguet")
    top.set(ylabel="pressure / cold", ylim=(0, 42), title=f"{1e6 * times[number]:.1f} µs")
    top.legend(loc="upper right")
    bottom.plot(1e3 * places, now.temperature, "C1")
    bottom.set(xlabel="place (mm)", ylabel="temperature (K)", ylim=(0, 4500))


draw.animation(frame, np.linspace(0, len(times) - 1, 30).astype(int), size=(7, 3.6), seconds=0.2)

# %% [markdown]
# The hot gas sends out a shock, and the fire keeps up with it. The wave soon has a steady shape: a
# spike of pressure at the shock, and behind it a long slope on which the burnt gas comes to rest. Its
# speed is the slope of the shock's path. That slope ripples a little as the shock passes from cell
# to cell.

# %%
shocks = width * np.array([shock_in(U) for U in states])
late = times > 2 / 3 * times[-1]
speed = np.polyfit(times[late], shocks[late], 1)[0]

plt.figure(figsize=(7, 2.6))
plt.plot(1e3 * shocks, np.gradient(shocks, times), label="our solver")
plt.axhline(cj_speed, color="0.6", ls="--", label="Chapman-Jouguet")
plt.gca().set(xlabel="place of the shock (mm)", ylabel="its speed (m/s)")
plt.legend()
plt.show()
print(f"In the last third of the run: {speed:.0f} m/s, which is off by {speed / cj_speed - 1:+.1%}")

# %% [markdown]
# ## Is the step short enough?
#
# That agreement is less of a test than it seems. The Chapman-Jouguet speed follows from the
# equilibrium alone, so rates that are quite wrong could give it too. And the stepper has had its
# doubts:

# %%
print(*(doubt.message for doubt in doubts), sep="\n")

# %% [markdown]
# Even these few nanoseconds are longer than some species live in the hottest gas. H2O2 is only a
# trace there, so this may not matter. A warning cannot know that, and we must measure it.
#
# If we name no method, the stepper solves each cell's step to a tolerance, by an implicit method of
# Rosenbrock's kind. The default is $10^{-6}$, and we also try 1 %. We go on from the last state for 100 steps
# with each. The shock then passes through
# far more cells than the fire is thick, so each method builds that zone anew.


# %%
def go_on(step):
    """The state after 100 more steps, and the seconds for the chemistry and for all."""
    U, chemistry = states[-1], 0.0
    burn(U, 1e-12, step)  # any compiling is not timed
    began = time.perf_counter()
    for _ in range(100):
        U, seconds = burn(*transport(U), step)
        chemistry += seconds
    return U, chemistry, time.perf_counter() - began


with warnings.catch_warnings(action="ignore", category=ns.AccuracyWarning):
    by_strang = go_on(strang)
by_implicit = go_on(ns.stepper(hydrogen, threads=1))
by_loose = go_on(ns.stepper(hydrogen, rtol=1e-2, atol=1e-6, threads=1))
ours, true = by_strang[0], by_implicit[0]


# %%
def zone(figure, behind):
    front = round(shock_in(true))
    near = slice(front - behind, front + 4)
    left, right = figure.subplots(1, 2)
    distance = 1e3 * (places[near] - places[front])
    left.plot(distance, gas_in(true).temperature[near], "k", lw=1, label="implicit")
    left.plot(distance, gas_in(ours).temperature[near], "k.", label="Strang")
    left.set(xlabel="distance from the shock (mm)", ylabel="temperature (K)")
    left.legend()
    for color, name in enumerate(["H2", "OH", "H", "HO2", "H2O2"]):
        i = hydrogen.species.index(name)
        right.semilogy(distance, true[near, i], f"C{color}", lw=1, label=name)
        right.semilogy(distance, ours[near, i], f"C{color}.")
    right.set(xlabel="distance from the shock (mm)", ylabel="mol/m³")
    right.set_ylim(1e-6 * true[:, :-2].max(), true[:, :-2].max())
    right.legend(loc="upper left", bbox_to_anchor=(1, 1))


draw.sliders(zone, behind=range(10, 51, 5))


# %%
def profiles(U):
    """The temperature and the species in each cell, as shares of their peaks in the implicit run."""
    table, peaks = (np.column_stack([gas_in(V).temperature, V[:, :-2]]) for V in (U, true))
    return pd.DataFrame(table / peaks.max(axis=0).clip(1e-300), columns=["T", *hydrogen.species])


misses = abs(profiles(ours) - profiles(true))
behind_fire = slice(0, round(shock_in(true)) - 20)
largest = {
    "difference of Strang": misses.max(),
    "the same, behind the fire": misses[behind_fire].max(),
    "difference at rtol = 1 %": abs(profiles(by_loose[0]) - profiles(true)).max(),
    "jump between two cells": abs(profiles(true).diff()).max(),
}
pd.DataFrame(largest).T.map("{:.1%}".format).rename_axis(columns="the largest")

# %% [markdown]
# Twenty cells behind the shock, and from there on, the two agree to a fraction of a per cent. Within
# the fire they do not. The temperature differs by 2 % of its peak, and most species by 3 to 9 %. The
# two short-lived ones are far off, as the warning led us to expect: H2O2 by a third, and HO2 by nearly
# its whole peak.
#
# Is that good enough? The last row gives a scale. The fire is only a few cells thick, so most values
# change far more from one cell to the next than from one method to the other. For the speed, the
# pressure and the temperature, this grid is the weaker link. The implicit step at a tolerance of 1 % is
# far closer than Strang, in every species. That compares the methods on this grid, and does not show that
# the grid resolves HO2.
#
# ## Where the time goes

# %%
timings = {"Strang": by_strang[1:], "rtol = 1 %": by_loose[1:], "the default": by_implicit[1:]}
ax = plt.figure(figsize=(7, 2.2)).gca()
for method, (chemistry, total) in timings.items():
    scale = 1e6 / (100 * cells)
    rest = ax.barh(method, scale * (total - chemistry), color="0.7")
    own = ax.barh(method, scale * chemistry, left=scale * (total - chemistry), color="C1")
    ax.bar_label(own, [f"{chemistry / total:.0%} of {scale * total:.1f} µs"], padding=4)
ax.set(xlabel="time for one cell and one step (µs)")
ax.margins(x=0.25)
ax.legend([rest, own], ["the rest", "chemistry"], loc="lower right")
plt.show()
print(
    f"Strang's chemistry is {by_loose[1] / by_strang[1]:.1f} times as fast as that at rtol = 1 %."
)

# %% [markdown]
# At the default tolerance, the solver does little but chemistry. At 1 %, most cells take one implicit step:
# a Jacobian, its factors and three evaluations of the rates. Strang passes twice through the reactions and
# is done, which is a few times quicker. But the rest of the solver takes its time too, so the whole run gains less.
#
# ## The answer
#
# Only if the short-lived species do not matter. When something else forces a short step on many cells,
# splitting is a few times quicker than an implicit step that gets every species right. Its cost is the same
# in every cell, it needs no Jacobian, and it keeps every amount positive with no repair. But it estimates no
# error, and dividing its step until it is as right costs more than it saves, as exercise 2 shows. So start with the
# default and a loose tolerance, and name `"strang"` only once you have compared the two on your own problem. The
# [manual](../docs/performance.md#steps-of-a-gas) has figures for other gases and longer steps. Next:
# [your own process](16_your_own_process.ipynb).
#
# *Source: the stepper is in [stepper.py](../netsplit/api/stepper.py), the implicit step in
# [rosenbrock.py](../netsplit/methods/implicit/rosenbrock.py), and the sweep of a gas in
# [flows.py](../netsplit/systems/gas/flows.py) and [nodes.py](../netsplit/systems/gas/nodes.py).*

# %% [markdown]
# ## Exercises
#
# **1. Cold cells.** Nothing happens in the gas ahead of the shock. Write a step that skips every cell
# below 600 K. How much of the chemistry does that save over the whole run, and does it change the
# result?


# %% jupyter={"source_hidden": true}
# Solution
def where_hot(x, dt):
    hot = x[:, -1] > 600
    x[hot] = strang(x[hot], dt)
    return x


with warnings.catch_warnings(action="ignore", category=ns.AccuracyWarning):
    skipping = go_on(where_hot)[0]
skipped = np.mean([gas_in(U).temperature <= 600 for U in states])
skipping_miss = abs(gas_in(skipping).temperature - gas_in(ours).temperature).max()
print(f"It skips {skipped:.0%} of the cells, and changes the temperature by {skipping_miss:.1f} K.")

# %% [markdown]
# **2. Substeps.** If the flow's step is too long for the chemistry, divide it. A `method` may be a
# list of weights, each a Strang step of that share. Try 4 equal weights, and then 16. What becomes of
# the differences from the implicit step, and of the time?

# %% jupyter={"source_hidden": true}
# Solution
divided = {}
with warnings.catch_warnings(action="ignore", category=ns.AccuracyWarning):
    for parts in 1, 4, 16:
        state, spent, _ = go_on(ns.stepper(hydrogen, method=[1 / parts] * parts, threads=1))
        worst = abs(profiles(state) - profiles(true)).max(axis=None)
        divided[parts] = {"worst difference": worst, "time over rtol = 1 %": spent / by_loose[1]}
pd.DataFrame(divided).rename_axis(columns="substeps").map("{:.2%}".format)

# %% [markdown]
# ## References
#
# **Sources.** The flux is from Harten and others (1983), and the speed of a detonation goes back to
# Chapman (1899). The mechanism is from Ó Conaire and others (2004), and Cantera is the work of
# Goodwin and others.
#
# **Further reading.** Toro (2009) is a practical guide to fluxes of this kind, and Oran and Boris
# (2005) cover reacting flow as a whole. LeVeque and Yee (1990) show a danger of coarse grids: a
# stiff reaction can make a front run at the wrong speed.
#
# - D. L. Chapman (1899). On the rate of explosion in gases. *Phil. Mag.* 47, 90–104.
# - D. G. Goodwin, H. K. Moffat, I. Schoegl, R. L. Speth and B. W. Weber. [*Cantera: An
#   Object-oriented Software Toolkit for Chemical Kinetics, Thermodynamics, and Transport
#   Processes*](https://cantera.org).
# - A. Harten, P. D. Lax and B. van Leer (1983). [On upstream differencing and Godunov-type schemes
#   for hyperbolic conservation laws](https://doi.org/10.1137/1025002). *SIAM Rev.* 25, 35–61.
# - R. J. LeVeque and H. C. Yee (1990). A study of numerical methods for hyperbolic conservation
#   laws with stiff source terms. *J. Comput. Phys.* 86, 187–210.
# - M. Ó Conaire, H. J. Curran, J. M. Simmie, W. J. Pitz and C. K. Westbrook (2004). [A
#   comprehensive modeling study of hydrogen oxidation](https://doi.org/10.1002/kin.20036). *Int. J.
#   Chem. Kinet.* 36, 603–622.
# - E. S. Oran and J. P. Boris (2005). *Numerical Simulation of Reactive Flow*. Cambridge University
#   Press.
# - E. F. Toro (2009). [*Riemann Solvers and Numerical Methods for Fluid
#   Dynamics*](https://doi.org/10.1007/b79761). 3rd edition, Springer.

# %% [markdown]
# ## Checks

# %%
atoms = np.array([[gas.n_atoms(name, element) for element in "HON"] for name in hydrogen.species])
with chapter.checks() as check:
    check(
        "The tube keeps its atoms and its energy.",
        np.allclose(
            (states[-1][:, :-2] @ atoms).sum(axis=0),
            (start[:, :-2] @ atoms).sum(axis=0),
            rtol=1e-10,
        ),
        np.isclose(states[-1][:, -1].sum(), start[:, -1].sum(), rtol=1e-10),
    )
    check("No concentration is ever negative.", [U[:, :-2].min() >= 0 for U in states])
    check(
        "The wave's speed is within 2 % of Chapman and Jouguet's.", abs(speed / cj_speed - 1) < 0.02
    )
    check("Skipping cold cells changes the temperature by less than 5 K.", skipping_miss < 5)
    check(
        "Substeps bring splitting closer to the implicit step.",
        np.diff([row["worst difference"] for row in divided.values()]) < 0,
    )
    check(
        "At a tolerance of 1 %, the implicit step is within 1 % of every peak.",
        largest["difference at rtol = 1 %"] < 0.01,
    )
    check.at_defaults(
        "The stepper warns once, of H2O2.",
        lambda: ["'H2O2'" in str(d.message) for d in doubts] == [True],
    )
    check.at_defaults(
        "Splitting is right to 1 % behind the fire, and to 10 % within it, but for HO2 and H2O2.",
        lambda: (
            largest["the same, behind the fire"] < 0.01,
            misses.max().drop(["HO2", "H2O2"]) < 0.1,
            misses.max()[["HO2", "H2O2"]] > 0.25,
        ),
    )
    check.at_defaults(
        "For all but those two, the jump between cells is several times the difference.",
        lambda: (largest["jump between two cells"] > 3 * misses.max()).drop(["HO2", "H2O2"]),
    )
