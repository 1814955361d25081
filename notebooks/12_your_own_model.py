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
import xarray as xr
from distributed import Client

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
# That is all that the batch command needs. The rest is a tour, and it uses the example, since not
# every model suits every method. Put `system` in its place to try your own.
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
# ## Your turn
#
# Repression should make the protein less sensitive to its signal. Write the model again with a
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
#
# *Source: model text is read by [text.py](../netsplit/readers/text.py), and a run starts in
# [simulate.py](../netsplit/api/simulate.py).*

# %%
assert again.identical(result) and remote.equals(scan)
assert np.allclose(strang, default, atol=0.01 * default.max().item())
assert np.allclose(cells.mean("run"), default, atol=0.05 * default.max().item())
assert np.allclose(
    response * (1 + (response / response.half) ** 2) / response.signal, 1000, rtol=1e-4
)
weak = ns.simulate(example, 59, parameters={"top": 1, "half": 1000}, observe=["Protein"])
assert np.all(np.diff(weak, axis=0) > 0)
