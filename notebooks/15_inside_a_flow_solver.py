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
# **Is there a job for which splitting is the best choice?** The paper has no flow solver, and
# advertises very long steps. But we have found that splitting needs short ones, so here is its
# likeliest job. A simulation of a burning flow has thousands or millions of cells of gas. The flow
# sets the step, and that step is very short. After each one, every cell's chemistry must start
# afresh. We write such a solver for a detonation in hydrogen and air, and hold it to the exact
# steady wave. Then we see what splitting saves there, and what it costs.
#
# **After this chapter** you can compute the profile of a detonation, write a finite-volume solver
# for it, tell the error of its grid from that of its chemistry, and choose a method for
# `ns.stepper`.

# %% tags=["parameters"]
pressure = 101325  # Pa in the cold gas, from 20,000 to 300,000
fuel = 2  # moles of H2 for 1 of O2, from 1 to 4
nitrogen = 3.76  # moles for 1 of O2, from 0 to 3.76, which is air
cells = 1500  # along the tube: a whole number from 800 to 4,000
halvings = 4  # of the cells, when we refine the grid: a whole number from 1 to 6, which is slow

# %% jupyter={"source_hidden": true}
# Set-up
import time
import warnings
from functools import partial
from importlib.resources import files
from typing import NamedTuple

import cantera as ct
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar

import netsplit as ns
from netsplit import illustrations as draw
from netsplit.book import Chapter
from netsplit.textbook.thermo import R

ns.plots.use_style()
chapter = Chapter.open(15, globals())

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
hydrogen = ns.examples.hydrogen()
mixture, COLD = {"H2": fuel, "O2": 1, "N2": nitrogen}, 300

gas = ct.Solution(str(files("netsplit") / "models/hydrogen.yaml"))
gas.TPX = COLD, pressure, mixture
v0, e0, unburnt = gas.v, gas.u, gas.Y


def imbalance():
    """By how much the present state of `gas` misses the first equation."""
    return gas.u - e0 - (gas.P + pressure) / 2 * (v0 - gas.v)


def wave_speed(compression):
    def burnt_at(T):
        gas.TDY = T, compression / v0, unburnt
        gas.equilibrate("TV")
        return imbalance()

    burnt_at(brentq(burnt_at, 600, 5500))  # this leaves the gas in its burnt state
    return v0 * np.sqrt((gas.P - pressure) / (v0 - gas.v))


cj_compression = minimize_scalar(wave_speed, bounds=(1.5, 2.2)).x
cj_speed = wave_speed(cj_compression)
cj_pressure = gas.P
print(
    f"Chapman-Jouguet: {cj_speed:.0f} m/s, {gas.T:.0f} K, {gas.P / pressure:.1f} times the pressure"
)

# %% [markdown]
# ## Inside the wave
#
# Ride along with the wave, and it stands still. Cold gas flows in at the speed $D$, and the same
# two equations hold at every distance $z$ behind the shock, for the gas as far as it has burnt. So
# its **mass fractions** $Y$ fix its whole state: the second equation gives the pressure for any
# compression, and the first picks the compression. Every second, $D / v_0$ kilograms pass through a
# square metre. If the reactions make $\omega_i$ kilograms of a species in each cubic metre and
# second, then
#
# $$\frac{dY_i}{dz} = \frac{v_0}{D}\,\omega_i.$$
#
# This is the **ZND profile**, after Zel'dovich, von Neumann and Döring. It needs no grid and no
# splitting, only Cantera's rates and scipy.


# %%
def put_in_the_wave(Y):
    """Give `gas` the state that it has behind the shock, where its mass fractions are Y."""

    def compressed_by(compression):
        gas.DPY = compression / v0, pressure + cj_speed**2 / v0 * (1 - 1 / compression), Y
        return imbalance()

    # The compression falls from that of the shock to Chapman and Jouguet's, where the wave ends.
    if compressed_by(cj_compression) > 0:
        compressed_by(brentq(compressed_by, cj_compression, 7, xtol=1e-13))


def burning(z, Y):
    put_in_the_wave(Y)
    return v0 / cj_speed * gas.net_production_rates * gas.molecular_weights


znd = solve_ivp(burning, (0, 10), unburnt, "LSODA", rtol=1e-8, atol=1e-14, dense_output=True)


