# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 12. Your own model
#
# **How do I run a model of my own, from a first look to a cluster?** Edit the text below, or name
# a file. This notebook is also a batch command:
#
#     papermill 12_your_own_model.ipynb log.ipynb -p model FILE -p end 100 -p output result.nc

# %% tags=["parameters"]
model = ""  # a file of model text, SBML or BioNetGen .net; empty for the example
end = 100
output = ""  # a .nc or .csv file for the result; empty to keep nothing

# %%
import logging
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from distributed import Client
from scipy.integrate import solve_ivp

import netsplit as ns
from netsplit import illustrations as draw

ns.plots.use_style()

# %% [markdown]
# ## Type it, or load it
#
# A rate constant follows `@`, and any other rate law follows `;`. The
# [format](../docs/model-format.md) fits on a page. In this example a signal switches a gene on for
# a while, and the protein represses its own gene.

# %%
example = ns.parse("""
    -> RNA                ; signal * top / (1 + (Protein / half)^2)
    RNA ->                @ 0.2
    RNA -> RNA + Protein  @ 1
    Protein ->            @ 0.1

    signal := if(10 < time < 60, 1, 0.05)
    top = 20
    half = 100
""")

# %%
ax = plt.figure(figsize=(5, 1.8)).gca()
draw.network(ax, example, draw.REPRESSOR)
bar = {"arrowstyle": "|-|,widthA=0,widthB=0.4", "connectionstyle": "arc3,rad=0.25", "color": "C1"}
ax.annotate("", (0.2, 0.25), (5.8, 0.25), arrowprops=bar)
ax.text(3, 1.25, "represses", ha="center", color="C1")
ax.set_ylim(-1.5, 1.6)
plt.show()

# %%
system = ns.load(model) if model else example
system

# %% [markdown]
# ## Run it, and save it
#
# With no options, the engine uses the implicit default. Its result is an
# [xarray](https://docs.xarray.dev) `DataArray`, so you pick things out by name, as in
# `result.sel(time=end)`, and its attributes say what ran. netCDF keeps the labels and the
# attributes; CSV suits a spreadsheet.

# %%
result = ns.simulate(system, end)
ns.plots.history(result).set_title("the implicit default")
result.attrs


# %%
def save(result, path):
    if Path(path).suffix.lower() == ".csv":
        result.to_pandas().to_csv(path)
    else:
        result.to_netcdf(path)


if output:
    save(result, output)
with tempfile.TemporaryDirectory() as folder:
    save(result, Path(folder, "result.nc"))
    save(result, Path(folder, "result.csv"))
    again = xr.load_dataarray(Path(folder, "result.nc"))
    print(Path(folder, "result.csv").read_text()[:120], "...")

# %% [markdown]
# The model itself can travel too. `to_sbml` writes it in the form that COPASI, Tellurium and the
# journals take, and `ns.load` reads that and [other programs' files](../docs/files.md). Here is the
# largest change that the journey there and back makes to the example's result.

# %%
with tempfile.TemporaryDirectory() as folder:
    Path(folder, "gene.xml").write_text(example.to_sbml())
    returned = ns.load(Path(folder, "gene.xml"))
change = abs(ns.simulate(returned, 100) - ns.simulate(example, 100)).max().item()
change

# %% [markdown]
# Loading, running and saving are all that the batch command needs. The rest is a tour, and it uses
# the example, since not every model suits every method. Put `system` in its place to try your own.
#
# ## Run it each way
#
# The partition shows how much of a model can advance at once. Splitting should approach the
# default as its step shrinks. Sampling shows how much one cell differs from the next.

# %%
mine = example
ns.partition(mine)

# %%
default = ns.simulate(mine, 100, observe=["Protein"])
strang = ns.simulate(mine, 100, observe=["Protein"], method="strang", dt=0.25)
cells = ns.sample(mine, 100, observe=["Protein"], runs=400, seed=0)

ax = ns.plots.history(cells.assign_coords(species=["SSA, mean ± σ of 400 cells"]))
ax.plot(default.time, default, "--", label="implicit default")
ax.plot(strang.time[::4], strang[::4], "o", label="Strang, Δt = 0.25")
ax.set_ylabel("Protein (molecules)")
ax.legend()
plt.show()

# %% [markdown]
# ## Scan it
#
# An array in `parameters` adds a dimension of that name, and two arrays make a grid. The points
# run eight at a time on every core, so this grid of 900 models takes a moment.

# %%
grid = {"top": np.geomspace(1, 100, 30), "half": np.geomspace(10, 1000, 30)}
scan = ns.simulate(mine, 100, parameters=grid, observe=["Protein"])
peak = scan.max("time").squeeze(drop=True)
peak.plot(
    xscale="log",
    yscale="log",
    norm=plt.matplotlib.colors.LogNorm(),
    cbar_kwargs={"label": "peak of Protein"},
)
plt.title("the implicit default")
plt.show()

