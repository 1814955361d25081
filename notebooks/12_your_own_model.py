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
#
# **After this chapter** you can type or load a model, run it by each method, scan it, give it doses
# and thresholds, and save the result.

# %% tags=["parameters"]
model = ""  # a file of model text, SBML or BioNetGen .net; empty for the example
end = 100  # in the model's unit of time, from 1e-12 to 1e12
species = ""  # the one to follow in the figures; empty for the one that changes most
output = ""  # a .nc or .csv file for the result; empty to keep nothing

# %% jupyter={"source_hidden": true}
# Set-up
import logging
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from distributed import Client
from IPython.display import display
from scipy.integrate import solve_ivp

import netsplit as ns
from netsplit import illustrations as draw
from netsplit.book import Chapter, pinned

ns.plots.use_style()
chapter = Chapter.open(12, globals())
chapter.require(
    not output or Path(output).suffix.lower() in (".nc", ".csv") and Path(output).parent.is_dir(),
    f"output must be a .nc or .csv file in a folder that exists, not {output!r}.",
)

# %% [markdown]
# ## Type it, or load it
#
# A rate constant follows `@`, and any other rate law follows `;`. The
# [format](../docs/model-format.md) fits on a page. In this example a signal switches a gene on for
# a while, and the protein represses its own gene. Paste in a model of your own: everything down to
# *Give it doses* follows it. The picture shows what each reaction takes and makes. It does not show
# what a rate law reads, such as the protein in reaction 0.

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
system = ns.load(model) if model else example

# %% jupyter={"source_hidden": true}
# Figure: the network, and the model as a table
chapter.require(len(system.species), "This model has no species, so there is nothing to run.")
if 0 < len(system.reactions) <= 25 and len(system.species) <= 25:
    ax = plt.figure(figsize=(8, 1.2 + 0.15 * len(system.reactions))).gca()
    draw.network(ax, system, draw.layout(system, draw.REPRESSOR))
system

# %% [markdown]
# ## Run it, and save it
#
# With no options, the engine uses the implicit default. Its result is an
# [xarray](https://docs.xarray.dev) `DataArray`, so you pick things out by name, as in
# `result.sel(time=end)`, and its attributes say what ran. `ns.save` writes it as netCDF, which
# `ns.load_result` reads back with all its labels, or as CSV for a spreadsheet.

# %%
result = ns.simulate(system, end)
ns.plots.history(result).set_title("the implicit default")
result.attrs


# %%
if output:
    ns.save(result, output)


# %% jupyter={"source_hidden": true}
# The first lines of the result as a CSV file
def first_lines(result):
    with tempfile.TemporaryDirectory() as folder:
        ns.save(result, Path(folder, "result.csv"))
        for line in Path(folder, "result.csv").read_text("utf-8-sig").splitlines()[:3]:
            print(line[:100])


with tempfile.TemporaryDirectory() as folder:
    ns.save(result, Path(folder, "result.nc"))
    again = ns.load_result(Path(folder, "result.nc"))
first_lines(result)

# %% [markdown]
# The model itself can travel too. `to_sbml` writes it in the form that COPASI, Tellurium and the
# journals take, and `ns.load` reads that and [other programs' files](../docs/files.md). Here is the
# largest change that the journey there and back makes to the result.


# %% jupyter={"source_hidden": true}
# Guard: `attempt` leaves out what does not suit your model, and says why
# About so many runs of this model take ten seconds.
affordable = 3e7 / (1 + result.attrs["steps"] * (len(system.species) + len(system.reactions)))


def attempt(what, work, /, *arguments, **options):
    """Not every model suits all that follows. Where it does not, say why, and go on."""
    if affordable < 4:
        print(f"{what} is left out, since a run of this model is slow: try a shorter `end`.")
        return None
    try:
        with warnings.catch_warnings():
            # We give splitting a tolerance, which a model of exact flows does not need.
            warnings.filterwarnings("ignore", "rtol and atol have no effect")
            return work(*arguments, **options)
    except (ns.ModelError, ns.SolverError) as error:
        print(f"{what} is left out: {error}")


# %%
if sbml := attempt("SBML", system.to_sbml):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.xml").write_text(sbml, "utf-8")
        returned = ns.load(Path(folder, "model.xml"))
    change = abs(ns.simulate(returned, end, observe=system.species) - result).max().item()
    print(change)

# %% [markdown]
# ## Run it each way
#
# The partition shows how much of a model can advance at once.

# %%
ns.partition(system)

# %% [markdown]
# Splitting should approach the default as its step shrinks. Sampling shows how much one cell
# differs from the next. It takes every event, so we first estimate how many there would be.