# %% jupyter={"source_hidden": true}
# Figure: the ZND profile
def profile(distances):
    rows = []
    for z in distances:
        put_in_the_wave(znd.sol(z))
        rows.append([gas.T, gas.P / pressure, cj_speed * gas.v / v0, *1e3 * gas.concentrations])
    return pd.DataFrame(rows, distances, ["T", "p", "speed", *hydrogen.species])


rough = profile(znd.t)
induction = znd.t[np.gradient(rough["T"], znd.t).argmax()]
chapter.require(
    rough["T"].iloc[-1] > rough["T"].iloc[0] + 100 and induction < 0.03,
    "This gas takes over 3 cm to ignite behind its shock. Try less nitrogen, or another pressure.",
)
exact = profile(np.linspace(0, 3 * induction, 601))
crossing = induction / exact["speed"].iloc[0]

_, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.1))
left.plot(1e3 * exact.index, exact["T"], "C1")
left.set(ylabel="temperature (K)", ylim=(0, None), title="the exact steady wave")
shown = ["H2", "H2O", "H", "OH", "HO2", "H2O2"]
right.semilogy(1e3 * exact.index, exact[shown], label=shown)
right.set(ylabel="mol/m³", ylim=np.array([1e-6, 2]) * exact["H2"].max())
right.legend(loc="upper left", bbox_to_anchor=(1, 1))
for ax in left, right:
    ax.axvspan(0, 1e3 * induction, color="0.93", zorder=0)
    ax.set_xlabel("distance behind the shock (mm)")
plt.show()
print(
    f"The shock gives {exact['T'].iloc[0]:.0f} K and {exact['p'].iloc[0]:.1f} times the pressure."
)
print(f"The steepest rise is {1e3 * induction:.3f} mm and {1e6 * crossing:.2f} µs behind it.")
print(f"HO2 peaks at {exact['HO2'].max():.3f} mol/m³.")

# %% [markdown]
# The shock heats the gas at once. Then comes the grey **induction zone**, where the temperature
# waits while the radicals multiply, as they did in the box of chapter 6. Its length is `induction`,
# and the gas takes the time `crossing` to pass it. That is what a flow solver must resolve.
#
# ## A gas in a tube
#
# We cut the tube into cells. Each holds the things that are conserved as gas moves between cells:
# the concentrations $c$ of the species, the momentum $\rho u$, and the total energy $E = \rho e +
# \tfrac12 \rho u^2$, all for a cubic metre. They are a row of the array `U`. The mechanism knows
# enough to find all the rest from them.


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
# Without viscosity, the gas obeys **Euler's equations**. Everything is carried along at the
# velocity $u$, and the pressure pushes and does work:
#
# $$\frac{\partial U}{\partial t} + \frac{\partial F}{\partial x} = 0, \qquad
# U = (c,\ \rho u,\ E), \qquad F = u\,U + p\,(0,\ 1,\ u).$$
#
# A **finite-volume** method finds the flux $F$ through each face between two cells, and moves that
# much from the one to the other. So whatever it gets wrong, it conserves $U$. The **HLLC flux**
# (Toro and others, 1994) pictures three waves that leave a face. Two are sound, with the speeds $a
# \le 0 \le b$. Between them the two gases touch, with a common velocity $u_*$ and pressure $p_*$,
# which conservation across the outer waves fixes. The face lies in the gas that is upwind of that
# contact. With $w$ for the speed of that side's sound wave, its state there and its flux are
#
# $$U_* = \frac{w\,U - F + p_*\,(0,\ 1,\ u_*)}{w - u_*}, \qquad F_* = F + w\,(U_* - U).$$
#
# **No wave may cross a whole cell in one step**, and that is what sets the step.


# %%
def pushed(pressure, velocity):
    """p (0, 1, u), with a column for each of U's."""
    return np.column_stack(
        [np.zeros((len(pressure), len(hydrogen.species))), pressure, pressure * velocity]
    )


def hllc(U, F, now, a, b):
    """The flux through each face, from the cells on its two sides."""
    density, u, _, p = now
    left_mass, right_mass = density[:-1] * (a - u[:-1]), density[1:] * (b - u[1:])
    u_star = (np.diff(p) + left_mass * u[:-1] - right_mass * u[1:]) / (left_mass - right_mass)
    p_star = p[:-1] + left_mass * (u_star - u[:-1])
    upwind = np.arange(len(a)) + (u_star < 0)
    w = np.where(u_star < 0, b, a)[:, None]
    U_star = (w * U[upwind] - F[upwind] + pushed(p_star, u_star)) / (w - u_star[:, None])
    return F[upwind] + w * (U_star - U[upwind])