# %% [markdown]
# To vary parameters together, give them as `xr.DataArray`s on one dimension. To vary them by hand,
# use sliders. Raise `half` and lower `top`, which weakens the repression, until the protein no
# longer overshoots.


# %%
def plot(result, ax):
    ns.plots.history(result, ax=ax).set_title("the implicit default")


ns.explore(mine, 100, plot=plot, top=(1, 100), half=(10, 1000))

# %% [markdown]
# ## Give it doses
#
# A tablet puts 100 mg of a drug into the gut. From there it passes into the blood, which clears a
# tenth of it an hour. The tablet is not a rate but a jump, so no differential equation holds it. We
# can still write one every 12 hours with what we have: add the dose, run to the next, and go on.

# %%
drug = """
    Gut -> Blood  @ 1
    Blood ->      @ 0.1
"""
state, pieces = {"Gut": 0, "Blood": 0}, []
for hour in range(0, 96, 12):
    state["Gut"] += 100
    pieces.append(ns.simulate(ns.parse(drug), np.arange(hour, hour + 13), initial=state))
    state = pieces[-1].isel(time=-1).to_series()
by_hand = xr.concat(pieces, "time").drop_duplicates("time").sel(species="Blood")

# %% [markdown]
# An **event** is that loop in one line. It has a condition, and assignments that are made at the
# moment when the condition *turns* true. This one moves its own alarm, `next`, so that it can fire
# again. A condition that is true from the outset has never turned, so the first tablet needs the
# words `also at start`.

# %%
tablets = ns.parse(f"""{drug}
    at time >= next also at start: Gut = Gut + dose, next = next + period
    next = 0
    dose = 100
    period = 12
""")
tablets

# %%
hours = np.linspace(0, 96, 385)
course = ns.simulate(tablets, hours, observe=["Gut", "Blood"])
ax = ns.plots.history(course)
ax.plot(by_hand.time[::2], by_hand[::2], "k.", label="Blood, by hand")
ax.set(xlabel="time (h)", ylabel="amount (mg)", ylim=(0, 150))
ax.legend(ncols=3)
plt.show()

# %% [markdown]
# Suppose that the drug works above 60 mg and does harm above 110. This schedule fails on both
# counts. Find one that stays in the band after the first day. (Try half as much, twice as often.)


# %%
def plot_level(result, ax):
    ax.axhspan(60, 110, color="C2", alpha=0.15)
    ax.plot(result.time, result.sel(species="Blood"))
    ax.set(xlabel="time (h)", ylabel="in the blood (mg)", ylim=(0, None))


ns.explore(tablets, hours, plot=plot_level, dose=(20, 200), period=(3, 24))

# %% [markdown]
# ## Find a threshold
#
# A condition on an amount is harder than one on the time, since nobody knows beforehand when it will
# change. Let $A$ grow steadily from 0, and make $B$ only while $4 < A < 6$. Then $B$ must end at 2.
# But a solver only samples the rates, and while they stay the same it takes ever longer steps.

# %%
blind = solve_ivp(lambda t, x: [1, 4 < x[0] < 6], [0, 100], [0, 0], rtol=1e-9, method="BDF")
print("steps end at", blind.t[blind.t > 1].round(1), "and B ends at", blind.y[1, -1])

# %% [markdown]
# One step went clean over the window, and no estimate of the error could know. The cure is to ask
# about a whole stretch at once: *if $A$ is anywhere between these bounds, can the condition hold?*
# If not, the stretch is safe. If it can, halve the stretch and ask again, the earlier half first.


# %%
def first_moment(can_hold, start, end):
    """The first time from start to end at which a condition holds, or None."""
    if not can_hold(start, end):
        return None
    if end - start < 1e-9:
        return end
    middle = (start + end) / 2
    return first_moment(can_hold, start, middle) or first_moment(can_hold, middle, end)


opens = first_moment(lambda low, high: high > 4 and low < 6, 0, 100)  # here A is the time
round(opens, 6)

# %% [markdown]
# The engine does this after each step, with bounds on the curve that the step has drawn. It goes back
# to the moment of the change, and starts afresh from there. The same search serves `if` in a rate
# law, the condition of an event, and `until`, which comes next.

# %%
window = ns.simulate(ns.parse("-> A @ 1 \n -> B ; if(4 < A < 6, 1, 0)"), 100)
window.sel(species="B", time=100).round(6).item()

# %% [markdown]
# ## Stop it, or drive it
#
# `until` ends each run when a condition is first true, and `stopped_at` says when that was. Ten
# people have an infection, and each passes it on at the rate $b = 0.8$ and recovers at the rate
# $d = 1$. How long does the outbreak last? Theory gives the chance that it is over by the time $t$ as
#
# $$P(t) = \left(\frac{d - d\,e^{(b - d) t}}{d - b\,e^{(b - d) t}}\right)^{10}.$$