# %% jupyter={"source_hidden": true}
# The species to follow
swing = (result.max("time") - result.min("time")).to_series()
followed = species or swing.idxmax()
chapter.require(followed in system.species, f"species must be one of {system.species[:20]}.")
default = result.sel(species=[followed])

# %%
# A rate law with no exact flow is solved within its turn. For a picture, loosely will do.
loosely = {"rtol": 1e-3, "atol": 1e-8 * (abs(result).max().item() or 1)}
splitting = {"method": "strang", "dt": end / 400}
strang = attempt("Splitting", ns.simulate, system, end, observe=[followed], **splitting, **loosely)

events = abs(system.rates(result)).sum("reaction").integrate("time").item()
runs = int(min(400, 2e7 / (1 + events)))  # a few seconds' worth
if runs >= 2:
    cells = attempt("Sampling", ns.sample, system, end, observe=[followed], runs=runs, seed=0)
else:
    cells = None
    print(f"Sampling is left out: one run would take about {events:.0e} events.")

# %% jupyter={"source_hidden": true}
# Figure: the three methods
ax = plt.figure().gca()
if cells is not None:
    ns.plots.history(cells.assign_coords(species=[f"SSA, mean ± σ of {runs} cells"]), ax=ax)
ax.plot(default.time, default, "C1--", label="implicit default")
if strang is not None:
    ax.plot(strang.time[::4], strang[::4], "C2o", label=f"Strang, Δt = {end / 400:g}")
ax.set(xlabel="time", ylabel=followed)
ax.legend()
plt.show()

# %% [markdown]
# ## Scan it
#
# An array in `parameters` or `initial` adds a dimension of that name, and two arrays make a grid.
# We take the model's first two parameters, or initial amounts if it lacks those, from a tenth of
# their values to ten times. The points run on every core, so the example's grid of 900 takes a
# moment.

# %% jupyter={"source_hidden": true}
# The two names to vary, and `grid`, their values
values = {**system.parameters, **system.initial}
taken = {"system", "times", "plot", "refine", "initial"}  # ns.explore has arguments of these names
varied = [name for name, value in values.items() if value > 0 and name not in taken][:2]
varied = varied or [system.species[0]]  # a model with only zeros to vary
ranges = {name: ((values[name] or 1) / 10, (values[name] or 1) * 10) for name in varied}

side = int(np.clip(np.sqrt(affordable), 2, 30))
grid = {name: np.geomspace(*ends, side) for name, ends in ranges.items()}


# %%
def run_grid(**options):
    """A point that fails is NaN from there on, and the others still finish."""
    parameters = {name: grid[name] for name in grid if name in system.parameters}
    initial = {name: grid[name] for name in grid if name not in parameters}
    try:
        return ns.simulate(
            system, end, parameters=parameters, initial=initial, observe=[followed], **options
        )
    except ns.SolverError as error:
        print("Part of the scan is blank:", error)
        return error.result


scan = attempt("The scan", run_grid)

# %% jupyter={"source_hidden": true}
# Figure: the scan
if scan is not None:
    runs_of = scan.squeeze("species", drop=True).reset_coords(drop=True)
    shown = runs_of.max("time", skipna=False).rename(f"peak of {followed}")
    if (shown == runs_of.isel(time=0)).all():  # it only falls
        shown = runs_of.isel(time=-1, drop=True).rename(f"{followed} at the end")
    if shown.min() > 0 and shown.max() > 10 * shown.min():
        shown = np.log10(shown).rename(f"log10({shown.name})")
    if shown.notnull().any():
        shown.plot(xscale="log", **({"yscale": "log", "center": False} if shown.ndim == 2 else {}))
        plt.title("the implicit default")
    first_lines(scan)

# %% [markdown]
# Those were the first lines of the scan as a CSV file. To vary parameters together, give them as
# `xr.DataArray`s on one dimension. To vary them by hand, use sliders. In the example, raise `half`
# and lower `top`, which weakens the repression, until the protein no longer overshoots.


# %% jupyter={"source_hidden": true}
# Figure: how to draw a run, and the ranges of the sliders
@pinned
def plot(result, ax):
    ns.plots.history(result, ax=ax).set_title("the implicit default")


units = {"top": "molecules/s", "half": "molecules"} if system is example else {}
sliders = {name: (*ends, units.get(name, "")) for name, ends in ranges.items()}

# %%
attempt("The panel of sliders", ns.explore, system, end, plot=plot, **sliders)