def transport(U, width, flux=hllc):
    """Move the gas for as long a step as is stable. Returns the new state, and that step."""
    density, u, _, p = now = gas_in(U)
    sound = np.sqrt(1.4 * p / density)  # cp / cv is 1.4 in the cold gas, and less in the hot
    dt = 0.8 * width / (abs(u) + sound).max()
    a = np.minimum((u - sound)[:-1], (u - sound)[1:]).clip(max=0)
    b = np.maximum((u + sound)[:-1], (u + sound)[1:]).clip(min=0)
    inner = flux(U, u[:, None] * U + pushed(p, u), now, a, b)
    first, last = pushed(p[[0, -1]], 0)  # nothing passes through the two ends, which only push
    return U - dt / width * np.diff(np.vstack([first, inner, last]), axis=0), dt


# %% [markdown]
# ## Burning it
#
# Transport and chemistry take turns, which is Lie splitting once more. In its turn, each cell is
# the closed box of chapter 6: it keeps its volume and its energy, and only its concentrations
# change.
#
# `ns.simulate` would check and label its arguments at every call. `ns.stepper` prepares all that it
# can once, and returns a function that takes **one step on a plain array**, with a row for each
# cell: its concentrations, and then its temperature. With `method="strang"` it sweeps there and
# back through the reversible reactions of chapter 6. With no method it meets a tolerance, by an
# implicit method of Rosenbrock's kind.

# %%
stepper = partial(ns.stepper, hydrogen, threads=1)


def burn(U, dt, step):
    x = step(np.column_stack([U[:, :-2], gas_in(U).temperature]), dt)
    return np.column_stack([x[:, :-1], U[:, -2:]])


def shock_in(U):
    """Where the pressure falls through three times that of the cold gas, in cells."""
    excess = gas_in(U).pressure - 3 * pressure
    chapter.require(excess.max() > 0 > excess[-1], "The shock has died away, or left the tube.")
    last = np.flatnonzero(excess > 0)[-1]
    return last + excess[last] / (excess[last] - excess[last + 1])


# %% [markdown]
# That is the whole solver. We give the induction zone ten cells. The gas starts at rest, and to set
# it off, we make the first 40 cells ten times as hot and four times as dense. We run by Strang
# until the shock has nearly reached the far end, and keep every twentieth state.

# %%
width = induction / 10
at_rest = np.tile(hydrogen.state(unburnt, pressure=pressure, temperature=COLD), (cells, 1))
at_rest[:40, :-1] *= 4
at_rest[:40, -1] *= 10
start = np.column_stack([at_rest[:, :-1], np.zeros(cells), hydrogen.energy(at_rest)])


def run(step):
    times, states = [0.0], [start]
    while shock_in(states[-1]) < 0.88 * cells:
        U, t = states[-1], times[-1]
        for _ in range(20):
            U, dt = transport(U, width)
            U = burn(U, dt, step)
            t += dt
        times.append(t)
        states.append(U)
    return np.array(times), states


with warnings.catch_warnings(record=True) as doubts:
    warnings.simplefilter("always")
    times, states = run(stepper(method="strang"))

# %% jupyter={"source_hidden": true}
# Figure: the wave in the tube, and its speed
places = width * (np.arange(cells) + 0.5)
shocks = width * np.array([shock_in(U) for U in states])
late = times > 2 / 3 * times[-1]
speed = np.polyfit(times[late], shocks[late], 1)[0]
steps = 20 * (len(times) - 1)
print(
    f"{steps:,} steps of about {1e9 * times[-1] / steps:.1f} ns, in cells of {1e6 * width:.0f} µm."
)
print(
    f"In the last third the shock runs at {speed:.0f} m/s: {speed / cj_speed - 1:+.1%} from Chapman-Jouguet."
)
failed = speed < 0.85 * cj_speed
if failed:
    print(
        "THE DETONATION HAS FAILED: the shock has left the fire behind. It needs a stronger start."
    )