# %%
outbreak = ns.parse("I -> 2 I @ 0.8 \n I -> @ 1 \n I = 10")
ends = ns.sample(outbreak, 40, runs=4000, seed=0, until="I < 1")
over, shrunk = (ends.stopped_at <= ends.time).mean("run"), np.exp(-0.2 * ends.time)
theory = ((1 - shrunk) / (1 - 0.8 * shrunk)) ** 10

plt.plot(ends.time, theory, label="theory")
plt.plot(ends.time[::4], over[::4], "o", label="4,000 runs of SSA")
plt.gca().set(xlabel="time", ylabel="share of outbreaks that are over")
plt.legend()
plt.show()

# %% [markdown]
# `inputs` lets a measured series take the place of a parameter. Its points are joined by straight
# lines, or with `held=True` each value lasts until the next. The solver lands on every corner. Here
# the drug comes by a drip, whose settings we have made up.

# %%
infusion = ns.parse("-> Blood @ drip \n Blood -> @ 0.1 \n drip = 0")
drip = pd.Series([20, 8, 8, 0, 0], index=[0, 6, 24, 30, 48])  # mg an hour, by the hour
_, axes = plt.subplots(2, sharex=True)
for held, label in (False, "straight lines"), (True, "held"):
    level = ns.simulate(
        infusion, hours[:193], inputs={"drip": drip}, held=held, observe=["drip", "Blood"]
    )
    for ax, name in zip(axes, ["drip", "Blood"], strict=True):
        ax.plot(level.time, level.sel(species=name), label=label)
axes[0].plot(drip, "ko")
axes[0].set(ylabel="drip (mg/h)")
axes[1].set(xlabel="time (h)", ylabel="in the blood (mg)")
axes[0].legend()
plt.show()

# %% [markdown]
# ## Your turn
#
# Back to the gene. Repression should make the protein less sensitive to its signal. Write the model again with a
# steady signal as a parameter, and scan it to draw a **dose-response curve**: the final protein
# against the signal. Add the same gene without repression. (A huge `half` switches it off.)

# %% jupyter={"source_hidden": true}
# Solution
steady = ns.parse("""
    -> RNA                ; signal * 20 / (1 + (Protein / half)^2)
    RNA ->                @ 0.2
    RNA -> RNA + Protein  @ 1
    Protein ->            @ 0.1
    signal = 1
    half = 100
""")
doses = {"signal": np.geomspace(1e-3, 10, 30), "half": [100, 1e9]}
response = ns.simulate(steady, [0, 500], parameters=doses).sel(time=500, species="Protein")

# At rest, P (1 + (P / half)²) = 1000 signal, so repression turns a line into a cube root.
plt.loglog(response.signal, response, label=["repressed", "free"])
plt.gca().set(xlabel="signal", ylabel="final Protein", title="the implicit default")
plt.legend()
plt.show()

# %% [markdown]
# ## Move to a cluster
#
# `executor=` takes a [Dask](https://distributed.dask.org) client, or any executor from
# `concurrent.futures`. It sends out the points of a scan, the cells of a batch or the runs of an
# ensemble in chunks. Here the cluster is two processes on this computer; for a real one, give
# `Client` its scheduler's address.

# %%
local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
with Client(n_workers=2, threads_per_worker=1, **local) as client:
    remote = ns.simulate(mine, 100, parameters=grid, observe=["Protein"], executor=client)
remote.equals(scan)

# %% [markdown]
# ## The answer
#
# `ns.parse` or `ns.load`, then `ns.simulate` or `ns.sample`. Everything else is an option, and the
# numbers do not depend on where they are computed. The [manual](../docs/api.md) lists the rest.
# Next: [from a model to data](13_from_model_to_data.ipynb).
#
# *Source: model text is read by [text.py](../netsplit/readers/text.py), and a run starts in
# [simulate.py](../netsplit/api/simulate.py). The search for a change is in
# [search.py](../netsplit/switches/search.py).*

# %%
assert again.identical(result) and remote.equals(scan) and change < 1e-6
assert np.allclose(strang, default, atol=0.01 * default.max().item())
assert np.allclose(cells.mean("run"), default, atol=0.05 * default.max().item())
assert np.allclose(
    response * (1 + (response / response.half) ** 2) / response.signal, 1000, rtol=1e-4
)
assert np.allclose(course.sel(species="Blood", time=by_hand.time), by_hand, rtol=1e-5)
usual, halved = (
    ns.simulate(tablets, hours, parameters=schedule).sel(species="Blood", time=slice(24, None))
    for schedule in ({}, {"dose": 50, "period": 6})
)
assert usual.min() < 60 < halved.min() and halved.max() < 110 < usual.max()
assert blind.y[1, -1] == 0 and np.isclose(opens, 4) and np.isclose(window[-1, 1], 2)
assert abs(over - theory).max() < 0.03
weak = ns.simulate(example, 59, parameters={"top": 1, "half": 1000}, observe=["Protein"])
assert np.all(np.diff(weak, axis=0) > 0)