# %% [markdown]
# ## Move to a cluster
#
# `executor=` takes a [Dask](https://distributed.dask.org) client, or any executor from
# `concurrent.futures`. It sends out the points of a scan, the cells of a batch or the runs of an
# ensemble in chunks. Here the cluster is two processes on this computer; for a real one, give
# `Client` its scheduler's address.

# %%
local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
if scan is not None:
    with Client(n_workers=2, threads_per_worker=1, **local) as client:
        remote = run_grid(executor=client, progress=False)
    print("The same as before?", remote.equals(scan))

# %% [markdown]
# ## Give it doses
#
# The rest of the chapter has small models of its own.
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
# again. A time that has just come counts, so the first tablet is taken at the start.

# %%
tablets = ns.parse(f"""{drug}
    at time >= next: Gut = Gut + dose, next = next + period
    next = 0
    dose = 100
    period = 12
""")
tablets

# %%
hours = np.linspace(0, 96, 385)
course = ns.simulate(tablets, hours, observe=["Gut", "Blood"])

# %% jupyter={"source_hidden": true}
# Figure: the course of tablets
ax = ns.plots.history(course)
ax.plot(by_hand.time[::2], by_hand[::2], "k.", label="Blood, by hand")
ax.set(xlabel="time (h)", ylabel="amount (mg)", ylim=(0, 150))
ax.legend(ncols=3)
plt.show()

# %% [markdown]
# Suppose that the drug works above 60 mg and does harm above 110. This schedule fails on both
# counts. Find one that stays in the band after the first day. (Try half as much, twice as often.)


# %% jupyter={"source_hidden": true}
# Figure: how to draw the band
@pinned
def plot_level(result, ax):
    ax.axhspan(60, 110, color="C2", alpha=0.15)
    ax.plot(result.time, result.sel(species="Blood"))
    ax.set(xlabel="time (h)", ylabel="in the blood (mg)", ylim=(0, None))


# %%
ns.explore(tablets, hours, plot=plot_level, dose=(20, 200, "mg"), period=(3, 24, "h"))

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
outbreaks = ns.sample(outbreak, 40, runs=4000, seed=0, until="I < 1")
over = (outbreaks.stopped_at <= outbreaks.time).mean("run")
shrunk = np.exp(-0.2 * outbreaks.time)
theory = ((1 - shrunk) / (1 - 0.8 * shrunk)) ** 10

# %% jupyter={"source_hidden": true}
# Figure: the outbreaks that are over
plt.plot(outbreaks.time, theory, label="theory")
plt.plot(outbreaks.time[::4], over[::4], "o", label="4,000 runs of SSA")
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
driven = {"inputs": {"drip": drip}, "observe": ["drip", "Blood"]}
levels = {
    "straight lines": ns.simulate(infusion, hours[:193], **driven),
    "held": ns.simulate(infusion, hours[:193], held=True, **driven),
}

# %% jupyter={"source_hidden": true}
# Figure: the drip, and the drug in the blood
_, axes = plt.subplots(2, sharex=True)
for label, level in levels.items():
    for ax, name in zip(axes, ["drip", "Blood"], strict=True):
        ax.plot(level.time, level.sel(species=name), label=label)
axes[0].plot(drip, "ko")
axes[0].set(ylabel="drip (mg/h)")
axes[1].set(xlabel="time (h)", ylabel="in the blood (mg)")
axes[0].legend()
plt.show()

# %% [markdown]
# ## The answer
#
# `ns.parse` or `ns.load`, then `ns.simulate` or `ns.sample`. Everything else is an option, and the
# numbers do not depend on where they are computed. The [manual](../docs/api.md) lists the rest.
# Next: [from a model to data](13_from_model_to_data.ipynb).
#
# *Source: model text is read by [text.py](../netsplit/io/models/text.py), and a run starts in
# [simulate.py](../netsplit/api/simulate.py). The search for a change is in
# [search.py](../netsplit/equations/switches/search.py).*

# %% jupyter={"source_hidden": true}
# Keep the names above for the solutions and checks, so that yours can be any
chapter.keep_names()

# %% [markdown]
# ## Exercises
#
# **1. A loading dose.** With 50 mg every 6 hours, the blood takes some hours to reach the band. A
# larger first dose gets there sooner. Find when the blood first has 60 mg, with an extra 0, 25 and
# 50 mg in the gut at the start.

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():
    schedule = {"dose": 50, "period": 6}
    loaded = ns.simulate(
        tablets, 48, parameters=schedule, initial={"Gut": [0, 25, 50]}, until="Blood > 60"
    )
    display(loaded.stopped_at.to_series().round(2))