def frame(figure, number):
    now = gas_in(states[number])
    top, bottom = figure.subplots(2, sharex=True)
    top.plot(1e3 * places, now.pressure / pressure)
    top.axhline(cj_pressure / pressure, color="0.6", ls="--", lw=1, label="Chapman-Jouguet")
    top.set(ylabel="pressure / cold", ylim=(0, 42), title=f"{1e6 * times[number]:.1f} µs")
    top.legend(loc="upper right")
    bottom.plot(1e3 * places, now.temperature, "C1")
    bottom.set(xlabel="place (mm)", ylabel="temperature (K)", ylim=(0, 4500))


draw.animation(frame, np.linspace(0, len(times) - 1, 24).astype(int), size=(7, 3.6), seconds=0.25)

# %% [markdown]
# The hot gas sends out a shock, and the fire keeps up with it. The wave soon has a steady shape,
# and the right speed.
#
# ## Is the grid fine enough?
#
# That agreement is less of a test than it seems. The Chapman-Jouguet speed follows from the
# equilibrium alone, so a solver that is quite wrong inside the wave could give it too. So we draw
# our wave against the exact one, and refine the grid.
#
# Halving the cells of the whole tube would take four times as long. Instead we ride with the wave
# again, in a tube of just four induction lengths. We fill it with the exact profile and hold its
# two end cells, so that cold gas flows in and burnt gas out. After the time `crossing`, all the gas
# in the induction zone has come through the solver's own shock. The chemistry is solved to a
# tolerance, here and for a last stretch in the tube, so that only the grid is on trial.


# %%
def exact_cell(z):
    """A row of U, as one who rides with the wave sees it. The cold gas is at z < 0."""
    if z < 0:
        gas.TPY = COLD, pressure, unburnt
    else:
        put_in_the_wave(znd.sol(z))
    u = -cj_speed * gas.v / v0
    return [*1e3 * gas.concentrations, u / gas.v, (gas.u + u**2 / 2) / gas.v]


def go_on(U, width, span, step, flux=hllc):
    """The state after at least this span of time, with the two end cells held."""
    ends, t = U[[0, -1]], 0.0
    while t < span:
        U, dt = transport(U, width, flux)
        U[[0, -1]] = ends
        U = burn(U, dt, step)
        t += dt
    return U


def ride(n, span=crossing, flux=hllc):
    """With n cells in an induction length."""
    behind = induction / n * (np.arange(3 * n, -n, -1) - 0.5)
    U = np.array([exact_cell(z) for z in behind])
    return go_on(U, induction / n, span, stepper(rtol=1e-3, atol=1e-8), flux)


tube = go_on(states[-1], width, crossing, stepper(rtol=1e-3, atol=1e-8))
waves = {n: ride(n) for n in 10 * 2 ** np.arange(halvings + 1)}

# %% jupyter={"source_hidden": true}
# Figure: our wave against the exact one, on any of these grids
HO2 = hydrogen.species.index("HO2")


def behind_shock(U, n):
    """The distance of each cell, in induction lengths."""
    return (shock_in(U) - np.arange(len(U))) / n


def zone_length(U, n):
    """Where the temperature has come as far as at the end of the exact zone, in induction lengths."""
    ignited = gas_in(U).temperature > np.interp(induction, exact.index, exact["T"])
    return behind_shock(U, n)[np.flatnonzero(ignited)[-1]] if ignited.any() else np.inf


def against_exact(figure, halved):
    n = 10 * 2**halved
    left, right = figure.subplots(1, 2, sharex=True)
    left.plot(exact.index / induction, exact["T"], "0.8", lw=4, label="exact (ZND)")
    right.plot(exact.index / induction, exact["HO2"], "0.8", lw=4)
    for count, U in waves.items():
        left.plot(behind_shock(U, count), gas_in(U).temperature, "C1", lw=0.8, alpha=0.3)
        right.plot(behind_shock(U, count), U[:, HO2], "C1", lw=0.8, alpha=0.3)
    for U, count, style, label in [
        (tube, 10, "C0o-", "the tube, 10 cells"),
        (waves[n], n, "C1.-", f"riding, {n} cells"),
    ]:
        left.plot(behind_shock(U, count), gas_in(U).temperature, style, lw=1, ms=3, label=label)
        right.plot(behind_shock(U, count), U[:, HO2], style, lw=1, ms=3)
    left.set(ylabel="temperature (K)", xlim=(-0.3, 2))
    right.set(ylabel="HO2 (mol/m³)")
    left.legend(loc="lower right", title="faint: the other grids", title_fontsize="small")
    figure.supxlabel("distance behind the shock, in induction lengths", size="medium")


draw.sliders(against_exact, halved=range(halvings + 1))