# %% [markdown]
# **2. A dose-response curve.** Repression should make the example's protein less sensitive to its
# signal. Write that model again with a steady signal as a parameter, and scan it to draw the final
# protein against the signal. Add the same gene without repression. (A huge `half` switches it off.)

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():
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

# %% [markdown]
# **3. A pump that controls itself.** Write two events that turn a drip of 15 mg an hour off when
# the blood passes 100 mg, and on again when it falls below 70. Work out the period of the cycle by
# hand, and compare.

# %%

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with chapter.solution():
    pump = ns.parse("""
        -> Blood  @ drip
        Blood ->  @ 0.1
        at Blood > 100: drip = 0, period = time - last, last = time
        at Blood < 70 not at start: drip = 15
        drip = 15
        period = 0
        last = 0
    """)
    # It falls towards 0 and rises towards 150, each with a time constant of 10 hours.
    predicted = 10 * np.log(100 / 70) + 10 * np.log((150 - 70) / (150 - 100))
    measured = ns.simulate(pump, 48).sel(species="period")[-1].item()
    print(f"by hand: {predicted:.3f} h; by the engine: {measured:.3f} h")

# %% [markdown]
# ## References
#
# **Sources.** The chance that an outbreak is over is that of a birth-and-death process, as in
# Kendall (1948). SBML is described by Keating and others (2020), and xarray by Hoyer and Hamman
# (2017).
#
# **Further reading.** To ask about a whole stretch at once is interval arithmetic, which Moore and
# others (2009) introduce. Park and Barton (1996) treat the search for events in depth.
#
# - S. Hoyer and J. Hamman (2017). [xarray: N-D labeled arrays and datasets in
#   Python](https://doi.org/10.5334/jors.148). *J. Open Res. Softw.* 5, 10.
# - S. M. Keating and others (2020). [SBML Level 3: an extensible format for the exchange and reuse
#   of biological models](https://doi.org/10.15252/msb.20199110). *Mol. Syst. Biol.* 16, e9110.
# - D. G. Kendall (1948). [On the generalized "birth-and-death"
#   process](https://doi.org/10.1214/aoms/1177730285). *Ann. Math. Statist.* 19, 1–15.
# - R. E. Moore, R. B. Kearfott and M. J. Cloud (2009). [*Introduction to Interval
#   Analysis*](https://doi.org/10.1137/1.9780898717716). SIAM.
# - T. Park and P. I. Barton (1996). [State event location in differential-algebraic
#   models](https://doi.org/10.1145/232807.232809). *ACM Trans. Model. Comput. Simul.* 6, 137–165.

# %% [markdown]
# ## Checks

# %% jupyter={"outputs_hidden": true, "source_hidden": true}
# Checks
with chapter.own_names(), chapter.checks(example=(example if model else system, "c8bb7f")) as check:
    check("A saved result opens unchanged.", again.identical(result))
    if sbml:
        check("SBML carries the model.", change <= 1e-4 * abs(result).max())
    if scan is not None:
        check("The cluster gives the same numbers.", remote.equals(scan))
    check.at_defaults(
        "Strang is within 1 % of the default's peak, and the mean of SSA within 5 %.",
        lambda: (
            abs(strang - default) < 0.01 * default.max(),
            abs(cells.mean("run") - default) < 0.05 * default.max(),
        ),
    )
    check.at_defaults(
        "With weak repression the protein does not overshoot.",
        lambda: (
            ns.simulate(example, 59, parameters={"top": 2, "half": 1000})[:, 1].diff("time") > 0
        ),
    )
    check(
        "The event gives what our loop does.",
        np.allclose(course.sel(species="Blood", time=by_hand.time), by_hand, rtol=1e-5),
    )
    usual, halved = (
        ns.simulate(tablets, hours, parameters=given).sel(species="Blood", time=slice(24, None))
        for given in ({}, schedule)
    )
    check(
        "The first schedule leaves the band both ways, and the halved one stays in it.",
        usual.min() < 60 < halved.min() and halved.max() < 110 < usual.max(),
    )
    check(
        "scipy steps over the window, and the search finds it.",
        blind.y[1, -1] == 0 and np.isclose(opens, 4) and np.isclose(window[-1, 1], 2),
    )
    check("The outbreaks end as theory says.", abs(over - theory) < 0.03)
    check("A loading dose reaches the band sooner.", loaded.stopped_at.diff("Gut") < 0)
    check(
        "The dose-response curve obeys its cubic.",
        np.allclose(
            response * (1 + (response / response.half) ** 2) / response.signal, 1000, rtol=1e-4
        ),
    )
    check("The pump has the predicted period.", np.isclose(measured, predicted, rtol=1e-4))