# %% jupyter={"source_hidden": true}
# Table: the induction zone and the peak of HO2, on every grid
grids = {"the tube, 10": (tube, 10)} | {f"riding, {n}": (U, n) for n, U in waves.items()}
resolved = pd.DataFrame(
    {
        name: {
            "induction zone": zone_length(U, n),
            "peak of HO2": U[:, HO2].max() / exact["HO2"].max(),
        }
        for name, (U, n) in grids.items()
    }
)
if not 0.5 < resolved.iloc[0, -1] < 2:
    print("Even the finest grid has lost the induction zone. Either it is too coarse, or this wave")
    print("is so unstable that it breaks up within one crossing. Exercise 3 tells which.")
resolved.round(2).rename_axis(columns="over the exact value")

# %% [markdown]
# **The tube has no induction zone.** Its shock is smeared over three cells, which are all that the
# table finds, and the gas ignites inside them. So its HO2 is in the wrong place, and no chemistry
# step could mend that. Riding with the wave, the zone appears as the cells shrink. From 40 cells
# on, each halving takes away about two fifths of what is missing, and with 160 the zone is 14 %
# short and the peak of HO2 12 % high. Such slow gains are the mark of a flux of first order, and a
# research code would use a higher one.
#
# We stopped after one crossing for a reason. This steady wave is unstable: any disturbance, such as
# the grid's own error, grows until the wave pulsates. Exercise 3 shows it.
#
# ## Which chemistry step?
#
# The stepper had its doubts about Strang in the tube:

# %%
print(*(doubt.message for doubt in doubts), sep="\n")

# %% [markdown]
# Even these few nanoseconds are longer than some species live in the hottest gas. A warning cannot
# know whether that matters, so we measure it. There are two remedies. A `method` may be a list of
# weights, which divides the step into that many of Strang's. Or we take the implicit step, and tune
# its tolerances as loosely as we can.
#
# We go on from the tube's last state, and from that of the grid of 160 cells, where the step is far
# shorter. The error is the largest difference from a run at a tight tolerance *on the same grid*,
# in any cell and any species, as a share of that species' peak.

# %%
entrants = {
    "Strang": {1: stepper(method="strang")},
    "divided Strang": {parts: stepper(method=[1 / parts] * parts) for parts in (2, 4, 8, 16)},
    "Rosenbrock": {
        rtol: stepper(rtol=rtol, atol=1e-3 * rtol * exact["H2"].max())
        for rtol in (0.03, 3e-3, 3e-4, 3e-5)
    },
}


# %% jupyter={"source_hidden": true}
# Figure: work against precision
def race(U, width, span):
    """The error of each entrant, and its time for one cell and one step."""
    true = go_on(U, width, span, stepper())[:, :-2]
    peaks = true.max(axis=0).clip(1e-300)
    dt = transport(U, width)[1]
    rows = []
    for method, settings in entrants.items():
        for setting, step in settings.items():
            spent = []

            def timed(x, dt, step=step, spent=spent):
                began = time.perf_counter()
                x = step(x, dt)
                spent.append(time.perf_counter() - began)
                return x

            misses = abs(go_on(U, width, span, timed)[:, :-2] - true).max(axis=0) / peaks
            worst = hydrogen.species[misses.argmax()]
            rows.append([method, setting, misses.max(), worst, 1e6 * np.median(spent) / len(U)])
    return dt, pd.DataFrame(rows, columns=["method", "setting", "error", "in", "µs"])


finest = min(max(waves), 160)  # a finer one would take minutes
with warnings.catch_warnings(action="ignore", category=ns.AccuracyWarning):
    races = {
        "the tube": race(states[-1], width, crossing),
        f"{finest} cells": race(waves[finest], induction / finest, crossing),
    }

figure, axes = plt.subplots(1, 2, figsize=(9.5, 3.5), sharey=True)
for ax, (name, (length, found)) in zip(axes, races.items(), strict=True):
    for (method, points), style in zip(
        found.groupby("method", sort=False), ["C0*", "C0o-", "C1s-"], strict=True
    ):
        ax.loglog(points["error"], points["µs"], style, ms=12 if "*" in style else 4, label=method)
    for point in found[1:5].itertuples():
        ax.annotate(
            f"{point.setting:.0f} parts",
            (point.error, point[5]),
            (3, 4),
            textcoords="offset points",
            size=8,
        )
    ax.axvline(0.01, color="0.7", lw=0.8)
    ax.set(title=f"{name}: steps of {1e9 * length:.2g} ns", xlabel="error of the worst species")
axes[0].set_ylabel("time for one cell and step (µs)")
axes[0].set_yticks([0.3, 1, 3, 10], ["0.3", "1", "3", "10"])
axes[0].legend()
plt.show()

for name, (_, found) in races.items():
    print(
        f"On {name}, one Strang step is off by {found['error'][0]:.1%}, in {found['in'][0]}, for {found['µs'][0]:.2f} µs."
    )
    good = found[found["error"] < 0.01]
    for method, points in good.groupby("method", sort=False):
        print(f"  within 1 %, the quickest {method} takes {points['µs'].min():.2f} µs")

# %% [markdown]
# Lower and further left is better. One Strang step is always the cheapest point, at about half the
# time of Rosenbrock's. What that buys depends on the grid.
#
# **In the tube, splitting loses.** One step is off by over 60 % in HO2. To bring every species
# within 1 %, Strang needs 16 parts, and then takes five or six times as long as Rosenbrock's step.
#
# **On the fine grid it wins narrowly.** The step is fifteen times shorter, and one of Strang's is
# off by only 2 %. That is far less than the error of the grid itself. For 1 % it needs two parts,
# which cost a little less than Rosenbrock's step. But that step is then a hundred times as
# accurate, and it checks its own error.
#
# ## The answer
#
# Only narrowly. If the flow already forces steps below a nanosecond, and a few percent in the
# radicals will do, one Strang step saves about half the time of the chemistry. At longer steps it
# still gives the wave's speed, but not the short-lived species, and dividing it is dearer than a
# tuned implicit step. And on a coarse grid no chemistry gives the right wave: test the grid first.
# The [manual](../docs/performance.md#steps-of-a-gas) has figures for other gases and longer steps.
# Next: [your own process](16_your_own_process.ipynb).
#
# *Source: the stepper is in [stepper.py](../netsplit/api/stepper.py), the implicit step in
# [rosenbrock.py](../netsplit/methods/implicit/rosenbrock.py), and the sweep of a gas in
# [flows.py](../netsplit/systems/gas/flows.py) and [nodes.py](../netsplit/systems/gas/nodes.py).*

# %% jupyter={"source_hidden": true}
# Keep the names above for the solutions and checks, so that yours can be any
chapter.keep_names()

# %% [markdown]
# ## Exercises
#
# **1. Cold cells.** Nothing happens in the gas ahead of the shock. Write a step that skips every
# cell below 600 K, and give it to `go_on`. How much of the chemistry would that save over the whole
# run in the tube, and does it change the result?

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():
    implicit = stepper(rtol=1e-3, atol=1e-8)

    def where_hot(x, dt):
        hot = x[:, -1] > 600
        x[hot] = implicit(x[hot], dt)
        return x

    all_cells, hot_cells = (
        go_on(states[-1], width, crossing, step) for step in (implicit, where_hot)
    )
    skipped = np.mean([gas_in(U).temperature <= 600 for U in states])
    skipping_miss = abs(gas_in(hot_cells).temperature - gas_in(all_cells).temperature).max()
    print(
        f"It skips {skipped:.0%} of the cells, and changes the temperature by {skipping_miss:.1f} K."
    )

# %% [markdown]
# **2. A simpler flux.** The HLL flux of Harten and others (1983) has only the two sound waves: $F =
# \big(b\,F_\text{left} - a\,F_\text{right} + a\,b\,(U_\text{right} - U_\text{left})\big) / (b -
# a)$. Write it with the arguments of `hllc`, and give it to `ride` with 80 cells. What becomes of
# the induction zone, and why?

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():

    def hll(U, F, now, a, b):
        a, b = a[:, None], b[:, None]
        return (b * F[:-1] - a * F[1:] + a * b * np.diff(U, axis=0)) / (b - a)

    # HLL mixes neighbours at the speed of sound. That carries heat and radicals upstream, as in a flame.
    by_flux = {flux.__name__: zone_length(ride(80, flux=flux), 80) for flux in (hllc, hll)}
    for label, share in by_flux.items():
        print(f"{label}: the zone has {share:.2f} of its exact length")

# %% [markdown]
# **3. Does the steady wave last?** Ride for three crossings, on 40, 80 and 160 cells, and draw the
# length of the induction zone against the time. If the grid alone were at fault, a finer one would
# keep the wave steady.

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():
    collapse = {}
    for count in 40, 80, 160:
        wave, lengths = ride(count, span=0), [1.0]
        for _ in range(24):
            wave = go_on(wave, induction / count, crossing / 8, stepper(rtol=0.03, atol=1e-4))
            lengths.append(zone_length(wave, count))
        collapse[count] = np.argmax(np.array(lengths) < 0.3) / 8
        plt.plot(np.arange(25) / 8, lengths, ".-", label=f"{count} cells")

    # Each halving starts from half the error, and so only delays the collapse: the wave is unstable.
    plt.gca().set(xlabel="time, in crossings", ylabel="induction zone, over the exact one")
    plt.legend()

# %% [markdown]
# ## References
#
# **Sources.** The fluxes are from Toro and others (1994) and Harten and others (1983), and the speed
# of a detonation goes back to Chapman (1899). The mechanism is from Ó Conaire and others (2004), and Cantera is the work of
# Goodwin and others.
#
# **Further reading.** Fickett and Davis (1979) derive the ZND profile, and show when it is unstable.
# Toro (2009) is a practical guide to fluxes of this kind, and Oran and Boris
# (2005) cover reacting flow as a whole. LeVeque and Yee (1990) show a danger of coarse grids: a
# stiff reaction can make a front run at the wrong speed.
#
# - D. L. Chapman (1899). On the rate of explosion in gases. *Phil. Mag.* 47, 90–104.
# - W. Fickett and W. C. Davis (1979). *Detonation*. University of California Press.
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
# - E. F. Toro, M. Spruce and W. Speares (1994). Restoration of the contact surface in the
#   HLL-Riemann solver. *Shock Waves* 4, 25–34.

# %% [markdown]
# ## Checks

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Checks
with chapter.own_names(), chapter.checks(mixture=(unburnt.round(6), "972a46")) as check:
    atoms = np.array(
        [[gas.n_atoms(name, element) for element in "HON"] for name in hydrogen.species]
    )
    check(
        "The tube keeps its atoms and its energy.",
        np.allclose(
            (states[-1][:, :-2] @ atoms).sum(axis=0),
            (start[:, :-2] @ atoms).sum(axis=0),
            rtol=1e-10,
        ),
        np.isclose(states[-1][:, -1].sum(), start[:, -1].sum(), rtol=1e-10),
    )
    check(
        "No concentration is below zero by more than rounding.",
        [U[:, :-2].min() > -1e-12 for U in states],
    )
    put_in_the_wave(znd.y[:, -1])
    check(
        "The ZND profile ends at the Chapman-Jouguet pressure, within 1 %, and keeps its energy.",
        abs(gas.P / cj_pressure - 1) < 0.01,
        abs(imbalance()) < 1e-4 * cj_speed**2,
    )
    if not failed:
        check(
            "The wave's speed is within 5 % of Chapman and Jouguet's.",
            abs(speed / cj_speed - 1) < 0.05,
        )
    check(
        "A finer division, and a tighter tolerance, each bring the run closer.",
        *(
            found["error"][last] < found["error"][first]
            for _, found in races.values()
            for first, last in [(0, 4), (5, 8)]
        ),
    )
    check.at_defaults(
        "The speed in the tube is right to 1 %.", lambda: abs(speed / cj_speed - 1) < 0.01
    )
    check.at_defaults(
        "The tube's induction zone is under four cells, and the finest grid has most of it.",
        lambda: (
            resolved.iloc[0, 0] < 0.4,
            np.diff(resolved.iloc[0, -3:]) > 0,
            resolved.iloc[0, -1] > 0.8,
        ),
    )
    check.at_defaults(
        "For 1 % in every species, Strang needs 16 parts in the tube, and 2 on the fine grid.",
        lambda: (
            [found["setting"][(found["error"] < 0.01).idxmax()] for _, found in races.values()]
            == [16, 2]
        ),
    )
    check.at_defaults(
        "Skipping cold cells changes the temperature by less than 5 K.", lambda: skipping_miss < 5
    )
    check.at_defaults(
        "HLL loses the zone that HLLC keeps.", lambda: by_flux["hll"] < 0.3 < by_flux["hllc"]
    )
    check.at_defaults(
        "The wave collapses on every grid, and later on a finer one.",
        lambda: np.diff([0, *collapse.values()]) > 0,
    )
